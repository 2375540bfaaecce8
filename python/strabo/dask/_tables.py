"""Arrow tables as Dask's partitions, and as GeoParquet."""

import json
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .._query import is_geometry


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
