//! Choosing among the four strategies.

use strabo_storage::rtree::{BoxRange, Branch, Entry, Rect};
use strabo_storage::{Meter, Result};

use super::network::Network;
use super::rules::{RouteStrategy, Rule};
use crate::exec::Context;
use crate::geometry::Bounds;
use crate::index::JoinIndex;
use crate::layer::Input;
use crate::probe::{Probe, bounds_of, rect_around};

/// How many inner nodes an estimate reads at most.
const MAX_NODES: usize = 24;
/// How many leaves are sampled, and how many features of each.
const SAMPLE: [usize; 2] = [8, 8];
/// How many areas are counted for one sampled line.
const MAX_CANDIDATES: u32 = 32;

/// What the upper levels of a tree, and a few leaves, say about a window.
struct Census {
    /// How many features are in it.
    features: f64,
    /// Some of them.
    sample: Vec<Entry>,
}

/// The share of `rect` that lies in `window`.
fn overlap(rect: &Rect, window: &Bounds) -> f64 {
    let rect = bounds_of(rect);
    let along = |low: f64, high: f64, from: f64, to: f64| {
        if high > low {
            ((high.min(to) - low.max(from)) / (high - low)).clamp(0.0, 1.0)
        } else {
            1.0
        }
    };
    along(rect.min_x, rect.max_x, window.min_x, window.max_x)
        * along(rect.min_y, rect.max_y, window.min_y, window.max_y)
}

fn census(input: &Input, window: &Bounds, meter: &Meter) -> Result<Census> {
    let tree = &input.layer.tree;
    let pages = input.pages(meter);
    let probe = Probe::meeting(&rect_around(window));
    let level = tree.frontier(&pages, &probe, MAX_NODES)?;
    let features =
        level.iter().map(|branch| f64::from(branch.count) * overlap(&branch.rect, window)).sum();
    let mut sample = Vec::new();
    let mut inside = Vec::new();
    let middle = |choices: &[Branch]| choices[choices.len() / 2];
    for start in spread(&level, SAMPLE[0]) {
        if let Some((leaf, _)) = tree.one_leaf(&pages, start, &probe, middle)? {
            tree.entries(&pages, &leaf, &probe, &mut inside)?;
            sample.extend(spread(&inside, SAMPLE[1]));
        }
    }
    Ok(Census { features, sample })
}

/// At most `most` of the items, evenly spaced.
fn spread<T: Copy>(items: &[T], most: usize) -> impl Iterator<Item = T> {
    items.iter().copied().step_by(items.len().div_ceil(most).max(1))
}

/// The share of some areas that pass their filter, which is never taken to be none.
fn selectivity(areas: &Input, sample: &[Entry], meter: &Meter) -> Result<f64> {
    let (pages, mut passed) = (areas.pages(meter), 0.5);
    let mut rows = areas.layer.rows(&pages);
    for area in sample {
        passed += f64::from(areas.accepts(&area.payload.into(), &mut rows)?);
    }
    Ok(passed / (sample.len() as f64 + 0.5))
}

/// How many areas' boxes meet that of one of `lines`, on average, and how many that pass the filter.
fn candidates(areas: &Input, lines: &[Entry], meter: &Meter) -> Result<[f64; 2]> {
    let (pages, mut all, mut chosen) = (areas.pages(meter), 0, 0);
    let mut rows = areas.layer.rows(&pages);
    for line in lines {
        let most = all + MAX_CANDIDATES;
        areas.layer.tree.search(&pages, &BoxRange::meeting(&line.rect), |area| {
            all += 1;
            chosen += u32::from(areas.accepts(&area.payload.into(), &mut rows)?);
            Ok(all < most)
        })?;
    }
    Ok([all, chosen].map(|count| f64::from(count) / lines.len().max(1) as f64))
}

