//! Experiments: the methods side by side on a user's layers, with real page counts.

mod boxes;
mod direction;
mod distance;
mod dt;
mod html;
mod join;
mod lab;
mod multiway;
mod plot;
mod pool;
mod random;
mod report;
mod routes;
mod scatter;
mod scratch;
mod shards;
mod table;
mod trees;

use std::path::{Path, PathBuf};

use strabo_storage::{MIN_POOL_PAGES, check_page_size};

use self::lab::Lab;
use crate::{Cancel, Distance, Error, Layer, Multijoin, Predicate, Result};

pub use report::ExperimentReport;
pub use table::ExperimentTable;

/// A comparison of methods on some layers.
///
/// The layers are only read. They are copied to temporary files, and each run opens its file anew
/// with one thread, so that all counts repeat exactly. Of a filtered layer, only the features that
/// pass are copied. Methods that give different rows are an error. A setting that an experiment
/// has no use for is ignored.
///
/// ```
/// use strabo::{Bounds, Database, Experiment, NewFeature};
///
/// let db = Database::in_memory()?;
/// let mut edit = db.begin()?;
/// edit.create_layer("plots", None)?;
/// for x in (0..100).map(f64::from) {
///     edit.insert("plots", NewFeature::new(Bounds::new(x, 0.0, x + 1.0, 1.0)))?;
/// }
/// edit.commit()?;
///
/// let plots = db.layer("plots")?;
/// let report = Experiment::join(&plots, &plots).pools([32, 256]).run()?;
/// assert!(report.runs.column("rows")?.all(|rows| *rows == 298.into()));
/// println!("{}", report.runs.to_csv()?);
/// # Ok::<(), strabo::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Experiment {
    subject: Subject,
    settings: Settings,
}

#[derive(Clone)]
enum Subject {
    Join([Layer; 2]),
    Routes([Layer; 2]),
    Direction([Layer; 2]),
    Distance([Layer; 2]),
    Multiway(Multijoin),
    Dt([Layer; 2]),
    Pool(PathBuf),
}

#[derive(Clone)]
struct Settings {
    pools: Vec<usize>,
    page_size: usize,
    page_sizes: Vec<usize>,
    predicate: Predicate,
    within: Option<Distance>,
    /// Empty where they are to follow from the layers.
    distances: Vec<Distance>,
    initial: Option<Distance>,
    is_planar: bool,
    sizes: Vec<f64>,
    forbidden: Vec<f64>,
    trips: usize,
    shards: usize,
    seed: u64,
    repeats: usize,
    is_forced: bool,
    cancel: Cancel,
}

impl Experiment {
    /// The nested loop, R-trees, the join index and the DT-index; filter against refinement;
    /// trees built by insertion against bulk-loaded ones; and page sizes.
    pub fn join(left: &Layer, right: &Layer) -> Self {
        Self::of(Subject::Join([left.clone(), right.clone()]))
    }

    /// The four strategies for routes on `lines` that avoid some of `areas`, by length and by the
    /// share that is forbidden, without and with a stored JOININDEX. The network is made as the
    /// layer's own was, or if it has none with the default options.
    pub fn routes(lines: &Layer, areas: &Layer) -> Self {
        Self::of(Subject::Routes([lines.clone(), areas.clone()]))
    }

    /// The direction join of each tile, on trees built by insertion and without trees.
    pub fn direction(left: &Layer, right: &Layer) -> Self {
        Self::of(Subject::Direction([left.clone(), right.clone()])).page_size(1024)
    }

    /// A series of distance joins by R-trees, the stepwise index and the basic index.
    pub fn distance(left: &Layer, right: &Layer) -> Self {
        Self::of(Subject::Distance([left.clone(), right.clone()]))
    }

    /// A multiway join pairwise, by the plain traversal and by the weighted one. Here filters
    /// stay a part of the query, and whole layers are copied.
    pub fn multiway(join: &Multijoin) -> Self {
        Self::of(Subject::Multiway(join.clone()))
    }

