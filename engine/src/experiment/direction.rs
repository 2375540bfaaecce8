//! Tables 4 and 5 of Xiao, Zhang, Jing and Li: direction joins with trees and without.

use super::ExperimentTable;
use super::lab::{Lab, pair_count};
use super::scratch::Copying;
use super::table::{grouped, int};
use super::trees::tree_shapes;
use crate::{Build, Error, Join, JoinMethod, Layer, Result, Tile};

/// Every pair is in some tile, so each method lists them all in each pool.
const MAX_LISTED_PAIRS: u64 = 2_000_000_000;

pub(super) fn run(lab: &mut Lab, layers: &[Layer; 2]) -> Result<()> {
    let (settings, [left, right]) = (lab.settings, layers.each_ref().map(Layer::name));
    let near = settings.within.map(|distance| format!(", within {distance}")).unwrap_or_default();
    lab.begin(format!("Direction joins: {left} around {right}{near}"), layers)?;
    let scratch = lab.copy(layers, Copying { build: Build::Insert, ..lab.copying() })?;
    let pairs = pair_count(&scratch)?;
    if pairs > MAX_LISTED_PAIRS && settings.within.is_none() && !settings.is_forced {
        return Err(Error::invalid(format_args!(
            "the nine tiles hold all {} pairs of {left} and {right}, and listing them would take \
             very long: limit them with `within()` or a filter, or go on with `force()`",
            grouped(&pairs.to_string())
        )));
    }
    lab.describe(&scratch)?;
    lab.note("The trees are built by insertion. The nested loop takes blocks of leaves.".into());
    let baseline = lab.dares_nested_loop(&scratch)?.then_some(JoinMethod::NestedLoop);

    for &pool in &settings.pools {
        for tile in Tile::ALL {
            for method in [JoinMethod::RTree].into_iter().chain(baseline) {
                let run = lab.join(&scratch, pool, |join| {
                    settings
                        .within
                        .into_iter()
                        .fold(join.direction(tile).method(method), Join::within)
                })?;
                let labels = vec![
                    ("tile", tile.to_string().into()),
                    ("method", method.name().into()),
                    ("page_size", int(scratch.page_size)),
                    ("pool_pages", int(pool)),
                ];
                lab.record(&tile.to_string(), labels, &run)?;
            }
        }
    }
    lab.show([ExperimentTable::of(tree_shapes(&scratch)?).titled("trees", "The R*-trees")]);
    summarise(lab);
    Ok(())
}

fn summarise(lab: &mut Lab) {
    let (runs, pool) = (&lab.report.runs, lab.first_pool());
    let first = runs.only("pool_pages", int(pool));
    let by_tile = |measure| first.pivot("tile", "method", measure);
    let (reads, comparisons) = (by_tile("filter_reads"), by_tile("comparisons"));
    let measures = ["tile", "rows", "filter_reads", "refine_reads", "comparisons", "refined", "ms"];
    let mut with_trees = first.only("method", "rtree").pick(&measures);
    for (name, table) in [("filter_reads_%", &reads), ("comparisons_%", &comparisons)] {
        let shares = table.clone().with_percentage(name, "rtree", "nested-loop");
        (0..shares.rows.len()).for_each(|row| with_trees.set(row, name, shares.get(row, name)));
    }
    lab.show([
        with_trees.titled(
            "tiles",
            format!(
                "The R*-trees in a pool of {pool} pages, and as a percentage of the nested loop"
            ),
        ),
        reads
            .titled("reads", format!("Page reads of the filter, in a pool of {pool} pages"))
            .plotted("Tile", "Page reads of the filter"),
        comparisons.titled("comparisons", "Comparisons").plotted("Tile", "Comparisons"),
        by_tile("reads")
            .titled("all-reads", format!("Page reads with refinement, in a pool of {pool} pages"))
            .plotted("Tile", "Page reads"),
        runs.by_pool("method", "filter_reads", "Page reads of the filter")
            .titled("pools", "Page reads of the filter for all nine tiles, by pool size"),
    ]);
}
