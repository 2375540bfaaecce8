//! What an operation cost.

use std::time::Duration;

use strabo_storage::{Counts, Phase};

/// The measured cost of one query or transaction. Concurrent ones do not mix.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    /// The method that ran, such as `rtree`.
    pub method: &'static str,
    /// The rows of the answer.
    pub rows: u64,
    /// The time from start to end.
    pub elapsed: Duration,
    /// The output of the filter phase.
    pub candidates: u64,
    /// The exact geometric tests that were run.
    pub refined: u64,
    /// The pages, comparisons and time of each phase.
    pub phases: Vec<Phase>,
    /// What else the method counts, by name.
    pub figures: Vec<(&'static str, u64)>,
    /// The plan and the estimates behind it, in sentences.
    pub plan: Vec<String>,
    /// What the user should know about the answer.
    pub warnings: Vec<String>,
}

impl Cost {
    /// The sum over all phases.
    pub fn total(&self) -> Counts {
        let mut total = Counts::default();
        self.phases.iter().for_each(|phase| total += phase.counts);
        total
    }

    /// The counts of one phase: zero if there was none of that name.
    pub fn phase(&self, name: &str) -> Counts {
        self.phases
            .iter()
            .find(|phase| phase.name == name)
            .map(|phase| phase.counts)
            .unwrap_or_default()
    }

    /// One of the `figures`: zero if there is none of that name.
    pub fn figure(&self, name: &str) -> u64 {
        self.figures.iter().find(|(known, _)| *known == name).map_or(0, |&(_, figure)| figure)
    }

    /// The cost of this work and of `main`, whose method and rows it has.
    #[doc(hidden)]
    #[must_use]
    pub fn followed_by(mut self, main: Self) -> Self {
        self.rows = main.rows;
        self.append(main);
        self
    }

    /// Adds the cost of work that came after this, and takes its method and rows if it has one.
    pub fn append(&mut self, later: Self) {
        if !later.method.is_empty() {
            (self.method, self.rows) = (later.method, later.rows);
        }
        self.elapsed += later.elapsed;
        self.candidates += later.candidates;
        self.refined += later.refined;
        later.phases.into_iter().for_each(|phase| phase.add_to(&mut self.phases));
        later.figures.into_iter().for_each(|(name, figure)| self.add_figure(name, figure));
        self.plan.extend(later.plan);
        self.warnings.extend(later.warnings);
    }

    pub(super) fn add_figure(&mut self, name: &'static str, figure: u64) {
        match self.figures.iter_mut().find(|(known, _)| *known == name) {
            Some((_, so_far)) => *so_far += figure,
            None => self.figures.push((name, figure)),
        }
    }
}
