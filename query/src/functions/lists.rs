//! The aggregates that need all their values at once. Each is given the arguments of every row
//! whose first is not null, row after row.

use strabo_storage::{Error, Result};

use super::interval::{scaled, sum};
use super::points;
use crate::columns::Cell;
use crate::expr::Kind::{Float, Geometry, Interval, Mixed, Text};
use crate::expr::{Call, Function};
use crate::geometry::GeometryType;
use crate::kernel::Vertex;
use crate::shapes;

/// They are not among [`all`](super::all), since they are no functions of one row.
pub static LISTS: &[Function] = &[
    Function::new("string_agg", &[Text, Text], Text, |call| {
        let mut joined = String::from(call.text(0));
        for value in (2..call.arguments.len()).step_by(2) {
            joined += call.text(value + 1);
            joined += call.text(value);
        }
        call.give_text(&joined)
    }),
    Function::new("percentile_cont", &[Float, Float], Float, |call| {
        between(call, |low, high, share| {
            let (low, high) = (call.float(low), call.float(high));
            Ok(Cell::Float(if share == 0.0 { low } else { low + (high - low) * share }))
        })
    }),
    Function::new("percentile_cont", &[Interval, Float], Interval, |call| {
        between(call, |low, high, share| {
            let low = scaled(call.interval(low), |part| part * (1.0 - share))?;
            sum(low, scaled(call.interval(high), |part| part * share)?).map(Cell::from)
        })
    }),
    Function::new("percentile_disc", &[Mixed, Float], Mixed, |call| {
        let Some(fraction) = fraction(call)? else { return Ok(Cell::Null) };
        let row = (fraction * (call.arguments.len() / 2) as f64).ceil().max(1.0) as usize - 1;
        Ok(call.cell(2 * row))
    }),
    Function::new("st_union", &[Geometry], Geometry, |call| {
        call.give_geometry(&shapes::union_all(geometries(call)?)?)
    }),
    Function::new("st_collect", &[Geometry], Geometry, |call| {
        let short = points::joined::<{ Vertex::MOST }>(call, GeometryType::MultiPoint)?;
        short.map_or_else(|| call.give_geometry(&shapes::collect(geometries(call)?)?), Ok)
    }),
    Function::new("st_makeline", &[Geometry], Geometry, |call| {
        shapes::make_line(geometries(call)?)?
            .map_or(Ok(Cell::Null), |line| call.give_geometry(&line))
    }),
];

fn geometries(call: &Call) -> Result<Vec<crate::geometry::Geometry>> {
    (0..call.arguments.len()).map(|index| call.geometry(index)).collect()
}

fn fraction(call: &Call) -> Result<Option<f64>> {
    match call.cell(1).as_f64() {
        Some(fraction) if !(0.0..=1.0).contains(&fraction) => {
            Err(Error::invalid(format_args!("a percentile is from 0 to 1, and not {fraction}")))
        }
        fraction => Ok(fraction),
    }
}

/// `mix` is given the arguments on both sides of the percentile, and how far it is to the second.
fn between<'a>(
    call: &Call<'a, '_>,
    mix: impl FnOnce(usize, usize, f64) -> Result<Cell<'a>>,
) -> Result<Cell<'a>> {
    let Some(fraction) = fraction(call)? else { return Ok(Cell::Null) };
    let row = fraction * (call.arguments.len() / 2 - 1) as f64;
    mix(2 * row.floor() as usize, 2 * row.ceil() as usize, row.fract())
}
