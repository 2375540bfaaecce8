//! A small database with every kind of page, and everything that can be asked of it.

use std::sync::Arc;

use fastrand::Rng;
use strabo::{
    Bounds, Build, CheckOptions, Crs, Database, Distance, Fetch, Geometry, How, ImportMode,
    JoinMethod, JoinSide, MemoryBackend, Multijoin, MultijoinMethod, NewFeature, OutputFormat,
    Predicate, Result, RouteStrategy, Rows, SalvageReport, Tile, WriteOptions,
};

use super::image::Image;
use super::options;
use super::workload::{Edit, Item, LAYERS, Model, Step};

/// Three layers of about `features` each, with their indexes, after a few commits.
pub fn specimen(features: usize) -> (Image, Model) {
    let (file, mut model) = (Arc::new(MemoryBackend::default()), Model::default());
    let (db, mut rng) = (options().open_backend(file.clone()).unwrap(), Rng::with_seed(3));
    let loads = LAYERS.map(|layer| Edit::Load(layer, features, ImportMode::Append, Build::Bulk));
    for edits in [loads.to_vec(), vec![Edit::Indexes], vec![Edit::Mixed(30), Edit::Network]] {
        Step::Commit(edits).take(&db, &mut model, &mut rng, |_| {}).unwrap();
    }
    (Image::of(file.to_vec()), model)
}

pub fn open(bytes: Vec<u8>) -> Result<Database> {
    options().open_backend(MemoryBackend::from(bytes))
}

/// The rows as sorted lines of CSV.
fn listed(rows: Result<Rows>) -> Result<String> {
    let mut text = Vec::new();
    rows?.write(&mut text, OutputFormat::Csv, &WriteOptions::default())?;
    let text = String::from_utf8_lossy(&text);
    let mut lines: Vec<&str> = text.lines().collect();
    lines.sort_unstable();
    Ok(lines.join("\n"))
}

/// The answer to a query of each kind.
pub fn answers(db: &Database) -> Result<Vec<Result<String>>> {
    let [parks, roads, sites] = LAYERS.map(|layer| db.layer(layer));
    let (parks, roads, sites) = (parks?, roads?, sites?);
    let (centre, near) = (Geometry::point(50.0, 50.0), Distance::units(3.0));
    let selections = [
        parks.select(),
        roads.select(),
        sites.select(),
        parks.select().bbox(Bounds::new(20.0, 20.0, 61.0, 61.0)),
        roads.select().geometry(centre.clone()).within(Distance::metres(3e6)),
        sites.select().geometry(centre).nearest(5),
        sites.filter("rank > 5 AND note LIKE '%a%'")?.select(),
    ];
    let (crossing, close) = (parks.join(&roads), sites.join(&parks).planar(true).within(near));
    let joins = [
        crossing.clone(),
        crossing.clone().method(JoinMethod::RTree).how(How::Left),
        crossing.clone().method(JoinMethod::NestedLoop).predicate(Predicate::Touches),
        crossing.clone().method(JoinMethod::Dt),
        crossing.count_by(JoinSide::Right),
        close.clone(),
        close.clone().method(JoinMethod::RTree).show_direction(true),
        close.within(Distance::units(8.0)).direction(Tile::N),
        sites.join(&roads).planar(true).nearest(2),
        parks.join(&sites).predicate(Predicate::Contains),
    ];
    let mut answers = Vec::from(selections.map(|query| listed(query.rows())));
    answers.extend(joins.map(|query| listed(query.fetch(Fetch::Ids).rows())));
    let chain = Multijoin::new().layer("a", &parks).layer("b", &roads).layer("c", &sites);
    let chain = chain.on("a", Predicate::Intersects, "b").on("b", Predicate::Intersects, "c");
    for method in [MultijoinMethod::Auto, MultijoinMethod::Pairwise, MultijoinMethod::Mrj] {
        answers.push(listed(chain.clone().method(method).fetch(Fetch::Ids).rows()));
    }
    let strategies =
        [RouteStrategy::Ssnf, RouteStrategy::Ssf, RouteStrategy::Sjnf, RouteStrategy::Sjf];
    answers.extend((1..).zip(strategies).map(|(fid, strategy)| {
        // From one end of a road to the other, so that there is a route.
        let bounds = roads.get(fid)?.and_then(|road| road.geometry?.bounds());
        let Bounds { min_x, min_y, max_x, max_y } = bounds.unwrap_or(Bounds::point(0.0, 0.0));
        let trip = roads.route((min_x, min_y), (max_x, max_y)).penalize(&parks, 2.0);
        let route = trip.strategy(strategy).find()?;
        Ok(format!("{}\n{:?}", route.cost, route.links()))
    }));
    answers.extend([1, 20, 40].map(|fid| Ok(format!("{:?}", parks.get(fid)?))));
    answers.push(Ok(format!(
        "{:?} {:?}",
        db.snapshot().indexes(),
        parks.crs().map(Crs::to_string)
    )));
    Ok(answers)
}

/// Checks, queries, edits and compacts a file, whatever it holds. Anything may fail.
pub fn exercise(bytes: Vec<u8>) {
    let Ok(db) = open(bytes) else { return };
    let is_sound = db.check(&CheckOptions::new().deep(true)).is_ok_and(|report| report.is_sound());
    let answers = answers(&db).unwrap_or_default();
    let damage =
        answers.into_iter().find_map(|answer| answer.err().filter(|error| error.page().is_some()));
    assert!(!is_sound || damage.is_none(), "the check has missed this: {damage:?}");

    let mut rng = Rng::with_seed(0);
    let edit = |change: &mut dyn FnMut(&mut strabo::Transaction) -> Result<()>| {
        let mut transaction = db.begin()?;
        change(&mut transaction).and_then(|()| transaction.commit())
    };
    for layer in LAYERS {
        _ = edit(&mut |transaction| {
            for fid in 1..12 {
                transaction.insert(layer, Item::random(layer, &mut rng).to_new())?;
                transaction.delete(layer, fid * 3)?;
            }
            Ok(())
        });
        _ = edit(&mut |transaction| transaction.update(layer, 2, NewFeature::default()));
    }
    if let (Ok(sites), Ok(parks)) = (db.layer("sites"), db.layer("parks")) {
        _ = sites
            .join(&parks)
            .planar(true)
            .within(Distance::units(5.0))
            .method(JoinMethod::Dji)
            .count();
    }
    _ = edit(&mut |transaction| transaction.delete_where("parks", "rank < 5").map(drop));
    _ = edit(&mut |transaction| transaction.drop_layer("sites").map(drop));
    _ = db.compact();
}

/// What a salvage says of these bytes, and the bytes of the file that it makes.
pub fn salvaged(bytes: &[u8]) -> Result<(SalvageReport, Vec<u8>)> {
    let folder = tempfile::tempdir()?;
    let [damaged, new] = ["damaged", "new"].map(|name| folder.path().join(name));
    std::fs::write(&damaged, bytes)?;
    let report = options().salvage(&damaged, &new)?;
    assert!(std::fs::read(&damaged)? == bytes, "salvage has changed the damaged file");
    Ok((report, std::fs::read(&new)?))
}
