//! Dates and timestamps. A timestamp with an offset is reckoned with in UTC.

use chrono::{DateTime, Datelike, Months, NaiveDate, NaiveDateTime, Timelike, Utc};
use strabo_storage::{Error, Result};

use super::interval::{self, HOUR, MINUTE, SECOND};
use super::numbers::out_of_range;
use crate::columns::{Cell, Interval, Vector};
use crate::expr::Kind::{self, Date, Float, Int, Numeric, Text, Timestamp};
use crate::expr::{Call, Evaluator, Function, each_of, quick};

/// The microseconds that have a date.
const CALENDAR: std::ops::RangeInclusive<i64> =
    DateTime::<Utc>::MIN_UTC.timestamp_micros()..=DateTime::<Utc>::MAX_UTC.timestamp_micros();

pub(super) static FUNCTIONS: &[Function] = &[
    Function::new("+", &[Timestamp, Kind::Interval], Timestamp, |call| {
        shifted(call.cell(0), call.interval(1))
    }),
    Function::new("+", &[Kind::Interval, Timestamp], Timestamp, |call| {
        shifted(call.cell(1), call.interval(0))
    }),
    quick!(
        "-",
        [Timestamp, Timestamp],
        Kind::Interval,
        |call| {
            let micros = call.int(0).checked_sub(call.int(1));
            micros.map(|micros| Cell::Interval(0, micros)).ok_or_else(|| out_of_range("interval"))
        },
        all_differences
    ),
    Function::new("-", &[Timestamp, Kind::Interval], Timestamp, |call| {
        shifted(call.cell(0), interval::negated(call.interval(1))?)
    }),
    Function::new("+", &[Date, Int], Date, |call| date(call.int(0).saturating_add(call.int(1)))),
    Function::new("+", &[Int, Date], Date, |call| date(call.int(0).saturating_add(call.int(1)))),
    Function::new("-", &[Date, Int], Date, |call| date(call.int(0).saturating_sub(call.int(1)))),
    Function::new("-", &[Date, Date], Int, |call| {
        Ok(Cell::Int(call.int(0).saturating_sub(call.int(1))))
    }),
    quick!("date_trunc", [Text, Timestamp], Timestamp, truncate, all_truncated),
    Function::new("date_part", &[Text, Timestamp], Numeric, part),
    Function::new("date_bin", &[Kind::Interval, Timestamp, Timestamp], Timestamp, bin),
    Function::new("age", &[Timestamp, Timestamp], Kind::Interval, age),
    Function::new("make_date", &[Int, Int, Int], Date, |call| {
        Ok(Cell::Date(given_date(call)?.to_epoch_days()))
    }),
    Function::new("make_timestamp", &[Int, Int, Int, Int, Int, Float], Timestamp, |call| {
        let (hour, minute, second) = (call.int(3), call.int(4), call.float(5));
        if !((0..24).contains(&hour) && (0..60).contains(&minute) && (0.0..=60.0).contains(&second))
        {
            return Err(out_of_range("a field of the time is"));
        }
        let time = hour * HOUR + minute * MINUTE + (second * 1e6).round() as i64;
        Ok(Cell::Timestamp(midnight(given_date(call)?.to_epoch_days())? + time, None))
    }),
    Function::new("to_timestamp", &[Float], Timestamp, |call| {
        let micros = (call.float(0) * 1e6).round();
        let micros = if micros.is_nan() { i64::MAX } else { micros as i64 };
        calendar(micros).map(|_| Cell::Timestamp(micros, Some(0)))
    }),
];

/// The date so many days after 1970-01-01.
pub(super) fn date(days: i64) -> Result<Cell<'static>> {
    let days = i32::try_from(days).ok().filter(|&days| NaiveDate::from_epoch_days(days).is_some());
    days.map(Cell::Date).ok_or_else(|| out_of_range("date"))
}

/// The microseconds at which a day starts.
pub(super) fn midnight(days: i32) -> Result<i64> {
    i64::from(days).checked_mul(Interval::DAY).ok_or_else(|| out_of_range("timestamp"))
}

pub(super) fn calendar(micros: i64) -> Result<NaiveDateTime> {
    let time = DateTime::from_timestamp_micros(micros);
    time.map(|time| time.naive_utc()).ok_or_else(|| out_of_range("timestamp"))
}

