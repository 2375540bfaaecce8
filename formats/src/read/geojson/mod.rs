//! GeoJSON: a collection, a bare feature or geometry, or an array or sequence of those, or of
//! plain objects that are the rows of a table.
//!
//! The parser is our own because `geojson` and `serde_json` put no bound on the size of a feature
//! in a stream, and refuse the `NaN` that Python writes.

mod json;
mod object;
mod properties;
mod rows;
mod window;

use std::io::Read;

use super::shapes::{Change, ShapeReader};
use super::tabular::Tabular;
use super::text::{Charset, Tally, Utf8Reader, excerpt};
use super::{ReadOptions, with_geometry};
use crate::FeatureSink;
use crate::stream::WRITER;
use crate::{Crs, Error, Geometry, Result};
use json::Json;
use object::{Findings, Kind, Object, read_geometry};
use properties::Properties;
use window::Window;

/// Reads GeoJSON of `length` bytes, if that is known.
pub(super) fn read(
    input: impl Read,
    length: Option<u64>,
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
) -> Result<()> {
    let charset = Charset::from_option(options.encoding.as_deref())?.unwrap_or(Charset::UTF_8);
    let mut window = Window::new(Utf8Reader::new(input, charset)?);
    window.next_text()?.ok_or_else(|| Error::invalid("it is empty"))?;
    // A fault in the text is met again, and named, by the reader of features.
    let has_rows = match window.look_ahead(rows::starts_with_row) {
        Err(error) if window.is_spoilt() => return Err(error),
        outcome => outcome.unwrap_or(false),
    };
    match has_rows {
        true => Tabular::read(sink, options, |sink| rows::read(window, length, sink)),
        false => with_geometry(options, sink, |sink| read_features(window, length, options, sink)),
    }
}

/// One geometry from the text of a GeoJSON geometry object. Its `crs` member is passed over.
pub fn geometry_from_geojson(text: &str) -> Result<Geometry> {
    parse(text, &ShapeReader::default())?
        .ok_or_else(|| Error::invalid("the GeoJSON holds no geometry"))
}

pub(super) fn parse(text: &str, reader: &ShapeReader) -> Result<Option<Geometry>> {
    let mut json = Json { text, at: 0 };
    let mut found = Findings::default();
    let shape = read_geometry(&mut json, &mut found, 0)?;
    if json.peek().is_ok() {
        return Err(json.expected("the end of the geometry"));
    }
    reader.note(Change::OpenRing, found.open_ring);
    reader.note(Change::Uneven, found.is_uneven());
    Ok(shape.map(|shape| Geometry { shape, dimensions: found.dimensions }))
}

fn read_features(
    window: Window<impl Read>,
    length: Option<u64>,
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
) -> Result<()> {
    let mut reader = Reader {
        window,
        length,
        options,
        sink,
        properties: Properties::default(),
        features: 0,
        open_rings: Tally::default(),
        uneven: Tally::default(),
        has_foreign_members: false,
        crs: None,
    };
    while let Some(first) = reader.window.next_text()? {
        if first == b'[' { reader.read_features() } else { reader.read_top_object() }?;
    }
    reader.default_crs()?;
    reader.open_rings.report(reader.sink, "a ring was not closed, and now is", "feature");
    let flaw = "only some positions have a Z or M, and the others get 0";
    reader.uneven.report(reader.sink, flaw, "feature");
    Ok(())
}

struct Reader<'a, R> {
    window: Window<R>,
    length: Option<u64>,
    options: &'a ReadOptions,
    sink: &'a mut dyn FeatureSink,
    properties: Properties,
    features: u64,
    open_rings: Tally,
    uneven: Tally,
    has_foreign_members: bool,
    /// The system that the sink was told, and the name that it came from.
    crs: Option<(Crs, String)>,
}

