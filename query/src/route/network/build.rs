//! Building a network by external sorts: vertices into nodes, nodes into Hilbert order, those back
//! onto their lines to make links, and the links beside their nodes.

use std::collections::HashSet;

use strabo_storage::btree::{BTree, BTreeBuilder};
use strabo_storage::{Error, ErrorKind, Result, Writer};

use super::bans::BanFinder;
use super::bound::{Rates, straight_distance};
use super::components::Components;
use super::junctions::{self, Junctions, Stop};
use super::reversed::Reversed;
use super::road::{Road, RoadReader};
use super::slot::{Link, Node, Slot, SlotBytes};
use super::sorting::Sorting;
use super::turns::Turns;
use super::walk::link_key;
use super::{MainPart, Network, NetworkInfo, Place, Recipe};
use crate::exec::Context;
use crate::layer::{Handle, Input};
use crate::probe::rect_around;

/// What a build does about lines that are drawn from their target to their source.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Drawing {
    Mend,
    /// As the first release did, whose networks `check` must still find sound.
    Trust,
}

/// A node that has been given its slot.
#[derive(Clone, Copy, Default, bincode::Encode, bincode::Decode)]
struct Placed {
    slot: u32,
    /// How many nodes come before it.
    number: u32,
    place: Place,
    is_junction: bool,
}

struct Builder<'a> {
    recipe: &'a Recipe,
    context: &'a Context,
    /// By node, then by fid and stations. A node has its own number in place of its component.
    slots: Sorting<SlotBytes>,
    info: NetworkInfo,
    slot_count: u32,
    rates: Rates,
    /// The features that turn restrictions start on.
    restricted: Vec<u32>,
}

/// A network with the owner and recipe of `model`.
pub(super) fn build(
    model: &Network,
    drawing: Drawing,
    writer: &mut Writer,
    context: &Context,
    roads: &Input,
) -> Result<Network> {
    let (owner, recipe) = (model.owner, &model.recipe);
    let (junctions, reversed) = find_junctions(recipe, drawing, roads, context)?;
    let mut builder = Builder {
        recipe,
        context,
        slots: Sorting::new(context),
        info: NetworkInfo::default(),
        slot_count: 0,
        rates: Rates::default(),
        restricted: Vec::new(),
    };
    let (mut ids, mut links) = (Sorting::new(context), Sorting::new(context));
    let stops = builder.place_nodes(junctions, &mut ids)?;
    let ids = write_tree(owner, writer, context, ids)?;
    let pages = roads.pages(context.meter());
    let reader =
        || Ok::<_, Error>(RoadReader::new(recipe, roads, &pages)?.with_reversed(reversed.as_ref()));
    let mut components = builder.make_links(reader()?, stops, &mut links)?;
    let links = write_tree(owner, writer, context, links)?;

    let Builder { slots, mut info, slot_count, rates, restricted, .. } = builder;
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
    let table = model.table.write(writer, slot_count, slots)?;
    let mut network = Network {
        info,
        table,
        links,
        ids,
        bounds: rates.bounds(),
        largest_component,
        ..Network::new(owner, recipe.clone())
    };
    if !restricted.is_empty() {
        add_turns(&mut network, reader()?, &restricted, writer)?;
    }
    if table.is_wide {
        let main = MainPart::find(&network, &mut table.reader(writer, 8)?, context)?;
        table.amend(writer, |slot, link| link.is_main = main.has(slot))?;
    }
    Ok(network)
}

/// Looks for reversed lines only if the nodes' positions suggest any.
fn find_junctions(
    recipe: &Recipe,
    drawing: Drawing,
    roads: &Input,
    context: &Context,
) -> Result<(Junctions, Option<Reversed>)> {
    let as_drawn = junctions::find(recipe, roads, None, context)?;
    if drawing == Drawing::Trust || recipe.nodes.is_none() || !as_drawn.are_scattered {
        return Ok((as_drawn, None));
    }
    let reversed = Reversed::find(recipe, roads, context)?;
    if reversed.count == 0 {
        return Ok((as_drawn, None));
    }
    drop(as_drawn);
    context.warn(format!(
        "lines of {} that are drawn from their target to their source are read that way: {}",
        roads.name, reversed.count
    ));
    Ok((junctions::find(recipe, roads, Some(&reversed), context)?, Some(reversed)))
}

