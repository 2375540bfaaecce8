//! Quadtree splitting: which children of a B+tree node hold keys of which regions.
//!
//! The space of points is halved one key bit at a time, so every cell is one run of keys. A cell
//! outside all regions, or where no box can lie, is skipped. One inside a region, or within the
//! keys of one child, is split no further: cells end up as large as pages.

use std::ops::RangeInclusive;

use strabo_storage::rtree::{BoxBuffer, BoxRange, Boxes, Edge, Rect, ones};

use super::grid::{EDGE_BITS, KEY_BITS, Region, TURNS, z_order};

/// A bit for each box of a batch.
pub(super) type Lanes = u64;

/// The regions of up to [`Boxes::CHUNK`] boxes, laid out to be tested together.
pub(super) struct Regions {
    /// Their lower and upper corners. An `f32` holds a step exactly.
    corners: [BoxBuffer; 2],
    /// The lanes that have a region.
    lanes: Lanes,
    /// What lies in any of them, and what lies in all: most cells are settled by these.
    any: Region,
    all: Region,
}

impl FromIterator<Option<Region>> for Regions {
    fn from_iter<I: IntoIterator<Item = Option<Region>>>(regions: I) -> Self {
        let mut this =
            Self { corners: Default::default(), lanes: 0, any: Region::NONE, all: Region::ALL };
        for (lane, region) in regions.into_iter().take(Boxes::CHUNK).enumerate() {
            if let Some(region) = &region {
                this.lanes |= 1 << lane;
                (this.any, this.all) = (this.any.union(region), this.all.intersection(region));
            }
            let Region { lower, upper } = region.unwrap_or(Region::NONE);
            for (corners, corner) in this.corners.iter_mut().zip([lower, upper]) {
                corners.push(&Rect::from_edges(corner.map(|step| step as f32)));
            }
        }
        this
    }
}

impl Regions {
    pub fn lanes(&self) -> Lanes {
        self.lanes
    }
}

/// Hands the lanes of a batch out to the children of one node.
///
/// Slot `s` has the keys from border `s - 1` to border `s`, both included, since boxes with one key
/// may lie on several pages. So the children are the slots from 1 on, and the first and the last
/// slot stand for the keys outside the node.
pub(super) struct Splitter<B> {
    border: B,
    shares: Vec<Lanes>,
    largest: [u32; 2],
    pub comparisons: u64,
}

/// A cell of the quadtree, which has the keys that start with the `depth` bits of its first.
#[derive(Clone, Copy)]
struct Cell {
    region: Region,
    first_key: u128,
    depth: u32,
}

impl<B: Fn(usize) -> u128> Splitter<B> {
    /// For a node with so many `children`, in an index of boxes no larger than `largest`.
    pub fn new(children: usize, border: B, largest: [u32; 2]) -> Self {
        let mut shares = vec![0; children + 2];
        // As if they had every lane already, so that nothing is split for their sake.
        (shares[0], shares[children + 1]) = (Lanes::MAX, Lanes::MAX);
        Self { border, shares, largest, comparisons: 0 }
    }

    /// Each child that has lanes, with those.
    pub fn shares(&self) -> impl Iterator<Item = (usize, Lanes)> {
        let children = &self.shares[1..self.shares.len() - 1];
        children.iter().copied().enumerate().filter(|&(_, lanes)| lanes != 0)
    }

    /// Gives each of `lanes` to the children that its region has keys in.
    pub fn split(&mut self, regions: &Regions, lanes: Lanes) {
        let everything = Cell { region: Region::ALL, first_key: 0, depth: 0 };
        self.visit(regions, lanes & regions.lanes, everything, [0, self.shares.len() - 1]);
    }

    /// The baseline: gives each lane to all children from its least key to its greatest.
    pub fn span(&mut self, regions: &Regions, lanes: Lanes) {
        let all = [0, self.shares.len() - 1];
        for lane in ones(lanes & regions.lanes) {
            let [least, greatest] = regions.corners.each_ref().map(|corners| {
                z_order(&corners.boxes().rect(lane).edges().map(|step| step as u32))
            });
            self.give(1 << lane, self.slot_of(least, all)..=self.slot_of(greatest + 1, all));
        }
    }

