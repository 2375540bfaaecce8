"""A join of two sharded layers."""

import dataclasses
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import distributed

from .. import _values
from .._errors import InvalidInputError
from .._reports import Cost
from . import _pairs
from ._cluster import client_or_default, new_file, new_folder, run, submit
from ._tables import geoparquet, to_frame
from ._tasks import PairTask, ShardTask, Task
from ._visit import Question


class ShardedJoin:
    """Tasks for the shards that can match. Each method runs them anew.

    A feature is in one shard, so each row comes from one task, and none repeats.
    """

    def __init__(
        self,
        sides: tuple[_pairs.Side, _pairs.Side],
        question: Question,
        client: distributed.Client | None,
    ) -> None:
        self._schema = schema = question.schema()
        self._pairs = _pairs.matching(sides, question.condition)

        def shard_tasks(side: int) -> dict[str, ShardTask]:
            shards = sides[side].manifest.shards
            partners: list[list[int]] = [[] for _ in shards]
            for pair in sorted(self._pairs):
                partners[pair[side]].append(pair[1 - side])
            return {
                f"{number:05}": ShardTask(
                    question, schema, number, shard.features, partners[number]
                )
                for number, shard in enumerate(shards)
            }

        is_nearest = question.condition.nearest is not None
        self._tasks: dict[str, Task] = {}
        if question.how == "inner" and question.count_by is None and not is_nearest:
            for left, right in self._pairs:
                self._tasks[f"{left:05}-{right:05}"] = PairTask(question, schema, (left, right))
        else:
            self._tasks |= shard_tasks(question.owner)
        # Only the left shards know which right features are the nearest.
        self._searches = list(shard_tasks(0).values()) if is_nearest and question.owner else []
        self._client = client
        self._cost: Cost | None = None

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The numbers of the left and the right shards that can match."""
        return list(self._pairs)

    @property
    def cost(self) -> Cost:
        """The sum of what the tasks of the last run have cost."""
        if self._cost is None:
            raise InvalidInputError("the join has not run yet, so it has no cost")
        return self._cost

    def count(self) -> int:
        """The number of rows."""
        client = client_or_default(self._client)
        calls, searching = self._calls(client, lambda _: ())
        return self._book(run(client, _count, calls), searching)

    def to_dask(self) -> dd.DataFrame:
        """Runs the join, and leaves each task's rows on the cluster as a partition.

        Geometry is WKB. Dask computes a partition again if its worker is lost.
        """
        client, meta = client_or_default(self._client), to_frame(self._schema.empty_table())
        calls, searching = self._calls(client, lambda _: ())
        frames, costs = _split(client, submit(client, Task.frame, calls))
        self._book(costs, searching)
        # Each frame is made from the same schema as `meta`, and checking that again takes long.
        result: dd.DataFrame = (
            dd.from_delayed(frames, meta, verify_meta=False)
            if frames
            else dd.from_pandas(meta, npartitions=1)
        )
        return result

    def write(self, folder: _values.Path) -> int:
        """Writes the rows as a new folder of GeoParquet files, and returns how many there are.

        The folder appears when it is complete.
        """
        client = client_or_default(self._client)
        with new_folder(Path(folder).absolute()) as (content, scratch):
            calls, searching = self._calls(client, lambda it: (content / f"{it}.parquet", scratch))
            rows = self._book(run(client, Task.write, calls), searching)
            if rows == 0:
                with new_file(content / "empty.parquet", scratch) as attempt:
                    geoparquet(attempt, self._schema).close()
        return rows

    def _calls(
        self, client: distributed.Client, more: Callable[[str], tuple[Path, ...]]
    ) -> tuple[list[tuple[Any, ...]], Cost]:
        """The arguments of each task, and the cost of the searches that they are given."""
        searches = submit(client, ShardTask.neighbours, [(task,) for task in self._searches])
        neighbours, costs = _split(client, searches)
        calls = [(task, neighbours, *more(name)) for name, task in self._tasks.items()]
        return calls, dataclasses.replace(sum(costs, Cost()), rows=0)

    def _book(self, costs: list[Cost], searching: Cost) -> int:
        plan = (f"join {len(self._pairs)} pairs of shards in {len(costs)} tasks",)
        self._cost = dataclasses.replace(sum(costs, searching), plan=plan)
        return self._cost.rows


def _count(task: Task, earlier: list[Any]) -> Cost:
    return task.count(earlier)


def _split(
    client: distributed.Client, results: list[distributed.Future[Any]]
) -> tuple[list[distributed.Future[Any]], list[Cost]]:
    """The first of each result stays on the cluster, and its cost comes back."""
    kept = submit(client, operator.getitem, [(result, 0) for result in results])
    return kept, run(client, operator.getitem, [(result, 1) for result in results])
