#!/usr/bin/env python3
"""Time routes as whole processes: against pgRouting, and `auto` against each strategy.

The data folder holds highways.shp (u, v, km) and shores.shp (level 2 is lakes).
pgRouting is Debian's postgresql-15-pgrouting, in a throwaway cluster with no TCP port.
"""

import argparse
import contextlib
import json
import math
import os
import random
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

from harness import Strabo, milliseconds, print_table

LAKES = "level = 2"
WORLD_ROUTES = {
    "Paris to Berlin": (131525, 108686),
    "Lisbon to Warsaw": (350773, 402793),
    "Chicago to Denver": (172477, 223108),
}
STRATEGIES = ["ssnf", "ssf", "sjnf", "sjf", "auto"]
SWEPT_ENDS = {
    "Paris to Versailles": ["--from-node", "131525", "--to", "2.13,48.80"],
    "Paris to Berlin": ["--from-node", "131525", "--to-node", "108686"],
    "Lisbon to Warsaw": ["--from-node", "350773", "--to-node", "402793"],
}
# The last matches the continents too, so it must be a penalty to leave a route.
SWEPT_RULES = {
    "1 lake in 50": ["--avoid", f"shores:{LAKES} AND fid % 50 = 0"],
    "all lakes": ["--avoid", f"shores:{LAKES}"],
    "all shores, penalized": ["--penalize", "shores", "--factor", "1.1"],
}

Command = Sequence[str | Path]


def run(command: Command, stdin: str | None = None) -> str:
    done = subprocess.run(command, input=stdin, stdout=subprocess.PIPE, text=True, check=True)
    return done.stdout


def race(commands: Sequence[Command], runs: int) -> tuple[list[float], list[str]]:
    """Each command's median seconds and its output. They take turns, so noise falls on all."""

    def seconds(command: Command) -> float:
        started = time.perf_counter()
        run(command)
        return time.perf_counter() - started

    outputs = [run(command) for command in commands]
    times: list[list[float]] = [[] for _ in commands]
    # A quick command is slower just after a heavy one, so the order varies.
    shuffler = random.Random(1)
    for _ in range(runs):
        for index in shuffler.sample(range(len(commands)), len(commands)):
            times[index].append(seconds(commands[index]))
    return [statistics.median(each) for each in times], outputs


def require_equal(costs: Sequence[float], what: str) -> None:
    if not all(math.isclose(cost, costs[0], rel_tol=1e-9) for cost in costs):
        raise RuntimeError(f"the costs of {what} differ: {costs}")


def find_postgres() -> Path | None:
    """The folder of the programs of a PostgreSQL that has pgRouting."""
    controls = sorted(Path("/usr/share/postgresql").glob("*/extension/pgrouting.control"))
    return Path("/usr/lib/postgresql", controls[-1].parts[-3], "bin") if controls else None


@contextlib.contextmanager
def cluster(programs: Path) -> Iterator[list[str | Path]]:
    """Starts a cluster, and gives the psql command that reaches it."""
    with tempfile.TemporaryDirectory() as folder:
        owner: list[str | Path] = []
        if os.geteuid() == 0:  # The server refuses to run as root.
            shutil.chown(folder, "postgres")
            owner = ["runuser", "-u", "postgres", "--", "env", "-C", folder]
        data = Path(folder, "data")
        setup = ["-A", "trust", "-U", "bench", "--no-sync"]
        run([*owner, programs / "initdb", "-D", data, *setup])
        control = [*owner, programs / "pg_ctl", "-D", data, "-w"]
        settings = f"-k {folder} -c listen_addresses= -c shared_buffers=1GB -c work_mem=256MB"
        run([*control, "-l", Path(folder, "log"), "-o", settings, "start"])
        try:
            yield [
                programs / "psql",
                "-XqAt",
                "-h",
                folder,
                "-U",
                "bench",
                "-d",
                "postgres",
            ]
        finally:
            run([*control, "-m", "immediate", "stop"])


