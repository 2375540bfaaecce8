//! The functions that make geometry or take it apart, as SQL calls them.

use strabo_storage::Result;

use super::points;
use super::spatial::{check_measurable, ellipsoid};
use crate::columns::Cell;
use crate::expr::Kind::{Blob, Bool, Float, Geography, Geometry as G, Int, Text};
use crate::expr::{Call, Function, quick};
use crate::geometry::{Bounds, Coord, Dimensions, Geometry, GeometryType, Shape};
use crate::kernel::Metric;
use crate::shapes::{self, BufferStyle};

/// A geometry as WKB, in which form it leaves the operators.
pub static TO_WKB: Function = Function::new("st_asbinary", &[G], Blob, |call| {
    call.keep_bytes(|wkb| call.shape(0, |shape| shape.write_wkb(wkb))).map(Cell::Blob)
});

/// What geometry is compared and grouped by.
pub static FINGERPRINT: Function = Function::new("fingerprint", &[G], Blob, |call| {
    let hash = call.fingerprint(0)?;
    call.keep_bytes(|bytes| {
        bytes.extend(hash);
        Ok(())
    })
    .map(Cell::Blob)
});

/// A function of one geometry, whose answer becomes a cell. With a short cut to try first, it is quick.
macro_rules! of_one {
    ($name:literal, [$($parameter:expr),*], $result:expr, |$call:ident, $geometry:ident| $answer:expr) => {
        Function::new($name, &[$($parameter),*], $result, |$call| {
            let $geometry = &$call.geometry(0)?;
            $answer.give($call)
        })
    };
    ($name:literal, [G], $result:expr, |$call:ident, $geometry:ident| $answer:expr, $short_cut:expr $(, $for_all:expr)?) => {
        quick!($name, [G], $result, |$call| {
            if let Some(cell) = $short_cut? {
                return Ok(cell);
            }
            let $geometry = &$call.geometry(0)?;
            $answer.give($call)
        } $(, $for_all)?)
    };
}