fn add_turns(
    network: &mut Network,
    roads: RoadReader,
    restricted: &[u32],
    writer: &mut Writer,
) -> Result<()> {
    let mut table = network.table.reader(writer, 4)?;
    let bans = BanFinder { network, table: &mut table, roads }.find(restricted)?;
    let (moves, states) = Turns::moves(&bans, network.table.slots, &mut table)?;
    drop(table);
    network.turns = Turns::write(network.owner, writer, &moves, states)?;
    let firsts: HashSet<u32> = bans.iter().map(|ban| ban[0]).collect();
    // A route may now take a link twice, so only the bound without slack still holds.
    network.bounds.truncate(1);
    network.table.amend(writer, |slot, link| link.starts_ban = firsts.contains(&slot))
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

/// Sorts by two numbers, then by a station, and then puts what goes backwards first.
fn sort_key(numbers: [u32; 2], [start, end]: [f64; 2]) -> u128 {
    let station = start.to_bits() << 1 | u64::from(start < end);
    u128::from(numbers[0]) << 96 | u128::from(numbers[1]) << 64 | u128::from(station)
}

impl Builder<'_> {
    /// Gives each node its slots. Returns its stops in the order of their geometry records.
    fn place_nodes(
        &mut self,
        junctions: Junctions,
        ids: &mut Sorting<u32>,
    ) -> Result<Sorting<(Stop, Placed)>> {
        let (mut stops, mut node) = (Sorting::new(self.context), Placed::default());
        for item in junctions.stops.finish(self.context)? {
            let (_, (junction, stop)) = item?;
            if let Some(junction) = junction {
                let place = self.recipe.metric.place_in_space(junction.at);
                let is_junction = junction.degree > 2;
                node = Placed {
                    slot: self.slot_count,
                    number: self.info.nodes as u32,
                    place,
                    is_junction,
                };
                self.slot_count = u32::try_from(u64::from(node.slot) + 1 + junction.degree)
                    .map_err(|_| {
                        Error::new(ErrorKind::Limit, "a network has at most a billion links")
                    })?;
                self.info.nodes += 1;
                let head = Node { degree: junction.degree as u32, place, component: node.number };
                self.slots.push(sort_key([node.slot, 0], [0.0; 2]), &Slot::Node(head).encode())?;
                if self.recipe.nodes.is_some() {
                    ids.push(junction.key, &node.slot)?;
                }
            }
            let record = Handle::from(stop.handle).shape;
            stops.push(
                sort_key([record.page, record.slot.into()], [stop.station; 2]),
                &(stop, node),
            )?;
        }
        Ok(stops)
    }

    /// Makes a link from each stop that its line leaves to the next.
    fn make_links(
        &mut self,
        mut reader: RoadReader,
        stops: Sorting<(Stop, Placed)>,
        links: &mut Sorting<u32>,
    ) -> Result<Components> {
        let mut components = Components::new(self.info.nodes as u32);
        let (mut road, mut previous) = (None, None::<(Stop, Placed)>);
        let mut last_key = 0;
        for item in stops.finish(self.context)? {
            let (_, (stop, node)) = item?;
            let handle = Handle::from(stop.handle);
            match (previous.replace((stop, node)), &road) {
                (Some((start, from)), Some(road)) if start.handle == stop.handle => {
                    if start.sides[1] {
                        let stations = [start.station, stop.station];
                        self.add_link(
                            road,
                            handle.fid,
                            stations,
                            [from, node],
                            reader.junction_delay(),
                        )?;
                        // Of the links that end in one segment, the first leads to the others.
                        let key = link_key(handle.fid, stop.station.ceil() as u32);
                        if std::mem::replace(&mut last_key, key) != key {
                            links.push(key.into(), &from.slot)?;
                        }
                        components.join([from.number, node.number]);
                    }
                }
                _ => {
                    road = reader.read(&handle)?;
                    let is_restricted =
                        road.as_ref().is_some_and(|road| !road.restrictions.is_empty());
                    self.restricted.extend(is_restricted.then_some(handle.fid));
                }
            }
        }
        Ok(components)
    }

    fn add_link(
        &mut self,
        road: &Road,
        fid: u32,
        stations: [f64; 2],
        nodes: [Placed; 2],
        junction_delay: f64,
    ) -> Result<()> {
        let piece = road.line.piece(stations)?;
        let is_all = stations == road.line.span();
        let length = if is_all { road.length } else { piece.length(self.recipe.metric) };
        let delay =
            junction_delay / 2.0 * nodes.iter().filter(|node| node.is_junction).count() as f64;
        let share_of = |cost: f64| {
            if is_all {
                cost + delay
            } else if self.recipe.cost_is_length() {
                length
            } else if road.length > 0.0 {
                cost * (length / road.length)
            } else {
                cost * (stations[1] - stations[0]) / road.line.span()[1]
            }
        };
        let costs = road.costs.map(|cost| cost.map(share_of));
        let least_cost = costs.into_iter().flatten().reduce(f64::min).unwrap_or_default();
        let rect = rect_around(&piece.bounds());
        for [from, to] in [[0, 1], [1, 0]] {
            let link = Link {
                to: nodes[to].slot,
                fid,
                cost: costs[from].unwrap_or(least_cost),
                rect,
                stations: [stations[from], stations[to]],
                ways: [costs[from].is_some(), costs[to].is_some()],
                is_whole: is_all && !road.line.is_partial,
                length: Some(length),
                starts_ban: false,
                is_main: false,
            };
            self.slots.push(
                sort_key([nodes[from].slot, fid], link.stations),
                &Slot::Link(link).encode(),
            )?;
        }
        self.rates.add(least_cost, straight_distance(&nodes[0].place, &nodes[1].place));
        self.info.links += 1;
        self.info.one_way_links += u64::from(costs.contains(&None));
        Ok(())
    }
}
