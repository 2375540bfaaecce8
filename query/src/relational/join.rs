//! The join that looks each chunk of left rows up in a side.

use std::sync::Arc;

use strabo_storage::{Error, Result};

use super::handles::{ShapeHandle, write_handle};
use super::nearest::ByDistance;
use super::pipeline::{Flow, Producer, Step};
use super::plan::{JoinKind, Search, SpatialTest};
use super::run::Run;
use super::search::{
    ByAttribute, ByBoxes, ByFid, ByKeys, Candidates, Everything, Round, Searching,
};
use super::side::{OpenOrigin, OpenSide};
use crate::columns::{Cell, Chunk, Vector};
use crate::exec::{FETCH, REFINE, Worker};
use crate::expr::{Evaluator, Expr, Row};
use crate::pairing::{Condition, JoinSide, Relation, Verdict};

/// Fewer candidates of one feature are tested more quickly one by one.
const FEWEST_SETTLED: usize = 3;

type Begin = Box<dyn Fn(&Round) -> Result<Box<dyn Searching>> + Send + Sync>;

pub(super) struct Join {
    side: OpenSide,
    begin: Begin,
    pretest: Option<Expr>,
    /// The pretest and the side of it that the right rows are on, if boxes can settle it.
    settling: Option<(Condition, JoinSide)>,
    /// A quick condition goes before the pretest, since the layer's shapes are larger than its rows.
    postpones_pretest: bool,
    condition: Option<Expr>,
    shape: JoinShape,
}

/// Which rows and columns a join gives.
pub(super) struct JoinShape {
    pub kind: JoinKind,
    pub output: Vec<usize>,
}

impl JoinShape {
    /// The pairs of those rows. A right column that `right` lacks is null.
    pub fn pairs(&self, left: &Chunk, lefts: &[u32], right: &Chunk, rights: &[u32]) -> Chunk {
        let column = |&position: &usize| match position.checked_sub(left.columns.len()) {
            None => left.columns[position].gather(lefts),
            Some(position) => match right.columns.get(position) {
                Some(column) => column.gather(rights),
                None => Vector::filled(Cell::Null, lefts.len()),
            },
        };
        Chunk { rows: lefts.len(), columns: self.output.iter().map(column).collect() }
    }

    /// The left rows that are given without a right one, once it is known which have a match.
    pub fn alone(&self, is_matched: &[bool]) -> Vec<u32> {
        let is_given = |row: &u32| match self.kind {
            JoinKind::Inner => false,
            JoinKind::Left | JoinKind::Single | JoinKind::Anti => !is_matched[*row as usize],
            JoinKind::Semi => is_matched[*row as usize],
            JoinKind::Mark => true,
        };
        (0..is_matched.len() as u32).filter(is_given).collect()
    }

    /// The answer of a kind that only tests.
    pub fn tested(&self, left: &Chunk, is_matched: &[bool]) -> Chunk {
        let marks = is_matched.iter().map(|&is_matched| Cell::Bool(is_matched)).collect();
        let rows = self.alone(is_matched);
        self.pairs(left, &rows, &Chunk { rows: left.rows, columns: vec![marks] }, &rows)
    }
}

pub(super) fn second_row() -> Error {
    Error::invalid("a subquery that is used as a value gave more than one row")
}

impl Join {
    pub fn new(
        side: OpenSide,
        search: &Search,
        condition: Option<&Expr>,
        shape: JoinShape,
        run: &Run,
    ) -> Result<Self> {
        let (mut bound_pretest, mut settling) = (None, None);
        let begin: Begin = match *search {
            Search::Everything => Box::new(|_| Ok(Box::new(Everything::default()))),
            Search::Keys(ref columns) => {
                let columns = columns.clone();
                Box::new(move |round| Ok(Box::new(ByKeys::new(&columns, round)?)))
            }
            Search::Fid(key) => Box::new(move |_| Ok(Box::new(ByFid(key)))),
            Search::Attribute { key, position } => Box::new(move |_| {
                Ok(Box::new(ByAttribute { key, position, left: 0, features: Vec::new() }))
            }),
            Search::Boxes { geometry, ref test, is_reference, ref pretest, is_exact } => {
                let right_side = if is_reference { JoinSide::Left } else { JoinSide::Right };
                let predicate = test.only_predicate().filter(|_| is_exact);
                settling = predicate.map(|it| (Relation::from(it).into(), right_side));
                bound_pretest = pretest.as_ref().map(|pretest| run.bind(pretest)).transpose()?;
                let within = test
                    .within
                    .as_ref()
                    .map(|(metric, within)| Result::<_>::Ok((*metric, run.bind(within)?)));
                let test = SpatialTest { within: within.transpose()?, ..*test };
                Box::new(move |round| {
                    Ok(Box::new(ByBoxes::new(geometry, &test, is_reference, round)?))
                })
            }
            Search::Nearest(ref nearest) => {
                let unlimited = if nearest.precedes_sort { usize::MAX } else { 0 };
                let search = ByDistance {
                    geometries: nearest.geometries,
                    metric: nearest.metric,
                    count: run.count(&nearest.count)?.unwrap_or(unlimited),
                    precedes_sort: nearest.precedes_sort,
                    left: 0,
                    next: None,
                };
                Box::new(move |_| Ok(Box::new(search.clone())))
            }
        };
        let condition = condition.map(|condition| run.bind(condition)).transpose()?;
        let starts_quick =
            condition.iter().flat_map(|all| all.conjuncts().first()).any(Expr::is_quick);
        let postpones_pretest = starts_quick && side.has_larger_shapes_than_rows();
        Ok(Self {
            side,
            begin,
            pretest: bound_pretest,
            settling,
            postpones_pretest,
            condition,
            shape,
        })
    }
}

