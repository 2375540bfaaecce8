//! Lengths of time. A day is always 24 hours.

use strabo_storage::Result;

use super::numbers::{divisible, out_of_range};
use super::time::unknown_unit;
use super::time_format::clock_text;
use crate::columns::{Cell, Interval};
use crate::expr::Kind::{self, Float, Numeric, Text};
use crate::expr::{Call, Function};

pub(super) const SECOND: i64 = 1_000_000;
pub(super) const MINUTE: i64 = 60 * SECOND;
pub(super) const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = Interval::DAY;

/// The spellings of each unit, its own name first. Any may have an `s` after it.
const UNITS: &[&[&str]] = &[
    &["month", "mon"],
    &["day", "d"],
    &["year", "yr", "y"],
    &["hour", "hr", "h"],
    &["microsecond", "usec", "us"],
    &["millisecond", "msec", "ms"],
    &["minute", "min", "m"],
    &["second", "sec", "s"],
    &["week", "w"],
    &["century", "centuries"],
    &["quarter"],
    &["decade"],
    &["epoch"],
    &["dow"],
    &["isodow"],
    &["doy"],
    &["isoyear"],
];

pub(super) static FUNCTIONS: &[Function] = &[
    Function::new("+", &[Kind::Interval, Kind::Interval], Kind::Interval, |call| {
        sum(call.interval(0), call.interval(1)).map(Cell::from)
    }),
    Function::new("-", &[Kind::Interval, Kind::Interval], Kind::Interval, |call| {
        sum(call.interval(0), negated(call.interval(1))?).map(Cell::from)
    }),
    Function::new("-", &[Kind::Interval], Kind::Interval, |call| {
        negated(call.interval(0)).map(Cell::from)
    }),
    Function::new("*", &[Kind::Interval, Float], Kind::Interval, |call| {
        scaled(call.interval(0), |part| part * call.float(1)).map(Cell::from)
    }),
    Function::new("*", &[Float, Kind::Interval], Kind::Interval, |call| {
        scaled(call.interval(1), |part| part * call.float(0)).map(Cell::from)
    }),
    Function::new("/", &[Kind::Interval, Float], Kind::Interval, |call| {
        scaled(divisible(call)?.interval(0), |part| part / call.float(1)).map(Cell::from)
    }),
    Function::new("date_part", &[Text, Kind::Interval], Numeric, part),
];

/// The name of the unit that `spelling` stands for.
pub(super) fn unit(spelling: &str) -> Option<&'static str> {
    if let Some(usual) = UNITS.iter().map(|spellings| spellings[0]).find(|&it| it == spelling) {
        return Some(usual);
    }
    let singular = spelling.strip_suffix(['s', 'S']).unwrap_or(spelling);
    let is_it =
        |known: &&str| known.eq_ignore_ascii_case(spelling) || known.eq_ignore_ascii_case(singular);
    UNITS.iter().find(|spellings| spellings.iter().any(is_it)).map(|spellings| spellings[0])
}

pub(crate) fn sum(one: Interval, other: Interval) -> Result<Interval> {
    whole(one.months.checked_add(other.months), one.micros.checked_add(other.micros))
}

pub(super) fn negated(interval: Interval) -> Result<Interval> {
    whole(interval.months.checked_neg(), interval.micros.checked_neg())
}

fn whole(months: Option<i32>, micros: Option<i64>) -> Result<Interval> {
    let (months, micros) = months.zip(micros).ok_or_else(|| out_of_range("interval"))?;
    Ok(Interval { months, micros })
}

/// A part of a month becomes days, of which a month has 30.
pub(crate) fn scaled(interval: Interval, scale: impl Fn(f64) -> f64) -> Result<Interval> {
    let months = scale(interval.months.into());
    let micros = scale(interval.micros as f64) + months.fract() * 30.0 * DAY as f64;
    let months = (months.abs() < f64::from(i32::MAX)).then_some(months as i32);
    whole(months, (micros.abs() < i64::MAX as f64).then_some(micros.round_ties_even() as i64))
}

