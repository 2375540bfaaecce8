//! A sink in front of a sink, which does for every format what the user has asked: it overrides the
//! file's system, wraps and converts coordinates, drops geometry, and skips bad features.

use super::doubts::Doubts;
use super::memory::check_room_to_store;
use super::notes::Tally;
use super::{GeometrySource, ReadOptions};
use crate::crs::{Transformer, Units, antimeridian};
use crate::{Batch, BatchEnd, FeatureSink};
use crate::{ColumnType, Coord, Crs, Error, ErrorKind, Geometry, Result, Shape, Value};

/// Of the features that are skipped, so many are named.
const SKIPS_SHOWN: u64 = 5;

pub(super) struct Intake<'a> {
    sink: &'a mut dyn FeatureSink,
    options: &'a ReadOptions,
    /// The system of the source.
    crs: Option<Crs>,
    doubts: Doubts,
    transformer: Option<Transformer>,
    /// How many features the reader has met, and how many of them were skipped.
    features: u64,
    skipped: u64,
    first_fault: String,
    void_points: Tally,
}

impl<'a> Intake<'a> {
    pub fn new(sink: &'a mut dyn FeatureSink, options: &'a ReadOptions) -> Result<Self> {
        let mut this = Self {
            sink,
            options,
            crs: None,
            doubts: Doubts::default(),
            transformer: None,
            features: 0,
            skipped: 0,
            first_fault: String::new(),
            void_points: Tally::default(),
        };
        if let Some(crs) = &options.crs {
            this.set_crs(crs.clone())?;
        }
        Ok(this)
    }

    /// Gives the last warnings, and returns notes on what was routine.
    pub fn finish(self) -> Result<Vec<String>> {
        if self.skipped > 0 && self.skipped == self.features {
            return Err(Error::invalid(format_args!("every feature is bad: {}", self.first_fault)));
        }
        if self.skipped > SKIPS_SHOWN {
            self.sink.warn(format!("in all, {} bad features were skipped", self.skipped));
        }
        self.void_points.report(self.sink, "a point without coordinates is empty", "feature");
        if let Some(crs) = &self.crs {
            self.doubts.report(crs, self.options.crs.is_some(), self.sink);
        }
        for warning in self.transformer.iter().flat_map(Transformer::warnings) {
            self.sink.warn(warning);
        }
        self.require_source()?;
        Ok(self.transformer.iter().filter_map(Transformer::note).collect())
    }

    fn has_geometry(&self) -> bool {
        self.options.geometry != GeometrySource::Absent
    }

    fn require_source(&self) -> Result<()> {
        if self.options.to_crs.is_some() && self.crs.is_none() && self.has_geometry() {
            return Err(Error::invalid(
                "it names no coordinate system for `to_crs()` to convert from: give one with `crs()`",
            ));
        }
        Ok(())
    }

    fn admit(&mut self, mut geometry: Option<Geometry>, values: &[Value]) -> Result<()> {
        if let Some(geometry) = &mut geometry {
            if drop_void_points(&mut geometry.shape) {
                self.void_points.note(self.features + 1);
            }
            let is_planar =
                self.crs.as_ref().is_some_and(|crs| matches!(crs.units(), Units::Linear { .. }));
            if self.options.wrap && !is_planar {
                antimeridian::wrap(&mut geometry.shape)?;
            }
            self.doubts.look_at(geometry, self.features + 1, !is_planar && !self.options.wrap);
            if let Some(transformer) = &mut self.transformer {
                transformer.apply(geometry)?;
            }
            check_room_to_store(&geometry.shape)?;
        }
        self.sink.push(geometry, values)
    }
}

fn has_void_points(shape: &Shape) -> bool {
    match shape {
        Shape::Point(point) => point.iter().any(is_void),
        Shape::MultiPoint(points) => points.iter().any(is_void),
        Shape::GeometryCollection(members) => members.iter().any(has_void_points),
        _ => false,
    }
}

/// ArcGIS writes the lowest float where others write NaN.
fn is_void(point: &Coord) -> bool {
    [point.x, point.y].iter().any(|n| n.is_nan() || *n == f64::MIN)
}

