//! A shapefile's attributes: a dBASE table of fixed-width records.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use chrono::NaiveDate;

use super::{cut_short, open_part};
use crate::FeatureSink;
use crate::read::text::{Charset, Tally, excerpt, set_text};
use crate::{ColumnType, Error, Result, Value};

/// The size of the file's header, and of each field's after it.
const BLOCK: usize = 32;
const JULIAN_DAY_OF_1970: i64 = 2_440_588;

pub(super) struct Dbf {
    input: BufReader<File>,
    fields: Vec<Field>,
    charset: Charset,
    pub rows: u32,
    rows_read: u32,
    record: Vec<u8>,
    values: Vec<Value>,
    garbled: Tally,
    /// The records with a number or date that is kept as text.
    untyped: Tally,
}

struct Field {
    name: Vec<u8>,
    kind: ColumnType,
    /// dBASE's letter for the type.
    code: u8,
    bytes: Range<usize>,
}

impl Dbf {
    /// Opens the table and adds its columns to `sink`.
    pub fn open(path: &Path, charset: Option<Charset>, sink: &mut dyn FeatureSink) -> Result<Self> {
        let file = open_part(path)?;
        let length = file.metadata()?.len();
        let mut input = BufReader::with_capacity(128 << 10, file);
        let mut header = [0; BLOCK];
        input.read_exact(&mut header).map_err(|_| cut_short(".dbf"))?;
        let rows = u32::from_le_bytes([header[4], header[5], header[6], header[7]]);
        let start = usize::from(u16::from_le_bytes([header[8], header[9]]));
        let width = usize::from(u16::from_le_bytes([header[10], header[11]]));
        if start < BLOCK || width == 0 || start as u64 + u64::from(rows) * width as u64 > length {
            return Err(cut_short(".dbf"));
        }
        let mut descriptors = vec![0; start - BLOCK];
        input.read_exact(&mut descriptors)?;
        let mut dbf = Self {
            input,
            fields: fields(&descriptors, width)?,
            charset: Charset::UTF_8,
            rows,
            rows_read: 0,
            record: vec![0; width],
            values: Vec::new(),
            garbled: Tally::default(),
            untyped: Tally::default(),
        };
        if let Some(charset) = charset.or_else(|| language(header[29])) {
            dbf.charset = charset;
        } else if let Some(example) = dbf.first_text_not_utf8()? {
            dbf.charset = Charset::WINDOWS_1252;
            sink.warn(format!(
                "the .dbf names no encoding and is not UTF-8, so it was read as Windows-1252, \
                     which gives {}; if that is wrong, name the encoding with `encoding()`",
                excerpt(&dbf.charset.decode(&example))
            ));
        }
        dbf.input.seek(SeekFrom::Start(start as u64))?;
        for field in &dbf.fields {
            let name = dbf.charset.decode(&field.name);
            sink.add_column(&name, field.kind)?;
            if field.kind == ColumnType::Null {
                let (name, code) = (excerpt(&name), field.code.escape_ascii());
                sink.warn(format!("column {name} is left empty: dBASE type {code} is not read"));
            }
        }
        dbf.values = vec![Value::Null; dbf.fields.len()];
        Ok(dbf)
    }

    /// Reads on to the first name or text that cannot be UTF-8.
    fn first_text_not_utf8(&mut self) -> Result<Option<Vec<u8>>> {
        // A value that fills its field may have been cut within a character.
        let foreign = |bytes: &[u8], width: usize| {
            str::from_utf8(bytes).is_err_and(|error| {
                let cut = bytes.len() == width && !bytes[..error.valid_up_to()].is_ascii();
                error.error_len().is_some() || !cut
            })
        };
        if let Some(field) = self.fields.iter().find(|field| foreign(&field.name, 10)) {
            return Ok(Some(field.name.clone()));
        }
        for _ in 0..self.rows {
            self.input.read_exact(&mut self.record)?;
            if self.record.is_ascii() {
                continue;
            }
            for field in self.fields.iter().filter(|field| field.code == b'C') {
                let text = trim(&self.record[field.bytes.clone()]);
                if foreign(text, field.bytes.len()) {
                    return Ok(Some(text.to_vec()));
                }
            }
        }
        Ok(None)
    }

