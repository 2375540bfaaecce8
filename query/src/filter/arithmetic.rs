//! A filter's numbers, which never fail: as in SQLite, NaN and a division by zero are null, and
//! integers that overflow become floats.

use strabo_storage::Result;

use crate::columns::Cell;
use crate::expr::Kind::Mixed;
use crate::expr::{Call, Expr, Function};
use crate::value::Value;

pub(super) static ADD: Function = Function::new("+", &[Mixed, Mixed], Mixed, |call| {
    calculate(call, i64::checked_add, |a, b| a + b)
});
pub(super) static SUBTRACT: Function = Function::new("-", &[Mixed, Mixed], Mixed, |call| {
    calculate(call, i64::checked_sub, |a, b| a - b)
});
pub(super) static MULTIPLY: Function = Function::new("*", &[Mixed, Mixed], Mixed, |call| {
    calculate(call, i64::checked_mul, |a, b| a * b)
});
pub(super) static DIVIDE: Function = Function::new("/", &[Mixed, Mixed], Mixed, |call| {
    calculate(call, i64::checked_div, |a, b| if b == 0.0 { f64::NAN } else { a / b })
});
pub(super) static REMAINDER: Function = Function::new("%", &[Mixed, Mixed], Mixed, |call| {
    calculate(call, i64::checked_rem, |a, b| a % b)
});
static KNOWN: Function =
    Function::new("known", &[Mixed], Mixed, |call| Ok(unless_nan(call.cell(0))));

/// `column`, with null in place of NaN.
pub(super) fn nan_as_null(column: Expr) -> Expr {
    Expr::Call(&KNOWN, vec![column])
}

/// Undoes [`nan_as_null`].
pub(super) fn as_stored(expr: &Expr) -> &Expr {
    match expr {
        Expr::Call(function, column) if std::ptr::eq(*function, &KNOWN) => &column[0],
        other => other,
    }
}

/// The same for a constant.
pub(super) fn known(number: Value) -> Value {
    unless_nan((&number).into()).to_value()
}

fn unless_nan(cell: Cell) -> Cell {
    if matches!(cell, Cell::Float(float) if float.is_nan()) { Cell::Null } else { cell }
}

#[inline]
fn calculate(
    call: &Call,
    on_ints: impl Fn(i64, i64) -> Option<i64>,
    on_floats: impl Fn(f64, f64) -> f64,
) -> Result<Cell<'static>> {
    if let [Cell::Int(left), Cell::Int(right)] = *call.arguments
        && let Some(int) = on_ints(left, right)
    {
        return Ok(Cell::Int(int));
    }
    let float = |index| call.cell(index).as_f64().unwrap_or(f64::NAN);
    Ok(unless_nan(Cell::Float(on_floats(float(0), float(1)))))
}
