//! Reading WKT 1, ESRI's WKT and WKT 2, and writing WKT 1, which every tool reads.

use std::fmt::Write;

use super::method::{Measure, Method};
use super::names::plain;
use super::system::{Datum, Projection, System};
use super::wkt_syntax::Node;
use super::{Definition, code, no_system};
use crate::Result;

const UNIT: &[&str] = &["UNIT", "LENGTHUNIT", "ANGLEUNIT", "SCALEUNIT"];
const BASE: &[&str] = &["GEOGCS", "BASEGEOGCRS", "BASEGEODCRS"];

pub(super) fn read(text: &str) -> Result<Definition> {
    let whole = Node::parse(text)?;
    let mut node = &whole;
    while ["COMPD_CS", "COMPOUNDCRS", "BOUNDCRS", "SOURCECRS"].contains(&&*node.keyword) {
        node = node.children.first().ok_or_else(|| no_system(&node.keyword))?;
    }
    let ellipsoidal = node.child(&["CS"]).is_some_and(|cs| plain(cs.name()) == "ellipsoidal");
    let mut system = match node.keyword.as_str() {
        "GEOGCS" | "GEOGCRS" | "GEOGRAPHICCRS" => geographic(node),
        "GEODCRS" | "GEODETICCRS" if ellipsoidal => geographic(node),
        "PROJCS" | "PROJCRS" | "PROJECTEDCRS" => projected(node),
        "LOCAL_CS" | "ENGCRS" | "ENGINEERINGCRS" => {
            Some(System::local(node.name(), axis_unit(node).unwrap_or(1.0)))
        }
        _ => None,
    }
    .ok_or_else(|| no_system(&node.keyword))?;
    if let Some(shift) = whole.child(&["ABRIDGEDTRANSFORMATION"]) {
        let method = shift.child(&["METHOD"]).map_or("", Node::name);
        let values = shift.children.iter().filter(|child| child.keyword == "PARAMETER");
        let values = values.filter_map(|parameter| parameter.number(1)).enumerate();
        // Here the scale is a factor.
        let millionths = |factor: f64| ((factor - 1.0) * 1e12).round() / 1e6;
        system.datum.bind(method, values.map(|(at, v)| if at == 6 { millionths(v) } else { v }));
    }
    Ok(Definition { code: authority(&whole), system })
}

fn authority(node: &Node) -> Option<u32> {
    let id = node.child(&["AUTHORITY", "ID"])?;
    code::parse(&format!("{}:{}", id.name(), id.values.get(1)?))
}

/// The size of a node's own unit, in radians or metres.
fn unit(node: &Node) -> Option<f64> {
    node.child(UNIT)?.number(1)
}

fn axis_unit(node: &Node) -> Option<f64> {
    unit(node).or_else(|| unit(node.child(&["AXIS"])?))
}

fn with_axes(node: &Node, mut system: System) -> System {
    let axes = node.children.iter().filter(|child| child.keyword == "AXIS").take(2);
    let axes: Vec<_> = axes.filter_map(|axis| Some(plain(axis.values.get(1)?))).collect();
    if axes.len() == 2 && axes[0] != axes[1] {
        system.axes = axes;
    }
    System { code: authority(node), ..system }
}

fn geographic(node: &Node) -> Option<System> {
    // A rotated pole has a base of its own, and is no plain longitude and latitude.
    let frame = node.child(&["DATUM", "ENSEMBLE", "GEODETICDATUM", "TRF"])?;
    let ellipsoid = frame.child(&["SPHEROID", "ELLIPSOID"])?;
    let meridian = node.child(&["PRIMEM", "PRIMEMERIDIAN"]);
    let degrees = |node: &Node| Some(node.number(1)? * unit(node).map_or(1.0, f64::to_degrees));
    let mut datum = Datum {
        name: frame.name().into(),
        code: authority(frame),
        ellipsoid: ellipsoid.name().into(),
        semi_major: ellipsoid.number(1)? * unit(ellipsoid).unwrap_or(1.0),
        inverse_flattening: ellipsoid.number(2)?,
        meridian: meridian.map_or("Greenwich", Node::name).into(),
        meridian_east: meridian.and_then(degrees).unwrap_or(0.0),
        to_wgs84: None,
    };
    if let Some(shift) = frame.child(&["TOWGS84"]) {
        datum.to_wgs84 = Some(std::array::from_fn(|at| shift.number(at).unwrap_or(0.0)));
    }
    let unit = axis_unit(node).map_or(1.0, f64::to_degrees);
    Some(with_axes(node, System::geographic(node.name(), datum, unit)))
}

