//! What tags mean, and how they become columns.

use crate::FeatureSink;
use crate::{ColumnType, Result, Value};

/// Values of `highway` for what cannot be travelled along.
const NOT_ROADS: &[&str] = &[
    "abandoned",
    "bus_stop",
    "construction",
    "dismantled",
    "disused",
    "no",
    "planned",
    "platform",
    "proposed",
    "razed",
    "rest_area",
    "services",
];

/// Keys that make a closed way an area, each with the values for which it stays a line.
const AREA_KEYS: &[(&str, &[&str])] = &[
    ("aeroway", &["runway", "taxiway", "taxilane"]),
    ("amenity", &[]),
    ("area:highway", &[]),
    ("craft", &[]),
    ("historic", &["citywalls"]),
    ("landuse", &[]),
    ("leisure", &["slipway", "track"]),
    ("man_made", &["cutline", "dyke", "embankment", "pipeline"]),
    ("military", &["trench"]),
    ("natural", &["arete", "cliff", "coastline", "ridge", "tree_row"]),
    ("office", &[]),
    ("place", &[]),
    ("power", &["cable", "line", "minor_line"]),
    ("public_transport", &[]),
    ("shop", &[]),
    ("tourism", &[]),
    ("water", &[]),
    ("waterway", &["canal", "ditch", "drain", "river", "stream", "weir"]),
];

/// Values of `boundary` that, on a way without a name, mark only the edge of a relation.
const BORDERS: &[&str] = &["administrative", "maritime", "political"];

/// Keys that tell of the mapping, not of the world.
const NOTES: &[&str] = &["FIXME", "attribution", "created_by", "fixme", "note", "source"];

#[derive(Clone, Copy)]
pub(super) struct Tags<'a>(pub(super) &'a [(&'a str, &'a str)]);

impl<'a> Tags<'a> {
    pub(super) fn get(self, key: &str) -> Option<&'a str> {
        self.0.iter().find(|tag| tag.0 == key).map(|tag| tag.1)
    }

    pub(super) fn has(self, key: &str) -> bool {
        self.get(key).is_some_and(|value| value != "no")
    }

    pub(super) fn describe_something(self) -> bool {
        self.0.iter().any(|(key, _)| *key != "type" && !NOTES.contains(key))
    }

    pub(super) fn is_road(self) -> bool {
        self.get("highway").is_some_and(|value| !NOT_ROADS.contains(&value)) && !self.has("area")
    }

    /// Whether anybody might travel along it: a road, a square's edge, a platform, a pier or a ferry.
    pub(super) fn is_routable(self) -> bool {
        let is_highway = |value| value == "platform" || !NOT_ROADS.contains(&value);
        self.get("highway").is_some_and(is_highway)
            || self.is_ferry()
            || self.get("man_made") == Some("pier")
            || self.get("railway") == Some("platform")
    }

    pub(super) fn is_ferry(self) -> bool {
        matches!(self.get("route"), Some("ferry" | "shuttle_train"))
    }

    /// All of them, as a JSON object.
    pub(super) fn to_json(self) -> serde_json::Value {
        self.0.iter().copied().collect()
    }

    pub(super) fn is_building(self) -> bool {
        self.has("building")
    }

    /// Whether a closed way with these tags stands for its inside.
    pub(super) fn encloses_area(self) -> bool {
        let makes_area = |&(key, lines): &(&str, &[&str])| {
            self.get(key).is_some_and(|value| value != "no" && !lines.contains(&value))
        };
        let is_zone = self.has("boundary")
            && (self.has("name")
                || self.get("boundary").is_some_and(|kind| !BORDERS.contains(&kind)));
        match self.get("area") {
            Some(area) => area != "no",
            None => self.is_building() || AREA_KEYS.iter().any(makes_area) || is_zone,
        }
    }

    pub(super) fn is_multipolygon(self) -> bool {
        matches!(self.get("type"), Some("multipolygon" | "boundary"))
    }

    /// `yes` along the way's nodes, `-1` against them, or `no`.
    pub(super) fn oneway(self) -> &'static str {
        match self.get("oneway") {
            Some("yes" | "true" | "1") => "yes",
            Some("-1" | "reverse") => "-1",
            Some("no" | "false" | "0" | "alternating" | "reversible") => "no",
            _ if matches!(self.get("junction"), Some("roundabout" | "circular")) => "yes",
            _ if self.get("highway") == Some("motorway") => "yes",
            _ => "no",
        }
    }
}

/// The keys that get a column of their own. The column `other_tags` has the rest.
#[derive(Clone, Copy)]
pub(super) struct TagColumns(pub(super) &'static [&'static str]);

impl TagColumns {
    fn kind(key: &str) -> ColumnType {
        match key {
            "admin_level" | "lanes" | "maxspeed" | "population" => ColumnType::Int,
            "building:levels" | "height" => ColumnType::Float,
            _ => ColumnType::Text,
        }
    }

    /// Adds the `leading` columns, then those of the tags.
    pub(super) fn declare(
        self,
        leading: &[(&str, ColumnType)],
        sink: &mut dyn FeatureSink,
    ) -> Result<()> {
        for &(name, kind) in leading {
            sink.add_column(name, kind)?;
        }
        for key in self.0 {
            sink.add_column(&key.replace(':', "_"), Self::kind(key))?;
        }
        sink.add_column("other_tags", ColumnType::Json).map(drop)
    }

    /// The values for the columns. A tag such as `maxspeed=30 mph`, which is no plain number, goes
    /// among the other tags.
    pub(super) fn row<const N: usize>(self, leading: [Value; N], tags: Tags) -> Vec<Value> {
        let mut row = Vec::with_capacity(N + self.0.len() + 1);
        row.extend(leading);
        row.resize(N + self.0.len(), Value::Null);
        let mut others = std::collections::BTreeMap::new();
        for &(key, text) in tags.0 {
            let column = self.0.iter().position(|listed| *listed == key);
            let value = column.and_then(|_| match Self::kind(key) {
                ColumnType::Int => text.parse().ok().map(Value::Int),
                ColumnType::Float => {
                    text.parse().ok().filter(|n: &f64| n.is_finite()).map(Value::Float)
                }
                _ => Some(text.into()),
            });
            match column.zip(value) {
                Some((column, value)) => row[N + column] = value,
                None => drop(others.insert(key, text)),
            }
        }
        let json = (!others.is_empty()).then(|| serde_json::to_string(&others).ok()).flatten();
        row.push(json.map_or(Value::Null, Value::Json));
        row
    }
}
