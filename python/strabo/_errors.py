"""Exceptions and warnings."""

import inspect
import re
import warnings
from collections.abc import Iterable


class Error(Exception):
    """What Strabo raises, unless the operating system has refused something: that is `OSError`."""


class InvalidInputError(Error, ValueError):
    """An argument, a filter, a geometry or an imported file is not acceptable."""


class NotFoundError(Error, KeyError):
    """No layer, column, index or feature has that name or id."""

    def __str__(self) -> str:
        # A KeyError would put the sentence in quotes.
        return Exception.__str__(self)


class CorruptError(Error):
    """The database file is damaged."""


class LockedError(Error):
    """Another process or transaction holds the database."""


class ReadOnlyError(Error):
    """The database was opened read-only, or refuses writes after a failed one."""


class LimitError(Error):
    """A limit was reached: of the buffer pool, or of the file format."""


class NoRouteError(Error):
    """No route joins the two ends."""


class StraboWarning(UserWarning):
    """Something was guessed, renamed, not kept or worked around."""


_BY_KIND: dict[str, type[Exception]] = {
    "InvalidInput": InvalidInputError,
    "NotFound": NotFoundError,
    "Io": OSError,
    "Corrupt": CorruptError,
    "Locked": LockedError,
    "ReadOnly": ReadOnlyError,
    "Limit": LimitError,
    "NoRoute": NoRouteError,
}

# The engine names a way out as a call of its Rust API. Most have an argument of the same name.
_CALL = re.compile(r"`([a-z_]+)\(([^`]*)\)`")
_ARGUMENTS = {
    "buffer_bytes": "`buffer_size`",
    "geometry_column": "`geometry`",
    "nodes": "`source` and `target`",
    "planar": "planar=True",
}


def _argument(call: re.Match[str]) -> str:
    name, value = call.groups()
    if name in _ARGUMENTS:
        return _ARGUMENTS[name]
    if name.startswith("create_"):
        return f"`{name}({', '.join(map(repr, value.split(', ')))})`"
    if name == "mode":
        value = value.lower()
    if value == "true":
        return f"{name}=True"
    return f'{name}="{value}"' if value else f"`{name}`"


def _in_python(message: str) -> str:
    return _CALL.sub(_argument, message)


def exception(kind: str, message: str, errno: int | None) -> Exception:
    """The exception for one of the engine's errors. The native module calls this."""
    if errno is not None:
        return OSError(errno, message.removesuffix(f" (os error {errno})"))
    return _BY_KIND.get(kind, Error)(_in_python(message))


def warn(messages: Iterable[str]) -> None:
    """Warns of each, at the line that has called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "strabo":
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(_in_python(message), StraboWarning, stacklevel=level)
