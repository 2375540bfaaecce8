//! Times to and from text.

use std::fmt::Write;

use chrono::format::{Parsed, StrftimeItems};
use chrono::{DateTime, NaiveDateTime};
use strabo_storage::{Error, Result};

use super::interval::{HOUR, MINUTE, SECOND};
use super::time::calendar;
use crate::columns::{Cell, Interval};
use crate::expr::Kind::{Date, Text, Timestamp};
use crate::expr::{Call, Function};
use crate::value::Value;

/// PostgreSQL's fields as `chrono` spells them. Longer ones go before those that they start with.
const FIELDS: [(&str, &str); 26] = [
    ("YYYY", "%Y"),
    ("IYYY", "%G"),
    ("YY", "%y"),
    ("MONTH", "%B"),
    ("MON", "%b"),
    ("MM", "%m"),
    ("DAY", "%A"),
    ("DY", "%a"),
    ("DDD", "%j"),
    ("DD", "%d"),
    ("IW", "%V"),
    ("ID", "%u"),
    ("Q", "%q"),
    ("HH24", "%H"),
    ("HH12", "%I"),
    ("HH", "%I"),
    ("MI", "%M"),
    ("SS", "%S"),
    ("MS", "%3f"),
    ("US", "%6f"),
    ("AM", "%p"),
    ("PM", "%p"),
    ("FM", ""),
    ("T", "T"),
    ("Z", "Z"),
    ("%", "%%"),
];

pub(super) static FUNCTIONS: &[Function] = &[
    Function::new("to_char", &[Timestamp, Text], Text, to_char),
    Function::new("to_date", &[Text, Text], Date, |call| {
        Ok(Cell::Date(read(call)?.date().to_epoch_days()))
    }),
    Function::new("to_timestamp", &[Text, Text], Timestamp, |call| {
        Ok(Cell::Timestamp(read(call)?.and_utc().timestamp_micros(), Some(0)))
    }),
];

/// `04:05:06.5`, of microseconds that are not negative.
pub(super) fn clock_text(micros: i64) -> String {
    let (hours, minutes, seconds) =
        (micros / HOUR, micros % HOUR / MINUTE, micros % MINUTE / SECOND);
    let fraction = format!(".{:06}", micros % SECOND);
    format!("{hours:02}:{minutes:02}:{seconds:02}{}", fraction.trim_end_matches(['0', '.']))
}

pub(super) fn timestamp_text(micros: i64, has_offset: bool) -> Result<String> {
    let clock = clock_text(micros.rem_euclid(Interval::DAY));
    Ok(format!("{} {clock}{}", calendar(micros)?.date(), if has_offset { "+00" } else { "" }))
}

/// ISO 8601, also without seconds, and with an offset of whole hours.
pub(super) fn parse(text: &str) -> Option<Value> {
    Value::parse_time(text).or_else(|| {
        let text = text.replacen('T', " ", 1);
        let zoned = ["%Y-%m-%d %H:%M:%S%.f%#z", "%Y-%m-%d %H:%M%#z"];
        if let Some(time) = zoned.iter().find_map(|form| DateTime::parse_from_str(&text, form).ok())
        {
            let offset = i16::try_from(time.offset().local_minus_utc() / 60).ok();
            return Some(Value::Timestamp { micros: time.timestamp_micros(), offset });
        }
        let time = NaiveDateTime::parse_from_str(&text, "%Y-%m-%d %H:%M").ok()?;
        Some(Value::Timestamp { micros: time.and_utc().timestamp_micros(), offset: None })
    })
}

/// The parts of a template: each as it is written, and as `chrono` spells it.
fn fields(template: &str) -> Result<Vec<(&str, String)>> {
    let mut fields = Vec::new();
    let mut rest = template;
    while let Some(next) = rest.chars().next() {
        let starts =
            |name: &str| rest.get(..name.len()).is_some_and(|its| its.eq_ignore_ascii_case(name));
        let (length, spelling) = if let Some(quoted) = rest.strip_prefix('"') {
            let text = quoted.split('"').next().unwrap_or_default();
            (rest.len().min(text.len() + 2), text.replace('%', "%%"))
        } else if let Some((name, spelling)) = FIELDS.iter().find(|(name, _)| starts(name)) {
            (name.len(), (*spelling).into())
        } else if next.is_ascii_alphabetic() {
            return Err(Error::invalid(format_args!("the field at {rest:.12?} is not supported")));
        } else {
            (next.len_utf8(), next.into())
        };
        fields.push((&rest[..length], spelling));
        rest = &rest[length..];
    }
    Ok(fields)
}

/// Names follow the letter case of their field, and `FM` drops the next field's padding.
fn to_char<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    let time = calendar(call.int(0))?;
    let mut text = String::new();
    let mut is_padded = true;
    for (written, spelling) in fields(call.text(1))? {
        let mut field = String::new();
        _ = write!(field, "{}", time.format(&spelling));
        if ["%A", "%a", "%B", "%b", "%p"].contains(&&*spelling) {
            if !written.contains(char::is_lowercase) {
                field = field.to_uppercase();
            } else if written.starts_with(char::is_lowercase) {
                field = field.to_lowercase();
            }
        }
        match (is_padded, &*spelling) {
            (true, "%A" | "%B") => _ = write!(text, "{field:9}"),
            (false, _) if let Ok(number) = field.parse::<u32>() => _ = write!(text, "{number}"),
            _ => text += &field,
        }
        is_padded = !spelling.is_empty();
    }
    call.give_text(&text)
}

/// Fields that the template lacks are at their least.
fn read(call: &Call) -> Result<NaiveDateTime> {
    let (text, template) = (call.text(0), call.text(1));
    let spelling: String = fields(template)?.into_iter().map(|(_, spelling)| spelling).collect();
    let mut parsed = Parsed::new();
    let time = chrono::format::parse(&mut parsed, text, StrftimeItems::new(&spelling));
    let time = time.and_then(|()| {
        // Setting a field that is set already fails, and changes nothing.
        if parsed.ordinal().is_none() {
            _ = (parsed.set_month(1), parsed.set_day(1));
        }
        if parsed.hour_mod_12().is_none() {
            _ = parsed.set_hour(0);
        }
        _ = (parsed.set_ampm(false), parsed.set_minute(0));
        parsed.to_naive_datetime_with_offset(0)
    });
    time.map_err(|cause| {
        Error::invalid(format_args!("{text:.60?} does not fit {template:.60?}: {cause}"))
    })
}
