//! JOININDEX: the fids of all intersecting pairs of two layers.

use std::sync::Arc;

use strabo_storage::btree::{BTree, BTreeBuilder};
use strabo_storage::{Audit, Pages, Result, Writer};

use super::pairs::{Comparison, all_pairs, both, touched_pairs};
use super::{Derived, Edit, INDEX, on_both};
use crate::exec::{Context, Task};
use crate::kernel::Predicate;
use crate::layer::Input;
use crate::pairing::{JoinSide, Pairing, stored_pairs};

/// The pairs, sorted by each side's fid, so that either side's partners are one short run.
#[derive(Clone, Debug)]
pub struct JoinIndex {
    pub(crate) owner: u32,
    pub(crate) by_side: [BTree<8, 0>; 2],
}

fn key([first, second]: [u32; 2]) -> [u8; 8] {
    (u64::from(first) << 32 | u64::from(second)).to_be_bytes()
}

fn fids(key: &[u8; 8]) -> [u32; 2] {
    let both = u64::from_be_bytes(*key);
    [(both >> 32) as u32, both as u32]
}

impl JoinIndex {
    /// An index that is yet to be built, whose pages will belong to `owner`.
    pub fn new(owner: u32) -> Self {
        Self { owner, by_side: [BTree::new(owner), BTree::new(owner)] }
    }

    /// The stored index of two inputs, and which of its sides the first input is.
    pub fn find(inputs: &[Input; 2]) -> Option<(&Self, JoinSide)> {
        on_both(inputs).map(|(listed, side)| (listed.index, side)).next()
    }

    /// The number of pairs.
    pub fn pair_count(&self) -> u64 {
        self.by_side[0].len()
    }

    /// Appends to `out` the fids that are paired with feature `fid` of `side`.
    pub fn partners(
        &self,
        pages: &dyn Pages,
        side: JoinSide,
        fid: u32,
        out: &mut Vec<u32>,
    ) -> Result<()> {
        let mut cursor = self.by_side[side as usize].cursor(pages);
        cursor.seek(&key([fid, 0]))?;
        while let Some([_, partner]) =
            cursor.next_entry()?.map(|(key, [])| fids(&key)).filter(|pair| pair[0] == fid)
        {
            out.push(partner);
        }
        Ok(())
    }

    /// Answers a join whose left input is the index's `side`.
    pub(crate) fn answer(&self, pairing: Arc<Pairing>, side: JoinSide) -> Task {
        let relation = pairing.condition.relation;
        let rest = (!relation.is_intersection()).then_some(relation);
        stored_pairs(
            pairing,
            &self.by_side[side as usize],
            [0; 8]..=[u8::MAX; 8],
            |key| (fids(key), 0.0),
            rest,
        )
    }

    fn keys([left, right]: [u32; 2]) -> [[u8; 8]; 2] {
        [key([left, right]), key([right, left])]
    }
}

impl Derived for JoinIndex {
    fn build(
        &mut self,
        writer: &mut Writer,
        context: &Arc<Context>,
        inputs: &[Input],
    ) -> Result<()> {
        self.clear(writer)?;
        let mut sorter = context.sorter();
        all_pairs(INDEX, context, inputs, Predicate::Intersects.into(), |(pair, _)| {
            for (side, key) in (0..).zip(Self::keys(pair)) {
                sorter.push(side << 64 | u128::from(u64::from_be_bytes(key)), &[])?;
            }
            Ok(true)
        })?;
        let (mut sorted, mut builders) =
            (sorter.finish()?, [0; 2].map(|_| BTreeBuilder::new(self.owner)));
        while let Some((key, _)) = sorted.next_item()? {
            builders[(key >> 64) as usize].push(writer, &(key as u64).to_be_bytes(), &[])?;
        }
        let [by_left, by_right] = builders;
        self.by_side = [by_left.finish(writer)?, by_right.finish(writer)?];
        Ok(())
    }

    fn update(
        &mut self,
        writer: &mut Writer,
        context: &Arc<Context>,
        edits: &[Edit],
    ) -> Result<()> {
        let mut partners = Vec::new();
        for side in [JoinSide::Left, JoinSide::Right] {
            for &fid in edits[side as usize].touched.iter() {
                self.partners(writer, side, fid, &mut partners)?;
                for partner in partners.drain(..) {
                    for (tree, key) in
                        self.by_side.iter_mut().zip(Self::keys(side.order(fid, partner)))
                    {
                        tree.remove(writer, &key)?;
                    }
                }
            }
        }
        let (inputs, touched) =
            (both(edits, |edit| edit.after.clone()), both(edits, |edit| edit.touched.clone()));
        touched_pairs(context, inputs, touched, Predicate::Intersects.into(), |(pair, _)| {
            self.by_side
                .iter_mut()
                .zip(Self::keys(pair))
                .try_for_each(|(tree, key)| tree.insert(writer, &key, &[]).map(drop))
        })
    }

    fn clear(&mut self, writer: &mut Writer) -> Result<()> {
        self.by_side.iter_mut().try_for_each(|tree| tree.clear(writer))
    }

    fn check(&self, pages: &dyn Pages, audit: &mut Audit, name: &str) -> Result<()> {
        self.by_side.iter().try_for_each(|tree| tree.check(pages, audit, name))
    }

    fn verify(
        &self,
        context: &Arc<Context>,
        inputs: &[Input],
        audit: &mut Audit,
        name: &str,
    ) -> Result<()> {
        let pages = inputs[0].pages(context.meter());
        for side in [JoinSide::Left, JoinSide::Right] {
            let mut comparison = Comparison::new(context, inputs, Predicate::Intersects.into())?;
            let mut cursor = self.by_side[side as usize].cursor(&pages);
            while let Some([own, other]) = cursor.next_entry()?.map(|(key, [])| fids(&key)) {
                comparison.add_stored((side.order(own, other), 0.0))?;
            }
            comparison.finish(audit, name)?;
        }
        Ok(())
    }

    fn entries(&self) -> u64 {
        self.pair_count()
    }

    fn pages(&self) -> u64 {
        self.by_side.iter().map(|tree| u64::from(tree.pages())).sum()
    }
}
