//! Rows that leave as columns are the rows of the row API.

use proptest::prelude::*;
use strabo::{Bounds, Coord, Distance, Fetch, Geometry, How, ImportOptions, JoinSide, Options};
use strabo::{OutputFormat, Rows, Shape, WriteOptions};

use crate::support::{grid, in_memory, load, seeded, tight};

/// The lines of the remaining rows as CSV, without the header.
fn written(rows: &mut Rows) -> Vec<String> {
    let mut text = Vec::new();
    rows.write(&mut text, OutputFormat::Csv, &WriteOptions::new()).unwrap();
    assert!(rows.next().is_none());
    String::from_utf8(text).unwrap().lines().skip(1).map(|line| line.replace('"', "")).collect()
}

/// The same through the row API.
fn listed(rows: Rows, geometries: usize) -> Vec<String> {
    let line = |row: strabo::Row| {
        let wkt = |part| row.geometry(part).map(Geometry::to_string).unwrap_or_default();
        let values = row.values().map(|value| value.to_string());
        values.chain((0..geometries).map(wkt)).collect::<Vec<_>>().join(",")
    };
    rows.map(|row| line(row.unwrap())).collect()
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn columns_hold_what_rows_hold(left in grid::layer(20, 120), right in grid::layer(20, 120)) {
        let db = in_memory(&tight());
        load(&db, "a", &ImportOptions::new(), &left);
        load(&db, "b", &ImportOptions::new(), &right);
        let join = db.layer("a").unwrap().join(&db.layer("b").unwrap());
        let near = join.clone().within(Distance::units(1.5)).show_direction(true).how(How::Left);
        for (query, geometries) in [
            (near.clone().fetch(Fetch::Everything), 2),
            (near.fetch(Fetch::Ids), 0),
            (join.clone().count_by(JoinSide::Right).fetch(Fetch::FirstGeometry), 1),
            (join, 0),
        ] {
            let expected = listed(query.rows().unwrap(), geometries);
            prop_assert_eq!(&written(&mut query.rows().unwrap()), &expected);

            let mut begun = query.rows().unwrap();
            let skipped = begun.by_ref().take(3).count();
            prop_assert_eq!(&written(&mut begun), &expected[skipped..]);
            prop_assert_eq!(begun.cost().rows, expected.len() as u64);
        }
    }
}

#[test]
fn many_threads_keep_the_order_of_the_nearest() {
    let db = in_memory(&Options::new().threads(4));
    let points: Vec<_> = (0..30_000).map(|x| Some(Geometry::point(x.into(), 0.0))).collect();
    load(&db, "a", &ImportOptions::new(), &points);
    let nearest = db.layer("a").unwrap().select().geometry(Geometry::point(-1.0, 0.0));
    let lines = written(&mut nearest.nearest(points.len()).rows().unwrap());
    let fids = lines.iter().map(|line| line.split(',').next().unwrap().parse::<usize>().unwrap());
    assert!(fids.eq(1..=points.len()));
}

#[test]
fn a_large_shape_in_many_rows_is_read_once_and_leaves_in_small_pieces() {
    use strabo::internal::{PieceSize, ResultSet};

    let db = in_memory(&Options::new().threads(1));
    let line = (0..10_000).map(|x| Coord::xy(x.into(), 0.0)).collect();
    load(&db, "line", &ImportOptions::new(), &[Some(Shape::LineString(line).into())]);
    let stop = |x: i32| Some(Bounds::new(x.into(), -1.0, f64::from(x) + 0.5, 1.0).into());
    load(&db, "stops", &ImportOptions::new(), &(0..100).map(stop).collect::<Vec<_>>());
    let join = db.layer("line").unwrap().join(&db.layer("stops").unwrap());
    let mut set = ResultSet::from(join.fetch(Fetch::FirstGeometry).rows().unwrap());

    let size = PieceSize { rows: 1000, bytes: 1 << 20 };
    let count = |piece: &[strabo::internal::Chunk]| Ok(piece.iter().map(|chunk| chunk.rows).sum());
    let mut encoding = set.encoding::<usize>(size, std::sync::Arc::new(count));
    let rows: Vec<_> = std::iter::from_fn(|| set.next_encoded(&mut encoding).unwrap()).collect();
    assert_eq!((rows.iter().sum::<usize>(), rows.iter().max()), (100, Some(&7)));
    let cost = set.cost();
    let fetch = cost.phases.iter().find(|phase| phase.name == "fetch").unwrap();
    assert!(fetch.counts.requests < 100, "{fetch:?}");
}

#[cfg(all(feature = "cli", feature = "formats"))]
#[test]
fn the_command_names_what_it_counts_and_advises_a_new_user() {
    let folder = crate::support::command::Folder::new();
    folder.write("parks.csv", "code,name,wkt\na,Esplanadi,POINT (1 1)\n");
    folder.write("cafes.csv", "wkt\nPOINT (1 1)\n");
    folder.ok("import db parks.csv");
    assert!(folder.fails(1, "join db parks cafes.csv").contains("strabo import DB cafes.csv"));
    assert!(folder.fails(1, "select db parks.csv").contains("its layer is called parks"));
    assert!(folder.fails(2, "join db parks parks --where fid=1").contains("--left-where"));
    assert_eq!(folder.fails(0, "select db parks -o out.csv"), "wrote 1 row to out.csv\n");
    let counted = folder.ok("join db parks parks --count-by left --format table");
    assert_eq!(counted, "fid  name       count\n---  ---------  -----\n  1  Esplanadi      1\n");
    assert_eq!(folder.ok("join db parks parks --count-by left"), "fid,count\n1,1\n");
    assert!(folder.ok("--help").contains("Join two layers by a predicate"));
}
