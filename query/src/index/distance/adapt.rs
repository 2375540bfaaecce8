//! How the index follows its queries: the first M0, new partitions, and M0's update.

use std::sync::Arc;

use strabo_storage::btree::BTreeBuilder;
use strabo_storage::{Result, Writer};

use super::{DistanceIndex, Partition, pair};
use crate::exec::Context;
use crate::geometry::Bounds;
use crate::kernel::Metric;
use crate::layer::Input;

/// The paper's run is one start of its program. Here each query may be a process of its own, so
/// a run is this many queries.
const RUN_QUERIES: usize = 5;
/// CList keeps the newest runs only, so that a long calm does not hold M0 back for ever.
const REMEMBERED_RUNS: usize = 15;
/// Past this, a new band is merged into the one before it, which keeps the catalog small.
const MAX_PARTITIONS: usize = 32;

/// The paper's two lists.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct History {
    /// QList without its 0 and M0: the distances asked in this run.
    pub(crate) asked: Vec<f64>,
    /// CList: for each run since M0 last changed, the M0 that it would have liked.
    pub(crate) candidates: Vec<f64>,
}

impl std::fmt::Display for History {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "asked in this run {:?}; CList {:?}", self.asked, self.candidates)
    }
}

impl History {
    /// Notes a query, and returns the new M0 if there is to be one.
    fn note(&mut self, distance: f64, m0: f64) -> Option<f64> {
        self.asked.push(distance);
        if self.asked.len() < RUN_QUERIES {
            return None;
        }
        let list_len = self.asked.len() + 2;
        let above: Vec<f64> = self.asked.drain(..).filter(|&asked| asked > m0).collect();
        let least_above =
            above.iter().copied().reduce(f64::min).filter(|_| 2 * above.len() > list_len);
        self.candidates.push(least_above.unwrap_or(m0));
        self.candidates.drain(..self.candidates.len().saturating_sub(REMEMBERED_RUNS));

        let above: Vec<f64> =
            self.candidates.iter().copied().filter(|&candidate| candidate > m0).collect();
        (2 * above.len() > self.candidates.len()).then(|| {
            self.candidates.clear();
            above.iter().sum::<f64>() / above.len() as f64
        })
    }
}

impl DistanceIndex {
    /// The paper's first M0: the radius of a circle that holds one right feature on average,
    /// where the layers overlap. If that has no area, the box around both stands in.
    pub fn estimate_m0(inputs: &[Input; 2], metric: Metric) -> f64 {
        let [Some(left), Some(right)] = inputs.each_ref().map(Input::extent) else { return 0.0 };
        let area = |bounds: Bounds| {
            let (width, height) = (bounds.max_x - bounds.min_x, bounds.max_y - bounds.min_y);
            let middle = bounds.min_y.midpoint(bounds.max_y).clamp(-89.0, 89.0);
            let unit = |to| metric.segment_length([0.0, middle], to);
            width.max(0.0) * unit([1.0, middle]) * height.max(0.0) * unit([0.0, middle + 1.0])
        };
        let overlap = area(Bounds::new(
            left.min_x.max(right.min_x),
            left.min_y.max(right.min_y),
            left.max_x.min(right.max_x),
            left.max_y.min(right.max_y),
        ));
        let shared = if overlap > 0.0 { overlap } else { area(left.union(&right)) };
        let m0 = (shared / (std::f64::consts::PI * f64::from(inputs[1].layer.tree.count()))).sqrt();
        if m0.is_finite() { m0 } else { 0.0 }
    }

    /// Takes note of a query up to `within`: stores the band that is missing, and lets M0 follow.
    /// Returns false if the band was over the budget. `inputs` are in the index's order.
    pub fn serve(
        &mut self,
        writer: &mut Writer,
        context: &Arc<Context>,
        inputs: &[Input],
        within: f64,
    ) -> Result<bool> {
        let before = self.reach();
        let fits = self.grow(writer, context, inputs, self.m0)?
            && self.grow(writer, context, inputs, within)?;
        if let Some(reach) = self.reach().filter(|_| self.reach() != before) {
            context.explain(format!("store the band from {} to {reach}", before.unwrap_or(0.0)));
        }
        if self.partitions.len() > MAX_PARTITIONS
            && let Some(reach) = self.reach()
        {
            self.extend_partition(writer, self.partitions.len() - 2, reach)?;
        }
        // What could not be stored says nothing about what should be.
        if fits
            && self.m0.is_finite()
            && let Some(m0) = self.history.note(within, self.m0)
            && self.grow(writer, context, inputs, m0)?
        {
            context.explain(format!("M0 grows from {} to {m0}", self.m0));
            self.m0 = m0;
            self.extend_partition(writer, 0, m0)?;
        }
        Ok(fits)
    }

    /// Lets partition `first` take over the stored pairs up to `reach` from those after it.
    fn extend_partition(&mut self, writer: &mut Writer, first: usize, reach: f64) -> Result<()> {
        let last = self
            .partitions
            .iter()
            .position(|partition| partition.reach >= reach)
            .unwrap_or(first)
            .max(first);
        let (old, meter) = (writer.savepoint()?, writer.shared_meter().clone());
        let pages = old.reader(&meter);
        let (mut near, mut far) = (BTreeBuilder::new(self.owner), BTreeBuilder::new(self.owner));
        for partition in &mut self.partitions[first..=last] {
            let mut cursor = partition.pairs.cursor(&pages);
            while let Some((key, [])) = cursor.next_entry()? {
                if pair(&key).1 <= reach { &mut near } else { &mut far }.push(writer, &key, &[])?;
            }
            partition.pairs.clear(writer)?;
        }
        let far = Partition { reach: self.partitions[last].reach, pairs: far.finish(writer)? };
        let near = Partition { reach, pairs: near.finish(writer)? };
        self.partitions.splice(
            first..=last,
            std::iter::once(near).chain(Some(far).filter(|far| far.reach > reach)),
        );
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::History;

    #[test]
    fn m0_becomes_the_mean_of_the_candidates_once_they_are_the_majority() {
        let mut history = History::default();
        let mut run = |asked: [f64; 5]| asked.map(|distance| history.note(distance, 2.0))[4];
        // Three of QList's seven exceed M0, which is not more than half.
        assert_eq!(run([1.0, 2.0, 3.0, 4.0, 5.0]), None);
        assert_eq!(run([1.0, 6.0, 3.0, 4.0, 5.0]), None);
        assert_eq!(run([9.0, 6.0, 7.0, 8.0, 9.0]), Some(4.5));
        assert_eq!(history, History::default());
    }
}
