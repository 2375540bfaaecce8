//! Loading many features: sort them along a Hilbert curve, then write every page once.

use strabo_storage::heap::{HeapBuilder, RecordId};
use strabo_storage::rtree::{BoxRange, Entry, RTreeBuilder};
use strabo_storage::{Error, PageKind, Pages, Result, Sorter, Tag, Writer};

use super::by_fid::ByFid;
use super::stripe::StripeBuilder;
use super::{Handle, Layer, Layout, Records, Staged, staging};
use crate::exec::Context;
use crate::row;

/// Attributes of more bytes do not fit the default pool, so that each scan reads them anew.
const WORTH_COLUMNS: u64 = 48 << 20;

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

/// Gathers features without touching the database, and then adds them all to a layer.
pub struct Loader {
    staged: Sorter,
    last_fid: u32,
    row_bytes: u64,
    /// The sorted fids that a rebuild leaves out.
    dropped: Vec<u32>,
    /// The column that it leaves out.
    dropped_column: Option<usize>,
}

impl Loader {
    /// A loader with nothing in it.
    pub fn new(context: &Context) -> Self {
        Self {
            staged: context.load_sorter(),
            last_fid: 0,
            row_bytes: 0,
            dropped: Vec::new(),
            dropped_column: None,
        }
    }

    /// A loader whose [`Self::rebuild`] leaves out these features.
    pub fn dropping(context: &Context, mut fids: Vec<u32>) -> Self {
        fids.sort_unstable();
        Self { dropped: fids, ..Self::new(context) }
    }

    /// A loader whose [`Self::rebuild`] leaves out the values of that column.
    pub fn without_column(context: &Context, column: usize) -> Self {
        Self { dropped_column: Some(column), ..Self::new(context) }
    }

    /// Stages a feature.
    pub fn push(&mut self, fid: u32, records: Records) -> Result<()> {
        self.last_fid = self.last_fid.max(fid);
        self.row_bytes += records.row.len() as u64;
        self.staged.push_with(|out| Ok(staging::write(fid, records, out)))
    }

    /// Stages some features, with the fids from `first_fid` on.
    pub fn push_all(&mut self, first_fid: u64, features: Staged) -> Result<()> {
        let last_fid = u32::try_from(first_fid + features.count() - 1);
        self.last_fid = self.last_fid.max(last_fid.map_err(|_| Layer::out_of_fids())?);
        self.row_bytes += features.row_bytes;
        self.staged.push_run(features.numbered_from(first_fid as u32))
    }

    /// Whether so much is staged that it is quicker to write `layer` anew than to insert into it.
    pub fn is_worth_rebuilding(&self, layer: &Layer) -> bool {
        self.staged.count() > layer.count() / 4
    }

    /// The layout that suits a new layer of the staged features, with so many columns.
    pub fn best_layout(&self, columns: usize) -> Layout {
        if self.row_bytes > WORTH_COLUMNS && columns > 1 { Layout::Columns } else { Layout::Rows }
    }

    /// Adds the staged features to `layer` one by one, in their order along the curve.
    pub fn insert_into(
        self,
        layer: &mut Layer,
        writer: &mut Writer,
        context: &Context,
    ) -> Result<()> {
        let mut staged = self.staged.finish()?;
        while let Some((fid, records)) = staging::next(&mut staged)? {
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
        let mut stripes = StripeBuilder::default();
        let mut tree = RTreeBuilder::new(owner);
        let features = self.staged.count();
        let mut by_fid = ByFid::new(features, self.last_fid, build, context);
        let mut staged = self.staged.finish()?;
        while let Some((fid, Records { rect, shape, row })) = staging::next(&mut staged)? {
            context.check_cancelled()?;
            let shape = if shape.is_empty() {
                RecordId::default()
            } else {
                shapes.push(writer, fid, shape)?
            };
            let row = match layer.layout {
                Layout::Rows => rows.push(writer, fid, row)?,
                Layout::Columns => stripes.push(&mut rows, writer, fid, row)?,
            };
            let handle = Handle { fid, shape, row };
            if let (Some(rect), Build::Bulk) = (rect, build) {
                tree.push(writer, Entry { rect, payload: handle.payload() })?;
            }
            by_fid.push(handle, rect)?;
        }
        drop(staged);
        stripes.flush(&mut rows, writer)?;
        layer.shapes = shapes.finish(writer)?;
        layer.rows = rows.finish(writer)?;
        layer.tree = tree.finish(writer)?;
        by_fid.finish(features, layer, writer, context)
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
            let row = rows.bytes(&handle)?;
            let narrowed = self.dropped_column.map(|column| row::without(&row, column));
            let narrowed = narrowed.transpose()?;
            let row = narrowed.as_deref().unwrap_or(&row);
            self.push(handle.fid, Records { rect, shape: &shapes.bytes(&handle)?, row })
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
