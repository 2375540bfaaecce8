//! An answer as chunks of columns: the one way to files, the terminal and Arrow.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use strabo_formats::{Encode, Field, PieceSize, Pieces};
use strabo_model::columns::{Cell, Chunk};
use strabo_query::exec::{Context, InOrder, Stream};

use crate::{Cost, Fetch, Geometry, Layer, Result};

/// The most bytes of rows that wait to be encoded or taken.
const MAX_UNDER_WAY: usize = 96 << 20;
/// What a value takes in a chunk, its text or bytes aside.
const CELL_BYTES: usize = 16;
/// How far an answer is searched for the first time of a column.
const FIRST_TIMES: PieceSize = PieceSize { rows: 1 << 16, bytes: 32 << 20 };

type Chunks = Box<dyn Iterator<Item = Result<Chunk>> + Send>;

/// The chunks of a running query, and what their columns are. Dropping it stops the query.
pub struct ResultSet {
    pub(super) name: String,
    fields: Vec<Field>,
    /// The layer and position of each field that is an attribute as it is stored.
    pub(super) origins: Vec<Option<(Layer, usize)>>,
    chunks: Chunks,
    /// Read from `chunks`, and not yet handed on.
    ahead: VecDeque<Chunk>,
    context: Arc<Context>,
    pub(crate) given: u64,
    /// How long it took, once it has ended.
    pub(crate) ended: Option<Duration>,
    /// That of work which was done for it before, or beside it.
    pub(crate) other_cost: Cost,
}

/// The pieces of a [`ResultSet`] on their way through all its threads.
pub struct Encoding<T> {
    size: PieceSize,
    encode: Encode<T>,
    /// Each gives its number of rows too.
    jobs: InOrder<(usize, Result<T>)>,
}

impl ResultSet {
    /// The chunks in the batches of `stream`, each with a column for each field.
    /// `name` is what a file calls the layer.
    pub fn new(name: &str, fields: Vec<Field>, stream: Stream, context: Arc<Context>) -> Self {
        let chunks = stream.flat_map(|batch| match batch {
            Ok(batch) => batch.chunks.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        });
        Self::of_chunks(name, fields, chunks, context)
    }

    /// The same for chunks from anywhere.
    pub fn of_chunks(
        name: &str,
        fields: Vec<Field>,
        chunks: impl Iterator<Item = Result<Chunk>> + Send + 'static,
        context: Arc<Context>,
    ) -> Self {
        Self {
            name: name.into(),
            origins: vec![None; fields.len()],
            fields,
            chunks: Box::new(chunks.fuse()),
            ahead: VecDeque::new(),
            context,
            given: 0,
            ended: None,
            other_cost: Cost::default(),
        }
    }

    /// What its columns are.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// What the query has cost so far, with the number of rows that have been handed on.
    pub fn cost(&self) -> Cost {
        let mut own = self.context.cost(self.given);
        own.elapsed = self.ended.unwrap_or(own.elapsed);
        self.other_cost.clone().followed_by(own)
    }

    /// Only its first rows. The query stops once they are there.
    #[must_use]
    pub fn head(mut self, rows: usize) -> Self {
        let mut all = std::mem::take(&mut self.ahead).into_iter().map(Ok).chain(self.chunks);
        let mut missing = rows;
        let first = std::iter::from_fn(move || {
            let chunk = (missing > 0).then(|| all.next())??;
            Some(chunk.map(|chunk| {
                let kept = chunk.rows.min(missing);
                missing -= kept;
                if kept == chunk.rows { chunk } else { chunk.slice(0..kept) }
            }))
        });
        Self { chunks: Box::new(first), ..self }
    }

    /// Only the columns at these positions.
    #[must_use]
    pub fn keeping(mut self, positions: Vec<usize>) -> Self {
        fn pick<T: Clone>(all: &[T], positions: &[usize]) -> Vec<T> {
            positions.iter().map(|&position| all[position].clone()).collect()
        }
        let fields = pick(&self.fields, &positions);
        let origins = pick(&self.origins, &positions);
        let all = std::mem::take(&mut self.ahead).into_iter().map(Ok).chain(self.chunks);
        let narrow =
            move |chunk: Chunk| Chunk { columns: pick(&chunk.columns, &positions), ..chunk };
        let chunks = Box::new(all.map(move |chunk| chunk.map(&narrow)));
        Self { fields, origins, chunks, ..self }
    }

