//! The buffer between a text format and its file or stream.

use std::fmt::Display;
use std::io::Write;

use super::{Destination, OutputFile};
use crate::Result;

/// How much text gathers before it is passed on: the size of a Linux pipe.
const FLUSH_BYTES: usize = 64 << 10;

enum Target<'a> {
    File(OutputFile),
    Stream(&'a mut dyn Write),
    /// The text stays in the buffer.
    Nowhere,
}

impl Target<'_> {
    fn write_all(&mut self, text: &[u8]) -> Result<()> {
        match self {
            Self::File(file) => Ok(file.write_all(text)?),
            Self::Stream(stream) => Ok(stream.write_all(text)?),
            Self::Nowhere => Ok(()),
        }
    }
}

/// Appending cannot fail, so only [`end_row`](Self::end_row) has an error to check.
pub(super) struct TextOutput<'a> {
    pub(super) buffer: Vec<u8>,
    target: Target<'a>,
}

impl<'a> TextOutput<'a> {
    pub(super) fn new(destination: Destination<'a>) -> Result<Self> {
        let target = match destination {
            Destination::Path(path) => Target::File(OutputFile::create(path)?),
            Destination::Stream(stream) => Target::Stream(stream),
        };
        Ok(Self { buffer: Vec::new(), target })
    }

    /// For text that is made apart from the output, and is taken from the buffer.
    pub(super) fn detached() -> Self {
        Self { buffer: Vec::new(), target: Target::Nowhere }
    }

    #[inline]
    pub(super) fn push(&mut self, text: &str) {
        self.buffer.extend_from_slice(text.as_bytes());
    }

    #[inline]
    pub(super) fn push_int(&mut self, int: i64) {
        self.push(itoa::Buffer::new().format(int));
    }

    /// The shortest digits that read back to the same bits.
    #[inline]
    pub(super) fn push_float(&mut self, float: f64) {
        self.push(ryu::Buffer::new().format(float));
    }

    pub(super) fn push_display(&mut self, value: impl Display) {
        write!(self.buffer, "{value}").expect("a Vec takes any write");
    }

    #[inline]
    pub(super) fn end_row(&mut self) -> Result<()> {
        if self.buffer.len() < FLUSH_BYTES { Ok(()) } else { self.pass_on() }
    }

    /// Adds much text, which goes past the buffer.
    pub(super) fn write_whole(&mut self, text: &[u8]) -> Result<()> {
        self.pass_on()?;
        self.target.write_all(text)
    }

    fn pass_on(&mut self) -> Result<()> {
        self.target.write_all(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.pass_on()?;
        match self.target {
            Target::File(file) => file.commit(),
            Target::Stream(stream) => Ok(stream.flush()?),
            Target::Nowhere => Ok(()),
        }
    }
}
