//! How a column holds one value.

use super::Cell;

pub(super) const NULL: u8 = 0;
const BOOL: u8 = 1;
pub(super) const INT: u8 = 2;
pub(super) const FLOAT: u8 = 3;
const DATE: u8 = 4;
pub(super) const LOCAL_TIME: u8 = 5;
pub(super) const ZONED_TIME: u8 = 6;
pub(super) const INTERVAL: u8 = 7;
/// Text that lies in the buffer of a [`Lender`](super::Lender).
pub(super) const LENT: u8 = 8;
// From here on, a value lies in the buffers.
pub(super) const TEXT: u8 = 9;
pub(super) const JSON: u8 = 10;
pub(super) const BLOB: u8 = 11;
pub(super) const SHAPE: u8 = 12;

/// The most bytes of a short value.
pub(super) const SHORT: usize = 32;

/// Whether a slot with that head needs no buffer.
#[inline(always)]
pub(super) fn is_plain(head: u64) -> bool {
    (head as u8) < TEXT
}

/// The bytes that a slot with that head has in the buffers.
#[inline(always)]
pub(super) fn length_of(head: u64) -> usize {
    if is_plain(head) { 0 } else { (head >> 32) as usize }
}

/// A [`Cell`] as two words, which stay in registers. An enum would be put together in memory, and
/// the processor stalls on reading back at once what it has written in parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Slot {
    /// The kind, and in the high half a length, the months or the offset.
    pub head: u64,
    /// The number, or the start in the [`Buffers`].
    pub word: u64,
}

impl Slot {
    pub const NULL: Self = Self::new(NULL, 0, 0);
    pub const TRUE: Self = Self::new(BOOL, 0, 1);

    #[inline(always)]
    const fn new(kind: u8, small: u32, word: u64) -> Self {
        Self { head: kind as u64 | (small as u64) << 32, word }
    }

    /// That of text or bytes.
    #[inline(always)]
    pub fn buffered(kind: u8, start: usize, len: usize) -> Self {
        let len = u32::try_from(len);
        let len = len.expect("records, readers and functions keep a value under 4 GiB");
        Self::new(kind, len, start as u64)
    }

    /// That of a value that needs no buffer. Any other is taken for a null.
    #[inline(always)]
    pub fn plain(cell: Cell) -> Self {
        match cell {
            Cell::Bool(flag) => Self::new(BOOL, 0, flag.into()),
            Cell::Int(int) => Self::new(INT, 0, int as u64),
            Cell::Float(float) => Self::new(FLOAT, 0, float.to_bits()),
            Cell::Date(days) => Self::new(DATE, 0, days as u64),
            Cell::Timestamp(micros, None) => Self::new(LOCAL_TIME, 0, micros as u64),
            Cell::Timestamp(micros, Some(offset)) => {
                Self::new(ZONED_TIME, offset as u32, micros as u64)
            }
            Cell::Interval(months, micros) => Self::new(INTERVAL, months as u32, micros as u64),
            _ => Self::NULL,
        }
    }

    #[inline(always)]
    pub fn kind(self) -> u8 {
        self.head as u8
    }

    #[inline(always)]
    fn small(self) -> u32 {
        (self.head >> 32) as u32
    }

    /// Whether it shares the bytes of the slot `before` it, and so many that they are not to be copied again.
    #[inline(always)]
    pub fn repeats(self, before: Self) -> bool {
        self.length() > SHORT && self == before
    }

    /// The bytes that it has in the buffers.
    #[inline(always)]
    pub fn length(self) -> usize {
        length_of(self.head)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Buffers {
    pub text: String,
    pub bytes: Vec<u8>,
}

impl Buffers {
    #[inline(always)]
    pub fn cell(&self, slot: Slot) -> Cell<'_> {
        let Slot { word, .. } = slot;
        let text = || &self.text[word as usize..][..slot.small() as usize];
        match slot.kind() {
            BOOL => Cell::Bool(word != 0),
            INT => Cell::Int(word as i64),
            FLOAT => Cell::Float(f64::from_bits(word)),
            DATE => Cell::Date(word as i32),
            LOCAL_TIME => Cell::Timestamp(word as i64, None),
            ZONED_TIME => Cell::Timestamp(word as i64, Some(slot.small() as i16)),
            INTERVAL => Cell::Interval(slot.small() as i32, word as i64),
            TEXT => Cell::Text(text()),
            JSON => Cell::Json(text()),
            BLOB => Cell::Blob(self.bytes_of(slot)),
            SHAPE => Cell::Shape(self.bytes_of(slot)),
            _ => Cell::Null,
        }
    }

    /// The one that a slot with that head points into.
    #[inline(always)]
    pub fn holding(&self, head: u64) -> &[u8] {
        if matches!(head as u8, TEXT | JSON) { self.text.as_bytes() } else { &self.bytes }
    }

    /// Appends the short text or bytes of the slots with that head and these words.
    pub fn copy_alike(&self, head: u64, words: &[u64], out: &mut Vec<u8>) {
        let (all, length) = (self.holding(head), length_of(head));
        let (first, end) = (out.len(), out.len() + length * words.len());
        out.resize(end + SHORT, 0);
        let out_bytes = &mut out[first..];
        for (row, &start) in words.iter().enumerate() {
            let (from, to) = (&all[start as usize..], &mut out_bytes[row * length..]);
            // A copy of a known size needs no call, and the next overwrites what it has too much.
            match (from.first_chunk::<SHORT>(), to.first_chunk_mut()) {
                (Some(from), Some(to)) => *to = *from,
                _ => to[..length].copy_from_slice(&from[..length]),
            }
        }
        out.truncate(end);
    }

    /// Those of a blob or a shape.
    #[inline(always)]
    pub fn bytes_of(&self, slot: Slot) -> &[u8] {
        &self.bytes[slot.word as usize..][..slot.small() as usize]
    }

    #[inline(always)]
    pub fn keep(&mut self, cell: Cell) -> Slot {
        match cell {
            Cell::Text(text) => self.keep_text(TEXT, text),
            Cell::Json(text) => self.keep_text(JSON, text),
            Cell::Blob(bytes) => self.keep_bytes(BLOB, bytes),
            Cell::Shape(bytes) => self.keep_bytes(SHAPE, bytes),
            plain => Slot::plain(plain),
        }
    }

    #[inline(always)]
    fn keep_text(&mut self, kind: u8, text: &str) -> Slot {
        let start = self.text.len();
        self.text.push_str(text);
        Slot::buffered(kind, start, text.len())
    }

    #[inline(always)]
    fn keep_bytes(&mut self, kind: u8, bytes: &[u8]) -> Slot {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(bytes);
        Slot::buffered(kind, start, bytes.len())
    }

    #[inline]
    pub fn memory(&self) -> usize {
        self.text.capacity() + self.bytes.capacity()
    }
}
