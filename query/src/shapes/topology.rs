//! Simplification that lets no line or ring cross another, pass over one, or collapse.
//!
//! It is Douglas and Peucker's, but a section becomes its chord only if nothing is in the way.

use rstar::RTree;
use rstar::primitives::GeomWithData;
use strabo_model::{Error, Result};

use super::parts::{Parts, for_each_chain_mut, is_collection, is_empty, without_m};
use super::plane::{bounds_of, check_finite, checked_bounds, encloses, same, side};
use super::segments::{Segment, window};
use super::simplify::farthest;
use crate::geometry::{Coord, Geometry};

/// Drops the vertices within `tolerance` of what remains, and keeps a valid geometry valid.
pub fn simplify_preserve_topology(geometry: &Geometry, tolerance: f64) -> Result<Geometry> {
    check_finite("tolerance", tolerance)?;
    if tolerance < 0.0 {
        return Err(Error::invalid("the tolerance must not be negative"));
    }
    checked_bounds(&geometry.shape)?;
    if is_empty(&geometry.shape) {
        return Ok(geometry.clone());
    }
    let whole = match is_collection(&geometry.shape) {
        true => geometry.shape.clone(),
        false => Parts::of(&geometry.shape).into_shape(0),
    };
    let whole = without_m(whole, geometry.dimensions.z);
    let mut simple = whole.clone();
    let mut chains = Vec::new();
    for_each_chain_mut(&mut simple.shape, &mut |chain, _| chains.push(std::mem::take(chain)));
    let mut simplifier = Simplifier::new(&chains, tolerance);
    let mut index = 0;
    for_each_chain_mut(&mut simple.shape, &mut |chain, is_ring| {
        *chain = simplifier.simplify(index, is_ring);
        index += 1;
    });
    // Rings that touch can still come to enclose each other, or to cut the interior in two.
    let spoiled = simple.validity_problem().is_some() && whole.validity_problem().is_none();
    Ok(if spoiled { whole } else { simple })
}

/// An edge, from one vertex of a chain to another.
#[derive(Clone, Copy)]
struct Link {
    chain: usize,
    from: usize,
    to: usize,
}

struct Simplifier<'a> {
    chains: &'a [Vec<Coord>],
    squared_tolerance: f64,
    /// The edges of the present and of the past.
    edges: RTree<GeomWithData<Segment<'a>, Link>>,
    /// For each chain and each vertex that remains, the vertex that now follows it.
    next: Vec<Vec<Option<usize>>>,
}

impl<'a> Simplifier<'a> {
    fn new(chains: &'a [Vec<Coord>], tolerance: f64) -> Self {
        let links = chains.iter().enumerate().flat_map(|(chain, coords)| {
            (1..coords.len()).map(move |to| Link { chain, from: to - 1, to })
        });
        Self {
            chains,
            squared_tolerance: tolerance * tolerance,
            edges: RTree::bulk_load(links.map(|link| edge(chains, link)).collect()),
            next: chains.iter().map(|coords| (1..=coords.len()).map(Some).collect()).collect(),
        }
    }

    fn simplify(&mut self, chain: usize, is_ring: bool) -> Vec<Coord> {
        let coords = &self.chains[chain];
        if coords.len() <= 2 {
            return coords.clone();
        }
        let last = coords.len() - 1;
        let is_closed = same(&coords[0], &coords[last]);
        let fewest = if is_closed { 4 } else { 2 };
        let mut kept = vec![0];
        // With each section goes the number of vertices that the chain has at least.
        let mut sections = vec![(0, last, 2)];
        while let Some((from, to, certain)) = sections.pop() {
            let section = &coords[from..=to];
            if let Some((offset, squared)) = farthest(section) {
                let is_own = |link: &Link| from <= link.from && link.to <= to;
                let may_flatten = squared <= self.squared_tolerance
                    && kept.len().max(certain) >= fewest
                    && self.is_clear(chain, section, is_own);
                if !may_flatten {
                    let middle = from + offset;
                    sections.extend([(middle, to, certain + 1), (from, middle, certain + 1)]);
                    continue;
                }
                self.next[chain][from..to].fill(None);
                self.link(Link { chain, from, to });
            }
            kept.push(to);
        }
        if is_ring && is_closed {
            self.drop_start(chain, &mut kept);
        }
        kept.into_iter().map(|index| coords[index]).collect()
    }

    /// A ring starts anywhere, so that vertex may go like any other.
    fn drop_start(&mut self, chain: usize, kept: &mut Vec<usize>) {
        let [_, after, _, .., before, _] = kept[..] else { return };
        let corner = [before, 0, after].map(|index| self.chains[chain][index]);
        let is_own = |link: &Link| link.from == 0 || link.from == before;
        let is_shallow = farthest(&corner).is_some_and(|(_, gap)| gap <= self.squared_tolerance);
        if is_shallow && self.is_clear(chain, &corner, is_own) {
            self.next[chain][0] = None;
            self.link(Link { chain, from: before, to: after });
            kept.pop();
            kept[0] = before;
        }
    }

    fn link(&mut self, link: Link) {
        self.next[link.chain][link.from] = Some(link.to);
        self.edges.insert(edge(self.chains, link));
    }

    /// Whether the chord of a section clashes with no edge, and passes over no other chain.
    fn is_clear(&self, chain: usize, section: &[Coord], is_own: impl Fn(&Link) -> bool) -> bool {
        let chord = Segment { start: &section[0], end: &section[section.len() - 1] };
        let is_passed_over = |vertex: &Coord| {
            chord.squared_gap(vertex) <= self.squared_tolerance
                && !is_end(&chord, vertex)
                && encloses(section, vertex)
        };
        let mut near = self.edges.locate_in_envelope_intersecting(window(&bounds_of(section)));
        !near.any(|edge| {
            let (link, segment) = (&edge.data, edge.geom());
            let is_present = self.next[link.chain][link.from] == Some(link.to);
            match link.chain == chain {
                true => is_present && !is_own(link) && clash(&chord, segment),
                false => is_present && (clash(&chord, segment) || is_passed_over(segment.start)),
            }
        })
    }
}

fn edge(chains: &[Vec<Coord>], link: Link) -> GeomWithData<Segment<'_>, Link> {
    let coords = &chains[link.chain];
    GeomWithData::new(Segment { start: &coords[link.from], end: &coords[link.to] }, link)
}

fn is_end(segment: &Segment, point: &Coord) -> bool {
    same(segment.start, point) || same(segment.end, point)
}

/// Whether two segments share a point that is not an end of both.
fn clash(a: &Segment, b: &Segment) -> bool {
    let straddles =
        |a: &Segment, b: &Segment| side(a.start, a.end, b.start) * side(a.start, a.end, b.end) < 0;
    let lies_within = |point: &Coord, segment: &Segment| {
        bounds_of(&[*segment.start, *segment.end]).covers(&bounds_of(&[*point]))
            && !is_end(segment, point)
            && side(segment.start, segment.end, point) == 0
    };
    let are_one = is_end(a, b.start) && is_end(a, b.end) && !same(b.start, b.end);
    let ends = [(a.start, b), (a.end, b), (b.start, a), (b.end, a)];
    are_one
        || straddles(a, b) && straddles(b, a)
        || ends.into_iter().any(|(point, segment)| lies_within(point, segment))
}
