//! Finding the right rows that are nearest to each left one, among those that pass the filters.

use strabo_storage::Result;

use super::handles::write_handle;
use super::search::{Round, Searching, no_index};
use super::side::{Address, OpenOrigin};
use crate::columns::{Cell, Vector};
use crate::exec::REFINE;
use crate::functions::check_measurable;
use crate::kernel::Metric;
use crate::probe::nearest_first;

/// The most entries that are fetched at once while a filter turns the nearer ones down.
const MAX_STEP: usize = 1024;

/// See [`Nearest`](super::Nearest).
#[derive(Clone)]
pub(super) struct ByDistance {
    pub geometries: [usize; 2],
    pub metric: Metric,
    pub count: usize,
    pub precedes_sort: bool,
    pub left: usize,
    /// Where to go on, while all right rows are being given for `left`.
    pub next: Option<u32>,
}

impl Searching for ByDistance {
    fn advance(&mut self, round: &mut Round) -> Result<bool> {
        let (tree, _) = round.side.tree().ok_or_else(no_index)?;
        let has_shapeless = u64::from(tree.count()) < round.side.count();
        while self.left < round.left.rows && self.count > 0 && !round.found.is_full() {
            if let Some(next) = self.next {
                self.next = round.add_everything(self.left, next)?;
                self.left += usize::from(self.next.is_none());
                continue;
            }
            let nearest = self.search(round)?;
            let is_short =
                nearest.as_ref().is_none_or(|nearest| has_shapeless && nearest.len() < self.count);
            if self.precedes_sort && is_short {
                self.next = Some(0);
                continue;
            }
            nearest
                .into_iter()
                .flatten()
                .for_each(|(_, address)| round.found.push(self.left, address));
            self.left += 1;
        }
        Ok(self.left < round.left.rows && self.count > 0)
    }
}

impl ByDistance {
    /// `None` if the left row has no geometry to measure from.
    fn search(&self, round: &Round) -> Result<Option<Vec<(f64, Address)>>> {
        let (statement, meter) = (&round.side.statement, &*round.worker.meter);
        let Cell::Shape(own) = round.left.columns[self.geometries[0]].get(self.left) else {
            return Ok(None);
        };
        let bounds = statement
            .evaluating(meter, |evaluator| evaluator.call(&[]).open(own, |own| Ok(own.bounds())))?;
        let Some(bounds) = bounds else { return Ok(None) };
        check_measurable(self.metric, Some(bounds))?;

        let (tree, file) = round.side.tree().ok_or_else(no_index)?;
        let pages = file.reader(meter);
        let mut entries = nearest_first(tree, &pages, self.metric, bounds);
        let mut best = Vec::new();
        let mut step = self.count.min(MAX_STEP);
        loop {
            round.worker.context.check_cancelled()?;
            let next =
                entries.by_ref().take(step).map(|entry| entry.map(|(_, entry)| entry.payload));
            let addresses = next.collect::<Result<Vec<_>>>()?;
            if addresses.is_empty() {
                break;
            }
            meter.during(REFINE, || self.measure(own, &addresses, round, &mut best))?;
            step = MAX_STEP.min(2 * step);
            if best.len() >= self.count {
                let (_, &mut (limit, _), _) = best.select_nth_unstable_by(self.count - 1, nearer);
                best.retain(|&(distance, _)| distance <= limit);
                entries.stop_beyond(limit);
            }
        }
        best.sort_unstable_by(nearer);
        if !self.precedes_sort {
            best.truncate(self.count);
        }
        Ok(Some(best))
    }

    /// Adds those of `addresses` that have a row, with their distances.
    fn measure(
        &self,
        own: &[u8],
        addresses: &[Address],
        round: &Round,
        best: &mut Vec<(f64, Address)>,
    ) -> Result<()> {
        let features = addresses.iter().map(|&address| address.into());
        let shapes = match &round.side.origin {
            OpenOrigin::Layer(rows) if round.side.keeps_all() => {
                Vector::of_shapes(features, |feature, out| write_handle(rows.table, &feature, out))
            }
            _ => {
                let fetched = round.side.fetch(features, round.worker)?;
                fetched.chunk.columns[self.geometries[1]].gather(&fetched.rows)
            }
        };
        round.side.statement.evaluating(&round.worker.meter, |evaluator| {
            let call = evaluator.call(&[]);
            call.open(own, |own| {
                for (other, address) in shapes.iter().zip(addresses) {
                    let Cell::Shape(other) = other else { continue };
                    let distance = call.open(other, |other| {
                        check_measurable(self.metric, other.bounds())?;
                        self.metric.distance(own, other, f64::INFINITY)
                    })?;
                    best.extend(distance.map(|distance| (distance, *address)));
                }
                Ok(())
            })
        })
    }
}

/// Ties go to the lower fid, or the earlier row.
fn nearer(one: &(f64, Address), other: &(f64, Address)) -> std::cmp::Ordering {
    one.0.total_cmp(&other.0).then(one.1[0].cmp(&other.1[0]))
}
