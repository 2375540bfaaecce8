//! What the binary writers write, their readers read back, or refuse once it is damaged.

use std::fs;
use std::path::PathBuf;

use tempfile::{TempDir, tempdir};

use super::*;
use crate::collected::Layer;
use crate::{Column, ColumnType, Crs, Dimensions, Geometry, GeometryType, Value};

type Row = (Option<Geometry>, Vec<Value>);

const EXTENSIONS: [&str; 3] = ["fgb", "parquet", "gpkg"];

fn rows_of(layer: &Layer) -> Vec<Row> {
    layer.geometries.iter().cloned().zip(layer.rows.iter().cloned()).collect()
}

fn geometry(wkt: &str) -> Option<Geometry> {
    Some(wkt.parse().unwrap())
}

fn time(text: &str) -> Value {
    Value::parse_time(text).unwrap()
}

/// A table that fits `rows`.
fn table(names: &[&str], rows: &[Row]) -> Table {
    let column = |(at, name): (usize, &&str)| {
        let kinds = rows.iter().map(|(_, values)| values[at].kind());
        Column::new(*name, kinds.fold(ColumnType::Null, ColumnType::widen))
    };
    let geometries = || rows.iter().filter_map(|(geometry, _)| geometry.as_ref());
    let is_there = |kind: &GeometryType| geometries().any(|each| each.geometry_type() == *kind);
    Table {
        name: "it's \"x\"; --".into(),
        columns: names.iter().enumerate().map(column).collect(),
        has_geometry: true,
        geometry_types: GeometryType::ALL.into_iter().filter(is_there).collect(),
        dimensions: Dimensions {
            z: geometries().any(|each| each.dimensions.z),
            m: geometries().any(|each| each.dimensions.m),
        },
        crs: "EPSG:4269".parse().ok(),
    }
}

fn unfinished<'a>(path: &'a Path, table: &Table, rows: &[Row]) -> Box<dyn RowWriter + 'a> {
    let format = OutputFormat::from_path(path).unwrap();
    let mut writer = create(Destination::Path(path), format, table, &Default::default()).unwrap();
    for (geometry, values) in rows {
        writer.write(geometry.as_ref(), &values.iter().collect::<Vec<_>>()).unwrap();
    }
    writer
}

struct Export {
    path: PathBuf,
    notes: Vec<String>,
    folder: TempDir,
}

impl Export {
    fn new(extension: &str, table: &Table, rows: &[Row]) -> Self {
        let folder = tempdir().unwrap();
        let path = folder.path().join("out").with_extension(extension);
        let notes = unfinished(&path, table, rows).finish().unwrap();
        Self { path, notes, folder }
    }

    fn read(&self) -> Layer {
        Layer::open(&self.path, &Default::default()).unwrap()
    }
}

