//! Routes, matrices and reach.

use std::sync::Arc;

use pyo3::prelude::*;
use strabo::{
    CostLimit, Fetch, MatrixQuery, ReachQuery, RouteEnd, RouteQuery, RouteStrategy, Router, Snap,
};

use crate::failure::{Outcome, choose, parse};
use crate::layer::Layer;
use crate::query::Query;
use crate::{interrupt, reports};

#[derive(Clone, FromPyObject)]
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
enum Origins {
    Layer(Layer),
    End(End),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Rules {
    profile: Option<String>,
    avoid: Vec<Layer>,
    only: Vec<(Layer, String)>,
    penalize: Vec<(Layer, f64)>,
    inside: Vec<Layer>,
    spare: Option<String>,
    snap: Option<String>,
    max_snap: Option<String>,
    strategy: String,
}

/// A layer's network and the rules of travel on it, looked up anew at each use.
#[pyclass(frozen, module = "strabo._native")]
#[derive(Clone)]
pub struct Travel {
    roads: Layer,
    rules: Arc<Rules>,
    strategy: RouteStrategy,
    snap: Option<Snap>,
}

impl Travel {
    /// The router, and the layers of `ends` at the same commit.
    fn now(&self, ends: &[&Layer]) -> strabo::Result<(Router, Vec<strabo::Layer>)> {
        let Rules { profile, avoid, only, penalize, inside, spare, max_snap, .. } = &*self.rules;
        let ruled = only.iter().map(|rule| &rule.0).chain(penalize.iter().map(|rule| &rule.0));
        let all = [&self.roads].into_iter().chain(avoid).chain(inside).chain(ruled);
        let layers = Layer::all_now(all.chain(ends.iter().copied()))?;
        let mut router = layers[0].router().strategy(self.strategy);
        let mut layers = layers[1..].iter();
        router = layers.by_ref().take(avoid.len()).fold(router, Router::avoid);
        router = layers.by_ref().take(inside.len()).fold(router, Router::inside);
        for ((_, condition), areas) in only.iter().zip(&mut layers) {
            router = router.only(areas, condition)?;
        }
        for (&(_, factor), areas) in penalize.iter().zip(&mut layers) {
            router = router.penalize(areas, factor);
        }
        router = profile.iter().fold(router, Router::profile);
        router = spare.iter().try_fold(router, |router, condition| router.spare(condition))?;
        router = self.snap.into_iter().fold(router, Router::snap);
        router = parse(max_snap)?.into_iter().fold(router, Router::max_snap);
        Ok((router, layers.cloned().collect()))
    }
}

#[pymethods]
impl Travel {
    #[new]
    fn new(roads: Layer, rules: Rules) -> Outcome<Self> {
        let strategies = RouteStrategy::ALL.iter().map(|&strategy| (strategy.name(), strategy));
        let snaps = || Snap::ALL.iter().map(|&snap| (snap.name(), snap));
        let travel = Self {
            roads,
            strategy: choose("strategy", &rules.strategy, strategies)?,
            snap: rules.snap.as_deref().map(|name| choose("snap", name, snaps())).transpose()?,
            rules: Arc::new(rules),
        };
        // A wrong argument is reported where it was given.
        drop(travel.now(&[])?);
        Ok(travel)
    }

    fn route(&self, py: Python, start: End, end: End, via: Vec<End>) -> Outcome<reports::Route> {
        interrupt::run_with(py, |cancel| {
            let query = via.into_iter().fold(self.now(&[])?.0.route(start, end), RouteQuery::via);
            query.fetch(Fetch::Ids).cancel_with(cancel).find().map(Into::into)
        })
    }

    fn matrix(
        &self,
        origins: Layer,
        destinations: Layer,
        nearest: Option<usize>,
        max_cost: Option<String>,
    ) -> Outcome<Query> {
        let (travel, max_cost) = (self.clone(), parse::<CostLimit>(&max_cost)?);
        let build = Arc::new(move || {
            let (router, ends) = travel.now(&[&origins, &destinations])?;
            let query =
                nearest.into_iter().fold(router.matrix(&ends[0], &ends[1]), MatrixQuery::nearest);
            strabo::Result::<_>::Ok(max_cost.into_iter().fold(query, MatrixQuery::max_cost))
        });
        let build_too = build.clone();
        Ok(Query {
            rows: Box::new(move |cancel| build()?.cancel_with(cancel).result_set()),
            count: Box::new(move |cancel| Ok(build_too()?.cancel_with(cancel).count()?.cost)),
        })
    }

    fn reach(
        &self,
        origins: Origins,
        limits: Vec<String>,
        areas: bool,
        margin: Option<String>,
    ) -> Outcome<Query> {
        let limits =
            limits.iter().map(|limit| limit.parse()).collect::<strabo::Result<Vec<CostLimit>>>()?;
        let (travel, margin) = (self.clone(), parse(&margin)?);
        let build = Arc::new(move |cancel| {
            let query = match &origins {
                Origins::End(end) => travel.now(&[])?.0.reach(end.clone(), limits.clone()),
                Origins::Layer(layer) => {
                    let (router, ends) = travel.now(&[layer])?;
                    router.reach_from(&ends[0], limits.clone())
                }
            };
            strabo::Result::<_>::Ok(
                margin.into_iter().fold(query, ReachQuery::margin).cancel_with(cancel),
            )
        });
        let build_too = build.clone();
        Ok(match areas {
            true => Query {
                rows: Box::new(move |cancel| build(cancel)?.result_set_of_areas()),
                count: Box::new(move |cancel| Ok(build_too(cancel)?.areas()?.1)),
            },
            false => Query {
                rows: Box::new(move |cancel| build(cancel)?.result_set(Fetch::FirstGeometry)),
                count: Box::new(move |cancel| Ok(build_too(cancel)?.count()?.cost)),
            },
        })
    }
}
