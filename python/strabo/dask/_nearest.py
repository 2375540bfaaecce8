"""The nearest features to those of one left shard, from as few right shards as can hold them.

1. Each feature asks the shard that has the nearest covering box. That bounds its distances.
2. The boxes within that bound say how near each other shard can come.
   A feature that found too few has no bound, and is measured to each shard's nearest box.
3. Those shards are asked in turn, each only about the features that it can still improve.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .. import _database
from .._errors import InvalidInputError
from .._layer import Layer
from ._manifest import Manifest
from ._pairs import load_covers
from ._visit import Fids, Visit, fids

Distances = NDArray[np.float64]

SLACK = 1.001
"""A distance on the ellipsoid may be this much too long."""


class _Pairs(NamedTuple):
    lefts: Fids
    """The left fid in its shard."""
    distances: Distances
    rights: Fids
    """The right id in the whole layer."""
    rows: Fids
    """The position among all rows that were found."""

    def at(self, chosen: NDArray[Any]) -> "_Pairs":
        return _Pairs._make(column[chosen] for column in self)

    def then(self, other: "_Pairs") -> "_Pairs":
        return _Pairs._make(map(np.concatenate, zip(self, other, strict=True)))

    def in_order(self) -> "_Pairs":
        return self.at(np.lexsort((self.rights, self.distances, self.lefts)))


def _ranks(lefts: Fids) -> Fids:
    """The position of each among its equals, which are side by side."""
    positions = np.arange(len(lefts))
    firsts = np.where(np.diff(lefts, prepend=-1) != 0, positions, 0)
    return positions - np.maximum.accumulate(firsts)


def _subset(layer: Layer, chosen: Fids) -> Layer:
    return Layer(layer._native.among(chosen.astype(np.uint32).tobytes()))


def _with_slack(distance: str) -> str:
    number = r"[\d.]+(?:[eE][-+]?\d+)?"
    return re.sub(number, lambda it: str(min(SLACK * float(it[0]), 1e200)), distance, count=1)


class Search:
    def __init__(self, visit: Visit, shard: int, features: int, count: int) -> None:
        self.visit, self.shard, self.count = visit, shard, min(count, 1 << 48)
        self.tables: list[pa.Table] = []
        self.rows = 0
        self.best = _Pairs(*(np.empty(0, kind) for kind in ("i8", "f8", "i8", "i8")))
        self.bounds: Distances = np.full(features + 1, np.inf)

    def run(self, partners: list[int]) -> tuple[Fids, pa.Table | None]:
        """The pairs, if there are any, and the left fid in the shard of each."""
        manifest = Manifest.read(self.visit.question.files[1].folder)
        with _database.open(threads=1) as db, self.visit.shards((0, self.shard)) as (left,):
            boxes = load_covers(db, "boxes", manifest, partners)
            counts = [len(manifest.shards[partner].boxes) for partner in partners]
            partner_of_box = np.append(0, np.repeat(np.arange(len(partners)), counts))
            planar = self.visit.question.condition.planar
            found = self.visit.table(left.join(boxes, nearest=1, planar=planar, fetch="ids"))
            shaped, homes = fids(found), partner_of_box[fids(found, 1)]
            for partner in np.unique(homes):
                self.ask(partners[partner], shaped[homes == partner])
            least = np.full((len(partners), len(self.bounds)), np.nan)
            is_bounded = np.isfinite(self.bounds[shaped])
            for pairs in self.boxes_within_bounds(left, boxes, shaped[is_bounded]):
                places = (partner_of_box[fids(pairs, 1)], fids(pairs))
                np.fmin.at(least, places, pairs.column("distance").to_numpy())
            if not is_bounded.all():
                unbounded = _subset(left, shaped[~is_bounded])
                for place, number in enumerate(partners):
                    cover = load_covers(db, f"boxes_{number}", manifest, [number])
                    pairs = self.nearest_boxes(unbounded, cover)
                    least[place, fids(pairs)] = pairs.column("distance").to_numpy()
        least[homes, shaped] = np.nan
        for partner in np.argsort(np.fmin.reduce(least, axis=1)):
            self.ask(partners[partner], np.flatnonzero(least[partner] <= SLACK * self.bounds))
        rows = pa.concat_tables(self.tables).take(self.best.rows) if self.tables else None
        return self.best.lefts, rows

    def boxes_within_bounds(self, left: Layer, boxes: Layer, shaped: Fids) -> Iterator[pa.Table]:
        """A join has one distance, so features go in groups whose bounds are alike."""
        planar = self.visit.question.condition.planar
        try:
            left.where("fid = 0").join(boxes, within=0, planar=planar).count()
            unit = ""
        except InvalidInputError:
            unit = "m"
        bounds = np.minimum(SLACK * self.bounds[shaped], 1e200)
        groups = np.frexp(np.maximum(bounds, np.median(bounds) if len(bounds) else 0))[1] // 3
        for group in np.unique(groups):
            within = np.format_float_positional(bounds[groups == group].max(), trim="0") + unit
            subset = _subset(left, shaped[groups == group])
            near = subset.join(boxes, within=within, planar=planar, fetch="ids")
            yield from self.visit.tables(near)

    def nearest_boxes(self, left: Layer, boxes: Layer) -> pa.Table:
        """Each feature's nearest box, unless that is farther than the join allows."""
        condition = self.visit.question.condition
        within = condition.within and _with_slack(condition.within)
        near = left.join(boxes, nearest=1, within=within, planar=condition.planar, fetch="ids")
        return self.visit.table(near)

    def ask(self, partner: int, pending: Fids) -> None:
        """A shard breaks ties by its own fids. So it is asked for more, until no tie is cut off."""
        asked = self.count + 1
        while len(pending):
            with self.visit.pair(self.shard, partner) as (left, right):
                condition = self.visit.question.condition.with_nearest(asked)
                join = condition.join(_subset(left, pending), right, self.visit.fetch)
                table = self.visit.table(join)
                lefts = fids(table)
                table = self.visit.arranged(table, {0: left, 1: right})
            rows = self.rows + np.arange(len(table))
            found = _Pairs(lefts, table.column(2).to_numpy(), fids(table, 1), rows).in_order()
            self.tables.append(table)
            self.rows += len(table)

            last = np.flatnonzero(_ranks(found.lefts) == asked - 1)
            is_tied = found.distances[last] == found.distances[last - asked + self.count]
            pending = found.lefts[last[is_tied]]
            is_near = found.distances <= self.bounds[found.lefts]
            self.keep(found.at(is_near & ~np.isin(found.lefts, pending)))
            asked *= 4

    def keep(self, found: _Pairs) -> None:
        """Only the features that have new pairs are ranked again."""
        is_touched = np.isin(self.best.lefts, found.lefts, kind="table")
        rivals = self.best.at(is_touched).then(found).in_order()
        ranks = _ranks(rivals.lefts)
        self.best = self.best.at(~is_touched).then(rivals.at(ranks < self.count))
        farthest = rivals.at(ranks == self.count - 1)
        self.bounds[farthest.lefts] = farthest.distances
