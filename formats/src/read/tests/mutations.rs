//! Each parser that is written here, on seeded mutations of sound input. `fuzz/` goes further.

use std::sync::LazyLock;

use super::*;
use crate::Crs;
use crate::crs::Transformer;

#[rustfmt::skip]
const TOKENS: [&[u8]; 14] = [
    b"NaN", b"1e999", b"-0", b"1e-320", b"null", b"\"", b"[", b"(", b")", b",", b"\n", b"\xff\xff\xff\x7f",
    "é".as_bytes(), b"180",
];

/// Calls `read` with mutations of `seed`, of which it must take some and refuse some.
#[track_caller]
fn mutate(seed: &[u8], rounds: usize, mut read: impl FnMut(Vec<u8>) -> bool) {
    assert!(read(seed.to_vec()), "the seed is sound");
    let mut random = fastrand::Rng::with_seed(16);
    let mut taken = 0;
    for _ in 0..rounds {
        let mut bytes = seed.to_vec();
        for _ in 0..random.usize(1..4) {
            let start = random.usize(..=bytes.len());
            let end = (start + random.usize(..9)).min(bytes.len());
            let from = random.usize(..seed.len());
            let (range, new) = match random.u8(..4) {
                0 => (
                    start..end,
                    std::iter::repeat_with(|| random.u8(..)).take(end - start).collect(),
                ),
                1 => (start..end, random.choice(TOKENS).unwrap().to_vec()),
                2 => {
                    (start..start, seed[from..].iter().copied().take(random.usize(..40)).collect())
                }
                _ => (start..end, Vec::new()),
            };
            bytes.splice(range, new);
        }
        taken += usize::from(read(bytes));
    }
    assert!(0 < taken && taken < rounds, "{taken} of {rounds} were taken");
}

/// Reads a file as it is, and again with all that may change its geometry.
fn file(bytes: Vec<u8>) -> bool {
    static PACIFIC: LazyLock<Crs> = LazyLock::new(|| "EPSG:8859".parse().unwrap());
    let to_crs = Some(PACIFIC.clone());
    let changing = ReadOptions { skip_bad: true, wrap: true, to_crs, ..ReadOptions::default() };
    _ = Layer::piped(&bytes, &changing);
    Layer::piped(bytes, &ReadOptions::default()).is_ok()
}

#[test]
fn text_files() {
    let geojson = r#"{"type":"FeatureCollection","features":[{"type":"Feature","id":1,"properties":{"a":"\u00e9","b":[1]},
        "geometry":{"type":"Polygon","coordinates":[[[179,0],[-179,0,2],[-179,1],[179,0]]]}}]}"#;
    let rows = r#"[{"a":1,"lat":2.5,"lon":"3°E"},{"a":null,"geometry":{"type":"Point","coordinates":[1,2]}}]"#;
    let csv = "Title\nname;lat;lon;day\n;deg;deg;\n\"a;\"\"b\";1,5;2°3'E;2024-01-31\nc;3;4;\nTotal;4,5;;\n";
    let gpx = super::xml::GPX.replace("wpt", "metadata");
    for seed in [geojson, rows, csv, super::xml::KML, &gpx] {
        mutate(seed.as_bytes(), 300, file);
    }
}

#[test]
fn shapefiles_and_their_tables() {
    let sound = super::shapefile::sample();
    for part in 0..sound.len() {
        mutate(&sound[part].1, 400, |bytes| {
            let mut parts = sound.clone();
            parts[part].1 = bytes;
            super::shapefile::open(&parts).is_ok()
        });
    }
}

#[test]
fn wkt_and_wkb() {
    let wkt = "GEOMETRYCOLLECTION (POINT ZM (1 2 3 4), MULTIPOINT (1 2, EMPTY, (3 4)), \
               MULTISURFACE (((0 0, 1 0, 0 1, 0 0)), CURVEPOLYGON (CIRCULARSTRING (1 0, -1 0, 1 0))))";
    let survives = |read: Result<(Geometry, _)>| {
        read.is_ok_and(|(geometry, _)| Geometry::from_wkb(&geometry.to_wkb()).is_ok())
    };
    mutate(wkt.as_bytes(), 20_000, |bytes| {
        survives(Geometry::read_wkt(&String::from_utf8_lossy(&bytes)))
    });
    let mut wkb = "MULTILINESTRING M ((0 0 1, 1 1 2, 2 0 3), (5 5 0, 6 6 0))"
        .parse::<Geometry>()
        .unwrap()
        .to_wkb();
    // A MultiCurve whose first member is a CircularString.
    (wkb[1], wkb[10]) = (wkb[1] + 6, wkb[10] + 6);
    mutate(&wkb, 20_000, |bytes| survives(Geometry::read_wkb(&bytes)));
}

#[test]
fn definitions_of_systems() {
    let listed: Crs = "EPSG:2263".parse().unwrap();
    let terms =
        "+proj=omerc +lat_0=4 +lonc=115 +alpha=53 +k=0.9 +ellps=intl +towgs84=1,2,3 +units=ft";
    for seed in [listed.wkt().unwrap(), listed.projjson().unwrap(), terms.into()] {
        mutate(seed.as_bytes(), 60, |bytes| {
            let Ok(crs) = String::from_utf8_lossy(&bytes).parse::<Crs>() else { return false };
            _ = (crs.wkt(), crs.projjson(), crs.to_string());
            let mut line = "LINESTRING (0 0, 9000 9000)".parse().unwrap();
            _ = Transformer::new(&crs, &Crs::wgs84()).and_then(|mut to| to.apply(&mut line));
            true
        });
    }
}
