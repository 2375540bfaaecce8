//! The four strategies for routes, by their length and the share of areas that is forbidden.

use strabo_query::kernel::Metric;
use strabo_query::route::{Additions, Network, Recipe};

use super::lab::{Lab, Run, distance_in};
use super::random::drawn;
use super::scratch::{Copying, Scratch};
use super::table::{Cells, int};
use super::{ExperimentTable, distinct};
use crate::query::Space;
use crate::{
    Bounds, Distance, Error, ErrorKind, Fetch, Layer, NetworkOptions, Result, Route, RouteStrategy,
    Value,
};

/// Ends are chosen among so many nodes.
const NODES: usize = 4096;
/// How many pairs of ends are tried for each that is wanted.
const TRIES: usize = 40;
/// The default lengths, as shares of the network's diagonal.
const LENGTHS: [f64; 3] = [1.0 / 32.0, 1.0 / 8.0, 1.0 / 2.0];
const STORED: &str = "sjnf-stored";

type Point = [f64; 2];

pub(super) fn run(lab: &mut Lab, layers: &[Layer; 2]) -> Result<()> {
    let (settings, [lines, areas]) = (lab.settings, layers.each_ref().map(Layer::name));
    lab.begin(format!("Routes on {lines} that avoid some of {areas}"), layers)?;
    // The condition is on a column, so that testing it reads a row as a real one would.
    let plain = lab.copy(layers, Copying { lottery: Some(settings.seed), ..lab.copying() })?;
    let recipe = Network::of(&layers[0].input, None).ok().map(|network| &network.recipe);
    plain.prepare(|edit| {
        edit.create_network(&plain.names[0], &recipe.map(options).unwrap_or_default())
    })?;
    let indexed = plain.duplicate()?;
    let index = indexed.prepare(|edit| edit.create_join_index(&plain.names[0], &plain.names[1]))?;
    lab.describe(&plain)?;
    lab.note(format!(
        "Each figure is the sum over the routes of one length, and the seed is {}. sjnf builds a \
         JOININDEX for each route, while {STORED} reuses one of {} pages.",
        settings.seed, index.pages
    ));

    let four = RouteStrategy::ALL.iter().filter(|&&strategy| strategy != RouteStrategy::Auto);
    let methods: Vec<_> = (four.map(|&strategy| (strategy.name(), strategy, &plain)))
        .chain([(STORED, RouteStrategy::Sjnf, &indexed)])
        .collect();
    let is_planar = recipe.is_some_and(|recipe| recipe.is_planar);
    for Trips { length, ends, shares } in choose_trips(lab, &plain, is_planar)? {
        for &share in shares {
            for &pool in &settings.pools {
                for &(method, strategy, scratch) in &methods {
                    let run = lab.repeat(|| {
                        ends.iter().try_fold(Run::default(), |mut run, &ends| {
                            let route = find(lab, &scratch.layers(pool)?, ends, share, strategy)?;
                            run.answer
                                .add_row(route.links().into_iter().chain([route.cost.to_bits()]));
                            run.cost.append(route.work);
                            Ok(run)
                        })
                    })?;
                    let labels = vec![
                        ("length", length.to_string().into()),
                        ("forbidden_%", share.into()),
                        ("method", method.into()),
                        ("page_size", int(scratch.page_size)),
                        ("pool_pages", int(pool)),
                    ];
                    lab.record(&format!("{length} {share}"), labels, &run)?;
                }
            }
        }
    }
    if lab.report.runs.rows.is_empty() {
        return Err(Error::new(
            ErrorKind::NoRoute,
            format_args!(
                "found no routes on {lines} with {}% of {areas} forbidden: the lines come first, \
                 and `forbidden()` and `distances()` choose other shares and lengths",
                settings.forbidden[0]
            ),
        ));
    }
    summarise(lab);
    Ok(())
}

fn options(recipe: &Recipe) -> NetworkOptions {
    let Additions { profile, reverse_cost, has_t_junctions } = &recipe.additions;
    if let Some(profile) = profile {
        return NetworkOptions::new().profile(profile.clone());
    }
    let options = NetworkOptions::new().planar(recipe.is_planar).t_junctions(*has_t_junctions);
    let mut options = reverse_cost.iter().fold(options, NetworkOptions::reverse_cost);
    if let Some([source, target]) = &recipe.nodes {
        options = options.nodes(source, target);
    } else if recipe.tolerance > 0.0 {
        options = options.tolerance(distance_in(recipe.metric, recipe.tolerance, 17));
    }
    let options = recipe.cost.iter().fold(options, NetworkOptions::cost);
    recipe.oneway.iter().fold(options, NetworkOptions::oneway)
}

fn find(
    lab: &Lab,
    layers: &[Layer],
    ends: [Point; 2],
    share: f64,
    by: RouteStrategy,
) -> Result<Route> {
    let lot = layers[1].columns().last().map_or("", |column| &column.name);
    let route =
        layers[0].route(ends[0], ends[1]).avoid(&layers[1].filter(&format!("{lot} < {share:?}"))?);
    route.strategy(by).fetch(Fetch::Ids).cancel_with(lab.settings.cancel.clone()).find()
}

/// The routes of one length, and the forbidden shares that leave all of them a way.
struct Trips<'a> {
    length: Distance,
    ends: Vec<[Point; 2]>,
    shares: &'a [f64],
}

