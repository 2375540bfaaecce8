//! A column's type: the one that all its cells have, if giving it to them changes none.

use crate::read::tabular::is_absent;
use crate::read::text::excerpt;
use crate::{ColumnType, Value};

/// What a cell could be, other than text.
#[derive(Clone, Copy, PartialEq)]
enum Class {
    Integer,
    /// A number that is no integer. `mark` is its decimal point or comma, if it has one, and
    /// `grouping` says that it could as well separate thousands, as in `1,234`.
    Decimal {
        mark: Option<Mark>,
        grouping: bool,
    },
    /// `NaN` or `inf`.
    NotFinite,
    /// Digits that a number would not keep, as in `08001`.
    Code,
    Other(ColumnType),
}

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Point,
    Comma,
}

/// What the cells of one column have been so far.
#[derive(Clone, Default)]
pub(super) struct Survey {
    /// Whether any of them was quoted.
    pub has_quotes: bool,
    integers: u64,
    decimals: u64,
    pub not_finite: u64,
    codes: u64,
    /// The first mark of a missing value, such as `NA`, with its line.
    absent: Option<String>,
    /// The type and count of all other cells, and the first of them with its line.
    others: Option<(ColumnType, u64, String)>,
    /// Whether those are not all the same. One word among numbers stands for a missing one.
    others_vary: bool,
    first_other: String,
    /// What all of those resemble, if they are dates or numbers in a form that is not read.
    lookalike: Option<&'static str>,
    /// By `Mark`: whether a number has it, and whether one has it where it cannot group thousands.
    marks: [bool; 2],
    sure_marks: [bool; 2],
}

impl Survey {
    pub fn add(&mut self, cell: &str, line: u64) {
        let cell = cell.trim();
        if cell.is_empty() {
            return;
        }
        if is_absent(cell) {
            self.absent.get_or_insert_with(|| format!("line {line} has {}", excerpt(cell)));
            return;
        }
        match classify(cell, self.others.as_ref().map(|others| others.0)) {
            Class::Integer => self.integers += 1,
            Class::NotFinite => self.not_finite += 1,
            Class::Code => self.codes += 1,
            Class::Decimal { mark, grouping } => {
                self.decimals += 1;
                if let Some(mark) = mark {
                    self.marks[mark as usize] = true;
                    self.sure_marks[mark as usize] |= !grouping;
                }
            }
            Class::Other(kind) => {
                if self.others.is_none() || self.lookalike.is_some() {
                    self.lookalike = lookalike(cell);
                }
                if self.others.is_none() {
                    cell[..cell.floor_char_boundary(16)].clone_into(&mut self.first_other);
                }
                self.others_vary = self.others_vary || self.first_other != cell;
                let first = || (kind, 0, format!("line {line} has {}", excerpt(cell)));
                let (so_far, count, _) = self.others.get_or_insert_with(first);
                *so_far = if *so_far == kind { kind } else { ColumnType::Text };
                *count += 1;
            }
        }
    }

    /// Whether the column has nothing but numbers, and some surely have this decimal mark.
    fn proves(&self, mark: Mark) -> bool {
        self.others.is_none() && self.sure_marks[mark as usize]
    }

    /// The column's type, and if it is text though it looks numeric, why.
    pub fn conclude(&self, style: Style) -> (ColumnType, Option<String>) {
        match (self.conclude_of_present(style), &self.absent) {
            ((ColumnType::Null, _), Some(_)) => (ColumnType::Text, None),
            ((kind, _), Some(first)) if kind != ColumnType::Text => {
                let advice = format!("leave such cells empty to make it a column of type {kind}");
                (ColumnType::Text, Some(format!("{first}; {advice}")))
            }
            (conclusion, _) => conclusion,
        }
    }

    fn conclude_of_present(&self, style: Style) -> (ColumnType, Option<String>) {
        let numbers = self.integers + self.decimals;
        let text = |reason: &str| (ColumnType::Text, Some(reason.to_owned()));
        let doubtful = |mark: Mark| self.marks[mark as usize] && !self.sure_marks[mark as usize];
        match &self.others {
            _ if self.codes > 0 => (ColumnType::Text, None),
            Some((ColumnType::Text, _, first)) if let Some(form) = self.lookalike => {
                text(&format!("{first}, and {form}"))
            }
            Some((kind, ..)) if numbers + self.not_finite == 0 => (*kind, None),
            Some((_, count, first)) if numbers >= *count || numbers > 0 && !self.others_vary => {
                text(first)
            }
            Some(_) => (ColumnType::Text, None),
            None if numbers == 0 && self.not_finite > 0 => (ColumnType::Text, None),
            None if numbers == 0 => (ColumnType::Null, None),
            None if self.decimals + self.not_finite == 0 => (ColumnType::Int, None),
            None if self.marks == [true; 2] => text("it has both points and commas in its numbers"),
            None if self.marks[Mark::Comma as usize] && style.commas_are_foreign => {
                text("it has commas in its numbers, unlike the rest of the file")
            }
            None if doubtful(Mark::Comma) && (style.points || !style.commas) => {
                text("the comma in a number like 1,234 may mark decimals or thousands")
            }
            None if doubtful(Mark::Point) && style.commas && !style.points => {
                text("the point in a number like 1.234 may mark decimals or thousands")
            }
            None => (ColumnType::Float, None),
        }
    }

    /// Counts every decimal mark as sure: coordinates in degrees have no thousands.
    pub fn has_no_thousands(&mut self) {
        self.sure_marks = self.marks;
    }

    /// Whether a comma in the column may separate thousands.
    pub fn may_group_by_comma(&self, style: Style) -> bool {
        self.marks[Mark::Comma as usize] && !self.sure_marks[Mark::Comma as usize] && !style.commas
    }
}

