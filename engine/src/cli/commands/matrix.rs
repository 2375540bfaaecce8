//! `strabo matrix`.

use std::io::Write;
use std::path::PathBuf;

use super::rules::{RuleFlags, filtered_layer, progress};
use crate::cli::output::OutputFlags;
use crate::cli::session::Session;
use crate::cli::{terminal, values};
use crate::{CostLimit, MatrixQuery, Result};

/// Find the costs by road between two layers, or each origin's nearest destinations
#[derive(clap::Args)]
#[command(after_help = "\
Rows have origin_fid, destination_fid, cost and length. A pair without a route has a null cost,
unless --nearest or --max-cost leaves it out. A feature that is no point stands at its centroid.

Examples:
  strabo matrix city.strabo roads --origins depots --destinations \"shops:open\" --avoid floods
  strabo matrix malta.strabo ways --origins buildings --destinations clinics --nearest 1 --max-cost 15min")]
pub struct Matrix {
    /// The database file
    db: PathBuf,
    /// A layer that `strabo network` has made a network of
    layer: String,
    /// Where trips start
    #[arg(long, value_name = "LAYER[:EXPR]")]
    origins: String,
    /// Where they end
    #[arg(long, value_name = "LAYER[:EXPR]")]
    destinations: String,
    /// Only each origin's K cheapest trips
    #[arg(long, value_name = "K", value_parser = values::positive)]
    nearest: Option<usize>,
    /// Only the trips that cost no more: a number, 15min with a profile, or 2km if cost is length
    #[arg(long, value_name = "COST")]
    max_cost: Option<CostLimit>,
    /// Only the number of rows
    #[arg(long, conflicts_with = "output")]
    count: bool,
    #[command(flatten)]
    rules: RuleFlags,
    #[command(flatten)]
    to: OutputFlags,
}

impl Matrix {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let home = session.read(&self.db)?.snapshot();
        let (_, router) = self.rules.router(session, &home, &self.layer)?;
        let origins = filtered_layer(session, &home, &self.origins)?;
        let destinations = filtered_layer(session, &home, &self.destinations)?;
        let query = router.matrix(&origins, &destinations);
        let query = self.nearest.into_iter().fold(query, MatrixQuery::nearest);
        let query = self.max_cost.into_iter().fold(query, MatrixQuery::max_cost);
        if !self.count {
            return self.to.print(session, |cancel| {
                query.cancel_with(cancel).on_progress(progress()).result_set()
            });
        }
        let count = query.on_progress(progress()).count()?;
        session.add_cost(count.cost);
        Ok(writeln!(terminal::stdout(), "{}", count.rows)?)
    }
}
