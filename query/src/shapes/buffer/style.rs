//! How a buffer goes round corners and ends.

use std::str::FromStr;

use strabo_model::{Error, Result};

const MAX_QUAD_SEGS: i64 = 1000;

/// The shape of a buffer's corners and ends. By default both are round, with 8 segments to a
/// quarter of a circle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BufferStyle {
    pub(super) quad_segs: u32,
    pub(super) cap: Cap,
    pub(super) join: Join,
    /// How many times the distance a mitre may reach from its corner.
    pub(super) mitre_limit: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cap {
    Round,
    Flat,
    Square,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Join {
    Round,
    Mitre,
    Bevel,
}

impl Default for BufferStyle {
    fn default() -> Self {
        Self { quad_segs: 8, cap: Cap::Round, join: Join::Round, mitre_limit: 5.0 }
    }
}

impl BufferStyle {
    /// The default style, with so many segments to a quarter of a circle. Fewer than 1 count as 1.
    pub fn with_quad_segs(quad_segs: i64) -> Result<Self> {
        if quad_segs > MAX_QUAD_SEGS {
            return Err(Error::invalid(format_args!(
                "quad_segs is {quad_segs}, and may be at most {MAX_QUAD_SEGS}"
            )));
        }
        Ok(Self { quad_segs: quad_segs.max(1) as u32, ..Self::default() })
    }

    fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let expected = |what| Error::invalid(format_args!("{name} is {what}, and not '{value}'"));
        match (name, value) {
            ("quad_segs", _) => {
                let count = value.parse().map_err(|_| expected("a whole number"))?;
                self.quad_segs = Self::with_quad_segs(count)?.quad_segs;
            }
            ("endcap", "round") => self.cap = Cap::Round,
            ("endcap", "flat" | "butt") => self.cap = Cap::Flat,
            ("endcap", "square") => self.cap = Cap::Square,
            ("endcap", _) => return Err(expected("round, flat or square")),
            ("join", "round") => self.join = Join::Round,
            ("join", "mitre" | "miter") => self.join = Join::Mitre,
            ("join", "bevel") => self.join = Join::Bevel,
            ("join", _) => return Err(expected("round, mitre or bevel")),
            ("mitre_limit" | "miter_limit", _) => {
                let limit = value.parse().ok().filter(|limit| (0.0..=f64::MAX).contains(limit));
                self.mitre_limit = limit.ok_or_else(|| expected("a number from 0 up"))?;
            }
            ("side", "both") => {}
            ("side", _) => {
                return Err(Error::invalid(format_args!(
                    "side={value} is not supported: a buffer lies on both sides"
                )));
            }
            _ => {
                return Err(Error::invalid(format_args!(
                    "'{name}' is no setting of a buffer; use quad_segs, endcap, join or mitre_limit"
                )));
            }
        }
        Ok(())
    }
}

impl FromStr for BufferStyle {
    type Err = Error;

    /// Reads settings such as `quad_segs=2 endcap=flat join=mitre`.
    fn from_str(text: &str) -> Result<Self> {
        let mut style = Self::default();
        for setting in text.to_ascii_lowercase().split_whitespace() {
            let (name, value) = setting.split_once('=').unwrap_or((setting, ""));
            style.set(name, value)?;
        }
        Ok(style)
    }
}
