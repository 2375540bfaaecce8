//! The filter phase on the level of features: from two sets of entries to candidate pairs.

use std::ops::Range;
use std::sync::Arc;

use strabo_storage::rtree::{BoxBuffer, Entry, Node, Rect};
use strabo_storage::{Pages, Reader, Result};

use super::candidates::Candidates;
use super::refine::Refiner;
use super::{Condition, JoinSide, Operand, Pairing, Verdict};
use crate::exec::Worker;

/// One task's filter and refinement. What boxes settle is emitted at once, and the rest waits
/// for [`Self::refine`].
pub(crate) struct Matcher<'a> {
    pairing: &'a Arc<Pairing>,
    pages: &'a [Reader<'a>; 2],
    refiner: Refiner<'a>,
    pub(super) candidates: Candidates,
    boxes: BoxBuffer,
    proven: Vec<Entry>,
    pub comparisons: u64,
    accepted: u64,
}

/// The box around some entries.
pub(crate) fn union_of(entries: &[Entry]) -> Rect {
    entries.iter().fold(Rect::EMPTY, |all, entry| all.union(&entry.rect))
}

impl Pairing {
    /// Runs `work` with a matcher, then refines what is left and books the counts.
    pub(crate) fn with_matcher(
        self: &Arc<Self>,
        worker: &mut Worker,
        work: impl FnOnce(&mut Matcher, &mut Worker) -> Result<()>,
    ) -> Result<()> {
        let meter = worker.meter.clone();
        let pages = self.inputs.each_ref().map(|input| input.pages(&meter));
        let mut matcher = Matcher {
            pairing: self,
            pages: &pages,
            refiner: Refiner::new(self, &pages, worker),
            candidates: Candidates::default(),
            boxes: BoxBuffer::default(),
            proven: Vec::new(),
            comparisons: 0,
            accepted: 0,
        };
        work(&mut matcher, worker)?;
        matcher.refine(worker)?;
        matcher.refiner.finish(worker);
        if matcher.accepted > 0 {
            worker.candidates += matcher.accepted;
            worker.context.tally("pairs accepted on their boxes", matcher.accepted);
        }
        Ok(())
    }
}

impl Matcher<'_> {
    /// All entries in `part` of a leaf that pass the filter of their side.
    pub fn gather(
        &self,
        side: JoinSide,
        leaf: &Node,
        part: Range<usize>,
        out: &mut Vec<Entry>,
    ) -> Result<()> {
        out.clear();
        out.extend(part.map(leaf.entry_reader()));
        self.pairing.input(side).sieve(&self.pages[side as usize], out)
    }

    /// Space restriction: only those of them that can match something inside `other`.
    pub fn restrict(
        &mut self,
        condition: &Condition,
        side: JoinSide,
        (leaf, part): (&Node, Range<usize>),
        other: &Rect,
        out: &mut Vec<Entry>,
    ) -> Result<()> {
        out.clear();
        let probe =
            condition.probe(side.other(), &Operand::node(*other), &self.pairing.extent(side));
        let entry = leaf.entry_reader();
        self.comparisons += probe
            .scan(leaf.boxes().slice(part.clone()), |index| out.push(entry(part.start + index)));
        self.pairing.input(side).sieve(&self.pages[side as usize], out)
    }

    /// Takes out of `entries` those that match nothing inside `other`, and moves those that match
    /// everything there to `certain`.
    pub fn judge_against(
        &mut self,
        condition: &Condition,
        side: JoinSide,
        entries: &mut Vec<Entry>,
        other: &Rect,
        certain: &mut Vec<Entry>,
    ) {
        certain.clear();
        if condition.can_judge() {
            entries.retain(|entry| {
                let verdict = condition.judge(
                    &side.order(Operand::feature(entry.rect), Operand::node(*other)),
                    &mut self.comparisons,
                );
                certain.extend((verdict == Verdict::Yes).then_some(entry));
                verdict == Verdict::Maybe
            });
        }
    }

    /// Does the same by their geometry, for those of `entries` that are much larger than `other`.
    pub fn locate_against(
        &mut self,
        worker: &Worker,
        side: JoinSide,
        entries: &mut Vec<Entry>,
        other: &Rect,
        certain: &mut Vec<Entry>,
    ) -> Result<()> {
        self.refiner.locate_against(worker, side, entries, other, certain)
    }

    /// Counts that many pairs as rows, untested, if counting is all that is done with them.
    pub fn accept_unseen(&mut self, worker: &mut Worker, side: JoinSide, pairs: u64) -> bool {
        let suffices = self.pairing.collector.only_counts(&worker.out)
            && self.pairing.input(side).filter().is_none();
        if suffices {
            self.accepted += pairs;
            worker.out.rows += pairs;
        }
        suffices
    }

    /// Emits every pair of a left and a right entry, untested.
    pub fn accept(&mut self, worker: &mut Worker, entries: [&[Entry]; 2]) {
        self.accepted += entries[0].len() as u64 * entries[1].len() as u64;
        self.pairing.collector.emit_all(
            &mut worker.out,
            entries,
            self.pairing.condition.settled_measures(),
        );
    }

    /// Tests every pair of a left and a right entry on its boxes: each of the fewer against all
    /// of the others at once.
    pub fn cross(&mut self, condition: &Condition, worker: &mut Worker, entries: [&[Entry]; 2]) {
        let side =
            if entries[0].len() <= entries[1].len() { JoinSide::Left } else { JoinSide::Right };
        let (few, many) = (entries[side as usize], entries[side.other() as usize]);
        if few.is_empty() {
            return;
        }
        self.boxes.refill(many.iter().map(|entry| entry.rect));
        let (extent, mut proven) =
            (self.pairing.extent(side.other()), std::mem::take(&mut self.proven));
        let [left, right] = &self.pairing.inputs;
        let meets_itself = condition.relation.is_intersection() && left.has_shapes_of(right);
        for one in few {
            let known = Operand::feature(one.rect);
            let probe = condition.probe(side, &known, &extent);
            let mut comparisons = 0;
            self.comparisons += if condition.can_judge() {
                probe.scan(self.boxes.boxes(), |index| {
                    match condition.judge(
                        &side.order(known, Operand::feature(many[index].rect)),
                        &mut comparisons,
                    ) {
                        Verdict::No => {}
                        Verdict::Maybe => self.candidates.add(many[index]),
                        Verdict::Yes => proven.push(many[index]),
                    }
                })
            } else {
                probe.scan(self.boxes.boxes(), |index| match many[index] {
                    itself if meets_itself && itself.payload == one.payload => proven.push(itself),
                    other => self.candidates.add(other),
                })
            };
            self.comparisons += comparisons;
            worker.candidates += self.candidates.close_group(side, *one);
            if !proven.is_empty() {
                self.accept(worker, side.order(std::slice::from_ref(one), &proven));
                proven.clear();
            }
        }
        self.proven = proven;
    }

    /// Runs the exact test on the candidates found so far.
    pub fn refine(&mut self, worker: &mut Worker) -> Result<()> {
        self.pages[0].meter().compared(std::mem::take(&mut self.comparisons));
        self.refiner.refine(worker, &mut self.candidates)
    }
}
