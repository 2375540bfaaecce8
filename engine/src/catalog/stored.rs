//! FILE FORMAT: the catalog's bytes.
//!
//! Nothing that a released format has may change here. `docs/contributing.md` says how to add.

use std::sync::Arc;

use strabo_query::catalog::Index;
use strabo_query::layer::Layer;

use super::{Catalog, Entry};
use crate::{Crs, Error, ErrorKind, Result};

/// Decoding allocates no more than this, whatever a damaged length says.
const MAX_BYTES: usize = 64 << 20;

fn encoding() -> impl bincode::config::Config {
    bincode::config::standard().with_limit::<MAX_BYTES>()
}

strabo_model::stored! {
    struct Catalog { layers: Vec<Entry>, indexes: Arc<[Index]>, systems: Vec<Arc<Crs>>, last_owner: u32 };
    struct Entry { name: Arc<str>, system: Option<u32>, layer: Arc<Layer> };
}

impl Catalog {
    /// The lowest version of the file format that can hold it.
    pub fn format_version(&self) -> u32 {
        self.indexes.iter().map(|index| index.body.format_version()).fold(1, u32::max)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        if bytes.is_empty() {
            return Ok(Self::default());
        }
        let damaged = |cause: &dyn std::fmt::Display| {
            Error::corrupt(format_args!("the catalog is damaged: {cause}"))
        };
        let (catalog, used): (Self, _) =
            bincode::decode_from_slice(bytes, encoding()).map_err(|error| damaged(&error))?;
        let knows_system = |entry: &Entry| {
            entry.system.is_none_or(|system| (system as usize) < catalog.systems.len())
        };
        let has_layers = |index: &Index| {
            index.layers.len() == index.body.layer_count()
                && index.layers.iter().all(|&owner| catalog.owned_by(owner).is_some())
        };
        // Owners are given out in order, and a layer keeps its place.
        let owners = catalog.layers.iter().map(|entry| u64::from(entry.layer.owner));
        let owners = [0].into_iter().chain(owners).chain([u64::from(catalog.last_owner) + 1]);
        if used == bytes.len()
            && owners.is_sorted_by(|one, next| one < next)
            && catalog.layers.iter().all(knows_system)
            && catalog.indexes.iter().all(has_layers)
        {
            Ok(catalog)
        } else {
            Err(damaged(&"its parts do not fit together"))
        }
    }

    /// Refuses a catalog that could not be decoded again.
    pub fn encode(&self) -> Result<Vec<u8>> {
        let bytes = bincode::encode_to_vec(self, encoding()).ok();
        // A decoded item is charged at its size in memory, which is up to this much larger.
        let is_safe = |bytes: &Vec<u8>| bytes.len() < MAX_BYTES / 64 || Self::decode(bytes).is_ok();
        bytes.filter(is_safe).ok_or_else(|| {
            Error::new(
                ErrorKind::Limit,
                "the catalog would be over 64 MiB: use fewer layers or columns",
            )
        })
    }
}
