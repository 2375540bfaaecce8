//! The land around what is reached.
//!
//! Buffering every street would spend nearly all its time on overlaps that the union throws away.
//! So the streets only mark the cells of a grid, and it is the union of those that is buffered.

use std::sync::Arc;

use geo::buffer::{BufferStyle, LineJoin};
use geo::{
    BooleanOps, BoundingRect, Buffer, MapCoords, MultiPolygon, Rect, Translate, unary_union,
};
use strabo_storage::{Error, ErrorKind, Result};

use super::stretches::Stretch;
use super::waves::{Tracker, Waves};
use crate::exec::Context;
use crate::geometry::{Bounds, Geometry, Shape};
use crate::kernel::Metric;
use crate::route::line::{Line, Point};

/// The phase that makes polygons.
const OUTLINE: &str = "outline";
/// The side of a cell and the width of the buffer, in margins. A buffer's corners are cut by 2%,
/// and a cell's diagonal and the buffer come to less than two margins.
const CELL: f64 = 0.68;
const BUFFER: f64 = 1.03;
/// The angle of each step round a corner, in radians.
const CORNER_STEP: f64 = 0.35;
/// The usual margin, as a share of the diagonal of all that is reached.
const USUAL_MARGIN: f64 = 1.0 / 300.0;
const MAX_CELLS: f64 = 5e7;
/// In a cell that no line passes.
const UNREACHED: u8 = u8::MAX;

/// How far an area extends beside the lines, in the unit of the metric.
#[derive(Clone, Copy)]
pub enum Margin {
    /// This far.
    Exactly(f64),
    /// As far as suits the size of the reach, but no less than this.
    AtLeast(f64),
}

/// A reach's stretches, and what is needed to outline them.
pub struct Outline<'a> {
    /// Where on the network its origins are.
    pub origins: &'a [[f64; 2]],
    /// Its limits, of which there are fewer than 255.
    pub limits: &'a [f64],
    /// How far the areas extend.
    pub margin: Margin,
    /// What that is measured by.
    pub metric: Metric,
    /// The box around the network, which tells where its longitudes jump.
    pub extent: Bounds,
}

impl Outline<'_> {
    /// A multipolygon for each limit.
    pub fn areas(
        &self,
        stretches: Waves<Stretch>,
        context: &Arc<Context>,
    ) -> Result<Vec<Geometry>> {
        let Some(&[centre, _]) = self.origins.first() else {
            return Ok(vec![Shape::MultiPolygon(Vec::new()).into(); self.limits.len()]);
        };
        // Longitudes are brought to one side of the antimeridian.
        let is_geodesic = self.metric != Metric::Planar;
        let turn = |x: f64| if is_geodesic { 360.0 * ((centre - x) / 360.0).round() } else { 0.0 };
        let mut segments: Vec<_> =
            self.origins.iter().map(|&[x, y]| (0, [[x + turn(x), y]; 2])).collect();
        for stretch in stretches {
            let Stretch { max_cost, geometry, .. } = stretch?;
            let band = self.limits.partition_point(|&limit| limit < max_cost) as u8;
            let line = Line::of(Some(geometry), self.metric);
            for ends in line.segments(line.span()).map(|first| line.segment(first)) {
                segments.push((band, ends.map(|[x, y]| [x + turn(ends[0][0]), y])));
            }
        }
        let grid = context.meter().during(OUTLINE, || self.grid(&segments))?;
        context.explain(format!(
            "outline the reached lines on a grid of {} by {} cells",
            grid.size[0], grid.size[1]
        ));
        let extent = is_geodesic.then_some(self.extent);
        let outline = move |band: usize| {
            let area = extent.iter().fold(grid.area(band as u8), on_the_map);
            Ok(Geometry::from(area))
        };
        Waves::new(context, OUTLINE, &Tracker::new(None), self.limits.len(), 1, move |_, bands| {
            bands.map(&outline).collect()
        })
        .collect()
    }

    fn grid(&self, segments: &[(u8, [Point; 2])]) -> Result<Grid> {
        let points = segments.iter().flat_map(|(_, ends)| ends);
        let bounds = points.fold(Bounds::NOTHING, |bounds, &[x, y]| bounds.including(x, y));
        // What a unit along each axis measures, half way up.
        let middle = [0.0, bounds.min_y.midpoint(bounds.max_y).clamp(-89.0, 89.0)];
        let scale = [[1.0 / 64.0, 0.0], [0.0, 1.0 / 64.0]].map(|[east, north]| {
            64.0 * self.metric.segment_length(middle, [east, middle[1] + north])
        });
        let sides =
            [(bounds.max_x - bounds.min_x) * scale[0], (bounds.max_y - bounds.min_y) * scale[1]];
        let margin = match self.margin {
            Margin::Exactly(margin) => margin,
            Margin::AtLeast(least) => {
                let usual = least.max(USUAL_MARGIN * sides[0].hypot(sides[1]));
                let whole = (self.extent.max_x - self.extent.min_x)
                    .hypot(self.extent.max_y - self.extent.min_y);
                // Only a point was reached.
                [usual, USUAL_MARGIN * whole]
                    .into_iter()
                    .find(|&margin| margin > 0.0)
                    .unwrap_or(1.0)
            }
        };
        let size = sides.map(|side| (side / (CELL * margin)).floor() + 2.0);
        if margin == 0.0 || size[0] * size[1] > MAX_CELLS {
            let message =
                "the margin is too small for all that is reached: choose a larger `margin()`";
            return Err(Error::new(ErrorKind::Limit, message));
        }
        let size = size.map(|cells| cells as usize);
        let mut grid = Grid {
            corner: [bounds.min_x, bounds.min_y],
            cell: scale.map(|scale| CELL * margin / scale),
            size,
            bands: vec![UNREACHED; size[0] * size[1]],
        };
        segments.iter().for_each(|&(band, ends)| grid.mark(band, ends));
        Ok(grid)
    }
}

