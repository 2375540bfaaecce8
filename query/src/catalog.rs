//! The derived indexes of every kind, as a database's catalog holds them.

use std::sync::Arc;

use crate::index::{ColumnIndex, Derived, DistanceIndex, DtIndex, JoinIndex};
use crate::layer::{IndexList, Listed};
use crate::names;
use crate::route::Network;

/// The kinds of index.
#[derive(Clone, Debug)]
pub enum Body {
    /// The intersecting pairs of two layers.
    Join(JoinIndex),
    /// Their pairs up to some distance.
    Distance(DistanceIndex),
    /// The boxes of one layer, in the order of their DT keys.
    Dt(DtIndex),
    /// The LINK table of one layer's lines.
    Network(Box<Network>),
    /// The fids of one layer, in the order of an attribute.
    Column(ColumnIndex),
}

impl From<Network> for Body {
    fn from(network: Network) -> Self {
        Self::Network(Box::new(network))
    }
}

/// An index, as the catalog holds it.
#[derive(Clone, Debug)]
pub struct Index {
    /// Its name.
    pub name: String,
    /// The owners of the layers that it is derived from.
    pub layers: Vec<u32>,
    /// Its structures.
    pub body: Body,
}

impl Body {
    /// The index, whatever its kind.
    pub fn derived(&self) -> &dyn Derived {
        match self {
            Self::Join(index) => index,
            Self::Distance(index) => index,
            Self::Dt(index) => index,
            Self::Column(index) => index,
            Self::Network(network) => &**network,
        }
    }

    /// The same, to be changed.
    pub fn derived_mut(&mut self) -> &mut dyn Derived {
        match self {
            Self::Join(index) => index,
            Self::Distance(index) => index,
            Self::Dt(index) => index,
            Self::Column(index) => index,
            Self::Network(network) => &mut **network,
        }
    }

    /// Whether one of the two would be enough, on the same layers.
    pub fn does_the_job_of(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Network(one), Self::Network(other)) => {
                one.has_profile(other.recipe.profile_name())
            }
            (Self::Distance(one), Self::Distance(other)) => one.metric == other.metric,
            (Self::Column(one), Self::Column(other)) => names::same(&one.column, &other.column),
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }

    /// The number of layers that it is derived from.
    pub fn layer_count(&self) -> usize {
        match self {
            Self::Join(_) | Self::Distance(_) => 2,
            Self::Dt(_) | Self::Column(_) | Self::Network(_) => 1,
        }
    }

    /// The network that it is, if it is one.
    pub fn network(&self) -> Option<&Network> {
        if let Self::Network(network) = self { Some(network) } else { None }
    }
}

impl IndexList for Arc<[Index]> {
    fn at(&self, position: usize) -> Option<Listed<'_>> {
        let Index { name, layers, body } = self.get(position)?;
        Some(Listed { name, layers, index: body.derived() })
    }
}
