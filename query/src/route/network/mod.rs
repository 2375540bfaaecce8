//! A network: the LINK table of a line layer, and the two trees that lead into it.

mod bound;
mod build;
mod components;
mod junctions;
mod recipe;
mod sorting;
mod stored;
mod table;
mod verify;

use std::sync::Arc;

use strabo_storage::btree::BTree;
use strabo_storage::{Audit, Error, ErrorKind, Pages, Result, Snapshot, Writer};

use self::recipe::{RoadReader, node_key};
use self::table::Table;
use crate::exec::Context;
use crate::index::{Derived, Edit, INDEX};
use crate::layer::Input;
use crate::value::Value;

pub(super) use bound::{Bound, Place, straight_distance};
pub use recipe::Recipe;
pub(super) use table::{Link, Slot, TableReader};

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
}

impl Network {
    /// A network that is yet to be built, whose pages will belong to `owner`.
    pub fn new(owner: u32, recipe: Recipe) -> Self {
        Self {
            owner,
            recipe,
            info: NetworkInfo::default(),
            table: Table::empty(owner),
            links: BTree::new(owner),
            ids: BTree::new(owner),
            bounds: Vec::new(),
            largest_component: 0,
        }
    }

    /// The stored network of a layer.
    pub fn of(roads: &Input) -> Result<&Self> {
        roads.own_indexes().next().ok_or_else(|| {
            let name = &roads.name;
            Error::new(
                ErrorKind::NotFound,
                format_args!("{name} has no network: `create_network({name})` makes one"),
            )
        })
    }

    /// A network that is true to `roads`, and the state of the file that holds it.
    pub(super) fn current(roads: &Input, context: &Arc<Context>) -> Result<(Self, Snapshot)> {
        let stored = Self::of(roads)?;
        if !stored.info.is_stale {
            return Ok((stored.clone(), roads.snapshot.clone()));
        }
        context.warn(format!(
            "{} has changed since its network was made, so each route builds a temporary one: \
             `{}` stores it again",
            roads.name,
            stored.recipe.command(&roads.name)
        ));
        context.meter().during(INDEX, || stored.built_apart(roads, context))
    }

    /// The same network built anew, in a temporary file.
    fn built_apart(&self, roads: &Input, context: &Context) -> Result<(Self, Snapshot)> {
        let mut writer = context.home().temporary(context.meter().clone())?;
        let network = build::build(self, &mut writer, context, &roads.with_filter(None))?;
        Ok((network, writer.savepoint()?))
    }

    /// The node with that id.
    pub(super) fn node(&self, pages: &dyn Pages, id: &Value) -> Result<Option<u32>> {
        let Some(key) = node_key(id) else { return Ok(None) };
        Ok(self.ids.get(pages, &key.to_be_bytes())?.map(u32::from_le_bytes))
    }

    /// The link that has the segment after `vertex` of a feature, and the node that it leaves.
    pub(super) fn link_at(
        &self,
        table: &mut TableReader,
        fid: u32,
        vertex: u32,
    ) -> Result<(u32, Link)> {
        let missing = || Error::corrupt(format_args!("the network lacks a link of feature {fid}"));
        let mut cursor = self.links.cursor(table.pages());
        cursor.seek(&link_key(fid, vertex + 1).to_be_bytes())?;
        let node = u32::from_le_bytes(cursor.next_entry()?.ok_or_else(missing)?.1);
        for slot in table.links_of(node)? {
            let link = table.link(slot)?;
            if link.fid == fid && (link.vertices[0]..link.vertices[1]).contains(&vertex) {
                return Ok((node, link));
            }
        }
        Err(missing())
    }

    /// Whether an edit has changed anything that the network is made from.
    fn is_outdated_by(&self, edit: &Edit, context: &Context) -> Result<bool> {
        let road = |input: &Input, fid| {
            let pages = input.pages(context.meter());
            let Some(handle) = input.layer.handles(&pages).get(fid)? else { return Ok(None) };
            RoadReader::new(&self.recipe, input, &pages)?.read(&handle)
        };
        for &fid in edit.touched.iter() {
            match road(&edit.after, fid) {
                Ok(now) if now == road(&edit.before, fid)? => {}
                Err(error) if !is_refusal(&error) => return Err(error),
                _ => return Ok(true),
            }
        }
        Ok(false)
    }
}

fn link_key(fid: u32, last_vertex: u32) -> u64 {
    u64::from(fid) << 32 | u64::from(last_vertex)
}

/// Whether the layer is to blame: it lacks a column, or has a value that makes no link.
fn is_refusal(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::NotFound)
}

impl Derived for Network {
    fn build(
        &mut self,
        writer: &mut Writer,
        context: &Arc<Context>,
        inputs: &[Input],
    ) -> Result<()> {
        let is_new = self.info == NetworkInfo::default();
        self.clear(writer)?;
        match build::build(self, writer, context, &inputs[0]) {
            Ok(network) => *self = network,
            // A refusal comes before any page is written, and is no reason to fail an edit.
            Err(error) if is_refusal(&error) && !is_new => {
                context.warn(format!("the network of {} is stale: {error}", inputs[0].name));
                self.info.is_stale = true;
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// One new link can renumber every node and join or part components, so it is only marked.
    fn update(&mut self, _: &mut Writer, context: &Arc<Context>, edits: &[Edit]) -> Result<()> {
        if !self.info.is_stale && self.is_outdated_by(&edits[0], context)? {
            self.info.is_stale = true;
            let name = &edits[0].after.name;
            context.warn(format!(
                "the network of {name} is stale, which makes routes slower: `{}` stores it again",
                self.recipe.command(name)
            ));
        }
        Ok(())
    }

    fn clear(&mut self, writer: &mut Writer) -> Result<()> {
        self.table.clear(writer)?;
        self.links.clear(writer)?;
        self.ids.clear(writer)?;
        *self = Self::new(self.owner, self.recipe.clone());
        Ok(())
    }

    fn check(&self, pages: &dyn Pages, audit: &mut Audit, name: &str) -> Result<()> {
        self.links.check(pages, audit, name)?;
        self.ids.check(pages, audit, name)?;
        self.check_table(pages, audit, name)
    }

    fn verify(
        &self,
        context: &Arc<Context>,
        inputs: &[Input],
        audit: &mut Audit,
        name: &str,
    ) -> Result<()> {
        if self.info.is_stale {
            return Ok(());
        }
        match self.built_apart(&inputs[0], context) {
            Ok((fresh, file)) => {
                let meter = context.meter();
                self.compare(&inputs[0].pages(meter), &fresh, &file.reader(meter))
            }
            Err(error) if is_refusal(&error) => audit.require(name, false, || error.to_string()),
            Err(error) => Err(error),
        }
    }

    fn entries(&self) -> u64 {
        self.info.links
    }

    fn pages(&self) -> u64 {
        [self.table.pages, self.links.pages(), self.ids.pages()].map(u64::from).iter().sum()
    }

    fn describe(&self) -> String {
        let state = if self.info.is_stale { "stale; " } else { "" };
        format!("{state}{}", self.recipe)
    }
}
