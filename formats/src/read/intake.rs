//! A sink in front of a sink, which does for every format what the user has asked: it overrides the
//! file's system, converts coordinates, drops geometry, and skips bad features.

use super::notes::Tally;
use super::{GeometrySource, ReadOptions};
use crate::FeatureSink;
use crate::crs::{Transformer, Units};
use crate::{ColumnType, Coord, Crs, Error, ErrorKind, Geometry, Result, Shape, Value};

/// Of the features that are skipped, so many are named.
const SKIPS_SHOWN: u64 = 5;

pub(super) struct Intake<'a> {
    sink: &'a mut dyn FeatureSink,
    options: &'a ReadOptions,
    has_crs: bool,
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
            has_crs: false,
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

    pub fn finish(&mut self) -> Result<()> {
        if self.skipped > 0 && self.skipped == self.features {
            return Err(Error::invalid(format_args!("every feature is bad: {}", self.first_fault)));
        }
        if self.skipped > SKIPS_SHOWN {
            self.sink.warn(format!("in all, {} bad features were skipped", self.skipped));
        }
        self.void_points.report(self.sink, "a point without coordinates is empty", "feature");
        for note in self.transformer.iter().flat_map(Transformer::notes) {
            self.sink.warn(note);
        }
        self.require_source()
    }

    fn has_geometry(&self) -> bool {
        self.options.geometry != GeometrySource::Absent
    }

    fn require_source(&self) -> Result<()> {
        if self.options.to_crs.is_some() && !self.has_crs && self.has_geometry() {
            return Err(Error::invalid(
                "it names no coordinate system for `to_crs()` to convert from: give one with `crs()`",
            ));
        }
        Ok(())
    }

    fn admit(&mut self, mut geometry: Option<Geometry>, values: &[Value]) -> Result<()> {
        if geometry.as_mut().is_some_and(|geometry| drop_void_points(&mut geometry.shape)) {
            self.void_points.note(self.features + 1);
        }
        if let (Some(transformer), Some(geometry)) = (&mut self.transformer, &mut geometry) {
            transformer.apply(geometry)?;
        }
        self.sink.push(geometry, values)
    }
}

/// Removes the points that stand for none, and says whether there were any.
fn drop_void_points(shape: &mut Shape) -> bool {
    // ArcGIS writes the lowest float where others write NaN.
    let is_void = |point: &Coord| [point.x, point.y].iter().any(|n| n.is_nan() || *n == f64::MIN);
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
        if !self.has_geometry() || std::mem::replace(&mut self.has_crs, true) {
            return Ok(());
        }
        let to = self.options.to_crs.as_ref().unwrap_or(&crs);
        if *to != crs {
            self.transformer = Some(Transformer::new(&crs, to)?);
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
