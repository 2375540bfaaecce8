//! Values as the formats with typed columns take them.

use std::borrow::Cow;

use super::losses::{Loss, Losses};
use crate::{ColumnType, Error, Result, Value};

/// `value` as a column of type `kind` holds it: a float among floats, text in a mixed column.
#[inline]
pub(super) fn conform<'a>(
    value: &'a Value,
    kind: ColumnType,
    column: usize,
    losses: &mut Losses,
) -> Result<Cow<'a, Value>> {
    Ok(match (value, kind) {
        (Value::Null, _) | (Value::Text(_), ColumnType::Mixed) => Cow::Borrowed(value),
        _ if value.kind() == kind => Cow::Borrowed(value),
        (Value::Int(int), ColumnType::Float) => {
            let float = *int as f64;
            if float as i128 != i128::from(*int) {
                losses.record(column, Loss::IntegerRounded);
            }
            Cow::Owned(Value::Float(float))
        }
        (_, ColumnType::Mixed) => {
            losses.record(column, Loss::MixedAsText);
            Cow::Owned(Value::Text(value.to_string()))
        }
        _ => {
            return Err(Error::invalid(format_args!(
                "a value of type {} cannot be written in a column of type {kind}",
                value.kind()
            )));
        }
    })
}
