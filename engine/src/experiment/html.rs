//! A report as one page that needs nothing else.

use super::{ExperimentReport, ExperimentTable, plot};
use crate::ColumnType;
use crate::map::text::escaped;

const STYLE: &str = "\
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff; max-width: 78em; margin: 2em auto; padding: 0 1.5em }
h1 { font-size: 1.6em; margin-bottom: .4em }
h2, summary { font-size: 1.1em; font-weight: 600; margin: 1.6em 0 .6em; padding-top: .8em; border-top: 1px solid #ddd }
ul, footer { color: #444; max-width: 60em }
footer { font-size: .9em; margin-top: 2em }
section { display: flex; flex-wrap: wrap; gap: 1em 2.5em; align-items: center; overflow-x: auto }
svg { max-width: 100%; height: auto }
table { border-collapse: collapse; font-size: .92em; font-variant-numeric: tabular-nums }
th, td { padding: .25em .7em; text-align: left }
td { white-space: nowrap }
th { border-bottom: 1px solid #888; vertical-align: bottom }
tbody tr:nth-child(even) { background: #f4f4f4 }
.number { text-align: right }";

const GLOSSARY: &str = "\
All methods gave the same rows. <b>Requests</b> are pages asked of the buffer pool. <b>Reads</b> and \
<b>writes</b> are pages that moved, and <b>transfers</b> are both. <b>Comparisons</b> are of box \
coordinates, with each lane of a vector counted. <b>Candidates</b> are the filter's output, and \
<b>refined</b> the exact tests. Counts repeat exactly. Times depend on the machine and its load, \
and the operating system may have had the pages in memory.";

const POLICIES: &str = "\
<b>LRU</b> evicts the page that was used longest ago. <b>CLOCK</b> goes round the pool, and spares \
once each page that was used since it last passed. <b>2Q</b> keeps a page for long only if it is \
asked for again soon after it left. <b>Belady</b>'s optimum knows the future, and no policy reads \
less. The <b>floor</b> is the number of distinct pages.";

pub fn page(report: &ExperimentReport) -> String {
    let title = escaped(&report.title);
    let notes = report.notes.iter().map(|note| format!("<li>{}</li>\n", escaped(note)));
    let sections = report.tables.iter().filter(|table| !table.is_only_saved).map(|table| {
        let (title, plot) = (escaped(&table.title), plot::svg(table).unwrap_or_default());
        format!("<h2>{title}</h2>\n<section>\n{plot}{}</section>\n", grid(table))
    });
    let (notes, sections): (String, String) = (notes.collect(), sections.collect());
    let glossary = if report.name == "pool" { POLICIES } else { GLOSSARY };
    let (runs, version) = (grid(&report.runs), env!("CARGO_PKG_VERSION"));
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{STYLE}
</style>
<h1>{title}</h1>
<ul>
{notes}</ul>
{sections}<details>
<summary>All runs</summary>
<section>
{runs}</section>
</details>
<footer>{glossary} Made by Strabo {version}.</footer>
</html>
"#
    )
}

fn grid(table: &ExperimentTable) -> String {
    let line = |tag: &str, texts: Vec<String>| {
        let cells = table.columns.iter().zip(texts).map(|(column, text)| {
            let is_number = matches!(column.kind, ColumnType::Int | ColumnType::Float);
            let class = if is_number { r#" class="number""# } else { "" };
            format!("<{tag}{class}>{}</{tag}>", escaped(&text))
        });
        format!("<tr>{}</tr>\n", cells.collect::<String>())
    };
    let head =
        line("th", table.columns.iter().map(|column| column.name.replace('_', " ")).collect());
    let body: String = table.shown_rows().into_iter().map(|row| line("td", row)).collect();
    format!("<table>\n<thead>{head}</thead>\n<tbody>\n{body}</tbody>\n</table>\n")
}
