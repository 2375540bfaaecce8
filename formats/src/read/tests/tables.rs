//! Choosing the geometry of a table, and the rows that are no features.

use super::*;
use crate::GeometrySource;

fn from(geometry: GeometrySource) -> ReadOptions {
    ReadOptions { geometry, ..ReadOptions::default() }
}

fn in_system(crs: &str) -> ReadOptions {
    ReadOptions { crs: Some(crs.parse().unwrap()), ..ReadOptions::default() }
}

fn skipping() -> ReadOptions {
    ReadOptions { skip_bad: true, ..ReadOptions::default() }
}

/// A CSV of numbers and plain words, and the same table as JSON rows.
fn spellings(csv: &str) -> [String; 2] {
    let mut lines = csv.lines();
    let names: Vec<_> = lines.next().unwrap().split(',').collect();
    let member = |(name, cell): (&&str, &str)| match cell.parse::<f64>() {
        Ok(_) => format!("{name:?}:{cell}"),
        Err(_) => format!("{name:?}:{cell:?}"),
    };
    let object = |line: &str| {
        let members: Vec<_> = names.iter().zip(line.split(',')).map(member).collect();
        format!("{{{}}}", members.join(","))
    };
    [format!("{csv}\n"), format!("[{}]", lines.map(object).collect::<Vec<_>>().join(","))]
}

#[test]
fn coordinates_are_taken_as_a_pair() {
    for csv in [
        "x_coord,y_coord,y\n1,2,8",
        "x,easting,northing\n8,1,2",
        "long,longitude,latitude\n8,1,2",
        "pickupLng,pickupLat,lat\n1,2,8",
        "scale_x,scale_y,utm_x,utm_y\n8,8,1,2",
        "Longitude (E),Latitude (N)\n1,2",
    ] {
        for text in spellings(csv) {
            let layer = Layer::of(&text);
            layer.assert_shapes(&["POINT (1 2)"]);
            assert_eq!(layer.warnings, "", "{text}");
        }
    }
    assert_refused("x,northing\n1,2\n", &["no geometry column", "`xy(", "`no_geometry("]);
}

#[test]
fn a_stated_system_decides_and_a_choice_is_said() {
    for csv in [
        "X Coordinate,Y Coordinate,Latitude,Longitude\n987000,200000,40.7,-74",
        "the_geom,x,y\nPOINT (-74 40.7),987000,200000",
        "wkt,lat,lon\nPOINT (987000 200000),40.7,-74",
    ] {
        for text in spellings(csv) {
            let projected = Layer::piped(&text, &in_system("2263")).unwrap();
            projected.assert_shapes(&["POINT (987000 200000)"]);
            assert!(projected.warnings.contains("not from"), "{text}");
            Layer::piped(&text, &in_system("4326")).unwrap().assert_shapes(&["POINT (-74 40.7)"]);
        }
    }
}

#[test]
fn the_user_names_the_columns_or_has_none() {
    for text in spellings("lat1,lng1,lat2,lng2,at\n2,1,4,3,POINT (5 6)") {
        assert_refused(&text, &["several pairs", "`xy("]);
        let xy =
            |x: &str, y: &str| Layer::piped(&text, &from(GeometrySource::Xy(x.into(), y.into())));
        let end = xy("LNG2", "lat2").unwrap();
        end.assert_shapes(&["POINT (3 4)"]);
        assert_eq!((end.epsg(), end.columns.len()), (Some(4326), 5));
        assert!(xy("lat2", "lng2").unwrap().warnings.contains("X first"));
        assert_error(xy("lng3", "lat2"), &["no column \"lng3\""]);

        let named = Layer::piped(&text, &from(GeometrySource::Column("at".into()))).unwrap();
        named.assert_shapes(&["POINT (5 6)"]);
        assert_eq!(named.rows, [[2, 1, 4, 3].map(Value::from)]);

        let plain = Layer::piped(&text, &from(GeometrySource::Absent)).unwrap();
        plain.assert_shapes(&[""]);
        assert_eq!((plain.epsg(), plain.column("at")), (None, vec!["POINT (5 6)".into()]));
    }
}

#[test]
fn a_plain_table_is_found_under_its_title() {
    let plain = |text| Layer::piped(text, &from(GeometrySource::Absent)).unwrap();
    for text in
        ["tract,n\n0065,2\n", "People\n\ntract;n\n0065;2\n", "People\t\ntract\tn\n0065\t2\n"]
    {
        assert_eq!(plain(text).rows, [[Value::from("0065"), 2.into()]], "{text}");
    }
    assert_eq!(plain("name\nmill\npark\n").column("name"), ["mill".into(), "park".into()]);
}

