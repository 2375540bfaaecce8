//! The rules of travel on a network, which routes, matrices and reach have in common.

use crate::layer::Input;

/// How a route learns which links meet a forbidden area. All give the same cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RouteStrategy {
    /// The one that is estimated to be quickest.
    #[default]
    Auto,
    /// Spatial search, no filter: probes the areas' own R*-tree for each link, and tests the rows it finds.
    Ssnf,
    /// Spatial search, filtered: selects the forbidden areas into a temporary R*-tree, and probes that.
    Ssf,
    /// Spatial join, no filter: looks each link up in the join index of all areas, and tests the rows it
    /// finds. Unless that index is stored, it is built in a temporary file.
    Sjnf,
    /// Spatial join, filtered: joins all links with the forbidden areas, and bars those in the result.
    Sjf,
}

impl RouteStrategy {
    /// Every strategy.
    pub const ALL: &[Self] = &[Self::Auto, Self::Ssnf, Self::Ssf, Self::Sjnf, Self::Sjf];

    /// Its name on the command line and in a cost.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Ssnf => "ssnf",
            Self::Ssf => "ssf",
            Self::Sjnf => "sjnf",
            Self::Sjf => "sjf",
        }
    }
}

/// The cost of a link that meets any of some areas is multiplied by a factor.
#[derive(Clone)]
pub struct Rule {
    /// The layer, filtered to those areas.
    pub areas: Input,
    /// 1 or more. Infinity bars the link.
    pub factor: f64,
}

/// Where on the network an end is put.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Snap {
    /// At the nearest point of any link. An end that the rules bar has no route.
    Nearest,
    /// At the nearest point that the rules allow, and that is joined both ways to the main part of
    /// the network.
    Usable,
}

impl Snap {
    /// Both.
    pub const ALL: &[Self] = &[Self::Nearest, Self::Usable];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Nearest => "nearest",
            Self::Usable => "usable",
        }
    }
}

/// How a network may be travelled.
#[derive(Clone)]
pub struct Travel {
    /// The layer whose network it is. Only features that pass its filter are used.
    pub roads: Input,
    /// The profile of that network, which may be left out if the layer has no other.
    pub profile: Option<String>,
    /// The areas that bar links or change their costs.
    pub rules: Vec<Rule>,
    /// If there are any, links must lie within the union of their areas.
    pub inside: Vec<Input>,
    /// The roads again, filtered to those that no area affects.
    pub spared: Option<Input>,
    /// How links are held against the rules.
    pub strategy: RouteStrategy,
    /// Unless told, ends snap to what is usable if there is a profile.
    pub snap: Option<Snap>,
    /// How far from the network an end may be, in the unit of its metric.
    pub max_snap: Option<f64>,
}

impl Travel {
    /// On all of a layer's network, under no rules.
    pub fn free(roads: &Input, profile: Option<String>) -> Self {
        Self {
            roads: roads.with_filter(None),
            profile,
            rules: Vec::new(),
            inside: Vec::new(),
            spared: None,
            strategy: RouteStrategy::Auto,
            snap: None,
            max_snap: None,
        }
    }

    pub(super) fn remembering(&self) -> Self {
        let rules = self.rules.iter().map(|rule| Rule { areas: rule.areas.remembering(), ..*rule });
        Self {
            roads: self.roads.remembering(),
            rules: rules.collect(),
            inside: self.inside.iter().map(Input::remembering).collect(),
            spared: self.spared.as_ref().map(Input::remembering),
            ..self.clone()
        }
    }
}
