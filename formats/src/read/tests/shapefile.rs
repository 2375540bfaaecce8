use std::fs;

use super::*;

/// A shapefile's parts, by name.
type Parts = Vec<(String, Vec<u8>)>;

fn record(code: u32, ints: &[u32], floats: &[f64]) -> Vec<u8> {
    let bounds = vec![0; if code % 10 == 1 || code == 0 { 0 } else { 32 }];
    let ints = ints.iter().flat_map(|int| int.to_le_bytes());
    let floats = floats.iter().flat_map(|float| float.to_le_bytes());
    code.to_le_bytes().into_iter().chain(bounds).chain(ints).chain(floats).collect()
}

/// A polygon of squares, each given by its corner, its side and whether it runs clockwise.
fn squares(squares: &[(f64, f64, bool)]) -> Vec<u8> {
    let count = squares.len() as u32;
    let ints: Vec<u32> = [count, 5 * count].into_iter().chain((0..count).map(|n| 5 * n)).collect();
    let rings = squares.iter().flat_map(|&(low, side, clockwise)| {
        let (a, b) = if clockwise { (low, low + side) } else { (low + side, low) };
        [low, low, a, b, low + side, low + side, b, a, low, low]
    });
    record(5, &ints, &rings.collect::<Vec<_>>())
}

fn geometry_parts(records: &[Vec<u8>]) -> Parts {
    let words = |bytes: usize| (bytes as u32 / 2).to_be_bytes();
    let (mut shp, mut shx) = (vec![0; 100], vec![0; 100]);
    for (number, record) in (1u32..).zip(records) {
        shx.extend([words(shp.len()), words(record.len())].concat());
        shp.extend([&number.to_be_bytes(), &words(record.len()), &record[..]].concat());
    }
    for part in [&mut shp, &mut shx] {
        let length = words(part.len());
        part[..4].copy_from_slice(&9994u32.to_be_bytes());
        part[24..28].copy_from_slice(&length);
    }
    vec![("t.shp".into(), shp), ("t.shx".into(), shx)]
}

/// Points with a table. A field is a name, a type, a width and decimals.
fn table(language: u8, fields: &[(&str, u8, u8, u8)], rows: &[&[u8]]) -> Parts {
    let mut dbf = vec![0; 32];
    dbf[4] = rows.len() as u8;
    dbf[8..10].copy_from_slice(&(33 + 32 * fields.len() as u16).to_le_bytes());
    (dbf[10], dbf[29]) = (rows[0].len() as u8, language);
    for &(name, code, width, decimals) in fields {
        let mut field = [0; 32];
        field[..name.len()].copy_from_slice(name.as_bytes());
        (field[11], field[16], field[17]) = (code, width, decimals);
        dbf.extend(field);
    }
    dbf.push(b'\r');
    dbf.extend(rows.concat());
    let points: Vec<_> = (0..rows.len()).map(|x| record(1, &[], &[x as f64, 0.0])).collect();
    let mut parts = geometry_parts(&points);
    parts.push(("T.DBF".into(), dbf));
    parts
}

pub(super) fn sample() -> Parts {
    let mut parts = table(0, &[("name", b'C', 3, 0), ("n", b'N', 2, 0)], &[b" one 1", b" two 2"]);
    let shapes = [squares(&[(0.0, 9.0, true), (1.0, 1.0, false)]), record(1, &[], &[1.0, 2.0])];
    parts.splice(..2, geometry_parts(&shapes));
    parts
}

pub(super) fn open(parts: &Parts) -> Result<Layer> {
    let folder = tempfile::tempdir().unwrap();
    parts.iter().for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes).unwrap());
    Layer::open(&folder.path().join("t.shp"), &ReadOptions::default())
}

