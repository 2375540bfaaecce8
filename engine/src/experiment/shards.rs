//! What cutting two layers into shards repeats, by DT key and by region. docs/dt-index.md defines
//! both ways and both rates.

use strabo_storage::rtree::Rect;

use super::boxes::{boxes, split};
use super::table::{Cells, int, rounded};
use crate::{Bounds, Cancel, Fetch, JoinMethod, Layer, Result, dt_key};

/// A set of shards is the bits of a word.
pub const MAX_SHARDS: usize = u64::BITS as usize;

type Boxes = [Vec<(u32, Rect)>; 2];

struct Sharding {
    /// For each side, the shards that store each feature.
    homes: [Vec<u64>; 2],
    /// For each left shard, the right ones that it is joined with.
    partners: Vec<u64>,
}

/// A line for each way to shard.
pub fn repetition(layers: &[Layer], shards: usize, cancel: &Cancel) -> Result<[Cells; 2]> {
    let boxes = [boxes(&layers[0])?, boxes(&layers[1])?];
    let shardings = [Sharding::by_key(&boxes, shards), Sharding::by_region(&boxes, shards)];
    let join = layers[0].join(&layers[1]).method(JoinMethod::RTree).fetch(Fetch::Ids);
    let (mut rows, mut found) = (0, [0; 2]);
    for row in join.cancel_with(cancel.clone()).rows()? {
        let row = row?;
        let pair = [0, 1]
            .map(|side| boxes[side].partition_point(|&(fid, _)| Some(fid.into()) < row.fid(side)));
        rows += 1;
        (0..2).for_each(|way| found[way] += shardings[way].joins_with(pair));
    }
    Ok([0, 1].map(|way| shardings[way].cells(["key", "region"][way], found[way], rows)))
}

impl Sharding {
    /// Each layer is cut into ranges of keys with equal numbers of features.
    fn by_key(boxes: &Boxes, shards: usize) -> Self {
        let mut extents = [(); 2].map(|()| vec![Rect::EMPTY; shards]);
        let homes = [0, 1].map(|side| {
            let boxes = &boxes[side];
            let extent = bounds(&boxes.iter().fold(Rect::EMPTY, |all, (_, rect)| all.union(rect)));
            let mut order: Vec<usize> = (0..boxes.len()).collect();
            order.sort_by_cached_key(|&feature| dt_key(&extent, &bounds(&boxes[feature].1)));
            let mut homes = vec![0; boxes.len()];
            for (rank, feature) in order.into_iter().enumerate() {
                let shard = rank * shards / boxes.len();
                homes[feature] |= 1 << shard;
                extents[side][shard] = extents[side][shard].union(&boxes[feature].1);
            }
            homes
        });
        let meeting = |left: &Rect| set_of(extents[1].iter().map(|right| left.intersects(right)));
        Self { partners: extents[0].iter().map(meeting).collect(), homes }
    }

    /// Both layers share regions with equal numbers of box centres.
    fn by_region(boxes: &Boxes, shards: usize) -> Self {
        let mut centres: Vec<_> = boxes.iter().flatten().map(|(_, rect)| rect.centre()).collect();
        let (plane, mut regions) = ([[f64::NEG_INFINITY; 2], [f64::INFINITY; 2]], Vec::new());
        divide(plane, &mut centres, shards, 0, &mut regions);
        let homes = |(_, rect): &(u32, Rect)| {
            let edges = rect.edges().map(f64::from);
            // A border belongs to the region after it, so that a point is in just one.
            let meets = |[low, high]: &Region| {
                (0..2).all(|axis| edges[axis] < high[axis] && low[axis] <= edges[axis + 2])
            };
            set_of(regions.iter().map(meets))
        };
        let homes = boxes.each_ref().map(|boxes| boxes.iter().map(homes).collect());
        Self { homes, partners: (0..shards).map(|shard| 1 << shard).collect() }
    }

    /// How many joins of shards have both features.
    fn joins_with(&self, [left, right]: [usize; 2]) -> u64 {
        let shared = |shard: usize| (self.partners[shard] & self.homes[1][right]).count_ones();
        members(self.homes[0][left]).map(shared).sum::<u32>().into()
    }

    fn cells(&self, name: &str, found: u64, rows: u64) -> Cells {
        let mut sizes = [[0u64; MAX_SHARDS]; 2];
        for (sizes, homes) in sizes.iter_mut().zip(&self.homes) {
            homes.iter().flat_map(|&homes| members(homes)).for_each(|shard| sizes[shard] += 1);
        }
        let joins = self.partners.iter().enumerate().flat_map(|(left, &partners)| {
            members(partners).map(move |right| sizes[0][left] + sizes[1][right])
        });
        let features = self.homes.iter().map(Vec::len).sum::<usize>() as u64;
        let ratio = |some: u64, all: u64| (all > 0).then(|| some as f64 / all as f64);
        let excess = |some, all| ratio(some, all).map(|ratio| rounded(ratio - 1.0, 3)).into();
        vec![
            ("sharding", name.into()),
            ("object_repetition", excess(sizes.as_flattened().iter().sum(), features)),
            ("result_repetition", excess(found, rows)),
            ("shard_pairs", int(joins.clone().count())),
            (
                "joins_per_feature",
                ratio(joins.sum(), features).map(|ratio| rounded(ratio, 3)).into(),
            ),
        ]
    }
}

/// Its low and its high corner.
type Region = [[f64; 2]; 2];

fn divide(
    whole: Region,
    centres: &mut [[f64; 2]],
    parts: usize,
    axis: usize,
    out: &mut Vec<Region>,
) {
    if parts == 1 {
        return out.push(whole);
    }
    let (border, position) = split(centres, axis, (parts / 2) as f64 / parts as f64);
    let border = border.min(whole[1][axis]);
    let ((before, after), mut low, mut high) = (centres.split_at_mut(position), whole, whole);
    (low[1][axis], high[0][axis]) = (border, border);
    divide(low, before, parts / 2, 1 - axis, out);
    divide(high, after, parts - parts / 2, 1 - axis, out);
}

fn set_of(flags: impl Iterator<Item = bool>) -> u64 {
    flags.enumerate().fold(0, |set, (shard, is_in)| set | u64::from(is_in) << shard)
}

fn members(set: u64) -> impl Iterator<Item = usize> + Clone {
    (0..MAX_SHARDS).filter(move |shard| set >> shard & 1 == 1)
}

fn bounds(rect: &Rect) -> Bounds {
    let [min_x, min_y, max_x, max_y] = rect.edges().map(f64::from);
    Bounds::new(min_x, min_y, max_x, max_y)
}
