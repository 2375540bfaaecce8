//! What a definition says of itself, read without the EPSG table.

use super::wkt::Node;
use super::{Units, WGS84_UNITS, code};
use crate::{Error, Result};

const UNIT: &[&str] = &["UNIT", "LENGTHUNIT", "ANGLEUNIT"];

/// The name, code and units of a system, and enough of its definition to compare it.
pub(super) struct Outline {
    pub name: String,
    pub epsg: Option<u32>,
    pub horizontal_epsg: Option<u32>,
    pub units: Units,
    /// The datum's name, as [`plain`] gives it.
    pub datum: String,
    /// The rest of the definition, in no order.
    pub terms: Vec<String>,
    /// The definition without heights, where it has been cut out.
    #[cfg_attr(not(feature = "projections"), expect(dead_code))]
    pub horizontal: Option<String>,
}

impl Outline {
    pub fn identity(&self) -> String {
        let mut terms = self.terms.clone();
        terms.sort();
        format!("{} {}", self.datum, terms.join(" "))
    }

    pub fn is_wgs84(&self) -> bool {
        let named = ["wgs84", "wgs1984", "worldgeodeticsystem1984"]
            .contains(&self.datum.trim_end_matches("ensemble"));
        named
            && self.units == WGS84_UNITS
            && matches!(self.epsg, None | Some(4326 | 4979))
            && !self.terms.iter().any(|term| term.starts_with("pm="))
    }

    pub fn of_wkt(text: &str) -> Result<Self> {
        let whole = Node::parse(text)?;
        let (mut node, mut epsg) = (&whole, authority(&whole));
        while ["COMPD_CS", "COMPOUNDCRS", "BOUNDCRS", "SOURCECRS"].contains(&&*node.keyword) {
            let first = node.children.first().ok_or_else(|| no_system(&node.keyword))?;
            if node.keyword == "SOURCECRS" {
                epsg = epsg.or(authority(first));
            }
            node = first;
        }
        let unit = node.child(UNIT).or_else(|| node.child(&["AXIS"])?.child(UNIT));
        let unit = unit.and_then(|unit| unit.number(1));
        let ellipsoid = node.descendant(&["SPHEROID", "ELLIPSOID"]).and_then(|ellipsoid| {
            let metres = ellipsoid.child(UNIT).and_then(|unit| unit.number(1)).unwrap_or(1.0);
            Some((ellipsoid.number(1)? * metres, ellipsoid.number(2)?))
        });
        let method = node.descendant(&["PROJECTION", "METHOD"]).map(|method| plain(method.name()));
        let ellipsoidal = node.child(&["CS"]).is_some_and(|cs| plain(cs.name()) == "ellipsoidal");
        let units = match node.keyword.as_str() {
            "GEOGCS" | "GEOGCRS" | "GEOGRAPHICCRS" => angular(unit, ellipsoid),
            "GEODCRS" | "GEODETICCRS" if ellipsoidal => angular(unit, ellipsoid),
            "PROJCS" | "PROJCRS" | "PROJECTEDCRS" | "LOCAL_CS" | "ENGCRS" | "ENGINEERINGCRS" => {
                linear(unit, &format!("{}{}", plain(node.name()), method.as_deref().unwrap_or("")))
            }
            "GEOCCS" | "GEODCRS" | "GEODETICCRS" | "DERIVEDPROJCRS" => Units::Unknown,
            keyword => return Err(no_system(keyword)),
        };
        let mut terms: Vec<String> = method.into_iter().collect();
        terms.extend(ellipsoid.into_iter().flat_map(|(a, rf)| [term("a", a), term("rf", rf)]));
        terms.extend(unit.map(|unit| term("unit", unit)));
        let meridian = node.descendant(&["PRIMEM"]).and_then(|meridian| meridian.number(1));
        terms.extend(meridian.filter(|&east| east != 0.0).map(|east| term("pm", east)));
        let conversion = node.child(&["CONVERSION", "DERIVINGCONVERSION"]).unwrap_or(node);
        terms.extend(conversion.children.iter().filter(|c| c.keyword == "PARAMETER").filter_map(
            |parameter| {
                // A cone's two parallels may come in either order.
                let name = plain(parameter.name());
                let value = parameter.number(1).filter(|&value| value != 0.0)?;
                Some(term(name.trim_end_matches(['1', '2']), value))
            },
        ));
        let datum = node.descendant(&["DATUM", "ENSEMBLE", "GEODETICDATUM", "TRF"]).unwrap_or(node);
        Ok(Self {
            name: printable(node.name()),
            epsg: epsg.or(authority(node)),
            horizontal_epsg: authority(node),
            units,
            datum: plain(datum.name().trim_start_matches("D_")),
            terms,
            horizontal: Some(node.text.to_owned()),
        })
    }

    pub fn of_proj_string(text: &str) -> Result<Self> {
        let terms: Vec<String> = (text.split_whitespace())
            .map(|term| term.trim_start_matches('+').to_owned())
            .filter(|term| !["no_defs", "type=crs", "wktext"].contains(&term.as_str()))
            .collect();
        let value = |key: &str| terms.iter().find_map(|term| term.strip_prefix(key));
        let method = value("proj=").ok_or_else(|| Error::invalid("a PROJ string needs +proj="))?;
        let units = match (method, value("units="), value("to_meter=")) {
            ("longlat" | "latlong" | "lonlat" | "latlon", ..) => match value("datum=") {
                Some("WGS84") => WGS84_UNITS,
                _ => Units::Unknown,
            },
            (_, _, Some(metres)) => linear(metres.parse().ok(), method),
            (_, None | Some("m"), _) => linear(Some(1.0), method),
            (_, Some("km"), _) => linear(Some(1000.0), method),
            (_, Some("ft"), _) => linear(Some(0.3048), method),
            (_, Some("us-ft"), _) => linear(Some(1200.0 / 3937.0), method),
            _ => Units::Unknown,
        };
        Ok(Self {
            name: printable(text),
            epsg: None,
            horizontal_epsg: None,
            units,
            datum: plain(value("datum=").unwrap_or("unknown datum")),
            terms,
            horizontal: None,
        })
    }

