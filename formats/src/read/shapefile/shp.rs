//! Finding the records of a .shp: by its .shx if there is one, else one after the other.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use super::{cut_short, open_part};
use crate::Result;
use crate::read::text::{MAX_RECORD_BYTES, record_too_long};

const FILE_HEADER: u64 = 100;
const RECORD_HEADER: u64 = 8;

pub(super) struct Shp {
    shapes: Part,
    index: Option<Part>,
    /// Bytes of all records so far. An index whose records overlap could go on for ever.
    covered: u64,
    record: Vec<u8>,
}

/// A .shp or .shx, which have the same header.
struct Part {
    name: &'static str,
    input: BufReader<File>,
    position: u64,
    length: u64,
    declared_length: u64,
}

impl Shp {
    pub fn open(shp: &Path, shx: Option<&Path>) -> Result<Self> {
        let shapes = Part::open(shp, ".shp")?;
        let index = shx.map(|shx| Part::open(shx, ".shx")).transpose()?;
        if index.is_none() && shapes.length < shapes.declared_length {
            return Err(cut_short(shapes.name));
        }
        Ok(Self { shapes, index, covered: 0, record: Vec::new() })
    }

    pub fn position(&self) -> u64 {
        self.shapes.position
    }

    pub fn length(&self) -> u64 {
        self.shapes.length
    }

    pub fn next_record(&mut self) -> Result<Option<&[u8]>> {
        let leading = self.index.as_mut().unwrap_or(&mut self.shapes);
        if leading.position == leading.length {
            // An index may overstate its own length, if it has led to the end of the shapes.
            let is_short = leading.length < leading.declared_length;
            let has_more = self.shapes.position < self.shapes.length;
            return if is_short && has_more { Err(cut_short(".shx")) } else { Ok(None) };
        }
        // An index entry is an offset and a length, a record's header a number and a length.
        let mut header = [0; RECORD_HEADER as usize];
        let past_declared_end = leading.position >= leading.declared_length;
        let outcome = leading.read(&mut header);
        // Some writers pad the file, and some leave a stale length in its header.
        if past_declared_end && (outcome.is_err() || words(&header[4..]) == 0) {
            return Ok(None);
        }
        outcome?;
        let mut length = words(&header[4..]);
        if self.index.is_some() && length > 0 {
            let offset = words(&header);
            if offset < FILE_HEADER {
                return Err(cut_short(".shx"));
            }
            self.shapes.input.seek_relative(offset as i64 - self.shapes.position as i64)?;
            self.shapes.position = offset;
            self.shapes.read(&mut header)?;
            // Some writers count the record's header in, or count bytes rather than words.
            let own = words(&header[4..]);
            if own > 0 && (length.abs_diff(own) <= RECORD_HEADER || length == 2 * own) {
                length = own;
            }
        }
        self.covered += length;
        if (self.shapes.position + length).max(self.covered) > self.shapes.length {
            return Err(cut_short(".shp"));
        }
        if length > MAX_RECORD_BYTES as u64 {
            return Err(record_too_long("record"));
        }
        self.record.resize(length as usize, 0);
        self.shapes.read(&mut self.record)?;
        Ok(Some(&self.record))
    }
}

impl Part {
    fn open(path: &Path, name: &'static str) -> Result<Self> {
        let file = open_part(path)?;
        let length = file.metadata()?.len();
        let input = BufReader::with_capacity(128 << 10, file);
        let mut part = Self { name, input, position: 0, length, declared_length: 0 };
        let mut header = [0; FILE_HEADER as usize];
        part.read(&mut header)?;
        if !header.starts_with(&9994u32.to_be_bytes()) {
            return Err(cut_short(name));
        }
        part.declared_length = words(&header[24..]);
        Ok(part)
    }

    fn read(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.position += bytes.len() as u64;
        if self.position > self.length {
            return Err(cut_short(self.name));
        }
        Ok(self.input.read_exact(bytes)?)
    }
}

/// Lengths and offsets are big-endian counts of 16-bit words.
fn words(bytes: &[u8]) -> u64 {
    2 * u64::from(u32::from_be_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]))
}