    /// Whether the first time in a column has an offset, for formats in which all or none have.
    /// A stored column's first decides, so that all queries of it agree.
    pub fn has_offsets(&mut self, field: usize) -> Result<bool> {
        if let Some((layer, position)) = &self.origins[field] {
            let name = layer.columns()[*position].name.replace('"', "\"\"");
            let times = layer.filter(&format!("\"{name}\" IS NOT NULL"))?;
            let mut rows = times.select().fetch(Fetch::Attributes).threads(1).rows()?;
            let first = rows.next().transpose()?;
            let time = first.as_ref().and_then(|row| row.feature(0)?.values.get(*position));
            return Ok(matches!(time.map(Cell::from), Some(Cell::Timestamp(_, Some(_)))));
        }
        let piece = self.peek(FIRST_TIMES)?;
        let mut cells = piece.iter().flat_map(|chunk| chunk.columns[field].iter());
        Ok(matches!(cells.find(|cell| !cell.is_null()), Some(Cell::Timestamp(_, Some(_)))))
    }

    /// Starts to make something of each piece, which [`Self::next_encoded`] then gives.
    pub fn encoding<T: Send + 'static>(&self, size: PieceSize, encode: Encode<T>) -> Encoding<T> {
        Encoding { size, encode, jobs: InOrder::new(self.context.threads(), MAX_UNDER_WAY) }
    }

    /// What the next piece has become. Other threads meanwhile encode those that follow.
    pub fn next_encoded<T: Send + 'static>(
        &mut self,
        encoding: &mut Encoding<T>,
    ) -> Result<Option<T>> {
        while !encoding.jobs.is_full() {
            let (piece, bytes) = self.next_piece(encoding.size)?;
            if piece.is_empty() {
                break;
            }
            let encode = encoding.encode.clone();
            let rows = piece.iter().map(|chunk| chunk.rows).sum();
            encoding.jobs.push(bytes, move || (rows, encode(&piece)));
        }
        let Some((rows, encoded)) = encoding.jobs.pop() else {
            self.end();
            return Ok(None);
        };
        self.given += rows as u64;
        encoded.map(Some)
    }

    fn end(&mut self) {
        self.ended.get_or_insert_with(|| self.context.elapsed());
    }

    fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        self.context.check_cancelled()?;
        self.ahead.pop_front().map(Ok).or_else(|| self.chunks.next()).transpose()
    }

    /// The next rows, and their bytes. Only the last piece has no chunk.
    fn next_piece(&mut self, size: PieceSize) -> Result<(Vec<Chunk>, usize)> {
        let mut piece = Vec::new();
        let mut room = size;
        while room.rows > 0
            && room.bytes > 0
            && let Some(mut chunk) = self.next_chunk()?
        {
            let taken = fitting(&chunk, room);
            if taken.rows < chunk.rows {
                self.ahead.push_front(chunk.slice(taken.rows..chunk.rows));
                chunk = chunk.slice(0..taken.rows);
            }
            room.rows -= taken.rows;
            room.bytes = room.bytes.saturating_sub(taken.bytes);
            piece.extend((chunk.rows > 0).then_some(chunk));
        }
        Ok((piece, size.bytes - room.bytes))
    }
}

/// A cell as people read it: geometry is WKT.
pub(crate) fn spelled(cell: Cell, field: &Field) -> Result<String> {
    match (cell, field.geometry()) {
        (Cell::Blob(wkb), Some(_)) => Ok(Geometry::from_wkb(wkb)?.to_string()),
        _ => Ok(cell.to_value().to_string()),
    }
}

/// The first rows of `chunk`, up to the one that fills `room`.
fn fitting(chunk: &Chunk, room: PieceSize) -> PieceSize {
    let lengths = chunk.columns.iter().map(|column| column.lengths().sum::<usize>());
    let bytes = CELL_BYTES * chunk.columns.len() * chunk.rows + lengths.sum::<usize>();
    if chunk.rows <= room.rows && bytes < room.bytes {
        return PieceSize { rows: chunk.rows, bytes };
    }
    let mut row_bytes = vec![CELL_BYTES * chunk.columns.len(); chunk.rows.min(room.rows)];
    for column in &chunk.columns {
        row_bytes.iter_mut().zip(column.lengths()).for_each(|(bytes, length)| *bytes += length);
    }
    let mut taken = PieceSize { rows: 0, bytes: 0 };
    for bytes in row_bytes {
        taken.rows += 1;
        taken.bytes += bytes;
        if taken.bytes >= room.bytes {
            break;
        }
    }
    taken
}

impl Iterator for ResultSet {
    type Item = Result<Chunk>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.next_chunk();
        match &next {
            Ok(Some(chunk)) => self.given += chunk.rows as u64,
            _ => self.end(),
        }
        next.transpose()
    }
}

impl Pieces for ResultSet {
    fn peek(&mut self, size: PieceSize) -> Result<Vec<Chunk>> {
        let (piece, _) = self.next_piece(size)?;
        piece.iter().rev().for_each(|chunk| self.ahead.push_front(chunk.clone()));
        Ok(piece)
    }

    fn encode_all<T: Send + 'static>(
        &mut self,
        size: PieceSize,
        encode: Encode<T>,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        let mut encoding = self.encoding(size, encode);
        while let Some(encoded) = self.next_encoded(&mut encoding)? {
            take(encoded)?;
        }
        Ok(())
    }
}
