//! The syntax of CRS WKT, which all its dialects share.

use crate::{Error, Result};

const MAX_DEPTH: usize = 32;

/// `KEYWORD["text", 1.5, CHILD[...]]`.
pub(super) struct Node<'a> {
    /// In upper case.
    pub keyword: String,
    /// The texts, numbers and bare words, in order.
    pub values: Vec<&'a str>,
    pub children: Vec<Node<'a>>,
    /// The whole node as it was written.
    text: &'a str,
}

impl<'a> Node<'a> {
    /// Parses the first node. ESRI puts a vertical system after it.
    pub fn parse(text: &'a str) -> Result<Self> {
        Self::parse_nested(text, 0)
            .ok_or_else(|| Error::invalid("the coordinate system's WKT is malformed or cut short"))
    }

    fn parse_nested(text: &'a str, depth: usize) -> Option<Self> {
        let open = text.find(['[', '(']).filter(|_| depth < MAX_DEPTH)?;
        let keyword = text[..open].trim().to_ascii_uppercase();
        let (mut values, mut children) = (Vec::new(), Vec::new());
        let mut rest = &text[open + 1..];
        loop {
            rest = rest.trim_start_matches(|c: char| c == ',' || c.is_whitespace());
            if let Some(after) = rest.strip_prefix([']', ')']) {
                let text = &text[..text.len() - after.len()];
                return Some(Self { keyword, values, children, text });
            }
            if let Some(quoted) = rest.strip_prefix('"') {
                let mut end = quoted.find('"')?;
                while quoted[end + 1..].starts_with('"') {
                    end += 2 + quoted[end + 2..].find('"')?;
                }
                values.push(&quoted[..end]);
                rest = &quoted[end + 1..];
                continue;
            }
            let end = rest.find([',', '[', '(', ']', ')'])?;
            if rest[end..].starts_with(['[', '(']) {
                let child = Self::parse_nested(rest, depth + 1)?;
                rest = &rest[child.text.len()..];
                children.push(child);
            } else {
                values.push(rest[..end].trim());
                rest = &rest[end..];
            }
        }
    }

    /// The first child with one of these keywords.
    pub fn child(&self, keywords: &[&str]) -> Option<&Self> {
        self.children.iter().find(|child| keywords.contains(&child.keyword.as_str()))
    }

    pub fn name(&self) -> &'a str {
        self.values.first().copied().unwrap_or_default()
    }

    pub fn number(&self, position: usize) -> Option<f64> {
        self.values.get(position)?.parse().ok().filter(|number: &f64| number.is_finite())
    }
}
