//! Reading and writing PROJJSON, which GeoParquet holds.

use serde_json::{Value, json};

use super::method::Measure;
use super::system::{Datum, Projection, System};
use super::{Definition, code, no_system};
use crate::{Error, Result};

pub(super) fn read(text: &str) -> Result<Definition> {
    let whole: Value = serde_json::from_str(text)
        .map_err(|error| Error::invalid(format_args!("the PROJJSON is malformed: {error}")))?;
    let mut node = &whole;
    while let Some(inner) = node.get("source_crs").or_else(|| node["components"].get(0)) {
        node = inner;
    }
    let mut system = match node["coordinate_system"]["subtype"].as_str() {
        Some("ellipsoidal") => geographic(node),
        _ if node["type"] == "EngineeringCRS" => {
            Some(System::local(name(node), axis_unit(node).unwrap_or(1.0)))
        }
        _ => projected(node),
    }
    .ok_or_else(|| no_system("the PROJJSON"))?;
    if let Some(values) = whole["transformation"]["parameters"].as_array() {
        let values = values.iter().filter_map(|parameter| parameter["value"].as_f64());
        system.datum.bind(name(&whole["transformation"]["method"]), values);
    }
    Ok(Definition { code: authority(&whole), system })
}

fn name(node: &Value) -> &str {
    node["name"].as_str().unwrap_or("unknown")
}

fn authority(node: &Value) -> Option<u32> {
    let id = node.get("id").or_else(|| node["ids"].get(0))?;
    code::parse(&format!("{}:{}", id["authority"], id["code"]).replace('"', ""))
}

/// The size of a unit in degrees or metres, which are what a bare name stands for.
fn size(unit: &Value) -> f64 {
    let factor = unit["conversion_factor"].as_f64();
    factor.map_or(
        1.0,
        |factor| if unit["type"] == "AngularUnit" { factor.to_degrees() } else { factor },
    )
}

/// A bare number, or an object with a value and a unit.
fn quantity(node: &Value) -> Option<f64> {
    node.as_f64().or_else(|| Some(node["value"].as_f64()? * size(&node["unit"])))
}

fn axis_unit(node: &Value) -> Option<f64> {
    node["coordinate_system"]["axis"][0].get("unit").map(size)
}

fn with_axes(node: &Value, mut system: System) -> System {
    let direction = |axis: usize| node["coordinate_system"]["axis"][axis]["direction"].as_str();
    if let (Some(first), Some(second)) = (direction(0), direction(1))
        && first != second
    {
        system.axes = [first, second].map(super::names::plain).into();
    }
    System { code: authority(node), ..system }
}

fn geographic(node: &Value) -> Option<System> {
    let frame = node.get("datum").or_else(|| node.get("datum_ensemble"))?;
    let (ellipsoid, meridian) = (&frame["ellipsoid"], frame.get("prime_meridian"));
    let semi_major = quantity(&ellipsoid["semi_major_axis"]).or(quantity(&ellipsoid["radius"]))?;
    let semi_minor = quantity(&ellipsoid["semi_minor_axis"]).filter(|&minor| minor < semi_major);
    let inverse_flattening = (ellipsoid["inverse_flattening"].as_f64())
        .or(semi_minor.map(|minor| semi_major / (semi_major - minor)));
    let datum = Datum {
        name: name(frame).into(),
        code: authority(frame),
        ellipsoid: name(ellipsoid).into(),
        semi_major,
        inverse_flattening: inverse_flattening.unwrap_or(0.0),
        meridian: meridian.map_or("Greenwich", name).into(),
        meridian_east: meridian
            .and_then(|meridian| quantity(&meridian["longitude"]))
            .unwrap_or(0.0),
        to_wgs84: None,
    };
    Some(with_axes(node, System::geographic(name(node), datum, axis_unit(node).unwrap_or(1.0))))
}

