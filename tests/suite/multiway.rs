//! Multiway joins against nested loops.

use std::collections::{BTreeSet, HashSet};

use proptest::prelude::*;
use strabo::{
    Bounds, Build, Cancel, Coord, Crs, Database, Distance, ErrorKind, Geometry, ImportOptions,
    Multijoin, MultijoinMethod, NewFeature, Options, Predicate,
};
use strabo_query::kernel::{Ellipsoid, Metric};

use crate::support::grid::{self, Exact};
use crate::support::{fids, in_memory, load, seeded, tight};

type Shapes = Vec<Option<Geometry>>;

#[derive(Clone, Copy, Debug)]
enum Test {
    Holds(Predicate),
    /// In steps of the grid.
    Near(f64),
}

/// Where the grid is put.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Place {
    Plane,
    /// Where neighbouring coordinates round to the same `f32`.
    Blurred,
    /// On both sides of the antimeridian, at this latitude.
    Globe(f64),
}

impl Place {
    fn put(self, shapes: &mut Shapes) {
        match self {
            Self::Plane => {}
            Self::Blurred => grid::blur(shapes),
            Self::Globe(north) => {
                for (index, geometry) in shapes.iter_mut().flatten().enumerate() {
                    let east = if index % 2 == 0 { 1.0 } else { -1.0 };
                    geometry.shape.for_each_coord_mut(&mut |at| {
                        let x = 180.0 - 0.01 * (at.x + 6.0);
                        *at = Coord::xy(east * x, north - 0.003 * (at.y + 6.0));
                    });
                }
            }
        }
    }

    fn measure(self, steps: f64) -> (Metric, f64) {
        match self {
            Self::Plane => (Metric::Planar, steps),
            Self::Blurred => (Metric::Planar, steps * 3e-5),
            Self::Globe(_) => (Metric::Geodesic(Ellipsoid::WGS84), steps * 400.0),
        }
    }
}

#[derive(Clone, Debug)]
struct Case {
    layers: Vec<Shapes>,
    /// The layer of each vertex, and whether it is filtered.
    vertices: Vec<(usize, bool)>,
    edges: Vec<([usize; 2], Test)>,
    place: Place,
    /// Chooses the pages, the pool, the threads and how the trees are built.
    variant: usize,
}

/// A random tree of `width` vertices, and up to three more edges.
fn case(width: usize, side: i32, most: usize) -> impl Strategy<Value = Case> {
    let test = prop_oneof![
        7 => Just(Test::Holds(Predicate::Intersects)),
        // In a large graph, many strict predicates would leave no row.
        if width < 6 { 2 } else { 1 } => prop::sample::select(Predicate::ALL).prop_map(Test::Holds),
        3 => (0..5).prop_map(|halves| Test::Near(f64::from(halves) / 2.0)),
    ];
    let places = vec![Place::Plane, Place::Blurred, Place::Globe(80.0), Place::Globe(90.0)];
    let edges = prop::collection::vec((0..840usize, 0..840usize, test), width - 1..width + 3);
    let vertices = prop::collection::vec((0..3usize, prop::bool::weighted(0.3)), width);
    let layers = [most, most / 2, most / 5]
        .map(|most| prop::collection::vec(grid::shape(side), most / 2..most));
    (layers, vertices, edges, prop::sample::select(places), 0..6usize).prop_map(
        move |(mut layers, vertices, edges, place, variant)| {
            layers.iter_mut().for_each(|shapes| place.put(shapes));
            let edges = (1..).zip(edges).map(|(nth, (one, other, test))| {
                let later = if nth < width { nth } else { 1 + other % (width - 1) };
                (if other % 2 == 0 { [one % later, later] } else { [later, one % later] }, test)
            });
            Case { layers: layers.into(), vertices, edges: edges.collect(), place, variant }
        },
    )
}

