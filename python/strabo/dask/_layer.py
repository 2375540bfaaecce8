"""A layer in shards."""

import copy
import dataclasses
import re
from pathlib import Path

import distributed

from .. import _database, _values
from ._join import ShardedJoin
from ._manifest import LAYER, Manifest, Shard
from ._pairs import Condition, Side
from ._visit import CountBy, Files, How, Question

_WORD = re.compile(r"""'[^']*'|"(?:[^"]|"")*"|`[^`]*`|--[^\n]*|/\*.*?\*/|\w+""", re.DOTALL)
"""A name in a filter, or a text or a comment, in which names and quotes mean nothing."""


class ShardedLayer:
    """A folder of shards, as `partition` has written it. Each feature is in exactly one."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self._side = Side(folder, manifest)

    @property
    def folder(self) -> Path:
        """Where it is."""
        return self._side.folder

    @property
    def crs(self) -> str | None:
        """Its coordinate system, if known."""
        return self._side.manifest.crs

    @property
    def shards(self) -> list[Shard]:
        """Its shards, in the order of their keys."""
        return list(self._side.manifest.shards)

    def where(self, condition: str) -> "ShardedLayer":
        """Only the features for which a SQL condition is true, as `strabo.Layer.where` has it."""

        def in_shard(word: re.Match[str]) -> str:
            return "global_fid" if word[0].lower() in ("fid", '"fid"', "`fid`") else word[0]

        renamed = _WORD.sub(in_shard, condition)
        with _database.open(self.folder / self.shards[0].file, read_only=True) as db:
            db[LAYER].where(renamed)
        filtered = copy.copy(self)
        filtered._side = dataclasses.replace(self._side, filters=(*self._side.filters, renamed))
        return filtered

    def join(
        self,
        right: "ShardedLayer",
        *,
        predicate: _values.Predicate | None = None,
        within: _values.Distance | None = None,
        beyond: _values.Distance | None = None,
        nearest: int | None = None,
        direction: str | None = None,
        exact_direction: bool = False,
        show_direction: bool = False,
        planar: bool = False,
        how: How = "inner",
        count_by: CountBy | None = None,
        fetch: _values.Fetch = "geometry",
        client: distributed.Client | None = None,
    ) -> ShardedJoin:
        """The rows that `strabo.Layer.join` would give with the same arguments.

        It runs on `client`: by default Dask's current cluster, or else a new local one.
        """
        if not isinstance(right, ShardedLayer):
            raise TypeError(f"expected a sharded layer, not {type(right).__name__}")
        condition = Condition(
            predicate=predicate,
            within=_values.distance_of(within),
            beyond=_values.distance_of(beyond),
            nearest=nearest,
            direction=direction,
            exact_direction=exact_direction,
            show_direction=show_direction,
            planar=planar,
        )
        files = (Files.of(self._side), Files.of(right._side))
        question = Question(files, condition, how, count_by, fetch)
        return ShardedJoin((self._side, right._side), question, client)

    def __len__(self) -> int:
        """The number of its features, whatever the filter."""
        return sum(shard.features for shard in self.shards)

    def __repr__(self) -> str:
        return f"<strabo.dask.ShardedLayer {str(self.folder)!r} in {len(self.shards)} shards>"


def open(folder: _values.Path) -> ShardedLayer:
    """The layer that `partition` has written to `folder`."""
    folder = Path(folder).absolute()
    return ShardedLayer(folder, Manifest.read(folder))
