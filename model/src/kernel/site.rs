//! Places that can be compared exactly with vertices and edges, even where no `f64` names them.

use smallvec::SmallVec;

use super::edge::{Edge, Point, Sign, area_terms, compare, orientation};
use crate::geometry::Bounds;

pub(super) trait Site {
    /// A box that holds the site.
    fn window(&self) -> Bounds;
    /// 1 if `x` is east of the site, -1 if west.
    fn east(&self, x: f64) -> Sign;
    /// 1 if `y` is north of the site, -1 if south.
    fn north(&self, y: f64) -> Sign;
    /// 1 if the site is left of the line from `a` to `b`, -1 if right.
    fn side(&self, a: Point, b: Point) -> Sign;

    #[inline]
    fn is_at(&self, point: Point) -> bool {
        self.east(point.x) == 0 && self.north(point.y) == 0
    }
}

impl Site for Point {
    #[inline(always)]
    fn window(&self) -> Bounds {
        self.bounds()
    }

    #[inline(always)]
    fn east(&self, x: f64) -> Sign {
        compare(x, self.x)
    }

    #[inline(always)]
    fn north(&self, y: f64) -> Sign {
        compare(y, self.y)
    }

    #[inline(always)]
    fn side(&self, a: Point, b: Point) -> Sign {
        orientation(a, b, *self)
    }
}

/// Where two edges cross, away from the ends of both.
///
/// With `start` and `end` the ends of one edge, and `p` and `q` their distances from the other's
/// line, the site is `(q * start + p * end) / (p + q)`. So any affine `f` has there the sign of
/// `q * f(start) + p * f(end)`.
pub(super) struct Crossing {
    /// It starts left of `across`.
    along: [Point; 2],
    across: [Point; 2],
    window: Bounds,
}

impl Crossing {
    pub fn new(a: &Edge, b: &Edge) -> Self {
        let along = if b.side_of(a.start) > 0 { [a.start, a.end] } else { [a.end, a.start] };
        let (p, q) = (a.bounds(), b.bounds());
        let window = Bounds::new(
            p.min_x.max(q.min_x),
            p.min_y.max(q.min_y),
            p.max_x.min(q.max_x),
            p.max_y.min(q.max_y),
        );
        Self { along, across: [b.start, b.end], window }
    }

    /// The nearest point that `f64` can name, so the same for all edges through one site.
    pub fn rounded(&self) -> Point {
        let [start, end] = self.along;
        let [p, minus_q] = self.along.map(|point| Exact::area(self.across, point));
        let at_end = |axis: fn(Point) -> f64| p.times(&Exact::of(axis(end)));
        let at_start = |axis: fn(Point) -> f64| minus_q.times(&Exact::of(axis(start)));
        let weight = p.clone().minus(&minus_q);
        let solve = |axis| at_end(axis).minus(&at_start(axis)).over(&weight);
        // The window keeps the point finite even where a product overflows.
        let Bounds { min_x, min_y, max_x, max_y } = self.window;
        let x = solve(|point| point.x).max(min_x).min(max_x);
        let y = solve(|point| point.y).max(min_y).min(max_y);
        Point { x, y }
    }

    /// The sign at the site of an affine function, given as a value with the size of its terms,
    /// and exactly.
    fn sign(&self, rough: impl Fn(Point) -> (f64, f64), exact: impl Fn(Point) -> Exact) -> Sign {
        let [start, end] = self.along;
        let [(p, p_size), (minus_q, q_size)] = self.along.map(|point| estimate(self.across, point));
        let [(at_start, start_size), (at_end, end_size)] = self.along.map(rough);
        let value = p * at_end - minus_q * at_start;
        if value.abs() > 8.0 * f64::EPSILON * (p_size * end_size + q_size * start_size) {
            return compare(value, 0.0);
        }
        let weighted = |weight, point| Exact::area(self.across, weight).times(&exact(point));
        weighted(start, end).minus(&weighted(end, start)).sign()
    }

    fn compare_axis(&self, value: f64, low: f64, high: f64, axis: fn(Point) -> f64) -> Sign {
        if value < low || value > high || low == high {
            return compare(value, low);
        }
        self.sign(
            |point| (value - axis(point), (value - axis(point)).abs()),
            |point| Exact::difference(value, axis(point)),
        )
    }
}

fn estimate([a, b]: [Point; 2], c: Point) -> (f64, f64) {
    let (left, right) = area_terms(a, b, c);
    (left - right, left.abs() + right.abs())
}

impl Site for Crossing {
    fn window(&self) -> Bounds {
        self.window
    }

    fn east(&self, x: f64) -> Sign {
        self.compare_axis(x, self.window.min_x, self.window.max_x, |point| point.x)
    }

    fn north(&self, y: f64) -> Sign {
        self.compare_axis(y, self.window.min_y, self.window.max_y, |point| point.y)
    }

    fn side(&self, a: Point, b: Point) -> Sign {
        if [self.along, self.across].iter().any(|ends| ends.contains(&a) && ends.contains(&b)) {
            return 0;
        }
        self.sign(|point| estimate([a, b], point), |point| Exact::area([a, b], point))
    }
}

/// A number as an unrounded sum of floats, smallest first, whose digits do not overlap: one of
/// Shewchuk's expansions.
#[derive(Clone, Default)]
struct Exact(SmallVec<[f64; 8]>);

impl Exact {
    fn of(value: f64) -> Self {
        Self::default().plus(value)
    }

    fn difference(a: f64, b: f64) -> Self {
        Self::of(a).plus(-b)
    }

    fn area([a, b]: [Point; 2], c: Point) -> Self {
        let left = Self::difference(a.x, c.x).times(&Self::difference(b.y, c.y));
        left.minus(&Self::difference(a.y, c.y).times(&Self::difference(b.x, c.x)))
    }

    fn plus(mut self, mut carry: f64) -> Self {
        self.0.retain(|term| {
            let sum = carry + *term;
            let absorbed = sum - carry;
            *term = (carry - (sum - absorbed)) + (*term - absorbed);
            carry = sum;
            // Also drops the NaN that follows an overflow, which would pile up.
            term.abs() > 0.0
        });
        if carry != 0.0 {
            self.0.push(carry);
        }
        self
    }

    fn minus(self, other: &Self) -> Self {
        other.0.iter().fold(self, |sum, term| sum.plus(-term))
    }

    fn times(&self, other: &Self) -> Self {
        let pairs = self.0.iter().flat_map(|a| other.0.iter().map(move |b| (a, b)));
        pairs.fold(Self::default(), |sum, (a, b)| sum.plus(a.mul_add(*b, -(a * b))).plus(a * b))
    }

    /// The quotient, rounded: an estimate, corrected by its exact remainder.
    fn over(self, divisor: &Self) -> f64 {
        let sum = |number: &Self| number.0.iter().fold(0.0, |sum, term| sum + term);
        let rough = sum(&self) / sum(divisor);
        rough + sum(&self.minus(&divisor.times(&Self::of(rough)))) / sum(divisor)
    }

    fn sign(&self) -> Sign {
        self.0.last().map_or(0, |&largest| compare(largest, 0.0))
    }
}
