//! Attribute filters: conditions on a layer's stored rows, which operators test as they go.

mod arithmetic;
mod bind;
mod parse;
#[cfg(test)]
mod tests;

use std::ops::Bound::{Excluded, Included};
use std::ops::{Bound, RangeInclusive};

use strabo_storage::Result;

use crate::columns::Cell;
use crate::expr::{Evaluator, Expr, Foreign, Row, ValueRange};
use crate::fid_table::FidTable;
use crate::row;
use crate::value::{Column, Value};

/// The column that is the fid. The others are the attributes, by position.
pub const FID: usize = usize::MAX;

/// A condition on the features of one layer.
#[derive(Clone, Debug)]
pub struct Filter {
    condition: Expr,
    reads_row: bool,
}

struct StoredRow<'a> {
    fid: u32,
    bytes: &'a [u8],
}

impl Row for StoredRow<'_> {
    #[inline]
    fn cell(&self, column: usize) -> Result<Cell<'_>> {
        if column == FID { Ok(Cell::Int(self.fid.into())) } else { row::cell(self.bytes, column) }
    }
}

impl Filter {
    /// The filter of a condition on attributes and [`FID`].
    pub fn new(condition: Expr) -> Self {
        let reads_row = condition.has(&mut |part| matches!(part, Expr::Column(0..FID)));
        Self { condition, reads_row }
    }

    /// Parses `text`, and checks its names and types against `columns`.
    pub fn parse(text: &str, columns: &[Column]) -> Result<Self> {
        let shown: String = text.chars().take(80).collect();
        let bound = parse::parse(text).and_then(|tree| bind::bind(&tree, columns));
        bound.map(Self::new).map_err(|error| error.context(format_args!("in the filter {shown:?}")))
    }

    /// True of these features alone.
    pub fn among(fids: &[u32]) -> Self {
        let members = Box::new(FidTable::<1>::new(fids.iter().copied().max().unwrap_or(0)));
        fids.iter().for_each(|&fid| _ = members.set(fid, 1));
        let identity = std::ptr::from_ref(&*members).addr();
        let is_member = Foreign::new("among", [identity, 0], move |call| {
            Ok(Cell::Bool(members.get(call.int(0) as u32) == 1))
        });
        Self::new(Expr::Foreign(is_member, vec![Expr::Column(FID)]))
    }

    /// True where both are.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self::new(Expr::All(vec![self.condition, other.condition]))
    }

    /// True where this is false or null.
    #[must_use]
    pub fn not_true(self) -> Self {
        Self::new(self.condition.is(Expr::constant(true)).negated())
    }

    /// Whether it looks at any attribute, and not just at the fid.
    pub fn reads_row(&self) -> bool {
        self.reads_row
    }

    /// Whether it is true of the feature with this fid and stored row.
    #[inline]
    pub fn accepts(&self, fid: u32, row: &[u8]) -> Result<bool> {
        Evaluator::default().holds(&self.condition, &StoredRow { fid, bytes: row })
    }

    /// It is true of no value of that column outside these ranges, which may overlap. In a
    /// column of mixed type, text also equals the number or time that it spells.
    pub fn ranges_of(&self, column: usize) -> Option<Vec<ValueRange>> {
        self.condition.ranges(&|operand| *arithmetic::as_stored(operand) == Expr::Column(column))
    }

    /// It is true of no fid outside this range.
    pub fn fid_range(&self) -> RangeInclusive<u32> {
        let Some(ranges) = self.ranges_of(FID) else { return 0..=u32::MAX };
        // The cast saturates, and rounding a bound down loses no fid.
        let limit = |bound: &Bound<Value>, otherwise| match bound {
            Included(value) | Excluded(value) => {
                value.as_f64().filter(|fid| !fid.is_nan()).map_or(otherwise, |fid| fid as u32)
            }
            Bound::Unbounded => otherwise,
        };
        let first = ranges.iter().map(|(low, _)| limit(low, 0)).min();
        let last = ranges.iter().map(|(_, high)| limit(high, u32::MAX)).max();
        first.unwrap_or(0)..=last.unwrap_or(0)
    }
}
