use super::*;

const CLEAN: &str = "name,zip,lat,lon\nZürich,08001,47.37,8.54\nGenève,01201,46.2,6.14\n";

/// The column that `cells` make, in a file of semicolons.
fn column(cells: &[&str]) -> Layer {
    Layer::of(cells.iter().fold("v;wkt\n".to_owned(), |text, cell| text + cell + ";POINT(0 0)\n"))
}

#[test]
fn files_as_people_save_them_give_the_clean_result() {
    let european = CLEAN.replace(',', ";").replace('.', ",");
    for bytes in [
        CLEAN.trim_end().into(),
        format!("\u{feff}{CLEAN}").into_bytes(),
        utf16(&format!("\u{feff}{}", CLEAN.replace(',', "\t"))),
        encoding_rs::WINDOWS_1252.encode(CLEAN).0.into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.replace('\n', "\r\n\r\n,,,\r\n").into(),
        CLEAN.replace(',', ", ").into(),
        CLEAN.replace(',', "|").into(),
        CLEAN.replace('\n', ",,\n").into(),
        format!("sep=;\n{european}").into(),
        format!("Places, 2024;;;\n\nGeometry\n{european}").into(),
    ] {
        let layer = Layer::of(&bytes);
        assert_eq!(layer.rows, Layer::of(CLEAN).rows, "{}", bytes.escape_ascii());
        assert_eq!(
            layer.rows[0],
            ["Zürich".into(), "08001".into(), 47.37.into(), Value::from(8.54)]
        );
        layer.assert_shapes(&["POINT (8.54 47.37)", "POINT (6.14 46.2)"]);
        assert_eq!(layer.epsg(), Some(4326));
    }
}

#[test]
fn a_guessed_encoding_is_shown_and_can_be_overridden() {
    let japanese = "name,lat,lon\n東京都の新宿駅,35.7,139.7\n";
    let layer = Layer::of(encoding_rs::SHIFT_JIS.encode(japanese).0);
    assert_eq!(layer.column("name"), ["東京都の新宿駅".into()]);
    assert!(layer.warnings.contains("Shift_JIS") && layer.warnings.contains("`encoding("));

    let options = ReadOptions { encoding: Some("cp850".into()), ..ReadOptions::default() };
    let layer = Layer::piped(b"name,lat,lon\nZ\x81rich,1,2\n", &options).unwrap();
    assert_eq!(layer.column("name"), ["Zürich".into()]);
    assert_refused([CLEAN.as_bytes(), b"K\xf6ln,1,2,3\n"].concat(), &["line 4", "UTF-8"]);
}

#[test]
fn a_column_is_typed_only_if_no_value_changes() {
    let typed = |cells: &[&str], values: &[Value]| assert_eq!(column(cells).column("v"), values);
    typed(&["1", "", "-9223372036854775808"], &[1.into(), Value::Null, i64::MIN.into()]);
    typed(&["1", "2.50", "1e-7", "1e16"], &[1.0, 2.5, 1e-7, 1e16].map(Value::from));
    typed(&["1,5", "1,234"], &[1.5, 1.234].map(Value::from));
    typed(&["TRUE", "false"], &[true.into(), false.into()]);
    typed(&["1970-01-02"], &[Value::Date(1)]);
    typed(&["1970-01-01T01:00:00+01:00"], &[Value::Timestamp { micros: 0, offset: Some(60) }]);
    typed(&["[1, 2]"], &[Value::Json("[1, 2]".into())]);
    for cell in
        ["08001", "+4930123", "12E3", "9223372036854775808", "0.1234567890123456789012", "x"]
    {
        typed(&["1", cell], &["1".into(), cell.into()]);
    }
    for cell in ["2023-02-29", "01/02/2024", "2024-01-01T00:00:00.1234567", "NaN", "[sic]"] {
        typed(&[cell], &[cell.into()]);
    }
}

#[test]
fn doubtful_numbers_stay_text_with_a_warning() {
    let layer = column(&["1,234", "12"]);
    assert_eq!(layer.column("v"), ["1,234".into(), "12".into()]);
    assert!(layer.warnings.contains("thousands"));
    let layer = Layer::of("people;lat;lon\n1.234;47,37;8,54\n");
    assert_eq!(layer.column("people"), ["1.234".into()]);
    assert!(column(&["1", "2", "n/a"]).warnings.contains("line 4 has \"n/a\""));
    assert!(column(&["31/01/2024", "1/2/2024"]).warnings.contains("like 2024-01-31"));
    assert!(column(&["$5", "$1,200.50"]).warnings.contains("must be plain"));
    assert_eq!(column(&["5 Main Street", "2024-01-31"]).warnings, "");
    assert_refused("x;y\n400,500;130,250\n", &["thousands"]);
}

