//! FILE FORMAT: what the catalog holds of each structure on pages.
//!
//! Nothing that a released format has may change here. `docs/contributing.md` says how to add.

use crate::btree::BTree;
use crate::heap::Heap;
use crate::rtree::{Branch, RTree, Rect};
use crate::{PageKind, Tag};

strabo_model::stored! {
    struct RTree { owner: u32, root: Option<Branch>, pages: u32 } unstored { grown, hints };
    struct Branch { rect: Rect, page: u32, level: u8, count: u32, max_size: [f32; 2] };
    struct Rect { min_x: f32, min_y: f32, max_x: f32, max_y: f32 };

    struct BTree<const K, const V> { owner: u32, root: u32, top: u8, len: u64, pages: u32 };

    struct Heap { tag: Tag, tail: u32, pages: u32 };
    struct Tag { kind: PageKind, owner: u32 };
    // One less than the kind's number in a page.
    enum PageKind {
        0 => Table,
        1 => Catalog,
        2 => Overflow,
        3 => RTree,
        4 => BTree,
        5 => Shapes,
        6 => Rows,
        7 => Records,
    };
}
