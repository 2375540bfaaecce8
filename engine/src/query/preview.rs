//! An answer as a notebook shows it.

use strabo_formats::{PieceSize, Pieces};
use strabo_model::columns::Cell;

use super::{ResultSet, spelled};
use crate::Result;
use crate::map::sketch::sketch;
use crate::map::text::{escaped, shortened};

/// The query runs no further than this.
const SAMPLE: PieceSize = PieceSize { rows: 50_000, bytes: 32 << 20 };
const TABLE_ROWS: usize = 5;
const TABLE_COLUMNS: usize = 30;
const CELL_LETTERS: usize = 40;

impl ResultSet {
    /// HTML with a table of the first rows, and a map of the first geometry in many more.
    pub fn preview(mut self) -> Result<String> {
        let sample = self.peek(SAMPLE)?;
        let sampled: usize = sample.iter().map(|chunk| chunk.rows).sum();
        let mut counted = 0;
        while counted <= sampled
            && let Some(chunk) = self.next().transpose()?
        {
            counted += chunk.rows;
        }
        let fields = self.fields();
        let mut caption = match (counted > sampled, sampled) {
            (true, _) => format!("over {sampled} rows"),
            (false, 1) => "1 row".into(),
            (false, _) => format!("{sampled} rows"),
        };
        if fields.len() > TABLE_COLUMNS {
            caption += &format!(", {TABLE_COLUMNS} of {} columns", fields.len());
        }

        let tagged = |tag: &str, text: &str| {
            format!("<{tag}>{}</{tag}>", escaped(&shortened(text, CELL_LETTERS)))
        };
        let shown = &fields[..fields.len().min(TABLE_COLUMNS)];
        let header: String = shown.iter().map(|field| tagged("th", &field.name)).collect();
        let mut body = String::new();
        let rows = sample.iter().flat_map(|chunk| (0..chunk.rows).map(|row| chunk.row(row)));
        for row in rows.take(TABLE_ROWS) {
            let cells =
                row.zip(shown).map(|(cell, field)| Ok(tagged("td", &spelled(cell, field)?)));
            body += &format!("<tr>{}</tr>", cells.collect::<Result<String>>()?);
        }

        let mut map = String::new();
        let mut geometries =
            fields.iter().enumerate().filter_map(|(at, field)| Some((at, field.geometry()?)));
        if let Some((position, geometry)) = geometries.next() {
            let cells = sample.iter().flat_map(|chunk| chunk.columns[position].iter());
            let shapes: Vec<_> = cells
                .filter_map(|cell| if let Cell::Blob(wkb) = cell { Some(wkb) } else { None })
                .collect();
            if let Some((svg, drawn)) = sketch(&shapes, geometry.crs.as_ref())? {
                if counted > sampled || drawn < shapes.len() {
                    caption += &format!("; the map shows the first {drawn} shapes");
                }
                map = svg;
            }
        }
        let name = escaped(&self.name);
        Ok(format!(
            "<div><p><b>{name}</b>: {caption}</p><table><thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>{map}</div>"
        ))
    }
}
