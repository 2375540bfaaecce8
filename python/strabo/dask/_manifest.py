"""What a sharded layer's folder says about its shards."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

from .._errors import InvalidInputError

FILE = "manifest.json"
FORMAT = "strabo-shards-1"
LAYER = "features"
"""The one layer in each shard."""

Box = tuple[float, float, float, float]


@dataclass(frozen=True, kw_only=True)
class Shard:
    """One range of DT keys, in an ordinary database file."""

    file: str
    """Its name in the folder."""
    features: int
    keys: tuple[int, int] | None
    """The high 64 bits of its least and its greatest key, unless it has no features."""
    boxes: list[Box] = field(repr=False)
    """A few boxes that together cover all its features."""


@dataclass(frozen=True, kw_only=True)
class Manifest:
    crs: str | None
    extent: Box
    """What the keys refer to."""
    sources: list[tuple[str, int]]
    """Each input file and the number of its features, in the order of their ids."""
    utc_columns: list[str]
    """The timestamp columns that are in UTC. One shard may have only nulls there."""
    shards: list[Shard]

    def write(self, path: Path) -> None:
        path.write_text(json.dumps({"format": FORMAT} | asdict(self)), encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> Self:
        text = (folder / FILE).read_bytes()
        try:
            fields = json.loads(text)
            if fields.pop("format") != FORMAT:
                raise ValueError(f"its format is not {FORMAT}")
            if not fields["shards"]:
                raise ValueError("it has no shards")
            return cls(**fields | {"shards": [_shard(**shard) for shard in fields["shards"]]})
        except (AttributeError, KeyError, TypeError, ValueError) as problem:
            message = f"{folder / FILE} is damaged or of a newer Strabo: {problem!r}"
            raise InvalidInputError(message) from problem


def _shard(file: str, features: int, keys: list[int] | None, boxes: list[list[float]]) -> Shard:
    if Path(file).name != file:
        raise ValueError(f"the shard {file} is not in the folder")
    return Shard(
        file=file,
        features=int(features),
        keys=None if keys is None else (keys[0], keys[-1]),
        boxes=[(float(a), float(b), float(c), float(d)) for a, b, c, d in boxes],
    )