fn projected(node: &Value) -> Option<System> {
    let conversion = node.get("conversion")?;
    let parameters = conversion["parameters"].as_array().into_iter().flatten();
    let parameters =
        parameters.map(|parameter| Some((name(parameter).into(), quantity(parameter)?)));
    let method = name(&conversion["method"]).into();
    let projection = Projection { method, parameters: parameters.collect::<Option<_>>()? };
    let base = geographic(&node["base_crs"])?;
    Some(with_axes(node, base.project(name(node), projection, axis_unit(node)?)))
}

pub(super) fn write(system: &System) -> Value {
    let Some(shift) = system.datum.to_wgs84 else { return write_system(system) };
    let unit =
        |kind, name, size: f64| json!({"type": kind, "name": name, "conversion_factor": size});
    let second = unit("AngularUnit", "arc-second", (1.0f64 / 3600.0).to_radians());
    let names = (["X", "Y", "Z"].map(|axis| (format!("{axis}-axis translation"), json!("metre"))))
        .into_iter()
        .chain(["X", "Y", "Z"].map(|axis| (format!("{axis}-axis rotation"), second.clone())))
        .chain([("Scale difference".into(), unit("ScaleUnit", "parts per million", 1e-6))]);
    let parameters = names.zip(shift).zip(8605..).map(|(((name, unit), value), code)| {
        json!({"name": name, "value": value, "unit": unit, "id": {"authority": "EPSG", "code": code}})
    });
    json!({
        "type": "BoundCRS",
        "source_crs": write_system(system),
        "target_crs": write_system(&System::wgs84()),
        "transformation": {
            "name": "to WGS 84",
            "method": {"name": "Position Vector transformation (geog2D domain)"},
            "parameters": parameters.collect::<Vec<_>>(),
        },
    })
}

fn write_system(system: &System) -> Value {
    let (unit_name, projected) = (system.unit_name(), system.projected.is_some());
    let unit = match (system.unit == 1.0, projected) {
        (true, _) => json!(unit_name),
        (_, true) => {
            json!({"type": "LinearUnit", "name": unit_name, "conversion_factor": system.unit})
        }
        (_, false) => {
            let radians = system.unit.to_radians();
            json!({"type": "AngularUnit", "name": unit_name, "conversion_factor": radians})
        }
    };
    let axes = system.named_axes().map(|(name, direction, meridian)| {
        let mut axis =
            json!({"name": name, "abbreviation": "", "direction": direction, "unit": unit});
        if let Some(longitude) = meridian {
            axis["meridian"] = json!({"longitude": longitude});
        }
        axis
    });
    let mut node = match &system.projected {
        None => json!({"type": "GeographicCRS", "datum": write_datum(&system.datum)}),
        Some((projection, base)) => json!({
            "type": "ProjectedCRS",
            "base_crs": write_system(base),
            "conversion": write_projection(projection),
        }),
    };
    let subtype = if projected { "Cartesian" } else { "ellipsoidal" };
    node["name"] = json!(system.name);
    node["coordinate_system"] = json!({"subtype": subtype, "axis": axes.collect::<Vec<_>>()});
    if let Some(code) = system.code {
        node["id"] = json!({"authority": "EPSG", "code": code});
    }
    node
}

fn write_datum(datum: &Datum) -> Value {
    let Datum { ellipsoid: name, semi_major, inverse_flattening: inverse, .. } = datum;
    let ellipsoid = match *inverse == 0.0 {
        true => json!({"name": name, "radius": semi_major}),
        false => {
            json!({"name": name, "semi_major_axis": semi_major, "inverse_flattening": inverse})
        }
    };
    json!({
        "type": "GeodeticReferenceFrame",
        "name": datum.name,
        "ellipsoid": ellipsoid,
        "prime_meridian": {"name": datum.meridian, "longitude": datum.meridian_east},
    })
}

fn write_projection(projection: &Projection) -> Value {
    let parameters = projection.parameters.iter().map(|(name, value)| {
        let unit = match Measure::of(name) {
            Measure::Angle => "degree",
            Measure::Length => "metre",
            Measure::Ratio => "unity",
        };
        json!({"name": name, "value": value, "unit": unit})
    });
    let parameters: Vec<_> = parameters.collect();
    json!({"name": "unnamed", "method": {"name": projection.method}, "parameters": parameters})
}
