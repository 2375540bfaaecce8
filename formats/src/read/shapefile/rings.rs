//! Making polygons of a shapefile's rings, which come in no order.
//!
//! As in GDAL, a ring's direction says whether it is a shell or a hole, a hole belongs to the
//! smallest shell around it, and a hole within no shell is a shell. The largest ring cannot be a
//! hole, so its direction is taken as that of shells: some writers get all of them backwards.

use std::mem::take;

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use crate::crs::antimeridian::area;
use crate::{Coord, Error, Result, Shape};

/// How far within a hole that overshoots it is probed, as a share of the length of an edge.
const INSET: f64 = 0.1;

type Hole = GeomWithData<Rectangle<[f64; 2]>, usize>;

pub(super) fn nest(mut rings: Vec<Vec<Coord>>) -> Result<Shape> {
    if rings.len() <= 1 {
        return Ok(Shape::Polygon(rings));
    }
    // The R-tree would panic on sums of areas that are not finite.
    if !rings.iter().flatten().all(|vertex| vertex.x.abs() < 1e100 && vertex.y.abs() < 1e100) {
        return Err(Error::invalid("a coordinate is NaN, infinite or absurdly large"));
    }
    let areas: Vec<f64> = rings.iter().map(|ring| area(ring)).collect();
    let mut by_size: Vec<usize> = (0..rings.len()).collect();
    by_size.sort_by(|&a, &b| areas[a].abs().total_cmp(&areas[b].abs()));
    let outward = areas[by_size[rings.len() - 1]];
    let (holes, shells): (Vec<_>, Vec<_>) =
        by_size.into_iter().partition(|&ring| areas[ring] * outward < 0.0);

    let boxed = |ring: usize| Hole::new(envelope(&rings[ring]).into(), ring);
    let mut homeless = RTree::bulk_load(holes.into_iter().map(boxed).collect());
    let mut shell_of: Vec<Option<usize>> = vec![None; rings.len()];
    for &shell in &shells {
        let near: Vec<Hole> =
            homeless.locate_in_envelope(envelope(&rings[shell])).copied().collect();
        let inside =
            contained(&rings[shell], near.iter().map(|hole| probes(&rings[hole.data], 0.0)));
        for (hole, _) in near.iter().zip(inside).filter(|(_, inside)| *inside) {
            shell_of[hole.data] = Some(shell);
            homeless.remove(hole);
        }
    }
    // A hole may also overshoot its shell a little. Then most of its inside is still within.
    for &shell in &shells {
        let near = homeless.locate_in_envelope_intersecting(envelope(&rings[shell]));
        let near: Vec<Hole> =
            near.filter(|hole| areas[hole.data].abs() < areas[shell].abs()).copied().collect();
        let inward = |hole: &Hole| probes(&rings[hole.data], INSET.copysign(areas[hole.data]));
        let inside = contained(&rings[shell], near.iter().map(inward));
        for (hole, _) in near.iter().zip(inside).filter(|(_, inside)| *inside) {
            shell_of[hole.data] = Some(shell);
            homeless.remove(hole);
        }
    }

    let mut polygons: Vec<Vec<Vec<Coord>>> = (rings.iter_mut().zip(&shell_of))
        .map(|(ring, shell)| if shell.is_none() { vec![take(ring)] } else { Vec::new() })
        .collect();
    for (ring, shell) in rings.into_iter().zip(shell_of) {
        if let Some(shell) = shell {
            polygons[shell].push(ring);
        }
    }
    polygons.retain(|polygon| !polygon.is_empty());
    Ok(match polygons.len() {
        1 => Shape::Polygon(polygons.remove(0)),
        _ => Shape::MultiPolygon(polygons),
    })
}

fn envelope(ring: &[Coord]) -> AABB<[f64; 2]> {
    let (mut low, mut high) = ([f64::MAX; 2], [f64::MIN; 2]);
    for vertex in ring {
        low = [low[0].min(vertex.x), low[1].min(vertex.y)];
        high = [high[0].max(vertex.x), high[1].max(vertex.y)];
    }
    AABB::from_corners(low, high)
}

/// Points beside the middles of three of a ring's edges, `inset` times their lengths to the left.
fn probes(ring: &[Coord], inset: f64) -> [[f64; 2]; 3] {
    [0, 1, 2].map(|third| {
        let edge = third * (ring.len() - 1) / 3;
        let (a, b) = (ring[edge], ring[edge + 1]);
        [a.x.midpoint(b.x) - inset * (b.y - a.y), a.y.midpoint(b.y) + inset * (b.x - a.x)]
    })
}

/// Which of `holes` lie in `shell`, found in one pass over its edges.
///
/// A hole may touch its shell, so its three probes vote.
fn contained(shell: &[Coord], holes: impl ExactSizeIterator<Item = [[f64; 2]; 3]>) -> Vec<bool> {
    if holes.len() == 0 {
        return Vec::new();
    }
    struct Probe {
        x: f64,
        y: f64,
        hole: usize,
        inside: bool,
    }
    let mut votes = vec![0; holes.len()];
    let mut probes = Vec::new();
    for (hole, points) in holes.enumerate() {
        probes.extend(points.map(|[x, y]| Probe { x, y, hole, inside: false }));
    }
    probes.sort_by(|a, b| a.y.total_cmp(&b.y));
    for [a, b] in shell.array_windows() {
        let (low, high) = if a.y < b.y { (a, b) } else { (b, a) };
        let first = probes.partition_point(|probe| probe.y < low.y);
        for probe in probes[first..].iter_mut().take_while(|probe| probe.y < high.y) {
            probe.inside ^=
                (high.x - low.x) * (probe.y - low.y) > (probe.x - low.x) * (high.y - low.y);
        }
    }
    probes.iter().for_each(|probe| votes[probe.hole] += u8::from(probe.inside));
    votes.into_iter().map(|votes| votes >= 2).collect()
}
