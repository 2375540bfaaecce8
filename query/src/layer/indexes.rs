//! How an operator finds derived indexes. A layer knows none of their kinds.

use std::any::Any;

/// An index of kind `T`, with what the catalog says of it.
pub struct Listed<'a, T: ?Sized = dyn Any> {
    /// Its name.
    pub name: &'a str,
    /// The owners of the layers that it is derived from.
    pub layers: &'a [u32],
    /// Its structures.
    pub index: &'a T,
}

/// The derived indexes of one state of a file.
pub trait IndexList: Send + Sync {
    /// The index at `position`, or none past the last.
    fn at(&self, position: usize) -> Option<Listed<'_>>;
}

/// Those of one kind.
pub(super) fn of_kind<T: Any>(list: &dyn IndexList) -> impl Iterator<Item = Listed<'_, T>> {
    let all = (0..).map_while(|position| list.at(position));
    all.filter_map(|Listed { name, layers, index }| {
        Some(Listed { name, layers, index: index.downcast_ref()? })
    })
}
