//! The text formats, byte for byte.

use std::io;

use super::*;
use crate::{Column, ColumnType, Geometry, Value};

fn table(names: &[&str], has_geometry: bool) -> Table {
    let columns = names.iter().map(|name| Column::new(*name, ColumnType::Mixed)).collect();
    Table { columns, has_geometry, crs: "EPSG:4326".parse().ok(), ..Table::default() }
}

/// The text and the notes for one row.
fn written(
    format: OutputFormat,
    table: &Table,
    options: &WriteOptions,
    wkt: Option<&str>,
    values: &[Value],
) -> (String, Vec<String>) {
    let mut text = Vec::new();
    let mut writer = create(Destination::Stream(&mut text), format, table, options).unwrap();
    let geometry = wkt.map(|wkt| wkt.parse::<Geometry>().unwrap());
    writer.write(geometry.as_ref(), &values.iter().collect::<Vec<_>>()).unwrap();
    let notes = writer.finish().unwrap();
    (String::from_utf8(text).unwrap(), notes)
}

#[test]
fn csv_quotes_what_needs_it_and_keeps_a_column_named_geometry() {
    let table = table(&["fid", "a,b", "empty", "null", "Geometry"], true);
    let values = [(-7).into(), "say \"hi\"\n".into(), "".into(), Value::Null, 2.0.into()];
    let (text, notes) = written(OutputFormat::Csv, &table, &Default::default(), None, &values);
    let header = "fid,\"a,b\",empty,null,Geometry_1,geometry\n";
    assert_eq!(text, format!("{header}-7,\"say \"\"hi\"\"\n\",\"\",,2.0,\n"));
    assert!(notes[0].contains("Geometry_1"));
}

#[test]
fn a_row_of_one_null_is_not_a_blank_line() {
    let table = table(&["a"], false);
    let (text, _) = written(OutputFormat::Csv, &table, &Default::default(), None, &[Value::Null]);
    assert_eq!(text, "a\n\"\"\n");
}

#[test]
fn spreadsheet_safe_csv_disarms_text_but_not_numbers() {
    let options = WriteOptions::new().spreadsheet_safe(true);
    let values = [" =1+1".into(), (-1).into(), "a-b".into()];
    let table = table(&["@a", "b", "c"], false);
    let (text, _) = written(OutputFormat::Csv, &table, &options, None, &values);
    assert_eq!(text, "\"'@a\",b,c\n\"' =1+1\",-1,a-b\n");
}

#[test]
fn json_stays_well_formed_whatever_the_values() {
    let values = [Value::Json("[1]".into()), Value::Json("1}".into()), f64::NAN.into()];
    let table = table(&["a\"", "b", "c"], false);
    let (text, notes) = written(OutputFormat::Json, &table, &Default::default(), None, &values);
    assert_eq!(text, "[\n{\"a\\\"\":[1],\"b\":\"1}\",\"c\":null}\n]\n");
    assert!(notes[0].contains("NaN"));
}

#[test]
fn geojson_names_a_crs_other_than_wgs84_and_owns_up_to_losing_m() {
    let mut table = table(&["fid"], true);
    let write = |table: &Table| {
        let point = Some("POINT ZM (1 2 3 4)");
        written(OutputFormat::GeoJson, table, &Default::default(), point, &[1.into()])
    };
    let (text, notes) = write(&table);
    assert!(text.contains(r#"{"fid":1},"geometry":{"type":"Point","coordinates":[1.0,2.0,3.0]}}"#));
    assert!(!text.contains("crs") && notes[0].contains("M values"));
    table.crs = "EPSG:26985".parse().ok();
    assert!(write(&table).0.contains("urn:ogc:def:crs:EPSG::26985"));
}

#[test]
fn a_closed_pipe_keeps_its_error_kind() {
    let (reader, mut pipe) = io::pipe().unwrap();
    drop(reader);
    let table = table(&["a"], false);
    let writer =
        create(Destination::Stream(&mut pipe), OutputFormat::Csv, &table, &Default::default());
    let error = writer.unwrap().finish().unwrap_err();
    assert_eq!(error.io().unwrap().kind(), io::ErrorKind::BrokenPipe);
}

#[test]
fn rings_keep_their_direction_unless_they_are_rewound() {
    let wkt = "POLYGON ((0 0, 0 9, 9 0, 0 0), (1 1, 2 1, 1 2, 1 1))";
    let write =
        |options| written(OutputFormat::GeoJson, &table(&[], true), &options, Some(wkt), &[]).0;
    assert!(write(WriteOptions::new()).contains("[[[0.0,0.0],[0.0,9.0],"));
    let rewound = write(WriteOptions::new().rewind(true));
    assert!(
        rewound.contains("[[[0.0,0.0],[9.0,0.0],") && rewound.contains("[[1.0,1.0],[1.0,2.0],")
    );
}
