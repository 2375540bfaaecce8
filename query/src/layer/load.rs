//! Loading many features: sort them along a Hilbert curve, then write every page once.

use strabo_storage::btree::BTreeBuilder;
use strabo_storage::heap::{HeapBuilder, RecordId};
use strabo_storage::rtree::{BoxRange, Entry, RTreeBuilder, Rect, hilbert_key};
use strabo_storage::{Error, PageKind, Pages, Result, Sorted, Sorter, Tag, Writer};

use super::{Handle, Layer, Records};
use crate::exec::Context;

/// How a layer's R*-tree is built.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Build {
    /// Packed full in Hilbert order: faster to build, and smaller.
    #[default]
    Bulk,
    /// By R* insertion, one feature at a time in fid order, as in the papers.
    Insert,
}

/// A staged feature starts with its fid, its box, and the length of its geometry record.
const STAGED_HEADER: usize = 24;

/// Gathers features without touching the database, and then adds them all to a layer.
pub struct Loader {
    staged: Sorter,
    item: Vec<u8>,
    /// The sorted fids that a rebuild leaves out.
    dropped: Vec<u32>,
}

impl Loader {
    /// A loader with nothing in it.
    pub fn new(context: &Context) -> Self {
        Self { staged: context.sorter(), item: Vec::new(), dropped: Vec::new() }
    }

    /// A loader whose [`Self::rebuild`] leaves out these features.
    pub fn dropping(context: &Context, mut fids: Vec<u32>) -> Self {
        fids.sort_unstable();
        Self { dropped: fids, ..Self::new(context) }
    }

    /// Stages a feature.
    pub fn push(&mut self, fid: u32, records: Records) -> Result<()> {
        self.item.clear();
        self.item.extend(fid.to_le_bytes());
        self.item.extend(rect_bytes(records.rect));
        self.item.extend((records.shape.len() as u32).to_le_bytes());
        self.item.extend_from_slice(records.shape);
        self.item.extend_from_slice(records.row);
        self.staged
            .push(records.rect.map_or(u128::MAX, |rect| hilbert_key(rect.centre())), &self.item)
    }

    /// Whether so much is staged that it is quicker to write `layer` anew than to insert into it.
    pub fn is_worth_rebuilding(&self, layer: &Layer) -> bool {
        self.staged.count() > layer.count() / 4
    }

    /// Adds the staged features to `layer` one by one, in their order along the curve.
    pub fn insert_into(
        self,
        layer: &mut Layer,
        writer: &mut Writer,
        context: &Context,
    ) -> Result<()> {
        let mut staged = self.staged.finish()?;
        while let Some((fid, records)) = next_staged(&mut staged)? {
            context.check_cancelled()?;
            layer.insert(writer, fid, records)?;
        }
        Ok(())
    }

