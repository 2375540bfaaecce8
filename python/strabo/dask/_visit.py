"""Reading shards, as rows with the ids and the columns that one file would give."""

import contextlib
import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .. import _database
from .._layer import Layer
from .._query import Query, is_geometry
from .._reports import Cost
from .._values import Fetch
from ._manifest import LAYER
from ._pairs import Condition, Side

How = Literal["inner", "left", "semi", "anti"]
CountBy = Literal["left", "right"]
Fids = NDArray[np.int64]


@dataclass(frozen=True)
class Files:
    """What a task needs of a layer. The manifest's boxes would outweigh the task."""

    folder: Path
    names: list[str]
    utc_columns: list[str]
    filters: tuple[str, ...]

    @classmethod
    def of(cls, side: Side) -> "Files":
        names = [shard.file for shard in side.manifest.shards]
        return cls(side.folder, names, side.manifest.utc_columns, side.filters)


@dataclass(frozen=True)
class Question:
    """A join of two sharded layers."""

    files: tuple[Files, Files]
    condition: Condition
    how: How
    count_by: CountBy | None
    fetch: Fetch

    @property
    def lists_pairs(self) -> bool:
        return self.how in ("inner", "left") and self.count_by is None

    @property
    def owner(self) -> int:
        """The side whose features decide which rows there are."""
        return int(self.count_by == "right")

    def schema(self) -> pa.Schema:
        """The columns of its rows. It raises what the join in one file would."""
        visit = Visit(self)
        with visit.pair(0, 0) as layers:
            left, right = (layer.where("fid = 0") for layer in layers)
            query = self.condition.join(left, right, visit.fetch, self.how, self.count_by)
            sides = [0, 1] if self.lists_pairs else [self.owner]
            return visit.arranged(query.to_arrow(), {side: layers[side] for side in sides}).schema


def fids(table: pa.Table, column: int = 0) -> Fids:
    return np.asarray(table.column(column).to_numpy(), np.int64)


class Visit:
    """One run of a task, and what its queries have cost."""

    def __init__(self, question: Question) -> None:
        self.question = question
        self.cost = Cost()
        # The ids in the whole layer are attributes.
        self.fetch: Fetch = "attributes" if question.fetch == "ids" else question.fetch

    def book(self, query: Query) -> None:
        self.cost += dataclasses.replace(query.cost, plan=())

    def table(self, query: Query) -> pa.Table:
        table = query.to_arrow()
        self.book(query)
        return table

    def tables(self, query: Query) -> Iterator[pa.Table]:
        yield from map(pa.table, pa.RecordBatchReader.from_stream(query))
        self.book(query)

    @contextlib.contextmanager
    def shards(self, *wanted: tuple[int, int]) -> Iterator[list[Layer]]:
        """The layer of each side and number. A file is opened once, so a layer knows itself."""
        with contextlib.ExitStack() as stack:
            opened: dict[Path, _database.Database] = {}
            layers = []
            for side, number in wanted:
                files = self.question.files[side]
                path = (files.folder / files.names[number]).resolve()
                if path not in opened:
                    # The cluster has a thread for each core already.
                    database = _database.open(path, read_only=True, threads=1)
                    opened[path] = stack.enter_context(database)
                layers.append(opened[path][LAYER])
                for condition in files.filters:
                    layers[-1] = layers[-1].where(condition)
            yield layers

    def pair(self, left: int, right: int) -> contextlib.AbstractContextManager[list[Layer]]:
        return self.shards((0, left), (1, right))

    def arranged(self, table: pa.Table, layers: dict[int, Layer]) -> pa.Table:
        """The columns that a join in one file would have, of a query of these sides.

        A shard gives its own fids, any distance, direction or count, then each side's attributes,
        of which the first is the global id, and last the geometries.
        """
        end = table.num_columns - sum(map(is_geometry, table.schema))
        start = end - sum(len(layer.columns) for layer in layers.values())
        extras = range(len(layers), start)
        ids: list[int] = []
        attributes: list[int] = []
        for side, layer in layers.items():
            names = list(layer.columns)
            ids.append(start)
            attributes += range(start + 1, start + len(names))
            for at in (start + names.index(it) for it in self.question.files[side].utc_columns):
                times = table.column(at).cast(pa.timestamp("us", "UTC"))
                table = table.set_column(at, table.column_names[at], times)
            start += len(names)
        rest = [] if self.question.fetch == "ids" else [*attributes, *range(end, table.num_columns)]
        kept = table.select([*ids, *extras, *rest])
        return kept.rename_columns(table.column_names[: len(ids)] + kept.column_names[len(ids) :])
