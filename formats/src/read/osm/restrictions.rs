//! Turn restrictions, filed under the ways that they start from.

use std::collections::HashMap;

use serde_json::json;

use super::elements::{Kind, Relation};
use crate::{FeatureSink, Value};

struct Restriction {
    /// The node that it turns at, unless it leads along ways.
    via_node: Option<i64>,
    json: String,
}

#[derive(Default)]
pub(super) struct Restrictions {
    by_way: HashMap<i64, Vec<Restriction>>,
    malformed: u64,
}

impl Restrictions {
    /// Notes a relation, if it is a restriction.
    pub(super) fn add(&mut self, relation: &Relation) {
        let kind = relation.tags.get("type").unwrap_or_default();
        if kind != "restriction" && !kind.starts_with("restriction:") {
            return;
        }
        let members = |role: &str, kind: Kind| -> Vec<i64> {
            let members = relation.members.iter();
            let chosen = members.filter(|member| member.role == role && member.kind == kind);
            chosen.map(|member| member.id).collect()
        };
        let from = members("from", Kind::Way);
        let to = members("to", Kind::Way);
        let via_nodes = members("via", Kind::Node);
        let via_ways = members("via", Kind::Way);
        let tags = relation.tags.to_json();
        let json = match (&via_nodes[..], &via_ways[..]) {
            _ if from.is_empty() || to.is_empty() => None,
            ([node], []) => Some(json!({ "tags": tags, "to": to, "via_node": node })),
            ([], [_, ..]) => Some(json!({ "tags": tags, "to": to, "via_ways": via_ways })),
            _ => None,
        };
        let Some(json) = json else {
            self.malformed += 1;
            return;
        };
        for way in from {
            let via_node = via_nodes.first().copied();
            self.by_way
                .entry(way)
                .or_default()
                .push(Restriction { via_node, json: json.to_string() });
        }
    }

    /// Those that may start on the link of `way` between two nodes, as a JSON array.
    pub(super) fn starting_on(&self, way: i64, ends: [i64; 2]) -> Value {
        let here: Vec<&str> = (self.by_way.get(&way).into_iter().flatten())
            .filter(|restriction| restriction.via_node.is_none_or(|node| ends.contains(&node)))
            .map(|restriction| restriction.json.as_str())
            .collect();
        if here.is_empty() { Value::Null } else { Value::Json(format!("[{}]", here.join(","))) }
    }

    pub(super) fn warn_of_malformed(&self, sink: &mut dyn FeatureSink) {
        if self.malformed > 0 {
            sink.warn(format!(
                "{} of the turn restrictions are left out because they lack a from, a via or a to",
                self.malformed
            ));
        }
    }
}
