//! Selections against brute force.

use proptest::prelude::*;
use strabo::{Bounds, Distance, Geometry, ImportOptions, Predicate, Select, Tile};
use strabo_query::kernel::Metric;

use crate::support::grid::{self, Exact};
use crate::support::{fids, in_memory, load, seeded, tight};

#[test]
fn large_features_come_in_small_batches_and_in_order() {
    let db = in_memory(&strabo::Options::new().threads(1));
    let mut edit = db.begin().unwrap();
    edit.create_layer("files", None).unwrap();
    for x in 0..150u8 {
        edit.insert(
            "files",
            strabo::NewFeature::new(Geometry::point(x.into(), 0.0)).with("bytes", vec![x; 100_000]),
        )
        .unwrap();
    }
    edit.commit().unwrap();
    let mut rows = db
        .layer("files")
        .unwrap()
        .select()
        .geometry(Geometry::point(0.0, 0.0))
        .nearest(150)
        .rows()
        .unwrap();
    rows.next().unwrap().unwrap();
    assert!(rows.cost().phase("fetch").requests < 40 * 25);
    for (x, row) in (1..150u8).zip(rows.by_ref().map(Result::unwrap)) {
        assert!(
            row.distance() == Some(x.into())
                && *row.value("bytes").unwrap() == vec![x; 100_000].into()
        );
    }
    assert!(rows.next().is_none() && rows.cost().rows == 150);
    assert_eq!(rows.cost().elapsed, rows.cost().elapsed);
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn match_brute_force(shapes in grid::layer(20, 1500), given in grid::shape(20), corner in (0..20u8, 0..20u8), size in (0..9u8, 0..9u8)) {
        let db = in_memory(&tight());
        load(&db, "shapes", &ImportOptions::new(), &shapes);
        let (layer, exact) = (db.layer("shapes").unwrap(), Exact::all(&shapes));
        let gives = |select: Select, test: &dyn Fn(&Exact) -> bool| {
            let expected: Vec<_> = exact.iter().filter(|shape| test(shape)).map(|shape| vec![shape.fid]).collect();
            assert_eq!(select.count().unwrap().rows, expected.len() as u64);
            assert_eq!(fids(select.rows().unwrap()), expected);
        };

        for row in layer.select().rows().unwrap().map(Result::unwrap) {
            let fid = row.fid(0).unwrap();
            prop_assert_eq!(row.geometry(0), shapes[fid as usize - 1].as_ref());
            prop_assert_eq!(row.feature(0).cloned(), layer.get(fid).unwrap());
        }
        prop_assert_eq!(layer.select().rows().unwrap().count(), shapes.len());
        let some = fids(layer.filter("fid BETWEEN 3 AND 9 AND n <> 4").unwrap().select().rows().unwrap());
        prop_assert_eq!(some.concat(), [3, 5, 6, 7, 8].into_iter().filter(|&fid| fid <= shapes.len() as u64).collect::<Vec<_>>());

        let window = Bounds::new(corner.0.into(), corner.1.into(), (corner.0 + size.0).into(), (corner.1 + size.1).into());
        let pane = Exact::new(0, &window.into()).unwrap();
        gives(layer.select().bbox(window), &|shape| shape.is(Predicate::Intersects, &pane));

        let given = given.unwrap_or(Geometry::point(3.0, 3.0));
        let select = layer.select().geometry(given.clone());
        let Some(given) = Exact::new(0, &given) else {
            gives(select, &|_| false);
            return Ok(());
        };
        for &predicate in Predicate::ALL {
            gives(select.clone().predicate(predicate), &|shape| shape.is(predicate, &given));
        }
        for tile in Tile::ALL {
            gives(select.clone().direction(tile), &|shape| shape.direction_from(&given).contains(tile));
        }
        let distance = |shape: &Exact| shape.distance(&given, Metric::Planar);
        let near = select.clone().within(Distance::units(5.0)).bbox(window);
        gives(near, &|shape| distance(shape) <= 5.0 && shape.is(Predicate::Intersects, &pane));

        let mut ranked: Vec<_> = exact.iter().filter(|shape| shape.is(Predicate::Intersects, &pane)).collect();
        ranked.sort_by_cached_key(|shape| (distance(shape).to_bits(), shape.fid));
        let nearest = select.bbox(window).nearest(7).rows().unwrap().map(|row| row.unwrap().fid(0).unwrap());
        prop_assert_eq!(nearest.collect::<Vec<_>>(), ranked.iter().take(7).map(|shape| shape.fid).collect::<Vec<_>>());
    }
}
