//! The shape of the trees that an experiment runs on.

use strabo_storage::rtree::RTree;
use strabo_storage::{Meter, Pages};

use super::scratch::Scratch;
use super::table::{Cells, int};
use crate::{Layer, Result};

/// A line for the R*-tree of each layer.
pub fn tree_shapes(scratch: &Scratch) -> Result<Vec<Cells>> {
    let meter = Meter::new(Meter::IDLE);
    let shape = |layer: &Layer| {
        let input = &layer.input;
        let leaves = input.layer.tree.leaves(&input.pages(&meter))?.len() as u64;
        let capacity = RTree::node_capacity(input.pages(&meter).body_size());
        Ok(vec![
            ("layer", layer.name().into()),
            ("boxes", input.layer.tree.count().into()),
            ("entries_per_node", int(capacity)),
            ("height", layer.tree_height().into()),
            ("directory_pages", int(layer.pages().tree - leaves)),
            ("leaf_pages", int(leaves)),
            ("geometry_pages", int(layer.pages().geometry)),
        ])
    };
    let shapes =
        scratch.layers(scratch.ample_pool())?.iter().map(shape).collect::<Result<Vec<_>>>();
    shapes.map(super::distinct)
}