    /// The DT-index against the R-tree by the size of the data, with and without quadtree
    /// splitting, and what sharding repeats. It holds the box of every feature in memory.
    pub fn dt(left: &Layer, right: &Layer) -> Self {
        Self::of(Subject::Dt([left.clone(), right.clone()]))
    }

    /// The reads that the requests of a [`Trace`](crate::Trace) would take in pools of many sizes,
    /// under LRU, CLOCK, 2Q and Belady's optimum. They are simulated, and no database is opened.
    /// It holds about 40 bytes for each request in memory.
    pub fn pool(trace: impl AsRef<Path>) -> Self {
        Self::of(Subject::Pool(trace.as_ref().into())).pools([])
    }

    fn of(subject: Subject) -> Self {
        let settings = Settings {
            pools: vec![32, 128, 512, 2048],
            page_size: 4096,
            page_sizes: vec![1024, 4096, 16384],
            predicate: Predicate::Intersects,
            within: None,
            distances: Vec::new(),
            initial: None,
            is_planar: false,
            sizes: vec![12.5, 25.0, 50.0, 100.0],
            forbidden: vec![1.0, 5.0, 20.0],
            trips: 5,
            shards: 16,
            seed: 1,
            repeats: 1,
            is_forced: false,
            cancel: Cancel::new(),
        };
        Self { subject, settings }
    }

    fn with(mut self, change: impl FnOnce(&mut Settings)) -> Self {
        change(&mut self.settings);
        self
    }

    /// The sizes of the buffer pool in pages, in place of 32, 128, 512 and 2048.
    /// The summaries of other sweeps show the first. For `pool` they are in place of a series from
    /// 8 to the size that holds the whole trace.
    pub fn pools(self, pages: impl IntoIterator<Item = usize>) -> Self {
        self.with(|settings| settings.pools = distinct(pages))
    }

    /// The page size of the copies, in place of 4 KiB, or of 1 KiB for directions.
    pub fn page_size(self, bytes: usize) -> Self {
        self.with(|settings| settings.page_size = bytes)
    }

    /// For `join`: the page sizes to compare, in place of 1, 4 and 16 KiB.
    pub fn page_sizes(self, bytes: impl IntoIterator<Item = usize>) -> Self {
        self.with(|settings| settings.page_sizes = distinct(bytes))
    }

    /// For `join`: the predicate, in place of `Intersects`.
    pub fn predicate(self, predicate: Predicate) -> Self {
        self.with(|settings| settings.predicate = predicate)
    }

    /// For `direction`: only the pairs that are this near.
    pub fn within(self, distance: Distance) -> Self {
        self.with(|settings| settings.within = Some(distance))
    }

    /// For `distance`: the queries in order, in place of 1/2, 3 and 2 times M0. For `routes`: how
    /// far apart the ends are, in place of about 1/32, 1/8 and 1/2 of the network's diagonal.
    pub fn distances(self, distances: impl IntoIterator<Item = Distance>) -> Self {
        self.with(|settings| settings.distances = distances.into_iter().collect())
    }

    /// For `distance`: M0, in place of the estimate from the layers.
    pub fn initial(self, distance: Distance) -> Self {
        self.with(|settings| settings.initial = Some(distance))
    }

    /// For `distance` and `direction`: measures in the plane, even if coordinates are degrees.
    pub fn planar(self, is_planar: bool) -> Self {
        self.with(|settings| settings.is_planar = is_planar)
    }

    /// For `distance` and `dt`: the percentages of the features to take, from the middle of the
    /// layers outward, in place of 12.5, 25, 50 and 100.
    pub fn sizes(self, percentages: impl IntoIterator<Item = f64>) -> Self {
        self.with(|settings| settings.sizes = ascending(percentages))
    }

    /// For `routes`: the percentages of the areas to forbid, in place of 1, 5 and 20.
    pub fn forbidden(self, percentages: impl IntoIterator<Item = f64>) -> Self {
        self.with(|settings| settings.forbidden = ascending(percentages))
    }

