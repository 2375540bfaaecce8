//! Turn restrictions, as an automaton that a search runs beside the LINK table.
//!
//! Every restriction comes down to *bans*: sequences of links that no route may contain. A *state*
//! is the start of a ban. A search goes from *vertex* to vertex, and a vertex is either a node,
//! known by its slot, or a state, numbered after the slots. It is in the longest state that its
//! last links spell, as in Aho and Corasick's matching of strings. So away from restrictions a
//! search visits plain nodes, and pays one test of a flag for each link.

use std::collections::{BTreeMap, BTreeSet};

use strabo_storage::btree::{BTree, BTreeBuilder};
use strabo_storage::{Error, ErrorKind, Pages, Result, Writer};

use super::{Link, Network, TableReader};

/// In place of a vertex: the link would complete a ban.
const BANNED: u32 = u32::MAX;

/// The slots of two links or more.
pub(super) type Ban = Vec<u32>;
/// From a vertex and a link's slot to the next vertex.
pub(super) type Moves = BTreeMap<[u32; 2], u32>;

#[derive(Clone, Debug, Default)]
pub(in crate::route) struct Turns {
    /// The moves out of each state, and those from a node into one. Absent without restrictions.
    pub(super) moves: Option<BTree<8, 4>>,
    pub(super) states: u32,
}

fn key(vertex: u32, slot: u32) -> [u8; 8] {
    (u64::from(vertex) << 32 | u64::from(slot)).to_be_bytes()
}

impl Turns {
    /// The moves that keep to `bans`, and the number of their states.
    pub(super) fn moves(
        bans: &BTreeSet<Ban>,
        slots: u32,
        table: &mut TableReader,
    ) -> Result<(Moves, u32)> {
        let starts: BTreeSet<&[u32]> =
            bans.iter().flat_map(|ban| (1..ban.len()).map(|length| &ban[..length])).collect();
        if u64::from(slots) + starts.len() as u64 >= u64::from(BANNED) {
            return Err(Error::new(ErrorKind::Limit, "the network has too many turn restrictions"));
        }
        let states: BTreeMap<&[u32], u32> = starts.into_iter().zip(slots..).collect();
        let mut moves = Moves::new();
        for (&start, &state) in &states {
            let last = table.link(start[start.len() - 1])?;
            if let &[first] = start {
                moves.insert([table.twin_of(&last)?.link.to, first], state);
            }
            for slot in table.links_of(last.to)? {
                let path = [start, &[slot]].concat();
                let mut endings = (0..path.len()).map(|from| &path[from..]);
                let next = if endings.clone().any(|ending| bans.contains(ending)) {
                    BANNED
                } else {
                    endings
                        .find_map(|ending| states.get(ending).copied())
                        .unwrap_or(table.link(slot)?.to)
                };
                moves.insert([state, slot], next);
            }
        }
        Ok((moves, states.len() as u32))
    }

    pub(super) fn write(
        owner: u32,
        writer: &mut Writer,
        moves: &Moves,
        states: u32,
    ) -> Result<Self> {
        if moves.is_empty() {
            return Ok(Self::default());
        }
        let mut tree = BTreeBuilder::new(owner);
        for (&[vertex, slot], next) in moves {
            tree.push(writer, &key(vertex, slot), &next.to_le_bytes())?;
        }
        Ok(Self { moves: Some(tree.finish(writer)?), states })
    }
}

impl Network {
    /// One more than the highest vertex.
    pub(in crate::route) fn vertices(&self) -> usize {
        // Each state has a move, so a damaged count cannot ask for more memory than the file has.
        let most = self.turns.moves.as_ref().map_or(0, BTree::len);
        self.table.slots as usize + most.min(self.turns.states.into()) as usize
    }

    /// The vertex that the link in `slot` leads to from `vertex`, unless that turn is banned.
    #[inline(always)]
    pub(in crate::route) fn vertex_after(
        &self,
        pages: &dyn Pages,
        vertex: u32,
        slot: u32,
        link: &Link,
    ) -> Result<Option<u32>> {
        if vertex < self.table.slots && !link.starts_ban {
            return Ok(Some(link.to));
        }
        self.stored_move(pages, vertex, slot)
    }

    fn stored_move(&self, pages: &dyn Pages, vertex: u32, slot: u32) -> Result<Option<u32>> {
        let next = self.turns.moves.as_ref().map(|moves| moves.get(pages, &key(vertex, slot)));
        match next.transpose()?.flatten().map(u32::from_le_bytes) {
            Some(BANNED) => Ok(None),
            Some(next) if (next as usize) < self.vertices() => Ok(Some(next)),
            _ => Err(Error::corrupt("a turn restriction of the network leads nowhere")),
        }
    }
}
