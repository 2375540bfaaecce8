//! `strabo experiment`.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Subcommand;

use super::import::progress_bar;
use super::multijoin::Graph;
use crate::cli::output::{Form, ListFlags};
use crate::cli::session::{Session, keep_apart};
use crate::cli::table;
use crate::cli::terminal::{self, printable, say};
use crate::cli::values::{self, predicate_help};
use crate::{Distance, Error, ExperimentReport, Layer, Predicate, Result, Snapshot, Value};

/// Compare methods on your layers, with real page counts
#[derive(Subcommand)]
#[command(after_help = "\
The database is only read. Its layers are copied to TMPDIR, and each run starts cold on one thread,
so that counts repeat exactly. A terminal gets summaries, and a pipe gets every run as CSV.

Examples:
  strabo experiment join city.strabo roads buildings -o report.html
  strabo experiment routes city.strabo roads parks --pools 32,1024")]
pub enum Experiment {
    /// Nested loop, R-tree, join index and DT; filter and refinement; builds; page sizes
    #[command(
        after_help = "Example:\n  strabo experiment join city.strabo roads buildings --page-sizes 1KiB,8KiB"
    )]
    Join {
        #[command(flatten)]
        pair: Pair,
        #[arg(long, value_name = "P", default_value = "intersects", help = predicate_help("One of"))]
        predicate: Predicate,
        /// The page sizes to compare [default: 1KiB,4KiB,16KiB]
        #[arg(long, value_name = "SIZE,...", value_delimiter = ',', value_parser = values::size)]
        page_sizes: Option<Vec<usize>>,
        #[command(flatten)]
        common: Common,
    },
    /// The four strategies for routes, by length and by the share of areas that is forbidden
    #[command(
        mut_arg("left", |arg| arg.value_name("LINES").help("The layer to route on")),
        mut_arg("right", |arg| arg.value_name("AREAS").help("The layer of which a share is forbidden")),
        after_help = "Example:\n  strabo experiment routes city.strabo roads parks --distances 200m,1km --seed 7"
    )]
    Routes {
        #[command(flatten)]
        pair: Pair,
        /// How far apart the ends are [default: about 1/32, 1/8 and 1/2 of the network's diagonal]
        #[arg(long, value_name = "DIST,...", value_delimiter = ',')]
        distances: Vec<Distance>,
        /// The percentages of the areas to forbid [default: 1,5,20]
        #[arg(long, value_name = "PERCENT,...", value_delimiter = ',')]
        forbidden: Option<Vec<f64>>,
        /// The number of routes of each length [default: 5]
        #[arg(long, value_name = "N")]
        trips: Option<usize>,
        /// What the ends and the forbidden areas are drawn by [default: 1]
        #[arg(long, value_name = "N")]
        seed: Option<u64>,
        #[command(flatten)]
        common: Common,
    },
    /// Direction joins for each tile, with trees and without
    #[command(
        after_help = "Example:\n  strabo experiment direction city.strabo buildings parks --pools 32"
    )]
    Direction {
        #[command(flatten)]
        pair: Pair,
        /// Only the pairs that are this near
        #[arg(long, value_name = "DIST")]
        within: Option<Distance>,
        /// Measure in the plane of the coordinates, even if they are degrees
        #[arg(long)]
        planar: bool,
        #[command(flatten)]
        common: Common,
    },
    /// A series of distance joins by R-trees, the stepwise index and the basic one
    #[command(
        after_help = "Example:\n  strabo experiment distance city.strabo parks buildings --initial 200m --distances 100m,600m,400m"
    )]
    Distance {
        #[command(flatten)]
        pair: Pair,
        /// M0, up to which the stepwise index stores pairs at once [default: estimated]
        #[arg(long, value_name = "DIST")]
        initial: Option<Distance>,
        /// The queries, in order [default: 1/2, 3 and 2 times M0]
        #[arg(long, value_name = "DIST,...", value_delimiter = ',')]
        distances: Vec<Distance>,
        /// Measure in the plane of the coordinates, even if they are degrees
        #[arg(long)]
        planar: bool,
        #[command(flatten)]
        sizes: Sizes,
        #[command(flatten)]
        common: Common,
    },
    /// A multiway join pairwise, by the plain traversal and by the weighted one
    #[command(
        mut_arg("on", |arg| arg.required(false)),
        after_help = "Example:\n  strabo experiment multiway city.strabo --on 'parks intersects roads' --on 'roads intersects buildings'"
    )]
    Multiway {
        /// The database file
        db: PathBuf,
        #[command(flatten)]
        graph: Graph,
        #[command(flatten)]
        common: Common,
    },
    /// The DT-index against the R-tree by the size of the data, and what sharding repeats
    #[command(
        after_help = "Example:\n  strabo experiment dt city.strabo roads buildings --sizes 25,100"
    )]
    Dt {
        #[command(flatten)]
        pair: Pair,
        #[command(flatten)]
        sizes: Sizes,
        /// The number of shards, up to 64 [default: 16]
        #[arg(long, value_name = "N")]
        shards: Option<usize>,
        #[command(flatten)]
        common: Common,
    },
    /// The reads of a trace by pool size, simulated for LRU, CLOCK, 2Q and Belady's optimum
    #[command(after_help = "\
