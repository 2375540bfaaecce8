//! The files of a folder that are the parts of one layer.

use std::fs;
use std::path::{Path, PathBuf};

use super::detect::{Format, extension, without_gz};
use crate::{Error, Result};

const MAX_DEPTH: usize = 16;

/// A file, and the columns that its folders give it by names like `year=2024`.
pub(super) struct Part {
    pub path: PathBuf,
    pub constants: Vec<(String, String)>,
}

/// The parts in `folder` and below, in the order of their numbers.
pub(super) fn parts(folder: &Path) -> Result<Vec<Part>> {
    let mut parts = Vec::new();
    gather(folder, &[], 0, &mut parts)?;
    let kind = |part: &Part| extension(&without_gz(&part.path));
    let format = |part: &Part| Format::by_extension(&kind(part));
    // A .json beside other data describes it. Hadoop gives its parts no extension.
    if parts.iter().any(|part| format(part).is_some()) {
        parts.retain(|part| format(part).is_some());
    } else if parts.iter().any(|part| kind(part) == "json") {
        parts.retain(|part| kind(part) == "json");
    } else {
        let name = |part: &Part| part.path.file_name().unwrap_or_default().to_owned();
        parts.retain(|part| name(part).as_encoded_bytes().starts_with(b"part"));
    }
    parts.sort_by_cached_key(|part| numbered(&part.path.to_string_lossy()));
    let first = parts
        .first()
        .ok_or_else(|| Error::invalid("the folder holds no file that Strabo reads"))?;
    match parts.iter().find(|part| format(part) != format(first)) {
        None => Ok(parts),
        Some(other) => Err(Error::invalid(format_args!(
            "the folder holds files of several formats, such as {} and {}: name those to import",
            first.path.display(),
            other.path.display()
        ))),
    }
}

fn gather(
    folder: &Path,
    constants: &[(String, String)],
    depth: usize,
    parts: &mut Vec<Part>,
) -> Result<()> {
    if depth == MAX_DEPTH {
        return Err(Error::invalid(format_args!("its folders nest over {MAX_DEPTH} deep")));
    }
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
        let mut constants = constants.to_vec();
        if name.starts_with(['_', '.']) && !name.contains('=') {
            continue;
        } else if path.is_dir() {
            let named = name.split_once('=');
            constants.extend(named.map(|(name, value)| (unescape(name), unescape(value))));
            gather(&path, &constants, depth + 1, parts)?;
        } else {
            parts.push(Part { path, constants });
        }
    }
    Ok(())
}

/// Turns `%20` and the like back into the bytes that they stand for.
fn unescape(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match piece.get(..2).and_then(|hex| u8::from_str_radix(hex, 16).ok()) {
            Some(byte) => bytes.extend([&[byte], &piece.as_bytes()[2..]].concat()),
            None => bytes.extend([b"%", piece.as_bytes()].concat()),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// A key that sorts `part-2` before `part-10`.
fn numbered(name: &str) -> Vec<(usize, Vec<u8>)> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { 0 }, run.to_vec())).collect()
}
