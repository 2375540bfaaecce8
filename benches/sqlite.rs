//! Commits, inserts and window queries beside SQLite's R*Tree module, as a Markdown table.
//!
//!     cargo bench --bench sqlite [-- FOLDER]
//!
//! Both sync every commit, keep the file locked, and have 4 KiB pages, a 64 MiB cache and one
//! thread. The features are rectangles with whole coordinates, so SQLite's boxes give the exact
//! answer with no test of its own. Every window's rows must agree.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::time::Instant;

use fastrand::Rng;
use rusqlite::{Connection, params};
use strabo::{Bounds, ColumnType, Database, Geometry, ImportOptions, NewFeature, Options, Value};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const FEATURES: usize = 200_000;
const BATCH: usize = 10_000;
const COMMITS: usize = 500;
const ROUNDS: usize = 3;
const CACHE_KIB: usize = 64 << 10;
/// The side of the square that the features lie in.
const WORLD: u32 = 1_000_000;
/// The side of each kind of window, and how many are asked.
const WINDOWS: [(u32, usize); 3] = [(7_000, 20_000), (22_000, 4_000), (70_000, 400)];

/// A rectangle and its one attribute.
type Item = (Geometry, i64);

/// Of some rows: their number, and the sums of their fids, attributes and vertices.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Digest([i64; 4]);

impl Digest {
    fn add(&mut self, fid: i64, rank: i64, geometry: &Geometry) {
        let [rows, fids, ranks, vertices] = &mut self.0;
        (*rows, *fids, *ranks) = (*rows + 1, *fids + fid, *ranks + rank);
        geometry.shape.for_each_coord(&mut |coord| *vertices += (coord.x + coord.y) as i64);
    }
}

trait Store {
    /// Adds the items one by one, in one transaction.
    fn insert(&mut self, items: &[Item]) -> Result<()>;

    /// The same in the quickest way that there is.
    fn load(&mut self, items: &[Item]) -> Result<()> {
        self.insert(items)
    }

    fn window(&mut self, window: Bounds) -> Result<Digest>;
}

struct Strabo(Database);

impl Strabo {
    fn create(path: &Path) -> Result<Box<dyn Store>> {
        let db = Options::new().buffer_bytes(CACHE_KIB << 10).threads(1).open(path)?;
        let mut edit = db.begin()?;
        edit.create_layer("features", None)?;
        edit.commit()?;
        Ok(Box::new(Self(db)))
    }
}

impl Store for Strabo {
    fn insert(&mut self, items: &[Item]) -> Result<()> {
        let mut edit = self.0.begin()?;
        for (geometry, rank) in items {
            edit.insert("features", NewFeature::new(geometry.clone()).with("rank", *rank))?;
        }
        Ok(edit.commit().map(drop)?)
    }

    fn load(&mut self, items: &[Item]) -> Result<()> {
        let mut edit = self.0.begin()?;
        let mut loader =
            edit.loader("features", &ImportOptions::new().mode(strabo::ImportMode::Append))?;
        loader.add_column("rank", ColumnType::Int)?;
        for (geometry, rank) in items {
            loader.push(Some(geometry), &[(*rank).into()])?;
        }
        loader.finish()?;
        Ok(edit.commit().map(drop)?)
    }

    fn window(&mut self, window: Bounds) -> Result<Digest> {
        let mut digest = Digest::default();
        for row in self.0.layer("features")?.select().bbox(window).rows()? {
            let row = row?;
            let feature = row.feature(0).ok_or("no feature")?;
            let (Some(geometry), [Value::Int(rank)]) = (&feature.geometry, &feature.values[..])
            else {
                return Err("not a feature that was stored".into());
            };
            digest.add(feature.fid as i64, *rank, geometry);
        }
        Ok(digest)
    }
}

struct Sqlite(Connection);

impl Sqlite {
    fn create(path: &Path, journal: &str) -> Result<Box<dyn Store>> {
        let connection = Connection::open(path)?;
        connection.execute_batch(&format!(
            "PRAGMA page_size = 4096; PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = {journal};
             PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA cache_size = -{CACHE_KIB};
             CREATE TABLE features (fid INTEGER PRIMARY KEY, rank INTEGER, geometry BLOB);
             CREATE VIRTUAL TABLE boxes USING rtree(fid, min_x, max_x, min_y, max_y);"
        ))?;
        Ok(Box::new(Self(connection)))
    }
}

impl Store for Sqlite {
    fn insert(&mut self, items: &[Item]) -> Result<()> {
        let edit = self.0.transaction()?;
        let mut features = edit.prepare_cached("INSERT INTO features VALUES (NULL, ?, ?)")?;
        let mut boxes = edit.prepare_cached("INSERT INTO boxes VALUES (?, ?, ?, ?, ?)")?;
        let mut wkb = Vec::new();
        for (geometry, rank) in items {
            wkb.clear();
            geometry.write_wkb(&mut wkb);
            let Bounds { min_x, min_y, max_x, max_y } = geometry.bounds().ok_or("no box")?;
            boxes.execute(params![
                features.insert(params![rank, wkb])?,
                min_x,
                max_x,
                min_y,
                max_y
            ])?;
        }
        drop((features, boxes));
        Ok(edit.commit()?)
    }

