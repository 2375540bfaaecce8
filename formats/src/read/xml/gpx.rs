//! GPX: waypoints, routes or tracks, or the points of those.

use std::fs::File;
use std::path::Path;

use super::document::{Document, Tag};
use super::features::Features;
use crate::read::ReadOptions;
use crate::read::layers::pick_layer;
use crate::read::text::{MAX_VERTICES, Tally, excerpt, too_many_vertices};
use crate::{ColumnType, Coord, Dimensions, Error, FeatureSink, Geometry, Result, Shape};

/// Each layer's name, as GDAL has it, and the element that its features are or are in.
const LAYERS: [(&str, &str); 5] = [
    ("waypoints", "wpt"),
    ("routes", "rte"),
    ("tracks", "trk"),
    ("route_points", "rte"),
    ("track_points", "trk"),
];

pub(in crate::read) fn read(
    path: &Path,
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
) -> Result<()> {
    let (layer, element) = LAYERS[pick(path, options)?];
    let length = path.metadata()?.len();
    let mut gpx = Gpx {
        xml: Document::open(File::open(path)?, options)?,
        features: Features::new(sink)?,
        lost_heights: Tally::default(),
    };
    let mut number = 0;
    while let Some(tag) = gpx.xml.child()? {
        let done = gpx.xml.start_feature();
        number += u64::from(tag.name() == element);
        match layer {
            _ if tag.name() != element => gpx.xml.skip()?,
            "waypoints" => gpx.point(&tag)?,
            "routes" | "tracks" => gpx.line(element == "trk")?,
            _ => gpx.points_of_line(&layer[..5], number, None)?,
        }
        if number % 256 == 1 {
            gpx.features.sink.progress(done, Some(length));
        }
    }
    let flaw = "only some points have an elevation, so the line has none";
    gpx.lost_heights.report(gpx.features.sink, flaw, "feature");
    Ok(())
}

/// The layer that is asked for, or the only one of the first three that has features.
fn pick(path: &Path, options: &ReadOptions) -> Result<usize> {
    if let Some(wanted) = &options.source_layer {
        return pick_layer(&LAYERS.map(|(name, _)| name), Some(wanted));
    }
    let mut xml = Document::open(File::open(path)?, options)?;
    let mut present = [false; 3];
    while let Some(tag) = xml.child()? {
        xml.start_feature();
        if let Some(layer) = LAYERS.iter().position(|(_, element)| *element == tag.name()) {
            present[layer] = true;
        }
        xml.skip()?;
    }
    let filled: Vec<usize> = (0..present.len()).filter(|&layer| present[layer]).collect();
    let names: Vec<&str> = filled.iter().map(|&layer| LAYERS[layer].0).collect();
    Ok(if filled.is_empty() { 0 } else { filled[pick_layer(&names, None)?] })
}

struct Gpx<'a> {
    xml: Document<'a>,
    features: Features<'a>,
    lost_heights: Tally,
}

/// The points of a route or a track so far.
#[derive(Default)]
struct Trail {
    segments: Vec<Vec<Coord>>,
    vertices: usize,
    with_heights: usize,
    times: Option<[String; 2]>,
    fault: Option<Error>,
}

