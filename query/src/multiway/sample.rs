//! Estimates of what filters pass and edges match, from a few features of each layer.
//!
//! Real layers are too uneven for a formula on their extents. The sample is spread evenly over
//! each tree and is the same every time, so a query's plan and counts repeat.

use strabo_storage::rtree::{Branch, Entry, Rect};
use strabo_storage::{Meter, Result};

use super::PLAN;
use super::graph::{Graph, Link, Vertex};
use super::refine::{Shapes, test};
use crate::exec::Context;
use crate::layer::Input;
use crate::pairing::Operand;
use crate::probe::Probe;

/// The features taken from each layer: more where the join is large enough to pay for them.
const SAMPLE: std::ops::RangeInclusive<usize> = 8..=64;
const FEATURES_PER_SAMPLE: usize = 4000;
/// The rows of each sampled leaf that a filter is tried on.
const FILTERED_PER_LEAF: usize = 16;

pub(super) struct LayerEstimate {
    pub features: f64,
    /// The share of them that pass its filter.
    pub passing: f64,
    /// How many must be read to find those.
    pub scanned: f64,
    pub leaves: f64,
}

/// Numbers of pairs between two whole layers.
#[derive(Clone, Copy, Default)]
pub(super) struct EdgeEstimate {
    pub leaves: f64,
    pub candidates: f64,
    /// The candidates that have a large shape.
    pub large: f64,
    pub matches: f64,
}

pub(super) struct Estimates {
    pub layers: Vec<LayerEstimate>,
    pub edges: Vec<EdgeEstimate>,
}

/// A feature, and the box of its leaf.
type Sampled = (Entry, Rect);

impl Estimates {
    pub fn sample(graph: &Graph, context: &Context) -> Result<Self> {
        let _pins = context.reserve_pins();
        let estimates = context.meter().during(PLAN, || Self::measure(graph, context))?;
        for (vertex, layer) in graph.vertices.iter().zip(&estimates.layers) {
            if vertex.input.filter().is_some() {
                let (name, passing) = (&vertex.name, layer.features * layer.passing);
                context.explain(format!(
                    "estimate: {passing:.0} of {} {name} pass the filter",
                    layer.features
                ));
            }
        }
        for (edge, EdgeEstimate { candidates, matches, .. }) in estimates.edges.iter().enumerate() {
            let edge = graph.describe(edge);
            context.explain(format!(
                "estimate: {edge} has {candidates:.0} candidates and {matches:.0} pairs"
            ));
        }
        Ok(estimates)
    }

    fn measure(graph: &Graph, context: &Context) -> Result<Self> {
        let (meter, pages) = (context.meter(), graph.pages(context.meter()));
        let features = graph.vertices.iter().map(|vertex| vertex.input.layer.tree.count() as usize);
        let size =
            (features.sum::<usize>() / FEATURES_PER_SAMPLE).clamp(*SAMPLE.start(), *SAMPLE.end());
        let mut shapes = Shapes::new(graph, &pages, 2, context);
        let (mut layers, mut edges) =
            (Vec::new(), vec![EdgeEstimate::default(); graph.edges.len()]);
        for vertex in &graph.vertices {
            let (layer, sample) = sample_layer(vertex, size, meter)?;
            for &link in &vertex.links {
                // Each end gives half of an edge's estimate: either may miss a few vast features.
                let scale = 0.5 / sample.len() as f64;
                for (turn, sampled) in sample.iter().enumerate() {
                    context.check_cancelled()?;
                    let found = follow(graph, (link, sampled), turn, &mut shapes, meter)?;
                    let edge = &mut edges[link.edge];
                    edge.leaves += found.leaves * layer.leaves * scale;
                    edge.candidates += found.candidates * layer.features * scale;
                    edge.large += found.large * layer.features * scale;
                    edge.matches += found.matches * layer.features * scale;
                }
            }
            layers.push(layer);
        }
        for (edge, estimate) in graph.edges.iter().zip(&mut edges) {
            // What the sample did not find is taken to be rare, not absent.
            let fewer =
                edge.ends.map(|end| layers[end].features).into_iter().fold(f64::MAX, f64::min);
            estimate.candidates = estimate.candidates.max(0.5 * fewer / size as f64);
            estimate.matches = estimate.matches.max(0.25 * estimate.candidates / size as f64);
        }
        Ok(Self { layers, edges })
    }
}

