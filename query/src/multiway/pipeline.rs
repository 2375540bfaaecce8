//! A pipeline of two-way joins, each of which adds one layer to batches of partial rows.
//!
//! Tuples wait before a step until there are enough, or until no more can come. Then each distinct
//! feature that the step starts from is looked up once. When rows are only counted, a feature that
//! no later edge needs is dropped, and tuples that become equal are merged.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use strabo_storage::Result;
use strabo_storage::rtree::{Branch, Entry, Rect, Share, ones};

use super::graph::{Graph, Link};
use super::lookup::{Lookup, Match, Scratch};
use super::plan::Order;
use super::refine::Shapes;
use super::tuples::{Groups, Tuples, too_many_rows};
use crate::exec::{Task, Worker, task};
use crate::layer::Handle;
use crate::pairing::Operand;
use crate::scan;

/// A step starts once the tuples that wait for it hold this many features: 2 MB.
const BATCH_FEATURES: usize = 1 << 16;
/// The anchors that go down a tree together.
const TASK_ANCHORS: usize = 128;
/// A task hands on the rest of its work after so many candidates, or so many longer tuples.
const TASK_CANDIDATES: u64 = 2048;
const TASK_TUPLES: usize = 1 << 14;

struct Step {
    /// From the first column of the tuples to the layer that is added.
    link: Link,
    /// The other edges from the added layer, each with the column of its far end.
    closing: Vec<(Link, usize)>,
    /// The column that each feature of a longer tuple comes from; `None` is the added one.
    kept: Vec<Option<usize>>,
    waiting: Mutex<Tuples>,
    /// Whether its tuples come in several batches, which may share anchors.
    is_split: AtomicBool,
}

struct Pipeline {
    graph: Arc<Graph>,
    steps: Vec<Step>,
    counted: AtomicU64,
}

/// Finds the rows: a stage that reads the first layer, then one to empty each step.
pub(super) fn stages(graph: Arc<Graph>, order: &Order, only_counts: bool) -> Vec<Task> {
    let (first, steps) = (order.first(), steps(&graph, order, only_counts));
    let input = graph.vertices[first].input.clone();
    let pipeline = Arc::new(Pipeline { graph, steps, counted: 0.into() });
    let drains = (0..pipeline.steps.len()).map(|step| {
        let pipeline = pipeline.clone();
        task(move |worker| {
            let rest = pipeline.steps[step].waiting.lock().take();
            pipeline.dispatch(worker, step, &rest)
        })
    });
    let fed = pipeline.clone();
    let read = scan::all(input, move |worker, entries| {
        let mut tuples = Tuples::new(1);
        for entry in entries.iter().filter(|entry| entry.rect != Rect::EMPTY) {
            tuples.push(std::iter::once(*entry), 1)?;
        }
        fed.feed(worker, 0, &tuples)
    });
    std::iter::once(read).chain(drains).collect()
}

fn steps(graph: &Graph, order: &Order, only_counts: bool) -> Vec<Step> {
    let (mut columns, mut joined) = (vec![order.first()], 1 << order.first());
    let mut steps = Vec::new();
    for (position, link) in order.links().enumerate() {
        let column = |vertex| columns.iter().position(|&known| known == vertex);
        let others = graph.links(link.to, joined).filter(|other| other.edge != link.edge);
        let closing = others.filter_map(|other| Some((other, column(other.to)?))).collect();
        joined |= 1 << link.to;
        let needed =
            if only_counts { joined & graph.neighbours(graph.all() & !joined) } else { joined };
        let mut next: Vec<_> = ones(needed).collect();
        if let Some(following) = order.links().nth(position + 1) {
            next.sort_by_key(|&vertex| vertex != following.from);
        }
        steps.push(Step {
            link,
            closing,
            kept: next.iter().map(|&vertex| column(vertex)).collect(),
            waiting: Mutex::new(Tuples::new(columns.len())),
            is_split: false.into(),
        });
        columns = next;
    }
    steps
}

impl Pipeline {
    fn feed(self: &Arc<Self>, worker: &mut Worker, step: usize, tuples: &Tuples) -> Result<()> {
        let mut waiting = self.steps[step].waiting.lock();
        waiting.append(tuples);
        if waiting.size() < BATCH_FEATURES {
            return Ok(());
        }
        let batch = waiting.take();
        drop(waiting);
        self.steps[step].is_split.store(true, Relaxed);
        self.dispatch(worker, step, &batch)
    }

    fn dispatch(self: &Arc<Self>, worker: &mut Worker, step: usize, tuples: &Tuples) -> Result<()> {
        let Step { link, is_split, .. } = &self.steps[step];
        let Some(root) = self.graph.vertices[link.to].input.layer.tree.root() else {
            return Ok(());
        };
        let groups = tuples.grouped()?;
        let anchors = groups.anchors.len();
        // The first layer's features come once each.
        let may_recur = step > 0 && is_split.load(Relaxed);
        let batch = Arc::new(Batch { pipeline: self.clone(), step, groups, may_recur });
        for start in (0..anchors).step_by(TASK_ANCHORS) {
            let batch = batch.clone();
            let together = start..anchors.min(start + TASK_ANCHORS);
            worker.spawn(move |worker| batch.start(worker, root, together));
        }
        Ok(())
    }
}

/// Tuples on their way through one step.
struct Batch {
    pipeline: Arc<Pipeline>,
    step: usize,
    groups: Groups,
    may_recur: bool,
}

