//! The DT-index against the R-tree.

use proptest::prelude::*;
use strabo::{Bounds, Crs, Database, Distance, ErrorKind, Geometry, How, ImportOptions, Join};
use strabo::{JoinMethod, NewFeature, Options, Predicate, Select, SelectMethod, Tile};

use crate::support::{assert_sound, fids, grid, in_memory, load, seeded, tight};

type Shapes = Vec<Option<Geometry>>;

/// The layers `left` and `right`, each with its index.
fn indexed(options: &Options, import: &ImportOptions, shapes: &[Shapes; 2]) -> Database {
    let db = in_memory(options);
    for (name, shapes) in ["left", "right"].into_iter().zip(shapes) {
        load(&db, name, import, shapes);
        let mut edit = db.begin().unwrap();
        edit.create_dt_index(name).unwrap();
        edit.commit().unwrap();
    }
    db
}

fn join(db: &Database) -> Join {
    db.layer("left").unwrap().join(&db.layer("right").unwrap())
}

/// Returns the number of rows.
fn assert_joins_agree(join: &Join) -> usize {
    let expected = fids(join.clone().method(JoinMethod::RTree).rows().unwrap());
    for method in [JoinMethod::Dt, JoinMethod::DtUnsplit] {
        let join = join.clone().method(method);
        assert_eq!(fids(join.rows().unwrap()), expected, "{method:?}");
        assert_eq!(join.count().unwrap().rows, expected.len() as u64, "{method:?}");
    }
    expected.len()
}

fn assert_selections_agree(select: &Select) -> usize {
    let expected = fids(select.rows().unwrap());
    for &method in SelectMethod::ALL {
        assert_eq!(fids(select.clone().method(method).rows().unwrap()), expected, "{method:?}");
    }
    expected.len()
}

/// Squares of side `size`, in rows of `across`, one unit apart.
fn squares(count: u32, across: u32, size: f64) -> Shapes {
    let corners = (0..count).map(|index| (f64::from(index % across), f64::from(index / across)));
    corners.map(|(x, y)| Some(Bounds::new(x, y, x + size, y + size).into())).collect()
}

fn options(variant: usize) -> Options {
    [tight(), tight().buffer_pages(200).threads(3), Options::new()][variant].clone()
}

proptest! {
    #![proptest_config(seeded(10))]

    #[test]
    fn joins(left in grid::layer(40, 700), right in grid::layer(40, 700), variant in 0..3usize, is_blurred: bool) {
        let mut shapes = [left, right];
        shapes.iter_mut().filter(|_| is_blurred).for_each(|shapes| grid::blur(shapes));
        let db = indexed(&options(variant), &ImportOptions::new(), &shapes);
        let near = Distance::units(if is_blurred { 6e-5 } else { 2.0 });
        for &predicate in Predicate::ALL {
            assert_joins_agree(&join(&db).predicate(predicate));
        }
        assert_joins_agree(&join(&db).within(near));
        assert_joins_agree(&join(&db).within(near).direction(Tile::NW));
        assert_joins_agree(&join(&db).exact_direction([Tile::N, Tile::NE]));
        let [left, right] = ["left", "right"].map(|name| db.layer(name).unwrap().filter("n > 1").unwrap());
        for how in [How::Inner, How::Left, How::Semi, How::Anti] {
            assert_joins_agree(&left.join(&right).how(how));
        }
    }

    #[test]
    fn selections(shapes in grid::layer(40, 900), given in grid::layer(50, 12), variant in 0..3usize) {
        let db = indexed(&options(variant), &ImportOptions::new(), &[shapes, Vec::new()]);
        let layer = db.layer("left").unwrap().filter("n <> 2").unwrap();
        for geometry in given.into_iter().flatten() {
            let select = layer.select().geometry(geometry.clone());
            for &predicate in Predicate::ALL {
                assert_selections_agree(&select.clone().predicate(predicate));
            }
            assert_selections_agree(&select.clone().within(Distance::units(3.0)));
            assert_selections_agree(&select.clone().beyond(Distance::units(20.0)));
            assert_selections_agree(&select.direction(Tile::S));
            if let Some(window) = geometry.bounds() {
                assert_selections_agree(&layer.select().bbox(window));
            }
        }
    }

    #[test]
    fn edits_also_outside_the_first_extent(
        first in grid::layer(20, 400),
        right in grid::layer(60, 400),
        rounds in prop::collection::vec(prop::collection::vec((0..3, 1..400u64, grid::shape(60)), 1..60), 1..6),
    ) {
        let db = indexed(&tight(), &ImportOptions::new(), &[first, right]);
        for round in rounds {
            let mut edit = db.begin().unwrap();
            for (kind, fid, shape) in round {
                let feature = shape.map(NewFeature::new).unwrap_or_default();
                match kind {
                    0 => _ = edit.delete("left", fid).unwrap(),
                    1 if edit.get("left", fid).unwrap().is_some() => edit.update("left", fid, feature).unwrap(),
                    _ => _ = edit.insert("left", feature).unwrap(),
                }
            }
            edit.commit().unwrap();
            assert_sound(&db);
            assert_joins_agree(&join(&db));
        }
        db.compact().unwrap();
        assert_sound(&db);
        assert_joins_agree(&join(&db).predicate(Predicate::Within));
    }
}