#[test]
fn shapes_keep_heights_and_measures() {
    let line = [0.0, 0.0, 1.0, 1.0];
    let layer = open(&geometry_parts(&[
        record(0, &[], &[]),
        record(11, &[], &[1.0, 2.0, 3.0, 4.0]),
        record(11, &[], &[1.0, 2.0, 3.0, -1e39]),
        record(28, &[1], &[1.0, 2.0, 0.0, 0.0, 5.0]),
        record(13, &[1, 2, 0], &[line, [0.0, 0.0, 7.0, 8.0]].concat()),
        record(3, &[2, 4, 0, 2], &[line, line].concat()),
        record(3, &[0, 0], &[]),
    ]));
    layer.unwrap().assert_shapes(&[
        "",
        "POINT ZM (1 2 3 4)",
        "POINT Z (1 2 3)",
        "MULTIPOINT M ((1 2 5))",
        "LINESTRING Z (0 0 7, 1 1 8)",
        "MULTILINESTRING ((0 0, 1 1), (0 0, 1 1))",
        "",
    ]);
    assert_error(open(&geometry_parts(&[record(31, &[], &[])])), &["feature 1", "multipatch"]);
}

/// The corner of each ring of each polygon that `rings` make.
fn nesting(rings: &[(f64, f64, bool)]) -> Vec<Vec<f64>> {
    let polygons = match open(&geometry_parts(&[squares(rings)])).unwrap().geometries.remove(0) {
        Some(Geometry { shape: crate::Shape::Polygon(rings), .. }) => vec![rings],
        Some(Geometry { shape: crate::Shape::MultiPolygon(polygons), .. }) => polygons,
        other => panic!("{other:?}"),
    };
    polygons.iter().map(|rings| rings.iter().map(|ring| ring[0].x).collect()).collect()
}

#[test]
fn a_hole_goes_to_the_smallest_shell_around_it() {
    let lake_on_island = [(3.0, 1.0, false), (0.0, 9.0, true), (2.0, 3.0, true), (1.0, 6.0, false)];
    assert_eq!(nesting(&lake_on_island), [[0.0, 1.0], [2.0, 3.0]]);
    let backwards = lake_on_island.map(|(low, side, clockwise)| (low, side, !clockwise));
    assert_eq!(nesting(&backwards), [[0.0, 1.0], [2.0, 3.0]]);
    assert_eq!(nesting(&[(0.0, 9.0, true), (20.0, 1.0, false)]), [[0.0], [20.0]]);

    let overshooting = [(0.0, 9.0, true), (7.0, 2.001, false)];
    assert_eq!(nesting(&overshooting), [[0.0, 7.0]]);
    assert_eq!(nesting(&[(0.0, 9.0, true), (8.999, 2.0, false)]), [[0.0], [8.999]]);

    let atolls = (0..20_000).map(|n| f64::from(n) * 4.0);
    let rings: Vec<_> =
        atolls.clone().flat_map(|at| [(at, 3.0, true), (at + 1.0, 1.0, false)]).collect();
    assert_eq!(nesting(&rings), atolls.map(|at| [at, at + 1.0]).collect::<Vec<_>>());
}

#[test]
fn fields_are_typed_and_deleted_records_left_out() {
    let fields = [
        ("t", b'C', 3, 0),
        ("i", b'N', 17, 0),
        ("f", b'N', 4, 1),
        ("d", b'D', 8, 0),
        ("b", b'L', 1, 0),
    ];
    let rows: [&[u8]; 3] = [
        b" ab  9007199254740993 2.519700103T",
        b"*del                0 0.019700101F",
        b"                     ****00000000?",
    ];
    let layer = open(&table(0, &fields, &rows)).unwrap();
    let first =
        ["ab".into(), Value::Int(9_007_199_254_740_993), 2.5.into(), Value::Date(2), true.into()];
    assert_eq!(layer.rows, [first.to_vec(), vec![Value::Null; 5]]);
    layer.assert_shapes(&["POINT (0 0)", "POINT (2 0)"]);
    assert!(layer.warnings.contains("record 2: marked as deleted"));
}

