//! Selections and joins, described once and built anew for each run.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::Sender;

use pyo3::prelude::*;
use strabo::internal::ResultSet;
use strabo::{
    Bounds, Cancel, Cost, Count, Error, Fetch, How, Join, JoinMethod, JoinSide, Multijoin,
};
use strabo::{MultijoinMethod, OutputFormat, Rows, Select, SelectMethod, WriteOptions};

use crate::arrow::{Shapes, read_frame};
use crate::failure::{Outcome, choose, parse};
use crate::given::GivenGeometry;
use crate::layer::Layer;
use crate::run::Run;
use crate::{interrupt, reports};

/// What the engine's queries have in common.
trait Built {
    fn rows(&self, fetch: Fetch, cancel: Cancel) -> strabo::Result<Rows>;
    fn count(&self, cancel: Cancel) -> strabo::Result<Count>;
}

macro_rules! built {
    ($($query:ty),*) => {$(
        impl Built for $query {
            fn rows(&self, fetch: Fetch, cancel: Cancel) -> strabo::Result<Rows> {
                self.clone().fetch(fetch).cancel_with(cancel).rows()
            }

            fn count(&self, cancel: Cancel) -> strabo::Result<Count> {
                self.clone().cancel_with(cancel).count()
            }
        }
    )*};
}

built!(Select, Join, Multijoin);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Relation {
    predicate: Option<String>,
    within: Option<String>,
    beyond: Option<String>,
    nearest: Option<usize>,
    direction: Option<String>,
    exact_direction: bool,
    show_direction: bool,
    planar: bool,
}

/// `$query`, which is a `$kind`, with the conditions of a [`Relation`].
macro_rules! related {
    ($kind:ty, $query:expr, $relation:expr) => {{
        let Relation { predicate, within, beyond, nearest, direction, .. } = &$relation;
        let query = $query.planar($relation.planar).show_direction($relation.show_direction);
        let query = parse(predicate)?.into_iter().fold(query, <$kind>::predicate);
        let query = parse(within)?.into_iter().fold(query, <$kind>::within);
        let query = parse(beyond)?.into_iter().fold(query, <$kind>::beyond);
        let query = nearest.iter().copied().fold(query, <$kind>::nearest);
        match parse::<strabo::DirectionMatrix>(direction)? {
            Some(tiles) if $relation.exact_direction => query.exact_direction(tiles),
            Some(tiles) => query.direction(tiles),
            None => query,
        }
    }};
}

type Start<T> = Box<dyn Fn(Cancel) -> strabo::Result<T> + Send + Sync>;

/// Anything that gives rows, and can be run again.
#[pyclass(frozen, module = "strabo._native")]
pub struct Query {
    pub rows: Start<ResultSet>,
    /// Gives the cost, which has the number of rows.
    pub count: Start<Cost>,
}

impl Query {
    /// It is built once at the start, so that a wrong argument is reported where it was given.
    fn new<Q: Built + 'static>(
        fetch: &str,
        build: impl Fn() -> strabo::Result<Q> + Send + Sync + 'static,
    ) -> Outcome<Self> {
        let fetches = [
            ("ids", Fetch::Ids),
            ("attributes", Fetch::Attributes),
            ("geometry", Fetch::FirstGeometry),
            ("all", Fetch::Everything),
        ];
        let fetch = choose("fetch", fetch, fetches)?;
        build()?;
        let build = Arc::new(build);
        let build_too = build.clone();
        Ok(Self {
            rows: Box::new(move |cancel| build()?.rows(fetch, cancel).map(Into::into)),
            count: Box::new(move |cancel| Ok(build_too()?.count(cancel)?.cost)),
        })
    }
}

#[pymethods]
impl Query {
    #[staticmethod]
    fn select(
        layer: Layer,
        window: Option<[f64; 4]>,
        geometry: Option<GivenGeometry>,
        relation: Relation,
        method: &str,
        fetch: &str,
    ) -> Outcome<Self> {
        let method = choose("method", method, SelectMethod::ALL.iter().map(|&m| (m.name(), m)))?;
        let window = window.map(|[west, south, east, north]| Bounds::new(west, south, east, north));
        let geometry = geometry.as_ref().map(GivenGeometry::read).transpose()?;
        Self::new(fetch, move || {
            let select =
                window.into_iter().fold(layer.now()?.select().method(method), Select::bbox);
            Ok(related!(Select, geometry.iter().cloned().fold(select, Select::geometry), relation))
        })
    }

