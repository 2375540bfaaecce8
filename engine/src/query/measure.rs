//! Distances as users give them, and how layers are measured.

use std::fmt;
use std::str::FromStr;

use strabo_formats::crs::Units;
use strabo_query::exec::Context;
use strabo_query::kernel::{Ellipsoid, MAX_MEASURABLE, Metric};

use crate::{Bounds, Crs, Error, Layer, Result};

/// A length: in metres, or a bare number in the unit of the coordinates.
///
/// ```
/// use strabo::Distance;
///
/// assert_eq!("2km".parse::<Distance>()?, Distance::metres(2000.0));
/// assert_eq!("0.05".parse::<Distance>()?, Distance::units(0.05));
/// # Ok::<(), strabo::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Distance {
    value: f64,
    /// The unit that it was given in, in tenths of a millimetre. Converting only once, and not at
    /// all for a layer in that unit, keeps a pair that lies exactly on the bound.
    unit: Option<f64>,
}

const METRE: f64 = 1e4;

impl PartialEq for Distance {
    fn eq(&self, other: &Self) -> bool {
        self.unit.is_some() == other.unit.is_some()
            && self.in_units_of(1.0) == other.in_units_of(1.0)
    }
}

impl Distance {
    /// Metres: on the ellipsoid for longitude and latitude, and converted for a projected layer.
    pub const fn metres(value: f64) -> Self {
        Self { value, unit: Some(METRE) }
    }

    /// In the unit of the coordinates. A query refuses this for degrees, unless it is planar.
    pub const fn units(value: f64) -> Self {
        Self { value, unit: None }
    }

    fn in_units_of(self, metres_per_unit: f64) -> f64 {
        match self.unit {
            Some(unit) if unit / METRE == metres_per_unit => self.value,
            Some(METRE) => self.value / metres_per_unit,
            Some(unit) => self.value * unit / METRE / metres_per_unit,
            None => self.value,
        }
    }
}

/// Reads a number, perhaps followed by `m`, `km`, `cm`, `mi`, `ft`, `yd` or `nmi`.
impl FromStr for Distance {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = text.trim().trim_end_matches(char::is_alphabetic);
        let (power, unit) = match text.trim()[number.len()..].to_lowercase().as_str() {
            "" => (Some(0), None),
            "m" => (Some(0), Some(METRE)),
            "km" => (Some(3), Some(METRE)),
            "cm" => (Some(-2), Some(METRE)),
            "mi" => (Some(0), Some(16_093_440.0)),
            "ft" => (Some(0), Some(3048.0)),
            "yd" => (Some(0), Some(9144.0)),
            "nmi" => (Some(0), Some(1852.0 * METRE)),
            _ => (None, None),
        };
        // Moving the decimal point in the text makes 1.001km exactly 1001m.
        let value = power
            .zip(number.trim().parse::<f64>().ok())
            .and_then(|(power, value)| format!("{value}e{power}").parse::<f64>().ok());
        let distance = value
            .filter(|value| value.is_finite() && *value >= 0.0)
            .map(|value| Self { value, unit });
        distance.ok_or_else(|| {
            Error::invalid(format_args!("{text:?} is not a distance: write one such as 500m, 2km, 1mi or 30ft, and none below 0"))
        })
    }
}

impl fmt::Display for Distance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.in_units_of(1.0), if self.unit.is_some() { "m" } else { "" })
    }
}

/// Whether coordinates in `bounds` can be what `crs` says they are. Longitudes may run to 360.
pub(crate) fn is_in_range(crs: &Crs, bounds: &Bounds) -> bool {
    !matches!(crs.units(), Units::Degrees { .. })
        || Metric::Geodesic(Ellipsoid::WGS84).domain().covers(bounds)
}

/// The coordinate system that the layers of one query share.
pub(crate) struct Space<'a> {
    layers: &'a [Layer],
    crs: Option<&'a Crs>,
}

