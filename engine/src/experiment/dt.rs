//! The DT-index against the R-tree as the data grows, and what sharding repeats.

use super::lab::Lab;
use super::table::{grouped, int};
use super::{ExperimentTable, distinct, shards};
use crate::{JoinMethod, Layer, Result};

/// A minute or more of comparisons.
const MAX_UNSPLIT_COMPARISONS: f64 = 1e11;

pub(super) fn run(lab: &mut Lab, layers: &[Layer; 2]) -> Result<()> {
    let (settings, [left, right]) = (lab.settings, layers.each_ref().map(Layer::name));
    lab.begin(format!("DT-index against R-tree: {left} intersects {right}"), layers)?;
    // Without splitting, the work can grow as the square of the size. This is its factor so far.
    let (mut repetition, mut unsplit_rate) = (Vec::new(), 0.0);
    for (size, copying) in lab.parts(layers)? {
        let scratch = lab.copy(layers, copying)?;
        let names = distinct(&scratch.names);
        scratch.prepare(|edit| {
            names.iter().try_for_each(|name| edit.create_dt_index(name).map(drop))
        })?;
        let copies = scratch.layers(scratch.ample_pool())?;
        let features: u64 = copies.iter().map(Layer::feature_count).sum();
        if settings.sizes.last() == Some(&size) {
            lab.describe(&scratch)?;
        }
        let expected = unsplit_rate * size * size;
        let why = format!("each run may take {} comparisons", grouped(&format!("{expected:.0}")));
        let what = format!("dt-unsplit on {size}% of the data");
        let unsplit = lab.dares(expected > MAX_UNSPLIT_COMPARISONS, &what, why);
        let unsplit = unsplit.then_some(JoinMethod::DtUnsplit);
        for &pool in &settings.pools {
            for method in [JoinMethod::RTree, JoinMethod::Dt].into_iter().chain(unsplit) {
                let run = lab.join(&scratch, pool, |join| join.method(method))?;
                if method == JoinMethod::DtUnsplit {
                    unsplit_rate = run.cost.total().comparisons as f64 / (size * size);
                }
                let labels = vec![
                    ("size_%", size.into()),
                    ("features", int(features)),
                    ("method", method.name().into()),
                    ("page_size", int(scratch.page_size)),
                    ("pool_pages", int(pool)),
                ];
                lab.record(&size.to_string(), labels, &run)?;
            }
        }
        for line in shards::repetition(&copies, settings.shards, &settings.cancel)? {
            repetition
                .push([vec![("size_%", size.into()), ("features", int(features))], line].concat());
        }
    }
    lab.note("A smaller size is a square around the middle of the layers.".into());
    summarise(lab, ExperimentTable::of(repetition));
    Ok(())
}

fn summarise(lab: &mut Lab, repetition: ExperimentTable) {
    const SIZE: &str = "Features taken (%)";
    let (runs, pool, shards) = (&lab.report.runs, lab.first_pool(), lab.settings.shards);
    let first = runs.only("pool_pages", int(pool));
    let by_size = |measure, label| first.pivot("size_%", "method", measure).plotted(SIZE, label);
    let largest = runs.only("size_%", lab.settings.sizes.last().copied());
    lab.show([
        by_size("filter_reads", "Page reads of the filter")
            .titled("filter", format!("Page reads of the filter, in a pool of {pool} pages")),
        by_size("reads", "Page reads")
            .titled("reads", format!("Page reads with refinement, in a pool of {pool} pages")),
        by_size("comparisons", "Comparisons").titled("comparisons", "Comparisons"),
        by_size("ms", "Milliseconds")
            .titled("times", format!("Milliseconds, in a pool of {pool} pages")),
        largest
            .by_pool("method", "reads", "Page reads")
            .titled("pools", "Page reads at the largest size, by pool size"),
        repetition.titled("shards", format!("What is repeated among {shards} shards")),
    ]);
}
