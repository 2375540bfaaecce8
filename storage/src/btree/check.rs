//! Checking a B+tree.

use super::BTree;
use crate::{Audit, Pages, Result};

impl<const K: usize, const V: usize> BTree<K, V> {
    /// Claims its pages, and checks their levels, the order of the keys, and the counts.
    pub fn check(&self, pages: &dyn Pages, audit: &mut Audit, name: &str) -> Result<()> {
        let known = audit.problem_count();
        let (mut entries, mut nodes) = (0, 0);
        // A node, its level, and the keys that it may hold: from the first, and before the second.
        let root = (self.root, self.top, [0; K], None::<[u8; K]>);
        let mut pending = Vec::from_iter((self.root != 0).then_some(root));
        while let Some((id, level, low, high)) = pending.pop() {
            if !audit.claim(name, id)? {
                continue;
            }
            let Some(node) = audit.pass(name, self.node(pages, id, level))? else { continue };
            nodes += 1;
            let keys = (usize::from(level > 0)..node.len()).map(|index| node.key(index));
            let in_range = |key: &[u8; K]| low <= *key && high.is_none_or(|high| *key < high);
            if !keys.clone().is_sorted_by(|one, next| one < next) || !keys.clone().all(in_range) {
                audit.report(name, node.page.damaged("its keys are out of order"))?;
            }
            if level == 0 {
                entries += node.len() as u64;
                continue;
            }
            for index in 0..node.len() {
                let from = if index == 0 { low } else { *node.key(index) };
                let before =
                    if index + 1 == node.len() { high } else { Some(*node.key(index + 1)) };
                pending.push((node.child(index), level - 1, from, before));
            }
        }
        let agrees = (entries, nodes) == (self.len, self.pages);
        audit.require(name, agrees || audit.problem_count() > known, || {
            format!(
                "it should have {} entries on {} pages, and has {entries} on {nodes}",
                self.len, self.pages
            )
        })
    }
}
