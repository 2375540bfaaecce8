use std::sync::Arc;

use proptest::prelude::*;
use strabo_storage::{Meter, Sorter};

use crate::{new_pager, seeded};

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn is_a_stable_sort_in_any_amount_of_memory(
        mut items in prop::collection::vec((0..20u128, prop::collection::vec(any::<u8>(), 0..1500)), 0..120),
        memory in prop_oneof![Just(0), Just(5000), Just(1 << 20)],
    ) {
        let meter = Arc::new(Meter::new("sort"));
        let mut sorter = Sorter::new(new_pager().0.snapshot(), meter.clone(), memory);
        items.iter().for_each(|(key, payload)| sorter.push(key << 60, payload).unwrap());
        let mut sorted = sorter.finish().unwrap();
        items.sort_by_key(|(key, _)| *key);
        for (key, payload) in &items {
            prop_assert_eq!(sorted.next_item().unwrap(), Some((key << 60, &payload[..])));
        }
        prop_assert_eq!(sorted.next_item().unwrap(), None);
        let counts = meter.phases()[0].counts;
        prop_assert_eq!(counts.reads, counts.writes);
        prop_assert!(memory > 0 || items.len() < 2 || counts.writes > 0);
    }
}