impl Case {
    fn join(&self) -> Multijoin {
        let options =
            [tight(), tight().buffer_pages(200).threads(3), Options::new().page_size(8192)];
        let db = in_memory(&options[self.variant % 3]);
        let mut import = ImportOptions::new().build([Build::Bulk, Build::Insert][self.variant % 2]);
        if let Place::Globe(_) = self.place {
            import = import.crs(Crs::wgs84());
        }
        for (layer, shapes) in self.layers.iter().enumerate() {
            load(&db, &format!("layer{layer}"), &import, shapes);
        }
        let mut join = Multijoin::new();
        for (vertex, &(layer, is_filtered)) in self.vertices.iter().enumerate() {
            let layer = db.layer(&format!("layer{layer}")).unwrap();
            let layer = if is_filtered { layer.filter("n < 2").unwrap() } else { layer };
            join = join.layer(&vertex.to_string(), &layer);
        }
        self.edges.iter().fold(join, |join, &(ends, test)| {
            let [left, right] = ends.map(|end| end.to_string());
            match test {
                Test::Holds(predicate) => join.on(&left, predicate, &right),
                Test::Near(steps) => match self.place.measure(steps) {
                    (Metric::Planar, units) => join.near(&left, Distance::units(units), &right),
                    (_, metres) => join.near(&left, Distance::metres(metres), &right),
                },
            }
        })
    }

    /// The sorted rows, unless there are too many on the way.
    fn nested_loops(&self) -> Option<Vec<Vec<u64>>> {
        let features = self.vertices.iter().map(|&(layer, is_filtered)| {
            let mut all = Exact::all(&self.layers[layer]);
            all.retain(|feature| !is_filtered || feature.fid % 5 < 2);
            all
        });
        let features: Vec<_> = features.collect();
        let pairs = self.edges.iter().map(|&([left, right], test)| {
            HashSet::from_iter(grid::pairs(&features[left], &features[right], |one, other| {
                match test {
                    Test::Holds(predicate) => one.is(predicate, other),
                    Test::Near(steps) => {
                        let (metric, limit) = self.place.measure(steps);
                        one.distance(other, metric) <= limit
                    }
                }
            }))
        });
        let pairs: Vec<HashSet<_>> = pairs.collect();
        let mut rows = vec![Vec::new()];
        for (vertex, features) in features.iter().enumerate() {
            let holds = |row: &[u64], fid: u64| {
                self.edges.iter().zip(&pairs).all(|((ends, _), pairs)| {
                    ends[0].max(ends[1]) != vertex
                        || pairs.contains(&ends.map(|end| *row.get(end).unwrap_or(&fid))[..])
                })
            };
            let longer = rows.iter().flat_map(|row| {
                let fids = features.iter().map(|feature| feature.fid);
                fids.filter(|&fid| holds(row, fid)).map(|fid| [&row[..], &[fid]].concat())
            });
            rows = longer.take(10_001).collect();
            if rows.len() > 10_000 {
                return None;
            }
        }
        Some(rows)
    }
}

fn assert_gives(join: &Multijoin, expected: &[Vec<u64>]) {
    for &method in MultijoinMethod::ALL {
        let join = join.clone().method(method);
        assert_eq!(fids(join.rows().unwrap()), expected, "{method:?}");
        assert_eq!(join.count().unwrap().rows, expected.len() as u64, "{method:?}");
    }
}

/// Holds every method to nested loops, and makes sure that enough cases had rows.
fn check(cases: u32, strategy: impl Strategy<Value = Case>) {
    let with_rows = std::cell::Cell::new(0);
    let outcome = proptest::test_runner::TestRunner::new(seeded(cases)).run(&strategy, |case| {
        if let Some(expected) = case.nested_loops() {
            assert_gives(&case.join(), &expected);
            with_rows.set(with_rows.get() + u32::from(!expected.is_empty()));
        }
        Ok(())
    });
    outcome.unwrap();
    assert!(with_rows.get() > cases / 4, "only {} of {cases} cases had rows", with_rows.get());
}

#[test]
fn small_graphs_on_deep_trees_equal_nested_loops() {
    check(60, (2..6usize).prop_flat_map(|width| case(width, 50, 240)));
}

#[test]
fn large_graphs_equal_nested_loops() {
    check(100, (6..11usize).prop_flat_map(|width| case(width, 16, 40)));
}