fn sample_layer(
    vertex: &Vertex,
    size: usize,
    meter: &Meter,
) -> Result<(LayerEstimate, Vec<Sampled>)> {
    let (input, tree) = (&vertex.input, &vertex.input.layer.tree);
    let (pages, features) = (input.pages(meter), f64::from(tree.count()));
    let (mut sample, mut tried, mut passed, mut leaves) = (Vec::new(), 0.0, 0.0, 0.0);
    for turn in 0..size {
        let rank = ((turn as f64 + 0.5) / size as f64 * features) as u32;
        let Some((branch, leaf, index)) = tree.at_rank(&pages, rank)? else { break };
        sample.push((leaf.entry(index), branch.rect));
        leaves += features / (leaf.len() * size) as f64;
        let mut rows = input.layer.rows(&pages);
        let step = leaf.len().div_ceil(FILTERED_PER_LEAF);
        for entry in leaf.entries().skip(turn % step).step_by(step) {
            tried += 1.0;
            passed += f64::from(input.accepts(&entry.payload.into(), &mut rows)?);
        }
    }
    let fids = input.filter().map_or(0..=u32::MAX, |filter| filter.fid_range());
    let in_range = f64::from(fids.end().saturating_sub(*fids.start())) + 1.0;
    let passing = (f64::max(passed, 0.25) / tried).min(in_range / features);
    // A narrow range of fids is looked up in the directory, at a page for each.
    let scanned = features.min(64.0 * in_range);
    Ok((LayerEstimate { features, passing, scanned, leaves }, sample))
}

/// Estimates the pairs of one feature and of its leaf, and tests one of the feature's candidates.
fn follow(
    graph: &Graph,
    (link, (entry, leaf)): (Link, &Sampled),
    turn: usize,
    shapes: &mut Shapes,
    meter: &Meter,
) -> Result<EdgeEstimate> {
    let (input, mut found) = (&graph.vertices[link.to].input, EdgeEstimate::default());
    let of_leaf = graph.probe(link, Operand::node(*leaf));
    found.leaves = one_leaf(input, &of_leaf, turn, meter)?.map_or(0.0, |(_, leaves)| leaves);
    let probe = graph.probe(link, Operand::feature(entry.rect));
    let Some((leaf, leaves)) = one_leaf(input, &probe, turn, meter)? else {
        return Ok(found);
    };
    let mut candidates = Vec::new();
    input.layer.tree.entries(&input.pages(meter), &leaf, &probe, &mut candidates)?;
    if candidates.is_empty() {
        return Ok(found);
    }
    let chosen = pick(&candidates, turn);
    let [own, others] = shapes.along(link);
    let pair = [&own.shape(&entry.payload.into())?, &others.shape(&chosen.payload.into())?];
    found.candidates = leaves * candidates.len() as f64;
    found.large = found.candidates * f64::from(pair.iter().any(|shape| shape.is_large()));
    found.matches = found.candidates * f64::from(test(graph.condition(link), link.side, pair)?);
    Ok(found)
}

/// One of the leaves that match `probe`, and how many it stands for.
fn one_leaf(
    input: &Input,
    probe: &Probe,
    turn: usize,
    meter: &Meter,
) -> Result<Option<(Branch, f64)>> {
    let Some(root) = input.layer.tree.root() else { return Ok(None) };
    let choose = |choices: &[Branch]| pick(choices, turn + 101 * usize::from(choices[0].level + 1));
    input.layer.tree.one_leaf(&input.pages(meter), root, probe, choose)
}

/// One of the choices. Multiples of the golden ratio spread successive turns over all of them.
fn pick<T: Copy>(choices: &[T], turn: usize) -> T {
    let fraction = (turn as f64 * 0.618_033_988_749_895).fract();
    choices[(fraction * choices.len() as f64) as usize]
}