    #[cfg(not(feature = "projections"))]
    pub fn of_projjson(_: &str) -> Result<Self> {
        Err(Error::invalid("reading PROJJSON needs Strabo's Cargo feature `projections`"))
    }

    #[cfg(feature = "projections")]
    pub fn of_projjson(text: &str) -> Result<Self> {
        use serde_json::Value;

        let whole: Value = serde_json::from_str(text)
            .map_err(|error| Error::invalid(format_args!("the PROJJSON is malformed: {error}")))?;
        let mut node = &whole;
        while let Some(inner) = node.get("source_crs").or_else(|| node["components"].get(0)) {
            node = inner;
        }
        let words = |value: &Value| value.as_str().map_or_else(|| value.to_string(), Into::into);
        let authority = |node: &Value| {
            let id = node.get("id").or_else(|| node["ids"].get(0))?;
            code::parse(&format!("{}:{}", words(&id["authority"]), words(&id["code"])))
        };
        let factor = |unit: &Value| match unit.as_str() {
            Some("metre") => Some(1.0),
            Some("degree") => Some(1f64.to_radians()),
            _ => unit["conversion_factor"].as_f64(),
        };
        let length = |value: &Value| {
            value.as_f64().or_else(|| Some(value["value"].as_f64()? * factor(&value["unit"])?))
        };
        let base = node.get("base_crs").unwrap_or(node);
        let datum = base.get("datum").unwrap_or(&base["datum_ensemble"]);
        let figure = &datum["ellipsoid"];
        let ellipsoid = length(&figure["semi_major_axis"]).or(length(&figure["radius"])).map(|a| {
            let from_minor = length(&figure["semi_minor_axis"]).map(|b| a / (a - b));
            (a, figure["inverse_flattening"].as_f64().or(from_minor).unwrap_or(0.0))
        });
        let unit = factor(&node["coordinate_system"]["axis"][0]["unit"]);
        let method = plain(node["conversion"]["method"]["name"].as_str().unwrap_or(""));
        let units = match node["coordinate_system"]["subtype"].as_str() {
            Some("ellipsoidal") => angular(unit, ellipsoid),
            Some(_) if node["type"] != "GeodeticCRS" => linear(unit, &method),
            None if authority(node).is_none() => return Err(no_system("this PROJJSON")),
            _ => Units::Unknown,
        };
        let mut terms: Vec<String> = (!method.is_empty()).then_some(method).into_iter().collect();
        terms.extend(ellipsoid.into_iter().flat_map(|(a, rf)| [term("a", a), term("rf", rf)]));
        terms.extend(unit.map(|unit| term("unit", unit)));
        let meridian = length(&datum["prime_meridian"]["longitude"]);
        terms.extend(meridian.filter(|&east| east != 0.0).map(|east| term("pm", east)));
        let parameters = node["conversion"]["parameters"].as_array().into_iter().flatten();
        terms.extend(parameters.filter_map(|parameter| {
            let value = parameter["value"].as_f64().filter(|&value| value != 0.0)?;
            Some(term(&plain(&words(&parameter["name"])), value))
        }));
        Ok(Self {
            name: printable(node["name"].as_str().unwrap_or("")),
            epsg: authority(&whole).or(authority(node)),
            horizontal_epsg: authority(node),
            units,
            datum: plain(datum["name"].as_str().unwrap_or("unknown datum")),
            terms,
            horizontal: Some(node.to_string()),
        })
    }
}

fn no_system(what: &str) -> Error {
    Error::invalid(format_args!("{what:.40} defines no horizontal coordinate system"))
}

fn authority(node: &Node) -> Option<u32> {
    let id = node.child(&["AUTHORITY", "ID"])?;
    code::parse(&format!("{}:{}", id.name(), id.values.get(1)?))
}

fn angular(radians_per_unit: Option<f64>, ellipsoid: Option<(f64, f64)>) -> Units {
    let degrees = radians_per_unit.is_none_or(|unit| (unit.to_degrees() - 1.0).abs() < 1e-6);
    match ellipsoid {
        Some((semi_major, inverse)) if degrees && semi_major > 0.0 => {
            let flattening = if inverse > 1.0 { 1.0 / inverse } else { 0.0 };
            Units::Degrees { semi_major, flattening }
        }
        _ => Units::Unknown,
    }
}

fn linear(metres_per_unit: Option<f64>, names: &str) -> Units {
    let web_mercator = ["pseudomercator", "webmerc", "mercatorauxiliarysphere"]
        .iter()
        .any(|name| names.contains(name));
    match metres_per_unit.filter(|metres| metres.is_normal() && *metres > 0.0) {
        Some(metres_per_unit) => Units::Linear { metres_per_unit, web_mercator },
        None => Units::Unknown,
    }
}

/// Ten digits, as writers round the rest differently.
fn term(name: &str, value: f64) -> String {
    format!("{name}={value:.9e}")
}

/// Only the letters and digits of a name, in lower case.
fn plain(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn printable(name: &str) -> String {
    let name: String = name.chars().filter(|c| !c.is_control()).take(200).collect();
    if name.is_empty() { "an unnamed system".into() } else { name }
}
