"""Writes the tables of docs/experiments.md from the reports of benches/experiments.sh.

A table stands between `<!-- table NAME -->` and `<!-- end -->`, and comes from the function of
that name. One whose report is missing is left as it is.
"""

import argparse
import csv
import re
from collections.abc import Callable, Iterator
from pathlib import Path

Run = dict[str, str]
Table = Iterator[list[object]]
"""The heading, then the rows."""

# From Xiao, Zhang, Jing and Li: their Table 4, and the reads and comparisons of their Table 5.
PAPER_TREES = {"roads": [51, 3, 13, 431], "blocks": [51, 3, 6, 170]}
PAPER_TILES = {
    "NW": (29_236, 56.2),
    "N": (5_941, 23.5),
    "NE": (18_733, 45.2),
    "W": (7_960, 32.7),
    "O": (2_313, 8.8),
    "E": (7_919, 31.6),
    "SW": (20_467, 60.2),
    "S": (6_371, 24.0),
    "SE": (32_945, 84.8),
}
CHAINS = {
    "floods": "tracts, roads, floods, hydrants",
    "tract": "one tract, roads, blocks, hydrants",
    "rails": "rails, roads, roads, blocks, hydrants",
}


class Runs(list[Run]):
    """Some rows of a report."""

    def only(self, **labels: object) -> "Runs":
        wanted = {name.replace("percent", "%"): str(label) for name, label in labels.items()}
        return Runs(run for run in self if wanted.items() <= run.items())

    def each(self, column: str) -> Iterator[tuple[str, "Runs"]]:
        for value in dict.fromkeys(run[column] for run in self):
            yield value, self.only(**{column: value})

    def sum(self, column: str) -> float:
        return sum(float(run[column] or 0) for run in self)

    def counts(self, *columns: str) -> list[object]:
        return [round(self.sum(column)) for column in columns]

    def ms(self) -> str:
        time = self.sum("ms")
        return f"{time:,.0f}" if time >= 10 else f"{time:.1f}"

    def millions(self) -> str:
        return f"{self.sum('comparisons') / 1e6:,.1f}"


Read = Callable[[str], Runs]


def join_methods(read: Read) -> Table:
    runs = read("join").only(sweep="pool")
    yield ["Method", "Filter reads", "Refinement reads", "Per page", "Comparisons"]
    for name, method, build in [
        ("nested loop", "nested-loop", "bulk"),
        ("R-tree, bulk-loaded", "rtree", "bulk"),
        ("R-tree, built by insertion", "rtree", "insert"),
        ("DT", "dt", "bulk"),
        ("join index", "join-index", "bulk"),
    ]:
        pools = runs.only(method=method, build=build)
        small, ample = pools.only(pool_pages=32), pools.only(pool_pages=2048)
        per_page = f"{small.sum('reads') / ample.sum('reads'):.2f}"
        reads = small.counts("filter_reads", "refine_reads")
        yield [name, *reads, per_page, *small.counts("comparisons")]


def policies(read: Read) -> Table:
    yield ["Pool", "LRU", "CLOCK", "2Q", "Belady", "Floor"]
    for pool, run in read("pool").each("pool_pages"):
        yield [int(pool), *run.counts("lru", "clock", "2q", "belady", "floor")]


def estimates(read: Read) -> Table:
    yield ["Join", "Pool", "Rows", "estimated", "error", "Reads", "estimated", "error"]
    for run in read("estimates"):
        line: list[object] = [run["join"], int(run["pool_pages"])]
        for measure in ("rows", "reads"):
            measured, estimated = int(run[measure]), int(run[f"estimated_{measure}"])
            line += [measured, estimated, f"{estimated / measured - 1:+z.0%}"]
        yield line


def direction_trees(read: Read) -> Table:
    yield ["Tree", "Entries in a node", "Height", "Directory pages", "Leaf pages"]
    for layer, tree in read("direction-trees").each("layer"):
        yield [f"{layer}, paper", *PAPER_TREES[layer]]
        sizes = tree.counts("entries_per_node", "height", "directory_pages", "leaf_pages")
        yield [f"{layer}, Strabo", *sizes]


def direction_tiles(read: Read) -> Table:
    runs = read("direction")
    reads = ["Reads: paper", "Strabo", "its filter", "nested loop", "its filter"]
    yield ["Tile", "Pairs", *reads, "Comparisons: paper", "Strabo", "nested loop"]
    for name, tiles in [*runs.each("tile"), ("all", runs)]:
        paper = [PAPER_TILES[tile] for tile, _ in tiles.each("tile")]
        trees, loop = tiles.only(method="rtree"), tiles.only(method="nested-loop")
        yield [
            name,
            *trees.counts("rows"),
            sum(reads for reads, _ in paper),
            *trees.counts("reads", "filter_reads"),
            *loop.counts("reads", "filter_reads"),
            f"{sum(millions for _, millions in paper):.1f}",
            trees.millions(),
            loop.millions(),
        ]


