//! A sink in front of a sink, which overrides the file's system and converts coordinates.

use super::ReadOptions;
use crate::crs::Transformer;
use crate::formats::FeatureSink;
use crate::{ColumnType, Crs, Error, Geometry, Result, Value};

pub(super) struct Reproject<'a> {
    sink: &'a mut dyn FeatureSink,
    options: &'a ReadOptions,
    from: Option<Crs>,
    transformer: Option<Transformer>,
}

impl<'a> Reproject<'a> {
    pub fn new(sink: &'a mut dyn FeatureSink, options: &'a ReadOptions) -> Result<Self> {
        let mut this = Self { sink, options, from: None, transformer: None };
        if let Some(crs) = &options.crs {
            this.set_crs(crs.clone())?;
        }
        Ok(this)
    }

    pub fn finish(&self) -> Result<()> {
        if self.options.to_crs.is_some() && self.from.is_none() {
            return Err(Error::invalid("it names no coordinate system: give one with --crs"));
        }
        Ok(())
    }
}

impl FeatureSink for Reproject<'_> {
    fn set_crs(&mut self, crs: Crs) -> Result<()> {
        if self.from.is_some() {
            return Ok(());
        }
        let to = self.options.to_crs.as_ref().unwrap_or(&crs);
        if *to != crs {
            self.transformer = Some(Transformer::new(&crs, to)?);
        }
        self.sink.set_crs(to.clone())?;
        self.from = Some(crs);
        Ok(())
    }

    fn add_column(&mut self, name: &str, kind: ColumnType) -> Result<usize> {
        self.sink.add_column(name, kind)
    }

    fn push(&mut self, mut geometry: Option<Geometry>, values: &[Value]) -> Result<()> {
        if let (Some(transformer), Some(geometry)) = (&self.transformer, &mut geometry) {
            transformer.apply(geometry)?;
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
