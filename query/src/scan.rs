//! Going through one layer in parallel, in the order of its pages.

use std::sync::Arc;

use strabo_storage::rtree::{Branch, Entry, Rect};
use strabo_storage::{Meter, Pages, Result};

use crate::exec::{Task, Worker, task};
use crate::layer::{Handle, Input};
use crate::probe::Probe;

/// About how many features one task takes.
pub(crate) const TASK_FEATURES: u32 = 1024;

/// The same if its pages are read ahead.
pub(crate) const FEATURES_READ_AHEAD: u32 = 2048;
/// The most pages from one leaf to the next that are read ahead.
const LEAF_GAP: u32 = 8;

/// Is shown some features that pass the input's filter: a leaf's, or about as many. A feature
/// without a box has [`Rect::EMPTY`].
pub trait Visit: Fn(&mut Worker, &[Entry]) -> Result<()> + Send + Sync + 'static {}

impl<F: Fn(&mut Worker, &[Entry]) -> Result<()> + Send + Sync + 'static> Visit for F {}

struct Scan<V> {
    input: Input,
    probe: Probe,
    visit: V,
    /// It is shown all leaves of a task at once.
    is_in_bulk: bool,
}

/// Visits every feature of `input`.
pub fn all(input: Input, visit: impl Visit) -> Task {
    everything(input, visit, false)
}

/// The same, about [`TASK_FEATURES`] at a time.
pub(crate) fn all_in_bulk(input: Input, visit: impl Visit) -> Task {
    everything(input, visit, true)
}

fn everything(input: Input, visit: impl Visit, is_in_bulk: bool) -> Task {
    let input = if input.reads_ahead { input } else { input.for_pass(TASK_FEATURES) };
    let scan = Arc::new(Scan { input, probe: Probe::ALL, visit, is_in_bulk });
    task(move |worker| {
        let fids = scan.input.filter().map_or(0..=u32::MAX, |filter| filter.fid_range());
        // A look-up costs a page where the tree's order costs a fraction of one.
        if u64::from(fids.end().saturating_sub(*fids.start())) < scan.input.layer.count() / 64 {
            return scan.by_fid(worker, *fids.start(), *fids.end());
        }
        let root = scan.input.layer.tree.root();
        scan.clone().descend(worker, Vec::from_iter(root))?;
        worker.spawn(move |worker| scan.shapeless(worker, 0));
        Ok(())
    })
}

/// Gives a row for every feature of `input`.
pub fn listing(input: Input) -> Task {
    all(input, |worker, entries| {
        worker.out.push_each(entries);
        Ok(())
    })
}

/// Visits the features of `input` whose boxes match `probe`.
pub(crate) fn matching(input: Input, probe: Probe, visit: impl Visit) -> Task {
    let scan = Arc::new(Scan { input, probe, visit, is_in_bulk: false });
    let root = Vec::from_iter(scan.input.layer.tree.root());
    task(move |worker| scan.descend(worker, root))
}

impl<V: Visit> Scan<V> {
    /// Visits leaves, or hands out the children of an inner node, leaves a few at a time.
    fn descend(self: Arc<Self>, worker: &mut Worker, mut branches: Vec<Branch>) -> Result<()> {
        let tree = &self.input.layer.tree;
        // A small window leads down a single path, which needs no tasks.
        while let [branch] = branches[..]
            && !branch.is_leaf()
        {
            branches = tree.children(&self.input.pages(&worker.meter), &branch, &self.probe)?;
        }
        let features: u64 = branches.iter().map(|branch| u64::from(branch.count)).sum();
        let most = if self.input.reads_ahead { FEATURES_READ_AHEAD } else { TASK_FEATURES };
        if branches.len() > 1 && (features > most.into() || !branches[0].is_leaf()) {
            let together = if branches[0].is_leaf() {
                branches.len() as u64 * u64::from(most) / features
            } else {
                1
            };
            for part in branches.chunks((together as usize).max(1)) {
                let (scan, part) = (self.clone(), part.to_vec());
                worker.spawn(move |worker| scan.descend(worker, part));
            }
            return Ok(());
        }
        if self.input.reads_ahead {
            self.read_ahead(&branches, &worker.meter);
        }
        let (mut entries, mut bulk) = (Vec::new(), Vec::new());
        for leaf in branches {
            tree.entries(&self.input.pages(&worker.meter), &leaf, &self.probe, &mut entries)?;
            if self.is_in_bulk {
                bulk.append(&mut entries);
            }
            self.show(worker, &mut entries)?;
        }
        self.show(worker, &mut bulk)
    }

