//! A window that slides over a stream of JSON, so that only one feature need be in memory.

use std::io::Read;

use super::json::Json;
use crate::read::text::{MAX_RECORD_BYTES, Utf8Reader, record_too_long};
use crate::{Error, Result};

/// A failure this near the window's end may be a token that the end cut in two.
const LONGEST_FRAGMENT: usize = 16;

pub(super) struct Window<R> {
    pub input: Utf8Reader<R>,
    text: String,
    at: usize,
    ended: bool,
    /// Whether reading or decoding has failed, which cannot be repeated.
    spoilt: bool,
}

impl<R: Read> Window<R> {
    pub fn new(input: Utf8Reader<R>) -> Self {
        Self { input, text: String::new(), at: 0, ended: false, spoilt: false }
    }

    pub fn is_spoilt(&self) -> bool {
        self.spoilt
    }

    /// Runs `parse` on what comes next, and again on more of it for as long as it runs out of
    /// text. So `parse` must be safe to repeat, and must end on a token that cannot go on.
    pub fn parse<T>(&mut self, mut parse: impl FnMut(&mut Json) -> Result<T>) -> Result<T> {
        loop {
            let mut json = Json { text: &self.text, at: self.at };
            let outcome = parse(&mut json);
            if outcome.is_ok() || self.ended || json.at + LONGEST_FRAGMENT < self.text.len() {
                self.at = json.at;
                return outcome.map_err(|error| self.locate(error));
            }
            self.slide().inspect_err(|_| self.spoilt = true)?;
        }
    }

    /// Runs `parse` like [`Self::parse`], but leaves the text unread.
    pub fn look_ahead<T>(&mut self, mut parse: impl FnMut(&mut Json) -> Result<T>) -> Result<T> {
        let mut start = 0;
        let outcome = self.parse(|json| {
            start = json.at;
            parse(json)
        });
        self.at = start;
        outcome
    }

    /// Reads the bracket that opens an array, and says whether an item follows.
    pub fn open_array(&mut self) -> Result<bool> {
        self.parse(|json| {
            json.expect(b'[', "an array of features")?;
            json.eat(b']').map(|empty| !empty)
        })
    }

    /// The first byte of the next JSON text, past the separators of a sequence.
    pub fn next_text(&mut self) -> Result<Option<u8>> {
        loop {
            let separators = [' ', '\t', '\r', '\n', ',', '\u{1a}', '\u{1e}', '\u{feff}'];
            let rest = self.text[self.at..].trim_start_matches(separators);
            self.at = self.text.len() - rest.len();
            if self.ended || !rest.is_empty() {
                return Ok(rest.bytes().next());
            }
            self.slide()?;
        }
    }

    /// Drops what is read and at least doubles the rest, so repeated parsing stays linear.
    fn slide(&mut self) -> Result<()> {
        self.text.drain(..self.at);
        self.at = 0;
        if self.text.len() >= MAX_RECORD_BYTES {
            return Err(self.locate(record_too_long("feature")));
        }
        let wanted = (2 * self.text.len()).clamp(1, MAX_RECORD_BYTES);
        while self.text.len() < wanted && !self.ended {
            self.ended = !self.input.fill(&mut self.text)?;
        }
        Ok(())
    }

    /// Puts the line that the window has reached in front of `error`.
    pub fn locate(&self, error: Error) -> Error {
        let ahead = memchr::memchr_iter(b'\n', &self.text.as_bytes()[self.at..]).count() as u64;
        error.context(format_args!("line {}", self.input.lines() - ahead + 1))
    }
}
