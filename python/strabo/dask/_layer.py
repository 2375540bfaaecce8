"""A layer in shards."""

from pathlib import Path

import distributed

from .. import _values
from ._join import ShardedJoin
from ._manifest import Manifest, Shard
from ._pairs import Condition, Side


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

    def join(
        self,
        right: "ShardedLayer",
        *,
        predicate: _values.Predicate | None = None,
        within: _values.Distance | None = None,
        planar: bool = False,
        fetch: _values.Fetch = "geometry",
        client: distributed.Client | None = None,
    ) -> ShardedJoin:
        """The pairs with features of `right`, as `strabo.Layer.join` would give them.

        It runs on `client`: by default Dask's current cluster, or else a new local one.
        """
        if not isinstance(right, ShardedLayer):
            raise TypeError(f"expected a sharded layer, not {type(right).__name__}")
        condition = Condition(predicate, _values.distance_of(within), planar)
        return ShardedJoin((self._side, right._side), condition, fetch, client)

    def __len__(self) -> int:
        """The number of its features."""
        return sum(shard.features for shard in self.shards)

    def __repr__(self) -> str:
        return f"<strabo.dask.ShardedLayer {str(self.folder)!r} in {len(self.shards)} shards>"


def open(folder: _values.Path) -> ShardedLayer:
    """The layer that `partition` has written to `folder`."""
    folder = Path(folder).absolute()
    return ShardedLayer(folder, Manifest.read(folder))
