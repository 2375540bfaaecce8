//! Keeping the distance join index true to its layers.

use std::sync::Arc;

use strabo_storage::{Audit, Pages, Result, Writer};

use super::{DistanceIndex, Partition, key, pair};
use crate::exec::Context;
use crate::index::pairs::{Comparison, both, touched_pairs};
use crate::index::{Derived, Edit};
use crate::kernel::Metric;
use crate::layer::Input;

impl DistanceIndex {
    fn partition_of(&mut self, distance: f64) -> Option<&mut Partition> {
        self.partitions.iter_mut().find(|partition| distance <= partition.reach)
    }
}

impl Derived for DistanceIndex {
    /// Keeps the partitions that it had, as far as the budget goes.
    fn build(
        &mut self,
        writer: &mut Writer,
        context: &Arc<Context>,
        inputs: &[Input],
    ) -> Result<()> {
        let reaches: Vec<f64> = self.partitions.iter().map(|partition| partition.reach).collect();
        self.clear(writer)?;
        for reach in std::iter::once(self.m0).chain(reaches) {
            if !self.grow(writer, context, inputs, reach)? {
                break;
            }
        }
        Ok(())
    }

    /// Pairs are in order of distance, so those of a touched feature are found by computing them
    /// again from the layers as they were.
    fn update(
        &mut self,
        writer: &mut Writer,
        context: &Arc<Context>,
        edits: &[Edit],
    ) -> Result<()> {
        let Some(reach) = self.reach() else { return Ok(()) };
        let (relation, touched) =
            (self.relation(None, reach), both(edits, |edit| edit.touched.clone()));
        let after = both(edits, |edit| edit.after.clone());
        let mut found_all = true;
        touched_pairs(
            context,
            both(edits, |edit| edit.before.clone()),
            touched.clone(),
            relation,
            |old| {
                let removed = self
                    .partition_of(old.1)
                    .map(|partition| partition.pairs.remove(writer, &key(old).to_be_bytes()));
                found_all &= removed.transpose()?.flatten().is_some();
                Ok(())
            },
        )?;
        // The distances were stored by a system whose trigonometry differs in the last digit.
        if !found_all {
            return self.build(writer, context, &after);
        }
        touched_pairs(context, after, touched, relation, |new| {
            let inserted = self
                .partition_of(new.1)
                .map(|partition| partition.pairs.insert(writer, &key(new).to_be_bytes(), &[]));
            inserted.transpose().map(drop)
        })
    }

    fn clear(&mut self, writer: &mut Writer) -> Result<()> {
        self.partitions.drain(..).try_for_each(|mut partition| partition.pairs.clear(writer))
    }

    fn check(&self, pages: &dyn Pages, audit: &mut Audit, name: &str) -> Result<()> {
        let in_order = self.partitions.is_sorted_by(|near, far| near.reach < far.reach)
            && self.partitions.first().is_none_or(|first| first.reach == self.m0);
        audit
            .require(name, in_order, || "its partitions do not follow each other from M0".into())?;
        self.partitions.iter().try_for_each(|partition| partition.pairs.check(pages, audit, name))
    }

    fn verify(
        &self,
        context: &Arc<Context>,
        inputs: &[Input],
        audit: &mut Audit,
        name: &str,
    ) -> Result<()> {
        let (pages, mut beyond) = (inputs[0].pages(context.meter()), None);
        for partition in &self.partitions {
            let mut comparison =
                Comparison::new(context, inputs, self.relation(beyond, partition.reach))?;
            let mut cursor = partition.pairs.cursor(&pages);
            while let Some((key, [])) = cursor.next_entry()? {
                comparison.add_stored(pair(&key))?;
            }
            comparison.finish(audit, name)?;
            beyond = Some(partition.reach);
        }
        Ok(())
    }

    fn entries(&self) -> u64 {
        self.pair_count()
    }

    fn describe(&self) -> String {
        let unit = if self.metric == Metric::Planar { "" } else { " m" };
        let partitions = self.partitions.iter().map(|Partition { reach, pairs }| {
            format!("; to {reach}{unit}: pairs {}, pages {}", pairs.len(), pairs.pages())
        });
        let start = if self.m0.is_finite() {
            format!("M0 = {}{unit}", self.m0)
        } else {
            "all pairs".into()
        };
        format!("{start}{}; {}", partitions.collect::<String>(), self.history)
    }

    fn pages(&self) -> u64 {
        self.partitions.iter().map(|partition| u64::from(partition.pairs.pages())).sum()
    }
}
