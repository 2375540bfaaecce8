//! Names as they are compared, whatever a dialect does to them.

/// Only the letters and digits of a name, in lower case.
pub(crate) fn plain(name: &str) -> String {
    // The tables are searched by this, and nearly all their names are ASCII.
    if name.is_ascii() {
        let mut plain = name.to_ascii_lowercase();
        plain.retain(|c| c.is_ascii_alphanumeric());
        return plain;
    }
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A datum's name without what the dialects add to it.
pub(super) fn datum_key(name: &str) -> String {
    // CH1903+ is not CH1903.
    let key =
        plain(&name.trim_start_matches("D_").trim_end_matches("ensemble").replace('+', "plus"));
    // PROJ goes on to describe an unknown datum in its name.
    if key.starts_with("unknown") { "unknown".into() } else { key }
}
