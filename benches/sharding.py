"""Sharding by DT key beside sharding by region, and how a sharded join scales.

It needs the Python package, built for release, with its extras `dask` and `geopandas`. The rates
and the regions are those of docs/dt-index.md.
"""

import argparse
import heapq
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import dask_geopandas
import distributed
import geopandas
import numpy
from harness import agree, median_time, print_table

import strabo
import strabo.dask

SHARDS = (4, 16, 64)
JOINS = (("cities", "shores"), ("highways", "rivers"), ("highways", "shores"))
LONG_JOIN = ("cities", "highways")
MACHINES = 16

Region = tuple[float, float, float, float]
Row = list[object]


class Layers:
    """Each layer in one file, in shards and as boxes, made when first needed."""

    def __init__(self, data: Path, scratch: Path) -> None:
        self.data, self.scratch = data, scratch
        self.whole = strabo.open(scratch / "whole.strabo")
        self.boxes = cache(self.read_boxes)

    def single(self, name: str) -> strabo.Layer:
        if name not in self.whole:
            self.whole.load(name, self.data / f"{name}.parquet")
        return self.whole[name]

    def sharded(self, name: str, shards: int) -> strabo.dask.ShardedLayer:
        folder = self.scratch / f"{name}-{shards}"
        if not folder.exists():
            strabo.dask.partition(self.data / f"{name}.parquet", folder, shards=shards)
        return strabo.dask.open(folder)

    def parts(self, name: str, count: int) -> Path:
        """A folder of Parquet parts that are sorted by place, as dask-geopandas likes them."""
        folder = self.scratch / f"{name}-parts"
        if not folder.exists():
            frame = geopandas.read_parquet(self.data / f"{name}.parquet")
            parts = dask_geopandas.from_geopandas(frame, npartitions=count).spatial_shuffle()
            parts.to_parquet(folder, write_index=False)
        return folder

    def read_boxes(self, name: str) -> Any:
        """The box of feature `fid` is row `fid - 1`."""
        path = self.data / f"{name}.parquet"
        return geopandas.read_parquet(path, columns=["geometry"]).bounds.to_numpy()


def cluster(workers: int) -> distributed.Client:
    return distributed.Client(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )


