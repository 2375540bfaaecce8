//! Building a network by external sorts: vertices into nodes, nodes into Hilbert order, those back
//! onto their lines to make links, and the links beside their nodes.

use strabo_storage::btree::{BTree, BTreeBuilder};
use strabo_storage::{Error, ErrorKind, Result, Writer};

use super::bound::{Rates, straight_distance};
use super::components::Components;
use super::junctions::{self, Stop};
use super::recipe::{Road, RoadReader};
use super::sorting::Sorting;
use super::table::{Link, Node, Slot, SlotBytes, Table};
use super::{Network, NetworkInfo, Place, Recipe, link_key};
use crate::exec::Context;
use crate::layer::{Handle, Input};
use crate::probe::rect_around;

/// A node that has been given its slot.
#[derive(Clone, Copy, Default, bincode::Encode, bincode::Decode)]
struct Placed {
    slot: u32,
    /// How many nodes come before it.
    number: u32,
    place: Place,
}

struct Builder<'a> {
    recipe: &'a Recipe,
    roads: &'a Input,
    context: &'a Context,
    /// By node, then by fid and vertices. A node has its own number in place of its component.
    slots: Sorting<SlotBytes>,
    info: NetworkInfo,
    slot_count: u32,
    rates: Rates,
}

/// A network with the owner and recipe of `model`.
pub(super) fn build(
    model: &Network,
    writer: &mut Writer,
    context: &Context,
    roads: &Input,
) -> Result<Network> {
    let (owner, recipe) = (model.owner, &model.recipe);
    let mut builder = Builder {
        recipe,
        roads,
        context,
        slots: Sorting::new(context),
        info: NetworkInfo::default(),
        slot_count: 0,
        rates: Rates::default(),
    };
    let (mut ids, mut links) = (Sorting::new(context), Sorting::new(context));
    let stops = builder.place_nodes(&mut ids)?;
    let ids = write_tree(owner, writer, context, ids)?;
    let mut components = builder.make_links(stops, &mut links)?;
    let links = write_tree(owner, writer, context, links)?;

    let Builder { slots, mut info, slot_count, rates, .. } = builder;
    let (size, largest_component) = components.sizes().max().unwrap_or_default();
    (info.components, info.largest_component) = (components.sizes().count() as u64, size.into());
    let slots = slots.finish(context)?.map(|item| {
        Ok(match Slot::decode(&item?.1) {
            Slot::Node(node) => {
                Slot::Node(Node { component: components.root(node.component), ..node })
            }
            link => link,
        })
    });
    let table = Table::write(owner, writer, slot_count, slots)?;
    let (recipe, bounds) = (recipe.clone(), rates.bounds());
    Ok(Network { owner, recipe, info, table, links, ids, bounds, largest_component })
}

/// A tree from the last `K` bytes of each key to a node's slot.
fn write_tree<const K: usize>(
    owner: u32,
    writer: &mut Writer,
    context: &Context,
    entries: Sorting<u32>,
) -> Result<BTree<K, 4>> {
    let mut tree = BTreeBuilder::new(owner);
    for entry in entries.finish(context)? {
        let (key, slot) = entry?;
        let key = std::array::from_fn(|byte| key.to_be_bytes()[16 - K + byte]);
        tree.push(writer, &key, &slot.to_le_bytes())?;
    }
    tree.finish(writer)
}

fn slot_key(node: u32, fid: u32, [start, end]: [u32; 2]) -> u128 {
    [node, fid, start, end].into_iter().fold(0, |key, part| key << 32 | u128::from(part))
}

impl Builder<'_> {
    /// Gives each node its slots. Returns its stops in the order of their geometry records.
    fn place_nodes(&mut self, ids: &mut Sorting<u32>) -> Result<Sorting<(Stop, Placed)>> {
        let junctions = junctions::find(self.recipe, self.roads, self.context)?;
        let (mut stops, mut node) = (Sorting::new(self.context), Placed::default());
        for item in junctions.finish(self.context)? {
            let (_, (junction, stop)) = item?;
            if let Some(junction) = junction {
                let place = self.recipe.metric.place_in_space(junction.at);
                node = Placed { slot: self.slot_count, number: self.info.nodes as u32, place };
                self.slot_count = u32::try_from(u64::from(node.slot) + 1 + junction.degree)
                    .map_err(|_| {
                        Error::new(ErrorKind::Limit, "a network has at most a billion links")
                    })?;
                self.info.nodes += 1;
                let head = Node { degree: junction.degree as u32, place, component: node.number };
                self.slots.push(slot_key(node.slot, 0, [0; 2]), &Slot::Node(head).encode())?;
                if self.recipe.nodes.is_some() {
                    ids.push(junction.key, &node.slot)?;
                }
            }
            let record = Handle::from(stop.handle).shape;
            stops
                .push(slot_key(record.page, record.slot.into(), [stop.vertex, 0]), &(stop, node))?;
        }
        Ok(stops)
    }

    /// Makes a link from each stop that its line leaves to the next.
    fn make_links(
        &mut self,
        stops: Sorting<(Stop, Placed)>,
        links: &mut Sorting<u32>,
    ) -> Result<Components> {
        let pages = self.roads.pages(self.context.meter());
        let mut reader = RoadReader::new(self.recipe, self.roads, &pages)?;
        let mut components = Components::new(self.info.nodes as u32);
        let (mut road, mut previous) = (None, None::<(Stop, Placed)>);
        for item in stops.finish(self.context)? {
            let (_, (stop, node)) = item?;
            let handle = Handle::from(stop.handle);
            match (previous.replace((stop, node)), &road) {
                (Some((start, from)), Some(road)) if start.handle == stop.handle => {
                    if start.sides[1] {
                        self.add_link(road, handle.fid, [start.vertex, stop.vertex], [from, node])?;
                        links.push(link_key(handle.fid, stop.vertex).into(), &from.slot)?;
                        components.join([from.number, node.number]);
                    }
                }
                _ => road = reader.read(&handle)?,
            }
        }
        Ok(components)
    }

    fn add_link(
        &mut self,
        road: &Road,
        fid: u32,
        vertices: [u32; 2],
        nodes: [Placed; 2],
    ) -> Result<()> {
        let piece = road.line.piece(vertices.map(f64::from))?;
        let (segments, all) = (vertices[1] - vertices[0], road.line.vertices.len() as u32 - 1);
        let cost = match self.recipe.cost {
            _ if segments == all => road.cost,
            None => piece.length(self.recipe.metric),
            Some(_) if road.length > 0.0 => {
                road.cost * (piece.length(self.recipe.metric) / road.length)
            }
            Some(_) => road.cost * f64::from(segments) / f64::from(all),
        };
        let (rect, ways) = (rect_around(&piece.bounds()), road.ways.unwrap_or([true; 2]));
        let is_whole = segments == all && !road.line.is_partial;
        for [from, to] in [[0, 1], [1, 0]] {
            let (vertices, ways) = ([vertices[from], vertices[to]], [ways[from], ways[to]]);
            let link = Link { to: nodes[to].slot, fid, cost, rect, vertices, ways, is_whole };
            self.slots
                .push(slot_key(nodes[from].slot, fid, vertices), &Slot::Link(link).encode())?;
        }
        self.rates.add(cost, straight_distance(&nodes[0].place, &nodes[1].place));
        self.info.links += 1;
        self.info.one_way_links += u64::from(ways != [true; 2]);
        Ok(())
    }
}
