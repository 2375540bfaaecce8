//! Routes, matrices and reach as functions that give rows.

use std::sync::Arc;

use strabo_model::columns::{Cell, ChunkBuilder};
use strabo_query::exec::Context;
use strabo_query::expr::{Call, Datum, Kind};
use strabo_query::names;
use strabo_query::relational::{Generator, Rows};
use strabo_sql::{TableFunction, Type};

use crate::{
    CostLimit, Error, ErrorKind, Fetch, Layer, ReachQuery, Result, RouteEnd, Router, Shape,
    Snapshot,
};

pub(super) const NAMES: [&str; 4] = ["route", "matrix", "reach", "reach_area"];

const RULES: [&str; 8] =
    ["profile", "roads_where", "avoid", "avoid_where", "penalize", "factor", "inside", "spare"];

/// The arguments of one call.
pub(super) struct Arguments<'a> {
    pub snapshot: Snapshot,
    pub leading: &'a mut dyn Iterator<Item = Datum>,
    pub named: &'a [(String, Datum)],
}

impl Arguments<'_> {
    /// The layer that the next argument names.
    pub fn layer(&mut self, what: &str) -> Result<Layer> {
        match self.leading.next().as_ref().map(Datum::cell) {
            Some(Cell::Text(name)) => self.snapshot.layer(name),
            _ => Err(Error::invalid(format_args!("name the layer of {what} in single quotes"))),
        }
    }

    fn all(&self, name: &str) -> impl Iterator<Item = String> {
        let given =
            self.named.iter().filter(move |(its, value)| its == name && *value != Datum::NULL);
        given.map(|(_, value)| value.cell().to_value().to_string())
    }

    fn parsed<T: std::str::FromStr>(&self, name: &str) -> Result<Option<T>> {
        let wrong = |text: &str| Error::invalid(format_args!("{name} cannot be {text:?}"));
        self.all(name).last().map(|text| text.parse().map_err(|_| wrong(&text))).transpose()
    }

    fn router(&self, roads: &Layer, others: &[&str]) -> Result<Router> {
        let known = RULES.iter().chain(&["max_snap"]).chain(others).copied();
        if let Some((name, _)) =
            self.named.iter().find(|(name, _)| !known.clone().any(|it| it == name))
        {
            return Err(names::unknown("argument", name, known));
        }
        let filtered = |layer: Layer, name| self.all(name).try_fold(layer, |it, by| it.filter(&by));
        let mut router = filtered(roads.clone(), "roads_where")?.router();
        router = self.all("profile").fold(router, Router::profile);
        router = self.parsed("max_snap")?.into_iter().fold(router, Router::max_snap);
        router = self.all("spare").try_fold(router, |router, lines| router.spare(&lines))?;
        for areas in self.all("avoid") {
            router = router.avoid(&filtered(self.snapshot.layer(&areas)?, "avoid_where")?);
        }
        for areas in self.all("inside") {
            router = router.inside(&self.snapshot.layer(&areas)?);
        }
        for areas in self.all("penalize") {
            let factor =
                self.parsed("factor")?.ok_or_else(|| Error::invalid("penalize needs a factor"));
            router = router.penalize(&self.snapshot.layer(&areas)?, factor?);
        }
        for (needs, needed) in [("avoid_where", "avoid"), ("factor", "penalize")] {
            if self.all(needs).next().is_some() && self.all(needed).next().is_none() {
                return Err(Error::invalid(format_args!("{needs} needs {needed}")));
            }
        }
        Ok(router)
    }

    /// One of [`NAMES`] on `roads`, whose geometry has the type `place`.
    pub fn function(mut self, name: &str, roads: &Layer, place: Type) -> Result<TableFunction> {
        let [int, float, text] = [Kind::Int, Kind::Float, Kind::Text].map(Type::from);
        let measures = [("cost", float), ("length", float)];
        match name {
            "route" => {
                let router = self.router(roads, &[])?;
                let columns = [&measures[..], &[("geometry", place)]].concat();
                Ok(function(&[place; 2], &columns, move |call, context| {
                    route(&router, call, context)
                }))
            }
            "matrix" => {
                let ends = [self.layer("origins")?, self.layer("destinations")?];
                let router = self.router(roads, &["nearest", "max_cost"])?;
                let (nearest, limit) =
                    (self.parsed("nearest")?, self.parsed::<CostLimit>("max_cost")?);
                let columns = [[("origin_fid", int), ("destination_fid", int)], measures].concat();
                Ok(function(&[], &columns, move |_, context| {
                    let matrix = router.clone().charging(context).matrix(&ends[0], &ends[1]);
                    let matrix = nearest.into_iter().fold(matrix, crate::MatrixQuery::nearest);
                    let matrix = limit.into_iter().fold(matrix, crate::MatrixQuery::max_cost);
                    Ok(Box::new(matrix.result_set()?))
                }))
            }
            "reach" => {
                let router = self.router(roads, &[])?;
                let columns = [&[("fid", int)], &measures[..], &[("geometry", place)]].concat();
                Ok(function(&[place, text], &columns, move |call, context| {
                    let stretches = reach(&router, call, context)?.result_set(Fetch::Everything)?;
                    Ok(with_shapes(stretches.keeping(vec![0, 1, 2, 4])))
                }))
            }
            _ => {
                let (router, margin) = (self.router(roads, &["margin"])?, self.parsed("margin")?);
                Ok(function(&[place, text], &[("geometry", place)], move |call, context| {
                    let reach =
                        margin.into_iter().fold(reach(&router, call, context)?, ReachQuery::margin);
                    Ok(with_shapes(reach.result_set_of_areas()?.keeping(vec![1])))
                }))
            }
        }
    }
}

