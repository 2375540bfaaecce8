//! SQL's functions and operators, with the meaning that PostgreSQL and PostGIS give them.

mod cast;
mod geometry;
mod interval;
mod json;
mod lists;
mod numbers;
mod patterns;
mod planned;
mod points;
mod spatial;
mod text;
mod time;
mod time_format;

use crate::expr::{Expr, Function, Kind};

pub use cast::conversion;
pub use geometry::{FINGERPRINT, TO_WKB};
pub(crate) use interval::{scaled as scaled_interval, sum as sum_of_intervals};
pub use lists::LISTS;
pub use numbers::as_decimal;
pub(crate) use numbers::out_of_range;
pub use planned::{GREATEST, KNN, LEAST, ROWS_TO_LIMIT, SPELLED, SRID, WITHIN_BITS};
pub(crate) use spatial::check_measurable;
pub use spatial::{metric_of, predicate_of};
pub(crate) use time::shifted;

/// The functions of plane geometry that take microseconds, even on small shapes.
const COSTLY: [&str; 11] = [
    "st_intersection",
    "st_union",
    "st_unaryunion",
    "st_difference",
    "st_symdifference",
    "st_buffer",
    "st_makevalid",
    "st_isvalid",
    "st_isvalidreason",
    "st_simplifypreservetopology",
    "st_pointonsurface",
];

/// Whether `expr` is a call that is worth sharing among threads, and not repeating.
pub fn is_costly(expr: &Expr) -> bool {
    match expr {
        Expr::Call(function, _) => {
            COSTLY.contains(&function.name) || function.parameters == [Kind::Geography]
        }
        other => matches!(other, Expr::Foreign(..)),
    }
}

/// Every function, once for each list of argument types. Of two that fit alike, the first is taken.
pub fn all() -> impl Iterator<Item = &'static Function> + Clone {
    let tables = [
        numbers::FUNCTIONS,
        text::FUNCTIONS,
        patterns::FUNCTIONS,
        time::FUNCTIONS,
        interval::FUNCTIONS,
        time_format::FUNCTIONS,
        json::FUNCTIONS,
        spatial::FUNCTIONS,
        geometry::FUNCTIONS,
    ];
    tables.into_iter().flatten()
}

/// The name that `name`, which is in lower case, is another spelling of.
pub fn usual_name(name: &str) -> &str {
    match name {
        "ceiling" => "ceil",
        "pow" | "^" => "power",
        "mod" => "%",
        "log10" => "log",
        "char_length" | "character_length" => "length",
        "substr" => "substring",
        "trim" => "btrim",
        "~" => "regexp_like",
        "^@" => "starts_with",
        "extract" => "date_part",
        "jsonb_array_length" => "json_array_length",
        "jsonb_typeof" => "json_typeof",
        "<->" => "st_distance",
        "st_point" => "st_makepoint",
        "st_geometryfromtext" | "st_geomfromewkt" | "st_geomfromwkt" => "st_geomfromtext",
        "st_geomfromewkb" => "st_geomfromwkb",
        "st_aswkb" => "st_asbinary",
        "st_numinteriorring" => "st_numinteriorrings",
        other => other,
    }
}
