#!/usr/bin/env python3
"""Time a car's route, matrix and reach around 50 areas, beside Valhalla and pgRouting.

Strabo is a whole process with an empty pool. Valhalla is a call in this process, with its tiles
loaded. pgRouting is a psql command, and is given a ready table of the links that meet no area.
"""

import argparse
import csv
import io
import json
import math
import random
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import shapely
import valhalla
from harness import Strabo, median_time, milliseconds, print_table
from routes import Command, cluster, find_postgres, run

AREAS = 50
AREA_RADIUS = 0.002
ENDS = 100
ROUTES = 5
MINUTES = 15
# In Birkirkara, near the middle of Malta's main island.
CENTRE = (14.4625, 35.8972)

Point = tuple[float, ...]
Row = dict[str, str]


def rows_of(text: str) -> list[Row]:
    return list(csv.DictReader(io.StringIO(text)))


def start_valhalla(tools: Path, extract: Path, folder: Path) -> Any:
    """Builds tiles with the programs of a recent wheel, and opens them with the installed one."""
    package, tiles = tools / "valhalla", folder / "tiles"
    tiles.mkdir()
    settings = json.loads(run([sys.executable, package / "valhalla_build_config.py"]))
    settings["mjolnir"] |= {"tile_dir": str(tiles), "tile_extract": ""}
    (folder / "build.json").write_text(json.dumps(settings))
    build: Command = [package / "bin/valhalla_build_tiles", "-c", folder / "build.json", extract]
    subprocess.run(build, capture_output=True, check=True)

    config = valhalla.get_config(tile_extract=folder / "none.tar", tile_dir=tiles)
    limits = config["service_limits"]
    limits["max_exclude_polygons_length"] = 1e9
    limits["auto"] |= {"max_matrix_location_pairs": ENDS * ENDS, "max_matrix_locations": ENDS}
    return valhalla.Actor(config)


