//! The spatial conditions that selections and joins have in common.

use strabo_query::exec::Context;
use strabo_query::join::{Direction, DistanceRange, Relation};

use super::Space;
use crate::{Bounds, DirectionMatrix, Distance, Error, Predicate, Result};

/// A relation as the user gave it.
#[derive(Clone, Default)]
pub(super) struct Spatial {
    pub predicate: Option<Predicate>,
    pub within: Option<Distance>,
    pub beyond: Option<Distance>,
    pub nearest: Option<usize>,
    pub is_planar: bool,
    pub direction: Option<DirectionMatrix>,
    pub is_direction_exact: bool,
    pub shows_direction: bool,
}

impl Spatial {
    pub fn measures_distance(&self) -> bool {
        self.within.is_some() || self.beyond.is_some() || self.nearest.is_some()
    }

    pub fn is_given(&self) -> bool {
        self.predicate.is_some()
            || self.measures_distance()
            || self.direction.is_some()
            || self.shows_direction
    }

    /// `is_listed` says whether pairs become rows, and `given` is the box of a query's own geometry.
    pub fn resolve(
        &self,
        space: &Space,
        is_listed: bool,
        given: Option<Bounds>,
        context: &Context,
    ) -> Result<Relation> {
        if self.nearest == Some(0) || self.direction.is_some_and(DirectionMatrix::is_empty) {
            return Err(Error::invalid(
                "ask for at least one nearest feature, and at least one direction",
            ));
        }
        let mut range = None;
        if self.measures_distance() {
            let ruler = space.ruler(self.is_planar, context)?;
            given.map(|bounds| ruler.check_range(&bounds)).transpose()?;
            let resolve = |distance: Option<Distance>| {
                distance.map(|distance| ruler.resolve(distance)).transpose()
            };
            range = Some(DistanceRange {
                metric: ruler.metric,
                within: resolve(self.within)?.unwrap_or(f64::INFINITY),
                beyond: resolve(self.beyond)?,
            });
        }
        let direction =
            self.direction.map(|tiles| Direction { tiles, is_exact: self.is_direction_exact });
        Ok(Relation {
            predicate: self
                .predicate
                .or((range.is_none() && direction.is_none()).then_some(Predicate::Intersects)),
            range,
            direction,
            reports_distance: is_listed && range.is_some(),
            reports_direction: is_listed && self.shows_direction,
        })
    }
}

/// The methods that fill in a [`Spatial`], which is kept in the field `spatial`.
macro_rules! spatial_methods {
    () => {
        /// Keeps the pairs for which "left *predicate* right" is true. With no other condition,
        /// that is [`Intersects`](crate::Predicate::Intersects).
        pub fn predicate(mut self, predicate: crate::Predicate) -> Self {
            self.spatial.predicate = Some(predicate);
            self
        }

        /// Keeps the pairs that are this far apart or nearer. Rows then carry the distance: in
        /// metres for longitude and latitude, and otherwise in the unit of the coordinates.
        pub fn within(mut self, distance: crate::Distance) -> Self {
            self.spatial.within = Some(distance);
            self
        }

        /// Keeps the pairs that are farther apart than this.
        pub fn beyond(mut self, distance: crate::Distance) -> Self {
            self.spatial.beyond = Some(distance);
            self
        }

        /// Measures in the plane of the coordinates, even if those are degrees.
        pub fn planar(mut self, is_planar: bool) -> Self {
            self.spatial.is_planar = is_planar;
            self
        }

        /// Keeps the pairs in which left lies in each of these tiles around right's box.
        pub fn direction(mut self, tiles: impl Into<crate::DirectionMatrix>) -> Self {
            (self.spatial.direction, self.spatial.is_direction_exact) = (Some(tiles.into()), false);
            self
        }

        /// The same, and in no other tile.
        pub fn exact_direction(mut self, tiles: impl Into<crate::DirectionMatrix>) -> Self {
            (self.spatial.direction, self.spatial.is_direction_exact) = (Some(tiles.into()), true);
            self
        }

        /// Lets rows carry their direction matrix.
        pub fn show_direction(mut self, shows: bool) -> Self {
            self.spatial.shows_direction = shows;
            self
        }
    };
}
pub(super) use spatial_methods;
