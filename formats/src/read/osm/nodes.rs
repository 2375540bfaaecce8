//! The places of just those nodes that a layer's ways use.

use super::elements::{Kind, Place};
use super::file::PbfFile;
use super::tags::Tags;
use crate::FeatureSink;
use crate::{Coord, Result};

/// 17 bytes for each node.
pub(super) struct Nodes {
    /// Sorted.
    ids: Vec<i64>,
    places: Vec<Place>,
    shared: Vec<bool>,
}

#[derive(Clone, Copy)]
pub(super) struct Node {
    pub(super) id: i64,
    pub(super) coord: Coord,
    /// Whether it is used more than once.
    pub(super) is_shared: bool,
}

impl Nodes {
    /// Finds the nodes in one pass. `uses` has an id for each time that a way passes one.
    pub(super) fn locate(
        uses: Vec<i64>,
        file: &mut PbfFile,
        sink: &mut dyn FeatureSink,
    ) -> Result<Self> {
        Self::locate_with_tags(uses, file, sink, |_, _| {})
    }

    /// The same, and shows `visit` the id and the tags of each of them.
    pub(super) fn locate_with_tags(
        mut uses: Vec<i64>,
        file: &mut PbfFile,
        sink: &mut dyn FeatureSink,
        mut visit: impl FnMut(i64, Tags),
    ) -> Result<Self> {
        uses.sort_unstable();
        let shared: Vec<_> = uses.chunk_by(i64::eq).map(|uses| uses.len() > 1).collect();
        uses.dedup();
        uses.shrink_to_fit();
        let mut nodes = Self { places: vec![Place::UNKNOWN; uses.len()], ids: uses, shared };
        let on_ways = file.has_locations_on_ways;
        let kinds: &[Kind] = if on_ways { &[Kind::Node, Kind::Way] } else { &[Kind::Node] };
        let mut near = 0;
        let mut record = |id, place| {
            let is_used = place != Place::UNKNOWN && nodes.seek(id, &mut near);
            if is_used {
                nodes.places[near] = place;
            }
            is_used
        };
        file.pass(kinds, sink, |block, _| {
            block.for_each_node(|id, place, tags| {
                if record(id, place) {
                    visit(id, tags);
                }
                Ok(())
            })?;
            if on_ways {
                block.for_each_way(|way| {
                    way.nodes
                        .iter()
                        .zip(way.places)
                        .for_each(|(&id, &place)| _ = record(id, place));
                    Ok(())
                })?;
            }
            Ok(())
        })?;
        Ok(nodes)
    }

    /// The nodes of a way, with `None` for each that the file lacks.
    pub(super) fn along(&self, ids: &[i64]) -> impl Iterator<Item = Option<Node>> {
        let mut near = 0;
        without_repeats(ids).map(move |id| {
            let at = self.seek(id, &mut near).then_some(near)?;
            Some(Node { id, coord: self.places[at].coord()?, is_shared: self.shared[at] })
        })
    }

    /// Moves `near` to where `id` is or would be, and says which. In a sorted file, and often along
    /// a way, that is at most one step on.
    #[inline]
    fn seek(&self, id: i64, near: &mut usize) -> bool {
        let is_past = |at: usize| self.ids.get(at).is_none_or(|&other| other >= id);
        *near += usize::from(!is_past(*near));
        if !is_past(*near) || near.checked_sub(1).is_some_and(is_past) {
            *near = self.ids.partition_point(|&other| other < id);
        }
        self.ids.get(*near) == Some(&id)
    }
}

/// A node that a way names twice in a row is one vertex, and no junction.
pub(super) fn without_repeats(ids: &[i64]) -> impl Iterator<Item = i64> {
    ids.chunk_by(i64::eq).map(|repeats| repeats[0])
}
