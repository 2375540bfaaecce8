//! FlatGeobuf's packed R-tree, over the features in the order in which they come.
//!
//! Rows leave a layer clustered, so they need no sorting, and only the levels above the leaves are
//! held in memory: under 3 bytes for each feature.

use std::io::{self, Write};

use crate::spool::Spool;
use crate::{Bounds, Result};

pub(super) const NODE_SIZE: u16 = 16;

/// The box of no geometry, which no search meets.
const NOWHERE: Bounds = Bounds {
    min_x: f64::INFINITY,
    min_y: f64::INFINITY,
    max_x: f64::NEG_INFINITY,
    max_y: f64::NEG_INFINITY,
};

pub(super) struct Index {
    leaves: Spool,
    count: u64,
    /// The box of each run of leaves.
    parents: Vec<Bounds>,
}

impl Index {
    pub fn new() -> Result<Self> {
        Ok(Self { leaves: Spool::new()?, count: 0, parents: Vec::new() })
    }

    /// Adds the feature that starts `offset` bytes after the first.
    pub fn push(&mut self, bounds: Option<Bounds>, offset: u64) -> Result<()> {
        let bounds = bounds.unwrap_or(NOWHERE);
        match self.parents.last_mut() {
            Some(parent) if !self.count.is_multiple_of(NODE_SIZE.into()) => {
                *parent = parent.union(&bounds)
            }
            _ => self.parents.push(bounds),
        }
        self.count += 1;
        self.leaves.write(node(bounds, offset).as_flattened())
    }

    /// Writes the levels from the root down. An inner node points to the number of its first child.
    pub fn write_to(self, out: &mut impl Write) -> Result<()> {
        let mut levels = vec![self.parents];
        while let Some(level @ [_, _, ..]) = levels.last().map(Vec::as_slice) {
            let union = |run: &[Bounds]| run.iter().fold(NOWHERE, |all, one| all.union(one));
            levels.push(level.chunks(NODE_SIZE.into()).map(union).collect());
        }
        let mut next_level = 0;
        for level in levels.iter().rev() {
            next_level += level.len() as u64;
            for (&bounds, child) in level.iter().zip((next_level..).step_by(NODE_SIZE.into())) {
                out.write_all(node(bounds, child).as_flattened())?;
            }
        }
        io::copy(&mut self.leaves.reread()?, out)?;
        Ok(())
    }
}

fn node(bounds: Bounds, offset: u64) -> [[u8; 8]; 5] {
    let [a, b, c, d] =
        [bounds.min_x, bounds.min_y, bounds.max_x, bounds.max_y].map(f64::to_le_bytes);
    [a, b, c, d, offset.to_le_bytes()]
}
