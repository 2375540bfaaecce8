use std::sync::Arc;

use proptest::prelude::*;
use strabo_storage::{Meter, RunBuilder, Sorter};

use crate::{new_pager, seeded};

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn is_a_stable_sort_in_any_amount_of_memory(
        mut items in prop::collection::vec((0..20u128, prop::collection::vec(any::<u8>(), 0..1500)), 0..120),
        memory in prop_oneof![Just(0), Just(5000), Just(1 << 20)],
        is_helped: bool,
    ) {
        let meter = Arc::new(Meter::new("sort"));
        let mut sorter = Sorter::new(new_pager().0.snapshot(), meter.clone(), memory);
        let helper = Arc::new(Meter::new("sort"));
        if is_helped {
            sorter = sorter.with_helper(helper.clone());
        }
        for (turn, some) in items.chunks(7).enumerate() {
            let mut run = RunBuilder::default();
            for (key, payload) in some {
                let write = |out: &mut Vec<u8>| {
                    out.extend(payload);
                    Ok(key << 60)
                };
                if turn.is_multiple_of(2) { sorter.push_with(write) } else { run.push_with(write) }.unwrap();
            }
            sorter.push_run(run.take_sorted()).unwrap();
        }
        let mut sorted = sorter.finish().unwrap();
        items.sort_by_key(|(key, _)| *key);
        for (key, payload) in &items {
            prop_assert_eq!(sorted.next_item().unwrap(), Some((key << 60, &payload[..])));
        }
        prop_assert_eq!(sorted.next_item().unwrap(), None);
        let counts = if is_helped { helper } else { meter }.phases()[0].counts;
        prop_assert_eq!(counts.reads, counts.writes);
        prop_assert!(memory > 0 || items.len() < 2 || counts.writes > 0);
    }
}
