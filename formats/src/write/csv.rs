//! CSV as in RFC 4180, in UTF-8 with Unix line ends.

use super::losses::Losses;
use super::{TextOutput, WriteOptions};
use crate::{Geometry, Result, Value};
use crate::{RowWriter, Table};

pub(super) struct Writer<'a> {
    out: TextOutput<'a>,
    has_geometry: bool,
    spreadsheet_safe: bool,
    losses: Losses,
}

impl<'a> Writer<'a> {
    pub(super) fn new(out: TextOutput<'a>, table: &Table, options: &WriteOptions) -> Self {
        let mut losses = Losses::new(table);
        let mut names = losses.names_beside(table, "geometry");
        names.extend(table.has_geometry.then(|| "geometry".to_owned()));
        let spreadsheet_safe = options.spreadsheet_safe;
        let mut writer = Self { out, has_geometry: table.has_geometry, spreadsheet_safe, losses };
        for name in &names {
            writer.text(name);
            writer.out.push(",");
        }
        writer.end_line(0);
        writer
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
        self.out.push(&text.replace('"', "\"\""));
        self.out.push("\"");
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

impl RowWriter for Writer<'_> {
    fn write(&mut self, geometry: Option<&Geometry>, values: &[&Value]) -> Result<()> {
        let start = self.out.buffer.len();
        for value in values {
            match value {
                Value::Int(int) => self.out.push_int(*int),
                Value::Float(float) => self.out.push_float(*float),
                Value::Text(text) | Value::Json(text) => self.text(text),
                other => self.out.push_display(other),
            }
            self.out.push(",");
        }
        if self.has_geometry {
            if let Some(geometry) = geometry {
                self.out.push_display(format_args!("\"{geometry}\""));
            }
            self.out.push(",");
        }
        self.end_line(start);
        self.out.end_row()
    }

    fn finish(self: Box<Self>) -> Result<Vec<String>> {
        self.out.finish()?;
        Ok(self.losses.into_notes())
    }
}
