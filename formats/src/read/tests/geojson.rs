use std::io::{self, Read};

use super::*;
use crate::ErrorKind;

const FEATURE: &str = r#"{"type": "Feature", "properties": {"name": "Zürich \ud83d\ude00", "n": -1.5e3},
    "geometry": {"type": "Point", "coordinates": [8.54, 47.37]}}"#;

fn collection(features: &str) -> String {
    format!(r#"{{"type": "FeatureCollection", "features": [{features}]}}"#)
}

#[test]
fn every_form_gives_the_same_features() {
    let both = collection(&format!("{FEATURE},{FEATURE}"));
    for bytes in [
        both.clone().into_bytes(),
        format!("\u{feff}{both}").into_bytes(),
        utf16(&format!("\u{feff}{both}")),
        utf16(&both),
        format!("[{FEATURE},{FEATURE}]").into_bytes(),
        format!("{FEATURE}\r\n\r\n{FEATURE}\r\n").into_bytes(),
        format!("\u{1e}{FEATURE}\n\u{1e}{FEATURE}\n").into_bytes(),
        format!(r#"{{"properties": {{"own": 1}}, "features": [{FEATURE},{FEATURE}], "id": 3}}"#)
            .into(),
    ] {
        let layer = Layer::of(bytes);
        layer.assert_shapes(&["POINT (8.54 47.37)"; 2]);
        assert_eq!(layer.columns, ["name", "n"]);
        assert_eq!(layer.rows, vec![[Value::from("Zürich 😀"), Value::from(-1500.0)]; 2]);
        assert_eq!(layer.epsg(), Some(4326));
    }
}

#[test]
fn geometries_of_every_type_in_any_order_of_members() {
    let layer = Layer::of(
        r#"{"coordinates": [[0, 0, 1], [1, 1, 2]], "type": "LineString"}
        {"type": "MultiPoint", "coordinates": [[0.1, 0.30000000000000004], [2.2250738585072011e-308, 1]]}
        {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1]]]}
        {"type": "Polygon", "coordinates": [[]]}
        {"type": "MultiLineString", "coordinates": [[[0, 0], [1, 0]], [[2, 2], [3, 3]]]}
        {"type": "MultiPolygon", "coordinates": [[[[0, 0], [1, 0], [1, 1], [0, 0]]]]}
        {"geometries": [{"type": "Point", "coordinates": []}], "type": "GeometryCollection"}
        {"geometry": null, "type": "Feature"}"#,
    );
    layer.assert_shapes(&[
        "LINESTRING Z (0 0 1, 1 1 2)",
        "MULTIPOINT ((0.1 0.30000000000000004), (2.2250738585072011e-308 1))",
        "POLYGON ((0 0, 1 0, 1 1, 0 0))",
        "POLYGON EMPTY",
        "MULTILINESTRING ((0 0, 1 0), (2 2, 3 3))",
        "MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)))",
        "GEOMETRYCOLLECTION (POINT EMPTY)",
        "",
    ]);
    assert!(layer.warnings.contains("feature 3: a ring was not closed"));
}

#[test]
fn properties_keep_their_types_and_do_not_leak_between_features() {
    let layer = Layer::of(collection(
        r#"{"id": "a", "properties": {"v": 9007199254740993, "w": { "k": [1, "a \" b"] }}},
        {"properties": {"w": true, "v": 18446744073709551615, "x": NaN}},
        {"id": 7, "properties": null}"#,
    ));
    let (null, big) = (Value::Null, Value::from("18446744073709551615"));
    assert_eq!(layer.column("v"), [Value::Int(9_007_199_254_740_993), big, null.clone()]);
    let json = Value::Json(r#"{"k":[1,"a \" b"]}"#.into());
    assert_eq!(layer.column("w"), [json, true.into(), null.clone()]);
    assert_eq!(layer.column("id"), ["a".into(), null, 7.into()]);

    let clash = Layer::of(r#"{"type": "Feature", "id": 1, "properties": {"id": 2}}"#);
    assert_eq!((clash.column("feature_id"), clash.column("id")), (vec![1.into()], vec![2.into()]));
}

#[test]
fn a_legacy_crs_counts_before_or_after_the_features() {
    let crs = r#""crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2056"}}"#;
    assert_eq!(Layer::of(format!(r#"{{{crs}, "features": [{FEATURE}]}}"#)).epsg(), Some(2056));
    assert_eq!(Layer::of(format!(r#"{{"features": [{FEATURE}], {crs}}}"#)).epsg(), Some(2056));
    assert_refused(r#"{"crs": "local", "features": []}"#, &["`crs("]);
}

#[test]
fn a_feature_may_straddle_the_window_at_any_byte() {
    for inside in 0..FEATURE.len() {
        let padding = " ".repeat((128 << 10) - 1 - inside);
        for text in [
            format!("[{padding}{FEATURE}]"),
            format!("{FEATURE}{}{FEATURE}", &padding[FEATURE.len()..]),
        ] {
            let row = Layer::of(text).rows.pop().unwrap();
            assert_eq!(row, [Value::from("Zürich 😀"), Value::from(-1500.0)]);
        }
    }
}

#[test]
fn errors_name_the_feature_and_the_line() {
    let bad = r#"{"geometry": {"type": "Point", "coordinates": [1, "2"]}}"#;
    assert_refused(collection(&format!("{FEATURE},\n{bad}")), &["feature 2", "line 3", "number"]);
    assert_refused(r#"{"type": "Polygon", "coordinates": [[0, 0]]}"#, &["not nested"]);
    assert_refused(r#"{"type": "Topology", "objects": {}}"#, &["TopoJSON"]);
    assert_refused(r#"{"spatialReference": {}, "features": []}"#, &["Esri"]);
    assert_refused(r#"{"name": "package"}"#, &["no geometry column", "\"name\""]);
    assert_refused(b"{\"properties\":\n{\"a\": \"Z\xfcrich\"}}", &["line 2", "`encoding("]);
}

#[test]
fn damage_is_an_error_and_never_a_panic() {
    let whole = collection(FEATURE).into_bytes();
    let options = ReadOptions::default();
    assert!((0..whole.len()).all(|end| Layer::piped(&whole[..end], &options).is_err()));
    let survivors = corruptions(&whole).filter_map(|bytes| Layer::piped(bytes, &options).ok());
    assert!(survivors.into_iter().all(|layer| layer.rows.len() == 1));
}

#[test]
fn limits_end_endless_input() {
    assert_refused(format!(r#"{{"a": {}"#, "[".repeat(100_000)), &["deeper"]);
    assert_refused(r#"{"geometries": ["#.repeat(10_000), &["deeper"]);
    let endless = br#"{"properties": {"a": ""#.chain(io::repeat(b'x'));
    let outcome = Layer::read(Source::Stream(Box::new(endless)), &ReadOptions::default());
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn an_invented_z_gets_a_warning() {
    let points =
        |positions| Layer::of(format!(r#"{{"type": "MultiPoint", "coordinates": {positions}}}"#));
    let mixed = points("[[1, 2, 3], [4, 5]]");
    mixed.assert_shapes(&["MULTIPOINT Z (1 2 3, 4 5 0)"]);
    assert!(mixed.warnings.starts_with("feature 1: only some positions have a Z"));
    assert_eq!(points("[[1, 2, 3], [4, 5, 0]]").warnings, "");
}
