//! Counting rows, pages and time to operators.

use std::collections::HashMap;
use std::time::Duration;

use parking_lot::Mutex;
use strabo_storage::{Counts, Meter};

/// What one operator has done, without its inputs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// The rows that it gave.
    pub rows: u64,
    /// Its pages and comparisons.
    pub counts: Counts,
    /// Its time, summed over all threads.
    pub time: Duration,
}

pub(super) struct Profile(Mutex<Books>);

struct Books {
    tallies: Vec<Tally>,
    /// Where each thread's meter stood at its last lap, by its address.
    marks: HashMap<usize, Tally>,
}

fn address(meter: &Meter) -> usize {
    std::ptr::from_ref(meter).addr()
}

fn reading(meter: &Meter) -> Tally {
    let mut total = Tally::default();
    for phase in meter.phases() {
        total.counts += phase.counts;
        total.time += phase.time;
    }
    total
}

impl Profile {
    /// What `meters` have counted so far belongs to no operator.
    pub fn new<'m>(operators: usize, meters: impl Iterator<Item = &'m Meter>) -> Self {
        let marks = meters.map(|meter| (address(meter), reading(meter))).collect();
        Self(Mutex::new(Books { tallies: vec![Tally::default(); operators], marks }))
    }

    pub fn lap(&self, meter: &Meter, id: usize, rows: usize) {
        let now = reading(meter);
        let mut books = self.0.lock();
        let before = books.marks.insert(address(meter), now).unwrap_or_default();
        let tally = &mut books.tallies[id];
        tally.rows += rows as u64;
        tally.time += now.time.saturating_sub(before.time);
        tally.counts.requests += now.counts.requests - before.counts.requests;
        tally.counts.reads += now.counts.reads - before.counts.reads;
        tally.counts.writes += now.counts.writes - before.counts.writes;
        tally.counts.comparisons += now.counts.comparisons - before.counts.comparisons;
    }

    pub fn add_rows(&self, id: usize, rows: usize) {
        self.0.lock().tallies[id].rows += rows as u64;
    }

    pub fn tallies(&self) -> Vec<Tally> {
        self.0.lock().tallies.clone()
    }
}