Example:
  strabo join city.strabo roads buildings --count --threads 1 --trace requests.csv
  strabo experiment pool requests.csv -o pool.html")]
    Pool {
        /// A file that --trace wrote
        #[arg(value_name = "TRACE")]
        requests: PathBuf,
        /// The pools to simulate, in pages [default: from 8 to all pages of the trace]
        #[arg(long, value_name = "N,...", value_delimiter = ',')]
        pools: Option<Vec<usize>>,
        #[command(flatten)]
        report: ReportFlags,
    },
}

#[derive(clap::Args)]
pub struct Pair {
    /// The database file
    db: PathBuf,
    /// A layer, or OTHER_DB::LAYER
    left: Option<String>,
    /// Another, or the same
    right: Option<String>,
    /// Take only the features of the first layer that meet this SQL condition
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    left_where: Option<String>,
    /// The same for the second
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    right_where: Option<String>,
}

#[derive(clap::Args)]
pub struct Sizes {
    /// The percentages of the features to take, from the middle outward [default: 12.5,25,50,100]
    #[arg(long, value_name = "PERCENT,...", value_delimiter = ',')]
    sizes: Option<Vec<f64>>,
}

#[derive(clap::Args)]
pub struct Common {
    /// The pools to run in, in pages. Summaries show the first [default: 32,128,512,2048]
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    pools: Option<Vec<usize>>,
    /// The page size of the copies [default: 4KiB, and 1KiB for directions]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    page_size: Option<usize>,
    /// Make each run N times, and keep the median time [default: 1]
    #[arg(long, value_name = "N")]
    repeat: Option<usize>,
    /// Also run the baselines that on large layers take hours or fill the disk
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    report: ReportFlags,
}

#[derive(clap::Args)]
pub struct ReportFlags {
    /// Write STEM.html with plots and STEM.csv. It may have either extension, or be a folder
    #[arg(short, long, value_name = "STEM")]
    output: Option<PathBuf>,
    #[command(flatten)]
    list: ListFlags,
}

