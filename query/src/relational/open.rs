//! From a plan to the pipelines that run it.

use std::sync::{Arc, OnceLock};

use strabo_storage::Result;

use super::aggregate::{Accumulator, Aggregate, Grouping, Listing};
use super::apply::Apply;
use super::bar::Bar;
use super::generate::Generator;
use super::join::{Join, JoinShape, second_row};
use super::layers;
use super::lookup::{Hashes, Index, Lookup, build_tree};
use super::pipeline::{Account, Chunks, Pipeline, Producer, Source, Step};
use super::plan::{Build, IndexOn, Limit, Operator, Origin, Plan, Prelude, Program, Side, Stage};
use super::profile::{Profile, Tally};
use super::project::{Filter, Pass, Project};
use super::replay::Replay;
use super::run::{Run, Statement};
use super::search::no_index;
use super::side::{LayerRows, OpenOrigin, OpenSide};
use super::sort::Sort;
use super::spill::Spill;
use super::store::Store;
use super::window::Windowing;
use crate::columns::{Cell, Chunk, ChunkBuilder};
use crate::exec::{Context, FETCH, FILTER};
use crate::expr::{Call, Datum, Expr};
use crate::filter;
use crate::layer::Input;

const COMPUTE: &str = "compute";
const GROUP: &str = "group";
const SORT: &str = "sort";
const WINDOW: &str = "window";
/// The phase that sets rows aside, and indexes them.
const BUILD: &str = "build";

/// The chunks of a running statement. Dropping it stops that.
pub struct Execution {
    chunks: Chunks,
    statement: Arc<Statement>,
}

impl Execution {
    /// What each operator has done so far, by its id. It is empty unless that was asked for.
    pub fn tallies(&self) -> Vec<Tally> {
        self.statement.profile.as_ref().map(Profile::tallies).unwrap_or_default()
    }
}

impl Iterator for Execution {
    type Item = Result<Chunk>;

    fn next(&mut self) -> Option<Self::Item> {
        self.chunks.next()
    }
}

/// Runs `program` on `tables` as far as its last grouping or sort.
pub fn start(
    program: &Program,
    tables: Vec<Input>,
    mut parameters: Vec<Datum>,
    context: &Arc<Context>,
    tallies_operators: bool,
) -> Result<Execution> {
    let profile = tallies_operators
        .then(|| Profile::new(program.ids, context.meters().iter().map(|meter| &**meter)));
    let statement = Arc::new(Statement {
        passes: tables.iter().map(|_| Default::default()).collect(),
        tables,
        spill: Spill::new(context),
        profile,
        stores: (0..program.stores).map(|_| OnceLock::new()).collect(),
        shape_pins: context.shape_pins(),
    });
    parameters.resize(program.parameters, Datum::NULL);
    let mut run = Run { statement: statement.clone(), context: context.clone(), parameters };
    for prelude in &program.preludes {
        match prelude {
            Prelude::Value(slot, plan) => run.parameters[*slot] = only_value(plan, &run)?,
            Prelude::Store(number, rows) => _ = statement.stores[*number].set(build(rows, &run)?),
        }
    }
    Ok(Execution { chunks: execute(&program.main, &run)?, statement })
}

/// A geometry is copied, so that whoever uses the value needs no pin.
fn only_value(plan: &Plan, run: &Run) -> Result<Datum> {
    let mut chunks = execute(plan, run)?;
    let Some(first) = chunks.next().transpose()? else { return Ok(Datum::NULL) };
    if first.rows > 1 || chunks.next().transpose()?.is_some() {
        return Err(second_row());
    }
    let value = [first.columns[0].get(0)];
    let Cell::Shape(_) = value[0] else { return Ok(value[0].into()) };
    let _pins = run.context.reserve_pins();
    let copy = run
        .context
        .meter()
        .during(FETCH, || run.evaluating(|evaluator| copy_of_shape(&evaluator.call(&value), 0)));
    run.statement.lap(run.context.meter(), plan.id, 0);
    copy
}

fn copy_of_shape(call: &Call, argument: usize) -> Result<Datum> {
    call.shape(argument, |shape| Ok(Cell::Shape(&shape.to_record()?).into()))
}

/// The chunks of a plan. A limit at its top stops the rest as soon as it is reached.
fn execute(plan: &Plan, run: &Run) -> Result<Chunks> {
    match &plan.operator {
        Operator::Limit(input, limit) => limited(input, limit, Some(plan.id), run),
        _ => Ok(Chunks::new(run, open(plan, run)?)),
    }
}

fn limited(input: &Plan, limit: &Limit, counted_to: Option<usize>, run: &Run) -> Result<Chunks> {
    let mut chunks = Chunks::new(run, open(input, run)?);
    chunks.keep(run.kept(limit)?, counted_to);
    Ok(chunks)
}

fn open(plan: &Plan, run: &Run) -> Result<Vec<Pipeline>> {
    open_under(None, plan, run)
}

