//! Experiments measure what the same queries cost by hand, repeat exactly, and change nothing.

use strabo::{
    Bounds, Build, Cancel, Database, Distance, ErrorKind, Experiment, ExperimentReport,
    ExperimentTable, Geometry, ImportOptions, JoinMethod, Layer, Multijoin, Options, Predicate,
    Tile, Value,
};

use crate::support::{load, tight};

const SIDE: i32 = 20;

/// Streets of length 1 on a grid, and a square around every third crossing.
fn load_town(db: &Database, options: &ImportOptions) {
    let crossings = || (0..SIDE * SIDE).map(|cell| [cell % SIDE, cell / SIDE].map(f64::from));
    let street = |[x, y]: [f64; 2], [east, north]: [f64; 2]| {
        format!("LINESTRING({x} {y}, {} {})", x + east, y + north).parse().ok()
    };
    let streets =
        crossings().flat_map(|from| [[1.0, 0.0], [0.0, 1.0]].map(|way| street(from, way)));
    load(db, "streets", options, &streets.collect::<Vec<_>>());
    let square = |[x, y]: [f64; 2]| Some(Bounds::new(x - 0.2, y - 0.2, x + 0.2, y + 0.2).into());
    load(db, "squares", options, &crossings().step_by(3).map(square).collect::<Vec<_>>());
}

fn layers(db: &Database) -> [Layer; 2] {
    ["streets", "squares"].map(|name| db.layer(name).unwrap())
}

fn town() -> [Layer; 2] {
    let db = Database::in_memory().unwrap();
    load_town(&db, &ImportOptions::new());
    layers(&db)
}

/// The values of a column in the rows that have all of `labels`.
fn found(table: &ExperimentTable, labels: &[(&str, &str)], column: &str) -> Vec<f64> {
    let at = |name, row| table.column(name).unwrap().nth(row).unwrap();
    let has_labels =
        |&row: &usize| labels.iter().all(|(name, label)| at(*name, row).to_string() == *label);
    (0..table.rows.len()).filter(has_labels).map(|row| at(column, row).as_f64().unwrap()).collect()
}

fn table<'a>(report: &'a ExperimentReport, name: &str) -> &'a ExperimentTable {
    report.tables.iter().find(|table| table.name == name).unwrap()
}

fn all_six([streets, squares]: &[Layer; 2]) -> [Experiment; 6] {
    let chain = Multijoin::new().layer("a", squares).layer("b", streets).layer("c", streets);
    let chain = chain.on("a", Predicate::Intersects, "b").on("b", Predicate::Touches, "c");
    [
        Experiment::join(streets, squares),
        Experiment::routes(streets, squares).trips(2).forbidden([5.0, 30.0]),
        Experiment::direction(streets, squares),
        Experiment::distance(streets, squares).sizes([50.0, 100.0]),
        Experiment::multiway(&chain),
        Experiment::dt(streets, squares).sizes([50.0, 100.0]),
    ]
    .map(|experiment| experiment.pools([24, 200]).page_size(1024))
}

#[test]
fn counts_repeat_however_the_original_is_stored() {
    let other = crate::support::in_memory(&Options::new().page_size(16384));
    load_town(&other, &ImportOptions::new().build(Build::Insert));
    let counts = |experiment: &Experiment| {
        let runs = experiment.run().unwrap().runs;
        let time = runs.columns.iter().position(|column| column.name == "ms").unwrap();
        assert!(found(&runs, &[], "reads").iter().all(|&reads| reads > 0.0));
        assert!(found(&runs, &[], "rows").iter().sum::<f64>() > 0.0);
        runs.rows
            .into_iter()
            .map(|row| [&row[..time], &row[time + 1..]].concat())
            .collect::<Vec<Vec<Value>>>()
    };
    for (one, other) in all_six(&town()).iter().zip(all_six(&layers(&other))) {
        assert_eq!(counts(one), counts(&other.repeat(2)));
    }
}

#[test]
fn a_run_costs_what_the_query_does_on_a_file_just_opened() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("town.strabo");
    load_town(&tight().open(&path).unwrap(), &ImportOptions::new().build(Build::Insert));
    let [streets, squares] = town();
    let runs = Experiment::direction(&streets, &squares).pools([24]).run().unwrap().runs;
    for method in [JoinMethod::RTree, JoinMethod::NestedLoop] {
        let [streets, squares] = layers(&tight().read_only(true).open(&path).unwrap());
        let join = streets.join(&squares).direction(Tile::SE).method(method);
        let mut rows = join.fetch(strabo::Fetch::Ids).rows().unwrap();
        let (count, cost) = (rows.by_ref().count() as u64, rows.cost().total());
        for (column, expected) in
            [("rows", count), ("reads", cost.reads), ("comparisons", cost.comparisons)]
        {
            let labels = [("tile", "SE"), ("method", method.name())];
            assert_eq!(found(&runs, &labels, column), [expected as f64], "{method:?} {column}");
        }
    }
}

