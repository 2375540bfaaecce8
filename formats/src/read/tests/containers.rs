//! Gzip, zip, workbooks, and several files as one layer.

use std::fs;

use flate2::write::GzEncoder;

use super::*;

fn gzipped(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn folder_of(files: &[(&str, &str)], options: &ReadOptions) -> Result<Layer> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    Layer::open(folder.path(), options)
}

#[test]
fn gzip_is_unpacked_and_verified() {
    let point = r#"{"type": "Point", "coordinates": [1, 2]}"#;
    let in_two = [gzipped("lat,lon\n"), gzipped("2,1\n")].concat();
    for bytes in [gzipped(point), in_two] {
        Layer::of(&bytes).assert_shapes(&["POINT (1 2)"]);
        assert_refused(&bytes[..bytes.len() - 1], &["gzip is damaged"]);
    }
    assert_refused(gzipped(gzipped(point)), &["twice"]);
}

#[test]
fn the_parts_of_a_folder_are_matched_by_their_columns() {
    let layer = folder_of(
        &[
            ("_SUCCESS", ""),
            ("about.json", "{}"),
            ("year=2024/part-10.csv", "WKT,B,c\nPOINT (3 3),z,1\n"),
            ("year=2024/part-2.csv", "b,a,wkt\ny,2,POINT (2 2)\n"),
            ("year=999/part-1.csv", "a,b,wkt\n1,x,POINT (1 1)\n"),
        ],
        &ReadOptions::default(),
    );
    let layer = layer.unwrap();
    layer.assert_shapes(&["POINT (1 1)", "POINT (2 2)", "POINT (3 3)"]);
    assert_eq!(layer.column("a"), [1.into(), 2.into(), Value::Null]);
    assert_eq!(layer.column("b"), ["x", "y", "z"].map(Value::from));
    assert_eq!(layer.column("year"), [999, 2024, 2024].map(Value::from));
    assert!(
        layer.warnings.contains("part-10.csv: its columns") && !layer.warnings.contains("part-2")
    );
}

#[test]
fn parts_must_share_a_format_and_a_system() {
    let plain = ReadOptions::default();
    assert_error(folder_of(&[("a.csv", ""), ("b.kml", "")], &plain), &["several formats"]);
    assert_error(folder_of(&[("README", "")], &plain), &["no file"]);
    let files = [("a.csv", "lat,lon\n0,3\n"), ("b.csv", "wkt\nSRID=32631;POINT(500000 0)\n")];
    assert_error(folder_of(&files, &plain), &["b.csv", "`to_crs(EPSG:4326)`"]);
    let converting = ReadOptions { to_crs: "32631".parse().ok(), ..plain };
    folder_of(&files, &converting).unwrap().assert_shapes(&["POINT (500000 0)"; 2]);
}

#[test]
fn a_layer_is_found_inside_an_archive_beside_its_description() {
    let archive = zipped(&[("walk.gpx", super::xml::GPX.as_bytes()), ("about.json", b"{}")]);
    let options = ReadOptions { source_layer: Some("waypoints".into()), ..ReadOptions::default() };
    Layer::piped(&archive, &options).unwrap().assert_shapes(&["POINT (1 2)"]);
    assert_refused(archive, &["walk.gpx", "tracks"]);
}

/// A workbook whose first sheet is empty, and whose second has these rows.
fn workbook(rows: &str) -> Vec<u8> {
    let sheet = |rows| format!("<worksheet><sheetData>{rows}</sheetData></worksheet>");
    let kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id, kind_of, to| {
        format!(r#"<Relationship Id="{id}" Type="{kind}/{kind_of}" Target="{to}"/>"#)
    };
    let links = |links: String| format!("<Relationships>{links}</Relationships>");
    let sheets =
        link("a", "worksheet", "worksheets/a.xml") + &link("b", "worksheet", "worksheets/b.xml");
    let book = format!(
        r#"<workbook xmlns:r="{kind}"><sheets><sheet name="Blank" r:id="a"/><sheet name="Sites" r:id="b"/></sheets></workbook>"#
    );
    let styles =
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#;
    zipped(&[
        ("_rels/.rels", links(link("w", "officeDocument", "xl/workbook.xml")).as_bytes()),
        ("xl/workbook.xml", book.as_bytes()),
        ("xl/_rels/workbook.xml.rels", links(sheets).as_bytes()),
        ("xl/styles.xml", styles.as_bytes()),
        ("xl/worksheets/a.xml", sheet("").as_bytes()),
        ("xl/worksheets/b.xml", sheet(rows).as_bytes()),
    ])
}

#[test]
fn a_sheet_is_read_like_a_csv_file() {
    let cell = |(value, at): (&str, String)| match value.parse::<f64>() {
        _ if value == "25570" => format!(r#"<c r="{at}" s="1"><v>{value}</v></c>"#),
        Ok(_) if !value.starts_with("08") => format!(r#"<c r="{at}"><v>{value}</v></c>"#),
        _ => format!(r#"<c r="{at}" t="inlineStr"><is><t>{value}</t></is></c>"#),
    };
    let row = |(number, line): (u32, &str)| {
        let places = ('B'..).map(|column| format!("{column}{number}"));
        format!(
            r#"<row r="{number}">{}</row>"#,
            line.split('|').zip(places).map(cell).collect::<String>()
        )
    };
    let lines = [
        (1, "Our sites"),
        (3, "name|lat|lon|zip|day"),
        (4, "a, \"b\"|2.5|1|08001|25570"),
        (5, "c|3|4"),
        (6, "Total|5.5|5"),
    ];
    let layer = Layer::of(workbook(&lines.map(row).concat()));
    layer.assert_shapes(&["POINT (1 2.5)", "POINT (4 3)"]);
    assert_eq!(
        layer.rows[0],
        ["a, \"b\"".into(), 2.5.into(), 1.into(), "08001".into(), Value::Date(1)]
    );
    assert!(layer.warnings.contains("line 6"), "{}", layer.warnings);
    assert_refused(workbook(""), &["empty"]);
}