    /// The next row, or `None` if it is marked as deleted.
    pub fn next_row(&mut self) -> Result<Option<&[Value]>> {
        if self.rows_read == self.rows {
            return Err(self.mismatch("more"));
        }
        self.rows_read += 1;
        self.input.read_exact(&mut self.record)?;
        if self.record[0] == b'*' {
            return Ok(None);
        }
        for (field, slot) in self.fields.iter().zip(&mut self.values) {
            let bytes = &self.record[field.bytes.clone()];
            if let Some(value) = field.typed(bytes) {
                *slot = value;
                continue;
            }
            if field.kind != ColumnType::Text {
                self.untyped.note(self.rows_read.into());
            }
            let text = self.charset.decode(trim(bytes));
            if matches!(&text, std::borrow::Cow::Owned(text) if text.contains('\u{fffd}')) {
                self.garbled.note(self.rows_read.into());
            }
            if text.is_empty() { *slot = Value::Null } else { set_text(slot, &text) }
        }
        Ok(Some(&self.values))
    }

    pub fn finish(self, sink: &mut dyn FeatureSink) -> Result<()> {
        if self.rows_read < self.rows {
            return Err(self.mismatch(&self.rows_read.to_string()));
        }
        let flaw = format!(
            "bytes that are not {} text became U+FFFD; `encoding()` names another encoding",
            self.charset
        );
        self.garbled.report(sink, flaw, "record");
        let flaw =
            "a value that is no number or date, or has too many digits for one, is kept as text";
        self.untyped.report(sink, flaw, "record");
        Ok(())
    }

    fn mismatch(&self, shapes: &str) -> Error {
        Error::invalid(format_args!(
            "the .dbf has {} records and the .shp has {shapes}: one is damaged, or they do not \
             belong together",
            self.rows
        ))
    }
}

fn fields(descriptors: &[u8], width: usize) -> Result<Vec<Field>> {
    let descriptors = descriptors.as_chunks::<BLOCK>().0.iter().take_while(|d| d[0] != b'\r');
    // Clipper widens text fields past 255 bytes with the byte meant for decimals.
    let size = |d: &[u8; BLOCK], wide: bool| {
        usize::from(u16::from_le_bytes([d[16], if wide && d[11] == b'C' { d[17] } else { 0 }]))
    };
    let wide = 1 + descriptors.clone().map(|d| size(d, true)).sum::<usize>() == width;
    let mut end = 1;
    let fields = descriptors.map(|descriptor| {
        let (code, size) = (descriptor[11].to_ascii_uppercase(), size(descriptor, wide));
        let kind = match (code, size) {
            (b'C', _) => ColumnType::Text,
            (b'N', _) if descriptor[17] == 0 => ColumnType::Int,
            (b'I', 4) => ColumnType::Int,
            (b'N' | b'F', _) | (b'B' | b'Y', 8) => ColumnType::Float,
            (b'L', _) => ColumnType::Bool,
            (b'D', _) => ColumnType::Date,
            (b'T', 8) => ColumnType::Timestamp,
            _ => ColumnType::Null,
        };
        end += size;
        Field { name: trim(&descriptor[..11]).to_vec(), kind, code, bytes: end - size..end }
    });
    let fields = fields.collect();
    if end > width { Err(cut_short(".dbf")) } else { Ok(fields) }
}