/// Unit squares, `side` by `side` of them, a `step` apart.
fn squares(side: u32, step: f64) -> Shapes {
    let square = |index: u32| {
        let [x, y] = [index % side, index / side].map(|at| f64::from(at) * step);
        Some(Bounds::new(x, y, x + 1.0, y + 1.0).into())
    };
    (0..side * side).map(square).collect()
}

fn database(options: &Options, shapes: &[Option<Geometry>]) -> Database {
    let db = in_memory(options);
    load(&db, "shapes", &ImportOptions::new(), shapes);
    db
}

/// The layer `shapes` under the names 0, 1 and so on, each meeting the next.
fn chain(db: &Database, width: usize) -> Multijoin {
    let (shapes, name) = (db.layer("shapes").unwrap(), |vertex: usize| vertex.to_string());
    (1..width).fold(Multijoin::new().layer("0", &shapes), |join, vertex| {
        join.layer(&name(vertex), &shapes).on(
            &name(vertex - 1),
            Predicate::Intersects,
            &name(vertex),
        )
    })
}

/// The walks of a king who may also stand still, on a square board: the rows of a chain of tiles.
fn walks(side: usize, width: usize) -> u64 {
    let step = |ways: Vec<u64>, _| {
        (0..side).map(|at| ways[at.saturating_sub(1)..side.min(at + 2)].iter().sum()).collect()
    };
    (1..width).fold(vec![1; side], step).iter().sum::<u64>().pow(2)
}

#[test]
fn twelve_layers_with_large_shapes_fit_the_smallest_pool() {
    let zigzag = |line: u32| {
        let at = |step: u32| Coord::xy(f64::from(step), f64::from(3 * line + step % 2));
        Some(strabo::Shape::LineString((0..300).map(at).collect()).into())
    };
    let db = database(&tight(), &(0..40).map(zigzag).collect::<Shapes>());
    assert_gives(&chain(&db, 12), &(1..=40).map(|fid| vec![fid; 12]).collect::<Vec<_>>());
}

#[test]
fn more_rows_than_a_batch_come_once_each_and_no_pair_is_tested_twice() {
    let db = database(&tight(), &squares(24, 1.0));
    for &method in MultijoinMethod::ALL {
        let mut rows = chain(&db, 4).method(method).fetch(strabo::Fetch::Ids).rows().unwrap();
        let keys = rows.by_ref().map(|row| {
            let row = row.unwrap();
            (0..4).fold(0, |key, part| key << 16 | row.fid(part).unwrap())
        });
        let distinct = BTreeSet::from_iter(keys).len() as u64;
        assert_eq!([distinct, rows.cost().rows], [walks(24, 4); 2], "{method:?}");
        // The pipeline also locates groups of partners, which takes fewer tests than they are.
        let pairs = 3 * walks(24, 2);
        let is_traversal = rows.cost().method != "pairwise";
        assert!(rows.cost().refined <= if is_traversal { pairs } else { 2 * pairs }, "{method:?}");
    }
}

