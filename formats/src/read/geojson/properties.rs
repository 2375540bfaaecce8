//! Properties, which become columns as their names turn up.

use std::collections::HashMap;

use super::json::{Json, compact};
use crate::FeatureSink;
use crate::read::text::{MAX_COLUMNS, set_text, too_many_columns};
use crate::{ColumnType, Result, Value};

/// The values of the feature being read.
#[derive(Default)]
pub(super) struct Properties {
    names: Vec<String>,
    positions: HashMap<String, usize>,
    id_position: Option<usize>,
    values: Vec<Value>,
    /// Which of `values` are this feature's. The others are kept for their buffers.
    present: Vec<bool>,
    /// How many of `names` the sink knows.
    announced: usize,
}

impl Properties {
    /// Reads a `properties` member.
    pub fn read(&mut self, json: &mut Json) -> Result<()> {
        if json.word("null")? {
            return Ok(());
        }
        // PHP writes an empty object as an empty array.
        if json.eat(b'[')? {
            return json.expect(b']', "an object of properties");
        }
        let mut next = 0;
        json.object(|json, key| {
            // Features mostly list the same names in the same order.
            let expected = self.names.get(next).is_some_and(|name| name == key);
            let position = if expected && self.id_position != Some(next) {
                next
            } else if let Some(&position) = self.positions.get(key) {
                position
            } else {
                self.positions.insert(key.to_owned(), self.names.len());
                self.add_column(key)?
            };
            next = position + 1;
            self.present[position] = true;
            read_value(json, &mut self.values[position])
        })
    }

    fn add_column(&mut self, name: &str) -> Result<usize> {
        if self.names.len() == MAX_COLUMNS {
            return Err(too_many_columns());
        }
        self.names.push(name.to_owned());
        self.values.push(Value::Null);
        self.present.push(false);
        Ok(self.names.len() - 1)
    }

    /// Adds the feature's `id` member to its properties.
    pub fn set_id(&mut self, id: Value) -> Result<()> {
        let position = match self.id_position {
            _ if id == Value::Null => return Ok(()),
            Some(position) => position,
            None if self.names.iter().any(|name| name.eq_ignore_ascii_case("id")) => {
                self.add_column("feature_id")?
            }
            None => self.add_column("id")?,
        };
        self.id_position = Some(position);
        (self.values[position], self.present[position]) = (id, true);
        Ok(())
    }

    /// Forgets what was read since the last feature.
    pub fn discard(&mut self) {
        for name in self.names.drain(self.announced..) {
            self.positions.remove(&name);
        }
        self.values.truncate(self.announced);
        self.present = vec![false; self.announced];
    }

    /// Ends the feature: tells `sink` of new columns, and returns the row.
    pub fn finish(&mut self, sink: &mut dyn FeatureSink) -> Result<&[Value]> {
        for name in &self.names[self.announced..] {
            sink.add_column(name, ColumnType::Null)?;
        }
        self.announced = self.names.len();
        let end = self.present.iter().rposition(|&present| present).map_or(0, |last| last + 1);
        for (value, present) in self.values[..end].iter_mut().zip(&mut self.present) {
            if !std::mem::take(present) {
                *value = Value::Null;
            }
        }
        Ok(&self.values[..end])
    }
}

pub(super) fn read_value(json: &mut Json, slot: &mut Value) -> Result<()> {
    match json.peek()? {
        b'"' => set_text(slot, &json.string()?),
        b'{' | b'[' => *slot = Value::Json(compact(json.raw()?)),
        b'n' if json.word("null")? => *slot = Value::Null,
        b't' if json.word("true")? => *slot = Value::Bool(true),
        b'f' if json.word("false")? => *slot = Value::Bool(false),
        _ => {
            let start = json.at;
            let float = json.float().map_err(|_| json.expected("a JSON value"))?;
            *slot = number(&json.text[start..json.at], float);
        }
    }
    Ok(())
}

fn number(text: &str, float: f64) -> Value {
    if float.is_nan() {
        return Value::Null;
    }
    if !text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-') {
        return Value::Float(float);
    }
    match text.parse() {
        Ok(int) => Value::Int(int),
        Err(_) if float.to_string() == text => Value::Float(float),
        // An integer beyond 64 bits keeps its digits.
        Err(_) => Value::from(text),
    }
}
