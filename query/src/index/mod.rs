//! Stored structures that are derived from layers, and kept true to them by every transaction.

mod column;
mod distance;
mod dt;
mod join;
mod pairs;

use std::any::Any;
use std::sync::Arc;

use strabo_storage::{Audit, Pages, Result, Writer};

use crate::exec::Context;
use crate::layer::{Input, Listed};
use crate::pairing::JoinSide;

pub use column::ColumnIndex;
pub(crate) use column::select as select_by_column;
pub(crate) use distance::History;
pub use distance::{DistanceIndex, Partition};
pub use dt::{DtIndex, dt_key};
pub(crate) use dt::{Splitting, dt_join};
pub use join::JoinIndex;

/// The phase that indexes are built and maintained in.
pub const INDEX: &str = "index";
/// The phase that they are verified in.
pub const VERIFY: &str = "verify";

/// What a transaction has done to one layer.
#[derive(Clone)]
pub struct Edit {
    /// The layer as the index knows it.
    pub before: Input,
    /// The layer now.
    pub after: Input,
    /// The features that were inserted, updated or deleted, sorted. No other record has moved.
    pub touched: Arc<[u32]>,
}

/// What every kind of index can do. `inputs` and `edits` have one item for each of its layers.
pub trait Derived: Any {
    /// Fills it from its layers, after freeing what it held.
    fn build(
        &mut self,
        writer: &mut Writer,
        context: &Arc<Context>,
        inputs: &[Input],
    ) -> Result<()>;

    /// Brings it up to date, at a cost that follows the size of the edits.
    fn update(&mut self, writer: &mut Writer, context: &Arc<Context>, edits: &[Edit])
    -> Result<()>;

    /// Frees all its pages.
    fn clear(&mut self, writer: &mut Writer) -> Result<()>;

    /// Claims its pages and checks their structure.
    fn check(&self, pages: &dyn Pages, audit: &mut Audit, name: &str) -> Result<()>;

    /// Holds its contents against its layers, which are sound.
    fn verify(
        &self,
        context: &Arc<Context>,
        inputs: &[Input],
        audit: &mut Audit,
        name: &str,
    ) -> Result<()>;

    /// The number of its pairs, boxes or links.
    fn entries(&self) -> u64;

    /// The number of its pages.
    fn pages(&self) -> u64;

    /// What else there is to say about it.
    fn describe(&self) -> String {
        String::new()
    }
}

/// The indexes of one kind on both inputs, each with the side that its own left layer is on.
fn on_both<T: Derived>(
    [left, right]: &[Input; 2],
) -> impl Iterator<Item = (Listed<'_, T>, JoinSide)> {
    let owners = [left.layer.owner, right.layer.owner];
    let indexes = left.indexes::<T>().filter(|_| left.snapshot.is_same(&right.snapshot));
    indexes.filter_map(move |listed| {
        let side = [JoinSide::Left, JoinSide::Right]
            .into_iter()
            .find(|side| listed.layers == side.order(owners[0], owners[1]))?;
        Some((listed, side))
    })
}
