//! What the engine reports, as dictionaries with the fields of the classes in `_reports.py`.

use std::collections::BTreeMap;

use pyo3::prelude::*;

#[derive(IntoPyObject)]
pub struct Phase {
    name: &'static str,
    seconds: f64,
    requests: u64,
    reads: u64,
    writes: u64,
    comparisons: u64,
}

#[derive(IntoPyObject)]
pub struct Cost {
    method: &'static str,
    rows: u64,
    seconds: f64,
    candidates: u64,
    refined: u64,
    phases: Vec<Phase>,
    figures: BTreeMap<&'static str, u64>,
    plan: Vec<String>,
    warnings: Vec<String>,
}

impl From<strabo::Cost> for Cost {
    fn from(cost: strabo::Cost) -> Self {
        let phases = cost.phases.iter().map(|phase| {
            let strabo::Counts { requests, reads, writes, comparisons, .. } = phase.counts;
            let seconds = phase.time.as_secs_f64();
            Phase { name: phase.name, seconds, requests, reads, writes, comparisons }
        });
        Self {
            method: cost.method,
            rows: cost.rows,
            seconds: cost.elapsed.as_secs_f64(),
            candidates: cost.candidates,
            refined: cost.refined,
            phases: phases.collect(),
            figures: cost.figures.into_iter().collect(),
            plan: cost.plan,
            warnings: cost.warnings,
        }
    }
}

#[derive(IntoPyObject)]
pub struct Index {
    name: String,
    kind: String,
    layers: Vec<String>,
    entries: u64,
    pages: u64,
}

impl From<strabo::IndexInfo> for Index {
    fn from(
        strabo::IndexInfo { name, kind, layers, entries, pages, .. }: strabo::IndexInfo,
    ) -> Self {
        Self { name, kind: kind.to_string(), layers, entries, pages }
    }
}

#[derive(IntoPyObject)]
pub struct Loaded {
    features: u64,
    empty_geometries: u64,
    first_fid: u64,
    warnings: Vec<String>,
}

impl From<strabo::ImportReport> for Loaded {
    fn from(report: strabo::ImportReport) -> Self {
        let strabo::ImportReport { features, empty_geometries, first_fid, warnings, .. } = report;
        Self { features, empty_geometries, first_fid, warnings }
    }
}

#[derive(IntoPyObject)]
pub struct Checked {
    problems: Vec<String>,
    problem_count: u64,
    pages: u64,
    free_pages: u64,
    cost: Cost,
}

impl From<strabo::CheckReport> for Checked {
    fn from(report: strabo::CheckReport) -> Self {
        let strabo::CheckReport { problems, problem_count, pages, free_pages, cost, .. } = report;
        let problems =
            problems.iter().map(|found| format!("{}: {}", found.structure, found.message));
        Self { problems: problems.collect(), problem_count, pages, free_pages, cost: cost.into() }
    }
}

#[derive(IntoPyObject)]
pub struct Route {
    cost: f64,
    length: f64,
    links: Vec<u64>,
    wkb: Vec<u8>,
    snap_distances: (f64, f64),
    strategy: &'static str,
    work: Cost,
}

impl From<strabo::Route> for Route {
    fn from(route: strabo::Route) -> Self {
        Self {
            cost: route.cost,
            length: route.length,
            links: route.links(),
            wkb: route.geometry.to_wkb(),
            snap_distances: route.snap_distances.into(),
            strategy: route.strategy.name(),
            work: route.work.into(),
        }
    }
}