impl Batch {
    /// Takes some of the anchors down from the root.
    fn start(
        self: Arc<Self>,
        worker: &mut Worker,
        root: Branch,
        anchors: Range<usize>,
    ) -> Result<()> {
        let link = self.pipeline.steps[self.step].link;
        let probes = anchors.map(|anchor| {
            let known = Operand::feature(self.groups.anchors[anchor].rect);
            (anchor, self.pipeline.graph.probe(link, known))
        });
        let share = Share::new(root, probes);
        self.look_up(worker, vec![share])
    }

    fn look_up(self: Arc<Self>, worker: &mut Worker, mut pending: Vec<Share>) -> Result<()> {
        let (graph, step) = (&*self.pipeline.graph, &self.pipeline.steps[self.step]);
        let lookup = Lookup {
            graph,
            link: step.link,
            anchors: &self.groups.anchors,
            may_recur: self.may_recur,
        };
        let (meter, mut scratch, mut matches) =
            (worker.meter.clone(), Scratch::default(), Vec::new());
        let pages = graph.pages(&meter);
        let mut shapes = Shapes::new(graph, &pages, 2, &worker.context);
        while worker.candidates < TASK_CANDIDATES
            && let Some(share) = pending.pop()
        {
            if share.branch.is_leaf() {
                lookup.join(worker, &share, &mut scratch, &mut shapes, &mut matches)?;
            } else {
                worker.context.check_cancelled()?;
                let tree = &graph.vertices[step.link.to].input.layer.tree;
                pending.extend(tree.share_out(&pages[step.link.to], &share)?.into_iter().rev());
            }
        }
        drop(shapes);
        self.extend(worker, matches, 0)?;
        let sooner = pending.split_off(pending.len() / 2);
        for half in [sooner, pending].into_iter().filter(|half| !half.is_empty()) {
            let batch = self.clone();
            worker.spawn(move |worker| batch.look_up(worker, half));
        }
        Ok(())
    }

    /// Adds each matching feature to the tuples of its anchor, and passes on those that keep the
    /// closing edges. The last match has been added to `done` tuples already.
    fn extend(
        self: &Arc<Self>,
        worker: &mut Worker,
        mut matches: Vec<Match>,
        mut done: usize,
    ) -> Result<()> {
        let Pipeline { graph, steps, counted } = &*self.pipeline;
        let (step, meter) = (&steps[self.step], worker.meter.clone());
        let pages = graph.pages(&meter);
        let mut shapes = Shapes::new(graph, &pages, step.closing.len() + 1, &worker.context);
        let (mut longer, mut row) = (Tuples::new(step.kept.len()), Vec::new());
        let (mut tried, mut rows, is_last) = (0, 0u64, self.step + 1 == steps.len());
        // If the added feature plays no further part, only the number of an anchor's matches does.
        let only_multiplies = step.closing.is_empty() && !step.kept.contains(&None);
        if only_multiplies && !is_last {
            matches.sort_unstable_by_key(|&(anchor, _)| anchor);
        }
        let mut times = 1;
        while tried < TASK_TUPLES
            && !worker.out.is_full()
            && let Some(&(anchor, added)) = matches.last()
        {
            if only_multiplies && (tried == 0 || done == 0) {
                times = matches.iter().rev().take_while(|other| other.0 == anchor).count();
            }
            let group = self.groups.of(anchor);
            let (tuple, weight) = self.groups.tuples.get(group.start + done);
            (tried, done) = (tried + 1, done + 1);
            if done == group.len() {
                matches.truncate(matches.len() - times);
                done = 0;
            }
            if !step.closes(graph, worker, &mut shapes, tuple, &added)? {
                continue;
            }
            let weight = weight.checked_mul(times as u64).ok_or_else(too_many_rows)?;
            let kept = step.kept.iter().map(|column| column.map_or(added, |column| tuple[column]));
            if !is_last {
                longer.push(kept, weight)?;
            } else if step.kept.is_empty() {
                rows = rows.checked_add(weight).ok_or_else(too_many_rows)?;
            } else {
                row.clear();
                row.extend(kept.map(|entry| Handle::from(entry.payload)));
                worker.out.push(&row);
            }
        }
        counted.fetch_add(rows, Relaxed).checked_add(rows).ok_or_else(too_many_rows)?;
        worker.out.rows += rows;
        if longer.size() > 0 {
            self.pipeline.feed(worker, self.step + 1, &longer)?;
        }
        if !matches.is_empty() {
            let batch = self.clone();
            worker.spawn(move |worker| batch.extend(worker, matches, done));
        }
        Ok(())
    }
}

impl Step {
    /// Whether the closing edges hold between a tuple and an added feature: by boxes first.
    #[inline]
    fn closes(
        &self,
        graph: &Graph,
        worker: &mut Worker,
        shapes: &mut Shapes,
        tuple: &[Entry],
        added: &Entry,
    ) -> Result<bool> {
        for &(link, column) in &self.closing {
            let probe = graph.probe(link, Operand::feature(added.rect));
            worker.meter.compared(probe.comparisons());
            if !probe.holds(&tuple[column].rect) {
                return Ok(false);
            }
        }
        for &(link, column) in &self.closing {
            worker.candidates += 1;
            worker.context.check_cancelled()?;
            if !shapes.holds(worker, link, [added, &tuple[column]])? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
