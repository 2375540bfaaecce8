//! Distances on an ellipsoid to edges and boxes that are straight in longitude and latitude.

use super::Reach;
use super::ellipsoid::{DEGREE, Ellipsoid, cos, sin, wrap};
use super::planar::{greatest_differences, least_differences};
use super::search::Measure;
use crate::geometry::{Bounds, greater, lesser};
use crate::kernel::edge::Point;

/// Bounds give way by this fraction, which exceeds the error of any computed distance.
pub(super) const SLACK: f64 = 2e-4;
/// Out to this fraction of its parallel's radius, a point's surroundings count as flat.
const FLAT: f64 = 0.015;
/// A piece of an edge of this many degrees is straight enough to come nearest to a point once.
const PIECE: f64 = 4.0;

impl Measure for Ellipsoid {
    /// From the chord, whose square is that of the chord along a meridian plus
    /// `4 * r1 * r2 * sin²(Δlongitude / 2)`, with `r` the radii of the two parallels.
    /// Every series is cut where it falls short of the truth.
    #[inline(always)]
    fn squared_gap(&self, a: &Bounds, b: &Bounds) -> f64 {
        let e2 = self.eccentricity_squared();
        let (direct, north) = least_differences(a, b);
        let round = greater(360.0 - greatest_differences(a, b).0, direct - 360.0);
        let east = lesser(direct, greater(0.0, round));

        let (low, high) = (lesser(a.max_y, b.max_y), greater(a.min_y, b.min_y));
        let meridian = self.least_meridian(low, high);
        let parallels = self.least_parallel(a) * self.least_parallel(b);
        let chord = meridian * meridian * squared_chord(north) + parallels * squared_chord(east);
        // Nowhere is the surface flatter than at the poles.
        let u = chord * (1.0 - e2);
        let bend = (1.0 + u * (1.0 / 12.0)) + u * u * (1.0 / 90.0 + u * (1.0 / 560.0));
        self.radius * self.radius * (1.0 - 2.0 * SLACK) * chord * bend
    }

    #[inline]
    fn margins(&self, squared: f64) -> (f64, f64) {
        (f64::INFINITY, self.latitude_within(squared.sqrt()))
    }

    #[inline]
    fn squared_distance(&self, a: Point, b: Point) -> f64 {
        self.squared_length(a, b)
    }

    #[inline]
    fn nearest_in_order(&self, point: Point, a: Point, b: Point) -> (f64, f64) {
        let (e2, parallel) = (self.eccentricity_squared(), cos(point.y));
        // Degrees of latitude in one of longitude, at the point.
        let aspect = parallel * (1.0 + e2 / (1.0 - e2) * parallel * parallel);
        let half = (b.x - a.x) / 2.0;
        let (ax, ay) = ((wrap(a.x + half - point.x) - half) * aspect, a.y - point.y);
        let (dx, dy) = ((b.x - a.x) * aspect, b.y - a.y);
        let fraction = lesser(1.0, greater(0.0, -(ax * dx + ay * dy) / (dx * dx + dy * dy)));
        let (x, y, flat) = (ax + fraction * dx, ay + fraction * dy, FLAT / DEGREE * parallel);
        if x * x + y * y < flat * flat && half < 90.0 {
            (fraction, self.squared_length(point, between(a, b, fraction)))
        } else {
            self.nearest_from_afar(point, a, b)
        }
    }
}

impl Ellipsoid {
    /// At most the meridian's radius of curvature between two latitudes, in equatorial radii.
    #[inline(always)]
    pub(super) fn least_meridian(&self, south: f64, north: f64) -> f64 {
        let (e2, x) = (self.eccentricity_squared(), greater(0.0, greater(south, -north)) * DEGREE);
        (1.0 - e2) * (1.0 + 1.5 * e2 * x * x * (1.0 - x * x * (1.0 / 3.0)))
    }

    /// At least the degrees of latitude that `distance` can span.
    #[inline(always)]
    pub(super) fn latitude_within(&self, distance: f64) -> f64 {
        distance * (1.0 + 2.0 * SLACK)
            / (self.radius * DEGREE * (1.0 - self.eccentricity_squared()))
    }

    /// At most the radius of any parallel in the box, in equatorial radii.
    #[inline(always)]
    pub(super) fn least_parallel(&self, bounds: &Bounds) -> f64 {
        let x = greater(0.0, 90.0 - greater(bounds.max_y, -bounds.min_y)) * DEGREE;
        let x2 = x * x;
        let cos = x * ((1.0 - x2 * (1.0 / 6.0)) + x2 * x2 * (1.0 / 120.0 - x2 * (1.0 / 5040.0)));
        cos * (1.0 + self.eccentricity_squared() / 2.0 * (1.0 - cos * cos))
    }

