//! Reading the fields of a profile's JSON. One that is left out is empty.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde_json::{Map, Value as Json};
use strabo_storage::{Error, Result};

use super::tags::TagTable;
use crate::names;

/// The least and the greatest number that a field takes.
pub(super) type Range = RangeInclusive<f64>;

pub(super) struct Fields {
    unread: Map<String, Json>,
    known: Vec<&'static str>,
}

impl Fields {
    pub fn parse(json: &str) -> Result<Self> {
        let unread = serde_json::from_str(json).map_err(Error::invalid)?;
        Ok(Self { unread, known: Vec::new() })
    }

    /// A word that can be part of an index's name.
    pub fn name(&mut self, field: &'static str) -> Result<String> {
        let is_word = |name: &&str| {
            (1..=64).contains(&name.len())
                && name.chars().all(|letter| letter.is_alphanumeric() || "_-".contains(letter))
        };
        let name =
            self.take(field, "one word", |json| json.as_str().filter(is_word).map(String::from))?;
        name.ok_or_else(|| Error::invalid(format_args!("{field:?} is missing")))
    }

    pub fn number(&mut self, field: &'static str, range: Range) -> Result<Option<f64>> {
        self.take(field, &described(&range), |json| number(json, &range))
    }

    pub fn words(&mut self, field: &'static str) -> Result<Vec<String>> {
        self.take(field, "a list of words", words).map(Option::unwrap_or_default)
    }

    pub fn numbers(&mut self, field: &'static str, range: Range) -> Result<BTreeMap<String, f64>> {
        let form = format!("words, each with {}", described(&range));
        let read = |json: &Json| members(json, |json| number(json, &range));
        self.take(field, &form, read).map(Option::unwrap_or_default)
    }

    /// Keys, each with a list of values.
    pub fn tags(&mut self, field: &'static str) -> Result<TagTable> {
        let values = |json: &Json| Some(words(json)?.into_iter().map(|word| (word, 0.0)).collect());
        let table =
            self.take(field, "keys, each with a list of values", |json| members(json, values))?;
        Ok(TagTable(table.unwrap_or_default()))
    }

    /// Keys, each with values that each have a number.
    pub fn numbered_tags(&mut self, field: &'static str, range: Range) -> Result<TagTable> {
        let form = format!("keys, each with values that have {}", described(&range));
        let values = |json: &Json| members(json, |json| number(json, &range));
        let table = self.take(field, &form, |json| members(json, values))?;
        Ok(TagTable(table.unwrap_or_default()))
    }

    /// Refuses a field that nothing has asked for, which is most likely misspelt.
    pub fn finish(self) -> Result<()> {
        match self.unread.keys().next() {
            Some(field) => {
                Err(Error::invalid(names::unknown("field", field, self.known.iter().copied())))
            }
            None => Ok(()),
        }
    }

    fn take<T>(
        &mut self,
        field: &'static str,
        form: &str,
        read: impl FnOnce(&Json) -> Option<T>,
    ) -> Result<Option<T>> {
        self.known.push(field);
        let wrong = || Error::invalid(format_args!("{field:?} must be {form}"));
        self.unread.remove(field).map(|json| read(&json).ok_or_else(wrong)).transpose()
    }
}

fn described(range: &Range) -> String {
    format!("a number from {} to {}", range.start(), range.end())
}

fn number(json: &Json, range: &Range) -> Option<f64> {
    json.as_f64().filter(|number| range.contains(number))
}

fn words(json: &Json) -> Option<Vec<String>> {
    json.as_array()?.iter().map(|word| word.as_str().map(String::from)).collect()
}

fn members<T>(json: &Json, read: impl Fn(&Json) -> Option<T>) -> Option<BTreeMap<String, T>> {
    json.as_object()?.iter().map(|(key, json)| Some((key.clone(), read(json)?))).collect()
}