def regions(centres: Any, count: int, within: Region, axis: int = 0) -> list[Region]:
    """Halves `within` at the median of `centres` until there are `count` regions."""
    if count == 1:
        return [within]
    cut = float(numpy.median(centres[:, axis]))
    west, south, east, north = within
    low = (west, south, east, cut) if axis else (west, south, cut, north)
    high = (west, cut, east, north) if axis else (cut, south, east, north)
    is_low = centres[:, axis] < cut
    halves = ((centres[is_low], low), (centres[~is_low], high))
    return [part for own, half in halves for part in regions(own, count // 2, half, 1 - axis)]


def meet(boxes: Any, region: Region) -> Any:
    """A region has its west and south edges, and not the others."""
    return ((boxes[:, :2] < region[2:]) & (boxes[:, 2:] >= region[:2])).all(axis=1)


def imbalance(sizes: Sequence[int]) -> float:
    return max(sizes) * len(sizes) / sum(sizes)


def measures(sizes: list[list[int]], features: int, pairs: int, rows: int, distinct: int) -> Row:
    """`sizes` has the features in each shard of each layer."""
    balance = " / ".join(f"{imbalance(layer):.2f}" for layer in sizes)
    stored = sum(map(sum, sizes))
    return [balance, pairs, f"{stored / features - 1:.4f}", f"{rows / distinct - 1:.4f}"]


def comparison(layers: Layers) -> Iterator[Row]:
    for names in JOINS:
        found = layers.single(names[0]).join(layers.single(names[1]), fetch="ids").to_arrow()
        matched = [column.to_numpy() - 1 for column in found.columns]
        boxes = [layers.boxes(name) for name in names]
        everything = numpy.vstack(boxes)
        centres = (everything[:, :2] + everything[:, 2:]) / 2
        for shards in SHARDS:
            left, right = (layers.sharded(name, shards) for name in names)
            join = left.join(right)
            sizes = [[shard.features for shard in layer.shards] for layer in (left, right)]
            by_key = measures(sizes, len(everything), len(join.pairs), join.count(), len(found))
            yield [" x ".join(names), shards, "DT key", *by_key]

            sizes, rows = [[], []], 0
            for region in regions(centres, shards, (-numpy.inf, -numpy.inf, numpy.inf, numpy.inf)):
                inside = [meet(own, region) for own in boxes]
                for own, members in zip(sizes, inside, strict=True):
                    own.append(int(members.sum()))
                rows += int((inside[0][matched[0]] & inside[1][matched[1]]).sum())
            yield ["", "", "region", *measures(sizes, len(everything), shards, rows, len(found))]


def file_sizes(layers: Layers) -> Iterator[Row]:
    for name in sorted({name for names in JOINS for name in names}):
        sharded = (layers.sharded(name, shards) for shards in SHARDS)
        sizes = ([(s.folder / shard.file).stat().st_size for shard in s.shards] for s in sharded)
        yield [name, *(f"{imbalance(own):.2f}" for own in sizes)]


@dataclass(frozen=True)
class Timing:
    seconds: float
    tasks: list[float]
    """The seconds of each, in the order in which they started."""
    rows: int

    def on(self, workers: int) -> float:
        """The seconds if each task, with its share of the overhead, took the first free worker."""
        overhead, free = (self.seconds - sum(self.tasks)) / len(self.tasks), [0.0] * workers
        for task in self.tasks:
            heapq.heapreplace(free, free[0] + task + overhead)
        return max(free)


def timed(layers: Layers, shards: int, kilometres: int) -> Timing:
    """The whole of a count, from choosing the pairs of shards on."""
    left, right = (layers.sharded(name, shards) for name in LONG_JOIN)
    with distributed.get_task_stream() as stream:
        started = time.perf_counter()
        join = left.join(right, within=f"{kilometres}km")
        rows = join.count()
        seconds = time.perf_counter() - started
    spans = (span for task in stream.data for span in task["startstops"])
    tasks = sorted((s["start"], s["stop"]) for s in spans if s["action"] == "compute")
    agree("tasks", [len(tasks), len(join.pairs)])
    return Timing(seconds, [stop - start for start, stop in tasks], rows)


def print_scaling(layers: Layers, least_seconds: float) -> None:
    with cluster(1):
        kilometres = 10
        while timed(layers, SHARDS[0], kilometres).seconds < 1.1 * least_seconds:
            kilometres = kilometres * 3 // 2
        alone = [timed(layers, shards, kilometres) for shards in SHARDS]
    with cluster(2):
        timed(layers, SHARDS[1], 1)
        paired = [timed(layers, shards, kilometres) for shards in SHARDS]
    left, right = map(layers.single, LONG_JOIN)
    single = left.join(right, within=f"{kilometres}km").count()
    rows = agree("the long join", [single, *(timing.rows for timing in alone + paired)])

    measured: list[Row] = []
    estimated: list[Row] = []
    for shards, one, two in zip(SHARDS, alone, paired, strict=True):
        times = (one.seconds, two.seconds, one.seconds / two.seconds)
        measured.append([shards, len(one.tasks), *(f"{figure:.2f}" for figure in times)])
        # What two real workers lose against the model, many are taken to lose too.
        many = one.on(MACHINES) * max(1, two.seconds / one.on(2))
        figures = (max(one.tasks), many, one.seconds / many)
        estimated.append([shards, *(f"{figure:.2f}" for figure in figures)])
    print_table(
        f"{' x '.join(LONG_JOIN)} within {kilometres} km, {rows:,} rows, on one-thread workers",
        ["Shards", "Shard pairs", "One worker, s", "Two workers, s", "Speed-up"],
        measured,
    )
    print_table(
        f"An estimate, not a measurement: the same on {MACHINES} one-thread machines",
        ["Shards", "Longest task, s", "Estimated time, s", "Estimated speed-up"],
        estimated,
    )
    print(
        "\nThe tasks that one worker ran are dealt out in order to the first free machine, and the"
        "\nresult is scaled by what two real workers took against the same model. It assumes that"
        "\nthe file system and the scheduler keep up."
    )


def print_forms(layers: Layers) -> None:
    """To a frame on the cluster, with attributes and the left geometry."""
    shards = SHARDS[1]
    forms: dict[str, tuple[str, str, dict[str, Any]]] = {
        "highways x rivers, left": ("highways", "rivers", {"how": "left"}),
        "points x counties, left": ("points", "counties", {"how": "left"}),
        "cities x highways, nearest": ("cities", "highways", {"nearest": 1}),
    }

    def join(left: str, right: str, form: dict[str, Any]) -> int:
        return len(
            layers.sharded(left, shards).join(layers.sharded(right, shards), **form).to_dask()
        )

    def by_geopandas() -> int:
        left, right = (dask_geopandas.read_parquet(layers.parts(it, shards)) for it in JOINS[1])
        # It leaves a second copy of the parts' extents there, which pandas 3 fails to compare.
        left._meta.attrs.clear()
        return len(left.sjoin(right).persist())

    times: dict[str, list[float]] = {name: [] for name in forms}
    for workers in (1, 2):
        with cluster(workers):
            for name, (left, right, form) in forms.items():
                seconds, rows = median_time(partial(join, left, right, form))
                agree(name, [rows, layers.single(left).join(layers.single(right), **form).count()])
                times[name].append(seconds)
    rows_of_times = [[it, f"{a:.2f}", f"{b:.2f}", f"{a / b:.2f}"] for it, (a, b) in times.items()]
    header = ["Join", "One worker, s", "Two workers, s", "Speed-up"]
    print_table(f"Other forms, in {shards} shards", header, rows_of_times)

    with cluster(2):
        theirs, their_rows = median_time(by_geopandas)
        started = time.perf_counter()
        for name in JOINS[1]:
            strabo.dask.partition(layers.parts(name, shards), layers.scratch / name, shards=shards)
        partitioning = time.perf_counter() - started
        ours, our_rows = median_time(partial(join, *JOINS[1], {}))
    figures = [f"{seconds:.2f}" for seconds in (ours, partitioning, theirs)]
    print_table(
        "An inner join of the same Parquet parts, on two workers",
        ["Join", "Rows", "Strabo, s", "Partitioning once, s", "dask-geopandas, s"],
        [[" x ".join(JOINS[1]), agree("the inner join", [our_rows, their_rows]), *figures]],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that world.py fills")
    parser.add_argument("--seconds", type=float, default=10, help="how long the long join must be")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        layers = Layers(arguments.data, Path(scratch))
        with cluster(2):
            header = ["Join", "Shards", "By", "Largest shard / mean", "Shard pairs"]
            rates = ["Object repetition", "Result repetition"]
            print_table("Sharding, in features", [*header, *rates], comparison(layers))
            header = ["Layer", *(f"{shards} shards" for shards in SHARDS)]
            print_table("By DT key: the largest file / the mean", header, file_sizes(layers))
        print_forms(layers)
        print_scaling(layers, arguments.seconds)


if __name__ == "__main__":
    main()
