"""SpatialBench's twelve queries, beside SedonaDB, DuckDB and PyCanopy."""

import argparse
import csv
import datetime
import io
import itertools
import math
import statistics
import time
from functools import partial
from pathlib import Path
from typing import Any

from harness import Strabo, print_table
from spatialbench_canopy import load_canopy
from spatialbench_peers import GEOMETRY, Rows, load_duckdb, load_sedona, run_peer, timed

LARGE_POOL = ("--buffer", "256MiB")
SQL_PEERS = {"SedonaDB": load_sedona, "DuckDB": load_duckdb}


def plain(value: object) -> float | str:
    """A value of any of the engines, in a form that can be compared."""
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if hasattr(value, "nanoseconds") and hasattr(value, "days"):
        return float(value.days * 86_400 + value.nanoseconds / 1e9)
    text = "" if value is None else str(value)
    try:
        return float(text)
    except ValueError:
        return text.replace("T", " ").removesuffix(" 00:00:00") if text[:1].isdigit() else text


def differences(what: str, ours: Rows, theirs: Rows) -> list[str]:
    """The first row that differs. Peers average decimals and durations to fewer digits."""

    def is_same(one: float | str, other: float | str) -> bool:
        if isinstance(one, str) or isinstance(other, str):
            return one == other
        if one.is_integer() and other.is_integer():
            return one == other
        return math.isclose(one, other, rel_tol=1e-6, abs_tol=1e-9)

    missing: list[Any] = []
    for row, other in itertools.zip_longest(ours, theirs, fillvalue=missing):
        if len(row) != len(other) or not all(map(is_same, map(plain, row), map(plain, other))):
            return [f"{what} gives {other}, and Strabo {row}"]
    return []


def spelled(seconds: float) -> str:
    return f"{seconds:.4f}" if seconds < 0.1 else f"{seconds:.3f}"


def import_all(strabo: Strabo, data: Path, database: Path) -> float:
    database.unlink(missing_ok=True)
    started = time.perf_counter()
    for table, column in GEOMETRY.items():
        geometry = ["--geometry-column", column] if column else ["--no-geometry"]
        if (source := data / f"{table}.parquet").exists():
            strabo.run("import", database, source, *geometry)
    return time.perf_counter() - started


def ask(strabo: Strabo, database: Path, sql: str, *flags: str) -> Rows:
    text = strabo.run("sql", database, *flags, "--format", "csv", "--", sql)
    return list(csv.reader(io.StringIO(text)))[1:]


def read_queries(bench: Path) -> list[str]:
    return (bench / "queries.sql").read_text().split(";")[:-1]


