//! Turning cells into values.

use super::types::{Style, Survey, boolean, float, is_json};
use crate::read::text::set_text;
use crate::{ColumnType, Value};

/// How the cells of one column become values.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    surveyed: ColumnType,
    /// The type of the layer's column, which each cell takes if it can.
    wanted: ColumnType,
    style: Style,
}

impl Reading {
    pub fn new(surveyed: ColumnType, known: Option<ColumnType>, style: Style) -> Self {
        let known = known.filter(|kind| !matches!(kind, ColumnType::Null | ColumnType::Mixed));
        Self { surveyed, wanted: known.unwrap_or(surveyed), style }
    }

    pub fn is_text(&self) -> bool {
        self.wanted == ColumnType::Text
    }

    /// Sets `slot` to a cell. A blank one is null, unless it `is_quoted` in a column of text.
    pub fn convert(&self, cell: &str, is_quoted: bool, slot: &mut Value) {
        if is_quoted && self.is_text() {
            return set_text(slot, cell);
        }
        let fits = self.wanted == self.surveyed || self.fits(cell.trim());
        convert(cell, if fits { self.wanted } else { self.surveyed }, slot);
    }

    fn fits(&self, cell: &str) -> bool {
        let mut alone = Survey::default();
        alone.add(cell, 0);
        match (self.wanted, alone.conclude(self.style).0) {
            (ColumnType::Text, _)
            | (ColumnType::Float, ColumnType::Int)
            | (ColumnType::Timestamp, ColumnType::Date) => true,
            (ColumnType::Float, _) if alone.not_finite > 0 => true,
            (ColumnType::Json, _) => is_json(cell),
            (wanted, own) => wanted == own,
        }
    }
}

/// Sets `slot` to a cell that can be of type `kind`.
fn convert(cell: &str, kind: ColumnType, slot: &mut Value) {
    let trimmed = cell.trim();
    let value = match kind {
        _ if trimmed.is_empty() => Some(Value::Null),
        ColumnType::Int => trimmed.parse().ok().map(Value::Int),
        ColumnType::Float => match trimmed.parse::<i64>() {
            Ok(int) if int.unsigned_abs() > 1 << 53 => Some(Value::Int(int)),
            _ => float(trimmed).map(Value::Float),
        },
        ColumnType::Bool => boolean(trimmed).map(Value::Bool),
        ColumnType::Date => Value::parse_time(trimmed),
        ColumnType::Timestamp => Value::parse_time(trimmed).map(|time| match time {
            Value::Date(days) => {
                Value::Timestamp { micros: i64::from(days) * 86_400_000_000, offset: None }
            }
            time => time,
        }),
        ColumnType::Json => Some(Value::Json(trimmed.to_owned())),
        _ => None,
    };
    match value {
        Some(value) => *slot = value,
        None => set_text(slot, cell),
    }
}