/// A larger share forbids all that a smaller one does, so ends that are joined under the largest
/// serve for all. A share that leaves no ends joined is skipped.
fn choose_trips<'a>(
    lab: &mut Lab<'a>,
    scratch: &Scratch,
    is_planar: bool,
) -> Result<Vec<Trips<'a>>> {
    let (settings, layers) = (lab.settings, scratch.layers(scratch.ample_pool())?);
    let context = layers[0].snapshot.context(None, settings.cancel.clone());
    let ruler = Space::of(&layers[..1], &context)?.ruler(is_planar, &context)?;
    let (nodes, mut lengths) =
        (layers[0].sample_nodes(NODES)?, distinct(settings.distances.clone()));
    let points = nodes.iter().map(|&[x, y]| Bounds::point(x, y));
    let Some(all) = points.reduce(|all, one| all.union(&one)) else { return Ok(Vec::new()) };
    if lengths.is_empty() {
        let diagonal = ruler.metric.segment_length([all.min_x, all.min_y], [all.max_x, all.max_y]);
        lengths = distinct(LENGTHS.map(|share| distance_in(ruler.metric, share * diagonal, 1)));
    }
    let mut chosen = Vec::new();
    for length in lengths {
        let candidates = ends_apart(lab, &nodes, ruler.metric, ruler.resolve(length)?);
        let (mut shares, mut ends) = (&settings.forbidden[..], Vec::new());
        while let Some((&share, smaller)) = shares.split_last() {
            for &pair in &candidates {
                match find(lab, &layers, pair, share, RouteStrategy::Auto) {
                    Ok(_) => ends.push(pair),
                    Err(error) if error.kind() == ErrorKind::NoRoute => {}
                    Err(error) => return Err(error),
                }
                if ends.len() == settings.trips {
                    break;
                }
            }
            if !ends.is_empty() {
                break;
            }
            lab.note(format!("Skipped {length} with {share}% forbidden: found no such route."));
            shares = smaller;
        }
        if (1..settings.trips).contains(&ends.len()) {
            lab.note(format!(
                "Found only {} of {} routes of {length}.",
                ends.len(),
                settings.trips
            ));
        }
        chosen.push(Trips { length, ends, shares });
    }
    Ok(chosen)
}

/// Random pairs of nodes that are within a quarter of `length` apart.
fn ends_apart(lab: &Lab, nodes: &[Point], metric: Metric, length: f64) -> Vec<[Point; 2]> {
    let pick = |among: &[Point], draw: usize| {
        let position = drawn(!lab.settings.seed, draw as u64) * among.len() as f64;
        among.get(position as usize).copied()
    };
    let pair = |attempt: usize| {
        let from = pick(nodes, 2 * attempt)?;
        let fits = |&to: &Point| (metric.segment_length(from, to) - length).abs() < length / 4.0;
        Some([
            from,
            pick(&nodes.iter().copied().filter(fits).collect::<Vec<_>>(), 2 * attempt + 1)?,
        ])
    };
    distinct((0..lab.settings.trips * TRIES).filter_map(pair))
}

/// The methods that have the least of `measure`.
fn best(runs: &ExperimentTable, measure: &str) -> Value {
    let amounts = (0..runs.rows.len()).filter_map(|row| runs.get(row, measure).as_f64());
    let least = amounts.reduce(f64::min);
    let methods = runs.keep(measure, |amount| amount.as_f64() == least).values("method");
    methods.iter().map(Value::to_string).collect::<Vec<_>>().join(" = ").into()
}

fn summarise(lab: &mut Lab) {
    const PAGES: &str = "Pages read and written";
    let (runs, pool) = (&lab.report.runs, lab.first_pool());
    let first = runs.only("pool_pages", int(pool));
    let (mut winners, mut plots) = (Vec::<Cells>::new(), Vec::new());
    for (number, length) in (1..).zip(first.values("length")) {
        let of_length = first.only("length", length.clone());
        for share in of_length.values("forbidden_%") {
            let all = of_length.only("forbidden_%", share.clone());
            let cold = all.keep("method", |method| *method != STORED.into());
            winners.push(vec![
                ("length", length.clone()),
                ("forbidden_%", share),
                ("routes", all.get(0, "rows")),
                ("fewest_pages", best(&cold, "transfers")),
                ("fewest_pages_with_index", best(&all, "transfers")),
                ("quickest", best(&cold, "ms")),
                ("quickest_with_index", best(&all, "ms")),
            ]);
        }
        for (name, measure, label) in
            [("pages", "transfers", PAGES), ("times", "ms", "Milliseconds")]
        {
            let plot = of_length
                .pivot("forbidden_%", "method", measure)
                .plotted("Areas forbidden (%)", label);
            let title = format!("{label} for ends {length} apart, in a pool of {pool} pages");
            plots.push(plot.titled(&format!("{name}-{number}"), title));
        }
    }
    plots.push(
        runs.by_pool("method", "transfers", PAGES)
            .titled("pools", format!("{PAGES} for all routes, by pool size")),
    );
    let title = format!("Where each strategy wins, in a pool of {pool} pages");
    lab.show([ExperimentTable { is_summary: true, ..ExperimentTable::of(winners) }
        .titled("winners", title)]);
    lab.show(plots);
}
