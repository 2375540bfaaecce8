//! Damaged files: flipped bits, nonsense under valid checksums, and what a check makes of them.

use std::panic::catch_unwind;

use fastrand::Rng;
use strabo::{CheckOptions, ErrorKind, Result};

use crate::rig::image::{
    BODY, BTREE, CATALOG, Image, OVERFLOW, ROWS, RTREE, SHAPES, TABLE, get, put,
};
use crate::rig::specimen::{answers, exercise, open, salvaged, specimen};
use crate::rig::{PAGE, effort, problems};

/// The owners of the specimen's first layer and of its indexes.
const PARKS: u32 = 1;
const JOIN_INDEX: u32 = 4;
const DISTANCE_INDEX: u32 = 5;

/// The offset of a word of an R*-tree node. Columns 0 to 3 are the box, and 4 to 7 the payload.
fn word(column: usize, entry: usize) -> usize {
    BODY + 16 + 4 * (column * ((PAGE - BODY - 16) / 32) + entry)
}

/// A tree node of that level.
fn node(image: &Image, kind: u8, owner: u32, level: u8) -> usize {
    let nodes =
        image.find(kind, owner).into_iter().filter(|&physical| image.page(physical)[BODY] == level);
    // The fullest, which is not the list of features without a box.
    nodes.max_by_key(|&physical| image.page(physical)[BODY + 2]).unwrap()
}

fn is_right_or_corrupt<T: PartialEq>(found: &Result<T>, right: &T) -> bool {
    found.as_ref().map_or_else(|error| error.kind() == ErrorKind::Corrupt, |found| found == right)
}

#[test]
fn a_flipped_bit_in_any_live_page_is_found_and_never_gives_a_wrong_answer() {
    let (image, _) = specimen(35);
    let right = answers(&open(image.bytes.clone()).unwrap()).unwrap();
    let right: Vec<String> = right.into_iter().map(Result::unwrap).collect();
    assert!(right.iter().filter(|answer| answer.lines().count() < 2).count() <= 6, "{right:?}");
    let (mut rng, mut flips, mut refusals) = (Rng::with_seed(0), 0, 0);
    for physical in image.live() {
        let some =
            [rng.usize(..32), rng.usize(32..128), rng.usize(128..512), rng.usize(..8 * PAGE)];
        for bit in effort(some.to_vec(), (0..8 * PAGE).collect()) {
            flips += 1;
            let mut bytes = image.bytes.clone();
            bytes[physical * PAGE + bit / 8] ^= 1 << (bit % 8);
            let db = match open(bytes) {
                Ok(db) => db,
                Err(error) => {
                    assert_eq!(
                        (error.kind(), error.page()),
                        (ErrorKind::Corrupt, Some(physical as u32))
                    );
                    continue;
                }
            };
            let found = db.check(&CheckOptions::new()).unwrap().problems;
            assert!(
                found.iter().any(|problem| problem.page == Some(physical as u32)),
                "{physical}: {found:?}"
            );
            if some.contains(&bit) || bit % 257 == 0 {
                for (answer, right) in answers(&db).unwrap().iter().zip(&right) {
                    assert!(
                        is_right_or_corrupt(answer, right),
                        "bit {bit} of page {physical}: {answer:?}"
                    );
                    refusals += usize::from(answer.is_err());
                }
            }
        }
    }
    println!("{flips} bits flipped in {} pages", image.live().len());
    assert!(refusals > 0);
}

#[test]
fn a_stale_or_misplaced_page_is_caught_though_its_own_checksum_is_right() {
    let (mut image, _) = specimen(100);
    let [from, to, ..] = image.find(ROWS, PARKS)[..] else { panic!("too few pages") };
    image.bytes.copy_within(from * PAGE..(from + 1) * PAGE, to * PAGE);
    let found = problems(&open(image.bytes).unwrap());
    assert!(
        found[0].ends_with(&format!("page {to} is damaged: it is stale or in the wrong place"))
    );
}

#[test]
fn rows_end_at_the_first_error() {
    let (mut image, _) = specimen(3000);
    let pages = image.find(ROWS, PARKS);
    image.destroy([pages[pages.len() / 2]]);
    let parks = open(image.bytes).unwrap().layer("parks").unwrap();
    let rows: Vec<_> = parks.select().rows().unwrap().collect();
    let (last, before) = rows.split_last().unwrap();
    assert_eq!(last.as_ref().unwrap_err().kind(), ErrorKind::Corrupt);
    assert!(!before.is_empty() && before.iter().all(Result::is_ok));
}

#[test]
fn nonsense_under_valid_checksums_never_panics() {
    let (image, _) = specimen(70);
    let panics = |&seed: &u64| {
        let (mut image, mut rng) = (image.clone(), Rng::with_seed(seed));
        image.forge_nonsense(&mut rng);
        let run = || {
            if seed % 4 == 0 {
                _ = salvaged(&image.bytes);
            }
            exercise(image.bytes);
        };
        catch_unwind(run).is_err()
    };
    assert_eq!((0..effort(300, 10_000)).filter(panics).collect::<Vec<_>>(), [0; 0]);
}

