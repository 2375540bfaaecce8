//! Finding, for a chunk of left rows, the right rows that may match. It goes in rounds of bounded
//! size, and holds no pin between them.

use std::ops::Bound::Included;

use strabo_storage::rtree::{Branch, Rect, Share};
use strabo_storage::{Error, Result};

use super::CHUNK_ROWS;
use super::key::join_hashes;
use super::lookup::{Hashes, Index};
use super::plan::SpatialTest;
use super::side::{Address, LayerRows, OpenOrigin, OpenSide, address_of_row};
use crate::columns::{Cell, Chunk, Vector};
use crate::exec::Worker;
use crate::expr::Evaluator;
use crate::functions::check_measurable;
use crate::index::ColumnIndex;
use crate::join::JoinSide;
use crate::kernel::Vertex;
use crate::layer::Handle;
use crate::pairing::{Condition, Operand};
use crate::probe::{Probe, rect_around};

/// The probes that go down a tree together. With a leaf's entries, it bounds a round.
const TOGETHER: usize = 512;

/// Pairs of a left row and a right address.
#[derive(Default)]
pub(super) struct Candidates {
    pub lefts: Vec<u32>,
    pub addresses: Vec<Address>,
}

impl Candidates {
    fn with_capacity(pairs: usize) -> Self {
        Self { lefts: Vec::with_capacity(pairs), addresses: Vec::with_capacity(pairs) }
    }

    #[inline]
    pub fn push(&mut self, left: usize, address: Address) {
        self.lefts.push(left as u32);
        self.addresses.push(address);
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.lefts.len() >= CHUNK_ROWS
    }
}

/// What a search looks at, and adds to.
pub(super) struct Round<'a> {
    pub left: &'a Chunk,
    pub side: &'a OpenSide,
    /// The left rows that need no more matches. It is empty if all do.
    pub settled: &'a [bool],
    pub worker: &'a Worker,
    pub found: Candidates,
}

impl<'a> Round<'a> {
    #[inline]
    fn is_settled(&self, left: usize) -> bool {
        self.settled.get(left) == Some(&true)
    }

    fn layer(&self) -> Result<&'a LayerRows> {
        match &self.side.origin {
            OpenOrigin::Layer(rows) => Ok(rows),
            OpenOrigin::Store(_) => Err(no_index()),
        }
    }

    fn hashes(&self) -> Result<&'a Hashes> {
        match &self.side.origin {
            OpenOrigin::Store(lookup) if let Index::Hashes(hashes) = &lookup.index => Ok(hashes),
            _ => Err(no_index()),
        }
    }

    /// Adds the right rows from `next` on for one left row. Returns where to go on, if it is full.
    pub fn add_everything(&mut self, left: usize, next: u32) -> Result<Option<u32>> {
        let OpenOrigin::Layer(rows) = &self.side.origin else {
            let count = self.side.count() as u32;
            let end = count.min(next.saturating_add(CHUNK_ROWS as u32));
            (next..end).for_each(|row| self.found.push(left, address_of_row(row)));
            return Ok((end < count).then_some(end));
        };
        let pages = rows.input.pages(&self.worker.meter);
        let mut directory = rows.input.layer.handles(&pages);
        directory.seek(next)?;
        while let Some(feature) = directory.next_handle()? {
            if self.found.is_full() {
                return Ok(Some(feature.fid));
            }
            self.found.push(left, feature.payload());
        }
        Ok(None)
    }
}

pub(super) fn no_index() -> Error {
    Error::invalid("an index that the statement was planned with is gone")
}

/// A search under way.
pub(super) trait Searching: Send {
    /// Adds candidates, and returns whether there may be more.
    fn advance(&mut self, round: &mut Round) -> Result<bool>;

    /// The box of each left row, if it goes by those.
    fn left_boxes(&self) -> &[Rect] {
        &[]
    }
}

#[derive(Default)]
pub(super) struct Everything {
    left: usize,
    next: u32,
}

