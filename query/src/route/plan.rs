//! The four strategies, and choosing among them.

use strabo_storage::rtree::{Branch, Rect};
use strabo_storage::{Meter, Result};

use super::line::Point;
use super::network::Network;
use super::tolls::Rule;
use crate::exec::Context;
use crate::geometry::Bounds;
use crate::index::JoinIndex;
use crate::layer::Input;
use crate::probe::{bounds_of, rect_around};

/// How a route learns which links meet a forbidden area. All give the same cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RouteStrategy {
    /// The one that is estimated to be quickest.
    #[default]
    Auto,
    /// Search, no filter: probes the areas' own R*-tree for each link, and tests the rows it finds.
    Ssnf,
    /// Search, filtered: selects the forbidden areas into a temporary R*-tree, and probes that.
    Ssf,
    /// Join, no filter: looks each link up in the JOININDEX of all areas, and tests the rows it
    /// finds. Unless that index is stored, it is built in a temporary file.
    Sjnf,
    /// Join, filtered: joins all links with the forbidden areas, and bars those in the result.
    Sjf,
}

impl RouteStrategy {
    /// Every strategy.
    pub const ALL: &[Self] = &[Self::Auto, Self::Ssnf, Self::Ssf, Self::Sjnf, Self::Sjf];

    /// Its name on the command line and in a cost.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Ssnf => "ssnf",
            Self::Ssf => "ssf",
            Self::Sjnf => "sjnf",
            Self::Sjf => "sjf",
        }
    }
}

/// How many inner nodes an estimate reads at most.
const MAX_NODES: usize = 24;
/// How many leaves a filter is tried on, and how many features of each.
const SAMPLE: [usize; 2] = [4, 16];

/// What the upper levels of a tree, and a few leaves, say about a window.
#[derive(Default)]
struct Census {
    /// The features in it.
    features: f64,
    /// The share of those that pass the filter.
    share: f64,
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
    let (rect, mut level) = (rect_around(window), Vec::from_iter(input.layer.tree.root()));
    let children = |branch: &Branch| -> Result<Vec<Branch>> {
        let node = input.node(branch, meter)?;
        meter.compared(4 * node.len() as u64);
        Ok(node.branches().filter(|child| child.rect.intersects(&rect)).collect())
    };
    while level.first().is_some_and(|branch| !branch.is_leaf()) && level.len() <= MAX_NODES {
        level = level.iter().map(children).collect::<Result<Vec<_>>>()?.concat();
    }
    let features =
        level.iter().map(|branch| f64::from(branch.count) * overlap(&branch.rect, window)).sum();
    let (pages, mut passed, mut tried) = (input.pages(meter), 0.0, 0.0);
    let mut rows = input.layer.rows(&pages);
    let sampled = if input.filter().is_some() { SAMPLE[0] } else { 0 };
    for start in level.iter().step_by(level.len().div_ceil(SAMPLE[0]).max(1)).take(sampled) {
        let mut branch = *start;
        while !branch.is_leaf() {
            let node = input.node(&branch, meter)?;
            branch = node.branch(node.len() / 2);
        }
        let leaf = input.node(&branch, meter)?;
        for entry in leaf.entries().step_by(leaf.len().div_ceil(SAMPLE[1]).max(1)) {
            passed += f64::from(input.accepts(&entry.payload.into(), &mut rows)?);
            tried += 1.0;
        }
    }
    Ok(Census { features, share: (passed + 0.5) / (tried + 0.5) })
}

/// The strategy whose estimated time is least. The estimates go into the plan.
pub(super) fn choose(
    roads: &Input,
    network: &Network,
    [from, to]: [Point; 2],
    rules: &[Rule],
    context: &Context,
) -> Result<RouteStrategy> {
    if rules.is_empty() {
        return Ok(RouteStrategy::Ssnf);
    }
    let meter = context.meter();
    let between = Bounds::point(from[0], from[1]).including(to[0], to[1]);
    let margin = (between.max_x - between.min_x).hypot(between.max_y - between.min_y) / 8.0;
    let (window, roads) = (between.grown(margin, margin), roads.with_filter(None));
    let (lines, links) = (f64::from(roads.layer.tree.count().max(1)), network.info.links as f64);
    let reached =
        (census(&roads, &window, meter)?.features * links / lines).clamp(1.0, links.max(1.0));
    context.explain(format!("estimate: the search reaches {reached:.0} of {links} links"));

    let mut times = [0.0; 4];
    for rule in rules {
        let (areas, near) = (&rule.areas, census(&rule.areas, &window, meter)?);
        let stored = JoinIndex::find(&[roads.clone(), areas.clone()])
            .map(|(index, _)| index.pair_count() as f64);
        let all = f64::from(areas.layer.tree.count());
        context.explain(format!(
            "estimate: {:.0} of the {all} areas of {} are near, and the rule takes {:.0}% of them; {} JOININDEX is stored",
            near.features,
            areas.name,
            100.0 * near.share,
            if stored.is_some() { "a" } else { "no" }
        ));
        let sizes = Sizes {
            lines,
            links,
            reached,
            areas: all,
            near,
            stored,
            threads: context.threads() as f64,
        };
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
    near: Census,
    /// The pairs of a stored JOININDEX.
    stored: Option<f64>,
    threads: f64,
}

impl Sizes {
    /// Microseconds for SSNF, SSF, SJNF and SJF, with a cold pool. Only their ratios matter.
    fn times(&self) -> [f64; 4] {
        let Self { lines, links, reached, areas, stored, threads, .. } = *self;
        let (chosen, near_chosen) = (areas * self.near.share, self.near.features * self.near.share);
        let probed = reached.min(100.0 * near_chosen);
        let refined = reached.min(20.0 * near_chosen);
        let select = 200.0 + 0.06 * areas / threads + 0.15 * chosen;
        let join = (0.05 * lines + 0.5 * (20.0 * chosen).min(lines)) / threads;
        let build = 300.0 + 0.6 * (lines + areas);
        let stretches = (1.0 - lines / links).max(0.0) * 2.0 * refined;
        [
            0.02 * reached + 0.1 * self.near.features + 0.8 * probed + 2.0 * refined,
            select + 0.01 * reached + 0.5 * probed + 2.0 * refined,
            stored.map_or(build, |_| 0.0) + 0.5 * reached + stretches,
            select + join + stretches,
        ]
    }
}