type Forgery = fn(&mut Image);

/// Changes the first node of the first layer's R*-tree on that level.
fn forge_node(image: &mut Image, level: u8, change: impl FnOnce(&mut [u8])) {
    image.forge(node(image, RTREE, PARKS, level), change);
}

fn add(page: &mut [u8], at: usize, amount: i32) {
    put(page, at, get(page, at).wrapping_add_signed(amount));
}

/// A leaf of the page table, and the offset of a link there that is not in use.
fn unused_link(image: &Image) -> (usize, usize) {
    let links = |physical| (BODY + 8..PAGE).step_by(8).map(move |at| (physical, at));
    let is_leaf = |&physical: &usize| physical != get(image.page(image.header), 32) as usize;
    let mut links = image.find(TABLE, 0).into_iter().filter(is_leaf).flat_map(links);
    links.find(|&(physical, at)| get(image.page(physical), at) == 0).unwrap()
}

/// Each with a part of what the check must say.
const BROKEN_STRUCTURES: &[(&str, Forgery)] = &[
    ("header: page 0", |image| image.bytes[PAGE - 1] = 1),
    ("header: page 1", |image| image.bytes[2 * PAGE - 1] = 1),
    ("two copies differ", |image| image.forge(image.catalogs()[1][0], |page| page[BODY + 6] ^= 1)),
    ("belongs to another structure", |image| forge_node(image, 0, |page| add(page, 4, 1))),
    ("belongs to another structure", |image| forge_node(image, 0, |page| page[13] += 1)),
    ("linked twice", |image| {
        let ((table, at), twice) = (unused_link(image), image.find(CATALOG, 0)[0]);
        image.forge(table, |page| put(page, at, twice as u32));
    }),
    ("lies outside the file", |image| {
        let (table, at) = unused_link(image);
        image.forge(table, |page| put(page, at, u32::MAX));
    }),
    ("does not exist", |image| forge_node(image, 1, |page| put(page, word(4, 0), 1 << 30))),
    // A cycle, and a shared child.
    ("used twice", |image| forge_node(image, 1, |page| put(page, word(4, 0), get(page, 4)))),
    ("used twice", |image| {
        forge_node(image, 1, |page| put(page, word(4, 1), get(page, word(4, 0))))
    }),
    ("R*-tree node has the wrong level", |image| forge_node(image, 0, |page| page[BODY] = 1)),
    ("entries, not", |image| forge_node(image, 0, |page| page[BODY + 2] -= 1)),
    ("too few entries", |image| {
        let leaves = image.find(RTREE, PARKS);
        let first = get(image.page(node(image, RTREE, PARKS, 1)), word(4, 0));
        let leaf = leaves.into_iter().find(|&physical| image.id(physical) == first).unwrap();
        let removed = i32::from(image.page(leaf)[BODY + 2]) - 2;
        image.forge(leaf, |page| page[BODY + 2] = 2);
        forge_node(image, 1, |page| {
            add(page, word(5, 0), -removed);
            add(page, word(5, 1), removed);
        });
    }),
    ("inside out", |image| forge_node(image, 0, |page| put(page, word(0, 0), f32::NAN.to_bits()))),
    ("does not fit it tightly", |image| forge_node(image, 1, |page| add(page, word(2, 0), 1))),
    ("wrong largest extent", |image| forge_node(image, 1, |page| add(page, word(6, 0), -1))),
    ("another box than its geometry", |image| {
        forge_node(image, 0, |page| add(page, word(2, 3), 1))
    }),
    ("is listed twice", |image| {
        forge_node(image, 0, |page| put(page, word(4, 1), get(page, word(4, 0))))
    }),
    ("never given out", |image| forge_node(image, 0, |page| put(page, word(4, 0), 1 << 20))),
    ("not where the directory has it", |image| {
        forge_node(image, 0, |page| add(page, word(7, 0), 1))
    }),
    ("keys are out of order", |image| {
        image.forge(node(image, BTREE, PARKS, 0), |page| page[BODY + 4] = 9)
    }),
    ("B+tree node has the wrong level", |image| {
        image.forge(node(image, BTREE, PARKS, 0), |page| page[BODY] = 1)
    }),
    ("entries on", |image| {
        image.forge(node(image, BTREE, JOIN_INDEX, 0), |page| page[BODY + 2] -= 1)
    }),
    ("holds record", |image| image.forge(image.find(ROWS, PARKS)[0], |page| page[BODY + 4] = 1)),
    ("slots are out of order", |image| {
        image.forge(image.find(SHAPES, PARKS)[0], |page| page[PAGE - 1] = 9)
    }),
    ("nothing refers to it", |image| {
        let (table, at) = unused_link(image);
        let neighbour = get(image.page(table), at - 8) as usize;
        let (physical, mut leaked) = (image.bytes.len() / PAGE, image.page(neighbour).to_vec());
        add(&mut leaked, 4, 1);
        leaked[12] = OVERFLOW;
        let checksum = crc32fast::hash(&leaked[4..]);
        put(&mut leaked, 0, checksum);
        image.bytes.extend(leaked);
        image.forge(image.header, |page| add(page, 24, 1));
        image.forge(table, |page| {
            put(page, at, physical as u32);
            put(page, at + 4, checksum);
        });
    }),
];

