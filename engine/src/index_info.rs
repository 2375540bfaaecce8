//! What a user can know about an index.

use std::fmt;

use strabo_query::catalog::{Body, Index};

use crate::NetworkInfo;
use crate::catalog::Catalog;

/// A kind of derived structure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexKind {
    /// The intersecting pairs of two layers.
    Join,
    /// Their pairs in order of distance.
    Distance,
    /// The boxes of one layer, in the order of their DT keys.
    Dt,
    /// The LINK table of one layer's lines.
    Network,
    /// The fids of one layer, in the order of an attribute.
    Column,
}

impl fmt::Display for IndexKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// One partition of a distance join index.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PartitionInfo {
    /// The greatest distance that it covers. It starts where the one before it ends.
    pub reach: f64,
    /// The number of its pairs.
    pub pairs: u64,
    /// The number of its pages.
    pub pages: u64,
}

/// A description of an index.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct IndexInfo {
    /// Its name, by which it is dropped.
    pub name: String,
    /// What it is.
    pub kind: IndexKind,
    /// The layers that it is derived from.
    pub layers: Vec<String>,
    /// The number of its pairs, boxes, links or values.
    pub entries: u64,
    /// The number of its pages.
    pub pages: u64,
    /// What the first partition of a distance index reaches: infinity in the basic form.
    pub m0: Option<f64>,
    /// The partitions of a distance index, nearest first.
    pub partitions: Vec<PartitionInfo>,
    /// The size and state of a network.
    pub network: Option<NetworkInfo>,
    /// The rest, in words.
    pub details: String,
}

impl IndexInfo {
    pub(crate) fn of(index: &Index, catalog: &Catalog) -> Self {
        let layers = index.layers.iter().filter_map(|&owner| catalog.owned_by(owner));
        let derived = index.body.derived();
        let plain = |kind| Self {
            name: index.name.clone(),
            kind,
            layers: layers.clone().map(|entry| entry.name.to_string()).collect(),
            entries: derived.entries(),
            pages: derived.pages(),
            m0: None,
            partitions: Vec::new(),
            network: None,
            details: derived.describe(),
        };
        match &index.body {
            Body::Join(_) => plain(IndexKind::Join),
            Body::Network(network) => {
                Self { network: Some(network.info), ..plain(IndexKind::Network) }
            }
            Body::Dt(_) => plain(IndexKind::Dt),
            Body::Column(_) => plain(IndexKind::Column),
            Body::Distance(index) => {
                let partitions = index.partitions.iter().map(|partition| PartitionInfo {
                    reach: partition.reach,
                    pairs: partition.pairs.len(),
                    pages: partition.pairs.pages().into(),
                });
                Self {
                    m0: Some(index.m0),
                    partitions: partitions.collect(),
                    ..plain(IndexKind::Distance)
                }
            }
        }
    }
}
