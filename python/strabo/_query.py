"""Running a query."""

from typing import TYPE_CHECKING, Any, cast

from . import _native
from ._errors import InvalidInputError
from ._reports import Cost, cost_of, reported
from ._values import Path

if TYPE_CHECKING:
    import geopandas
    import pandas
    import pyarrow


class Query:
    """A selection, a join or SQL. Each method runs it anew, on the newest commit.

    Rows come in no promised order, unless SQL says so.

    It is also an Arrow stream with GeoArrow geometry, so pyarrow,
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
        from ._frame import frame

        return frame(self.to_arrow())

    def to_geopandas(self) -> "geopandas.GeoDataFrame":
        """All rows, with their geometry and its CRS. This needs GeoPandas and pyarrow.

        Rows that have the same shape share one Shapely object.
        """
        return cast("geopandas.GeoDataFrame", self._to_frame(None))

    def head(self, n: int = 5) -> "pandas.DataFrame":
        """The first `n` rows, as a GeoDataFrame if they have geometry. The query stops there."""
        if n < 0:
            raise InvalidInputError(f"n is a number of rows, 0 or more, not {n}")
        return self._to_frame(n)

    def write(self, path: Path, *, output_layer: str | None = None, rewind: bool = False) -> int:
        """Writes the rows with their geometry, and returns how many there are.

        The extension chooses the format: .csv, .json, .geojson, .fgb, .parquet, .gpkg or .shp.
        The file appears or changes only if all goes well. `output_layer` is what it calls the
        layer, and `rewind` gives the rings of GeoJSON the directions of RFC 7946.
        """
        self._last = cost = reported(self._native.write(path, output_layer, rewind))
        return cost.rows

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Starts the query, which goes on as its batches are read."""
        self._last = run = self._native.run(False)
        reported(run.cost())
        return run.__arrow_c_stream__(requested_schema)

    def _repr_html_(self) -> str:
        """In a notebook: the first rows, and a small map."""
        return self._native.preview()

    def _to_frame(self, head: int | None) -> "pandas.DataFrame":
        import pyarrow

        from ._frame import Shapes, geo_frame

        shapes = Shapes()
        run = self._native.run_for_frame(shapes, head)
        self._last = reported(run.cost())
        return geo_frame(pyarrow.table(run), shapes)


def query_of(answer: "tuple[_native.Query, dict[str, Any] | None]") -> Query:
    """What SQL gives: with its cost, if it has already run."""
    native, cost = answer
    query = Query(native)
    query._last = None if cost is None else reported(cost)
    return query


def is_geometry(field: "pyarrow.Field") -> bool:
    """Whether a column of a query is a geometry, with or without GeoArrow's types registered."""
    registered = getattr(field.type, "extension_name", "").encode()
    return b"geoarrow.wkb" in (registered, (field.metadata or {}).get(b"ARROW:extension:name"))
