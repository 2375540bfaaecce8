//! Conversions between types.

use std::fmt::Write;

use strabo_storage::{Error, Result};

use super::numbers::out_of_range;
use super::{geometry, interval, time, time_format};
use crate::columns::{Cell, Interval};
use crate::expr::{Call, Function, Kind, quick};
use crate::value::Value;

static TO_BOOL: Function = Function::new("boolean", &[Kind::Mixed], Kind::Bool, to_bool);
static TO_INT: Function = Function::new("bigint", &[Kind::Mixed], Kind::Int, to_int);
static DECIMAL_TO_INT: Function =
    Function::new("bigint", &[Kind::Numeric], Kind::Int, |call| whole(call.float(0).round()));
static TO_FLOAT: Function = quick!("float", [Kind::Mixed], Kind::Float, to_float);
static TO_TEXT: Function =
    Function::new("text", &[Kind::Mixed], Kind::Text, |call| text_of(call, 0).map(Cell::Text));
static TO_DATE: Function = Function::new("date", &[Kind::Mixed], Kind::Date, |call| {
    time::date(moment(call, "date")?.0.div_euclid(Interval::DAY))
});
static TO_TIMESTAMP: Function =
    Function::new("timestamp", &[Kind::Mixed], Kind::Timestamp, |call| {
        moment(call, "timestamp").map(|(micros, offset)| Cell::Timestamp(micros, offset))
    });
static TO_INTERVAL: Function = Function::new("interval", &[Kind::Mixed], Kind::Interval, |call| {
    interval::parse(call.text(0)).map(Cell::from).ok_or_else(|| no_such(call, "interval"))
});
static TO_JSON: Function = Function::new("json", &[Kind::Mixed], Kind::Json, |call| {
    let text = text_of(call, 0)?;
    let checked = serde_json::from_str::<&serde_json::value::RawValue>(text);
    checked.map(|_| Cell::Json(text)).map_err(|_| no_such(call, "JSON"))
});
static TO_BLOB: Function = Function::new("bytea", &[Kind::Mixed], Kind::Blob, to_blob);
static TO_GEOMETRY: Function =
    Function::new("geometry", &[Kind::Mixed], Kind::Geometry, to_geometry);

/// What converts a value from one type to another, if anything does.
pub fn conversion(from: Kind, to: Kind) -> Option<&'static Function> {
    use Kind::*;
    let is_spelled = matches!(from, Unknown | Text | Mixed);
    Some(match (from, to) {
        (_, Text) => &TO_TEXT,
        (Numeric, Int) => &DECIMAL_TO_INT,
        (_, Bool) if is_spelled || matches!(from, Int | Json) => &TO_BOOL,
        (_, Int) if is_spelled || matches!(from, Bool | Float | Json) => &TO_INT,
        (_, Float | Numeric) if is_spelled || matches!(from, Int | Json) => &TO_FLOAT,
        (_, Date) if is_spelled || from == Timestamp => &TO_DATE,
        (_, Timestamp) if is_spelled || from == Date => &TO_TIMESTAMP,
        (_, Interval) if is_spelled => &TO_INTERVAL,
        (_, Json) if is_spelled => &TO_JSON,
        (Geometry | Geography, Blob) => &geometry::TO_WKB,
        (_, Blob) if is_spelled => &TO_BLOB,
        (_, Geometry | Geography) if is_spelled || from == Blob => &TO_GEOMETRY,
        _ => return None,
    })
}

