//! Checks on the sizes in a column's pages, by which the `parquet` crate allocates unchecked.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;

/// The most values in a page. Writers stop near a million, unless one row has more.
const MAX_PAGE_VALUES: u64 = 1 << 27;

const USUAL_PAGE_BYTES: u64 = 16 << 20;

/// The pages of one column of one row group.
pub(super) struct CheckedPages {
    pages: SerializedPageReader<Chunk>,
    peeked: Option<Page>,
    values_left: u64,
    /// How many kinds of level, of repetition and of definition, start a version 1 page.
    level_runs: usize,
}

impl CheckedPages {
    pub(super) fn new(file: &Arc<File>, chunk: &ColumnChunkMetaData, rows: usize) -> Result<Self> {
        // Some writers understate the size, so a page of a usual size is never doubted.
        let max_page_bytes = u64::try_from(chunk.uncompressed_size())?.max(USUAL_PAGE_BYTES);
        let source = Chunk { file: file.clone(), length: file.len(), max_page_bytes };
        let column = chunk.column_descr();
        Ok(Self {
            pages: SerializedPageReader::new(Arc::new(source), chunk, rows, None)?,
            peeked: None,
            values_left: u64::try_from(chunk.num_values())?,
            level_runs: usize::from(column.max_rep_level() > 0)
                + usize::from(column.max_def_level() > 0),
        })
    }

    fn is_plausible(&mut self, page: &Page) -> bool {
        let count = u64::from(page.num_values());
        if page.is_dictionary_page() {
            return count <= page.buffer().len() as u64 + 8;
        }
        let Some(left) = self.values_left.checked_sub(count) else { return false };
        self.values_left = left;
        let lists_lengths = matches!(
            page.encoding(),
            Encoding::DELTA_LENGTH_BYTE_ARRAY | Encoding::DELTA_BYTE_ARRAY
        );
        count <= MAX_PAGE_VALUES
            && (!lists_lengths || self.lengths_in(page).is_none_or(|lengths| lengths <= count))
    }

    /// How many lengths a delta-encoded page says that it has.
    fn lengths_in(&self, page: &Page) -> Option<u64> {
        let mut rest = &page.buffer()[..];
        if let Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } = *page {
            rest.split_off(..def_levels_byte_len as usize + rep_levels_byte_len as usize)?;
        } else {
            for _ in 0..self.level_runs {
                let length = u32::from_le_bytes(*rest.first_chunk()?);
                rest.split_off(..4 + length as usize)?;
            }
        }
        let (_block_size, _blocks) = (varint(&mut rest)?, varint(&mut rest)?);
        varint(&mut rest)
    }
}

impl PageReader for CheckedPages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        if let Some(page) = self.peeked.take() {
            return Ok(Some(page));
        }
        match self.pages.get_next_page()? {
            Some(page) if !self.is_plausible(&page) => Err(implausible()),
            page => Ok(page),
        }
    }

    /// Reads the whole page, so that [`Chunk::get_read`] is only ever asked for a header.
    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.peeked = self.get_next_page()?;
        Ok(self.peeked.as_ref().map(|page| PageMetadata {
            num_rows: None,
            num_levels: Some(page.num_values() as usize),
            is_dict: page.is_dictionary_page(),
        }))
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.get_next_page().map(drop)
    }
}

impl Iterator for CheckedPages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

/// The file, as one column reads it.
struct Chunk {
    file: Arc<File>,
    length: u64,
    max_page_bytes: u64,
}

impl Length for Chunk {
    fn len(&self) -> u64 {
        self.length
    }
}

impl ChunkReader for Chunk {
    type T = BufReader<File>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        // A header in Thrift: each of the first two 32-bit fields, the page's type and its
        // uncompressed size, follows the tag 0x15, and is doubled to make room for a sign.
        let mut reader = self.file.get_read(start)?;
        if let [0x15, _page_type, 0x15, size @ ..] = reader.fill_buf()?
            && varint(&mut &*size).is_none_or(|doubled| doubled / 2 > self.max_page_bytes)
        {
            return Err(implausible());
        }
        Ok(reader)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        match start.saturating_add(length as u64) <= self.length {
            true => self.file.get_bytes(start, length),
            false => Err(implausible()),
        }
    }
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let last = bytes.iter().position(|byte| byte & 0x80 == 0)?;
    let digits = bytes.split_off(..=last)?.iter().rev();
    Some(digits.fold(0, |number: u64, byte| number.saturating_mul(128) | u64::from(byte & 0x7f)))
}

fn implausible() -> ParquetError {
    ParquetError::General("a page claims more than its column holds".to_owned())
}
