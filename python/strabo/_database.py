"""Opening a database."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Self, TypedDict, Unpack

from . import _native
from ._errors import NotFoundError, warn
from ._layer import Layer
from ._query import Query, query_of
from ._reports import CheckReport, Cost, Index, reported
from ._transaction import Source, Transaction
from ._values import Crs, Layout, Mode, Path, Size, bytes_of, parameters_of


class _Loading(TypedDict, total=False):
    mode: Mode
    crs: Crs | None
    to_crs: Crs | None
    geometry: str | None
    xy: tuple[str, str] | None
    no_geometry: bool
    skip_bad: bool
    wrap: bool
    layout: Layout | None
    source_layer: str | None
    encoding: str | None


class Database:
    """An open database. `db["roads"]` is a layer, and iterating gives their names.

    Any thread may use it. One transaction runs at a time, beside any number of queries.
    """

    def __init__(self, native: _native.Database, file: str | None = None) -> None:
        self._native = native
        self._file = file

    @property
    def indexes(self) -> list[Index]:
        """The stored indexes and networks."""
        return [Index(**index) for index in self._native.indexes()]

    def sql(self, text: str, parameters: Sequence[object] = ()) -> Query:
        """The rows of the last of some statements, which are one transaction unless they say BEGIN.

        If any of them writes, they run and commit now, and never again: `count` is then the number
        of features that the last one changed, or of its rows.

        Args:
            text: The statements.
            parameters: What `$1`, `$2` or each `?` stands for: values, and Shapely geometries.
        """
        return query_of(self._native.sql(text, parameters_of(parameters)))

    def edit(self) -> Transaction:
        """Starts a transaction, once any other has ended."""
        return Transaction(self._native.begin())

    def load(self, layer: str, source: Source, **options: Unpack[_Loading]) -> Layer:
        """`Transaction.load` in a transaction of its own. It returns the layer."""
        with self.edit() as edit:
            edit.load(layer, source, **options)
        return self[layer]

    def check(self, *, deep: bool = False) -> CheckReport:
        """Looks for damage in every page and structure, and if `deep` in every record and index."""
        report = self._native.check(deep)
        return CheckReport(cost=reported(report.pop("cost")), **report)

    def compact(self) -> Cost:
        """Writes everything anew, packed and clustered, and shortens the file."""
        return reported(self._native.compact())

    def backup(self, path: Path) -> Cost:
        """Copies the newest commit, with its indexes, to a new file. Writers go on meanwhile."""
        return reported(self._native.backup(path))

    @contextmanager
    def trace(self, path: Path) -> Iterator[None]:
        """Records every page request within a `with` block, of any thread, as a CSV file.

        Its columns are `file,page,phase,read`, and `strabo experiment pool` replays it.
        """
        trace = self._native.trace(path)
        try:
            yield
        finally:
            trace.finish()

    def close(self) -> None:
        """Frees the file, as soon as no transaction is open and no stream is half read."""
        self._native.close()

    def __getitem__(self, name: str) -> Layer:
        reopen = None if self._file is None else partial(_read_layer, self._file)
        return Layer(self._native.layer(name), reopen)

    def __contains__(self, name: str) -> bool:
        try:
            self._native.layer(name)
        except NotFoundError:
            return False
        return True

    def __iter__(self) -> Iterator[str]:
        return iter(self._native.layer_names())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open(
    path: Path | None = None,
    *,
    read_only: bool = False,
    shared: bool = False,
    page_size: Size | None = None,
    buffer_size: Size | None = None,
    threads: int | None = None,
    mmap: bool = False,
    lock_timeout: float | None = None,
) -> Database:
    """Opens a database file, and makes it if it is missing.

    Without a `lock_timeout`, a file that this process already has open for writing gives that same
    database. It stays open until each object that was given out for it is closed or gone.

    Args:
        path: Without one, the database is new and in memory.
        read_only: Opens it without the right to write, beside any writer.
        shared: Lets other processes write too, between this one's transactions.
        page_size: The bytes in a page of a new file: a power of two from 1024 to 65536.
        buffer_size: The bytes of the buffer pool. Sizes may have a unit: the default is "64MiB".
        threads: The most threads of one query. The default is all cores.
        mmap: Reads a read-only file through a memory map, and shuts writers out.
        lock_timeout: The seconds to wait for the file, and for another transaction: 5 by default.
    """
    opening = {
        "read_only": read_only,
        "shared": shared,
        "page_size": bytes_of(page_size),
        "buffer_size": bytes_of(buffer_size),
        "threads": threads,
        "mmap": mmap,
        "lock_timeout": lock_timeout,
    }
    native = _native.Database(path, opening)
    warn(native.warnings())
    return Database(native, None if path is None else os.path.abspath(path))


def _read_layer(file: str, name: str, filters: list[str]) -> Layer:
    """What a pickled layer becomes."""
    layer = open(file, read_only=True)[name]
    for condition in filters:
        layer = layer.where(condition)
    return layer