    /// Writes `layer` anew with its features and the staged ones, all clustered.
    pub fn rebuild(
        mut self,
        layer: &mut Layer,
        writer: &mut Writer,
        build: Build,
        context: &Context,
    ) -> Result<()> {
        self.stage_all(layer, writer, context)?;
        layer.clear(writer)?;
        let owner = layer.owner;
        let mut shapes = HeapBuilder::new(Tag::new(PageKind::Shapes, owner));
        let mut rows = HeapBuilder::new(Tag::new(PageKind::Rows, owner));
        let (mut tree, mut by_fid) = (RTreeBuilder::new(owner), context.sorter());
        let mut staged = self.staged.finish()?;
        while let Some((fid, Records { rect, shape, row })) = next_staged(&mut staged)? {
            context.check_cancelled()?;
            let shape = if shape.is_empty() {
                RecordId::default()
            } else {
                shapes.push(writer, fid, shape)?
            };
            let handle = Handle { fid, shape, row: rows.push(writer, fid, row)? };
            if let (Some(rect), Build::Bulk) = (rect, build) {
                tree.push(writer, Entry { rect, payload: handle.payload() })?;
            }
            let mut item = [0; 28];
            item[..12].copy_from_slice(&handle.addresses());
            item[12..].copy_from_slice(&rect_bytes(rect));
            by_fid.push(fid.into(), &item)?;
        }
        drop(staged);
        (layer.shapes, layer.rows, layer.tree) =
            (shapes.finish(writer)?, rows.finish(writer)?, tree.finish(writer)?);

        let (mut directory, mut shapeless) = (BTreeBuilder::new(owner), BTreeBuilder::new(owner));
        let mut by_fid = by_fid.finish()?;
        while let Some((fid, mut item)) = by_fid.next_item()? {
            context.check_cancelled()?;
            let (fid, addresses) = (fid as u32, take(&mut item)?);
            directory.push(writer, &fid.to_be_bytes(), &addresses)?;
            match (rect_from(take(&mut item)?), build) {
                (None, _) => shapeless.push(writer, &fid.to_be_bytes(), &[])?,
                (Some(rect), Build::Insert) => {
                    layer.tree.insert(
                        writer,
                        Entry { rect, payload: Handle::at(fid, &addresses).payload() },
                    )?;
                }
                (Some(_), Build::Bulk) => {}
            }
        }
        (layer.directory, layer.shapeless) = (directory.finish(writer)?, shapeless.finish(writer)?);
        Ok(())
    }

    fn stage_all(&mut self, layer: &Layer, pages: &dyn Pages, context: &Context) -> Result<()> {
        let (mut shapes, mut rows) = (layer.shapes(pages, 2), layer.rows(pages));
        let mut reached = 0;
        let mut stage = |handle: Handle, rect| {
            context.check_cancelled()?;
            reached += 1;
            if self.dropped.binary_search(&handle.fid).is_ok() {
                return Ok(());
            }
            self.push(
                handle.fid,
                Records { rect, shape: &shapes.bytes(&handle)?, row: &rows.bytes(&handle)? },
            )
        };
        layer.tree.search(pages, &BoxRange::ALL, |entry| {
            stage(entry.payload.into(), Some(entry.rect)).map(|()| true)
        })?;
        let mut listed = layer.shapeless.cursor(pages);
        let mut directory = layer.handles(pages);
        while let Some((fid, [])) = listed.next_entry()? {
            stage(directory.resolve(Handle::bare(u32::from_be_bytes(fid)))?, None)?;
        }
        if reached == layer.count() {
            return Ok(());
        }
        Err(Error::corrupt("a layer's R*-tree does not reach all its features"))
    }
}

fn next_staged(staged: &mut Sorted) -> Result<Option<(u32, Records<'_>)>> {
    let Some((_, mut item)) = staged.next_item()? else { return Ok(None) };
    let header: [u8; STAGED_HEADER] = take(&mut item)?;
    let mut header = &header[..];
    let (fid, rect) = (u32::from_le_bytes(take(&mut header)?), rect_from(take(&mut header)?));
    let (shape, row) = item.split_at(u32::from_le_bytes(take(&mut header)?) as usize);
    Ok(Some((fid, Records { rect, shape, row })))
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N]> {
    let (first, rest) =
        bytes.split_first_chunk().ok_or_else(|| Error::corrupt("a sorted item is cut short"))?;
    *bytes = rest;
    Ok(*first)
}

fn rect_bytes(rect: Option<Rect>) -> [u8; 16] {
    let mut bytes = [0; 16];
    bytes.copy_from_slice(rect.unwrap_or(Rect::EMPTY).edges().map(f32::to_le_bytes).as_flattened());
    bytes
}

fn rect_from(bytes: [u8; 16]) -> Option<Rect> {
    let edges = std::array::from_fn(|edge| f32::from_le_bytes(bytes.as_chunks().0[edge]));
    Some(Rect::from_edges(edges)).filter(|&rect| rect != Rect::EMPTY)
}
