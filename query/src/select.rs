//! Selecting from one layer: by attributes, by a window, and by relation to a given geometry.

use std::sync::Arc;

use strabo_storage::rtree::{Entry, Rect};
use strabo_storage::{Error, Record, Result};

use crate::exec::{Context, FILTER, Output, REFINE, Stream, Worker, task};
use crate::geometry::{Bounds, Geometry};
use crate::index::{DtIndex, Splitting, select_by_column};
use crate::kernel::{self, Predicate, StoredShape};
use crate::layer::{Handle, Input};
use crate::pairing::{
    ClassCounts, Condition, JoinSide, Measures, Operand, Relation, Searcher, Verdict, tally_classes,
};
use crate::probe::{Probe, bounds_of, rect_around};
use crate::scan;

/// How a selection by a window or a geometry finds its features. All give the same rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SelectMethod {
    /// The layer's R*-tree.
    #[default]
    RTree,
    /// Its DT-index.
    Dt,
    /// The same without quadtree splitting, for comparison.
    DtUnsplit,
}

impl SelectMethod {
    /// Every method.
    pub const ALL: &[Self] = &[Self::RTree, Self::Dt, Self::DtUnsplit];

    /// Its name on the command line and in a cost.
    pub fn name(self) -> &'static str {
        match self {
            Self::RTree => "rtree",
            Self::Dt => "dt",
            Self::DtUnsplit => "dt-unsplit",
        }
    }
}

/// A selection. All that is given must hold.
pub struct Select {
    /// The layer, with its filter.
    pub input: Input,
    /// A window that the feature's geometry must meet.
    pub window: Option<Bounds>,
    /// A geometry's record, and the relation that the feature, on the left, must have to it.
    pub geometry: Option<(Vec<u8>, Relation)>,
    /// Keeps only so many matches, the nearest to the geometry.
    pub nearest: Option<usize>,
    /// How to find the features.
    pub method: SelectMethod,
}

/// A geometry in the stored form.
pub fn record_of(geometry: &Geometry) -> Result<Vec<u8>> {
    let mut record = Vec::new();
    kernel::encode(geometry, &mut record).map(|_| record)
}

/// A geometry of the query, in the stored form.
struct Given {
    record: Vec<u8>,
    rect: Rect,
}

impl Given {
    /// `None` for an empty geometry, which matches nothing.
    fn new(record: Vec<u8>) -> Result<Option<Self>> {
        let bounds = StoredShape::open(Record::Whole(&record))?.bounds();
        Ok(bounds.map(|bounds| Self { record, rect: rect_around(&bounds) }))
    }

    fn shape(&self) -> Result<StoredShape<'_>> {
        StoredShape::open(Record::Whole(&self.record))
    }
}

struct Tests {
    input: Input,
    window: Option<(Given, Bounds)>,
    geometry: Option<(Given, Condition)>,
}

impl Select {
    /// Every feature that passes the input's filter.
    pub fn all(input: Input) -> Self {
        Self { input, window: None, geometry: None, nearest: None, method: SelectMethod::RTree }
    }

    /// Starts the selection.
    pub fn start(self, context: &Arc<Context>, output: Output) -> Result<Stream> {
        let Self { input, window, geometry, nearest, method } = self;
        let is_spatial = window.is_some() || geometry.is_some();
        context.set_method(if is_spatial { method.name() } else { "scan" });
        let dt_index = match method {
            SelectMethod::RTree => None,
            _ if nearest.is_some() || !is_spatial => {
                return Err(Error::invalid(format_args!(
                    "the method {} needs a window or a geometry, and finds no nearest features; use rtree",
                    method.name()
                )));
            }
            SelectMethod::Dt => Some(DtIndex::on(&input, Splitting::Quadtree, context)?),
            SelectMethod::DtUnsplit => Some(DtIndex::on(&input, Splitting::None, context)?),
        };
        let window = window
            .map(|bounds| Given::new(record_of(&bounds.into())?).map(|given| given.zip(window)))
            .transpose()?
            .flatten();
        let geometry = match geometry {
            Some((record, relation)) => match Given::new(record)? {
                Some(given) => Some((given, relation.into())),
                None => return Ok(Stream::new(context, output, Vec::new())),
            },
            None => None,
        };
        let tests = Tests { input: input.clone(), window, geometry };
        let stage = match nearest {
            Some(k) => task(move |worker| tests.nearest(worker, k)),
            None if is_spatial => {
                let probe = tests.probe();
                let visit =
                    move |worker: &mut Worker, entries: &[Entry]| tests.apply(worker, entries);
                match dt_index {
                    Some(index) => index.matching(probe, visit),
                    None => scan::matching(input, probe, visit),
                }
            }
            None if input.filter().is_none() && matches!(output, Output::Count) => {
                task(move |worker| {
                    worker.out.rows = input.layer.count();
                    Ok(())
                })
            }
            None => select_by_column(input.clone(), scan::listing(input)),
        };
        Ok(Stream::new(context, output, vec![stage]))
    }
}

