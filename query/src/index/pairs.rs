//! What the indexes of pairs have in common: computing pairs, and comparing them with stored ones.

use std::sync::Arc;

use strabo_storage::{Audit, Result, Sorter};

use super::{INDEX, VERIFY};
use crate::exec::{Batch, Context, Output, Stream, task};
use crate::layer::Input;
use crate::pairing::{Answer, How, JoinSide, Pairing, Relation, StoredPair, lookup, traverse};
use crate::scan::entries_of;

/// How many touched features one task looks up.
const TASK_FEATURES: usize = 2048;

/// The two layers of an index of pairs, which the catalog has checked to be two.
pub(super) fn both<T, U>(items: &[T], pick: impl Fn(&T) -> U) -> [U; 2] {
    [pick(&items[0]), pick(&items[1])]
}

fn pairs_in(batch: &Batch) -> impl Iterator<Item = StoredPair> {
    let distances = batch.distances.iter().copied().chain(std::iter::repeat(0.0));
    batch.fids.as_chunks().0.iter().copied().zip(distances)
}

/// Shows `visit` every pair in `relation`, until it returns false. Returns whether it never did.
pub(super) fn all_pairs(
    phase: &'static str,
    context: &Arc<Context>,
    inputs: &[Input],
    relation: Relation,
    mut visit: impl FnMut(StoredPair) -> Result<bool>,
) -> Result<bool> {
    let pairing = Pairing::new(&both(inputs, Input::clone), relation, Answer::Rows(How::Inner));
    for batch in Stream::in_phase(phase, context, Output::Ids, vec![traverse(pairing)]) {
        for pair in pairs_in(&batch?) {
            if !visit(pair)? {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// Shows `visit` each pair in `relation` that has a touched feature, once.
pub(super) fn touched_pairs(
    context: &Arc<Context>,
    inputs: [Input; 2],
    touched: [Arc<[u32]>; 2],
    relation: Relation,
    mut visit: impl FnMut(StoredPair) -> Result<()>,
) -> Result<()> {
    let pairing = Pairing::new(&inputs, relation, Answer::Rows(How::Inner));
    for side in [JoinSide::Left, JoinSide::Right] {
        let stages = touched[side as usize].chunks(TASK_FEATURES).map(|fids| {
            let (pairing, fids) = (pairing.clone(), fids.to_vec());
            task(move |worker| {
                let entries = entries_of(pairing.input(side), &fids, &worker.meter)?;
                lookup(worker, &pairing, side, entries);
                Ok(())
            })
        });
        for batch in Stream::in_phase(INDEX, context, Output::Ids, stages.collect()) {
            let is_new = |&([left, _], _): &StoredPair| {
                side == JoinSide::Left || touched[0].binary_search(&left).is_err()
            };
            pairs_in(&batch?).filter(is_new).try_for_each(&mut visit)?;
        }
    }
    Ok(())
}

/// Holds stored pairs against those that the layers give now.
pub(super) struct Comparison(Sorter);

impl Comparison {
    /// Starts with the pairs that should be there.
    pub fn new(context: &Arc<Context>, inputs: &[Input], relation: Relation) -> Result<Self> {
        let mut comparison = Self(context.sorter());
        all_pairs(VERIFY, context, inputs, relation, |pair| {
            comparison.push(pair, false).map(|()| true)
        })?;
        Ok(comparison)
    }

    pub fn add_stored(&mut self, pair: StoredPair) -> Result<()> {
        self.push(pair, true)
    }

    fn push(&mut self, ([left, right], distance): StoredPair, is_stored: bool) -> Result<()> {
        let fids = u128::from(left) << 32 | u128::from(right);
        self.0.push(
            fids << 64 | u128::from(is_stored) << 63 | u128::from(distance.abs().to_bits()),
            &[],
        )
    }

    /// Reports the differences. Another system's trigonometry may differ in the last digits.
    pub fn finish(self, audit: &mut Audit, name: &str) -> Result<()> {
        let (mut sorted, mut expected) = (self.0.finish()?, None::<(u64, f64)>);
        let mut report = |fids: u64, problem: &str| {
            audit.require(name, false, || {
                format!("the pair ({}, {}) {problem}", fids >> 32, fids as u32)
            })
        };
        while let Some((key, _)) = sorted.next_item()? {
            let (fids, is_stored, distance) =
                ((key >> 64) as u64, key >> 63 & 1 == 1, f64::from_bits(key as u64).abs());
            if let Some((missing, _)) = expected.take_if(|(expected, _)| *expected != fids) {
                report(missing, "is missing")?;
            }
            match (is_stored, expected.take()) {
                (false, _) => expected = Some((fids, distance)),
                (true, None) => report(fids, "should not be there")?,
                (true, Some((_, right)))
                    if distance == right || (distance - right).abs() <= 1e-9 * right => {}
                (true, Some(_)) => report(fids, "has the wrong distance")?,
            }
        }
        expected.map_or(Ok(()), |(missing, _)| report(missing, "is missing"))
    }
}
