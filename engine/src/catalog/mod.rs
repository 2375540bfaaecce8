//! The catalog: the layers and indexes of one state of a database, and where their pages are.

mod stored;

use std::sync::Arc;

use strabo_query::catalog::Index;
use strabo_query::layer::Layer;
use strabo_query::names;
use strabo_storage::{Pages, Tag};

use crate::{Crs, Error, ErrorKind, Result};

/// A layer and its name.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub name: Arc<str>,
    /// Its position among the catalog's systems.
    system: Option<u32>,
    /// States in which the layer is unchanged share this.
    pub layer: Arc<Layer>,
    /// What SQL may call its geometry, besides `geometry`.
    pub geometry_name: Option<String>,
}

impl Entry {
    pub fn has_had_shapes(&self) -> bool {
        self.layer.schema.geometry_summary() != Default::default()
    }

    /// Whether it is more than a plain table.
    pub fn has_geometry(&self) -> bool {
        self.has_had_shapes() || self.system.is_some() || self.geometry_name.is_some()
    }

    /// A name is kept only if it says something, since it takes version 2 of the format.
    pub fn name_geometry(&mut self, name: Option<&str>) {
        self.geometry_name = None;
        let says_nothing = |name: &str| names::same(name, "geometry") && self.has_geometry();
        self.geometry_name = name.filter(|name| !says_nothing(name)).map(str::to_owned);
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Catalog {
    pub layers: Vec<Entry>,
    pub indexes: Arc<[Index]>,
    /// Definitions run to kilobytes and most layers share one, so each is stored once.
    systems: Vec<Arc<Crs>>,
    pub last_owner: u32,
}

impl Catalog {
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
        self.layers.push(Entry { name: name.into(), system: None, layer, geometry_name: None });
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
