//! What a direction asks of two boxes. The left one is the target, the right one the reference.

use strabo_storage::rtree::Edge;

use super::rules::Rules;
use crate::kernel::{DirectionMatrix, Tile};

/// The tiles that a pair's direction matrix must have.
#[derive(Clone, Copy, Debug)]
pub struct Direction {
    /// Each of these.
    pub tiles: DirectionMatrix,
    /// And no others.
    pub is_exact: bool,
}

/// One of the three bands of one axis.
#[derive(Clone, Copy, PartialEq)]
struct Band {
    low: Edge,
    high: Edge,
    /// 0 before the reference, 1 beside it, 2 after it.
    position: usize,
}

impl Band {
    fn of(tile: Tile) -> [Self; 2] {
        let x = Self { low: Edge::MinX, high: Edge::MaxX, position: tile.column() };
        [x, Self { low: Edge::MinY, high: Edge::MaxY, position: 2 - tile.row() }]
    }

    /// What any target keeps that counts as in this band. Ties count: a point on the reference's
    /// edge is in the middle band, and a box that touches it from outside is in the outer one.
    fn possible(self) -> Rules {
        let Self { low, high, .. } = self;
        match self.position {
            0 => Rules::below(low, low),
            1 => Rules::below(low, high) | Rules::above(high, low),
            _ => Rules::above(high, high),
        }
    }

    /// What a target keeps, strictly, only if all of it is in this band.
    fn wholly(self) -> Rules {
        let Self { low, high, .. } = self;
        match self.position {
            0 => Rules::below(high, low),
            1 => Rules::above(low, low) | Rules::below(high, high),
            _ => Rules::above(low, high),
        }
    }

    /// Ways to keep rules, strictly, that put an end of the target in this band. An end is a
    /// point of the target even if that has several parts.
    fn by_an_end(self) -> Vec<Rules> {
        let inside = |end| Rules::above(end, self.low) | Rules::below(end, self.high);
        if self.position == 1 {
            vec![inside(self.low), inside(self.high)]
        } else {
            vec![self.possible()]
        }
    }
}

impl Direction {
    pub(super) fn accepts(&self, matrix: DirectionMatrix) -> bool {
        if self.is_exact { matrix == self.tiles } else { matrix.contains(self.tiles) }
    }

    /// What every matching pair keeps, ties included.
    pub(super) fn necessary(&self) -> Rules {
        let bands: Vec<Band> = self.tiles.tiles().flat_map(Band::of).collect();
        let required = bands.iter().fold(Rules::NONE, |rules, band| rules | band.possible());
        if !self.is_exact {
            return required;
        }
        required
            | Rules::on_both_axes(|low, high| {
                let has = |position| bands.contains(&Band { low, high, position });
                let from = (!has(0)).then(|| Rules::above(low, if has(1) { low } else { high }));
                let to = (!has(2)).then(|| Rules::below(high, if has(1) { high } else { low }));
                from.unwrap_or_default() | to.unwrap_or_default()
            })
    }

    /// Sets of rules, any of which proves a match if it is kept strictly: the target lies wholly
    /// in the tile's band on one axis, and has an end in its band on the other. With
    /// `knows_matrix`, only those that also prove the matrix to be just that tile.
    pub(super) fn sufficient(&self, knows_matrix: bool) -> Vec<Rules> {
        let [tile] = self.tiles.tiles().collect::<Vec<_>>()[..] else { return Vec::new() };
        let [x, y] = Band::of(tile);
        if self.is_exact || knows_matrix {
            return vec![x.wholly() | y.wholly()];
        }
        let ways = |whole: Band, other: Band| {
            other.by_an_end().into_iter().map(move |end| whole.wholly() | end)
        };
        ways(x, y).chain(ways(y, x)).collect()
    }
}
