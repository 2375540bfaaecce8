//! An answer at a glance: its first and last rows, as wide as the terminal, and their number.

use std::collections::VecDeque;
use std::io::Write;

use strabo_model::columns::{Cell, Chunk};
use unicode_width::UnicodeWidthStr;

use super::table::{self, GAP};
use super::terminal::printable;
use crate::map::text::rounded;
use crate::query::{ResultSet, spelled};
use crate::{Column, ColumnType, Result};

/// A longer answer shows half as many rows from each end.
const MAX_ROWS: usize = 40;
/// No column is made narrower than this, unless it is the only one.
const MIN_WIDTH: usize = 12;
const ELLIPSIS: &str = "…";

/// Writes lines of at most `width` characters.
pub fn write(mut out: impl Write, rows: &mut ResultSet, width: usize) -> Result<()> {
    let mut columns: Vec<Column> = rows.fields().iter().map(|field| field.as_column()).collect();
    let (mut lines, total) = ends(rows)?;
    lines.insert(0, columns.iter().map(|column| printable(&column.name)).collect());
    let needed = |column: usize| lines.iter().map(|line| line[column].width()).max().unwrap_or(0);
    let mut widths = fitted(&columns, (0..columns.len()).map(needed).collect(), width);

    let mut footer = table::counted(total, "row");
    let is_abridged = total > MAX_ROWS as u64;
    if is_abridged {
        lines.insert(1 + MAX_ROWS / 2, vec![ELLIPSIS.into(); columns.len()]);
    }
    lines.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());
    for line in &mut lines {
        *line = line.iter().zip(&widths).map(|(text, &width)| table::cut(text, width)).collect();
    }
    let lacks_columns = widths.len() < columns.len();
    if lacks_columns {
        footer += &format!(", {} of {} columns", widths.len(), columns.len());
        columns[widths.len()].kind = ColumnType::Text;
        widths.push(1);
        lines.iter_mut().for_each(|line| line.push(ELLIPSIS.into()));
    }
    if is_abridged || lacks_columns {
        footer += "; --format table shows all";
    }
    let mut text = Vec::new();
    lines.iter().try_for_each(|line| table::write_line(&mut text, &columns, &widths, line))?;
    writeln!(text, "{footer}")?;
    Ok(out.write_all(&text)?)
}

/// The text of the rows that are shown, and the number of all.
fn ends(rows: &mut ResultSet) -> Result<(Vec<Vec<String>>, u64)> {
    let mut first: Vec<Chunk> = Vec::new();
    let mut last: VecDeque<Chunk> = VecDeque::new();
    let mut total = 0;
    for chunk in rows.by_ref() {
        let chunk = chunk?;
        total += chunk.rows as u64;
        let to_first = chunk.rows.min(MAX_ROWS / 2 - first.len());
        first.extend((0..to_first).map(|row| chunk.slice(row..row + 1)));
        let to_last = to_first.max(chunk.rows.saturating_sub(MAX_ROWS / 2))..chunk.rows;
        last.extend(to_last.map(|row| chunk.slice(row..row + 1)));
        last.drain(..last.len().saturating_sub(MAX_ROWS / 2));
    }
    let line = |row: &Chunk| {
        let text = |(cell, field): (Cell, &strabo_formats::Field)| match cell {
            Cell::Float(distance) if field.name == "distance" && distance >= 0.0 => {
                Ok(rounded(distance))
            }
            _ => spelled(cell, field).map(|text| printable(&text)),
        };
        row.row(0).zip(rows.fields()).map(text).collect()
    };
    Ok((first.iter().chain(&last).map(line).collect::<Result<_>>()?, total))
}

/// The widths of the first columns, as many as fit. The widest text is cut first, and numbers,
/// which would then mislead, never.
fn fitted(columns: &[Column], needed: Vec<usize>, room: usize) -> Vec<usize> {
    let capped = |count: usize, cap: usize| -> Vec<usize> {
        let width = |(column, &needed): (&Column, &usize)| match column.kind {
            ColumnType::Int | ColumnType::Float => needed,
            _ => needed.min(cap),
        };
        columns.iter().zip(&needed).take(count).map(width).collect()
    };
    let fits = |count: usize, cap: usize| {
        let ellipsis = if count < columns.len() { GAP.len() + 1 } else { 0 };
        capped(count, cap).iter().map(|width| width + GAP.len()).sum::<usize>() + ellipsis
            <= room + GAP.len()
    };
    let most = columns.len().min(room);
    let count = (1..=most).rfind(|&count| fits(count, MIN_WIDTH)).unwrap_or(1);
    let cap = (1..=room).rfind(|&cap| fits(count, cap)).unwrap_or(1);
    capped(count, cap)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Database, Fetch, Geometry, NewFeature};

    fn shown(nearest: usize, width: usize) -> Vec<String> {
        let db = Database::in_memory().unwrap();
        let mut edit = db.begin().unwrap();
        edit.create_layer("t", None).unwrap();
        for x in 1..=1500 {
            let feature = NewFeature::new(Geometry::point(f64::from(x), 1.0));
            edit.insert("t", feature.with("name", "東京".repeat(30)).with("note", "\u{1b}"))
                .unwrap();
        }
        edit.commit().unwrap();
        let select = db.layer("t").unwrap().select().geometry(Geometry::point(0.0, 0.0));
        let rows = select.nearest(nearest).fetch(Fetch::Attributes).rows().unwrap();
        let mut text = Vec::new();
        write(&mut text, &mut rows.into(), width).unwrap();
        String::from_utf8(text).unwrap().lines().map(Into::into).collect()
    }

    #[test]
    fn a_long_answer_shows_its_ends_within_the_width() {
        let lines = shown(1500, 50);
        assert_eq!(lines.len(), 2 + MAX_ROWS + 2);
        assert!(lines.iter().all(|line| line.width() <= 50 && !line.contains('\u{1b}')));
        assert!(lines[2].starts_with("   1      1.41  東京"), "{}", lines[2]);
        assert!(lines[22].starts_with("   …") && lines[23].starts_with("1481"));
        assert!(lines[42].starts_with("1500      1500"));
        assert_eq!(lines[43], "1500 rows; --format table shows all");
    }

    #[test]
    fn columns_that_do_not_fit_are_left_out_aloud() {
        let lines = shown(1, 20);
        assert_eq!(lines[2], "  1      1.41  …");
        assert_eq!(lines[3], "1 row, 2 of 4 columns; --format table shows all");
    }
}
