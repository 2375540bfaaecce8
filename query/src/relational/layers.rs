//! The sources that read layers: selections, and joins of two trees.

use std::sync::Arc;

use strabo_storage::rtree::Entry;
use strabo_storage::{Error, Result};

use super::bar::Bar;
use super::pipeline::{FeatureReader, Flow, Rest, Source, Start};
use super::plan::{SpatialTest, Window};
use super::run::Run;
use super::side::{Fetched, OpenOrigin, OpenSide};
use super::stripes;
use crate::columns::{Cell, Chunk, Vector};
use crate::exec::{Batch, Stream, Worker};
use crate::expr::Expr;
use crate::functions::check_measurable;
use crate::join::{Answer, Direction, DistanceRange, How, Join, JoinMethod, JoinSide, Relation};
use crate::kernel::{Metric, Predicate, StoredShape};
use crate::layer::{Handle, Input};
use crate::probe::rect_around;
use crate::scan;
use crate::select::Select;

/// Reads rows of one feature from each side.
struct Features {
    sides: Vec<OpenSide>,
    rows_at_once: usize,
}

impl Features {
    fn new(sides: Vec<OpenSide>) -> Arc<Self> {
        let each = sides.iter().filter_map(|side| match &side.origin {
            OpenOrigin::Layer(rows) => Some(rows.rows_at_once()),
            OpenOrigin::Store(_) => None,
        });
        Arc::new(Self { rows_at_once: each.min().unwrap_or(usize::MAX), sides })
    }

    fn flow(self: Arc<Self>, mut found: Batch, worker: &Worker) -> Result<Flow> {
        let later = (found.rows as usize > self.rows_at_once)
            .then(|| found.split_off(self.rows_at_once, self.sides.len()));
        let chunk = match &self.sides[..] {
            [OpenSide { origin: OpenOrigin::Layer(rows), stages, .. }] if stages.is_empty() => {
                rows.read(&mut found.handles, &worker.meter)?
            }
            _ => self.pairs(&found, worker)?,
        };
        let rest = later.map(|later| -> Rest { Box::new(|worker| self.flow(later, worker)) });
        Ok(Flow { chunk, rest })
    }

    fn pairs(&self, found: &Batch, worker: &Worker) -> Result<Chunk> {
        let mut pairs = Chunk { rows: found.rows as usize, columns: Vec::new() };
        let mut is_kept = Vec::new();
        for (position, side) in self.sides.iter().enumerate().filter(|(_, side)| side.is_read()) {
            let features = found.handles.chunks_exact(self.sides.len()).map(|row| row[position]);
            let Fetched { chunk, rows } = side.fetch(features.clone(), worker)?;
            if !side.keeps_all() {
                is_kept.resize(pairs.rows, true);
                for ((is_kept, &row), feature) in is_kept.iter_mut().zip(&rows).zip(features) {
                    *is_kept &= row != Vector::NO_ROW || feature.fid == 0;
                }
            }
            pairs.columns.extend(chunk.gather(&rows).columns);
        }
        if !found.distances.is_empty() {
            pairs.columns.push(Vector::of(found.distances.iter().copied(), Cell::Float));
        }
        if is_kept.iter().all(|&is_kept| is_kept) {
            return Ok(pairs);
        }
        let kept: Vec<u32> = (0..).zip(is_kept).filter_map(|(row, is)| is.then_some(row)).collect();
        Ok(pairs.gather(&kept))
    }
}

impl FeatureReader for Features {
    fn read(self: Arc<Self>, batch: Batch, worker: &Worker) -> Result<Flow> {
        self.flow(batch, worker)
    }

    fn keeps_all(&self) -> bool {
        self.sides.iter().all(OpenSide::keeps_all)
    }
}

impl SpatialTest {
    /// Its predicate, if it asks for nothing else.
    pub(super) fn only_predicate(&self) -> Option<Predicate> {
        self.predicate.filter(|_| self.within.is_none() && self.direction.is_none())
    }

    /// The relation at that distance. `None` if no pair can have it.
    pub(super) fn relation(&self, distance: Cell) -> Option<Relation> {
        let range = match &self.within {
            Some((metric, _)) => Some(DistanceRange::within(
                *metric,
                distance.as_f64().filter(|&within| within >= 0.0)?,
            )),
            None => None,
        };
        let direction = self.direction.map(|tiles| Direction { tiles, is_exact: false });
        Some(Relation { predicate: self.predicate, range, direction, ..Relation::default() })
    }

    /// The same for a constant distance. It refuses layers that cannot be measured.
    fn constant_relation(&self, inputs: &[Input], run: &Run) -> Result<Option<Relation>> {
        let Some((metric, distance)) = &self.within else { return Ok(self.relation(Cell::Null)) };
        inputs.iter().try_for_each(|input| check_layer(*metric, input, run))?;
        Ok(self.relation(run.constant(distance)?.cell()))
    }
}

