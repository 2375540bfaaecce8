"""The types of arguments, and how they are handed to the native module."""

import datetime
import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias, runtime_checkable

from ._errors import InvalidInputError


class HasWkb(Protocol):
    """A geometry of Shapely's, for one."""

    @property
    def wkb(self) -> bytes: ...


class HasWkt(Protocol):
    """A coordinate system of pyproj's, for one."""

    def to_wkt(self) -> str: ...


@runtime_checkable
class ArrowStream(Protocol):
    """A table or reader of any library that speaks Arrow."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Path: TypeAlias = str | os.PathLike[str]
Geometry: TypeAlias = str | bytes | HasWkb
Crs: TypeAlias = str | int | HasWkt
Distance: TypeAlias = str | float
Size: TypeAlias = str | int
Fetch: TypeAlias = Literal["ids", "attributes", "geometry", "all"]
Layout: TypeAlias = Literal["rows", "columns"]
Mode: TypeAlias = Literal["create", "append", "replace"]
Predicate: TypeAlias = Literal[
    "intersects",
    "contains",
    "within",
    "covers",
    "covered_by",
    "touches",
    "crosses",
    "overlaps",
    "equals",
]


def geometry_of(geometry: Geometry | None) -> str | bytes | None:
    """WKT or WKB."""
    if geometry is None or isinstance(geometry, str | bytes):
        return geometry
    if not hasattr(geometry, "wkb"):
        raise TypeError(f"a geometry is WKT, WKB or of Shapely, not {type(geometry).__name__}")
    return geometry.wkb


def crs_of(crs: Crs | None) -> str | None:
    """Text that the engine reads."""
    if crs is None or isinstance(crs, str):
        return crs
    return crs.to_wkt() if hasattr(crs, "to_wkt") else f"EPSG:{crs}"


def distance_of(distance: Distance | None) -> str | None:
    """A number, with a unit if it has one."""
    return None if distance is None else str(distance)


def bytes_of(size: Size | None) -> int | None:
    """A number of bytes. As in the command, every unit is a power of 1024."""
    if not isinstance(size, str):
        return size
    parts = re.fullmatch(r"(\d{1,15}(?:\.\d+)?) *(?:([kmgt])i?)?b?", size.strip().lower())
    if parts is None:
        raise InvalidInputError(f'write a size such as 4096, "4KiB" or "64MiB", not {size!r}')
    return int(float(parts[1]) * 1024 ** " kmgt".index(parts[2] or " "))


def attributes_of(attributes: Mapping[str, object] | None) -> list[tuple[str, object]]:
    """Each name, and its value in one of the forms of `GivenValue` in given.rs."""
    return [(name, _value_of(name, value)) for name, value in (attributes or {}).items()]


def parameters_of(parameters: Sequence[object]) -> list[object]:
    """Each in one of the forms of `GivenParameter` in sql.rs."""
    if not isinstance(parameters, list | tuple):
        raise TypeError(f"parameters are a list or a tuple, not {type(parameters).__name__}")
    return [
        {"geometry": value.wkb} if hasattr(value, "wkb") else _value_of(f"${number}", value)
        for number, value in enumerate(parameters, 1)
    ]


def _value_of(name: str, value: object) -> object:
    if type(value).__name__ == "datetime64" and hasattr(value, "astype"):
        # In nanoseconds it would become an integer.
        value = value.astype("datetime64[us]")
    if type(value).__module__ == "numpy" and hasattr(value, "tolist"):
        value = value.tolist()
    match value:
        case _ if type(value).__name__ in ("NAType", "NaTType"):
            return None
        case int() if not -(2**63) <= value < 2**63:
            raise InvalidInputError(f"column {name!r}: {value} is too large: make it text")
        case float() if math.isnan(value):
            return None
        case None | int() | float() | str() | bytes():
            return value
        case datetime.date():
            return {"time": value.isoformat()}
        case dict() | list() | tuple():
            return {"json": json.dumps(value, ensure_ascii=False, allow_nan=False)}
        case _:
            raise TypeError(f"column {name!r}: a {type(value).__name__} cannot be stored")