impl Experiment {
    pub fn run(self, session: &mut Session) -> Result<()> {
        use crate::Experiment as E;
        const TWO: &str = "two layers, LEFT and RIGHT";
        let (experiment, common) = match self {
            Self::Join { pair, predicate, page_sizes, common } => {
                let join = pair.open(session, TWO, E::join)?.predicate(predicate);
                (given(join, page_sizes, E::page_sizes), common)
            }
            Self::Routes { pair, distances, forbidden, trips, seed, common } => {
                let routes = pair.open(session, "two layers, LINES and AREAS", E::routes)?;
                let routes = given(routes.distances(distances), forbidden, E::forbidden);
                (given(given(routes, trips, E::trips), seed, E::seed), common)
            }
            Self::Direction { pair, within, planar, common } => (
                given(pair.open(session, TWO, E::direction)?.planar(planar), within, E::within),
                common,
            ),
            Self::Distance { pair, initial, distances, planar, sizes, common } => {
                let series =
                    pair.open(session, TWO, E::distance)?.distances(distances).planar(planar);
                (given(given(series, initial, E::initial), sizes.sizes, E::sizes), common)
            }
            Self::Multiway { db, graph, common } => {
                let home = session.read(&db)?.snapshot();
                if graph.is_empty() {
                    return Err(needs("conditions, such as --on 'A intersects B'", &db, &home));
                }
                (E::multiway(&graph.join(session, &home)?), common)
            }
            Self::Dt { pair, sizes, shards, common } => {
                let dt = given(pair.open(session, TWO, E::dt)?, sizes.sizes, E::sizes);
                (given(dt, shards, E::shards), common)
            }
            Self::Pool { requests, pools, report } => {
                session.protect(&requests)?;
                return report.run(
                    session,
                    given(E::pool(&requests), pools, E::pools),
                    Some(&requests),
                );
            }
        };
        let experiment = given(experiment.force(common.force), common.pools, E::pools);
        let experiment =
            given(given(experiment, common.page_size, E::page_size), common.repeat, E::repeat);
        common.report.run(session, experiment, None)
    }
}

impl ReportFlags {
    /// Runs an experiment, and shows and saves its report, though never over its `input`.
    fn run(
        self,
        session: &mut Session,
        experiment: crate::Experiment,
        input: Option<&Path>,
    ) -> Result<()> {
        let experiment = experiment.cancel_with(session.interruptible());
        if let Some(path) = &self.output {
            ExperimentReport::check_saving(path, experiment.name())?;
        }
        // The runs have pools and books of their own.
        session.end_trace()?;

        let bar = progress_bar();
        let report = experiment.run();
        bar.finish_and_clear();
        let report = report?;
        session.set_outcome("experiment", report.runs.rows.len() as u64);
        say(&report.title);
        report.notes.iter().for_each(|note| say(crate::cli::advice::in_flags(note)));
        if let Some(path) = &self.output {
            for (file, _) in report.files(path) {
                session.check_output(&file)?;
                input.iter().try_for_each(|input| keep_apart(input, &file))?;
            }
            for file in report.save(path)? {
                say(format_args!("wrote {}", file.display()));
            }
        }
        print(report, &self.list)
    }
}

/// Applies a flag that has the library's default.
fn given<E, T>(experiment: E, flag: Option<T>, set: impl FnMut(E, T) -> E) -> E {
    flag.into_iter().fold(experiment, set)
}

impl Pair {
    fn open<T>(
        &self,
        session: &mut Session,
        needed: &str,
        start: fn(&Layer, &Layer) -> T,
    ) -> Result<T> {
        let home = session.read(&self.db)?.snapshot();
        let (Some(left), Some(right)) = (&self.left, &self.right) else {
            return Err(needs(needed, &self.db, &home));
        };
        let left = session.layer(&home, left, self.left_where.as_deref())?;
        Ok(start(&left, &session.layer(&home, right, self.right_where.as_deref())?))
    }
}

fn needs(needed: &str, db: &Path, home: &Snapshot) -> Error {
    let names: Vec<_> = home.layers().iter().map(|layer| layer.name().to_owned()).collect();
    let has = if names.is_empty() { "no layers".into() } else { names.join(", ") };
    Error::invalid(format_args!("this experiment needs {needed}; {} has {has}", db.display()))
}

fn print(report: ExperimentReport, list: &ListFlags) -> Result<()> {
    if Form::choose(list.format, None)? != Form::Table {
        return list.print(report.runs.columns, report.runs.rows.into_iter().map(Ok)).map(drop);
    }
    let mut stdout = terminal::stdout();
    report.tables.iter().filter(|table| !table.is_only_saved).try_for_each(|summary| {
        writeln!(stdout, "\n{}\n", printable(&summary.title))?;
        let rows = summary.shown_rows().into_iter();
        let rows = rows.map(|row| Ok(row.into_iter().map(Value::Text).collect()));
        table::write(&mut stdout, &summary.columns, rows)
    })
}
