//! A series of distance joins: by R-trees, by the stepwise index (MDJI) and by the basic (BDJI).

use strabo_query::index::DistanceIndex;

use super::ExperimentTable;
use super::lab::{Lab, Run, distance_in, pair_count};
use super::scratch::Scratch;
use super::table::{Cells, grouped, int};
use crate::query::Space;
use crate::{Distance, DistanceIndexOptions, JoinMethod, Layer, Result, Value};

/// The most that either index may store, unless it is forced.
const MAX_STORED_BYTES: u64 = 1 << 30;
const PAIR_BYTES: u64 = 16;
/// The paper's queries as multiples of its M0.
const MULTIPLES: [f64; 3] = [0.5, 3.0, 2.0];
const BUILD: &str = "build";

#[derive(Clone, Copy, PartialEq)]
enum Method {
    RTree,
    Stepwise,
    Basic,
}

impl Method {
    fn name(self) -> &'static str {
        ["rtree", "mdji", "bdji"][self as usize]
    }
}

struct Series {
    m0: Distance,
    distances: Vec<Distance>,
}

/// Building an index, or a query.
struct Step {
    distance: Option<Distance>,
    run: Run,
    /// The size of the index after it.
    stored_bytes: u64,
}

pub(super) fn run(lab: &mut Lab, layers: &[Layer; 2]) -> Result<()> {
    let (settings, [left, right]) = (lab.settings, layers.each_ref().map(Layer::name));
    lab.begin(format!("Distance joins: {left} and {right}"), layers)?;
    let mut series = None;
    // The largest comes first, since the series follows from it.
    for (size, copying) in lab.parts(layers)?.into_iter().rev() {
        let scratch = lab.copy(layers, copying)?;
        let pools = if series.is_none() { &settings.pools[..] } else { &settings.pools[..1] };
        let series = match &series {
            Some(series) => series,
            None => series.insert(Series::choose(lab, &scratch)?),
        };
        let bytes = pair_count(&scratch)?.saturating_mul(PAIR_BYTES);
        let why = format!("it would store {} MiB", grouped(&(bytes >> 20).to_string()));
        let fits =
            lab.dares(bytes > MAX_STORED_BYTES, &format!("BDJI on {size}% of the data"), why);
        for &pool in pools {
            for method in
                [Method::RTree, Method::Stepwise].into_iter().chain(fits.then_some(Method::Basic))
            {
                let time = |steps: &Vec<Step>| steps.iter().map(|step| step.run.cost.elapsed).sum();
                let steps = lab.median(|| series.play(lab, &scratch, method, pool), time)?;
                let mut queries = 0;
                for Step { distance, run, stored_bytes } in steps {
                    queries += usize::from(distance.is_some());
                    let step =
                        distance.map_or(BUILD.into(), |distance| format!("{queries}: {distance}"));
                    let labels = vec![
                        ("size_%", size.into()),
                        ("method", method.name().into()),
                        ("step", step.as_str().into()),
                        ("page_size", int(scratch.page_size)),
                        ("pool_pages", int(pool)),
                        ("stored_bytes", int(stored_bytes)),
                    ];
                    lab.record(&format!("{size} {step}"), labels, &run)?;
                }
            }
        }
    }
    summarise(lab);
    Ok(())
}

impl Series {
    fn choose(lab: &mut Lab, scratch: &Scratch) -> Result<Self> {
        let (settings, layers) = (lab.settings, scratch.layers(scratch.ample_pool())?);
        let context = layers[0].snapshot.context(None, settings.cancel.clone());
        let ruler = Space::of(&layers, &context)?.ruler(settings.is_planar, &context)?;
        let m0 = settings.initial.unwrap_or_else(|| {
            let inputs = [0, 1].map(|side| layers[side].input.clone());
            distance_in(ruler.metric, DistanceIndex::estimate_m0(&inputs, ruler.metric), 2)
        });
        let (length, mut distances) = (ruler.resolve(m0)?, settings.distances.clone());
        if distances.is_empty() {
            distances.extend(MULTIPLES.map(|times| distance_in(ruler.metric, times * length, 4)));
        }
        distances.iter().try_for_each(|&distance| ruler.resolve(distance).map(drop))?;
        let listed: Vec<_> = distances.iter().map(Distance::to_string).collect();
        lab.describe(scratch)?;
        lab.note(format!(
            "The queries list the pairs within {}, with their distances. MDJI starts with those \
             within M0 = {m0} and stores what a query adds, and BDJI stores all pairs.",
            listed.join(", then ")
        ));
        Ok(Self { m0, distances })
    }

