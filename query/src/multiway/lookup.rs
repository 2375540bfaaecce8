//! One two-way join of a pipeline: some anchors are taken down the next layer's tree together.

use strabo_storage::Result;
use strabo_storage::rtree::{BoxBuffer, Branch, Entry};

use super::graph::{Graph, Link};
use super::refine::Shapes;
use crate::exec::{REFINE, Worker};
use crate::join::{Operand, union_of};
use crate::scan::sieve;

/// A node, and the positions of the anchors that may match something beneath it.
pub(super) type Share = (Branch, Vec<usize>);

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
    own: Vec<Entry>,
    found: Vec<Entry>,
    boxes: BoxBuffer,
    /// The partners of one feature after another, and each such feature with the end of its own.
    partners: Vec<usize>,
    groups: Vec<(usize, usize)>,
}

impl Lookup<'_> {
    /// Adds the shares of an inner node's children to a stack.
    pub fn descend(
        &self,
        worker: &Worker,
        (branch, share): &Share,
        Scratch { own, boxes, .. }: &mut Scratch,
        pending: &mut Vec<Share>,
    ) -> Result<()> {
        let Self { graph, link, anchors, .. } = *self;
        let node = graph.vertices[link.to].input.node(branch, &worker.meter)?;
        own.clear();
        own.extend(share.iter().map(|&anchor| anchors[anchor]));
        boxes.refill(own.iter().map(|anchor| anchor.rect));
        let (first, mut comparisons) = (pending.len(), 0);
        let around = graph.probe(link, Operand::node(union_of(own))).around();
        let scanned = around.scan(node.boxes(), |child| {
            let (child, mut part) = (node.branch(child), Vec::new());
            let probe = graph.probe(link.reversed(), Operand::node(child.rect));
            comparisons += probe.scan(boxes.boxes(), |index| part.push(share[index]));
            pending.extend((!part.is_empty()).then_some((child, part)));
        });
        pending[first..].reverse();
        worker.meter.compared(scanned + comparisons);
        Ok(())
    }

    /// Adds the matches in a leaf.
    pub fn join(
        &self,
        worker: &mut Worker,
        (leaf, share): &Share,
        Scratch { own, found, boxes, partners, groups }: &mut Scratch,
        shapes: &mut Shapes,
        matches: &mut Vec<Match>,
    ) -> Result<()> {
        let (graph, input) = (self.graph, &self.graph.vertices[self.link.to].input);
        own.clear();
        own.extend(share.iter().map(|&anchor| self.anchors[anchor]));
        found.clear();
        let node = input.node(leaf, &worker.meter)?;
        let around = graph.probe(self.link, Operand::node(union_of(own)));
        let mut comparisons = around.scan(node.boxes(), |index| found.push(node.entry(index)));
        sieve(input, &input.pages(&worker.meter), found)?;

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
                matches.push((share[anchor], found[other]));
            };
            let chosen = &partners[std::mem::replace(&mut start, end)..end];
            shapes.keep_matches(worker, (link, &few[one]), (many, chosen), self.may_recur, keep)?;
        }
        worker.meter.enter(outer);
        Ok(())
    }
}
