//! The DT-index of Fu, Liu and Yu: a layer's boxes as points in four dimensions, in Z-order.

mod grid;
mod join;
mod search;
mod split;

use std::sync::Arc;

use strabo_storage::btree::{BTree, BTreeBuilder};
use strabo_storage::rtree::{BoxRange, Entry, Rect};
use strabo_storage::{Audit, Error, ErrorKind, Pages, Result, Writer};

use self::grid::{Grid, Point, size_of, z_order};
use super::{Derived, Edit};
use crate::exec::Context;
use crate::layer::{Handle, Input};
use crate::scan::entries_of;

pub use grid::dt_key;
pub(crate) use join::dt_join;
pub(crate) use search::{Indexed, Splitting};

/// The bytes of a key: the place on the curve, then the fid.
const KEY: usize = 16;
/// The bytes of a value: the box, then the addresses of the records.
const VALUE: usize = 28;

/// Every feature that has a box, in the order of its key.
#[derive(Clone, Debug)]
pub struct DtIndex {
    pub(crate) owner: u32,
    /// What the grid was laid over: the layer's extent when the index was last built.
    pub(crate) extent: Rect,
    /// No box is wider or higher, in steps of the grid.
    pub(crate) largest: [u32; 2],
    /// The boxes that reach beyond the extent. They crowd on the grid's border.
    pub(crate) outside: u64,
    pub(crate) tree: BTree<KEY, VALUE>,
}

fn key_of(point: &Point, entry: &Entry) -> u128 {
    z_order(point) << 32 | u128::from(Handle::from(entry.payload).fid)
}

#[inline]
fn z_of(key: &[u8; KEY]) -> u128 {
    u128::from_be_bytes(*key) >> 32
}

fn value_of(entry: &Entry) -> [u8; VALUE] {
    let mut value = [0; VALUE];
    value[..16].copy_from_slice(entry.rect.edges().map(f32::to_le_bytes).as_flattened());
    value[16..].copy_from_slice(&Handle::from(entry.payload).addresses());
    value
}

#[inline]
fn entry_from(key: &[u8; KEY], value: &[u8; VALUE]) -> Entry {
    let word = |index: usize| u32::from_le_bytes(value.as_chunks().0[index]);
    Entry {
        rect: Rect::from_edges([0, 1, 2, 3].map(|edge| f32::from_bits(word(edge)))),
        payload: [u128::from_be_bytes(*key) as u32, word(4), word(5), word(6)],
    }
}

/// Shows `visit` each feature of `input` that has a box.
fn each_entry(
    context: &Context,
    input: &Input,
    mut visit: impl FnMut(Entry) -> Result<()>,
) -> Result<()> {
    input.layer.tree.search(&input.pages(context.meter()), &BoxRange::ALL, |entry| {
        context.check_cancelled()?;
        visit(entry).map(|()| true)
    })
}

impl DtIndex {
    /// An index that is yet to be built, whose pages will belong to `owner`.
    pub fn new(owner: u32) -> Self {
        Self { owner, extent: Rect::EMPTY, largest: [0; 2], outside: 0, tree: BTree::new(owner) }
    }

    /// `input` with its stored index, to be searched.
    pub(crate) fn on(input: &Input, splitting: Splitting, context: &Context) -> Result<Indexed> {
        let name = &input.name;
        let index = input.own_indexes::<Self>().next().cloned().ok_or_else(|| {
            Error::new(
                ErrorKind::NotFound,
                format_args!("{name} has no DT-index; `create_dt_index({name})` makes one"),
            )
        })?;
        context.explain(format!(
            "use the DT-index of {name} ({} boxes, {} pages)",
            index.entries(),
            index.pages()
        ));
        Ok(Indexed { input: input.clone(), index, splitting })
    }

    /// Takes account of a box that is being added, and returns its key.
    fn admit(&mut self, grid: &Grid, entry: &Entry) -> u128 {
        let point = grid.point(entry.rect.edges());
        let [width, height] = size_of(&point);
        self.largest = [self.largest[0].max(width), self.largest[1].max(height)];
        self.outside = self.outside.saturating_add((!self.extent.covers(&entry.rect)).into());
        key_of(&point, entry)
    }
}

