"""The join of one pair of shards, which is what a worker runs."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .. import _database
from .._query import Query, is_geometry
from .._reports import Cost
from .._values import Fetch
from ._cluster import new_file
from ._manifest import LAYER
from ._pairs import Condition


@dataclass(frozen=True)
class PairJoin:
    paths: tuple[Path, Path]
    utc_columns: tuple[list[str], list[str]]
    condition: Condition
    fetch: Fetch

    def count(self) -> Cost:
        with self._opened() as (query, _):
            query.count()
            return query.cost

    def empty_table(self) -> pa.Table:
        """No rows, in the columns that every pair of the two layers gives."""
        with self._opened("fid = 0") as (query, columns):
            return self._arranged(query.to_arrow(), columns)

    def frame(self) -> tuple[pd.DataFrame, Cost]:
        with self._opened() as (query, columns):
            return to_frame(self._arranged(query.to_arrow(), columns)), query.cost

    def write(self, path: Path, scratch: Path) -> Cost:
        """Writes the rows a batch at a time. Without any, it makes no file."""
        with self._opened() as (query, columns), new_file(path, scratch) as attempt:
            with contextlib.ExitStack() as stack:
                writer = None
                for batch in pa.RecordBatchReader.from_stream(query):
                    table = self._arranged(pa.table(batch), columns)
                    writer = writer or stack.enter_context(geoparquet(attempt, table.schema))
                    writer.write_table(table)
            return query.cost

    @contextlib.contextmanager
    def _opened(self, only: str | None = None) -> Iterator[tuple[Query, list[list[str]]]]:
        """The query, and the attributes of each side."""
        # The cluster has a thread for each core already.
        with (
            _database.open(self.paths[0], read_only=True, threads=1) as one,
            _database.open(self.paths[1], read_only=True, threads=1) as other,
        ):
            left, right = (db[LAYER].where(only) if only else db[LAYER] for db in (one, other))
            # The global ids are attributes.
            query = self.condition.join(
                left, right, "attributes" if self.fetch == "ids" else self.fetch
            )
            yield query, [list(left.columns), list(right.columns)]

    def _arranged(self, table: pa.Table, columns: list[list[str]]) -> pa.Table:
        """The columns that a join in one file would have.

        A shard gives its own two fids, any distance, then each side's attributes, of which the
        first is the global id, and last the geometries. Only their names depend on what clashes.
        """
        start = extras = 2 if self.condition.within is None else 3
        ids: list[int] = []
        attributes: list[int] = []
        for names, utc_columns in zip(columns, self.utc_columns, strict=True):
            ids.append(start)
            attributes += range(start + 1, start + len(names))
            for at in (start + names.index(name) for name in utc_columns):
                times = table.column(at).cast(pa.timestamp("us", "UTC"))
                table = table.set_column(at, table.column_names[at], times)
            start += len(names)
        rest = [] if self.fetch == "ids" else [*attributes, *range(start, table.num_columns)]
        table = table.select([*ids, *range(2, extras), *rest])
        return table.rename_columns(["left_fid", "right_fid", *table.column_names[2:]])


def to_frame(table: pa.Table) -> pd.DataFrame:
    """With Arrow's own types, which are the same in every partition, nulls or not."""
    plain = [getattr(field.type, "storage_type", field.type) for field in table.schema]
    table = table.cast(pa.schema(zip(table.column_names, plain, strict=True)))
    frame: pd.DataFrame = table.to_pandas(types_mapper=pd.ArrowDtype)
    return frame


def geoparquet(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    """A writer of GeoParquet 1.1, or of plain Parquet if there is no geometry."""
    columns = {
        field.name: {"encoding": "WKB", "geometry_types": [], "crs": _projjson(field)}
        for field in schema
        if is_geometry(field)
    }
    if columns:
        geo = {"version": "1.1.0", "primary_column": next(iter(columns)), "columns": columns}
        schema = schema.with_metadata({"geo": json.dumps(geo)})
    return pq.ParquetWriter(path, schema)


def _projjson(field: pa.Field) -> object:
    if isinstance(field.type, pa.ExtensionType):
        metadata = field.type.__arrow_ext_serialize__()
    else:
        metadata = field.metadata[b"ARROW:extension:metadata"]
    crs = json.loads(metadata).get("crs")
    if not isinstance(crs, str):
        return crs
    authority, _, code = crs.partition(":")
    return {"id": {"authority": authority, "code": int(code)}} if code.isdigit() else None
