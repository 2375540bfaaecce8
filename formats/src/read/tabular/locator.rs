//! Making each row's geometry from the columns that were chosen.

use strabo_model::columns::Cell;

use super::GeometrySource;
use super::cells::{self, Reference, is_missing};
use super::choice::{Choice, Columns};
use crate::crs::Units;
use crate::read::ReadOptions;
use crate::read::notes::Tally;
use crate::read::shapes::ShapeReader;
use crate::{Crs, Error, FeatureSink, Geometry, Result};

pub(in crate::read) struct Locator {
    pub columns: Columns,
    on_globe: bool,
    /// Whether the system is settled, whatever cells say.
    has_crs: bool,
    /// The code that cells have named.
    srid: Option<u32>,
    shapes: ShapeReader,
    half_points: Tally,
}

impl Locator {
    /// Tells `sink` what follows from the choice.
    pub fn new(choice: Choice, options: &ReadOptions, sink: &mut dyn FeatureSink) -> Result<Self> {
        let Choice { columns, warning } = choice;
        warning.into_iter().for_each(|warning| sink.warn(warning));
        if let GeometrySource::Column(name) = &options.geometry {
            sink.name_geometry(name);
        }
        let degrees = matches!(columns, Columns::Point { degrees: true, .. });
        if degrees {
            sink.set_crs(Crs::wgs84())?;
        }
        let stated = options.crs.as_ref().map(Crs::units);
        Ok(Self {
            columns,
            on_globe: stated.map_or(degrees, |units| matches!(units, Units::Degrees { .. })),
            has_crs: stated.is_some(),
            srid: None,
            shapes: ShapeReader::default(),
            half_points: Tally::default(),
        })
    }

    /// Whether the column is the geometry, and so no attribute. Coordinates are both.
    pub fn consumes(&self, column: usize) -> bool {
        self.columns == Columns::Shape(column)
    }

    /// Whether [`Self::geometry`] would find nothing wrong with these cells by themselves.
    pub fn accepts<'a>(&self, cell: impl Fn(usize) -> Cell<'a>) -> bool {
        match self.columns {
            Columns::Point { x, y, .. } if !is_missing(cell(x)) && !is_missing(cell(y)) => {
                cells::point(cell(x), cell(y), self.on_globe).is_ok()
            }
            Columns::Shape(column) if !is_missing(cell(column)) => {
                cells::shape(cell(column), &ShapeReader::default()).is_ok()
            }
            _ => true,
        }
    }

    /// The geometry of the row with that `number`, whose cells `cell` gives.
    pub fn geometry<'a>(
        &mut self,
        number: u64,
        cell: impl Fn(usize) -> Cell<'a>,
        sink: &mut dyn FeatureSink,
    ) -> Result<Option<Geometry>> {
        match self.columns {
            Columns::Absent => Ok(None),
            Columns::Point { x, y, .. } => match [cell(x), cell(y)].map(is_missing) {
                [false, false] => cells::point(cell(x), cell(y), self.on_globe).map(Some),
                [true, true] => Ok(None),
                _ => {
                    self.half_points.note(number);
                    Ok(None)
                }
            },
            Columns::Shape(column) if is_missing(cell(column)) => Ok(None),
            Columns::Shape(column) => {
                let (geometry, reference) = cells::shape(cell(column), &self.shapes)?;
                match reference {
                    _ if self.has_crs => {}
                    Reference::Unknown | Reference::Srid(0) => {}
                    Reference::Srid(srid) => self.note_srid(srid, sink)?,
                    Reference::GeoJson => self.note_srid(4326, sink)?,
                }
                Ok(geometry)
            }
        }
    }

    fn note_srid(&mut self, srid: u32, sink: &mut dyn FeatureSink) -> Result<()> {
        match self.srid {
            None => sink.set_crs(Crs::from_epsg(srid)?)?,
            Some(earlier) if earlier == srid => {}
            Some(earlier) => {
                return Err(Error::invalid(format_args!(
                    "its SRID is {srid}, but an earlier row's is {earlier}: a layer has one system"
                )));
            }
        }
        self.srid = Some(srid);
        Ok(())
    }

    /// Warns of what was noted. `unit` is what the rows' numbers count.
    pub fn finish(&self, sink: &mut dyn FeatureSink, unit: &str) {
        self.half_points.report(sink, "only one coordinate, so no geometry", unit);
        self.shapes.report(sink);
    }
}