#[test]
fn rows_are_counted_without_being_made_and_too_many_are_an_error() {
    let db = database(&Options::new(), &squares(24, 1.0));
    assert_eq!(chain(&db, 16).count().unwrap().rows, walks(24, 16));
    assert_eq!(chain(&db, 24).count().unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn an_endless_answer_streams_and_can_be_cancelled() {
    let db = database(&Options::new().threads(2), &squares(24, 1.0));
    for &method in MultijoinMethod::ALL {
        let cancel = Cancel::new();
        let mut rows = chain(&db, 16).method(method).cancel_with(cancel.clone()).rows().unwrap();
        assert_eq!(rows.by_ref().take(20_000).flatten().count(), 20_000);
        cancel.cancel();
        assert_eq!(rows.find_map(Result::err).unwrap().kind(), ErrorKind::Cancelled);
    }
}

#[test]
fn derived_edges_save_pages_and_comparisons() {
    let db = database(&tight(), &squares(40, 1.0));
    let [mrj, weighted] = [MultijoinMethod::Mrj, MultijoinMethod::Weighted]
        .map(|method| chain(&db, 4).method(method).count().unwrap().cost);
    assert_eq!([mrj.rows, weighted.rows], [walks(40, 4); 2]);
    assert!(weighted.phase("filter").requests < mrj.phase("filter").requests);
    assert!(weighted.total().comparisons < mrj.total().comparisons);
    assert!(weighted.figure("node tuples visited") < mrj.figure("node tuples visited"));
    assert!(weighted.plan.contains(&"derived edge 0 - 3 weighs (2, 2) at the roots".into()));
}

#[test]
fn weights_follow_edits() {
    let db = database(&tight(), &squares(20, 3.0));
    let mut edit = db.begin().unwrap();
    edit.insert("shapes", NewFeature::new(Bounds::new(0.0, 0.0, 58.0, 0.5))).unwrap();
    edit.commit().unwrap();
    // The long one now links the 20 squares of the first line with one another.
    let rows = 380 + 20 * 2 * 2 + 21 * 21;
    assert_eq!(chain(&db, 3).method(MultijoinMethod::Weighted).count().unwrap().rows, rows);
}

#[test]
fn auto_starts_from_a_selective_filter() {
    let db = database(&Options::new(), &squares(100, 1.0));
    let shapes = db.layer("shapes").unwrap();
    let join = chain(&db, 3).layer("one", &shapes.filter("fid = 5050").unwrap());
    let cost = join.on("2", Predicate::Intersects, "one").count().unwrap().cost;
    assert_eq!(cost.rows, 9 * 9 * 9);
    assert!(cost.plan.contains(&"start from one".into()), "{:?}", cost.plan);
    assert!(cost.candidates < 1000);
}

#[test]
fn a_graph_that_makes_no_sense_is_refused() {
    let db = database(&tight(), &squares(2, 1.0));
    let (shapes, meets) = (db.layer("shapes").unwrap(), Predicate::Intersects);
    let apart = chain(&db, 2).layer("a", &shapes).layer("b", &shapes).on("a", meets, "b");
    for (join, words) in [
        (Multijoin::new(), "needs two layers"),
        (apart, "the parts (0, 1) and (a, b)"),
        (chain(&db, 2).on("1", meets, "1"), "joins 1 to itself"),
        (chain(&db, 2).layer("1", &shapes), "the name 1 is bound twice"),
        (chain(&db, 2).on("1", meets, "2"), "no joined layer \"2\""),
        (chain(&db, 2).near("0", Distance::metres(1.0), "1"), "give a bare number"),
        (chain(&db, 33), "at most 32 layers"),
    ] {
        let message = join.count().unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[cfg(all(feature = "cli", feature = "formats"))]
#[test]
fn the_command_reads_names_filters_and_other_files() {
    let folder = crate::support::command::Folder::new();
    folder.write(
        "roads.csv",
        "name,wkt\nA:1,\"LINESTRING (0 0, 4 0)\"\nB,\"LINESTRING (4 0, 4 4)\"\n",
    );
    folder.write("poles.csv", "name,wkt\np,POINT (5 4)\n");
    folder.ok("import db roads.csv");
    folder.ok("import other poles.csv");
    let edges = r#"multijoin db --on "b touches a=roads" --on "other::poles near:1 b=roads""#;
    assert_eq!(
        folder.ok(&format!(r#"{edges} --where "A:name = 'A:1'" --where "other::poles:fid = 1""#)),
        "b_fid,a_fid,other::poles_fid,b_name,a_name,other::poles_name\n2,1,1,B,A:1,p\n"
    );
    assert_eq!(folder.ok(&format!(r#"{edges} --on "a equals b" --count"#)), "0\n");
    for (status, more, words) in [
        (1, r#"--on "a=other::poles touches b""#, "the name a is bound twice"),
        (1, r#"--where "roads:fid = 1""#, "no joined layer \"roads\""),
        (1, r#"--where "fid = 1""#, "must name its layer"),
        (2, r#"--on "a meets b""#, "'meets' is no predicate"),
        (2, r#"--on "a near:far b""#, "is not a distance"),
        (2, "--on a", "a layer, a predicate and a layer"),
    ] {
        let message = folder.fails(status, &format!("{edges} {more}"));
        assert!(message.contains(words), "{message}");
    }
}
