//! Aligned tables for people to read.

use std::io::{self, BufWriter, Write};

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::terminal::printable;
use crate::{Column, ColumnType, Result, Value};

/// The widths are those of the first rows, so that a long answer starts to show at once.
const MEASURED_ROWS: usize = 1000;
/// Longer text is cut short, except in the last column.
const MAX_WIDTH: usize = 60;
pub const GAP: &str = "  ";

pub fn write(
    out: impl Write,
    columns: &[Column],
    rows: impl Iterator<Item = Result<Vec<Value>>>,
) -> Result<()> {
    let mut rows =
        rows.map(|row| row.map(|row| cells(row.iter().map(Value::to_string), columns.len())));
    let header = cells(columns.iter().map(|column| column.name.clone()), columns.len());
    let first: Vec<Vec<String>> = rows.by_ref().take(MEASURED_ROWS).collect::<Result<_>>()?;
    let width = |column: usize| {
        first.iter().chain([&header]).map(|row| row[column].width()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..columns.len()).map(width).collect();
    let rule = widths.iter().map(|&width| "-".repeat(width.min(MAX_WIDTH))).collect();

    let mut out = BufWriter::new(out);
    for row in [header, rule].into_iter().chain(first).map(Ok).chain(rows) {
        write_line(&mut out, columns, &widths, &row?)?;
    }
    Ok(out.flush()?)
}

fn cells(texts: impl Iterator<Item = String>, columns: usize) -> Vec<String> {
    let cell = |(column, text): (usize, String)| {
        let text = printable(&text);
        if column + 1 == columns { text } else { cut(&text, MAX_WIDTH) }
    };
    texts.enumerate().map(cell).collect()
}

/// `text`, or as much of it as fits before an ellipsis.
pub fn cut(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.into();
    }
    let mut room = width.saturating_sub(1);
    let fits = |character: &char| {
        room.checked_sub(character.width().unwrap_or(0)).map(|left| room = left).is_some()
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

/// Such as `1 row` or `2 rows`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn write_line(
    out: &mut impl Write,
    columns: &[Column],
    widths: &[usize],
    cells: &[String],
) -> io::Result<()> {
    let mut line = String::new();
    for ((column, width), cell) in columns.iter().zip(widths).zip(cells) {
        let gap = " ".repeat(width.saturating_sub(cell.width()));
        let is_number = matches!(column.kind, ColumnType::Int | ColumnType::Float);
        line.extend(if is_number { [&gap, cell, GAP] } else { [cell, &gap, GAP] });
    }
    writeln!(out, "{}", line.trim_end())
}
