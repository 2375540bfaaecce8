//! Running the `parquet` crate, on a thread of its own.
//!
//! The crate panics on some damaged files. There, that ends only the decoding, and is an error.

use std::fs::File;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::sync::{Arc, Once};
use std::thread::{self, Scope, ScopedJoinHandle};

use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData};
use parquet::schema::types::Type;

use super::damaged;
use super::leaf::Leaf;
use super::pages::CheckedPages;
use crate::{Error, Result};

const THREAD_NAME: &str = "strabo-parquet";

/// The crate recurses once for each level of the schema, before its depth can be checked.
const STACK_BYTES: usize = 64 << 20;

/// How deep lists, maps and structs may nest. A list or a map counts twice.
const MAX_DEPTH: usize = 64;

const BATCH_ROWS: i64 = 8192;
const BATCH_BYTES: i64 = 1 << 20;

/// The leaves of the schema, and the number of rows that they hold.
type Batch = (Vec<Leaf>, usize);

pub(super) fn metadata(file: &File) -> Result<ParquetMetaData> {
    fn nests_within(field: &Type, levels: usize) -> bool {
        field.is_primitive()
            || levels > 0 && field.get_fields().iter().all(|child| nests_within(child, levels - 1))
    }
    let parse = || {
        let metadata = ParquetMetaDataReader::new().parse_and_finish(file).map_err(failure)?;
        match nests_within(metadata.file_metadata().schema(), MAX_DEPTH) {
            true => Ok(metadata),
            false => Err(Error::invalid(format_args!("its columns nest over {MAX_DEPTH} deep"))),
        }
    };
    thread::scope(|scope| join(spawn(scope, parse)?))
}

/// Calls `take` with each batch in order. Leaves that are not `wanted` come empty.
pub(super) fn for_each_batch(
    file: File,
    metadata: &ParquetMetaData,
    wanted: &[bool],
    mut take: impl FnMut(Vec<Leaf>, usize) -> Result<()>,
) -> Result<()> {
    let file = Arc::new(file);
    thread::scope(|scope| {
        let (sender, batches) = sync_channel(2);
        let decoder = spawn(scope, move || {
            (metadata.row_groups().iter())
                .try_for_each(|group| send_group(&file, group, wanted, &sender))
                .map_err(failure)
        })?;
        let taken = batches.into_iter().try_for_each(|(leaves, rows)| take(leaves, rows));
        taken.and(join(decoder))
    })
}

fn send_group(
    file: &Arc<File>,
    group: &RowGroupMetaData,
    wanted: &[bool],
    sender: &SyncSender<Batch>,
) -> Result<(), ParquetError> {
    let mut rows_left = usize::try_from(group.num_rows())?;
    if rows_left == 0 {
        return Ok(());
    }
    let mut readers: Vec<Option<ColumnReader>> = Vec::new();
    for (chunk, &wanted) in group.columns().iter().zip(wanted) {
        let pages = wanted.then(|| CheckedPages::new(file, chunk, rows_left)).transpose()?;
        readers
            .push(pages.map(|pages| get_column_reader(chunk.column_descr_ptr(), Box::new(pages))));
    }
    let row_bytes = (group.total_byte_size() / group.num_rows()).max(16 * wanted.len() as i64);
    let batch_rows = (BATCH_BYTES / row_bytes).clamp(1, BATCH_ROWS) as usize;
    let sizes = group.columns().iter().map(|chunk| chunk.uncompressed_size());
    let largest = (0..).zip(sizes).filter(|&(leaf, _)| wanted[leaf]).max_by_key(|&(_, size)| size);
    let largest = largest.map(|(leaf, _)| leaf);
    while rows_left > 0 {
        let mut leaves: Vec<Leaf> = readers.iter().map(|_| Leaf::default()).collect();
        let mut rows = batch_rows.min(rows_left);
        if let Some((leaf, Some(reader))) = largest.map(|leaf| (leaf, &mut readers[leaf])) {
            rows = read_until_full(&mut leaves[leaf], reader, rows)?;
        }
        for (position, (leaf, reader)) in leaves.iter_mut().zip(&mut readers).enumerate() {
            if let Some(reader) = reader.as_mut().filter(|_| Some(position) != largest) {
                leaf.read(reader, rows)?;
            }
        }
        leaves.iter_mut().for_each(Leaf::join_arrays);
        rows_left -= rows;
        sender.send((leaves, rows)).map_err(|_| ParquetError::General("abandoned".into()))?;
    }
    Ok(())
}

/// Reads up to `most` rows, and returns how many. The average size of a row says little, as a
/// file of shapes often starts with its largest.
fn read_until_full(
    leaf: &mut Leaf,
    reader: &mut ColumnReader,
    most: usize,
) -> Result<usize, ParquetError> {
    let mut rows = 0;
    while rows < most && leaf.bytes() < BATCH_BYTES as usize {
        let fitting = (BATCH_BYTES as usize - leaf.bytes()) / (leaf.bytes() / rows.max(1)).max(1);
        let step = fitting.clamp(1, 1 + 8 * rows).min(most - rows);
        leaf.read(reader, step)?;
        rows += step;
    }
    Ok(rows)
}

fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> Result<T> + Send + 'scope,
) -> Result<ScopedJoinHandle<'scope, Result<T>>> {
    static QUIETEN: Once = Once::new();
    QUIETEN.call_once(|| {
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if thread::current().name() != Some(THREAD_NAME) {
                report(panic);
            }
        }));
    });
    let thread = thread::Builder::new().name(THREAD_NAME.to_owned()).stack_size(STACK_BYTES);
    Ok(thread.spawn_scoped(scope, work)?)
}

fn join<T>(thread: ScopedJoinHandle<Result<T>>) -> Result<T> {
    thread.join().unwrap_or_else(|_| Err(damaged("it cannot be decoded")))
}

fn failure(error: ParquetError) -> Error {
    match error {
        ParquetError::NYI(what) => {
            Error::invalid(format_args!("it uses a part of Parquet that is not supported: {what}"))
        }
        ParquetError::General(problem) | ParquetError::EOF(problem) => damaged(problem),
        other => damaged(other),
    }
}
