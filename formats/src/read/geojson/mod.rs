//! GeoJSON: a collection, a bare feature or geometry, or an array or sequence of those.
//!
//! The parser is our own because `geojson` and `serde_json` put no bound on the size of a feature
//! in a stream, and refuse the `NaN` that Python writes.

mod json;
mod object;
mod properties;
mod window;

use std::io::Read;

use super::ReadOptions;
use super::text::{Charset, Tally, Utf8Reader};
use crate::FeatureSink;
use crate::{Crs, Error, Geometry, Result};
use object::{Findings, Kind, Object};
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
    let mut reader = Reader {
        window: Window::new(Utf8Reader::new(input, charset)?),
        length,
        options,
        sink,
        properties: Properties::default(),
        features: 0,
        open_rings: Tally::default(),
        uneven: Tally::default(),
        crs: None,
    };
    reader.window.next_text()?.ok_or_else(|| Error::invalid("it is empty"))?;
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
        let mut more = self.window.parse(|json| {
            json.expect(b'[', "an array of features")?;
            json.eat(b']').map(|empty| !empty)
        })?;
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
        let shape = (object.feature_shape(&mut found))
            .map_err(|error| self.name_feature(self.window.locate(error)))?;
        self.features += 1;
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