fn projected(node: &Node) -> Option<System> {
    let base = geographic(node.child(BASE)?)?;
    let metres = axis_unit(node).unwrap_or(1.0);
    let conversion = node.child(&["CONVERSION"]).unwrap_or(node);
    let parameters = conversion.children.iter().filter(|child| child.keyword == "PARAMETER");
    let parameters = parameters.map(|parameter| {
        let size = match Measure::of(parameter.name()) {
            Measure::Angle => unit(parameter).map_or(base.unit, f64::to_degrees),
            Measure::Length => unit(parameter).unwrap_or(metres),
            Measure::Ratio => unit(parameter).unwrap_or(1.0),
        };
        Some((parameter.name().to_owned(), parameter.number(1)? * size))
    });
    let method = conversion.child(&["PROJECTION", "METHOD"])?.name().into();
    let projection = Projection { method, parameters: parameters.collect::<Option<_>>()? };
    Some(with_axes(node, base.project(node.name(), projection, metres)))
}

pub(super) fn write(system: &System) -> String {
    let name = quoted(&system.name);
    let (mut text, unit) = match &system.projected {
        None => (format!("GEOGCS[{name},{}", write_datum(&system.datum)), system.unit.to_radians()),
        Some((projection, base)) => {
            let projection = write_projection(projection, base.unit, system.unit);
            (format!("PROJCS[{name},{},{projection}", write(base)), system.unit)
        }
    };
    _ = write!(text, ",UNIT[\"{}\",{}]", system.unit_name(), rounded(unit));
    for (name, direction, _) in system.named_axes() {
        _ = write!(text, ",AXIS[\"{name}\",{}]", direction.to_ascii_uppercase());
    }
    text + &write_authority(system.code) + "]"
}

fn write_datum(datum: &Datum) -> String {
    let shift = datum.to_wgs84.map(|shift| shift.map(|value| value.to_string()).join(","));
    format!(
        "DATUM[{},SPHEROID[{},{},{}]{}{}],PRIMEM[{},{}]",
        quoted(&datum.name),
        quoted(&datum.ellipsoid),
        datum.semi_major,
        datum.inverse_flattening,
        shift.map(|shift| format!(",TOWGS84[{shift}]")).unwrap_or_default(),
        write_authority(datum.code),
        quoted(&datum.meridian),
        rounded(datum.meridian_east)
    )
}

fn write_projection(projection: &Projection, degrees: f64, metres: f64) -> String {
    let known = Method::find(&projection.method);
    let mut text = format!("PROJECTION[{}]", quoted(known.map_or(&projection.method, |m| m.wkt1)));
    for (name, value) in &projection.parameters {
        let size = match Measure::of(name) {
            Measure::Angle => degrees,
            Measure::Length => metres,
            Measure::Ratio => 1.0,
        };
        let short = known.and_then(|method| method.parameters.iter().find(|known| known.1 == name));
        let name = quoted(short.map_or(name, |short| short.2));
        _ = write!(text, ",PARAMETER[{name},{}]", rounded(value / size));
    }
    text
}

fn write_authority(code: Option<u32>) -> String {
    code.map(|code| format!(",AUTHORITY[\"EPSG\",\"{code}\"]")).unwrap_or_default()
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "'"))
}

/// Fourteen digits hide what a change of units did to the last ones.
fn rounded(value: f64) -> f64 {
    format!("{value:.13e}").parse().unwrap_or(value)
}
