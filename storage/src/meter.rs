//! Counting work, by phase.

use std::ops::AddAssign;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::ring::Ring;

/// Pages and comparisons.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Pages asked of the buffer pool.
    pub requests: u64,
    /// Pages read from the database or a temporary file.
    pub reads: u64,
    /// Pages written to them.
    pub writes: u64,
    /// Comparisons of box coordinates, each lane of a vector comparison counted.
    pub comparisons: u64,
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.requests += other.requests;
        self.reads += other.reads;
        self.writes += other.writes;
        self.comparisons += other.comparisons;
    }
}

/// The work charged to one part of an operation, such as `filter` or `refine`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Phase {
    /// What the part is called.
    pub name: &'static str,
    /// Its pages and comparisons.
    pub counts: Counts,
    /// Its time, summed over all threads.
    pub time: Duration,
}

impl Phase {
    /// Adds this to the phase of the same name in `phases`, or else to the end.
    #[doc(hidden)]
    pub fn add_to(self, phases: &mut Vec<Phase>) {
        match phases.iter_mut().find(|phase| phase.name == self.name) {
            Some(phase) => {
                phase.counts += self.counts;
                phase.time += self.time;
            }
            None => phases.push(self),
        }
    }
}

/// More phases than any operation has. Further ones would be charged to the last.
const ACCOUNTS: usize = 16;

/// A number that one thread adds to and any may read, which needs no locked instruction.
#[derive(Default)]
struct Counter(AtomicU64);

impl Counter {
    #[inline]
    fn add(&self, amount: u64) {
        self.0.store(self.get().wrapping_add(amount), Relaxed);
    }

    #[inline]
    fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

#[derive(Default)]
struct Account {
    name: OnceLock<&'static str>,
    requests: Counter,
    reads: Counter,
    writes: Counter,
    comparisons: Counter,
    nanoseconds: Counter,
}

/// One thread's books for one operation. Work is charged to the phase entered last.
#[repr(align(64))]
pub struct Meter {
    /// In the order in which they were opened; the first is [`Self::IDLE`].
    accounts: [Account; ACCOUNTS],
    open: AtomicUsize,
    /// The open phase stays open, whatever is entered.
    is_fixed: AtomicBool,
    started: Instant,
    /// The nanoseconds since the start that have been charged.
    charged: Counter,
    /// It is kept here since it too is one thread's, for one operation.
    pub(crate) ring: Ring,
}

impl Meter {
    /// The phase in which the clock stands still: the thread is waiting, or back with the caller.
    pub const IDLE: &str = "other";

    /// A meter that starts in `phase`.
    pub fn new(phase: &'static str) -> Self {
        let meter = Self {
            accounts: Default::default(),
            open: 0.into(),
            is_fixed: false.into(),
            started: Instant::now(),
            charged: Counter::default(),
            ring: Ring::default(),
        };
        meter.account_of(Self::IDLE);
        meter.open.store(meter.account_of(phase), Relaxed);
        meter
    }

    /// Charges what follows to `phase`, and returns the phase that was open.
    #[inline]
    pub fn enter(&self, phase: &'static str) -> &'static str {
        let outer = self.open();
        if !self.is_fixed.load(Relaxed) {
            let account = self.account_of(phase);
            if account != self.open.load(Relaxed) {
                let time = self.uncharged();
                outer.nanoseconds.add(time);
                self.charged.add(time);
                self.open.store(account, Relaxed);
            }
        }
        outer.name.get().unwrap_or(&Self::IDLE)
    }

    /// Runs `work` in `phase`, then returns to the open one.
    #[inline]
    pub fn during<T>(&self, phase: &'static str, work: impl FnOnce() -> T) -> T {
        let outer = self.enter(phase);
        let result = work();
        self.enter(outer);
        result
    }

    /// Runs `work` wholly in `fixed` if there is one, whatever it enters; else starting in `first`.
    pub fn during_as<T>(
        &self,
        fixed: Option<&'static str>,
        first: &'static str,
        work: impl FnOnce() -> T,
    ) -> T {
        let Some(phase) = fixed else { return self.during(first, work) };
        self.during(phase, || {
            let was_fixed = self.is_fixed.swap(true, Relaxed);
            let result = work();
            self.is_fixed.store(was_fixed, Relaxed);
            result
        })
    }

    /// Counts comparisons of box coordinates.
    #[inline]
    pub fn compared(&self, comparisons: u64) {
        self.open().comparisons.add(comparisons);
    }

    /// Everything counted so far, in the order in which the phases began.
    pub fn phases(&self) -> Vec<Phase> {
        let phase = |(index, account): (usize, &Account)| {
            let Account { name, requests, reads, writes, comparisons, nanoseconds } = account;
            let [requests, reads, writes, comparisons] =
                [requests, reads, writes, comparisons].map(Counter::get);
            let counts = Counts { requests, reads, writes, comparisons };
            let running = if index == self.open.load(Relaxed) { self.uncharged() } else { 0 };
            let time =
                Duration::from_nanos(if index == 0 { 0 } else { nanoseconds.get() + running });
            Some(Phase { name: name.get()?, counts, time })
                .filter(|_| index > 0 || counts != Counts::default())
        };
        self.accounts.iter().enumerate().filter_map(phase).collect()
    }

    /// The phase that is open.
    pub(crate) fn phase(&self) -> &'static str {
        self.open().name.get().unwrap_or(&Self::IDLE)
    }

    #[inline]
    pub(crate) fn requested(&self) {
        self.open().requests.add(1);
    }

    pub(crate) fn read(&self) {
        self.open().reads.add(1);
    }

    pub(crate) fn wrote(&self) {
        self.open().writes.add(1);
    }

    #[inline]
    fn open(&self) -> &Account {
        &self.accounts[self.open.load(Relaxed) % ACCOUNTS]
    }

    #[inline]
    fn account_of(&self, phase: &'static str) -> usize {
        let is_its = |account: &Account| *account.name.get_or_init(|| phase) == phase;
        self.accounts.iter().position(is_its).unwrap_or(ACCOUNTS - 1)
    }

    #[inline]
    fn uncharged(&self) -> u64 {
        (self.started.elapsed().as_nanos() as u64).saturating_sub(self.charged.get())
    }
}