impl Field {
    /// The value in `bytes`, or `None` if they are to be kept as text.
    fn typed(&self, bytes: &[u8]) -> Option<Value> {
        match (self.kind, self.code) {
            (ColumnType::Text, _) => None,
            (ColumnType::Null, _) => Some(Value::Null),
            (_, b'N' | b'F') => number(bytes, self.kind),
            (_, b'D') => date(trim(bytes)),
            (_, b'L') => Some(match trim(bytes).first() {
                Some(b'T' | b't' | b'Y' | b'y' | b'1') => Value::Bool(true),
                Some(b'F' | b'f' | b'N' | b'n' | b'0') => Value::Bool(false),
                _ => Value::Null,
            }),
            // The rest are FoxPro's binary types.
            (_, b'I') => Some(i32::from_le_bytes(bytes.try_into().ok()?).into()),
            (_, b'B') => Some(f64::from_le_bytes(bytes.try_into().ok()?).into()),
            (_, b'Y') => Some((i64::from_le_bytes(bytes.try_into().ok()?) as f64 / 1e4).into()),
            _ => {
                let both = i64::from_le_bytes(bytes.try_into().ok()?);
                let (day, millis) = (both & 0xffff_ffff, both >> 32);
                let millis = (day - JULIAN_DAY_OF_1970) * 86_400_000 + millis;
                let micros = millis.checked_mul(1000).filter(|_| day != 0);
                Some(micros.map_or(Value::Null, |micros| Value::Timestamp { micros, offset: None }))
            }
        }
    }
}

fn number(bytes: &[u8], kind: ColumnType) -> Option<Value> {
    let text = str::from_utf8(trim(bytes)).ok()?;
    if text.is_empty() || text.starts_with('*') {
        return Some(Value::Null);
    }
    if kind == ColumnType::Int
        && let Ok(int) = text.parse()
    {
        return Some(Value::Int(int));
    }
    let float: f64 = text.parse().or_else(|_| text.replace(',', ".").parse()).ok()?;
    // A whole number beyond 2^53 is somebody's id, which a float would round.
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let is_whole = !text.contains(['e', 'E']) && fraction.bytes().all(|digit| digit == b'0');
    if is_whole
        && float.is_finite()
        && float.abs() >= 2f64.powi(53)
        && (kind == ColumnType::Int || format!("{float:.0}") != whole)
    {
        return whole.parse().ok().map(Value::Int);
    }
    Some(if float.is_nan() { Value::Null } else { Value::Float(float) })
}

fn date(bytes: &[u8]) -> Option<Value> {
    if bytes.iter().all(|&byte| byte == b'0') {
        return Some(Value::Null);
    }
    let digits: u32 = str::from_utf8(bytes).ok().filter(|text| text.len() == 8)?.parse().ok()?;
    let date = NaiveDate::from_ymd_opt((digits / 10_000) as i32, digits / 100 % 100, digits % 100)?;
    Some(Value::Date(date.to_epoch_days()))
}

/// A field without its padding. What follows a zero is left over from another value.
fn trim(mut bytes: &[u8]) -> &[u8] {
    // Wide text fields are mostly blank, so take the blanks off eight at a time.
    while let Some(rest) = bytes.strip_suffix(b"        ") {
        bytes = rest;
    }
    let bytes = bytes.trim_ascii();
    bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())].trim_ascii_end()
}

/// The encoding that a language driver byte stands for. The common 0x57 means "whatever Windows
/// uses here", and so names none.
fn language(byte: u8) -> Option<Charset> {
    Charset::from_code_page(match byte {
        0x01 | 0x09 | 0x0b | 0x0d | 0x0f | 0x11 | 0x15 | 0x18 | 0x19 | 0x1b => 437,
        0x02 | 0x0a | 0x0e | 0x10 | 0x12 | 0x14 | 0x16 | 0x1a | 0x1d | 0x25 | 0x37 => 850,
        0x03 | 0x58 | 0x59 => 1252,
        0x04 => 10000,
        0x08 | 0x17 | 0x66 => 865,
        0x13 | 0x7b => 932,
        0x1c | 0x6c => 863,
        0x1f | 0x22 | 0x23 | 0x40 | 0x64 | 0x87 => 852,
        0x24 => 860,
        0x26 | 0x65 => 866,
        0x4d | 0x7a => 936,
        0x4e | 0x79 => 949,
        0x4f | 0x78 => 950,
        0x50 | 0x7c => 874,
        0x67 => 861,
        0x6a | 0x86 => 737,
        0x6b | 0x88 => 857,
        0x7d => 1255,
        0x7e => 1256,
        0x96 => 10007,
        0xc8 => 1250,
        0xc9 => 1251,
        0xca => 1254,
        0xcb => 1253,
        0xcc => 1257,
        _ => return None,
    })
}
