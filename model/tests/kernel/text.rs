//! WKT and the conversions to and from `geo`.

use strabo_model::ErrorKind;
use strabo_model::geometry::{Bounds, Geometry};

use crate::shapes::Grid;

#[test]
fn text_and_geo_round_trip() {
    for seed in 0..500 {
        let mut geometry = Grid::new(seed, 9).valid_or_collection();
        geometry.shape.for_each_coord_mut(&mut |c| (c.x, c.y) = (c.x / 7e20, c.y / -0.3));
        assert_eq!(geometry.to_string().parse::<Geometry>().unwrap(), geometry);
        assert_eq!(Geometry::from(geometry.to_geo()), geometry);
    }
}

#[test]
fn other_spellings_are_read() {
    for (text, standard) in [
        (" point(1 2)\n", "POINT (1 2)"),
        ("PointZ(1 2 3)", "POINT Z (1 2 3)"),
        ("POINT (1 2 3)", "POINT Z (1 2 3)"),
        ("multilinestring((1 2 3 4,5 6 7 nan))", "MULTILINESTRING ZM ((1 2 3 4, 5 6 7 NaN))"),
        ("LINESTRING M (1 2 3, 4 5 6)", "LINESTRING M (1 2 3, 4 5 6)"),
        ("MULTIPOINT (1 2, EMPTY, (3 4))", "MULTIPOINT ((1 2), (3 4))"),
        ("MULTIPOINT (EMPTY)", "MULTIPOINT EMPTY"),
        ("GEOMETRYCOLLECTION (POINT (1 2 3))", "GEOMETRYCOLLECTION Z (POINT Z (1 2 3))"),
        ("polygon z empty", "POLYGON Z EMPTY"),
    ] {
        assert_eq!(text.parse::<Geometry>().unwrap().to_string(), standard);
    }
}

#[test]
fn bad_text_is_refused() {
    let nested = "GEOMETRYCOLLECTION (".repeat(100_000);
    let hidden = format!("GEOMETRYCOLLECTION (POINT EMPTY, {nested}");
    let short = ["", "POINT", "POINT (1)", "POINT (1 2", "CIRCLE (1 2)", "MULTIPOINT (é", ")"];
    let trailing = ["POINT (1 2) (3 4)", "POINT EMPTY 1", "POINT (1 2))"];
    for text in short.into_iter().chain(trailing).chain([&*nested, &*hidden]) {
        let error = text.parse::<Geometry>().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
        assert!(error.to_string().len() < 200);
    }
}

#[test]
fn flat_boxes_become_lines_and_points() {
    let text = |x, y| Geometry::from(Bounds::new(0.0, 0.0, x, y)).to_string();
    assert_eq!(text(1.0, 2.0), "POLYGON ((0 0, 1 0, 1 2, 0 2, 0 0))");
    assert_eq!(text(0.0, 2.0), "LINESTRING (0 0, 0 2)");
    assert_eq!(text(0.0, 0.0), "POINT (0 0)");
}
