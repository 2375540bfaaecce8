//! An embedded spatial database: one file of checksummed pages, fast spatial joins and routes,
//! and the real page I/O of each.
//!
//! ```
//! use geo::{point, polygon};
//! use strabo::{Database, NewFeature, Predicate};
//!
//! let db = Database::in_memory()?; // or Database::open("city.strabo")
//! let mut edit = db.begin()?;
//! edit.create_layer("parks", None)?;
//! edit.create_layer("cafes", None)?;
//! let park = polygon![(x: 0.0, y: 0.0), (x: 4.0, y: 0.0), (x: 4.0, y: 4.0), (x: 0.0, y: 4.0)];
//! edit.insert("parks", NewFeature::new(park).with("name", "Esplanadi"))?;
//! edit.insert("cafes", NewFeature::new(point!(x: 1.0, y: 2.0)).with("seats", 40))?;
//! edit.insert("cafes", NewFeature::new(point!(x: 9.0, y: 2.0)).with("seats", 25))?;
//! edit.commit()?;
//!
//! let (cafes, parks) = (db.layer("cafes")?.filter("seats > 20")?, db.layer("parks")?);
//! let mut rows = cafes.join(&parks).predicate(Predicate::Within).rows()?;
//! for row in &mut rows {
//!     let row = row?;
//!     assert_eq!(row.fid(0), Some(1));
//!     assert_eq!(*row.value("name")?, "Esplanadi".into());
//! }
//! let cost = rows.cost();
//! assert_eq!(cost.rows, 1);
//! println!("{} pages asked for, {} read", cost.total().requests, cost.total().reads);
//! # Ok::<(), strabo::Error>(())
//! ```
//!
//! A [`Database`] is an open file. A [`Transaction`] edits it. A [`Layer`] is a view of one layer
//! at one commit, and starts every query. A query gives [`Rows`] or a [`Count`], with its [`Cost`].
//!
//! # Cargo features
//!
//! Without default features there is the database, and CSV, JSON and GeoJSON output.
//!
//! | feature | adds |
//! |---|---|
//! | `csv`, `geojson`, `osm`, `xlsx`, `kml`, `gpx`, `gzip` | reading that format |
//! | `shapefile`, `geopackage`, `flatgeobuf`, `geoparquet` | reading and writing that format |
//! | `formats` | all of those |
//! | `projections` | the EPSG table, and converting coordinates on import |
//! | `sql` | [`Database::sql`], and `projections` |
//! | `cli` | the `strabo` command, and `sql` |

#![warn(missing_debug_implementations)]
#![cfg_attr(
    not(feature = "cli"),
    allow(dead_code, reason = "some helpers serve the command alone")
)]

mod backup;
mod catalog;
mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod database;
mod debug;
mod experiment;
mod index_info;
mod layer;
mod map;
mod options;
mod query;
mod salvage;
#[cfg(feature = "sql")]
mod sql;
mod trace;
mod transaction;

pub use check::{CheckOptions, CheckReport};
pub use database::{Database, Snapshot};
pub use experiment::{Experiment, ExperimentReport, ExperimentTable};
pub use index_info::{IndexInfo, IndexKind, PartitionInfo};
pub use layer::{Layer, LayerPages};
pub use map::Map;
pub use options::Options;
pub use query::{CostLimit, MatrixQuery, ReachArea, ReachQuery, RouteRows, Router};
pub use query::{Count, Distance, Join, Route, RouteEnd, RouteQuery, Row, Rows, Select};
pub use query::{Estimate, Multijoin};
pub use salvage::SalvageReport;
#[cfg(feature = "sql")]
pub use sql::{Parameter, Sql, SqlColumn, SqlRow, SqlRows};
pub use strabo_formats::{Crs, OutputFormat, WriteOptions};
pub use strabo_query::exec::{Cancel, Cost, Fetch};
pub use strabo_query::geometry::{Bounds, Coord, Dimensions, Geometry, GeometryType, Shape};
pub use strabo_query::index::dt_key;
pub use strabo_query::join::{How, JoinMethod, JoinSide};
pub use strabo_query::kernel::{BoxDirection, DirectionMatrix, Predicate, Refinement, Side, Tile};
pub use strabo_query::layer::{Build, Feature, Layout, Salvaged};
pub use strabo_query::multiway::MultijoinMethod;
pub use strabo_query::route::{Leg, NetworkInfo, Profile, RouteStrategy, Snap, Stretch, Trip};
pub use strabo_query::select::SelectMethod;
pub use strabo_query::value::{Column, ColumnType, Value};
pub use strabo_storage::backend::{Backend, MemoryBackend};
pub use strabo_storage::{Counts, Error, ErrorKind, FORMAT_VERSION, Phase, Problem, Result};
pub use trace::Trace;
pub use transaction::{
    DistanceIndexOptions, ImportMode, ImportOptions, ImportReport, Loader, NetworkOptions,
    NewFeature, Transaction,
};

/// What the Python package needs beyond the API. It may change at any time.
#[doc(hidden)]
pub mod internal {
    pub use strabo_formats::{Batch, BatchEnd, FeatureSink, Features, Field, FieldKind, PieceSize};
    pub use strabo_model::columns::{Cell, Chunk, Interval, Vector, VectorBuilder};
    pub use strabo_model::geometry::{WkbStep, walk_wkb};
    #[cfg(feature = "sql")]
    pub use strabo_sql::{Rule, function_names};

    pub use crate::query::{Encoding, ResultSet};
}

/// The manual's examples, which `cargo test` runs.
#[cfg(all(doctest, feature = "formats"))]
mod manual {
    #[doc = include_str!("../../README.md")]
    struct Readme;
    #[doc = include_str!("../../docs/embedding.md")]
    struct Embedding;
    #[doc = include_str!("../../docs/multiway.md")]
    struct Multiway;
    #[doc = include_str!("../../docs/routes.md")]
    struct Routes;
    #[doc = include_str!("../../docs/reach.md")]
    struct Reach;
}
