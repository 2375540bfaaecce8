"""Cutting a layer into shards, without gathering it in one process.

1. Each input is imported into a scratch database. Its size and extent come back.
2. The keys of each are sorted into a scratch file. A sample comes back, and gives the cuts.
3. Each shard takes its range of every key file, and copies those features from the databases.
"""

import itertools
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import distributed
import numpy as np
import pyarrow as pa

from .. import _database, _native, _values
from .._errors import InvalidInputError, warn
from . import _keys
from ._cluster import client_or_default, new_file, new_folder, run
from ._layer import ShardedLayer
from ._manifest import FILE, LAYER, Box, Manifest, Shard

SAMPLES = 256
"""How many keys are sampled for each shard, and for each input."""


@dataclass(frozen=True)
class _Staged:
    """An input that has been imported."""

    source: str
    path: Path
    features: int
    bounds: Box | None
    warnings: list[str]

    @property
    def keys(self) -> Path:
        return self.path.with_suffix(".npy")


@dataclass(frozen=True)
class _Piece:
    """`Piece` in shards.rs."""

    source: str
    staged: Path
    offset: int
    fids: bytes


def partition(
    sources: _values.Path | Iterable[_values.Path],
    folder: _values.Path,
    *,
    shards: int,
    crs: _values.Crs | None = None,
    to_crs: _values.Crs | None = None,
    source_layer: str | None = None,
    encoding: str | None = None,
    client: distributed.Client | None = None,
) -> ShardedLayer:
    """Makes one layer of the files `sources`, in ranges of DT keys with equally many features.

    A feature's id is its position in all the files, one after another, counted from 1.

    Args:
        sources: Files of any supported format. Each is read by one worker.
        folder: Where the shards go. It must not have anything in it, and appears when complete.
        shards: How many to make.
        crs: What the coordinates are, whatever the files say.
        to_crs: The system to convert them to.
        source_layer: The layer to read, of files that have several.
        encoding: That of the files' text.
        client: The cluster. The default is Dask's current one, or else a new local one.
    """
    paths = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    if not paths or shards < 1:
        raise InvalidInputError("a layer needs at least one source file, and at least one shard")
    reading = (_values.crs_of(crs), _values.crs_of(to_crs), source_layer, encoding)
    folder = Path(folder).absolute()
    with new_folder(folder) as (content, scratch):
        client = client_or_default(client)
        inputs = [(os.path.abspath(p), scratch / f"{n}.strabo") for n, p in enumerate(paths)]
        staged = run(client, _stage, [(*each, *reading) for each in inputs])
        warn(f"{part.source}: {warning}" for part in staged for warning in part.warnings)

        *offsets, total = itertools.accumulate((part.features for part in staged), initial=0)
        parts, extent = list(zip(staged, offsets, strict=True)), _extent(staged)
        step = max(1, total // (SAMPLES * (shards + len(staged))))
        cuts = _keys.cuts(run(client, _sort, [(*part, extent, step) for part in parts]), shards)

        ranges = enumerate(itertools.pairwise(cuts))
        built = run(client, _build, [(content / f"{n:05}.strabo", *r, parts) for n, r in ranges])
        manifest = Manifest(
            crs=built[0][1],
            extent=extent,
            sources=[(part.source, part.features) for part in staged],
            utc_columns=sorted({name for *_, names in built for name in names}),
            shards=[shard for shard, *_ in built],
        )
        with new_file(content / FILE, scratch) as attempt:
            manifest.write(attempt)
    return ShardedLayer(folder, manifest)


def _extent(staged: list[_Staged]) -> Box:
    boxes = [part.bounds for part in staged if part.bounds] or [(0.0, 0.0, 0.0, 0.0)]
    west, south, east, north = zip(*boxes, strict=True)
    return min(west), min(south), max(east), max(north)


def _stage(
    source: str,
    path: Path,
    crs: str | None,
    to_crs: str | None,
    source_layer: str | None,
    encoding: str | None,
) -> _Staged:
    with new_file(path, path.parent) as attempt, _database.open(attempt, threads=1) as db:
        with db.edit() as edit:
            report = edit.load(
                LAYER, source, crs=crs, to_crs=to_crs, source_layer=source_layer, encoding=encoding
            )
        return _Staged(source, path, report.features, db[LAYER].bounds, report.warnings)


def _sort(part: _Staged, offset: int, extent: Box, step: int) -> _keys.Records:
    with _database.open(part.path, read_only=True, threads=1) as db:
        records = _keys.in_order(_native.keyed_boxes(db[LAYER]._native, extent), offset)
    with new_file(part.keys, part.path.parent) as attempt, attempt.open("wb") as file:
        np.save(file, records)
    return _keys.sample(records, step)


def _build(
    path: Path, start: _keys.Place | None, end: _keys.Place | None, parts: list[tuple[_Staged, int]]
) -> tuple[Shard, str | None, list[str]]:
    """Returns the shard, its CRS, and its columns that are in UTC."""
    taken, pieces = [], []
    for part, offset in parts:
        taken.append(np.array(_keys.between(np.load(part.keys, mmap_mode="r"), start, end)))
        fids = taken[-1]["fid"] - np.uint64(offset)
        pieces.append(_Piece(part.source, part.path, offset, fids.tobytes()))
    with new_file(path, parts[0][0].path.parent) as attempt:
        _native.gather(attempt, LAYER, pieces)
    records = np.concatenate(taken)
    keys = (int(records["key"].min()), int(records["key"].max())) if len(records) else None
    shard = Shard(file=path.name, features=len(records), keys=keys, boxes=_keys.cover(records))
    with _database.open(path, read_only=True, threads=1) as db:
        schema = pa.RecordBatchReader.from_stream(db[LAYER].select()).schema
        return shard, db[LAYER].crs, [f.name for f in schema if getattr(f.type, "tz", None)]
