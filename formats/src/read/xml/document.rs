//! An XML document, an element at a time.
//!
//! Only XML's own five entities and numbered characters are expanded. Any other entity is an
//! error, so a document can neither blow itself up nor make Strabo open something else.

use std::io::{self, BufRead, Cursor, Read};

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::read::ReadOptions;
use crate::read::detect::head;
use crate::read::text::{Charset, MAX_RECORD_BYTES, Utf8Reader, excerpt, record_too_long};
use crate::{Error, ErrorKind, Result};

const MAX_DEPTH: usize = 64;

pub(super) struct Document<'a> {
    reader: Reader<Text<'a>>,
    buffer: Vec<u8>,
    depth: usize,
}

/// The start of an element.
pub(super) struct Tag(BytesStart<'static>);

enum Item {
    Start(Tag),
    End,
}

impl<'a> Document<'a> {
    /// Opens the document, and reads on to the inside of its outermost element.
    pub fn open(mut input: impl Read + 'a, options: &ReadOptions) -> Result<Self> {
        let head = head(&mut input)?;
        let named = Charset::from_option(options.encoding.as_deref())?;
        let charset = named.or_else(|| declared_charset(&head)).unwrap_or(Charset::UTF_8);
        let input: Box<dyn Read> = Box::new(Cursor::new(head).chain(input));
        let input = Utf8Reader::new(input, charset)?;
        let text = Text { input, block: String::new(), at: 0, feature_bytes: 0, fault: None };
        let mut reader = Reader::from_reader(text);
        reader.config_mut().expand_empty_elements = true;
        let mut document = Self { reader, buffer: Vec::new(), depth: 0 };
        document.child()?;
        Ok(document)
    }

    /// Enters the next element within the current one, or leaves the current one at its end.
    pub fn child(&mut self) -> Result<Option<Tag>> {
        Ok(match self.next(&mut String::new())? {
            Item::Start(tag) => Some(tag),
            Item::End => None,
        })
    }

    /// Reads to the end of the current element, and returns all the text in it.
    pub fn text(&mut self) -> Result<String> {
        let (mut text, depth) = (String::new(), self.depth);
        while self.depth >= depth {
            self.next(&mut text)?;
        }
        Ok(if text.trim().len() == text.len() { text } else { text.trim().to_owned() })
    }

    /// Reads to the end of the current element, and calls `leaf` with the name and text of each
    /// element without children in it. The current one is called `name`.
    pub fn leaves(&mut self, name: &str, mut leaf: impl FnMut(&str, &str)) -> Result<()> {
        let (mut text, depth) = (String::new(), self.depth);
        let mut open = Some(name.to_owned());
        while self.depth >= depth {
            text.clear();
            match self.next(&mut text)? {
                Item::Start(tag) => open = Some(tag.name().to_owned()),
                Item::End => open.take().into_iter().for_each(|name| leaf(&name, text.trim())),
            }
        }
        Ok(())
    }

    /// Reads to the end of the current element.
    pub fn skip(&mut self) -> Result<()> {
        let depth = self.depth;
        while self.depth >= depth {
            self.child()?;
        }
        Ok(())
    }

    /// Starts the count of bytes that one feature may have, and returns those read of the file.
    pub fn start_feature(&mut self) -> u64 {
        let text = self.reader.get_mut();
        text.feature_bytes = 0;
        text.input.bytes_read()
    }

    /// Reads to the next tag, and adds the text before it to `text`.
    fn next(&mut self, text: &mut String) -> Result<Item> {
        loop {
            self.buffer.clear();
            let fault = match self.reader.read_event_into(&mut self.buffer) {
                Ok(Event::Start(_)) if self.depth == MAX_DEPTH => Error::new(
                    ErrorKind::Limit,
                    format_args!("it is nested deeper than {MAX_DEPTH} levels"),
                ),
                Ok(Event::Start(tag)) => {
                    self.depth += 1;
                    return Ok(Item::Start(Tag(tag.into_owned())));
                }
                Ok(Event::End(_)) if self.depth > 0 => {
                    self.depth -= 1;
                    return Ok(Item::End);
                }
                Ok(Event::Text(piece)) => {
                    text.push_str(&piece.xml10_content());
                    continue;
                }
                Ok(Event::CData(piece)) => {
                    text.push_str(&piece.xml10_content());
                    continue;
                }
                Ok(Event::GeneralRef(entity)) => {
                    let numbered = entity.resolve_char_ref().ok().flatten().map(String::from);
                    match numbered.as_deref().or(resolve_xml_entity(&entity)) {
                        Some(expanded) => {
                            text.push_str(expanded);
                            continue;
                        }
                        None => Error::invalid(format_args!(
                            "the entity {} is not expanded: write its text in its place",
                            excerpt(&entity)
                        )),
                    }
                }
                Ok(Event::Eof) => Error::invalid("the XML breaks off: the file seems cut short"),
                Ok(_) => continue,
                Err(error) => Error::invalid(format_args!("the XML is malformed: {error}")),
            };
            let text = self.reader.get_mut();
            return Err(text.fault.take().unwrap_or_else(|| text.locate(fault)));
        }
    }
}

impl Tag {
    /// The name without its namespace.
    pub fn name(&self) -> &str {
        self.0.local_name().into_inner()
    }

    pub fn attribute(&self, name: &str) -> Option<String> {
        let mut attributes = self.0.attributes();
        let found = attributes
            .with_checks(false)
            .map_while(Result::ok)
            .find(|a| a.key.into_inner() == name)?;
        // An entity that is not XML's own stays as it is written.
        let value = found.normalized_value(XmlVersion::Implicit1_0);
        Some(value.unwrap_or_else(|_| found.value.clone()).into_owned())
    }
}

/// The encoding in `<?xml version="1.0" encoding="ISO-8859-1"?>`.
fn declared_charset(head: &[u8]) -> Option<Charset> {
    let head = String::from_utf8_lossy(head);
    let declaration = head.trim_start().strip_prefix("<?xml")?.split_once("?>")?.0;
    let name = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    // What could be read so far as ASCII is not UTF-16, whatever it says.
    Charset::from_name(name).filter(|_| !name.contains("16"))
}

/// The document as UTF-8, without its declaration.
struct Text<'a> {
    input: Utf8Reader<Box<dyn Read + 'a>>,
    block: String,
    at: usize,
    feature_bytes: usize,
    /// Why reading has failed, which the parser cannot pass on.
    fault: Option<Error>,
}

impl Text<'_> {
    fn refill(&mut self) -> Result<()> {
        if self.feature_bytes > MAX_RECORD_BYTES {
            return Err(self.locate(record_too_long("feature")));
        }
        while self.at == self.block.len() {
            let is_first = self.block.capacity() == 0;
            self.block.clear();
            self.at = 0;
            if !self.input.fill(&mut self.block)? {
                break;
            }
            if is_first && self.block.trim_start().starts_with("<?xml") {
                self.at = self.block.find("?>").map_or(0, |end| end + 2);
            }
        }
        Ok(())
    }

    fn locate(&self, error: Error) -> Error {
        let ahead = memchr::memchr_iter(b'\n', &self.block.as_bytes()[self.at..]).count() as u64;
        error.context(format_args!("line {}", self.input.lines() - ahead + 1))
    }
}

impl BufRead for Text<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if let Err(fault) = self.refill() {
            self.fault = Some(fault);
            return Err(io::ErrorKind::InvalidData.into());
        }
        Ok(&self.block.as_bytes()[self.at..])
    }

    fn consume(&mut self, length: usize) {
        self.at += length;
        self.feature_bytes += length;
    }
}

impl Read for Text<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}
