"""Routes, matrices and reach."""

import datetime
from collections.abc import Iterable, Sized
from numbers import Integral
from typing import Literal, TypeAlias, TypedDict, Unpack

from . import _native
from ._errors import InvalidInputError
from ._query import Query
from ._reports import Route, reported
from ._values import Distance, distance_of

End: TypeAlias = tuple[float, float] | int | str
CostLimit: TypeAlias = float | str | datetime.timedelta


class Rules(TypedDict, total=False):
    """The arguments that `route`, `matrix` and `reach` share."""

    profile: str | None
    """Names the network, if the layer has several."""
    avoid: Iterable["Routing"]
    """Areas that no link may meet."""
    only: Iterable[tuple["Routing", str]]
    """Areas with a SQL condition. No link may meet one for which it is not true."""
    penalize: Iterable[tuple["Routing", float]]
    """Areas with a factor for the cost of the links that meet them."""
    inside: Iterable["Routing"]
    """Areas whose union no link may leave."""
    spare: str | None
    """A SQL condition on the lines that are exempt from all rules on areas, such as bridges."""
    snap: Literal["nearest", "usable"] | None
    """Ends move to the nearest link or, by default with a profile, to the nearest usable one."""
    max_snap: Distance | None
    """How far from the network an end may be."""
    strategy: Literal["auto", "ssnf", "ssf", "sjnf", "sjf"]
    """How links are held against the areas. All give the same cost."""


class Routing:
    """The part of `Layer` that needs a network."""

    _native: _native.Layer

    def route(
        self, start: End, end: End, *, via: Iterable[End] = (), **rules: Unpack[Rules]
    ) -> Route:
        """A cheapest route on this layer's network. Raises `NoRouteError` if there is none.

        Args:
            start: Coordinates, which snap to a link, or the id of a node.
            end: Likewise.
            via: Stops on the way, in order.
            **rules: `avoid`, `only`, `penalize`, `inside`, `spare`, `profile`, `snap`, `max_snap`
                and `strategy`, as `strabo.Rules` describes them.
        """
        stops = [_end_of(stop) for stop in via]
        found = _travel(self, rules).route(_end_of(start), _end_of(end), stops)
        return Route(work=reported(found.pop("work")), **found)

    def matrix(
        self,
        origins: "Routing",
        destinations: "Routing",
        *,
        nearest: int | None = None,
        max_cost: CostLimit | None = None,
        **rules: Unpack[Rules],
    ) -> Query:
        """The `origin_fid`, `destination_fid`, `cost` and `length` of trips between two layers.

        A pair without a route has a null cost, unless `nearest` or `max_cost` leaves it out.

        Args:
            origins: Where trips start. A feature that is no point stands at its centroid.
            destinations: Where they end.
            nearest: Keeps only so many trips of each origin, the cheapest.
            max_cost: Keeps only those that cost no more: a number, or a time such as `"15min"`.
            **rules: As in `route`.
        """
        if nearest is not None and nearest < 1:
            raise InvalidInputError(f"nearest is a number of features, 1 or more, not {nearest}")
        ends = native_of(origins), native_of(destinations)
        limit = None if max_cost is None else _limit_of(max_cost)
        return Query(_travel(self, rules).matrix(*ends, nearest, limit))

    def reach(
        self,
        origins: "End | Routing",
        max_cost: CostLimit | Iterable[CostLimit],
        *,
        areas: bool = False,
        margin: Distance | None = None,
        **rules: Unpack[Rules],
    ) -> Query:
        """The stretches of lines within a cost of the nearest origin, each with its line.

        Rows have the `fid`, the `cost` at the far end, the `length` and the least `max_cost`.

        Args:
            origins: A layer, or one end as in `route`.
            max_cost: One limit or several: numbers, or times such as `"15min"`.
            areas: Gives a polygon for each limit instead.
            margin: How far a polygon extends beside the lines.
            **rules: As in `route`.
        """
        start = origins._native if isinstance(origins, Routing) else _end_of(origins)
        if isinstance(max_cost, str) or not isinstance(max_cost, Iterable):
            max_cost = [max_cost]
        limits = [_limit_of(limit) for limit in max_cost]
        return Query(_travel(self, rules).reach(start, limits, areas, distance_of(margin)))


def native_of(layer: object) -> _native.Layer:
    """What the native module takes for a layer."""
    if not isinstance(layer, Routing):
        raise TypeError(f'expected a layer such as db["roads"], not {type(layer).__name__}')
    return layer._native


def _travel(roads: Routing, rules: Rules) -> _native.Travel:
    for name in rules.keys() - Rules.__annotations__.keys():
        raise TypeError(
            f"{name!r} is no argument; the rules are {', '.join(Rules.__annotations__)}"
        )
    given = {
        "profile": rules.get("profile"),
        "avoid": [native_of(areas) for areas in rules.get("avoid", ())],
        "only": [(native_of(areas), condition) for areas, condition in rules.get("only", ())],
        "penalize": [(native_of(areas), factor) for areas, factor in rules.get("penalize", ())],
        "inside": [native_of(areas) for areas in rules.get("inside", ())],
        "spare": rules.get("spare"),
        "snap": rules.get("snap"),
        "max_snap": distance_of(rules.get("max_snap")),
        "strategy": rules.get("strategy", "auto"),
    }
    return _native.Travel(roads._native, given)


def _end_of(end: object) -> object:
    if isinstance(end, str | Integral) or (isinstance(end, Sized) and len(end) == 2):
        return end
    raise TypeError(f"a route's end is (x, y) or the id of a node, not {end!r}")


def _limit_of(limit: CostLimit) -> str:
    return f"{limit.total_seconds()}s" if isinstance(limit, datetime.timedelta) else str(limit)