    /// At least the length of the way that is straight in longitude and latitude.
    #[inline]
    pub(super) fn farthest(&self, a: &Bounds, b: &Bounds) -> f64 {
        let (east, north) = greatest_differences(a, b);
        let east = lesser(east, 180.0);
        let both = a.union(b);
        let widest = cos(greater(0.0, greater(both.min_y, -both.max_y)));
        let degrees = (east * east * widest * widest + north * north).sqrt();
        let flattest = self.radius / (1.0 - self.flattening);
        flattest * DEGREE * (1.0 + SLACK) * lesser(degrees, 180.0)
    }

    pub(super) fn reach(&self, bounds: &Bounds, distance: f64) -> Reach {
        let arc = distance / self.radius * (1.0 + 2.0 * SLACK);
        // No way to another meridian is shorter than the straight line to that meridian's plane.
        let sine = arc / self.least_parallel(bounds);
        let east = if sine < 1.0 { sine / (1.0 - sine * sine).sqrt() / DEGREE } else { 360.0 };
        Reach::geodesic(bounds, east, self.latitude_within(distance))
    }

    /// Finds each place where the edge stops approaching `point`, and measures only those.
    fn nearest_from_afar(&self, point: Point, a: Point, b: Point) -> (f64, f64) {
        let approach = Approach { point, parallel: cos(point.y), a, b };
        let degrees = greater(b.x - a.x, (b.y - a.y).abs());
        let pieces = (degrees / PIECE).min(540.0 / PIECE) as u32 + 1;
        let mut best = (0.0, f64::INFINITY);
        let mut measure = |fraction: f64| {
            let squared = self.squared_length(point, between(a, b, fraction));
            if squared < best.1 {
                best = (fraction, squared);
            }
        };
        let mut before = approach.sample(0.0);
        if before.slope >= 0.0 {
            measure(0.0);
        }
        for piece in 1..=pieces {
            let after = approach.sample(f64::from(piece) / f64::from(pieces));
            if before.slope < 0.0 && after.slope >= 0.0 {
                measure(approach.turning_point(before, after, degrees));
            }
            before = after;
        }
        if before.slope < 0.0 {
            measure(1.0);
        }
        best
    }
}

/// At most the squared chord of a unit circle under this angle.
#[inline(always)]
fn squared_chord(degrees: f64) -> f64 {
    let x2 = degrees * degrees * (DEGREE * DEGREE);
    x2 * ((1.0 - x2 * (1.0 / 12.0)) + x2 * x2 * (1.0 / 360.0 - x2 * (1.0 / 20_160.0)))
}

/// A point of the edge: exactly its end at 0 and 1, and never outside its box.
#[inline(always)]
fn between(a: Point, b: Point, fraction: f64) -> Point {
    let mix = |a: f64, b: f64| greater(lesser(a, b), lesser(greater(a, b), a + fraction * (b - a)));
    if fraction == 1.0 { b } else { Point { x: mix(a.x, b.x), y: mix(a.y, b.y) } }
}

/// How the distance from a point changes along an edge, on a sphere. The ellipsoid moves the
/// nearest place a little, but distance hardly changes there.
struct Approach {
    point: Point,
    /// The cosine of the point's latitude.
    parallel: f64,
    a: Point,
    b: Point,
}

#[derive(Clone, Copy)]
struct Sample {
    fraction: f64,
    haversine: f64,
    /// Proportional to the haversine's derivative.
    slope: f64,
}

impl Approach {
    fn sample(&self, fraction: f64) -> Sample {
        let at = between(self.a, self.b, fraction);
        let (east, north) = (wrap(at.x - self.point.x) / 2.0, (at.y - self.point.y) / 2.0);
        let (sin_east, sin_north, parallels) = (sin(east), sin(north), self.parallel * cos(at.y));
        let northward = sin_north * cos(north) - self.parallel * sin(at.y) * sin_east * sin_east;
        let eastward = parallels * sin_east * cos(east);
        Sample {
            fraction,
            haversine: sin_north * sin_north + parallels * sin_east * sin_east,
            slope: northward * (self.b.y - self.a.y) + eastward * (self.b.x - self.a.x),
        }
    }

    /// Where the slope is 0, by false position. `degrees` is about the length of the whole edge.
    fn turning_point(&self, mut falling: Sample, mut rising: Sample, degrees: f64) -> f64 {
        let mut previous = f64::INFINITY;
        for _ in 0..40 {
            let share = falling.slope / (falling.slope - rising.slope);
            let next = self.sample(falling.fraction + share * (rising.fraction - falling.fraction));
            let step = (next.fraction - previous) * degrees * DEGREE;
            previous = next.fraction;
            if step * step <= 1e-6 * next.haversine {
                break;
            }
            *(if next.slope < 0.0 { &mut falling } else { &mut rising }) = next;
        }
        previous
    }
}
