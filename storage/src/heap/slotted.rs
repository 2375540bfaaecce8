//! The layout of a page of records.
//!
//! The body starts with the number of slots. The records follow in slot order with no gaps, and
//! each one's end offset lies at the far end of the page, last slot first. An empty slot is vacant.
//! A record is its key, a flag, its length and first overflow page if the flag is set, and bytes.

use std::ops::Range;

use crate::bytes::{get_u16, get_u32, put_u16, put_u32};
use crate::{Page, PageId, Pages, Result};

const FIRST: usize = 2;
const SLOT: usize = 2;
const PREFIX: usize = 5;
const OVERFLOW_PREFIX: usize = PREFIX + 8;

/// What goes into a slot.
pub(super) struct Stored<'a> {
    pub key: u32,
    /// The record's whole length and its first overflow page.
    pub overflow: Option<(u32, PageId)>,
    pub head: &'a [u8],
}

impl Stored<'_> {
    #[inline]
    fn size(&self) -> usize {
        self.head.len() + if self.overflow.is_some() { OVERFLOW_PREFIX } else { PREFIX }
    }

    #[inline]
    fn write(&self, bytes: &mut [u8]) {
        put_u32(bytes, 0, self.key);
        bytes[4] = self.overflow.is_some().into();
        if let Some((len, first)) = self.overflow {
            put_u32(bytes, PREFIX, len);
            put_u32(bytes, PREFIX + 4, first);
        }
        bytes[self.size() - self.head.len()..].copy_from_slice(self.head);
    }
}

/// What was found in one.
pub(super) struct Parsed {
    pub key: u32,
    pub len: usize,
    /// Where the first bytes lie in the body.
    pub head: Range<usize>,
    pub overflow: Range<PageId>,
}

/// How many of a record's bytes stay in its slot: all, or what would not fill a last page.
#[inline]
pub(super) fn head_len(len: usize, body_size: usize) -> usize {
    let room = body_size - FIRST - SLOT;
    if PREFIX + len <= room {
        return len;
    }
    Some(len % body_size).filter(|head| OVERFLOW_PREFIX + head <= room).unwrap_or(0)
}

#[inline]
fn slots(body: &[u8]) -> usize {
    get_u16(body, 0).into()
}

/// Where the records before `slot` end.
#[inline]
fn start(body: &[u8], slot: usize) -> usize {
    if slot == 0 { FIRST } else { get_u16(body, body.len() - SLOT * slot).into() }
}

#[inline]
fn set_end(body: &mut [u8], slot: usize, end: usize) {
    put_u16(body, body.len() - SLOT * (slot + 1), end as u16);
}

#[inline(always)]
pub(super) fn parse(page: &Page, slot: u16, pages: &dyn Pages) -> Result<Parsed> {
    let (body, slot) = (page.body(), usize::from(slot));
    if slot >= slots(body) || SLOT * (slot + 1) > body.len() {
        return Err(page.damaged(format_args!("it has no slot {slot}")));
    }
    let (from, to) = (start(body, slot), start(body, slot + 1));
    let record = body.get(from..to).unwrap_or_default();
    match record.get(4) {
        Some(0) => {
            let head = from + PREFIX..to;
            Ok(Parsed { key: get_u32(record, 0), len: head.len(), head, overflow: 0..0 })
        }
        Some(1) if record.len() >= OVERFLOW_PREFIX => {
            let (len, first) = (get_u32(record, PREFIX) as usize, get_u32(record, PREFIX + 4));
            let head = from + OVERFLOW_PREFIX..to;
            let count = len.saturating_sub(head.len()).div_ceil(body.len()) as u32;
            match first.checked_add(count) {
                Some(end) if (1..pages.file_pages()).contains(&count) => {
                    Ok(Parsed { key: get_u32(record, 0), len, head, overflow: first..end })
                }
                _ => Err(page
                    .damaged(format_args!("the record in slot {slot} has an impossible length"))),
            }
        }
        _ => Err(page.damaged(format_args!("slot {slot} holds no record"))),
    }
}

/// The record in `slot`, which must have that key.
#[inline(always)]
pub(super) fn find(page: &Page, slot: u16, key: u32, pages: &dyn Pages) -> Result<Parsed> {
    let found = parse(page, slot, pages)?;
    if found.key == key {
        return Ok(found);
    }
    Err(page.damaged(format_args!("slot {slot} holds record {}, not {key}", found.key)))
}

/// The bytes of the record in `slot`, if it has that key and no overflow pages.
#[inline(always)]
pub(super) fn whole(body: &[u8], slot: usize, key: u32) -> Option<&[u8]> {
    if slot >= slots(body) || SLOT * (slot + 1) > body.len() {
        return None;
    }
    let record = body.get(start(body, slot)..start(body, slot + 1))?;
    let (prefix, bytes) = record.split_first_chunk::<PREFIX>()?;
    (get_u32(prefix, 0) == key && prefix[4] == 0).then_some(bytes)
}

