//! Writing the stored form of a geometry.

use std::borrow::Cow;

use crate::{Error, Result};
use smallvec::SmallVec;

use super::layout::{
    CHAIN_ENTRY_BYTES, FANOUT, GROUP_ENTRY_BYTES, HEADER_BYTES, RUN_VERTICES, Role, Tag,
    child_shift,
};
use crate::geometry::{Bounds, Coord, Dimensions, Geometry, MAX_NESTING, Shape};

/// Keeps every offset in a record within 32 bits.
const MAX_VERTICES: usize = 60_000_000;

/// A part on its way into a record.
struct Chain<'a> {
    coords: Cow<'a, [Coord]>,
    role: Role,
    bounds: Bounds,
    /// Its place among the geometry's non-empty parts.
    position: usize,
    /// Its first vertex in the record.
    first: u32,
}

type Chains<'a> = SmallVec<[Chain<'a>; 1]>;

/// Appends the stored form of `geometry` to `out`, and returns its box: `None` if it is empty.
///
/// Unclosed rings are closed. Invalid polygons are accepted; an X or Y that is not finite is not,
/// and then `out` is left as it was.
#[inline]
pub fn encode(geometry: &Geometry, out: &mut Vec<u8>) -> Result<Option<Bounds>> {
    let short = match &geometry.shape {
        _ if geometry.dimensions != Dimensions::default() => &[],
        Shape::Point(point) => point.as_slice(),
        Shape::LineString(line) if line.len() <= RUN_VERTICES => line,
        _ => &[],
    };
    if short.is_empty() || !short.iter().all(|at| at.x.is_finite() & at.y.is_finite()) {
        return encode_any(geometry, out);
    }
    // Most shapes are such, and need no list of their parts.
    let bounds = bounds_of(short);
    let dimension = u8::from(bounds != Bounds::point(short[0].x, short[0].y));
    out.push(Tag::new(geometry.geometry_type(), geometry.dimensions, dimension, false).0);
    for at in short {
        out.extend_from_slice(&at.x.to_le_bytes());
        out.extend_from_slice(&at.y.to_le_bytes());
    }
    Ok(Some(bounds))
}

fn encode_any(geometry: &Geometry, out: &mut Vec<u8>) -> Result<Option<Bounds>> {
    let mut chains = Chains::new();
    collect(&geometry.shape, 0, &mut chains)?;
    let vertices: usize = chains.iter().map(|chain| chain.coords.len()).sum();
    if vertices > MAX_VERTICES {
        return Err(Error::invalid(format_args!(
            "a geometry has {vertices} vertices, and at most {MAX_VERTICES} fit; split it"
        )));
    }
    let bounds = chains.iter().map(|chain| chain.bounds).reduce(|a, b| a.union(&b));
    let dimension = chains.iter().map(|chain| chain.role.dimension()).max().unwrap_or(0);
    let plain = chains.len() == 1 && vertices <= RUN_VERTICES && has_one_member(&geometry.shape);
    let start = out.len();
    out.push(Tag::new(geometry.geometry_type(), geometry.dimensions, dimension, !plain).0);
    if plain {
        write_vertices(&chains, geometry.dimensions, out);
        return Ok(bounds);
    }

    cluster(&mut chains);
    let mut next = 0;
    for chain in &mut chains {
        chain.first = next;
        next += chain.coords.len() as u32;
    }
    out.resize(start + HEADER_BYTES, 0);
    if !chains.is_empty() {
        write_group(&chains, start, out);
    }
    let counts = [chains.len(), vertices, out.len() - start];
    let Bounds { min_x, min_y, max_x, max_y } = bounds.unwrap_or(Bounds::point(0.0, 0.0));
    let (count_bytes, box_bytes) = out[start + 1..start + HEADER_BYTES].split_at_mut(12);
    count_bytes.copy_from_slice(counts.map(|count| (count as u32).to_le_bytes()).as_flattened());
    box_bytes.copy_from_slice([min_x, min_y, max_x, max_y].map(f64::to_le_bytes).as_flattened());
    write_vertices(&chains, geometry.dimensions, out);
    chains.sort_unstable_by_key(|chain| chain.position);
    Outline { chains: chains.iter(), out }.shape(&geometry.shape);
    Ok(bounds)
}

