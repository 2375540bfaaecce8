//! Profiles: what OpenStreetMap's tags mean to one way of travelling. docs/streets.md has the fields.

mod fields;
mod mode;
mod tags;
#[cfg(test)]
mod tests;

use std::str::FromStr;
use std::sync::Arc;

use strabo_storage::{Error, Result};

pub(super) use self::mode::{Mode, Restriction, Via};
pub(super) use self::tags::Tags;
use crate::names;

const BUILT_IN: [(&str, &str); 3] = [
    ("car", include_str!("car.json")),
    ("bike", include_str!("bike.json")),
    ("foot", include_str!("foot.json")),
];

/// Which streets a traveller may take, and how fast. `"car"`, `"bike"` and `"foot"` parse to the
/// ones that are built in.
///
/// A network keeps its own copy, so it stays as it was made when a later release changes these.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Profile {
    pub(in crate::route) name: String,
    pub(in crate::route) json: Arc<str>,
}

impl Profile {
    /// A profile of one's own, in the form that [`json`](Self::json) gives.
    pub fn from_json(json: &str) -> Result<Self> {
        let mode = Mode::parse(json).map_err(|error| error.context("in the profile"))?;
        Ok(Self { name: mode.name, json: json.into() })
    }

    /// The name by which routes ask for its network.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// All that it says.
    pub fn json(&self) -> &str {
        &self.json
    }

    pub(super) fn is_built_in(&self) -> bool {
        BUILT_IN.contains(&(self.name(), self.json()))
    }
}

impl FromStr for Profile {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = BUILT_IN.iter().map(|(name, _)| *name);
        let position = names::position(known.clone(), name)
            .ok_or_else(|| names::unknown("profile", name, known))?;
        Self::from_json(BUILT_IN[position].1)
    }
}
