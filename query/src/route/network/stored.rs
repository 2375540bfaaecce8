//! FILE FORMAT: what the catalog holds of a network.
//!
//! Nothing that a released format has may change here. `docs/contributing.md` says how to add.

use strabo_storage::btree::BTree;

use super::table::Table;
use super::{Bound, Network, NetworkInfo, Recipe};
use crate::kernel::Metric;

strabo_model::stored! {
    struct Network {
        owner: u32,
        recipe: Recipe,
        info: NetworkInfo,
        table: Table,
        links: BTree<8, 4>,
        ids: BTree<16, 4>,
        bounds: Vec<Bound>,
        largest_component: u32,
    };
    struct Recipe {
        nodes: Option<[String; 2]>,
        cost: Option<String>,
        oneway: Option<String>,
        tolerance: f64,
        metric: Metric,
        is_planar: bool,
    };
    struct NetworkInfo {
        nodes: u64,
        links: u64,
        one_way_links: u64,
        components: u64,
        largest_component: u64,
        is_stale: bool,
    };
    struct Table { owner: u32, first: u32, pages: u32, slots: u32 };
    struct Bound { rate: f64, slack: f64 };
}
