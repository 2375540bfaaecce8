"""What a worker runs. Each row of a join comes from one task."""

import contextlib
import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from .._query import is_geometry
from .._reports import Cost
from ._cluster import new_file
from ._nearest import Search
from ._tables import geoparquet, to_frame
from ._visit import Fids, Question, Visit, fids


@dataclass(frozen=True)
class Task:
    """Its methods take the results of earlier tasks, where the cluster has put them."""

    question: Question
    schema: pa.Schema

    def tables(self, visit: Visit, earlier: list[Fids]) -> Iterator[pa.Table]:
        raise NotImplementedError

    def count(self, earlier: list[Fids]) -> Cost:
        visit = Visit(self.question)
        rows = sum(map(len, self.tables(visit, earlier)))
        return dataclasses.replace(visit.cost, rows=rows)

    def frame(self, earlier: list[Fids]) -> tuple[pd.DataFrame, Cost]:
        visit = Visit(self.question)
        table = pa.concat_tables([self.schema.empty_table(), *self.tables(visit, earlier)])
        return to_frame(table), dataclasses.replace(visit.cost, rows=len(table))

    def write(self, earlier: list[Fids], path: Path, scratch: Path) -> Cost:
        """Writes the rows a batch at a time. Without any, it makes no file."""
        visit, rows = Visit(self.question), 0
        with new_file(path, scratch) as attempt, contextlib.ExitStack() as stack:
            writer = None
            for table in filter(len, self.tables(visit, earlier)):
                writer = writer or stack.enter_context(geoparquet(attempt, self.schema))
                writer.write_table(table)
                rows += len(table)
        return dataclasses.replace(visit.cost, rows=rows)


@dataclass(frozen=True)
class PairTask(Task):
    """The pairs of features in one pair of shards."""

    pair: tuple[int, int]

    def tables(self, visit: Visit, earlier: list[Fids]) -> Iterator[pa.Table]:
        with visit.pair(*self.pair) as (left, right):
            for table in visit.tables(self.question.condition.join(left, right, visit.fetch)):
                yield visit.arranged(table, {0: left, 1: right})

    def count(self, earlier: list[Fids]) -> Cost:
        with Visit(self.question).pair(*self.pair) as (left, right):
            query = self.question.condition.join(left, right, "ids")
            query.count()
            return query.cost


@dataclass(frozen=True)
class ShardTask(Task):
    """The rows of one shard's features, which depend on all shards of the other side."""

    shard: int
    features: int
    partners: list[int]

    def tables(self, visit: Visit, earlier: list[Fids]) -> Iterator[pa.Table]:
        question = self.question
        # The number of pairs of each fid in the shard, or for some forms only whether it has any.
        matches = np.zeros(self.features + 1, np.int64)
        if question.condition.nearest is None:
            for partner in self.partners:
                yield from self._meet(visit, partner, matches)
        elif question.count_by != "right":
            lefts, pairs = self._nearest(visit)
            np.add.at(matches, lefts, 1)
            if pairs is not None and question.lists_pairs:
                yield pairs
        if question.how != "inner" or question.count_by:
            yield from self._features(visit, matches, earlier)

    def neighbours(self) -> tuple[Fids, Cost]:
        """The right id of each of its nearest pairs."""
        visit = Visit(dataclasses.replace(self.question, fetch="ids"))
        _, pairs = self._nearest(visit)
        return np.empty(0, np.int64) if pairs is None else fids(pairs, 1), visit.cost

    def _nearest(self, visit: Visit) -> tuple[Fids, pa.Table | None]:
        count = self.question.condition.nearest
        if not (count and self.partners):
            return np.empty(0, np.int64), None
        return Search(visit, self.shard, self.features, count).run(self.partners)

    def _meet(self, visit: Visit, partner: int, matches: Fids) -> Iterator[pa.Table]:
        question = self.question
        pair = (partner, self.shard) if question.owner else (self.shard, partner)
        with visit.pair(*pair) as (left, right):
            join = question.condition.join
            if question.lists_pairs:
                for table in visit.tables(join(left, right, visit.fetch)):
                    matches[fids(table)] = 1
                    yield visit.arranged(table, {0: left, 1: right})
            elif question.count_by:
                counts = visit.table(join(left, right, "ids", count_by=question.count_by))
                matches[fids(counts)] += fids(counts, 1)
            else:
                matches[fids(visit.table(join(left, right, "ids", "semi")))] = 1

    def _features(self, visit: Visit, matches: Fids, neighbours: list[Fids]) -> Iterator[pa.Table]:
        """The rows that are one feature each: with its count, or chosen by whether it matches."""
        question = self.question
        chosen = np.sort(np.concatenate([np.empty(0, np.int64), *neighbours]))
        with visit.shards((question.owner, self.shard)) as (layer,):
            for table in visit.tables(layer.select(fetch=visit.fetch)):
                counts = matches[fids(table)]
                table = visit.arranged(table, {question.owner: layer})
                if question.count_by:
                    ids = fids(table)
                    counts += np.searchsorted(chosen, ids, "right") - np.searchsorted(chosen, ids)
                    table = table.add_column(1, "count", [counts])
                else:
                    table = table.filter((counts > 0) == (question.how == "semi"))
                yield self._widened(table)

    def _widened(self, table: pa.Table) -> pa.Table:
        """In the join's columns, of which those of the right side are null."""
        columns = table.columns
        if self.question.lists_pairs:
            condition = self.question.condition
            start = 2 + condition.measures_distance + condition.show_direction
            geometry = len(self.schema) - sum(map(is_geometry, self.schema))
            attributes = len(columns) - 1 - sum(map(is_geometry, table.schema))
            own = dict(zip([0, *range(start, start + attributes), geometry], columns, strict=False))
            columns = [
                own[at] if at in own else pa.nulls(len(table), field.type)
                for at, field in enumerate(self.schema)
            ]
        return pa.Table.from_arrays(columns, schema=self.schema)
