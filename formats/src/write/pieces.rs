//! Writing chunks of columns. They are encoded a piece at a time, on any thread, and the pieces
//! are put together in order.

use std::sync::Arc;

use strabo_model::columns::{Cell, Chunk, ChunkBuilder};

use super::fields::{Field, make_unique};
use crate::{Geometry, Result, RowWriter, Table, Value};

/// A piece ends at either limit.
#[derive(Clone, Copy, Debug)]
pub struct PieceSize {
    /// Its rows.
    pub rows: usize,
    /// Its bytes, with a value that recurs counted each time.
    pub bytes: usize,
}

/// Makes something of a piece, on any thread.
pub type Encode<T> = Arc<dyn Fn(&[Chunk]) -> Result<T> + Send + Sync>;

/// The rows that are to be written.
pub trait Pieces {
    /// The next piece, which stays to be read.
    fn peek(&mut self, size: PieceSize) -> Result<Vec<Chunk>>;

    /// Encodes all pieces, and hands them to `take` in order.
    fn encode_all<T: Send + 'static>(
        &mut self,
        size: PieceSize,
        encode: Encode<T>,
        take: impl FnMut(T) -> Result<()>,
    ) -> Result<()>;
}

/// One format's way with pieces.
pub(super) trait PieceWriter {
    type Encoded: Send + 'static;
    const PIECE: PieceSize;

    /// Called once, with the first piece.
    fn start(&mut self, first: &[Chunk]) -> Result<Encode<Self::Encoded>>;

    fn append(&mut self, piece: Self::Encoded) -> Result<()>;

    /// As [`RowWriter::finish`].
    fn finish(self) -> Result<Vec<String>>;
}

/// Writes all rows with the writer that `open` makes for these fields, their names made unique.
pub(super) fn write_all<W: PieceWriter>(
    mut fields: Vec<Field>,
    rows: &mut impl Pieces,
    open: impl FnOnce(Vec<Field>) -> Result<W>,
) -> Result<Vec<String>> {
    let notes = make_unique(&mut fields);
    drain(open(fields)?, rows).map(|losses| [notes, losses].concat())
}

pub(super) fn drain<W: PieceWriter>(mut writer: W, rows: &mut impl Pieces) -> Result<Vec<String>> {
    let encode = writer.start(&rows.peek(W::PIECE)?)?;
    rows.encode_all(W::PIECE, encode, |piece| writer.append(piece))?;
    writer.finish()
}

/// Lets a writer of pieces take a row at a time.
pub(super) struct RowByRow<W: PieceWriter> {
    writer: W,
    encode: Option<Encode<W::Encoded>>,
    has_geometry: bool,
    piece: ChunkBuilder,
    notes: Vec<String>,
}

impl<W: PieceWriter> RowByRow<W> {
    pub fn new(table: &Table, open: impl FnOnce(Vec<Field>) -> Result<W>) -> Result<Self> {
        let mut fields = Field::all_of(table);
        let notes = make_unique(&mut fields);
        let piece = ChunkBuilder::new(fields.len(), 0);
        let writer = open(fields)?;
        Ok(Self { writer, encode: None, has_geometry: table.has_geometry, piece, notes })
    }

    fn end_piece(&mut self) -> Result<()> {
        let empty = ChunkBuilder::new(self.piece.columns.len(), 0);
        let piece = [std::mem::replace(&mut self.piece, empty).finish()];
        let encode = match &mut self.encode {
            Some(encode) => encode,
            none => none.insert(self.writer.start(&piece)?),
        };
        if piece[0].rows == 0 { Ok(()) } else { self.writer.append(encode(&piece)?) }
    }
}

impl<W: PieceWriter> RowWriter for RowByRow<W> {
    fn write(&mut self, geometry: Option<&Geometry>, values: &[&Value]) -> Result<()> {
        let wkb = geometry.filter(|_| self.has_geometry).map(Geometry::to_wkb);
        let geometry = wkb.as_deref().map_or(Cell::Null, Cell::Blob);
        self.piece.push(values.iter().map(|&value| value.into()).chain([geometry]));
        if self.piece.rows >= W::PIECE.rows || self.piece.memory() >= W::PIECE.bytes {
            self.end_piece()?;
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<Vec<String>> {
        self.end_piece()?;
        Ok([self.notes, self.writer.finish()?].concat())
    }
}