    #[staticmethod]
    fn join(
        layers: [Layer; 2],
        relation: Relation,
        how: &str,
        count_by: Option<&str>,
        method: &str,
        fetch: &str,
    ) -> Outcome<Self> {
        use How::{Anti, Inner, Left, Semi};
        let how =
            choose("how", how, [("inner", Inner), ("left", Left), ("semi", Semi), ("anti", Anti)])?;
        let sides = [("left", JoinSide::Left), ("right", JoinSide::Right)];
        let count_by = count_by.map(|side| choose("count_by", side, sides)).transpose()?;
        if count_by.is_some() && how != Inner {
            return Err(Error::invalid("give either how or count_by, not both").into());
        }
        let method = choose("method", method, JoinMethod::ALL.iter().map(|&m| (m.name(), m)))?;
        Self::new(fetch, move || {
            let layers = Layer::all_now(&layers)?;
            let join = layers[0].join(&layers[1]).how(how).method(method);
            Ok(related!(Join, count_by.into_iter().fold(join, Join::count_by), relation))
        })
    }

    #[staticmethod]
    fn multijoin(
        layers: Vec<(String, Layer)>,
        on: Vec<[String; 3]>,
        planar: bool,
        method: &str,
        fetch: &str,
    ) -> Outcome<Self> {
        let method = choose("method", method, MultijoinMethod::ALL.iter().map(|&m| (m.name(), m)))?;
        Self::new(fetch, move || {
            let now = Layer::all_now(layers.iter().map(|(_, layer)| layer))?;
            let join = Multijoin::new().planar(planar).method(method);
            let join = layers
                .iter()
                .zip(&now)
                .fold(join, |join, (named, layer)| join.layer(&named.0, layer));
            on.iter().try_fold(join, |join, [left, test, right]| {
                Ok(match test.strip_prefix("near:") {
                    Some(distance) => join.near(left, distance.parse()?, right),
                    None => join.on(left, test.parse()?, right),
                })
            })
        })
    }

    /// The cost, which has the number of rows.
    fn count(&self, py: Python) -> Outcome<reports::Cost> {
        Ok(interrupt::run_with(py, |cancel| (self.count)(cancel))?.into())
    }

    /// Starts the query. If `at_once`, it is also run to its end, and its rows are kept.
    fn run(&self, py: Python, at_once: bool) -> Outcome<Run> {
        let caller = std::thread::current().id();
        interrupt::run_with(py, |cancel| {
            let rows = (self.rows)(cancel.clone())?;
            if at_once { Run::finished(rows) } else { Run::lazy(rows, cancel, caller) }
        })
    }

    /// The rows with a number in place of each geometry, whose shape goes to `shapes`.
    /// With `head`, only so many rows, which need have no geometry.
    fn run_for_frame(&self, py: Python, shapes: Py<PyAny>, head: Option<usize>) -> Outcome<Run> {
        let cancel = Cancel::new();
        let read = |sender: &Sender<Shapes>| {
            let rows = (self.rows)(cancel.clone())?;
            if head.is_none() && rows.fields().iter().all(|field| field.geometry().is_none()) {
                return Err(Error::invalid(
                    "these rows have no geometry: ask for it with fetch=\"geometry\", or use to_pandas",
                ));
            }
            let mut rows = head.into_iter().fold(rows, ResultSet::head);
            let (schema, batches) = read_frame(&mut rows, |new| _ = sender.send(new))?;
            Ok(Run::of_batches(schema, batches, rows.cost()))
        };
        interrupt::run_beside(py, &cancel, read, |py, new| new.hand_to(shapes.bind(py)))
    }

    /// HTML of its first rows, with a map.
    fn preview(&self, py: Python) -> Outcome<String> {
        interrupt::run_with(py, |cancel| (self.rows)(cancel)?.preview())
    }

    /// The cost, with what the format could not hold among its warnings.
    fn write(
        &self,
        py: Python,
        path: PathBuf,
        output_layer: Option<String>,
        rewind: bool,
    ) -> Outcome<reports::Cost> {
        interrupt::run_with(py, |cancel| {
            let format = OutputFormat::from_path(&path)?;
            let mut rows = (self.rows)(cancel)?;
            let options = WriteOptions::new().rewind(rewind);
            let options = output_layer.into_iter().fold(options, WriteOptions::output_layer);
            let notes = rows.export(&path, format, &options)?;
            let mut cost = rows.cost();
            cost.warnings.extend(notes);
            Ok(cost.into())
        })
    }
}
