//! A trace of page requests, replayed in pools of many sizes and under four policies.

mod policies;
mod requests;

use std::path::Path;

use self::policies::Replay;
use self::requests::Requests;
use super::ExperimentTable;
use super::lab::Lab;
use super::scatter::{Scatter, Series};
use super::table::{grouped, int};
use crate::{Cancel, Error, ErrorKind, Result};

/// The smallest pool that is shown unless one is asked for.
const SMALLEST_POOL: usize = 8;

const SIMULATED: &str = "\
These reads are simulated, from an empty pool, on the requests as they were recorded. The real \
pool is an LRU list too, but it never evicts a pinned page and keeps the page table beside it, so \
it may differ a little. A join chooses its blocks by its pool, and in another would ask for other pages.";

pub(super) fn run(lab: &mut Lab, path: &Path) -> Result<()> {
    let cancel = &lab.settings.cancel;
    let requests = Requests::read(path, cancel)?;
    let floor = requests.pages.len();
    let replay = Replay::new(requests.all.iter().map(|request| request.page).collect());
    let lru = replay.lru();
    let chosen = &lab.settings.pools;
    for size in if chosen.is_empty() { sizes_up_to(floor) } else { chosen.clone() } {
        check(cancel)?;
        lab.report.runs.push(vec![
            ("pool_pages", int(size)),
            ("lru", int(lru[size.min(floor)])),
            ("clock", int(replay.clock(size))),
            ("2q", int(replay.two_queues(size))),
            ("belady", int(replay.optimal(size))),
            ("floor", int(floor)),
        ]);
    }

    let reads = requests.all.iter().filter(|request| request.was_read).count();
    let [all, floor, reads] = [requests.all.len(), floor, reads].map(|n| grouped(&n.to_string()));
    lab.report.title = format!("Buffer pools, simulated: {}", path.display());
    lab.note(format!(
        "The trace has {all} requests for {floor} distinct pages, which are the floor. \
         The run that made it read {reads}."
    ));
    lab.note(SIMULATED.into());
    let policies = lab.report.runs.pick(&["pool_pages", "lru", "clock", "2q", "belady", "floor"]);
    lab.show([
        policies
            .titled("policies", "Simulated page reads by pool size")
            .plotted("Buffer pool (pages)", "Page reads"),
        by_phase(&requests)
            .titled("phases", "The requests over time, by phase")
            .drawn_as(over_time(&requests).drawing()),
        every_size(&lru).titled("lru", "LRU, at each size where its reads change").only_saved(),
    ]);
    Ok(())
}

fn check(cancel: &Cancel) -> Result<()> {
    if cancel.is_cancelled() { Err(Error::new(ErrorKind::Cancelled, "cancelled")) } else { Ok(()) }
}

/// The powers of two and the sizes halfway between, up to the first that holds all `pages`.
fn sizes_up_to(pages: usize) -> Vec<usize> {
    let mut sizes = vec![SMALLEST_POOL];
    while let Some(&last) = sizes.last().filter(|&&last| last < pages) {
        sizes.push(if last.is_power_of_two() { last / 2 * 3 } else { last / 3 * 4 });
    }
    sizes
}

fn every_size(lru: &[u64]) -> ExperimentTable {
    let changes = (1..lru.len()).filter(|&size| size == 1 || lru[size] != lru[size - 1]);
    ExperimentTable::of(
        changes.map(|size| vec![("pool_pages", int(size)), ("lru", int(lru[size]))]),
    )
}

fn by_phase(requests: &Requests) -> ExperimentTable {
    let line = |(position, name): (usize, &String)| {
        let own = || requests.all.iter().filter(|request| usize::from(request.phase) == position);
        let mut is_seen = vec![false; requests.pages.len()];
        own().for_each(|request| is_seen[request.page as usize] = true);
        vec![
            ("phase", name.as_str().into()),
            ("requests", int(own().count())),
            ("reads", int(own().filter(|request| request.was_read).count())),
            ("distinct_pages", int(is_seen.iter().filter(|&&is_seen| is_seen).count())),
        ]
    };
    ExperimentTable::of(requests.phases.iter().enumerate().map(line))
}

/// Pages are drawn in their order in the files, less those that are never asked for.
fn over_time(requests: &Requests) -> Scatter<'_> {
    let mut in_order = requests.pages.clone();
    in_order.sort_unstable();
    let rank_of = |page| in_order.partition_point(|other| other < page) as f64;
    let ranks: Vec<f64> = requests.pages.iter().map(rank_of).collect();
    let series = requests.phases.iter().enumerate().map(|(position, name)| {
        let timed = requests.all.iter().enumerate();
        let own = timed.filter(|(_, request)| usize::from(request.phase) == position);
        let points = own.map(|(time, request)| [time as f64, ranks[request.page as usize]]);
        Series { name, points: points.collect() }
    });
    Scatter::dots(["Request", "Page, in the order of the files"], series.collect())
}
