//! What all experiments do: run a query, hold its answer against the others', and note its cost.

use std::collections::HashMap;
use std::time::Duration;

use strabo_query::kernel::Metric;

use super::boxes::Window;
use super::random::mixed;
use super::scratch::{Copying, Scratch};
use super::table::{Cells, grouped, int, millis};
use super::{ExperimentReport, ExperimentTable, Settings};
use crate::query::Space;
use crate::{Build, Cost, Distance, Error, Fetch, Join, Layer, Result, Rows};

/// The nested loop tests about a billion pairs of boxes a second.
const MAX_NESTED_PAIRS: u64 = 5_000_000_000;

/// Stands for some rows, in whatever order they came.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Answer {
    rows: u64,
    digest: u64,
}

impl Answer {
    #[inline]
    pub fn add_row(&mut self, words: impl IntoIterator<Item = u64>) {
        self.rows += 1;
        let hash = words.into_iter().fold(0, |hash, word| mixed(hash ^ word));
        self.digest = self.digest.wrapping_add(hash);
    }
}

/// One measurement.
#[derive(Default)]
pub struct Run {
    pub answer: Answer,
    pub cost: Cost,
}

impl Run {
    /// Takes the fids and any distance of every row.
    pub fn of(mut rows: Rows) -> Result<Self> {
        let (width, mut answer) = (rows.layers().count(), Answer::default());
        for row in &mut rows {
            let row = row?;
            let fids = (0..width).filter_map(|part| row.fid(part));
            answer.add_row(fids.chain(row.distance().map(f64::to_bits)));
        }
        Ok(Self { answer, cost: rows.cost() })
    }

    fn cells(&self) -> Cells {
        let (cost, total) = (&self.cost, self.cost.total());
        let counts = [
            ("rows", self.answer.rows),
            ("requests", total.requests),
            ("reads", total.reads),
            ("writes", total.writes),
            ("transfers", total.reads + total.writes),
            ("filter_reads", cost.phase("filter").reads),
            ("refine_reads", cost.phase("refine").reads),
            ("comparisons", total.comparisons),
            ("candidates", cost.candidates),
            ("refined", cost.refined),
        ];
        let counts = counts.into_iter().map(|(name, count)| (name, int(count)));
        counts.chain([("ms", millis(cost.elapsed))]).collect()
    }
}

/// An experiment under way.
pub(super) struct Lab<'a> {
    pub settings: &'a Settings,
    pub report: ExperimentReport,
    /// For each question, the first run that answered it, and its answer.
    answers: HashMap<String, (String, Answer)>,
}

impl<'a> Lab<'a> {
    pub fn new(name: &'static str, settings: &'a Settings) -> Self {
        Self { settings, report: ExperimentReport::new(name), answers: HashMap::new() }
    }

    /// Refuses layers that cannot be joined, and opens the report.
    pub fn begin(&mut self, title: String, layers: &[Layer]) -> Result<()> {
        Space::of(layers, &layers[0].snapshot.context(None, self.settings.cancel.clone()))?;
        if let Some(empty) = layers.iter().find(|layer| layer.bounds().is_none()) {
            let name = empty.name();
            return Err(Error::invalid(format_args!(
                "{name} has no geometry to measure anything on"
            )));
        }
        self.report.title = title;
        Ok(())
    }

    /// Says what the runs are on.
    pub fn describe(&mut self, scratch: &Scratch) -> Result<()> {
        let layers = scratch.layers(scratch.ample_pool())?;
        let sized = layers.iter().map(|layer| {
            format!("{} ({} features)", layer.name(), grouped(&layer.feature_count().to_string()))
        });
        self.note(format!(
            "Copies of {}, in pages of {} KiB. Each run starts with an empty pool, on one thread.",
            super::distinct(sized).join(", "),
            scratch.page_size / 1024
        ));
        Ok(())
    }

    /// The pool that summaries show.
    pub fn first_pool(&self) -> usize {
        self.settings.pools[0]
    }

    /// Whole layers, bulk-loaded into pages of the chosen size.
    pub fn copying(&self) -> Copying {
        let page_size = self.settings.page_size;
        Copying { page_size, build: Build::Bulk, window: None, lottery: None }
    }

    pub fn copy(&self, layers: &[Layer], copying: Copying) -> Result<Scratch> {
        Scratch::of(layers, copying, &self.settings.cancel)
    }

    /// Each of the chosen sizes, and how to copy that much of the layers.
    pub fn parts(&self, layers: &[Layer]) -> Result<Vec<(f64, Copying)>> {
        let windows = Window::around_middle(layers, &self.settings.sizes)?;
        let copyings = windows.into_iter().map(|window| Copying { window, ..self.copying() });
        Ok(self.settings.sizes.iter().copied().zip(copyings).collect())
    }

