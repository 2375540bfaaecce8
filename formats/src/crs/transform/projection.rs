//! One end of a conversion: a system as the `proj4rs` crate takes it.

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2};
use std::fmt::{Display, Write};

use proj4rs::Proj;

use crate::crs::Crs;
use crate::crs::antimeridian::in_range;
use crate::crs::method::{CONE_1, HOTINE_B, Method, POLAR_B, Role};
use crate::crs::normalize::settle;
use crate::crs::system::{Projection, System};
use crate::{Error, Result};

/// The projections that tear the globe open opposite their central meridian.
const TORN: [&str; 11] =
    ["lcc", "aea", "eqdc", "merc", "webmerc", "cea", "eqc", "eqearth", "moll", "robin", "sinu"];

/// Takes a system's coordinates to and from degrees of longitude and latitude on its own datum.
pub(super) struct End {
    form: Form,
    /// The meridian that longitudes count from here, in degrees east of Greenwich.
    pub origin: f64,
    /// Whether the map ends at 180 degrees from that meridian.
    pub has_seam: bool,
    /// Whether its axes show the globe in a mirror.
    pub is_mirrored: bool,
    /// The size of its unit, in degrees or metres.
    pub unit: f64,
}

enum Form {
    Geographic,
    /// The globe and the plane.
    Library(Box<[Proj; 2]>),
    /// The library's iteration gives up within a degree of the poles.
    Mollweide {
        radius: f64,
        easting: f64,
        northing: f64,
    },
}

impl End {
    pub fn new(crs: &Crs) -> Result<(Self, &System)> {
        let cannot = |why: &dyn Display| {
            Error::invalid(format_args!("Strabo cannot convert from or to {crs}: {why}"))
        };
        let system =
            crs.system.as_deref().ok_or_else(|| cannot(&"give its WKT instead of the code"))?;
        if system.datum.semi_major <= 0.0 {
            return Err(cannot(&"it is a local system, which is not tied to the Earth"));
        }
        if !(system.unit.is_normal() && system.unit > 0.0) {
            return Err(cannot(&"its unit has no size"));
        }
        let mut end = Self {
            form: Form::Geographic,
            origin: system.datum.meridian_east,
            has_seam: true,
            is_mirrored: false,
            unit: system.unit,
        };
        let mut axes = system.axes.clone();
        let settled = system.projection().map(|given| settle(given, &system.name, &mut axes));
        let settled = settled.transpose().map_err(|why| cannot(&why))?;
        let axes = match [axes[0].as_str(), &axes[1]] {
            ["west", "south"] if settled.is_some() => "wsu",
            ["south", "west"] if settled.is_some() => "swu",
            axes if axes.contains(&"west") || axes.contains(&"south") => {
                return Err(cannot(&format_args!("its axes run {} and {}", axes[0], axes[1])));
            }
            _ => "enu",
        };
        if let Some((method, projection)) = settled {
            end.project(method, &projection, axes, system)?;
        }
        Ok((end, system))
    }

    fn project(
        &mut self,
        method: &Method,
        projection: &Projection,
        axes: &str,
        system: &System,
    ) -> Result<()> {
        let given = |role| projection.get(role).unwrap_or(0.0);
        // The central meridian is taken off here, so that either side of the seam can be reached.
        let get = |role| if role == Role::Longitude { 0.0 } else { given(role) };
        self.origin += given(Role::Longitude);
        self.has_seam = TORN.contains(&method.proj);
        self.is_mirrored = axes == "swu";
        if method.proj == "moll" && axes == "enu" {
            let (easting, northing) = (get(Role::Easting), get(Role::Northing));
            self.form = Form::Mollweide { radius: system.datum.semi_major, easting, northing };
            return Ok(());
        }
        let mut terms = match method.epsg {
            // The Swiss and Hungarian grids, which the general formulas cannot do.
            HOTINE_B if get(Role::Azimuth) == 90.0 && get(Role::GridAngle) == 90.0 => {
                "+proj=somerc".to_owned()
            }
            CONE_1 => format!("+proj=lcc +lat_1={}", get(Role::Latitude)),
            POLAR_B => format!("+proj=stere +lat_0={}", 90f64.copysign(get(Role::Parallel1))),
            _ => format!("+proj={}", method.proj),
        };
        for parameter in method.parameters {
            _ = write!(terms, " +{}={}", parameter.3, get(parameter.0));
        }
        let plane = format!("{terms} +axis={axes} +to_meter={}{}", self.unit, figure(system));
        self.form = Form::Library(Box::new([globe(system, None)?, build(&plane)?]));
        Ok(())
    }

