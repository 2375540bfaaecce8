//! The geometry of a table: which columns hold it, and how their cells become it.
//!
//! CSV, spreadsheets, JSON rows, Parquet and Arrow all choose through [`choose`], from the columns'
//! names and a sample of their cells, and then read through a [`Locator`].

mod cells;
mod choice;
mod locator;
mod names;
mod sink;

pub(super) use cells::{is_absent, number, resembles_shape};
pub(super) use choice::{Choice, Columns, Holds, choose, is_candidate};
pub(super) use locator::Locator;
pub(super) use names::is_shape_name;
pub(super) use sink::Tabular;

/// Where the geometry of a source is.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum GeometrySource {
    /// Where the format, or the names and cells of the columns, suggest.
    #[default]
    Detect,
    /// In this column, as WKB, WKT or GeoJSON.
    Column(String),
    /// In these columns of X and Y.
    Xy(String, String),
    /// Nowhere: the source is a plain table.
    Absent,
}

impl GeometrySource {
    /// Whether the user has named columns.
    pub fn is_named(&self) -> bool {
        matches!(self, Self::Column(_) | Self::Xy(..))
    }
}