/// A float as PostgreSQL prints it: as short as it can be and still read back.
fn float_text(float: f64) -> String {
    if float.is_infinite() {
        return if float > 0.0 { "Infinity" } else { "-Infinity" }.into();
    }
    if float == 0.0 || float.is_nan() || (1e-4..1e15).contains(&float.abs()) {
        return float.to_string();
    }
    let scientific = format!("{float:e}");
    let (digits, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    format!("{digits}e{:+03}", exponent.parse::<i32>().unwrap_or(0))
}

/// Any argument as text.
pub(super) fn text_of<'a>(call: &Call<'a, '_>, index: usize) -> Result<&'a str> {
    let text = match call.cell(index) {
        Cell::Text(text) | Cell::Json(text) => return Ok(text),
        Cell::Float(float) => float_text(float),
        Cell::Timestamp(micros, offset) => time_format::timestamp_text(micros, offset.is_some())?,
        Cell::Interval(months, micros) => interval::text(Interval { months, micros }),
        Cell::Shape(_) => crate::shapes::as_text(&call.geometry(index)?, None),
        Cell::Blob(bytes) => bytes.iter().fold(String::from("\\x"), |mut text, byte| {
            _ = write!(text, "{byte:02x}");
            text
        }),
        other => other.to_value().to_string(),
    };
    call.keep_text(&text)
}

#[cold]
fn no_such(call: &Call, kind: &str) -> Error {
    let shown: String = text_of(call, 0).unwrap_or_default().chars().take(60).collect();
    Error::invalid(format_args!("{shown:?} is not a valid {kind}"))
}

fn to_bool<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    match call.cell(0) {
        Cell::Bool(flag) => Ok(Cell::Bool(flag)),
        Cell::Int(int) => Ok(Cell::Bool(int != 0)),
        _ => match &*call.text(0).trim().to_lowercase() {
            "t" | "true" | "y" | "yes" | "on" | "1" => Ok(Cell::Bool(true)),
            "f" | "false" | "n" | "no" | "off" | "0" => Ok(Cell::Bool(false)),
            _ => Err(no_such(call, "boolean")),
        },
    }
}

fn to_int<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    match call.cell(0) {
        Cell::Bool(flag) => Ok(Cell::Int(flag.into())),
        Cell::Int(int) => Ok(Cell::Int(int)),
        Cell::Float(float) => whole(float.round_ties_even()),
        _ => call.text(0).trim().parse().map(Cell::Int).map_err(|_| no_such(call, "integer")),
    }
}

fn whole(float: f64) -> Result<Cell<'static>> {
    let limit = -(i64::MIN as f64);
    let fits = (-limit..limit).contains(&float);
    fits.then_some(Cell::Int(float as i64)).ok_or_else(|| out_of_range("bigint"))
}

fn to_float<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    let float = call.cell(0).as_f64().or_else(|| call.text(0).trim().parse().ok());
    float.map(Cell::Float).ok_or_else(|| no_such(call, "number"))
}

/// Microseconds since 1970, and any offset.
fn moment(call: &Call, kind: &str) -> Result<(i64, Option<i16>)> {
    let value = match call.cell(0) {
        Cell::Text(text) => time_format::parse(text.trim()),
        other => Some(other.to_value()),
    };
    match value {
        Some(Value::Date(days)) => Ok((time::midnight(days)?, None)),
        Some(Value::Timestamp { micros, offset }) => Ok((micros, offset)),
        _ => Err(no_such(call, kind)),
    }
}

fn to_blob<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    match call.cell(0) {
        Cell::Blob(bytes) => Ok(Cell::Blob(bytes)),
        Cell::Text(text) => match text.strip_prefix("\\x") {
            Some(digits) => from_hex(call, digits).map(Cell::Blob),
            None => Ok(Cell::Blob(text.as_bytes())),
        },
        _ => Err(no_such(call, "bytea")),
    }
}

fn from_hex<'a>(call: &Call<'a, '_>, digits: &str) -> Result<&'a [u8]> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let byte = |pair: &[u8]| Some((digit(&pair[0])? << 4 | digit(pair.get(1)?)?) as u8);
    call.keep_bytes(|bytes| {
        for pair in digits.as_bytes().chunks(2) {
            bytes.push(byte(pair).ok_or_else(|| no_such(call, "hexadecimal string"))?);
        }
        Ok(())
    })
}

/// Text is WKT, or WKB in hexadecimal, which starts with its byte order.
fn to_geometry<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    match call.cell(0) {
        Cell::Blob(wkb) => geometry::from_wkb(call, wkb),
        Cell::Text(text) if text.starts_with('0') => {
            geometry::from_wkb(call, from_hex(call, text)?)
        }
        Cell::Text(text) => call.give_geometry(&super::geometry::from_text(text)?),
        _ => Err(no_such(call, "geometry")),
    }
}