impl Derived for DtIndex {
    fn build(
        &mut self,
        writer: &mut Writer,
        context: &Arc<Context>,
        inputs: &[Input],
    ) -> Result<()> {
        self.clear(writer)?;
        let extent = inputs[0].layer.tree.extent();
        *self = Self { extent, ..Self::new(self.owner) };
        let (grid, mut sorter) = (Grid::over(&extent), context.sorter());
        each_entry(context, &inputs[0], |entry| {
            sorter.push(self.admit(&grid, &entry), &value_of(&entry))
        })?;
        let (mut sorted, mut builder) = (sorter.finish()?, BTreeBuilder::new(self.owner));
        while let Some((key, value)) = sorted.next_item()? {
            context.check_cancelled()?;
            let value = value.try_into().map_err(|_| Error::corrupt("a sorted run is damaged"))?;
            builder.push(writer, &key.to_be_bytes(), value)?;
        }
        self.tree = builder.finish(writer)?;
        Ok(())
    }

    fn update(
        &mut self,
        writer: &mut Writer,
        context: &Arc<Context>,
        edits: &[Edit],
    ) -> Result<()> {
        let (Edit { before, after, touched }, grid) = (&edits[0], Grid::over(&self.extent));
        for entry in entries_of(before, touched, context.meter())? {
            let key = key_of(&grid.point(entry.rect.edges()), &entry);
            self.tree.remove(writer, &key.to_be_bytes())?.ok_or_else(|| {
                Error::corrupt(format_args!("feature {} is not in the DT-index", entry.payload[0]))
            })?;
            self.outside = self.outside.saturating_sub((!self.extent.covers(&entry.rect)).into());
        }
        for entry in entries_of(after, touched, context.meter())? {
            let key = self.admit(&grid, &entry);
            self.tree.insert(writer, &key.to_be_bytes(), &value_of(&entry))?;
        }
        // Only after so many edits, so that each pays for the rewriting of a few boxes.
        if self.outside > 64 + self.tree.len() / 8 {
            self.build(writer, context, std::slice::from_ref(after))?;
        }
        Ok(())
    }

    fn clear(&mut self, writer: &mut Writer) -> Result<()> {
        self.tree.clear(writer)
    }

    fn check(&self, pages: &dyn Pages, audit: &mut Audit, name: &str) -> Result<()> {
        self.tree.check(pages, audit, name)
    }

    fn verify(
        &self,
        context: &Arc<Context>,
        inputs: &[Input],
        audit: &mut Audit,
        name: &str,
    ) -> Result<()> {
        let (input, grid) = (&inputs[0], Grid::over(&self.extent));
        let pages = input.pages(context.meter());
        let (mut cursor, mut expected) = (self.tree.cursor(&pages), self.clone());
        expected.outside = 0;
        each_entry(context, input, |entry| {
            let stored = cursor.get(&expected.admit(&grid, &entry).to_be_bytes())?;
            audit.require(name, stored == Some(value_of(&entry)), || {
                let problem =
                    if stored.is_some() { "has the wrong box or place" } else { "is missing" };
                format!("feature {} {problem}", entry.payload[0])
            })
        })?;
        let boxes = u64::from(input.layer.tree.count());
        audit.require(name, self.entries() == boxes, || {
            format!("it has {} boxes, and its layer has {boxes}", self.entries())
        })?;
        let agrees = (self.largest, self.outside) == (expected.largest, expected.outside);
        audit.require(name, agrees, || "it is wrong about the size or extent of its boxes".into())
    }

    fn entries(&self) -> u64 {
        self.tree.len()
    }

    fn pages(&self) -> u64 {
        self.tree.pages().into()
    }

    fn describe(&self) -> String {
        match self.outside {
            0 => String::new(),
            outside => format!("{outside} outside its grid"),
        }
    }
}
