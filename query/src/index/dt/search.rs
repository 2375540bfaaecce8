//! Taking a batch of ranges down the B+tree together, to the leaves that can hold their boxes.

use std::sync::Arc;

use strabo_storage::btree::Subtree;
use strabo_storage::rtree::{BoxRange, Entry};
use strabo_storage::{Meter, Result};

use super::grid::Grid;
use super::split::{Lanes, Regions, Splitter};
use super::{DtIndex, KEY, entry_from, z_of};
use crate::exec::{Task, Worker, task};
use crate::layer::Input;
use crate::probe::Probe;
use crate::scan::Visit;

/// The most inner nodes of one level that a task opens, and the most leaves.
const TASK_NODES: usize = 16;
const TASK_LEAVES: usize = 32;

/// How a range of boxes becomes runs of keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Splitting {
    /// Many short runs, found as a quadtree would.
    Quadtree,
    /// One run, from the range's least key to its greatest.
    None,
}

/// A layer, and its DT-index.
pub(crate) struct Indexed {
    pub(super) input: Input,
    pub(super) index: DtIndex,
    pub(super) splitting: Splitting,
}

/// A node, and the ranges of a batch that have keys beneath it.
pub(super) type Hit = (Subtree<KEY>, Lanes);

/// What is done with the leaves that a search finds.
pub(super) trait Leaves: Send + Sync + 'static {
    /// Takes some from the front, at least one, and returns how many.
    fn take(&self, worker: &mut Worker, indexed: &Indexed, hits: &[Hit]) -> Result<usize>;
}

struct Search<L> {
    indexed: Arc<Indexed>,
    /// The ranges, and their parts beyond the antimeridian if any has one.
    regions: Vec<Regions>,
    leaves: L,
}

impl Indexed {
    /// Visits the features whose boxes match `probe`.
    pub fn matching(self, probe: Probe, visit: impl Visit) -> Task {
        task(move |worker| Arc::new(self).search(worker, &[probe], Window { probe, visit }))
    }

    /// Hands `leaves` the pages that `probes` have keys on. Each probe is a lane.
    pub(super) fn search(
        self: &Arc<Self>,
        worker: &mut Worker,
        probes: &[Probe],
        leaves: impl Leaves,
    ) -> Result<()> {
        let grid = Grid::over(&self.index.extent);
        let region = |range: &BoxRange| grid.region(range, self.index.largest);
        let mut regions = vec![Regions::from_iter(probes.iter().map(|probe| region(&probe.first)))];
        if probes.iter().any(|probe| probe.second.is_some()) {
            regions.push(probes.iter().map(|probe| region(probe.second.as_ref()?)).collect());
        }
        let lanes = regions.iter().fold(0, |lanes, regions| lanes | regions.lanes());
        let root = self.index.tree.root().filter(|_| lanes != 0).map(|root| (root, lanes));
        Arc::new(Search { indexed: self.clone(), regions, leaves })
            .run(worker, Vec::from_iter(root))
    }

    /// Puts the entries of a leaf in `out`.
    pub(super) fn read(
        &self,
        meter: &Meter,
        leaf: &Subtree<KEY>,
        out: &mut Vec<Entry>,
    ) -> Result<()> {
        let node = self.index.tree.open(&self.input.pages(meter), leaf)?;
        out.clear();
        out.reserve(node.count());
        out.extend(node.entries().map(|(key, value)| entry_from(key, value)));
        Ok(())
    }

    /// Keeps the entries that match `probe` and pass the layer's filter.
    pub(super) fn keep(
        &self,
        meter: &Meter,
        probe: &Probe,
        entries: &mut Vec<Entry>,
    ) -> Result<()> {
        meter.compared(probe.comparisons() * entries.len() as u64);
        entries.retain(|entry| {
            probe.first.holds(&entry.rect)
                || probe.second.is_some_and(|second| second.holds(&entry.rect))
        });
        self.input.sieve(&self.input.pages(meter), entries)
    }
}

impl<L: Leaves> Search<L> {
    /// `hits` are all on one level.
    fn run(self: Arc<Self>, worker: &mut Worker, mut hits: Vec<Hit>) -> Result<()> {
        while let Some((first, _)) = hits.first() {
            let most = if first.is_leaf() { TASK_LEAVES } else { TASK_NODES };
            if hits.len() > most {
                hits.chunks(most).for_each(|part| self.defer(worker, part));
                break;
            }
            if first.is_leaf() {
                let taken = self.leaves.take(worker, &self.indexed, &hits)?;
                if taken < hits.len() {
                    self.defer(worker, &hits[taken..]);
                }
                break;
            }
            for hit in std::mem::take(&mut hits) {
                self.descend(&worker.meter, &hit, &mut hits)?;
            }
        }
        Ok(())
    }

    fn defer(self: &Arc<Self>, worker: &mut Worker, hits: &[Hit]) {
        let (search, hits) = (self.clone(), hits.to_vec());
        worker.spawn(move |worker| search.run(worker, hits));
    }

    fn descend(&self, meter: &Meter, (subtree, lanes): &Hit, out: &mut Vec<Hit>) -> Result<()> {
        let Indexed { input, index, splitting } = &*self.indexed;
        let node = index.tree.open(&input.pages(meter), subtree)?;
        let border = |child| node.border(child).map_or(u128::MAX, |key| z_of(&key));
        let mut splitter = Splitter::new(node.count(), border, index.largest);
        for regions in &self.regions {
            match splitting {
                Splitting::Quadtree => splitter.split(regions, *lanes),
                Splitting::None => splitter.span(regions, *lanes),
            }
        }
        meter.compared(splitter.comparisons);
        for (child, lanes) in splitter.shares() {
            out.push((node.child(child)?, lanes));
        }
        Ok(())
    }
}

/// One range, whose boxes are shown to a visitor.
struct Window<V> {
    probe: Probe,
    visit: V,
}

impl<V: Visit> Leaves for Window<V> {
    fn take(&self, worker: &mut Worker, indexed: &Indexed, hits: &[Hit]) -> Result<usize> {
        let mut entries = Vec::new();
        for (taken, (leaf, _)) in hits.iter().enumerate() {
            if taken > 0 && worker.out.is_full() {
                return Ok(taken);
            }
            indexed.read(&worker.meter, leaf, &mut entries)?;
            indexed.keep(&worker.meter, &self.probe, &mut entries)?;
            (self.visit)(worker, &entries)?;
        }
        Ok(hits.len())
    }
}
