//! The integrity check.

use strabo_query::exec::Context;
use strabo_query::index::VERIFY;
use strabo_storage::Audit;

use crate::{Cancel, Cost, Database, Problem, Result};

/// Choices for a check.
#[derive(Clone, Debug)]
#[must_use]
pub struct CheckOptions {
    is_deep: bool,
    max_problems: usize,
    cancel: Cancel,
}

impl Default for CheckOptions {
    fn default() -> Self {
        Self { is_deep: false, max_problems: 100, cancel: Cancel::new() }
    }
}

impl CheckOptions {
    /// Checks pages and structures, and lists up to 100 problems.
    pub fn new() -> Self {
        Self::default()
    }

    /// Also decodes every record, holds each segment hierarchy against its vertices, and computes
    /// each derived index again to compare it.
    pub fn deep(self, is_deep: bool) -> Self {
        Self { is_deep, ..self }
    }

    /// How many problems to list. All are counted.
    pub fn max_problems(self, max_problems: usize) -> Self {
        Self { max_problems, ..self }
    }

    /// A switch that stops the check.
    pub fn cancel_with(self, cancel: Cancel) -> Self {
        Self { cancel, ..self }
    }
}

/// What a check found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CheckReport {
    /// The first problems.
    pub problems: Vec<Problem>,
    /// How many there are in all.
    pub problem_count: u64,
    /// The pages of the file.
    pub pages: u64,
    /// Of those, the ones that hold nothing.
    pub free_pages: u64,
    /// What the check cost.
    pub cost: Cost,
}

impl CheckReport {
    /// Whether nothing is wrong.
    pub fn is_sound(&self) -> bool {
        self.problem_count == 0
    }
}

impl Database {
    /// Checks the newest commit, reading every page from the file even if it is in the pool.
    /// Damage is reported, not returned as an error.
    pub fn check(&self, options: &CheckOptions) -> Result<CheckReport> {
        let snapshot = self.try_snapshot()?;
        let view = snapshot.view.through(snapshot.pages().uncached());
        let context = Context::new(&view.pages, self.0.threads, options.cancel.clone());
        context.set_method(if options.is_deep { "deep check" } else { "check" });
        let meter = context.meter();
        let pages = view.pages.reader(meter);

        meter.enter("pages");
        let mut audit = Audit::begin(&view.pages, meter, options.max_problems)?;
        meter.enter("structures");
        let mut unsound = Vec::new();
        for entry in &view.catalog.layers {
            let known = audit.problem_count();
            entry.layer.check(&pages, &mut audit, &entry.name, options.is_deep, &context)?;
            unsound.extend((audit.problem_count() > known).then_some(entry.layer.owner));
        }
        for index in view.catalog.indexes.iter() {
            let (name, known, derived) =
                (format!("index {}", index.name), audit.problem_count(), index.body.derived());
            derived.check(&pages, &mut audit, &name)?;
            if options.is_deep
                && audit.problem_count() == known
                && !index.layers.iter().any(|owner| unsound.contains(owner))
            {
                let verified = meter.during(VERIFY, || {
                    derived.verify(&context, &view.inputs(&index.layers), &mut audit, &name)
                });
                audit.pass(&name, verified)?;
            }
        }
        let findings = audit.finish()?;
        Ok(CheckReport {
            problems: findings.problems,
            problem_count: findings.problem_count,
            pages: snapshot.file_pages(),
            free_pages: findings.free_pages,
            cost: context.cost(findings.problem_count),
        })
    }
}
