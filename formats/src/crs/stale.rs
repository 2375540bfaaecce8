//! Telling a definition that was edited from one that is only rounded, or in another dialect.
//!
//! People change a number in a .prj and leave its authority's code. The numbers are what they mean.

use super::method::Role::{self, *};
use super::method::{Method, WEB_MERCATOR};
use super::system::{Projection, System};

/// Whether the normalized `system` says something else than the one that is `listed` under its code.
pub(super) fn contradicts(system: &System, listed: &System) -> bool {
    let (datum, known) = (&system.datum, &listed.datum);
    // Writers give Web Mercator its sphere, or the ellipsoid that its coordinates come from.
    let is_web = listed.projection().is_some_and(|projection| projection.method == WEB_MERCATOR);
    let has_other_datum = (datum.semi_major - known.semi_major).abs() > 0.5
        || (datum.inverse_flattening - known.inverse_flattening).abs() > 0.01 && !is_web
        || (datum.meridian_east == 0.0) != (known.meridian_east == 0.0)
        || datum.code.is_some_and(|code| Some(code) != known.code) && !is_web;
    has_other_datum
        || (system.unit / listed.unit - 1.0).abs() > 5e-7
        || match (system.projection(), listed.projection()) {
            (Some(given), Some(listed)) => {
                has_other_method(given, listed) || has_other_value(given, listed)
            }
            (given, listed) => given.is_some() != listed.is_some(),
        }
}

/// Dialects confuse the variants of a method, so only its family counts.
fn has_other_method(given: &Projection, listed: &Projection) -> bool {
    let family = |projection: &Projection| {
        let proj = Method::find(&projection.method)?.proj.trim_start_matches("web");
        proj.get(..5).or(Some(proj))
    };
    family(given).zip(family(listed)).is_some_and(|(given, listed)| given != listed)
}

fn has_other_value(given: &Projection, listed: &Projection) -> bool {
    let differs = |(name, value): &(String, f64)| {
        let Some(role) = Role::of(name) else { return false };
        let is_near = |known: f64| match role {
            Easting | Northing => (value - known).abs() < 0.02,
            Scale => (value.abs() - known).abs() < 5e-8,
            _ => ((value - known + 180.0).rem_euclid(360.0) - 180.0).abs() < 1e-5,
        };
        match (role, listed.get(role)) {
            // A cone's two parallels come in any order.
            (Parallel1 | Parallel2, Some(_)) => {
                ![Parallel1, Parallel2].iter().filter_map(|&role| listed.get(role)).any(is_near)
            }
            (_, Some(known)) => !is_near(known),
            (Scale, None) => !is_near(1.0),
            (_, None) => false,
        }
    };
    given.parameters.iter().any(differs)
}
