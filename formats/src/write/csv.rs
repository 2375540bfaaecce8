//! CSV as in RFC 4180, in UTF-8 with Unix line ends.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use strabo_model::columns::{Cell, Chunk, Interval};

use super::fields::Field;
use super::pieces::{Encode, PieceSize, PieceWriter};
use super::{Destination, TextOutput, WriteOptions};
use crate::{Geometry, Result};

/// A shorter geometry is spelled as quickly as it is looked up.
const MIN_REMEMBERED_BYTES: usize = 64;

pub(super) struct Writer<'a> {
    out: TextOutput<'a>,
    fields: Vec<Field>,
    spreadsheet_safe: bool,
}

impl<'a> Writer<'a> {
    pub(super) fn new(
        to: Destination<'a>,
        fields: Vec<Field>,
        options: &WriteOptions,
    ) -> Result<Self> {
        Ok(Self { out: TextOutput::new(to)?, fields, spreadsheet_safe: options.spreadsheet_safe })
    }
}

impl PieceWriter for Writer<'_> {
    type Encoded = Vec<u8>;
    const PIECE: PieceSize = PieceSize { rows: 1 << 12, bytes: 1 << 20 };

    fn start(&mut self, _: &[Chunk]) -> Result<Encode<Vec<u8>>> {
        let spreadsheet_safe = self.spreadsheet_safe;
        let mut header = Lines::new(spreadsheet_safe);
        header.line(self.fields.iter().map(|field| (Cell::Text(&field.name), false)))?;
        self.out.buffer.extend(header.out.buffer);

        let is_geometry: Vec<_> =
            self.fields.iter().map(|field| field.geometry().is_some()).collect();
        Ok(Arc::new(move |piece| {
            let mut lines = Lines::new(spreadsheet_safe);
            for chunk in piece {
                for row in 0..chunk.rows {
                    lines.line(chunk.row(row).zip(is_geometry.iter().copied()))?;
                }
            }
            Ok(lines.out.buffer)
        }))
    }

    fn append(&mut self, lines: Vec<u8>) -> Result<()> {
        self.out.write_whole(&lines)
    }

    fn finish(self) -> Result<Vec<String>> {
        self.out.finish().map(|()| Vec::new())
    }
}

/// The text of one piece.
struct Lines {
    out: TextOutput<'static>,
    spreadsheet_safe: bool,
    /// Where the text has each geometry, by the address of its WKB, which rows that share it share.
    spelled: HashMap<*const u8, Range<usize>>,
}

impl Lines {
    fn new(spreadsheet_safe: bool) -> Self {
        Self { out: TextOutput::detached(), spreadsheet_safe, spelled: HashMap::new() }
    }

    /// Each cell comes with whether it is a geometry.
    #[inline]
    fn line<'a>(&mut self, cells: impl Iterator<Item = (Cell<'a>, bool)>) -> Result<()> {
        let start = self.out.buffer.len();
        for (cell, is_geometry) in cells {
            match cell {
                Cell::Null => {}
                Cell::Int(int) => self.out.push_int(int),
                Cell::Float(float) => self.out.push_float(float),
                Cell::Text(text) | Cell::Json(text) => self.text(text),
                Cell::Blob(wkb) if is_geometry => self.geometry(wkb)?,
                Cell::Interval(months, micros) => {
                    self.out.push_float(Interval { months, micros }.seconds());
                }
                other => self.out.push_display(other.to_value()),
            }
            self.out.buffer.push(b',');
        }
        self.end_line(start);
        Ok(())
    }

    /// Empty text is quoted, which tells it from null.
    fn text(&mut self, text: &str) {
        let formula = self.spreadsheet_safe
            && (text.starts_with(['\t', '\r'])
                || text.trim_start().starts_with(['=', '+', '-', '@']));
        // Where a spreadsheet splits at semicolons or tabs, they must not start a new cell.
        let special = |byte| matches!(byte, b',' | b'"' | b'\n' | b'\r' | b';' | b'\t');
        if !formula && !text.is_empty() && !text.bytes().any(special) {
            return self.out.push(text);
        }
        self.out.push(if formula { "\"'" } else { "\"" });
        for part in text.split_inclusive('"') {
            self.out.push(part);
            self.out.push(if part.ends_with('"') { "\"" } else { "" });
        }
        self.out.push("\"");
    }

    fn geometry(&mut self, wkb: &[u8]) -> Result<()> {
        if let Some(earlier) = self.spelled.get(&wkb.as_ptr()) {
            self.out.buffer.extend_from_within(earlier.clone());
            return Ok(());
        }
        let start = self.out.buffer.len();
        self.out.push_display(format_args!("\"{}\"", Geometry::from_wkb(wkb)?));
        if wkb.len() >= MIN_REMEMBERED_BYTES {
            self.spelled.insert(wkb.as_ptr(), start..self.out.buffer.len());
        }
        Ok(())
    }

    /// Ends the line that began at `start`, each of whose cells has a comma after it.
    #[inline]
    fn end_line(&mut self, start: usize) {
        let buffer = &mut self.out.buffer;
        if buffer.len() > start + 1 {
            buffer.pop();
        } else {
            // Readers skip a blank line, and with it a row of one null.
            buffer.truncate(start);
            buffer.extend_from_slice(b"\"\"");
        }
        buffer.push(b'\n');
    }
}
