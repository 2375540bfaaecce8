//! Choosing among the layers of a file.

use crate::{Error, ErrorKind, Result};

/// The position in `names` of the layer to read: the `wanted` one, or else the only one.
pub(super) fn pick_layer(names: &[impl AsRef<str>], wanted: Option<&str>) -> Result<usize> {
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    let list = names.iter().map(|name| format!("{name:?}")).collect::<Vec<_>>().join(", ");
    match (wanted, names.len()) {
        (_, 0) => Err(Error::invalid("it holds no layer with geometry")),
        (None, 1) => Ok(0),
        (None, count) => Err(Error::invalid(format_args!(
            "it has {count} layers; choose one with `source_layer()`: {list}"
        ))),
        (Some(wanted), _) => (names.iter().position(|name| *name == wanted))
            .or_else(|| names.iter().position(|name| name.eq_ignore_ascii_case(wanted)))
            .ok_or_else(|| {
                let message = format!("it has no layer {wanted:?}; `source_layer()` takes {list}");
                Error::new(ErrorKind::NotFound, message)
            }),
    }
}
