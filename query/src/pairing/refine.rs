//! The refinement phase: exact tests of candidate pairs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use strabo_storage::rtree::{Entry, Rect};
use strabo_storage::{Reader, Result};

use super::candidates::Candidates;
use super::locate::dwarfs;
use super::{ClassCounts, Condition, JoinSide, Measures, Pairing, Verdict};
use crate::exec::{Context, REFINE, Worker};
use crate::kernel::{StoredShape, VertexSet};
use crate::layer::{Handle, ShapeReader};

/// After this long, a task offers what is left of its candidates to other threads.
const TIME_SLICE: Duration = Duration::from_millis(1);

/// How well looking for shared ends has paid in one task: a point for each pair that it proved,
/// less one for each that it did not. In layers that were not drawn together it is soon given up.
struct SharedEnds(i32);

impl SharedEnds {
    /// At this score it is given up. From its negative on, no box is located first.
    const HOPELESS: i32 = -8;

    fn new(condition: &Condition) -> Self {
        Self(if condition.relation.is_intersection() { 0 } else { Self::HOPELESS })
    }

    #[inline]
    fn is_worth_trying(&self) -> bool {
        self.0 > Self::HOPELESS
    }

    #[inline]
    fn is_paying(&self) -> bool {
        self.0 >= -Self::HOPELESS
    }

    #[inline]
    fn note(&mut self, has_proved: bool) -> bool {
        self.0 = if has_proved { (self.0 + 1).min(-8 * Self::HOPELESS) } else { self.0 - 1 };
        has_proved
    }
}

pub(super) struct Refiner<'a> {
    pairing: &'a Arc<Pairing>,
    shapes: [ShapeReader<'a>; 2],
    classes: ClassCounts,
    ends: SharedEnds,
}

impl<'a> Refiner<'a> {
    pub fn new(pairing: &'a Arc<Pairing>, pages: &'a [Reader<'a>; 2], worker: &Worker) -> Self {
        let shapes = [0, 1].map(|side| {
            pairing.inputs[side].layer.shapes(&pages[side], worker.context.shape_pins())
        });
        Self {
            pairing,
            shapes,
            classes: ClassCounts::default(),
            ends: SharedEnds::new(&pairing.condition),
        }
    }

    /// Tests and emits the candidates, and leaves none.
    pub fn refine(&mut self, worker: &mut Worker, candidates: &mut Candidates) -> Result<()> {
        if candidates.pair_count() == 0 {
            return Ok(());
        }
        let outer = worker.meter.enter(REFINE);
        let started = Instant::now();
        let mut next = 0;
        while next < candidates.group_count() {
            let met_large = self.refine_group(worker, candidates.group(next))?;
            next += 1;
            if met_large && next + 1 < candidates.group_count() && started.elapsed() > TIME_SLICE {
                worker.context.check_cancelled()?;
                if worker.context.threads() > 1 {
                    let later = candidates.split_off(next.midpoint(candidates.group_count()));
                    refine_later(worker, self.pairing, candidates.split_off(next));
                    refine_later(worker, self.pairing, later);
                }
            }
        }
        candidates.clear();
        worker.meter.enter(outer);
        Ok(())
    }

    /// Tests one feature against its partners, and says whether any of the shapes was large.
    #[inline]
    fn refine_group(
        &mut self,
        worker: &mut Worker,
        (side, entry, partners): (JoinSide, &Entry, &[Entry]),
    ) -> Result<bool> {
        let Pairing { condition, collector, .. } = &**self.pairing;
        let [left, right] = &mut self.shapes;
        let [own, others] = side.order(left, right);
        let one = Handle::from(entry.payload);
        let shape = own.shape(&one)?;
        let vertices = if self.ends.is_worth_trying() { VertexSet::of(&shape) } else { None };
        let locates = vertices.is_none() || !self.ends.is_paying();
        let mut met_large = shape.is_large();
        let mut conclude = |partners: &[Entry], verdict| {
            if verdict == Verdict::Yes {
                let pairs = side.order(std::slice::from_ref(entry), partners);
                collector.emit_all(&mut worker.out, pairs, Measures::default());
                return Ok(());
            }
            for partner in partners.iter().map(|partner| Handle::from(partner.payload)) {
                if collector.is_done_with(side.order(one.fid, partner.fid)[0]) {
                    continue;
                }
                worker.refined += 1;
                let record = others.record(&partner)?;
                let mut measures = Some(Measures::default());
                if !vertices.as_ref().is_some_and(|set| self.ends.note(set.has_an_end_of(&record)))
                {
                    let other = StoredShape::open(record)?;
                    met_large |= other.is_large();
                    measures = condition.refine(side.order(&shape, &other), &mut self.classes)?;
                }
                match measures {
                    Some(_) if collector.only_counts(&worker.out) => worker.out.rows += 1,
                    Some(measures) => {
                        collector.emit(&mut worker.out, side.order(one, partner), measures)
                    }
                    None => {}
                }
            }
            Ok(())
        };
        if locates {
            condition.settle((&shape, side), partners, &|partner| partner.rect, &mut conclude)?;
        } else {
            conclude(partners, Verdict::Maybe)?;
        }
        Ok(met_large)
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
}

/// Leaves the refinement of some candidates to a task of its own.
pub(super) fn refine_later(
    worker: &mut Worker,
    pairing: &Arc<Pairing>,
    mut candidates: Candidates,
) {
    let pairing = pairing.clone();
    worker.spawn(move |worker| {
        let meter = worker.meter.clone();
        let pages = pairing.inputs.each_ref().map(|input| input.pages(&meter));
        let mut refiner = Refiner::new(&pairing, &pages, worker);
        refiner.refine(worker, &mut candidates)?;
        refiner.finish(worker);
        Ok(())
    });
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
