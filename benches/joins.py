"""Two-way joins beside SedonaDB, DuckDB and Shapely.

Strabo is timed as a whole process. The peers are timed on the query alone, with data in memory.
"""

import argparse
import math
import os
import statistics
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import shapely
from harness import Peers, Strabo, agree, finishes, median_time, milliseconds, print_table

WORLD = ("cities", "counties", "highways", "points", "rivers", "shores")
REACH = 0.05


@dataclass(frozen=True)
class Case:
    left: str
    right: str
    relation: str = "intersects"
    """A predicate, `near` or `nearest`."""

    def __str__(self) -> str:
        return {
            "intersects": f"{self.left} x {self.right}",
            "near": f"{self.left} within {REACH} of {self.right}, planar",
            "nearest": f"nearest of {self.right} to {self.left}, planar",
        }.get(self.relation, f"{self.left} {self.relation} {self.right}")

    def arguments(self, database: Path) -> list[object]:
        flags: dict[str, list[object]] = {
            "near": ["--within", REACH, "--planar"],
            "nearest": ["--nearest", 1, "--planar"],
        }
        relation = flags.get(self.relation, ["--predicate", self.relation])
        return ["join", database, self.left, self.right, *relation]

    def sql(self) -> str:
        test = {
            "near": f"ST_DWithin(l.geometry, r.geometry, {REACH})",
            "nearest": "ST_KNN(l.geometry, r.geometry, 1, false)",
        }.get(self.relation, f"ST_{self.relation}(l.geometry, r.geometry)")
        return f"SELECT count(*) FROM {self.left} l JOIN {self.right} r ON {test}"


HEADLINE = [
    Case("roads", "blocks"),
    Case("cities", "shores"),
    Case("highways", "counties"),
    Case("highways", "rivers"),
    Case("rivers", "shores"),
    Case("counties", "shores"),
    Case("points", "counties"),
    Case("cities", "rivers", "near"),
    Case("cities", "highways", "nearest"),
]
OTHER_PAIRS = [
    Case("shores", "cities"),
    Case("counties", "highways"),
    Case("cities", "counties"),
    Case("rivers", "counties"),
    Case("highways", "shores"),
    Case("rivers", "rivers"),
    Case("counties", "counties"),
]


def shapely_count(peers: Peers, case: Case, patience: float) -> tuple[float, int] | None:
    """With the tree on whichever side is better, built in the time, as the others build theirs."""
    left, right = (peers.frames[name].geometry.to_numpy() for name in (case.left, case.right))
    near = {"predicate": "dwithin", "distance": REACH}
    test: Any = near if case.relation == "near" else {"predicate": "intersects"}

    def query(indexed: Any, probing: Any) -> int:
        tree = shapely.STRtree(indexed)
        if case.relation == "nearest":
            return int(tree.query_nearest(probing, all_matches=False).shape[1])
        return int(tree.query(probing, **test).shape[1])

    ways = [partial(query, right, left), partial(query, left, right)]
    ways = ways[: 1 if case.relation == "nearest" or case.left == case.right else 2]
    return min((median_time(way) for way in ways if finishes(way, patience)), default=None)


def compare(
    strabo: Strabo, database: Path, peers: Peers, cases: list[Case]
) -> Iterator[list[object]]:
    ratios = []
    for case in cases:
        seconds, rows = strabo.count(*case.arguments(database))
        sedona = peers.sedona_count(case.sql())
        # A peer that takes longer than this is not the fastest, and may take hours.
        patience = max(3, math.ceil(2 * sedona[0]))
        # DuckDB has no nearest-neighbour join.
        has_duck = case.relation != "nearest"
        is_duck_quick = has_duck and peers.duck_finishes(case.sql(), patience)
        duck = peers.duck_count(case.sql()) if is_duck_quick else None
        timings = [sedona, duck, shapely_count(peers, case, patience)]
        finished = [timing for timing in timings if timing]
        agree(str(case), [rows, *(count for _, count in finished)])
        ratios.append(min(finished)[0] / seconds)
        times = [milliseconds(timing[0]) if timing else f"> {patience},000" for timing in timings]
        times[1] = times[1] if has_duck else "-"
        yield [case, rows, milliseconds(seconds), *times, f"{ratios[-1]:.1f}x"]
    yield ["geometric mean", *[""] * 5, f"{statistics.geometric_mean(ratios):.1f}x"]


def cold_seconds(strabo: Strabo, database: Path, case: Case) -> float:
    """With the database's pages dropped from the operating system's cache."""
    times = []
    for _ in range(5):
        with database.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        started = time.perf_counter()
        strabo.run(*case.arguments(database), "--count")
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def variations(strabo: Strabo, database: Path, cases: list[Case]) -> Iterator[list[object]]:
    for case in cases:
        arguments = case.arguments(database)
        swapped = Case(case.right, case.left, case.relation).arguments(database)
        usual, alone = (strabo.count(*arguments, *flags)[0] for flags in ([], ["--threads", "1"]))
        others = ["-" if case.relation == "nearest" else milliseconds(strabo.count(*swapped)[0])]
        if case.relation == "intersects":
            within = strabo.count(*Case(case.left, case.right, "within").arguments(database))
            others += [milliseconds(within[0]), "-"]
        else:
            in_metres = ["--within", "5km"] if case.relation == "near" else ["--nearest", "1"]
            others += ["-", milliseconds(strabo.count(*arguments[:4], *in_metres)[0])]
        memory = strabo.peak_mebibytes(*arguments, "--count")
        cold = milliseconds(cold_seconds(strabo, database, case))
        yield [case, milliseconds(usual), *others, f"{alone / usual:.2f}x", cold, f"{memory:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strabo", type=Path, required=True)
    parser.add_argument("--data", type=Path, required=True, help="the folder that world.py made")
    parser.add_argument("--dc", type=Path, help="a folder with roads.shp and blocks.shp")
    arguments = parser.parse_args()
    files = {name: arguments.data / f"{name}.parquet" for name in WORLD}
    if arguments.dc:
        files |= {name: arguments.dc / f"{name}.shp" for name in ("roads", "blocks")}
    headline = [case for case in HEADLINE if case.left in files]

    strabo, peers = Strabo(arguments.strabo), Peers()
    with tempfile.TemporaryDirectory(dir=arguments.data) as folder:
        database = Path(folder) / "world.strabo"
        for name, path in files.items():
            strabo.run("import", database, path)
            peers.load(name, path)
        header = [
            "join",
            "rows",
            "Strabo ms",
            "SedonaDB",
            "DuckDB",
            "Shapely",
            "fastest peer / Strabo",
        ]
        print_table("Joins", header, compare(strabo, database, peers, headline))
        print_table("Other pairs", header, compare(strabo, database, peers, OTHER_PAIRS))
        header = [
            "join",
            "ms",
            "swapped",
            "`within`",
            "in metres",
            "all cores / one",
            "cold ms",
            "peak MiB",
        ]
        print_table("Variations", header, variations(strabo, database, headline))


if __name__ == "__main__":
    main()
