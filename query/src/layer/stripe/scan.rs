//! Going through a layer stripe by stripe, without the leaves of its tree.
//!
//! Nothing lists a layer's stripes. But a load fills them in the tree's order, so one entry leads
//! to a stripe, and tells how far it is to an entry of the next. Edits may hide some from this. So
//! the scan counts the rows that it has met, and the tree must give any others.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use foldhash::HashSet;
use parking_lot::Mutex;
use strabo_storage::rtree::Entry;
use strabo_storage::{Meter, PageId, Pages, Result};

use super::{Rows, Scratch, Stripe, position};
use crate::columns::{Vector, VectorBuilder};
use crate::filter::FID;
use crate::layer::{Handle, Input};

/// About how many features a stretch has.
const STRETCH_FEATURES: u64 = 1 << 15;
/// How many are passed over after one that is in no stripe.
const STRIDE: u32 = 256;

/// One scan, which threads share.
pub(crate) struct StripeScan {
    input: Input,
    /// The stripes that some thread has taken.
    taken: Mutex<HashSet<PageId>>,
    /// Their rows.
    rows: AtomicU64,
}

/// Some of a layer's features, among which stripes are yet to be looked for.
pub(crate) struct Stretch {
    /// Ranks in the tree, or else fids of features that have no box.
    numbers: Range<u32>,
    is_in_tree: bool,
}

impl Stretch {
    pub fn is_empty(&self) -> bool {
        self.numbers.is_empty()
    }
}

impl StripeScan {
    /// The input's filter plays no part.
    pub fn new(input: Input) -> Self {
        Self { input, taken: Mutex::default(), rows: 0.into() }
    }

    /// All of the layer.
    pub fn stretches(&self) -> Vec<Stretch> {
        let layer = &self.input.layer;
        // A damaged count must not ask for more stretches than there are pages.
        let most = self.input.snapshot.file_pages().into();
        let cut = |end: u32, features: u64, is_in_tree| {
            let parts = features.div_ceil(STRETCH_FEATURES).min(most);
            let start = move |part: u64| (u64::from(end) * part / parts) as u32;
            (0..parts)
                .map(move |part| Stretch { numbers: start(part)..start(part + 1), is_in_tree })
        };
        let in_tree = cut(layer.tree.count(), layer.tree.count().into(), true);
        in_tree.chain(cut(layer.last_fid.saturating_add(1), layer.shapeless.len(), false)).collect()
    }

    /// Moves on in `stretch`, and shows `read` the rows of any new stripe that it has come upon.
    pub fn advance<T>(
        &self,
        stretch: &mut Stretch,
        meter: &Meter,
        read: impl FnOnce(Selection) -> Result<T>,
    ) -> Result<Option<T>> {
        let pages = self.input.pages(meter);
        let Some((number, feature)) = self.first_of(stretch, &pages)? else {
            stretch.numbers.start = stretch.numbers.end;
            return Ok(None);
        };
        let Some(position) = position(feature.row) else {
            stretch.numbers.start = number.saturating_add(STRIDE);
            return Ok(None);
        };
        let mut cursor = self.input.layer.rows.cursor(&pages, 2);
        let stripe = Stripe::open(&mut cursor, feature.row.page)?;
        let ahead =
            (stripe.rows.saturating_sub(position) * stripe.left).div_ceil(stripe.rows.max(1));
        stretch.numbers.start = number.saturating_add(ahead.max(1) as u32);
        if !self.taken.lock().insert(feature.row.page) {
            return Ok(None);
        }
        self.rows.fetch_add(stripe.left as u64, Relaxed);
        read(Selection::all_of(stripe)?).map(Some)
    }

    /// Its first feature, and that one's number.
    fn first_of(&self, stretch: &Stretch, pages: &dyn Pages) -> Result<Option<(u32, Handle)>> {
        let (layer, start) = (&self.input.layer, stretch.numbers.start);
        if stretch.is_in_tree {
            let found = layer.tree.at_rank(pages, start)?;
            return Ok(found.map(|(_, leaf, index)| (start, leaf.payload(index).into())));
        }
        let first = layer.shapeless_from(pages, start, 1)?.pop();
        Ok(first.map(|feature| (feature.fid, feature)))
    }

    /// Once all stretches are done, a test for the features that were in none of the stripes.
    /// `None` if there are no such.
    pub fn missed(&self) -> Option<impl Fn(&Entry) -> bool + use<>> {
        let taken = std::mem::take(&mut *self.taken.lock());
        let is_missed = move |entry: &Entry| {
            let Handle { row, .. } = entry.payload.into();
            position(row).is_none() || !taken.contains(&{ row.page })
        };
        (self.rows.load(Relaxed) != self.input.layer.count()).then_some(is_missed)
    }
}

/// Some rows of a stripe. A column is read when it is first asked for, and only for those.
pub(crate) struct Selection<'a> {
    stripe: Stripe<'a>,
    /// Their rising positions, unless they are all.
    positions: Option<Vec<usize>>,
    known: Vec<(usize, Vector)>,
    scratch: Scratch,
}

impl<'a> Selection<'a> {
    /// Those that have not left it.
    fn all_of(stripe: Stripe<'a>) -> Result<Self> {
        let has_gaps = stripe.left != stripe.rows;
        let mut all =
            Self { stripe, positions: None, known: Vec::new(), scratch: Scratch::default() };
        if has_gaps {
            let fids = all.column(FID)?;
            let present = (0..).zip(fids.iter()).filter(|(_, fid)| !fid.is_null());
            all.keep(&present.map(|(row, _)| row).collect::<Vec<_>>());
        }
        Ok(all)
    }

    pub fn rows(&self) -> usize {
        self.positions.as_ref().map_or(self.stripe.rows, Vec::len)
    }

    /// The attribute at that position, or [`FID`].
    pub fn column(&mut self, column: usize) -> Result<Vector> {
        if let Some((_, values)) = self.known.iter().find(|(its, _)| *its == column) {
            return Ok(values.clone());
        }
        let mut values = VectorBuilder::with_capacity(self.rows());
        let Self { stripe, positions, scratch, .. } = self;
        match positions.as_deref() {
            None => _ = stripe.read(column, &Rows::all(0..stripe.rows), scratch, &mut values)?,
            Some(mut unread) => {
                while !unread.is_empty() {
                    stripe.read(column, &Rows::take_first(&mut unread), scratch, &mut values)?;
                }
            }
        }
        let values = values.finish();
        self.known.push((column, values.clone()));
        Ok(values)
    }

    /// Drops all but these of its rows, which rise.
    pub fn keep(&mut self, rows: &[u32]) {
        if rows.len() == self.rows() {
            return;
        }
        let position =
            |&row: &u32| self.positions.as_ref().map_or(row as usize, |all| all[row as usize]);
        self.positions = Some(rows.iter().map(position).collect());
        self.known.iter_mut().for_each(|(_, values)| *values = values.gather(rows));
    }
}
