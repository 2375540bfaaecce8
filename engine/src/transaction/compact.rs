//! Giving free space back, and clustering the layers again.

use strabo_query::layer::{Build, Loader};

use crate::{Cancel, Cost, Database, Result};

/// Moving pages down also moves pages of the page table, which leaves a few gaps for a second
/// round. The last round only lets go of what the one before has freed.
const PACKING_ROUNDS: usize = 3;

impl Database {
    /// Writes every layer and index anew, packed and clustered, and shortens the file. No fid and
    /// no answer changes.
    ///
    /// It is a few ordinary commits, so it is as safe as any. Meanwhile the file grows by the size
    /// of its contents, and it shrinks only past pages that no snapshot or layer still holds.
    pub fn compact(&self) -> Result<Cost> {
        self.compact_with(Cancel::new())
    }

    /// The same, with a switch that stops it.
    pub fn compact_with(&self, cancel: Cancel) -> Result<Cost> {
        let mut transaction = self.begin_with(cancel.clone())?;
        for position in 0..transaction.catalog.layers.len() {
            transaction.edit_layer(position, |layer, writer, context| {
                Loader::new(context).rebuild(layer, writer, Build::Bulk, context)
            })?;
            transaction.rebuilt(position);
        }
        transaction.writer.renew_catalog()?;
        let mut cost = transaction.commit()?;
        for _ in 0..PACKING_ROUNDS {
            let mut transaction = self.begin_with(cancel.clone())?;
            transaction.mutate("pack", |transaction| transaction.writer.pack())?;
            cost.append(transaction.commit()?);
        }
        cost.method = "compact";
        Ok(cost)
    }
}
