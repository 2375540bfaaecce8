//! Traces add up to the costs, their replay matches the pool, and joins read near the floor.

use std::path::Path;

use strabo::{
    Bounds, Build, CheckOptions, Cost, Database, Distance, Experiment, Fetch, Geometry, How,
    ImportOptions, Join, JoinMethod, JoinSide, Options, Tile, Trace,
};

use crate::support::{load, tight};

const SIDE: i32 = 60;

/// A grid of blocks, the streets around them, and a well in every seventh.
fn load_city(db: &Database, build: Build) {
    let options = ImportOptions::new().build(build);
    let corners = || (0..SIDE * SIDE).map(|cell| [cell % SIDE, cell / SIDE].map(f64::from));
    let street = |[x, y]: [f64; 2], [east, north]: [f64; 2]| {
        format!("LINESTRING({x} {y}, {} {})", x + east, y + north).parse().ok()
    };
    let streets = corners().flat_map(|from| [[1.0, 0.0], [0.0, 1.0]].map(|way| street(from, way)));
    load(db, "streets", &options, &streets.collect::<Vec<_>>());
    let block = |[x, y]: [f64; 2]| Some(Bounds::new(x, y, x + 1.0, y + 1.0).into());
    load(db, "blocks", &options, &corners().map(block).collect::<Vec<_>>());
    let well = |[x, y]: [f64; 2]| Some(Geometry::point(x + 0.5, y + 0.5));
    load(db, "wells", &options, &corners().step_by(7).map(well).collect::<Vec<_>>());
}

struct City(tempfile::TempDir);

impl City {
    fn new(build: Build) -> Self {
        let city = Self(tempfile::tempdir().unwrap());
        load_city(&city.open(tight().buffer_pages(4000)), build);
        city
    }

    fn open(&self, options: Options) -> Database {
        options.open(self.0.path().join("city.strabo")).unwrap()
    }

    fn join(&self, pool: usize, [left, right]: [&str; 2]) -> Join {
        let db = self.open(tight().buffer_pages(pool).read_only(true));
        db.layer(left).unwrap().join(&db.layer(right).unwrap()).fetch(Fetch::Ids)
    }
}

fn listed(join: &Join) -> Cost {
    let mut rows = join.rows().unwrap();
    rows.by_ref().for_each(|row| _ = row.unwrap());
    rows.cost()
}

fn assert_adds_up(trace: &Path, cost: &Cost) {
    let text = std::fs::read_to_string(trace).unwrap();
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0], ["file", "page", "phase", "read"]);
    assert_eq!(rows.len() as u64 - 1, cost.total().requests);
    for phase in &cost.phases {
        let own = || rows.iter().filter(|row| row[2] == phase.name);
        let counts = [own().count(), own().filter(|row| row[3] == "1").count()];
        assert_eq!(counts.map(|count| count as u64), [phase.counts.requests, phase.counts.reads]);
    }
}

#[test]
fn a_trace_adds_up_to_the_cost_of_any_work() {
    let city = City::new(Build::Bulk);
    let path = city.0.path().join("requests.csv");
    let trace = Trace::create(&path).unwrap();
    let db = city.open(tight().buffer_pages(100).threads(3).trace(&trace));
    // Watching twice must not record twice.
    db.trace(&trace);
    let mut cost = db.opening_cost().clone();
    let [streets, blocks] = ["streets", "blocks"].map(|name| db.layer(name).unwrap());
    cost.append(listed(&streets.join(&blocks)));
    let mut edit = db.begin().unwrap();
    edit.create_join_index("wells", "blocks").unwrap();
    edit.delete("blocks", 7).unwrap();
    cost.append(edit.commit().unwrap());
    cost.append(db.check(&CheckOptions::new().deep(true)).unwrap().cost);
    assert!(!path.exists());
    assert_eq!(trace.finish().unwrap(), cost.total().requests);
    listed(&streets.join(&blocks));
    assert_adds_up(&path, &cost);
    assert!(trace.finish().is_err());
}

#[test]
fn simulated_lru_matches_the_real_pool() {
    let city = City::new(Build::Insert);
    let path = city.0.path().join("requests.csv");
    for pool in [24, 32, 64, 200, 600, 4000] {
        let db = city.open(tight().buffer_pages(pool));
        let [streets, blocks] = ["streets", "blocks"].map(|name| db.layer(name).unwrap());
        let join = streets.join(&blocks).within(Distance::units(2.0));
        // The page table is kept beside the pool, which the simulation does not know.
        listed(&join);
        db.clear_buffer();
        let trace = Trace::create(&path).unwrap();
        db.trace(&trace);
        let real = listed(&join).total().reads as f64;
        trace.finish().unwrap();

        let runs = Experiment::pool(&path).pools([pool]).run().unwrap().runs;
        let [lru, belady, floor] = ["lru", "belady", "floor"]
            .map(|policy| runs.column(policy).unwrap().next().unwrap().as_f64().unwrap());
        assert!(floor <= belady && belady <= lru);
        // A pinned page stays though it grows old, and another goes in its place.
        let tolerance = if floor <= pool as f64 { 0.0 } else { 0.03 };
        assert!((lru - real).abs() <= tolerance * real, "{lru} and {real} in {pool} pages");
    }
}

