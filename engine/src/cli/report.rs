//! `--explain` and `--stats`.

use std::io::{self, Write};
use std::path::Path;

use serde_json::json;

use strabo_formats::OutputFile;

use super::{advice, table, terminal};
use crate::{Column, ColumnType, Cost, Counts, Estimate, Result, Value};

pub fn explain(cost: &Cost, estimate: Option<&Estimate>, page_size: usize) -> Result<()> {
    terminal::say(format_args!("method: {}", cost.method));
    cost.plan
        .iter()
        .for_each(|sentence| terminal::say(format_args!("  {}", advice::in_flags(sentence))));
    let numbers = ["requests", "reads", "writes", "comparisons", "thread ms"]
        .map(|name| Column::new(name, ColumnType::Int));
    let columns = [&[Column::new("phase", ColumnType::Text)], &numbers[..]].concat();
    let line = |name: &str, counts: Counts, seconds: f64| {
        let counts = [counts.requests, counts.reads, counts.writes, counts.comparisons]
            .map(|count| Value::Int(count as i64));
        Ok([&[name.into()], &counts[..], &[format!("{:.2}", 1e3 * seconds).into()]].concat())
    };
    let total =
        line("total", cost.total(), cost.phases.iter().map(|phase| phase.time.as_secs_f64()).sum());
    let phases =
        cost.phases.iter().map(|phase| line(phase.name, phase.counts, phase.time.as_secs_f64()));
    table::write(io::stderr(), &columns, phases.chain([total]))?;
    let own = [("candidates", cost.candidates), ("refined", cost.refined)];
    own.iter()
        .chain(&cost.figures)
        .for_each(|(name, figure)| terminal::say(format_args!("{name}: {figure}")));
    terminal::say(format_args!(
        "rows: {}, in {:.2?}, with pages of {page_size} bytes",
        cost.rows, cost.elapsed
    ));
    estimate.map_or(Ok(()), |estimate| compare(estimate, cost))
}

fn compare(estimate: &Estimate, cost: &Cost) -> Result<()> {
    let reads = cost.phase("filter").reads + cost.phase("refine").reads;
    let numbers = ["estimated", "measured"].map(|name| Column::new(name, ColumnType::Int));
    let columns = [&[Column::new("planner", ColumnType::Text)], &numbers[..]].concat();
    let lines =
        [("rows", estimate.rows, cost.rows), ("filter and refine reads", estimate.reads, reads)];
    let lines = lines.map(|(name, estimated, measured)| {
        Ok(vec![name.into(), Value::Int(estimated as i64), Value::Int(measured as i64)])
    });
    table::write(io::stderr(), &columns, lines.into_iter())?;
    let Counts { requests, reads, .. } = estimate.cost.total();
    terminal::say(format_args!(
        "the estimate was made afterward, with {requests} requests and {reads} reads of its own"
    ));
    Ok(())
}

pub fn write_stats(path: &Path, cost: &Cost, page_size: usize) -> Result<()> {
    let with_counts = |mut object: serde_json::Value, counts: Counts| {
        let Counts { requests, reads, writes, comparisons, .. } = counts;
        for (name, count) in [
            ("requests", requests),
            ("reads", reads),
            ("writes", writes),
            ("comparisons", comparisons),
        ] {
            object[name] = count.into();
        }
        object
    };
    let phases = cost.phases.iter().map(|phase| {
        with_counts(json!({"name": phase.name, "seconds": phase.time.as_secs_f64()}), phase.counts)
    });
    let stats = json!({
        "method": cost.method,
        "page_size": page_size,
        "rows": cost.rows,
        "seconds": cost.elapsed.as_secs_f64(),
        "candidates": cost.candidates,
        "refined": cost.refined,
        "phases": phases.collect::<Vec<_>>(),
        "figures": cost.figures.iter().copied().collect::<serde_json::Value>(),
        "plan": cost.plan.iter().map(|sentence| advice::in_flags(sentence)).collect::<Vec<_>>(),
    });
    let mut file = OutputFile::create(path)?;
    file.write_all(format!("{:#}\n", with_counts(stats, cost.total())).as_bytes())?;
    file.commit()
}
