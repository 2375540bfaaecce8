"""The order of features by DT key: cutting it evenly, and covering a part of it with boxes.

Features with one key are in the order of their ids, so a cut can go between any two.
"""

import bisect

import numpy as np
from numpy.typing import NDArray

from ._manifest import Box

Records = NDArray[np.void]
Place = tuple[int, int]
"""A key and an id."""

RECORD = np.dtype([("key", "u8"), ("fid", "u8"), ("box", "f8", 4)])
"""As `keyed_boxes` lays it out."""

COVER_BOXES = 128


def in_order(raw: bytes, offset: int) -> Records:
    """The records of one input, sorted, with `offset` added to their fids."""
    records = np.frombuffer(raw, RECORD)
    records = records[np.lexsort((records["fid"], records["key"]))]
    records["fid"] += np.uint64(offset)
    return records


def sample(records: Records, step: int) -> Records:
    """Every `step`th record, each of which stands for those around it."""
    return records[step // 2 :: step].copy()


def cuts(samples: list[Records], shards: int) -> list[Place | None]:
    """Where each of `shards` equal parts starts, and where the last ends. `None` is no limit."""
    places = sorted(place for part in samples for place in part[["key", "fid"]].tolist())
    inner = [places[len(places) * k // shards] if places else (0, 0) for k in range(1, shards)]
    return [None, *inner, None]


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
