"""Multiway joins: each method beside SedonaDB and DuckDB, and what derived edges save."""

import argparse
import itertools
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from harness import Peers, Strabo, agree, milliseconds, print_table

METHODS = ("auto", "pairwise", "mrj", "weighted")
WORLD = ("shores", "rivers", "cities", "highways")
DC = ("roads", "blocks", "water", "tracts", "rails", "floods", "hydrants")


@dataclass(frozen=True)
class Query:
    """Edges as `--on` takes them, and a SQL condition for some layers. Distances are planar."""

    title: str
    database: str
    edges: tuple[str, ...]
    filters: dict[str, str] = field(default_factory=dict)

    def arguments(self, folder: Path, method: str) -> list[object]:
        flags = [("--on", edge) for edge in self.edges]
        flags += [("--where", f"{name}:{condition}") for name, condition in self.filters.items()]
        options = ["--planar", "--method", method, *itertools.chain(*flags)]
        return ["multijoin", folder / self.database, *options]

    def sql(self) -> str:
        """The joins in the order of the edges, which is a good one: peers may not reorder them."""
        tables: dict[str, tuple[str, list[str]]] = {}
        for edge in self.edges:
            left, test, right = edge.split()
            for mention in (left, right):
                name, _, layer = mention.partition("=")
                condition = self.filters.get(name, "true")
                tables.setdefault(name, (f"(SELECT * FROM {layer or name} WHERE {condition})", []))
            names = [mention.partition("=")[0] for mention in (left, right)]
            shapes = ", ".join(f"{name}.geometry" for name in names)
            _, is_near, distance = test.partition(":")
            call = f"ST_DWithin({shapes}, {distance})" if is_near else f"ST_{test}({shapes})"
            tables[max(names, key=list(tables).index)][1].append(call)
        joins = (
            f"JOIN {table} {name} ON {' AND '.join(calls)}" if calls else f"{table} {name}"
            for name, (table, calls) in tables.items()
        )
        return f"SELECT count(*) FROM {' '.join(joins)}"


TIMED = (
    Query(
        "World, chain: lakes, their rivers, highways across those, cities beside those",
        "world",
        (
            "shores intersects rivers",
            "rivers intersects highways",
            "highways near:0.02 cities",
        ),
        {"shores": "level = 2"},
    ),
    Query(
        "US, cycle: a river and a highway that meet, and a county that both meet",
        "world",
        (
            "counties intersects rivers",
            "rivers intersects highways",
            "highways intersects counties",
        ),
    ),
    Query(
        "US, star: a county with a lake, a river and a city",
        "world",
        (
            "counties intersects shores",
            "counties intersects rivers",
            "counties contains cities",
        ),
        {"shores": "level = 2"},
    ),
    Query(
        "DC, star: a block with a railway, water and a road",
        "dc",
        (
            "blocks intersects rails",
            "blocks intersects water",
            "blocks intersects roads",
        ),
    ),
    Query(
        "DC, 5-way chain: rails, roads, roads, blocks, hydrants",
        "dc",
        (
            "rails intersects a=roads",
            "a intersects b=roads",
            "b intersects blocks",
            "blocks contains hydrants",
        ),
    ),
)


def chain(database: str, *layers: str) -> Query:
    names = [f"v{position}={layer}" for position, layer in enumerate(layers)]
    edges = tuple(f"{left} intersects {right}" for left, right in itertools.pairwise(names))
    return Query(" - ".join(layers), database, edges)


CHAINS = (
    chain("world", "rivers", "highways", "highways", "rivers"),
    chain("world", "rivers", "highways", "highways", "highways", "rivers"),
    chain("world", "cities", "counties", "rivers", "highways"),
    chain("dc", "tracts", "roads", "floods", "hydrants"),
    chain("dc", "water", "roads", "blocks", "hydrants"),
    chain("dc", "rails", "roads", "roads", "blocks", "hydrants"),
    chain("dc", "water", "blocks", "roads", "blocks", "rails"),
)


def times(strabo: Strabo, peers: Peers, folder: Path, query: Query) -> list[object]:
    ours = [strabo.count(*query.arguments(folder, method)) for method in METHODS]
    theirs = [peers.sedona_count(query.sql()), peers.duck_count(query.sql())]
    rows = agree(query.title, (count for _, count in ours + theirs))
    auto = ours[0][0]
    return [
        query.title,
        rows,
        *(milliseconds(seconds) for seconds, _ in ours + theirs),
        f"{auto / min(ours[1:])[0]:.2f}x",
        f"{min(theirs)[0] / auto:.1f}x",
    ]


def savings(strabo: Strabo, folder: Path, query: Query) -> list[object]:
    both = [
        strabo.stats(*query.arguments(folder, method), "--count", "--threads", 1)
        for method in ("mrj", "weighted")
    ]
    cells: list[object] = [
        query.title,
        agree(query.title, (stats["rows"] for stats in both)),
    ]
    for figure in ("requests", "comparisons"):
        mrj, weighted = (stats[figure] for stats in both)
        cells += [mrj, weighted, f"{weighted / mrj - 1:+.0%}"]
    return cells


def sources(data: Path, dc: Path | None) -> Iterator[tuple[str, Path, Path, str]]:
    """Each layer's database, the files that Strabo and the peers read, and its CRS."""
    for name in WORLD:
        yield "world", data / f"{name}.shp", data / f"{name}.parquet", "EPSG:4326"
    yield "world", data / "counties.geojson", data / "counties.geojson", "EPSG:4326"
    for path in sorted(dc.iterdir()) if dc else ():
        if path.stem in DC and path.suffix in (".shp", ".geojson"):
            yield "dc", path, path, "EPSG:4269"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strabo", type=Path, required=True, help="a release build of the command")
    parser.add_argument(
        "--data",
        type=Path,
        required=True,
        help="the world layers, and counties.geojson",
    )
    parser.add_argument("--dc", type=Path, help="the District of Columbia's layers")
    arguments = parser.parse_args()
    strabo, peers, databases = Strabo(arguments.strabo), Peers(), set()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for database, ours, theirs, crs in sources(arguments.data, arguments.dc):
            strabo.run("import", folder / database, ours, "--crs", crs)
            peers.load(ours.stem, theirs)
            databases.add(database)
        print_table(
            "Multiway joins, counted (ms)",
            [
                "query",
                "rows",
                *METHODS,
                "SedonaDB",
                "DuckDB",
                "auto / best",
                "faster peer / auto",
            ],
            (times(strabo, peers, folder, query) for query in TIMED if query.database in databases),
        )
        figures = itertools.product(("pages", "comparisons"), ("mrj", "weighted", "change"))
        print_table(
            "Pages asked for and comparisons on chains of intersections, one thread",
            ["chain", "rows", *(f"{figure}, {method}" for figure, method in figures)],
            (savings(strabo, folder, query) for query in CHAINS if query.database in databases),
        )


if __name__ == "__main__":
    main()
