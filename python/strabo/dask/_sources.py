"""The parts that a layer is made from."""

import glob
import os
import re
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import distributed
import pandas as pd

from .. import _values

Sources = _values.Path | Iterable[_values.Path] | dd.DataFrame

SIDECARS = {".cpg", ".crc", ".dbf", ".prj", ".qix", ".qmd", ".sbn", ".sbx", ".shx", ".xml"}
"""Files in a folder that belong to another."""


@dataclass(frozen=True)
class Labelled:
    """A file below folders such as `year=2024`, which give it columns."""

    path: Path
    folders: tuple[str, ...]

    def alone(self, scratch: Path) -> Path:
        """A folder with only links to it and its sidecars, below folders of the same names."""
        top = Path(tempfile.mkdtemp(dir=scratch))
        folder = top.joinpath(*self.folders)
        folder.mkdir(parents=True)
        for path in self.path.parent.glob(f"{glob.escape(self.path.stem)}*"):
            if path == self.path or path.suffix.lower() in SIDECARS:
                (folder / path.name).symlink_to(path)
        return top


def parts(sources: Sources, client: distributed.Client) -> list[tuple[str, Any]]:
    """The name of each part, and its path or the future of its frame."""
    if isinstance(sources, dd.DataFrame):
        frames = client.compute(sources.to_delayed())
        return [(f"partition {number}", frame) for number, frame in enumerate(frames)]
    if isinstance(sources, pd.DataFrame):
        raise TypeError(f"expected paths or a frame of Dask's, not a {type(sources).__name__}")
    given = [sources] if isinstance(sources, str | os.PathLike) else sources
    names = [os.fspath(source) for source in given]
    return [_part(name, path) for name in names for path in _files(name)]


def _part(source: str, found: str) -> tuple[str, str | Labelled]:
    below = Path(found).relative_to(source).parent.parts if os.path.isdir(source) else ()
    path, folders = os.path.abspath(found), tuple(name for name in below if "=" in name)
    return path, Labelled(Path(path), folders) if folders else path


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
    is_hidden = any(name.startswith((".", "_")) and "=" not in name for name in path.parts)
    return not is_hidden and path.suffix.lower() not in SIDECARS


def _by_numbers(path: str) -> list[tuple[str, int]]:
    """So that `part.10` follows `part.9`."""
    return [(text, int(number or -1)) for text, number in re.findall(r"(\D*)(\d*)", path)]
