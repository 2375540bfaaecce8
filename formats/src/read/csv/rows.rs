//! The rows of delimited text.
//!
//! The splitter is our own because `csv` and `csv-core` do not tell whether a cell was quoted, and
//! let a stray quote swallow the rows after it without a word.

use std::io::Read;

use memchr::memchr3;

use crate::read::text::{
    MAX_COLUMNS, MAX_RECORD_BYTES, Utf8Reader, record_too_long, too_many_columns,
};
use crate::{Error, Result};

pub(super) struct Rows<R> {
    pub input: Utf8Reader<R>,
    /// How many rows of nothing but separators were skipped before the latest row.
    pub skipped: u64,
    separator: u8,
    text: String,
    at: usize,
    /// Whether the file has ended, and `text` is a line break that stands in for a missing one.
    ended: bool,
    /// Whether the last byte was a carriage return, which a line feed may complete.
    after_return: bool,
    cells: String,
    ends: Vec<End>,
    line: u64,
}

#[derive(Clone, Copy)]
struct End {
    at: usize,
    quoted: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    text: &'a str,
    ends: &'a [End],
    /// The line on which it ends.
    pub line: u64,
    /// Whether a line break follows it.
    pub terminated: bool,
}

/// Where in a cell the splitter is.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Start,
    Plain,
    Quoted,
    AfterQuote,
}

impl<R: Read> Rows<R> {
    pub fn new(input: Utf8Reader<R>, separator: u8) -> Self {
        Self {
            input,
            skipped: 0,
            separator,
            text: String::new(),
            at: 0,
            ended: false,
            after_return: false,
            cells: String::new(),
            ends: Vec::new(),
            line: 0,
        }
    }

    /// The next row that is not blank.
    pub fn next(&mut self) -> Result<Option<Row<'_>>> {
        self.next_keeping(|_| false)
    }

    /// The next row that is not blank, or that `keeps` wants though it is.
    pub fn next_keeping(&mut self, keeps: impl Fn(Row) -> bool) -> Result<Option<Row<'_>>> {
        // Old DOS programs end a file with Ctrl-Z.
        let blank = |byte: u8| byte.is_ascii_whitespace() || byte == 0x1a;
        let mut skipped = 0;
        while self.split()? {
            if !self.cells.bytes().all(blank) || keeps(self.row()) {
                self.skipped += skipped;
                return Ok(Some(self.row()));
            }
            skipped += u64::from(self.ends.len() > 1 || self.ends[0].quoted);
        }
        Ok(None)
    }

    fn row(&self) -> Row<'_> {
        Row { text: &self.cells, ends: &self.ends, line: self.line, terminated: !self.ended }
    }

    /// Makes sure of unread text, unless the file has ended.
    fn refill(&mut self) -> Result<bool> {
        while self.at == self.text.len() && !self.ended {
            self.text.clear();
            self.at = 0;
            if !self.input.fill(&mut self.text)? {
                self.ended = true;
                self.text.push('\n');
            }
        }
        Ok(self.at < self.text.len())
    }

    /// Splits a row into `cells` and `ends`, and says whether there was one.
    fn split(&mut self) -> Result<bool> {
        self.cells.clear();
        self.ends.clear();
        // The lines that had ended when the cell began.
        let (mut place, mut before) = (Place::Start, self.line);
        let located =
            |error: Error, before: u64| error.context(format_args!("line {}", before + 1));
        while self.refill()? {
            let rest = &self.text[self.at..];
            let stop = if place == Place::Quoted { b'"' } else { self.separator };
            let run = match place {
                Place::Start | Place::AfterQuote => 0,
                _ => memchr3(stop, b'\n', b'\r', rest.as_bytes()).unwrap_or(rest.len()),
            };
            self.cells.push_str(&rest[..run]);
            self.at += run;
            self.after_return &= run == 0;
            if self.cells.len() > MAX_RECORD_BYTES {
                return Err(located(record_too_long("row, or a quote left open,"), before));
            }
            let Some(&byte) = rest.as_bytes().get(run) else { continue };
            let is_break = matches!(byte, b'\n' | b'\r');
            let completes =
                std::mem::replace(&mut self.after_return, byte == b'\r') && byte == b'\n';
            self.line += u64::from(is_break && !completes);
            match (place, byte) {
                (Place::Start, b'"') => place = Place::Quoted,
                (Place::Quoted, b'"') => place = Place::AfterQuote,
                (Place::Quoted, _) | (Place::AfterQuote, b'"') => {
                    self.cells.push(byte.into());
                    place = Place::Quoted;
                }
                _ if completes => {}
                _ if is_break || byte == self.separator => {
                    if self.ends.len() == MAX_COLUMNS {
                        return Err(located(too_many_columns(), before));
                    }
                    self.ends
                        .push(End { at: self.cells.len(), quoted: place == Place::AfterQuote });
                    if is_break {
                        self.at += 1;
                        return Ok(true);
                    }
                    (place, before) = (Place::Start, self.line);
                }
                _ if self.line > before => return Err(located(stray_quote(self.line + 1), before)),
                // Within one line, text after a closing quote can hide no row.
                _ => {
                    place = Place::Plain;
                    continue;
                }
            }
            self.at += 1;
        }
        if place == Place::Quoted {
            let problem = "a quote is never closed, or the file is cut short";
            return Err(located(Error::invalid(problem), before));
        }
        Ok(false)
    }
}

fn stray_quote(closing_line: u64) -> Error {
    Error::invalid(format_args!(
        "a quote opens a cell that runs on to a quote in the middle of line {closing_line}: put a \
         cell that holds a quote in double quotes, and write that quote twice"
    ))
}

impl<'a> Row<'a> {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The cell in that column, which is empty if the row ends before it.
    pub fn cell(&self, column: usize) -> &'a str {
        let Some(end) = self.ends.get(column) else { return "" };
        &self.text[column.checked_sub(1).map_or(0, |before| self.ends[before].at)..end.at]
    }

    pub fn cells(self) -> impl Iterator<Item = &'a str> {
        (0..self.len()).map(move |column| self.cell(column))
    }

    pub fn is_quoted(&self, column: usize) -> bool {
        self.ends.get(column).is_some_and(|end| end.quoted)
    }

    pub fn quoted_cells(&self) -> usize {
        self.ends.iter().filter(|end| end.quoted).count()
    }
}
