use std::collections::BTreeMap;

use proptest::prelude::*;
use strabo_storage::btree::{BTree, BTreeBuilder};

use crate::{begin, commit_and_check, new_pager, seeded};

// Long keys make small nodes, and so deep trees.
fn key(number: u16) -> [u8; 120] {
    let mut key = [0; 120];
    key[..2].copy_from_slice(&number.to_be_bytes());
    key
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn matches_a_map(
        loaded in 0..700u16,
        rounds in prop::collection::vec((0..900u16, 1..300u16, 1..4usize, any::<bool>()), 0..10),
        probe in 0..1200u16,
    ) {
        let (pager, _) = new_pager();
        let mut writer = begin(&pager);
        let mut model: BTreeMap<_, _> = (0..loaded).map(|number| (key(2 * number), [0])).collect();
        let mut builder = BTreeBuilder::new(1);
        model.iter().for_each(|(key, value)| builder.push(&mut writer, key, value).unwrap());
        let mut tree: BTree<120, 1> = builder.finish(&mut writer).unwrap();
        for (round, (start, len, step, is_insert)) in (1..).zip(rounds) {
            for key in (start..start + len).step_by(step).map(key) {
                if is_insert {
                    let is_new = model.insert(key, [round]).is_none();
                    prop_assert_eq!(tree.insert(&mut writer, &key, &[round]).unwrap(), is_new);
                } else {
                    prop_assert_eq!(tree.remove(&mut writer, &key).unwrap(), model.remove(&key));
                }
            }
            commit_and_check(&pager, writer, |pages, audit| tree.check(pages, audit, "tree"));
            writer = begin(&pager);
        }
        prop_assert_eq!(tree.get(&writer, &key(probe)).unwrap(), model.get(&key(probe)).copied());
        let mut cursor = tree.cursor(&writer);
        cursor.seek(&key(probe)).unwrap();
        let found = std::iter::from_fn(move || cursor.next_entry().unwrap());
        prop_assert!(found.eq(model.range(key(probe)..).map(|(key, value)| (*key, *value))));
        tree.clear(&mut writer).unwrap();
        commit_and_check(&pager, writer, |_, _| Ok(()));
    }
}
