//! The EPSG table, as `proj-core` holds it: finding a system by code, and a code by system.

use std::mem::discriminant;

use proj_core::{AxisOrder, CrsDef, ProjectionMethod};

use super::outline::Outline;
use super::{Crs, Units};

pub(super) fn look_up(code: u32) -> Option<Crs> {
    let system = proj_core::lookup_epsg(code)?;
    let horizontal = system.horizontal_crs().unwrap_or_else(|| system.clone());
    // Other tools take a definition for its code only if its axes are in the authority's order.
    let official = match proj_core::lookup_authority_axis_order(horizontal.epsg()) {
        Some(order) => system.clone().with_axis_order(order),
        None => system.clone(),
    };
    Some(Crs {
        name: system.name().into(),
        epsg: Some(code),
        horizontal_epsg: Some(horizontal.epsg()).filter(|&code| code != 0).or(Some(code)),
        identity: identity(&horizontal, ""),
        units: units(&horizontal),
        definition: None,
        wkt: proj_wkt::to_wkt(&official).ok(),
        projjson: proj_wkt::to_projjson(&official).ok(),
    })
}

/// Completes a system that came as a definition, with its code if the table has it.
pub(super) fn resolve(crs: Crs, outline: &Outline) -> Crs {
    let text = outline.horizontal.as_deref().or(crs.definition.as_deref());
    let system = text.and_then(parse_horizontal);
    let known = (crs.epsg.and_then(look_up))
        .or_else(|| look_up(crs.horizontal_epsg?))
        .or_else(|| look_up(identify(system.as_ref().filter(|_| crs.epsg.is_none())?)?));
    match (known, system) {
        (Some(known), _) => Crs { projjson: crs.projjson.or(known.projjson), ..known },
        (None, Some(system)) => Crs {
            identity: identity(&system, &outline.datum).or(crs.identity),
            units: units(&system),
            wkt: crs.wkt.or_else(|| proj_wkt::to_wkt(&system).ok()),
            projjson: crs.projjson.or_else(|| proj_wkt::to_projjson(&system).ok()),
            ..crs
        },
        (None, None) => crs,
    }
}

/// The horizontal part of a definition, easting first.
pub(super) fn parse_horizontal(text: &str) -> Option<CrsDef> {
    Some(proj_wkt::parse_crs(text).ok()?.horizontal_crs()?.with_axis_order(AxisOrder::EastNorth))
}

/// The lowest code whose datum, projection and unit are those of `system`.
fn identify(system: &CrsDef) -> Option<u32> {
    let kind = |system: &CrsDef| {
        let method = system.as_projected().map(|projected| discriminant(&projected.method()));
        (system.datum().epsg(), system.is_horizontal_2d(), method)
    };
    if system.datum().epsg() == 0 {
        return None;
    }
    let wanted = identity(system, "")?;
    (1024..=32767)
        .filter_map(proj_core::lookup_epsg)
        .filter(|candidate| kind(candidate) == kind(system))
        .find(|candidate| identity(candidate, "").as_ref() == Some(&wanted))
        .map(|found| found.epsg())
}

/// Written out and read again, every dialect has the same names for methods and parameters.
fn identity(system: &CrsDef, datum_name: &str) -> Option<String> {
    let mut outline = Outline::of_wkt(&proj_wkt::to_wkt(system).ok()?).ok()?;
    outline.datum = match system.datum().epsg() {
        0 => datum_name.into(),
        code => code.to_string(),
    };
    Some(outline.identity())
}

fn units(system: &CrsDef) -> Units {
    let ellipsoid = system.datum().ellipsoid();
    match system {
        CrsDef::Geographic(_) => Units::Degrees {
            semi_major: ellipsoid.semi_major_axis(),
            flattening: ellipsoid.flattening(),
        },
        CrsDef::Projected(projected) => Units::Linear {
            metres_per_unit: projected.linear_unit_to_meter(),
            web_mercator: matches!(projected.method(), ProjectionMethod::WebMercator),
        },
        _ => Units::Unknown,
    }
}
