//! Merging runs by a tree of losers, which takes one comparison on each level for an item.

use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::Arc;

use super::TAG;
use super::run::{self, HEADER, Run};
use crate::{Error, Meter, PageId, Pages, Result, Snapshot};

/// The temporary file, and the meter that reading it is charged to.
type File = Option<(Snapshot, Arc<Meter>)>;

/// A run on its way back. Its pages are copied, so that many runs pin nothing.
pub(super) struct RunReader {
    buffer: Vec<u8>,
    /// Where its next item starts in the buffer.
    at: usize,
    /// What follows the buffer.
    pages: Range<PageId>,
    items: u64,
}

impl RunReader {
    pub fn in_memory(run: Run) -> Self {
        Self { items: run.count(), buffer: run.items, at: 0, pages: 0..0 }
    }

    pub fn on_pages(pages: Range<PageId>, items: u64) -> Self {
        Self { buffer: Vec::new(), at: 0, pages, items }
    }

    /// The next `len` bytes, which stay to be read.
    #[inline]
    fn peek(&mut self, len: usize, file: &File) -> Result<&[u8]> {
        if self.buffer.len() - self.at < len {
            self.refill(len, file)?;
        }
        Ok(&self.buffer[self.at..self.at + len])
    }

    fn refill(&mut self, len: usize, file: &File) -> Result<()> {
        self.buffer.drain(..std::mem::take(&mut self.at));
        while self.buffer.len() < len {
            let Some(((file, meter), id)) = file.as_ref().zip(self.pages.next()) else {
                return Err(Error::corrupt("a temporary file ends early"));
            };
            let page = file.reader(meter).page(id, TAG)?;
            self.buffer.reserve_exact(
                (len + file.page_size()).next_multiple_of(file.page_size()) - self.buffer.len(),
            );
            self.buffer.extend_from_slice(page.body());
        }
        Ok(())
    }

    /// Passes an item. The room of a large one is given back, as there may be many runs.
    #[inline]
    fn pass(&mut self, len: usize) {
        self.at += len;
        self.items -= 1;
        if self.items == 0 {
            self.buffer = Vec::new();
        } else if len > 1 << 16 && self.buffer.len() - self.at < len {
            self.buffer = self.buffer.split_off(std::mem::take(&mut self.at));
        }
    }
}

/// A run's next key. The older run wins a tie, and one that has ended loses to all others.
#[derive(Clone, Copy)]
struct Head {
    key: u128,
    /// The run's position, or [`ENDED`].
    run: usize,
}

const ENDED: Head = Head { key: u128::MAX, run: usize::MAX };

impl Head {
    #[inline]
    fn beats(self, other: Self) -> bool {
        (self.key < other.key) | ((self.key == other.key) & (self.run < other.run))
    }
}

pub(super) struct Merge {
    file: File,
    runs: Vec<RunReader>,
    /// The winner, and then the loser of each match. Run `r` is leaf `runs.len() + r` of the tree.
    heads: Vec<Head>,
    /// The length of the winner's item, once that has been handed out.
    handed: Option<usize>,
}

impl Merge {
    pub fn new(runs: Vec<RunReader>, file: File) -> Result<Self> {
        let count = runs.len();
        let mut merge = Self { file, runs, heads: vec![ENDED; count.max(1)], handed: None };
        let mut winners = vec![ENDED; 2 * count.max(1)];
        for run in 0..count {
            winners[count + run] = merge.head_of(run)?;
        }
        for node in (1..count).rev() {
            let (one, other) = (winners[2 * node], winners[2 * node + 1]);
            (winners[node], merge.heads[node]) =
                if one.beats(other) { (one, other) } else { (other, one) };
        }
        merge.heads[0] = winners[1];
        Ok(merge)
    }

    /// The next item, with its header.
    #[inline]
    pub fn next_item(&mut self) -> Result<Option<&[u8]>> {
        if let Some(len) = self.handed.take() {
            self.replace_winner(len)?;
        }
        let Some(run) = self.runs.get_mut(self.heads[0].run) else { return Ok(None) };
        let len = run::item_len(run.peek(HEADER, &self.file)?);
        self.handed = Some(len);
        run.peek(len, &self.file).map(Some)
    }

    /// The next items, up to the one that makes `bytes`, unless there are none.
    pub fn next_block(&mut self, bytes: usize) -> Result<Option<Vec<u8>>> {
        let mut block = Vec::with_capacity(bytes + bytes / 8);
        while block.len() < bytes
            && let Some(item) = self.next_item()?
        {
            block.extend_from_slice(item);
        }
        Ok(Some(block).filter(|block| !block.is_empty()))
    }

    #[inline]
    fn head_of(&mut self, run: usize) -> Result<Head> {
        let reader = &mut self.runs[run];
        if reader.items == 0 {
            return Ok(ENDED);
        }
        Ok(Head { key: run::key(reader.peek(HEADER, &self.file)?), run })
    }

    /// Lets the next item of the winner's run play the matches on the way to the root.
    #[inline]
    fn replace_winner(&mut self, len: usize) -> Result<()> {
        let run = self.heads[0].run;
        self.runs[run].pass(len);
        let mut winner = self.head_of(run)?;
        let mut node = (self.runs.len() + run) / 2;
        while node > 0 {
            let rival = self.heads[node];
            let loses = rival.beats(winner);
            self.heads[node] = select_unpredictable(loses, winner, rival);
            winner = select_unpredictable(loses, rival, winner);
            node /= 2;
        }
        self.heads[0] = winner;
        Ok(())
    }
}
