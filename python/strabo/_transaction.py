"""Changing a database."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Self, TypeAlias

from . import _native
from ._errors import InvalidInputError, warn
from ._query import Query, query_of
from ._reports import Cost, Index, LoadReport, reported
from ._values import (
    ArrowStream,
    Crs,
    Distance,
    Geometry,
    Layout,
    Mode,
    Path,
    Size,
    attributes_of,
    bytes_of,
    crs_of,
    distance_of,
    geometry_of,
    parameters_of,
)

if TYPE_CHECKING:
    import geopandas

Source: TypeAlias = "Path | list[Path] | geopandas.GeoDataFrame | ArrowStream"


class Transaction:
    """Edits that take effect together or not at all. Queries see them after the commit.

    As a context manager it commits at the end, or rolls back on an exception.
    """

    def __init__(self, native: _native.Edit) -> None:
        self._native = native

    def sql(self, text: str, parameters: Sequence[object] = ()) -> Query:
        """Runs statements now, as `Database.sql` would. They see this transaction's edits."""
        return query_of(self._native.sql(text, parameters_of(parameters)))

    def load(
        self,
        layer: str,
        source: Source,
        *,
        mode: Mode = "create",
        crs: Crs | None = None,
        to_crs: Crs | None = None,
        geometry: str | None = None,
        xy: tuple[str, str] | None = None,
        no_geometry: bool = False,
        skip_bad: bool = False,
        wrap: bool = False,
        layout: Layout | None = None,
        source_layer: str | None = None,
        encoding: str | None = None,
    ) -> LoadReport:
        """Imports many features at once. Their fids are their positions, counted from 1.

        Args:
            layer: The layer to make or change.
            source: A file, a folder or list of them, a data frame or an Arrow stream.
            mode: What to do if the layer exists: refuse, add to it, or take its place.
            crs: What the coordinates are, whatever the source says.
            to_crs: The system to convert them to.
            geometry: The column that holds the geometry, if not the obvious one.
            xy: The columns that hold a point: longitude or easting first.
            no_geometry: Loads a plain table, whose rows have no geometry.
            skip_bad: Leaves out the features that cannot be read, with a warning.
            wrap: Moves longitudes into -180..180, and cuts shapes at the antimeridian.
            layout: Stores the attributes by rows or by columns, as a large table is by default.
            source_layer: The layer to read, of a file that has several.
            encoding: That of a file's text, such as `windows-1250`.
        """
        if (geometry is not None) + (xy is not None) + no_geometry > 1:
            raise InvalidInputError("give only one of `geometry`, `xy` and `no_geometry`")
        crs, to_crs = crs_of(crs), crs_of(to_crs)
        loading: dict[str, object] = {
            "mode": mode,
            "crs": crs,
            "to_crs": to_crs,
            "geometry": geometry,
            "xy": xy and tuple(xy),
            "no_geometry": no_geometry,
            "skip_bad": skip_bad,
            "wrap": wrap,
            "layout": layout,
            "source_layer": source_layer,
            "encoding": encoding,
        }
        if isinstance(source, str | os.PathLike):
            report = self._native.load_file(layer, [source], loading)
        elif isinstance(source, list) and all(isinstance(s, str | os.PathLike) for s in source):
            report = self._native.load_file(layer, source, loading)
        else:
            _refuse("a table", source_layer=source_layer, encoding=encoding)
            if hasattr(source, "active_geometry_name"):
                frame = _stated(source, geometry, None if xy else crs)
                # GeoPandas knows every system, but does not cut what it converts.
                converted = None if wrap or xy or to_crs is None else _converted(frame, to_crs)
                stream = _to_arrow(frame if converted is None else converted)
                if xy is None and not no_geometry:
                    left = to_crs if converted is None else None
                    loading |= {"geometry": frame.geometry.name, "crs": None, "to_crs": left}
            elif isinstance(source, ArrowStream):
                stream = source
            else:
                kind = type(source).__name__
                raise TypeError(
                    f"expected a path, a GeoDataFrame, a DataFrame or an Arrow stream, not {kind}"
                )
            report = self._native.load_stream(layer, stream.__arrow_c_stream__(), loading)
        warn(report["warnings"])
        return LoadReport(**report)

    def create_layer(self, name: str, crs: Crs | None = None) -> None:
        """Adds an empty layer. Its columns come with the features that are inserted."""
        self._native.create_layer(name, crs_of(crs))

    def drop_layer(self, name: str) -> None:
        """Removes a layer and the indexes on it."""
        self._native.drop_layer(name)

    def insert(
        self, layer: str, geometry: Geometry | None, attributes: Mapping[str, object] | None = None
    ) -> int:
        """Adds a feature and returns its fid. A layer that lacks one of its columns gets it."""
        return self._native.insert(layer, (geometry_of(geometry), attributes_of(attributes)))

    def update(
        self,
        layer: str,
        fid: int,
        geometry: Geometry | None,
        attributes: Mapping[str, object] | None,
    ) -> None:
        """Replaces the geometry and all attributes of a feature: those not named become null."""
        self._native.update(layer, fid, (geometry_of(geometry), attributes_of(attributes)))

    def set_attributes(self, layer: str, fid: int, attributes: Mapping[str, object]) -> None:
        """Changes the named attributes of a feature, and keeps the others and its geometry."""
        self._native.set_attributes(layer, fid, (None, attributes_of(attributes)))

    def set_geometry(self, layer: str, fid: int, geometry: Geometry | None) -> None:
        """Changes the geometry of a feature, and keeps its attributes."""
        self._native.set_geometry(layer, fid, (geometry_of(geometry), []))

    def delete(self, layer: str, fid: int) -> bool:
        """Removes a feature, and returns whether there was one. Its fid is never used again."""
        return self._native.delete(layer, fid)

    def delete_where(self, layer: str, condition: str) -> int:
        """Removes the features for which a SQL condition is true, and returns their number."""
        return self._native.delete_where(layer, condition)

    def create_join_index(self, left: str, right: str) -> Index:
        """Stores the intersecting pairs of two layers."""
        return Index(**self._native.create_join_index(left, right))

    def create_distance_index(
        self,
        left: str,
        right: str,
        *,
        initial: Distance | None = None,
        all_pairs: bool = False,
        planar: bool = False,
        budget: Size | None = None,
    ) -> Index:
        """Stores their pairs in order of distance: up to `initial` now, and in `budget` bytes."""
        choices = (distance_of(initial), all_pairs, planar, bytes_of(budget))
        return Index(**self._native.create_distance_index((left, right), *choices))

    def create_column_index(self, layer: str, column: str) -> Index:
        """Stores a layer's features in the order of a column, for `where` to find them by."""
        return Index(**self._native.create_column_index(layer, column))

    def create_dt_index(self, layer: str) -> Index:
        """Stores a layer's boxes in the order of their DT keys, for `method="dt"`."""
        return Index(**self._native.create_dt_index(layer))

    def create_network(
        self,
        layer: str,
        *,
        nodes: tuple[str, str] | None = None,
        cost: str | None = None,
        oneway: str | None = None,
        tolerance: Distance | None = None,
        planar: bool = False,
        reverse_cost: str | None = None,
        t_junctions: bool = False,
        profile: str | Mapping[str, object] | None = None,
    ) -> Index:
        """Makes a layer of lines ready for routes.

        Args:
            layer: The lines. They are joined where they share a vertex, unless `nodes` is given.
            nodes: The columns with the ids of the nodes where each line starts and ends.
            cost: The column with each line's cost. Without it, that is its length.
            oneway: The column that makes a line one-way.
            tolerance: Also joins the end of a line to vertices that are this near.
            planar: Measures in the plane of the coordinates, even if those are degrees.
            reverse_cost: The column with its cost the other way. A negative cost then bars a way.
            t_junctions: Also joins the end of a line to another between its vertices.
            profile: `"car"`, `"bike"`, `"foot"` or the fields of one's own, for the source layer
                `routable` of an OpenStreetMap file. It decides all else, and cost is seconds.
        """
        recipe = {
            "reverse_cost": reverse_cost,
            "t_junctions": t_junctions,
            "profile": json.dumps(dict(profile)) if isinstance(profile, Mapping) else profile,
            "nodes": nodes,
            "cost": cost,
            "oneway": oneway,
            "tolerance": distance_of(tolerance),
            "planar": planar,
        }
        return Index(**self._native.create_network(layer, recipe))

    def drop_index(self, name: str) -> None:
        """Removes an index or a network."""
        self._native.drop_index(name)

    def commit(self) -> Cost:
        """Makes all edits durable, and returns what they have cost."""
        return reported(self._native.commit())

    def rollback(self) -> None:
        """Undoes all edits, unless they are committed."""
        self._native.rollback()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None and self._native.is_open():
            self.commit()
        else:
            self.rollback()


def _refuse(source: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InvalidInputError(f"`{name}` does not apply to {source}: leave it out")


def _stated(
    frame: "geopandas.GeoDataFrame", geometry: str | None, crs: str | None
) -> "geopandas.GeoDataFrame":
    """The frame with the geometry column and the system that the caller has named."""
    if geometry is not None:
        frame = frame.set_geometry(geometry)
    return frame if crs is None else frame.set_crs(crs, allow_override=True)


def _converted(frame: "geopandas.GeoDataFrame", crs: str) -> "geopandas.GeoDataFrame | None":
    """The frame in another system, unless a shape would have to be cut for that."""
    from ._incoming import is_torn

    converted = frame.to_crs(crs)
    return None if is_torn(frame.geometry, converted.geometry) else converted


def _to_arrow(frame: "geopandas.GeoDataFrame") -> ArrowStream:
    """A GeoDataFrame as a stream, with its index if that has a name."""
    from ._incoming import stream_of

    return stream_of(frame, any(name is not None for name in frame.index.names))
