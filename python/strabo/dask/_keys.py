"""The order of features by DT key: cutting it evenly, and covering a part of it with boxes.

Features with one key are in the order of their ids, so a cut can go between any two.
"""

import bisect
import itertools
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ._manifest import Box

Records = NDArray[np.void]
Place = tuple[int, int]
"""A key and an id."""

RECORD = np.dtype([("key", "u8"), ("fid", "u8"), ("bytes", "u8"), ("box", "f8", 4)])
"""As `keyed_boxes` lays it out."""

Sample = tuple[int, int, int]
"""The key and the id at which some records start, and the bytes of their features."""

COVER_BOXES = 128
RUN = 1 << 18
"""A file of records is sorted in runs of so many, which bounds the memory."""


def sort_runs(source: Path, target: Path, offset: int, step: int) -> list[Sample]:
    """Adds `offset` to the fids, and returns a sample for about every `step` bytes."""
    samples: list[Sample] = []
    with source.open("rb") as unsorted, target.open("wb") as file:
        while len(records := np.fromfile(unsorted, RECORD, RUN)):
            records = records[np.lexsort((records["fid"], records["key"]))]
            records["fid"] += np.uint64(offset)
            records.tofile(file)
            samples += _sample(records, step)
    return samples


def _sample(records: Records, step: int) -> list[Sample]:
    """A feature of `step` bytes or more stands alone, so that a cut can go on either side of it."""
    sizes = records["bytes"].astype(np.int64)
    steps = (np.cumsum(sizes) - sizes) // step
    starts = np.flatnonzero((np.diff(steps, prepend=-1) > 0) | (sizes >= step))
    firsts = records[starts]
    columns = (firsts["key"], firsts["fid"], np.add.reduceat(sizes, starts))
    return list(zip(*(column.tolist() for column in columns), strict=True))


def cuts(samples: list[Sample], shards: int) -> list[Place | None]:
    """Where each of `shards` parts starts, and where the last ends. `None` is no limit.

    The largest part is as small as it can be, and the others are as even as that allows.
    """
    samples = sorted(samples)
    before = [0, *itertools.accumulate(size for *_, size in samples)]

    def reach(start: int, size: float) -> int:
        return bisect.bisect_right(before, before[start] + size) - 1

    def fits(start: int, parts: int, size: int) -> bool:
        for _ in range(parts):
            start = reach(start, size)
        return start == len(samples)

    largest = bisect.bisect_left(range(before[-1] + 1), True, key=lambda it: fits(0, shards, it))
    start, inner = 0, []
    for remaining in range(shards - 1, 0, -1):
        even = reach(start, (before[-1] - before[start]) / (remaining + 1))
        last = reach(start, largest)
        start = min(max(even, start + 1), last)
        while start < last and not fits(start, remaining, largest):
            start += 1
        inner.append(samples[start][:2] if start < len(samples) else (2**64, 0))
    return [None, *inner, None]


def taken(path: Path, start: Place | None, end: Place | None) -> Records:
    """The records of a file of runs from `start` on and before `end`."""
    found = [np.empty(0, RECORD)]
    total = path.stat().st_size // RECORD.itemsize
    for first in range(0, total, RUN):
        run = np.memmap(path, RECORD, "r", first * RECORD.itemsize, min(RUN, total - first))
        found.append(np.array(between(run, start, end)))
    return np.concatenate(found)


def between(records: Records, start: Place | None, end: Place | None) -> Records:
    """The sorted records from `start` on and before `end`. It reads few of the others."""

    def position(place: Place) -> int:
        return bisect.bisect_left(records, place, key=lambda r: (int(r["key"]), int(r["fid"])))

    return records[position(start) if start else 0 : position(end) if end else len(records)]


def cover(records: Records) -> list[Box]:
    """At most `COVER_BOXES` boxes around all of these features.

    One box would not do: a single continent, or a few features along the border between two cells
    of the quadtree, would make a shard meet all others. So the order is cut where neighbouring
    keys share the fewest bits. That leaves whole cells, whose features are alike in every edge.
    """
    records = records[~np.isnan(records["box"][:, 0])]
    if len(records) == 0:
        return []
    records = records[np.argsort(records["key"])]
    gaps = records["key"][1:] ^ records["key"][:-1]
    widest = np.argsort(gaps)[-(COVER_BOXES - 1) :]
    starts = np.append(0, np.sort(widest[gaps[widest] > 0]) + 1)
    low = np.minimum.reduceat(records["box"][:, :2], starts)
    high = np.maximum.reduceat(records["box"][:, 2:], starts)
    return [tuple(box) for box in np.hstack([low, high]).tolist()]