/// Every type of value and of geometry, and nulls of each.
fn sample() -> (Table, Vec<Row>) {
    let names = ["fid", "flag", "int", "float", "a \"b\"", "date", "utc", "json", "blob"];
    let values = [
        true.into(),
        i64::MIN.into(),
        (0.1 + 0.2).into(),
        "Zürich'); --".into(),
        time("1969-07-20"),
        time("2024-03-01T12:00:00.001Z"),
        Value::Json(r#"{"a":[1,null]}"#.into()),
        vec![0, 255].into(),
    ];
    let ring = "(0 0 1, 9 0 2, 0.1 9 3, 0 0 1)";
    let shapes = [
        "POINT Z (0.30000000000000004 -1e-300 5)".to_owned(),
        format!("LINESTRING Z {ring}"),
        format!("POLYGON Z ({ring}, {ring})"),
        format!("MULTIPOINT Z {ring}"),
        format!("MULTILINESTRING Z ({ring}, {ring})"),
        format!("MULTIPOLYGON Z (({ring}), ({ring}, {ring}))"),
        format!("GEOMETRYCOLLECTION Z (POINT Z (1 2 3), MULTIPOLYGON Z (({ring})))"),
    ];
    let row = |(wkt, fid): (&String, i64)| (geometry(wkt), [&[fid.into()], &values[..]].concat());
    let mut rows: Vec<Row> = shapes.iter().zip(10..).map(row).collect();
    rows.push((None, [vec![99.into()], vec![Value::Null; values.len()]].concat()));
    (table(&names, &rows), rows)
}

#[test]
fn types_nulls_heights_and_the_crs_survive() {
    let (table, rows) = sample();
    for extension in EXTENSIONS {
        let export = Export::new(extension, &table, &rows);
        let back = export.read();
        assert_eq!(rows_of(&back), rows, "{extension}");
        assert!(back.columns.iter().eq(table.columns.iter().map(|column| &column.name)));
        assert_eq!(back.crs, table.crs, "{extension}");
        assert_eq!(export.notes.concat() + &back.warnings, "", "{extension}");
    }
}

#[test]
fn each_format_is_read_from_a_stream() {
    let (table, rows) = sample();
    for extension in EXTENSIONS {
        let bytes = fs::read(&Export::new(extension, &table, &rows).path).unwrap();
        assert_eq!(rows_of(&Layer::of(bytes)), rows, "{extension}");
    }
}

#[test]
fn csv_and_geojson_keep_geometry_and_plain_values() {
    let (table, rows) = sample();
    for (extension, crs) in [("csv", None), ("geojson", table.crs.clone())] {
        let back = Export::new(extension, &table, &rows).read();
        assert_eq!(back.crs, crs);
        for (found, written) in rows_of(&back).iter().zip(&rows) {
            assert_eq!((&found.0, &found.1[..5]), (&written.0, &written.1[..5]), "{extension}");
        }
        assert_eq!(back.rows.len(), rows.len());
    }
}

#[test]
fn a_crs_without_a_code_survives_and_none_stays_none() {
    let custom: Crs = "+proj=tmerc +lon_0=12.3 +k=0.9 +ellps=GRS80 +units=m".parse().unwrap();
    let rows = [(geometry("POINT M (1 2 3)"), vec![])];
    for (extension, crs) in EXTENSIONS.into_iter().flat_map(|e| [(e, None), (e, Some(&custom))]) {
        let table = Table { crs: crs.cloned(), ..table(&[], &rows) };
        let back = Export::new(extension, &table, &rows).read();
        assert_eq!((back.crs.as_ref(), &rows_of(&back)[..]), (crs, &rows[..]), "{extension}");
    }
}

#[test]
fn no_rows_and_many_rows_survive() {
    let point = |at: i32| (Some(Geometry::point(at.into(), 0.0)), vec![at.to_string().into()]);
    let rows: Vec<Row> = (0..140_000).map(point).collect();
    let table = table(&["text"], &rows);
    for extension in EXTENSIONS {
        assert_eq!(Export::new(extension, &table, &[]).read().geometries, []);
    }
    assert!(rows_of(&Export::new("parquet", &table, &rows).read()) == rows, "over two row groups");
}

#[test]
fn what_a_format_cannot_hold_is_noted() {
    let zoned = time("2024-03-01T12:00:00+01:00");
    let rows = [
        (geometry("POINT EMPTY"), vec![1.into(), "a".into(), i64::MAX.into(), zoned]),
        (geometry("POINT (1 2)"), vec![1.into(), 2.into(), f64::NAN.into(), Value::Null]),
    ];
    let table = table(&["left_fid", "mixed", "float", "time"], &rows);
    let each: [(_, &[_]); 3] =
        [("fgb", &["empty"]), ("parquet", &["offsets"]), ("gpkg", &["NaN", "offsets"])];
    for (extension, own) in each {
        let export = Export::new(extension, &table, &rows);
        assert_eq!(export.notes.len(), 2 + own.len(), "{:?}", export.notes);
        for word in ["several types", "rounded"].iter().chain(own) {
            assert!(export.notes.iter().any(|note| note.contains(word)), "{extension}: {word}");
        }
        assert_eq!(export.read().column("mixed"), ["a".into(), "2".into()]);
        assert_eq!(export.read().column("left_fid"), [1.into(), 1.into()]);
    }
}

#[test]
fn an_abandoned_export_changes_nothing() {
    let (table, rows) = sample();
    for extension in EXTENSIONS {
        let export = Export::new(extension, &table, &rows);
        let before = fs::read(&export.path).unwrap();
        drop(unfinished(&export.path, &table, &rows[..1]));
        drop(unfinished(&export.path.with_file_name(format!("new.{extension}")), &table, &rows));
        assert!(fs::read(&export.path).unwrap() == before, "{extension}");
        assert_eq!(fs::read_dir(&export.folder).unwrap().count(), 1, "{extension}");
    }
}

#[test]
fn a_geopackage_keeps_its_other_layers() {
    let (first, rows) = sample();
    let export = Export::new("gpkg", &first, &rows);
    let second = Table { name: "second".into(), crs: Some(Crs::wgs84()), ..first.clone() };
    unfinished(&export.path, &second, &rows).finish().unwrap();
    let notes = unfinished(&export.path, &second, &rows[..2]).finish().unwrap();
    assert!(notes[0].contains("replaced"));
    let read = |layer| rows_of(&Layer::named(&export.path, layer).unwrap());
    assert_eq!(read(&first.name), rows);
    assert_eq!(read("second"), rows[..2]);
    let unnamed = Layer::open(&export.path, &Default::default());
    assert!(unnamed.unwrap_err().to_string().contains("`source_layer("));
}

#[test]
fn a_geopackage_view_that_never_ends_is_refused() {
    let (table, rows) = sample();
    let export = Export::new("gpkg", &table, &rows);
    let endless = "CREATE VIEW endless AS
                       WITH RECURSIVE n(geom) AS (SELECT NULL UNION ALL SELECT NULL FROM n)
                       SELECT geom FROM n;
                   PRAGMA foreign_keys = OFF;
                   UPDATE gpkg_geometry_columns SET table_name = 'endless'";
    rusqlite::Connection::open(&export.path).unwrap().execute_batch(endless).unwrap();
    assert!(
        Layer::open(&export.path, &Default::default()).unwrap_err().to_string().contains("views")
    );
}

#[test]
fn a_damaged_file_is_refused_or_keeps_all_its_rows() {
    let (table, rows) = sample();
    for extension in EXTENSIONS {
        let export = Export::new(extension, &table, &rows);
        let whole = fs::read(&export.path).unwrap();
        let count = |bytes: &[u8]| {
            // A new file each time, as some file systems flush one that is overwritten.
            fs::remove_file(&export.path).unwrap();
            fs::write(&export.path, bytes).unwrap();
            Layer::open(&export.path, &Default::default()).map(|back| back.rows.len()).ok()
        };
        for length in (0..whole.len()).step_by(whole.len() / 100) {
            assert_eq!(count(&whole[..length]), None, "{extension} cut to {length} bytes");
        }
        let used: Vec<_> = (0..whole.len()).filter(|&at| whole[at] != 0).collect();
        for &at in used.iter().step_by(used.len() / 400) {
            let mut bytes = whole.clone();
            bytes[at] ^= [0x01, 0x80, 0xff][at % 3];
            assert!(count(&bytes).is_none_or(|count| count == rows.len()), "{extension} at {at}");
        }
    }
}

#[test]
fn only_a_geopackage_has_its_timestamps_in_utc_and_milliseconds() {
    let rows = [(
        geometry("POINT (1 2)"),
        vec![time("2024-03-01T12:00:00.001001Z"), time("2024-03-01T12:00:00")],
    )];
    for extension in EXTENSIONS {
        let export = Export::new(extension, &table(&["fine", "local"], &rows), &rows);
        if extension == "gpkg" {
            assert_eq!(
                export.read().rows,
                [[time("2024-03-01T12:00:00.001Z"), time("2024-03-01T12:00:00Z")]]
            );
            assert!(export.notes[0].contains("milliseconds") && export.notes[1].contains("UTC"));
        } else {
            assert_eq!((rows_of(&export.read()), export.notes.len()), (rows.to_vec(), 0));
        }
    }
}

#[test]
fn a_shapefile_keeps_what_it_can_and_says_what_it_cannot() {
    let values =
        vec![i64::MIN.into(), (0.1 + 0.2).into(), "Zürich".into(), time("1969-07-20"), true.into()];
    for wkt in [
        "POINT ZM (0.1 2 3 4)",
        "MULTIPOINT M (1 2 3, 4 5 6)",
        "MULTILINESTRING Z ((0 0 1, 1 1 2), (2 2 3, 3 3 4))",
        "MULTIPOLYGON (((0 0, 0 9, 9 0, 0 0), (1 1, 2 1, 1 2, 1 1)), ((20 0, 20 1, 21 0, 20 0)))",
    ] {
        let rows = [(geometry(wkt), values.clone()), (None, vec![Value::Null; values.len()])];
        let table = table(&["int", "float", "text", "date", "flag"], &rows);
        let export = Export::new("shp", &table, &rows);
        let back = export.read();
        assert_eq!((rows_of(&back), back.crs), (rows.to_vec(), table.crs));
        assert_eq!(export.notes.concat() + &back.warnings, "");
    }

    let rows =
        [(geometry("POLYGON ((0 0, 9 0, 0 9, 0 0))"), vec!["é".repeat(200).into(), 1.into()])];
    let mut table = table(&["population_2020", "population_2010"], &rows);
    let export = Export::new("shp", &table, &rows);
    let back = export.read();
    back.assert_shapes(&["POLYGON ((0 0, 0 9, 9 0, 0 0))"]);
    assert_eq!(
        (back.column("population"), back.column("populati_1")),
        (vec!["é".repeat(127).into()], vec![1.into()])
    );
    assert_eq!(export.notes.len(), 3);

    table.crs = None;
    unfinished(&export.path, &table, &rows).finish().unwrap();
    assert_eq!(export.read().crs, None, "the earlier .prj is gone");
    table.geometry_types.push(GeometryType::Point);
    let mixed = create(
        Destination::Path(&export.path),
        OutputFormat::Shapefile,
        &table,
        &Default::default(),
    );
    assert!(mixed.is_err_and(|error| error.to_string().contains("either points")));
}
