"""From Arrow tables to data frames."""

import contextlib
import functools
import gc
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy
import pandas
import pyarrow

from . import _native

if TYPE_CHECKING:
    import pyproj

# Marks a column of shape numbers, and holds their CRS. See ../src/arrow/frame.rs.
_CRS = b"strabo:crs"
# Left to itself, pandas makes floats of integers with nulls among them, and rounds them.
_NULLABLE = {pyarrow.int64(): pandas.Int64Dtype(), pyarrow.bool_(): pandas.BooleanDtype()}


class Shapes:
    """The distinct shapes of an answer, which become Shapely's while the query runs."""

    def __init__(self) -> None:
        self._made: list[tuple[Any, Any]] = []

    def add_ragged(self, numbers: bytes, kind: str, xy: bytes, ends: list[bytes]) -> None:
        """Shapes of one type, as in ../src/arrow/ragged.rs."""
        import shapely

        vertices = numpy.frombuffer(xy, "<f8").reshape(-1, 2)
        offsets = tuple(numpy.frombuffer(bytes(8) + level, "<i8") for level in ends)
        with _no_collecting():
            type_id = shapely.GeometryType[kind.upper()]
            shapes = shapely.from_ragged_array(type_id, vertices, offsets)
            self._keep(numpy.frombuffer(numbers, "<i8"), shapes)

    def add_wkb(self, numbers: list[int], wkb: list[bytes]) -> None:
        """Any others."""
        import shapely

        with _no_collecting():
            self._keep(numbers, shapely.from_wkb(numpy.array(wkb, dtype=object)))

    def _keep(self, numbers: Any, shapes: Any) -> None:
        # A shape that can have no attributes can never be in a cycle.
        if not any(hasattr(shape, "__dict__") for shape in shapes[:1]):
            _native.untrack(shapes.tolist())
        self._made.append((numbers, shapes))

    def by_number(self) -> "numpy.ndarray[Any, Any]":
        """Each at its number, after a None at 0."""
        shapes = numpy.empty(1 + sum(len(numbers) for numbers, _ in self._made), dtype=object)
        for numbers, made in self._made:
            shapes[numbers] = made
        return shapes


@contextlib.contextmanager
def _no_collecting() -> Iterator[None]:
    """Shapes are in no cycle, yet making many has Python search all its objects for some."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def frame(table: pyarrow.Table) -> pandas.DataFrame:
    """A table as it is."""
    columns = zip(table.column_names, table.columns, strict=True)
    return pandas.DataFrame({name: _values(column) for name, column in columns}, copy=False)


def geo_frame(table: pyarrow.Table, shapes: Shapes) -> pandas.DataFrame:
    """A table with shapes in place of any numbers of them. The first such column is active."""
    if not any(_CRS in (field.metadata or {}) for field in table.schema):
        return frame(table)

    import geopandas
    from geopandas.array import GeometryArray

    by_number = shapes.by_number()
    columns: dict[str, object] = {}
    geometries = []
    for field, column in zip(table.schema, table.columns, strict=True):
        crs = (field.metadata or {}).get(_CRS)
        if crs is None:
            columns[field.name] = _values(column)
        else:
            columns[field.name] = GeometryArray(by_number.take(column.to_numpy()), _crs(crs))
            geometries.append(field.name)
    built: pandas.DataFrame = geopandas.GeoDataFrame(columns, geometry=geometries[0], copy=False)
    return built


def _values(column: "pyarrow.ChunkedArray") -> object:
    # Any mapper, even one with nothing to say, makes text go through Python's strings.
    needs_mapper = column.null_count > 0 and column.type in _NULLABLE
    return column.to_pandas(types_mapper=_NULLABLE.get if needs_mapper else None)


@functools.lru_cache(maxsize=32)
def _crs(definition: bytes) -> "pyproj.CRS | None":
    """Reading a definition takes longer than a small query."""
    import pyproj

    return pyproj.CRS.from_user_input(definition.decode()) if definition else None
