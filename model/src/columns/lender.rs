//! Setting text aside without copying it.
//!
//! A join with a table in memory gives columns that all share that table's text. As long as the
//! text is held on to, a row needs no more than its place there.

use std::sync::Arc;

use super::slot::{self, Buffers, Slot};
use super::{Vector, VectorBuilder};

/// Lent text that meets other text must be copied after all, so it is kept to about a row's size.
const LONGEST_LENT: usize = 64;

/// The text that many columns share.
pub struct Lender(Arc<Buffers>);

impl Lender {
    /// That of `values`, if it is far more than their own.
    pub fn of(values: &Vector) -> Option<Self> {
        let own: usize = values.lengths().sum();
        (values.buffers.text.len() > 2 * own).then(|| Self(values.buffers.clone()))
    }

    /// `values` with just the places of their text, if that is this lender's and not long.
    /// Such a column can be appended and packed, but not read.
    pub fn lend(&self, values: &Vector) -> Vector {
        if !Arc::ptr_eq(&self.0, &values.buffers) || values.longest() > LONGEST_LENT {
            return values.clone();
        }
        Vector {
            slots: Arc::new(values.slots.recast(slot::TEXT, slot::LENT)),
            buffers: self.0.clone(),
        }
    }

    /// The inverse, for any mixture of values that were lent and others.
    pub fn restore(&self, values: &Vector) -> Vector {
        let slots = values.slots.recast(slot::LENT, slot::TEXT);
        if values.is_plain() {
            return Vector { slots: Arc::new(slots), buffers: self.0.clone() };
        }
        let home = |given: Slot| if given.kind() == slot::LENT { &self.0 } else { &values.buffers };
        let mut restored = VectorBuilder::with_capacity(values.rows());
        restored.extend(
            values.slots.iter().zip(slots.iter()).map(|(given, slot)| home(given).cell(slot)),
        );
        restored.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::columns::Cell;

    #[test]
    fn lent_text_comes_back_beside_other_values() {
        let cells =
            [Cell::Text("Zürich"), Cell::Null, Cell::Json("[]"), Cell::Text("a far longer name")];
        let table: Vector = cells.into_iter().collect();
        assert!(Lender::of(&table).is_none());
        let lender = Lender::of(&table.gather(&[0, 1])).unwrap();
        let mut kept = VectorBuilder::default();
        let mut expected = Vec::new();
        let others: Vector = [Cell::Text("Genève"), Cell::Int(7)].into_iter().collect();
        let columns =
            [table.gather(&[0, 0]), table.gather(&[3, 1, 0]), table.gather(&[2, 3]), others];
        for (position, values) in columns.iter().enumerate() {
            kept.append(&lender.lend(values));
            expected.extend(values.iter());
            assert_eq!(kept.buffers.text.is_empty(), position < 2);
            assert_eq!(Vec::from_iter(lender.restore(&kept.clone().finish()).iter()), expected);
        }
    }
}
