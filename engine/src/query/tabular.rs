//! The rows of a selection or a join as chunks.

use std::sync::Arc;

use strabo_formats::{Field, FieldKind, GeometryInfo};
use strabo_model::columns::{Cell, Chunk, ChunkBuilder};
use strabo_query::exec::{Output, Tabulate};
use strabo_query::layer::{Projection, Wanted};

use super::layout::Layout;
use super::{ResultSet, Rows};
use crate::{Fetch, Geometry, Layer, Result};

/// The size of a chunk that is made of rows which were already fetched one by one.
const REPACKED_ROWS: usize = 1024;
const REPACKED_BYTES: usize = 2 << 20;

impl Layout {
    /// How many of a row's features come with their geometry: the first ones.
    fn geometries(&self) -> usize {
        match self.fetch {
            Fetch::FirstGeometry => 1,
            Fetch::Everything => self.parts.len(),
            _ => 0,
        }
    }

    /// The columns, then the geometries.
    fn fields(&self) -> Vec<Field> {
        let geometry = |(part, (prefix, layer)): (usize, &(String, Layer))| {
            let name = if part == 0 { "geometry".into() } else { format!("{prefix}_geometry") };
            let info = GeometryInfo {
                crs: layer.crs().cloned(),
                types: layer.geometry_types(),
                dimensions: layer.dimensions(),
            };
            Field::new(name, FieldKind::Geometry(info))
        };
        let geometries = self.parts[..self.geometries()].iter().enumerate().map(geometry);
        self.columns().iter().map(Field::from).chain(geometries).collect()
    }

    /// What reads those fields from the pages.
    fn tabulate(&self) -> Tabulate {
        let mut parts = Vec::new();
        let [mut fids, mut attributes, mut geometries] = <[Vec<usize>; 3]>::default();
        let mut numbers = 0..;
        for (part, (_, layer)) in self.parts.iter().enumerate() {
            let columns = if self.fetch == Fetch::Ids { 0 } else { layer.columns().len() };
            let has_geometry = part < self.geometries();
            let mut wanted = vec![Wanted::Fid];
            wanted.extend((0..columns).map(Wanted::Attribute));
            wanted.extend(has_geometry.then_some(Wanted::Wkb));
            fids.extend(numbers.next());
            attributes.extend(numbers.by_ref().take(columns));
            geometries.extend(numbers.by_ref().take(has_geometry.into()));
            let projection = Projection::new(layer.input.clone(), wanted);
            parts.push(if self.parts.len() == 1 {
                projection.of_distinct_features()
            } else {
                projection
            });
        }
        let extras = numbers.take(self.measures.len() - self.parts.len()).collect();
        Tabulate { parts, order: [fids, extras, attributes, geometries].concat() }
    }
}

impl From<Rows> for ResultSet {
    /// The remaining rows. If none was read yet, they go from the pages straight into columns.
    fn from(mut rows: Rows) -> Self {
        let layout = rows.layout.clone();
        let context = rows.context.clone();
        // A join is named after both layers, so that its export replaces neither.
        let layers = rows.layers().chain(&layout.partner);
        let name = layers.map(Layer::name).collect::<Vec<_>>().join("_");
        let given = rows.given;
        let mut set = if rows.is_begun {
            let chunks = std::iter::from_fn(move || repack(&mut rows).transpose());
            Self::of_chunks(&name, layout.fields(), chunks, context)
        } else {
            rows.stream.redirect(Output::Then(Arc::new(layout.tabulate())));
            Self::new(&name, layout.fields(), rows.stream, context)
        };
        let attributes = layout.fetched_parts().flat_map(|(_, layer)| {
            (0..layer.columns().len()).map(|position| Some((layer.clone(), position)))
        });
        let origins = set.origins.iter_mut().skip(layout.measures.len());
        origins.zip(attributes).for_each(|(origin, attribute)| *origin = attribute);
        set.given = given;
        set
    }
}

impl Rows {
    /// Hands the remaining rows to `consume`, after which there are no more.
    pub(super) fn as_result_set<T>(&mut self, consume: impl FnOnce(&mut ResultSet) -> T) -> T {
        let mut set = ResultSet::from(self.take_rest());
        let outcome = consume(&mut set);
        self.given = set.given;
        self.ended = self.ended.or(set.ended);
        outcome
    }
}

fn repack(rows: &mut Rows) -> Result<Option<Chunk>> {
    let geometries = rows.layout.geometries();
    let mut chunk = ChunkBuilder::new(rows.columns().len() + geometries, 0);
    while chunk.rows < REPACKED_ROWS
        && chunk.memory() < REPACKED_BYTES
        && let Some(row) = rows.next().transpose()?
    {
        let values: Vec<_> = row.values().collect();
        let wkb: Vec<_> =
            (0..geometries).map(|part| row.geometry(part).map(Geometry::to_wkb)).collect();
        let shapes = wkb.iter().map(|wkb| wkb.as_deref().map_or(Cell::Null, Cell::Blob));
        chunk.push(values.iter().map(|value| Cell::from(&**value)).chain(shapes));
    }
    Ok((chunk.rows > 0).then(|| chunk.finish()))
}
