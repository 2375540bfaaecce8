//! A lower bound on the cost between two nodes, whatever the cost column holds.
//!
//! Nodes have places in space, where the straight distance keeps the triangle inequality. So no
//! route costs less than that distance times the least cost per distance of any link. One free
//! link would make that bound 0. But a higher rate also gives a bound, less the sum of what all
//! cheaper links save on it, since a shortest route takes each at most once.

use std::collections::BTreeMap;

/// A point of the plane, or of the ellipsoid in metres from its centre.
pub(in crate::route) type Place = [f64; 3];

/// Links are grouped by rates that agree in this many bits after the first.
const RATE_BITS: u32 = 8;
/// Makes up for rounding.
const MARGIN: f64 = 1e-9;

#[inline]
pub(in crate::route) fn straight_distance(one: &Place, other: &Place) -> f64 {
    let [x, y, z] = [0, 1, 2].map(|axis| one[axis] - other[axis]);
    (x * x + y * y + z * z).sqrt()
}

/// No route costs less than `rate` times the straight distance between its ends, less `slack`.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::route) struct Bound {
    pub rate: f64,
    pub slack: f64,
}

impl Bound {
    /// The one that says most half way along a route whose ends are `span` apart.
    pub fn best(bounds: &[Self], span: f64) -> Self {
        let worth = |bound: &Self| bound.rate * span / 2.0 - bound.slack;
        let best = bounds.iter().max_by(|one, other| worth(one).total_cmp(&worth(other)));
        best.copied().unwrap_or_default()
    }
}

struct Group {
    least_rate: f64,
    distance: f64,
    cost: f64,
}

/// How much of a network is had at each cost per distance.
#[derive(Default)]
pub(super) struct Rates(BTreeMap<u64, Group>);

impl Rates {
    pub fn add(&mut self, cost: f64, distance: f64) {
        let rate = cost / distance;
        if rate.is_finite() {
            let empty = Group { least_rate: rate, distance: 0.0, cost: 0.0 };
            let group = self.0.entry(rate.to_bits() >> (52 - RATE_BITS)).or_insert(empty);
            group.least_rate = group.least_rate.min(rate);
            group.distance += distance;
            group.cost += cost;
        }
    }

    /// The bound without slack, then about one for each doubling of the cheaper links' distance.
    pub fn bounds(&self) -> Vec<Bound> {
        let (mut bounds, mut distance, mut cost, mut listed) = (Vec::new(), 0.0, 0.0, 0.0);
        for (index, group) in self.0.values().enumerate() {
            let is_last = index + 1 == self.0.len();
            if index == 0 || is_last || distance + group.distance > 2.0 * listed {
                let rate = group.least_rate * (1.0 - MARGIN);
                let slack = (group.least_rate * distance - cost).max(0.0);
                bounds.push(Bound { rate, slack });
                listed = distance + group.distance;
            }
            (distance, cost) = (distance + group.distance, cost + group.cost);
        }
        bounds
    }
}
