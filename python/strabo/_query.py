"""Running a query."""

from typing import TYPE_CHECKING

from . import _native
from ._errors import InvalidInputError
from ._reports import Cost, cost_of, reported
from ._values import Path

if TYPE_CHECKING:
    import geopandas
    import pandas
    import pyarrow


class Query:
    """A selection or a join. Each method runs it anew, on the newest commit.

    Rows come in no promised order. It is also an Arrow stream with GeoArrow geometry, so pyarrow,
    Polars and DuckDB can read it a batch at a time.
    """

    def __init__(self, native: _native.Query) -> None:
        self._native = native
        self._last: Cost | _native.Run | None = None

    @property
    def cost(self) -> Cost:
        """What the last run has cost: so far, if it is a stream that is still being read."""
        if self._last is None:
            raise InvalidInputError("the query has not run yet, so it has no cost")
        return self._last if isinstance(self._last, Cost) else cost_of(self._last.cost())

    def count(self) -> int:
        """The number of rows, without fetching any."""
        self._last = cost = reported(self._native.count())
        return cost.rows

    def to_arrow(self) -> "pyarrow.Table":
        """All rows. This needs pyarrow."""
        import pyarrow

        run = self._native.run(True)
        self._last = reported(run.cost())
        return pyarrow.table(run)

    def to_pandas(self) -> "pandas.DataFrame":
        """All rows, with any geometry as WKB. This needs pandas and pyarrow."""
        return _frame(self.to_arrow())

    def to_geopandas(self) -> "geopandas.GeoDataFrame":
        """All rows, with their geometry and its CRS. This needs GeoPandas and pyarrow."""
        import geopandas

        table = self.to_arrow()
        names = [field.name for field in table.schema if is_geometry(field)]
        if not names:
            raise InvalidInputError(
                'these rows have no geometry: ask for it with fetch="geometry", or use to_pandas'
            )
        geometries = geopandas.GeoDataFrame.from_arrow(table.select(names))
        frame = _frame(table.drop_columns(names))
        for name in names:
            frame[name] = geometries[name]
        return geopandas.GeoDataFrame(frame, geometry=names[0])

    def write(self, path: Path) -> int:
        """Writes the rows with their first geometry, and returns how many there are.

        The extension chooses the format: .csv, .json, .geojson, .fgb, .parquet or .gpkg. The file
        appears or changes only if all goes well.
        """
        self._last = cost = reported(self._native.write(path))
        return cost.rows

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Starts the query, which goes on as its batches are read."""
        self._last = run = self._native.run(False)
        reported(run.cost())
        return run.__arrow_c_stream__(requested_schema)


def is_geometry(field: "pyarrow.Field") -> bool:
    """Whether a column of a query is a geometry, with or without GeoArrow's types registered."""
    registered = getattr(field.type, "extension_name", "").encode()
    return b"geoarrow.wkb" in (registered, (field.metadata or {}).get(b"ARROW:extension:name"))


def _frame(table: "pyarrow.Table") -> "pandas.DataFrame":
    import pandas
    import pyarrow

    # Left to itself, pandas makes floats of integers with nulls among them, and rounds them.
    nullable = {pyarrow.int64(): pandas.Int64Dtype(), pyarrow.bool_(): pandas.BooleanDtype()}
    columns = {
        name: column.to_pandas(types_mapper=nullable.get if column.null_count else None)
        for name, column in zip(table.column_names, table.columns, strict=True)
    }
    return pandas.DataFrame(columns, copy=False)
