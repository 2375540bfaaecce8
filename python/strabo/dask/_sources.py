"""The parts that a layer is made from."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import distributed

from .. import _values

Sources = _values.Path | Iterable[_values.Path] | dd.DataFrame

SIDECARS = {".cpg", ".crc", ".dbf", ".prj", ".qix", ".qmd", ".sbn", ".sbx", ".shx", ".xml"}
"""Files in a folder that belong to another."""


def parts(sources: Sources, client: distributed.Client) -> list[tuple[str, Any]]:
    """The name of each part, and its path or the future of its frame."""
    if isinstance(sources, dd.DataFrame):
        frames = client.compute(sources.to_delayed())
        return [(f"partition {number}", frame) for number, frame in enumerate(frames)]
    given = [sources] if isinstance(sources, str | os.PathLike) else sources
    paths = [os.path.abspath(path) for source in given for path in _files(os.fspath(source))]
    return [(path, path) for path in paths]


def _files(source: str) -> list[str]:
    if os.path.isdir(source):
        within = (path.relative_to(source) for path in Path(source).rglob("*") if path.is_file())
        found = [os.path.join(source, path) for path in within if _is_data(path)]
    elif os.path.exists(source) or not glob.has_magic(source):
        return [source]
    else:
        found = [path for path in glob.glob(source, recursive=True) if os.path.isfile(path)]
    if not found:
        raise FileNotFoundError(f"there is no file of features in {source}")
    return sorted(found, key=_by_numbers)


def _is_data(path: Path) -> bool:
    is_hidden = any(name.startswith((".", "_")) for name in path.parts)
    return not is_hidden and path.suffix.lower() not in SIDECARS


def _by_numbers(path: str) -> list[tuple[str, int]]:
    """So that `part.10` follows `part.9`."""
    return [(text, int(number or -1)) for text, number in re.findall(r"(\D*)(\d*)", path)]