#[test]
fn the_encoding_comes_from_cpg_then_language_then_content() {
    for (cpg, language, bytes, text, warns) in [
        ("ANSI 1250", 0xc9, b" \xe8 ", "č", false),
        ("88592\n", 0, b" \xe8 ", "č", false),
        ("Big-5", 0, b" \xb0\xea", "國", false),
        ("", 0xc9, b" \xe8 ", "и", false),
        ("", 0x01, b" \x81 ", "ü", false),
        ("", 0, b" \xc3\xa8", "è", false),
        ("", 0, b" \xe8 ", "è", true),
        ("", 0x57, b" \xe8 ", "è", true),
        ("UTF-8", 0, b" \xe8 ", "\u{fffd}", true),
    ] {
        let mut parts = table(language, &[("t", b'C', 2, 0)], &[bytes]);
        parts.push(("t.cpg".into(), cpg.into()));
        let layer = open(&parts).unwrap();
        assert_eq!(layer.column("t"), [text.into()]);
        assert_eq!(layer.warnings.contains("`encoding("), warns, "{text}");
    }
}

#[test]
fn the_index_is_trusted_and_may_be_missing() {
    let mut parts = sample();
    let whole = open(&parts).unwrap().geometries;
    // Lengths that count the record's header in.
    (parts[1].1[107], parts[1].1[115]) = (parts[1].1[107] + 4, parts[1].1[115] + 4);
    assert_eq!(open(&parts).unwrap().geometries, whole);
    parts[1].1[100..].rotate_left(8);
    assert_eq!(open(&parts).unwrap().geometries, [whole[1].clone(), whole[0].clone()]);
    parts.truncate(1);
    assert_eq!(open(&parts).unwrap().geometries, whole);
}

#[test]
fn damage_is_an_error_and_never_a_panic_or_a_short_layer() {
    let without_index = vec![sample().remove(0), sample().remove(2)];
    for whole in [sample(), without_index] {
        for (position, (name, bytes)) in whole.iter().enumerate() {
            let with = |bytes: Vec<u8>| {
                let mut parts = whole.clone();
                parts[position].1 = bytes;
                open(&parts)
            };
            assert!((0..bytes.len()).all(|end| with(bytes[..end].to_vec()).is_err()), "{name}");
            let mut survivors = corruptions(bytes).filter_map(|bytes| with(bytes).ok());
            assert!(survivors.all(|layer| layer.rows.len() == 2), "{name}");
        }
    }
}

#[test]
fn an_archive_lists_its_layers_and_verifies_its_members() {
    let within =
        |folder: &'static str| sample().into_iter().map(move |(n, b)| (format!("{folder}{n}"), b));
    let one = zipped(&within("../data/").chain(within("__MACOSX/._")).collect::<Parts>());
    assert_eq!(Layer::of(&one).rows, open(&sample()).unwrap().rows);
    assert!((1..one.len()).all(|end| Layer::piped(&one[..end], &ReadOptions::default()).is_err()));

    let two = zipped(&within("a").chain(within("b")).collect::<Parts>());
    assert_refused(&two, &["`source_layer(", "\"at\", \"bt\""]);
    let options = ReadOptions { source_layer: Some("BT".into()), ..ReadOptions::default() };
    assert_eq!(Layer::piped(&two, &options).unwrap().rows.len(), 2);

    let mut archive = zipped(&[("t.csv", "lat,lon\n1,2\n")]);
    Layer::of(&archive).assert_shapes(&["POINT (2 1)"]);
    let entry = archive.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    archive[entry + 16] ^= 1;
    assert_refused(&archive, &["damaged"]);
    archive[entry + 27] = 0x7f;
    assert_refused(&archive, &["500 times"]);
}

#[test]
fn long_whole_numbers_keep_their_digits() {
    let rows: [&[u8]; 1] = [b" 12345678901234567891 9007199254740993.00"];
    let layer = open(&table(0, &[("id", b'N', 20, 0), ("real", b'N', 20, 2)], &rows)).unwrap();
    assert_eq!(layer.rows, [["12345678901234567891".into(), Value::Int(9_007_199_254_740_993)]]);
    assert!(layer.warnings.contains("kept as text"));
}
