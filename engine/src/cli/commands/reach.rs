//! `strabo reach`.

use std::path::PathBuf;

use clap::ArgGroup;

use super::rules::{RuleFlags, filtered_layer, point, progress};
use crate::cli::output::{RowFlags, save_map};
use crate::cli::session::Session;
use crate::{CostLimit, Distance, ReachQuery, Result, RouteEnd};

/// Find what lies within a cost of one origin or of many, as lines or as areas
#[derive(clap::Args)]
#[command(
    group(ArgGroup::new("start").required(true).args(["from", "from_node", "origins"])),
    after_help = "\
A row is a stretch of a line: its fid, the cost at its far end, its length, and the least max_cost
that it lies within. With --areas a row is a polygon for one max_cost. -o FILE.svg draws either.

Examples:
  strabo reach city.strabo roads --from 24.94,60.165 --max-cost 500m,1km -o reach.svg
  strabo reach malta.strabo ways --origins clinics --max-cost 15min --avoid flood --areas -o served.gpkg"
)]
pub struct Reach {
    /// The database file
    db: PathBuf,
    /// A layer that `strabo network` has made a network of
    layer: String,
    /// Start at the point of the network that is nearest to this
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = point)]
    from: Option<RouteEnd>,
    /// Start at this node
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    from_node: Option<String>,
    /// Start at whichever of these features is nearest by road
    #[arg(long, value_name = "LAYER[:EXPR]")]
    origins: Option<String>,
    /// One limit or several: numbers, 15min with a profile, or 2km if cost is length
    #[arg(long, value_name = "COST[,COST...]", value_delimiter = ',', required = true)]
    max_cost: Vec<CostLimit>,
    /// Give a polygon for each limit, in place of lines
    #[arg(long, conflicts_with_all = ["ids", "count"])]
    areas: bool,
    /// How far a polygon extends beside the lines [default: a 300th of their diagonal, and at least 50m]
    #[arg(long, value_name = "DIST", requires = "areas")]
    margin: Option<Distance>,
    #[command(flatten)]
    rules: RuleFlags,
    #[command(flatten)]
    rows: RowFlags,
}

impl Reach {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let home = session.read(&self.db)?.snapshot();
        let (_, router) = self.rules.router(session, &home, &self.layer)?;
        let query = match &self.origins {
            Some(origins) => {
                router.reach_from(&filtered_layer(session, &home, origins)?, self.max_cost)
            }
            None => router
                .reach(self.from.unwrap_or_else(|| RouteEnd::node(self.from_node)), self.max_cost),
        };
        let query = self.margin.into_iter().fold(query, ReachQuery::margin);
        let shown = || query.clone().on_progress(progress());
        if let Some(path) = self.rows.map_file() {
            let draw = if self.areas { ReachQuery::map_of_areas } else { ReachQuery::map };
            return save_map(session, path, |cancel| draw(&shown().cancel_with(cancel)));
        } else if self.areas {
            return self
                .rows
                .to
                .print(session, |cancel| shown().cancel_with(cancel).result_set_of_areas());
        }
        let rows = |fetch, cancel| shown().cancel_with(cancel).result_set(fetch);
        self.rows.print(session, true, || shown().count(), rows)
    }
}
