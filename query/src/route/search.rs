//! A* over the LINK table, from vertex to vertex: see `network/turns.rs`.
//!
//! Under a bound with slack a node can be reached more cheaply after it was expanded, and is then
//! expanded again. Keys never fall and ties go to the lower cost, which keeps that polynomial
//! (Martelli's algorithm B). Without slack, each node is expanded once.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use strabo_storage::Result;

use super::gates::{Gate, Step};
use super::network::{Bound, Network, Place, TableReader, straight_distance};
use super::numbering::Numbering;
use super::tolls::Tolls;
use crate::exec::Context;

/// How the ends of a route hang on the network.
pub(super) struct Gates {
    pub entries: Vec<Gate>,
    pub exits: Vec<Gate>,
    /// The cheapest way from end to end that passes no node.
    pub direct: Option<Step>,
}

/// The last move of the best known way to a vertex.
#[derive(Clone, Copy)]
enum Arrival {
    /// By that entry.
    Entry(u32),
    /// From the vertex of that label by the link in that slot, at that cost.
    Link { label: u32, slot: u32, cost: f64 },
}

struct Label {
    vertex: u32,
    node: u32,
    cost: f64,
    /// What the rest of the way costs at least, but for the slack.
    estimate: f64,
    arrival: Arrival,
}

struct Search<'a, 'p> {
    table: &'a mut TableReader<'p>,
    exits: Vec<(Place, f64)>,
    rate: f64,
    labels: Vec<Label>,
    /// The position of each vertex's label.
    labelled: Numbering,
    /// The bits of a key and of a cost, which order as the numbers do, and a label.
    queue: BinaryHeap<Reverse<(u64, u64, u32)>>,
    /// The key that was taken last.
    floor: f64,
}

/// The steps of a cheapest route, if there is one.
pub(super) fn search(
    network: &Network,
    table: &mut TableReader,
    gates: &Gates,
    tolls: &mut Tolls,
    context: &Context,
) -> Result<Option<Vec<Step>>> {
    let (Some(entry), Some(exit)) = (gates.entries.first(), gates.exits.first()) else {
        return Ok(gates.direct.map(|step| vec![step]));
    };
    let span = straight_distance(&table.node(entry.node)?.place, &table.node(exit.node)?.place);
    let Bound { rate, slack } = Bound::best(&network.bounds, span);
    let exits = gates.exits.iter().map(|exit| Ok((table.node(exit.node)?.place, exit.cost())));
    let mut search = Search {
        exits: exits.collect::<Result<_>>()?,
        table,
        rate,
        labels: Vec::new(),
        labelled: Numbering::new(network.vertices()),
        queue: BinaryHeap::new(),
        floor: 0.0,
    };
    for (index, entry) in gates.entries.iter().enumerate() {
        search.reach(entry.vertex, entry.node, entry.cost(), Arrival::Entry(index as u32))?;
    }

    let (mut best, mut last) = (gates.direct.map_or(f64::INFINITY, |step| step.cost), None);
    let mut expanded = 0;
    while let Some(Reverse((key, cost, label))) = search.queue.pop() {
        search.floor = f64::from_bits(key);
        if search.floor - slack >= best {
            break;
        }
        let Label { vertex, node, cost: known, .. } = search.labels[label as usize];
        if known.to_bits() != cost {
            continue;
        }
        context.check_cancelled()?;
        expanded += 1;
        for exit in gates.exits.iter().filter(|exit| exit.node == node) {
            if known + exit.cost() < best && exit.is_open_to(vertex, network, search.table)? {
                (best, last) = (known + exit.cost(), Some((label, exit)));
            }
        }
        for slot in search.table.links_of(node)? {
            let link = search.table.link(slot)?;
            // The rules are asked only about a link that could make a way cheaper.
            if link.ways[0]
                && let Some(next) =
                    network.vertex_after(search.table.pages(), vertex, slot, &link)?
                && known + link.cost < search.cost_of(next)
            {
                let factor = tolls.of_link(&link, slot, search.table)?;
                if factor.is_finite() {
                    let cost = link.cost * factor;
                    search.reach(
                        next,
                        link.to,
                        known + cost,
                        Arrival::Link { label, slot, cost },
                    )?;
                }
            }
        }
    }
    context.tally("nodes expanded", expanded);
    match last {
        Some((label, exit)) => search.steps(label, gates, exit).map(Some),
        None => Ok(gates.direct.map(|step| vec![step])),
    }
}

impl Search<'_, '_> {
    #[inline]
    fn cost_of(&self, vertex: u32) -> f64 {
        self.labelled.get(vertex).map_or(f64::INFINITY, |label| self.labels[label as usize].cost)
    }

    /// Notes a way to a vertex, which is at `node`, if it is the cheapest so far.
    #[inline]
    fn reach(&mut self, vertex: u32, node: u32, cost: f64, arrival: Arrival) -> Result<()> {
        let position = match self.labelled.get(vertex) {
            Some(position) => position,
            None => {
                let place = self.table.node(node)?.place;
                let ways = self
                    .exits
                    .iter()
                    .map(|(exit, cost)| self.rate * straight_distance(&place, exit) + cost);
                let estimate = ways.fold(f64::INFINITY, f64::min);
                let position = self.labels.len() as u32;
                self.labels.push(Label { vertex, node, cost: f64::INFINITY, estimate, arrival });
                self.labelled.set(vertex, position);
                position
            }
        };
        let label = &mut self.labels[position as usize];
        if cost < label.cost {
            (label.cost, label.arrival) = (cost, arrival);
            let key = (cost + label.estimate).max(self.floor);
            self.queue.push(Reverse((key.to_bits(), cost.to_bits(), position)));
        }
        Ok(())
    }

    fn steps(&mut self, mut last: u32, gates: &Gates, exit: &Gate) -> Result<Vec<Step>> {
        let mut steps = Vec::from_iter(exit.ramp.map(|ramp| ramp.step));
        loop {
            match self.labels[last as usize].arrival {
                Arrival::Link { label, slot, cost } => {
                    let link = self.table.link(slot)?;
                    steps.push(Step { fid: link.fid, stations: link.stations, cost });
                    last = label;
                }
                Arrival::Entry(entry) => {
                    steps.extend(gates.entries[entry as usize].ramp.map(|ramp| ramp.step));
                    steps.reverse();
                    return Ok(steps);
                }
            }
        }
    }
}
