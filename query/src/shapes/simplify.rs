//! Douglas and Peucker's simplification.
//!
//! It is written out here because `geo`'s recurses as deep as a spiral is long, drops Z, and keeps
//! the rings that PostGIS lets collapse.

use strabo_model::Result;

use super::parts::{drop_collapsed, for_each_chain_mut, is_empty};
use super::plane::{check_finite, checked_bounds, same, squared_distance};
use crate::geometry::{Coord, Geometry};

/// Drops the vertices within `tolerance` of what remains. `None` if all of the geometry collapses.
pub fn simplify(geometry: &Geometry, tolerance: f64) -> Result<Option<Geometry>> {
    check_finite("tolerance", tolerance)?;
    checked_bounds(&geometry.shape)?;
    let mut simple = geometry.clone();
    if is_empty(&simple.shape) {
        return Ok(Some(simple));
    }
    for_each_chain_mut(&mut simple.shape, &mut |chain, _| thin(chain, tolerance));
    drop_collapsed(&mut simple.shape);
    Ok((!is_empty(&simple.shape)).then_some(simple))
}

fn thin(chain: &mut Vec<Coord>, tolerance: f64) {
    if chain.len() <= 2 {
        return;
    }
    let mut kept = vec![chain[0]];
    let mut sections = vec![(0, chain.len() - 1)];
    while let Some((first, last)) = sections.pop() {
        match farthest(&chain[first..=last]) {
            Some((offset, squared)) if squared > tolerance * tolerance => {
                sections.extend([(first + offset, last), (first, first + offset)]);
            }
            _ => kept.push(chain[last]),
        }
    }
    if kept.len() == 2 && same(&kept[0], &kept[1]) {
        kept.clear();
    }
    *chain = kept;
}

/// The index of the inner vertex that is farthest from the chord, and its squared distance.
pub(super) fn farthest(section: &[Coord]) -> Option<(usize, f64)> {
    let [start, inner @ .., end] = section else { return None };
    let (dx, dy) = (end.x - start.x, end.y - start.y);
    let squared_length = dx * dx + dy * dy;
    // Beside the chord, this form gives exactly 0 for a vertex in line on a grid.
    let squared_gap = |vertex: &Coord| {
        let (px, py) = (vertex.x - start.x, vertex.y - start.y);
        let (along, across) = (px * dx + py * dy, px * dy - py * dx);
        if along <= 0.0 {
            squared_distance(vertex, start)
        } else if along >= squared_length {
            squared_distance(vertex, end)
        } else {
            across * across / squared_length
        }
    };
    (1..).zip(inner.iter().map(squared_gap)).reduce(|a, b| if b.1 > a.1 { b } else { a })
}
