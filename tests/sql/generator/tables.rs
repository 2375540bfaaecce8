//! The tables that the queries are about.

use fastrand::Rng;

use super::{Dialect, Kind};

/// `void` is empty, and `keyed` has indexes.
pub const NAMES: [&str; 8] =
    ["few", "few", "some_more", "some_more", "keyed", "keyed", "keyed", "void"];
pub const WORDS: [&str; 6] = ["'a'", "'ab'", "'b'", "'bab'", "'x y'", "''"];

pub fn columns(dialect: Dialect) -> &'static [(&'static str, Kind)] {
    use Kind::*;
    let all =
        &[("fid", Int), ("a", Int), ("b", Int), ("x", Float), ("s", Text), ("geometry", Geometry)];
    &all[..if dialect == Dialect::Postgis { 6 } else { 5 }]
}

/// A small shape on a grid, so that many touch, and no distance is near a bound by rounding.
pub fn shape(random: &mut Rng) -> String {
    let [x, y] = [(); 2].map(|()| random.i32(0..12));
    let [right, top] = [x, y].map(|low| low + random.i32(1..5));
    match random.u8(..9) {
        0..4 => format!("'POINT({x} {y})'"),
        4 => format!("'LINESTRING({x} {y},{right} {y},{right} {top})'"),
        5 => format!("'MULTIPOINT({x} {y},{right} {top})'"),
        _ => format!("'POLYGON(({x} {y},{right} {y},{right} {top},{x} {top},{x} {y}))'"),
    }
}

/// The statements that make them. A peer is told the fids, which Strabo gives by itself.
pub fn statements(dialect: Dialect, names_fids: bool) -> Vec<String> {
    let mut random = Rng::with_seed(1);
    let has_geometry = dialect == Dialect::Postgis;
    let mut all = Vec::new();
    for (name, rows) in [("few", 4), ("some_more", 13), ("keyed", 45), ("void", 0)] {
        let fid = if names_fids { "fid bigint, " } else { "" };
        let geometry = if has_geometry { ", geometry geometry" } else { "" };
        all.push(format!(
            "create table {name} ({fid}a bigint, b bigint, x double precision, s text{geometry})"
        ));
        for fid in 1..=rows {
            let mut values = vec![
                random.i32(-2..5).to_string(),
                random.i32(0..20).to_string(),
                format!("{:.1}", f64::from(random.i32(-4..9)) / 2.0),
                WORDS[random.usize(..WORDS.len())].into(),
                shape(&mut random),
            ];
            values.truncate(4 + usize::from(has_geometry));
            values
                .iter_mut()
                .filter(|_| random.u8(..6) == 0)
                .for_each(|value| *value = "null".into());
            values.splice(..0, names_fids.then(|| fid.to_string()));
            all.push(format!("insert into {name} values ({})", values.join(", ")));
        }
    }
    all.extend(["b", "s"].map(|column| format!("create index keyed_{column} on keyed ({column})")));
    all
}
