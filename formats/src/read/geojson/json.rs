//! A cursor over JSON text.

use std::borrow::Cow;

use crate::read::text::excerpt;
use crate::{Error, ErrorKind, Result};

/// The deepest nesting of arrays and objects within a property or a geometry.
pub(super) const MAX_DEPTH: usize = 64;

pub(super) fn too_deep() -> Error {
    Error::new(ErrorKind::Limit, format_args!("it is nested deeper than {MAX_DEPTH} levels"))
}

/// After a failure, `at` is where the text went wrong: at or near its end if it merely ran out.
pub(super) struct Json<'a> {
    pub text: &'a str,
    pub at: usize,
}

impl<'a> Json<'a> {
    /// The next byte that is not white space, which is left unread.
    #[inline]
    pub fn peek(&mut self) -> Result<u8> {
        while let Some(&byte) = self.text.as_bytes().get(self.at) {
            if !matches!(byte, b' ' | b'\n' | b'\r' | b'\t') {
                return Ok(byte);
            }
            self.at += 1;
        }
        Err(self.expected("more"))
    }

    /// Reads `byte` if it comes next.
    #[inline]
    pub fn eat(&mut self, byte: u8) -> Result<bool> {
        let found = self.peek()? == byte;
        self.at += usize::from(found);
        Ok(found)
    }

    #[inline]
    pub fn expect(&mut self, byte: u8, what: &str) -> Result<()> {
        if self.eat(byte)? { Ok(()) } else { Err(self.expected(what)) }
    }

    #[cold]
    pub fn expected(&self, what: &str) -> Error {
        match self.text.get(self.at..).unwrap_or_default() {
            "" => Error::invalid("the JSON breaks off: the file seems cut short"),
            rest => Error::invalid(format_args!("expected {what}, but found {}", excerpt(rest))),
        }
    }

    /// Reads `word` if it comes next.
    #[inline]
    pub fn word(&mut self, word: &str) -> Result<bool> {
        self.peek()?;
        let found = self.text.as_bytes()[self.at..].starts_with(word.as_bytes());
        self.at += if found { word.len() } else { 0 };
        Ok(found)
    }

    /// After an item: reads a comma and returns true, or reads `close`.
    #[inline]
    pub fn more(&mut self, close: u8) -> Result<bool> {
        let byte = self.peek()?;
        if byte != b',' && byte != close {
            return Err(self.expected(if close == b']' { "',' or ']'" } else { "',' or '}'" }));
        }
        self.at += 1;
        Ok(byte == b',')
    }

    /// Calls `item` at each item of an array.
    pub fn array(&mut self, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        self.expect(b'[', "an array")?;
        let mut more = !self.eat(b']')?;
        while more {
            item(self)?;
            more = self.more(b']')?;
        }
        Ok(())
    }

    /// Calls `member` with each key of an object, at its value.
    pub fn object(&mut self, mut member: impl FnMut(&mut Self, &str) -> Result<()>) -> Result<()> {
        self.expect(b'{', "an object")?;
        let mut more = !self.eat(b'}')?;
        while more {
            let key = self.key()?;
            member(self, &key)?;
            more = self.more(b'}')?;
        }
        Ok(())
    }

    #[inline]
    pub fn key(&mut self) -> Result<Cow<'a, str>> {
        let key = self.string()?;
        self.expect(b':', "':'")?;
        Ok(key)
    }

    /// A number, rounded correctly. `NaN` and `Infinity`, which Python writes, count as such.
    #[inline]
    pub fn float(&mut self) -> Result<f64> {
        self.peek()?;
        let (float, length) = fast_float2::parse_partial(&self.text.as_bytes()[self.at..])
            .map_err(|_| self.expected("a number"))?;
        self.at += length;
        Ok(float)
    }

    #[inline]
    pub fn string(&mut self) -> Result<Cow<'a, str>> {
        self.expect(b'"', "text in double quotes")?;
        let plain = self.unescaped()?;
        if self.text.as_bytes()[self.at - 1] == b'"' {
            return Ok(plain.into());
        }
        let mut text = plain.to_owned();
        while self.text.as_bytes()[self.at - 1] == b'\\' {
            text.push(self.escape()?);
            text.push_str(self.unescaped()?);
        }
        Ok(text.into())
    }

    /// The text up to the next quote or backslash, which is read too.
    #[inline]
    fn unescaped(&mut self) -> Result<&'a str> {
        let start = self.at;
        let Some(length) = memchr::memchr2(b'"', b'\\', &self.text.as_bytes()[start..]) else {
            self.at = self.text.len();
            return Err(self.expected("a closing quote"));
        };
        self.at += length + 1;
        Ok(&self.text[start..start + length])
    }

    fn escape(&mut self) -> Result<char> {
        let escaped = match self.text.as_bytes().get(self.at) {
            Some(&byte @ (b'"' | b'\\' | b'/')) => char::from(byte),
            Some(b'b') => '\u{8}',
            Some(b'f') => '\u{c}',
            Some(b'n') => '\n',
            Some(b'r') => '\r',
            Some(b't') => '\t',
            Some(b'u') => return self.unicode_escape(),
            _ => return Err(self.expected("an escape after the backslash")),
        };
        self.at += 1;
        Ok(escaped)
    }

    fn unicode_escape(&mut self) -> Result<char> {
        let unit = |at: usize| {
            u16::from_str_radix(self.text.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok()
        };
        let first = unit(self.at - 1).ok_or_else(|| self.expected("u and four hex digits"))?;
        let units = [first].into_iter().chain(unit(self.at + 5));
        // Half a surrogate pair is valid JSON, but no character.
        let decoded = char::decode_utf16(units).next().and_then(Result::ok).unwrap_or('\u{fffd}');
        self.at += 6 * decoded.len_utf16() - 1;
        Ok(decoded)
    }

    /// Checks any value, and returns its text.
    pub fn raw(&mut self) -> Result<&'a str> {
        self.peek()?;
        let start = self.at;
        self.skip(0)?;
        Ok(&self.text[start..self.at])
    }

    fn skip(&mut self, depth: usize) -> Result<()> {
        match self.peek()? {
            b'{' | b'[' if depth == MAX_DEPTH => Err(too_deep()),
            b'{' => self.object(|json, _| json.skip(depth + 1)),
            b'[' => self.array(|json| json.skip(depth + 1)),
            b'"' => self.string().map(drop),
            _ if self.word("null")? || self.word("true")? || self.word("false")? => Ok(()),
            _ => self.float().map(drop).map_err(|_| self.expected("a JSON value")),
        }
    }
}

/// Valid JSON without its white space.
pub(super) fn compact(json: &str) -> String {
    let (mut in_string, mut escaped) = (false, false);
    let keep = |c: &char| {
        in_string ^= *c == '"' && !escaped;
        escaped = *c == '\\' && !escaped;
        in_string || !c.is_ascii_whitespace()
    };
    json.chars().filter(keep).collect()
}