/// The same for a plan whose rows are of no use unless they get over `bar`.
fn open_under(bar: Option<Bar>, plan: &Plan, run: &Run) -> Result<Vec<Pipeline>> {
    let (id, statement) = (plan.id, run.statement.clone());
    let source = |phase, source| Ok(vec![Pipeline::new(Account { id, phase }, source)]);
    let after_under = |bar, input: &Plan, phase, step: Arc<dyn Step>| {
        let mut pipelines = open_under(bar, input, run)?;
        pipelines.iter_mut().for_each(|pipeline| pipeline.add(Account { id, phase }, step.clone()));
        Result::<_>::Ok(pipelines)
    };
    let after = |input: &Plan, phase, step: Arc<dyn Step>| after_under(None, input, phase, step);
    match &plan.operator {
        Operator::Values(rows) => Ok(vec![Pipeline::of_chunk(id, values(rows, run)?)]),
        Operator::Generate(generator, arguments) => {
            source(COMPUTE, generate(id, generator, arguments, run)?)
        }
        Operator::Scan(side, None) => {
            let sources = layers::scan(open_side(side, run)?, bar, run)?.into_iter();
            Ok(sources.map(|source| Pipeline::new(Account { id, phase: FETCH }, source)).collect())
        }
        Operator::Scan(side, Some(window)) => {
            source(FETCH, layers::search(open_side(side, run)?, window, run)?)
        }
        Operator::TreeJoin { sides, test, nearest, how } => {
            let sides = [open_side(&sides[0], run)?, open_side(&sides[1], run)?];
            source(FETCH, layers::tree_join(sides, test, nearest.as_ref(), *how, run)?)
        }
        Operator::Shared(number) => {
            let lookup = shared(*number, run)?;
            source(FETCH, Replay::source(lookup.store.clone(), lookup.is_ordered))
        }
        Operator::Filter(input, condition) => {
            after_under(bar, input, COMPUTE, Arc::new(Filter::new(statement, run.bind(condition)?)))
        }
        Operator::Project(input, exprs) => {
            let bar = bar.and_then(|bar| bar.before(exprs));
            after_under(
                bar,
                input,
                COMPUTE,
                Arc::new(Project::new(statement, run.bind_all(exprs)?)),
            )
        }
        Operator::Join { left, right, search, condition, kind, output } => {
            let shape = JoinShape { kind: *kind, output: output.clone() };
            let join = Join::new(open_side(right, run)?, search, condition.as_ref(), shape, run)?;
            after(left, FILTER, Arc::new(join))
        }
        Operator::Apply { left, right, width, parameters, kind, output } => {
            let right = right.clone();
            let apply = Apply {
                id,
                run: run.clone(),
                subquery: Box::new(move |run| execute(&right, run)),
                width: *width,
                parameters: parameters.clone(),
                shape: JoinShape { kind: *kind, output: output.clone() },
            };
            after(left, COMPUTE, Arc::new(apply))
        }
        Operator::Aggregate { input, keys: 0, aggregates, having: None }
            if aggregates.iter().all(counts_rows) =>
        {
            let rows = open(input, run)?
                .into_iter()
                .map(|pipeline| pipeline.count(run))
                .sum::<Result<u64>>()?;
            let mut counts = ChunkBuilder::new(aggregates.len(), 1);
            counts.push(std::iter::repeat(Cell::Int(rows as i64)));
            Ok(vec![Pipeline::of_chunk(id, counts.finish())])
        }
        Operator::Aggregate { input, keys, aggregates, having } => {
            let having = having.as_ref().map(|having| run.bind(having)).transpose()?;
            let (keys, aggregates, meter) = (*keys, aggregates.clone(), run.context.meter());
            let minds_order = aggregates.iter().any(Aggregate::minds_order);
            let gather = |step| {
                let mut pipelines = after(input, GROUP, step)?;
                pipelines.iter_mut().filter(|_| !minds_order).for_each(Pipeline::forget_order);
                Chunks::new(run, pipelines).drain()
            };
            let pieces = if aggregates.iter().any(Aggregate::is_list) {
                let listing = Arc::new(Listing::new(statement, keys, aggregates, having));
                gather(listing.clone())?;
                charged(id, GROUP, run, || listing.finish(meter))?
            } else {
                let grouping = Arc::new(Grouping::new(statement, keys, aggregates));
                gather(grouping.clone())?;
                charged(id, GROUP, run, || grouping.finish(meter))?
            };
            source(GROUP, Source::Pieces(pieces))
        }
        Operator::Sort(input, keys, limit) => {
            let kept = limit.as_ref().map_or(Ok(0..usize::MAX), |limit| run.kept(limit))?;
            if kept.is_empty() {
                return Ok(Vec::new());
            }
            let sort = Arc::new(Sort::new(statement, keys.clone(), kept));
            Chunks::new(run, after_under(sort.bar(), input, SORT, sort.clone())?).drain()?;
            source(SORT, Source::Ordered(Box::new(move |worker| sort.finish(worker))))
        }
        Operator::Limit(input, limit) => {
            let store = set_aside(id, limited(input, limit, None, run)?, run)?;
            source(FETCH, Replay::source(store, true))
        }
        Operator::Window { input, partition, order, functions } => {
            let store = set_aside(id, execute(input, run)?, run)?;
            let windowing =
                Windowing::new(statement, store, [partition.clone(), order.clone()], functions);
            source(WINDOW, Source::Ordered(windowing.put_off()))
        }
        Operator::Union(inputs) => {
            let pass: Arc<dyn Step> = Arc::new(Pass);
            let each = inputs.iter().map(|input| after(input, COMPUTE, pass.clone()));
            Ok(each.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
        }
    }
}

fn counts_rows(aggregate: &Aggregate) -> bool {
    aggregate.accumulator == Accumulator::Count
        && aggregate.arguments.is_empty()
        && aggregate.filter.is_none()
}

/// Runs work of an operator that is in no task.
fn charged<T>(
    id: usize,
    phase: &'static str,
    run: &Run,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let outcome = run.context.meter().during(phase, work);
    run.statement.lap(run.context.meter(), id, 0);
    outcome
}

fn values(rows: &[Vec<Expr>], run: &Run) -> Result<Chunk> {
    let mut chunk = ChunkBuilder::new(rows.first().map_or(0, Vec::len), rows.len());
    for row in rows {
        let values = row.iter().map(|expr| run.constant(expr)).collect::<Result<Vec<_>>>()?;
        chunk.push(values.iter().map(Datum::cell));
    }
    Ok(chunk.finish())
}

fn generate(id: usize, generator: &Generator, arguments: &[Expr], run: &Run) -> Result<Source> {
    let values =
        arguments.iter().map(|argument| run.constant(argument)).collect::<Result<Vec<_>>>()?;
    let cells: Vec<Cell> = values.iter().map(Datum::cell).collect();
    if cells.contains(&Cell::Null) {
        return Ok(Source::Pieces(Vec::new()));
    }
    match generator {
        Generator::Plain(rows) => Ok(Source::Ordered(
            run.evaluating(|evaluator| rows(&evaluator.call(&cells)))?.put_off(),
        )),
        Generator::Query(rows) => {
            // A query needs all the pins that a task may have, so shapes are read before it starts.
            let copies = run.evaluating(|evaluator| {
                let call = evaluator.call(&cells);
                let copy = |(index, cell): (usize, &Cell)| match cell {
                    Cell::Shape(_) => copy_of_shape(&call, index),
                    other => Ok(Datum::from(*other)),
                };
                cells.iter().enumerate().map(copy).collect::<Result<Vec<_>>>()
            })?;
            let cells: Vec<Cell> = copies.iter().map(Datum::cell).collect();
            let rows = run.evaluating(|evaluator| rows(&evaluator.call(&cells), &run.context))?;
            Ok(Replay::source(set_aside(id, rows, run)?, true))
        }
    }
}

fn set_aside(
    id: usize,
    mut chunks: impl Iterator<Item = Result<Chunk>>,
    run: &Run,
) -> Result<Arc<Store>> {
    let meter = run.context.meter();
    // What happens between two chunks is this operator's work.
    let lapped = std::iter::from_fn(|| {
        run.statement.lap(meter, id, 0);
        chunks.next()
    });
    charged(id, BUILD, run, || Store::build(lapped, &run.statement.spill, meter).map(Arc::new))
}

fn build(Build { plan, index }: &Build, run: &Run) -> Result<Arc<Lookup>> {
    let chunks = execute(plan, run)?;
    let is_ordered = chunks.is_ordered();
    let store = set_aside(plan.id, chunks, run)?;
    let (context, memory) = (&*run.context, run.statement.spill.share());
    let _pins = context.reserve_pins();
    let index = charged(plan.id, BUILD, run, || match *index {
        None => Ok(Index::None),
        Some(IndexOn::Keys { ref columns, matches_nulls }) => {
            Hashes::build(&store, columns, matches_nulls, memory, context).map(Index::Hashes)
        }
        Some(IndexOn::Boxes(column)) => {
            run.evaluating(|evaluator| build_tree(&store, column, memory, evaluator, context))
        }
    })?;
    Ok(Arc::new(Lookup { store, is_ordered, index }))
}

fn shared(number: usize, run: &Run) -> Result<Arc<Lookup>> {
    run.statement.stores[number].get().cloned().ok_or_else(no_index)
}

fn open_side(Side { origin, stages }: &Side, run: &Run) -> Result<OpenSide> {
    let origin = match origin {
        Origin::Layer { table, fields, filter } => {
            let filter = filter.as_ref().map(|condition| run.bind(condition)).transpose()?;
            let input = run.statement.tables[*table].with_filter(filter.map(filter::Filter::new));
            OpenOrigin::Layer(LayerRows::new(*table, input, fields.clone()))
        }
        Origin::Shared(number) => OpenOrigin::Store(shared(*number, run)?),
        Origin::Own(rows) => OpenOrigin::Store(build(rows, run)?),
    };
    let bind = |stage: &Stage| match stage {
        Stage::Keep(condition) => run.bind(condition).map(Stage::Keep),
        Stage::Compute(expr) => run.bind(expr).map(Stage::Compute),
    };
    Ok(OpenSide {
        statement: run.statement.clone(),
        origin,
        stages: stages.iter().map(bind).collect::<Result<_>>()?,
    })
}
