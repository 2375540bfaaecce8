//! A record, read in place.

use crate::{Error, Result};

/// The bytes of a record that is too large for one page, fetched as they are asked for.
pub trait Scattered {
    /// Fills `out` from `offset`. The range lies inside the record.
    fn read(&self, offset: usize, out: &mut [u8]) -> Result<()>;
}

/// A record's bytes, borrowed from pinned pages.
#[derive(Clone, Copy)]
pub enum Record<'a> {
    /// A record that lies in one page, or in memory.
    Whole(&'a [u8]),
    /// A larger one.
    Paged {
        /// Its length in bytes.
        len: usize,
        /// Its pages. Reading again from the last few is cheap.
        pages: &'a dyn Scattered,
    },
}

impl<'a> Record<'a> {
    /// The length in bytes.
    #[inline]
    pub fn size(&self) -> usize {
        match self {
            Self::Whole(bytes) => bytes.len(),
            Self::Paged { len, .. } => *len,
        }
    }

    /// The `len` bytes at `offset`: in place if possible, else copied into `scratch`.
    #[inline]
    pub fn slice<'s>(&self, offset: usize, len: usize, scratch: &'s mut [u8]) -> Result<&'s [u8]>
    where
        'a: 's,
    {
        if offset.checked_add(len).is_none_or(|end| end > self.size()) {
            return Err(Error::corrupt("a record is shorter than its contents say"));
        }
        match self {
            Self::Whole(bytes) => Ok(&bytes[offset..offset + len]),
            Self::Paged { pages, .. } => {
                pages.read(offset, &mut scratch[..len])?;
                Ok(&scratch[..len])
            }
        }
    }

    /// All the bytes, copied only if they span pages.
    #[inline(always)]
    pub fn bytes(&self) -> Result<std::borrow::Cow<'a, [u8]>> {
        match *self {
            Self::Whole(bytes) => Ok(bytes.into()),
            Self::Paged { len, pages } => {
                let mut bytes = vec![0; len];
                pages.read(0, &mut bytes)?;
                Ok(bytes.into())
            }
        }
    }
}