def draw(path: Path, engines: dict[str, list[float | None]], patience: float) -> None:
    """A row of dots for each query, on a logarithmic axis."""
    colours = ["#1763d6", "#e69f00", "#009e73"]
    height = 70 + 22 * len(engines["Strabo"])

    def x(seconds: float) -> float:
        return round(80 + 110 * math.log10(seconds / 1e-3), 1)

    parts = [f'<path d="M0 0h700v{height}H0z" fill="#fff"/>']
    for power, label in enumerate(["1 ms", "10 ms", "0.1 s", "1 s", "10 s", "100 s"]):
        at = x(10.0 ** (power - 3))
        parts.append(f'<path d="M{at} 34V{height - 30}" stroke="#ddd"/>')
        parts.append(f'<text x="{at}" y="{height - 12}" text-anchor="middle">{label}</text>')
    for number, (engine, times) in enumerate(engines.items()):
        colour, left = colours[number], 80 + 110 * number
        parts.append(f'<circle cx="{left}" cy="16" r="5" fill="{colour}"/>')
        parts.append(f'<text x="{left + 10}" y="20">{engine}</text>')
        for query, seconds in enumerate(times):
            y = 46 + 22 * query
            if number == 0:
                parts.append(f'<text x="10" y="{y + 4}">query {query + 1}</text>')
            paint = f'fill="{colour}"' if seconds else f'fill="none" stroke="{colour}"'
            at = x(seconds) if seconds else x(patience) + 12 * (number - 1)
            parts.append(f'<circle cx="{at}" cy="{y}" r="5" {paint}/>')
    parts.append('<text x="410" y="20">a ring: no answer in that time</text>')
    start = f'<svg xmlns="http://www.w3.org/2000/svg" width="700" height="{height}"'
    font = 'font-family="Helvetica,Arial,sans-serif" font-size="13">'
    path.write_text("\n".join([f"{start} {font}", *parts, "</svg>\n"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strabo", type=Path, required=True)
    parser.add_argument("--data", type=Path, required=True, help="the four Parquet files")
    parser.add_argument("--bench", type=Path, required=True, help="queries.sql and answers/")
    parser.add_argument("--patience", type=float, default=120, help="seconds for a peer's query")
    parser.add_argument("--chart", type=Path)
    options = parser.parse_args()
    strabo, database = Strabo(options.strabo), options.data / "spatialbench.strabo"
    queries = read_queries(options.bench)

    importing = import_all(strabo, options.data, database)
    large = [timed(partial(ask, strabo, database, sql, *LARGE_POOL)) for sql in queries]
    usual = [timed(partial(ask, strabo, database, sql)) for sql in queries]
    peaks = [strabo.peak_mebibytes("sql", database, "--", sql) for sql in queries]
    peers = {
        name: run_peer(load, options.data, queries, options.patience)
        for name, load in (SQL_PEERS | {"PyCanopy": load_canopy}).items()
    }

    rows: Rows = []
    ratios: list[float] = []
    problems: list[str] = []
    for number, (seconds, answer) in enumerate(usual):
        name, official = f"query {number + 1}", options.bench / f"answers/q{number + 1}.csv"
        theirs = {peer: timings[number] for peer, (_, timings) in peers.items()}
        finished = {peer: it for peer, it in theirs.items() if not isinstance(it, str)}
        if official.exists():
            problems += differences(
                f"{name} officially", answer, list(csv.reader(official.open()))[1:]
            )
        elif "SedonaDB" in finished:
            problems += differences(f"{name} in SedonaDB", answer, finished["SedonaDB"][1])
        else:
            problems.append(f"{name} has no answer to be held to")
        problems += differences(f"{name} in the large pool", answer, large[number][1])
        if "PyCanopy" in finished:
            problems += differences(f"{name} in PyCanopy", answer, finished["PyCanopy"][1])
        by_sql = [it[0] for peer, it in finished.items() if peer in SQL_PEERS]
        ratios.append(min(by_sql or [options.patience]) / seconds)
        cells = [it if isinstance(it, str) else spelled(it[0]) for it in theirs.values()]
        ratio = f"{'' if by_sql else '> '}{ratios[-1]:.1f}x"
        peak, in_large = round(peaks[number]), spelled(large[number][0])
        rows.append([name, spelled(seconds), *cells, ratio, peak, in_large])
    mean = f"{statistics.geometric_mean(ratios):.1f}x"
    rows.append(["geometric mean", "", *("" for _ in peers), mean, "", ""])
    loading = [f"{seconds:.1f}" for seconds, _ in peers.values()]
    rows.append(["import, or load", f"{importing:.1f}", *loading, "", "", ""])
    header = ["seconds", "Strabo", *peers, "faster SQL peer / Strabo", "peak MiB", "in 256 MiB"]
    print_table("SpatialBench", header, rows)

    if options.chart:
        engines: dict[str, list[float | None]] = {"Strabo": [seconds for seconds, _ in usual]}
        for peer in SQL_PEERS:
            _, timings = peers[peer]
            engines[peer] = [None if isinstance(it, str) else it[0] for it in timings]
        draw(options.chart, engines, options.patience)
    if problems:
        raise SystemExit("\n".join(problems))


if __name__ == "__main__":
    main()
