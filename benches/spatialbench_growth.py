"""How the times of SpatialBench's queries grow with its scale factor."""

import argparse
import itertools
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from harness import Strabo, median_time, print_table
from spatialbench import LARGE_POOL, ask, import_all, read_queries

SCALES = ("0.1", "1", "10")


def tables(data: Path, scale: str) -> Path:
    """The folder of a scale factor. One below 1 has no buildings, and takes those of factor 1."""
    if scale == "1":
        return data
    folder = data / f"scale-{scale}"
    if not folder.exists():
        generator = Path(sys.executable).with_name("spatialbench-cli")
        arguments = ["-s", scale, "-f", "parquet", "-T", "customer,building,trip"]
        unfinished = data / "unfinished"
        subprocess.run([generator, *arguments, "-o", unfinished], check=True)
        if float(scale) < 1:
            for name in ("building.parquet", "zone.parquet"):
                (unfinished / name).unlink(missing_ok=True)
                (unfinished / name).symlink_to(f"../{name}")
        unfinished.rename(folder)
    return folder


def seconds_at(strabo: Strabo, folder: Path, queries: list[str]) -> list[float | None]:
    """Of each query whose tables are there, and last of the import."""
    has_zones = (folder / "zone.parquet").exists()
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        database = Path(scratch) / "growth.strabo"
        importing = import_all(strabo, folder, database)
        times = [
            median_time(partial(ask, strabo, database, sql, *LARGE_POOL))[0]
            if has_zones or "z_" not in sql
            else None
            for sql in queries
        ]
    return [*times, importing]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strabo", type=Path, required=True)
    parser.add_argument("--data", type=Path, required=True, help="the tables of scale factor 1")
    parser.add_argument("--bench", type=Path, required=True, help="the folder with queries.sql")
    options = parser.parse_args()
    strabo, queries = Strabo(options.strabo), read_queries(options.bench)
    folders = [tables(options.data, scale) for scale in SCALES]
    columns = [seconds_at(strabo, folder, queries) for folder in folders]

    names = [*(f"query {number}" for number in range(1, len(queries) + 1)), "import"]
    rows = []
    for name, *times in zip(names, *columns, strict=True):
        cells = [f"{seconds:.3f}" if seconds else "-" for seconds in times]
        growth = [f"{b / a:.1f}x" if b else "-" for a, b in itertools.pairwise(times)]
        rows.append([name, *cells, *growth])
    steps = [f"{a} to {b}" for a, b in itertools.pairwise(SCALES)]
    print_table("Growth", ["seconds", *(f"factor {scale}" for scale in SCALES), *steps], rows)


if __name__ == "__main__":
    main()