impl Searching for Everything {
    fn advance(&mut self, round: &mut Round) -> Result<bool> {
        while self.left < round.left.rows && !round.found.is_full() {
            let is_settled = round.is_settled(self.left);
            let more =
                if is_settled { None } else { round.add_everything(self.left, self.next)? };
            self.left += usize::from(more.is_none());
            self.next = more.unwrap_or(0);
        }
        Ok(self.left < round.left.rows)
    }
}

/// By hash, in a store.
pub(super) struct ByKeys {
    /// What the first round starts with.
    found: Candidates,
    /// Each other left row's hash and position, the next last.
    waiting: Vec<(u64, u32)>,
    /// The right row that the next has got to.
    last: Option<u32>,
}

impl ByKeys {
    pub fn new(columns: &[usize], round: &Round) -> Result<Self> {
        let hashes = round.hashes()?;
        let mut waiting = join_hashes(round.left, columns, hashes.matches_nulls);
        let mut found = Candidates::with_capacity(waiting.len());
        waiting = hashes
            .find_at_once(waiting, |left, row| found.push(left as usize, address_of_row(row)));
        waiting.reverse();
        if hashes.is_paged() {
            waiting.sort_unstable();
        }
        Ok(Self { found, waiting, last: None })
    }
}

impl Searching for ByKeys {
    fn advance(&mut self, round: &mut Round) -> Result<bool> {
        let hashes = round.hashes()?;
        round.found = std::mem::take(&mut self.found);
        // A test for any match nearly always ends with the first.
        let is_tested = !round.settled.is_empty();
        while let Some(&(hash, left)) = self.waiting.last() {
            if !round.is_settled(left as usize) {
                let mut room = if is_tested && self.last.is_none() { 2 } else { CHUNK_ROWS };
                self.last = hashes.find(hash, self.last, &round.worker.meter, |row| {
                    round.found.push(left as usize, address_of_row(row));
                    room -= 1;
                    room > 0
                })?;
                if self.last.is_some() {
                    return Ok(true);
                }
            }
            self.last = None;
            self.waiting.pop();
            if round.found.is_full() {
                break;
            }
        }
        Ok(!self.waiting.is_empty())
    }
}

/// By fid, in a layer's directory.
pub(super) struct ByFid(pub usize);

impl Searching for ByFid {
    fn advance(&mut self, round: &mut Round) -> Result<bool> {
        let input = &round.layer()?.input;
        let pages = input.pages(&round.worker.meter);
        let mut directory = input.layer.handles(&pages);
        for (left, key) in round.left.columns[self.0].iter().enumerate() {
            // The join's condition is tested afterwards, so a fraction may be cut off here.
            if let Some(fid) = key.as_f64()
                && let Some(feature) = directory.get(fid as u32)?
            {
                round.found.push(left, feature.payload());
            }
        }
        Ok(false)
    }
}

/// In a layer's index on an attribute.
pub(super) struct ByAttribute {
    pub key: usize,
    pub position: usize,
    pub left: usize,
    /// The features of the row before `left` that are still to be given.
    pub features: Vec<Handle>,
}

impl Searching for ByAttribute {
    fn advance(&mut self, round: &mut Round) -> Result<bool> {
        let input = &round.layer()?.input;
        let index = ColumnIndex::on(input, self.position).ok_or_else(no_index)?;
        while !round.found.is_full() {
            if let Some(feature) = self.features.pop() {
                round.found.push(self.left - 1, feature.payload());
            } else if self.left == round.left.rows {
                return Ok(false);
            } else {
                let key = round.left.columns[self.key].get(self.left);
                if !key.is_null() {
                    index.find(
                        input,
                        (Included(key), Included(key)),
                        &round.worker.meter,
                        &mut self.features,
                    )?;
                }
                self.left += 1;
            }
        }
        Ok(true)
    }
}

/// By box, in an R*-tree.
pub(super) struct ByBoxes {
    /// One for each left row. Those that can match nothing are in no share.
    rects: Vec<Rect>,
    /// Likewise, but there are none if a match need only meet the row's box.
    probes: Vec<Probe>,
    pending: Vec<Share>,
}

