//! A system's definition, in the one form that every dialect is read into and written from.

use super::method::{Role, WEB_MERCATOR};
use super::names::{datum_key, plain};

/// What X and Y measure.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "the variants explain their fields")]
pub enum Units {
    /// Longitude and latitude on this ellipsoid, whose axis is in metres.
    Degrees { semi_major: f64, flattening: f64 },
    /// Lengths in a plane. Those of Web Mercator are far from true away from the equator.
    Linear { metres_per_unit: f64, web_mercator: bool },
    /// The definition is not at hand, or its angles are not degrees.
    Unknown,
}

/// Angles are in degrees and lengths in metres, whatever the units of the coordinates.
#[derive(Clone, Debug)]
pub(super) struct System {
    pub name: String,
    pub code: Option<u32>,
    pub datum: Datum,
    /// The size of the coordinates' unit, in degrees or metres.
    pub unit: f64,
    /// The two axes' directions in the authority's order: `north`, or at a pole `north 90`.
    pub axes: Vec<String>,
    /// What makes it a projected system, and the system that it projects.
    pub projected: Option<(Projection, Box<System>)>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Datum {
    pub name: String,
    pub code: Option<u32>,
    pub ellipsoid: String,
    /// 0 in a local system, which is not tied to the Earth.
    pub semi_major: f64,
    /// 0 for a sphere.
    pub inverse_flattening: f64,
    pub meridian: String,
    /// How far the prime meridian is east of Greenwich.
    pub meridian_east: f64,
    /// A shift to WGS 84 that came with the definition, as PROJ's `+towgs84` has it.
    pub to_wgs84: Option<[f64; 7]>,
}

/// The names are EPSG's if the method is a known one.
#[derive(Clone, Debug)]
pub(super) struct Projection {
    pub method: String,
    pub parameters: Vec<(String, f64)>,
}

pub(super) const WGS84_DATUM: u32 = 6326;

impl Datum {
    pub fn wgs84() -> Self {
        Self {
            name: "World Geodetic System 1984".into(),
            code: Some(WGS84_DATUM),
            ellipsoid: "WGS 84".into(),
            semi_major: 6_378_137.0,
            inverse_flattening: 298.257_223_563,
            meridian: "Greenwich".into(),
            ..Self::default()
        }
    }

    /// Whether ellipsoid and prime meridian agree, to the digits that writers keep.
    pub fn has_figure_of(&self, other: &Self) -> bool {
        (self.semi_major - other.semi_major).abs() < 0.01
            && (self.inverse_flattening - other.inverse_flattening).abs() < 1e-4
            && (self.meridian_east - other.meridian_east).abs() < 1e-6
    }

    /// Takes the shift to WGS 84 that WKT 2 and PROJJSON attach as a transformation, in metres,
    /// arc-seconds and parts per million.
    pub fn bind(&mut self, method: &str, values: impl Iterator<Item = f64>) {
        let turn = if plain(method).contains("coordinateframe") { -1.0 } else { 1.0 };
        self.to_wgs84 = match values.collect::<Vec<_>>()[..] {
            [x, y, z] => Some([x, y, z, 0.0, 0.0, 0.0, 0.0]),
            [x, y, z, rx, ry, rz, scale] => Some([x, y, z, turn * rx, turn * ry, turn * rz, scale]),
            _ => None,
        };
    }

    pub fn is_same(&self, other: &Self) -> bool {
        match (self.code, other.code) {
            (None, None) => {
                datum_key(&self.name) == datum_key(&other.name)
                    && self.has_figure_of(other)
                    && self.to_wgs84 == other.to_wgs84
            }
            (one, other) => one == other,
        }
    }
}

impl Projection {
    /// The value of the parameter with that role.
    pub fn get(&self, role: Role) -> Option<f64> {
        self.parameters.iter().find(|(name, _)| Role::of(name) == Some(role)).map(|(_, v)| *v)
    }

    fn is_same(&self, other: &Self) -> bool {
        // About a millimetre.
        let close = |a: f64, b: f64| (a - b).abs() <= 1e-8 + 1e-10 * a.abs();
        plain(&self.method) == plain(&other.method)
            && self.comparable().len() == other.comparable().len()
            && (self.comparable().iter().zip(&other.comparable()))
                .all(|(one, other)| one.0 == other.0 && close(one.1, other.1))
    }

