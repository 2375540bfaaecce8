//! Joins of two layers.

use std::sync::Arc;
use std::time::Duration;

use strabo_query::exec::{Context, Output, Stream};
use strabo_query::join::{Answer, DistanceRange, Relation};
use strabo_query::layer::Input;

use super::layout::{Extras, Layout};
use super::spatial::{Spatial, spatial_methods};
use super::{Query, Settings, Space, query_methods};
use crate::{Cost, ErrorKind, Fetch, How, JoinMethod, JoinSide, Layer, Result, Transaction};

/// A join of two layers. All its conditions must hold. Rows carry attributes unless told otherwise.
///
/// ```
/// use strabo::{Crs, Database, Distance, Geometry, NewFeature, Tile};
///
/// let db = Database::in_memory()?;
/// let mut edit = db.begin()?;
/// edit.create_layer("hotels", Some(Crs::wgs84()))?;
/// edit.create_layer("beaches", Some(Crs::wgs84()))?;
/// edit.insert("beaches", NewFeature::new(Geometry::point(14.50, 35.90)))?;
/// edit.insert("hotels", NewFeature::new(Geometry::point(14.495, 35.905)))?;
/// edit.insert("hotels", NewFeature::new(Geometry::point(14.505, 35.905)))?;
/// edit.commit()?;
///
/// // Hotels north-west of a beach, within 1 km.
/// let near = db.layer("hotels")?.join(&db.layer("beaches")?).within(Distance::metres(1000.0));
/// assert_eq!(near.count()?.rows, 2);
/// assert_eq!(near.direction(Tile::NW).count()?.rows, 1);
/// # Ok::<(), strabo::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Join {
    layers: [Layer; 2],
    spatial: Spatial,
    answer: Answer,
    method: JoinMethod,
    settings: Settings,
}

/// What the planner expects of a [`Join`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The number of its rows.
    pub rows: u64,
    /// The pages that it reads from an empty pool, besides those that are fetched for the rows.
    pub reads: u64,
    /// What making the estimate cost.
    pub cost: Cost,
}

impl Join {
    pub(crate) fn new(layers: [Layer; 2]) -> Self {
        Self {
            layers,
            spatial: Spatial::default(),
            answer: Answer::Rows(How::Inner),
            method: JoinMethod::Auto,
            settings: Settings::default(),
        }
    }

    /// Keeps, of each left feature's pairs that meet all else, the `k` nearest. Ties go to the
    /// lower fid, and in a join of a layer with itself a feature is not its own neighbour.
    pub fn nearest(mut self, k: usize) -> Self {
        self.spatial.nearest = Some(k);
        self
    }

    /// Which rows it gives.
    pub fn how(self, how: How) -> Self {
        Self { answer: Answer::Rows(how), ..self }
    }

    /// Gives a row for each feature of one side instead, with the number of its pairs, even if 0.
    /// These rows carry no attributes unless told to.
    pub fn count_by(self, side: JoinSide) -> Self {
        Self { answer: Answer::CountBy(side), ..self }
    }

    /// How it finds its pairs.
    pub fn method(self, method: JoinMethod) -> Self {
        Self { method, ..self }
    }

    spatial_methods!();
    query_methods!();

    /// Estimates its rows and page reads from a sample of both layers, without running it. The
    /// sample is the same every time.
    pub fn estimate(&self) -> Result<Estimate> {
        self.estimate_for(false)
    }

    pub(crate) fn estimate_for(&self, only_counts: bool) -> Result<Estimate> {
        let Settings { threads, cancel, .. } = self.settings.clone();
        let context = self.home().snapshot.context(threads, cancel);
        let relation = self.relation(only_counts, &context)?;
        let expected = self.planned(relation).estimate(&context, only_counts)?;
        let [rows, reads] = [expected.rows, expected.reads].map(|number| number.round() as u64);
        Ok(Estimate { rows, reads, cost: context.cost(0) })
    }

    fn relation(&self, only_counts: bool, context: &Arc<Context>) -> Result<Relation> {
        let is_listed = self.lists_pairs() && !only_counts;
        self.spatial.resolve(&Space::of(&self.layers, context)?, is_listed, None, context)
    }

    fn planned(&self, relation: Relation) -> strabo_query::join::Join {
        let Self { answer, method, .. } = *self;
        let nearest = self.spatial.nearest;
        strabo_query::join::Join { inputs: self.inputs(), relation, nearest, answer, method }
    }

    fn lists_pairs(&self) -> bool {
        self.answer.sides().len() == 2
    }

    fn inputs(&self) -> [Input; 2] {
        // A `dji` query commits to its index, and reads it there.
        let read =
            if self.method == JoinMethod::Dji { Layer::newest_inputs } else { Layer::inputs };
        let inputs = read(&self.layers);
        [inputs[0].clone(), inputs[1].clone()]
    }

    /// Stores the distances that are missing, unless the database cannot be written just now.
    fn grow_distance_index(&self, range: DistanceRange, context: &Arc<Context>) -> Result<()> {
        let Some(database) =
            self.layers[0].snapshot.database().filter(|_| range.within.is_finite())
        else {
            return Ok(());
        };
        match Transaction::begin(&database, context.clone(), Duration::ZERO) {
            Ok(mut transaction) => {
                transaction.serve_distance_query(&self.inputs(), range.metric, range.within)?;
                transaction.commit().map(drop)
            }
            Err(error) if matches!(error.kind(), ErrorKind::ReadOnly | ErrorKind::Locked) => Ok(()),
            Err(error) => Err(error),
        }
    }
}

impl Query for Join {
    fn home(&self) -> &Layer {
        Layer::with_least_pool(&self.layers)
    }

    fn layout(&self, fetch: Option<Fetch>) -> Layout {
        let (pairs, count) = (self.lists_pairs(), matches!(self.answer, Answer::CountBy(_)));
        let label =
            |side: JoinSide| if pairs { ["left", "right"][side as usize] } else { "" }.to_owned();
        let parts = self
            .answer
            .sides()
            .iter()
            .map(|&side| (label(side), self.layers[side as usize].clone()));
        let extras = Extras {
            distance: pairs && self.spatial.measures_distance(),
            direction: pairs && self.spatial.shows_direction,
            count,
        };
        let mut layout = Layout::new(
            parts.collect(),
            extras,
            fetch.unwrap_or(if count { Fetch::Ids } else { Fetch::Attributes }),
        );
        if let [side] = *self.answer.sides() {
            layout.partner = Some(self.layers[1 - side as usize].clone());
        }
        layout
    }

    fn start(&self, context: &Arc<Context>, output: Output) -> Result<Stream> {
        let relation = self.relation(matches!(output, Output::Count), context)?;
        if let (JoinMethod::Dji, Some(range), None) =
            (self.method, relation.range, self.spatial.nearest)
        {
            self.grow_distance_index(range, context)?;
        }
        self.planned(relation).start(context, output)
    }
}
