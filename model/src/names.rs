//! Looking things up by name, and helping when there is no such name.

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
