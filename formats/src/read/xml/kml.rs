//! KML: every placemark of a document, in whatever folder.

use std::collections::{BTreeSet, HashMap};
use std::io::Read;

use super::document::{Document, Tag};
use super::features::Features;
use super::kml_geometry::{Outline, is_geometry};
use crate::read::ReadOptions;
use crate::read::shapes::ShapeReader;
use crate::read::text::MAX_COLUMNS;
use crate::{ColumnType, FeatureSink, Result};

/// What a document may show that is no feature.
const UNREAD: [&str; 4] = ["NetworkLink", "GroundOverlay", "PhotoOverlay", "Model"];

/// Reads KML of `length` bytes, if that is known.
pub(in crate::read) fn read(
    input: impl Read,
    length: Option<u64>,
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
) -> Result<()> {
    let mut kml = Kml {
        xml: Document::open(input, options)?,
        features: Features::new(sink)?,
        length,
        types: HashMap::new(),
        shapes: ShapeReader::default(),
        unread: BTreeSet::new(),
    };
    kml.container("", false)?;
    kml.shapes.report(kml.features.sink);
    for name in kml.unread {
        kml.features.sink.warn(format!("its {name} elements are not read"));
    }
    Ok(())
}

struct Kml<'a> {
    xml: Document<'a>,
    features: Features<'a>,
    length: Option<u64>,
    /// The types that schemas have given to fields.
    types: HashMap<String, ColumnType>,
    shapes: ShapeReader,
    unread: BTreeSet<&'static str>,
}

impl Kml<'_> {
    /// Reads a document or a folder, within the folders of the path `outer`.
    fn container(&mut self, outer: &str, is_folder: bool) -> Result<()> {
        let mut path = outer.to_owned();
        while let Some(tag) = self.xml.child()? {
            let done = self.xml.start_feature();
            if self.features.count % 256 == 1 {
                self.features.sink.progress(done, self.length);
            }
            match tag.name() {
                "name" if is_folder => {
                    let name = self.xml.text()?;
                    path = if outer.is_empty() { name } else { format!("{outer}/{name}") };
                }
                "Document" => self.container(&path, false)?,
                "Folder" => self.container(&path, true)?,
                "Schema" => self.schema()?,
                "Placemark" => self.placemark(&tag, &path)?,
                _ => self.pass_over(&tag)?,
            }
        }
        Ok(())
    }

    fn pass_over(&mut self, tag: &Tag) -> Result<()> {
        self.unread.extend(UNREAD.iter().find(|name| **name == tag.name()));
        self.xml.skip()
    }

    fn schema(&mut self) -> Result<()> {
        while let Some(field) = self.xml.child()? {
            let kind = match field.attribute("type").unwrap_or_default().as_str() {
                "int" | "uint" | "short" | "ushort" => ColumnType::Int,
                "float" | "double" => ColumnType::Float,
                "bool" => ColumnType::Bool,
                _ => ColumnType::Text,
            };
            if self.types.len() < MAX_COLUMNS {
                self.types.extend(field.attribute("name").map(|name| (name, kind)));
            }
            self.xml.skip()?;
        }
        Ok(())
    }

    fn placemark(&mut self, placemark: &Tag, folder: &str) -> Result<()> {
        let mut outline = Outline::default();
        while let Some(tag) = self.xml.child()? {
            match tag.name() {
                name @ ("name" | "description" | "address" | "phoneNumber") => {
                    self.features.set(name, &self.xml.text()?, ColumnType::Text);
                }
                "TimeStamp" | "TimeSpan" => self.xml.leaves("time", |name, text| {
                    let name = if name == "when" { "time" } else { name };
                    self.features.set(name, text, ColumnType::Timestamp);
                })?,
                "ExtendedData" => self.data()?,
                name if is_geometry(name) => outline.read(&mut self.xml, &tag)?,
                _ => self.pass_over(&tag)?,
            }
        }
        if let Some(id) = placemark.attribute("id") {
            self.features.set("id", &id, ColumnType::Text);
        }
        if !folder.is_empty() {
            self.features.set("folder", folder, ColumnType::Text);
        }
        if outline.has_times {
            self.unread.insert("Track/when");
        }
        self.features.push(outline.finish(&self.shapes))
    }

    fn data(&mut self) -> Result<()> {
        while let Some(tag) = self.xml.child()? {
            let name = tag.attribute("name").unwrap_or_default();
            match tag.name() {
                "SchemaData" => self.data()?,
                "SimpleData" => {
                    let kind = self.types.get(&name).copied().unwrap_or(ColumnType::Text);
                    self.features.set(&name, &self.xml.text()?, kind);
                }
                "Data" => self.xml.leaves("value", |leaf, text| {
                    if leaf == "value" {
                        self.features.set(&name, text, ColumnType::Text);
                    }
                })?,
                other => self.xml.leaves(other, |name, text| {
                    self.features.set(name, text, ColumnType::Text);
                })?,
            }
        }
        Ok(())
    }
}
