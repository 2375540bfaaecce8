//! Words on a map.

use std::io::Write;

use super::{INK, PAPER};
use crate::Result;

/// Text that can be nothing else in XML. What XML does not allow becomes a replacement character.
pub(crate) fn escaped(text: &str) -> String {
    let mut safe = String::new();
    for character in text.chars() {
        match character {
            '&' => safe += "&amp;",
            '<' => safe += "&lt;",
            '>' => safe += "&gt;",
            '"' => safe += "&quot;",
            '\t' | '\n' | '\r' => safe.push(' '),
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => safe.push(char::REPLACEMENT_CHARACTER),
            _ => safe.push(character),
        }
    }
    safe
}

pub(crate) fn shortened(text: &str, most: usize) -> String {
    text.char_indices().nth(most).map_or(text.into(), |(end, _)| format!("{}…", &text[..end]))
}

/// A guess, since the viewer chooses the font.
pub(crate) fn width(text: &str, size: i64) -> i64 {
    let percent = |letter: char| {
        if letter >= '\u{2e80}' {
            100
        } else if letter.is_uppercase() {
            70
        } else {
            53
        }
    };
    text.chars().map(percent).sum::<i64>() * size / 100
}

/// To three digits, or to a whole number.
pub(crate) fn rounded(number: f64) -> String {
    let decimals =
        if number > 0.0 { (2.0 - number.log10().floor()).clamp(0.0, 9.0) as usize } else { 0 };
    let text = format!("{number:.decimals$}");
    if decimals > 0 { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
}

pub(super) fn metres(length: f64) -> String {
    if length < 1e3 {
        format!("{} m", rounded(length))
    } else {
        format!("{} km", rounded(length / 1e3))
    }
}

/// Text with a rim of paper, so that it can be read on anything.
pub(super) fn draw_haloed(out: &mut dyn Write, place: &str, text: &str) -> Result<()> {
    let paint = format!(r#"fill="{INK}" stroke="{PAPER}" stroke-width="5" paint-order="stroke""#);
    Ok(writeln!(out, "<text {place} {paint}>{}</text>", escaped(text))?)
}