/// The strategy whose estimated time is least. The estimates go into the plan.
pub(super) fn choose(
    roads: &Input,
    network: &Network,
    ends: &Bounds,
    rules: &[Rule],
    context: &Context,
) -> Result<RouteStrategy> {
    if rules.is_empty() {
        return Ok(RouteStrategy::Ssnf);
    }
    let meter = context.meter();
    let margin = (ends.max_x - ends.min_x).hypot(ends.max_y - ends.min_y) / 8.0;
    let (window, roads) = (ends.grown(margin, margin), roads.with_filter(None));
    let (lines, links) = (f64::from(roads.layer.tree.count().max(1)), network.info.links as f64);
    let between = census(&roads, &window, meter)?;
    // A* fills an ellipse, and asks about a link only if it makes a way cheaper.
    let reached = (between.features * links / lines / 2.0).max(1.0);
    context.explain(format!("estimate: the search reaches {reached:.0} of {links} links"));

    let mut times = [0.0; 4];
    for Rule { areas, .. } in rules {
        let near = census(areas, &window, meter)?;
        let sizes = Sizes {
            lines,
            links,
            reached,
            areas: areas.layer.tree.count().into(),
            near: near.features,
            selectivity: selectivity(areas, &near.sample, meter)?,
            candidates: candidates(areas, &between.sample, meter)?,
            is_filtered: areas.filter().is_some(),
            is_stored: JoinIndex::find(&[roads.clone(), areas.clone()]).is_some(),
            threads: context.threads() as f64,
        };
        context.explain(format!(
            "estimate: {:.0} of the {} areas of {} are near, and the rule takes {:.0}% of them, \
             {:.2} for each link; {} JOININDEX is stored",
            sizes.near,
            sizes.areas,
            areas.name,
            100.0 * sizes.selectivity,
            sizes.candidates[1],
            if sizes.is_stored { "a" } else { "no" }
        ));
        times.iter_mut().zip(sizes.times()).for_each(|(sum, time)| *sum += time);
    }
    let estimates = || RouteStrategy::ALL[1..].iter().copied().zip(times);
    let listed: Vec<_> = estimates()
        .map(|(strategy, time)| format!("{} {:.2} ms", strategy.name(), time / 1e3))
        .collect();
    context.explain(format!("estimate: besides the search, {}", listed.join(", ")));
    let best = estimates().min_by(|one, other| one.1.total_cmp(&other.1));
    Ok(best.map_or(RouteStrategy::Ssnf, |(strategy, _)| strategy))
}

/// What the time for one rule follows from.
struct Sizes {
    lines: f64,
    links: f64,
    reached: f64,
    areas: f64,
    /// The areas between the ends.
    near: f64,
    selectivity: f64,
    /// The areas whose boxes meet a line's: all, and those of the rule.
    candidates: [f64; 2],
    is_filtered: bool,
    is_stored: bool,
    threads: f64,
}

impl Sizes {
    /// Microseconds for SSNF, SSF, SJNF and SJF with a cold pool. The weights were fitted to city
    /// and world networks, and only their ratios matter.
    fn times(&self) -> [f64; 4] {
        let Self { lines, links, reached, areas, candidates: [any, hit], threads, .. } = *self;
        let chosen = areas * self.selectivity;
        // The links on a page whose box meets an area's, and the exact tests among them.
        let probed = reached.min(30.0 * self.near * self.selectivity + hit * reached);
        let refined = hit.min(1.5) * reached;
        let rows = if self.is_filtered { any } else { 0.0 };
        let select = 150.0 + 0.07 * areas / threads + 0.08 * chosen;
        let join = ((4.0 * chosen).min(0.3 * lines) + 0.2 * hit.min(1.0) * lines) / threads;
        let build = 300.0 + 0.3 * lines * any.max(1.0) * (0.5 + 0.5 / threads);
        let stretches = (1.0 - lines / links).max(0.0) * refined;
        [
            0.02 * reached + (0.45 + 0.05 * rows) * probed + refined,
            select + 0.01 * reached + 0.35 * probed + refined,
            if self.is_stored { 0.0 } else { build } + (0.3 + 0.15 * rows) * reached + stretches,
            select + join + stretches,
        ]
    }
}
