//! Attribute filters: conditions on a layer's stored rows, which operators test as they go.

mod arithmetic;
mod bind;
mod parse;
#[cfg(test)]
mod tests;

use std::ops::Bound::{Excluded, Included};
use std::ops::{Bound, RangeInclusive};

use strabo_storage::Result;

use crate::columns::{Cell, Vector};
use crate::expr::{Evaluator, Expr, Foreign, Outcomes, Row, ValueRange};
use crate::fid_table::FidTable;
use crate::row;
use crate::value::{Column, Value};

/// The column that is the fid. The others are the attributes, by position.
pub const FID: usize = usize::MAX;

/// A condition on the features of one layer.
#[derive(Clone, Debug)]
pub struct Filter {
    condition: Expr,
    attributes: Vec<usize>,
    /// The attribute and the text, if it starts by asking for that.
    wanted_text: Option<(usize, Box<str>)>,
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

/// One of some features, of whose columns those of a filter have been read.
struct ReadRow<'a> {
    columns: &'a [(usize, Vector)],
    row: usize,
}

impl Row for ReadRow<'_> {
    #[inline]
    fn cell(&self, column: usize) -> Result<Cell<'_>> {
        Ok(read_column(self.columns, column).get(self.row))
    }
}

#[inline]
fn read_column(columns: &[(usize, Vector)], column: usize) -> &Vector {
    &columns[columns.partition_point(|&(its, _)| its < column)].1
}

/// Looking a name up is the commonest filter, and most rows fail it on their stored bytes.
fn wanted_text(condition: &Expr) -> Option<(usize, Box<str>)> {
    let Some(Expr::Compare(Outcomes::EQUAL, operands)) = condition.conjuncts().first() else {
        return None;
    };
    let [Expr::Column(position @ 0..FID), Expr::Constant(value)] = &operands[..] else {
        return None;
    };
    let Cell::Text(text) = value.cell() else { return None };
    Some((*position, text.into()))
}

impl Filter {
    /// The filter of a condition on attributes and [`FID`].
    pub fn new(condition: Expr) -> Self {
        let mut attributes = Vec::new();
        condition.has(&mut |part| {
            if let Expr::Column(position @ 0..FID) = *part {
                attributes.push(position);
            }
            false
        });
        attributes.sort_unstable();
        attributes.dedup();
        Self { wanted_text: wanted_text(&condition), condition, attributes }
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
        !self.attributes.is_empty()
    }

    /// The positions of the attributes that it looks at, in rising order.
    #[inline]
    pub fn attributes(&self) -> &[usize] {
        &self.attributes
    }

    /// Whether it is true of the feature with this fid and stored row.
    #[inline]
    pub fn accepts(&self, fid: u32, row: &[u8]) -> Result<bool> {
        if self.wanted_text.as_ref().is_some_and(|(at, text)| row::has_other_text(row, *at, text)) {
            return Ok(false);
        }
        Evaluator::default().holds(&self.condition, &StoredRow { fid, bytes: row })
    }

    /// The positions of those of so many features that it is true of. `read` gives each of their
    /// columns that it looks at.
    pub fn passing(
        &self,
        rows: usize,
        mut read: impl FnMut(usize) -> Result<Vector>,
    ) -> Result<Vec<u32>> {
        let fid = self.condition.has(&mut |part| *part == Expr::Column(FID)).then_some(FID);
        let wanted = self.attributes.iter().copied().chain(fid);
        let columns =
            wanted.map(|column| Ok((column, read(column)?))).collect::<Result<Vec<_>>>()?;
        let column = |column: usize| read_column(&columns, column).clone();
        let mut evaluator = Evaluator::default();
        let (sifted, conditions) = evaluator.sift(self.condition.conjuncts(), rows, &column);
        let mut passed = Vec::with_capacity(sifted.len());
        for row in sifted {
            if evaluator.all_hold(conditions, &ReadRow { columns: &columns, row: row as usize })? {
                passed.push(row);
            }
        }
        Ok(passed)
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
