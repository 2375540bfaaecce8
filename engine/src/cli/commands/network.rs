//! `strabo network`.

use std::path::PathBuf;

use super::counted;
use super::import::progress_bar;
use crate::cli::session::Session;
use crate::cli::terminal::say;
use crate::{Distance, Error, NetworkOptions, Profile, Result};

/// Make a layer's lines into a network for routes
#[derive(clap::Args)]
#[command(after_help = "\
Links are two-way, cost their length, and join where lines share a vertex, unless told otherwise.
The roads of an OpenStreetMap import use their columns source, target and oneway. For routes that
keep to the rules of the road, import its source layer routable, and give a profile.

Examples:
  strabo network city.strabo roads
  strabo network malta.strabo ways --profile car
  strabo network city.strabo roads --source from_id --target to_id --cost minutes --oneway oneway
  strabo network city.strabo trails --tolerance 50cm --t-junctions")]
pub struct Network {
    /// The database file
    db: PathBuf,
    /// The layer of lines
    layer: String,
    /// Follow OpenStreetMap's tags as a car, bike or foot does, or as a file says. Cost is seconds
    #[arg(long, value_name = "NAME|FILE.json",
          conflicts_with_all = ["source", "cost", "reverse_cost", "oneway", "tolerance", "t_junctions", "planar"])]
    profile: Option<String>,
    /// The column with the id of each line's first node
    #[arg(long, value_name = "COL", requires = "target")]
    source: Option<String>,
    /// The column with the id of its last node
    #[arg(long, value_name = "COL", requires = "source")]
    target: Option<String>,
    /// The column with each line's cost [default: its length, in metres on longitude and latitude]
    #[arg(long, value_name = "COL")]
    cost: Option<String>,
    /// The column with its cost the other way. A negative cost then bars its direction
    #[arg(long, value_name = "COL")]
    reverse_cost: Option<String>,
    /// The column that makes a line one-way: yes, true or 1 along it, -1 or reverse against it
    #[arg(long, value_name = "COL")]
    oneway: Option<String>,
    /// Also join the end of a line to a vertex of another that is this near
    #[arg(long, value_name = "DIST", conflicts_with = "source")]
    tolerance: Option<Distance>,
    /// Also join the end of a line to another between its vertices
    #[arg(long, conflicts_with = "source")]
    t_junctions: bool,
    /// Measure in the plane of the coordinates, even if they are degrees
    #[arg(long)]
    planar: bool,
}

/// One that is built in, or the one in a file.
fn profile(name: &str) -> Result<Profile> {
    if !name.contains(['.', '/']) {
        return name.parse();
    }
    let json = std::fs::read_to_string(name).map_err(Error::from);
    json.and_then(|json| Profile::from_json(&json)).map_err(|error| error.context(name))
}

impl Network {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let mut options = NetworkOptions::new().planar(self.planar).t_junctions(self.t_junctions);
        if let Some((source, target)) = self.source.zip(self.target) {
            options = options.nodes(source, target);
        }
        let options = self.cost.into_iter().fold(options, NetworkOptions::cost);
        let options = self.reverse_cost.into_iter().fold(options, NetworkOptions::reverse_cost);
        let profile = self.profile.as_deref().map(profile).transpose()?;
        let options = profile.into_iter().fold(options, NetworkOptions::profile);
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
