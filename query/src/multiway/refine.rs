//! Exact tests of pairs, each made once however many tuples the pair is in.

use strabo_storage::rtree::Entry;
use strabo_storage::{Reader, Result};

use super::graph::{Graph, Link};
use crate::exec::{Context, REFINE, Worker};
use crate::kernel::StoredShape;
use crate::layer::{Handle, ShapeReader};
use crate::pairing::{Condition, JoinSide, Operand, Verdict};

/// What a task pins besides geometry: a node, and two pages of rows.
const OTHER_PINS: usize = 3;

/// One task's readers of geometry: one for each layer, if it may pin that many pages.
pub(super) struct Shapes<'a> {
    graph: &'a Graph,
    pages: &'a [Reader<'a>],
    readers: Vec<Option<ShapeReader<'a>>>,
    pins: usize,
    most_open: usize,
}

impl<'a> Shapes<'a> {
    /// `in_use` is the number of layers that the task will read.
    pub fn new(graph: &'a Graph, pages: &'a [Reader], in_use: usize, context: &Context) -> Self {
        let allowed = context.task_pins() - OTHER_PINS;
        let pins = (allowed / in_use).max(2);
        let readers = pages.iter().map(|_| None).collect();
        Self { graph, pages, readers, pins, most_open: allowed / pins }
    }

    /// The readers at the start and the end of `link`.
    #[inline]
    pub fn along(&mut self, link: Link) -> [&mut ShapeReader<'a>; 2] {
        let ends = [link.from, link.to];
        let missing = ends.iter().filter(|&&end| self.readers[end].is_none()).count();
        if missing > 0 && self.readers.iter().flatten().count() + missing > self.most_open {
            self.readers.fill_with(|| None);
        }
        let [from, to] = self.readers.get_disjoint_mut(ends).expect("an edge has two ends");
        let open =
            |end: usize| self.graph.vertices[end].input.layer.shapes(&self.pages[end], self.pins);
        [from.get_or_insert_with(|| open(link.from)), to.get_or_insert_with(|| open(link.to))]
    }

    /// Whether the edge holds between two features, at the start and the end of `link`.
    #[inline]
    pub fn holds(
        &mut self,
        worker: &mut Worker,
        link: Link,
        [from, to]: [&Entry; 2],
    ) -> Result<bool> {
        let (graph, handles) = (self.graph, [from, to].map(|entry| Handle::from(entry.payload)));
        let condition = graph.condition(link);
        if let Some(settled) = settled_by_boxes(worker, condition, link.side.order(from, to)) {
            return Ok(settled);
        }
        graph.cache.get_or_test(link.edge, link.side.order(handles[0], handles[1]), || {
            worker.refined += 1;
            worker.meter.during(REFINE, || {
                let [from, to] = self.along(link);
                test(condition, link.side, [&from.shape(&handles[0])?, &to.shape(&handles[1])?])
            })
        })
    }

    /// Calls `keep` with each of the `chosen` among `entries`, at the end of `link`, that matches
    /// `one` at its start. Without `may_recur`, nobody will ask about these pairs again.
    pub fn keep_matches(
        &mut self,
        worker: &mut Worker,
        (link, one): (Link, &Entry),
        (entries, chosen): (&[Entry], &[usize]),
        may_recur: bool,
        keep: impl FnMut(usize),
    ) -> Result<()> {
        let graph = self.graph;
        let [own, others] = self.along(link);
        let shape = own.shape(&one.payload.into())?;
        Group { graph, link, one, shape: &shape, others, entries, may_recur, keep }
            .settle(worker, chosen)
    }
}

/// The exact test of a shape on `side` and one on the other.
#[inline]
pub(super) fn test(
    condition: &Condition,
    side: JoinSide,
    [own, other]: [&StoredShape; 2],
) -> Result<bool> {
    Ok(condition.refine(side.order(own, other), &mut Default::default())?.is_some())
}

#[inline]
fn settled_by_boxes(worker: &Worker, condition: &Condition, pair: [&Entry; 2]) -> Option<bool> {
    if !condition.can_judge() {
        return None;
    }
    let mut comparisons = 0;
    let verdict =
        condition.judge(&pair.map(|entry| Operand::feature(entry.rect)), &mut comparisons);
    worker.meter.compared(comparisons);
    (verdict != Verdict::Maybe).then_some(verdict == Verdict::Yes)
}

/// One shape against its partners.
struct Group<'g, 'a, Keep> {
    graph: &'g Graph,
    link: Link,
    one: &'g Entry,
    shape: &'g StoredShape<'g>,
    others: &'g mut ShapeReader<'a>,
    entries: &'g [Entry],
    may_recur: bool,
    keep: Keep,
}

impl<Keep: FnMut(usize)> Group<'_, '_, Keep> {
    /// Partners that no edge of a polygon comes between are settled together, unread.
    fn settle(&mut self, worker: &mut Worker, chosen: &[usize]) -> Result<()> {
        let Self { graph, link, shape, entries, .. } = *self;
        let mut conclude = |part: &[usize], verdict| {
            if verdict == Verdict::Yes {
                part.iter().copied().for_each(&mut self.keep);
                return Ok(());
            }
            part.iter().try_for_each(|&partner| self.test(worker, partner))
        };
        graph.condition(link).settle(
            (shape, link.side),
            chosen,
            &|&partner| entries[partner].rect,
            &mut conclude,
        )
    }

    #[inline]
    fn test(&mut self, worker: &mut Worker, partner: usize) -> Result<()> {
        let (Link { edge, side, .. }, other) = (self.link, &self.entries[partner]);
        let (condition, pair) = (self.graph.condition(self.link), side.order(self.one, other));
        let settled = settled_by_boxes(worker, condition, pair);
        let mut exactly = || {
            worker.refined += 1;
            test(condition, side, [self.shape, &self.others.shape(&other.payload.into())?])
        };
        let holds = match settled {
            Some(settled) => settled,
            None if self.may_recur => self.graph.cache.get_or_test(
                edge,
                pair.map(|entry| entry.payload.into()),
                exactly,
            )?,
            None => exactly()?,
        };
        if holds {
            (self.keep)(partner);
        }
        Ok(())
    }
}
