use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use proptest::prelude::*;
use proptest::sample::Index;
use strabo_storage::backend::{Backend, MemoryBackend};
use strabo_storage::{
    ErrorKind, Meter, PageId, PageKind, Pager, Pages, Pool, Recovered, Snapshot, Tag,
};

use crate::{PAGE_SIZE, begin, commit_and_check, new_pager, seeded, smallest_pool};

const TAG: Tag = Tag::new(PageKind::Records, 1);

/// The first byte of each page.
type Model = BTreeMap<PageId, u8>;

fn assert_holds(snapshot: &Snapshot, model: &Model) {
    let meter = Meter::new("test");
    for (&id, &byte) in model {
        assert_eq!(snapshot.reader(&meter).page(id, TAG).unwrap().body()[0], byte);
    }
}

#[derive(Clone, Debug)]
enum Step {
    Create(u8),
    Edit(Index),
    Free(Index),
    Savepoint,
    Commit,
    RollBack,
    DropOldest,
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        2 => (1..80u8).prop_map(Step::Create),
        9 => any::<Index>().prop_map(Step::Edit),
        5 => any::<Index>().prop_map(Step::Free),
        1 => Just(Step::Savepoint),
        2 => Just(Step::Commit),
        1 => Just(Step::RollBack),
        3 => Just(Step::DropOldest),
    ]
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn snapshots_and_savepoints_never_change(steps in prop::collection::vec(step(), 0..200)) {
        let (pager, disk) = new_pager();
        let mut writer = begin(&pager);
        let (mut committed, mut model, mut held) = (Model::new(), Model::new(), Vec::new());
        for (byte, step) in (0..).zip(steps) {
            let pick = |index: Index| model.keys().nth(index.index(model.len() + 1)).copied();
            match step {
                Step::Create(count) => (0..count).for_each(|_| {
                    assert_eq!(model.insert(writer.create(TAG).unwrap(), 0), None);
                }),
                Step::Edit(index) => if let Some(id) = pick(index) {
                    writer.edit(id, TAG).unwrap()[0] = byte;
                    model.insert(id, byte);
                },
                Step::Free(index) => if let Some(id) = pick(index) {
                    writer.free(id).unwrap();
                    model.remove(&id);
                },
                Step::Savepoint => held.push((writer.savepoint().unwrap(), model.clone())),
                Step::Commit => {
                    writer.commit(|snapshot| held.push((snapshot, model.clone()))).unwrap();
                    (committed, writer) = (model.clone(), begin(&pager));
                }
                Step::RollBack => {
                    drop(writer);
                    (model, writer) = (committed.clone(), begin(&pager));
                }
                Step::DropOldest => if !held.is_empty() {
                    let (snapshot, model) = held.remove(0);
                    assert_holds(&snapshot, &model);
                },
            }
        }
        held.iter().for_each(|(snapshot, model)| assert_holds(snapshot, model));
        commit_and_check(&pager, writer, |_, audit| model.keys().try_for_each(|&id| audit.claim("page", id).map(drop)));
        assert_holds(&Pager::open(Box::new(disk), false, smallest_pool).unwrap().snapshot(), &model);
    }
}

#[test]
fn a_valid_but_stale_page_is_caught() {
    let (pager, disk) = new_pager();
    let mut writer = begin(&pager);
    let id = writer.create(TAG).unwrap();
    let mut images = Vec::new();
    for byte in 1..=3 {
        writer.edit(id, TAG).unwrap()[0] = byte;
        writer.commit(drop).unwrap();
        images.push(disk.to_vec());
        writer = begin(&pager);
    }
    // The third version went to the place of the first: undo that one write.
    let place = 2 * PAGE_SIZE..3 * PAGE_SIZE;
    assert_eq!([images[0][place.start + 16], images[2][place.start + 16]], [1, 3]);
    disk.write_at(place.start as u64, &images[0][place]).unwrap();
    let error =
        pager.snapshot().uncached().reader(&Meter::new("test")).page(id, TAG).err().unwrap();
    assert_eq!((error.kind(), error.page()), (ErrorKind::Corrupt, Some(2)));
}

#[test]
fn a_newer_format_is_refused() {
    let mut bytes = new_pager().1.to_vec();
    bytes[8] = strabo_storage::FORMAT_VERSION as u8 + 1;
    let checksum = crc32fast::hash(&bytes[..60]);
    bytes[60..64].copy_from_slice(&checksum.to_le_bytes());
    let error =
        Pager::open(Box::new(MemoryBackend::from(bytes)), false, smallest_pool).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::NewerFormat, "{error}");
}

#[test]
fn a_file_has_the_version_that_its_catalog_needs() {
    let (pager, disk) = new_pager();
    for version in [2, 1] {
        let mut writer = begin(&pager);
        writer.set_catalog(b"catalog", version).unwrap();
        commit_and_check(&pager, writer, |_, _| Ok(()));
        let reopened = Pager::open(Box::new(disk.clone()), false, smallest_pool).unwrap();
        assert_eq!(reopened.snapshot().format_version(), version);
    }
}

#[test]
fn a_page_table_that_gains_two_levels_at_once_keeps_its_pages() {
    let (pager, disk) = new_pager();
    let mut writer = begin(&pager);
    let near = writer.allocate(1).unwrap();
    writer.put(near, TAG, &[1]).unwrap();
    writer.commit(drop).unwrap();
    let mut writer = begin(&pager);
    let far = writer.allocate(20_000).unwrap() + 19_999;
    writer.put(far, TAG, &[2]).unwrap();
    writer.commit(drop).unwrap();
    let reopened = Pager::open(Box::new(disk), false, smallest_pool).unwrap();
    assert_holds(&reopened.snapshot(), &Model::from([(near, 1), (far, 2)]));
}

