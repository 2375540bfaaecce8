//! The refinement phase: exact tests of candidate pairs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use strabo_storage::rtree::{Entry, Rect};
use strabo_storage::{Reader, Result};

use super::locate::dwarfs;
use super::{ClassCounts, JoinSide, Measures, Pairing, Verdict};
use crate::exec::{Context, REFINE, Worker};
use crate::layer::{Handle, ShapeReader};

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
            let (Pairing { condition, collector, .. }, mut met_large) =
                (&**self.pairing, shape.is_large());
            let mut conclude = |partners: &[Entry], verdict| {
                if verdict == Verdict::Yes {
                    let one = [Entry { rect: Rect::EMPTY, payload: one.payload() }];
                    collector.emit_all(
                        &mut worker.out,
                        side.order(&one, partners),
                        Measures::default(),
                    );
                    return Ok(());
                }
                for partner in partners.iter().map(|partner| Handle::from(partner.payload)) {
                    let pair = side.order(one, partner);
                    if collector.is_done_with(pair[0].fid) {
                        continue;
                    }
                    let other = others.shape(&partner)?;
                    met_large |= other.is_large();
                    worker.refined += 1;
                    if let Some(measures) =
                        condition.refine(side.order(&shape, &other), &mut self.classes)?
                    {
                        collector.emit(&mut worker.out, pair, measures);
                    }
                }
                Ok(())
            };
            let partners = &candidates.partners[candidates.start_of(next)..end];
            condition.settle((&shape, side), partners, &|partner| partner.rect, &mut conclude)?;
            next += 1;
            if met_large && next + 1 < candidates.groups.len() && started.elapsed() > TIME_SLICE {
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

    /// Locates a whole leaf, which has the box `leaf`, in those of `entries` that dwarf it. Takes
    /// out those that match nothing in it, and moves those that match everything to `certain`.
    pub fn locate_against(
        &mut self,
        worker: &Worker,
        side: JoinSide,
        entries: &mut Vec<Entry>,
        leaf: &Rect,
        certain: &mut Vec<Entry>,
    ) -> Result<()> {
        let condition = &self.pairing.condition;
        if !condition.can_locate() || !entries.iter().any(|entry| dwarfs(&entry.rect, leaf)) {
            return Ok(());
        }
        worker.meter.during(REFINE, || {
            let mut kept = 0;
            for index in 0..entries.len() {
                let entry = entries[index];
                let shape = dwarfs(&entry.rect, leaf)
                    .then(|| self.shapes[side as usize].shape(&entry.payload.into()));
                match shape
                    .map_or(Ok(Verdict::Maybe), |shape| condition.locate(&shape?, side, leaf))?
                {
                    Verdict::No => {}
                    Verdict::Yes => certain.push(entry),
                    Verdict::Maybe => (entries[kept], kept) = (entry, kept + 1),
                }
            }
            entries.truncate(kept);
            Ok(())
        })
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
