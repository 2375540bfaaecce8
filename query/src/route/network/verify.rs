//! Checking a network.

use strabo_storage::btree::BTree;
use strabo_storage::{Audit, Error, Pages, Result};

use super::{Bound, Link, Network, Slot};

fn require(holds: bool, problem: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::corrupt(problem)) }
}

/// Another system's trigonometry may differ in the last digits.
fn is_close(one: f64, other: f64, tolerance: f64) -> bool {
    one == other || (one - other).abs() <= tolerance * one.abs().max(other.abs())
}

fn are_equal<const K: usize>(trees: [(&BTree<K, 4>, &dyn Pages); 2]) -> Result<bool> {
    let [mut one, mut other] = trees.map(|(tree, pages)| tree.cursor(pages));
    loop {
        match (one.next_entry()?, other.next_entry()?) {
            (None, None) => return Ok(true),
            (one, other) if one != other => return Ok(false),
            _ => {}
        }
    }
}

impl Network {
    /// Claims the table's pages, and checks that its links lead from node to node.
    pub(super) fn check_table(
        &self,
        pages: &dyn Pages,
        audit: &mut Audit,
        name: &str,
    ) -> Result<()> {
        for id in self.table.page_ids().take(pages.file_pages() as usize) {
            audit.claim(name, id)?;
        }
        audit.pass(name, self.walk_table(pages)).map(drop)
    }

    fn walk_table(&self, pages: &dyn Pages) -> Result<()> {
        let (mut table, mut next, mut nodes) = (self.table.reader(pages, 8)?, 0, 0);
        while next < self.table.slots {
            let (component, links) = (table.node(next)?.component, table.links_of(next)?);
            (next, nodes) = (links.end, nodes + 1);
            for slot in links {
                let link = table.link(slot)?;
                require(
                    table.page_rect(slot)?.covers(&link.rect),
                    "a link is outside its page's box",
                )?;
                require(
                    table.node(link.to)?.component == component,
                    "a link leaves its component",
                )?;
            }
        }
        let links = (u64::from(self.table.slots) - nodes) / 2;
        let listed = self.links.len();
        let are_listed =
            listed == links || (listed < links && self.recipe.additions.has_t_junctions);
        require(
            are_listed && (nodes, links) == (self.info.nodes, self.info.links),
            "it does not have as many nodes and links as it should",
        )
    }

    /// Holds it against one that was just built from the same layer.
    pub(super) fn compare(
        &self,
        pages: &dyn Pages,
        fresh: &Self,
        fresh_pages: &dyn Pages,
    ) -> Result<()> {
        require(
            (self.info, self.largest_component) == (fresh.info, fresh.largest_component),
            "its layer gives other numbers of nodes, links or components",
        )?;
        let (mut stored, mut right) =
            (self.table.reader(pages, 1)?, fresh.table.reader(fresh_pages, 1)?);
        for slot in 0..self.table.slots {
            match (stored.slot(slot)?, right.slot(slot)?) {
                (Slot::Link(stored), Slot::Link(right))
                    if is_close(stored.cost, right.cost, 1e-9)
                        && stored
                            .length
                            .zip(right.length)
                            .is_none_or(|(one, other)| is_close(one, other, 1e-9))
                        && Link { cost: right.cost, length: right.length, ..stored } == right => {}
                (_, Slot::Link(Link { fid, .. })) => {
                    return Err(Error::corrupt(format_args!("a link of feature {fid} is wrong")));
                }
                (stored, right) => require(stored == right, "a node is wrong")?,
            }
        }
        // The other bounds hang on the order of a sum, and on which side of a rounding a rate falls.
        let least_rate = |bounds: &[Bound]| bounds.first().map_or(0.0, |bound| bound.rate);
        require(
            is_close(least_rate(&self.bounds), least_rate(&fresh.bounds), 1e-6),
            "its least cost per distance is wrong",
        )?;
        let have_same_turns = match (&self.turns.moves, &fresh.turns.moves) {
            (Some(stored), Some(right)) => are_equal([(stored, pages), (right, fresh_pages)])?,
            (stored, right) => stored.is_none() && right.is_none(),
        };
        require(
            have_same_turns && self.turns.states == fresh.turns.states,
            "a turn restriction is wrong",
        )?;
        require(are_equal([(&self.ids, pages), (&fresh.ids, fresh_pages)])?, "a node id is wrong")?;
        require(
            are_equal([(&self.links, pages), (&fresh.links, fresh_pages)])?,
            "the list of each feature's links is wrong",
        )
    }
}
