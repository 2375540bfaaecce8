//! FILE FORMAT: the catalog's bytes.
//!
//! Nothing that a released format has may change here. `docs/contributing.md` says how to add.

use std::sync::Arc;

use strabo_query::catalog::Index;
use strabo_query::layer::{Layer, Layout};

use super::{Catalog, Entry};
use crate::{Crs, Error, ErrorKind, Result};

/// Decoding allocates no more than this, whatever a damaged length says.
const MAX_BYTES: usize = 64 << 20;

fn encoding() -> impl bincode::config::Config {
    bincode::config::standard().with_limit::<MAX_BYTES>()
}

strabo_model::stored! {
    struct Catalog { layers: Vec<Entry>, indexes: Arc<[Index]>, systems: Vec<Arc<Crs>>, last_owner: u32 };
    struct Entry { name: Arc<str>, system: Option<u32>, layer: Arc<Layer> } unstored { geometry_name };
}

impl Catalog {
    /// The lowest version of the file format that can hold it.
    pub fn format_version(&self) -> u32 {
        let is_plain = self.geometry_names().is_empty() && self.stored_by_columns().is_empty();
        let of_layers = if is_plain { 1 } else { 2 };
        self.indexes.iter().map(|index| index.body.format_version()).fold(of_layers, u32::max)
    }

    /// The positions of those layers. They come last, if there are any.
    fn stored_by_columns(&self) -> Vec<u32> {
        let layers = (0..).zip(&self.layers);
        layers.filter(|(_, entry)| entry.layer.layout == Layout::Columns).map(|it| it.0).collect()
    }

    /// Each with the position of its layer. They follow the rest, unless that is all.
    fn geometry_names(&self) -> Vec<(u32, String)> {
        let named =
            |(position, entry): (u32, &Entry)| Some((position, entry.geometry_name.clone()?));
        (0..).zip(&self.layers).filter_map(named).collect()
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        if bytes.is_empty() {
            return Ok(Self::default());
        }
        let damaged = |cause: &dyn std::fmt::Display| {
            Error::corrupt(format_args!("the catalog is damaged: {cause}"))
        };
        let (mut catalog, mut used): (Self, _) =
            bincode::decode_from_slice(bytes, encoding()).map_err(|error| damaged(&error))?;
        if used < bytes.len() {
            let (names, more): (Vec<(u32, String)>, _) =
                bincode::decode_from_slice(&bytes[used..], encoding())
                    .map_err(|it| damaged(&it))?;
            used += if names.is_empty() && used + more == bytes.len() { 0 } else { more };
            for (position, name) in names {
                let entry = catalog.layers.get_mut(position as usize);
                entry.ok_or_else(|| damaged(&"a name has no layer"))?.geometry_name = Some(name);
            }
        }
        if used < bytes.len() {
            let (positions, more): (Vec<u32>, _) =
                bincode::decode_from_slice(&bytes[used..], encoding())
                    .map_err(|it| damaged(&it))?;
            used += if positions.is_empty() { 0 } else { more };
            for position in positions {
                let entry = catalog.layers.get_mut(position as usize);
                let entry = entry.ok_or_else(|| damaged(&"a layout has no layer"))?;
                Arc::make_mut(&mut entry.layer).layout = Layout::Columns;
            }
        }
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
        let (names, by_columns) = (self.geometry_names(), self.stored_by_columns());
        let bytes = match (names.is_empty(), by_columns.is_empty()) {
            (true, true) => bincode::encode_to_vec(self, encoding()).ok(),
            (false, true) => bincode::encode_to_vec((self, names), encoding()).ok(),
            (_, false) => bincode::encode_to_vec((self, names, by_columns), encoding()).ok(),
        };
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