fn given_date(call: &Call) -> Result<NaiveDate> {
    let date = || {
        let (month, day) = (call.int(1).try_into().ok()?, call.int(2).try_into().ok()?);
        NaiveDate::from_ymd_opt(call.int(0).try_into().ok()?, month, day)
    };
    date().ok_or_else(|| out_of_range("a field of the date is"))
}

/// A timestamp at `micros`, with an offset of zero if `like` has any.
#[inline]
fn in_utc(micros: i64, like: Cell) -> Result<Cell<'static>> {
    if !CALENDAR.contains(&micros) {
        return Err(out_of_range("timestamp"));
    }
    Ok(Cell::Timestamp(micros, matches!(like, Cell::Timestamp(_, Some(_))).then_some(0)))
}

/// Months go first, and end on the last day of a month that is too short.
pub(crate) fn shifted(timestamp: Cell, by: Interval) -> Result<Cell<'static>> {
    let Cell::Timestamp(micros, _) = timestamp else { return Ok(Cell::Null) };
    let (time, months) = (calendar(micros)?, Months::new(by.months.unsigned_abs()));
    let time = if by.months < 0 {
        time.checked_sub_months(months)
    } else {
        time.checked_add_months(months)
    };
    let micros = time.and_then(|time| time.and_utc().timestamp_micros().checked_add(by.micros));
    in_utc(micros.unwrap_or(i64::MAX), timestamp)
}

fn all_differences(columns: &[Vector], _: &Evaluator) -> Result<Option<Vector>> {
    let difference = |(a, b): (i64, i64)| a.checked_sub(b);
    let span = |micros| Cell::Interval(0, micros);
    let times = columns[0].times(..).zip(columns[1].times(..));
    Ok(times.and_then(|(later, earlier)| each_of(later.zip(earlier), difference, span)))
}

/// What a time can be cut down to.
#[derive(Clone, Copy)]
enum Period {
    Micros(i64),
    Week,
    Month,
    Quarter,
    Year,
    Decade,
    Century,
}

impl Period {
    fn named(unit: &str) -> Result<Self> {
        Ok(match interval::unit(unit) {
            Some("microsecond") => Self::Micros(1),
            Some("millisecond") => Self::Micros(1000),
            Some("second") => Self::Micros(SECOND),
            Some("minute") => Self::Micros(MINUTE),
            Some("hour") => Self::Micros(HOUR),
            Some("day") => Self::Micros(Interval::DAY),
            Some("week") => Self::Week,
            Some("month") => Self::Month,
            Some("quarter") => Self::Quarter,
            Some("year") => Self::Year,
            Some("decade") => Self::Decade,
            Some("century") => Self::Century,
            _ => return Err(unknown_unit(unit)),
        })
    }

    /// The start of the one that `micros` lies in, unless the calendar does not reach so far.
    #[inline(always)]
    fn start(self, micros: i64) -> Option<i64> {
        let days = micros.div_euclid(Interval::DAY) as i32;
        let day = NaiveDate::from_epoch_days(days)?;
        let first_of = |year, month| Some(NaiveDate::from_ymd_opt(year, month, 1)?.to_epoch_days());
        let first = match self {
            Self::Micros(step) => return Some(micros - micros.rem_euclid(step)),
            Self::Week => days - day.weekday().num_days_from_monday() as i32,
            Self::Month => days - day.day0() as i32,
            Self::Quarter => first_of(day.year(), day.month0() / 3 * 3 + 1)?,
            Self::Year => days - day.ordinal0() as i32,
            Self::Decade => first_of(day.year().div_euclid(10) * 10, 1)?,
            Self::Century => first_of((day.year() - 1).div_euclid(100) * 100 + 1, 1)?,
        };
        Some(i64::from(first) * Interval::DAY).filter(|start| CALENDAR.contains(start))
    }
}

fn truncate<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    let start = Period::named(call.text(0))?.start(call.int(1));
    in_utc(start.ok_or_else(|| out_of_range("timestamp"))?, call.cell(1))
}

