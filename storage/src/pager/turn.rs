//! A transaction's turn at the file: getting ready to write, and leaving it to the next writer.

use std::sync::Arc;
use std::time::Duration;

use lru::LruCache;

use super::commit::WriteState;
use super::snapshot::State;
use super::space::Space;
use super::writer::Stage;
use super::{Pager, Writer, free_list, slots};
use crate::backend::Process;
use crate::page::PhysicalPage;
use crate::{Meter, Result};

/// After so many small commits that lengthen the file, more are likely to come.
const GROWTHS_BEFORE_ROOM: u32 = 8;
/// The room that is then made for them: a share of the file, within these limits.
const ROOM_SHARE: u32 = 32;
const LEAST_ROOM_PAGES: u32 = 32;
const MOST_ROOM_BYTES: usize = 1 << 20;

impl Writer {
    pub(super) fn begin(
        pager: Arc<Pager>,
        held: WriteState,
        meter: Arc<Meter>,
        patience: Duration,
    ) -> Result<Self> {
        let base = pager.states.lock().current.clone();
        // From here on, a failure hands `held` back.
        let mut writer = Self {
            state: State::clone(&base),
            pager,
            base,
            held,
            dirty: LruCache::unbounded(),
            behind: Default::default(),
            meter,
            stage: Stage::Untouched,
            process: Process::current(),
            write_lock: None,
        };
        writer.pager.check_health()?;
        writer.lock_and_catch_up(patience)?;
        writer.state.header.commit += 1;
        writer.find_free_space()?;
        Ok(writer)
    }

    /// A shared handle takes the write lock, and finds what others have committed meanwhile.
    fn lock_and_catch_up(&mut self, patience: Duration) -> Result<()> {
        let Some(locks) = self.pager.locks().filter(|locks| locks.is_shared()) else {
            return Ok(());
        };
        self.write_lock = Some(Arc::new(locks.write(patience)?));
        let device = &self.pager.device;
        let newest = slots::newest(&*device.backend, Some(device.page_size), None)?.check_size()?;
        if newest.header != self.held.header || !newest.doubt.is_at_rest {
            let space = std::mem::take(&mut self.held.space);
            let is_same_commit = newest.header == self.held.header;
            self.held = WriteState::new(newest.header, Some(newest.doubt));
            if is_same_commit {
                self.held.space = space;
            }
        }
        let mut states = self.pager.states.lock();
        states.catch_up(newest.header);
        self.base = states.current.clone();
        self.state = State::clone(&self.base);
        Ok(())
    }

    fn find_free_space(&mut self) -> Result<()> {
        let Self { pager, base, held, meter, .. } = self;
        let device = &pager.device;
        debug_assert_eq!(held.header, base.header);
        // Until the slots agree, a reader may yet lock the older commit.
        if !held.is_at_rest() {
            held.settle(device, meter)?;
        }
        if !held.space.is_known() {
            held.space = match free_list::read(device, &base.header, meter)? {
                Some(listed) => Space::of(listed),
                None => Space::survey(base, device, meter)?,
            };
        }
        held.space.reclaim(base.header.commit, &pager.readers_before(base.header.commit)?);
        Ok(())
    }

    /// Cuts off what the file no longer needs. It is only tidiness, and a failure is reported by
    /// the next write.
    fn tidy_up(&mut self) {
        if self.write_lock.is_some() && self.pager.leave_free_list(&self.held, &self.meter) {
            return;
        }
        let pages = self.held.header.file_pages.max(self.held.space.file_pages());
        self.keep_room(pages);
        _ = self.pager.device.trim(pages.max(self.held.room_end));
    }

    /// A sync takes several times as long if the file has grown, since the file system must then
    /// write its own journal. So a handle that has the file to itself writes zeros ahead of the end.
    fn keep_room(&mut self, end: u32) {
        let (held, device) = (&mut self.held, &self.pager.device);
        let room = (end / ROOM_SHARE).min((MOST_ROOM_BYTES / device.page_size) as u32);
        if self.stage != Stage::Committed
            || self.write_lock.is_some()
            || held.small_growths < GROWTHS_BEFORE_ROOM
            || room < LEAST_ROOM_PAGES
        {
            held.room_end = 0;
        } else if held.room_end <= end {
            let zeros = vec![0; room as usize * device.page_size];
            let is_written = device.write_if_room(PhysicalPage(end), &zeros, &self.meter);
            held.room_end = if is_written { end.saturating_add(room) } else { 0 };
        }
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if self.stage != Stage::Committed {
            self.held.space.rolled_back();
        }
        // In a forked child, the file's end holds what the parent is still writing.
        if matches!(self.stage, Stage::WritingPages | Stage::Committed) && self.process.is_current()
        {
            self.tidy_up();
        } else {
            // Closing must not cut the room off: it may hold a commit whose header is in doubt.
            self.held.room_end = 0;
        }
        self.write_lock = None;
        let spent = WriteState::new(self.held.header, None);
        *self.pager.write_state.lock() = Some(std::mem::replace(&mut self.held, spent));
        self.pager.writer_gone.notify_one();
    }
}
