//! Coordinate reference systems.

/// A coordinate reference system.
#[derive(Clone, Debug, PartialEq, bincode::Encode, bincode::Decode)]
pub struct Crs {}
