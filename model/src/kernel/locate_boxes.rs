//! Where boxes lie in a shape.
//!
//! Many boxes go down the shape's hierarchy together, so each node is fetched once. On the way each
//! looks for an edge in it, and casts a ray from its south-west corner as a point would.

use crate::Result;

use super::edge::Point;
use super::layout::{FANOUT, Span};
use super::node::Node;
use super::run::Run;
use super::shape::StoredShape;
use crate::geometry::Bounds;

/// Where a box lies in a shape.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BoxLocation {
    /// All of it is in the interior of an area of the shape.
    Inside,
    /// It shares no point with the shape.
    Outside,
    /// An edge or a point of the shape is in it.
    Undecided,
}

/// Where each of some boxes lies, as a bit for each. A box in neither set is outside.
#[derive(Clone, Copy, Debug, Default)]
pub struct BoxLocations {
    /// Those that are [`BoxLocation::Inside`].
    pub inside: u64,
    /// Those that are [`BoxLocation::Undecided`].
    pub undecided: u64,
}

impl BoxLocations {
    /// The most boxes that are located at once.
    pub const MOST: usize = u64::BITS as usize;

    /// Where one of them lies.
    #[inline]
    pub fn of(&self, index: usize) -> BoxLocation {
        match [self.inside, self.undecided].map(|set| set >> index & 1 == 1) {
            [true, _] => BoxLocation::Inside,
            [_, true] => BoxLocation::Undecided,
            _ => BoxLocation::Outside,
        }
    }
}

impl StoredShape<'_> {
    /// Settles a whole box at once, unless an edge passes through it.
    pub fn locate_box(&self, window: &Bounds) -> Result<BoxLocation> {
        Ok(self.locate_boxes(std::slice::from_ref(window))?.of(0))
    }

    /// The same for up to [`BoxLocations::MOST`] finite boxes.
    pub fn locate_boxes(&self, windows: &[Bounds]) -> Result<BoxLocations> {
        assert!(windows.len() <= BoxLocations::MOST);
        if self.is_empty() {
            return Ok(BoxLocations::default());
        }
        let mut walk = Walk { shape: self, windows, undecided: 0, depths: [0; _] };
        let mut near = 0;
        for (index, window) in windows.iter().enumerate() {
            near |= u64::from(self.extent.intersects(window)) << index;
            walk.undecided |= u64::from(window.covers(&self.extent)) << index;
        }
        walk.through_parts(&self.root(), near)?;
        let is_inside = |&index: &usize| walk.depths[index] > 0;
        let inside = members(near & !walk.undecided).filter(is_inside);
        let inside = inside.fold(0, |set, index| set | 1 << index);
        Ok(BoxLocations { inside, undecided: walk.undecided })
    }
}

#[inline(always)]
fn members(mut set: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(lowest)
    })
}

#[inline(always)]
fn corner(window: &Bounds) -> Point {
    Point { x: window.min_x, y: window.min_y }
}

/// Sets of boxes have a bit for each of `windows`.
struct Walk<'a> {
    shape: &'a StoredShape<'a>,
    windows: &'a [Bounds],
    /// Those that have met an edge, and go no further.
    undecided: u64,
    /// The shells around each box's corner, less the holes.
    depths: [i32; BoxLocations::MOST],
}

impl Walk<'_> {
    fn through_parts(&mut self, span: &Span, boxes: u64) -> Result<()> {
        let boxes = boxes & !self.undecided;
        if boxes == 0 {
            return Ok(());
        }
        if !span.is_group() {
            let inside = self.along_part(span, boxes, None)?;
            members(inside).for_each(|index| self.depths[index] += span.part.role.depth());
            return Ok(());
        }
        let mut scratch = None;
        let node = self.shape.node(span, &mut scratch)?;
        let shares = self.share_out(&node, boxes);
        for child in node.children().filter(|&child| shares[child] != 0) {
            self.through_parts(&node.child(child), shares[child])?;
        }
        Ok(())
    }

    /// Returns the boxes whose rays a stretch of one part crosses an odd number of times.
    /// `ends_north` has those that it ends north of, and is `None` for a whole part.
    fn along_part(&mut self, span: &Span, boxes: u64, ends_north: Option<u64>) -> Result<u64> {
        let mut scratch = None;
        if span.is_run() {
            let run = self.shape.run(span, &mut scratch)?;
            return Ok(self.along_run(&run, boxes));
        }
        let node = self.shape.node(span, &mut scratch)?;
        let shares = self.share_out(&node, boxes);
        let mut odd = 0;
        let mut child_ends = [0; BoxLocations::MOST];
        if span.part.role.is_ring() {
            for index in members(boxes & !self.undecided) {
                let window = &self.windows[index];
                let is_north = ends_north.map(|set| set >> index & 1 == 1);
                let (starts, ends) =
                    self.shape.north_ends(&node, span, &corner(window), is_north)?;
                odd |= u64::from(node.crosses_east_of(window.max_x, starts, ends)) << index;
                child_ends[index] = ends.0 as u16;
            }
        }
        for child in node.children() {
            let share = shares[child] & !self.undecided;
            if share != 0 {
                let north = |index: usize| u64::from(child_ends[index] >> child & 1) << index;
                let ends_north = members(share).fold(0, |set, index| set | north(index));
                odd ^= self.along_part(&node.child(child), share, Some(ends_north))?;
            }
        }
        Ok(odd)
    }

    /// The boxes that meet each child. One that covers a child has an edge in it.
    #[inline(always)]
    fn share_out(&mut self, node: &Node, boxes: u64) -> [u64; FANOUT] {
        let mut shares = [0; FANOUT];
        for index in members(boxes) {
            let window = &self.windows[index];
            for child in node.meeting(window) {
                shares[child % FANOUT] |= 1 << index;
                self.undecided |= u64::from(window.covers(&node.bounds(child))) << index;
            }
        }
        shares
    }

    #[inline]
    fn along_run(&mut self, run: &Run, boxes: u64) -> u64 {
        let mut odd = 0;
        for index in members(boxes) {
            match crossings(run, &self.windows[index]) {
                Some(is_odd) => odd |= u64::from(is_odd) << index,
                None => self.undecided |= 1 << index,
            }
        }
        odd
    }
}

/// Whether a run crosses the ray of a box an odd number of times: `None` if it meets the box.
/// Only for a ring does the number mean anything.
#[inline(always)]
fn crossings(run: &Run, window: &Bounds) -> Option<bool> {
    let mut reach = *window;
    if run.part.role.is_ring() {
        reach.max_x = f64::INFINITY;
    }
    let from = corner(window);
    let mut is_odd = false;
    for edge in run.meeting(&reach).map(|index| run.edge(index)) {
        let ends_north = edge.end.y > from.y;
        let straddles = (edge.start.y > from.y) != ends_north;
        if edge.start.x > window.max_x && edge.end.x > window.max_x {
            is_odd ^= straddles;
        } else if edge.meets_box(window) {
            return None;
        } else if straddles {
            is_odd ^= (edge.side_of(from) > 0) == ends_north;
        }
    }
    Some(is_odd)
}
