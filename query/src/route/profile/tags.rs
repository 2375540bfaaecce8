//! Tags, and tables that look them up.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use crate::value::{Column, Value};

/// The column that holds, as a JSON object, the tags that have none of their own.
const OTHER_TAGS: &str = "other_tags";

/// The tags of a way, a node or a relation.
#[derive(Default)]
pub(in crate::route) struct Tags(BTreeMap<String, String>);

impl Tags {
    /// Those of a JSON object. Anything else has none.
    pub fn of_json(json: Json) -> Self {
        let Json::Object(object) = json else { return Self::default() };
        let tags = object.into_iter().filter_map(|(key, value)| match value {
            Json::String(text) => Some((key, text)),
            Json::Number(number) => Some((key, number.to_string())),
            _ => None,
        });
        Self(tags.collect())
    }

    /// Those of a value that holds JSON, or `None` if it is not null and holds something else.
    pub fn of_value(value: &Value) -> Option<Self> {
        json_of(value).map(Self::of_json)
    }

    /// Those of a feature: each column is a tag, and so is each member of `other_tags`.
    pub fn of_row(columns: &[Column], values: &[Value]) -> Option<Self> {
        let mut tags = Self::default();
        for (column, value) in columns.iter().zip(values) {
            if column.name == OTHER_TAGS {
                tags.0.extend(Self::of_value(value)?.0);
            } else if *value != Value::Null {
                tags.0.insert(column.name.clone(), value.to_string());
            }
        }
        Some(tags)
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    /// The value of the first of `keys` that it has.
    pub fn first(&self, keys: &[String]) -> Option<&str> {
        keys.iter().find_map(|key| self.get(key))
    }
}

/// What a value holds as JSON. It may be text, after a trip through a format without that type.
pub(super) fn json_of(value: &Value) -> Option<Json> {
    match value {
        Value::Null => Some(Json::Null),
        Value::Json(text) | Value::Text(text) => serde_json::from_str(text).ok(),
        _ => None,
    }
}

/// Some tags, each with a number, by key and then by value.
#[derive(Default)]
pub(super) struct TagTable(pub BTreeMap<String, BTreeMap<String, f64>>);

impl TagTable {
    /// The numbers of those that are among `tags`.
    pub fn matches(&self, tags: &Tags) -> impl Iterator<Item = f64> {
        self.0.iter().filter_map(|(key, values)| values.get(tags.get(key)?).copied())
    }

    pub fn has_any(&self, tags: &Tags) -> bool {
        self.matches(tags).next().is_some()
    }

    pub fn least(&self, tags: &Tags) -> Option<f64> {
        self.matches(tags).reduce(f64::min)
    }
}
