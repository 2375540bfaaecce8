//! The K nearest of the features that a few points have tried together.

use crate::kernel::{Lanes, Points};

/// For each point, the feature that has one rank.
#[derive(Clone, Copy)]
struct Rank {
    /// Endless if it has none.
    distances: Lanes,
    /// The fid, which breaks ties, and in the low half the feature's number.
    features: [u64; Points::MOST],
}

pub(super) struct Podium {
    k: usize,
    within: f64,
    /// The nearest first.
    ranks: Vec<Rank>,
}

impl Podium {
    /// For `k` features that are at most `within` away.
    pub fn new(k: usize, within: f64) -> Self {
        Self { k, within, ranks: Vec::new() }
    }

    pub fn clear(&mut self) {
        self.ranks.clear();
    }

    /// For each point, how far a better feature could be.
    #[inline]
    pub fn limits(&self) -> Lanes {
        let last = self.ranks.last().filter(|_| self.ranks.len() == self.k);
        let at_most = |distance: f64| if distance < self.within { distance } else { self.within };
        last.map_or([self.within; _], |last| last.distances.map(at_most))
    }

    /// Tries a feature, which the caller knows by `number`.
    #[inline]
    pub fn offer(&mut self, distances: Lanes, fid: u32, number: usize) {
        let in_range =
            |distance: f64| if distance <= self.within { distance } else { f64::INFINITY };
        let distances = distances.map(in_range);
        let is_behind = |other: &Rank| {
            distances.iter().zip(&other.distances).fold(true, |all, (own, its)| all & (own > its))
        };
        // They come nearly in order, so that few ranks are in question.
        let settled = self.ranks.iter().rposition(is_behind).map_or(0, |rank| rank + 1);
        let mut carried = Rank { distances, features: [u64::from(fid) << 32 | number as u64; _] };
        for rank in &mut self.ranks[settled..] {
            for lane in 0..Points::MOST {
                let own = (carried.distances[lane].to_bits(), carried.features[lane]);
                let its = (rank.distances[lane].to_bits(), rank.features[lane]);
                let (better, worse) = if own < its { (own, its) } else { (its, own) };
                (rank.distances[lane], rank.features[lane]) = (f64::from_bits(better.0), better.1);
                (carried.distances[lane], carried.features[lane]) =
                    (f64::from_bits(worse.0), worse.1);
            }
        }
        if self.ranks.len() < self.k {
            self.ranks.push(carried);
        }
    }

    /// The numbers and distances of one point's features, nearest first and ties by fid.
    #[inline]
    pub fn of(&self, lane: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone {
        let count = self.ranks.iter().rposition(|rank| rank.distances[lane] < f64::INFINITY);
        let ranks = self.ranks[..count.map_or(0, |last| last + 1)].iter();
        ranks.map(move |rank| (rank.features[lane] as u32 as usize, rank.distances[lane]))
    }
}
