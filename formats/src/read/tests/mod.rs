//! The readers of text and shapefiles, on files that the tests make.

mod containers;
mod csv;
mod curves;
mod geojson;
mod mutations;
mod shapefile;
mod tables;
mod xml;

use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::{ReadOptions, Source};
use crate::collected::Layer;
use crate::{Geometry, Result, Value};

#[track_caller]
fn assert_error(outcome: Result<Layer>, words: &[&str]) {
    let message = outcome.expect_err(words[0]).to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, words: &[&str]) {
    assert_error(Layer::piped(bytes, &ReadOptions::default()), words);
}

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn zipped(members: &[(impl AsRef<str>, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        zip.start_file(name.as_ref(), SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes.as_ref()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// `bytes` with each byte in turn set to values that make counts huge, zero or odd.
fn corruptions(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (0..bytes.len()).flat_map(move |at| {
        [0, 0x7f, 0xff, b'"'].map(|byte| [&bytes[..at], &[byte], &bytes[at + 1..]].concat())
    })
}

#[test]
fn foreign_files_are_named() {
    assert_refused("", &["standard input", "empty"]);
    assert_refused("<?xml version=\"1.0\"?><!-- <kml> --><osm/>", &["XML"]);
    assert_refused(b"\x1f\x8b\x08\0\0\0", &["gzip"]);
    assert_refused(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01", &["no format"]);
    assert_refused("version https://git-lfs.github.com/spec/v1\n", &["git lfs pull"]);
}

#[test]
fn crs_overrides_the_file_and_to_crs_converts() {
    let options = |crs: Option<&str>, to: Option<&str>| ReadOptions {
        crs: crs.map(|crs| crs.parse().unwrap()),
        to_crs: to.map(|crs| crs.parse().unwrap()),
        ..ReadOptions::default()
    };
    let point = r#"{"type": "Point", "coordinates": [3, 0, 7]}"#;
    let stated = Layer::piped(point, &options(Some("4269"), None)).unwrap();
    assert_eq!(stated.epsg(), Some(4269));
    stated.assert_shapes(&["POINT Z (3 0 7)"]);

    let converted = Layer::piped(point, &options(None, Some("32631"))).unwrap();
    assert_eq!(converted.epsg(), Some(32631));
    converted.assert_shapes(&["POINT Z (500000 0 7)"]);

    assert_error(Layer::piped("wkt\nPOINT(3 0)\n", &options(None, Some("32631"))), &["`crs("]);
    let late = format!(r#"{{"features": [{point}], "crs": "EPSG:3857"}}"#);
    assert_error(Layer::piped(late, &options(None, Some("32631"))), &["3857", "`crs("]);
}

#[test]
fn coordinates_that_do_not_suit_their_system_are_doubted() {
    let read = |wkt: &str, crs: &str, wrap| {
        let options = ReadOptions { crs: crs.parse().ok(), wrap, ..ReadOptions::default() };
        Layer::piped(format!("wkt\n\"{wkt}\"\n"), &options).unwrap()
    };
    assert!(read("POINT (-77 38.9)", "26985", false).warnings.contains("`to_crs("));
    assert_eq!(read("POINT (-77 38.9)", r#"LOCAL_CS["Plan",UNIT["m",1]]"#, false).warnings, "");
    assert_eq!(read("LINESTRING (0 0, 283 1000)", "26985", false).warnings, "");
    assert!(read("POINT (283 5)", "4326", false).warnings.contains("`wrap(true)`"));
    let wrapped = read("POINT (283 5)", "4326", true);
    wrapped.assert_shapes(&["POINT (-77 5)"]);
    assert_eq!(wrapped.warnings, "");
}
