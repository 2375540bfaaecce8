//! Making polygons of a shapefile's rings, which come in no order.
//!
//! As in GDAL, a ring's direction says whether it is a shell or a hole, a hole belongs to the
//! smallest shell around it, and a hole within no shell is a shell. The largest ring cannot be a
//! hole, so its direction is taken as that of shells: some writers get all of them backwards.

use std::mem::take;

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use crate::{Coord, Error, Result, Shape};

type Hole = GeomWithData<Rectangle<[f64; 2]>, usize>;

pub(super) fn nest(mut rings: Vec<Vec<Coord>>) -> Result<Shape> {
    if rings.len() <= 1 {
        return Ok(Shape::Polygon(rings));
    }
    // The R-tree would panic on sums of areas that are not finite.
    if !rings.iter().flatten().all(|vertex| vertex.x.abs() < 1e100 && vertex.y.abs() < 1e100) {
        return Err(Error::invalid("a coordinate is NaN, infinite or absurdly large"));
    }
    let areas: Vec<f64> = rings.iter().map(|ring| signed_area(ring)).collect();
    let mut by_size: Vec<usize> = (0..rings.len()).collect();
    by_size.sort_by(|&a, &b| areas[a].abs().total_cmp(&areas[b].abs()));
    let outward = areas[by_size[rings.len() - 1]];
    let (holes, shells): (Vec<_>, Vec<_>) =
        by_size.into_iter().partition(|&ring| areas[ring] * outward < 0.0);

    let boxed = |ring: usize| Hole::new(envelope(&rings[ring]).into(), ring);
    let mut homeless = RTree::bulk_load(holes.into_iter().map(boxed).collect());
    let mut shell_of: Vec<Option<usize>> = vec![None; rings.len()];
    for shell in shells {
        let near: Vec<Hole> =
            homeless.locate_in_envelope(envelope(&rings[shell])).copied().collect();
        let inside = contained(&rings[shell], near.iter().map(|hole| &rings[hole.data][..]));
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

/// Twice the area, measured from the first vertex so that tiny rings keep their sign.
fn signed_area(ring: &[Coord]) -> f64 {
    let Coord { x, y, .. } = ring[0];
    ring.array_windows().map(|[a, b]| (a.x - x) * (b.y - y) - (b.x - x) * (a.y - y)).sum()
}

fn envelope(ring: &[Coord]) -> AABB<[f64; 2]> {
    let (mut low, mut high) = ([f64::MAX; 2], [f64::MIN; 2]);
    for vertex in ring {
        low = [low[0].min(vertex.x), low[1].min(vertex.y)];
        high = [high[0].max(vertex.x), high[1].max(vertex.y)];
    }
    AABB::from_corners(low, high)
}

/// Which of `holes` lie in `shell`, found in one pass over its edges.
///
/// A hole may touch its shell, so the middles of three of its edges vote.
fn contained<'a>(shell: &[Coord], holes: impl ExactSizeIterator<Item = &'a [Coord]>) -> Vec<bool> {
    struct Probe {
        x: f64,
        y: f64,
        hole: usize,
        inside: bool,
    }
    let mut votes = vec![0; holes.len()];
    let mut probes = Vec::new();
    for (hole, ring) in holes.enumerate() {
        probes.extend((0..3).map(|third| {
            let edge = third * (ring.len() - 1) / 3;
            let (a, b) = (ring[edge], ring[edge + 1]);
            Probe { x: a.x.midpoint(b.x), y: a.y.midpoint(b.y), hole, inside: false }
        }));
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