impl ByBoxes {
    pub fn new(
        geometry: usize,
        test: &SpatialTest,
        is_reference: bool,
        round: &Round,
    ) -> Result<Self> {
        let (tree, _) = round.side.tree().ok_or_else(no_index)?;
        let mut search = Self { rects: Vec::new(), probes: Vec::new(), pending: Vec::new() };
        let Some(root) = tree.root() else { return Ok(search) };
        let shapes = &round.left.columns[geometry];
        round.side.statement.evaluating(&round.worker.meter, |evaluator| {
            if test.only_predicate().is_some()
                && let Some(points) = evaluator.vertices(shapes)?
            {
                search.start_with_points(&points, root);
                return Ok(());
            }
            let side = if is_reference { JoinSide::Right } else { JoinSide::Left };
            search.start((shapes, side), test, root, round.left, evaluator)
        })?;
        Ok(search)
    }

    /// Whatever the predicate, a point's box tells no more than that a match must meet it.
    fn start_with_points(&mut self, points: &[Vertex], root: Branch) {
        let rect = |point: &Vertex| {
            let [x, y] = point.xy();
            Rect::around(x, y, x, y)
        };
        self.rects = points.iter().map(rect).collect();
        for (number, together) in self.rects.chunks(TOGETHER).enumerate().rev() {
            let windows = (number * TOGETHER..).zip(together.iter().copied());
            self.pending.push(Share::of_windows(root, windows.collect()));
        }
    }

    /// For the `shapes` of the rows of `left`, which are on that side of `test`.
    fn start(
        &mut self,
        (shapes, side): (&Vector, JoinSide),
        test: &SpatialTest,
        root: Branch,
        left: &Chunk,
        evaluator: &mut Evaluator,
    ) -> Result<()> {
        self.rects = vec![Rect::EMPTY; left.rows];
        self.probes = vec![Probe::ALL; left.rows];
        let mut searching = Vec::with_capacity(left.rows);
        // Working a relation out for boxes costs more than a probe, and it seldom changes.
        let mut last = None;
        for (row, cell) in shapes.iter().enumerate() {
            let Cell::Shape(shape) = cell else { continue };
            let Some(bounds) = evaluator.call(&[]).open(shape, |shape| Ok(shape.bounds()))? else {
                continue;
            };
            let mut distance = None;
            if let Some((metric, within)) = &test.within {
                check_measurable(*metric, Some(bounds))?;
                distance = evaluator.value(within, &(left, row))?.as_f64();
            }
            last.take_if(|(its, _)| *its != distance);
            let (_, condition) = last.get_or_insert_with(|| {
                let relation = test.relation(distance.map_or(Cell::Null, Cell::Float));
                (distance, relation.map(Condition::from))
            });
            if let Some(condition) = condition {
                self.rects[row] = rect_around(&bounds);
                self.probes[row] =
                    condition.probe(side, &Operand::feature(self.rects[row]), &root.rect);
                searching.push(row);
            }
        }
        for together in searching.chunks(TOGETHER).rev() {
            let probes = together.iter().map(|&row| (row, self.probes[row]));
            self.pending.push(Share::new(root, probes));
        }
        Ok(())
    }
}

impl Searching for ByBoxes {
    fn advance(&mut self, round: &mut Round) -> Result<bool> {
        let (tree, file) = round.side.tree().ok_or_else(no_index)?;
        let meter = &*round.worker.meter;
        let pages = file.reader(meter);
        while !round.found.is_full()
            && let Some(share) = self.pending.pop()
        {
            if share.positions().all(|left| round.is_settled(left)) {
                continue;
            }
            if !share.branch.is_leaf() {
                self.pending.extend(tree.share_out(&pages, &share)?.into_iter().rev());
                continue;
            }
            let leaf = tree.node(&pages, &share.branch)?;
            share.select(&leaf, &self.probes, meter, |left, index| {
                if !round.is_settled(left) {
                    round.found.push(left, leaf.payload(index));
                }
            });
        }
        Ok(!self.pending.is_empty())
    }

    fn left_boxes(&self) -> &[Rect] {
        &self.rects
    }
}
