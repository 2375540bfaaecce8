"""Running tasks on a cluster, and writing files that appear whole or not at all."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import distributed

from .._errors import InvalidInputError

T = TypeVar("T")

# Dask holds its default client only weakly, and results may live on its workers.
_started: list[distributed.Client] = []


def client_or_default(client: distributed.Client | None) -> distributed.Client:
    """`client`, or else Dask's current one, or else a new one with a process for each core."""
    if client is not None:
        return client
    with contextlib.suppress(ValueError):
        current: distributed.Client = distributed.Client.current()
        return current
    _started[:] = [
        distributed.Client(host="127.0.0.1", dashboard_address=None, threads_per_worker=1)
    ]
    return _started[0]


def submit(
    client: distributed.Client, task: Callable[..., object], calls: Iterable[tuple[Any, ...]]
) -> list[distributed.Future[Any]]:
    """Starts a task for each tuple of arguments. The first have the highest priority."""
    # A task depends on files, so one with the same arguments as another may have another result.
    return [
        client.submit(task, *arguments, pure=False, priority=-place)
        for place, arguments in enumerate(calls)
    ]


def run(
    client: distributed.Client, task: Callable[..., T], calls: Iterable[tuple[Any, ...]]
) -> list[T]:
    """The results of those tasks. After an error or Ctrl-C, no more of them are started."""
    futures = submit(client, task, calls)
    try:
        return list(client.gather(futures))
    finally:
        for future in futures:
            future.release()


@contextlib.contextmanager
def new_folder(folder: Path) -> Iterator[tuple[Path, Path]]:
    """A folder that becomes `folder` if all goes well, and another for scratch files."""
    if folder.exists() and not (folder.is_dir() and next(folder.iterdir(), None) is None):
        raise InvalidInputError(f"{folder} exists already: remove it, or choose another name")
    scratch = folder.with_name(f".{folder.name}.{uuid.uuid4().hex}.partial")
    content = scratch / "content"
    content.mkdir(parents=True)
    try:
        yield content, scratch
        _sync(content)
        content.replace(folder)
        _sync(folder.parent)
    finally:
        # After an error some tasks still run. Under another name, they can add no more files to it.
        with contextlib.suppress(OSError):
            scratch = scratch.rename(scratch.with_suffix(".done.partial"))
        shutil.rmtree(scratch, ignore_errors=True)


@contextlib.contextmanager
def new_file(path: Path, scratch: Path) -> Iterator[Path]:
    """A name in `scratch` to write under, whose file then becomes `path`, if there is one.

    Dask runs a task again when its worker is lost, so no two attempts share a name.
    """
    attempt = scratch / uuid.uuid4().hex
    yield attempt
    if attempt.exists():
        _sync(attempt)
        attempt.replace(path)


def _sync(path: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
