"""SpatialBench's peers, each in a process of its own with its tables in memory."""

import multiprocessing
import re
import time
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import sedonadb
from harness import connect_duckdb, median_time

GEOMETRY = {"trip": "t_pickuploc", "zone": "z_boundary", "building": "b_boundary", "customer": None}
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
            line.send(timed(partial(ask, sql)))
        except NotImplementedError:
            line.send("-")
        except Exception:
            line.send("cannot")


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
            timings.append(line.recv())
        peer.kill()
        peer.join()
    return loading, timings
