//! The union of many areas.
//!
//! Neighbours are merged first, a few at a time. So the edges that end up inside are gone early,
//! and a heap of areas that all overlap never has all its crossings at once.

use strabo_model::Result;

use super::areas::{Fill, combine, fill, wind};
use crate::geometry::{Bounds, Geometry, Shape};
use crate::kernel::Operation;
use crate::shapes::parts::Polygon;
use crate::shapes::plane::bounds_of;

/// The areas are halved so many times between one overlay and the next.
const HALVINGS: u32 = 4;

/// A polygon, wound, if it is valid; or else what an odd number of its rings enclose.
pub fn valid_polygons(polygon: Polygon) -> Result<Vec<Polygon>> {
    let geometry = Geometry::from(Shape::Polygon(polygon));
    match (geometry.validity_problem(), geometry.shape) {
        (None, Shape::Polygon(mut rings)) => {
            wind(&mut rings);
            Ok(vec![rings])
        }
        (_, Shape::Polygon(rings)) => fill(rings, Fill::Odd),
        _ => Ok(Vec::new()),
    }
}

/// The union of areas, each of which is a valid set of wound polygons.
pub fn merge_all(areas: Vec<Vec<Polygon>>) -> Result<Vec<Polygon>> {
    let locate = |polygons: Vec<Polygon>| {
        let boxes = polygons.iter().map(|rings| bounds_of(&rings[0]));
        let Bounds { min_x, min_y, max_x, max_y } = boxes.reduce(|a, b| a.union(&b))?;
        Some(Area { centre: [min_x.midpoint(max_x), min_y.midpoint(max_y)], polygons })
    };
    let mut areas: Vec<Area> = areas.into_iter().filter_map(locate).collect();
    let mut polygons = Vec::new();
    gather(&mut areas, 0, &mut polygons)?;
    Ok(polygons)
}

struct Area {
    centre: [f64; 2],
    polygons: Vec<Polygon>,
}

/// Adds polygons that together are the union of `areas`, which are left empty.
fn gather(areas: &mut [Area], depth: u32, out: &mut Vec<Polygon>) -> Result<()> {
    if areas.len() <= 1 {
        areas.iter_mut().for_each(|area| out.append(&mut area.polygons));
        return Ok(());
    }
    let start = out.len();
    let add = |so_far: Bounds, area: &Area| so_far.including(area.centre[0], area.centre[1]);
    let spread = areas.iter().fold(Bounds::NOTHING, add);
    let axis = usize::from(spread.max_y - spread.min_y > spread.max_x - spread.min_x);
    let half = areas.len() / 2;
    areas.select_nth_unstable_by(half, |a, b| a.centre[axis].total_cmp(&b.centre[axis]));
    let (low, high) = areas.split_at_mut(half);
    gather(low, depth + 1, out)?;
    gather(high, depth + 1, out)?;
    if depth.is_multiple_of(HALVINGS) {
        let merged = combine(&out.split_off(start), &[], Operation::Union)?;
        out.extend(merged);
    }
    Ok(())
}