#[test]
fn geometry_is_found_in_every_spelling() {
    let ewkb = "0101000020E6100000000000000000F03F0000000000000040";
    for (text, epsg) in [
        ("id,WKT\n1,POINT(1 2)\n".into(), None),
        ("id,outline\n1,POINT (1 2)\n".into(), None),
        ("fid,wkt,geometry\n1,other,POINT (1 2)\n".into(), None),
        ("id,geom\n1,SRID=2056;POINT(1 2)\n".into(), Some(2056)),
        (format!("id,the_geom\n1,{ewkb}\n"), Some(4326)),
        ("geometry,LATITUDE,Lng\nround,2,1\n".into(), Some(4326)),
        ("stop_lat,stop_lon\n2°0'0\"N,1°E\n".into(), Some(4326)),
        ("X,Y\n1,2\n".into(), None),
    ] {
        let layer = Layer::of(&text);
        layer.assert_shapes(&["POINT (1 2)"]);
        assert_eq!(layer.epsg(), epsg, "{text}");
    }
    Layer::of("wkt\nLINESTRING(0 0,1 1)\n").assert_shapes(&["LINESTRING (0 0, 1 1)"]);
    Layer::of("id,lat,lon\n1,,\n2,2°30'S,1W\n").assert_shapes(&["", "POINT (-1 -2.5)"]);
}

#[test]
fn errors_name_the_line_and_the_cause() {
    assert_refused("lat,lon\r\n1,2\r\n139.7,35.7\r\n", &["line 3", "139.7", "swapped"]);
    assert_refused("lat,lon\n4737,854\n", &["line 2", "`crs("]);
    assert_refused("lat,lon\n1,east\n", &["line 2", "longitude"]);
    assert_refused("a,b\n1,2\n", &["no geometry column", "\"a\", \"b\""]);
    assert_refused("id,wkt\n1,LINESTRING(0 0,1 1)\n", &["line 2", "double quotes"]);
    assert_refused("lat,lon,name\n1,2,\"open\n3,4,x\n", &["line 2", "never closed"]);
    assert_refused("lat,lon,name\n1,2,a\n3,4", &["line 3", "cut short"]);
    assert_refused("wkt\nSRID=4326;POINT(0 0)\nSRID=3857;POINT(0 0)\n", &["line 3", "3857"]);
    assert_refused(format!("wkt{}\n", ",c".repeat(40_000)), &["limit"]);
}

#[test]
fn damage_never_panics_or_drops_a_row() {
    let read = |bytes| Layer::piped(bytes, &ReadOptions::default()).ok();
    let survivors: Vec<_> = corruptions(CLEAN.as_bytes()).filter_map(read).collect();
    assert!(!survivors.is_empty() && survivors.iter().all(|layer| layer.rows.len() == 2));
}

#[test]
fn a_quoted_empty_row_is_a_feature_and_rows_of_separators_are_counted() {
    for text in [
        "wkt\nPOINT(1 1)\n\"\"\nPOINT(2 2)\n",
        "\"wkt\"\r\n\"POINT(1 1)\"\r\n\"\"\r\n\r\n\"POINT(2 2)\"",
    ] {
        let layer = Layer::of(text);
        layer.assert_shapes(&["POINT (1 1)", "", "POINT (2 2)"]);
        assert_eq!(layer.warnings, "");
    }
    let layer = Layer::of(",\nx,y\n1,1\n,\n\n , \n2,2\n,\n");
    layer.assert_shapes(&["POINT (1 1)", "POINT (2 2)"]);
    assert_eq!(layer.warnings, "rows of only separators were skipped: 2");
}

#[test]
fn a_stray_quote_swallows_no_rows() {
    for end in ["\n", "\r\n", "\r"] {
        let text = "name,lat,lon\n\"5 pipe,1,2\nb,3,4\n\"6 pipe,5,6".replace('\n', end);
        assert_refused(text, &["line 2", "line 4", "quote"]);
    }
    let layer = Layer::of("name,x,y\n\"a\r\n\"\"b\"\",\",1,2\n5\" pipe,1,2\n\"c\"d,1,2\n");
    assert_eq!(layer.column("name"), ["a\r\n\"b\",", "5\" pipe", "cd"].map(Value::from));
    assert_refused("a,b\n\"1\n2\",3\n", &["no geometry column"]);
}

#[test]
fn quotes_tell_empty_text_from_null() {
    assert_eq!(
        column(&["a", "\"\"", "", "\" \""]).column("v"),
        ["a".into(), "".into(), Value::Null, " ".into()]
    );
    assert_eq!(column(&["\"\"", ""]).column("v"), ["".into(), Value::Null]);
    assert_eq!(column(&["1", "\"\""]).column("v"), [1.into(), Value::Null]);
    let all_quoted = "'v','wkt'\n'a','POINT(0 0)'\n'',''\n'','POINT(0 0)'\n".replace('\'', "\"");
    assert_eq!(Layer::of(all_quoted).column("v"), ["a".into(), Value::Null]);
}

#[test]
fn wkt_that_is_not_finite_is_called_so() {
    for wkt in ["POINT(inf 1)", "POINT(1 Infinity)", "LINESTRING(0 0,nan 1)"] {
        assert_refused(format!("wkt\n{wkt}\n"), &["line 2", "finite number"]);
    }
}
