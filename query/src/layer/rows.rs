//! Reading a layer's attributes, whether a row is a record of its own or lies in a stripe.

use std::borrow::Cow;

use arrayvec::ArrayVec;
use strabo_storage::heap::HeapCursor;
use strabo_storage::{Error, ErrorKind, Result};

use super::stripe::{self, Block, Rows, Scratch, Stripe};
use super::{Feature, Handle, ShapeReader};
use crate::columns::{Cell, ChunkBuilder, Vector, VectorBuilder};
use crate::row;
use crate::value::Value;

/// The most records that are read together.
const TOGETHER: usize = 64;
/// The same for the rows of a stripe, and the bytes at which it stops sooner.
const TOGETHER_IN_A_STRIPE: usize = 4096;
const MANY_BYTES: usize = 256 << 10;

/// Reads attribute rows. It pins two pages.
pub struct RowReader<'a> {
    cursor: HeapCursor<'a>,
    columns: usize,
    block: Block,
    scratch: Scratch,
    /// The last row that was put together from a stripe.
    row: Vec<u8>,
}

impl<'a> RowReader<'a> {
    #[inline]
    pub(super) fn new(cursor: HeapCursor<'a>, columns: usize) -> Self {
        let (block, scratch, row) = Default::default();
        Self { cursor, columns, block, scratch, row }
    }

    /// Adds the values at these rising `positions` to `columns`, for the first of `handles` and
    /// some that follow it. Returns how many features that were, and their bytes.
    #[inline]
    pub(super) fn columns(
        &mut self,
        handles: &[Handle],
        positions: &[usize],
        columns: &mut [VectorBuilder],
    ) -> Result<(usize, usize)> {
        let (Some(first), [_, ..]) = (handles.first(), positions) else {
            return Ok((handles.len(), 0));
        };
        if stripe::position(first.row).is_some() {
            return self.striped_columns(handles, positions, columns);
        }
        let page = self.cursor.on_page(first.row.page)?;
        let on_page = handles.iter().take_while(|handle| handle.row.page == first.row.page);
        let whole = on_page.map_while(|handle| page.whole(handle.row.slot, handle.fid));
        let mut rows: ArrayVec<_, TOGETHER> = whole.take(TOGETHER).collect();
        if !rows.is_empty() {
            return Ok((rows.len(), row::take_columns(&mut rows, positions, columns)?));
        }
        drop(rows);
        Ok((1, row::take_columns(&mut [&self.bytes(first)?], positions, columns)?))
    }

    /// The values at these rising `positions`, for all of `handles`.
    pub(super) fn all_columns(
        &mut self,
        mut handles: &[Handle],
        positions: &[usize],
    ) -> Result<Vec<Vector>> {
        let mut columns = ChunkBuilder::new(positions.len(), handles.len());
        while !handles.is_empty() {
            let (count, _) = self.columns(handles, positions, &mut columns.columns)?;
            columns.rows += count;
            handles = &handles[count..];
        }
        Ok(columns.finish().columns)
    }

    fn striped_columns(
        &mut self,
        handles: &[Handle],
        positions: &[usize],
        columns: &mut [VectorBuilder],
    ) -> Result<(usize, usize)> {
        let page = handles[0].row.page;
        let start = stripe::position(handles[0].row).unwrap_or_default();
        let on_page = handles.iter().take_while(|handle| handle.row.page == page);
        let rows = on_page.map_while(|handle| stripe::position(handle.row));
        let Self { cursor, scratch, .. } = self;
        let stripe = Stripe::open(cursor, page)?;
        let mut bytes = 0;
        let mut read = |rows: Rows| {
            for (&position, column) in positions.iter().zip(&mut *columns) {
                bytes += stripe.read(position, &rows, scratch, column)?;
            }
            Ok(bytes)
        };
        // A scan takes them as they lie.
        let run = rows.clone().zip(start..).take_while(|(row, next)| row == next).count();
        if handles.get(run).is_none_or(|next| next.row.page != page) {
            return read(Rows::all(start..start + run)).map(|bytes| (run, bytes));
        }
        let listed: Vec<usize> = rows.take(TOGETHER_IN_A_STRIPE).collect();
        let mut unread = &listed[..];
        loop {
            let bytes = read(Rows::take_first(&mut unread))?;
            if unread.is_empty() || bytes > MANY_BYTES {
                return Ok((listed.len() - unread.len(), bytes));
            }
        }
    }

