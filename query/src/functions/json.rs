//! Reading JSON.

use std::collections::HashMap;

use serde_json::value::RawValue;
use strabo_storage::{Error, Result};

use crate::columns::Cell;
use crate::expr::Kind::{Int, Json, Text};
use crate::expr::{Call, Function};

pub(super) static FUNCTIONS: &[Function] = &[
    Function::new("->", &[Json, Text], Json, |call| {
        Ok(as_json(member(call.text(0), call.text(1))))
    }),
    Function::new("->", &[Json, Int], Json, |call| Ok(as_json(item(call.text(0), call.int(1))))),
    Function::new("->>", &[Json, Text], Text, |call| {
        as_text(call, member(call.text(0), call.text(1)))
    }),
    Function::new("->>", &[Json, Int], Text, |call| as_text(call, item(call.text(0), call.int(1)))),
    Function::new("#>", &[Json, Text], Json, |call| Ok(as_json(follow(call)))),
    Function::new("#>>", &[Json, Text], Text, |call| as_text(call, follow(call))),
    Function::new("json_array_length", &[Json], Int, |call| {
        let items = items(call.text(0)).ok_or_else(|| Error::invalid("this JSON is no array"))?;
        Ok(Cell::Int(items.len() as i64))
    }),
    Function::new("json_typeof", &[Json], Text, |call| {
        Ok(Cell::Text(match call.text(0).trim_start().chars().next() {
            Some('{') => "object",
            Some('[') => "array",
            Some('"') => "string",
            Some('t' | 'f') => "boolean",
            Some('n') => "null",
            _ => "number",
        }))
    }),
];

fn member<'a>(json: &'a str, key: &str) -> Option<&'a str> {
    let members: HashMap<String, &RawValue> = serde_json::from_str(json).ok()?;
    members.get(key).map(|value| value.get())
}

fn items(json: &str) -> Option<Vec<&RawValue>> {
    serde_json::from_str(json).ok()
}

/// Positions count from 0, or back from -1.
fn item(json: &str, position: i64) -> Option<&str> {
    let items = items(json)?;
    let index = if position < 0 { items.len() as i64 + position } else { position };
    items.get(usize::try_from(index).ok()?).map(|value| value.get())
}

/// A path is written `{address,lines,0}`.
fn follow<'a>(call: &Call<'a, '_>) -> Option<&'a str> {
    let steps = call.text(1).trim_matches(['{', '}']).split(',').map(str::trim);
    steps.filter(|step| !step.is_empty()).try_fold(call.text(0), |json, step| {
        member(json, step.trim_matches('"')).or_else(|| item(json, step.parse().ok()?))
    })
}

fn as_json(json: Option<&str>) -> Cell<'_> {
    json.map_or(Cell::Null, Cell::Json)
}

fn as_text<'a>(call: &Call<'a, '_>, json: Option<&'a str>) -> Result<Cell<'a>> {
    let Some(json) = json.filter(|json| *json != "null") else { return Ok(Cell::Null) };
    match serde_json::from_str::<String>(json) {
        Ok(string) => call.give_text(&string),
        Err(_) => Ok(Cell::Text(json)),
    }
}
