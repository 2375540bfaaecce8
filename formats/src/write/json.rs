//! JSON and GeoJSON, a row to a line.

use std::borrow::Cow;

use serde_json::value::RawValue;

use super::geojson_geometry::push_geometry;
use super::losses::{Loss, Losses};
use super::rings::rewind;
use super::{TextOutput, WriteOptions};
use crate::stream::WRITER;
use crate::{Crs, Geometry, Result, Value};
use crate::{RowWriter, Table};

/// The text around the rows, and around each row's values.
struct Frame {
    before_values: &'static str,
    before_geometry: Option<&'static str>,
    after_rows: &'static str,
}

pub(super) struct Writer<'a> {
    out: TextOutput<'a>,
    frame: Frame,
    /// What goes before each column's value: a comma if need be, its quoted name and a colon.
    keys: Vec<Vec<u8>>,
    before_row: &'static str,
    rewinds: bool,
    losses: Losses,
}

impl<'a> Writer<'a> {
    /// An array of objects.
    pub(super) fn objects(mut out: TextOutput<'a>, table: &Table, options: &WriteOptions) -> Self {
        let mut losses = Losses::new(table);
        let names = losses.names_beside(table, "geometry");
        let key = if names.is_empty() { r#""geometry":"# } else { r#","geometry":"# };
        let before_geometry = table.has_geometry.then_some(key);
        let frame = Frame { before_values: "{", before_geometry, after_rows: "\n]\n" };
        out.push("[");
        Self { out, frame, keys: keys(&names), before_row: "\n", rewinds: options.rewind, losses }
    }

    /// A GeoJSON feature collection.
    pub(super) fn features(mut out: TextOutput<'a>, table: &Table, options: &WriteOptions) -> Self {
        out.push_display(format_args!(r#"{{"type":"FeatureCollection","generator":"{WRITER}","#));
        if !table.name.is_empty() {
            out.push(r#""name":"#);
            push_string(&mut out.buffer, &table.name);
            out.push(",");
        }
        let mut losses = Losses::new(table);
        match &table.crs {
            Some(crs) => push_crs(&mut out, crs),
            None if table.has_geometry => {
                out.push(r#""crs":null,"#);
                losses.note("the geometry has no CRS, and most GeoJSON readers will assume WGS 84");
            }
            None => {}
        }
        out.push(r#""features":["#);
        let frame = Frame {
            before_values: r#"{"type":"Feature","properties":{"#,
            before_geometry: Some(r#"},"geometry":"#),
            after_rows: "\n]}\n",
        };
        let names: Vec<_> = table.columns.iter().map(|column| column.name.clone()).collect();
        Self { out, frame, keys: keys(&names), before_row: "\n", rewinds: options.rewind, losses }
    }

    fn value(&mut self, column: usize, value: &Value) {
        match value {
            Value::Null => self.out.push("null"),
            Value::Bool(flag) => self.out.push_display(flag),
            Value::Int(int) => self.out.push_int(*int),
            Value::Float(float) if float.is_finite() => self.out.push_float(*float),
            Value::Float(_) => {
                self.losses.record(column, Loss::NotFinite);
                self.out.push("null");
            }
            // Unchecked, a malformed value would break the document around it.
            Value::Json(json) if serde_json::from_str::<&RawValue>(json).is_ok() => {
                self.out.push(json);
            }
            Value::Text(text) => push_string(&mut self.out.buffer, text),
            Value::Blob(_) => {
                self.losses.record(column, Loss::BytesAsHex);
                self.out.push_display(format_args!("\"{value}\""));
            }
            other => push_string(&mut self.out.buffer, &other.to_string()),
        }
    }
}

impl RowWriter for Writer<'_> {
    fn write(&mut self, geometry: Option<&Geometry>, values: &[&Value]) -> Result<()> {
        self.out.push(std::mem::replace(&mut self.before_row, ",\n"));
        self.out.push(self.frame.before_values);
        for (column, value) in values.iter().enumerate() {
            self.out.buffer.extend_from_slice(&self.keys[column]);
            self.value(column, value);
        }
        if let Some(key) = self.frame.before_geometry {
            self.out.push(key);
            match geometry {
                Some(geometry) => {
                    if geometry.dimensions.m {
                        self.losses.note("M values are left out, as GeoJSON has no place for them");
                    }
                    let mut geometry = Cow::Borrowed(geometry);
                    if self.rewinds {
                        rewind(&mut geometry.to_mut().shape);
                    }
                    if push_geometry(&mut self.out.buffer, &geometry) {
                        self.losses.note("heights that are NaN or infinite are left out");
                    }
                }
                None => self.out.push("null"),
            }
        }
        self.out.push("}");
        self.out.end_row()
    }

    fn finish(mut self: Box<Self>) -> Result<Vec<String>> {
        self.out.push(self.frame.after_rows);
        self.out.finish()?;
        Ok(self.losses.into_notes())
    }
}

fn keys(names: &[String]) -> Vec<Vec<u8>> {
    let key = |(column, name): (usize, &String)| {
        let mut key = if column == 0 { vec![] } else { vec![b','] };
        push_string(&mut key, name);
        key.push(b':');
        key
    };
    names.iter().enumerate().map(key).collect()
}

/// The member that RFC 7946 dropped, and that GDAL and QGIS still honour.
fn push_crs(out: &mut TextOutput, crs: &Crs) {
    let name = match crs.epsg() {
        Some(4326) => return,
        Some(code) => format!("urn:ogc:def:crs:EPSG::{code}"),
        None => crs.wkt().unwrap_or_else(|| crs.to_string()),
    };
    out.push(r#""crs":{"type":"name","properties":{"name":"#);
    push_string(&mut out.buffer, &name);
    out.push("}},");
}

fn push_string(out: &mut Vec<u8>, text: &str) {
    serde_json::to_writer(out, text).expect("a Vec takes any write");
}