    fn window(&mut self, Bounds { min_x, min_y, max_x, max_y }: Bounds) -> Result<Digest> {
        let mut query = self.0.prepare_cached(
            "SELECT fid, rank, geometry FROM boxes JOIN features USING (fid)
             WHERE max_x >= ? AND min_x <= ? AND max_y >= ? AND min_y <= ?",
        )?;
        let (mut rows, mut digest) =
            (query.query([min_x, max_x, min_y, max_y])?, Digest::default());
        while let Some(row) = rows.next()? {
            digest.add(row.get(0)?, row.get(1)?, &Geometry::from_wkb(row.get_ref(2)?.as_blob()?)?);
        }
        Ok(digest)
    }
}

fn rectangle(rng: &mut Rng, width: u32, height: u32) -> Bounds {
    let (x, y) = (rng.u32(..WORLD - width), rng.u32(..WORLD - height));
    Bounds::new(x.into(), y.into(), (x + width).into(), (y + height).into())
}

/// What is measured, in microseconds for each of so many units, and the rows that it gave.
struct Measure {
    task: String,
    micros: f64,
    answers: Vec<Digest>,
}

fn measure(
    task: String,
    units: usize,
    work: impl FnOnce() -> Result<Vec<Digest>>,
) -> Result<Measure> {
    let started = Instant::now();
    let answers = work()?;
    Ok(Measure { task, micros: started.elapsed().as_secs_f64() * 1e6 / units as f64, answers })
}

/// Every task, on two new files.
fn round(create: &dyn Fn(&Path) -> Result<Box<dyn Store>>, folder: &Path) -> Result<Vec<Measure>> {
    let (folder, mut rng) = (tempfile::tempdir_in(folder)?, Rng::with_seed(1));
    let item = |_| {
        let (width, height) = (rng.u32(1..500), rng.u32(1..500));
        (rectangle(&mut rng, width, height).into(), rng.i64(0..1000))
    };
    let items: Vec<Item> = (0..FEATURES + COMMITS).map(item).collect();
    let (many, few) = items.split_at(FEATURES);
    let (mut inserted, mut loaded) =
        (create(&folder.path().join("inserted"))?, create(&folder.path().join("loaded"))?);
    let mut measures = vec![
        measure(format!("insert, {BATCH} a commit"), FEATURES, || {
            many.chunks(BATCH).try_for_each(|batch| inserted.insert(batch)).map(|()| Vec::new())
        })?,
        measure(format!("load, {FEATURES} in one commit"), FEATURES, || {
            loaded.load(many).map(|()| Vec::new())
        })?,
    ];
    for (store, origin) in [(&mut inserted, "inserted"), (&mut loaded, "loaded")] {
        measures.push(measure(format!("commit of one feature, {origin}"), COMMITS, || {
            few.chunks(1).try_for_each(|one| store.insert(one)).map(|()| Vec::new())
        })?);
        // This also fills the cache.
        let Digest([stored, ..]) =
            store.window(Bounds::new(0.0, 0.0, WORLD.into(), WORLD.into()))?;
        assert_eq!(stored as usize, items.len());
        for (side, count) in WINDOWS {
            let windows: Vec<Bounds> =
                (0..count).map(|_| rectangle(&mut rng, side, side)).collect();
            let ask = || windows.iter().map(|&window| store.window(window)).collect();
            let mut measured = measure(String::new(), count, ask)?;
            let rows: i64 = measured.answers.iter().map(|digest| digest.0[0]).sum();
            measured.task = format!("window of {} rows, {origin}", rows / count as i64);
            measures.push(measured);
        }
    }
    Ok(measures)
}

fn main() -> Result<()> {
    let folder = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let folder = folder.map_or(env!("CARGO_TARGET_TMPDIR").into(), PathBuf::from);
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        rounds.push([
            round(&Strabo::create, &folder)?,
            round(&|path| Sqlite::create(path, "DELETE"), &folder)?,
            round(&|path| Sqlite::create(path, "WAL"), &folder)?,
        ]);
    }
    println!("Microseconds for each feature, commit or window: the median of {ROUNDS} rounds.\n");
    println!(
        "| Task | Strabo | SQLite {}, journal | SQLite, WAL | Speed-up over the faster |",
        rusqlite::version()
    );
    println!("|---|--:|--:|--:|--:|");
    for (index, Measure { task, answers, .. }) in rounds[0][0].iter().enumerate() {
        assert!(
            rounds.iter().flatten().all(|other| other[index].answers == *answers),
            "{task}: the rows differ"
        );
        let [strabo, journal, wal] = [0, 1, 2].map(|store| {
            let mut times: Vec<f64> =
                rounds.iter().map(|round| round[store][index].micros).collect();
            times.sort_by(f64::total_cmp);
            times[ROUNDS / 2]
        });
        println!(
            "| {task} | {strabo:.1} | {journal:.1} | {wal:.1} | {:.2}x |",
            journal.min(wal) / strabo
        );
    }
    Ok(())
}