/// Changes the last of the first `len` bytes that follow `marker` in a page of the first layer.
fn forge_after(image: &mut Image, kind: u8, marker: &[u8], len: usize, byte: u8) {
    let find = |physical| {
        Some((physical, image.page(physical).windows(marker.len()).position(|at| at == marker)?))
    };
    let (physical, at) = image.find(kind, PARKS).into_iter().find_map(find).unwrap();
    image.forge(physical, |page| page[at + marker.len() + len - 1] = byte);
}

/// Changes the last byte of part of the greatest key of an index of pairs.
fn forge_pair(image: &mut Image, owner: u32, key_len: usize, part_end: usize) {
    let leaves =
        image.find(BTREE, owner).into_iter().filter(|&physical| image.page(physical)[BODY] == 0);
    let last_leaf =
        leaves.max_by_key(|&physical| &image.page(physical)[BODY + 4..][..key_len]).unwrap();
    image.forge(last_leaf, |page| {
        let last = BODY + 4 + key_len * (usize::from(page[BODY + 2]) - 1);
        page[last + part_end - 1] += 1;
    });
}

/// What only a deep check can see.
const BROKEN_CONTENTS: &[(&str, Forgery)] = &[
    // The first box of the hierarchy of a ring of 151 vertices.
    ("boxes do not fit its vertices", |image| {
        forge_after(image, SHAPES, &[1, 0, 0, 0, 151, 0, 0, 0], 37, 0x55)
    }),
    // The tag of the first value of a row: an integer becomes a date.
    ("not of its column's type", |image| {
        image.forge(image.find(ROWS, PARKS)[0], |page| {
            let prefix = if page[BODY + 6] == 0 { 5 } else { 13 };
            page[BODY + 2 + prefix] = 6;
        })
    }),
    ("stored row of attributes", |image| forge_after(image, ROWS, &[0, 0, 0, 0, 3, 2], 1, 99)),
    ("is missing", |image| forge_pair(image, JOIN_INDEX, 8, 8)),
    ("should not be there", |image| forge_pair(image, JOIN_INDEX, 8, 8)),
    ("has the wrong distance", |image| forge_pair(image, DISTANCE_INDEX, 16, 3)),
];

#[test]
fn a_check_finds_each_kind_of_broken_invariant() {
    let (image, _) = specimen(200);
    assert_eq!(problems(&open(image.bytes.clone()).unwrap()), [""; 0]);
    let cases = [(BROKEN_STRUCTURES, true), (BROKEN_CONTENTS, false)];
    for (cases, is_structural) in cases {
        for (expected, forgery) in cases {
            let mut image = image.clone();
            forgery(&mut image);
            let db = open(image.bytes.clone()).unwrap();
            let found = problems(&db);
            assert!(
                found.iter().any(|problem| problem.contains(expected)),
                "{expected}: {found:?}"
            );
            assert_eq!(
                db.check(&CheckOptions::new()).unwrap().is_sound(),
                !is_structural,
                "{expected}"
            );
            exercise(image.bytes);
        }
    }
}

#[test]
fn a_check_counts_every_problem_and_lists_the_first() {
    let (mut image, _) = specimen(200);
    let pages = image.find(SHAPES, PARKS);
    image.destroy(pages.clone());
    let report = open(image.bytes).unwrap().check(&CheckOptions::new().max_problems(2)).unwrap();
    assert!(report.problems.len() == 2 && report.problem_count >= pages.len() as u64);
}

#[test]
fn a_check_reads_a_shared_subtree_once_and_queries_refuse_it() {
    let (mut image, _) = specimen(1500);
    let requests = |image: &Image| {
        let report = open(image.bytes.clone()).unwrap().check(&CheckOptions::new()).unwrap();
        report.cost.total().requests
    };
    let sound = requests(&image);
    // Every entry of every inner node leads to its first child.
    for physical in image.find(RTREE, PARKS) {
        image.forge(physical, |page| {
            for entry in (1..31).filter(|_| page[BODY] > 0).collect::<Vec<_>>() {
                put(page, word(4, entry), get(page, word(4, 0)));
            }
        });
    }
    assert!(requests(&image) < sound);
    let parks = open(image.bytes).unwrap().layer("parks").unwrap();
    let rows: Result<Vec<_>> = parks.select().rows().unwrap().collect();
    assert_eq!(rows.unwrap_err().kind(), ErrorKind::Corrupt);
}
