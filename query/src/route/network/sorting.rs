//! An external sort of typed items.

use std::marker::PhantomData;

use bincode::{Decode, Encode};
use strabo_storage::{Error, Result, Sorted, Sorter};

use crate::exec::Context;

/// A build has four sorts open at once.
const MEMORY: usize = 12 << 20;

fn encoding() -> impl bincode::config::Config {
    bincode::config::legacy()
}

/// Items with equal keys stay in the order in which they came.
pub(super) struct Sorting<T>(Sorter, PhantomData<T>);

impl<T: Encode + Decode<()>> Sorting<T> {
    pub fn new(context: &Context) -> Self {
        Self(Sorter::new(context.home().clone(), context.meter().clone(), MEMORY), PhantomData)
    }

    pub fn push(&mut self, key: u128, item: &T) -> Result<()> {
        let mut bytes = [0; 96];
        let len =
            bincode::encode_into_slice(item, &mut bytes, encoding()).map_err(Error::corrupt)?;
        self.0.push(key, &bytes[..len])
    }

    /// Shows `visit` each key in order, with all its items.
    pub fn for_each_group(
        self,
        context: &Context,
        mut visit: impl FnMut(u128, &[T]) -> Result<()>,
    ) -> Result<()> {
        let (mut open, mut group) = (0, Vec::new());
        for item in self.finish(context)? {
            let (key, item) = item?;
            if key != open && !group.is_empty() {
                visit(open, &group)?;
                group.clear();
            }
            open = key;
            group.push(item);
        }
        if group.is_empty() { Ok(()) } else { visit(open, &group) }
    }

    /// The keys and items in order. It fails once the work is cancelled.
    pub fn finish(self, context: &Context) -> Result<impl Iterator<Item = Result<(u128, T)>>> {
        let next = |sorted: &mut Sorted| {
            context.check_cancelled()?;
            let Some((key, bytes)) = sorted.next_item()? else { return Ok(None) };
            let (item, _) =
                bincode::decode_from_slice(bytes, encoding()).map_err(Error::corrupt)?;
            Ok(Some((key, item)))
        };
        let mut sorted = self.0.finish()?;
        Ok(std::iter::from_fn(move || next(&mut sorted).transpose()))
    }
}
