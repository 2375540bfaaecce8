//! What shapes look like right around one site: the rays that leave it and the sectors between.

use crate::Result;
use smallvec::SmallVec;

use super::edge::{Edge, Point, Sign};
use super::layout::Role;
use super::shape::StoredShape;
use super::site::Site;

/// A place in a shape, as OGC divides the plane.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Location {
    Interior,
    Boundary,
    Exterior,
}

/// The piece of an edge from the site to one of the edge's ends.
#[derive(Clone, Copy)]
struct Ray {
    to: Point,
    /// It points south, or due east: it is in the second half of a turn that starts after east.
    late: bool,
    /// Which shape it belongs to.
    owner: u8,
    role: Role,
    /// For a ring's ray, its index in `Star::rings`.
    ring: u32,
}

/// One shape at the site.
#[derive(Clone, Copy, Default)]
struct Centre {
    /// Shells less holes, in the sector that the sweep has reached.
    depth: i32,
    on_ring: bool,
    /// On a line, or one of the shape's points.
    on_other: bool,
    /// An odd number of lines end here.
    line_end: bool,
    /// Some sector is outside every area.
    exposed: bool,
}

/// The neighbourhood of a site in up to two shapes.
pub(super) struct Star<'s, S> {
    site: &'s S,
    /// Anticlockwise, starting just after east.
    rays: SmallVec<[Ray; 8]>,
    /// For each ring through the site, whether the sweep is inside it.
    rings: SmallVec<[bool; 8]>,
    centres: [Centre; 2],
}

/// One direction in which edges leave the site, and the sector that follows it.
pub(super) struct Spoke {
    /// A vertex that lies in that direction.
    pub to: Point,
    pub along: [Location; 2],
    pub depth_after: [i32; 2],
}

impl<'s, S: Site> Star<'s, S> {
    #[inline]
    pub fn new(site: &'s S) -> Self {
        Self { site, rays: SmallVec::new(), rings: SmallVec::new(), centres: Default::default() }
    }

    /// Looks at two shapes, either of which may be empty.
    pub fn of(site: &'s S, shapes: [&StoredShape; 2]) -> Result<Self> {
        let mut star = Self::new(site);
        for (owner, shape) in (0..).zip(shapes) {
            if shape.extent.intersects(&site.window()) {
                star.add(owner, shape)?;
            }
        }
        Ok(star)
    }

    /// Shells less holes, in the sector where a sweep starts.
    pub fn depths(&self) -> [i32; 2] {
        self.centres.map(|centre| centre.depth)
    }

    /// Looks at `shape`, as shape 0 or 1.
    pub fn add(&mut self, owner: u8, shape: &StoredShape) -> Result<()> {
        let site = self.site;
        shape.any_part(&shape.root(), &site.window(), &mut |part| {
            let (rays, role) = (self.rays.len(), part.part.role);
            let inside = shape.cast(part, site, None, &mut |edge| self.add_edge(owner, edge))?;
            if role.is_ring() && self.rays.len() > rays {
                self.rings.push(inside);
            }
            self.centres[usize::from(owner)].depth += i32::from(inside) * role.depth();
            Ok(false)
        })?;
        Ok(())
    }

    fn add_edge(&mut self, owner: u8, edge: &Edge) {
        let (site, role) = (self.site, edge.part.role);
        let centre = &mut self.centres[usize::from(owner)];
        centre.on_ring |= role.is_ring();
        centre.on_other |= !role.is_ring();
        for (to, ends_line) in [(edge.start, edge.starts_line()), (edge.end, edge.ends_line())] {
            if site.is_at(to) {
                centre.line_end ^= ends_line;
                continue;
            }
            let north = site.north(to.y);
            let late = north < 0 || north == 0 && site.east(to.x) > 0;
            let ray = Ray { to, late, owner, role, ring: self.rings.len() as u32 };
            // Not `sort_by`, which may panic if absurd coordinates make the order inconsistent.
            let at = self.rays.partition_point(|earlier| turn(site, earlier, &ray) >= 0);
            self.rays.insert(at, ray);
        }
    }

    /// Goes once round the site, and returns the location of the site itself in each shape.
    /// Areas that overlap or adjoin count as their union.
    pub fn sweep(&mut self, mut visit: impl FnMut(Spoke)) -> [Location; 2] {
        let site = self.site;
        for rays in self.rays.chunk_by(|a, b| turn(site, a, b) == 0) {
            let before = self.centres.map(|centre| centre.depth);
            let (mut on_ring, mut on_line) = ([false; 2], [false; 2]);
            for ray in rays {
                let owner = usize::from(ray.owner);
                if ray.role.is_ring() {
                    let inside = &mut self.rings[ray.ring as usize];
                    *inside = !*inside;
                    self.centres[owner].depth += ray.role.depth() * if *inside { 1 } else { -1 };
                    on_ring[owner] = true;
                } else {
                    on_line[owner] = true;
                }
            }
            let along = [0, 1].map(|owner| {
                let centre = &mut self.centres[owner];
                centre.exposed |= centre.depth <= 0;
                let surrounded = before[owner] > 0 && centre.depth > 0;
                locate(surrounded, on_ring[owner], on_line[owner])
            });
            let depth_after = self.centres.map(|centre| centre.depth);
            visit(Spoke { to: rays[0].to, along, depth_after });
        }
        self.centres.map(|centre| {
            let surrounded = centre.depth > 0 && !centre.exposed;
            locate(surrounded, centre.on_ring || centre.line_end, centre.on_other)
        })
    }
}

/// Areas take precedence over the lines and points of the same shape.
#[inline]
fn locate(in_area: bool, on_boundary: bool, on_line_or_point: bool) -> Location {
    match (in_area, on_boundary, on_line_or_point) {
        (false, true, _) => Location::Boundary,
        (false, false, false) => Location::Exterior,
        _ => Location::Interior,
    }
}

/// 1 if `b` comes after `a`, 0 if they point the same way.
#[inline]
fn turn(site: &impl Site, a: &Ray, b: &Ray) -> Sign {
    if a.late != b.late {
        Sign::from(b.late) - Sign::from(a.late)
    } else if a.to == b.to {
        0
    } else {
        site.side(a.to, b.to)
    }
}
