//! Reading PROJ strings, such as `+proj=utm +zone=18 +datum=NAD83`.

use std::collections::BTreeMap;

use super::method::{Method, Role, WEB_MERCATOR};
use super::system::{Datum, Projection, System};
use crate::{Error, Result};

/// PROJ's name for an ellipsoid, its semi-major axis and its inverse flattening.
const ELLIPSOIDS: &[(&str, f64, f64)] = &[
    ("WGS84", 6_378_137.0, 298.257_223_563),
    ("GRS80", 6_378_137.0, 298.257_222_101),
    ("WGS72", 6_378_135.0, 298.26),
    ("airy", 6_377_563.396, 299.324_964_6),
    ("aust_SA", 6_378_160.0, 298.25),
    ("bessel", 6_377_397.155, 299.152_812_8),
    ("clrk66", 6_378_206.4, 294.978_698_213_898),
    ("clrk80ign", 6_378_249.2, 293.466_021_293_627),
    ("intl", 6_378_388.0, 297.0),
    ("krass", 6_378_245.0, 298.3),
    ("sphere", 6_370_997.0, 0.0),
];

/// PROJ's name for a datum, EPSG's, and its ellipsoid.
const DATUMS: &[(&str, &str, &str)] = &[
    ("WGS84", "World Geodetic System 1984", "WGS84"),
    ("NAD83", "North American Datum 1983", "GRS80"),
    ("NAD27", "North American Datum 1927", "clrk66"),
    ("OSGB36", "Ordnance Survey of Great Britain 1936", "airy"),
    ("potsdam", "Deutsches Hauptdreiecksnetz", "bessel"),
];

const UNITS: &[(&str, f64)] =
    &[("m", 1.0), ("km", 1000.0), ("ft", 0.3048), ("us-ft", 1200.0 / 3937.0), ("mi", 1609.344)];

/// The terms that have not been used yet.
struct Terms<'a>(BTreeMap<&'a str, &'a str>);

pub(super) fn read(text: &str) -> Result<System> {
    let terms = text.split_whitespace().map(|term| term.trim_start_matches('+'));
    let mut terms = Terms(terms.map(|term| term.split_once('=').unwrap_or((term, ""))).collect());
    for idle in ["no_defs", "type", "wktext", "vunits"] {
        terms.0.remove(idle);
    }
    let method =
        terms.0.remove("proj").ok_or_else(|| Error::invalid("a PROJ string needs +proj="))?;
    let mut datum = terms.datum()?;
    let web = terms.0.remove("nadgrids").is_some_and(|grids| grids == "@null")
        && method == "merc"
        && (datum.semi_major, datum.inverse_flattening) == (6_378_137.0, 0.0);
    if web {
        datum = Datum::wgs84();
    }
    let mut system = System::geographic(text, datum, 1.0);
    if !["longlat", "latlong", "lonlat", "latlon"].contains(&method) {
        let unit = terms.named("units", UNITS, |unit| unit.0)?.map(|unit| unit.1);
        let metres = terms.number("to_meter")?.or(unit).unwrap_or(1.0);
        let projection = terms.projection(if web { WEB_MERCATOR } else { method })?;
        system = system.project(text, projection, metres);
        match terms.0.remove("axis") {
            None | Some("enu") => {}
            Some("wsu") => system.axes = vec!["west".into(), "south".into()],
            Some("swu") => system.axes = vec!["south".into(), "west".into()],
            Some(axis) => return Err(unsupported("axis", axis)),
        }
    }
    terms.0.pop_first().map_or(Ok(system), |(key, value)| Err(unsupported(key, value)))
}

fn unsupported(key: &str, value: &str) -> Error {
    let term = format!("+{key:.20}={value:.40}");
    Error::invalid(format_args!("{term:?} in the PROJ string is not supported: give a code or WKT"))
}

