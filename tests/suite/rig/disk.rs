//! A simulated disk. It keeps a log, from which any power cut can be played out afterwards.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use fastrand::Rng;
use parking_lot::Mutex;
use strabo::{Backend, MemoryBackend};

/// What is written whole or not at all.
const SECTOR: usize = 512;

#[derive(Clone)]
pub enum Event {
    Write(usize, Arc<[u8]>),
    Truncate(usize),
    Sync,
    /// As on Linux, the writes before it stay readable, and no later sync tries them again.
    FailedSync,
}

/// The system's view of a file: every write is there at once.
#[derive(Default)]
pub struct Disk {
    cache: MemoryBackend,
    log: Mutex<Vec<Event>>,
    operations: AtomicUsize,
    /// The number of the operation that is to fail, and how.
    fault: Mutex<Option<(usize, io::ErrorKind)>>,
    /// The operation that has failed.
    failed: Mutex<Option<&'static str>>,
}

impl Disk {
    pub fn holding(bytes: Vec<u8>) -> Arc<Self> {
        Arc::new(Self { cache: bytes.into(), ..Self::default() })
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.cache.to_vec()
    }

    pub fn log(&self) -> Vec<Event> {
        self.log.lock().clone()
    }

    /// The length of the log.
    pub fn now(&self) -> usize {
        self.log.lock().len()
    }

    /// The reads, writes, syncs and truncations so far.
    pub fn operations(&self) -> usize {
        self.operations.load(SeqCst)
    }

    /// Makes operation `number` from now fail. The next is number 0.
    pub fn fail(&self, number: usize, kind: io::ErrorKind) {
        *self.fault.lock() = Some((self.operations() + number, kind));
    }

    /// Calls off a fault that is still to come, or names the operation that it has hit.
    pub fn mend(&self) -> Option<&'static str> {
        self.fault.lock().take();
        self.failed.lock().take()
    }

    fn attempt(&self, operation: &'static str) -> io::Result<()> {
        let number = self.operations.fetch_add(1, SeqCst);
        if let Some((_, kind)) = self.fault.lock().take_if(|(due, _)| *due == number) {
            *self.failed.lock() = Some(operation);
            return Err(kind.into());
        }
        Ok(())
    }
}

impl Backend for Disk {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.attempt("read")?;
        self.cache.read_at(offset, buffer)
    }

    /// A write that fails gets as far as its first sector.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let outcome = self.attempt("write");
        let bytes = if outcome.is_ok() { bytes } else { &bytes[..SECTOR] };
        self.log.lock().push(Event::Write(offset as usize, bytes.into()));
        self.cache.write_at(offset, bytes).and(outcome)
    }

    fn sync(&self) -> io::Result<()> {
        let outcome = self.attempt("sync");
        self.log.lock().push(if outcome.is_ok() { Event::Sync } else { Event::FailedSync });
        outcome
    }

    fn size(&self) -> io::Result<u64> {
        self.cache.size()
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.attempt("truncate")?;
        self.log.lock().push(Event::Truncate(size as usize));
        self.cache.truncate(size)
    }
}

/// The medium's view of a file, as a log is played.
pub struct Platter {
    durable: Vec<u8>,
    unsynced: Vec<Event>,
}

impl Platter {
    pub fn holding(durable: Vec<u8>) -> Self {
        Self { durable, unsynced: Vec::new() }
    }

    pub fn play(&mut self, event: &Event, rng: &mut Rng) {
        match event {
            Event::Sync => {
                self.unsynced.drain(..).for_each(|event| keep(&mut self.durable, &event))
            }
            Event::FailedSync => *self = Self::holding(self.after_power_cut(rng)),
            change => self.unsynced.push(change.clone()),
        }
    }

    /// One state that a power cut could leave now. Each unsynced write is kept, dropped or torn
    /// into any subset of its sectors, and each change of length is kept or lost on its own.
    pub fn after_power_cut(&self, rng: &mut Rng) -> Vec<u8> {
        let mut bytes = self.durable.clone();
        let mut lengths = vec![bytes.len()];
        // Even odds would hardly ever keep all writes, or lose just one.
        let odds = [0.0, 0.1, 0.5, 0.9, 1.0][rng.usize(..5)];
        for event in &self.unsynced {
            let (length, is_kept) = (lengths[lengths.len() - 1], rng.f32() < odds);
            match event {
                Event::Write(offset, written) if !is_kept => {
                    let is_torn = rng.bool();
                    for (at, sector) in (*offset..).step_by(SECTOR).zip(written.chunks(SECTOR)) {
                        if is_torn && rng.bool() {
                            keep(&mut bytes, &Event::Write(at, sector.into()));
                        }
                    }
                }
                _ if is_kept => keep(&mut bytes, event),
                _ => {}
            }
            lengths.push(match event {
                Event::Write(offset, written) => length.max(offset + written.len()),
                Event::Truncate(size) => *size,
                _ => length,
            });
        }
        if rng.bool() {
            bytes.resize(lengths[rng.usize(..lengths.len())], 0);
        }
        bytes
    }
}

fn keep(bytes: &mut Vec<u8>, event: &Event) {
    match event {
        Event::Write(offset, written) => {
            bytes.resize(bytes.len().max(offset + written.len()), 0);
            bytes[*offset..][..written.len()].copy_from_slice(written);
        }
        Event::Truncate(size) => bytes.truncate(*size),
        Event::Sync | Event::FailedSync => {}
    }
}
