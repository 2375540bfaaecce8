//! How a network is made from its layer.

use std::fmt;

use crate::kernel::Metric;
use crate::route::Profile;

/// How a network is made from its layer.
#[derive(Clone, Debug)]
pub struct Recipe {
    /// The columns with the ids of each line's first and last node. Else lines join at vertices.
    pub nodes: Option<[String; 2]>,
    /// The column with each line's cost. Else that is its length.
    pub cost: Option<String>,
    /// The column that says which way a line may be used.
    pub oneway: Option<String>,
    /// How near a line's end must be to a vertex of another to join it, in the unit of `metric`.
    pub tolerance: f64,
    /// How lengths are measured.
    pub metric: Metric,
    /// Planar measure was asked for.
    pub is_planar: bool,
    /// What format 1 has no room for.
    pub additions: Additions,
}

/// The parts of a recipe that make its network a wide one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Additions {
    /// What decides on ways, directions, turns and costs, from OpenStreetMap's tags.
    pub profile: Option<Profile>,
    /// The column with each line's cost against its direction.
    pub reverse_cost: Option<String>,
    /// The end of a line also joins another between its vertices.
    pub has_t_junctions: bool,
}

impl Recipe {
    /// Whether its network needs the slots of format 2.
    pub fn is_wide(&self) -> bool {
        self.additions != Additions::default()
    }

    /// The name of its profile, which tells a layer's networks apart.
    pub fn profile_name(&self) -> Option<&str> {
        self.additions.profile.as_ref().map(Profile::name)
    }

    /// Whether every link costs its length.
    pub fn cost_is_length(&self) -> bool {
        let Additions { profile, reverse_cost, .. } = &self.additions;
        self.cost.is_none() && profile.is_none() && reverse_cost.is_none()
    }

    /// The command that follows it.
    pub(super) fn command(&self, layer: &str) -> String {
        let profile = self.additions.profile.as_ref().map(|profile| {
            format!("{}{}", profile.name(), if profile.is_built_in() { "" } else { ".json" })
        });
        let nodes = self.nodes.as_ref().filter(|_| profile.is_none());
        let [source, target] = [0, 1].map(|end| nodes.map(|nodes| &nodes[end]));
        let tolerance = (self.tolerance > 0.0).then(|| self.tolerance_with_unit());
        let flags = [
            ("profile", profile.as_ref()),
            ("source", source),
            ("target", target),
            ("cost", self.cost.as_ref()),
            ("reverse-cost", self.additions.reverse_cost.as_ref()),
            ("oneway", self.oneway.as_ref()),
            ("tolerance", tolerance.as_ref()),
        ];
        let flags =
            flags.iter().filter_map(|&(flag, value)| Some(format!(" --{flag} {}", quoted(value?))));
        let planar = if self.is_planar { " --planar" } else { "" };
        let tees = if self.additions.has_t_junctions { " --t-junctions" } else { "" };
        format!("strabo network DB {}{}{tees}{planar}", quoted(layer), flags.collect::<String>())
    }

    fn tolerance_with_unit(&self) -> String {
        format!("{}{}", self.tolerance, if self.metric == Metric::Planar { "" } else { "m" })
    }
}

/// As one word of a shell.
fn quoted(word: &str) -> String {
    if word.chars().all(|letter| letter.is_alphanumeric() || "_-.".contains(letter)) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

impl fmt::Display for Recipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(profile) = self.profile_name() {
            return write!(f, "the profile {profile}, cost is seconds");
        }
        match &self.nodes {
            Some([source, target]) => write!(f, "nodes from {source} and {target}")?,
            None if self.tolerance > 0.0 => {
                write!(f, "nodes at vertices within {}", self.tolerance_with_unit())?
            }
            None => f.write_str("nodes at shared vertices")?,
        }
        if self.additions.has_t_junctions {
            f.write_str(" and at T-junctions")?;
        }
        match (&self.cost, self.metric) {
            (Some(column), _) => write!(f, ", cost from {column}")?,
            (None, Metric::Planar) => f.write_str(", cost is length")?,
            (None, _) => f.write_str(", cost is length in metres")?,
        }
        let reverse_cost = &self.additions.reverse_cost;
        reverse_cost.iter().try_for_each(|column| write!(f, ", reverse cost from {column}"))?;
        match &self.oneway {
            Some(column) => write!(f, ", directions from {column}"),
            None if reverse_cost.is_some() => Ok(()),
            None => f.write_str(", two-way"),
        }
    }
}