    /// For `routes`: how many of each length, in place of 5.
    pub fn trips(self, trips: usize) -> Self {
        self.with(|settings| settings.trips = trips)
    }

    /// For `dt`: the number of shards, up to 64, in place of 16.
    pub fn shards(self, shards: usize) -> Self {
        self.with(|settings| settings.shards = shards)
    }

    /// For `routes`: what the ends and the forbidden areas are drawn by, in place of 1.
    pub fn seed(self, seed: u64) -> Self {
        self.with(|settings| settings.seed = seed)
    }

    /// Makes each run this many times, and keeps the one with the median time.
    pub fn repeat(self, times: usize) -> Self {
        self.with(|settings| settings.repeats = times)
    }

    /// Also runs the baselines that on large layers take hours or fill the disk. Otherwise they
    /// are left out, with a note that says so.
    pub fn force(self, is_forced: bool) -> Self {
        self.with(|settings| settings.is_forced = is_forced)
    }

    /// A switch that stops it.
    pub fn cancel_with(self, cancel: Cancel) -> Self {
        self.with(|settings| settings.cancel = cancel)
    }

    /// Runs it. However it ends, its temporary files are gone.
    pub fn run(&self) -> Result<ExperimentReport> {
        self.settings.check_pools(matches!(self.subject, Subject::Pool(_)))?;
        self.settings.check()?;
        let mut lab = Lab::new(self.name(), &self.settings);
        match &self.subject {
            Subject::Join(layers) => join::run(&mut lab, layers),
            Subject::Routes(layers) => routes::run(&mut lab, layers),
            Subject::Direction(layers) => direction::run(&mut lab, layers),
            Subject::Distance(layers) => distance::run(&mut lab, layers),
            Subject::Multiway(join) => multiway::run(&mut lab, join),
            Subject::Dt(layers) => dt::run(&mut lab, layers),
            Subject::Pool(trace) => pool::run(&mut lab, trace),
        }?;
        Ok(lab.report)
    }

    pub(crate) fn name(&self) -> &'static str {
        match self.subject {
            Subject::Join(_) => "join",
            Subject::Routes(_) => "routes",
            Subject::Direction(_) => "direction",
            Subject::Distance(_) => "distance",
            Subject::Multiway(_) => "multiway",
            Subject::Dt(_) => "dt",
            Subject::Pool(_) => "pool",
        }
    }
}

impl Settings {
    fn check_pools(&self, are_simulated: bool) -> Result<()> {
        match (self.pools.iter().min(), are_simulated) {
            (Some(0), true) => Err(Error::invalid("a pool has at least one page")),
            (Some(MIN_POOL_PAGES..), _) | (_, true) => Ok(()),
            _ => Err(Error::invalid(format_args!(
                "give one or more pools, each of at least {MIN_POOL_PAGES} pages"
            ))),
        }
    }

    fn check(&self) -> Result<()> {
        self.page_sizes
            .iter()
            .chain([&self.page_size])
            .try_for_each(|&size| check_page_size(size))?;
        let are_percentages = |list: &[f64]| {
            !list.is_empty() && list.iter().all(|&percent| percent > 0.0 && percent <= 100.0)
        };
        let problem = if !are_percentages(&self.sizes) || !are_percentages(&self.forbidden) {
            "give one or more percentages, each above 0 and at most 100".into()
        } else if !(1..=shards::MAX_SHARDS).contains(&self.shards) {
            format!("choose from 1 to {} shards", shards::MAX_SHARDS)
        } else if !(1..=1000).contains(&self.trips) || !(1..=1000).contains(&self.repeats) {
            "choose from 1 to 1000 trips and repeats".into()
        } else {
            return Ok(());
        };
        Err(Error::invalid(problem))
    }
}

/// The first of each, in order.
fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().fold(Vec::new(), |mut kept, item| {
        if !kept.contains(&item) {
            kept.push(item);
        }
        kept
    })
}

fn ascending(numbers: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut numbers = distinct(numbers);
    numbers.sort_by(f64::total_cmp);
    numbers
}