struct Grid {
    corner: Point,
    /// A cell's sides, in the unit of the coordinates.
    cell: [f64; 2],
    size: [usize; 2],
    /// Row by row, the first band that has a line through each cell.
    bands: Vec<u8>,
}

impl Grid {
    fn mark(&mut self, band: u8, ends: [Point; 2]) {
        let [one, other] =
            ends.map(|end| [0, 1].map(|axis| (end[axis] - self.corner[axis]) / self.cell[axis]));
        let [south, north] = if one[1] <= other[1] { [one, other] } else { [other, one] };
        let x_at =
            |y: f64| south[0] + (north[0] - south[0]) * (y - south[1]) / (north[1] - south[1]);
        let [first, last] = [south, north].map(|end| end[1] as usize);
        for row in first..=last {
            let enters = if row == first { south[0] } else { x_at(row as f64) };
            let leaves = if row == last { north[0] } else { x_at(row as f64 + 1.0) };
            let cells = &mut self.bands[row * self.size[0]..];
            for cell in &mut cells[enters.min(leaves) as usize..=enters.max(leaves) as usize] {
                *cell = band.min(*cell);
            }
        }
    }

    /// The buffer of the cells of a band and of those before it.
    fn area(&self, band: u8) -> MultiPolygon {
        let mut runs = Vec::new();
        for (row, cells) in self.bands.chunks(self.size[0]).enumerate() {
            let mut west = 0.0;
            for run in cells.chunk_by(|one, next| (*one <= band) == (*next <= band)) {
                let east = west + run.len() as f64;
                runs.extend(
                    (run[0] <= band).then(|| {
                        Rect::new((west, row as f64), (east, row as f64 + 1.0)).to_polygon()
                    }),
                );
                west = east;
            }
        }
        let style = BufferStyle::new(BUFFER / CELL).line_join(LineJoin::Round(CORNER_STEP));
        unary_union(&runs).buffer_with_style(style).map_coords(|at| {
            (self.corner[0] + at.x * self.cell[0], self.corner[1] + at.y * self.cell[1]).into()
        })
    }
}

/// An area in longitude and latitude, cut where it leaves the range that the network is in.
fn on_the_map(area: MultiPolygon, network: &Bounds) -> MultiPolygon {
    let east = if network.max_x > 180.0 { 360.0 } else { 180.0 };
    let range = Bounds::new(east - 360.0, -90.0, east, 90.0).union(network);
    let fits = |rect: Rect| {
        range.covers(&Bounds::new(rect.min().x, rect.min().y, rect.max().x, rect.max().y))
    };
    if area.bounding_rect().is_none_or(fits) {
        return area;
    }
    let map = Rect::new((east - 360.0, -90.0), (east, 90.0)).to_polygon();
    let parts = [-360.0, 0.0, 360.0].map(|turn| area.translate(turn, 0.0).intersection(&map));
    // The cut is rounded to a grid, which may put it just off the map.
    unary_union(&parts)
        .map_coords(|at| (at.x.clamp(east - 360.0, east), at.y.clamp(-90.0, 90.0)).into())
}