impl Gpx<'_> {
    /// Takes an element that is no point as attributes.
    fn attributes(&mut self, tag: &Tag) -> Result<()> {
        if let Some(address) = tag.attribute("href") {
            self.features.set("link", &address, ColumnType::Text);
            return self.xml.skip();
        }
        self.xml.leaves(tag.name(), |name, text| self.features.set(name, text, kind(name)))
    }

    fn point(&mut self, tag: &Tag) -> Result<()> {
        while let Some(child) = self.xml.child()? {
            self.attributes(&child)?;
        }
        self.features.push(position(tag).map(|at| Some(Geometry::point(at.x, at.y))))
    }

    /// Each point of the route or track with that `number`, or of one `segment` of it.
    fn points_of_line(&mut self, kind: &str, number: u64, segment: Option<u64>) -> Result<()> {
        let mut segments = 0;
        while let Some(tag) = self.xml.child()? {
            self.xml.start_feature();
            match tag.name() {
                "trkseg" => {
                    segments += 1;
                    self.points_of_line(kind, number, Some(segments))?;
                }
                "trkpt" | "rtept" => {
                    self.features.set(&format!("{kind}_fid"), &number.to_string(), ColumnType::Int);
                    if let Some(segment) = segment {
                        self.features.set("segment", &segment.to_string(), ColumnType::Int);
                    }
                    self.point(&tag)?;
                }
                _ => self.xml.skip()?,
            }
        }
        Ok(())
    }

    fn line(&mut self, is_track: bool) -> Result<()> {
        let mut path = Trail::default();
        while let Some(tag) = self.xml.child()? {
            match tag.name() {
                "trkseg" => {
                    path.segments.push(Vec::new());
                    while let Some(point) = self.xml.child()? {
                        match point.name() {
                            "trkpt" => path.add(&mut self.xml, &point)?,
                            _ => self.xml.skip()?,
                        }
                    }
                }
                "rtept" | "trkpt" => path.add(&mut self.xml, &tag)?,
                _ => self.attributes(&tag)?,
            }
        }
        for (name, time) in ["start_time", "end_time"].iter().zip(path.times.iter().flatten()) {
            self.features.set(name, time, ColumnType::Timestamp);
        }
        let has_heights = path.with_heights == path.vertices && path.vertices > 0;
        if !has_heights && path.with_heights > 0 {
            self.lost_heights.note(self.features.count + 1);
            path.segments.iter_mut().flatten().for_each(|vertex| vertex.z = 0.0);
        }
        path.segments.retain(|segment| !segment.is_empty());
        let shape = match is_track {
            true => Shape::MultiLineString(path.segments),
            false => Shape::LineString(path.segments.concat()),
        };
        let geometry = Geometry { shape, dimensions: Dimensions { z: has_heights, m: false } };
        self.features.push(path.fault.map_or(Ok(Some(geometry)), Err))
    }
}

impl Trail {
    fn add(&mut self, xml: &mut Document, point: &Tag) -> Result<()> {
        let mut height = None;
        xml.leaves("", |name, text| match (name, &mut self.times) {
            ("ele", _) => height = text.parse().ok(),
            ("time", Some([_, end])) => text.clone_into(end),
            ("time", None) => self.times = Some([text.into(), text.into()]),
            _ => {}
        })?;
        self.vertices += 1;
        self.with_heights += usize::from(height.is_some());
        if self.vertices > MAX_VERTICES {
            return Err(too_many_vertices());
        }
        match (position(point), self.segments.last_mut()) {
            (Ok(at), Some(segment)) => segment.push(Coord { z: height.unwrap_or(0.0), ..at }),
            (Ok(at), None) => self.segments.push(vec![Coord { z: height.unwrap_or(0.0), ..at }]),
            (Err(fault), _) => self.fault = self.fault.take().or(Some(fault)),
        }
        Ok(())
    }
}

fn position(tag: &Tag) -> Result<Coord> {
    let degrees = |name: &str, most: f64| {
        let text = tag.attribute(name).unwrap_or_default();
        let number = text.trim().parse::<f64>().ok().filter(|number| number.abs() <= most);
        number.ok_or_else(|| {
            Error::invalid(format_args!("the {name} {} is no number of degrees", excerpt(&text)))
        })
    };
    Ok(Coord::xy(degrees("lon", 360.0)?, degrees("lat", 90.0)?))
}

/// The types of GPX's own elements, and of the usual extensions of sports devices.
fn kind(name: &str) -> ColumnType {
    match name {
        "time" => ColumnType::Timestamp,
        "number" | "sat" | "dgpsid" | "hr" | "cad" | "power" => ColumnType::Int,
        "ele" | "magvar" | "geoidheight" | "hdop" | "vdop" | "pdop" | "ageofdgpsdata" | "speed"
        | "course" | "atemp" | "wtemp" | "depth" => ColumnType::Float,
        _ => ColumnType::Text,
    }
}