    /// Lists the pairs of a join.
    pub fn list(&self, join: Join) -> Result<Run> {
        let join = join.planar(self.settings.is_planar).fetch(Fetch::Ids);
        Run::of(join.cancel_with(self.settings.cancel.clone()).rows()?)
    }

    /// Lists the pairs of a join of the two layers of `scratch`, from a cold start.
    pub fn join(
        &self,
        scratch: &Scratch,
        pool: usize,
        shape: impl Fn(Join) -> Join,
    ) -> Result<Run> {
        self.repeat(|| {
            let layers = scratch.layers(pool)?;
            self.list(shape(layers[0].join(&layers[1])))
        })
    }

    /// Runs as often as was asked, and keeps the run of median time.
    pub fn repeat(&self, run: impl Fn() -> Result<Run>) -> Result<Run> {
        self.median(run, |run| run.cost.elapsed)
    }

    pub fn median<T>(
        &self,
        run: impl Fn() -> Result<T>,
        time: impl Fn(&T) -> Duration,
    ) -> Result<T> {
        let mut runs = (0..self.settings.repeats).map(|_| run()).collect::<Result<Vec<T>>>()?;
        runs.sort_by_key(time);
        Ok(runs.swap_remove(runs.len() / 2))
    }

    /// Adds a line to the runs. All runs of one `question` must have one answer.
    pub fn record(&mut self, question: &str, mut labels: Cells, run: &Run) -> Result<()> {
        let words = labels.iter().map(|(name, value)| format!("{name} {value}"));
        let this = words.collect::<Vec<_>>().join(", ");
        let (first, expected) =
            self.answers.entry(question.into()).or_insert_with(|| (this.clone(), run.answer));
        if *expected != run.answer {
            return Err(Error::invalid(format_args!(
                "two runs gave different answers, which is a fault in Strabo: {} rows with {first}, \
                 and {} rows with {this}",
                expected.rows, run.answer.rows
            )));
        }
        run.cost.warnings.iter().for_each(|warning| self.note(format!("Warning: {warning}.")));
        labels.extend(run.cells());
        self.report.runs.push(labels);
        Ok(())
    }

    pub fn note(&mut self, note: String) {
        if !self.report.notes.contains(&note) {
            self.report.notes.push(note);
        }
    }

    /// Whether to run a baseline that `is_too_much`. If not, the report says why.
    pub fn dares(&mut self, is_too_much: bool, baseline: &str, why: String) -> bool {
        let skips = is_too_much && !self.settings.is_forced;
        if skips {
            self.note(format!("Skipped {baseline}: {why}. `force()` runs it."));
        }
        !skips
    }

    pub fn dares_nested_loop(&mut self, scratch: &Scratch) -> Result<bool> {
        let pairs = pair_count(scratch)?;
        let why = format!("each run would test {} pairs of boxes", grouped(&pairs.to_string()));
        Ok(self.dares(pairs > MAX_NESTED_PAIRS, "the nested loop", why))
    }

    pub fn show(&mut self, tables: impl IntoIterator<Item = ExperimentTable>) {
        self.report.tables.extend(tables.into_iter().filter(|table| !table.rows.is_empty()));
    }
}

/// How many pairs of features the two layers have.
pub fn pair_count(scratch: &Scratch) -> Result<u64> {
    let layers = scratch.layers(scratch.ample_pool())?;
    Ok(layers.iter().map(|layer| layer.feature_count() - layer.empty_geometries()).product())
}

/// A length in the unit of `metric`, to so many digits.
pub fn distance_in(metric: Metric, length: f64, digits: usize) -> Distance {
    let length = format!("{length:.*e}", digits - 1).parse().unwrap_or(length);
    if metric == Metric::Planar { Distance::units(length) } else { Distance::metres(length) }
}

#[cfg(test)]
mod tests {
    use super::super::Experiment;
    use super::*;
    use crate::Multijoin;

    #[test]
    fn only_the_same_rows_in_any_order_agree() {
        let experiment = Experiment::multiway(&Multijoin::new());
        let mut lab = Lab::new("test", &experiment.settings);
        let mut record = |question, rows: &[[u64; 2]]| {
            let mut run = Run::default();
            rows.iter().for_each(|&row| run.answer.add_row(row));
            lab.record(question, vec![("method", "some".into())], &run).is_ok()
        };
        assert!(record("one", &[[1, 2], [3, 4]]) && record("one", &[[3, 4], [1, 2]]));
        assert!(record("other", &[[5, 6]]));
        for rows in [[[1, 4], [3, 2]], [[2, 1], [4, 3]], [[1, 2], [1, 2]]] {
            assert!(!record("one", &rows), "{rows:?}");
        }
    }
}
