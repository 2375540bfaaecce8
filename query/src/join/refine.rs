//! The refinement phase: exact tests of candidate pairs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use strabo_storage::rtree::Entry;
use strabo_storage::{Reader, Result};

use super::matcher::union_of;
use super::{ClassCounts, JoinSide, Measures, Pairing};
use crate::exec::{Context, REFINE, Worker};
use crate::kernel::StoredShape;
use crate::layer::{Handle, ShapeReader};
use crate::probe::bounds_of;

/// Fewer neighbours than this are quicker tested one by one than located together.
const WORTH_LOCATING: usize = 6;
/// After this long, a task offers what is left of its candidates to other threads.
const TIME_SLICE: Duration = Duration::from_millis(1);

/// One feature, and the end of its partners in the list.
#[derive(Clone, Copy)]
struct Group {
    side: JoinSide,
    one: Handle,
    end: usize,
}

/// Candidate pairs, grouped by one of their features so that its shape is opened once.
#[derive(Default)]
pub(super) struct Candidates {
    groups: Vec<Group>,
    partners: Vec<Entry>,
}

impl Candidates {
    #[inline]
    pub fn add(&mut self, partner: Entry) {
        self.partners.push(partner);
    }

    /// Pairs `one` with all that was added since the last group, and returns how many that is.
    #[inline]
    pub fn close_group(&mut self, side: JoinSide, one: Handle) -> u64 {
        let added = self.partners.len() - self.start_of(self.groups.len());
        if added > 0 {
            self.groups.push(Group { side, one, end: self.partners.len() });
        }
        added as u64
    }

    #[inline]
    fn start_of(&self, group: usize) -> usize {
        group.checked_sub(1).map_or(0, |before| self.groups[before].end)
    }

    fn split_off(&mut self, group: usize) -> Self {
        let start = self.start_of(group);
        let groups = self
            .groups
            .drain(group..)
            .map(|group| Group { end: group.end - start, ..group })
            .collect();
        Self { groups, partners: self.partners.split_off(start) }
    }
}

pub(super) struct Refiner<'a> {
    pairing: &'a Arc<Pairing>,
    shapes: [ShapeReader<'a>; 2],
    classes: ClassCounts,
}

impl<'a> Refiner<'a> {
    pub fn new(pairing: &'a Arc<Pairing>, pages: &'a [Reader<'a>; 2], worker: &Worker) -> Self {
        let shapes = [0, 1].map(|side| {
            pairing.inputs[side].layer.shapes(&pages[side], worker.context.shape_pins())
        });
        Self { pairing, shapes, classes: ClassCounts::default() }
    }

    /// Tests and emits the candidates, and leaves none.
    pub fn refine(&mut self, worker: &mut Worker, candidates: &mut Candidates) -> Result<()> {
        if candidates.groups.is_empty() {
            return Ok(());
        }
        let outer = worker.meter.enter(REFINE);
        let (started, mut next) = (Instant::now(), 0);
        while let Some(&Group { side, one, end }) = candidates.groups.get(next) {
            let [left, right] = &mut self.shapes;
            let (own, others) = if side == JoinSide::Left { (left, right) } else { (right, left) };
            let shape = own.shape(&one)?;
            let mut group = GroupTest {
                pairing: self.pairing,
                side,
                one,
                shape: &shape,
                others,
                classes: &mut self.classes,
                met_large: shape.is_large(),
            };
            group.settle(worker, &candidates.partners[candidates.start_of(next)..end])?;
            next += 1;
            if group.met_large
                && next + 1 < candidates.groups.len()
                && started.elapsed() > TIME_SLICE
            {
                worker.context.check_cancelled()?;
                if worker.context.threads() > 1 {
                    let later = candidates.split_off(next.midpoint(candidates.groups.len()));
                    self.defer(worker, candidates.split_off(next));
                    self.defer(worker, later);
                }
            }
        }
        candidates.groups.clear();
        candidates.partners.clear();
        worker.meter.enter(outer);
        Ok(())
    }

    pub fn finish(self, worker: &Worker) {
        tally_classes(&worker.context, self.classes);
    }

    fn defer(&self, worker: &mut Worker, mut candidates: Candidates) {
        let pairing = self.pairing.clone();
        worker.spawn(move |worker| {
            let meter = worker.meter.clone();
            let pages = pairing.inputs.each_ref().map(|input| input.pages(&meter));
            let mut refiner = Refiner::new(&pairing, &pages, worker);
            refiner.refine(worker, &mut candidates)?;
            refiner.finish(worker);
            Ok(())
        });
    }
}

/// Books how many pairs of each class of direction were refined.
pub(crate) fn tally_classes(context: &Context, classes: ClassCounts) {
    if classes != ClassCounts::default() {
        let names = [
            "pairs settled by their exact boxes",
            "pairs refined on one axis",
            "pairs refined on both axes",
        ];
        names.into_iter().zip(classes).for_each(|(name, pairs)| context.tally(name, pairs));
    }
}

/// One shape against its partners.
struct GroupTest<'g, 'a> {
    pairing: &'g Pairing,
    side: JoinSide,
    one: Handle,
    shape: &'g StoredShape<'g>,
    others: &'g mut ShapeReader<'a>,
    classes: &'g mut ClassCounts,
    met_large: bool,
}

impl GroupTest<'_, '_> {
    /// Partners from one leaf lie close together. If no edge of a polygon passes through the box
    /// around them, they are all inside it or all outside, and their geometry is never read.
    fn settle(&mut self, worker: &mut Worker, partners: &[Entry]) -> Result<()> {
        let condition = &self.pairing.condition;
        if partners.len() < WORTH_LOCATING
            || !self.shape.has_area()
            || condition.relation.direction.is_some()
        {
            return partners
                .iter()
                .try_for_each(|partner| self.test(worker, partner.payload.into()));
        }
        worker.refined += 1;
        match condition
            .follows_from(self.shape.locate_box(&bounds_of(&union_of(partners)))?, self.side)
        {
            Some(false) => {}
            Some(true) => {
                let one = [Entry { rect: partners[0].rect, payload: self.one.payload() }];
                self.pairing.collector.emit_all(
                    &mut worker.out,
                    self.side.order(&one, partners),
                    Measures::default(),
                );
            }
            None => {
                let (first, second) = partners.split_at(partners.len() / 2);
                self.settle(worker, first)?;
                self.settle(worker, second)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn test(&mut self, worker: &mut Worker, partner: Handle) -> Result<()> {
        let (pair, collector) = (self.side.order(self.one, partner), &self.pairing.collector);
        if collector.is_done_with(pair[0].fid) {
            return Ok(());
        }
        let other = self.others.shape(&partner)?;
        self.met_large |= other.is_large();
        worker.refined += 1;
        if let Some(measures) =
            self.pairing.condition.refine(self.side.order(self.shape, &other), self.classes)?
        {
            collector.emit(&mut worker.out, pair, measures);
        }
        Ok(())
    }
}
