//! One two-way join of a pipeline: some anchors are taken down the next layer's tree together.

use strabo_storage::Result;
use strabo_storage::rtree::{BoxBuffer, Entry, Share};

use super::graph::{Graph, Link};
use super::refine::Shapes;
use crate::exec::{REFINE, Worker};
use crate::pairing::{Operand, union_of};

/// The position of an anchor, and a feature that matches it.
pub(super) type Match = (usize, Entry);

pub(super) struct Lookup<'a> {
    pub graph: &'a Graph,
    /// From the anchors to the layer that is searched.
    pub link: Link,
    pub anchors: &'a [Entry],
    /// Whether the same anchors may be looked up again.
    pub may_recur: bool,
}

/// Room that one visit leaves for the next.
#[derive(Default)]
pub(super) struct Scratch {
    /// The anchors that have reached the leaf, and their positions among all.
    own: Vec<Entry>,
    positions: Vec<usize>,
    found: Vec<Entry>,
    boxes: BoxBuffer,
    /// The partners of one feature after another, and each such feature with the end of its own.
    partners: Vec<usize>,
    groups: Vec<(usize, usize)>,
}

impl Lookup<'_> {
    /// Adds the matches in a leaf.
    pub fn join(
        &self,
        worker: &mut Worker,
        share: &Share,
        Scratch { positions, own, found, boxes, partners, groups }: &mut Scratch,
        shapes: &mut Shapes,
        matches: &mut Vec<Match>,
    ) -> Result<()> {
        let (graph, input) = (self.graph, &self.graph.vertices[self.link.to].input);
        positions.clear();
        positions.extend(share.positions());
        own.clear();
        own.extend(positions.iter().map(|&anchor| self.anchors[anchor]));
        let pages = input.pages(&worker.meter);
        let around = graph.probe(self.link, Operand::node(union_of(own)));
        input.layer.tree.entries(&pages, &share.branch, &around, found)?;
        input.sieve(&pages, found)?;

        // Each of the fewer is tested against all of the others at once.
        let anchors_lead = own.len() <= found.len();
        let (link, few, many) = if anchors_lead {
            (self.link, &*own, &*found)
        } else {
            (self.link.reversed(), &*found, &*own)
        };
        boxes.refill(many.iter().map(|entry| entry.rect));
        partners.clear();
        groups.clear();
        let mut comparisons = 0;
        for (index, one) in few.iter().enumerate() {
            let (probe, before) = (graph.probe(link, Operand::feature(one.rect)), partners.len());
            comparisons += probe.scan(boxes.boxes(), |partner| partners.push(partner));
            groups.extend((partners.len() > before).then_some((index, partners.len())));
        }
        worker.meter.compared(comparisons);
        worker.candidates += partners.len() as u64;
        if groups.is_empty() {
            return Ok(());
        }

        let (outer, mut start) = (worker.meter.enter(REFINE), 0);
        for &(one, end) in &*groups {
            worker.context.check_cancelled()?;
            let keep = |partner: usize| {
                let (anchor, other) = if anchors_lead { (one, partner) } else { (partner, one) };
                matches.push((positions[anchor], found[other]));
            };
            let chosen = &partners[std::mem::replace(&mut start, end)..end];
            shapes.keep_matches(worker, (link, &few[one]), (many, chosen), self.may_recur, keep)?;
        }
        worker.meter.enter(outer);
        Ok(())
    }
}
