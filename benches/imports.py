"""Importing beside DuckDB and GDAL, and how time and memory grow with the data."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy
import pyogrio
from harness import Strabo, agree, connect_duckdb, milliseconds, print_table
from world import random_coordinates

LAYERS = ("cities", "highways", "rivers", "shores", "points")
CHUNK = 500_000
TRIPS = "trip.parquet"
PICKUP = "t_pickuploc"


def best_of_two(load: Callable[[Path, Path], int], source: Path, target: Path) -> tuple[float, int]:
    """The seconds to make `target` and have it on the disk, and its number of features."""
    times = []
    for _ in range(2):
        target.unlink(missing_ok=True)
        started = time.perf_counter()
        features = load(source, target)
        with target.open("rb") as file:
            os.fsync(file.fileno())
        times.append(time.perf_counter() - started)
    return min(times), features


def geometry_flags(source: Path) -> list[str]:
    return ["--geometry-column", PICKUP] if source.name == TRIPS else []


def with_strabo(strabo: Strabo, source: Path, target: Path) -> int:
    strabo.run("import", target, source, "--layer", "layer", *geometry_flags(source))
    return int(strabo.run("select", target, "layer", "--count"))


def with_duckdb(source: Path, target: Path) -> int:
    duck = connect_duckdb()
    quoted = str(target).replace("'", "''")
    duck.execute(f"ATTACH '{quoted}' AS target; USE target")
    reader, column = (
        ("ST_Read", "geom") if source.suffix == ".shp" else ("read_parquet", "geometry")
    )
    columns = "*"
    if source.name == TRIPS:
        columns, column = f"* REPLACE (ST_GeomFromWKB({PICKUP}) AS {PICKUP})", PICKUP
    duck.execute(f"CREATE TABLE layer AS SELECT {columns} FROM {reader}(?)", [str(source)])
    duck.execute(f"CREATE INDEX boxes ON layer USING RTREE ({column}); CHECKPOINT")
    features = int(duck.execute("SELECT count(*) FROM layer").fetchone()[0])
    duck.close()
    return features


def with_gdal(source: Path, target: Path) -> int:
    with pyogrio.open_arrow(source) as (meta, stream):
        geometry = {"geometry_name": meta["geometry_name"] or "wkb_geometry", "crs": meta["crs"]}
        pyogrio.write_arrow(stream, target, geometry_type="Unknown", **geometry)
    return int(pyogrio.read_info(target)["features"])


def make_trips(data: Path) -> Path:
    """SpatialBench's 6 million trips."""
    if not (data / TRIPS).exists():
        generator = Path(sys.executable).with_name("spatialbench-cli")
        subprocess.run(
            [generator, "-s", "1", "-f", "parquet", "-T", "trip", "-o", data], check=True
        )
    return data / TRIPS


def compare(strabo: Strabo, data: Path, scratch: Path) -> Iterator[list[object]]:
    ours, theirs, package = (scratch / f"out.{ending}" for ending in ("strabo", "duckdb", "gpkg"))
    sources = [data / f"{name}.{ending}" for name in LAYERS for ending in ("shp", "parquet")]
    for source in [*sources, make_trips(data)]:
        timings = [
            best_of_two(partial(with_strabo, strabo), source, ours),
            best_of_two(with_duckdb, source, theirs),
        ]
        # The GDAL of the pyogrio wheel reads no Parquet.
        is_shapefile = source.suffix == ".shp"
        timings += [best_of_two(with_gdal, source, package)] if is_shapefile else []
        features = agree(source.name, (count for _, count in timings))
        times = [milliseconds(seconds) for seconds, _ in timings] + ["-"] * (not is_shapefile)
        size = ours.stat().st_size
        memory = strabo.peak_mebibytes(
            "import", ours, source, "--layer", "again", *geometry_flags(source)
        )
        yield [
            source.name,
            features,
            *times,
            f"{size / package.stat().st_size:.2f}" if is_shapefile else "-",
            f"{memory:.0f}",
        ]


def write_points(path: Path, count: int) -> None:
    """A GeoJSON sequence or a CSV file, by its ending."""
    is_csv = path.suffix == ".csv"
    point = '{"type":"Point","coordinates":[%.9f,%.9f]}'
    line = (
        "%.9f,%.9f\n" if is_csv else f'{{"type":"Feature","properties":{{}},"geometry":{point}}}\n'
    )
    with path.open("w") as file:
        file.write("lon,lat\n" * is_csv)
        for seed in range(count // CHUNK):
            file.write(line * CHUNK % tuple(numpy.ravel(random_coordinates(CHUNK, seed)).tolist()))


def scale(strabo: Strabo, data: Path, scratch: Path) -> Iterator[list[object]]:
    for count, ending in ((5_000_000, "csv"), (10_000_000, "geojson"), (50_000_000, "csv")):
        source, database = scratch / f"points.{ending}", scratch / "points.strabo"
        write_points(source, count)
        database.unlink(missing_ok=True)
        started = time.perf_counter()
        importing = strabo.peak_mebibytes("import", database, source)
        import_seconds = time.perf_counter() - started
        strabo.run("import", database, data / "counties.parquet")
        join = ("join", database, "points", "counties")
        seconds, rows = strabo.count(*join)
        yield [
            f"{count:,} points, {source.stat().st_size / 1e9:.1f} GB of {ending}",
            f"{import_seconds:.1f}",
            f"{importing:.0f}",
            rows,
            f"{1e9 * seconds / rows:.0f}",
            f"{strabo.peak_mebibytes(*join, '--ids'):.0f}",
        ]
        source.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strabo", type=Path, required=True)
    parser.add_argument("--data", type=Path, required=True, help="the folder that world.py made")
    arguments = parser.parse_args()
    strabo = Strabo(arguments.strabo)
    with tempfile.TemporaryDirectory(dir=arguments.data) as folder:
        header = [
            "file",
            "features",
            "Strabo ms",
            "DuckDB",
            "GDAL",
            "size / GeoPackage",
            "peak MiB",
        ]
        print_table("Imports", header, compare(strabo, arguments.data, Path(folder)))
        header = [
            "file",
            "import s",
            "peak MiB",
            "rows x counties",
            "ns a row",
            "peak MiB, listing",
        ]
        print_table("Scale", header, scale(strabo, arguments.data, Path(folder)))


if __name__ == "__main__":
    main()
