//! What part of the world a map shows, and how large.

use std::io::Write;

use strabo_formats::crs::Units;

use super::{INK, text};
use crate::{Bounds, Coord, Result};

/// A point of the picture, from its top left. Whole numbers keep the file small.
pub(super) type Dot = [i64; 2];

/// The units of the picture in a pixel.
pub(super) const UNITS: i64 = 2;
/// The height of a legend of one line.
pub(super) const FOOTER: i64 = 88;
const WIDTH: f64 = 1760.0;
const HEIGHTS: [f64; 2] = [880.0, 1400.0];
/// The room around the subject.
const MARGIN: f64 = 90.0;

/// The part of `extent` that is in `window`, which it meets.
pub(super) fn cut(extent: &Bounds, window: &Bounds) -> Bounds {
    Bounds::new(
        extent.min_x.max(window.min_x),
        extent.min_y.max(window.min_y),
        extent.max_x.min(window.max_x),
        extent.max_y.min(window.max_y),
    )
}

#[derive(Clone)]
pub(super) struct Frame {
    pub view: Bounds,
    pub size: Dot,
    /// The units of the picture in one of X, and of Y.
    scale: [f64; 2],
    /// The metres on the ground in a unit of the picture, if that is about the same all over it.
    metres: Option<f64>,
}

impl Frame {
    /// Longitudes are narrowed as they are at the middle latitude.
    pub fn around(subject: Option<Bounds>, units: Option<Units>) -> Self {
        let Bounds { min_x, min_y, max_x, max_y } = subject.unwrap_or(Bounds::point(0.0, 0.0));
        let (x, y, is_local) = (min_x.midpoint(max_x), min_y.midpoint(max_y), max_y - min_y < 30.0);
        let (narrowing, metres, least_span) = match units {
            Some(Units::Degrees { semi_major, .. }) if is_local => {
                (y.to_radians().cos().max(0.1), Some(semi_major.to_radians()), 1e-3)
            }
            Some(Units::Linear { metres_per_unit, web_mercator: false }) => {
                (1.0, Some(metres_per_unit), 100.0)
            }
            _ => (1.0, None, 1.0),
        };
        let spans = [(max_x - min_x) * narrowing, max_y - min_y].map(|span| span.min(1e300));
        let spans = if spans[0].max(spans[1]) > 1e-300 { spans } else { [least_span; 2] };
        let scale = ((WIDTH - 2.0 * MARGIN) / spans[0]).min((HEIGHTS[1] - 2.0 * MARGIN) / spans[1]);
        let height = (spans[1] * scale + 2.0 * MARGIN).max(HEIGHTS[0]) as i64 / UNITS * UNITS;
        let (east, north) = (WIDTH / 2.0 / scale / narrowing, height as f64 / 2.0 / scale);
        let [min_x, min_y, max_x, max_y] =
            [x - east, y - north, x + east, y + north].map(|edge| edge.clamp(f64::MIN, f64::MAX));
        Self {
            view: Bounds::new(min_x, min_y, max_x, max_y),
            size: [WIDTH as i64, height],
            scale: [scale * narrowing, scale],
            metres: metres.map(|metres| metres / scale),
        }
    }

    pub fn project(&self, coord: &Coord) -> Dot {
        let offsets = [coord.x - self.view.min_x, self.view.max_y - coord.y];
        [0, 1].map(|axis| (offsets[axis] * self.scale[axis]).round().clamp(-1e8, 1e8) as i64)
    }

    /// A bit for each edge of the picture that a dot is well beyond.
    pub fn sides_beyond(&self, [x, y]: Dot) -> u8 {
        let (margin, [width, height]) = (8 * UNITS, self.size);
        let sides = [x < -margin, y < -margin, x > width + margin, y > height + margin];
        sides.into_iter().fold(0, |bits, is_beyond| bits << 1 | u8::from(is_beyond))
    }

    /// A bar of 1, 2 or 5 times a power of ten metres.
    pub fn draw_scale(&self, out: &mut dyn Write) -> Result<()> {
        let Some(metres) = self.metres else { return Ok(()) };
        let most = metres * WIDTH / 7.0;
        let power = 10f64.powf(most.log10().floor());
        let length = [5.0, 2.0]
            .map(|step| step * power)
            .into_iter()
            .find(|&length| length <= most)
            .unwrap_or(power);
        let (bar, y) = ((length / metres).round(), self.size[1] - 24);
        writeln!(
            out,
            r#"<path d="M28 {}v10h{bar}v-10" fill="none" stroke="{INK}" stroke-width="2.5"/>"#,
            y - 10
        )?;
        text::draw_haloed(
            out,
            &format!(r#"x="38" y="{}" font-size="22""#, y - 12),
            &text::metres(length),
        )
    }
}