#[test]
fn distances_reach_across_the_antimeridian() {
    let points = |east: f64| -> Shapes {
        let at = |index: i32| (east * (180.0 - f64::from(index % 20) / 10.0), index / 20);
        (0..600).map(at).map(|(x, y)| Some(Geometry::point(x, y.into()))).collect()
    };
    let shapes = [points(1.0), [points(-1.0), points(1.0)].concat()];
    let db = indexed(&tight(), &ImportOptions::new().crs(Crs::wgs84()), &shapes);
    let across =
        db.layer("left").unwrap().join(&db.layer("right").unwrap().filter("fid <= 600").unwrap());
    assert!(assert_joins_agree(&across.within(Distance::metres(30e3))) > 100);
}

#[test]
fn equal_and_enormous_boxes_are_found() {
    let mut same: Shapes = vec![Some(Geometry::point(3.0, 3.0)); 500];
    let db = indexed(&tight(), &ImportOptions::new(), &[same.clone(), squares(100, 10, 0.5)]);
    assert_eq!(assert_joins_agree(&join(&db)), 500);
    same.push(Some(Bounds::new(-1e100, -1e100, 1e100, 1e100).into()));
    let db = indexed(&tight(), &ImportOptions::new(), &[same, squares(100, 10, 0.5)]);
    assert_eq!(assert_joins_agree(&join(&db)), 600);
    assert_sound(&db);
}

#[test]
fn splitting_saves_most_of_the_pages() {
    let db = indexed(&tight(), &ImportOptions::new(), &[squares(10_000, 100, 0.5), Vec::new()]);
    let middle = db.layer("left").unwrap().select().bbox(Bounds::new(47.0, 47.0, 52.0, 52.0));
    assert_eq!(assert_selections_agree(&middle), 36);
    let [split, unsplit] = [SelectMethod::Dt, SelectMethod::DtUnsplit]
        .map(|method| middle.clone().method(method).count().unwrap().cost.phase("filter").requests);
    assert!(split * 5 < unsplit, "{split} and {unsplit} pages");
}

#[test]
fn the_grid_follows_a_layer_that_grows_out_of_it() {
    let db = indexed(&tight(), &ImportOptions::new(), &[Vec::new(), squares(400, 20, 1.0)]);
    let mut outside = Vec::new();
    for together in squares(120, 20, 0.5).chunks(40) {
        let mut edit = db.begin().unwrap();
        for square in together.iter().flatten() {
            edit.insert("left", NewFeature::new(square.clone())).unwrap();
        }
        edit.commit().unwrap();
        assert!(assert_joins_agree(&join(&db)) > 0);
        outside.push(db.snapshot().indexes().swap_remove(0).details);
    }
    assert_eq!(outside, ["40 outside its grid", "", "40 outside its grid"]);
}

#[test]
fn a_missing_index_is_named() {
    let db = indexed(&tight(), &ImportOptions::new(), &[squares(9, 3, 1.0), squares(9, 3, 1.0)]);
    let mut edit = db.begin().unwrap();
    edit.drop_index("dt_right").unwrap();
    edit.commit().unwrap();
    let error = join(&db).method(JoinMethod::Dt).count().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NotFound);
    assert!(error.to_string().contains("`create_dt_index(right)`"), "{error}");
    let nearest = db.layer("left").unwrap().select().geometry(Geometry::point(0.0, 0.0)).nearest(1);
    assert_eq!(
        nearest.method(SelectMethod::Dt).count().unwrap_err().kind(),
        ErrorKind::InvalidInput
    );
    assert_sound(&db);
}