    /// Reads the pages from each leaf to the next, where those lie as a load left them.
    fn read_ahead(&self, leaves: &[Branch], meter: &Meter) {
        let are_close = |one: &Branch, next: &Branch| {
            (1..=LEAF_GAP).contains(&next.page.wrapping_sub(one.page))
        };
        for close in leaves.chunk_by(are_close) {
            if let [first, .., last] = close {
                self.input.pages(meter).read_ahead(first.page..=last.page);
            }
        }
    }

    fn shapeless(self: Arc<Self>, worker: &mut Worker, first: u32) -> Result<()> {
        let pages = self.input.pages(&worker.meter);
        let handles = self.input.layer.shapeless_from(&pages, first, TASK_FEATURES as usize)?;
        let next = handles.last().filter(|_| handles.len() == TASK_FEATURES as usize);
        if let Some(next) = next.and_then(|last| last.fid.checked_add(1)) {
            let scan = self.clone();
            worker.spawn(move |worker| scan.shapeless(worker, next));
        }
        let mut entries = handles
            .iter()
            .map(|handle| Entry { rect: Rect::EMPTY, payload: handle.payload() })
            .collect();
        self.show(worker, &mut entries)
    }

    fn by_fid(self: Arc<Self>, worker: &mut Worker, first: u32, last: u32) -> Result<()> {
        let meter = worker.meter.clone();
        let (layer, pages) = (&self.input.layer, self.input.pages(&meter));
        let (mut directory, mut entries) = (layer.handles(&pages), Vec::new());
        directory.seek(first)?;
        while let Some(handle) = directory.next_handle()?.filter(|handle| handle.fid <= last) {
            if entries.len() == TASK_FEATURES as usize {
                let scan = self.clone();
                worker.spawn(move |worker| scan.by_fid(worker, handle.fid, last));
                break;
            }
            entries.push(entry_of(&self.input, &pages, handle)?);
        }
        drop(directory);
        self.show(worker, &mut entries)
    }

    fn show(&self, worker: &mut Worker, entries: &mut Vec<Entry>) -> Result<()> {
        if !entries.is_empty() {
            self.input.sieve(&self.input.pages(&worker.meter), entries)?;
        }
        if entries.is_empty() { Ok(()) } else { (self.visit)(worker, entries) }
    }
}

/// The leaf entry of a feature, worked out from its geometry.
pub(crate) fn entry_of(input: &Input, pages: &dyn Pages, handle: Handle) -> Result<Entry> {
    let bounds = if handle.shape.page == 0 {
        None
    } else {
        input.layer.shapes(pages, 2).shape(&handle)?.bounds()
    };
    Ok(Entry {
        rect: bounds.as_ref().map_or(Rect::EMPTY, crate::probe::rect_around),
        payload: handle.payload(),
    })
}

/// The leaf entries of those of `fids` that are features with a box.
pub(crate) fn entries_of(input: &Input, fids: &[u32], meter: &Meter) -> Result<Vec<Entry>> {
    let pages = input.pages(meter);
    let (mut directory, mut entries) = (input.layer.handles(&pages), Vec::new());
    for &fid in fids {
        let entry =
            directory.get(fid)?.map(|handle| entry_of(input, &pages, handle)).transpose()?;
        entries.extend(entry.filter(|entry| entry.rect != Rect::EMPTY));
    }
    Ok(entries)
}
