//! Putting a projection of any dialect into EPSG's terms, without losing or inventing a parameter.

use super::method::Role::{self, *};
use super::method::*;
use super::names::plain;
use super::system::{Projection, System};

/// Krovak's cone, which the formulas have built in: the co-latitude of its axis, and its parallel.
const KROVAK_AXIS: f64 = 30.288_139_752_777_8;
const KROVAK_PARALLEL: f64 = 78.5;

impl System {
    /// Gives a known method and its parameters EPSG's names and order. Any other projection, and
    /// one that this would change, stays as it came.
    pub(super) fn normalize(&mut self) {
        if let Some((projection, _)) = &mut self.projected
            && let Ok((_, settled)) = settle(projection, &self.name, &mut self.axes)
        {
            *projection = settled;
        }
    }
}

/// The method that `given` means, with exactly that method's parameters; or why there is none.
/// Where the dialect turns the axes round by other means, `axes` is made to say so.
pub(super) fn settle(
    given: &Projection,
    system_name: &str,
    axes: &mut Vec<String>,
) -> Result<(&'static Method, Projection), String> {
    let unsupported = || format!("its projection, {:?}, is not supported", given.method);
    let named = Method::find(&given.method).ok_or_else(unsupported)?;
    let turned = turned_axes(named, given);
    let is_flipped = turned.is_some() || axes.iter().any(|axis| axis == "west");
    let method = Method::find(variant(named, given, system_name, is_flipped));
    let method = method.ok_or_else(unsupported)?;

    let mut parameters = Vec::new();
    for parameter in method.parameters {
        let value = value(method, given, parameter.0).ok_or_else(|| {
            format!("its projection, {:?}, lacks the parameter {}", given.method, parameter.2)
        })?;
        parameters.push((parameter.1.to_owned(), value));
    }
    let settled = Projection { method: method.epsg.into(), parameters };
    for (name, value) in &given.parameters {
        if !is_honoured(name, *value, given, method, &settled) {
            let method = &given.method;
            return Err(format!(
                "its projection, {method:?}, is not supported with {name:?} = {value}"
            ));
        }
    }
    if let Some(turned) = turned {
        *axes = turned.map(String::from).into();
    }
    Ok((method, settled))
}

fn by_name(projection: &Projection, wanted: &str) -> Option<f64> {
    projection.parameters.iter().find(|(name, _)| plain(name) == wanted).map(|(_, value)| *value)
}

/// ESRI turns axes round with parameters.
fn turned_axes(named: &Method, given: &Projection) -> Option<[&'static str; 2]> {
    match named.epsg {
        "Krovak" if by_name(given, "xscale") == Some(1.0) => Some(["south", "west"]),
        TRANSVERSE if given.get(Scale) == Some(-1.0) => Some(["west", "south"]),
        TRANSVERSE_SOUTH => Some(["west", "south"]),
        _ => None,
    }
}

fn is_pole(latitude: f64) -> bool {
    (latitude.abs() - 90.0).abs() < 1e-9
}

/// The method that is meant, where a dialect has one name for several.
fn variant(named: &Method, given: &Projection, system_name: &str, flipped: bool) -> &'static str {
    let (latitude, parallel) = (given.get(Latitude), given.get(Parallel1));
    let at_pole = latitude.is_some_and(is_pole);
    let tangent = given.get(Parallel2).is_none() && parallel.is_none_or(|p| Some(p) == latitude);
    let web = ["pseudomercator", "webmercator", "googlemaps", "popularvisuali"];
    match named.epsg {
        TRANSVERSE if flipped => TRANSVERSE_SOUTH,
        CONE_2 if tangent => CONE_1,
        CONE_2 if given.get(Scale).is_some_and(|scale| scale != 1.0) => CONE_2_SCALED,
        MERCATOR_A | MERCATOR_B if web.iter().any(|word| plain(system_name).contains(word)) => {
            WEB_MERCATOR
        }
        MERCATOR_A if parallel.is_some_and(|parallel| parallel != 0.0) => MERCATOR_B,
        MERCATOR_B if parallel.is_none_or(|parallel| parallel == 0.0) => MERCATOR_A,
        "Stereographic" if at_pole && parallel.is_some_and(|p| !is_pole(p)) => POLAR_B,
        "Stereographic" if at_pole => POLAR_A,
        POLAR_A if !at_pole => POLAR_B,
        "Krovak" if !flipped => KROVAK_NORTH,
        epsg => epsg,
    }
}

/// The value that `method` gets for a role. One that is not given has a default only where every
/// dialect has the same.
fn value(method: &Method, given: &Projection, role: Role) -> Option<f64> {
    let is_cone = matches!(method.proj, "lcc" | "aea" | "eqdc");
    match (role, given.get(role)) {
        (Azimuth, _) if method.proj == "krovak" => Some(KROVAK_AXIS),
        (Parallel1, _) if method.proj == "krovak" => Some(KROVAK_PARALLEL),
        (Latitude, _) if matches!(method.proj, "merc" | "webmerc") => Some(0.0),
        (Scale, Some(scale)) => Some(scale.abs()),
        (_, Some(value)) => Some(value),
        (Easting | Northing, None) => Some(0.0),
        _ if method.proj == "krovak" => None,
        (Scale, None) => Some(1.0),
        (GridAngle, None) => given.get(Azimuth),
        (Azimuth, None) => None,
        (Parallel1, None) if method.epsg == POLAR_B => given.get(Latitude),
        (Parallel1, None) if plain(&given.method) == "behrmann" => Some(30.0),
        (Parallel1 | Parallel2, None) if is_cone => None,
        (Latitude, None) if method.epsg == CONE_1 => None,
        _ => Some(0.0),
    }
}

/// Whether `settled` does all that a given parameter asks for.
fn is_honoured(
    name: &str,
    value: f64,
    given: &Projection,
    method: &Method,
    settled: &Projection,
) -> bool {
    let Some(role) = Role::of(name) else {
        return match plain(name).as_str() {
            "xscale" if method.proj == "krovak" => value.abs() == 1.0,
            "xscale" | "yscale" => value == 1.0,
            _ => value == 0.0,
        };
    };
    let parallel = settled.get(Parallel1).unwrap_or_default();
    match (role, settled.get(role)) {
        (Scale, _) if value == -1.0 => method.epsg == TRANSVERSE_SOUTH,
        (Scale, _) if value <= 0.0 => false,
        (Azimuth, Some(taken)) if method.proj == "krovak" => (value - taken).abs() < 1e-5,
        (_, Some(taken)) => (value - taken).abs() < 1e-9,
        (Scale, None) => value == 1.0,
        // ESRI's Krovak has east and north by a mirror and a quarter turn.
        (GridAngle, None) if method.proj == "krovak" => {
            value == if by_name(given, "xscale") == Some(-1.0) { 90.0 } else { 0.0 }
        }
        (Latitude, None) if method.epsg == POLAR_B => {
            value == parallel || is_pole(value) && value * parallel > 0.0
        }
        (Parallel1, None) if matches!(method.epsg, POLAR_A | CONE_1) => {
            settled.get(Latitude) == Some(value)
        }
        (_, None) => value == 0.0,
    }
}
