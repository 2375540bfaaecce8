"""Joins that end in a GeoDataFrame with both sides' attributes, from three starting points.

This times the Python package, with default settings, beside GeoPandas and SedonaDB.
"""

import argparse
import statistics
import tempfile
from collections.abc import Callable, Iterator, Sized
from functools import partial
from pathlib import Path
from typing import Any

import geopandas
import sedonadb
from harness import agree, finishes, median_time, milliseconds, print_table

import strabo

WORLD = ("cities", "counties", "highways", "rivers", "shores")
JOINS = [
    ("roads", "blocks"),
    ("cities", "counties"),
    ("cities", "shores"),
    ("highways", "counties"),
    ("highways", "rivers"),
]

# With the wrong side first, `sjoin` can take many minutes. It is given up after so many seconds.
PATIENCE = 10

Ways = list[Callable[[], Sized]]


class Layers:
    """Each layer as a GeoParquet file, as a frame, and in a database. None has a CRS."""

    def __init__(self, sources: dict[str, Path], folder: Path) -> None:
        self.files = {name: folder / f"{name}.parquet" for name in sources}
        self.frames: dict[str, Any] = {}
        self.database = strabo.open(folder / "rows.strabo")
        self.sedona: Any = sedonadb.connect()
        for name, path in sources.items():
            read = geopandas.read_parquet if path.suffix == ".parquet" else geopandas.read_file
            self.frames[name] = read(path).set_crs(None, allow_override=True)
            self.frames[name].to_parquet(self.files[name])
            self.database.load(name, self.files[name])

    def stored(self, left: str, right: str) -> Ways:
        join = self.database[left].join(self.database[right])
        return [join.to_geopandas, *self.sjoins(left, right)]

    def from_files(self, left: str, right: str) -> Ways:
        def sjoin(first: str, second: str) -> Sized:
            frames = [geopandas.read_parquet(self.files[name]) for name in (first, second)]
            joined: Sized = geopandas.sjoin(*frames)
            return joined

        return [
            partial(load_and_join, self.files[left], self.files[right]),
            partial(sjoin, left, right),
            partial(sjoin, right, left),
            partial(self.with_sedona, left, right),
        ]

    def from_frames(self, left: str, right: str) -> Ways:
        ours = partial(load_and_join, self.frames[left], self.frames[right])
        return [ours, *self.sjoins(left, right)]

    def sjoins(self, left: str, right: str) -> Ways:
        """Both orders. A frame keeps the index of its last join, so each join gets new ones."""

        def sjoin(*names: str) -> Sized:
            joined: Sized = geopandas.sjoin(*(unindexed(self.frames[name]) for name in names))
            return joined

        return [partial(sjoin, left, right), partial(sjoin, right, left)]

    def with_sedona(self, left: str, right: str) -> Sized:
        self.sedona.read_parquet(str(self.files[left])).to_view("l", overwrite=True)
        self.sedona.read_parquet(str(self.files[right])).to_view("r", overwrite=True)
        names = self.frames[right].columns.drop("geometry")
        columns = ", ".join(["l.*", *(f'r."{name}" AS "right_{name}"' for name in names)])
        sql = f"SELECT {columns} FROM l JOIN r ON ST_Intersects(l.geometry, r.geometry)"
        frame: Sized = self.sedona.sql(sql).to_pandas()
        return frame


def unindexed(frame: Any) -> Any:
    """The frame, without its spatial index."""
    frame.geometry.array._sindex = None
    return frame


def load_and_join(left: Any, right: Any) -> Sized:
    with strabo.open() as database:
        joined: Sized = database.load("l", left).join(database.load("r", right)).to_geopandas()
    return joined


def timed(way: Callable[[], Sized]) -> tuple[float, int]:
    return median_time(lambda: len(way()))


def compare(ways: Callable[[str, str], Ways], names: set[str]) -> Iterator[list[object]]:
    ratios = []
    for left, right in (join for join in JOINS if names.issuperset(join)):
        ours, one_order, other_order, *sedona = ways(left, right)
        orders = [way for way in (one_order, other_order) if finishes(way, PATIENCE)]
        engines = [[ours], orders or [one_order], *([way] for way in sedona)]
        timings = [min(map(timed, engine)) for engine in engines]
        rows = agree(f"{left} x {right}", (count for _, count in timings))
        own, *peers = (seconds for seconds, _ in timings)
        ratios.append(min(peers) / own)
        times = [milliseconds(seconds) for seconds in (own, *peers)]
        yield [f"{left} x {right}", rows, *times, f"{ratios[-1]:.2f}x"]
    yield ["geometric mean", "", *[""] * len(times), f"{statistics.geometric_mean(ratios):.2f}x"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that world.py made")
    parser.add_argument("--dc", type=Path, help="the folder of the District of Columbia's layers")
    arguments = parser.parse_args()
    sources = {name: arguments.data / f"{name}.parquet" for name in WORLD}
    if arguments.dc:
        sources |= {name: arguments.dc / f"{name}.shp" for name in ("roads", "blocks")}
    with tempfile.TemporaryDirectory(dir=arguments.data) as folder:
        layers = Layers(sources, Path(folder))
        for title, ways, peers in (
            ("From stored layers", layers.stored, ["sjoin"]),
            ("From two GeoParquet files", layers.from_files, ["GeoPandas", "SedonaDB"]),
            ("From two GeoDataFrames", layers.from_frames, ["sjoin"]),
        ):
            header = ["join", "rows", "Strabo ms", *peers, "fastest peer / Strabo"]
            print_table(title, header, compare(ways, set(sources)))
        layers.database.close()


if __name__ == "__main__":
    main()