def distances(read: Read) -> Table:
    runs = read("distance")
    work = ["Pages moved: build", "queries", "Exact distances: build", "queries"]
    yield ["Method", "Bytes stored", *work, "ms: build", "1 km", "6 km", "4 km", "queries"]
    for method, steps in runs.only(size_percent=runs[0]["size_%"]).each("method"):
        build, queries = Runs(steps[:-3]), Runs(steps[-3:])
        line: list[object] = [method, int(steps[-1]["stored_bytes"])]
        for column in ("transfers", "refined"):
            line += [*build.counts(column), *queries.counts(column)]
        yield [*line, build.ms(), *(Runs([query]).ms() for query in queries), queries.ms()]


def routes(read: Read) -> Table:
    yield ["Ends apart", "Forbidden", "SSNF", "SSF", "SJNF", "SJF", "SJNF, index stored"]
    for length, of_length in read("routes").only(pool_pages=32).each("length"):
        for share, runs in of_length.each("forbidden_%"):
            *cold, stored = (round(run.sum("transfers")) for _, run in runs.each("method"))
            cells = [f"**{pages:,}**" if pages == min(cold) else pages for pages in cold]
            cells.append(f"*{stored:,}*" if stored < min(cold) else stored)
            yield [length, f"{float(share):g}%", *cells]


def multiway(read: Read) -> Table:
    yield ["Chain", "Method", "Rows", "Node tuples", "Reads", "Comparisons", "ms"]
    for stem, chain in CHAINS.items():
        runs = read(f"multiway-{stem}").only(pool_pages=32)
        for method, name in [("mrj", "plain"), ("weighted",) * 2, ("pairwise",) * 2]:
            run = runs.only(method=method)
            counts = run.counts("rows", "node_tuples", "reads", "comparisons")
            label = chain if method == "mrj" else ""
            yield [label, name, *(count or "" for count in counts), run.ms()]


def dt_sizes(read: Read) -> Table:
    measures = ["Filter reads", "Comparisons, millions", "ms"]
    headings = [[f"{measure}: R-tree", "DT", "unsplit"] for measure in measures]
    yield ["Features", *(heading for three in headings for heading in three)]
    for features, runs in read("dt-world").each("features"):
        methods = [runs.only(method=method) for method in ("rtree", "dt", "dt-unsplit")]
        reads = [round(run.sum("filter_reads")) for run in methods]
        yield [int(features), *reads, *map(Runs.millions, methods), *map(Runs.ms, methods)]


def dt_shards(read: Read) -> Table:
    columns = {
        "object_repetition": "Objects repeated",
        "result_repetition": "Results repeated",
        "shard_pairs": "Pairs of shards",
        "joins_per_feature": "Joins that a feature is in",
    }
    yield ["Layers", "Shards by", *columns.values()]
    for stem, layers in [("dt", "roads, blocks"), ("dt-world", "highways, rivers")]:
        for sharding, sizes in read(f"{stem}-shards").each("sharding"):
            spans = [[f"{float(sizes[end][name]):.3g}" for end in (0, -1)] for name in columns]
            yield [layers, sharding, *(" to ".join(dict.fromkeys(span)) for span in spans)]


TABLES = {
    table.__name__: table
    for table in (
        join_methods,
        policies,
        estimates,
        direction_trees,
        direction_tiles,
        distances,
        routes,
        multiway,
        dt_sizes,
        dt_shards,
    )
}


def markdown(table: Table) -> str:
    lines = [[f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row] for row in table]
    rule = ["---" if cell[:1].isalpha() else "--:" for cell in lines[1]]
    return "".join(f"| {' | '.join(line)} |\n" for line in [lines[0], rule, *lines[1:]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reports", type=Path, help="the folder of the reports")
    parser.add_argument("page", type=Path)
    arguments = parser.parse_args()

    def read(stem: str) -> Runs:
        with (arguments.reports / f"{stem}.csv").open(newline="") as file:
            return Runs(csv.DictReader(file))

    def rewritten(found: re.Match[str]) -> str:
        try:
            return f"<!-- table {found[1]} -->\n\n{markdown(TABLES[found[1]](read))}\n<!-- end -->"
        except FileNotFoundError as missing:
            print(f"kept the table {found[1]}: there is no {missing.filename}")
            return found[0]

    tables = re.compile(r"<!-- table (\w+) -->.*?<!-- end -->", re.DOTALL)
    arguments.page.write_text(tables.sub(rewritten, arguments.page.read_text()))


if __name__ == "__main__":
    main()
