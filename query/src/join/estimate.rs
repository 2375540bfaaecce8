//! The rows and the page reads that a join is expected to have.

use strabo_storage::Result;
use strabo_storage::rtree::Rect;

use super::survey::{Survey, Surveyor};
use super::{Answer, How, Join, JoinMethod, JoinSide};
use crate::exec::Context;
use crate::index::{Derived, DistanceIndex, DtIndex, JoinIndex};
use crate::pairing::{Blocking, driver_of, nested_loop_block};

/// The phase that samples.
const ESTIMATE: &str = "estimate";

/// What a join is expected to give, and to read from an empty pool before any attribute is fetched.
#[derive(Clone, Copy, Debug)]
pub struct Expected {
    /// The rows of the answer.
    pub rows: f64,
    /// The pages read.
    pub reads: f64,
}

/// The distinct pages of one side that a join needs.
#[derive(Clone, Copy)]
struct Needed {
    /// Those of its boxes, and of the rows that its filter reads.
    boxes: f64,
    geometry: f64,
}

struct Estimator<'a> {
    join: &'a Join,
    surveyor: Surveyor<'a>,
    surveys: [Survey; 2],
    method: JoinMethod,
    /// Subtrees that match as a whole are counted, and not read.
    skips_settled: bool,
}

impl Join {
    /// Estimates it from a sample, whose pages are charged to `context`.
    pub fn estimate(&self, context: &Context, only_counts: bool) -> Result<Expected> {
        let _pins = context.reserve_pins();
        context.meter().during(ESTIMATE, || {
            let condition = self.relation.into();
            let surveyor = Surveyor { inputs: &self.inputs, condition: &condition, context };
            let limit = self.nearest.map_or(f64::INFINITY, |k| k as f64);
            let left = surveyor.survey(JoinSide::Left, limit)?;
            let right = surveyor.survey(JoinSide::Right, limit)?;
            let is_plain = self.inputs.iter().all(|input| input.filter().is_none());
            let estimator = Estimator {
                join: self,
                surveyor,
                surveys: [left, right],
                method: self.choose_method(),
                skips_settled: only_counts && is_plain && self.answer == Answer::Rows(How::Inner),
            };
            Ok(Expected { rows: estimator.rows(), reads: estimator.reads()? })
        })
    }
}

