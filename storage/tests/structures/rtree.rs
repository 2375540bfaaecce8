use proptest::prelude::*;
use proptest::sample::Index;
use strabo_storage::Pages;
use strabo_storage::rtree::{
    BoxRange, Entry, Probe, RTree, RTreeBuilder, Rect, Share, hilbert_key,
};

use crate::{begin, commit_and_check, new_pager, seeded};

/// Boxes on a small grid, a third of them one and the same, a few beyond the range of `f32`.
fn rect() -> impl Strategy<Value = Rect> {
    let on_grid = (0..30, 0..30, 0..4, 0..4).prop_map(|(x, y, w, h)| {
        Rect::around(f64::from(x), f64::from(y), f64::from(x + w), f64::from(y + h))
    });
    let huge = Rect::around(-1e300, 0.0, 1e300, 0.0);
    prop_oneof![60 => on_grid, 30 => Just(Rect::around(5.1, 5.1, 5.1, 5.1)), 1 => Just(huge)]
}

fn entry(id: u32, rect: Rect) -> Entry {
    Entry { rect, payload: [id, 1, 2, 3] }
}

fn assert_same(tree: &RTree, pages: &dyn Pages, model: &[Entry], window: &Rect) {
    let mut found = Vec::new();
    let collect = |entry| {
        found.push(entry);
        Ok(true)
    };
    tree.search(pages, &BoxRange::meeting(window), collect).unwrap();
    found.sort_by_key(|entry: &Entry| entry.payload);
    let mut expected: Vec<_> =
        model.iter().copied().filter(|entry| entry.rect.intersects(window)).collect();
    expected.sort_by_key(|entry| entry.payload);
    assert_eq!(found, expected);
    assert_eq!(tree.count() as usize, model.len());
}

#[test]
fn every_size_is_sound_when_loaded_and_when_inserted() {
    for (size, is_bulk) in (0..130).chain(955..1010).flat_map(|size| [(size, true), (size, false)])
    {
        let (pager, _) = new_pager();
        let mut writer = begin(&pager);
        let point =
            |id: u32| Rect::around(f64::from(id % 13), f64::from(id % 7), f64::from(id % 13), 7.0);
        let model: Vec<_> = (0..size).map(|id| entry(id, point(id))).collect();
        let (loaded, inserted) = model.split_at(if is_bulk { model.len() } else { 0 });
        let mut builder = RTreeBuilder::new(1);
        loaded.iter().for_each(|&entry| builder.push(&mut writer, entry).unwrap());
        let mut tree = builder.finish(&mut writer).unwrap();
        inserted.iter().for_each(|&entry| tree.insert(&mut writer, entry).unwrap());
        assert_same(&tree, &writer, &model, &Rect::around(0.0, 0.0, 4.0, 3.0));
        commit_and_check(&pager, writer, |pages, audit| {
            tree.check(pages, audit, "tree", |_| Ok(()))
        });
    }
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn matches_a_list_through_edits_after_a_bulk_load(
        mut loaded in prop::collection::vec(rect(), 0..1300),
        rounds in prop::collection::vec(
            (prop::collection::vec(rect(), 0..400), prop::collection::vec(any::<Index>(), 0..700), rect()),
            1..4,
        ),
    ) {
        let (pager, _) = new_pager();
        let mut writer = begin(&pager);
        loaded.sort_by_key(|rect| hilbert_key(rect.centre()));
        let mut ids = 0..;
        let mut model: Vec<_> = loaded.into_iter().zip(&mut ids).map(|(rect, id)| entry(id, rect)).collect();
        let mut builder = RTreeBuilder::new(1);
        model.iter().for_each(|&entry| builder.push(&mut writer, entry).unwrap());
        let mut tree = builder.finish(&mut writer).unwrap();
        for (inserts, removals, window) in rounds {
            for (rect, id) in inserts.into_iter().zip(&mut ids) {
                model.push(entry(id, rect));
                tree.insert(&mut writer, entry(id, rect)).unwrap();
            }
            for index in removals.into_iter().take(model.len()) {
                let gone = model.swap_remove(index.index(model.len()));
                prop_assert!(tree.remove(&mut writer, &gone.rect, gone.payload[0]).unwrap());
                prop_assert!(!tree.remove(&mut writer, &gone.rect, gone.payload[0]).unwrap());
            }
            assert_same(&tree, &writer, &model, &window);
            commit_and_check(&pager, writer, |pages, audit| tree.check(pages, audit, "tree", |_| Ok(())));
            writer = begin(&pager);
        }
        tree.clear(&mut writer).unwrap();
        commit_and_check(&pager, writer, |_, _| Ok(()));
    }
}

fn ids(entries: impl IntoIterator<Item = Entry>) -> Vec<u32> {
    entries.into_iter().map(|entry| entry.payload[0]).collect()
}

