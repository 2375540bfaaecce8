//! The .dbf. Its fields are as wide as their widest values, so rows wait in a temporary file.

use std::collections::HashSet;
use std::io::{BufWriter, IntoInnerError, Read, Write};
use std::path::Path;

use super::check_size;
use crate::spool::Spool;
use crate::write::OutputFile;
use crate::write::cell::conform;
use crate::write::losses::{Loss, Losses};
use crate::{ColumnType, Error, Result, Table, Value};

const MAX_FIELDS: usize = 255;
const MAX_NAME_BYTES: usize = 10;
const MAX_VALUE_BYTES: usize = 254;

pub(super) struct Dbf {
    fields: Vec<Field>,
    /// Each cell as its length in a byte, and its text.
    cells: Spool,
    rows: u32,
}

struct Field {
    name: String,
    kind: ColumnType,
    width: usize,
    decimals: usize,
}

impl Field {
    /// dBASE's letter for the type.
    fn code(&self) -> u8 {
        match self.kind {
            ColumnType::Int | ColumnType::Float => b'N',
            ColumnType::Bool => b'L',
            ColumnType::Date => b'D',
            _ => b'C',
        }
    }

    fn spell(&mut self, value: &Value, column: usize, losses: &mut Losses) -> String {
        let text = value.to_string();
        let (text, loss) = match value {
            Value::Null => (text, None),
            Value::Bool(flag) => (if *flag { "T" } else { "F" }.into(), None),
            Value::Float(float) if !float.is_finite() => (String::new(), Some(Loss::NotFinite)),
            Value::Float(_) => {
                let decimals = text.split_once('.').map_or(0, |(_, fraction)| fraction.len());
                self.decimals = self.decimals.max(decimals).min(15);
                (text, None)
            }
            Value::Date(_) if text.len() == 10 => (text.replace('-', ""), None),
            Value::Date(_) => (String::new(), Some(Loss::DateOutOfRange)),
            _ if text.len() > MAX_VALUE_BYTES => {
                (text[..text.floor_char_boundary(MAX_VALUE_BYTES)].into(), Some(Loss::TextCut))
            }
            Value::Blob(_) => (text, Some(Loss::BytesAsHex)),
            Value::Timestamp { .. } | Value::Json(_) => (text, Some(Loss::AsText)),
            _ if text.is_empty() || text.trim_ascii() != text => (text, Some(Loss::BlanksLost)),
            _ => (text, None),
        };
        loss.into_iter().for_each(|loss| losses.record(column, loss));
        self.width = self.width.max(text.len());
        text
    }
}

impl Dbf {
    pub fn new(table: &Table, losses: &mut Losses) -> Result<Self> {
        if table.columns.len() > MAX_FIELDS {
            return Err(Error::invalid(format_args!(
                "a shapefile holds at most {MAX_FIELDS} columns: write a .gpkg, .fgb or .parquet"
            )));
        }
        let fits = |name: &str| name.len() <= MAX_NAME_BYTES && !name.contains('\0');
        let names = table.columns.iter().map(|column| &column.name);
        let mut taken: HashSet<String> =
            names.filter(|name| fits(name)).map(|name| name.to_lowercase()).collect();
        let mut fields = Vec::new();
        for column in &table.columns {
            let mut name = column.name.clone();
            if !fits(&name) {
                name = short_name(&name.replace('\0', "_"), &mut taken);
                losses.note(&format!("column {:?} is written as {name:?}", column.name));
            }
            let (width, decimals) = match column.kind {
                ColumnType::Date => (8, 0),
                ColumnType::Float => (3, 1),
                _ => (1, 0),
            };
            fields.push(Field { name, kind: column.kind, width, decimals });
        }
        Ok(Self { fields, cells: Spool::new()?, rows: 0 })
    }

    pub fn write(&mut self, values: &[&Value], losses: &mut Losses) -> Result<()> {
        for (column, (value, field)) in values.iter().zip(&mut self.fields).enumerate() {
            let value = conform(value, field.kind, column, losses)?;
            let text = field.spell(&value, column, losses);
            self.cells.write(&[text.len() as u8])?;
            self.cells.write(text.as_bytes())?;
        }
        self.rows += 1;
        Ok(())
    }

    /// The file, whole but not yet in place.
    pub fn finish(self, path: &Path) -> Result<OutputFile> {
        let width = 1 + self.fields.iter().map(|field| field.width).sum::<usize>();
        let start = 33 + 32 * self.fields.len();
        check_size(start as u64 + u64::from(self.rows) * width as u64, ".dbf")?;
        // dBASE III, last changed on 1 January 2000: the same rows give the same file.
        let mut header = vec![3, 100, 1, 1];
        header.extend(self.rows.to_le_bytes());
        header.extend([start, width].map(|size| (size as u16).to_le_bytes()).as_flattened());
        header.resize(32, 0);
        for field in &self.fields {
            let mut descriptor = [0; 32];
            descriptor[..field.name.len()].copy_from_slice(field.name.as_bytes());
            descriptor[11] = field.code();
            descriptor[16] = field.width as u8;
            descriptor[17] = field.decimals as u8;
            header.extend(descriptor);
        }
        header.push(b'\r');

        let mut file = BufWriter::with_capacity(1 << 18, OutputFile::create(path)?);
        file.write_all(&header)?;
        let mut cells = self.cells.reread()?;
        let mut record = vec![b' '; width];
        for _ in 0..self.rows {
            record.fill(b' ');
            let mut at = 1;
            for field in &self.fields {
                let mut length = [0];
                cells.read_exact(&mut length)?;
                let length = usize::from(length[0]);
                let start = if field.code() == b'N' { at + field.width - length } else { at };
                cells.read_exact(&mut record[start..start + length])?;
                if length == 0 && field.kind == ColumnType::Bool {
                    record[at] = b'?';
                }
                at += field.width;
            }
            file.write_all(&record)?;
        }
        file.write_all(&[0x1a])?;
        Ok(file.into_inner().map_err(IntoInnerError::into_error)?)
    }
}

/// The start of `name`, with a number if that is `taken`.
fn short_name(name: &str, taken: &mut HashSet<String>) -> String {
    let endings = std::iter::once(String::new()).chain((1..).map(|number| format!("_{number}")));
    let mut names = endings.map(|ending| {
        format!("{}{ending}", &name[..name.floor_char_boundary(MAX_NAME_BYTES - ending.len())])
    });
    names.find(|name| taken.insert(name.to_lowercase())).unwrap_or_default()
}
