//! A plan for people, with what each of its operators has done.

use std::sync::Arc;

use strabo_model::columns::Cell;
use strabo_query::exec::Context;
use strabo_query::relational::Tally;
use strabo_sql::{OutlineLine, Query};

use super::SqlRows;
use crate::ColumnType::{Float, Int, Text};

fn indented(line: &OutlineLine) -> String {
    format!("{}{}", "  ".repeat(line.depth), line.text)
}

/// Picking columns has no line, so its work counts to the operator whose columns they are.
fn tally(line: &OutlineLine, tallies: &[Tally]) -> Tally {
    let of = |id: &usize| tallies.get(*id).copied().unwrap_or_default();
    line.unnamed.iter().map(of).fold(of(&line.id), |mut sum, more| {
        sum.counts += more.counts;
        sum.time += more.time;
        sum
    })
}

/// The answer of EXPLAIN.
pub(super) fn plan(query: &Query, context: Arc<Context>) -> SqlRows {
    let lines: Vec<String> = query.outline.iter().map(indented).collect();
    SqlRows::of_cells([("plan", Text)], lines.iter().map(|line| [Cell::Text(line)]), context)
}

/// The answer of EXPLAIN ANALYZE.
pub(super) fn analysis(query: &Query, tallies: &[Tally], context: Arc<Context>) -> SqlRows {
    let lines: Vec<String> = query.outline.iter().map(indented).collect();
    let rows = query.outline.iter().zip(&lines).map(|(line, text)| {
        let Tally { rows, counts, time } = tally(line, tallies);
        let [rows, requests, reads, writes] =
            [rows, counts.requests, counts.reads, counts.writes].map(|it| Cell::Int(it as i64));
        let milliseconds = Cell::Float(time.as_micros() as f64 / 1e3);
        [Cell::Text(text), rows, requests, reads, writes, milliseconds]
    });
    let columns = [
        ("plan", Text),
        ("rows", Int),
        ("requests", Int),
        ("reads", Int),
        ("writes", Int),
        ("thread_ms", Float),
    ];
    SqlRows::of_cells(columns, rows, context)
}

/// The same for the plan of a cost.
pub(super) fn sentences(query: &Query, tallies: &[Tally]) -> impl Iterator<Item = String> {
    query.outline.iter().map(move |line| {
        let Tally { rows, counts, time } = tally(line, tallies);
        format!(
            "{} [rows {rows}, requests {}, reads {}, writes {}, {time:.2?}]",
            indented(line),
            counts.requests,
            counts.reads,
            counts.writes
        )
    })
}
