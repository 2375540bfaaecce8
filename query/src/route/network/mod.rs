//! A network: the LINK table of a line layer, and the trees that lead into it.

mod bans;
mod bound;
mod build;
mod components;
mod derived;
mod junctions;
mod main_part;
mod recipe;
mod reversed;
mod road;
mod slot;
mod sorting;
mod stored;
mod table;
mod turns;
mod verify;
mod walk;
mod welds;

use std::sync::Arc;

use strabo_storage::btree::BTree;
use strabo_storage::{Error, ErrorKind, Pages, Result, Snapshot};

use self::build::Drawing;
use self::road::node_key;
use self::table::Table;
use self::turns::Turns;
use crate::exec::Context;
use crate::index::INDEX;
use crate::layer::Input;
use crate::names;
use crate::value::Value;

pub(super) use bound::{Bound, Place, straight_distance};
pub(super) use main_part::MainPart;
pub use recipe::{Additions, Recipe};
pub use road::STREET_COLUMNS;
pub(super) use slot::{Link, Slot};
pub(crate) use stored::WideNetwork;
pub(super) use table::TableReader;
pub(super) use walk::Edge;

/// The size and state of a network.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct NetworkInfo {
    /// The number of its nodes.
    pub nodes: u64,
    /// The number of its links: stretches of a line from one node to the next.
    pub links: u64,
    /// How many of those are one-way.
    pub one_way_links: u64,
    /// The number of its connected parts, whatever the directions of links.
    pub components: u64,
    /// The number of nodes in the largest.
    pub largest_component: u64,
    /// Its layer has changed since. Each route then builds a temporary network first.
    pub is_stale: bool,
}

/// A network, as the catalog holds it.
#[derive(Clone, Debug)]
pub struct Network {
    owner: u32,
    /// How it is made from its layer.
    pub recipe: Recipe,
    /// Its size and state.
    pub info: NetworkInfo,
    pub(super) table: Table,
    /// From a fid and a link's last vertex to the node at its first.
    links: BTree<8, 4>,
    /// From the key of an id to its node. It is empty unless the nodes come from columns.
    ids: BTree<16, 4>,
    pub(super) bounds: Vec<Bound>,
    pub(super) largest_component: u32,
    turns: Turns,
}

impl Network {
    /// A network that is yet to be built, whose pages will belong to `owner`.
    pub fn new(owner: u32, recipe: Recipe) -> Self {
        Self {
            owner,
            table: Table::empty(owner, recipe.is_wide()),
            recipe,
            info: NetworkInfo::default(),
            links: BTree::new(owner),
            ids: BTree::new(owner),
            bounds: Vec::new(),
            largest_component: 0,
            turns: Turns::default(),
        }
    }

    /// The stored network of a layer for a profile. With none named, it is the one that has none,
    /// or else the only one.
    pub fn of<'a>(roads: &'a Input, profile: Option<&str>) -> Result<&'a Self> {
        let networks: Vec<&Self> = roads.own_indexes().collect();
        if let Some(network) = networks.iter().find(|network| network.has_profile(profile)) {
            return Ok(network);
        }
        let name = &roads.name;
        let problem = match (profile, &networks[..]) {
            (None, [only]) => return Ok(only),
            (None, []) => format!("{name} has no network: `create_network({name})` makes one"),
            (Some(profile), _) => format!(
                "{name} has no network for {profile}: `create_network({name})` with `profile({profile})` makes one"
            ),
            (None, _) => {
                let known: Vec<_> =
                    networks.iter().filter_map(|network| network.recipe.profile_name()).collect();
                format!(
                    "{name} has networks for {}: choose one with `profile()`",
                    known.join(" and ")
                )
            }
        };
        Err(Error::new(ErrorKind::NotFound, problem))
    }

    /// Whether it was made with the profile of that name, in any letter case, or likewise with none.
    pub fn has_profile(&self, name: Option<&str>) -> bool {
        match (self.recipe.profile_name(), name) {
            (Some(own), Some(name)) => names::same(own, name),
            (own, name) => own == name,
        }
    }

    /// A network that is true to `roads`, and the state of the file that holds it.
    pub(super) fn current(
        roads: &Input,
        profile: Option<&str>,
        context: &Arc<Context>,
    ) -> Result<(Self, Snapshot)> {
        let stored = Self::of(roads, profile)?;
        if !stored.info.is_stale {
            return Ok((stored.clone(), roads.snapshot.clone()));
        }
        context.warn(format!(
            "{} has changed since its network was made, so each route builds a temporary one: \
             `{}` stores it again",
            roads.name,
            stored.recipe.command(&roads.name)
        ));
        context.meter().during(INDEX, || stored.built_apart(Drawing::Mend, roads, context))
    }

    /// The same network built anew, in a temporary file.
    fn built_apart(
        &self,
        drawing: Drawing,
        roads: &Input,
        context: &Context,
    ) -> Result<(Self, Snapshot)> {
        let mut writer = context.home().temporary(context.meter().clone())?;
        let network = build::build(self, drawing, &mut writer, context, &roads.with_filter(None))?;
        Ok((network, writer.savepoint()?))
    }

    /// The node with that id.
    pub(super) fn node(&self, pages: &dyn Pages, id: &Value) -> Result<Option<u32>> {
        let Some(key) = node_key(id) else { return Ok(None) };
        Ok(self.ids.get(pages, &key.to_be_bytes())?.map(u32::from_le_bytes))
    }
}
