//! A stream of text in any encoding, as UTF-8.

use std::io::Read;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_16BE, UTF_16LE};

use super::Charset;
use crate::{Error, Result};

const BLOCK: u64 = 128 << 10;

/// Decodes a block at a time, and refuses bytes that are not text in the encoding.
pub struct Utf8Reader<R> {
    input: R,
    charset: Charset,
    decoder: Option<Decoder>,
    block: Vec<u8>,
    bytes_read: u64,
    lines: u64,
    ended: bool,
}

impl<R: Read> Utf8Reader<R> {
    /// A byte-order mark, or the zeros of UTF-16, outrank `charset`.
    pub fn new(mut input: R, charset: Charset) -> Result<Self> {
        let mut block = Vec::new();
        let bytes_read = input.by_ref().take(BLOCK).read_to_end(&mut block)? as u64;
        let charset = Charset::marked_in(&block)?.unwrap_or(charset);
        let decoder = match charset {
            Charset::Standard(encoding) => Some(encoding.new_decoder_with_bom_removal()),
            Charset::Dos(_) => None,
        };
        Ok(Self { input, charset, decoder, block, bytes_read, lines: 0, ended: false })
    }

    /// Appends more text to `text`, or returns false at the end.
    pub fn fill(&mut self, text: &mut String) -> Result<bool> {
        if self.ended {
            return Ok(false);
        }
        let start = text.len();
        self.ended = self.block.is_empty();
        let outcome = match &mut self.decoder {
            Some(decoder) => {
                // No encoding takes more than three bytes of UTF-8 for one of its own.
                let mut decoded = String::with_capacity(3 * self.block.len() + 16);
                let block = &self.block;
                let done =
                    decoder.decode_to_string_without_replacement(block, &mut decoded, self.ended);
                text.push_str(&decoded);
                done.0
            }
            None => {
                text.push_str(&self.charset.decode(&self.block));
                DecoderResult::InputEmpty
            }
        };
        self.lines += memchr::memchr_iter(b'\n', &text.as_bytes()[start..]).count() as u64;
        if outcome != DecoderResult::InputEmpty {
            let (line, charset) = (self.lines + 1, self.charset);
            let advice = match self.ended {
                true => "the file seems cut short",
                false => "name the file's encoding with `encoding()`, such as windows-1252",
            };
            return Err(Error::invalid(format_args!(
                "line {line} is not {charset} text: {advice}"
            )));
        }
        self.block.clear();
        if !self.ended {
            self.bytes_read += self.input.by_ref().take(BLOCK).read_to_end(&mut self.block)? as u64;
        }
        Ok(true)
    }

    pub fn bytes_read(&self) -> u64 {
        self.bytes_read
    }

    /// The line breaks in all the text so far.
    pub fn lines(&self) -> u64 {
        self.lines
    }
}

impl Charset {
    /// The encoding that the start of a file puts beyond doubt.
    pub fn marked_in(head: &[u8]) -> Result<Option<Self>> {
        let encoding = match head {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] | [_, 0, 0, 0, ..] | [0, 0, 0, ..] => {
                return Err(Error::invalid("it is binary or UTF-32 text: save it as UTF-8"));
            }
            [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
            [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
            _ => None,
        };
        Ok(Encoding::for_bom(head).map(|(marked, _)| marked).or(encoding).map(Self::Standard))
    }

    /// Reads a whole file to tell its encoding, with a warning if that is a guess.
    #[cfg(feature = "csv")]
    pub fn detect(mut input: impl Read) -> Result<(Self, Option<String>)> {
        use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};

        let (mut block, mut sample) = (Vec::new(), Vec::new());
        let (mut valid, mut invalid) = (0, 0);
        input.by_ref().take(BLOCK).read_to_end(&mut block)?;
        if let Some(marked) = Self::marked_in(&block)? {
            return Ok((marked, None));
        }
        while !block.is_empty() {
            // A block ends at a line break where it has one, so as not to split a character.
            let end = memchr::memrchr(b'\n', &block).map_or(block.len(), |last| last + 1);
            if !block[..end].is_ascii() {
                for line in block[..end].split_inclusive(|&b| b == b'\n').filter(|l| !l.is_ascii())
                {
                    for chunk in line.utf8_chunks() {
                        valid += chunk.valid().bytes().filter(|&byte| byte >= 0xc0).count();
                        invalid += usize::from(!chunk.invalid().is_empty());
                    }
                    if sample.len() < BLOCK as usize {
                        sample.extend_from_slice(line);
                    }
                }
            }
            block.drain(..end);
            input.by_ref().take(BLOCK).read_to_end(&mut block)?;
        }
        // Mostly UTF-8 is UTF-8 with a flaw, whose line the decoder will name.
        if invalid == 0 || valid > invalid {
            return Ok((Self::UTF_8, None));
        }
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(&sample, true);
        let guess = Self::Standard(detector.guess(None, Utf8Detection::Deny));
        // A few accents are too little to tell the Latin code pages apart.
        let accents = guess.decode(&sample).chars().all(|c| c < '\u{370}');
        let charset = if accents && invalid < 20 { Self::WINDOWS_1252 } else { guess };
        let text = charset.decode(&sample);
        let example = text.split([',', ';', '\t', '"', '\r', '\n']).find(|cell| !cell.is_ascii());
        let warning = format!(
            "the text is not UTF-8 and was read as {charset}, which gives {}; if that is wrong, \
             name the encoding with `encoding()`",
            super::excerpt(example.unwrap_or_default())
        );
        Ok((charset, Some(warning)))
    }
}