#[test]
fn what_is_no_trace_is_refused_and_a_phase_stays_text() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("requests.csv");
    let replay = |text: &str| {
        std::fs::write(&path, text).unwrap();
        Experiment::pool(&path).run()
    };
    let refusal = |text| replay(text).unwrap_err().to_string();
    assert!(refusal("a,b\n1,2\n").contains("not a trace"));
    assert!(refusal("file,page,phase,read\n").contains("no requests"));
    assert!(refusal("file,page,phase,read\n0,1,x,1\n0,one,x,1\n").contains("line 3"));
    assert!(refusal("file,page,phase,read\n0,1,x\n").contains("line 2"));
    let page = replay("file,page,phase,read\r\n0,1,<i>,1\r\n").unwrap().to_html();
    assert!(page.contains("&lt;i&gt;") && !page.contains("<i>") && !page.contains("NaN"));
    assert!(Experiment::pool(&path).pools([0]).run().is_err());
}

#[test]
fn a_join_in_a_small_pool_reads_near_the_floor() {
    let city = City::new(Build::Bulk);
    let reads = |pool| listed(&city.join(pool, ["streets", "blocks"])).total().reads as f64;
    let (small, floor) = (reads(32), reads(4000));
    // Pages of 1 KiB make small blocks, with much border: the pool is 3% of the layers.
    assert!(floor > 900.0 && small <= 1.45 * floor, "{small} for {floor} pages");
}

#[test]
fn estimates_are_near_what_is_measured() {
    let city = City::new(Build::Bulk);
    for pool in [32, 4000] {
        let join = |layers| city.join(pool, layers);
        let cases: [&dyn Fn() -> Join; 7] = [
            &|| join(["streets", "blocks"]),
            &|| join(["streets", "blocks"]).method(JoinMethod::NestedLoop),
            &|| join(["blocks", "wells"]).how(How::Anti),
            &|| join(["blocks", "wells"]).count_by(JoinSide::Right),
            &|| join(["wells", "streets"]).within(Distance::units(3.0)),
            &|| join(["wells", "streets"]).nearest(3),
            &|| join(["wells", "blocks"]).direction(Tile::NE),
        ];
        for (number, case) in cases.into_iter().enumerate() {
            let estimate = case().estimate().unwrap();
            let cost = listed(&case());
            let factor = |one: u64, other: u64| one.max(other) as f64 / one.min(other) as f64;
            assert!(
                factor(estimate.rows, cost.rows) < 1.3
                    && factor(estimate.reads, cost.total().reads) < 2.0,
                "case {number} in {pool} pages: {estimate:?}, {cost:?}"
            );
        }
    }
}

#[cfg(all(feature = "cli", feature = "formats"))]
#[test]
fn the_command_traces_all_that_it_reports() {
    let folder = crate::support::command::Folder::new();
    let data = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data");
    for arguments in [
        &format!("import city.strabo \"{data}/roads.geojson\""),
        &format!("import city.strabo \"{data}/parks.geojson\""),
        "index create city.strabo join roads parks",
        "network city.strabo roads",
        "delete city.strabo roads --where fid=3",
        "compact city.strabo",
        "check city.strabo --deep",
        "salvage city.strabo saved.strabo",
        "select city.strabo roads",
        "join city.strabo roads saved.strabo::parks --explain --buffer-pages 24",
    ] {
        folder.ok(&format!("{arguments} --trace requests.csv --stats cost.json"));
        let cost: serde_json::Value = serde_json::from_slice(&folder.read("cost.json")).unwrap();
        let trace = String::from_utf8(folder.read("requests.csv")).unwrap();
        let reads = trace.lines().filter(|line| line.ends_with(",1")).count();
        assert_eq!(cost["requests"], trace.lines().count() - 1, "{arguments}");
        assert_eq!(cost["reads"], reads, "{arguments}");
    }
    let policies = folder.ok("experiment pool requests.csv -o report");
    assert!(policies.starts_with("pool_pages,lru,clock,2q,belady,floor\n8,"), "{policies}");
    let page = String::from_utf8(folder.read("report.html")).unwrap();
    assert!(page.contains("simulated") && page.matches("<svg").count() == 2);

    let before = [folder.read("city.strabo"), folder.read("requests.csv")];
    folder.fails(1, "select city.strabo roads --trace city.strabo");
    folder.fails(1, "select city.strabo roads --trace same.csv --stats same.csv");
    folder.fails(1, "experiment pool requests.csv -o requests");
    assert_eq!([folder.read("city.strabo"), folder.read("requests.csv")], before);

    let explained = folder.run("join city.strabo roads parks --count --explain").stderr;
    assert!(String::from_utf8(explained).unwrap().contains("estimated"));
}
