//! The main part of a network: the links that can be both reached from it and left for it.
//!
//! It is the largest strongly connected component, and any other that is large enough to be a town
//! of its own. They are found by Tarjan's algorithm, over vertices, so turn restrictions count.

use std::collections::BTreeMap;
use std::ops::Range;

use strabo_storage::Result;

use super::{Network, NetworkInfo, Slot, TableReader};
use crate::exec::Context;

/// A component of so many vertices is part of it, whatever the size of the largest.
const TOWN: u32 = 1000;

/// A bit for each slot.
pub(in crate::route) struct MainPart(Vec<u64>);

impl MainPart {
    /// Whether it is known to have all of the network's largest component, without being found.
    pub fn has_largest_component(info: &NetworkInfo) -> bool {
        info.one_way_links == 0 && (info.components == 1 || info.largest_component >= TOWN.into())
    }

    pub fn find(network: &Network, table: &mut TableReader, context: &Context) -> Result<Self> {
        let mut walk = Walk {
            network,
            table,
            marks: vec![0; network.vertices()],
            found: Vec::new(),
            unfinished: Vec::new(),
            sizes: Vec::new(),
        };
        for slot in 0..network.table.slots {
            if walk.marks[slot as usize] == 0 && matches!(walk.table.slot(slot)?, Slot::Node(_)) {
                walk.explore(slot, context)?;
            }
        }
        let Walk { table, marks, found, sizes, .. } = walk;
        let enough = sizes.iter().max().map_or(0, |&largest| largest.min(TOWN));
        let mut inner_links = Vec::new();
        let mut costs = BTreeMap::new();
        for (vertex, node) in found {
            let mark = marks[vertex as usize];
            for slot in table.links_of(node)?.filter(|_| sizes[!mark as usize] >= enough) {
                let next = step(network, table, vertex, slot)?;
                if next.is_some_and(|(next, _)| marks[next as usize] == mark) {
                    inner_links.push((mark, slot));
                    *costs.entry(mark).or_insert(0.0) += table.link(slot)?.cost;
                }
            }
        }
        // Among small components of one size, the one whose links cost most is the largest.
        let dearest = costs.iter().max_by(|one, other| f64::total_cmp(one.1, other.1));
        let only = dearest.map(|(&mark, _)| mark).filter(|_| enough < TOWN);
        let mut bits = vec![0; (network.table.slots as usize).div_ceil(64)];
        for (_, slot) in
            inner_links.into_iter().filter(|&(mark, _)| only.is_none_or(|only| only == mark))
        {
            bits[slot as usize / 64] |= 1 << (slot % 64);
        }
        // Where one can go nowhere and come back, no link is better than another.
        if bits.iter().all(|&word| word == 0) {
            bits.fill(u64::MAX);
        }
        Ok(Self(bits))
    }

    /// Whether the link in `slot` belongs to it, in that direction.
    pub fn has(&self, slot: u32) -> bool {
        self.0[slot as usize / 64] >> (slot % 64) & 1 == 1
    }
}

/// The vertex and the node that a link leads to, if it may be taken from `vertex`.
fn step(
    network: &Network,
    table: &mut TableReader,
    vertex: u32,
    slot: u32,
) -> Result<Option<(u32, u32)>> {
    let link = table.link(slot)?;
    if !link.ways[0] {
        return Ok(None);
    }
    Ok(network.vertex_after(table.pages(), vertex, slot, &link)?.map(|next| (next, link.to)))
}

/// A vertex on the path of the depth-first search.
struct Visit {
    vertex: u32,
    untried: Range<u32>,
    /// The least mark that it is known to lead to.
    low: u32,
}

struct Walk<'a, 'p> {
    network: &'a Network,
    table: &'a mut TableReader<'p>,
    /// For each vertex 0, then its position in `found` counted from 1, and at last the complement
    /// of its component's number, which is higher than any position.
    marks: Vec<u32>,
    /// Vertices and their nodes.
    found: Vec<(u32, u32)>,
    /// The vertices that are in no component yet.
    unfinished: Vec<u32>,
    /// Those of the components.
    sizes: Vec<u32>,
}

impl Walk<'_, '_> {
    fn explore(&mut self, start: u32, context: &Context) -> Result<()> {
        let mut path = vec![self.enter(start, start)?];
        while let Some(visit) = path.last_mut() {
            if let Some(slot) = visit.untried.next() {
                match step(self.network, self.table, visit.vertex, slot)? {
                    Some((next, node)) if self.marks[next as usize] == 0 => {
                        path.push(self.enter(next, node)?)
                    }
                    Some((next, _)) => visit.low = visit.low.min(self.marks[next as usize]),
                    None => {}
                }
                continue;
            }
            context.check_cancelled()?;
            let Visit { vertex, low, .. } = *visit;
            path.pop();
            if low == self.marks[vertex as usize] {
                self.close_component(vertex);
            } else if let Some(parent) = path.last_mut() {
                parent.low = parent.low.min(low);
            }
        }
        Ok(())
    }

    fn enter(&mut self, vertex: u32, node: u32) -> Result<Visit> {
        self.found.push((vertex, node));
        self.unfinished.push(vertex);
        let low = self.found.len() as u32;
        self.marks[vertex as usize] = low;
        Ok(Visit { vertex, untried: self.table.links_of(node)?, low })
    }

    fn close_component(&mut self, root: u32) {
        let first = self.unfinished.iter().rposition(|&vertex| vertex == root).unwrap_or(0);
        let mark = !(self.sizes.len() as u32);
        self.sizes.push((self.unfinished.len() - first) as u32);
        self.unfinished.drain(first..).for_each(|vertex| self.marks[vertex as usize] = mark);
    }
}
