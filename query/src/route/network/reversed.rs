//! Finding the lines that are drawn from their target to their source.
//!
//! Ids say nothing of where a node is, but its lines do: it is where they all have an end. So each
//! node is placed at one end of its first line, and then tells each line which of its ends it is at.

use strabo_storage::Result;

use super::Recipe;
use super::road::{RoadReader, for_each_feature};
use super::sorting::Sorting;
use crate::exec::Context;
use crate::fid_table::FidTable;
use crate::kernel::Metric;
use crate::layer::Input;
use crate::route::line::Point;

/// One end counts as nearer than the other only by this factor, so ids that merely sit at
/// different positions turn nothing round.
const CLEARLY: f64 = 4.0;
/// A vote is from 0 (surely as drawn) to 4 (surely reversed), and this is no opinion.
const NEUTRAL: u8 = 2;

/// A line at one of its nodes.
#[derive(Clone, Copy, bincode::Encode, bincode::Decode)]
struct Tip {
    fid: u32,
    /// 0 at the source, 1 at the target.
    side: u8,
    /// The end that is at the node if the line is as drawn, and the other.
    ends: [Point; 2],
}

/// For each line, the votes of its two nodes, in four bits each.
pub(super) struct Reversed {
    votes: FidTable<8>,
    pub count: u64,
}

impl Reversed {
    pub fn find(recipe: &Recipe, roads: &Input, context: &Context) -> Result<Self> {
        let pages = roads.pages(context.meter());
        let mut reader = RoadReader::new(recipe, roads, &pages)?;
        let mut tips = Sorting::new(context);
        for_each_feature(roads, context, |handle| {
            let Some(road) = reader.read(&handle)? else { return Ok(()) };
            let Some([source, target]) = road.nodes else { return Ok(()) };
            let [first, last] = [0, road.line.vertices.len() - 1].map(|at| road.line.vertices[at]);
            tips.push(source, &Tip { fid: handle.fid, side: 0, ends: [first, last] })?;
            tips.push(target, &Tip { fid: handle.fid, side: 1, ends: [last, first] })
        })?;
        let mut reversed = Self { votes: FidTable::new(roads.layer.last_fid), count: 0 };
        tips.for_each_group(context, |_, tips| {
            reversed.vote(tips, recipe.metric);
            Ok(())
        })?;
        for_each_feature(roads, context, |handle| {
            reversed.count += u64::from(reversed.has(handle.fid));
            Ok(())
        })?;
        Ok(reversed)
    }

    pub fn has(&self, fid: u32) -> bool {
        let votes = self.votes.get(fid);
        (votes & 15) + (votes >> 4) > 2 * NEUTRAL
    }

    /// Records what one node says of its lines.
    fn vote(&self, tips: &[Tip], metric: Metric) {
        let Some(first) = tips.iter().min_by_key(|tip| (tip.fid, tip.side)) else { return };
        let gaps = |tip: &Tip, at: Point| tip.ends.map(|end| metric.segment_length(at, end));
        let misfit = |at: Point| tips.iter().map(|tip| gaps(tip, at)).map(|[a, b]| a.min(b)).sum();
        let place = nearer(first.ends.map(misfit));
        // At a dead end, or with only parallel lines, either end would do.
        let weight = if place.is_some() { 2 } else { 1 };
        let at = first.ends[place.unwrap_or(0)];
        for tip in tips {
            let vote = match nearer(gaps(tip, at)) {
                Some(0) => NEUTRAL - weight,
                Some(_) => NEUTRAL + weight,
                None => NEUTRAL,
            };
            self.votes.set(tip.fid, vote << (4 * tip.side));
        }
    }
}

/// Which of two distances is clearly the lesser, if either is.
fn nearer(distances: [f64; 2]) -> Option<usize> {
    (0..2).find(|&side| CLEARLY * distances[side] < distances[1 - side])
}