impl Step for Join {
    fn searches(&self) -> bool {
        matches!(self.side.origin, OpenOrigin::Layer(_))
    }

    fn apply(self: Arc<Self>, left: Chunk, worker: &Worker) -> Result<Flow> {
        let found = Candidates::default();
        let search =
            (self.begin)(&Round { left: &left, side: &self.side, settled: &[], worker, found })?;
        Joining { is_matched: vec![false; left.rows], join: self, left, search }.flow(worker)
    }
}

/// One chunk on its way through a join.
struct Joining {
    join: Arc<Join>,
    left: Chunk,
    search: Box<dyn Searching>,
    is_matched: Vec<bool>,
}

/// A left row, and after its columns those of a right one.
struct Pair<'a> {
    left: (&'a Chunk, usize),
    right: (&'a Chunk, usize),
}

impl Row for Pair<'_> {
    #[inline]
    fn cell(&self, column: usize) -> Result<Cell<'_>> {
        match column.checked_sub(self.left.0.columns.len()) {
            None => self.left.cell(column),
            Some(column) => self.right.cell(column),
        }
    }
}

/// A left row, and after its columns a feature's geometry.
struct WithShape<'a> {
    left: (&'a Chunk, usize),
    shape: Option<&'a ShapeHandle>,
}

impl Row for WithShape<'_> {
    #[inline]
    fn cell(&self, column: usize) -> Result<Cell<'_>> {
        if column < self.left.0.columns.len() {
            return self.left.cell(column);
        }
        Ok(self.shape.map_or(Cell::Null, |handle| Cell::Shape(handle)))
    }
}

impl Producer for Joining {
    fn produce(&mut self, worker: &Worker) -> Result<(Chunk, bool)> {
        let join = self.join.clone();
        let only_tests = join.shape.kind.only_tests();
        let settled = if only_tests { &self.is_matched[..] } else { &[] };
        let mut round = Round {
            left: &self.left,
            side: &join.side,
            settled,
            worker,
            found: Candidates::default(),
        };
        let has_more = self.search.advance(&mut round)?;
        let mut found = round.found;
        if !join.postpones_pretest {
            self.pretest(&mut found, &mut Vec::new(), worker)?;
        }
        let addresses = found.addresses.iter().map(|&address| address.into());
        let right = worker.meter.during(FETCH, || join.side.fetch(addresses, worker))?;
        let mut rights = right.rows;
        let conditions = self.sift(&mut found, &right.chunk, &mut rights, &join, worker)?;
        if join.postpones_pretest {
            self.pretest(&mut found, &mut rights, worker)?;
        }
        let (mut lefts, mut rights) =
            self.matches(conditions, &found.lefts, (&right.chunk, &rights), worker)?;
        if only_tests {
            let answer = if has_more {
                Chunk::default()
            } else {
                join.shape.tested(&self.left, &self.is_matched)
            };
            return Ok((answer, has_more));
        }
        if !has_more {
            lefts.extend(join.shape.alone(&self.is_matched));
            rights.resize(lefts.len(), Vector::NO_ROW);
        }
        Ok((join.shape.pairs(&self.left, &lefts, &right.chunk, &rights), has_more))
    }
}

impl Joining {
    /// Drops the candidates whose geometry fails, and their right rows if they have any yet.
    fn pretest(
        &mut self,
        found: &mut Candidates,
        rights: &mut Vec<u32>,
        worker: &Worker,
    ) -> Result<()> {
        let join = self.join.clone();
        let Join { side, pretest, condition, shape, .. } = &*join;
        let (OpenOrigin::Layer(rows), Some(pretest)) = (&side.origin, pretest) else {
            return Ok(());
        };
        let is_whole_test = shape.kind.only_tests() && condition.is_none() && side.keeps_all();
        let mut passed = Vec::new();
        let mut refined = 0;
        let test_all = |evaluator: &mut Evaluator| {
            let verdicts = self.verdicts(found, rows.table, evaluator)?;
            for (position, (&left, &address)) in (0..).zip(found.lefts.iter().zip(&found.addresses))
            {
                let left = left as usize;
                let verdict = verdicts[position as usize];
                if verdict == Verdict::No || is_whole_test && self.is_matched[left] {
                    continue;
                }
                let holds = verdict == Verdict::Yes || {
                    worker.context.check_cancelled()?;
                    refined += 1;
                    let mut handle = ShapeHandle::default();
                    let has_shape = write_handle(rows.table, &address.into(), &mut handle);
                    let shape = has_shape.then_some(&handle);
                    evaluator.holds(pretest, &WithShape { left: (&self.left, left), shape })?
                };
                match holds {
                    true if is_whole_test => self.is_matched[left] = true,
                    true => passed.push(position),
                    false => {}
                }
            }
            Ok(())
        };
        worker.meter.during(REFINE, || side.statement.evaluating(&worker.meter, test_all))?;
        worker.context.tally_tests(found.lefts.len() as u64, refined);
        keep(found, rights, &passed);
        Ok(())
    }