impl<'a> Space<'a> {
    /// Refuses layers in different systems. One without any is taken to be in that of the others.
    pub fn of(layers: &'a [Layer], context: &Context) -> Result<Self> {
        let mut known = layers.iter().filter_map(|layer| Some((layer.name(), layer.crs()?)));
        let Some((name, crs)) = known.next() else { return Ok(Self { layers, crs: None }) };
        if let Some((other, its)) = known.find(|(_, its)| *its != crs) {
            let target = crs.epsg().map_or("CRS".into(), |_| crs.to_string());
            return Err(Error::invalid(format_args!(
                "{name} is in {crs} and {other} is in {its}, so their coordinates cannot be compared: import \
                 {other} again with `to_crs({target})`, or with `crs({target})` if it is only labelled wrongly"
            )));
        }
        for unknown in layers.iter().filter(|layer| layer.crs().is_none()) {
            context.warn(format!(
                "{} has no CRS, and is taken to be in {crs} like {name}",
                unknown.name()
            ));
        }
        Ok(Self { layers, crs: Some(crs) })
    }

    /// How distances are measured: on the ellipsoid for degrees, unless `is_planar`.
    pub fn ruler(&self, is_planar: bool, context: &Context) -> Result<Ruler<'a>> {
        let mut metric = Metric::Planar;
        match self.crs.map(|crs| (crs, crs.units())) {
            Some((crs, Units::Degrees { semi_major, flattening })) if !is_planar => {
                metric = Metric::Geodesic(Ellipsoid::new(semi_major, flattening));
                let is_astray = |layer: &&Layer| layer.bounds().is_some_and(|bounds| !is_in_range(crs, &bounds));
                if let Some(layer) = self.layers.iter().find(is_astray) {
                    return Err(Error::invalid(format_args!(
                        "{} has coordinates outside the range of longitude and latitude in {crs}, so it cannot be \
                         measured in metres: import it with the right `crs()`, or use `planar()`",
                        layer.name()
                    )));
                }
            }
            Some((_, Units::Linear { web_mercator: true, .. })) => context.warn(
                "Web Mercator's units are not metres on the ground: at 60 degrees of latitude they are half a metre. \
                 For real distances import with `to_crs(EPSG:4326)`"
                    .into(),
            ),
            _ => {}
        }
        for layer in self.layers {
            if let Some(fid) = layer.input.find_unmeasurable(context.meter())? {
                return Err(Error::invalid(format_args!(
                    "{} has coordinates beyond {MAX_MEASURABLE:e} in size, as in feature {fid}, which are too \
                     large to measure distances: if they mark missing data, delete those features",
                    layer.name()
                )));
            }
        }
        Ok(Ruler { metric, crs: self.crs })
    }
}

/// A metric, and what turns a [`Distance`] into its unit.
pub(crate) struct Ruler<'a> {
    pub metric: Metric,
    crs: Option<&'a Crs>,
}

impl Ruler<'_> {
    pub fn resolve(&self, distance: Distance) -> Result<f64> {
        let (value, is_in_metres) = (distance.in_units_of(1.0), distance.unit.is_some());
        let problem = match (self.metric, self.crs.map(Crs::units), is_in_metres) {
            _ if value.is_nan() || value < 0.0 => "a distance is 0 or more".into(),
            (Metric::Geodesic(_), _, true) | (Metric::Planar, _, false) => return Ok(value.abs()),
            (Metric::Planar, Some(Units::Linear { metres_per_unit, .. }), true) => return Ok(distance.in_units_of(metres_per_unit).abs()),
            (Metric::Geodesic(_), _, false) => format!(
                "the coordinates are longitude and latitude, so give a unit, as in {value}m or {value}km, or measure in degrees with `planar()`"
            ),
            (Metric::Planar, Some(Units::Degrees { .. }), true) => "with `planar()` it is in degrees, so leave out the unit or `planar()`".into(),
            (Metric::Planar, ..) => "the unit of the coordinates is not known, so give a bare number, or import with `crs()`".into(),
        };
        Err(Error::invalid(format_args!("cannot use the distance {distance}: {problem}")))
    }

    /// Refuses a given geometry that cannot be measured.
    pub fn check_range(&self, bounds: &Bounds) -> Result<()> {
        let most = MAX_MEASURABLE;
        match (self.metric, self.crs) {
            (Metric::Geodesic(_), Some(crs)) if !is_in_range(crs, bounds) => Err(Error::invalid(
                "the given coordinates are outside the range of longitude and latitude: longitude comes first",
            )),
            _ if !Bounds::new(-most, -most, most, most).covers(bounds) => {
                Err(Error::invalid(format_args!(
                    "the given coordinates are beyond {most:e} in size, too large to measure distances"
                )))
            }
            _ => Ok(()),
        }
    }
}
