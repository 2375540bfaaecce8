"""SpatialBench's twelve queries, beside SedonaDB and DuckDB."""

import argparse
import csv
import datetime
import io
import itertools
import math
import multiprocessing
import re
import statistics
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import sedonadb
from harness import Strabo, connect_duckdb, median_time, print_table

GEOMETRY = {"trip": "t_pickuploc", "zone": "z_boundary", "building": "b_boundary", "customer": None}
LARGE_POOL = ("--buffer", "256MiB")
# A query that takes longer than this is timed once.
LONG_SECONDS = 3

Rows = list[list[Any]]
Timing = tuple[float, Rows]


def load_sedona(data: Path) -> Callable[[str], Rows]:
    sedona: Any = sedonadb.connect()
    for table in GEOMETRY:
        sedona.read_parquet(str(data / f"{table}.parquet")).to_memtable().to_view(table)

    def ask(sql: str) -> Rows:
        return [list(row.values()) for row in sedona.sql(sql).to_arrow_table().to_pylist()]

    return ask


def load_duckdb(data: Path) -> Callable[[str], Rows]:
    """Its geometry is parsed once, and has the RTREE index that serves a constant shape."""
    duck = connect_duckdb()
    for table, column in GEOMETRY.items():
        columns = [column, "t_dropoffloc"] if table == "trip" else [column] if column else []
        parsed = ", ".join(f"st_geomfromwkb({name}) as {name}" for name in columns)
        replaced = f"replace ({parsed})" if parsed else ""
        duck.execute(f"create table {table} as select * {replaced} from '{data}/{table}.parquet'")
        if column:
            duck.execute(f"create index {table}_tree on {table} using rtree ({column})")

    def ask(sql: str) -> Rows:
        sql = re.sub(r"st_geomfromwkb\(([\w.]+)\)", r"\1", sql)
        sql = re.sub(r"st_collect_agg\((\w+)\)", r"st_collect(array_agg(\1))", sql)
        return [list(row) for row in duck.execute(sql).fetchall()]

    return ask


def timed(work: Callable[[], Rows]) -> Timing:
    started = time.perf_counter()
    rows = work()
    seconds = time.perf_counter() - started
    return (seconds, rows) if seconds > LONG_SECONDS else median_time(work)


def serve(load: Callable[[Path], Callable[[str], Rows]], data: Path, line: Connection) -> None:
    started = time.perf_counter()
    ask = load(data)
    line.send(time.perf_counter() - started)
    while True:
        sql = line.recv()
        try:
            line.send(timed(lambda sql=sql: ask(sql)))  # type: ignore[misc]
        except Exception as error:
            line.send(str(error))


def run_peer(
    load: Callable[[Path], Callable[[str], Rows]], data: Path, queries: list[str], patience: float
) -> tuple[float, list[Timing | str]]:
    """The seconds to load, and each query's timing or why it has none.

    The peer has a process of its own, which is replaced after a query that takes too long.
    """
    timings: list[Timing | str] = []
    while len(timings) < len(queries):
        line, its_end = multiprocessing.Pipe()
        peer = multiprocessing.get_context("spawn").Process(
            target=serve, args=(load, data, its_end)
        )
        peer.start()
        loading: float = line.recv()
        for sql in queries[len(timings) :]:
            line.send(sql)
            if not line.poll(patience):
                timings.append(f"> {patience:.0f}")
                break
            answer = line.recv()
            timings.append("cannot" if isinstance(answer, str) else answer)
        peer.kill()
        peer.join()
    return loading, timings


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


def import_all(strabo: Strabo, data: Path, database: Path) -> float:
    database.unlink(missing_ok=True)
    started = time.perf_counter()
    for table, column in GEOMETRY.items():
        geometry = ["--geometry-column", column] if column else ["--no-geometry"]
        strabo.run("import", database, data / f"{table}.parquet", *geometry)
    return time.perf_counter() - started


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
    queries = (options.bench / "queries.sql").read_text().split(";")[:-1]

    def ask(sql: str, *flags: str) -> Rows:
        text = strabo.run("sql", database, *flags, "--format", "csv", "--", sql)
        return list(csv.reader(io.StringIO(text)))[1:]

    importing = import_all(strabo, options.data, database)
    large = [timed(lambda sql=sql: ask(sql, *LARGE_POOL)) for sql in queries]  # type: ignore[misc]
    small = [timed(lambda sql=sql: ask(sql)) for sql in queries]  # type: ignore[misc]
    peaks = [strabo.peak_mebibytes("sql", database, "--", sql) for sql in queries]
    peers = {
        name: run_peer(load, options.data, queries, options.patience)
        for name, load in [("SedonaDB", load_sedona), ("DuckDB", load_duckdb)]
    }

    rows: Rows = []
    ratios: list[float] = []
    problems: list[str] = []
    for number, (seconds, answer) in enumerate(large):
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
        problems += differences(f"{name} in the default pool", answer, small[number][1])
        ratios.append(min([it[0] for it in finished.values()] or [options.patience]) / seconds)
        cells = [it if isinstance(it, str) else f"{it[0]:.3f}" for it in theirs.values()]
        ratio = f"{'' if finished else '> '}{ratios[-1]:.1f}x"
        default_pool = [f"{small[number][0]:.3f}", round(peaks[number])]
        rows.append([name, f"{seconds:.3f}", *cells, ratio, *default_pool])
    rows.append(["geometric mean", "", "", "", f"{statistics.geometric_mean(ratios):.1f}x", "", ""])
    loading = [f"{seconds:.1f}" for seconds, _ in peers.values()]
    rows.append(["import, or load", f"{importing:.1f}", *loading, "", "", ""])
    header = ["seconds", "Strabo", *peers, "faster peer / Strabo", "in 64 MiB", "its peak MiB"]
    print_table("SpatialBench", header, rows)

    if options.chart:
        engines: dict[str, list[float | None]] = {"Strabo": [seconds for seconds, _ in large]}
        for peer, (_, timings) in peers.items():
            engines[peer] = [None if isinstance(it, str) else it[0] for it in timings]
        draw(options.chart, engines, options.patience)
    if problems:
        raise SystemExit("\n".join(problems))


if __name__ == "__main__":
    main()