class Bench:
    def __init__(self, strabo: Strabo, db: Path, runs: int) -> None:
        self.strabo, self.db, self.runs = strabo, db, runs

    def load(self, data: Path) -> None:
        for layer in ("highways", "shores"):
            self.strabo.run("import", self.db, data / f"{layer}.shp")
        columns = ["--source", "u", "--target", "v", "--cost", "km"]
        started = time.perf_counter()
        peak = self.strabo.peak_mebibytes("network", self.db, "highways", *columns)
        print(f"`network` took {time.perf_counter() - started:.2f} s and {peak:.0f} MiB.")

    def route(self, *flags: str) -> Command:
        return [
            self.strabo.path,
            "route",
            self.db,
            "highways",
            "--format",
            "json",
            *flags,
        ]

    def load_postgres(self, psql: Command) -> None:
        """Gives pgRouting the links, and a ready table of those that meet a lake."""
        tables = """
            CREATE EXTENSION pgrouting CASCADE;
            CREATE TABLE links (id bigint PRIMARY KEY, source bigint, target bigint, cost float8);
            CREATE TABLE barred (id bigint PRIMARY KEY);
        """
        run([*psql, "-c", tables])
        join = ["highways", "shores", "--right-where", LAKES, "--how", "semi", "--ids"]
        for table, rows in (
            ("links", self.strabo.run("select", self.db, "highways")),
            ("barred", self.strabo.run("join", self.db, *join)),
        ):
            run([*psql, "-c", f"COPY {table} FROM STDIN CSV HEADER"], stdin=rows)
        run([*psql, "-c", "VACUUM ANALYZE", "-c", "CHECKPOINT"])

    def world_routes(self, psql: Command | None) -> Iterator[list[str]]:
        free = "SELECT * FROM links WHERE NOT EXISTS (SELECT FROM barred WHERE id = links.id)"
        for name, (start, end) in WORLD_ROUTES.items():
            ends = ["--from-node", str(start), "--to-node", str(end)]
            commands = [self.route(*ends, "--avoid", f"shores:{LAKES}")]
            if psql:
                query = f"SELECT max(agg_cost) FROM pgr_dijkstra('{free}', {start}, {end}, false)"
                commands.append([*psql, "-c", query])
            (ours, *theirs), (answer, *costs) = race(commands, self.runs)
            route, peak = (
                json.loads(answer),
                self.strabo.peak_mebibytes(*commands[0][1:]),
            )
            require_equal([route["cost"], *map(float, costs)], name)
            peer = [milliseconds(theirs[0]), f"{theirs[0] / ours:.1f}x"] if psql else ["-", "-"]
            cost = f"{route['cost']:.3f}"
            yield [
                name,
                cost,
                route["strategy"],
                f"{peak:.0f}",
                milliseconds(ours),
                *peer,
            ]

    def strategies(self) -> Iterator[list[str]]:
        for (name, ends), (areas, rule) in product(SWEPT_ENDS.items(), SWEPT_RULES.items()):
            commands = [self.route(*ends, *rule, "--strategy", each) for each in STRATEGIES]
            times, answers = race(commands, self.runs)
            routes = [json.loads(answer) for answer in answers]
            require_equal([route["cost"] for route in routes], f"{name} ({areas})")
            ratio = f"{times[-1] / min(times[:-1]):.2f}"
            yield [
                name,
                areas,
                *map(milliseconds, times),
                routes[-1]["strategy"],
                ratio,
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strabo", type=Path, required=True, help="a release build")
    parser.add_argument("--data", type=Path, required=True, help="the folder of the layers")
    parser.add_argument("--runs", type=int, default=9, help="timed runs of each command")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        strabo = Strabo(arguments.strabo.resolve())
        bench = Bench(strabo, Path(folder, "world.strabo"), arguments.runs)
        bench.load(arguments.data)
        programs = find_postgres()
        with cluster(programs) if programs else contextlib.nullcontext() as psql:
            if psql:
                bench.load_postgres(psql)
            else:
                print("pgRouting is skipped: install postgresql-15-pgrouting.")
            header = [
                "Route",
                "km",
                "Strategy",
                "Peak MiB",
                "Strabo",
                "pgRouting",
                "Ratio",
            ]
            print_table("Routes around the lakes (ms)", header, bench.world_routes(psql))
        header = ["Route", "Areas", *STRATEGIES, "auto chose", "auto / best"]
        print_table("Strategies with no JOININDEX (ms)", header, bench.strategies())
        strabo.run("index", "create", bench.db, "join", "highways", "shores")
        print_table("Strategies with a stored JOININDEX (ms)", header, bench.strategies())


if __name__ == "__main__":
    main()
