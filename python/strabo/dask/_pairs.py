"""Which shards can match."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from .. import _database
from .._layer import Layer
from .._query import Query
from .._values import Fetch, Predicate
from ._manifest import Manifest

_MARGIN = 1e-9
"""What boxes are grown by, as a part of their coordinates: more than any error of a distance."""


@dataclass(frozen=True)
class Side:
    folder: Path
    manifest: Manifest


@dataclass(frozen=True)
class Condition:
    predicate: Predicate | None
    within: str | None
    planar: bool

    def join(self, left: Layer, right: Layer, fetch: Fetch) -> Query:
        return left.join(
            right, predicate=self.predicate, within=self.within, planar=self.planar, fetch=fetch
        )


def matching(sides: tuple[Side, Side], condition: Condition) -> list[tuple[int, int]]:
    """The pairs of shards whose boxes meet or are near enough. Those with most such come first.

    The engine joins the boxes, so units, the ellipsoid, the antimeridian and a mismatch of systems
    are dealt with as in the join of the features.
    """
    # Features in any predicate intersect, and their boxes need do no more.
    of_boxes = Condition(condition.predicate and "intersects", condition.within, condition.planar)
    with _database.open() as db:
        left, right = (
            db.load(name, _boxes(side.manifest), crs=side.manifest.crs)
            for name, side in zip(("left", "right"), sides, strict=True)
        )
        found = of_boxes.join(left, right, "attributes").to_arrow()
    counted = found.group_by(["left_shard", "right_shard"]).aggregate([([], "count_all")])
    rows = sorted((-n["count_all"], n["left_shard"], n["right_shard"]) for n in counted.to_pylist())
    return [(left, right) for _, left, right in rows]


def _boxes(manifest: Manifest) -> pa.Table:
    numbers = [n for n, shard in enumerate(manifest.shards) for _ in shard.boxes]
    boxes = np.array([box for shard in manifest.shards for box in shard.boxes]).reshape(-1, 4)
    boxes += _MARGIN * np.maximum(np.abs(boxes), 1) * [-1, -1, 1, 1]
    edges = pa.StructArray.from_arrays(list(boxes.T.copy()), ["xmin", "ymin", "xmax", "ymax"])
    geometry = pa.field("box", edges.type, metadata={"ARROW:extension:name": "geoarrow.box"})
    return pa.table([numbers, edges], pa.schema([("shard", pa.int64()), geometry]))