/// Whether the type alone tells how a single list of vertices is nested.
fn has_one_member(shape: &Shape) -> bool {
    match shape {
        Shape::Point(_) | Shape::LineString(_) | Shape::MultiPoint(_) => true,
        Shape::Polygon(lines) | Shape::MultiLineString(lines) => lines.len() == 1,
        Shape::MultiPolygon(polygons) => matches!(&polygons[..], [rings] if rings.len() == 1),
        Shape::GeometryCollection(_) => false,
    }
}

fn collect<'a>(shape: &'a Shape, depth: usize, chains: &mut Chains<'a>) -> Result<()> {
    let mut polygon = |rings: &'a Vec<Vec<Coord>>| {
        rings.iter().filter(|ring| !ring.is_empty()).enumerate().try_for_each(|(index, ring)| {
            push_chain(ring, if index == 0 { Role::Shell } else { Role::Hole }, chains)
        })
    };
    match shape {
        Shape::Polygon(rings) => polygon(rings),
        Shape::MultiPolygon(polygons) => polygons.iter().try_for_each(polygon),
        Shape::Point(point) => push_chain(point.as_slice(), Role::Points, chains),
        Shape::MultiPoint(points) => push_chain(points, Role::Points, chains),
        Shape::LineString(line) => push_chain(line, Role::Line, chains),
        Shape::MultiLineString(lines) => {
            lines.iter().try_for_each(|line| push_chain(line, Role::Line, chains))
        }
        Shape::GeometryCollection(_) if depth == MAX_NESTING => Err(Error::invalid(format_args!(
            "geometry collections are nested more than {MAX_NESTING} deep; flatten them"
        ))),
        Shape::GeometryCollection(members) => {
            members.iter().try_for_each(|member| collect(member, depth + 1, chains))
        }
    }
}

fn push_chain<'a>(coords: &'a [Coord], role: Role, chains: &mut Chains<'a>) -> Result<()> {
    let (Some(first), Some(last)) = (coords.first(), coords.last()) else { return Ok(()) };
    if let Some(Coord { x, y, .. }) = coords.iter().find(|c| !(c.x.is_finite() & c.y.is_finite())) {
        return Err(Error::invalid(format_args!(
            "the coordinate ({x} {y}) is not a pair of finite numbers; mend or remove it"
        )));
    }
    let bounds = bounds_of(coords);
    let mut coords = Cow::Borrowed(coords);
    if role.is_ring() && (first.x, first.y) != (last.x, last.y) {
        coords.to_mut().push(*first);
    }
    let role = if bounds == Bounds::point(first.x, first.y) { Role::Points } else { role };
    chains.push(Chain { coords, role, bounds, position: chains.len(), first: 0 });
    Ok(())
}

#[inline]
fn bounds_of(coords: &[Coord]) -> Bounds {
    coords.iter().fold(Bounds::NOTHING, |bounds, coord| bounds.including(coord.x, coord.y))
}

/// Orders parts so that those under one node lie together: sort-tile-recursive, from the top.
fn cluster(chains: &mut [Chain]) {
    if chains.len() <= FANOUT {
        return;
    }
    let sort = |chains: &mut [Chain], centre: fn(&Bounds) -> f64| {
        chains.sort_by(|a, b| centre(&a.bounds).total_cmp(&centre(&b.bounds)));
    };
    let child = 1 << child_shift(chains.len() as u32);
    sort(chains, |bounds| bounds.min_x + bounds.max_x);
    for slab in chains.chunks_mut(child * chains.len().div_ceil(child).isqrt()) {
        sort(slab, |bounds| bounds.min_y + bounds.max_y);
        slab.chunks_mut(child).for_each(cluster);
    }
}

/// A node's place in the output, filled in as its subtrees are written after it.
struct NodeSlot {
    at: usize,
    children: usize,
}

impl NodeSlot {
    fn reserve(children: usize, entry_bytes: usize, out: &mut Vec<u8>) -> Self {
        let at = out.len();
        out.resize(at + children * entry_bytes, 0);
        Self { at, children }
    }

    fn set(&self, column: usize, child: usize, value: [u8; 4], out: &mut [u8]) {
        out[self.at + 4 * (column * self.children + child)..][..4].copy_from_slice(&value);
    }