impl Terms<'_> {
    fn number(&mut self, key: &str) -> Result<Option<f64>> {
        let parse = |value: &str| value.parse().ok().filter(|number: &f64| number.is_finite());
        self.0
            .remove(key)
            .map(|value| parse(value).ok_or_else(|| unsupported(key, value)))
            .transpose()
    }

    fn named<T: Copy>(&mut self, key: &str, all: &[T], name: fn(&T) -> &str) -> Result<Option<T>> {
        let find = |value| all.iter().find(|one| name(one).eq_ignore_ascii_case(value)).copied();
        self.0
            .remove(key)
            .map(|value| find(value).ok_or_else(|| unsupported(key, value)))
            .transpose()
    }

    fn datum(&mut self) -> Result<Datum> {
        let known = self.named("datum", DATUMS, |datum| datum.0)?;
        let has_ellipsoid = known.is_some() || self.0.contains_key("ellps");
        self.0.entry("ellps").or_insert(known.map_or("GRS80", |datum| datum.2));
        let (ellipsoid, mut semi_major, mut inverse) =
            self.named("ellps", ELLIPSOIDS, |ellipsoid| ellipsoid.0)?.unwrap_or(ELLIPSOIDS[0]);
        if let Some(radius) = self.number("R")? {
            (semi_major, inverse) = (radius, 0.0);
        } else if let Some(radius) = self.number("a")? {
            let of_minor = |minor| if minor < radius { radius / (radius - minor) } else { 0.0 };
            let given = self.number("rf")?.or(self.number("b")?.map(of_minor));
            inverse = given.unwrap_or(if has_ellipsoid { inverse } else { 0.0 });
            semi_major = radius;
        }
        let shift = self.0.remove("towgs84").map(|list| {
            let values: Option<Vec<f64>> = list.split(',').map(|v| v.parse().ok()).collect();
            let values = values.ok_or_else(|| unsupported("towgs84", list))?;
            Ok::<_, Error>(std::array::from_fn(|at| values.get(at).copied().unwrap_or(0.0)))
        });
        let meridian_east = self.number("pm")?.unwrap_or(0.0);
        Ok(Datum {
            name: known.map_or("unknown", |datum| datum.1).into(),
            code: None,
            ellipsoid: ellipsoid.into(),
            semi_major,
            inverse_flattening: inverse,
            meridian: if meridian_east == 0.0 { "Greenwich" } else { "unknown" }.into(),
            meridian_east,
            to_wgs84: shift.transpose()?,
        })
    }

    fn projection(&mut self, method: &str) -> Result<Projection> {
        let mut parameters: Vec<(&str, f64)> = Vec::new();
        let method = match method {
            "utm" => {
                let zone = self.number("zone")?.filter(|zone| (1.0..=60.0).contains(zone));
                let zone =
                    zone.ok_or_else(|| Error::invalid("+proj=utm needs a +zone of 1 to 60"))?;
                let northing = if self.0.remove("south").is_some() { 1e7 } else { 0.0 };
                let central = 6.0 * zone - 183.0;
                parameters =
                    vec![("lon_0", central), ("k", 0.9996), ("x_0", 5e5), ("y_0", northing)];
                "tmerc"
            }
            "somerc" => {
                parameters.push(("alpha", 90.0));
                "omerc"
            }
            "omerc" if self.0.remove("no_uoff").is_some() => "omerc +no_uoff",
            method => method,
        };
        // PROJ passes over a key of another method, such as `lat_1` for `lat_ts`. That is refused.
        let known = Method::find(method).is_some();
        let is_cone = matches!(method, "lcc" | "aea" | "eqdc");
        let is_oblique = method.starts_with("omerc") && parameters.is_empty();
        let is_foreign = |key: &str| match key {
            "lat_1" | "lat_2" => !is_cone,
            "lat_ts" => is_cone,
            "lonc" => !is_oblique,
            "lon_0" => is_oblique,
            _ => false,
        };
        let is_taken = |key: &str, value| !(known && is_foreign(key) && value != "0");
        let keys =
            self.0.iter().filter(|&(key, value)| Role::of(key).is_some() && is_taken(key, *value));
        let keys: Vec<&str> = keys.map(|(key, _)| *key).collect();
        for key in keys {
            parameters.extend(self.number(key)?.map(|value| (key, value)));
        }
        let parameters = parameters.into_iter().map(|(key, value)| (key.into(), value)).collect();
        Ok(Projection { method: method.into(), parameters })
    }
}
