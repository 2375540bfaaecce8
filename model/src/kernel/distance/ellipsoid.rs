//! The ellipsoid, and distances between points on it.
//!
//! Sines are polynomials here: that is faster than the system's, and the same on every machine.

use geographiclib_rs::{Geodesic, InverseGeodesic};

use crate::geometry::greater;
use crate::kernel::edge::Point;

/// Radians in a degree.
pub(super) const DEGREE: f64 = std::f64::consts::PI / 180.0;

/// The shape of the Earth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ellipsoid {
    /// At the equator, in metres.
    pub(crate) radius: f64,
    pub(crate) flattening: f64,
}

impl Ellipsoid {
    /// The ellipsoid of GPS and GeoJSON.
    pub const WGS84: Self = Self::new(6_378_137.0, 1.0 / 298.257_223_563);

    /// From the equatorial radius in metres, and a flattening from 0 (a sphere) to about 0.01.
    pub const fn new(radius: f64, flattening: f64) -> Self {
        Self { radius, flattening }
    }

    /// The solver of its geodesics.
    #[doc(hidden)]
    pub fn geodesic(&self) -> Geodesic {
        Geodesic::new(self.radius, self.flattening)
    }

    #[inline(always)]
    pub(super) fn eccentricity_squared(&self) -> f64 {
        self.flattening * (2.0 - self.flattening)
    }

    /// A point on it, in metres from its centre.
    pub(super) fn geocentric(&self, at: Point) -> [f64; 3] {
        let ((sin_x, cos_x), (sin_y, cos_y)) =
            (libm::sincos(at.x * DEGREE), libm::sincos(at.y * DEGREE));
        let e2 = self.eccentricity_squared();
        let normal = self.radius / (1.0 - e2 * sin_y * sin_y).sqrt();
        [normal * cos_y * cos_x, normal * cos_y * sin_x, normal * (1.0 - e2) * sin_y]
    }

    /// The length of the geodesic, within one part in a million.
    pub(super) fn length(&self, a: Point, b: Point) -> f64 {
        match differences(a, b) {
            (..=0.1, ..=0.1) => self.squared_nearby(a, b).sqrt(),
            _ => self.by_karney(a, b),
        }
    }

    /// The squared length of the geodesic, which is then within one part in ten thousand.
    #[inline]
    pub(super) fn squared_length(&self, a: Point, b: Point) -> f64 {
        match differences(a, b) {
            (..=1.0, ..=1.0) => self.squared_nearby(a, b),
            _ => {
                let length = self.by_andoyer(a, b);
                length * length
            }
        }
    }

    /// Takes the ellipsoid for flat, at its scale midway. The error is at most an eighth of the
    /// squared difference in longitude, in radians.
    #[inline]
    fn squared_nearby(&self, a: Point, b: Point) -> f64 {
        let (east, north) = differences(a, b);
        let (e2, cos) = (self.eccentricity_squared(), cos((a.y + b.y) / 2.0));
        let stretch = 1.0 / (1.0 - e2 * (1.0 - cos * cos));
        let (east, north) = (east * cos, north * (1.0 - e2) * stretch);
        let metres = self.radius * DEGREE;
        metres * metres * stretch * (east * east + north * north)
    }

    /// The great circle with Andoyer's first-order correction for the flattening.
    fn by_andoyer(&self, a: Point, b: Point) -> f64 {
        let (east, north) = differences(a, b);
        let squares = |angle: f64| (sin(angle) * sin(angle), cos(angle) * cos(angle));
        let (sin_mid, cos_mid) = squares((a.y + b.y) / 2.0);
        let (sin_north, cos_north) = squares(north / 2.0);
        let (sin_east, cos_east) = squares(east / 2.0);
        // The squared sine and cosine of half the arc.
        let sine = sin_north * cos_east + cos_mid * sin_east;
        let cosine = cos_north * cos_east + sin_mid * sin_east;
        if cosine < 0.01 {
            // The correction fails near the antipode.
            return self.by_karney(a, b);
        } else if sine == 0.0 {
            return 0.0;
        }
        let half_arc = libm::atan((sine / cosine).sqrt());
        let thrice = 3.0 * (sine * cosine).sqrt();
        let correction = (thrice - half_arc) * sin_mid * cos_north / cosine
            - (thrice + half_arc) * cos_mid * sin_north / sine;
        self.radius * (2.0 * half_arc + self.flattening * correction)
    }

    fn by_karney(&self, a: Point, b: Point) -> f64 {
        let [south, north] = [a.y.min(b.y), a.y.max(b.y)].map(|y| y.clamp(-90.0, 90.0));
        self.geodesic().inverse(south, 0.0, north, differences(a, b).0)
    }
}

/// In longitude, the short way round, and in latitude. Neither is negative.
#[inline(always)]
fn differences(a: Point, b: Point) -> (f64, f64) {
    // A pole is on every meridian.
    let east = if greater(a.y.abs(), b.y.abs()) < 90.0 { wrap(a.x - b.x).abs() } else { 0.0 };
    (east, (a.y - b.y).abs())
}

/// Brings a difference of longitudes, at most 540, to between -180 and 180.
#[inline(always)]
pub(super) fn wrap(degrees: f64) -> f64 {
    if degrees.abs() > 180.0 { degrees - 360.0_f64.copysign(degrees) } else { degrees }
}

/// The sine of -90 to 90 degrees, to nine digits.
#[inline(always)]
pub(super) fn sin(degrees: f64) -> f64 {
    let x = degrees * DEGREE;
    let square = x * x;
    let fourth = square * square;
    let low = (1.0 - square * (1.0 / 6.0)) + fourth * (1.0 / 120.0 - square * (1.0 / 5040.0));
    let high = (1.0 / 362_880.0 - square * (1.0 / 39_916_800.0)) + fourth * (1.0 / 6_227_020_800.0);
    x * (low + fourth * fourth * high)
}

/// The cosine of -90 to 90 degrees, to nine digits even beside the poles; 0 beyond.
#[inline(always)]
pub(super) fn cos(degrees: f64) -> f64 {
    sin(greater(0.0, 90.0 - degrees.abs()))
}