impl<R: Read> Reader<'_, R> {
    /// Reads an outermost object a member at a time, as one of them may be the whole file.
    fn read_top_object(&mut self) -> Result<()> {
        let (mut object, mut found) = (Object::default(), Findings::default());
        let mut has_features = false;
        let mut more = self.window.parse(|json| {
            json.expect(b'{', "a GeoJSON object")?;
            json.eat(b'}').map(|empty| !empty)
        })?;
        while more {
            let key = self.window.parse(|json| Ok(json.key()?.into_owned()))?;
            let collection = has_features || object.kind == Some(Kind::FeatureCollection);
            if key.eq_ignore_ascii_case("features") && (collection || object.kind.is_none()) {
                // Anything read so far was the collection's own, and no feature's.
                self.properties.discard();
                self.name_crs(found.crs.take())?;
                self.read_features()?;
                has_features = true;
                more = self.window.parse(|json| json.more(b'}'))?;
                continue;
            }
            if collection && key == "generator" {
                let mut is_own = false;
                more = self.window.parse(|json| {
                    is_own = json.raw()?.trim_matches('"') == WRITER;
                    json.more(b'}')
                })?;
                if is_own {
                    self.sink.vouch_for_fids(true);
                }
                continue;
            }
            let before = found.clone();
            more = self.window.parse(|json| {
                found.clone_from(&before);
                if collection && key != "crs" {
                    json.raw()?;
                } else {
                    object.feature_member(json, &key, &mut found, &mut self.properties)?;
                }
                json.more(b'}')
            })?;
        }
        match (has_features, object.kind) {
            (true, _) => self.name_crs(found.crs),
            (_, Some(Kind::FeatureCollection)) => {
                Err(Error::invalid("the collection has no member \"features\""))
            }
            _ => self.push(object, found),
        }
    }

    fn read_features(&mut self) -> Result<()> {
        let mut more = self.window.open_array()?;
        while more {
            let parsed = self.window.parse(|json| {
                let (mut object, mut found) = (Object::default(), Findings::default());
                json.object(|json, key| {
                    object.feature_member(json, key, &mut found, &mut self.properties)
                })?;
                Ok((object, found))
            });
            let (object, found) = parsed.map_err(|error| self.name_feature(error))?;
            self.push(object, found)?;
            more = self.window.parse(|json| json.more(b']'))?;
        }
        Ok(())
    }

    fn name_feature(&self, error: Error) -> Error {
        error.context(format_args!("feature {}", self.features + 1))
    }

    fn push(&mut self, mut object: Object, mut found: Findings) -> Result<()> {
        let shape = object.feature_shape(&mut found);
        let shape = shape.map_err(|error| self.name_feature(self.window.locate(error)));
        self.features += 1;
        let shape = match shape {
            Ok(shape) => shape,
            Err(error) => {
                self.properties.discard();
                return self.sink.reject(error);
            }
        };
        if let Some(member) = found.foreign.take().filter(|_| !self.has_foreign_members) {
            self.has_foreign_members = true;
            self.sink.warn(format!(
                "feature {}: members outside \"properties\", such as {}, are not read",
                self.features,
                excerpt(&member)
            ));
        }
        if found.open_ring {
            self.open_rings.note(self.features);
        }
        if found.is_uneven() {
            self.uneven.note(self.features);
        }
        self.name_crs(found.crs)?;
        // A conversion cannot wait for a `crs` member that may follow the features.
        if self.options.to_crs.is_some() {
            self.default_crs()?;
        }
        self.properties.set_id(object.id)?;
        let values = self.properties.finish(self.sink)?;
        self.sink
            .push(shape.map(|shape| Geometry { shape, dimensions: found.dimensions }), values)?;
        if self.features % 256 == 1 {
            self.sink.progress(self.window.input.bytes_read(), self.length);
        }
        Ok(())
    }

    fn default_crs(&mut self) -> Result<()> {
        if self.crs.is_none() {
            self.crs = Some((Crs::wgs84(), String::new()));
            self.sink.set_crs(Crs::wgs84())?;
        }
        Ok(())
    }

    /// Takes note of a `crs` member.
    fn name_crs(&mut self, name: Option<String>) -> Result<()> {
        let Some(name) = name.filter(|_| self.options.crs.is_none()) else { return Ok(()) };
        if self.crs.as_ref().is_some_and(|(_, known)| *known == name) {
            return Ok(());
        }
        let crs: Crs = name.parse().map_err(|error: Error| {
            error.context("its \"crs\" member cannot be read, so name the system with `crs()`")
        })?;
        match &self.crs {
            None => self.sink.set_crs(crs.clone())?,
            Some((known, _)) if *known == crs => {}
            Some((known, _)) => {
                return Err(Error::invalid(format_args!(
                    "a \"crs\" member names {crs} after features were read as {known}; if all are \
                     in one system, name it with `crs()`"
                )));
            }
        }
        self.crs = Some((crs, name));
        Ok(())
    }
}
