//! Reading a trace.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use crate::trace::HEADER;
use crate::{Cancel, Error, ErrorKind, Result};

/// No row of a trace is this long.
const LONGEST_LINE: u64 = 4096;

/// One row of a trace.
#[derive(Clone, Copy)]
pub struct Request {
    /// A position in [`Requests::pages`].
    pub page: u32,
    /// A position in [`Requests::phases`].
    pub phase: u8,
    pub was_read: bool,
}

/// A trace, in memory.
#[derive(Default)]
pub struct Requests {
    pub all: Vec<Request>,
    /// The distinct pages, in the order of their first requests: a file's position, and a number.
    pub pages: Vec<(usize, u64)>,
    pub phases: Vec<String>,
    files: HashMap<String, usize>,
    positions: HashMap<(usize, u64), u32>,
}

impl Requests {
    pub fn read(path: &Path, cancel: &Cancel) -> Result<Self> {
        let read = || Self::parse(BufReader::new(File::open(path)?), cancel);
        read().map_err(|error| error.context(path.display()))
    }

    fn parse(mut input: impl BufRead, cancel: &Cancel) -> Result<Self> {
        let mut line = Vec::new();
        let mut next_line = |line: &mut Vec<u8>| -> Result<bool> {
            line.clear();
            Ok(input.by_ref().take(LONGEST_LINE).read_until(b'\n', line)? > 0)
        };
        next_line(&mut line)?;
        if String::from_utf8_lossy(&line).trim_start_matches('\u{feff}').trim() != HEADER {
            return Err(Error::invalid(format_args!(
                "this is not a trace of page requests, which starts with the line {HEADER}"
            )));
        }
        let mut requests = Self::default();
        let mut number = 1u64;
        while next_line(&mut line)? {
            super::check(cancel)?;
            number += 1;
            let row = String::from_utf8_lossy(&line);
            if !row.trim().is_empty() {
                requests.add(&row).map_err(|error| error.context(format_args!("line {number}")))?;
            }
        }
        if requests.all.is_empty() {
            return Err(Error::invalid("the trace has no requests"));
        }
        Ok(requests)
    }

    fn add(&mut self, row: &str) -> Result<()> {
        let mut fields = row.split(',').map(str::trim);
        let [Some(file), Some(page), Some(phase), Some(read @ ("0" | "1")), None] =
            std::array::from_fn(|_| fields.next())
        else {
            return Err(Error::invalid("a row is a file, a page, a phase, and 1 or 0"));
        };
        let number = page
            .parse()
            .map_err(|_| Error::invalid(format_args!("'{page}' is not the number of a page")))?;
        if self.all.len() >= u32::MAX as usize - 1 {
            return Err(Error::new(ErrorKind::Limit, "a trace has at most 4 billion requests"));
        }
        let request = Request {
            page: self.position_of_page(file, number),
            phase: self.position_of_phase(phase)?,
            was_read: read == "1",
        };
        self.all.push(request);
        Ok(())
    }

    fn position_of_page(&mut self, file: &str, number: u64) -> u32 {
        if !self.files.contains_key(file) {
            self.files.insert(file.into(), self.files.len());
        }
        let page = (self.files[file], number);
        *self.positions.entry(page).or_insert_with(|| {
            self.pages.push(page);
            self.pages.len() as u32 - 1
        })
    }

    fn position_of_phase(&mut self, phase: &str) -> Result<u8> {
        let position = self.phases.iter().position(|known| known == phase).unwrap_or_else(|| {
            self.phases.push(phase.into());
            self.phases.len() - 1
        });
        u8::try_from(position)
            .map_err(|_| Error::new(ErrorKind::Limit, "a trace has at most 256 phases"))
    }
}
