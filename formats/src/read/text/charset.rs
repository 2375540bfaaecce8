//! Text encodings, by the names and numbers that files and people give them.

use std::borrow::Cow;
use std::fmt::{self, Display};

use encoding_rs::Encoding;
use oem_cp::code_table::DECODING_TABLE_CP_MAP;

use super::excerpt;
use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub enum Charset {
    Standard(&'static Encoding),
    /// A DOS code page, as old dBASE files use. `encoding_rs` has only one of them.
    Dos(u16),
}

impl Charset {
    pub const UTF_8: Self = Self::Standard(encoding_rs::UTF_8);
    pub const WINDOWS_1252: Self = Self::Standard(encoding_rs::WINDOWS_1252);

    /// The encoding that `--encoding` names, if it is given.
    pub fn from_option(name: Option<&str>) -> Result<Option<Self>> {
        let unknown = |name| {
            Error::invalid(format_args!(
                "{} is not a known encoding; `encoding()` takes names such as utf-8, windows-1250, \
                 iso-8859-2, cp850, gbk and shift_jis",
                excerpt(name)
            ))
        };
        name.map(|name| Self::from_name(name).ok_or_else(|| unknown(name))).transpose()
    }

    /// Takes web labels, and what .cpg files hold: `936`, `Big-5`, `ANSI 1250`, `88591`.
    pub fn from_name(name: &str) -> Option<Self> {
        let label = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
        let plain: String = name.chars().filter(char::is_ascii_alphanumeric).collect();
        let plain = plain.to_ascii_lowercase();
        let digits = plain.trim_start_matches(|c: char| c.is_ascii_alphabetic());
        let standard = match (&plain[..plain.len() - digits.len()], digits) {
            ("" | "iso", _) if digits.starts_with("8859") => label(&format!("iso{digits}")),
            ("" | "cp" | "ansi" | "oem" | "ibm" | "dos" | "win" | "windows" | "ms", _) => {
                return Self::from_code_page(digits.parse().ok()?);
            }
            ("utf", "8sig" | "8bom") => label("utf-8"),
            ("utf", _) => label(&format!("utf-{digits}")),
            ("shiftjis", "") => label("shift_jis"),
            ("euckr", "") => label("euc-kr"),
            ("eucjp", "") => label("euc-jp"),
            ("macroman", "") => label("macintosh"),
            _ => label(name).or_else(|| label(&plain)),
        };
        standard.map(Self::Standard)
    }

    pub fn from_code_page(page: u16) -> Option<Self> {
        let label = match page {
            874 | 1250..=1258 => &format!("windows-{page}"),
            28591..=28606 => &format!("iso-8859-{}", page - 28590),
            932 => "shift_jis",
            936 | 54936 => "gb18030",
            949 => "euc-kr",
            950 => "big5",
            10000 => "macintosh",
            10007 => "x-mac-cyrillic",
            20866 => "koi8-r",
            65001 => "utf-8",
            _ => return DECODING_TABLE_CP_MAP.get(&page).map(|_| Self::Dos(page)),
        };
        Encoding::for_label(label.as_bytes()).map(Self::Standard)
    }

    /// Decodes a whole string. What is not valid becomes U+FFFD.
    pub fn decode(self, bytes: &[u8]) -> Cow<'_, str> {
        match self {
            Self::Standard(encoding) => encoding.decode_without_bom_handling(bytes).0,
            Self::Dos(page) => match DECODING_TABLE_CP_MAP.get(&page) {
                Some(table) if !bytes.is_ascii() => table.decode_string_lossy(bytes).into(),
                _ => String::from_utf8_lossy(bytes),
            },
        }
    }
}

impl Display for Charset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Standard(encoding) => f.write_str(encoding.name()),
            Self::Dos(page) => write!(f, "cp{page}"),
        }
    }
}