    /// Builds the method's index in a fresh file, and asks each query.
    fn play(&self, lab: &Lab, base: &Scratch, method: Method, pool: usize) -> Result<Vec<Step>> {
        let (scratch, mut steps) = (base.duplicate()?, Vec::new());
        let mut add = |distance, run| -> Result<()> {
            let indexes = scratch.layers(pool)?[0].snapshot.indexes();
            let pages: u64 = indexes.iter().map(|index| index.pages).sum();
            steps.push(Step { distance, run, stored_bytes: pages * scratch.page_size as u64 });
            Ok(())
        };
        if method != Method::RTree {
            let options = DistanceIndexOptions::new()
                .initial(self.m0)
                .all_pairs(method == Method::Basic)
                .planar(lab.settings.is_planar)
                .budget(if lab.settings.is_forced { u64::MAX } else { MAX_STORED_BYTES });
            let [left, right] = [0, 1].map(|side| &scratch.names[side]);
            let (_, cost) =
                scratch.edit(pool, |edit| edit.create_distance_index(left, right, &options))?;
            add(None, Run { cost, ..Run::default() })?;
        }
        for &distance in &self.distances {
            let by = if method == Method::RTree { JoinMethod::RTree } else { JoinMethod::Dji };
            let query =
                |layers: &[Layer]| lab.list(layers[0].join(&layers[1]).within(distance).method(by));
            let run = match method {
                Method::Stepwise => scratch.writing(pool, query),
                _ => query(&scratch.layers(pool)?),
            };
            add(Some(distance), run?)?;
        }
        Ok(steps)
    }
}

fn summarise(lab: &mut Lab) {
    let (runs, pool) = (&lab.report.runs, lab.first_pool());
    let largest = runs.only("size_%", runs.get(0, "size_%"));
    let first = largest.only("pool_pages", int(pool));
    let queries = |runs: &ExperimentTable| runs.keep("step", |step| *step != BUILD.into());
    let totals = |method: Value| -> Cells {
        let own = first.only("method", method.clone());
        let (build, asked) = (own.only("step", BUILD), queries(&own));
        vec![
            ("method", method),
            ("stored_bytes", own.get(own.rows.len() - 1, "stored_bytes")),
            ("build_transfers", build.sum("transfers")),
            ("query_transfers", asked.sum("transfers")),
            ("build_refined", build.sum("refined")),
            ("query_refined", asked.sum("refined")),
            ("build_ms", build.sum("ms")),
            ("query_ms", asked.sum("ms")),
            ("total_ms", own.sum("ms")),
        ]
    };
    let totals = ExperimentTable::of(first.values("method").into_iter().map(totals));
    let last_step = first.get(first.rows.len() - 1, "step");
    let mut growth = runs.only("pool_pages", int(pool)).only("step", last_step);
    growth = growth.keep("method", |method| *method != Method::RTree.name().into());
    growth = growth.pivot("size_%", "method", "stored_bytes");
    growth.rows.reverse();
    let space = [
        "method",
        "stored_bytes",
        "build_transfers",
        "query_transfers",
        "build_refined",
        "query_refined",
    ];
    lab.show([
        totals
            .pick(&space)
            .titled("methods", format!("Space, pages and exact tests, in a pool of {pool} pages")),
        totals
            .pick(&["method", "build_ms", "query_ms", "total_ms"])
            .titled("times", "Milliseconds to build the index, and for all queries")
            .plotted("Method", "Milliseconds"),
        queries(&first)
            .pivot("step", "method", "ms")
            .titled("queries", "Milliseconds for each query"),
        growth
            .titled("space", "Bytes stored after the queries, by the size of the data")
            .plotted("Features taken (%)", "Bytes stored"),
        queries(&largest)
            .by_pool("method", "transfers", "Pages read and written")
            .titled("pools", "Pages read and written by all queries, by pool size"),
    ]);
}
