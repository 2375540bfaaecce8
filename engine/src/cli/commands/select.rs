//! `strabo select`.

use std::path::PathBuf;

use super::relation::{RelationFlags, relate};
use crate::cli::output::{RowFlags, save_map};
use crate::cli::session::Session;
use crate::cli::values;
use crate::{Bounds, Geometry, Result, SelectMethod};

/// List, count or export the features of a layer
#[derive(clap::Args)]
#[command(after_help = "\
In a relation, the feature is left and the --geometry is right. An output file that ends in .svg
is a map.

Examples:
  strabo select city.strabo roads --where \"name LIKE 'A%'\" --bbox 24.9,60.1,25.0,60.2
  strabo select city.strabo parks --geometry 'POINT(24.94 60.17)' --nearest 3
  strabo select city.strabo roads -o roads.gpkg
  strabo select city.strabo parks -o parks.svg")]
pub struct Select {
    /// The database file
    db: PathBuf,
    /// The layer
    layer: String,
    /// A SQL condition on the attributes and fid
    #[arg(long = "where", value_name = "EXPR", allow_hyphen_values = true)]
    filter: Option<String>,
    /// A window that the geometry must meet
    #[arg(long, value_name = "XMIN,YMIN,XMAX,YMAX", allow_hyphen_values = true, value_parser = values::bounds)]
    bbox: Option<Bounds>,
    /// A geometry to relate the features to, in the layer's coordinates
    #[arg(long, value_name = "WKT")]
    geometry: Option<String>,
    /// The index that finds the features near the window or geometry
    #[arg(long, default_value = "rtree", ignore_case = true,
          value_parser = values::one_of(SelectMethod::ALL.iter().map(|&method| (method.name(), method))))]
    method: SelectMethod,
    #[command(flatten)]
    relation: RelationFlags,
    #[command(flatten)]
    rows: RowFlags,
}

impl Select {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let home = session.read(&self.db)?.snapshot();
        let select =
            session.layer(&home, &self.layer, self.filter.as_deref())?.select().method(self.method);
        let geometry = self
            .geometry
            .map(|text| text.parse::<Geometry>())
            .transpose()
            .map_err(|error| error.context("--geometry"))?;
        let select = geometry.into_iter().fold(select, crate::Select::geometry);
        let select =
            relate!(self.bbox.into_iter().fold(select, crate::Select::bbox), self.relation);
        if let Some(path) = self.rows.map_file() {
            return save_map(session, path, |cancel| select.cancel_with(cancel).map());
        }
        self.rows.print(
            session,
            true,
            || select.count(),
            |fetch, cancel| select.clone().fetch(fetch).cancel_with(cancel).rows(),
        )
    }
}
