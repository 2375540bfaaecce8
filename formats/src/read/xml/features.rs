//! Features whose attributes become columns as their names turn up.

use std::collections::HashMap;

use crate::read::text::{MAX_COLUMNS, too_many_columns};
use crate::{ColumnType, Crs, FeatureSink, Geometry, Result, Value};

pub(super) struct Features<'a> {
    pub sink: &'a mut dyn FeatureSink,
    /// By a name, and by how often a feature has had it before.
    positions: HashMap<(String, usize), usize>,
    given: Vec<(String, Value)>,
    values: Vec<Value>,
    pub count: u64,
}

impl<'a> Features<'a> {
    /// Both formats are in longitude and latitude.
    pub fn new(sink: &'a mut dyn FeatureSink) -> Result<Self> {
        sink.set_crs(Crs::wgs84())?;
        Ok(Self {
            sink,
            positions: HashMap::new(),
            given: Vec::new(),
            values: Vec::new(),
            count: 0,
        })
    }

    /// Gives the feature that is being read a value of that type, or text if it is none.
    pub fn set(&mut self, name: &str, text: &str, kind: ColumnType) {
        let typed = match kind {
            _ if text.is_empty() => Some(Value::Null),
            ColumnType::Int => text.parse().ok().map(Value::Int),
            ColumnType::Float => text.parse().ok().map(Value::Float),
            ColumnType::Bool if matches!(text, "1" | "true") => Some(Value::Bool(true)),
            ColumnType::Bool if matches!(text, "0" | "false") => Some(Value::Bool(false)),
            ColumnType::Timestamp => Value::parse_time(text),
            _ => None,
        };
        // One more than may be is enough for the error.
        if self.given.len() <= MAX_COLUMNS {
            self.given.push((name.to_owned(), typed.unwrap_or_else(|| text.into())));
        }
    }

    /// Ends the feature. An error in `geometry` rejects it.
    pub fn push(&mut self, geometry: Result<Option<Geometry>>) -> Result<()> {
        self.count += 1;
        let given = std::mem::take(&mut self.given);
        let geometry = match geometry {
            Ok(geometry) => geometry,
            Err(error) => {
                return self.sink.reject(error.context(format_args!("feature {}", self.count)));
            }
        };
        self.values.fill(Value::Null);
        let mut seen: HashMap<String, usize> = HashMap::new();
        for (name, value) in given {
            let repeats = seen.entry(name.clone()).and_modify(|repeats| *repeats += 1).or_default();
            let key = (name, *repeats);
            if !self.positions.contains_key(&key) {
                if self.values.len() == MAX_COLUMNS {
                    return Err(too_many_columns());
                }
                self.positions.insert(key.clone(), self.sink.add_column(&key.0, ColumnType::Null)?);
                self.values.push(Value::Null);
            }
            self.values[self.positions[&key]] = value;
        }
        self.sink.push(geometry, &self.values)
    }
}
