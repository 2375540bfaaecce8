//! Coordinates that are valid, but likely not what was meant.

use super::notes::Tally;
use crate::crs::Units;
use crate::crs::antimeridian::needs_wrapping;
use crate::{Bounds, Crs, FeatureSink, Geometry};

/// A file may name its system after its features, so the verdict comes at the end.
#[derive(Default)]
pub(super) struct Doubts {
    /// Whether all coordinates so far could be degrees, once there is one.
    are_small: Option<bool>,
    has_fractions: bool,
    unwrapped: Tally,
}

impl Doubts {
    /// Looks at the feature with that `number`. Its longitudes count if it `may_be_unwrapped`.
    pub fn look_at(&mut self, geometry: &Geometry, number: u64, may_be_unwrapped: bool) {
        if self.are_small != Some(false)
            && let Some(bounds) = geometry.bounds()
        {
            self.are_small = Some(Bounds::new(-180.001, -90.001, 360.001, 90.001).covers(&bounds));
            self.has_fractions |= bounds.min_x.fract() != 0.0 && bounds.min_y.fract() != 0.0;
        }
        if may_be_unwrapped && needs_wrapping(&geometry.shape) {
            self.unwrapped.note(number);
        }
    }

    /// Whether coordinates that should be lengths in `crs` may yet turn out to look like degrees.
    pub fn may_be_degrees(&self, crs: &Crs) -> bool {
        crs.is_projected() && self.are_small != Some(false)
    }

    /// A file's own system is believed if the coordinates are whole numbers, as those of a grid are.
    pub fn report(&self, crs: &Crs, is_stated: bool, sink: &mut dyn FeatureSink) {
        if matches!(crs.units(), Units::Degrees { .. }) {
            let flaw = "a longitude is beyond 180, or an edge spans over half the world and runs \
                        the long way round; `wrap(true)` moves and cuts such shapes";
            self.unwrapped.report(sink, flaw, "feature");
        } else if crs.is_projected()
            && self.are_small == Some(true)
            && (is_stated || self.has_fractions)
        {
            sink.warn(format!(
                "the coordinates look like degrees, but are taken as lengths in {crs}: `crs()` \
                 says what they are, such as EPSG:4326, and `to_crs()` converts them"
            ));
        }
    }
}
