//! Wording what a reader has found wrong or changed.

use std::fmt::Display;

use crate::FeatureSink;

/// The start of a value, quoted so that it is safe in a message.
pub(super) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first few of `items`, with commas between them.
pub(super) fn some_of(items: impl IntoIterator<Item = String>) -> String {
    const SHOWN: usize = 12;
    let mut shown: Vec<String> = items.into_iter().take(SHOWN + 1).collect();
    if let Some(last) = shown.get_mut(SHOWN) {
        *last = "...".into();
    }
    shown.join(", ")
}

/// Counts a recurring flaw, for one warning at the end.
#[derive(Default)]
pub(super) struct Tally {
    count: u64,
    first: u64,
}

impl Tally {
    pub fn note(&mut self, number: u64) {
        if self.count == 0 {
            self.first = number;
        }
        self.count += 1;
    }

    /// Warns of `flaw`, if it was seen. `unit` is what the numbers count: lines or features.
    pub fn report(&self, sink: &mut dyn FeatureSink, flaw: impl Display, unit: &str) {
        match self.count {
            0 => {}
            1 => sink.warn(format!("{unit} {}: {flaw}", self.first)),
            count => sink.warn(format!("{unit} {} and {} more: {flaw}", self.first, count - 1)),
        }
    }
}