pub(super) static FUNCTIONS: &[Function] = &[
    // Measures
    of_one!("st_area", [G], Float, |call, g| shapes::area(g)),
    of_one!(
        "st_length",
        [G],
        Float,
        |call, g| shapes::length(g),
        points::length(call),
        points::all_lengths
    ),
    of_one!("st_perimeter", [G], Float, |call, g| shapes::perimeter(g)),
    of_one!("st_azimuth", [G, G], Float, |call, g| shapes::azimuth(g, &call.geometry(1)?)?),
    of_one!("st_linelocatepoint", [G, G], Float, |call, g| shapes::line_locate_point(
        g,
        &call.geometry(1)?
    )?),
    Function::new("st_area", &[Geography], Float, |call| {
        shapes::geodesic_area(&geography(call, 0)?, &ellipsoid(call))?.give(call)
    }),
    Function::new("st_length", &[Geography], Float, |call| {
        shapes::geodesic_length(&geography(call, 0)?, &ellipsoid(call))?.give(call)
    }),
    Function::new("st_perimeter", &[Geography], Float, |call| {
        shapes::geodesic_perimeter(&geography(call, 0)?, &ellipsoid(call))?.give(call)
    }),
    Function::new("st_azimuth", &[Geography, Geography], Float, |call| {
        let (from, to) = (geography(call, 0)?, geography(call, 1)?);
        shapes::geodesic_azimuth(&from, &to, &ellipsoid(call))?.give(call)
    }),
    // Overlay
    of_one!("st_intersection", [G, G], G, |call, g| shapes::intersection(g, &call.geometry(1)?)?),
    of_one!("st_intersection", [Geography, Geography], Geography, |call, g| shapes::intersection(
        g,
        &call.geometry(1)?
    )?),
    of_one!("st_union", [G, G], G, |call, g| shapes::union(g, &call.geometry(1)?)?),
    of_one!("st_unaryunion", [G], G, |call, g| shapes::union_all(vec![g.clone()])?),
    of_one!("st_difference", [G, G], G, |call, g| shapes::difference(g, &call.geometry(1)?)?),
    of_one!("st_symdifference", [G, G], G, |call, g| shapes::sym_difference(
        g,
        &call.geometry(1)?
    )?),
    of_one!("st_makevalid", [G], G, |call, g| shapes::make_valid(g)?),
    Function::new("st_buffer", &[G, Float, Text], G, buffer).optional(1),
    Function::new("st_buffer", &[G, Float, Int], G, buffer),
    Function::new("st_buffer", &[Geography, Float, Text], Geography, geodesic_buffer).optional(1),
    Function::new("st_buffer", &[Geography, Float, Int], Geography, geodesic_buffer),
    // Derived shapes
    of_one!("st_centroid", [G], G, |call, g| shapes::centroid(g)?),
    of_one!("st_pointonsurface", [G], G, |call, g| shapes::point_on_surface(g)?),
    of_one!("st_convexhull", [G], G, |call, g| shapes::convex_hull(g)?),
    of_one!("st_envelope", [G], G, |call, g| shapes::envelope(g)?),
    of_one!("st_boundary", [G], G, |call, g| shapes::boundary(g)?),
    of_one!("st_linemerge", [G], G, |call, g| shapes::line_merge(g)?),
    of_one!("st_reverse", [G], G, |call, g| shapes::reverse(g)?),
    of_one!("st_multi", [G], G, |call, g| shapes::multi(g)?),
    of_one!("st_force2d", [G], G, |call, g| shapes::force_2d(g)?),
    of_one!("st_expand", [G, Float, Float], G, |call, g| shapes::expand(
        g,
        call.float(1),
        last_float(call)
    )?)
    .optional(1),
    of_one!("st_snaptogrid", [G, Float, Float], G, |call, g| shapes::snap_to_grid(
        g,
        call.float(1),
        last_float(call)
    )?)
    .optional(1),
    of_one!("st_closestpoint", [G, G], G, |call, g| shapes::closest_point(g, &call.geometry(1)?)?),
    of_one!("st_simplify", [G, Float], G, |call, g| shapes::simplify(g, call.float(1))?),
    of_one!("st_simplifypreservetopology", [G, Float], G, |call, g| {
        shapes::simplify_preserve_topology(g, call.float(1))?
    }),
    of_one!("st_lineinterpolatepoint", [G, Float], G, |call, g| shapes::line_interpolate_point(
        g,
        call.float(1)
    )?),
    of_one!("st_linesubstring", [G, Float, Float], G, |call, g| shapes::line_substring(
        g,
        call.float(1),
        call.float(2)
    )?),
    of_one!("st_translate", [G, Float, Float, Float], G, |call, g| shapes::translate(
        g,
        call.float(1),
        call.float(2),
        call.float(3)
    )?)
    .optional(1),
    of_one!("st_collectionextract", [G, Int], G, |call, g| shapes::collection_extract(
        g,
        call.has(1).then(|| call.int(1))
    )?)
    .optional(1),
    // Making
    Function::new("st_makepoint", &[Float, Float, Float, Float], G, make_point).optional(2),
    Function::new("st_makeenvelope", &[Float, Float, Float, Float], G, |call| {
        shapes::make_envelope(call.float(0), call.float(1), call.float(2), call.float(3))?
            .give(call)
    }),
    quick!(
        "st_makeline",
        [G, G],
        G,
        |call| {
            let short = points::joined::<2>(call, GeometryType::LineString)?;
            short.map_or_else(|| shapes::make_line(given(call)?)?.give(call), Ok)
        },
        points::all_lines
    ),
    Function::new("st_collect", &[G, G], G, |call| match given(call)? {
        members if members.len() < 2 => members.into_iter().next().give(call),
        members => shapes::collect(members)?.give(call),
    })
    .of_many(),
    of_one!("st_makepolygon", [G], G, |call, g| shapes::make_polygon(g)?),
    Function::new("st_geomfromtext", &[Text], G, |call| {
        call.give_geometry(&from_text(call.text(0))?)
    }),
    quick!("st_geomfromwkb", [Blob], G, |call| from_wkb(call, call.bytes(0)), points::all_from_wkb),
    // Parts
    of_one!(
        "st_x",
        [G],
        Float,
        |call, g| shapes::x(g)?,
        points::coordinate(call, 0),
        points::all_coordinates::<0>
    ),
    of_one!(
        "st_y",
        [G],
        Float,
        |call, g| shapes::y(g)?,
        points::coordinate(call, 1),
        points::all_coordinates::<1>
    ),
    of_one!("st_z", [G], Float, |call, g| shapes::z(g)?),
    Function::new("st_xmin", &[G], Float, |call| edge(call, |bounds| bounds.min_x)),
    Function::new("st_ymin", &[G], Float, |call| edge(call, |bounds| bounds.min_y)),
    Function::new("st_xmax", &[G], Float, |call| edge(call, |bounds| bounds.max_x)),
    Function::new("st_ymax", &[G], Float, |call| edge(call, |bounds| bounds.max_y)),
    Function::new("st_isempty", &[G], Bool, |call| {
        call.shape(0, |shape| Ok(Cell::Bool(shape.bounds().is_none())))
    }),
    Function::new("st_geometrytype", &[G], Text, |call| {
        call.shape(0, |shape| call.give_text(&format!("ST_{}", shape.geometry_type())))
    }),
    Function::new("geometrytype", &[G], Text, |call| {
        call.shape(0, |shape| call.give_text(&shape.geometry_type().to_string().to_uppercase()))
    }),
    of_one!("st_npoints", [G], Int, |call, g| shapes::n_points(g)),
    of_one!("st_numgeometries", [G], Int, |call, g| shapes::num_geometries(g)),
    of_one!("st_numinteriorrings", [G], Int, |call, g| shapes::num_interior_rings(g)),
    of_one!("st_dimension", [G], Int, |call, g| usize::from(shapes::dimension(g))),
    of_one!("st_pointn", [G, Int], G, |call, g| shapes::point_n(g, call.int(1))),
    of_one!("st_geometryn", [G, Int], G, |call, g| shapes::geometry_n(g, call.int(1))),
    of_one!("st_startpoint", [G], G, |call, g| shapes::start_point(g)),
    of_one!("st_endpoint", [G], G, |call, g| shapes::end_point(g)),
    of_one!("st_exteriorring", [G], G, |call, g| shapes::exterior_ring(g)),
    of_one!("st_isvalid", [G], Bool, |call, g| g.validity_problem().is_none()),
    of_one!("st_isvalidreason", [G], Text, |call, g| shapes::is_valid_reason(g)),
    of_one!("st_astext", [G, Int], Text, |call, g| {
        shapes::as_text(g, call.has(1).then(|| call.int(1).clamp(0, 17) as usize))
    })
    .optional(1),
    TO_WKB,
];

