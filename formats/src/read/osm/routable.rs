//! All that can be travelled along, cut into links that carry what a profile needs to judge them.
//!
//! Nothing is decided here for any one way of travelling: tags stay as the map has them.

use std::collections::HashMap;

use super::duration;
use super::elements::{Kind, Relation, Way};
use super::file::PbfFile;
use super::nodes::{Node, Nodes, without_repeats};
use super::restrictions::Restrictions;
use super::roads::{cut, line, warn_of_incomplete};
use super::tags::{TagColumns, Tags};
use crate::{ColumnType, FeatureSink, Result, Value};

pub(super) const PASSES: u64 = 4;

const OWN_COLUMNS: [(&str, ColumnType); 7] = [
    ("osm_id", ColumnType::Int),
    ("source", ColumnType::Int),
    ("target", ColumnType::Int),
    ("source_tags", ColumnType::Json),
    ("target_tags", ColumnType::Json),
    ("restrictions", ColumnType::Json),
    ("seconds", ColumnType::Float),
];

const TAGS: TagColumns = TagColumns(&[
    "name", "highway", "route", "ref", "oneway", "maxspeed", "lanes", "surface", "access",
    "bridge", "tunnel", "toll",
]);

/// Whether a node may stop a traveller, for good or for a while.
fn is_obstacle(tags: Tags) -> bool {
    tags.has("barrier")
        || matches!(tags.get("highway"), Some("traffic_signals" | "stop"))
        || tags.get("railway") == Some("level_crossing")
}

/// The tags of squares that are relations, by the ways that outline them.
#[derive(Default)]
struct Squares(HashMap<i64, Vec<(String, String)>>);

impl Squares {
    fn add(&mut self, relation: &Relation) {
        if relation.tags.is_multipolygon() && relation.tags.is_routable() {
            let tags =
                relation.tags.0.iter().filter(|(key, _)| *key != "type").chain(&[("area", "yes")]);
            let tags: Vec<_> = tags.map(|&(key, value)| (key.into(), value.into())).collect();
            self.0.extend(relation.ways.iter().map(|&way| (way, tags.clone())));
        }
    }

    /// The tags by which a way is routable: its own, or its square's.
    fn tags_of<'a>(&'a self, way: &Way<'a>) -> Option<Vec<(&'a str, &'a str)>> {
        if way.tags.is_routable() {
            return Some(way.tags.0.to_vec());
        }
        let tags = self.0.get(&way.id)?;
        Some(tags.iter().map(|(key, value)| (key.as_str(), value.as_str())).collect())
    }
}

/// Returns the number of features.
pub(super) fn read(file: &mut PbfFile, sink: &mut dyn FeatureSink) -> Result<u64> {
    TAGS.declare(&OWN_COLUMNS, sink)?;
    let mut restrictions = Restrictions::default();
    let mut squares = Squares::default();
    file.pass(&[Kind::Relation], sink, |block, _| {
        block.for_each_relation(|relation| {
            restrictions.add(&relation);
            squares.add(&relation);
            Ok(())
        })
    })?;
    let mut uses = Vec::new();
    file.pass(&[Kind::Way], sink, |block, _| {
        block.for_each_way(|way| {
            if squares.tags_of(&way).is_some() {
                uses.extend(without_repeats(way.nodes));
            }
            Ok(())
        })
    })?;
    let mut obstacles = HashMap::new();
    let nodes = Nodes::locate_with_tags(uses, file, sink, |id, tags| {
        if is_obstacle(tags) {
            obstacles.insert(id, Value::Json(tags.to_json().to_string()));
        }
    })?;

    let (mut count, mut incomplete) = (0, 0);
    file.pass(&[Kind::Way], sink, |block, sink| {
        block.for_each_way(|way| {
            let Some(tags) = squares.tags_of(&way) else { return Ok(()) };
            let tags = Tags(&tags);
            let along: Vec<_> = nodes.along(way.nodes).collect();
            let is_complete = along.iter().all(Option::is_some);
            incomplete += u64::from(!is_complete);
            let links = cut(&along, |node| node.is_shared || obstacles.contains_key(&node.id));
            let pace = (is_complete && tags.is_ferry()).then(|| pace(tags, &links)).flatten();
            let mut row = TAGS.row(OWN_COLUMNS.map(|_| Value::Null), tags);
            for link in &links {
                let ends @ [source, target] = [link[0].id, link[link.len() - 1].id];
                let obstacle = |node| obstacles.get(&node).cloned().unwrap_or(Value::Null);
                row[..OWN_COLUMNS.len()].swap_with_slice(&mut [
                    way.id.into(),
                    source.into(),
                    target.into(),
                    obstacle(source),
                    obstacle(target),
                    restrictions.starting_on(way.id, ends),
                    pace.map(|pace| pace * rough_length(link)).into(),
                ]);
                sink.push(Some(line(link)), &row)?;
                count += 1;
            }
            Ok(())
        })
    })?;
    warn_of_incomplete(incomplete, sink);
    restrictions.warn_of_malformed(sink);
    Ok(count)
}

/// The seconds that a ferry takes for a unit of [`rough_length`], if it has a timetable.
fn pace(tags: Tags, links: &[Vec<Node>]) -> Option<f64> {
    let length: f64 = links.iter().map(|link| rough_length(link)).sum();
    duration::seconds(tags.get("duration")?).filter(|_| length > 0.0).map(|time| time / length)
}

/// In degrees of latitude, which is good enough to share out a duration.
fn rough_length(link: &[Node]) -> f64 {
    let step = |[from, to]: &[Node; 2]| {
        let east = (to.coord.x - from.coord.x) * from.coord.y.to_radians().cos();
        east.hypot(to.coord.y - from.coord.y)
    };
    link.array_windows().map(step).sum()
}
