"""Which shards can match."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Literal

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
    filters: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Condition:
    """The arguments of `Layer.join` that say which features are a pair."""

    predicate: Predicate | None = None
    within: str | None = None
    beyond: str | None = None
    nearest: int | None = None
    direction: str | None = None
    exact_direction: bool = False
    show_direction: bool = False
    planar: bool = False

    @property
    def measures_distance(self) -> bool:
        return (self.within, self.beyond, self.nearest) != (None, None, None)

    def with_nearest(self, count: int) -> "Condition":
        return replace(self, nearest=count)

    def join(
        self,
        left: Layer,
        right: Layer,
        fetch: Fetch,
        how: Literal["inner", "left", "semi", "anti"] = "inner",
        count_by: Literal["left", "right"] | None = None,
    ) -> Query:
        return left.join(right, **asdict(self), how=how, count_by=count_by, fetch=fetch)


def matching(sides: tuple[Side, Side], condition: Condition) -> list[tuple[int, int]]:
    """The pairs of shards whose boxes meet or are near enough. Those with most such come first.

    The engine joins the boxes, so units, the ellipsoid, the antimeridian and a mismatch of systems
    are dealt with as in the join of the features.
    """
    shaped = [[n for n, shard in enumerate(side.manifest.shards) if shard.boxes] for side in sides]
    if condition.predicate or not (condition.measures_distance or condition.direction):
        # Features in any predicate intersect, and their boxes need do no more.
        of_boxes = Condition()
    elif condition.within is not None:
        of_boxes = Condition(within=condition.within, planar=condition.planar)
    else:
        return [(left, right) for left in shaped[0] for right in shaped[1]]
    with _database.open() as db:
        left, right = (
            load_covers(db, name, side.manifest, shards)
            for name, side, shards in zip(("left", "right"), sides, shaped, strict=True)
        )
        found = of_boxes.join(left, right, "attributes").to_arrow()
    counted = found.group_by(["left_shard", "right_shard"]).aggregate([([], "count_all")])
    rows = sorted((-n["count_all"], n["left_shard"], n["right_shard"]) for n in counted.to_pylist())
    return [(left, right) for _, left, right in rows]


def load_covers(db: _database.Database, name: str, manifest: Manifest, shards: list[int]) -> Layer:
    """A layer of the boxes of those shards, one after another, with the column `shard`."""
    with db.edit() as edit:
        # Appending raises no doubts about the system: partitioning has told of any.
        edit.create_layer(name, manifest.crs)
        edit.load(name, _covers(manifest, shards), mode="append")
    return db[name]


def _covers(manifest: Manifest, shards: list[int]) -> pa.Table:
    numbers = [number for number in shards for _ in manifest.shards[number].boxes]
    boxes = np.array([box for number in shards for box in manifest.shards[number].boxes]).reshape(
        -1, 4
    )
    boxes += _MARGIN * np.maximum(np.abs(boxes), 1) * [-1, -1, 1, 1]
    edges = pa.StructArray.from_arrays(list(boxes.T.copy()), ["xmin", "ymin", "xmax", "ymax"])
    geometry = pa.field("box", edges.type, metadata={"ARROW:extension:name": "geoarrow.box"})
    return pa.table([numbers, edges], pa.schema([("shard", pa.int64()), geometry]))
