use proptest::prelude::*;
use proptest::sample::Index;
use strabo_storage::heap::HeapBuilder;
use strabo_storage::{PageKind, Tag};

use crate::{begin, commit_and_check, new_pager, seeded};

fn record(key: u32, len: usize) -> Vec<u8> {
    (0..len).map(|index| (index as u32 * 7 + key) as u8).collect()
}

/// Mostly small, with every length around one and two pages.
fn length() -> impl Strategy<Value = usize> {
    prop_oneof![4 => 0..100usize, 1 => 980..1030usize, 1 => 1990..2040usize, 1 => 0..9000usize]
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn keeps_records_of_any_size(
        loaded in prop::collection::vec(length(), 0..60),
        edits in prop::collection::vec((length(), any::<Index>(), 0..8u8), 0..150),
    ) {
        let (pager, _) = new_pager();
        let mut writer = begin(&pager);
        let (mut builder, mut model) = (HeapBuilder::new(Tag::new(PageKind::Records, 1)), Vec::new());
        for (key, len) in (0..).zip(loaded) {
            model.push((builder.push(&mut writer, key, &record(key, len)).unwrap(), key, len));
        }
        let mut heap = builder.finish(&mut writer).unwrap();
        for (key, (len, other, action)) in (100..).zip(edits) {
            if action < 4 || model.is_empty() {
                let near = model.get(other.index(model.len() + 1)).map(|(id, ..)| id.page);
                model.push((heap.insert(&mut writer, key, &record(key, len), near).unwrap(), key, len));
                continue;
            }
            let chosen = other.index(model.len());
            let (id, key, _) = model[chosen];
            if action == 4 {
                if heap.replace(&mut writer, id, key, &record(key, len)).unwrap() {
                    model[chosen].2 = len;
                }
            } else if action == 5 {
                let mut some: Vec<_> = model.iter().step_by(3).map(|&(id, key, _)| (key, id)).collect();
                heap.gather(&mut writer, &mut some).unwrap();
                model.iter_mut().step_by(3).zip(some).for_each(|(known, (_, id))| known.0 = id);
            } else {
                model.swap_remove(chosen);
                heap.remove(&mut writer, id, key).unwrap();
            }
        }
        let mut cursor = heap.cursor(&writer, 2);
        for &(id, key, len) in &model {
            prop_assert!(cursor.get(id, key + 1).is_err());
            let (found, expected) = (cursor.get(id, key).unwrap(), record(key, len));
            prop_assert_eq!(&*found.bytes().unwrap(), &expected[..]);
            let mut scratch = vec![0; len];
            prop_assert_eq!(found.slice(len / 3, len / 2, &mut scratch).unwrap(), &expected[len / 3..][..len / 2]);
        }
        drop(cursor);
        commit_and_check(&pager, writer, |pages, audit| {
            assert_eq!(heap.check(pages, audit, "heap")?, model.len() as u64);
            Ok(())
        });
    }
}
