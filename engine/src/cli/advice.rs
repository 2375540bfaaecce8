//! The library's advice, in the command's words.
//!
//! The library names a way out as the call that takes it, such as `` `to_crs(EPSG:4326)` ``.
//! Most calls have a flag of the same name.

use std::path::Path;

use crate::{Error, Snapshot};

/// The calls that are commands of their own.
const COMMANDS: [(&str, &str); 4] = [
    ("create_network", "network DB"),
    ("create_join_index", "index create DB join"),
    ("create_dt_index", "index create DB dt"),
    ("create_column_index", "index create DB column"),
];

/// Advice that only the command can complete.
const COMPLETED: [(&str, &str); 2] = [
    ("or choose another name", "or choose another name with --layer"),
    ("or name the new layer so", "or name the new layer with --layer"),
];

/// `message`, with flags and commands in place of the library's calls.
pub fn in_flags(message: &str) -> String {
    let mut worded = String::new();
    let mut rest = message;
    while let Some((before, after)) = rest.split_once('`') {
        worded += before;
        let quoted = after.split_once('`');
        match quoted.and_then(|(call, after)| Some((spelling(call)?, after))) {
            Some((flag, after)) => {
                worded += &flag;
                rest = after;
            }
            None => {
                worded.push('`');
                rest = after;
            }
        }
    }
    worded += rest;
    COMPLETED.iter().fold(worded, |worded, (plain, whole)| match worded.strip_suffix(plain) {
        Some(start) => format!("{start}{whole}"),
        None => worded,
    })
}

/// The error for an `unknown` layer, or a better one if a file was named in its place.
pub fn for_layer(home: &Snapshot, name: &str, unknown: Error) -> Error {
    let file = Path::new(name);
    let stem = file.file_stem().unwrap_or_default().to_string_lossy();
    let way_out = match home.layer(&stem) {
        Ok(layer) => format!("its layer is called {}", layer.name()),
        Err(_) if file.is_file() && file.extension().is_some_and(|end| end == "strabo") => {
            format!("name one of its layers as {name}::LAYER")
        }
        Err(_) if file.is_file() => {
            format!("first run `strabo import DB {name}`, and then name {stem}")
        }
        Err(_) => return unknown,
    };
    Error::new(
        unknown.kind(),
        format_args!("{name} is the name of a file, not of a layer: {way_out}"),
    )
}

fn spelling(call: &str) -> Option<String> {
    let (name, arguments) = call.strip_suffix(')')?.split_once('(')?;
    if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_') {
        return None;
    }
    if let Some((_, command)) = COMMANDS.iter().find(|(known, _)| *known == name) {
        return Some(format!("`strabo {command} {}`", arguments.replace(", ", " ")));
    }
    Some(match (name, arguments) {
        ("mode", mode) => format!("--{}", mode.to_lowercase()),
        ("nodes", _) => "--source and --target".into(),
        ("buffer_bytes", _) => "--buffer".into(),
        (_, "" | "true") => format!("--{}", name.replace('_', "-")),
        (_, value) => format!("--{} {value}", name.replace('_', "-")),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calls_become_flags_and_other_quotes_stay() {
        assert_eq!(
            in_flags("use `mode(Append)`, `to_crs(EPSG:4326)` or `source_layer()`"),
            "use --append, --to-crs EPSG:4326 or --source-layer"
        );
        assert_eq!(
            in_flags("`create_join_index(roads, parks)` makes one"),
            "`strabo index create DB join roads parks` makes one"
        );
        assert_eq!(in_flags("a ` before `AND` and `crs()`"), "a ` before `AND` and --crs");
    }
}
