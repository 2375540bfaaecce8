//! Keeping control characters in users' text from acting on a terminal.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

/// `text` with every control character spelled out, line breaks too.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() {
            shown.extend(character.escape_debug())
        } else {
            shown.push(character)
        }
    }
    shown
}

/// Writes lines to standard error. If that is closed, there is nobody to tell.
pub fn say(message: impl Display) {
    let lines: Vec<String> = message.to_string().split('\n').map(printable).collect();
    _ = writeln!(io::stderr(), "{}", lines.join("\n"));
}

/// Standard output: as it is for a pipe or a file, and with control characters replaced for a terminal.
pub fn stdout() -> Box<dyn Write> {
    let stdout = io::stdout().lock();
    if stdout.is_terminal() {
        Box::new(Guarded { inner: stdout, is_after_c2: false })
    } else {
        Box::new(stdout)
    }
}

/// The number of characters in a line of standard output, if that is a terminal.
pub fn width() -> Option<usize> {
    let told = || std::env::var("COLUMNS").ok()?.parse().ok().filter(|&width| width > 0);
    let measured = || terminal_size::terminal_size_of(io::stdout()).map(|(width, _)| width.0);
    io::stdout().is_terminal().then(|| measured().or_else(told).unwrap_or(80).into())
}

struct Guarded<W> {
    inner: W,
    /// The byte that starts U+0080 to U+00BF is held back, as the first 32 of those are controls.
    is_after_c2: bool,
}

impl<W: Write> Write for Guarded<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut safe = Vec::with_capacity(bytes.len());
        for &byte in bytes {
            match (std::mem::replace(&mut self.is_after_c2, byte == 0xc2), byte) {
                (_, 0xc2) => {}
                (_, b'\n' | b'\t') => safe.push(byte),
                (true, 0x80..0xa0) | (_, ..0x20 | 0x7f) => write!(safe, "\\u{byte:04x}")?,
                (true, _) => safe.extend([0xc2, byte]),
                (false, _) => safe.push(byte),
            }
        }
        self.inner.write_all(&safe).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_are_spelled_out_even_when_split_between_writes() {
        let mut guarded = Guarded { inner: Vec::new(), is_after_c2: false };
        "a\u{1b}[2J\u{9b}°é\n".bytes().for_each(|byte| guarded.write_all(&[byte]).unwrap());
        assert_eq!(String::from_utf8(guarded.inner).unwrap(), "a\\u001b[2J\\u009b°é\n");
        assert_eq!(printable("a\u{1b}\nü"), "a\\u{1b}\\nü");
    }
}