fn function(
    parameters: &[Type],
    columns: &[(&str, Type)],
    rows: impl Fn(&Call, &Arc<Context>) -> Result<Rows> + Send + Sync + 'static,
) -> TableFunction {
    TableFunction {
        parameters: parameters.into(),
        columns: columns.iter().map(|&(name, ty)| (name.into(), ty)).collect(),
        generator: Generator::Query(Arc::new(rows)),
    }
}

fn end(call: &Call, argument: usize) -> Result<RouteEnd> {
    match call.geometry(argument)?.shape {
        Shape::Point(Some(point)) => Ok(RouteEnd::point(point.x, point.y)),
        _ => Err(Error::invalid("a trip starts and ends at a point: ST_Centroid gives one")),
    }
}

/// One row, or none if there is no route.
fn route(router: &Router, call: &Call, context: &Arc<Context>) -> Result<Rows> {
    let query = router.clone().charging(context).route(end(call, 0)?, end(call, 1)?);
    let mut rows = ChunkBuilder::new(3, 1);
    match query.fetch(Fetch::Ids).find() {
        Ok(route) => {
            let line = call.give_geometry(&route.geometry)?;
            rows.push([Cell::Float(route.cost), Cell::Float(route.length), line]);
        }
        Err(error) if error.kind() == ErrorKind::NoRoute => {}
        Err(error) => return Err(error),
    }
    Ok(Box::new(std::iter::once(Ok(rows.finish()))))
}

fn reach(router: &Router, call: &Call, context: &Arc<Context>) -> Result<ReachQuery> {
    let limit: CostLimit = call.text(1).parse()?;
    Ok(router.clone().charging(context).reach(end(call, 0)?, [limit]))
}

/// The chunks, whose last column is WKB, with that as the operators hold geometry.
fn with_shapes(rows: crate::query::ResultSet) -> Rows {
    Box::new(rows.map(|chunk| {
        let mut chunk = chunk?;
        let mut shapes = strabo_model::columns::VectorBuilder::with_capacity(chunk.rows);
        let mut record = Vec::new();
        for cell in chunk.columns.pop().unwrap_or_default().iter() {
            record.clear();
            if let Cell::Blob(wkb) = cell {
                strabo_model::kernel::encode(&crate::Geometry::from_wkb(wkb)?, &mut record)?;
            }
            shapes.push(if record.is_empty() { Cell::Null } else { Cell::Shape(&record) });
        }
        chunk.columns.push(shapes.finish());
        Ok(chunk)
    }))
}
