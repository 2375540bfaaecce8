//! The rows of delimited text.
//!
//! `csv-core` does the splitting. The `csv` crate on top of it would let a quote that is never
//! closed swallow the rest of a file, of any size, without a word.

use std::io::Read;

use csv_core::{ReadRecordResult, ReaderBuilder};

use crate::formats::read::text::{
    MAX_COLUMNS, MAX_RECORD_BYTES, Utf8Reader, record_too_long, too_many_columns,
};
use crate::{Error, Result};

pub(super) struct Rows<R> {
    pub input: Utf8Reader<R>,
    splitter: csv_core::Reader,
    text: String,
    at: usize,
    /// Whether the file has ended, and `text` is a line break that stands in for a missing one.
    ended: bool,
    cells: Vec<u8>,
    ends: Vec<usize>,
    line: u64,
}

#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    text: &'a str,
    ends: &'a [usize],
    /// The line on which it ends.
    pub line: u64,
    /// Whether a line break follows it.
    pub terminated: bool,
}

impl<R: Read> Rows<R> {
    pub fn new(input: Utf8Reader<R>, separator: u8) -> Self {
        Self {
            input,
            splitter: ReaderBuilder::new().delimiter(separator).build(),
            text: String::new(),
            at: 0,
            ended: false,
            cells: vec![0; 4096],
            ends: vec![0; MAX_COLUMNS],
            line: 0,
        }
    }

    /// The next row that is not blank.
    pub fn next(&mut self) -> Result<Option<Row<'_>>> {
        // Old DOS programs end a file with Ctrl-Z.
        let blank = |byte: &u8| byte.is_ascii_whitespace() || *byte == 0x1a;
        while let Some((length, count)) = self.split()? {
            if !self.cells[..length].iter().all(blank) {
                let text = str::from_utf8(&self.cells[..length]).map_err(Error::invalid)?;
                let (ends, line) = (&self.ends[..count], self.line);
                return Ok(Some(Row { text, ends, line, terminated: !self.ended }));
            }
        }
        Ok(None)
    }

    /// Splits a row into `cells` and `ends`, and returns how much of each it fills.
    fn split(&mut self) -> Result<Option<(usize, usize)>> {
        let (mut length, mut count) = (0, 0);
        let first_line = self.line + 1;
        let located = |error: Error| error.context(format_args!("line {first_line}"));
        loop {
            while self.at == self.text.len() {
                if self.ended && length == 0 {
                    return Ok(None);
                } else if self.ended {
                    let problem = "a quote is never closed, or the file is cut short";
                    return Err(located(Error::invalid(problem)));
                }
                self.text.clear();
                self.at = 0;
                if !self.input.fill(&mut self.text)? {
                    self.ended = true;
                    self.text.push('\n');
                }
            }
            let text = &self.text.as_bytes()[self.at..];
            let (outcome, read, written, ended) =
                self.splitter.read_record(text, &mut self.cells[length..], &mut self.ends[count..]);
            (self.at, length, count) = (self.at + read, length + written, count + ended);
            match outcome {
                ReadRecordResult::Record => {
                    // The splitter counts line feeds, of which old Mac files have none.
                    let fed = text[..read].ends_with(b"\n");
                    self.line = first_line.max(self.splitter.line() - u64::from(fed));
                    return Ok(Some((length, count)));
                }
                ReadRecordResult::OutputFull if length >= MAX_RECORD_BYTES => {
                    return Err(located(record_too_long("row, or a quote left open,")));
                }
                ReadRecordResult::OutputFull => self.cells.resize(2 * length, 0),
                ReadRecordResult::OutputEndsFull => return Err(located(too_many_columns())),
                ReadRecordResult::InputEmpty | ReadRecordResult::End => {}
            }
        }
    }
}

impl<'a> Row<'a> {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The cell in that column, which is empty if the row ends before it.
    pub fn cell(&self, column: usize) -> &'a str {
        let Some(&end) = self.ends.get(column) else { return "" };
        &self.text[column.checked_sub(1).map_or(0, |before| self.ends[before])..end]
    }

    pub fn cells(self) -> impl Iterator<Item = &'a str> {
        (0..self.len()).map(move |column| self.cell(column))
    }
}
