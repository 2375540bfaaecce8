//! The patterns of LIKE.

#[derive(Clone, Copy, Debug, PartialEq)]
enum Piece {
    AnyRun,
    AnyOne,
    Exactly(char),
}

/// Text in which `%` stands for any characters, and `_` for any one.
#[derive(Clone, Debug, PartialEq)]
pub struct Pattern {
    pieces: Vec<Piece>,
    ignores_case: bool,
}

impl Pattern {
    /// After `escape`, a character stands for itself.
    pub fn new(pattern: &str, escape: Option<char>, ignores_case: bool) -> Self {
        let mut characters = pattern.chars();
        let mut pieces = Vec::new();
        while let Some(character) = characters.next() {
            pieces.push(match character {
                _ if Some(character) == escape => {
                    Piece::Exactly(characters.next().unwrap_or(character))
                }
                '%' => Piece::AnyRun,
                '_' => Piece::AnyOne,
                _ => Piece::Exactly(character),
            });
        }
        Self { pieces, ignores_case }
    }

    /// Only the last `%` is ever tried again, so the time is at most pattern times text.
    pub fn matches(&self, text: &str) -> bool {
        let (mut pieces, mut text) = (self.pieces.iter(), text.chars());
        let mut retry = None;
        loop {
            let fits = match pieces.next() {
                Some(Piece::AnyRun) => {
                    retry = Some((pieces.clone(), text.clone()));
                    true
                }
                Some(Piece::AnyOne) => text.next().is_some(),
                Some(&Piece::Exactly(wanted)) => text.next().is_some_and(|found| {
                    found == wanted
                        || self.ignores_case && found.to_lowercase().eq(wanted.to_lowercase())
                }),
                None if text.as_str().is_empty() => return true,
                None => false,
            };
            if !fits {
                let Some((after_run, skipped)) = &mut retry else { return false };
                if skipped.next().is_none() {
                    return false;
                }
                (pieces, text) = (after_run.clone(), skipped.clone());
            }
        }
    }
}