/// Removes the points that stand for none, and says whether there were any.
fn drop_void_points(shape: &mut Shape) -> bool {
    match shape {
        Shape::Point(point) => point.take_if(|point| is_void(point)).is_some(),
        Shape::MultiPoint(points) => points.extract_if(.., |point| is_void(point)).count() > 0,
        Shape::GeometryCollection(members) => {
            members.iter_mut().map(drop_void_points).filter(|&dropped| dropped).count() > 0
        }
        _ => false,
    }
}

impl FeatureSink for Intake<'_> {
    fn set_crs(&mut self, crs: Crs) -> Result<()> {
        if !self.has_geometry() || self.crs.is_some() {
            return Ok(());
        }
        let crs = &*self.crs.insert(crs);
        let to = self.options.to_crs.as_ref().unwrap_or(crs);
        if self.options.to_crs.is_some() && to != crs {
            self.transformer = Some(Transformer::new(crs, to)?);
        } else if self.options.wrap && matches!(crs.units(), Units::Linear { .. }) {
            self.sink.warn(format!("`wrap(true)` does nothing, as {crs} has no longitudes"));
        }
        if to.units() == Units::Unknown {
            self.sink.warn(format!(
                "Strabo does not know what the coordinates of {to} measure, so distances on this \
                 layer are in coordinate units"
            ));
        }
        self.sink.set_crs(to.clone())
    }

    fn name_geometry(&mut self, name: &str) {
        self.sink.name_geometry(name);
    }

    fn vouch_for_fids(&mut self, are_own: bool) {
        self.sink.vouch_for_fids(are_own);
    }

    fn add_column(&mut self, name: &str, kind: ColumnType) -> Result<usize> {
        self.sink.add_column(name, kind)
    }

    fn column_type(&self, position: usize) -> Option<ColumnType> {
        self.sink.column_type(position)
    }

    fn push(&mut self, geometry: Option<Geometry>, values: &[Value]) -> Result<()> {
        let geometry = geometry.filter(|_| self.has_geometry());
        if geometry.is_some() {
            self.require_source()?;
        }
        match self.admit(geometry, values) {
            Ok(()) => self.features += 1,
            Err(error) if error.kind() == ErrorKind::InvalidInput => {
                self.reject(error.context(format_args!("feature {}", self.features + 1)))?;
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// A batch is plain if `admit` would neither change nor take note of any of its features.
    fn begin_batch(&mut self, batch: Batch) -> Option<Batch> {
        let needs_each = !self.has_geometry()
            || self.options.wrap
            || self.transformer.is_some()
            || self.require_source().is_err()
            || self.crs.as_ref().is_some_and(|crs| self.doubts.may_be_degrees(crs));
        let has_longitudes =
            self.crs.as_ref().is_some_and(|crs| matches!(crs.units(), Units::Degrees { .. }));
        self.sink.begin_batch(batch.plain_if(move |features| {
            let is_notable = |Geometry { shape, .. }: &Geometry| {
                needs_each
                    || has_void_points(shape)
                    || (has_longitudes && antimeridian::needs_wrapping(shape))
            };
            !features.shapes().any(is_notable)
        }))
    }

    fn end_batch(&mut self, all: bool) -> Result<Option<BatchEnd>> {
        let end = self.sink.end_batch(all)?;
        if let Some(BatchEnd::Added(features)) = end {
            self.features += features;
        }
        Ok(end)
    }

    fn reject(&mut self, error: Error) -> Result<()> {
        if error.kind() != ErrorKind::InvalidInput {
            return Err(error);
        }
        if !self.options.skip_bad {
            return Err(Error::invalid(format_args!(
                "{error}; `skip_bad(true)` leaves such features out"
            )));
        }
        self.features += 1;
        self.skipped += 1;
        if self.skipped == 1 {
            self.first_fault = error.to_string();
        }
        if self.skipped <= SKIPS_SHOWN {
            self.sink.warn(format!("skipped {error}"));
        }
        Ok(())
    }

    fn warn(&mut self, message: String) {
        self.sink.warn(message);
    }

    fn progress(&mut self, done: u64, total: Option<u64>) {
        self.sink.progress(done, total);
    }
}
