"""A join of two sharded layers."""

import dataclasses
import operator
from pathlib import Path

import dask.dataframe as dd
import distributed

from .. import _values
from .._errors import InvalidInputError
from .._reports import Cost
from . import _pairs
from ._cluster import client_or_default, new_file, new_folder, run, submit
from ._pair_join import PairJoin, geoparquet, to_frame


class ShardedJoin:
    """A task for each pair of shards that can match. Each method runs them anew.

    A feature is in one shard, so a pair of features is found by one task, and no row repeats.
    """

    def __init__(
        self,
        sides: tuple[_pairs.Side, _pairs.Side],
        condition: _pairs.Condition,
        fetch: _values.Fetch,
        client: distributed.Client | None,
    ) -> None:
        def task(*pair: int) -> PairJoin:
            left, right = (
                s.folder / s.manifest.shards[n].file for s, n in zip(sides, pair, strict=True)
            )
            utc_columns = (sides[0].manifest.utc_columns, sides[1].manifest.utc_columns)
            return PairJoin((left, right), utc_columns, condition, fetch)

        self._pairs = _pairs.matching(sides, condition)
        self._empty = task(0, 0).empty_table()
        self._tasks = [task(*pair) for pair in self._pairs]
        self._client = client
        self._cost: Cost | None = None

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The numbers of the left and the right shard of each task."""
        return list(self._pairs)

    @property
    def cost(self) -> Cost:
        """The sum of what the tasks of the last run have cost."""
        if self._cost is None:
            raise InvalidInputError("the join has not run yet, so it has no cost")
        return self._cost

    def count(self) -> int:
        """The number of rows, without fetching any."""
        client = client_or_default(self._client)
        return self._book(run(client, PairJoin.count, [(task,) for task in self._tasks]))

    def to_dask(self) -> dd.DataFrame:
        """Runs the join, and leaves each task's rows on the cluster as a partition.

        Geometry is WKB. Dask computes a partition again if its worker is lost.
        """
        client, meta = client_or_default(self._client), to_frame(self._empty)
        both = submit(client, PairJoin.frame, [(task,) for task in self._tasks])
        frames = submit(client, operator.getitem, [(future, 0) for future in both])
        self._book(run(client, operator.getitem, [(future, 1) for future in both]))
        result: dd.DataFrame = (
            dd.from_delayed(frames, meta) if frames else dd.from_pandas(meta, npartitions=1)
        )
        return result

    def write(self, folder: _values.Path) -> int:
        """Writes the rows as a new folder of GeoParquet files, and returns how many there are.

        The folder appears when it is complete.
        """
        with new_folder(Path(folder).absolute()) as (content, scratch):
            names = [f"{left:05}-{right:05}.parquet" for left, right in self._pairs]
            calls = [
                (task, content / name, scratch)
                for task, name in zip(self._tasks, names, strict=True)
            ]
            rows = self._book(run(client_or_default(self._client), PairJoin.write, calls))
            if rows == 0:
                with new_file(content / "empty.parquet", scratch) as attempt:
                    geoparquet(attempt, self._empty.schema).close()
        return rows

    def _book(self, costs: list[Cost]) -> int:
        plan = (f"join {len(costs)} pairs of shards",)
        self._cost = dataclasses.replace(sum(costs, Cost()), plan=plan)
        return self._cost.rows
