//! Arithmetic. An overflow or a division by zero is an error.

use std::hash::{BuildHasher, RandomState};

use strabo_storage::{Error, Result};

use crate::columns::{Cell, Vector};
use crate::expr::Kind::{Float, Int, Numeric};
use crate::expr::{Call, Evaluator, Function, each_of, quick};

pub(super) static FUNCTIONS: &[Function] = &[
    quick!(
        "+",
        [Int, Int],
        Int,
        |call| on_ints(call, i64::checked_add),
        all_ints(i64::checked_add)
    ),
    quick!(
        "-",
        [Int, Int],
        Int,
        |call| on_ints(call, i64::checked_sub),
        all_ints(i64::checked_sub)
    ),
    quick!(
        "*",
        [Int, Int],
        Int,
        |call| on_ints(call, i64::checked_mul),
        all_ints(i64::checked_mul)
    ),
    quick!("/", [Int, Int], Int, |call| on_ints(divisible(call)?, i64::checked_div)),
    Function::new("div", &[Int, Int], Int, |call| on_ints(divisible(call)?, i64::checked_div)),
    Function::new("%", &[Int, Int], Int, |call| {
        on_ints(divisible(call)?, |a, b| Some(a.wrapping_rem(b)))
    }),
    Function::new("&", &[Int, Int], Int, |call| on_ints(call, |a, b| Some(a & b))),
    Function::new("|", &[Int, Int], Int, |call| on_ints(call, |a, b| Some(a | b))),
    Function::new("-", &[Int], Int, |call| on_ints(call, |a, _| a.checked_neg())),
    Function::new("abs", &[Int], Int, |call| on_ints(call, |a, _| a.checked_abs())),
    quick!(
        "+",
        [Float, Float],
        Numeric,
        |call| on_floats(call, |a, b| a + b),
        all_floats(|a, b| a + b)
    ),
    quick!(
        "-",
        [Float, Float],
        Numeric,
        |call| on_floats(call, |a, b| a - b),
        all_floats(|a, b| a - b)
    ),
    quick!(
        "*",
        [Float, Float],
        Numeric,
        |call| on_floats(call, |a, b| a * b),
        all_floats(|a, b| a * b)
    ),
    quick!(
        "/",
        [Float, Float],
        Numeric,
        |call| on_floats(divisible(call)?, |a, b| a / b),
        all_floats(|a, b| a / b)
    ),
    Function::new("%", &[Float, Float], Numeric, |call| on_floats(divisible(call)?, |a, b| a % b)),
    Function::new("-", &[Float], Numeric, |call| on_float(call, |a| -a)),
    Function::new("abs", &[Float], Numeric, |call| on_float(call, f64::abs)),
    Function::new("ceil", &[Float], Numeric, |call| on_float(call, f64::ceil)),
    Function::new("floor", &[Float], Numeric, |call| on_float(call, f64::floor)),
    Function::new("sign", &[Float], Numeric, |call| {
        on_float(call, |a| if a == 0.0 { 0.0 } else { a.signum() })
    }),
    Function::new("round", &[Float], Float, |call| on_float(call, f64::round_ties_even)),
    Function::new("round", &[Numeric, Int], Numeric, |call| to_digits(call, f64::round))
        .optional(1),
    Function::new("trunc", &[Numeric, Int], Numeric, |call| to_digits(call, f64::trunc))
        .optional(1),
    Function::new("power", &[Float, Float], Numeric, |call| on_floats(call, f64::powf)),
    Function::new("sqrt", &[Float], Numeric, |call| match call.float(0) {
        ..0.0 => Err(Error::invalid("a negative number has no square root")),
        _ => on_float(call, f64::sqrt),
    }),
    Function::new("cbrt", &[Float], Float, |call| on_float(call, f64::cbrt)),
    Function::new("exp", &[Float], Numeric, |call| on_float(call, f64::exp)),
    Function::new("ln", &[Float], Numeric, |call| on_float(positive(call)?, f64::ln)),
    Function::new("log", &[Float], Numeric, |call| on_float(positive(call)?, f64::log10)),
    Function::new("log", &[Float, Float], Numeric, |call| {
        on_floats(call, |base, a| if base > 0.0 { a.log2() / base.log2() } else { f64::NAN })
    }),
    Function::new("pi", &[], Float, |_| Ok(Cell::Float(std::f64::consts::PI))),
    Function::new("degrees", &[Float], Float, |call| on_float(call, f64::to_degrees)),
    Function::new("radians", &[Float], Float, |call| on_float(call, f64::to_radians)),
    Function::new("sin", &[Float], Float, |call| on_float(call, f64::sin)),
    Function::new("cos", &[Float], Float, |call| on_float(call, f64::cos)),
    Function::new("tan", &[Float], Float, |call| on_float(call, f64::tan)),
    Function::new("asin", &[Float], Float, |call| on_float(call, f64::asin)),
    Function::new("acos", &[Float], Float, |call| on_float(call, f64::acos)),
    Function::new("atan", &[Float], Float, |call| on_float(call, f64::atan)),
    Function::new("atan2", &[Float, Float], Float, |call| on_floats(call, f64::atan2)),
    Function::new("width_bucket", &[Float, Float, Float, Int], Int, width_bucket),
    Function { is_volatile: true, ..Function::new("random", &[], Float, random) },
];

