//! A profile at work: judging ways, nodes and turn restrictions by their tags.
//!
//! The meanings are those of the OpenStreetMap wiki's pages on `access`, `oneway`, `barrier`,
//! `maxspeed` and `restriction`. Speeds are in km/h.

use std::collections::BTreeMap;

use serde_json::Value as Json;
use strabo_storage::Result;

use super::fields::{Fields, Range};
use super::tags::{TagTable, Tags, json_of};
use crate::value::Value;

const SPEEDS: Range = 0.1..=1000.0;
const DELAYS: Range = 0.0..=86_400.0;
/// What a key ends with if it holds only along a way, or only against it.
const DIRECTIONS: [&str; 2] = [":forward", ":backward"];
const SPEED_UNITS: [(&str, f64); 6] =
    [("", 1.0), ("km/h", 1.0), ("kmh", 1.0), ("kph", 1.0), ("mph", 1.609_344), ("knots", 1.852)];

/// What an access tag says, from the worst to the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Access {
    Closed,
    Unsaid,
    Limited,
    Open,
}

/// What lies between the two ways of a turn restriction.
#[derive(PartialEq)]
pub(in crate::route) enum Via {
    Node(i64),
    Ways(Vec<i64>),
}

/// A turn restriction that starts on some link.
#[derive(PartialEq)]
pub(in crate::route) struct Restriction {
    /// The turn is the only one allowed, and not the one that is forbidden.
    pub is_only: bool,
    pub is_u_turn: bool,
    pub via: Via,
    pub to: Vec<i64>,
}

/// The fields of a profile.
pub(in crate::route) struct Mode {
    pub name: String,
    pub junction_delay: f64,
    pub top_speed: f64,
    modes: Vec<String>,
    open: Vec<String>,
    limited: Vec<String>,
    limited_speed: f64,
    closed: Vec<String>,
    ways: TagTable,
    ways_by_permission: TagTable,
    needs_permission: TagTable,
    impassable: TagTable,
    maxspeed_share: Option<f64>,
    maxspeed_words: BTreeMap<String, f64>,
    speed_caps: TagTable,
    oneway_keys: Vec<String>,
    implies_oneway: TagTable,
    contraflow: TagTable,
    barriers: TagTable,
    passable_barriers: TagTable,
    restriction_keys: Vec<String>,
    delays: TagTable,
}

impl Mode {
    pub fn parse(json: &str) -> Result<Self> {
        let mut fields = Fields::parse(json)?;
        let mode = Self {
            name: fields.name("name")?,
            junction_delay: fields.number("junction_delay", DELAYS)?.unwrap_or(0.0),
            top_speed: fields.number("top_speed", SPEEDS)?.unwrap_or(*SPEEDS.end()),
            modes: fields.words("modes")?,
            open: fields.words("open")?,
            limited: fields.words("limited")?,
            limited_speed: fields.number("limited_speed", SPEEDS)?.unwrap_or(*SPEEDS.end()),
            closed: fields.words("closed")?,
            ways: fields.numbered_tags("ways", SPEEDS)?,
            ways_by_permission: fields.numbered_tags("ways_by_permission", SPEEDS)?,
            needs_permission: fields.tags("needs_permission")?,
            impassable: fields.tags("impassable")?,
            maxspeed_share: fields.number("maxspeed_share", 0.01..=10.0)?,
            maxspeed_words: fields.numbers("maxspeed_words", SPEEDS)?,
            speed_caps: fields.numbered_tags("speed_caps", SPEEDS)?,
            oneway_keys: fields.words("oneway_keys")?,
            implies_oneway: fields.tags("implies_oneway")?,
            contraflow: fields.tags("contraflow")?,
            barriers: fields.tags("barriers")?,
            passable_barriers: fields.tags("passable_barriers")?,
            restriction_keys: fields.words("restriction_keys")?,
            delays: fields.numbered_tags("delays", DELAYS)?,
        };
        fields.finish().map(|()| mode)
    }

    /// The speed along a way and against it, where that direction is allowed.
    pub fn speeds(&self, way: &Tags) -> [Option<f64>; 2] {
        let allowed = self.directions(way);
        [0, 1].map(|side| allowed[side].then(|| self.speed(way, DIRECTIONS[side])).flatten())
    }

    /// Whether a node cannot be passed.
    pub fn is_barred_by(&self, node: &Tags) -> bool {
        let is_solid = self.barriers.has_any(node) && !self.passable_barriers.has_any(node);
        node.get("barrier").is_some()
            && match self.access(node, "").0 {
                Access::Closed => true,
                Access::Unsaid => is_solid,
                Access::Limited | Access::Open => false,
            }
    }

    /// The seconds that passing a node takes.
    pub fn delay(&self, node: &Tags) -> f64 {
        self.delays.matches(node).sum()
    }

