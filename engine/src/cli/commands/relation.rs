//! The spatial flags that `select` and `join` share.

use crate::cli::values;
use crate::{DirectionMatrix, Distance, Predicate};

#[derive(clap::Args)]
#[command(next_help_heading = "Relation")]
pub struct RelationFlags {
    #[arg(long, value_name = "P", conflicts_with_all = ["within", "beyond", "nearest"],
          help = values::predicate_help("Left P right, where P is, with the default first"))]
    pub predicate: Option<Predicate>,
    /// No farther apart than this: 500m, 2km, 1mi, 30ft, or a number in the coordinates' unit
    #[arg(long, value_name = "DIST", allow_hyphen_values = true)]
    pub within: Option<Distance>,
    /// Farther apart than this
    #[arg(long, value_name = "DIST", allow_hyphen_values = true)]
    pub beyond: Option<Distance>,
    /// Of all that match, only the K nearest; ties go to the lower fid
    #[arg(long, value_name = "K", value_parser = values::positive)]
    pub nearest: Option<usize>,
    /// Measure in the plane of the coordinates, even if they are degrees
    #[arg(long)]
    pub planar: bool,
    /// Left lies in each of these tiles around right's box: NW, N, NE, W, O, E, SW, S, SE
    #[arg(long, value_name = "TILE[,TILE...]")]
    pub direction: Option<DirectionMatrix>,
    /// And in no other tile
    #[arg(long, requires = "direction")]
    pub exact: bool,
    /// Add a column with all the tiles that left lies in
    #[arg(long)]
    pub show_direction: bool,
}

/// Applies [`RelationFlags`] to a selection or a join, which have the same methods.
macro_rules! relate {
    ($query:expr, $flags:expr) => {{
        let flags = &$flags;
        let query = $query.planar(flags.planar).show_direction(flags.show_direction);
        let query =
            flags.predicate.into_iter().fold(query, |query, predicate| query.predicate(predicate));
        let query = flags.within.into_iter().fold(query, |query, distance| query.within(distance));
        let query = flags.beyond.into_iter().fold(query, |query, distance| query.beyond(distance));
        let query = flags.nearest.into_iter().fold(query, |query, k| query.nearest(k));
        match flags.direction {
            Some(tiles) if flags.exact => query.exact_direction(tiles),
            Some(tiles) => query.direction(tiles),
            None => query,
        }
    }};
}
pub(super) use relate;
