//! Routes.

use pyo3::prelude::*;
use strabo::{Fetch, RouteEnd, RouteQuery, RouteStrategy};

use crate::failure::{Outcome, choose, parse};
use crate::layer::Layer;
use crate::{interrupt, reports};

#[derive(FromPyObject)]
enum End {
    Number(i64),
    Name(String),
    Point([f64; 2]),
}

impl From<End> for RouteEnd {
    fn from(end: End) -> Self {
        match end {
            End::Number(id) => Self::node(id),
            End::Name(id) => Self::node(id),
            End::Point(point) => point.into(),
        }
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Trip {
    start: End,
    end: End,
    avoid: Vec<Layer>,
    only: Vec<(Layer, String)>,
    penalize: Vec<(Layer, f64)>,
    strategy: String,
    max_snap: Option<String>,
}

#[pyfunction]
pub fn route(py: Python, roads: Layer, trip: Trip) -> Outcome<reports::Route> {
    let Trip { start, end, avoid, only, penalize, strategy, max_snap } = trip;
    let strategy =
        choose("strategy", &strategy, RouteStrategy::ALL.iter().map(|&s| (s.name(), s)))?;
    interrupt::run_with(py, |cancel| {
        let ruled = only.iter().map(|rule| &rule.0).chain(penalize.iter().map(|rule| &rule.0));
        let mut layers = Layer::all_now([&roads].into_iter().chain(&avoid).chain(ruled))?;
        let penalized = layers.split_off(layers.len() - penalize.len());
        let restricted = layers.split_off(layers.len() - only.len());
        let query = layers[0].route(start, end).strategy(strategy);
        let mut query = layers[1..].iter().fold(query, RouteQuery::avoid);
        for (areas, (_, condition)) in restricted.iter().zip(&only) {
            query = query.only(areas, condition)?;
        }
        for (areas, &(_, factor)) in penalized.iter().zip(&penalize) {
            query = query.penalize(areas, factor);
        }
        let query = parse(&max_snap)?.into_iter().fold(query, RouteQuery::max_snap);
        query.fetch(Fetch::Ids).cancel_with(cancel).find().map(Into::into)
    })
}
