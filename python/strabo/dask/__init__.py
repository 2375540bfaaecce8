"""Joins of layers that are cut into shards, on the workers of a Dask cluster.

This needs the extra `strabo[dask]`. All workers must see the same files under the same paths.
"""

try:
    from ._join import ShardedJoin
    from ._layer import ShardedLayer, open
    from ._manifest import Shard
    from ._partition import partition
except ModuleNotFoundError as missing:
    missing.add_note("strabo.dask needs more packages: pip install 'strabo[dask]'")
    raise

__all__ = ["Shard", "ShardedJoin", "ShardedLayer", "open", "partition"]
