//! `strabo join`.

use std::path::PathBuf;
use std::time::Duration;

use super::relation::{RelationFlags, relate};
use crate::cli::output::{Form, RowFlags};
use crate::cli::session::Session;
use crate::cli::values::one_of;
use crate::query::ResultSet;
use crate::{ColumnType, Database, ErrorKind, Fetch, How, JoinMethod, JoinSide, Layer, Result};

/// Join two layers by a predicate, a distance or a direction
#[derive(clap::Args)]
#[command(after_help = "\
A layer of another file is OTHER_DB::LAYER.

Examples:
  strabo join city.strabo roads parks --count --explain
  strabo join city.strabo parks buildings --predicate contains --count-by left
  strabo join city.strabo hotels beaches --direction NW --within 1km
  strabo join city.strabo homes stations --nearest 1 -o nearest.csv")]
pub struct Join {
    /// The database file
    db: PathBuf,
    /// The left layer
    left: String,
    /// The right layer
    right: String,
    /// A SQL condition on the left features
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    left_where: Option<String>,
    /// A SQL condition on the right features
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    right_where: Option<String>,
    #[arg(long = "where", value_name = "EXPR", hide = true, allow_hyphen_values = true, value_parser = needs_a_side)]
    _filter: Option<String>,
    /// The pairs; those and the unmatched left features; the matched ones; or the unmatched ones
    #[arg(long, default_value = "inner", ignore_case = true,
          value_parser = one_of([("inner", How::Inner), ("left", How::Left), ("semi", How::Semi), ("anti", How::Anti)]))]
    how: How,
    /// A row for each feature of one side, with the number of its pairs
    #[arg(long, value_name = "SIDE", conflicts_with = "how", ignore_case = true,
          value_parser = one_of([("left", JoinSide::Left), ("right", JoinSide::Right)]))]
    count_by: Option<JoinSide>,
    /// How to find the pairs. All that can answer the join give the same rows
    #[arg(long, default_value = "auto", ignore_case = true,
          value_parser = one_of(JoinMethod::ALL.iter().map(|&method| (method.name(), method))))]
    method: JoinMethod,
    #[command(flatten)]
    relation: RelationFlags,
    #[command(flatten)]
    rows: RowFlags,
}

impl Join {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let home = self.open(session)?.snapshot();
        let left = session.layer(&home, &self.left, self.left_where.as_deref())?;
        let right = session.layer(&home, &self.right, self.right_where.as_deref())?;
        let join = relate!(left.join(&right).how(self.how).method(self.method), self.relation);
        let join = self.count_by.into_iter().fold(join, crate::Join::count_by);
        session.explain_join(&join, self.rows.count);
        let only_counts = self.count_by.is_some() && self.rows.is_plain();
        // People want to know what was counted, and programs only its fid.
        let is_named = only_counts && !self.rows.ids && self.rows.to.form()? == Form::Table;
        let counted = if self.count_by == Some(JoinSide::Right) { &right } else { &left };
        let rows = |fetch, cancel| {
            let fetch = if only_counts && !is_named { Fetch::Ids } else { fetch };
            let rows = ResultSet::from(join.clone().fetch(fetch).cancel_with(cancel).rows()?);
            Ok(if is_named { with_names(rows, counted) } else { rows })
        };
        self.rows.print(session, false, || join.count(), rows)
    }

    /// A `dji` query stores what it computes, if the file can be written and nobody else has it.
    fn open(&self, session: &mut Session) -> Result<Database> {
        if self.method == JoinMethod::Dji {
            match session.open_with(&self.db, &session.options().lock_timeout(Duration::ZERO)) {
                Err(error) if matches!(error.kind(), ErrorKind::Io | ErrorKind::Locked) => {}
                opened => return opened,
            }
        }
        session.read(&self.db)
    }
}

/// Of `fid`, `count` and the attributes, keeps only the column that best names a feature.
fn with_names(rows: ResultSet, counted: &Layer) -> ResultSet {
    let first_text = || counted.columns().iter().position(|column| column.kind == ColumnType::Text);
    let names = counted.name_column().or_else(first_text).map(|position| 2 + position);
    rows.keeping([0].into_iter().chain(names).chain([1]).collect())
}

/// Refuses `--where`, which does not say which layer it is about.
fn needs_a_side(_: &str) -> Result<String, &'static str> {
    Err("a join has two layers: use --left-where or --right-where")
}
