//! Changing what leaf entries carry, which changes no box and so no other node.

use super::node::{self, Node};
use super::{Branch, Entry, Payload, RTree, Rect};
use crate::bytes::get_u16;
use crate::{PageId, Result, Writer};

impl RTree {
    /// Gives the leaf entry with this box and first payload word the payload that `make` returns,
    /// which is shown those of the whole leaf. Returns whether there is such an entry.
    pub fn repoint(
        &mut self,
        writer: &mut Writer,
        rect: &Rect,
        id: u32,
        make: impl FnOnce(&mut Writer, &[Payload]) -> Result<Payload>,
    ) -> Result<bool> {
        let path = self.locate(writer, rect, id)?;
        let Some((leaf, index)) = path.and_then(|mut path| path.pop()) else { return Ok(false) };
        let node = self.node(writer, &leaf)?;
        let rect = node.rect(index);
        let neighbours = payloads(node);
        let payload = make(writer, &neighbours)?;
        debug_assert_eq!(payload[0], id);
        node::overwrite(writer.edit(leaf.page, self.tag())?, index, &Entry { rect, payload });
        self.grown.insert(leaf.page);
        Ok(true)
    }

    /// Whether any leaf has gained an entry or a payload since [`Self::revise_grown`].
    pub fn has_grown(&self) -> bool {
        !self.grown.is_empty()
    }

    /// Takes those leaves for good as they are.
    pub fn forget_grown(&mut self) {
        self.grown.clear();
    }

    /// Lets `revise` change the payloads of each such leaf, but not their first words.
    pub fn revise_grown(
        &mut self,
        writer: &mut Writer,
        mut revise: impl FnMut(&mut Writer, &mut [Payload]) -> Result<()>,
    ) -> Result<()> {
        for leaf in std::mem::take(&mut self.grown) {
            let old = payloads(self.leaf(writer, leaf)?);
            let mut new = old.clone();
            revise(writer, &mut new)?;
            if new != old {
                let mut entries: Vec<Entry> = self.leaf(writer, leaf)?.entries().collect();
                entries.iter_mut().zip(new).for_each(|(entry, payload)| entry.payload = payload);
                node::encode(writer.edit(leaf, self.tag())?, 0, &entries);
            }
        }
        Ok(())
    }

    /// A leaf that is known by its page alone.
    fn leaf(&self, writer: &Writer, id: PageId) -> Result<Node> {
        let page = crate::Pages::page(writer, id, self.tag())?;
        let count = get_u16(page.body(), 2).into();
        Node::open(page, &Branch { count, ..Branch::summary(id, 0, &[]) })
    }
}

/// Those of a node, which is unpinned.
pub(super) fn payloads(node: Node) -> Vec<Payload> {
    node.payloads().collect()
}