impl Estimator<'_> {
    fn boxes(&self, side: JoinSide) -> f64 {
        self.join.inputs[side as usize].layer.tree.count().into()
    }

    /// The features of one side that pass its filter, with those that have no box.
    fn passing(&self, side: JoinSide) -> f64 {
        let input = &self.join.inputs[side as usize];
        let share = input.filter().map_or(1.0, |_| self.surveys[side as usize].passing);
        input.layer.count() as f64 * share
    }

    /// A mean over the features of each side gives a total. Either side may miss a few vast
    /// features, so the one that found pairs more often counts for more.
    fn total(&self, mean: impl Fn(&Survey) -> f64) -> f64 {
        let [left, right] = [JoinSide::Left, JoinSide::Right].map(|side| {
            let survey = &self.surveys[side as usize];
            let weight = (survey.hits + 0.5).powi(2) * self.boxes(side).max(1.0).sqrt();
            (weight * mean(survey) * self.boxes(side), weight)
        });
        (left.0 + right.0) / (left.1 + right.1)
    }

    fn rows(&self) -> f64 {
        let limited = self.surveys[0].limited_pairs * self.boxes(JoinSide::Left);
        let pairs = match (self.join.nearest, self.stored_pairs()) {
            (Some(_), _) => limited,
            (None, Some(stored)) => stored,
            (None, None) => self.total(|survey| survey.pairs),
        };
        let lefts = self.passing(JoinSide::Left);
        let matched = (self.surveys[0].matched * self.boxes(JoinSide::Left)).min(lefts).min(pairs);
        match self.join.answer {
            Answer::Rows(How::Inner) => pairs,
            Answer::Rows(How::Left) => pairs + lefts - matched,
            Answer::Rows(How::Semi) => matched,
            Answer::Rows(How::Anti) => lefts - matched,
            Answer::CountBy(side) => self.passing(side),
        }
    }

    /// The number of pairs, if the join index that is read holds just those.
    fn stored_pairs(&self) -> Option<f64> {
        let Join { inputs, relation, .. } = self.join;
        let is_all = self.method == JoinMethod::JoinIndex
            && relation.is_intersection()
            && inputs.iter().all(|input| input.filter().is_none());
        JoinIndex::find(inputs).filter(|_| is_all).map(|(index, _)| index.pair_count() as f64)
    }

    fn reads(&self) -> Result<f64> {
        let Join { inputs, relation, nearest, answer, .. } = self.join;
        let driver = driver_of(inputs);
        let needed = [JoinSide::Left, JoinSide::Right].map(|side| self.needed(side, driver));
        let floor: f64 = needed.iter().map(|side| side.boxes + side.geometry).sum();
        let stored_distances = relation.range.and_then(|range| {
            let (index, _) = DistanceIndex::find(inputs, range.metric)?;
            index.reach().filter(|&reach| reach >= range.within)
        });
        let pool = self.surveyor.context.home().pool_pages() as f64;
        let finding = match (self.method, JoinIndex::find(inputs)) {
            (JoinMethod::JoinIndex, Some((index, _))) => {
                let tests = if self.stored_pairs().is_some() { 0.0 } else { floor };
                index.pages() as f64 / 2.0 + tests
            }
            (JoinMethod::Dji, _) if stored_distances.is_some() => {
                let bytes = self.total(|survey| survey.pairs) * DistanceIndex::PAIR_BYTES as f64;
                (bytes / inputs[0].snapshot.page_size() as f64).ceil()
            }
            _ if floor <= pool || nearest.is_some() => floor,
            _ => floor + self.read_again(needed, driver)?,
        };
        // The features without a pair are found by going through their layer once more.
        let listed = match *answer {
            Answer::Rows(How::Inner | How::Semi) => return Ok(finding),
            Answer::Rows(_) => JoinSide::Left,
            Answer::CountBy(side) => side,
        };
        let kept = if floor <= pool { needed[listed as usize].boxes } else { 0.0 };
        Ok(finding + (f64::from(inputs[listed as usize].layer.tree.pages()) - kept).max(0.0))
    }

    fn needed(&self, side: JoinSide, driver: JoinSide) -> Needed {
        let input = &self.join.inputs[side as usize];
        let survey = &self.surveys[side as usize];
        let [geometry, rows, tree, _] = input.layer.pages().map(|pages| pages as f64);
        let (boxes, share) = match (self.method, input.own_indexes::<DtIndex>().next()) {
            (JoinMethod::NestedLoop, _) => (tree, 1.0),
            (JoinMethod::Dt | JoinMethod::DtUnsplit, Some(dt)) => {
                (dt.pages() as f64, survey.near_leaf)
            }
            _ if side == driver => (tree, survey.near_feature),
            _ => (tree, survey.near_leaf),
        };
        let filtered = input.filter().filter(|filter| filter.reads_row()).map_or(0.0, |_| rows);
        let tests = match self.join.nearest {
            Some(k) => k as f64 * self.passing(JoinSide::Left),
            None => self.total(|survey| survey.refined),
        };
        let path = f64::from(input.layer.tree.height());
        let geometry =
            if self.join.nearest.is_some() { geometry } else { geometry * survey.geometry };
        Needed { boxes: ((boxes + filtered) * share).max(path), geometry: geometry.min(tests) }
    }

    /// The pages beyond the floor. One layer is read once, a block at a time, and the other once
    /// for each block that needs it.
    fn read_again(&self, needed: [Needed; 2], driver: JoinSide) -> Result<f64> {
        let context = self.surveyor.context;
        let is_nested = self.method == JoinMethod::NestedLoop;
        let outer = if is_nested { JoinSide::Left } else { driver };
        let [own, other] = [outer, outer.other()].map(|side| needed[side as usize]);
        let [survey, others] = [outer, outer.other()].map(|side| &self.surveys[side as usize]);
        let [outer_input, inner_input] =
            [outer, outer.other()].map(|side| &self.join.inputs[side as usize]);
        let leaves = self.boxes(outer) / survey.leaf_size.max(1.0);
        let blocking = Blocking::new(outer_input, inner_input, context);
        let block = match self.method {
            JoinMethod::NestedLoop => nested_loop_block(context) as f64,
            JoinMethod::RTree if blocking.tight_pool.is_some() => blocking.leaves as f64,
            // Otherwise it is as many leaves as the pool remembers, with all that they need.
            _ => {
                let floor = own.boxes + own.geometry + other.boxes + other.geometry;
                (leaves * context.home().pool_pages() as f64 / floor).max(1.0)
            }
        };

        let mut reached = [0.0; 2];
        for leaf in &survey.leaves {
            let features = self.surveyor.reach(outer, &scaled(leaf, block.sqrt()))?;
            (0..2).for_each(|kind| reached[kind] += features[kind] / survey.leaves.len() as f64);
        }
        // How many times over all blocks together go through the features that any of them needs.
        let blocks = (leaves / block).ceil();
        let near = self.boxes(outer.other()) * others.near_leaf;
        let [open, settled] = reached.map(|features| blocks * features / near.max(1.0));
        let box_passes = match (is_nested, self.skips_settled) {
            (true, _) => blocks,
            (false, true) => open,
            (false, false) => open + settled,
        };
        let again = |passes: f64| (passes.min(blocks) - 1.0).max(0.0);
        Ok(other.boxes * again(box_passes) + other.geometry * again(open))
    }
}

/// The box with the same centre, and sides that are `factor` times as long.
fn scaled(rect: &Rect, factor: f64) -> Rect {
    let [x, y] = rect.centre();
    let [east, north] = rect.size().map(|side| f64::from(side) * factor / 2.0);
    Rect::around(x - east, y - north, x + east, y + north).union(rect)
}
