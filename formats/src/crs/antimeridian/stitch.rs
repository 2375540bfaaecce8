//! Joining the stretches of cut rings into polygons, along the frame of the map.
//!
//! Each stretch has the polygon on its left. So from its end the outline follows the frame
//! anticlockwise, past any corners, to the next start of a stretch. That also closes a ring round a
//! pole, and turns a hole that was cut into bays of the shell.

use std::collections::BTreeSet;

use crate::Coord;

/// Positions on the frame are billionths of a degree, anticlockwise from the south-west corner.
const DEGREE: i64 = 1_000_000_000;
const PERIMETER: i64 = 1080 * DEGREE;
const CORNERS: [(i64, f64, f64); 4] = [
    (360 * DEGREE, 180.0, -90.0),
    (540 * DEGREE, 180.0, 90.0),
    (900 * DEGREE, -180.0, 90.0),
    (PERIMETER, -180.0, -90.0),
];

fn position(at: &Coord) -> i64 {
    let degrees = match (at.x, at.y.clamp(-90.0, 90.0)) {
        (180.0.., y) => 450.0 + y,
        (..=-180.0, y) => 990.0 - y,
        (x, 0.0..) => 720.0 - x,
        (x, _) => 180.0 + x,
    };
    (degrees * DEGREE as f64).round() as i64 % PERIMETER
}

/// Twice the area of a ring, which is negative if it runs clockwise.
pub(crate) fn area(ring: &[Coord]) -> f64 {
    let Some(&Coord { x, y, .. }) = ring.first() else { return 0.0 };
    ring.array_windows().map(|[a, b]| (a.x - x) * (b.y - y) - (b.x - x) * (a.y - y)).sum()
}

/// The polygons of `chains`, with each of the `holes` in its shell. `most` is the [`area`] of the
/// shell before the cut, where that is known.
pub(super) fn assemble(
    chains: Vec<Vec<Coord>>,
    holes: Vec<Vec<Coord>>,
    most: Option<f64>,
) -> Vec<Vec<Vec<Coord>>> {
    let mut shells = stitch(&chains);
    // A ring that crosses itself has stretches that run backwards, and would take in the world.
    let total: f64 = shells.iter().map(|shell| area(shell).abs()).sum();
    if most.is_some_and(|most| total > 1.001 * most + 1e-6) {
        shells = chains.into_iter().map(closed).collect();
    }
    let mut polygons: Vec<_> = shells.into_iter().map(|shell| vec![shell]).collect();
    for hole in holes {
        let holds = |polygon: &Vec<Vec<Coord>>| match hole[..] {
            [a, b, ..] => encloses(&polygon[0], a.x.midpoint(b.x), a.y.midpoint(b.y)),
            _ => false,
        };
        let home = polygons.iter().position(holds).unwrap_or(0);
        if let Some(polygon) = polygons.get_mut(home) {
            polygon.push(hole);
        }
    }
    polygons
}

fn stitch(chains: &[Vec<Coord>]) -> Vec<Vec<Coord>> {
    let mut starts: BTreeSet<(i64, usize)> =
        chains.iter().enumerate().map(|(at, chain)| (position(&chain[0]), at)).collect();
    let mut shells = Vec::new();
    while let Some(&(_, first)) = starts.first() {
        let mut ring = Vec::new();
        let mut current = first;
        loop {
            ring.extend(&chains[current]);
            let end = ring[ring.len() - 1];
            let from = position(&end);
            // Two stretches that meet at a pole are the sides of a slit, and stay apart.
            let is_slit = end.x.abs() < 180.0 && end.y.abs() > 89.0;
            let ahead = starts.range((from + i64::from(is_slit), 0)..).next();
            // The first stretch is among the starts until the ring is closed.
            let Some(&(to, next)) = ahead.or(starts.first()) else { break };
            follow_frame(&mut ring, from, if ahead.is_some() { to } else { to + PERIMETER });
            starts.remove(&(to, next));
            if next == first {
                break;
            }
            current = next;
        }
        ring.dedup();
        shells.push(closed(ring));
    }
    shells
}

/// Adds the corners between two positions, with the Z and M of the ring's last vertex.
fn follow_frame(ring: &mut Vec<Coord>, from: i64, to: i64) {
    let last = ring[ring.len() - 1];
    for lap in [0, PERIMETER] {
        let passed = CORNERS.iter().filter(|corner| from < corner.0 + lap && corner.0 + lap < to);
        ring.extend(passed.map(|&(_, x, y)| Coord { x, y, ..last }));
    }
}

fn closed(mut ring: Vec<Coord>) -> Vec<Coord> {
    if ring.first() != ring.last() {
        ring.push(ring[0]);
    }
    ring
}

pub(super) fn encloses(ring: &[Coord], x: f64, y: f64) -> bool {
    let crosses = |[a, b]: &&[Coord; 2]| {
        (a.y <= y) != (b.y <= y) && x < a.x + (b.x - a.x) * (y - a.y) / (b.y - a.y)
    };
    ring.array_windows().filter(crosses).count() % 2 == 1
}