/// The decimal marks that the file as a whole surely uses.
#[derive(Clone, Copy)]
pub(super) struct Style {
    points: bool,
    commas: bool,
    /// Where commas separate cells and points mark decimals, "1,5" is likelier a list.
    commas_are_foreign: bool,
}

impl Style {
    pub fn of(columns: &[Survey], separator: u8, has_wkt: bool) -> Self {
        let proven = |mark| columns.iter().any(|column| column.proves(mark));
        let (points, commas) = (proven(Mark::Point), proven(Mark::Comma));
        Self { points, commas, commas_are_foreign: separator == b',' && (points || has_wkt) }
    }
}

/// `so_far` is the type of the column's other cells, which saves trying the costly ones.
fn classify(cell: &str, so_far: Option<ColumnType>) -> Class {
    if let Some(number) = classify_number(cell) {
        return number;
    }
    let may_be = |kind| so_far.is_none_or(|so_far| so_far == kind);
    Class::Other(match cell.as_bytes() {
        b"NaN" | b"nan" | b"inf" | b"-inf" => return Class::NotFinite,
        _ if so_far == Some(ColumnType::Text) => ColumnType::Text,
        _ if boolean(cell).is_some() => ColumnType::Bool,
        [b'{', .., b'}'] | [b'[', .., b']'] if may_be(ColumnType::Json) && is_json(cell) => {
            ColumnType::Json
        }
        _ => time(cell).map_or(ColumnType::Text, |time| time.kind()),
    })
}

/// For a date or number that is written for people, how to write it so that it is read.
fn lookalike(cell: &str) -> Option<&'static str> {
    let digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    if let [first, _, last] = cell.split(['/', '.', '-', ' ']).take(4).collect::<Vec<_>>()[..]
        && digits(first)
        && digits(last)
        && matches!((first.len(), last.len()), (1 | 2, 4) | (4, 1 | 2))
    {
        return Some("a date must be a real one, written like 2024-01-31");
    }
    let amount = cell.trim_matches(['$', '€', '£', '¥', '%', '-', '\u{2212}', ' ', '\u{a0}']);
    (amount.split(['.', ',', '\'', '\u{a0}', '\u{202f}']).all(digits))
        .then_some("a number must be plain, with no unit or separator of thousands")
}

fn classify_number(cell: &str) -> Option<Class> {
    fn digits(text: &str) -> (&str, &str) {
        text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
    }
    let unsigned = cell.strip_prefix('-').unwrap_or(cell);
    let (whole, rest) = digits(unsigned);
    let (mark, (fraction, exponent)) = match rest.as_bytes().first() {
        Some(b'.') => (Some(Mark::Point), digits(&rest[1..])),
        Some(b',') => (Some(Mark::Comma), digits(&rest[1..])),
        _ => (None, ("", rest)),
    };
    if (if mark.is_some() { fraction } else { whole }).is_empty() {
        return None;
    }
    let power = match exponent {
        "" => None,
        _ => Some(exponent.strip_prefix(['e', 'E'])?.parse::<i16>().ok()?),
    };
    let kept = match (mark, power) {
        _ if whole.len() > 1 && whole.starts_with('0') => false,
        (None, None) if cell != "-0" => {
            let fits = whole.len() < 19 || cell.parse::<i64>().is_ok();
            return Some(if fits { Class::Integer } else { Class::Code });
        }
        // Programs write 1e-7 and 1e16, but 12E3 is somebody's code.
        (None, Some(power)) => whole.len() == 1 && (power >= 16 || exponent.contains(['+', '-'])),
        _ => true,
    };
    let short = whole.len() + fraction.len() <= 17 && power.is_none();
    if !kept || !(short || keeps_digits(cell, whole, fraction)) {
        return Some(Class::Code);
    }
    let grouping =
        fraction.len() == 3 && (1..=3).contains(&whole.len()) && whole != "0" && power.is_none();
    Some(Class::Decimal { mark, grouping })
}

/// Whether the nearest float stands for all the digits of a long number. Seventeen digits are
/// how floats are written; more are kept only if the float has them too.
fn keeps_digits(cell: &str, whole: &str, fraction: &str) -> bool {
    let digits = format!("{whole}{fraction}");
    let digits = digits.trim_matches('0');
    float(cell).is_some_and(|float| match digits.len() {
        0 => true,
        _ if float == 0.0 || float.is_infinite() => false,
        1..=17 => true,
        count @ 18..=800 => {
            format!("{:.*e}", count - 1, float.abs()).replace('.', "").starts_with(digits)
        }
        _ => false,
    })
}

pub(super) fn float(cell: &str) -> Option<f64> {
    cell.parse().or_else(|_| cell.replace(',', ".").parse()).ok()
}

pub(super) fn is_json(cell: &str) -> bool {
    serde_json::from_str::<serde::de::IgnoredAny>(cell).is_ok()
}

pub(super) fn boolean(cell: &str) -> Option<bool> {
    let truth = cell.eq_ignore_ascii_case("true");
    (truth || cell.eq_ignore_ascii_case("false")).then_some(truth)
}

/// An ISO date, or a timestamp no finer than the microseconds that are stored.
fn time(cell: &str) -> Option<Value> {
    let [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, _, rest @ ..] = cell.as_bytes() else {
        return None;
    };
    let fraction = rest.iter().skip_while(|&&byte| byte != b'.').skip(1);
    let finer =
        fraction.take_while(|byte| byte.is_ascii_digit()).skip(6).any(|&digit| digit != b'0');
    Value::parse_time(cell).filter(|_| !finer)
}
