"""An embedded spatial database: one file, fast spatial joins and routes, and real page counts.

Start with `strabo.open`. Joins on a cluster are in `strabo.dask`.
"""

from . import _native
from ._database import Database, open
from ._errors import (
    CorruptError,
    Error,
    InvalidInputError,
    LimitError,
    LockedError,
    NoRouteError,
    NotFoundError,
    ReadOnlyError,
    StraboWarning,
)
from ._layer import Layer, multijoin
from ._query import Query
from ._reports import CheckReport, Cost, Index, LoadReport, Phase, Route
from ._routes import Rules
from ._transaction import Transaction

__version__: str = _native.VERSION

__all__ = [
    "CheckReport",
    "CorruptError",
    "Cost",
    "Database",
    "Error",
    "Index",
    "InvalidInputError",
    "Layer",
    "LimitError",
    "LoadReport",
    "LockedError",
    "NoRouteError",
    "NotFoundError",
    "Phase",
    "Query",
    "ReadOnlyError",
    "Route",
    "Rules",
    "StraboWarning",
    "Transaction",
    "multijoin",
    "open",
]
