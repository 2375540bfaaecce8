//! A multiway join: pairwise, by the plain traversal and by the weighted one.

use super::lab::{Lab, Run};
use super::table::int;
use crate::{Fetch, Layer, Multijoin, MultijoinMethod, Result};

const METHODS: [MultijoinMethod; 3] =
    [MultijoinMethod::Pairwise, MultijoinMethod::Mrj, MultijoinMethod::Weighted];

pub(super) fn run(lab: &mut Lab, join: &Multijoin) -> Result<()> {
    let (settings, (conditions, layers)) = (lab.settings, join.parts()?);
    lab.begin(format!("Multiway joins: {}", conditions.join(", ")), layers)?;
    let whole = |layer: &Layer| layer.snapshot.layer(layer.name());
    let scratch =
        lab.copy(&layers.iter().map(whole).collect::<Result<Vec<_>>>()?, lab.copying())?;
    lab.describe(&scratch)?;
    for layer in layers.iter().filter(|layer| layer.input.filter().is_some()) {
        lab.note(format!("Each query applies a filter to {}.", layer.name()));
    }
    for &pool in &settings.pools {
        for method in METHODS {
            let run = lab.repeat(|| {
                let join = join.on_copies(scratch.layers(pool)?).method(method).fetch(Fetch::Ids);
                Run::of(join.threads(1).cancel_with(settings.cancel.clone()).rows()?)
            })?;
            let visited = run.cost.figure("node tuples visited");
            let labels = vec![
                ("method", method.name().into()),
                ("page_size", int(scratch.page_size)),
                ("pool_pages", int(pool)),
                ("node_tuples", (method != MultijoinMethod::Pairwise).then(|| int(visited)).into()),
            ];
            lab.record("", labels, &run)?;
        }
    }

    let (runs, pool) = (&lab.report.runs, lab.first_pool());
    let first = runs.only("pool_pages", int(pool));
    let measures = [
        "method",
        "rows",
        "node_tuples",
        "requests",
        "reads",
        "comparisons",
        "candidates",
        "refined",
        "ms",
    ];
    lab.show([
        first.pick(&measures).titled("methods", format!("The methods, in a pool of {pool} pages")),
        runs.by_pool("method", "reads", "Page reads").titled("pools", "Page reads by pool size"),
        runs.by_pool("method", "filter_reads", "Page reads of the filter")
            .titled("filter", "Page reads of the filter by pool size"),
        runs.by_pool("method", "ms", "Milliseconds").titled("times", "Milliseconds by pool size"),
    ]);
    Ok(())
}
