//! Overlay of areas, by the 64-bit engine of `i_overlay`.
//!
//! Its results are valid on its grid. Rounding them to `f64`, or moving vertices back to where they
//! came from, may spoil that, so whenever either happens the result is checked.

use foldhash::HashMap;
use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::{ContourDirection, IntOverlayOptions, Overlay, ShapeType};
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::core::solver::Solver;
use i_overlay::i_float::int::point::IntPoint;
use strabo_model::Result;

use super::grid::{COARSE, FINE, Grid};
use super::stored::Stored;
use crate::geometry::{Bounds, Coord, Geometry, Shape};
use crate::kernel::{MAX_CROSSINGS, Operation, limit_crossings};
use crate::shapes::parts::{Polygon, Ring, drop_collapsed};
use crate::shapes::plane::{Extent, is_clockwise, same};

/// Which points some rings enclose.
#[derive(Clone, Copy)]
pub enum Fill {
    /// Those that an odd number of rings go round.
    Odd,
    /// Those that more rings go round clockwise than the other way.
    Clockwise,
}

/// Turns the shell clockwise, and the holes the other way.
pub fn wind(polygon: &mut Polygon) {
    for (index, ring) in polygon.iter_mut().enumerate() {
        if is_clockwise(ring) != (index == 0) {
            ring.reverse();
        }
    }
}

/// Combines two sets of [wound](wind) polygons. Those of one set may overlap.
pub fn combine(left: &[Polygon], right: &[Polygon], operation: Operation) -> Result<Vec<Polygon>> {
    let rule = match operation {
        Operation::Intersection => OverlayRule::Intersect,
        Operation::Union => OverlayRule::Union,
        Operation::Difference => OverlayRule::Difference,
        Operation::SymDifference => OverlayRule::Xor,
    };
    Task { operands: [left, right], rule, fill: FillRule::NonZero }.solve()
}

/// The valid, wound polygons that any rings enclose.
pub fn fill(rings: Vec<Ring>, fill: Fill) -> Result<Vec<Polygon>> {
    let fill = match fill {
        Fill::Odd => FillRule::EvenOdd,
        Fill::Clockwise => FillRule::Negative,
    };
    Task { operands: [&[rings], &[]], rule: OverlayRule::Subject, fill }.solve()
}

/// For each point of the grid that a vertex was moved to, that vertex.
type Origins = HashMap<[i64; 2], Coord>;
type GridPolygon = Vec<Vec<IntPoint<i64>>>;

struct Task<'a> {
    operands: [&'a [Polygon]; 2],
    rule: OverlayRule,
    fill: FillRule,
}

impl Task<'_> {
    fn rings(&self) -> impl Iterator<Item = &Ring> {
        self.operands.into_iter().flatten().flatten()
    }

    fn solve(&self) -> Result<Vec<Polygon>> {
        let bounds = self.check()?;
        if !Grid::coarse_is_exact(&bounds) {
            let grid = Grid::new(&bounds, FINE);
            let (found, origins) = self.run(&grid);
            if let Some(polygons) = restore(&found, &grid, &origins) {
                return Ok(polygons);
            }
        }
        let grid = Grid::new(&bounds, COARSE);
        let (found, origins) = self.run(&grid);
        let as_found = || convert(&found, |point| grid.vertex(point));
        Ok(restore(&found, &grid, &origins).unwrap_or_else(as_found))
    }

    /// Keeps the engine within its range of numbers, and within memory. Gives the rings' box.
    fn check(&self) -> Result<Bounds> {
        let mut extent = Extent::default();
        self.rings().flatten().for_each(|vertex| extent.add(vertex));
        let bounds = extent.checked()?;
        if self.edge_count() > (2 * MAX_CROSSINGS).isqrt() {
            let edges = Shape::MultiPolygon(self.operands.concat());
            limit_crossings(&Stored::new(&edges.into())?.shape()?)?;
        }
        Ok(bounds)
    }

    fn edge_count(&self) -> usize {
        self.rings().map(Vec::len).sum()
    }

    fn run(&self, grid: &Grid) -> (Vec<GridPolygon>, Origins) {
        let options = IntOverlayOptions {
            output_direction: ContourDirection::Clockwise,
            ogc: true,
            ..IntOverlayOptions::keep_all_points()
        };
        let mut overlay = Overlay::<i64>::new_custom(self.edge_count(), options, Solver::AUTO);
        let mut origins = Origins::default();
        let mut snap = |vertex: &Coord| {
            let point = grid.snap(vertex);
            if !same(&grid.vertex(point), vertex) {
                origins.entry([point.x, point.y]).or_insert(Coord::xy(vertex.x, vertex.y));
            }
            point
        };
        for (polygons, role) in self.operands.into_iter().zip([ShapeType::Subject, ShapeType::Clip])
        {
            for ring in polygons.iter().flatten() {
                overlay.add_path_iter(ring.iter().map(&mut snap), role);
            }
        }
        (overlay.overlay(self.rule, self.fill), origins)
    }
}

/// The polygons with the input's own vertices, unless that or rounding makes them invalid.
fn restore(found: &[GridPolygon], grid: &Grid, origins: &Origins) -> Option<Vec<Polygon>> {
    let mut has_moved = false;
    let polygons = convert(found, |point| {
        let origin = origins.get(&[point.x, point.y]);
        let vertex = grid.vertex(point);
        has_moved |= origin.is_some() || grid.snap(&vertex) != point;
        origin.copied().unwrap_or(vertex)
    });
    if !has_moved {
        return Some(polygons);
    }
    let mut result = Geometry::from(Shape::MultiPolygon(polygons));
    drop_collapsed(&mut result.shape);
    match (result.validity_problem(), result.shape) {
        (None, Shape::MultiPolygon(mut polygons)) => {
            // A sliver may have turned over.
            polygons.iter_mut().for_each(wind);
            Some(polygons)
        }
        _ => None,
    }
}

fn convert(found: &[GridPolygon], mut vertex: impl FnMut(IntPoint<i64>) -> Coord) -> Vec<Polygon> {
    let mut ring = |points: &Vec<IntPoint<i64>>| {
        let mut ring: Ring = points.iter().chain(points.first()).map(|&p| vertex(p)).collect();
        ring.dedup();
        ring
    };
    found.iter().map(|rings| rings.iter().map(&mut ring).collect()).collect()
}
