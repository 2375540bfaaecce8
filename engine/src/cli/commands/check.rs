//! `strabo check`, `validate` and `salvage`.

use std::path::PathBuf;

use serde_json::json;

use super::counted;
use super::import::progress_bar;
use crate::cli::output::{ListFlags, ReportFlags, print_json, print_lines};
use crate::cli::session::Session;
use crate::cli::terminal::say;
use crate::{CheckOptions, Column, ColumnType, ErrorKind, Result, Salvaged, Value};

/// Verify every page and structure of a database. The status is 3 if there is damage
#[derive(clap::Args)]
#[command(after_help = "Example:\n  strabo check city.strabo --deep")]
pub struct Check {
    /// The database file
    db: PathBuf,
    /// Also hold every record against its boxes, and every index against its layers
    #[arg(long)]
    deep: bool,
    /// How many problems to list
    #[arg(long, value_name = "N", default_value_t = 100)]
    max_problems: usize,
    #[command(flatten)]
    report: ReportFlags,
}

impl Check {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let options = CheckOptions::new().deep(self.deep).max_problems(self.max_problems);
        let opened = session.read(&self.db);
        let bar = progress_bar();
        let checked = opened.and_then(|database| database.check(&options));
        bar.finish_and_clear();
        // Each problem's page, structure and message; how many there are; the pages, and the free ones.
        let (problems, count, pages): (Vec<_>, _, _) = match checked {
            Ok(report) => {
                session.add_cost(report.cost);
                let problems = report
                    .problems
                    .into_iter()
                    .map(|problem| (problem.page, problem.structure, problem.message));
                (problems.collect(), report.problem_count, Some((report.pages, report.free_pages)))
            }
            Err(error) if error.kind() == ErrorKind::Corrupt => {
                (vec![(error.page(), "file".into(), error.to_string())], 1, None)
            }
            Err(error) => return Err(error),
        };
        session.has_found_damage = count > 0;
        if self.report.is_json {
            let problems = problems.iter().map(|(page, structure, message)| json!({"page": page, "structure": structure, "message": message}));
            return print_json(&json!({
                "ok": count == 0,
                "deep": self.deep,
                "pages": pages.map(|(pages, _)| pages),
                "free_pages": pages.map(|(_, free)| free),
                "problem_count": count,
                "problems": problems.collect::<Vec<_>>(),
            }));
        }
        let verdict = match pages {
            Some((pages, free)) if count == 0 => format!("ok: {pages} pages, {free} of them free"),
            _ => format!(
                "damaged: {}, {} listed; `strabo salvage` copies what can be read",
                counted(count, "problem"),
                problems.len()
            ),
        };
        print_lines(
            problems
                .iter()
                .map(|(_, structure, message)| format!("{structure}: {message}"))
                .chain([verdict]),
        )
    }
}

/// List the geometries of a layer that are not valid as OGC defines it, by fid and reason
#[derive(clap::Args)]
#[command(after_help = "Example:\n  strabo validate city.strabo buildings")]
pub struct Validate {
    /// The database file
    db: PathBuf,
    /// The layer
    layer: String,
    #[command(flatten)]
    list: ListFlags,
}

impl Validate {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let layer = session.read(&self.db)?.layer(&self.layer)?;
        let mut features = layer.select().rows()?;
        let problem = |row: crate::Row| {
            Some(vec![Value::Int(row.fid(0)? as i64), row.geometry(0)?.validity_problem()?.into()])
        };
        let columns =
            vec![Column::new("fid", ColumnType::Int), Column::new("reason", ColumnType::Text)];
        let invalid = self
            .list
            .print(columns, features.by_ref().filter_map(|row| row.map(problem).transpose()))?;
        say(format_args!("{invalid} of {} invalid", counted(layer.feature_count(), "feature")));
        session.add_cost(features.cost());
        session.set_outcome("validate", invalid);
        Ok(())
    }
}

/// Copy every readable feature of a damaged database to a new file. The status is 3 if any is lost
#[derive(clap::Args)]
#[command(after_help = "Example:\n  strabo salvage damaged.strabo saved.strabo")]
pub struct Salvage {
    /// The damaged file, which is only read
    db: PathBuf,
    /// The file to make
    new_db: PathBuf,
}

impl Salvage {
    pub fn run(self, session: &mut Session) -> Result<()> {
        session.protect(&self.db)?;
        let bar = progress_bar();
        let report = session.options().salvage(&self.db, &self.new_db);
        bar.finish_and_clear();
        let report = report?;
        session.add_cost(report.cost);
        session.has_found_damage = !report.is_complete;
        session.read(&self.new_db)?;
        let verdict =
            if report.is_complete { "no feature is lost" } else { "some data is lost, or may be" };
        let layers =
            report.layers.iter().map(|(name, layer)| format!("{name}: {}", describe(layer)));
        print_lines(report.notes.into_iter().chain(layers).chain([verdict.into()]))
    }
}

fn describe(layer: &Salvaged) -> String {
    let losses = [
        (layer.without_geometry, "of them without their geometry"),
        (layer.without_attributes, "of them without their attributes, or some"),
        (layer.lost, "lost"),
    ];
    let mut parts = vec![format!("saved {}", counted(layer.saved, "feature"))];
    parts.extend(
        losses
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{count} {what}")),
    );
    let fids: Vec<String> = layer.damaged_fids.iter().map(u64::to_string).collect();
    parts.extend(
        (!fids.is_empty()).then(|| format!("the damage starts with fids {}", fids.join(" "))),
    );
    parts.join(", ")
}