    /// `cell` meets the regions of `lanes`, and its keys lie in the slots from `first` to `last`.
    fn visit(
        &mut self,
        regions: &Regions,
        mut lanes: Lanes,
        mut cell: Cell,
        [mut first, last]: [usize; 2],
    ) {
        loop {
            if last - first < 2 {
                lanes &= !(self.shares[first] & self.shares[last]);
            }
            if first == last || cell.depth == KEY_BITS {
                return self.give(lanes, first..=last);
            }
            if last - first >= 2 && regions.any.covers(&cell.region) {
                let covering = lanes & self.covering(regions, &cell.region);
                self.give(covering, first..=last);
                lanes &= !covering;
            }
            if lanes == 0 {
                return;
            }
            let (edge, [low, high]) = cell.halves();
            let (cut, middle) =
                (high.region.lower[edge as usize], self.slot_of(high.first_key, [first, last]));
            if self.can_hold_boxes(&low.region, edge) {
                let lanes = lanes & self.reaching_below(regions, edge, cut);
                if lanes != 0 {
                    self.visit(regions, lanes, low, [first, middle]);
                }
            }
            if !self.can_hold_boxes(&high.region, edge) {
                return;
            }
            lanes &= self.reaching(regions, edge, cut);
            (cell, first) = (high, middle);
        }
    }

    #[inline]
    fn give(&mut self, lanes: Lanes, slots: RangeInclusive<usize>) {
        if lanes != 0 {
            slots.for_each(|slot| self.shares[slot] |= lanes);
        }
    }

    /// The first of these slots that reaches `key`.
    #[inline]
    fn slot_of(&self, key: u128, [mut first, mut last]: [usize; 2]) -> usize {
        while first < last {
            let middle = first.midpoint(last);
            if (self.border)(middle) < key { first = middle + 1 } else { last = middle }
        }
        first
    }

    /// On the axis of `edge`, boxes lie above the diagonal, and no farther than the largest.
    #[inline]
    fn can_hold_boxes(&self, cell: &Region, edge: Edge) -> bool {
        let (min, max) = (edge.low() as usize, edge.high() as usize);
        cell.lower[min] <= cell.upper[max]
            && cell.lower[max].saturating_sub(cell.upper[min]) <= self.largest[min]
    }

    /// The lanes whose regions have points with `edge` less than `cut`.
    #[inline]
    fn reaching_below(&mut self, regions: &Regions, edge: Edge, cut: u32) -> Lanes {
        self.comparisons += 2;
        match (regions.any.lower[edge as usize] < cut, regions.all.lower[edge as usize] < cut) {
            (false, _) => 0,
            (_, true) => Lanes::MAX,
            _ => {
                let mut range = BoxRange::ALL;
                range.at_most(edge, (cut - 1) as f32);
                self.test(&regions.corners[0], &range)
            }
        }
    }

    /// Those that have points with `edge` at `cut` or more.
    #[inline]
    fn reaching(&mut self, regions: &Regions, edge: Edge, cut: u32) -> Lanes {
        self.comparisons += 2;
        match (regions.any.upper[edge as usize] >= cut, regions.all.upper[edge as usize] >= cut) {
            (false, _) => 0,
            (_, true) => Lanes::MAX,
            _ => {
                let mut range = BoxRange::ALL;
                range.at_least(edge, cut as f32);
                self.test(&regions.corners[1], &range)
            }
        }
    }

    /// Those that hold all of `cell`.
    fn covering(&mut self, regions: &Regions, cell: &Region) -> Lanes {
        let [lower, upper] = [cell.lower, cell.upper].map(|corner| corner.map(|step| step as f32));
        self.test(&regions.corners[0], &BoxRange { upper: lower, ..BoxRange::ALL })
            & self.test(&regions.corners[1], &BoxRange { lower: upper, ..BoxRange::ALL })
    }

    #[inline]
    fn test(&mut self, corners: &BoxBuffer, range: &BoxRange) -> Lanes {
        let corners = corners.boxes();
        self.comparisons += range.comparisons() * corners.count() as u64;
        corners.test(0, range)
    }
}

impl Cell {
    /// The edge that the next bit belongs to, and the cells in which that bit is 0 and 1.
    #[inline]
    fn halves(&self) -> (Edge, [Self; 2]) {
        let edge = TURNS[self.depth as usize % 4];
        let cut = self.region.lower[edge as usize] | 1 << (EDGE_BITS - 1 - self.depth / 4);
        let [mut low, mut high] = [Self { depth: self.depth + 1, ..*self }; 2];
        low.region.upper[edge as usize] = cut - 1;
        high.region.lower[edge as usize] = cut;
        high.first_key |= 1 << (KEY_BITS - high.depth);
        (edge, [low, high])
    }
}