/// What a function of geometry returns.
trait Answer {
    fn give<'a>(self, call: &Call<'a, '_>) -> Result<Cell<'a>>;
}

macro_rules! answers {
    ($($kind:ty => |$call:pat_param, $answer:ident| $cell:expr;)*) => {$(
        impl Answer for $kind {
            #[inline]
            fn give<'a>(self, $call: &Call<'a, '_>) -> Result<Cell<'a>> {
                let $answer = self;
                $cell
            }
        }
    )*};
}

answers! {
    bool => |_, flag| Ok(Cell::Bool(flag));
    usize => |_, count| Ok(Cell::Int(count as i64));
    f64 => |_, float| Ok(Cell::Float(float));
    String => |call, text| call.give_text(&text);
    Geometry => |call, geometry| call.give_geometry(&geometry);
}

impl<T: Answer> Answer for Option<T> {
    fn give<'a>(self, call: &Call<'a, '_>) -> Result<Cell<'a>> {
        self.map_or(Ok(Cell::Null), |answer| answer.give(call))
    }
}

#[inline(always)]
pub(super) fn from_wkb<'a>(call: &Call<'a, '_>, wkb: &[u8]) -> Result<Cell<'a>> {
    points::from_wkb(call, wkb).map_or_else(|| call.give_geometry(&Geometry::from_wkb(wkb)?), Ok)
}

/// The arguments that are not null.
fn given(call: &Call) -> Result<Vec<Geometry>> {
    let given = (0..call.arguments.len()).filter(|&index| !call.cell(index).is_null());
    given.map(|index| call.geometry(index)).collect()
}

/// The second size of two, which is the first if there is only one.
fn last_float(call: &Call) -> f64 {
    call.float(call.arguments.len() - 1)
}

fn geography(call: &Call, index: usize) -> Result<Geometry> {
    call.shape(index, |shape| {
        check_measurable(Metric::Geodesic(ellipsoid(call)), shape.bounds())?;
        shape.decode()
    })
}

fn edge(call: &Call, pick: fn(Bounds) -> f64) -> Result<Cell<'static>> {
    call.shape(0, |shape| Ok(shape.bounds().map(pick).map_or(Cell::Null, Cell::Float)))
}

fn make_point<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    let [x, y, z, m] = [0, 1, 2, 3].map(|index| call.float(index));
    let dimensions = Dimensions { z: call.has(2), m: call.has(3) };
    call.give_geometry(&Geometry { shape: Shape::Point(Some(Coord { x, y, z, m })), dimensions })
}

/// WKT, perhaps after `SRID=4326;`. The planner reads the system, if the text is a constant.
pub(super) fn from_text(text: &str) -> Result<Geometry> {
    let names_system = |start: &str| start.trim_start().to_ascii_lowercase().starts_with("srid=");
    text.split_once(';')
        .filter(|(start, _)| names_system(start))
        .map_or(text, |(_, wkt)| wkt)
        .parse()
}

fn style(call: &Call) -> Result<BufferStyle> {
    match call.cell(2) {
        Cell::Int(segments) => BufferStyle::with_quad_segs(segments),
        Cell::Text(style) => style.parse(),
        _ => Ok(BufferStyle::default()),
    }
}

fn buffer<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    shapes::buffer(&call.geometry(0)?, call.float(1), &style(call)?)?.give(call)
}

fn geodesic_buffer<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    let geography = geography(call, 0)?;
    shapes::geodesic_buffer(&geography, call.float(1), &style(call)?, &ellipsoid(call))?.give(call)
}
