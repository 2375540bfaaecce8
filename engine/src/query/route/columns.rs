//! Matrices and reach as columns, which is their way to files, the terminal and Arrow.

use std::sync::Arc;

use strabo_formats::{Field, FieldKind, GeometryInfo};
use strabo_model::columns::{Cell, ChunkBuilder};
use strabo_query::exec::Context;

use super::{MatrixQuery, ReachArea, ReachQuery, Router};
use crate::query::ResultSet;
use crate::{ColumnType, Fetch, GeometryType, Result, Stretch, Trip};

const CHUNK_ROWS: usize = 2048;

fn fields(ints: &[&str], floats: &[&str]) -> Vec<Field> {
    let ints = ints.iter().map(|&name| Field::new(name, FieldKind::Value(ColumnType::Int)));
    let floats = floats.iter().map(|&name| Field::new(name, FieldKind::Value(ColumnType::Float)));
    ints.chain(floats).collect()
}

fn geometry_field(router: &Router, types: &[GeometryType]) -> Field {
    let info = GeometryInfo {
        crs: router.roads().crs().cloned(),
        types: types.into(),
        ..GeometryInfo::default()
    };
    Field::new("geometry", FieldKind::Geometry(info))
}

/// `push` may give a row more cells than there are fields. The rows are dropped at their end.
fn result_set<T: 'static>(
    name: &str,
    fields: Vec<Field>,
    rows: impl Iterator<Item = Result<T>> + Send + 'static,
    context: Arc<Context>,
    push: fn(T, &mut ChunkBuilder),
) -> ResultSet {
    let width = fields.len();
    let mut rest = Some(rows);
    let chunks = std::iter::from_fn(move || {
        let mut rows = rest.take()?;
        let mut chunk = ChunkBuilder::new(width, CHUNK_ROWS);
        let filled =
            rows.by_ref().take(CHUNK_ROWS).try_for_each(|row| row.map(|row| push(row, &mut chunk)));
        rest = (chunk.rows == CHUNK_ROWS).then_some(rows);
        filled.map(|()| (chunk.rows > 0).then(|| chunk.finish())).transpose()
    });
    ResultSet::of_chunks(name, fields, chunks, context)
}

impl MatrixQuery {
    /// Its rows as `origin_fid`, `destination_fid`, `cost` and `length`.
    #[doc(hidden)]
    pub fn result_set(&self) -> Result<ResultSet> {
        let rows = self.rows()?;
        let context = rows.context.clone();
        let fields = fields(&["origin_fid", "destination_fid"], &["cost", "length"]);
        Ok(result_set("matrix", fields, rows, context, |trip: Trip, chunk| {
            let fids = [trip.origin, trip.destination].map(|fid| Cell::Int(fid as i64));
            let measures =
                [trip.cost, trip.length].map(|value| value.map_or(Cell::Null, Cell::Float));
            chunk.push(fids.into_iter().chain(measures));
        }))
    }
}

impl ReachQuery {
    /// Its rows as `fid`, then `cost`, `length` and `max_cost`, then the line, as far as is fetched.
    #[doc(hidden)]
    pub fn result_set(&self, fetch: Fetch) -> Result<ResultSet> {
        let rows = self.rows()?;
        let context = rows.context.clone();
        let mut fields = fields(&["fid"], &["cost", "length", "max_cost"]);
        match fetch {
            Fetch::Ids => fields.truncate(1),
            Fetch::Attributes => {}
            _ => fields.push(geometry_field(
                &self.router,
                &[GeometryType::LineString, GeometryType::MultiLineString],
            )),
        }
        Ok(result_set("reach", fields, rows, context, |stretch, chunk| {
            let Stretch { fid, cost, length, max_cost, geometry, .. } = stretch;
            let wkb = if chunk.columns.len() > 4 { geometry.to_wkb() } else { Vec::new() };
            let [cost, length, max_cost] = [cost, length, max_cost].map(Cell::Float);
            chunk.push([Cell::Int(fid as i64), cost, length, max_cost, Cell::Blob(&wkb)]);
        }))
    }

    /// Its areas as `max_cost` and the multipolygon.
    #[doc(hidden)]
    pub fn result_set_of_areas(&self) -> Result<ResultSet> {
        let (_, areas, context) = self.outline()?;
        let mut fields = fields(&[], &["max_cost"]);
        fields.push(geometry_field(&self.router, &[GeometryType::MultiPolygon]));
        Ok(result_set(
            "reach",
            fields,
            areas.into_iter().map(Ok),
            context,
            |area: ReachArea, chunk| {
                chunk.push([Cell::Float(area.max_cost), Cell::Blob(&area.geometry.to_wkb())]);
            },
        ))
    }
}
