//! The methods of a join by a predicate, the two ways to build a tree, and page sizes.

use super::ExperimentTable;
use super::lab::Lab;
use super::scatter::{Scatter, Series};
use super::scratch::{Copying, Scratch};
use super::table::{Cells, int, millis};
use super::trees::tree_shapes;
use crate::{Build, IndexInfo, Join, JoinMethod, Layer, Result, Transaction};

const INDEXED: [JoinMethod; 3] = [JoinMethod::RTree, JoinMethod::Dt, JoinMethod::JoinIndex];

pub(super) fn run(lab: &mut Lab, layers: &[Layer; 2]) -> Result<()> {
    let (settings, [left, right]) = (lab.settings, layers.each_ref().map(Layer::name));
    lab.begin(format!("Join methods: {left} {} {right}", settings.predicate), layers)?;

    let bulk = lab.copy(layers, lab.copying())?;
    lab.describe(&bulk)?;
    let indexes = add_indexes(&bulk, lab.first_pool())?;
    let baseline = lab.dares_nested_loop(&bulk)?.then_some(JoinMethod::NestedLoop);
    let inserted = lab.copy(layers, Copying { build: Build::Insert, ..lab.copying() })?;
    for &pool in &settings.pools {
        for method in INDEXED.into_iter().chain(baseline) {
            measure(lab, &bulk, ["pool", "bulk"], method, pool)?;
        }
        measure(lab, &inserted, ["pool", "insert"], JoinMethod::RTree, pool)?;
    }
    let mut trees = Vec::new();
    for (build, scratch) in [("bulk", bulk), ("insert", inserted)] {
        let built = |shape: Cells| [vec![("build", build.into())], shape].concat();
        trees.extend(tree_shapes(&scratch)?.into_iter().map(built));
    }

    // Larger pages must not bring more memory with them.
    let largest = settings.page_sizes.iter().copied().max().unwrap_or(0);
    let pool_bytes = lab.first_pool().saturating_mul(largest);
    for &page_size in &settings.page_sizes {
        let scratch = lab.copy(layers, Copying { page_size, ..lab.copying() })?;
        add_indexes(&scratch, scratch.ample_pool())?;
        for method in INDEXED {
            measure(lab, &scratch, ["page size", "bulk"], method, pool_bytes / page_size)?;
        }
    }

    let pool = lab.first_pool();
    summarise(lab, pool_bytes);
    lab.show([
        ExperimentTable::of(trees).titled("trees", "The R*-trees"),
        ExperimentTable::of(indexes)
            .titled("indexes", format!("Building the indexes, in a pool of {pool} pages")),
    ]);
    Ok(())
}

/// Adds the join index and the DT-indexes, and returns a line for each.
fn add_indexes(scratch: &Scratch, pool: usize) -> Result<Vec<Cells>> {
    let add = |create: &dyn Fn(&mut Transaction) -> Result<IndexInfo>| {
        let (index, cost) = scratch.edit(pool, create)?;
        Ok(vec![
            ("index", index.name.into()),
            ("entries", int(index.entries)),
            ("pages", int(index.pages)),
            ("reads", int(cost.total().reads)),
            ("writes", int(cost.total().writes)),
            ("ms", millis(cost.elapsed)),
        ])
    };
    let names = &scratch.names;
    let mut lines = vec![add(&|edit| edit.create_join_index(&names[0], &names[1]))];
    lines.extend(super::distinct(names).iter().map(|name| add(&|edit| edit.create_dt_index(name))));
    lines.into_iter().collect()
}

fn measure(
    lab: &mut Lab,
    scratch: &Scratch,
    [sweep, build]: [&str; 2],
    method: JoinMethod,
    pool: usize,
) -> Result<()> {
    let shape = |join: Join| join.predicate(lab.settings.predicate).method(method);
    let run = lab.join(scratch, pool, shape)?;
    let layers = scratch.layers(pool)?;
    let join = shape(layers[0].join(&layers[1])).cancel_with(lab.settings.cancel.clone());
    let estimate = join.estimate()?;
    let labels = vec![
        ("sweep", sweep.into()),
        ("method", method.name().into()),
        ("build", build.into()),
        ("page_size", int(scratch.page_size)),
        ("pool_pages", int(pool)),
    ];
    lab.record("", labels, &run)?;
    let runs = &mut lab.report.runs;
    runs.set(runs.rows.len() - 1, "estimated_rows", int(estimate.rows));
    runs.set(runs.rows.len() - 1, "estimated_reads", int(estimate.reads));
    Ok(())
}

/// The planner's estimates beside what was measured, with a mark for each run.
fn estimates(runs: &ExperimentTable) -> ExperimentTable {
    let methods: Vec<String> = runs.values("method").iter().map(ToString::to_string).collect();
    let series = methods.iter().map(|name| {
        let own = runs.only("method", name.as_str());
        let number = |row, column| own.get(row, column).as_f64().unwrap_or(0.0);
        let point = |row| [number(row, "reads"), number(row, "estimated_reads")];
        Series { name, points: (0..own.rows.len()).map(point).collect() }
    });
    let plot =
        Scatter::comparing(["Measured page reads", "Estimated page reads"], series.collect());
    runs.pick(&["method", "pool_pages", "rows", "estimated_rows", "reads", "estimated_reads"])
        .with_percentage("reads_%", "estimated_reads", "reads")
        .titled("estimates", "The planner's estimates against the measured rows and reads")
        .drawn_as(plot.drawing())
}

fn summarise(lab: &mut Lab, pool_bytes: usize) {
    let (runs, pool) = (&lab.report.runs, lab.first_pool());
    let (by_pool, by_page) = (runs.only("sweep", "pool"), runs.only("sweep", "page size"));
    let (bulk, trees) = (by_pool.only("build", "bulk"), by_pool.only("method", "rtree"));
    let first = bulk.only("pool_pages", int(pool));
    let measures = ["method", "rows", "reads", "comparisons", "candidates", "refined", "ms"];
    lab.show([
        first.pick(&measures).titled("methods", format!("The methods, in a pool of {pool} pages")),
        first
            .pick(&["method", "filter_reads", "refine_reads"])
            .titled("phases", format!("Filter against refinement, in a pool of {pool} pages"))
            .plotted("Method", "Page reads"),
        bulk.by_pool("method", "reads", "Page reads").titled("pools", "Page reads by pool size"),
        estimates(&bulk),
        trees.by_pool("build", "reads", "Page reads").titled(
            "builds",
            "Page reads with bulk-loaded trees and with trees built by insertion",
        ),
        trees
            .only("pool_pages", int(pool))
            .pick(&["build", "filter_reads", "refine_reads", "comparisons", "ms"])
            .titled("build-phases", format!("The two builds, in a pool of {pool} pages")),
        by_page
            .pivot("page_size", "method", "reads")
            .titled(
                "page-sizes",
                format!("Page reads by page size, in a pool of {} KiB", pool_bytes / 1024),
            )
            .plotted("Page size (bytes)", "Page reads"),
    ]);
}