    /// The parameters in order of name and value, as a cone's two parallels come in any order.
    fn comparable(&self) -> Vec<(String, f64)> {
        let mut parameters: Vec<_> = (self.parameters.iter())
            .map(|(name, value)| match Role::of(name) {
                Some(Role::Parallel1 | Role::Parallel2) => ("parallel".into(), *value),
                Some(Role::Longitude | Role::Azimuth | Role::GridAngle) => {
                    (plain(name), value.rem_euclid(360.0))
                }
                _ => (plain(name), *value),
            })
            .collect();
        parameters.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        parameters
    }
}

impl System {
    pub fn wgs84() -> Self {
        Self {
            code: Some(4326),
            axes: vec!["north".into(), "east".into()],
            ..Self::geographic("WGS 84", Datum::wgs84(), 1.0)
        }
    }

    pub fn geographic(name: &str, datum: Datum, degrees_per_unit: f64) -> Self {
        // Writers round pi / 180 in many ways.
        let unit = if (degrees_per_unit - 1.0).abs() < 1e-6 { 1.0 } else { degrees_per_unit };
        let axes = vec!["east".into(), "north".into()];
        Self { name: name.into(), code: None, datum, unit, axes, projected: None }
    }

    /// The projected system of which this is the base.
    pub fn project(self, name: &str, projection: Projection, metres_per_unit: f64) -> Self {
        let plane = Self::geographic(name, self.datum.clone(), 1.0);
        Self { unit: metres_per_unit, projected: Some((projection, Box::new(self))), ..plane }
    }

    /// A plane that is not tied to the Earth.
    pub fn local(name: &str, metres_per_unit: f64) -> Self {
        let base = Self::geographic(name, Datum { name: name.into(), ..Datum::default() }, 1.0);
        let projection = Projection { method: "local".into(), parameters: Vec::new() };
        base.project(name, projection, metres_per_unit)
    }

    pub fn projection(&self) -> Option<&Projection> {
        self.projected.as_ref().map(|(projection, _)| projection)
    }

    /// Whether coordinates grow to the south or west, other than from a pole.
    pub fn is_flipped(&self) -> bool {
        self.axes.iter().any(|axis| axis == "west")
    }

    /// Whether an X and a Y mean the same place in both.
    pub fn is_same(&self, other: &Self) -> bool {
        self.datum.is_same(&other.datum)
            && (self.unit - other.unit).abs() <= 1e-9 * other.unit.abs()
            && self.is_flipped() == other.is_flipped()
            && match (self.projection(), other.projection()) {
                (Some(one), Some(other)) => one.is_same(other),
                (one, other) => one.is_none() && other.is_none(),
            }
    }

    pub fn units(&self) -> Units {
        let Datum { semi_major, inverse_flattening, .. } = self.datum;
        match self.projection() {
            Some(projection) if self.unit.is_normal() && self.unit > 0.0 => Units::Linear {
                metres_per_unit: self.unit,
                web_mercator: projection.method == WEB_MERCATOR,
            },
            None if self.unit == 1.0 && semi_major > 0.0 => {
                let flattening =
                    if inverse_flattening > 1.0 { 1.0 / inverse_flattening } else { 0.0 };
                Units::Degrees { semi_major, flattening }
            }
            _ => Units::Unknown,
        }
    }

    /// Each axis's name, direction and, at a pole, the meridian that it follows.
    pub fn named_axes(&self) -> impl Iterator<Item = (&'static str, &str, Option<f64>)> {
        fn split(axis: &str) -> (&str, Option<f64>) {
            axis.split_once(' ').map_or((axis, None), |(way, along)| (way, along.parse().ok()))
        }
        self.axes.iter().enumerate().map(|(position, axis)| {
            let (direction, meridian) = split(axis);
            let name = match (direction, meridian, split(&self.axes[1 - position]).1) {
                // Seen from above, northing is a quarter turn to the left of easting.
                (_, Some(own), Some(other)) => {
                    let left = if direction == "south" { 90.0 } else { 270.0 };
                    if (other - own).rem_euclid(360.0) == left { "Easting" } else { "Northing" }
                }
                ("north" | "south", ..) if self.projected.is_none() => "Latitude",
                _ if self.projected.is_none() => "Longitude",
                ("north", ..) => "Northing",
                ("south", ..) => "Southing",
                ("west", ..) => "Westing",
                _ => "Easting",
            };
            (name, direction, meridian)
        })
    }

    pub fn unit_name(&self) -> &'static str {
        let is = |size: f64| (self.unit / size - 1.0).abs() < 1e-9;
        let names: &[_] = match self.projected {
            Some(_) => &[(1.0, "metre"), (0.3048, "foot"), (1200.0 / 3937.0, "US survey foot")],
            None => &[(1.0, "degree"), (0.9, "grad")],
        };
        names.iter().find(|(size, _)| is(*size)).map_or("unknown", |(_, name)| name)
    }
}
