//! Merging ahead of the reader.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread::{self, JoinHandle};

use super::merge::{Merge, RunReader};
use super::{SORT, run};
use crate::{Meter, Result, Snapshot};

const BLOCK_BYTES: usize = 256 << 10;
const BLOCKS_AHEAD: usize = 4;

/// A merge on a thread of its own.
pub(super) struct Ahead {
    /// `None` only while it is dropped, which is what stops the helper.
    blocks: Option<Receiver<Result<Vec<u8>>>>,
    helper: Option<JoinHandle<()>>,
    block: Vec<u8>,
    at: usize,
}

impl Ahead {
    pub fn start(
        readers: Vec<RunReader>,
        file: Option<(Snapshot, Arc<Meter>)>,
        meter: Arc<Meter>,
    ) -> Result<Self> {
        let (sender, blocks) = sync_channel(BLOCKS_AHEAD);
        let mut merge = meter.during(SORT, || Merge::new(readers, file))?;
        let helper = thread::Builder::new().spawn(move || {
            while let Some(block) = meter.during(SORT, || merge.next_block(BLOCK_BYTES)).transpose()
            {
                let has_failed = block.is_err();
                if sender.send(block).is_err() || has_failed {
                    break;
                }
            }
        })?;
        Ok(Self { blocks: Some(blocks), helper: Some(helper), block: Vec::new(), at: 0 })
    }

    #[inline]
    pub fn next_item(&mut self) -> Result<Option<&[u8]>> {
        if self.at == self.block.len() {
            let Some(block) = self.blocks.as_ref().and_then(|blocks| blocks.recv().ok()) else {
                // A helper that has panicked must not pass for the end of the items.
                let outcome = self.helper.take().map_or(Ok(()), JoinHandle::join);
                return outcome.map_or_else(|panic| resume_unwind(panic), |()| Ok(None));
            };
            self.block = block?;
            self.at = 0;
        }
        let start = self.at;
        self.at += run::item_len(&self.block[start..]);
        Ok(Some(&self.block[start..self.at]))
    }
}

impl Drop for Ahead {
    fn drop(&mut self) {
        self.blocks = None;
        _ = self.helper.take().map(JoinHandle::join);
    }
}