/// A page whose slots are in order, so that it is safe to edit.
pub(super) struct Slotted<'a>(&'a [u8]);

impl<'a> Slotted<'a> {
    pub fn open(page: &'a Page) -> Result<Self> {
        let body = page.body();
        let count = slots(body);
        // Without an early way out, the ends are compared many at a time.
        let are_in_order = || {
            let (ends, _) = body[body.len() - SLOT * count..].as_chunks();
            let pairs = ends.iter().zip(ends.iter().skip(1));
            let is_in_order = |(&later, &end)| u16::from_le_bytes(end) <= u16::from_le_bytes(later);
            pairs.map(is_in_order).fold(FIRST <= start(body, count.min(1)), |all, one| all & one)
        };
        let is_sound = FIRST + SLOT * count <= body.len()
            && are_in_order()
            && start(body, count) <= body.len() - SLOT * count;
        if is_sound { Ok(Self(body)) } else { Err(page.damaged("its slots are out of order")) }
    }

    /// Whether `record` can be put there. A full page is not worth going through.
    pub fn takes(page: &'a Page, record: &Stored) -> Result<bool> {
        let body = page.body();
        let is_full = SLOT * slots(body) <= body.len() && !fits(body, record);
        if is_full { Ok(false) } else { Self::open(page).map(|_| true) }
    }

    /// Whether a record of `len` bytes can replace the one in `slot`.
    pub fn takes_instead(&self, slot: u16, len: usize) -> bool {
        let head_len = head_len(len, self.0.len());
        let size = SLOT + head_len + if head_len == len { PREFIX } else { OVERFLOW_PREFIX };
        self.bytes_used() - self.bytes_of(slot) + size <= self.0.len()
    }

    /// What a slot and its record take.
    pub fn bytes_of(&self, slot: u16) -> usize {
        let slot = usize::from(slot);
        if slot < slots(self.0) { SLOT + start(self.0, slot + 1) - start(self.0, slot) } else { 0 }
    }

    pub fn bytes_used(&self) -> usize {
        start(self.0, slots(self.0)) + SLOT * slots(self.0)
    }

    pub fn occupied(self) -> impl Iterator<Item = u16> {
        (0..slots(self.0)).filter(move |&slot| !is_vacant(self.0, slot)).map(|slot| slot as u16)
    }
}

fn is_vacant(body: &[u8], slot: usize) -> bool {
    start(body, slot) == start(body, slot + 1)
}

#[inline]
pub(super) fn fits(body: &[u8], record: &Stored) -> bool {
    let count = slots(body);
    start(body, count) + record.size() + SLOT * (count + 1) <= body.len()
}

/// Puts a record that fits into the first vacant slot, or a new one.
pub(super) fn insert(body: &mut [u8], record: &Stored) -> u16 {
    match (0..slots(body)).find(|&slot| is_vacant(body, slot)) {
        Some(slot) => fill(body, slot, record),
        None => append(body, record),
    }
}

/// Puts a record that fits into a new slot.
#[inline(always)]
pub(super) fn append(body: &mut [u8], record: &Stored) -> u16 {
    let (slot, from) = (slots(body), start(body, slots(body)));
    put_u16(body, 0, slot as u16 + 1);
    set_end(body, slot, from + record.size());
    record.write(&mut body[from..from + record.size()]);
    slot as u16
}

/// Puts a record that fits into `slot`, in place of the one there.
pub(super) fn replace(body: &mut [u8], slot: u16, record: &Stored) {
    fill(body, slot.into(), record);
    zero_unused(body);
}

fn zero_unused(body: &mut [u8]) {
    let count = slots(body);
    let unused = start(body, count)..body.len() - SLOT * count;
    body[unused].fill(0);
}

fn fill(body: &mut [u8], slot: usize, record: &Stored) -> u16 {
    record.write(resize(body, slot, record.size()));
    slot as u16
}

/// Vacates a slot, and returns how many slots are left: none if the page is empty.
pub(super) fn remove(body: &mut [u8], slot: u16) -> usize {
    resize(body, slot.into(), 0);
    let count = (0..slots(body)).rfind(|&slot| !is_vacant(body, slot)).map_or(0, |last| last + 1);
    put_u16(body, 0, count as u16);
    zero_unused(body);
    count
}

/// Makes `slot` `size` bytes long by moving the records after it.
fn resize(body: &mut [u8], slot: usize, size: usize) -> &mut [u8] {
    let count = slots(body);
    let (from, old_end) = (start(body, slot), start(body, slot + 1));
    debug_assert!(start(body, count) - (old_end - from) + size + SLOT * count <= body.len());
    body.copy_within(old_end..start(body, count), from + size);
    for later in slot..count {
        set_end(body, later, start(body, later + 1) - old_end + from + size);
    }
    &mut body[from..from + size]
}