    pub fn is_geographic(&self) -> bool {
        matches!(self.form, Form::Geographic)
    }

    /// The longitude from [`Self::origin`], and the latitude.
    pub fn inverse(&self, (x, y): (f64, f64)) -> Result<(f64, f64)> {
        match self.form {
            Form::Geographic => match (x * self.unit, y * self.unit) {
                // World maps overshoot by their rounding.
                (east @ -360.001..=360.001, north @ -90.000_001..=90.000_001) => {
                    Ok((east, north.clamp(-90.0, 90.0)))
                }
                _ => {
                    Err(Error::invalid("it is no longitude and latitude; `crs()` says what it is"))
                }
            },
            Form::Library(ref ends) => {
                let (east, north) = run(&ends[1], &ends[0], (x, y))?;
                let is_on_globe = north.abs() <= FRAC_PI_2 + 1e-9;
                let north = north.to_degrees().clamp(-90.0, 90.0);
                is_on_globe.then_some((east.to_degrees(), north)).ok_or_else(outside)
            }
            Form::Mollweide { radius, easting, northing } => {
                let x = (x * self.unit - easting) / (radius * SQRT_2);
                let y = (y * self.unit - northing) / (radius * SQRT_2);
                if (x / 2.0).hypot(y) > 1.0 + 1e-9 || x.is_nan() || y.is_nan() {
                    return Err(outside());
                }
                let theta = y.clamp(-1.0, 1.0).asin();
                let north = ((2.0 * theta + (2.0 * theta).sin()) / PI).clamp(-1.0, 1.0).asin();
                Ok(((90.0 * x / theta.cos()).clamp(-180.0, 180.0), north.to_degrees()))
            }
        }
    }

    /// The coordinates of a longitude from [`Self::origin`] and a latitude.
    pub fn forward(&self, (east, north): (f64, f64)) -> Result<(f64, f64)> {
        let east = in_range(east);
        match self.form {
            Form::Geographic => Ok((east / self.unit, north / self.unit)),
            Form::Library(ref ends) => {
                run(&ends[0], &ends[1], (east.to_radians(), north.to_radians()))
            }
            Form::Mollweide { radius, easting, northing } => {
                let from_pole = mollweide_colatitude((90.0 - north.abs()).to_radians());
                let x = radius * SQRT_2 * east / 90.0 * from_pole.sin();
                let y = (radius * SQRT_2 * from_pole.cos()).copysign(north);
                Ok(((x + easting) / self.unit, (y + northing) / self.unit))
            }
        }
    }
}

/// Solves `2t - sin 2t = pi (1 - cos c)` for `t`: Mollweide's equation, with both angles measured
/// from the pole, where it is well conditioned.
fn mollweide_colatitude(colatitude: f64) -> f64 {
    let wanted = 2.0 * PI * (colatitude / 2.0).sin().powi(2);
    // The first term of the series, which is all that counts near the pole.
    let mut double = (6.0 * wanted).cbrt();
    if double > 1e-3 {
        for _ in 0..6 {
            double -= (double - double.sin() - wanted) / (1.0 - double.cos());
        }
    }
    double / 2.0
}

/// Longitude and latitude on the system's ellipsoid, with a shift from there to some other datum.
pub(super) fn globe(system: &System, helmert: Option<[f64; 7]>) -> Result<Proj> {
    let shift = helmert.map(|values| values.map(|value| value.to_string()).join(","));
    let shift = shift.map(|shift| format!(" +towgs84={shift}")).unwrap_or_default();
    build(&format!("+proj=longlat{}{shift}", figure(system)))
}

fn figure(system: &System) -> String {
    match (system.datum.semi_major, system.datum.inverse_flattening) {
        (radius, 0.0) => format!(" +a={radius} +b={radius}"),
        (semi_major, inverse) => format!(" +a={semi_major} +rf={inverse}"),
    }
}

fn build(definition: &str) -> Result<Proj> {
    Proj::from_proj_string(definition).map_err(|error| {
        Error::invalid(format_args!("cannot use the system {definition}: {error}"))
    })
}

/// Angles are in radians.
pub(super) fn run(source: &Proj, target: &Proj, (x, y): (f64, f64)) -> Result<(f64, f64)> {
    let is_finite = |point: &(f64, f64, f64)| point.0.is_finite() && point.1.is_finite();
    let mut point = (x, y, 0.0);
    let is_done = is_finite(&point)
        && proj4rs::transform::transform(source, target, &mut point).is_ok()
        && is_finite(&point);
    is_done.then_some((point.0, point.1)).ok_or_else(outside)
}

fn outside() -> Error {
    Error::invalid("it lies outside what the projection covers")
}