    /// What the left rows' boxes say of the pretest of each candidate. Those of one feature are
    /// located in its shape together.
    fn verdicts(
        &self,
        found: &Candidates,
        table: usize,
        evaluator: &mut Evaluator,
    ) -> Result<Vec<Verdict>> {
        let mut verdicts = vec![Verdict::Maybe; found.lefts.len()];
        let Some((condition, side)) = &self.join.settling else { return Ok(verdicts) };
        let rects = self.search.left_boxes();
        let rect_of = |&position: &usize| rects[found.lefts[position] as usize];
        let positions: Vec<usize> = (0..verdicts.len()).collect();
        let fid = |&position: &usize| found.addresses[position][0];
        for partners in positions.chunk_by(|one, next| fid(one) == fid(next)) {
            let (feature, mut handle) =
                (found.addresses[partners[0]].into(), ShapeHandle::default());
            if partners.len() < FEWEST_SETTLED || !write_handle(table, &feature, &mut handle) {
                continue;
            }
            partners.iter().for_each(|&position| verdicts[position] = Verdict::No);
            let mut conclude = |some: &[usize], verdict| {
                some.iter().for_each(|&position| verdicts[position] = verdict);
                Ok(())
            };
            evaluator.call(&[]).open(&handle, |shape| {
                condition.settle((shape, *side), partners, &rect_of, &mut conclude)
            })?;
        }
        Ok(verdicts)
    }

    /// Drops the candidates without a right row, and those that fail a quick condition. Returns
    /// the conditions that are left.
    fn sift<'j>(
        &self,
        found: &mut Candidates,
        right: &Chunk,
        rights: &mut Vec<u32>,
        join: &'j Join,
        worker: &Worker,
    ) -> Result<&'j [Expr]> {
        if rights.contains(&Vector::NO_ROW) {
            let present = (0..).zip(&*rights).filter(|&(_, &row)| row != Vector::NO_ROW);
            let present: Vec<u32> = present.map(|(position, _)| position).collect();
            keep(found, rights, &present);
        }
        let Some(condition) = &join.condition else { return Ok(&[]) };
        let columns = |column: usize| match column.checked_sub(self.left.columns.len()) {
            None => self.left.columns[column].gather(&found.lefts),
            Some(column) => right.columns[column].gather(rights),
        };
        let (passed, conditions) = join.side.statement.evaluating(&worker.meter, |evaluator| {
            Ok(evaluator.sift(condition.conjuncts(), rights.len(), &columns))
        })?;
        keep(found, rights, &passed);
        Ok(conditions)
    }

    /// The left and right rows of the pairs that meet `conditions`.
    fn matches(
        &mut self,
        conditions: &[Expr],
        lefts: &[u32],
        (right, rights): (&Chunk, &[u32]),
        worker: &Worker,
    ) -> Result<(Vec<u32>, Vec<u32>)> {
        let Join { side, shape, .. } = &*self.join;
        if conditions.is_empty() && matches!(shape.kind, JoinKind::Inner | JoinKind::Left) {
            lefts.iter().for_each(|&left| self.is_matched[left as usize] = true);
            return Ok((lefts.to_vec(), rights.to_vec()));
        }
        let mut matches = (Vec::with_capacity(lefts.len()), Vec::with_capacity(lefts.len()));
        side.statement.evaluating(&worker.meter, |evaluator| {
            for (&left, &row) in lefts.iter().zip(rights) {
                let is_matched = &mut self.is_matched[left as usize];
                if *is_matched && shape.kind.only_tests() {
                    continue;
                }
                let pair = Pair { left: (&self.left, left as usize), right: (right, row as usize) };
                if !conditions.is_empty() {
                    worker.context.check_cancelled()?;
                    if !evaluator.all_hold(conditions, &pair)? {
                        continue;
                    }
                }
                if std::mem::replace(is_matched, true) && shape.kind == JoinKind::Single {
                    return Err(second_row());
                }
                matches.0.push(left);
                matches.1.push(row);
            }
            Ok(())
        })?;
        Ok(matches)
    }
}

/// Keeps the candidates at these rising positions, and their right rows if they have any yet.
fn keep(found: &mut Candidates, rights: &mut Vec<u32>, positions: &[u32]) {
    fn pick<T: Copy>(values: &mut Vec<T>, positions: &[u32]) {
        if values.len() > positions.len() {
            *values = positions.iter().map(|&position| values[position as usize]).collect();
        }
    }
    pick(&mut found.lefts, positions);
    pick(&mut found.addresses, positions);
    pick(rights, positions);
}