fn part<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    let interval = call.interval(1);
    let Interval { months, micros } = interval;
    Ok(Cell::Float(match unit(call.text(0)) {
        Some("epoch") => interval.seconds(),
        Some("year") => (months / 12).into(),
        Some("month") => (months % 12).into(),
        Some("day") => (micros / DAY) as f64,
        Some("hour") => (micros % DAY / HOUR) as f64,
        Some("minute") => (micros % HOUR / MINUTE) as f64,
        Some("second") => (micros % MINUTE) as f64 / 1e6,
        _ => return Err(unknown_unit(call.text(0))),
    }))
}

/// Reads `1 year 2 mons 3 days 04:05:06`, `90min` or `2 hours ago`. A bare number is seconds.
pub(super) fn parse(text: &str) -> Option<Interval> {
    let mut total = None::<Interval>;
    let mut rest = text.trim();
    while !rest.is_empty() {
        if rest.eq_ignore_ascii_case("ago") {
            return negated(total?).ok();
        }
        let (number, after) =
            split_while(rest, |next| next.is_ascii_digit() || "+-.:".contains(next));
        let (word, after_word) = split_while(after, char::is_alphabetic);
        let has_unit = !word.is_empty() && !word.eq_ignore_ascii_case("ago");
        let part = match has_unit {
            true => quantity(number.parse().ok()?, unit(word)?)?,
            false => quantity(clock_seconds(number)?, "second")?,
        };
        total = Some(sum(total.unwrap_or_default(), part).ok()?);
        rest = if has_unit { after_word } else { after };
    }
    total
}

fn split_while(text: &str, belongs: impl Fn(char) -> bool) -> (&str, &str) {
    let (start, rest) = text.split_at(text.find(|next| !belongs(next)).unwrap_or(text.len()));
    (start, rest.trim_start())
}

/// `4:05` is hours and minutes.
fn clock_seconds(text: &str) -> Option<f64> {
    let (sign, text) = text.strip_prefix('-').map_or((1.0, text), |text| (-1.0, text));
    let fields: Vec<f64> =
        text.split(':').map(|field| field.parse().ok()).collect::<Option<_>>()?;
    match fields[..] {
        [seconds] => Some(sign * seconds),
        [hours, minutes] => Some(sign * (hours * 3600.0 + minutes * 60.0)),
        [hours, minutes, seconds] => Some(sign * (hours * 3600.0 + minutes * 60.0 + seconds)),
        _ => None,
    }
}

fn quantity(count: f64, unit: &str) -> Option<Interval> {
    let (months, micros) = match unit {
        "microsecond" => (0, 1),
        "millisecond" => (0, 1000),
        "second" => (0, SECOND),
        "minute" => (0, MINUTE),
        "hour" => (0, HOUR),
        "day" => (0, DAY),
        "week" => (0, 7 * DAY),
        "month" => (1, 0),
        "year" => (12, 0),
        "decade" => (120, 0),
        "century" => (1200, 0),
        _ => return None,
    };
    scaled(Interval { months, micros }, |part| part * count).ok()
}

/// As PostgreSQL prints it: `1 year 2 mons 3 days 04:05:06`.
pub(super) fn text(Interval { months, micros }: Interval) -> String {
    let counted =
        [(i64::from(months / 12), "year"), ((months % 12).into(), "mon"), (micros / DAY, "day")];
    let spell = |&(count, unit): &(i64, &str)| {
        format!("{count} {unit}{}", if count == 1 { "" } else { "s" })
    };
    let mut parts: Vec<String> =
        counted.iter().filter(|(count, _)| *count != 0).map(spell).collect();
    let time = micros % DAY;
    if time != 0 || parts.is_empty() {
        parts.push(format!("{}{}", if time < 0 { "-" } else { "" }, clock_text(time.abs())));
    }
    parts.join(" ")
}