fn requests(pages: &dyn Pages) -> u64 {
    pages.meter().phases().iter().map(|phase| phase.counts.requests).sum()
}

/// The boxes that meet a window, that cover it, or that meet either of two.
fn probe() -> impl Strategy<Value = Probe> {
    (rect(), rect(), 0..3).prop_map(|(window, other, kind)| match kind {
        0 => Probe::meeting(&window),
        1 => {
            let (low, high) = (f32::NEG_INFINITY, f32::INFINITY);
            let lower = [low, low, window.max_x, window.max_y];
            BoxRange { lower, upper: [window.min_x, window.min_y, high, high] }.into()
        }
        _ => Probe { second: Some(BoxRange::meeting(&other)), ..Probe::meeting(&window) },
    })
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn probes_that_lie_close_together_select_what_each_would_alone(
        rects in prop::collection::vec(rect(), 1..30),
        probes in prop::collection::vec(probe(), 1500),
    ) {
        let (pager, _) = new_pager();
        let mut writer = begin(&pager);
        let mut builder = RTreeBuilder::new(1);
        (0..).zip(&rects).for_each(|(id, &rect)| builder.push(&mut writer, entry(id, rect)).unwrap());
        let tree = builder.finish(&mut writer).unwrap();
        let [branch] = tree.leaves(&writer).unwrap()[..] else { panic!("they fit one leaf") };
        let leaf = tree.node(&writer, &branch).unwrap();

        let far = [Rect::around(14.0, -1.0, 99.0, 99.0), Rect::around(-1.0, 14.0, 99.0, 99.0)];
        let is_in_corner = |probe: &Probe| !far.iter().any(|far| probe.holds(far));
        for probes in [probes.iter().copied().filter(is_in_corner).collect(), probes.clone()] {
            let share = Share::new(branch, probes.iter().copied().enumerate());
            let mut found = Vec::new();
            share.select(&leaf, &probes, writer.meter(), |probe, index| found.push((probe, index)));
            found.sort_unstable();
            let pairs = (0..probes.len()).flat_map(|probe| (0..leaf.len()).map(move |index| (probe, index)));
            let expected = pairs.filter(|&(probe, index)| probes[probe].holds(&leaf.rect(index)));
            prop_assert_eq!(found, expected.collect::<Vec<_>>());
        }
    }

    #[test]
    fn every_way_down_agrees_with_a_list(
        mut rects in prop::collection::vec(rect(), 0..1300),
        probes in prop::collection::vec(probe(), 0..80),
        x in 0..40,
    ) {
        let (pager, _) = new_pager();
        let mut writer = begin(&pager);
        rects.sort_by_key(|rect| hilbert_key(rect.centre()));
        let model: Vec<_> = rects.into_iter().zip(0..).map(|(rect, id)| entry(id, rect)).collect();
        let mut builder = RTreeBuilder::new(1);
        model.iter().for_each(|&entry| builder.push(&mut writer, entry).unwrap());
        let tree = builder.finish(&mut writer).unwrap();

        let before = requests(&writer);
        let mut found = vec![Vec::new(); probes.len()];
        tree.search_together(&writer, &probes, |position, entry| {
            found[position].push(entry);
            Ok(())
        }).unwrap();
        prop_assert!(requests(&writer) - before <= tree.pages().into());
        for (probe, found) in probes.iter().zip(found) {
            let expected = model.iter().copied().filter(|entry| probe.holds(&entry.rect));
            prop_assert_eq!(ids(found), ids(expected));
        }

        let gap = |rect: &Rect| f64::from((rect.min_x - x as f32).max(x as f32 - rect.max_x).max(0.0));
        let mut expected: Vec<_> = model.iter().map(|entry| (gap(&entry.rect), *entry)).collect();
        expected.sort_by(|one, other| one.0.total_cmp(&other.0));
        let all: Vec<_> = tree.nearest_first(&writer, gap).map(Result::unwrap).collect();
        prop_assert_eq!(&all, &expected);
        let mut near = tree.nearest_first(&writer, gap);
        near.stop_beyond(3.0);
        expected.retain(|&(gap, _)| gap <= 3.0);
        prop_assert_eq!(near.map(Result::unwrap).collect::<Vec<_>>(), expected);

        for rank in (0..model.len() + 40).step_by(37) {
            let found = tree.at_rank(&writer, rank as u32).unwrap();
            prop_assert_eq!(found.map(|(_, leaf, index)| leaf.entry(index)), model.get(rank).copied());
        }
        let leaves = tree.leaves(&writer).unwrap();
        prop_assert_eq!(leaves.iter().map(|leaf| leaf.count).sum::<u32>(), tree.count());
    }
}
