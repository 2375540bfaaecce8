//! The planar distances of many points from one small shape.

use super::Metric;
use super::planar::Plane;
use super::search::{Measure, SHORT_VERTICES, squared_beyond};
use crate::geometry::{Bounds, greater, lesser};
use crate::kernel::edge::Point;
use crate::kernel::layout::VERTEX_BYTES;
use crate::kernel::{StoredShape, Vertex};

/// Far more than the relative error of a squared distance, or of a difference of two.
const ROUNDING: f64 = 128.0 * f64::EPSILON;

impl Metric {
    /// The very bits that [`Self::distance`] gives for two points in the plane, if they can be measured.
    #[doc(hidden)]
    #[inline]
    pub fn planar_between(one: [f64; 2], other: [f64; 2]) -> Option<f64> {
        let (one, other) = (Point::from(one), Point::from(other));
        let least = if one == other { 0.0 } else { f64::MIN_POSITIVE };
        let domain = Self::Planar.domain();
        (domain.covers(&one.bounds()) & domain.covers(&other.bounds()))
            .then(|| greater(Plane.squared_distance(one, other).sqrt(), least))
    }
}

/// A number for each of some [`Points`].
pub type Lanes = [f64; Points::MOST];

/// A few points that are measured together.
pub struct Points {
    xs: Lanes,
    ys: Lanes,
    /// The box around them.
    bounds: Bounds,
}

impl Points {
    /// How many lanes there are.
    pub const MOST: usize = 8;

    /// Of 1 to [`Self::MOST`] vertices. The last fills the lanes that are left.
    #[inline]
    pub fn new(vertices: &[Vertex]) -> Self {
        let all: [_; Self::MOST] =
            std::array::from_fn(|lane| vertices[lane.min(vertices.len() - 1)].xy());
        let bounds = all.iter().fold(Bounds::NOTHING, |bounds, &[x, y]| bounds.including(x, y));
        Self { xs: all.map(|[x, _]| x), ys: all.map(|[_, y]| y), bounds }
    }

    /// At most the squared distance of any of them from anything in `other`.
    #[inline(always)]
    pub fn squared_gap(&self, other: &Bounds) -> f64 {
        Plane.squared_gap(&self.bounds, other)
    }

    /// Whether what lies at such a gap is farther from each than its limit. It takes no root.
    #[inline(always)]
    pub fn is_beyond_all(squared_gap: f64, limits: &Lanes) -> bool {
        squared_gap > squared_beyond(limits.iter().copied().fold(0.0, greater))
    }
}

/// A point, or one line or ring of a few vertices.
#[derive(Clone, Copy)]
pub struct ShortChain<'a> {
    extent: Bounds,
    vertices: &'a [[u8; VERTEX_BYTES]],
    /// More than the squared length of any edge, with room for rounding.
    longest: f64,
}

impl<'a> ShortChain<'a> {
    /// `None` for any other shape.
    #[inline]
    pub fn of(shape: &StoredShape<'a>) -> Option<Self> {
        let count = shape.vertex_count();
        let is_short = count == 1 || shape.is_one_chain() && count <= SHORT_VERTICES;
        let vertices = shape.whole_record()?.get(shape.vertices_at as usize..)?.as_chunks().0;
        let vertices: &[_] = vertices.get(..count).filter(|_| is_short)?;
        let length = |[a, b]: &[_; 2]| Plane.squared_distance(Point::read(a), Point::read(b));
        let longest = vertices.array_windows().map(length).fold(0.0, greater);
        let across = Plane::farthest(&shape.extent, &shape.extent);
        let longest = longest + ROUNDING * across * across + f64::MIN_POSITIVE;
        Some(Self { extent: shape.extent, vertices, longest })
    }

    /// For each point the very bits that [`Metric::distance`] gives, or
    /// NaN if it lies in the shape's box.
    #[inline]
    pub fn distances(&self, points: &Points) -> Lanes {
        let (mut distances, are_sure) = self.reach_vertices(points);
        if are_sure && !self.extent.intersects(&points.bounds) {
            return distances;
        }
        for (lane, distance) in distances.iter_mut().enumerate() {
            let point = Point { x: points.xs[lane], y: points.ys[lane] };
            if self.extent.intersects(&point.bounds()) {
                *distance = f64::NAN;
            } else if distance.is_nan() {
                *distance = self.reach_edges(point);
            }
        }
        distances
    }

    /// [`Self::reach_vertices_portably`] with the widest instructions that the processor has.
    #[inline]
    #[allow(unsafe_code)]
    fn reach_vertices(&self, points: &Points) -> (Lanes, bool) {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            #[target_feature(enable = "avx2")]
            fn with_avx2(chain: &ShortChain, points: &Points) -> (Lanes, bool) {
                chain.reach_vertices_portably(points)
            }
            // SAFETY: the processor has just been found to have these instructions.
            return unsafe { with_avx2(self, points) };
        }
        self.reach_vertices_portably(points)
    }

    /// Each point's distance from the nearest vertex, if every edge is sure to be nearest at one of
    /// its ends, and else NaN; and whether all are sure. From afar they mostly are: an edge is if
    /// the squared distances of its ends differ by more than its squared length.
    #[inline(always)]
    fn reach_vertices_portably(&self, Points { xs, ys, .. }: &Points) -> (Lanes, bool) {
        let mut least = [f64::INFINITY; Points::MOST];
        let (mut last, mut least_step) = (least, least);
        for vertex in self.vertices.iter().map(Point::read) {
            for lane in 0..Points::MOST {
                let squared = Plane.squared_distance(Point { x: xs[lane], y: ys[lane] }, vertex);
                least[lane] = lesser(least[lane], squared);
                least_step[lane] = lesser(least_step[lane], (squared - last[lane]).abs());
                last[lane] = squared;
            }
        }
        let mut are_sure = true;
        for lane in 0..Points::MOST {
            let is_sure = least_step[lane] > self.longest + ROUNDING * least[lane];
            let distance = greater(least[lane].sqrt(), f64::MIN_POSITIVE);
            least[lane] = if is_sure { distance } else { f64::NAN };
            are_sure &= is_sure;
        }
        (least, are_sure)
    }

    fn reach_edges(&self, point: Point) -> f64 {
        let to_edge = |[a, b]: &[_; 2]| Plane.nearest(point, Point::read(a), Point::read(b)).1;
        let least = self.vertices.array_windows().map(to_edge).fold(f64::INFINITY, lesser);
        least.sqrt().max(f64::MIN_POSITIVE)
    }
}