/// A file of so many pages, each of which starts with the low byte of its number.
fn file_of(pages: u32) -> (Arc<MemoryBackend>, Model) {
    let (pager, disk) = new_pager();
    let mut writer = begin(&pager);
    let first = writer.allocate(pages).unwrap();
    let model: Model = (first..first + pages).map(|id| (id, id as u8)).collect();
    model.iter().for_each(|(&id, &byte)| writer.put(id, TAG, &[byte]).unwrap());
    writer.commit(drop).unwrap();
    (disk, model)
}

#[test]
fn a_pass_over_more_than_the_pool_holds_leaves_the_other_pages_in_it() {
    let (disk, mut large) = file_of(6000);
    let small = large.split_off(&5000);
    let pool = |page_size| Pool::new(4096 * page_size, 2);
    let snapshot = Pager::open(Box::new(disk), false, pool).unwrap().snapshot();
    let reads_of_small = || {
        let meter = Meter::new("test");
        small.keys().for_each(|&id| drop(snapshot.reader(&meter).page(id, TAG).unwrap()));
        meter.phases().iter().map(|phase| phase.counts.reads).sum::<u64>()
    };
    assert!(reads_of_small() >= small.len() as u64);
    assert_holds(&snapshot.for_pass(large.len() as u64, 0), &large);
    assert_eq!(reads_of_small(), 0);
    assert_holds(&snapshot, &large);
    assert_eq!(reads_of_small(), small.len() as u64);
}

#[test]
fn pages_that_are_read_together_are_each_counted_and_verified() {
    let (disk, model) = file_of(5000);
    let ids: Vec<PageId> = model.keys().copied().skip(100).take(40).collect();
    let open = |disk: Box<dyn Backend>| {
        let pager = Pager::open(disk, false, |page_size| Pool::new(4096 * page_size, 2));
        pager.unwrap().snapshot().for_pass(5000, 0)
    };
    let reads = |meter: &Meter| meter.phases().iter().map(|phase| phase.counts.reads).sum::<u64>();
    let (snapshot, meter) = (open(Box::new(disk.clone())), Meter::new("test"));
    let pages = snapshot.reader(&meter);
    let mut bodies = vec![0; ids.len() * pages.body_size()];
    assert!(pages.read_past_pool((ids[0], TAG), 0, &mut bodies).unwrap());
    assert!(bodies.iter().step_by(pages.body_size()).eq(ids.iter().map(|id| &model[id])));
    let other = Tag::new(PageKind::Records, 2);
    assert_eq!(
        pages.read_past_pool((ids[0], other), 0, &mut bodies).unwrap_err().kind(),
        ErrorKind::Corrupt
    );

    let before = reads(&meter);
    pages.read_ahead(ids[0]..=ids[39]);
    assert_eq!(reads(&meter), before + 40);
    ids.iter().for_each(|id| assert_eq!(pages.page(*id, TAG).unwrap().body()[0], model[id]));
    assert_eq!(reads(&meter), before + 40);

    // A page that is changed or cannot be read fails only those who need it.
    let bytes = disk.to_vec();
    let is_it = |page: &[u8]| page[4..8] == ids[20].to_le_bytes();
    let bad = (bytes.chunks(PAGE_SIZE).position(is_it).unwrap() * PAGE_SIZE + 500) as u64;
    let changed = MemoryBackend::default();
    changed
        .write_at(0, &bytes)
        .and_then(|()| changed.write_at(bad, &[!bytes[bad as usize]]))
        .unwrap();
    for snapshot in [open(Box::new(changed)), open(Box::new(Scratched { disk, bad }))] {
        let pages = snapshot.reader(&meter);
        let error = pages.read_past_pool((ids[0], TAG), 0, &mut bodies).unwrap_err();
        assert!(error.to_string().contains(&format!("page {}", bad / PAGE_SIZE as u64)), "{error}");
        pages.read_ahead(ids[0]..=ids[39]);
        ids.iter().for_each(|&id| assert_eq!(pages.page(id, TAG).is_ok(), id != ids[20]));
    }
}

/// A disk that cannot read the byte at `bad`.
struct Scratched {
    disk: Arc<MemoryBackend>,
    bad: u64,
}

impl Backend for Scratched {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if (offset..offset + buffer.len() as u64).contains(&self.bad) {
            return Err(io::Error::other("a bad sector"));
        }
        self.disk.read_at(offset, buffer)
    }

    fn size(&self) -> io::Result<u64> {
        self.disk.size()
    }

    fn write_at(&self, _: u64, _: &[u8]) -> io::Result<()> {
        panic!("a damaged file is only read")
    }

    fn sync(&self) -> io::Result<()> {
        panic!("a damaged file is only read")
    }

    fn truncate(&self, _: u64) -> io::Result<()> {
        panic!("a damaged file is only read")
    }
}

#[test]
fn a_bad_sector_anywhere_is_reported_and_loses_at_most_the_page_on_it() {
    let (disk, model) = file_of(200);
    let mut losses = 0;
    for bad in (0..disk.size().unwrap()).step_by(PAGE_SIZE) {
        let scratched = Box::new(Scratched { disk: disk.clone(), bad });
        let recovered = Recovered::scan(scratched, smallest_pool, &Meter::new("test")).unwrap();
        let mut saved = model.clone();
        saved.retain(|&id, _| recovered.pages.contains(&(id, TAG)));
        assert_holds(&recovered.snapshot, &saved);
        assert!(saved.len() + 1 >= model.len() && !recovered.notes.is_empty(), "byte {bad}");
        losses += model.len() - saved.len();
    }
    assert_eq!(losses, model.len());
}