    /// Those in a feature's column `restrictions` that bind this mode. `None` if it is malformed.
    pub fn restrictions(&self, value: &Value) -> Option<Vec<Restriction>> {
        let listed = match json_of(value)? {
            Json::Null => Vec::new(),
            Json::Array(listed) => listed,
            _ => return None,
        };
        let ids =
            |json: &Json| json.as_array()?.iter().map(Json::as_i64).collect::<Option<Vec<_>>>();
        let mut binding = Vec::new();
        for mut json in listed {
            let tags = Tags::of_json(json.get_mut("tags")?.take());
            let via = match json["via_node"].as_i64() {
                Some(node) => Via::Node(node),
                None => Via::Ways(ids(&json["via_ways"])?),
            };
            let to = ids(&json["to"])?;
            if let Some(kind) = self.kind_of_restriction(&tags) {
                let is_only = kind.starts_with("only_");
                binding.push(Restriction {
                    is_only,
                    is_u_turn: kind.ends_with("_u_turn"),
                    via,
                    to,
                });
            }
        }
        Some(binding)
    }

    fn kind_of_restriction<'a>(&self, relation: &'a Tags) -> Option<&'a str> {
        let mut excepted = relation.get("except").unwrap_or_default().split(';');
        let is_excepted = excepted.any(|mode| self.modes.iter().any(|own| own == mode.trim()));
        // The old way to bind one mode is `type=restriction:hgv`, with the plain key.
        let kind = match relation.get("type").filter(|kind| kind.starts_with("restriction:")) {
            Some(key) if !self.restriction_keys.iter().any(|own| own == key) => None,
            Some(key) => relation.get(key).or(relation.get("restriction")),
            None => relation.first(&self.restriction_keys),
        }?;
        let is_turn = kind.starts_with("no_") || kind.starts_with("only_");
        (is_turn && !is_excepted && !kind.ends_with("_on_red")).then_some(kind)
    }

    /// What the most specific access tag says, and whether that one names a mode.
    fn access(&self, tags: &Tags, direction: &str) -> (Access, bool) {
        let value = |key: &str| tags.get(&format!("{key}{direction}")).or(tags.get(key));
        let of_mode = self.modes.iter().find_map(|mode| value(mode));
        let parts =
            of_mode.or_else(|| value("access")).into_iter().flat_map(|value| value.split(';'));
        let best = parts.map(|word| self.meaning(word.trim())).max();
        (best.unwrap_or(Access::Unsaid), of_mode.is_some())
    }

    fn meaning(&self, word: &str) -> Access {
        let lists = [
            (&self.open, Access::Open),
            (&self.limited, Access::Limited),
            (&self.closed, Access::Closed),
        ];
        let listed = lists.iter().find(|(words, _)| words.iter().any(|known| known == word));
        listed.map_or(Access::Unsaid, |&(_, access)| access)
    }

    fn directions(&self, way: &Tags) -> [bool; 2] {
        // A tag for the very mode outweighs a cycle lane, which outweighs the tag for all vehicles.
        let is_for_mode = self.oneway_keys.first().is_some_and(|key| way.get(key).is_some());
        match way.first(&self.oneway_keys) {
            _ if !is_for_mode && self.contraflow.has_any(way) => [true; 2],
            Some("yes" | "true" | "1") => [true, false],
            Some("-1" | "reverse") => [false, true],
            None if self.implies_oneway.has_any(way) => [true, false],
            _ => [true; 2],
        }
    }

    fn speed(&self, way: &Tags, direction: &str) -> Option<f64> {
        let (access, names_mode) = self.access(way, direction);
        let is_permitted = names_mode && access >= Access::Limited;
        if access == Access::Closed
            || self.impassable.has_any(way)
            || (self.needs_permission.has_any(way) && !is_permitted)
        {
            return None;
        }
        let by_permission = || self.ways_by_permission.least(way).filter(|_| is_permitted);
        let usual = self.ways.least(way).or_else(by_permission)?;
        let posted = way.get(&format!("maxspeed{direction}")).or(way.get("maxspeed"));
        let posted = posted.and_then(|text| Some(self.maxspeed_share? * self.maxspeed(text)?));
        let limited = (access == Access::Limited).then_some(self.limited_speed);
        let caps = self.speed_caps.matches(way).chain(limited).chain([self.top_speed]);
        Some(caps.fold(posted.unwrap_or(usual), f64::min))
    }

    /// Reads `50`, `30 mph`, `walk`, `DE:urban` or `DE:zone30`. Of several, it takes the least.
    fn maxspeed(&self, text: &str) -> Option<f64> {
        let one = |text: &str| {
            let word = text.rsplit(':').next()?.trim().trim_start_matches("zone");
            let number = word.trim_end_matches(|letter: char| !letter.is_ascii_digit());
            let unit = SPEED_UNITS.iter().find(|(unit, _)| *unit == word[number.len()..].trim());
            let measured = || Some(number.parse::<f64>().ok()? * unit?.1);
            self.maxspeed_words.get(word).copied().or_else(measured)
        };
        text.split([';', '|'])
            .filter_map(one)
            .filter(|speed| SPEEDS.contains(speed))
            .reduce(f64::min)
    }
}
