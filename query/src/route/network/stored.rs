//! FILE FORMAT: what the catalog holds of a network.
//!
//! Nothing that a released format has may change here. `docs/contributing.md` says how to add.

use std::sync::Arc;

use bincode::de::Decoder;
use bincode::enc::Encoder;
use bincode::error::{DecodeError, EncodeError};
use bincode::{Decode, Encode};
use strabo_storage::btree::BTree;

use super::table::Table;
use super::turns::Turns;
use super::{Additions, Bound, Network, NetworkInfo, Recipe};
use crate::kernel::Metric;
use crate::route::Profile;

/// A network of format 2: the fields of format 1, then the additions to its recipe and its turns.
/// Its table has wide slots.
#[derive(Clone, Debug)]
pub(crate) struct WideNetwork(pub Box<Network>);

impl WideNetwork {
    pub fn is_form_of(network: &Network) -> bool {
        network.recipe.is_wide() || network.table.is_wide
    }
}

impl Encode for WideNetwork {
    fn encode<E: Encoder>(&self, encoder: &mut E) -> Result<(), EncodeError> {
        self.0.encode(encoder)?;
        self.0.recipe.additions.encode(encoder)?;
        self.0.turns.encode(encoder)
    }
}

impl<C> Decode<C> for WideNetwork {
    fn decode<D: Decoder<Context = C>>(decoder: &mut D) -> Result<Self, DecodeError> {
        let mut network = Network::decode(decoder)?;
        network.recipe.additions = Additions::decode(decoder)?;
        network.turns = Turns::decode(decoder)?;
        network.table.is_wide = true;
        Ok(Self(Box::new(network)))
    }
}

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
    } unstored { turns };
    struct Recipe {
        nodes: Option<[String; 2]>,
        cost: Option<String>,
        oneway: Option<String>,
        tolerance: f64,
        metric: Metric,
        is_planar: bool,
    } unstored { additions };
    struct NetworkInfo {
        nodes: u64,
        links: u64,
        one_way_links: u64,
        components: u64,
        largest_component: u64,
        is_stale: bool,
    };
    struct Table { owner: u32, first: u32, pages: u32, slots: u32 } unstored { is_wide };
    struct Bound { rate: f64, slack: f64 };

    struct Additions { profile: Option<Profile>, reverse_cost: Option<String>, has_t_junctions: bool };
    struct Profile { name: String, json: Arc<str> };
    struct Turns { moves: Option<BTree<8, 4>>, states: u32 };
}
