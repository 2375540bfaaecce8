//! Getting from a feature to its links, and from a link to its neighbours.

use std::collections::BTreeMap;

use strabo_storage::{Error, Pages, Result};

use super::{Link, Network, TableReader};

/// A link in one direction, and where it is stored.
#[derive(Clone, Copy)]
pub(in crate::route) struct Edge {
    /// The node that it leaves.
    pub from: u32,
    pub slot: u32,
    pub link: Link,
}

/// What finds a link by its feature and the vertex that it ends at, or else just before.
pub(super) fn link_key(fid: u32, last_vertex: u32) -> u64 {
    u64::from(fid) << 32 | u64::from(last_vertex)
}

fn missing(fid: u32) -> Error {
    Error::corrupt(format_args!("the network lacks a link of feature {fid}"))
}

impl TableReader<'_> {
    pub fn edges_from(&mut self, from: u32) -> Result<Vec<Edge>> {
        self.links_of(from)?.map(|slot| Ok(Edge { from, slot, link: self.link(slot)? })).collect()
    }

    /// The same link the other way round.
    pub fn twin_of(&mut self, link: &Link) -> Result<Edge> {
        self.edge_from(link.to, |other| other.is_twin_of(link))?.ok_or_else(|| missing(link.fid))
    }

    fn edge_from(&mut self, from: u32, is_it: impl Fn(&Link) -> bool) -> Result<Option<Edge>> {
        for slot in self.links_of(from)? {
            let link = self.link(slot)?;
            if is_it(&link) {
                return Ok(Some(Edge { from, slot, link }));
            }
        }
        Ok(None)
    }
}

impl Network {
    /// Whether a feature with a line is in it. Only a wide network leaves any out.
    pub(in crate::route) fn has_feature(&self, pages: &dyn Pages, fid: u32) -> Result<bool> {
        Ok(!self.table.is_wide || self.first_node(pages, fid, 0)?.is_some())
    }

    /// The link that has `station` of a feature's segment, in the direction of its line.
    pub(in crate::route) fn edge_at(
        &self,
        table: &mut TableReader,
        fid: u32,
        segment: u32,
        station: f64,
    ) -> Result<Edge> {
        let mut node = self.first_node(table.pages(), fid, segment)?.ok_or_else(|| missing(fid))?;
        let mut passed = f64::from(segment);
        // Only T-junctions make this go round more than once.
        loop {
            let goes_on = |link: &Link| {
                link.fid == fid && (link.stations[0]..link.stations[1]).contains(&passed)
            };
            let edge = table.edge_from(node, goes_on)?.ok_or_else(|| missing(fid))?;
            if station <= edge.link.stations[1] {
                return Ok(edge);
            }
            (node, passed) = (edge.link.to, edge.link.stations[1]);
        }
    }

    /// All the links of a feature, in the direction of its line.
    pub(in crate::route) fn edges_of(
        &self,
        table: &mut TableReader,
        fid: u32,
    ) -> Result<Vec<Edge>> {
        let mut cursor = self.links.cursor(table.pages());
        cursor.seek(&link_key(fid, 0).to_be_bytes())?;
        let mut nodes = Vec::new();
        while let Some((_, node)) =
            cursor.next_entry()?.filter(|(key, _)| key[..4] == fid.to_be_bytes())
        {
            nodes.push(u32::from_le_bytes(node));
        }
        let mut edges = BTreeMap::new();
        while let Some(node) = nodes.pop() {
            for edge in table.edges_from(node)? {
                let [start, end] = edge.link.stations;
                let is_new = edge.link.fid == fid
                    && start < end
                    && edges.insert(start.to_bits(), edge).is_none();
                nodes.extend((is_new && end.fract() != 0.0).then_some(edge.link.to));
            }
        }
        Ok(edges.into_values().collect())
    }

    /// The node at the start of a feature's first link that ends after `vertex`.
    fn first_node(&self, pages: &dyn Pages, fid: u32, vertex: u32) -> Result<Option<u32>> {
        let mut cursor = self.links.cursor(pages);
        cursor.seek(&link_key(fid, vertex + 1).to_be_bytes())?;
        let entry = cursor.next_entry()?.filter(|(key, _)| key[..4] == fid.to_be_bytes());
        Ok(entry.map(|(_, node)| u32::from_le_bytes(node)))
    }
}