fn check_layer(metric: Metric, input: &Input, run: &Run) -> Result<()> {
    let checked = match metric {
        Metric::Geodesic(_) => check_measurable(metric, input.extent()),
        Metric::Planar => match input.find_unmeasurable(run.context.meter())? {
            Some(fid) => {
                Err(Error::invalid(format_args!("feature {fid} is too far out to measure")))
            }
            None => Ok(()),
        },
    };
    checked.map_err(|error| error.context(format_args!("layer {}", input.name)))
}

/// Hands the side's filter to the operator that is to apply it.
fn take_input(side: &mut OpenSide) -> Result<Input> {
    let OpenOrigin::Layer(rows) = &mut side.origin else {
        return Err(Error::invalid("only a layer can be scanned"));
    };
    let unfiltered = rows.input.with_filter(None);
    Ok(std::mem::replace(&mut rows.input, unfiltered))
}

fn nothing() -> Source {
    Source::Pieces(Vec::new())
}

fn selecting(select: Select) -> Start {
    Box::new(|context, output| select.start(context, output))
}

/// All features, from sources that must run in turn. Those that do not get over `bar` may be left out.
pub(super) fn scan(mut side: OpenSide, bar: Option<Bar>, run: &Run) -> Result<Vec<Source>> {
    let mut striped = None;
    if let OpenOrigin::Layer(rows) = &mut side.origin {
        rows.read_in_passing(&run.statement);
        striped = (side.stages.is_empty() && stripes::suit(rows)).then(|| stripes::scan(rows, bar));
    }
    let input = take_input(&mut side)?;
    let reader = Features::new(vec![side]);
    Ok(match striped {
        Some((stripes, others)) => vec![stripes, Source::Layers(others, reader)],
        None => vec![Source::Layers(selecting(Select::all(input)), reader)],
    })
}

/// The features in a window.
pub(super) fn search(mut side: OpenSide, window: &Window, run: &Run) -> Result<Source> {
    let Window { geometry, test, is_rough } = window;
    let input = take_input(&mut side)?;
    let reader = Features::new(vec![side]);
    let given = run.constant(geometry)?;
    let relation = test.constant_relation(std::slice::from_ref(&input), run)?;
    let (Cell::Shape(given), Some(relation)) = (given.cell(), relation) else {
        return Ok(nothing());
    };
    let copy = |shape: &StoredShape| Ok((shape.to_record()?, shape.bounds()));
    let (given, bounds) = run.evaluating(|evaluator| evaluator.call(&[]).open(given, copy))?;
    let Some(bounds) = bounds else { return Ok(nothing()) };
    relation.range.iter().try_for_each(|range| check_measurable(range.metric, Some(bounds)))?;
    if !is_rough {
        let select = Select { geometry: Some((given, relation)), ..Select::all(input) };
        return Ok(Source::Layers(selecting(select), reader));
    }
    let probe = relation.probe(JoinSide::Right, &rect_around(&bounds), &input.layer.tree.extent());
    let stage = scan::matching(input, probe, |worker: &mut Worker, entries: &[Entry]| {
        worker.out.push_each(entries);
        Ok(())
    });
    Ok(Source::Layers(
        Box::new(|context, output| Ok(Stream::new(context, output, vec![stage]))),
        reader,
    ))
}

pub(super) fn tree_join(
    mut sides: [OpenSide; 2],
    test: &SpatialTest,
    nearest: Option<&Expr>,
    how: How,
    run: &Run,
) -> Result<Source> {
    if let (OpenOrigin::Layer(lefts), Some(_)) = (&mut sides[0].origin, nearest) {
        lefts.read_in_passing(&run.statement);
    }
    let mut inputs = [take_input(&mut sides[0])?, take_input(&mut sides[1])?];
    let nearest = nearest.map(|count| run.count(count)).transpose()?;
    if nearest.is_some() {
        // A feature is left out of its own neighbours only if both sides are the very same layer.
        inputs[1].layer = Arc::new((*inputs[1].layer).clone());
    }
    let relation = test.constant_relation(&inputs, run)?;
    let width = Answer::Rows(how).sides().len();
    let reader = Features::new(sides.into_iter().take(width).collect());
    let start: Start = match relation.filter(|_| !matches!(nearest, Some(None | Some(0)))) {
        Some(relation) => {
            let answer = Answer::Rows(how);
            let join = Join {
                inputs,
                relation: Relation { reports_distance: nearest.is_some(), ..relation },
                nearest: nearest.flatten(),
                answer,
                method: JoinMethod::Auto,
            };
            Box::new(move |context, output| join.start(context, output))
        }
        None if matches!(how, How::Left | How::Anti) => {
            let [left, _] = inputs;
            let stage = scan::all(left, move |worker: &mut Worker, entries: &[Entry]| {
                let alone = |entry: &Entry| [entry.payload.into(), Handle::default()];
                entries.iter().for_each(|entry| worker.out.push(&alone(entry)[..width]));
                Ok(())
            });
            Box::new(|context, output| Ok(Stream::new(context, output, vec![stage])))
        }
        None => return Ok(nothing()),
    };
    Ok(Source::Layers(start, reader))
}