fn all_truncated(columns: &[Vector], _: &Evaluator) -> Result<Option<Vector>> {
    let (Some(Cell::Text(unit)), Some(times)) = (columns[0].constant(), columns[1].times(..))
    else {
        return Ok(None);
    };
    let period = Period::named(unit)?;
    let cell = |micros| Cell::Timestamp(micros, None);
    let Some(DayStarts { first_day, starts }) = DayStarts::of(period, times.clone()) else {
        return Ok(each_of(times, |micros| period.start(micros), cell));
    };
    let start = |micros: i64| starts[(micros.div_euclid(Interval::DAY) - first_day) as usize];
    Ok(Some(Vector::of(times.map(start), cell)))
}

/// The start of the period of each of a stretch of days. Looking that up spares the calendar.
struct DayStarts {
    first_day: i64,
    starts: Vec<i64>,
}

impl DayStarts {
    /// For the days of `times`, if there are not many more days than times.
    fn of(period: Period, times: impl ExactSizeIterator<Item = i64>) -> Option<Self> {
        let most_days = 4 * times.len() as i64;
        let widen = |(least, greatest): (i64, i64), time| (least.min(time), greatest.max(time));
        let (earliest, latest) = times.fold((i64::MAX, i64::MIN), widen);
        let [first_day, last_day] = [earliest, latest].map(|time| time.div_euclid(Interval::DAY));
        if matches!(period, Period::Micros(_)) || !(0..most_days).contains(&(last_day - first_day))
        {
            return None;
        }
        // Going back from the last day, each period's start tells where the one before it ends.
        let mut starts = vec![0; (last_day - first_day) as usize + 1];
        let mut days = starts.len();
        while days > 0 {
            let start = period.start((first_day + days as i64 - 1).checked_mul(Interval::DAY)?)?;
            let earlier = (start / Interval::DAY - first_day).max(0) as usize;
            starts[earlier..days].fill(start);
            days = earlier;
        }
        Some(Self { first_day, starts })
    }
}

fn part<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    let (micros, time) = (call.int(1), calendar(call.int(1))?);
    let in_minute = micros.rem_euclid(MINUTE) as f64;
    Ok(Cell::Float(match interval::unit(call.text(0)) {
        Some("epoch") => micros as f64 / 1e6,
        Some("microsecond") => in_minute,
        Some("millisecond") => in_minute / 1e3,
        Some("second") => in_minute / 1e6,
        Some("minute") => time.minute().into(),
        Some("hour") => time.hour().into(),
        Some("day") => time.day().into(),
        Some("dow") => time.weekday().num_days_from_sunday().into(),
        Some("isodow") => time.weekday().number_from_monday().into(),
        Some("doy") => time.ordinal().into(),
        Some("week") => time.iso_week().week().into(),
        Some("month") => time.month().into(),
        Some("quarter") => time.quarter().into(),
        Some("year") => time.year().into(),
        Some("isoyear") => time.iso_week().year().into(),
        Some("decade") => time.year().div_euclid(10).into(),
        Some("century") => (time.year() + 99).div_euclid(100).into(),
        _ => return Err(unknown_unit(call.text(0))),
    }))
}

pub(super) fn unknown_unit(unit: &str) -> Error {
    Error::invalid(format_args!("{unit:.40?} is no unit of time that can be used here"))
}

fn bin<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    let Interval { months: 0, micros: stride @ 1.. } = call.interval(0) else {
        return Err(Error::invalid("date_bin needs a stride above zero, without months or years"));
    };
    let past_start = call.int(1).saturating_sub(call.int(2)).rem_euclid(stride);
    in_utc(call.int(1).saturating_sub(past_start), call.cell(1))
}

/// Field by field. Days are borrowed from the month of the earlier time.
fn age<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    let (one, other) = (call.int(0), call.int(1));
    let (late, early) = (calendar(one.max(other))?, calendar(one.min(other))?);
    let month_of = |time: &NaiveDateTime| time.year() * 12 + time.month() as i32;
    let in_month = |time: &NaiveDateTime| {
        i64::from(time.day()) * Interval::DAY
            + time.and_utc().timestamp_micros().rem_euclid(Interval::DAY)
    };
    let mut age = Interval {
        months: month_of(&late) - month_of(&early),
        micros: in_month(&late) - in_month(&early),
    };
    if age.micros < 0 {
        age.months -= 1;
        age.micros += i64::from(early.num_days_in_month()) * Interval::DAY;
    }
    Ok(if one < other { interval::negated(age)? } else { age }.into())
}
