//! Direction matrices, against their definition in rational arithmetic.

use std::collections::HashSet;

use geo::{CoordsIter, Intersects, LinesIter};
use strabo_model::geometry::{Bounds, Geometry};
use strabo_model::kernel::{BoxDirection, DirectionMatrix, Refinement, Tile, direction_matrix};

use crate::shapes::{Grid, densified};
use crate::stored::Stored;

fn edges(geometry: &geo::Geometry) -> Vec<geo::Line> {
    match geometry {
        geo::Geometry::LineString(line) => line.lines_iter().collect(),
        geo::Geometry::MultiLineString(lines) => lines.lines_iter().collect(),
        geo::Geometry::Polygon(polygon) => polygon.lines_iter().collect(),
        geo::Geometry::MultiPolygon(polygons) => polygons.lines_iter().collect(),
        geo::Geometry::GeometryCollection(members) => members.iter().flat_map(edges).collect(),
        points => points.coords_iter().map(|at| geo::Line::new(at, at)).collect(),
    }
}

/// Points as `(x, y, denominator)`: the edge's ends, where it meets the tiles' borders, and one
/// between any two of those.
fn witnesses(edge: geo::Line, reference: &Bounds) -> Vec<[i64; 3]> {
    let [x, y, dx, dy] = [edge.start.x, edge.start.y, edge.dx(), edge.dy()].map(|v| v as i64);
    let whole = 2 * dx.abs().max(1) * dy.abs().max(1);
    let borders = [reference.min_x, reference.max_x].map(|at| (at as i64 - x, dx)).into_iter();
    let borders = borders.chain([reference.min_y, reference.max_y].map(|at| (at as i64 - y, dy)));
    let cuts = borders.filter_map(|(offset, extent)| (offset * whole).checked_div(extent));
    let cuts: Vec<_> = cuts.chain([0, whole]).filter(|cut| (0..=whole).contains(cut)).collect();
    let steps = cuts.iter().flat_map(|a| cuts.iter().map(move |b| (a + b) / 2));
    steps.map(|step| [x * whole + dx * step, y * whole + dy * step, whole]).collect()
}

fn by_definition(target: &Geometry, reference: &Bounds) -> DirectionMatrix {
    let band = |value: i64, whole: i64, (lo, hi): (f64, f64), (from, to): (f64, f64)| match () {
        () if lo >= from && hi <= to => 1,
        () if lo >= to => 2,
        () if hi <= from => 0,
        () => usize::from(value >= from as i64 * whole) + usize::from(value > to as i64 * whole),
    };
    let (own, shape) = (target.bounds().unwrap(), target.to_geo());
    let mut points: Vec<_> =
        edges(&shape).into_iter().flat_map(|e| witnesses(e, reference)).collect();
    let centre = [reference.min_x + reference.max_x, reference.min_y + reference.max_y];
    if shape.intersects(&geo::Point::new(centre[0] / 2.0, centre[1] / 2.0)) {
        points.push([centre[0] as i64, centre[1] as i64, 2]);
    }
    let tile = |[x, y, whole]: [i64; 3]| {
        let column = band(x, whole, (own.min_x, own.max_x), (reference.min_x, reference.max_x));
        let row = band(y, whole, (own.min_y, own.max_y), (reference.min_y, reference.max_y));
        Tile::ALL[(2 - row) * 3 + column]
    };
    points.into_iter().map(tile).collect()
}

#[test]
fn matrices_follow_the_definition() {
    let (mut matrices, mut sides) = (HashSet::new(), HashSet::new());
    for seed in 0..12_000 {
        let mut grid = Grid::new(seed, 3 + seed as i32 % 5);
        let (target, reference) = (grid.valid_or_collection(), grid.bounds());
        let expected = by_definition(&target, &reference);
        for stored in [Stored::new(&target), Stored::new(&densified(&target, 1 << (seed % 8)))] {
            let found = direction_matrix(&stored.paged(), &reference).unwrap();
            assert_eq!(found, expected, "{target} around {reference:?}");
        }
        let boxes = BoxDirection::of(&target.bounds().unwrap(), &reference);
        assert!(boxes.possible_tiles().contains(expected));
        assert!(boxes.refinement() != Refinement::None || boxes.possible_tiles() == expected);
        matrices.insert(expected);
        sides.insert(boxes);
    }
    assert!(matrices.len() > 200 && sides.len() == 16, "{} {}", matrices.len(), sides.len());
}

#[test]
fn areas_and_parts_are_told_apart() {
    let reference = Bounds::new(4.0, 4.0, 6.0, 6.0);
    let tiles = |wkt| direction_matrix(&Stored::wkt(wkt).whole(), &reference).unwrap().to_string();
    assert_eq!(tiles("POLYGON ((0 0, 9 0, 9 9, 0 9))"), "NW,N,NE,W,O,E,SW,S,SE");
    assert_eq!(
        tiles("POLYGON ((0 0, 9 0, 9 9, 0 9), (3 3, 7 3, 7 7, 3 7))"),
        "NW,N,NE,W,E,SW,S,SE"
    );
    assert_eq!(tiles("MULTIPOINT (0 9, 9 9)"), "NW,NE");
    assert_eq!(tiles("LINESTRING (5 6, 5 9)"), "N");
    assert_eq!(tiles("POINT EMPTY"), "");
}

#[test]
fn matrices_are_read_from_lists() {
    assert_eq!("ne, NW".parse::<DirectionMatrix>().unwrap(), [Tile::NW, Tile::NE].into());
    assert!("NW,up".parse::<DirectionMatrix>().unwrap_err().to_string().contains("'up'"));
}