    /// The feature's stored row.
    #[inline(always)]
    pub fn bytes(&mut self, handle: &Handle) -> Result<Cow<'_, [u8]>> {
        self.bytes_with(handle, |_| true)
    }

    /// The same, but that the columns which are not wanted may be null.
    #[inline(always)]
    pub fn bytes_with(
        &mut self,
        handle: &Handle,
        is_wanted: impl Fn(usize) -> bool,
    ) -> Result<Cow<'_, [u8]>> {
        match stripe::position(handle.row) {
            None => self.cursor.get(handle.row, handle.fid)?.bytes(),
            Some(position) => self.put_together((handle.row.page, position), &is_wanted),
        }
    }

    fn put_together(
        &mut self,
        place: (u32, usize),
        is_wanted: &dyn Fn(usize) -> bool,
    ) -> Result<Cow<'_, [u8]>> {
        let Self { cursor, block, scratch, row, .. } = self;
        row.clear();
        let mut end = 0;
        for column in 0..block.width(cursor, place)? {
            let cell = match is_wanted(column) {
                true => block.cell(cursor, place, column, scratch)?,
                false => Cell::Null,
            };
            row::put_cell(cell, row);
            if !cell.is_null() {
                end = row.len();
            }
        }
        Ok(row[..end].into())
    }

    /// Its value in one column.
    pub fn value(&mut self, handle: &Handle, column: usize) -> Result<Value> {
        Ok(row::cell(&self.bytes_with(handle, |it| it == column)?, column)?.to_value())
    }

    /// The feature with its attributes, and with its geometry if there is a reader for that.
    pub fn feature(
        &mut self,
        handle: &Handle,
        shapes: Option<&mut ShapeReader>,
    ) -> Result<Feature> {
        let columns = self.columns;
        let values =
            if columns == 0 { Vec::new() } else { row::decode(&self.bytes(handle)?, columns)? };
        if values.len() != columns {
            return Err(Error::corrupt(format_args!(
                "feature {} has more values than there are columns",
                handle.fid
            )));
        }
        let geometry = shapes.map(|shapes| shapes.geometry(handle)).transpose()?.flatten();
        Ok(Feature { fid: handle.fid.into(), geometry, values })
    }

    /// Fails unless the row at that address is the feature's.
    pub(super) fn verify(&mut self, handle: &Handle) -> Result<()> {
        match stripe::position(handle.row) {
            None => self.cursor.get(handle.row, handle.fid).map(drop),
            Some(_) => self.stripe(handle.row.page)?.find(handle.row, handle.fid).map(drop),
        }
    }

    pub(super) fn stripe(&mut self, page: u32) -> Result<Stripe<'_>> {
        Stripe::open(&mut self.cursor, page)
    }

    /// The values of a row with nulls for those that are damaged, and whether there are none such.
    pub(super) fn remains(&mut self, handle: &Handle) -> Result<(Vec<Value>, bool)> {
        let Some(position) = stripe::position(handle.row) else {
            return Ok((row::decode(&self.bytes(handle)?, 0)?, true));
        };
        let Self { cursor, block, scratch, .. } = self;
        let place = (handle.row.page, position);
        let mut values = vec![Value::Null; block.width(cursor, place)?];
        let mut is_whole = true;
        for (column, value) in values.iter_mut().enumerate() {
            match block.cell(cursor, place, column, scratch) {
                Err(error) if error.kind() == ErrorKind::Corrupt => is_whole = false,
                cell => *value = cell?.to_value(),
            }
        }
        Ok((values, is_whole))
    }
}