#[test]
fn filters_hold_in_the_copies() {
    let [streets, squares] = town();
    let some = streets.filter("n = 1 AND fid > 100").unwrap();
    let expected = some.join(&streets).count().unwrap().rows as f64;
    let join =
        Multijoin::new().layer("a", &some).layer("b", &streets).on("a", Predicate::Intersects, "b");
    for experiment in [Experiment::join(&some, &streets), Experiment::multiway(&join)] {
        let rows = found(&experiment.pools([32]).run().unwrap().runs, &[], "rows");
        assert!(rows.len() >= 3 && rows.iter().all(|&rows| rows == expected), "{rows:?}");
    }
    // A filter may leave nothing.
    let none = squares.filter("n = 9").unwrap();
    all_six(&[streets, none]).iter().for_each(|experiment| _ = experiment.run().unwrap().to_html());
}

#[test]
fn the_stepwise_index_computes_and_stores_only_what_is_new() {
    let [streets, squares] = town();
    let series = Experiment::distance(&streets, &squares).pools([32]).sizes([100.0]);
    let runs = series.initial(Distance::units(2.0)).run().unwrap().runs;
    let of = |method, column| found(&runs, &[("method", method)], column);
    let within =
        |units| streets.join(&squares).within(Distance::units(units)).count().unwrap().rows;
    assert_eq!(of("rtree", "rows"), [1.0, 6.0, 4.0].map(|units| within(units) as f64));
    let (stored, refined) = (of("mdji", "stored_bytes"), of("mdji", "refined"));
    assert!(stored[0] == stored[1] && stored[1] < stored[2] && stored[2] == stored[3]);
    assert_eq!(
        refined.iter().map(|&tests| tests > 0.0).collect::<Vec<_>>(),
        [true, false, true, false]
    );
    assert!(
        of("bdji", "stored_bytes")[3]
            > (16 * streets.feature_count() * squares.feature_count()) as f64
    );
}

#[test]
fn the_seed_chooses_the_routes_and_a_share_without_any_is_skipped() {
    let [streets, squares] = town();
    let routes =
        Experiment::routes(&streets, &squares).pools([32]).distances([Distance::units(12.0)]);
    let reads = |seed| {
        let runs = routes.clone().forbidden([10.0]).seed(seed).run().unwrap().runs;
        found(&runs, &[], "reads")
    };
    assert_ne!(reads(1), reads(2));
    // With every street forbidden there is no route at all.
    let walls =
        Experiment::routes(&streets, &streets).pools([32]).distances([Distance::units(3.0)]);
    let report = walls.forbidden([1.0, 100.0]).run().unwrap();
    assert!(report.notes.iter().any(|note| note.starts_with("Skipped 3 with 100% forbidden")));
    assert_eq!(found(&report.runs, &[], "forbidden_%"), [1.0; 5]);
}

#[test]
fn regions_repeat_what_crosses_their_border_and_keys_nothing() {
    let db = Database::in_memory().unwrap();
    // The border is at x = 10, the fifth centre of eight. One box of each layer crosses it, and
    // those two make one of the eight pairs.
    let spans = [[0.0, 1.0], [2.0, 3.0], [1.0, 19.0], [20.0, 21.0]];
    let boxes = spans.map(|[west, east]| Some(Bounds::new(west, 0.0, east, 1.0).into()));
    load(&db, "boxes", &ImportOptions::new(), &boxes);
    let boxes = db.layer("boxes").unwrap();
    let report = Experiment::dt(&boxes, &boxes).sizes([100.0]).shards(2).run().unwrap();
    assert_eq!(found(&report.runs, &[], "rows")[0], 8.0);
    let rates = |column| found(table(&report, "shards"), &[], column);
    assert_eq!(rates("object_repetition"), [0.0, 0.25]);
    assert_eq!(rates("result_repetition"), [0.0, 0.125]);
    assert_eq!(rates("shard_pairs"), [4.0, 2.0]);
}

#[test]
fn baselines_that_would_take_too_long_are_skipped_with_a_reason() {
    let db = Database::in_memory().unwrap();
    let points =
        (0..72_000).map(|cell| Some(Geometry::point((cell % 300).into(), (cell / 300).into())));
    load(&db, "dots", &ImportOptions::new(), &points.collect::<Vec<_>>());
    let dots = db.layer("dots").unwrap();
    let near = Experiment::distance(&dots, &dots).initial(Distance::units(0.1)).sizes([100.0]);
    for (experiment, method, note) in [
        (
            Experiment::join(&dots, &dots).page_sizes([]).page_size(1024),
            "nested-loop",
            "5,184,000,000 pairs",
        ),
        (near, "bdji", "79,101 MiB"),
    ] {
        let report = experiment.pools([4096]).run().unwrap();
        assert!(found(&report.runs, &[("method", method)], "rows").is_empty());
        assert!(report.notes.iter().any(|its| its.contains(note) && its.contains("`force(")));
    }
}