/// Sums and products of decimals, which shed the error of binary fractions: 0.1 + 0.2 is 0.3.
static OF_DECIMALS: [Function; 3] = [
    Function::new("+", &[Numeric, Numeric], Numeric, |call| {
        on_floats(call, |a, b| to_decimal(a + b, a.abs().max(b.abs())))
    }),
    Function::new("-", &[Numeric, Numeric], Numeric, |call| {
        on_floats(call, |a, b| to_decimal(a - b, a.abs().max(b.abs())))
    }),
    Function::new("*", &[Numeric, Numeric], Numeric, |call| {
        on_floats(call, |a, b| to_decimal(a * b, (a * b).abs()))
    }),
];

/// What takes the place of a function of floats where its arguments are decimals.
pub fn as_decimal(function: &Function) -> Option<&'static Function> {
    let is_twin =
        |its: &&Function| its.name == function.name && function.parameters == [Float, Float];
    OF_DECIMALS.iter().find(is_twin)
}

/// Rounds to the last of the 15 digits of a number of that size.
fn to_decimal(number: f64, size: f64) -> f64 {
    let decimals = 14.0 - size.log10().floor();
    // Only these powers of ten are exact.
    if !(1.0..=22.0).contains(&decimals) {
        return number;
    }
    let scale = 10f64.powi(decimals as i32);
    (number * scale).round() / scale + 0.0
}

#[cold]
pub(crate) fn out_of_range(what: &str) -> Error {
    Error::invalid(format_args!("{what} out of range"))
}

#[inline]
pub(super) fn divisible<'r, 'a, 'c>(call: &'r Call<'a, 'c>) -> Result<&'r Call<'a, 'c>> {
    if call.float(1) == 0.0 { Err(Error::invalid("division by zero")) } else { Ok(call) }
}

fn positive<'r, 'a, 'c>(call: &'r Call<'a, 'c>) -> Result<&'r Call<'a, 'c>> {
    match call.float(0) {
        ..=0.0 => Err(Error::invalid("zero and negative numbers have no logarithm")),
        _ => Ok(call),
    }
}

#[inline]
fn on_ints(call: &Call, operation: impl Fn(i64, i64) -> Option<i64>) -> Result<Cell<'static>> {
    operation(call.int(0), call.int(1)).map(Cell::Int).ok_or_else(|| out_of_range("bigint"))
}

/// The short cut of [`on_ints`].
#[inline(always)]
fn all_ints(
    operation: impl Fn(i64, i64) -> Option<i64>,
) -> impl Fn(&[Vector], &Evaluator) -> Result<Option<Vector>> {
    move |columns, _| {
        let pairs = columns[0].ints(..).zip(columns[1].ints(..)).map(|(a, b)| a.zip(b));
        Ok(pairs.and_then(|pairs| each_of(pairs, |(a, b)| operation(a, b), Cell::Int)))
    }
}

/// That of [`on_floats`]. A division by zero is not finite either.
#[inline(always)]
fn all_floats(
    operation: impl Fn(f64, f64) -> f64,
) -> impl Fn(&[Vector], &Evaluator) -> Result<Option<Vector>> {
    let finite = move |(a, b)| Some(operation(a, b)).filter(|it| it.is_finite());
    move |columns, _| {
        let pairs = columns[0].floats(..).zip(columns[1].floats(..)).map(|(a, b)| a.zip(b));
        Ok(pairs.and_then(|pairs| each_of(pairs, &finite, Cell::Float)))
    }
}

/// Finite arguments must give a finite result.
#[inline]
fn on_floats(call: &Call, operation: impl Fn(f64, f64) -> f64) -> Result<Cell<'static>> {
    let (left, right) = (call.float(0), call.float(1));
    let result = operation(left, right);
    if result.is_finite() || !left.is_finite() || !right.is_finite() {
        return Ok(Cell::Float(result));
    }
    Err(out_of_range(if result.is_nan() { "an argument is" } else { "a result is" }))
}

#[inline]
fn on_float(call: &Call, operation: impl Fn(f64) -> f64) -> Result<Cell<'static>> {
    on_floats(call, |only, _| operation(only))
}

/// Moves the decimal point in the number's text, so that 2.675 rounds to 2.68 as it is written.
fn to_digits(call: &Call, to_whole: fn(f64) -> f64) -> Result<Cell<'static>> {
    let shift = |number: f64, digits: i64| format!("{number}e{digits}").parse::<f64>().ok();
    let (number, digits) = (call.float(0), call.int(1).clamp(-400, 400));
    let shifted = shift(number, digits).filter(|shifted| shifted.abs() < 1e17);
    let rounded = shifted.and_then(|shifted| shift(to_whole(shifted), -digits));
    // Adding zero turns -0 into 0, which a decimal does not have.
    Ok(Cell::Float(rounded.unwrap_or(number) + 0.0))
}

fn width_bucket<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    let (start, end, buckets) = (call.float(1), call.float(2), call.int(3));
    let share = (call.float(0) - start) / (end - start);
    if start == end || share.is_nan() || !(1..i64::from(i32::MAX)).contains(&buckets) {
        return Err(Error::invalid(
            "width_bucket needs two different bounds, and a bucket or more",
        ));
    }
    Ok(Cell::Int((share * buckets as f64).floor().clamp(-1.0, buckets as f64) as i64 + 1))
}

fn random<'a>(_: &Call<'a, '_>) -> Result<Cell<'a>> {
    // Each new state has other keys, which the system has seeded.
    let bits = RandomState::new().hash_one(()) >> 11;
    Ok(Cell::Float(bits as f64 / (1u64 << 53) as f64))
}
