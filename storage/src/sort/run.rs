//! Sorted runs in memory. Here and on pages, an item is its key, its payload's length, and that.

use crate::bytes::{array, get_u32, put_u32};
use crate::{Error, ErrorKind, Result};

const KEY: usize = 16;
pub(super) const HEADER: usize = KEY + 4;

#[inline]
pub(super) fn key(item: &[u8]) -> u128 {
    u128::from_le_bytes(array(item, 0))
}

/// The length of the item that `bytes` start with, its header included.
#[inline]
pub(super) fn item_len(bytes: &[u8]) -> usize {
    HEADER + get_u32(bytes, KEY) as usize
}

/// Items in key order.
pub struct Run {
    pub(super) items: Vec<u8>,
    count: u64,
}

impl Run {
    /// The number of its items.
    pub fn count(&self) -> u64 {
        self.count
    }

    pub(super) fn bytes(&self) -> usize {
        self.items.len()
    }

    /// Lets `change` alter each payload.
    pub fn for_each_payload(&mut self, mut change: impl FnMut(&mut [u8])) {
        let mut rest = &mut self.items[..];
        while !rest.is_empty() {
            let item;
            (item, rest) = rest.split_at_mut(item_len(rest));
            change(&mut item[HEADER..]);
        }
    }
}

/// Items in any order, on their way into a [`Run`].
#[derive(Default)]
pub struct RunBuilder {
    items: Vec<u8>,
    /// Each one's key and start.
    order: Vec<(u128, usize)>,
}

impl RunBuilder {
    /// Adds an item: `write` appends its payload and returns its key. A failure adds nothing.
    #[inline]
    pub fn push_with(&mut self, write: impl FnOnce(&mut Vec<u8>) -> Result<u128>) -> Result<()> {
        let start = self.items.len();
        self.items.extend([0; HEADER]);
        let written = write(&mut self.items).and_then(|key| {
            let len = u32::try_from(self.items.len() - start - HEADER);
            Ok((
                key,
                len.map_err(|_| Error::new(ErrorKind::Limit, "a record is larger than 4 GiB"))?,
            ))
        });
        let (key, len) = written.inspect_err(|_| self.items.truncate(start))?;
        self.items[start..start + KEY].copy_from_slice(&key.to_le_bytes());
        put_u32(&mut self.items, start + KEY, len);
        self.order.push((key, start));
        Ok(())
    }

    pub(super) fn bytes(&self) -> usize {
        self.items.len() + size_of_val(&self.order[..])
    }

    /// Sorts the items, and leaves it empty.
    pub fn take_sorted(&mut self) -> Run {
        let count = self.order.len() as u64;
        self.order.sort_by_key(|&(key, _)| key);
        if count == 1 {
            // It may be huge, and needs no copy to be in order.
            self.order.clear();
            return Run { items: std::mem::take(&mut self.items), count };
        }
        let mut items = Vec::with_capacity(self.items.len());
        for (_, start) in self.order.drain(..) {
            let rest = &self.items[start..];
            items.extend_from_slice(&rest[..item_len(rest)]);
        }
        self.items.clear();
        // One huge item is no reason to keep its room.
        self.items.shrink_to(2 * super::MAX_RUN_BYTES);
        Run { items, count }
    }
}
