"""From a GeoDataFrame to an Arrow stream."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy
import pandas
import pyarrow
import shapely

from ._values import ArrowStream

if TYPE_CHECKING:
    import geopandas

# The engine stores one batch while the next one's vertices are copied.
_BATCH_ROWS = 1 << 15
_VERTEX = pyarrow.list_(pyarrow.field("xy", pyarrow.float64()), 2)
_CHAIN = pyarrow.large_list(_VERTEX)
# By Shapely's number of a type: GeoArrow's name and layout.
_LAYOUTS = {
    0: ("point", _VERTEX),
    1: ("linestring", _CHAIN),
    3: ("polygon", pyarrow.large_list(_CHAIN)),
}


def stream_of(frame: "geopandas.GeoDataFrame", index: bool) -> ArrowStream:
    """Its rows. Shapely hands over plain vertices several times as fast as it writes WKB."""
    shapes = numpy.asarray(frame.geometry.array)
    is_only_geometry = sum(str(kind) == "geometry" for kind in frame.dtypes) == 1
    found = _single_chains(shapes) if is_only_geometry else None
    if found is None:
        stream: ArrowStream = frame.to_arrow(index=index, geometry_encoding="WKB")
        return stream

    kind, lengths = found
    encoding, layout = _LAYOUTS[kind]
    name = frame.geometry.name
    values = pyarrow.Table.from_pandas(
        pandas.DataFrame(frame).drop(columns=name), preserve_index=index
    )
    metadata = {
        "ARROW:extension:name": f"geoarrow.{encoding}",
        "ARROW:extension:metadata": json.dumps({"crs": frame.crs and frame.crs.to_json_dict()}),
    }
    schema = values.schema.append(pyarrow.field(str(name), layout, metadata=metadata))

    def batches() -> Iterator[pyarrow.RecordBatch]:
        for start in range(0, len(shapes), _BATCH_ROWS):
            rows = slice(start, start + _BATCH_ROWS)
            columns = [column[rows] for column in values.columns]
            columns.append(_nested(shapes[rows], lengths[rows], kind))
            yield from pyarrow.Table.from_arrays(columns, schema=schema).to_batches()

    return cast(ArrowStream, pyarrow.RecordBatchReader.from_batches(schema, batches()))


def _single_chains(shapes: Any) -> tuple[int, Any] | None:
    """The type and the numbers of vertices, if each shape is one flat point, line or ring."""
    kind = int(shapely.get_type_id(shapes[0])) if len(shapes) else None
    if kind is None or kind not in _LAYOUTS or (shapely.get_type_id(shapes) != kind).any():
        return None
    if kind == shapely.GeometryType.POLYGON and shapely.get_num_interior_rings(shapes).any():
        return None
    lengths = shapely.get_num_coordinates(shapes)
    is_flat = (shapely.get_coordinate_dimension(shapes) == 2).all()
    return (kind, lengths) if is_flat and lengths.all() else None


def _nested(shapes: Any, lengths: Any, kind: int) -> "pyarrow.Array":
    xy = pyarrow.array(shapely.get_coordinates(shapes).ravel())
    nested = pyarrow.FixedSizeListArray.from_arrays(xy, type=_VERTEX)
    if kind != shapely.GeometryType.POINT:
        ends = numpy.concatenate([[0], numpy.cumsum(lengths, dtype=numpy.int64)])
        nested = pyarrow.LargeListArray.from_arrays(ends, nested)
    if kind == shapely.GeometryType.POLYGON:
        nested = pyarrow.LargeListArray.from_arrays(numpy.arange(len(shapes) + 1), nested)
    return nested


def is_torn(before: "geopandas.GeoSeries", after: "geopandas.GeoSeries") -> bool:
    """Whether a conversion has drawn an edge the long way round, across the whole map.

    The middle of such an edge is converted to near one of its ends.
    """
    source, shape = shapely.get_coordinates(before.array, return_index=True)
    target = shapely.get_coordinates(after.array)
    if len(target) < 2 or not numpy.isfinite(target).all():
        return False
    lengths = numpy.hypot(*numpy.diff(target, axis=0).T)
    is_long = lengths > numpy.ptp(target[:, 0]) / 4
    edges = numpy.flatnonzero(is_long & (shape[1:] == shape[:-1]))
    middles = before.from_xy(*(source[edges] + source[edges + 1]).T / 2, crs=before.crs)
    found = shapely.get_coordinates(middles.to_crs(after.crs).array)
    astray = numpy.hypot(*(found - (target[edges] + target[edges + 1]) / 2).T)
    return bool((astray > lengths[edges] / 4).any())
