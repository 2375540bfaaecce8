"""Cutting a layer into shards, without gathering it in one process.

1. Each input is imported into a scratch database. Its size and extent come back.
2. The keys of each are sorted in runs, in a scratch file. A sample comes back, for the cuts.
3. Each shard takes its range of every key file, and copies those features from the databases.
"""

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import distributed
import numpy as np
import pandas as pd
import pyarrow as pa

from .. import _database, _native, _values
from .._errors import InvalidInputError, warn
from . import _keys, _sources
from ._cluster import client_or_default, new_file, new_folder, run
from ._layer import ShardedLayer
from ._manifest import FILE, LAYER, Box, Manifest, Shard

SAMPLES = 256
"""How many keys are sampled for each shard, and for each run of an input."""


@dataclass(frozen=True)
class _Staged:
    """An input that has been imported."""

    source: str
    path: Path
    features: int
    bytes: int
    bounds: Box | None
    warnings: list[str]

    @property
    def keys(self) -> Path:
        return self.path.with_suffix(".keys")


@dataclass(frozen=True)
class _Piece:
    """`Piece` in shards.rs."""

    source: str
    staged: Path
    offset: int
    fids: bytes


def partition(
    sources: _sources.Sources,
    folder: _values.Path,
    *,
    shards: int,
    crs: _values.Crs | None = None,
    to_crs: _values.Crs | None = None,
    source_layer: str | None = None,
    encoding: str | None = None,
    geometry: str | None = None,
    client: distributed.Client | None = None,
) -> ShardedLayer:
    """Makes one layer of `sources`, in ranges of DT keys that take about equally many bytes.

    A feature's id is its position in all the parts, one after another, counted from 1.

    Args:
        sources: Files of any supported format, patterns or folders of them, or a Dask frame.
            Each part is read by one worker.
        folder: Where the shards go. It must not have anything in it, and appears when complete.
        shards: How many to make.
        crs: What the coordinates are, whatever the files say.
        to_crs: The system to convert them to.
        source_layer: The layer to read, of files that have several.
        encoding: That of the files' text.
        geometry: The geometry column of a frame, if not the obvious one.
        client: The cluster. The default is Dask's current one, or else a new local one.
    """
    reading = {
        "crs": _values.crs_of(crs),
        "to_crs": _values.crs_of(to_crs),
        "source_layer": source_layer,
        "encoding": encoding,
        "geometry": geometry,
    }
    folder = Path(folder).absolute()
    with new_folder(folder) as (content, scratch):
        client = client_or_default(client)
        inputs = _sources.parts(sources, client)
        if not inputs or shards < 1:
            raise InvalidInputError("a layer needs at least one source, and at least one shard")
        calls = [(*part, scratch / f"{n}.strabo", reading) for n, part in enumerate(inputs)]
        staged = run(client, _stage, calls)
        warn(f"{part.source}: {warning}" for part in staged for warning in part.warnings)

        *offsets, _ = itertools.accumulate((part.features for part in staged), initial=0)
        parts, extent = list(zip(staged, offsets, strict=True)), _extent(staged)
        runs = sum(1 + part.features // _keys.RUN for part in staged)
        step = max(1, sum(part.bytes for part in staged) // (SAMPLES * (shards + runs)))
        samples = run(client, _sort, [(*part, extent, step) for part in parts])
        cuts = _keys.cuts([sample for part in samples for sample in part], shards)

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


def _stage(name: str, source: Any, path: Path, reading: dict[str, Any]) -> _Staged:
    if isinstance(source, pd.DataFrame) and not hasattr(source, "active_geometry_name"):
        source = pa.Table.from_pandas(source, preserve_index=False)
    elif isinstance(source, _sources.Labelled):
        source = source.alone(path.parent)
    with new_file(path, path.parent) as attempt, _database.open(attempt, threads=1) as db:
        with db.edit() as edit:
            report = edit.load(LAYER, source, **reading)
        size = attempt.stat().st_size
        warnings = report.warnings + [
            f"the column {column} is renamed, because shards keep their ids under that name"
            for column in db[LAYER].columns
            if column.lower() == "global_fid"
        ]
        return _Staged(name, path, report.features, size, db[LAYER].bounds, warnings)


def _sort(part: _Staged, offset: int, extent: Box, step: int) -> list[_keys.Sample]:
    with new_file(part.keys, part.path.parent) as attempt:
        unsorted = attempt.with_suffix(".unsorted")
        with _database.open(part.path, read_only=True, threads=1) as db:
            _native.keyed_boxes(db[LAYER]._native, extent, unsorted)
        samples = _keys.sort_runs(unsorted, attempt, offset, step)
        unsorted.unlink()
    return samples


def _build(
    path: Path, start: _keys.Place | None, end: _keys.Place | None, parts: list[tuple[_Staged, int]]
) -> tuple[Shard, str | None, list[str]]:
    """Returns the shard, its CRS, and its columns that are in UTC."""
    taken, pieces = [], []
    for part, offset in parts:
        taken.append(_keys.taken(part.keys, start, end))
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
