//! Nodes to try routes between.

use std::sync::Arc;

use strabo_storage::Result;

use super::SNAP;
use super::ends::Snapper;
use super::find::Graph;
use super::network::{Network, Slot};
use crate::exec::Context;
use crate::layer::Input;

impl Network {
    /// The positions of up to `count` nodes of the largest component, spread evenly over its table.
    pub fn sample_nodes(
        roads: &Input,
        count: usize,
        context: &Arc<Context>,
    ) -> Result<Vec<[f64; 2]>> {
        let graph = Graph::open(roads, context)?;
        let network = &graph.network;
        let snapper = Snapper { roads, network, meter: context.meter() };
        let (size, mut passed, mut points) = (network.info.largest_component, 0u64, Vec::new());
        let count = size.min(count as u64);
        graph.read(SNAP, |table| {
            for slot in 0..network.table.slots {
                if matches!(table.slot(slot)?, Slot::Node(node) if node.component == network.largest_component) {
                    passed += 1;
                    if u128::from(passed) * u128::from(count) / u128::from(size.max(1)) > points.len() as u128 {
                        points.push(snapper.position(slot, table)?);
                    }
                }
            }
            Ok(points)
        })
    }
}
