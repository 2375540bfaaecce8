//! Looking things up by name, and helping when there is no such name.

use std::collections::HashMap;

use crate::{Error, ErrorKind};

/// Whether two names are the same but for letter case.
pub fn same(one: &str, other: &str) -> bool {
    if one.is_ascii() && other.is_ascii() {
        return one.eq_ignore_ascii_case(other);
    }
    one.chars().flat_map(char::to_lowercase).eq(other.chars().flat_map(char::to_lowercase))
}

/// The position of `name`: of the exact spelling if that is there, else of any letter case.
pub fn position<'a>(mut names: impl Iterator<Item = &'a str> + Clone, name: &str) -> Option<usize> {
    names
        .clone()
        .position(|known| known == name)
        .or_else(|| names.position(|known| same(known, name)))
}

/// `stem` if that is free, or else the first that is of `stem_1`, `stem_2` and so on.
pub fn first_free(stem: &str, mut is_free: impl FnMut(&str) -> bool) -> String {
    let numbered = (1u64..).map(|number| format!("{stem}_{number}"));
    std::iter::once(stem.to_owned()).chain(numbered).find(|name| is_free(name)).unwrap_or_default()
}

/// Names that are in use in any letter case.
#[derive(Clone, Debug, Default)]
pub struct Taken {
    /// Each in lower case, with the last number that was tried after it.
    numbers: HashMap<String, u64>,
}

impl Taken {
    /// Takes `name`, and returns whether it was free.
    pub fn insert(&mut self, name: &str) -> bool {
        let before = self.numbers.len();
        self.numbers.entry(name.to_lowercase()).or_default();
        self.numbers.len() > before
    }

    /// Takes what [`first_free`] would find. No number is tried twice, however often a stem recurs.
    pub fn claim(&mut self, stem: &str) -> String {
        let mut name = stem.to_owned();
        while !self.insert(&name) {
            let number = self.numbers.entry(stem.to_lowercase()).or_default();
            *number += 1;
            name = format!("{stem}_{number}");
        }
        name
    }
}

impl<'a> FromIterator<&'a str> for Taken {
    fn from_iter<I: IntoIterator<Item = &'a str>>(names: I) -> Self {
        Self { numbers: names.into_iter().map(|name| (name.to_lowercase(), 0)).collect() }
    }
}

/// The error for an unknown layer, column or index, with the closest of the `known` names.
pub fn unknown<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    const SHOWN: usize = 5;
    let wanted: String = name.to_lowercase().chars().take(100).collect();
    let likeness = |known: &str| strsim::jaro_winkler(&wanted, &known.to_lowercase());
    let mut ranked: Vec<_> = known.map(|known| (likeness(known), known)).collect();
    ranked.sort_by(|one, other| other.0.total_cmp(&one.0));
    let closest: Vec<_> =
        ranked.iter().take(SHOWN).map(|(_, known)| format!("{known:?}")).collect();
    let hint = match ranked.len() {
        0 => "there are none".into(),
        1 => format!("the only one is {}", closest[0]),
        2..=SHOWN => format!("there are {}", closest.join(", ")),
        _ => format!("the closest are {}", closest.join(", ")),
    };
    Error::new(ErrorKind::NotFound, format_args!("there is no {what} {name:?}; {hint}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_claim_passes_over_the_numbers_that_are_taken() {
        let mut taken = Taken::from_iter(["fid", "A_2"]);
        let claimed = ["a", "A", "a", "a_1", "FID", "a"].map(|stem| taken.claim(stem));
        assert_eq!(claimed, ["a", "A_1", "a_3", "a_1_1", "FID_1", "a_4"]);
    }
}
