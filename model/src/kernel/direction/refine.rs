//! The exact direction matrix of a shape.

use crate::Result;

use super::{BoxDirection, DirectionMatrix, Refinement, Side, Tile};
use crate::geometry::Bounds;
use crate::kernel::StoredShape;
use crate::kernel::edge::{Edge, Point};
use crate::kernel::layout::Span;

/// The tiles around `reference` that `target` lies in. Exact.
///
/// On an axis where its [`Side`] is known, the whole target counts as in that band: one that only
/// touches the reference's box from outside is not in [`Tile::O`].
pub fn direction_matrix(target: &StoredShape, reference: &Bounds) -> Result<DirectionMatrix> {
    let Some(extent) = target.bounds() else { return Ok(DirectionMatrix::EMPTY) };
    let sides = BoxDirection::of(&extent, reference);
    let mut search = Search { target, reference, sides, found: DirectionMatrix::EMPTY };
    let possible = search.tiles_of(&extent);
    match sides.refinement() {
        Refinement::None => return Ok(possible),
        // A connected shape has a point in every band between its ends.
        Refinement::OneAxis if target.is_one_chain() => return Ok(possible),
        _ => search.descend(&target.root())?,
    }
    // An area can cover a tile that none of its edges enter, but only a bounded one.
    let corner = Point { x: reference.min_x, y: reference.min_y };
    let covers_middle = sides.refinement() == Refinement::BothAxes
        && !search.found.contains(Tile::O)
        && target.has_point(corner)?;
    Ok(if covers_middle { search.found | Tile::O } else { search.found })
}

struct Search<'a> {
    target: &'a StoredShape<'a>,
    reference: &'a Bounds,
    sides: BoxDirection,
    found: DirectionMatrix,
}

impl Search<'_> {
    /// The tiles that a box around some of the target has a point in.
    #[inline]
    fn tiles_of(&self, piece: &Bounds) -> DirectionMatrix {
        let bands = |side, (low, high): (f64, f64), (from, to): (f64, f64)| {
            let middle = (low <= to) & (from <= high);
            let entered =
                u16::from(low < from) | u16::from(middle) << 1 | u16::from(high > to) << 2;
            if side == Side::Unknown { entered } else { 0b111 }
        };
        let tiles = self.reference;
        let columns = bands(self.sides.x, (piece.min_x, piece.max_x), (tiles.min_x, tiles.max_x));
        let rows = bands(self.sides.y, (-piece.max_y, -piece.min_y), (-tiles.max_y, -tiles.min_y));
        let entered = DirectionMatrix::of_bands(columns, rows);
        DirectionMatrix::from_bits(entered.bits() & self.sides.possible_tiles().bits())
    }

    fn descend(&mut self, span: &Span) -> Result<()> {
        let mut scratch = None;
        if span.is_run() {
            self.target.run(span, &mut scratch)?.edges().for_each(|edge| self.add_edge(&edge));
            return Ok(());
        }
        let node = self.target.node(span, &mut scratch)?;
        for child in node.children() {
            let tiles = self.tiles_of(&node.bounds(child));
            if tiles.bits().is_power_of_two() {
                self.found = self.found | tiles;
            } else if !self.found.contains(tiles) {
                self.descend(&node.child(child))?;
            }
        }
        Ok(())
    }

    #[inline]
    fn add_edge(&mut self, edge: &Edge) {
        let tiles = self.tiles_of(&edge.bounds());
        if self.found.contains(tiles) {
            return;
        }
        let oblique = edge.start.x != edge.end.x && edge.start.y != edge.end.y;
        self.found = self.found
            | match oblique && self.sides.refinement() == Refinement::BothAxes {
                true => tiles.tiles().filter(|&tile| self.enters(edge, tile)).collect(),
                false => tiles,
            };
    }

    /// Whether an oblique edge that has points in a tile's row and in its column has one in both:
    /// it must not leave either before it enters the other.
    fn enters(&self, edge: &Edge, tile: Tile) -> bool {
        let Bounds { min_x, min_y, max_x, max_y } = *self.reference;
        let limits = |band: usize, low, high| {
            [(None, Some(low)), (Some(low), Some(high)), (Some(high), None)][band]
        };
        let (west, east) = limits(tile.column(), min_x, max_x);
        let (south, north) = limits(2 - tile.row(), min_y, max_y);
        let eastward = if edge.start.x < edge.end.x { 1 } else { -1 };
        let rising = (edge.start.x < edge.end.x) == (edge.start.y < edge.end.y);
        let (top_x, bottom_x) = if rising { (west, east) } else { (east, west) };
        // The tile must have a corner above the edge's line and one below; only O has its corners.
        let clears = |x: Option<f64>, y: Option<f64>, up| {
            let least = i32::from(tile != Tile::O);
            x.zip(y).is_none_or(|(x, y)| edge.side_of(Point { x, y }) * eastward * up >= least)
        };
        clears(top_x, north, 1) && clears(bottom_x, south, -1)
    }
}
