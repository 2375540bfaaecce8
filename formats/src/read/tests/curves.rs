//! Curves, and the other geometry that is changed to be read.

use super::*;

fn of_wkt(wkt: &str) -> Layer {
    Layer::of(format!("wkt\n\"{wkt}\"\n"))
}

fn vertices(wkt: &str) -> Vec<crate::Coord> {
    let mut all = Vec::new();
    of_wkt(wkt).geometries[0].as_ref().unwrap().shape.for_each_coord(&mut |at| all.push(*at));
    all
}

#[test]
fn arcs_are_made_linear_with_a_warning() {
    let arc = vertices("CIRCULARSTRING Z (5 0 0, 3 4 1, -5 0 2)");
    assert!(arc.iter().all(|at| (at.x.hypot(at.y) - 5.0).abs() < 1e-12 && at.y >= 0.0));
    assert!(arc.len() > 45 && arc.is_sorted_by(|a, b| a.x > b.x && a.z < b.z));
    let back = vertices("CIRCULARSTRING Z (-5 0 2, 3 4 1, 5 0 0)");
    assert!(back.iter().rev().eq(&arc));

    let disc = vertices("CURVEPOLYGON (CIRCULARSTRING (1 0, -1 0, 1 0))");
    let area = crate::crs::antimeridian::area(&disc) / 2.0;
    assert!((area - std::f64::consts::PI).abs() < 0.003);
    let bent = of_wkt(
        "MULTICURVE (COMPOUNDCURVE ((0 0, 1 0), CIRCULARSTRING (1 0, 2 0, 3 0)), (5 5, 6 6))",
    );
    bent.assert_shapes(&["MULTILINESTRING ((0 0, 1 0, 2 0, 3 0), (5 5, 6 6))"]);
    assert!(bent.warnings.contains("made linear"));
    assert!("CIRCULARSTRING (5 0, 3 4, -5 0)".parse::<Geometry>().is_err());
    assert_refused("wkt\n\"CIRCULARSTRING (0 0, 1 1)\"\n", &["3, 5, 7"]);
}

#[test]
fn a_curved_type_without_arcs_is_not_changed() {
    let straight =
        of_wkt("MULTISURFACE (((0 0, 1 0, 1 1, 0 0)), CURVEPOLYGON ((5 5, 6 5, 6 6, 5 5)))");
    let wkt = "MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)), ((5 5, 6 5, 6 6, 5 5)))";
    straight.assert_shapes(&[wkt]);
    assert_eq!(straight.warnings, "");
    let mut wkb = wkt.parse::<Geometry>().unwrap().to_wkb();
    wkb[1] = 12;
    assert_eq!(Geometry::from_wkb(&wkb).unwrap().to_string(), wkt);
}

#[test]
fn an_invented_z_and_a_point_of_nans_are_said() {
    assert!(of_wkt("GEOMETRYCOLLECTION (POINT Z (1 2 3), POINT (4 5))").warnings.contains("get 0"));
    assert_eq!(of_wkt("GEOMETRYCOLLECTION (POINT Z (1 2 3), POINT EMPTY)").warnings, "");
    let void = of_wkt("POINT (NaN NaN)");
    void.assert_shapes(&["POINT EMPTY"]);
    assert!(void.warnings.contains("without coordinates"));
}
