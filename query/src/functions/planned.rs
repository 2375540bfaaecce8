//! Functions that the binder and the planner put in by themselves.

use std::cmp::Ordering;

use strabo_storage::{Error, Result};

use super::numbers::out_of_range;
use crate::columns::Cell;
use crate::expr::Kind::{Bool, Float, Geometry, Int, Mixed};
use crate::expr::{Call, Function, compare, spelled_by};
use crate::value::Value;

/// The greatest of its arguments that are not null, which are of one type.
pub static GREATEST: Function =
    Function::new("greatest", &[Mixed], Mixed, |call| Ok(extreme(call, Ordering::Greater)))
        .of_many();

/// The least of them.
pub static LEAST: Function =
    Function::new("least", &[Mixed], Mixed, |call| Ok(extreme(call, Ordering::Less))).of_many();

/// The code of a geometry's system, which is known beforehand, unless the geometry is null.
pub static SRID: Function =
    Function::new("st_srid", &[Geometry, Int], Int, |call| Ok(call.cell(1)));

/// ST_KNN of a distance and a count. The planner makes a join of it, and it is never called.
pub static KNN: Function = Function::new("st_knn", &[Float, Int], Bool, |_| {
    Err(Error::invalid("ST_KNN can only be the condition of a join"))
});

/// An integer, if it fits into so many bits.
pub static WITHIN_BITS: Function = Function::new("integer", &[Int, Int], Int, |call| {
    let fits = matches!(call.int(0) >> (call.int(1) - 1), 0 | -1);
    if fits { Ok(call.cell(0)) } else { Err(out_of_range("integer")) }
});

/// The rows that a count and an offset take together, or null for all.
pub static ROWS_TO_LIMIT: Function = Function::new("rows", &[Int], Int, rows_to_limit).of_many();

/// The number or time that text spells, or else the value itself.
pub static SPELLED: Function = Function::new("spelled", &[Mixed], Mixed, |call| {
    Ok(match spelled_by(call.text(0)) {
        Some(Value::Int(int)) => Cell::Int(int),
        Some(Value::Float(float)) => Cell::Float(float),
        Some(Value::Date(days)) => Cell::Date(days),
        Some(Value::Timestamp { micros, offset }) => Cell::Timestamp(micros, offset),
        _ => call.cell(0),
    })
});

fn extreme<'a>(call: &Call<'a, '_>, side: Ordering) -> Cell<'a> {
    let given = call.arguments.iter().copied().filter(|cell| !cell.is_null());
    given
        .reduce(|best, next| if compare(next, best) == Some(side) { next } else { best })
        .unwrap_or_default()
}

fn rows_to_limit<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    Ok(match call.cell(0) {
        Cell::Int(count) => Cell::Int(count.saturating_add(call.int(1))),
        _ => Cell::Null,
    })
}
