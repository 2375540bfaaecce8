//! FILE FORMAT: what the catalog holds of layers and indexes. Networks are in `route/network/`.
//!
//! Nothing that a released format has may change here. `docs/contributing.md` says how to add.

use bincode::de::Decoder;
use bincode::enc::Encoder;
use bincode::error::{DecodeError, EncodeError};
use bincode::{Decode, Encode};
use strabo_storage::btree::BTree;
use strabo_storage::heap::Heap;
use strabo_storage::rtree::{RTree, Rect};

use crate::catalog::{Body, Index};
use crate::geometry::Dimensions;
use crate::index::{ColumnIndex, DistanceIndex, DtIndex, History, JoinIndex, Partition};
use crate::kernel::Metric;
use crate::layer::{Layer, Schema};
use crate::route::{Network, WideNetwork};
use crate::value::Column;

/// A [`Body`], with a variant for each stored form.
enum StoredBody {
    Join(JoinIndex),
    Distance(DistanceIndex),
    Dt(DtIndex),
    Network(Box<Network>),
    Column(ColumnIndex),
    WideNetwork(WideNetwork),
}

impl Body {
    /// The first version of the file format that has this index's stored form.
    pub fn format_version(&self) -> u32 {
        match self {
            Self::Network(network) if WideNetwork::is_form_of(network) => 2,
            Self::Join(_) | Self::Distance(_) | Self::Dt(_) | Self::Network(_) => 1,
            Self::Column(_) => 2,
        }
    }
}

impl Encode for Body {
    fn encode<E: Encoder>(&self, encoder: &mut E) -> Result<(), EncodeError> {
        let stored = match self.clone() {
            Self::Join(index) => StoredBody::Join(index),
            Self::Distance(index) => StoredBody::Distance(index),
            Self::Dt(index) => StoredBody::Dt(index),
            Self::Column(index) => StoredBody::Column(index),
            Self::Network(network) if WideNetwork::is_form_of(&network) => {
                StoredBody::WideNetwork(WideNetwork(network))
            }
            Self::Network(network) => StoredBody::Network(network),
        };
        stored.encode(encoder)
    }
}

impl<C> Decode<C> for Body {
    fn decode<D: Decoder<Context = C>>(decoder: &mut D) -> Result<Self, DecodeError> {
        Ok(match StoredBody::decode(decoder)? {
            StoredBody::Join(index) => Self::Join(index),
            StoredBody::Distance(index) => Self::Distance(index),
            StoredBody::Dt(index) => Self::Dt(index),
            StoredBody::Column(index) => Self::Column(index),
            StoredBody::Network(network) | StoredBody::WideNetwork(WideNetwork(network)) => {
                Self::Network(network)
            }
        })
    }
}

strabo_model::stored! {
    struct Layer {
        owner: u32,
        schema: Schema,
        last_fid: u32,
        tree: RTree,
        shapeless: BTree<4, 0>,
        directory: BTree<4, 12>,
        shapes: Heap,
        rows: Heap,
    } unstored { layout };
    struct Schema { columns: Vec<Column>, dimensions: Dimensions, geometry_types: u8 };

    struct Index { name: String, layers: Vec<u32>, body: Body };
    enum StoredBody {
        0 => Join(index: JoinIndex),
        1 => Distance(index: DistanceIndex),
        2 => Dt(index: DtIndex),
        3 => Network(network: Box<Network>),
        4 => Column(index: ColumnIndex),
        5 => WideNetwork(network: WideNetwork),
    };

    struct JoinIndex { owner: u32, by_side: [BTree<8, 0>; 2] };

    struct DistanceIndex {
        owner: u32,
        metric: Metric,
        m0: f64,
        budget: u64,
        partitions: Vec<Partition>,
        history: History,
    };
    struct Partition { reach: f64, pairs: BTree<16, 0> };
    struct History { asked: Vec<f64>, candidates: Vec<f64> };

    struct DtIndex { owner: u32, extent: Rect, largest: [u32; 2], outside: u64, tree: BTree<16, 28> };

    struct ColumnIndex { owner: u32, column: String, common_start: Vec<u8>, tree: BTree<16, 0> };
}
