//! A sink in front of a sink, which overrides the file's system and converts coordinates.

use super::ReadOptions;
use crate::FeatureSink;
use crate::crs::{Transformer, Units};
use crate::{ColumnType, Crs, Error, Geometry, Result, Value};

pub(super) struct Reproject<'a> {
    sink: &'a mut dyn FeatureSink,
    options: &'a ReadOptions,
    has_crs: bool,
    transformer: Option<Transformer>,
    features: u64,
}

impl<'a> Reproject<'a> {
    pub fn new(sink: &'a mut dyn FeatureSink, options: &'a ReadOptions) -> Result<Self> {
        let mut this = Self { sink, options, has_crs: false, transformer: None, features: 0 };
        if let Some(crs) = &options.crs {
            this.set_crs(crs.clone())?;
        }
        Ok(this)
    }

    pub fn finish(&mut self) -> Result<()> {
        for note in self.transformer.iter().flat_map(Transformer::notes) {
            self.sink.warn(note);
        }
        self.require_source()
    }

    fn require_source(&self) -> Result<()> {
        if self.options.to_crs.is_some() && !self.has_crs {
            return Err(Error::invalid(
                "it names no coordinate system for `to_crs()` to convert from: give one with `crs()`",
            ));
        }
        Ok(())
    }
}

impl FeatureSink for Reproject<'_> {
    fn set_crs(&mut self, crs: Crs) -> Result<()> {
        if std::mem::replace(&mut self.has_crs, true) {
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

    fn add_column(&mut self, name: &str, kind: ColumnType) -> Result<usize> {
        self.sink.add_column(name, kind)
    }

    fn column_type(&self, position: usize) -> Option<ColumnType> {
        self.sink.column_type(position)
    }

    fn push(&mut self, mut geometry: Option<Geometry>, values: &[Value]) -> Result<()> {
        self.features += 1;
        match (&mut self.transformer, &mut geometry) {
            (Some(transformer), Some(geometry)) => (transformer.apply(geometry))
                .map_err(|error| error.context(format_args!("feature {}", self.features)))?,
            (None, Some(_)) => self.require_source()?,
            (_, None) => {}
        }
        self.sink.push(geometry, values)
    }

    fn warn(&mut self, message: String) {
        self.sink.warn(message);
    }

    fn progress(&mut self, done: u64, total: Option<u64>) {
        self.sink.progress(done, total);
    }
}
