//! FILE FORMAT: the free list, which one writer leaves for the next just past the file's last page.
//!
//! It spares that writer reading the whole page table, and tells it which readers keep which pages.
//! It is never synced and nothing depends on it: it names its commit, and one that is missing, torn
//! or of another commit is ignored.

use super::Pager;
use super::commit::WriteState;
use super::device::Device;
use super::header::{Header, SLOTS};
use super::ranges::Ranges;
use super::space::Unused;
use super::table::Link;
use crate::bytes::{get_u32, put_u32};
use crate::page::PhysicalPage;
use crate::{Meter, Result};

const MAGIC: &[u8; 8] = b"FREELIST";
/// After the magic, the length and the checksum.
const BODY_AT: usize = 16;
/// A page table of fewer leaves is read as quickly as a list is written.
const SMALL_TABLE: u32 = 8;
/// Leaving births out only keeps pages for longer than need be.
const MAX_BIRTHS: usize = 4096;
/// Decoding allocates no more than this, whatever a forged length says.
const MAX_BYTES: usize = 64 << 20;

type Runs = Vec<(u32, u32)>;

#[derive(bincode::Encode, bincode::Decode)]
struct FreeList {
    /// The commit, and the checksum of its page table's root.
    of: (u64, u32),
    pages: Runs,
    ids: Runs,
    retired: Vec<((u64, u64), Runs)>,
    newest: Runs,
    births: Vec<(u32, u64)>,
}

fn encoding() -> impl bincode::config::Config {
    bincode::config::standard().with_limit::<MAX_BYTES>()
}

fn identity(header: &Header) -> (u64, u32) {
    (header.commit, header.table_root.checksum)
}

fn encode(header: &Header, unused: &Unused) -> Option<Vec<u8>> {
    let runs = |ranges: &Ranges| ranges.runs().map(|run| (run.start, run.end)).collect();
    let list = FreeList {
        of: identity(header),
        pages: runs(&unused.pages),
        ids: runs(&unused.ids),
        retired: unused.retired.iter().map(|(&span, pages)| (span, runs(pages))).collect(),
        newest: runs(&unused.newest),
        births: unused
            .births
            .iter()
            .map(|(&page, &birth)| (page, birth))
            .take(MAX_BIRTHS)
            .collect(),
    };
    let body = bincode::encode_to_vec(list, encoding()).ok()?;
    let mut bytes = [&MAGIC[..], &[0; 8], &body].concat();
    put_u32(&mut bytes, 8, u32::try_from(body.len()).ok()?);
    put_u32(&mut bytes, 12, crc32fast::hash(&body));
    bytes.resize(bytes.len().next_multiple_of(header.page_size), 0);
    Some(bytes)
}

fn decode(header: &Header, body: &[u8]) -> Option<Unused> {
    let (list, _): (FreeList, _) = bincode::decode_from_slice(body, encoding()).ok()?;
    let within = |runs: Runs, first: u32, end: u32| {
        let mut ranges = Ranges::default();
        for (start, stop) in runs {
            (first <= start && start < stop && stop <= end)
                .then(|| ranges.insert_run(start..stop))?;
        }
        Some(ranges)
    };
    let in_file = |runs| within(runs, SLOTS, header.file_pages);
    let retired = list.retired.into_iter().map(|(span, runs)| Some((span, in_file(runs)?)));
    let unused = Unused {
        pages: within(list.pages, SLOTS, u32::MAX)?,
        ids: within(list.ids, 1, u32::MAX)?,
        retired: retired.collect::<Option<_>>()?,
        newest: in_file(list.newest)?,
        births: list.births.into_iter().collect(),
    };
    let tail = unused.pages.last_run()?;
    let has_tail = tail.start <= header.file_pages && tail.end == u32::MAX;
    (has_tail && list.of == identity(header)).then_some(unused)
}

/// What is unused at `header`, if the file has a list of that.
pub(super) fn read(device: &Device, header: &Header, meter: &Meter) -> Result<Option<Unused>> {
    let room = device.backend.size()?.saturating_sub(header.file_size());
    let mut bytes = Vec::new();
    let mut end = BODY_AT;
    while bytes.len() < end {
        if end.next_multiple_of(device.page_size) as u64 > room {
            return Ok(None);
        }
        let start = bytes.len();
        bytes.resize(start + device.page_size, 0);
        let page = header.file_pages.saturating_add((start / device.page_size) as u32);
        meter.requested();
        device.read(PhysicalPage(page), &mut bytes[start..], meter)?;
        if !bytes.starts_with(MAGIC) {
            return Ok(None);
        }
        end = BODY_AT + get_u32(&bytes, 8) as usize;
    }
    let body = &bytes[BODY_AT..end];
    Ok((crc32fast::hash(body) == get_u32(&bytes, 12)).then(|| decode(header, body)).flatten())
}

impl Pager {
    /// Makes the list the end of the file, if the next writer would gain by it. Returns whether it has.
    pub(super) fn leave_free_list(&self, idle: &WriteState, meter: &Meter) -> bool {
        let (device, header) = (&self.device, &idle.header);
        let is_large = header.file_pages / (device.page_size / Link::SIZE) as u32 >= SMALL_TABLE;
        let has_readers = || {
            let readers = self.locks().map(|locks| locks.readers_before(header.commit));
            matches!(readers, Some(Ok(readers)) if !readers.is_empty())
        };
        let unused = idle.space.unused().filter(|_| is_large || has_readers());
        let Some(bytes) = unused.and_then(|unused| encode(header, unused)) else { return false };
        let pages = (bytes.len() / device.page_size) as u32;
        if !device.write_if_room(PhysicalPage(header.file_pages), &bytes, meter) {
            return false;
        }
        _ = device.trim(header.file_pages.saturating_add(pages));
        true
    }
}
