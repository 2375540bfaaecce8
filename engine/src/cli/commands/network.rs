//! `strabo network`.

use std::path::PathBuf;

use super::counted;
use super::import::progress_bar;
use crate::cli::session::Session;
use crate::cli::terminal::say;
use crate::{Distance, NetworkOptions, Result};

/// Make a layer's lines into a network for routes
#[derive(clap::Args)]
#[command(after_help = "\
Links are two-way, cost their length, and join where lines share a vertex, unless told otherwise.
The roads of an OpenStreetMap import use their columns source, target and oneway.

Examples:
  strabo network city.strabo roads
  strabo network city.strabo roads --source from_id --target to_id --cost minutes --oneway oneway
  strabo network city.strabo trails --tolerance 50cm")]
pub struct Network {
    /// The database file
    db: PathBuf,
    /// The layer of lines
    layer: String,
    /// The column with the id of each line's first node
    #[arg(long, value_name = "COL", requires = "target")]
    source: Option<String>,
    /// The column with the id of its last node
    #[arg(long, value_name = "COL", requires = "source")]
    target: Option<String>,
    /// The column with each line's cost [default: its length, in metres on longitude and latitude]
    #[arg(long, value_name = "COL")]
    cost: Option<String>,
    /// The column that makes a line one-way: yes, true or 1 along it, -1 or reverse against it
    #[arg(long, value_name = "COL")]
    oneway: Option<String>,
    /// Also join the end of a line to a vertex of another that is this near
    #[arg(long, value_name = "DIST", conflicts_with = "source")]
    tolerance: Option<Distance>,
    /// Measure in the plane of the coordinates, even if they are degrees
    #[arg(long)]
    planar: bool,
}

impl Network {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let mut options = NetworkOptions::new().planar(self.planar);
        if let Some((source, target)) = self.source.zip(self.target) {
            options = options.nodes(source, target);
        }
        let options = self.cost.into_iter().fold(options, NetworkOptions::cost);
        let options = self.oneway.into_iter().fold(options, NetworkOptions::oneway);
        let options = self.tolerance.into_iter().fold(options, NetworkOptions::tolerance);
        let bar = progress_bar();
        let index = session.edit(&self.db, |edit| edit.create_network(&self.layer, &options));
        bar.finish_and_clear();
        let index = index?;
        let network = index.network.unwrap_or_default();
        say(format_args!("created {}: {}", index.name, index.details));
        say(format_args!(
            "{} ({} one-way) and {} on {}",
            counted(network.links, "link"),
            network.one_way_links,
            counted(network.nodes, "node"),
            counted(index.pages, "page"),
        ));
        say(format_args!(
            "{}; the largest has {}",
            counted(network.components, "connected component"),
            counted(network.largest_component, "node")
        ));
        session.set_outcome("network", network.links);
        Ok(())
    }
}
