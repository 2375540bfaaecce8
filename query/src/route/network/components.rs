//! Connected components, in four bytes a node.

/// A union-find forest whose roots are the lowest nodes of their components. A cell below its own
/// index is the node's parent. Any other is a root's, and exceeds it by the number of nodes beneath.
pub(super) struct Components(Vec<u32>);

impl Components {
    pub fn new(nodes: u32) -> Self {
        Self((0..nodes).collect())
    }

    /// The lowest node that is connected to `node`.
    pub fn root(&mut self, mut node: u32) -> u32 {
        loop {
            let parent = self.0[node as usize];
            if parent >= node {
                return node;
            }
            self.0[node as usize] = self.0[parent as usize].min(parent);
            node = parent;
        }
    }

    pub fn join(&mut self, nodes: [u32; 2]) {
        let [one, other] = nodes.map(|node| self.root(node));
        let (low, high) = (one.min(other), one.max(other));
        if low != high {
            self.0[low as usize] += self.0[high as usize] - high + 1;
            self.0[high as usize] = low;
        }
    }

    /// Each component's number of nodes, and its root.
    pub fn sizes(&self) -> impl Iterator<Item = (u32, u32)> {
        let cells = self.0.iter().zip(0..);
        cells.filter_map(|(cell, node)| Some((cell.checked_sub(node)? + 1, node)))
    }
}
