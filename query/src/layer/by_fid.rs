//! What a load builds in the order of the fids, once every record has its address.

use strabo_storage::btree::BTreeBuilder;
use strabo_storage::rtree::{Entry, Rect};
use strabo_storage::{Error, Result, Sorter, Writer};

use super::staging::{rect_bytes, rect_from, take};
use super::{Build, Handle, Layer};
use crate::exec::Context;

/// The most memory of a table, and how many places it may have for each feature.
const MAX_TABLE_BYTES: usize = 80 << 20;
const MAX_SPARSENESS: u64 = 8;

const VACANT: u8 = 0;
const HAS_BOX: u8 = 1;
const HAS_NO_BOX: u8 = 2;

/// A feature's state, and the addresses of its records.
type Place = (u8, [u8; 12]);

/// Takes the features in any order.
pub(super) enum ByFid {
    /// A place for each fid, which is far quicker than a sort.
    Table(Vec<Place>),
    /// With their boxes, for an R*-tree that is built by insertion.
    Sorted(Box<Sorter>, Build),
}

impl ByFid {
    pub fn new(features: u64, last_fid: u32, build: Build, context: &Context) -> Self {
        let places = last_fid as usize + 1;
        let fits = places <= MAX_TABLE_BYTES / size_of::<Place>();
        if build == Build::Bulk && fits && places as u64 <= features * MAX_SPARSENESS {
            Self::Table(vec![(VACANT, [0; 12]); places])
        } else {
            Self::Sorted(Box::new(context.helped(context.sorter())), build)
        }
    }

    /// Adds a feature, whose fid is at most the last.
    #[inline]
    pub fn push(&mut self, handle: Handle, rect: Option<Rect>) -> Result<()> {
        match self {
            Self::Table(places) => {
                let state = if rect.is_some() { HAS_BOX } else { HAS_NO_BOX };
                places[handle.fid as usize] = (state, handle.addresses());
                Ok(())
            }
            Self::Sorted(sorter, _) => sorter.push_with(|out| {
                out.extend(handle.addresses());
                out.extend(rect_bytes(rect));
                Ok(handle.fid.into())
            }),
        }
    }

    /// Writes the directory of that many features, and the list of those without a box.
    pub fn finish(
        self,
        features: u64,
        layer: &mut Layer,
        writer: &mut Writer,
        context: &Context,
    ) -> Result<()> {
        let mut directory = BTreeBuilder::new(layer.owner);
        let mut shapeless = BTreeBuilder::new(layer.owner);
        let mut list = |writer: &mut Writer, fid: u32, addresses: &[u8; 12], has_box: bool| {
            context.check_cancelled()?;
            directory.push(writer, &fid.to_be_bytes(), addresses)?;
            if has_box { Ok(()) } else { shapeless.push(writer, &fid.to_be_bytes(), &[]) }
        };
        match self {
            Self::Table(places) => {
                for (fid, (state, addresses)) in (0..).zip(&places) {
                    if *state != VACANT {
                        list(writer, fid, addresses, *state == HAS_BOX)?;
                    }
                }
            }
            Self::Sorted(sorter, build) => {
                let mut sorted = sorter.finish()?;
                while let Some((fid, mut item)) = sorted.next_item()? {
                    let addresses = take(&mut item)?;
                    let rect = rect_from(take(&mut item)?);
                    list(writer, fid as u32, &addresses, rect.is_some())?;
                    if let (Some(rect), Build::Insert) = (rect, build) {
                        let payload = Handle::at(fid as u32, &addresses).payload();
                        layer.tree.insert(writer, Entry { rect, payload })?;
                    }
                }
            }
        }
        layer.directory = directory.finish(writer)?;
        layer.shapeless = shapeless.finish(writer)?;
        if layer.count() == features { Ok(()) } else { Err(Error::corrupt("a fid occurs twice")) }
    }
}
