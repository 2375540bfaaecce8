"""Layers, from which every query starts."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Literal, TypeAlias

from . import _native
from ._errors import InvalidInputError
from ._query import Query
from ._routes import Routing, native_of
from ._values import Distance, Fetch, Geometry, Predicate, distance_of, geometry_of

if TYPE_CHECKING:
    import geopandas
    import pandas
    import pyarrow

_Reopen: TypeAlias = Callable[[str, list[str]], "Layer"]
JoinMethod: TypeAlias = Literal[
    "auto", "rtree", "nested-loop", "join-index", "dji", "dt", "dt-unsplit"
]


class Layer(Routing):
    """A layer of a database, perhaps filtered. It always shows the newest commit.

    That of a file can be pickled, and then opens the file again, read-only.
    """

    def __init__(self, native: _native.Layer, reopen: _Reopen | None = None) -> None:
        self._native = native
        self._reopen = reopen

    @property
    def name(self) -> str:
        """Its name."""
        return self._native.name

    @property
    def crs(self) -> str | None:
        """Its coordinate system, if known: a code such as `EPSG:4326`, or else a definition."""
        return self._native.crs()

    @property
    def columns(self) -> dict[str, str]:
        """The name and type of each attribute."""
        return dict(self._native.columns())

    @property
    def bounds(self) -> tuple[float, float, float, float] | None:
        """The box around all features, whatever the filter, rounded outward to single precision."""
        return self._native.bounds()

    def where(self, condition: str) -> "Layer":
        """Only the features for which a SQL condition on attributes and `fid` is true."""
        return Layer(self._native.filter(condition), self._reopen)

    def select(
        self,
        geometry: Geometry | None = None,
        *,
        bbox: Sequence[float] | None = None,
        predicate: Predicate | None = None,
        within: Distance | None = None,
        beyond: Distance | None = None,
        nearest: int | None = None,
        direction: str | None = None,
        exact_direction: bool = False,
        show_direction: bool = False,
        planar: bool = False,
        method: Literal["rtree", "dt", "dt-unsplit"] = "rtree",
        fetch: Fetch = "geometry",
    ) -> Query:
        """The features that meet the window `bbox` and stand in a relation to `geometry`.

        The relation is given as in `join`, with the feature left and `geometry` right.
        """
        relation = _relation(
            predicate, within, beyond, nearest, direction, exact_direction, show_direction, planar
        )
        window = None if bbox is None else tuple(bbox)
        given = geometry_of(geometry)
        return Query(_native.Query.select(self._native, window, given, relation, method, fetch))

    def join(
        self,
        right: "Layer",
        *,
        predicate: Predicate | None = None,
        within: Distance | None = None,
        beyond: Distance | None = None,
        nearest: int | None = None,
        direction: str | None = None,
        exact_direction: bool = False,
        show_direction: bool = False,
        planar: bool = False,
        how: Literal["inner", "left", "semi", "anti"] = "inner",
        count_by: Literal["left", "right"] | None = None,
        method: JoinMethod = "auto",
        fetch: Fetch = "geometry",
    ) -> Query:
        """The pairs with features of `right` that meet all conditions: by default, that intersect.

        Args:
            right: A layer of this database or another.
            predicate: Read as "left predicate right".
            within: The greatest distance, such as `"500m"`. A number is in coordinate units.
            beyond: A distance that must be exceeded.
            nearest: Keeps only so many pairs of each left feature, the nearest.
            direction: Tiles around right's box that left must lie in, such as `"N,NE"`.
            exact_direction: Left must lie in no other tile.
            show_direction: Rows carry their tiles.
            planar: Measures in the plane of the coordinates, even if those are degrees.
            how: The pairs; those and the unmatched left features; the matched; or the unmatched.
            count_by: Gives a row for each feature of one side, with the number of its pairs.
            method: How the pairs are found. All give the same rows.
            fetch: Only fids; attributes too; the first geometry too; or every geometry.
        """
        relation = _relation(
            predicate, within, beyond, nearest, direction, exact_direction, show_direction, planar
        )
        layers = (self._native, native_of(right))
        return Query(_native.Query.join(layers, relation, how, count_by, method, fetch))

    def head(self, n: int = 5) -> "pandas.DataFrame":
        """Its first `n` features: by fid, unless some of those are deleted or filtered out."""
        return self._first(n).head(n).sort_values("fid", ignore_index=True)

    def to_geopandas(self) -> "geopandas.GeoDataFrame":
        """All features, in the order of their fids. This needs GeoPandas and pyarrow."""
        return self.select().to_geopandas().sort_values("fid", ignore_index=True)

    def to_pandas(self) -> "pandas.DataFrame":
        """The same, with any geometry as WKB. This needs pandas and pyarrow."""
        return self.select().to_pandas().sort_values("fid", ignore_index=True)

    def to_arrow(self) -> "pyarrow.Table":
        """All features, in no promised order. This needs pyarrow."""
        return self.select().to_arrow()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """All features, a batch at a time."""
        return self.select().__arrow_c_stream__(requested_schema)

    def _repr_html_(self) -> str:
        """In a notebook: the first features, and a small map."""
        return self.select()._repr_html_()

    def __reduce__(self) -> tuple[_Reopen, tuple[str, list[str]]]:
        if self._reopen is None:
            raise TypeError("a layer in memory cannot be pickled: open its database with a path")
        return self._reopen, (self.name, self._native.filters)

    def _first(self, n: int) -> Query:
        by_fid = self.where(f"fid <= {n:d}").select()
        return by_fid if by_fid.count() == n else self.select()

    def __len__(self) -> int:
        """The number of features that pass the filter."""
        return self.select().count()

    def __repr__(self) -> str:
        filters = "".join(f" where {condition!r}" for condition in self._native.filters)
        return f"<strabo.Layer {self.name!r}{filters}>"


def multijoin(
    layers: Mapping[str, Layer],
    on: Iterable[tuple[str, str, str]],
    *,
    planar: bool = False,
    method: Literal["auto", "pairwise", "mrj", "weighted"] = "auto",
    fetch: Fetch = "geometry",
) -> Query:
    """A join of many layers, whose rows have a feature of each.

    Args:
        layers: The layers by the names that `on` and the columns use. One may come twice.
        on: Conditions such as `("road", "crosses", "park")` or `("home", "near:50m", "road")`.
        planar: Measures in the plane of the coordinates, even if those are degrees.
        method: How the rows are found. All give the same rows.
        fetch: Only fids; attributes too; the first layer's geometry too; or every geometry.
    """
    named = [(name, native_of(layer)) for name, layer in layers.items()]
    return Query(_native.Query.multijoin(named, list(on), planar, method, fetch))


def _relation(
    predicate: str | None,
    within: Distance | None,
    beyond: Distance | None,
    nearest: int | None,
    direction: str | None,
    exact_direction: bool,
    show_direction: bool,
    planar: bool,
) -> dict[str, object]:
    if nearest is not None and nearest < 1:
        raise InvalidInputError(f"nearest is a number of features, 1 or more, not {nearest}")
    return {
        "predicate": predicate,
        "within": distance_of(within),
        "beyond": distance_of(beyond),
        "nearest": nearest,
        "direction": direction,
        "exact_direction": exact_direction,
        "show_direction": show_direction,
        "planar": planar,
    }