    fn set_box(&self, child: usize, bounds: &Bounds, out: &mut [u8]) {
        let down = |value: f64| {
            let nearest = value as f32;
            if f64::from(nearest) > value { nearest.next_down() } else { nearest }
        };
        let up = |value: f64| -down(-value);
        let edges = [down(bounds.min_x), down(bounds.min_y), up(bounds.max_x), up(bounds.max_y)];
        for (column, edge) in edges.into_iter().enumerate() {
            self.set(column, child, edge.to_le_bytes(), out);
        }
    }
}

/// Writes the nodes over some parts, parents first, and returns the parts' box.
fn write_group(chains: &[Chain], record_start: usize, out: &mut Vec<u8>) -> Bounds {
    if let [chain] = chains {
        return write_stretch(&chain.coords, out);
    }
    let children = chains.chunks(1 << child_shift(chains.len() as u32));
    let slot = NodeSlot::reserve(children.len(), GROUP_ENTRY_BYTES, out);
    let mut all = Bounds::NOTHING;
    for (index, child) in children.enumerate() {
        slot.set(4, index, child[0].first.to_le_bytes(), out);
        slot.set(5, index, ((out.len() - record_start) as u32).to_le_bytes(), out);
        out[slot.at + 24 * slot.children + index] = child[0].role as u8;
        let bounds = write_group(child, record_start, out);
        slot.set_box(index, &bounds, out);
        all = all.union(&bounds);
    }
    all
}

/// Writes the nodes over consecutive vertices of one part, and returns their box.
fn write_stretch(coords: &[Coord], out: &mut Vec<u8>) -> Bounds {
    if coords.len() <= RUN_VERTICES {
        return bounds_of(coords);
    }
    let segments = coords.len() - 1;
    let step = 1 << child_shift(segments as u32);
    let slot = NodeSlot::reserve(segments.div_ceil(step), CHAIN_ENTRY_BYTES, out);
    let mut all = Bounds::NOTHING;
    for (index, first) in (0..segments).step_by(step).enumerate() {
        let bounds = write_stretch(&coords[first..=segments.min(first + step)], out);
        slot.set_box(index, &bounds, out);
        slot.set(4, index, (coords[first].y as f32).to_le_bytes(), out);
        all = all.union(&bounds);
    }
    all
}

/// X and Y come first and apart, so that no query reads Z or M.
fn write_vertices(chains: &[Chain], extra: Dimensions, out: &mut Vec<u8>) {
    let coords = || chains.iter().flat_map(|chain| chain.coords.iter());
    coords().for_each(|c| out.extend_from_slice([c.x, c.y].map(f64::to_le_bytes).as_flattened()));
    if extra.z {
        coords().for_each(|coord| out.extend_from_slice(&coord.z.to_le_bytes()));
    }
    if extra.m {
        coords().for_each(|coord| out.extend_from_slice(&coord.m.to_le_bytes()));
    }
}

/// Writes how the parts are nested, which only decoding needs.
struct Outline<'a> {
    chains: std::slice::Iter<'a, Chain<'a>>,
    out: &'a mut Vec<u8>,
}

impl Outline<'_> {
    fn shape(&mut self, shape: &Shape) {
        match shape {
            Shape::Point(point) => self.part(point.as_slice()),
            Shape::LineString(coords) | Shape::MultiPoint(coords) => self.part(coords),
            Shape::Polygon(lines) | Shape::MultiLineString(lines) => self.parts(lines),
            Shape::MultiPolygon(polygons) => {
                self.number(polygons.len());
                polygons.iter().for_each(|rings| self.parts(rings));
            }
            Shape::GeometryCollection(members) => {
                self.number(members.len());
                for member in members {
                    self.number(member.geometry_type() as usize);
                    self.shape(member);
                }
            }
        }
    }

    fn parts(&mut self, lines: &[Vec<Coord>]) {
        self.number(lines.len());
        lines.iter().for_each(|line| self.part(line));
    }

    fn part(&mut self, coords: &[Coord]) {
        if !coords.is_empty()
            && let Some(chain) = self.chains.next()
        {
            self.number(chain.coords.len());
            self.number(chain.first as usize);
        } else {
            self.number(0);
        }
    }

    fn number(&mut self, mut value: usize) {
        while value >= 128 {
            self.out.push(value as u8 | 128);
            value >>= 7;
        }
        self.out.push(value as u8);
    }
}
