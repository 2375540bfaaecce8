//! The catalog: the layers and indexes of one state of a database, and where their pages are.

use std::sync::Arc;

use strabo_query::index::Index;
use strabo_query::layer::Layer;
use strabo_query::names;
use strabo_storage::{Pages, Tag};

use crate::{Crs, Error, ErrorKind, Result};

/// Decoding allocates no more than this, whatever a damaged length says.
const MAX_BYTES: usize = 64 << 20;

fn encoding() -> impl bincode::config::Config {
    bincode::config::standard().with_limit::<MAX_BYTES>()
}

/// A layer and its name.
#[derive(Clone, Debug, bincode::Encode, bincode::Decode)]
pub(crate) struct Entry {
    pub name: Arc<str>,
    /// Its position among the catalog's systems.
    system: Option<u32>,
    /// States in which the layer is unchanged share this.
    pub layer: Arc<Layer>,
}

#[derive(Clone, Debug, Default, bincode::Encode, bincode::Decode)]
pub(crate) struct Catalog {
    pub layers: Vec<Entry>,
    pub indexes: Arc<[Index]>,
    /// Definitions run to kilobytes and most layers share one, so each is stored once.
    systems: Vec<Arc<Crs>>,
    pub last_owner: u32,
}

impl Catalog {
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

    /// Refuses counts that the file has no room for. Trees are held to their counts as they are
    /// read, so no shared or cyclic pointer can make a query outlast the file's size.
    pub fn check_size(&self, pages: &dyn Pages) -> Result<()> {
        let bytes = u64::from(pages.file_pages()) * pages.body_size() as u64;
        let entries = self
            .layers
            .iter()
            .map(|entry| entry.layer.count().max(entry.layer.tree.count().into()));
        // A feature takes 16 bytes of its layer's directory alone.
        if entries.fold(0, u64::saturating_add) <= bytes / 16 {
            return Ok(());
        }
        Err(Error::corrupt(
            "the catalog is damaged: it counts more features than the file can hold",
        ))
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

    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.layers.iter().map(|entry| &*entry.name)
    }

    /// The position of the layer of that name, in any letter case.
    pub fn position(&self, name: &str) -> Result<usize> {
        names::position(self.names(), name)
            .ok_or_else(|| names::unknown("layer", name, self.names()))
    }

    pub fn owned_by(&self, owner: u32) -> Option<&Entry> {
        self.layers.iter().find(|entry| entry.layer.owner == owner)
    }

    pub fn crs(&self, entry: &Entry) -> Option<&Arc<Crs>> {
        self.systems.get(entry.system? as usize)
    }

    /// Refuses a name that is taken, or that the command could not refer to.
    pub fn check_new_name(&self, name: &str) -> Result<()> {
        if name.trim().is_empty()
            || name.len() > 255
            || name.contains(|character: char| character == ':' || character.is_control())
        {
            return Err(Error::invalid(format_args!(
                "{name:?} cannot be a layer's name: that has 1 to 255 bytes, and no colon or control character"
            )));
        }
        match self.position(name) {
            Ok(taken) => Err(Error::invalid(format_args!(
                "there already is a layer {:?}",
                self.layers[taken].name
            ))),
            Err(_) => Ok(()),
        }
    }

    /// Adds an empty layer, and returns its position.
    pub fn add_layer(&mut self, name: &str, crs: Option<Crs>) -> Result<usize> {
        self.check_new_name(name)?;
        let layer = Arc::new(Layer::new(self.new_owner()?));
        self.layers.push(Entry { name: name.into(), system: None, layer });
        self.set_crs(self.layers.len() - 1, crs);
        Ok(self.layers.len() - 1)
    }

    pub fn set_crs(&mut self, position: usize, crs: Option<Crs>) {
        // Equal systems may differ in their heights, which only the code tells.
        self.layers[position].system = crs.map(|crs| {
            let known =
                self.systems.iter().position(|known| **known == crs && known.epsg() == crs.epsg());
            known.unwrap_or_else(|| {
                self.systems.push(Arc::new(crs));
                self.systems.len() - 1
            }) as u32
        });
    }

    /// A number to tag a new layer's or index's pages with. None is used twice.
    pub fn new_owner(&mut self) -> Result<u32> {
        if self.last_owner >= Tag::OWNERS - 1 {
            let message =
                "the database has had its 16 million layers and indexes: salvage it to a new file";
            return Err(Error::new(ErrorKind::Limit, message));
        }
        self.last_owner += 1;
        Ok(self.last_owner)
    }

    pub fn edit_indexes<T>(&mut self, edit: impl FnOnce(&mut Vec<Index>) -> T) -> T {
        let mut indexes = self.indexes.to_vec();
        let outcome = edit(&mut indexes);
        self.indexes = indexes.into();
        outcome
    }
}
