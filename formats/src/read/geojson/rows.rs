//! Plain JSON: an array or a sequence of objects, whose members are the columns of a table.

use std::io::Read;

use super::json::Json;
use super::object::{Kind, kind};
use super::properties::Properties;
use super::window::Window;
use crate::{FeatureSink, Result};

/// Whether the text starts with a row, or an array of them, rather than with GeoJSON.
pub(super) fn starts_with_row(json: &mut Json) -> Result<bool> {
    json.eat(b'[')?;
    if !json.eat(b'{')? || json.eat(b'}')? {
        return Ok(false);
    }
    let mut members = Members::default();
    loop {
        let key = json.key()?.to_ascii_lowercase();
        let first = json.peek()?;
        let is_text = first == b'"';
        match key.as_str() {
            // What these hold may be the whole file.
            "features" | "geometries" | "arcs" | "rings" | "paths" if first == b'[' => {
                return Ok(false);
            }
            "type" if is_text => members.kind = Some(json.string()?.into_owned()),
            "coordinates" if first == b'[' && members.is_geometry() => return Ok(false),
            "coordinates" => members.coordinates = true,
            "geometry" => members.geometry = !is_text,
            "properties" => members.properties = matches!(first, b'{' | b'[' | b'n'),
            "id" | "bbox" | "crs" => {}
            _ => members.foreign = true,
        }
        if !(key == "type" && is_text) {
            json.raw()?;
        }
        if !json.more(b'}')? {
            return Ok(members.are_a_row());
        }
    }
}

#[derive(Default)]
struct Members {
    kind: Option<String>,
    coordinates: bool,
    geometry: bool,
    properties: bool,
    /// Whether there is one that GeoJSON does not have.
    foreign: bool,
}

impl Members {
    fn is_geometry(&self) -> bool {
        let known = self.kind.as_deref().and_then(|name| kind(name).ok());
        known.is_some_and(|kind| !matches!(kind, Kind::Feature | Kind::FeatureCollection))
            && !self.geometry
    }

    fn are_a_row(&self) -> bool {
        match self.kind.as_deref().map(|name| (name, kind(name))) {
            _ if self.coordinates && self.is_geometry() => false,
            Some((_, Ok(Kind::Feature))) => self.foreign && !self.properties,
            Some((_, Ok(Kind::FeatureCollection)) | ("Topology", _)) => self.geometry,
            Some(_) => self.foreign || self.geometry && !self.properties,
            None => self.foreign || !(self.geometry || self.properties || self.coordinates),
        }
    }
}

/// Gives `sink` every row, without a geometry.
pub(super) fn read(
    mut window: Window<impl Read>,
    length: Option<u64>,
    sink: &mut dyn FeatureSink,
) -> Result<()> {
    let mut properties = Properties::default();
    let mut rows = 0u64;
    while let Some(first) = window.next_text()? {
        let is_array = first == b'[';
        let mut more = !is_array || window.open_array()?;
        while more {
            rows += 1;
            (window.parse(|json| properties.read(json)))
                .map_err(|error| error.context(format_args!("row {rows}")))?;
            let values = properties.finish(sink)?;
            sink.push(None, values)?;
            if rows % 256 == 1 {
                sink.progress(window.input.bytes_read(), length);
            }
            more = is_array && window.parse(|json| json.more(b']'))?;
        }
    }
    Ok(())
}
