//! Attribute rows and geometry records: any bytes, and changes to sound records.
#![no_main]

use std::sync::LazyLock;

use strabo::{Bounds, Geometry, Predicate};
use strabo_fuzz::patch;
use strabo_query::kernel::{self, Ellipsoid, Metric, StoredShape};
use strabo_query::row;
use strabo_storage::Record;

static SOUND: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let list =
        |count: u32, item: fn(u32) -> String| (0..count).map(item).collect::<Vec<_>>().join(",");
    let zigzag = list(600, |at| format!("{} {}", f64::from(at) / 10.0, 1 + at % 7));
    let texts = [
        "POINT ZM (1 2 3 4)".into(),
        "POLYGON ((0 0,9 0,9 9,0 9,0 0),(1 1,2 1,2 2,1 1))".into(),
        "GEOMETRYCOLLECTION (POINT EMPTY,LINESTRING (0 0,5 5),GEOMETRYCOLLECTION (POINT (3 3)))"
            .into(),
        format!("MULTIPOINT ({})", list(40, |at| format!("({at} 2)"))),
        format!("LINESTRING ({zigzag})"),
        format!("POLYGON ((0 0,{zigzag},60 0,0 0))"),
        format!("MULTIPOLYGON ({})", list(20, |at| format!("(({at} 0,{at} 4,{at}.5 4,{at} 0))"))),
    ];
    let encode = |text: String| {
        let mut record = Vec::new();
        kernel::encode(&text.parse::<Geometry>().unwrap(), &mut record).unwrap();
        record
    };
    texts.map(encode).into()
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    _ = row::decode(input, 0);
    let [base, other, rest @ ..] = input else { return };
    let mut record = SOUND.get(usize::from(base % 8)).cloned().unwrap_or_else(|| rest.to_vec());
    if base % 8 < 7 {
        patch(&mut record, rest);
    }
    let Ok(shape) = StoredShape::open(Record::Whole(&record)) else { return };
    _ = shape.verify();
    _ = shape.decode().map(|geometry| geometry.to_string());
    _ = kernel::direction_matrix(&shape, &Bounds::new(2.0, 2.0, 4.0, 4.0));
    let partner = SOUND.get(usize::from(other % 8)).unwrap_or(&record);
    let partner = StoredShape::open(Record::Whole(partner)).unwrap();
    for (one, other) in [(&shape, &partner), (&partner, &shape)] {
        for predicate in [Predicate::Intersects, Predicate::Contains, Predicate::Touches] {
            _ = predicate.holds(one, other);
        }
    }
    let metric = if other & 8 == 0 { Metric::Planar } else { Metric::Geodesic(Ellipsoid::WGS84) };
    _ = metric.distance(&shape, &partner, f64::INFINITY);
});