#[test]
fn rows_of_json_keep_members_that_geojson_also_has() {
    let point = r#""geometry": {"type": "Point", "coordinates": [1, 2]}"#;
    for kind in ["park", "Point", "Feature"] {
        let layer = Layer::of(format!(r#"[{{"type": "{kind}", "name": "mill", {point}}}]"#));
        layer.assert_shapes(&["POINT (1 2)"]);
        assert_eq!(layer.rows, [[Value::from(kind), "mill".into()]]);
    }
    let feature = format!(r#"{{"type": "Feature", "properties": {{}}, "title": "a", {point}}}"#);
    assert!(Layer::of(feature).warnings.contains("\"title\""));
}

#[test]
fn rows_of_units_and_totals_are_no_features() {
    let rows = "a,41.1,8.1,3\nb,42.2,8.2,4\n";
    for (text, word) in [
        (format!("name,lat,lon,n\n{rows}Total,83.3,16.3,7\n"), "Total"),
        (format!("name,lat,lon,n\n{rows}TOTAL:,,,7\nMean,41.65,8.15,3.5\n"), "Mean"),
        (format!("name,lat,lon,n\n,,,kg\n{rows}"), "kg"),
        (format!("name,lat,lon,n\n----,---,---,-\n{rows}"), "----"),
        (format!("name,lat,lon,n\ntext,degrees_north,degrees_east,\n{rows}"), "units"),
    ] {
        let layer = Layer::of(text);
        assert_eq!(layer.column("n"), [3.into(), 4.into()]);
        assert!(layer.warnings.contains(word), "{}", layer.warnings);
    }
    let stations = Layer::of(format!("name,lat,lon,n\n{rows}Total,48.8,2.3,1\nTotal,,,2\n"));
    assert_eq!(stations.rows.len(), 4);
    assert!(stations.warnings.contains("was kept"));
}

#[test]
fn a_column_of_mostly_missing_numbers_is_doubted() {
    for mark in ["NA", "-", "unknown"] {
        let layer = Layer::of(format!("v,x,y\n{mark},0,0\n{mark},0,0\n5,0,0\n"));
        assert!(layer.warnings.contains("kept as text: line 2"), "{mark}");
    }
}

#[test]
fn bad_features_are_refused_or_skipped() {
    let feature = |n, at| {
        format!(
            r#"{{"properties": {{"n": {n}}}, "geometry": {{"type": "Point", "coordinates": {at}}}}}"#
        )
    };
    let [csv, json] = spellings("n,lat,lon\n1,2,3\n2,-999,3\n3,4,5");
    for text in [
        csv,
        json,
        "n,lat,lon\n1,2,3\nx,y,2,3\n3,4,5\n".into(),
        [feature(1, "[3, 2]"), feature(2, "[\"x\"]"), feature(3, "[5, 4]")].join("\n"),
    ] {
        assert_refused(&text, &["`skip_bad(true)`"]);
        let layer = Layer::piped(&text, &skipping()).unwrap();
        layer.assert_shapes(&["POINT (3 2)", "POINT (5 4)"]);
        assert_eq!(layer.column("n"), [1.into(), 3.into()]);
        assert!(layer.warnings.starts_with("skipped "));
    }
    assert_error(Layer::piped("lat,lon\n139,35\n", &skipping()), &["every feature", "swapped"]);
}

#[test]
fn a_point_of_nulls_is_empty() {
    let layer = Layer::of(
        r#"{"type": "Point", "coordinates": [null, null]} {"type": "MultiPoint", "coordinates": [[NaN, NaN], [1, 2]]}"#,
    );
    layer.assert_shapes(&["POINT EMPTY", "MULTIPOINT (1 2)"]);
}

#[test]
fn one_geometry_goes_to_geojson_and_back() {
    let geometry: Geometry =
        "GEOMETRYCOLLECTION (POINT (0.1 2), LINESTRING (0 0, 1 1))".parse().unwrap();
    let text = crate::geometry_to_geojson(&geometry);
    assert_eq!(crate::geometry_from_geojson(&text).unwrap(), geometry);
    assert!(crate::geometry_from_geojson(&format!("{text} 1")).is_err());
    assert!(crate::geometry_from_geojson("null").is_err());
}