impl Tests {
    fn probe(&self) -> Probe {
        let extent = self.input.layer.tree.extent();
        let mut probe = match &self.geometry {
            Some((given, condition)) => {
                condition.probe(JoinSide::Right, &Operand::feature(given.rect), &extent)
            }
            None => Probe::ALL,
        };
        self.window.iter().for_each(|(window, _)| probe.confine_to(&window.rect));
        probe
    }

    fn apply(&self, worker: &mut Worker, entries: &[Entry]) -> Result<()> {
        // Each feature that the boxes do not settle, and whether the window and the geometry are open.
        let (mut open, mut comparisons) = (Vec::new(), 0);
        let relation =
            self.geometry.as_ref().map_or(Relation::default(), |(_, condition)| condition.relation);
        let settled = self
            .geometry
            .as_ref()
            .map_or(Measures::default(), |(_, condition)| condition.settled_measures());
        for entry in entries {
            let crosses_window = self
                .window
                .as_ref()
                .is_some_and(|(_, window)| !window.covers(&bounds_of(&entry.rect)));
            comparisons += if self.window.is_some() { 4 } else { 0 };
            let verdict = self.geometry.as_ref().map_or(Verdict::Yes, |(given, condition)| {
                condition.judge(&[entry.rect, given.rect].map(Operand::feature), &mut comparisons)
            });
            worker.candidates += u64::from(verdict != Verdict::No);
            match (verdict, crosses_window) {
                (Verdict::No, _) => {}
                (Verdict::Yes, false) => {
                    relation.push(&mut worker.out, &[entry.payload.into()], settled)
                }
                _ => open.push((
                    Handle::from(entry.payload),
                    crosses_window,
                    verdict == Verdict::Maybe,
                )),
            }
        }
        worker.meter.compared(comparisons);
        if open.is_empty() {
            return Ok(());
        }

        let meter = worker.meter.clone();
        meter.enter(REFINE);
        let pages = self.input.pages(&meter);
        let mut shapes = self.input.layer.shapes(&pages, worker.context.shape_pins());
        let window = self.window.as_ref().map(|(given, _)| given.shape()).transpose()?;
        let geometry = self
            .geometry
            .as_ref()
            .map(|(given, condition)| given.shape().map(|shape| (shape, condition)))
            .transpose()?;
        let mut classes = ClassCounts::default();
        for (handle, crosses_window, is_open) in open {
            worker.refined += 1;
            let shape = shapes.shape(&handle)?;
            if let Some(window) = window.filter(|_| crosses_window)
                && !Predicate::Intersects.holds(&shape, &window)?
            {
                continue;
            }
            let measures = match geometry.filter(|_| is_open) {
                Some((given, condition)) => condition.refine([&shape, &given], &mut classes)?,
                None => Some(settled),
            };
            measures
                .into_iter()
                .for_each(|measures| relation.push(&mut worker.out, &[handle], measures));
        }
        tally_classes(&worker.context, classes);
        meter.enter(FILTER);
        Ok(())
    }

    fn nearest(&self, worker: &mut Worker, k: usize) -> Result<()> {
        let Some((given, condition)) = &self.geometry else { return Ok(()) };
        let meter = worker.meter.clone();
        let pages = self.input.pages(&meter);
        let mut searcher = Searcher::new(&self.input, JoinSide::Left, condition, k, &pages, worker);
        searcher.window = self
            .window
            .as_ref()
            .map(|(window, _)| window.shape().map(|shape| (window.rect, shape)))
            .transpose()?;
        for &(handle, measures) in searcher.search(worker, given.rect, &given.shape()?, 0)? {
            condition.relation.push(&mut worker.out, &[handle], measures);
        }
        searcher.finish(worker);
        Ok(())
    }
}
