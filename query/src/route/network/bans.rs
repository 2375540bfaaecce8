//! From OpenStreetMap's turn restrictions to the sequences of links that they forbid.

use std::collections::{BTreeSet, HashSet};

use strabo_storage::Result;

use super::road::{RoadReader, node_key};
use super::turns::Ban;
use super::{Edge, Network, TableReader};
use crate::route::profile::{Restriction, Via};

/// How many links are tried in following one restriction along its ways.
const MAX_STEPS: usize = 400;

pub(super) struct BanFinder<'a, 'p> {
    pub network: &'a Network,
    pub table: &'a mut TableReader<'p>,
    pub roads: RoadReader<'a>,
}

impl BanFinder<'_, '_> {
    /// The bans of the restrictions that start on these features.
    pub fn find(mut self, fids: &[u32]) -> Result<BTreeSet<Ban>> {
        let mut bans = BTreeSet::new();
        for &fid in fids {
            let Some(road) = self.roads.read_by_fid(fid)? else { continue };
            let along = self.network.edge_at(self.table, fid, 0, 0.0)?;
            let against = self.table.twin_of(&along.link)?;
            let [source, target] = road.nodes.unwrap_or_default();
            for (from, head) in [(along, target), (against, source)] {
                for restriction in road.restrictions.iter().filter(|_| from.link.ways[0]) {
                    let via = match &restriction.via {
                        Via::Node(node) if node_key(&(*node).into()) == Some(head) => &[][..],
                        Via::Node(_) => continue,
                        Via::Ways(ways) => ways,
                    };
                    for path in self.paths(from, via)? {
                        self.add_bans(restriction, &path, &mut bans)?;
                    }
                }
            }
        }
        self.ban_u_turns(&mut bans)?;
        Ok(bans)
    }

    /// Each path that goes on from a link along all of the ways `via`, and ends on the last.
    fn paths(&mut self, from: Edge, via: &[i64]) -> Result<Vec<Vec<Edge>>> {
        let mut paths = Vec::new();
        // Each with the number of ways that it has entered.
        let mut unfinished = vec![(vec![from], 0)];
        for _ in 0..MAX_STEPS {
            let Some((path, entered)) = unfinished.pop() else { break };
            for next in self.table.edges_from(path[path.len() - 1].link.to)? {
                let way = self.roads.way_id(next.link.fid)?;
                let is_on = |position: usize| way.is_some() && via.get(position).copied() == way;
                let is_new = path.iter().all(|edge| edge.link.fid != next.link.fid);
                if is_new && (is_on(entered) || (entered > 0 && is_on(entered - 1))) {
                    let entered = entered + usize::from(is_on(entered));
                    unfinished.push(([&path[..], &[next]].concat(), entered));
                }
            }
            paths.extend((entered == via.len()).then_some(path));
        }
        Ok(paths)
    }

    /// Nothing is banned unless the restriction's last way leaves from the end of `path`.
    fn add_bans(
        &mut self,
        restriction: &Restriction,
        path: &[Edge],
        bans: &mut BTreeSet<Ban>,
    ) -> Result<()> {
        let last = path[path.len() - 1];
        let own_way = self.roads.way_id(last.link.fid)?;
        let mut named = Vec::new();
        for next in self.table.edges_from(last.link.to)? {
            let way = self.roads.way_id(next.link.fid)?;
            // From a way onto itself, only "keep straight on" means anything but turning round.
            let means_going_on = restriction.is_only && !restriction.is_u_turn;
            let is_meant = way != own_way || next.link.is_twin_of(&last.link) != means_going_on;
            if is_meant && way.is_some_and(|way| restriction.to.contains(&way)) {
                named.push(next.slot);
            }
        }
        let slots: Vec<u32> = path.iter().map(|edge| edge.slot).collect();
        if !restriction.is_only {
            bans.extend(named.iter().map(|&next| [&slots[..], &[next]].concat()));
        } else if !named.is_empty() {
            for (position, edge) in path.iter().enumerate() {
                let allowed = slots.get(position + 1..position + 2).unwrap_or(&named);
                let others =
                    self.table.links_of(edge.link.to)?.filter(|slot| !allowed.contains(slot));
                bans.extend(others.map(|other| [&slots[..=position], &[other]].concat()));
            }
        }
        Ok(())
    }

    /// Bans turning round where a street merely goes on. That pays only as a way round another
    /// ban, so it is enough to follow the streets that lead away from those.
    fn ban_u_turns(&mut self, bans: &mut BTreeSet<Ban>) -> Result<()> {
        let mut pending = Vec::new();
        for &slot in bans.iter().flat_map(|ban| &ban[..ban.len() - 1]) {
            let node = self.table.link(slot)?.to;
            pending.extend(self.table.links_of(node)?);
        }
        let mut seen = HashSet::new();
        while let Some(slot) = pending.pop() {
            let link = self.table.link(slot)?;
            if !link.ways[0] || !seen.insert(slot) {
                continue;
            }
            if let [one, other] = self.table.edges_from(link.to)?[..] {
                let [back, onward] =
                    if one.link.is_twin_of(&link) { [one, other] } else { [other, one] };
                if onward.link.ways[0] {
                    bans.extend(back.link.ways[0].then(|| vec![slot, back.slot]));
                    pending.push(onward.slot);
                }
            }
        }
        Ok(())
    }
}
