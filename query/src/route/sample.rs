//! Nodes to try routes between.

use std::sync::Arc;

use strabo_storage::Result;

use super::ends::Snapper;
use super::graph::Graph;
use super::network::{Network, Slot};
use super::{SNAP, Travel};
use crate::exec::Context;
use crate::layer::Input;

impl Network {
    /// The positions of up to `count` nodes of the largest component, spread evenly over its table.
    pub fn sample_nodes(
        roads: &Input,
        count: usize,
        context: &Arc<Context>,
    ) -> Result<Vec<[f64; 2]>> {
        let graph = &Graph::open(&Travel::free(roads, None), context)?;
        let (network, meter) = (&graph.network, context.meter());
        let size = network.info.largest_component;
        let count = size.min(count as u64);
        graph.read(SNAP, |table| {
            let mut snapper = Snapper { graph, meter, table, tolls: &mut graph.tolls(meter) };
            let (mut passed, mut points) = (0u128, Vec::new());
            for slot in 0..network.table.slots {
                let Slot::Node(node) = snapper.table.slot(slot)? else { continue };
                passed += u128::from(node.component == network.largest_component);
                if passed * u128::from(count) / u128::from(size.max(1)) > points.len() as u128 {
                    points.push(snapper.position(slot)?);
                }
            }
            Ok(points)
        })
    }
}
