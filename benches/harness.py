"""What the benchmarks share: timing the command and its peers, and printing tables."""

import json
import multiprocessing
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import duckdb
import duckdb_extension_spatial
import geopandas
import sedonadb

Answer = TypeVar("Answer")

MIN_RUNS = 3
MAX_RUNS = 25
SECONDS_PER_TIMING = 1.5


def median_time(work: Callable[[], Answer]) -> tuple[float, Answer]:
    """The median seconds of `work`, after one run to warm up, and its answer."""
    answer = work()
    times: list[float] = []
    while len(times) < MIN_RUNS or (len(times) < MAX_RUNS and sum(times) < SECONDS_PER_TIMING):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times), answer


@dataclass(frozen=True)
class Strabo:
    """The command. Every time is that of a whole process, which starts with an empty pool."""

    path: Path

    def run(self, *arguments: object) -> str:
        done = subprocess.run([self.path, *map(str, arguments)], capture_output=True, text=True)
        if done.returncode != 0:
            raise RuntimeError(f"strabo {' '.join(map(str, arguments))}: {done.stderr}")
        return done.stdout

    def count(self, *arguments: object) -> tuple[float, int]:
        """The median seconds of a query with `--count`, and the count."""
        return median_time(lambda: int(self.run(*arguments, "--count")))

    def stats(self, *arguments: object) -> dict[str, Any]:
        """What `--stats` writes. The rows are written too, and thrown away."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "stats.json"
            command = [str(self.path), *map(str, arguments), "--stats", str(path)]
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
            stats: dict[str, Any] = json.loads(path.read_text())
            return stats

    def peak_mebibytes(self, *arguments: object) -> float:
        """The most memory that was resident, by GNU time: a child of Python's would inherit its."""
        command = ["/usr/bin/time", "--format=%M", str(self.path), *map(str, arguments)]
        done = subprocess.run(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, check=True
        )
        return int(done.stderr.splitlines()[-1]) / 1024


def connect_duckdb() -> Any:
    """A connection with the spatial extension from its PyPI package."""
    package = Path(duckdb_extension_spatial.__file__).parent
    extension = package / f"extensions/v{duckdb.__version__}/spatial.duckdb_extension"
    connection = duckdb.connect()
    connection.load_extension(str(extension))
    connection.execute("SET enable_progress_bar = false")
    return connection


class Peers:
    """SedonaDB, DuckDB and GeoPandas, with layers in memory. Each table has a column `geometry`.

    No layer has a CRS here, so all measure in the plane.
    """

    def __init__(self) -> None:
        self.sedona: Any = sedonadb.connect()
        self.duck = connect_duckdb()
        self.frames: dict[str, Any] = {}

    def load(self, name: str, path: Path) -> None:
        read = geopandas.read_parquet if path.suffix == ".parquet" else geopandas.read_file
        frame = read(path).set_crs(None, allow_override=True)
        self.frames[name] = frame
        self.sedona.create_data_frame(frame).to_memtable().to_view(name, overwrite=True)
        self.duck.register("loaded", frame.to_wkb())
        self.duck.execute(
            f'CREATE OR REPLACE TABLE "{name}" AS '
            "SELECT * REPLACE (ST_GeomFromWKB(geometry) AS geometry) FROM loaded"
        )
        self.duck.unregister("loaded")

    def sedona_count(self, sql: str) -> tuple[float, int]:
        """The median seconds of a query that gives one number, and the number."""
        return median_time(lambda: int(self.sedona.sql(sql).to_arrow_table()[0][0].as_py()))

    def duck_count(self, sql: str) -> tuple[float, int]:
        return median_time(lambda: int(self.duck.execute(sql).fetchone()[0]))

    def duck_finishes(self, sql: str, seconds: float) -> bool:
        """Whether a query ends in that time. If not, it is interrupted."""
        alarm = threading.Timer(seconds, self.duck.interrupt)
        alarm.start()
        try:
            self.duck.execute(sql).fetchone()
        except duckdb.InterruptException:
            return False
        finally:
            alarm.cancel()
        return True


def finishes(work: Callable[[], object], seconds: float) -> bool:
    """Whether `work` ends in that time. It is tried in a copy of this process, to be killed."""
    trial = multiprocessing.get_context("fork").Process(target=work)
    trial.start()
    trial.join(seconds)
    trial.kill()
    trial.join()
    return trial.exitcode == 0


def agree(what: str, counts: Iterable[int]) -> int:
    """The one count that all gave."""
    distinct = set(counts)
    if len(distinct) != 1:
        raise RuntimeError(f"{what}: the row counts differ: {sorted(distinct)}")
    return distinct.pop()


def milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:,.1f}" if seconds < 0.1 else f"{1e3 * seconds:,.0f}"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table. Rows are printed as they come, since they may take minutes."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    for row in rows:
        cells = (f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
