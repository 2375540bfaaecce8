//! Salvaging files of which some part is destroyed.

use fastrand::Rng;
use strabo::{ErrorKind, SalvageReport};

use crate::rig::image::{BTREE, CATALOG, Image, OVERFLOW, ROWS, RTREE, SHAPES, TABLE};
use crate::rig::specimen::{open, salvaged, specimen};
use crate::rig::workload::{Features, Item, LAYERS, Model, features_of};
use crate::rig::{PAGE, options, problems};

/// Salvages a specimen after `damage`. The new file must be sound. Its layers come in their order.
fn salvage(damage: impl FnOnce(&mut Image)) -> (SalvageReport, Vec<Features>, Vec<Features>) {
    let (mut image, Model { layers, .. }) = specimen(300);
    damage(&mut image);
    let (report, bytes) = salvaged(&image.bytes).unwrap();
    let db = open(bytes).unwrap();
    assert_eq!(problems(&db), [""; 0]);
    let saved = db.snapshot().layers().iter().map(|layer| features_of(layer).unwrap()).collect();
    (report, saved, layers.into_values().collect())
}

fn destroy(image: &mut Image, kinds: &[u8]) {
    let tags = kinds.iter().flat_map(|&kind| (0..10).map(move |owner| (kind, owner)));
    let places: Vec<usize> = tags.flat_map(|(kind, owner)| image.find(kind, owner)).collect();
    image.destroy(places);
}

fn names(report: &SalvageReport) -> Vec<&str> {
    report.layers.iter().map(|(name, _)| name.as_str()).collect()
}

#[test]
fn nothing_is_lost_with_the_trees_and_directories() {
    for kinds in [&[][..], &[RTREE], &[BTREE], &[RTREE, BTREE]] {
        let (report, saved, stored) = salvage(|image| destroy(image, kinds));
        assert!(saved == stored && report.is_complete, "{kinds:?}: {report:?}");
        assert_eq!(names(&report), LAYERS);
        assert!(report.notes.iter().any(|note| note.contains("join_parks_roads is not copied")));
    }
}

#[test]
fn nothing_is_lost_with_either_header_and_one_copy_of_the_catalog() {
    for slot in [0, 1] {
        let (report, saved, stored) =
            salvage(|image| image.destroy([slot, image.catalogs()[0][0]]));
        assert!(saved == stored && report.is_complete, "{report:?}");
    }
}

#[test]
fn pages_are_found_without_the_page_table_or_the_headers() {
    let damages: [fn(&mut Image); 4] = [
        |image| destroy(image, &[TABLE]),
        |image| image.destroy(image.find(TABLE, 0).into_iter().take(1)),
        // The first release kept the last commit in one slot only.
        |image| {
            image.forge(0, |header| header[16] -= 1);
            image.destroy([1]);
        },
        |image| image.destroy([0, 1]),
    ];
    for damage in damages {
        let (report, saved, stored) = salvage(damage);
        assert!(saved == stored, "{report:?}");
        assert_eq!(names(&report), LAYERS);
        assert!(!report.is_complete, "a guess is never reported as certain");
    }
}

#[test]
fn only_names_are_lost_with_the_catalog() {
    let (report, saved, stored) = salvage(|image| destroy(image, &[CATALOG]));
    assert!(saved == stored && !report.is_complete);
    assert_eq!(names(&report), ["layer_1", "layer_2", "layer_3"]);
}

#[test]
fn features_and_layers_that_are_newer_than_the_only_catalog_left_are_saved() {
    let file = std::sync::Arc::new(strabo::MemoryBackend::default());
    let (db, mut rng) = (options().open_backend(file.clone()).unwrap(), Rng::with_seed(0));
    for layer in ["old", "new"] {
        let mut edit = db.begin().unwrap();
        edit.create_layer(layer, None).unwrap();
        for target in ["old", layer].repeat(20) {
            edit.insert(target, Item::random(target, &mut rng).to_new()).unwrap();
        }
        edit.commit().unwrap();
    }
    let mut image = Image::of(file.to_vec());
    destroy(&mut image, &[CATALOG, TABLE]);
    let (report, _) = salvaged(&image.bytes).unwrap();
    let saved: Vec<u64> = report.layers.iter().map(|(_, layer)| layer.saved).collect();
    assert_eq!((names(&report), saved), (vec!["old", "layer_2"], vec![60, 20]));
}

#[test]
fn each_loss_is_counted_and_named() {
    for kinds in [&[SHAPES][..], &[ROWS], &[OVERFLOW], &[SHAPES, ROWS]] {
        let (report, saved, stored) = salvage(|image| {
            for &kind in kinds {
                image.destroy([image.find(kind, 1)[0]]);
            }
        });
        let (layer, saved, stored) = (&report.layers[0].1, &saved[0], &stored[0]);
        let count = |differs: fn(&Item, &Item) -> bool| {
            saved.iter().filter(|(fid, item)| differs(item, &stored[fid])).count() as u64
        };
        let changed = stored.iter().filter(|(fid, item)| saved.get(fid) != Some(item));
        assert_eq!(
            layer.damaged_fids,
            changed.map(|(&fid, _)| fid).collect::<Vec<_>>(),
            "{kinds:?}"
        );
        assert_eq!(layer.without_geometry, count(|one, other| one.geometry != other.geometry));
        assert_eq!(layer.without_attributes, count(|one, other| one.values != other.values));
        assert_eq!(
            [layer.saved, layer.lost],
            [saved.len(), stored.len() - saved.len()].map(|count| count as u64)
        );
        assert!(!report.is_complete && !layer.damaged_fids.is_empty());
    }
}

#[test]
fn a_lost_geometry_does_not_pass_for_a_null_one_without_the_directory() {
    let (report, saved, stored) = salvage(|image| {
        image.destroy([image.find(SHAPES, 1)[0]]);
        destroy(image, &[BTREE]);
    });
    let mut changed = stored[0].iter().filter(|(fid, item)| saved[0][fid] != **item).peekable();
    assert!(changed.peek().is_some() && !report.is_complete);
    assert!(changed.all(|(fid, _)| report.layers[0].1.damaged_fids.contains(fid)));
}

#[test]
fn a_truncated_file_is_refused_and_gives_up_what_it_has() {
    let mut before = 0;
    for tenths in [2, 5, 9] {
        let (report, saved, stored) = salvage(|image| {
            image.bytes.truncate(image.bytes.len() * tenths / 10 + PAGE / 3);
            assert_eq!(open(image.bytes.clone()).err().unwrap().kind(), ErrorKind::Corrupt);
        });
        let layers = saved.iter().zip(&stored);
        let whole = layers.flat_map(|(saved, stored)| {
            saved.iter().filter(|(fid, item)| stored.get(fid) == Some(item))
        });
        let whole = whole.count();
        assert!(whole > before && !report.is_complete, "{tenths}: {report:?}");
        before = whole;
    }
}

#[test]
fn salvage_overwrites_no_file_and_leaves_none_if_it_fails() {
    let folder = tempfile::tempdir().unwrap();
    let [damaged, text, new] = ["damaged", "text", "new"].map(|name| folder.path().join(name));
    std::fs::write(&damaged, specimen(10).0.bytes).unwrap();
    std::fs::write(&text, "no database").unwrap();
    for (from, to) in [(&damaged, &text), (&damaged, &damaged), (&text, &new)] {
        assert_eq!(options().salvage(from, to).unwrap_err().kind(), ErrorKind::InvalidInput);
    }
    assert!(std::fs::read(&text).unwrap() == b"no database" && !new.exists());
}