#[test]
fn bad_settings_are_refused_and_a_switch_stops_it() {
    let layers = town();
    let (join, cancel) = (Experiment::join(&layers[0], &layers[1]), Cancel::new());
    let changes: [fn(Experiment) -> Experiment; 7] = [
        |it| it.pools([]),
        |it| it.pools([32, 23]),
        |it| it.page_sizes([1000]),
        |it| it.sizes([f64::NAN]),
        |it| it.forbidden([101.0]),
        |it| it.shards(65),
        |it| it.repeat(0),
    ];
    for change in changes {
        assert_eq!(change(join.clone()).run().unwrap_err().kind(), ErrorKind::InvalidInput);
    }
    cancel.cancel();
    for experiment in all_six(&layers) {
        let error = experiment.cancel_with(cancel.clone()).run().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Cancelled);
    }
}

#[test]
fn a_name_stays_text() {
    let (db, name) = (Database::in_memory().unwrap(), "=<script>\"&");
    load(&db, name, &ImportOptions::new(), &[Some(Geometry::point(0.0, 0.0))]);
    let layer = db.layer(name).unwrap();
    let report = Experiment::join(&layer, &layer).run().unwrap();
    let html = report.to_html();
    assert!(html.contains("<td>=&lt;script&gt;&quot;&amp;</td>") && html.contains("<svg"));
    assert!(["<script", "href", "src=", "NaN"].iter().all(|word| !html.contains(word)));
    assert!(table(&report, "trees").to_csv().unwrap().contains("\"'=<script>\"\"&\""));
}

#[cfg(all(unix, feature = "cli", feature = "formats"))]
mod command {
    use std::process::{Command, Stdio};
    use std::time::Duration;

    use super::*;
    use crate::support::command::Folder;

    fn folder() -> Folder {
        let folder = Folder::new();
        load_town(&Database::open(folder.path("town.db")).unwrap(), &ImportOptions::new());
        folder
    }

    #[test]
    fn it_writes_reports_beside_other_readers_and_changes_nothing() {
        let folder = folder();
        let before = folder.read("town.db");
        let _reader = Database::open_read_only(folder.path("town.db")).unwrap();
        for (output, stem) in [("a.html", "a"), ("b.v2", "b.v2"), ("new/", "new/dt")] {
            let csv =
                folder.ok(&format!("experiment dt town.db streets squares --pools 32 -o {output}"));
            assert_eq!(
                (csv.lines().count(), csv.into_bytes()),
                (13, folder.read(&format!("{stem}.csv")))
            );
            assert!(folder.read(&format!("{stem}.html")).starts_with(b"<!DOCTYPE html>"));
            assert!(folder.read(&format!("{stem}-shards.csv")).starts_with(b"size_%,"));
        }
        let tables = folder
            .ok(r#"experiment multiway town.db --on "streets near:1 squares" --format table"#);
        assert!(tables.contains("Page reads by pool size") && tables.contains("weighted"));
        assert_eq!(folder.read("town.db"), before);

        folder.write("db.csv", &before);
        assert!(
            folder
                .fails(1, "experiment dt db.csv streets squares -o db")
                .contains("this command uses")
        );
        assert_eq!(folder.read("db.csv"), before);
    }

    #[test]
    fn it_says_which_layers_it_needs() {
        let folder = folder();
        for (arguments, needed) in [
            ("join town.db", "LEFT and RIGHT"),
            ("routes town.db streets", "AREAS"),
            ("multiway town.db", "--on"),
        ] {
            let message = folder.fails(1, &format!("experiment {arguments}"));
            assert!(message.contains(needed) && message.contains("streets, squares"), "{message}");
        }
    }

    #[test]
    fn an_interrupt_leaves_no_file() {
        let folder = folder();
        std::fs::create_dir(folder.path("tmp")).unwrap();
        let leftovers = || std::fs::read_dir(folder.path("tmp")).unwrap().count();
        let mut command =
            folder.command("experiment direction town.db streets streets --repeat 1000 -o out");
        let mut child =
            command.env("TMPDIR", folder.path("tmp")).stderr(Stdio::null()).spawn().unwrap();
        while leftovers() == 0 && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(5));
        }
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
        assert_eq!((child.wait().unwrap().code(), leftovers()), (Some(130), 0));
        assert!(!folder.path("out.html").exists());
    }
}
