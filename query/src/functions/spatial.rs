//! Relations and distances of two geometries, which the kernel answers in place.

use strabo_storage::{Error, Result};

use super::points;
use crate::columns::Cell;
use crate::expr::Kind::{Bool, Float, Geography, Geometry, Text};
use crate::expr::{Call, Expr, Function};
use crate::geometry::Bounds;
use crate::kernel::{DirectionMatrix, Ellipsoid, Metric, Predicate, StoredShape, direction_matrix};
use crate::shapes;

/// The mean radius of WGS 84, which PostGIS takes.
const SPHERE: Metric = Metric::Geodesic(Ellipsoid::new(6_371_008.771_415_059, 0.0));

macro_rules! with_predicates {
    ($($name:literal => $predicate:ident,)* ; $($other:expr,)*) => {
        pub(super) static FUNCTIONS: &[Function] = &[
            $(Function::new($name, &[Geometry, Geometry], Bool, |call| {
                holds(call, Predicate::$predicate).map(Cell::Bool)
            }),)*
            $($other,)*
        ];

        /// The predicate that a function tests, if it is one of the nine.
        pub fn predicate_of(function: &Function) -> Option<Predicate> {
            match function.name {
                $($name => Some(Predicate::$predicate),)*
                _ => None,
            }
        }
    };
}

with_predicates! {
    "st_intersects" => Intersects,
    "st_contains" => Contains,
    "st_within" => Within,
    "st_covers" => Covers,
    "st_coveredby" => CoveredBy,
    "st_touches" => Touches,
    "st_crosses" => Crosses,
    "st_overlaps" => Overlaps,
    "st_equals" => Equals,
    ;
    Function::new("st_disjoint", &[Geometry, Geometry], Bool, |call| {
        Ok(Cell::Bool(!holds(call, Predicate::Intersects)?))
    }),
    Function::new("&&", &[Geometry, Geometry], Bool, |call| {
        let boxes = on_both(call, |a, b| Ok(a.bounds().zip(b.bounds())))?;
        Ok(Cell::Bool(boxes.is_some_and(|(a, b)| a.intersects(&b))))
    }),
    Function::new("st_relate", &[Geometry, Geometry], Text, |call| {
        call.give_text(&on_both(call, shapes::relate)?.to_string())
    }),
    Function::new("st_relate", &[Geometry, Geometry, Text], Bool, |call| {
        on_both(call, shapes::relate)?.matches(call.text(2)).map(Cell::Bool)
    }),
    Function {
        by_column: Some(points::all_distances),
        ..Function::new("st_distance", &[Geometry, Geometry], Float, |call| distance(call, Metric::Planar))
    },
    Function::new("st_distance", &[Geography, Geography], Float, |call| {
        distance(call, Metric::Geodesic(ellipsoid(call)))
    }),
    Function::new("st_distancesphere", &[Geometry, Geometry], Float, |call| distance(call, SPHERE)),
    Function::new("st_dwithin", &[Geometry, Geometry, Float], Bool, |call| {
        is_within(call, Metric::Planar)
    }),
    Function::new("st_dwithin", &[Geography, Geography, Float], Bool, |call| {
        is_within(call, Metric::Geodesic(ellipsoid(call)))
    }),
    Function::new("st_direction", &[Geometry, Geometry], Text, |call| match direction(call)? {
        Some(matrix) => call.give_text(&matrix.to_string()),
        None => Ok(Cell::Null),
    }),
    Function::new("st_direction", &[Geometry, Geometry, Text], Bool, |call| {
        let wanted: DirectionMatrix = call.text(2).parse()?;
        Ok(Cell::Bool(direction(call)?.is_some_and(|matrix| matrix.contains(wanted))))
    }),
}

/// How a call of a function measures, if it is a distance or tests one.
pub fn metric_of(function: &Function, operands: &[Expr]) -> Option<Metric> {
    match (function.name, function.parameters, operands) {
        ("st_distancesphere", ..) => Some(SPHERE),
        ("st_distance" | "st_dwithin", [Geometry, ..], _) => Some(Metric::Planar),
        (
            "st_distance" | "st_dwithin",
            _,
            [.., Expr::Constant(radius), Expr::Constant(flattening)],
        ) => {
            let ellipsoid = Ellipsoid::new(radius.cell().as_f64()?, flattening.cell().as_f64()?);
            Some(Metric::Geodesic(ellipsoid))
        }
        _ => None,
    }
}

/// That of a function on geography.
pub(super) fn ellipsoid(call: &Call) -> Ellipsoid {
    let last = call.arguments.len() - 1;
    Ellipsoid::new(call.float(last - 1), call.float(last))
}

#[inline]
fn on_both<T>(
    call: &Call,
    read: impl FnOnce(&StoredShape, &StoredShape) -> Result<T>,
) -> Result<T> {
    call.shape(0, |left| call.shape(1, |right| read(left, right)))
}

#[inline]
fn holds(call: &Call, predicate: Predicate) -> Result<bool> {
    on_both(call, |left, right| {
        // In PostGIS two empty geometries are equal. To the kernel they are in no relation.
        let are_empty = || left.bounds().is_none() && right.bounds().is_none();
        Ok(predicate == Predicate::Equals && are_empty() || predicate.holds(left, right)?)
    })
}

#[inline]
fn measure<T>(
    call: &Call,
    metric: Metric,
    read: impl FnOnce(&StoredShape, &StoredShape) -> Result<T>,
) -> Result<T> {
    on_both(call, |left, right| {
        check_measurable(metric, left.bounds())?;
        check_measurable(metric, right.bounds())?;
        read(left, right)
    })
}

/// Refuses coordinates that the metric has no distance for.
#[inline]
pub(crate) fn check_measurable(metric: Metric, bounds: Option<Bounds>) -> Result<()> {
    match (bounds, metric) {
        (None, _) => Ok(()),
        (Some(bounds), _) if metric.domain().covers(&bounds) => Ok(()),
        (_, Metric::Planar) => {
            Err(Error::invalid("a coordinate is too large to measure distances"))
        }
        (_, Metric::Geodesic(_)) => Err(Error::invalid(
            "a geography is outside the range of longitude and latitude: longitude comes first, \
             and ST_Transform converts other coordinates",
        )),
    }
}

fn distance(call: &Call, metric: Metric) -> Result<Cell<'static>> {
    let distance =
        measure(call, metric, |left, right| metric.distance(left, right, f64::INFINITY))?;
    Ok(distance.map_or(Cell::Null, Cell::Float))
}

fn is_within(call: &Call, metric: Metric) -> Result<Cell<'static>> {
    measure(call, metric, |left, right| metric.within(left, right, call.float(2))).map(Cell::Bool)
}

fn direction(call: &Call) -> Result<Option<DirectionMatrix>> {
    let Some(reference) = call.shape(1, |shape| Ok(shape.bounds()))? else { return Ok(None) };
    call.shape(0, |target| {
        target.bounds().map(|_| direction_matrix(target, &reference)).transpose()
    })
}