class Bench:
    def __init__(self, strabo: Strabo, folder: Path, extract: Path) -> None:
        self.strabo, self.folder, self.db = strabo, folder, folder / "streets.strabo"
        strabo.run("import", self.db, extract, "--source-layer", "routable", "--layer", "ways")
        strabo.run("network", self.db, "ways", "--profile", "car")
        self.centre = ["--from", ",".join(map(str, CENTRE))]
        reached = strabo.run("reach", self.db, "ways", *self.centre, "--max-cost", "10h")
        driven = {row["fid"] for row in rows_of(reached)}
        ways = rows_of(strabo.run("select", self.db, "ways", "--with-geometry", "--threads", 1))
        self.links = [way for way in ways if way["fid"] in driven]

        chance = random.Random(1)
        streets = [way for way in self.links if way["highway"] == "residential"]
        corners = {way["source"]: shapely.from_wkt(way["geometry"]).coords[0] for way in streets}
        middles = chance.sample(sorted(corners.values()), AREAS)
        self.areas = [shapely.Point(at).buffer(AREA_RADIUS, quad_segs=4) for at in middles]
        self.load("areas", [{"wkt": area.wkt} for area in self.areas])
        # Valhalla refuses a whole matrix if one end is cut off, so all ends are joined both ways.
        near = shapely.union_all(self.areas).buffer(AREA_RADIUS)
        drawn = [(id, corners[id]) for id in chance.sample(sorted(corners), 4 * ENDS)]
        drawn = [(id, at) for id, at in drawn if not near.intersects(shapely.Point(at))]
        self.load_points("drawn", [at for _, at in drawn])
        self.load_points("centre", [CENTRE])
        there = rows_of(strabo.run(*self.matrix("centre", "drawn"), "--snap", "nearest"))
        back = rows_of(strabo.run(*self.matrix("drawn", "centre"), "--snap", "nearest"))
        ends = [
            end
            for end, *trips in zip(drawn, there, back, strict=True)
            if all(t["cost"] for t in trips)
        ]
        self.origins, self.destinations = ends[:ENDS], ends[ENDS : 2 * ENDS]
        self.load_points("origins", [at for _, at in self.origins])
        self.load_points("destinations", [at for _, at in self.destinations])

    def load(self, layer: str, rows: Sequence[dict[str, Any]]) -> None:
        path = self.folder / f"{layer}.csv"
        with path.open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
        self.strabo.run("import", self.db, path, "--crs", "4326")

    def load_points(self, layer: str, points: Sequence[Point]) -> None:
        self.load(layer, [{"wkt": shapely.Point(at).wkt} for at in points])

    def matrix(self, origins: str, destinations: str, roads: str = "ways") -> list[object]:
        ends = ["--origins", origins, "--destinations", destinations]
        return ["matrix", self.db, roads, *ends, "--avoid", "areas"]

    def time(self, *arguments: object) -> float:
        return median_time(lambda: self.strabo.run(*arguments))[0]

    def beside_valhalla(self, actor: Any) -> Iterator[list[str]]:
        def places(points: Sequence[Point]) -> list[dict[str, float]]:
            return [{"lon": x, "lat": y} for x, y in points]

        def ask(action: Callable[[str], str], **request: object) -> tuple[float, Any]:
            rings = [list(area.exterior.coords) for area in self.areas]
            text = json.dumps({"costing": "auto", "exclude_polygons": rings} | request)
            seconds, answer = median_time(lambda: action(text))
            return seconds, json.loads(answer)

        origins, destinations = (
            [at for _, at in ends] for ends in (self.origins, self.destinations)
        )
        ours, theirs = [], []
        for pair in list(zip(origins, destinations, strict=True))[:ROUTES]:
            start, end = (",".join(map(str, at)) for at in pair)
            ends = ["--from", start, "--to", end, "--avoid", "areas"]
            ours.append(self.time("route", self.db, "ways", *ends, "--format", "geojson"))
            theirs.append(ask(actor.route, locations=places(pair), directions_type="none")[0])
        yield compared(
            f"route, the mean of {ROUTES}", statistics.mean(ours), statistics.mean(theirs)
        )

        seconds, answer = ask(actor.matrix, sources=places(origins), targets=places(destinations))
        matrix = self.matrix("origins", "destinations")
        yield compared(f"{ENDS} x {ENDS} matrix", self.time(*matrix), seconds)
        cells = [cell["time"] for row in answer["sources_to_targets"] for cell in row]
        trips = zip(rows_of(self.strabo.run(*matrix)), cells, strict=True)
        ratios = [float(trip["cost"]) / time for trip, time in trips if trip["cost"] and time]

        contour = {"contours": [{"time": MINUTES}], "polygons": True}
        seconds, _ = ask(actor.isochrone, locations=places([CENTRE]), **contour)
        reach = ["reach", self.db, "ways", *self.centre, "--max-cost", f"{MINUTES}min"]
        reach += ["--avoid", "areas", "--format", "geojson"]
        yield compared(
            f"{MINUTES}-minute reach, as a polygon", self.time(*reach, "--areas"), seconds
        )
        yield compared("the same as lines, beside that polygon", self.time(*reach), seconds)
        ratio = statistics.median(ratios)
        print(f"\nOver {len(ratios):,} trips, Strabo's seconds are {ratio:.2f} of Valhalla's.")

    def beside_pgrouting(self, psql: Command) -> Iterator[list[str]]:
        """It gets the car's links with plain costs, on which Strabo must give the same sum."""
        links = []
        for way in self.links:
            cost = 1e4 * shapely.from_wkt(way["geometry"]).length
            costs = {"cost": cost, "reverse_cost": -1 if way["oneway"] == "yes" else cost}
            links.append(
                {"source": way["source"], "target": way["target"], **costs, "wkt": way["geometry"]}
            )
        self.load("links", links)
        columns = ["--source", "source", "--target", "target"]
        self.strabo.run(
            "network",
            self.db,
            "links",
            *columns,
            "--cost",
            "cost",
            "--reverse-cost",
            "reverse_cost",
        )
        table = "links (id bigint, source bigint, target bigint, cost float8, reverse_cost float8)"
        run([*psql, "-c", f"CREATE EXTENSION pgrouting CASCADE; CREATE TABLE {table}"])
        free = self.strabo.run("join", self.db, "links", "areas", "--how", "anti")
        run([*psql, "-c", "COPY links FROM STDIN CSV HEADER", "-c", "VACUUM ANALYZE"], stdin=free)

        ids = (",".join(id for id, _ in ends) for ends in (self.origins, self.destinations))
        query = "SELECT agg_cost FROM pgr_dijkstraCost('SELECT * FROM links', ARRAY[{}], ARRAY[{}])"
        command = [*psql, "-c", query.format(*ids)]
        seconds, answer = median_time(lambda: run(command))
        trips = rows_of(self.strabo.run(*self.matrix("origins", "destinations", "links")))
        sums = [sum(float(trip["cost"] or 0) for trip in trips), sum(map(float, answer.split()))]
        if not math.isclose(*sums, rel_tol=1e-9):
            raise RuntimeError(f"the sums of the matrices differ: {sums}")
        ours = self.time(*self.matrix("origins", "destinations"))
        yield compared(f"{ENDS} x {ENDS} matrix", ours, seconds)


def compared(what: str, ours: float, theirs: float) -> list[str]:
    return [what, milliseconds(ours), milliseconds(theirs), f"{theirs / ours:.1f}x"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strabo", type=Path, required=True, help="a release build")
    parser.add_argument("--extract", type=Path, required=True, help="malta.osm.pbf")
    parser.add_argument("--tools", type=Path, required=True, help="pyvalhalla 3.9.1, unpacked")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Strabo(arguments.strabo.resolve()), Path(folder), arguments.extract)
        print(f"A car can reach {len(bench.links):,} links.")
        actor = start_valhalla(arguments.tools.resolve(), arguments.extract, Path(folder))
        header = ["Query", "Strabo", "Valhalla", "Ratio"]
        print_table("Beside Valhalla (ms)", header, bench.beside_valhalla(actor))
        if programs := find_postgres():
            with cluster(programs) as psql:
                header = ["Query", "Strabo", "pgRouting", "Ratio"]
                print_table("Beside pgRouting (ms)", header, bench.beside_pgrouting(psql))
        else:
            print("pgRouting is skipped: install postgresql-15-pgrouting.")


if __name__ == "__main__":
    main()
