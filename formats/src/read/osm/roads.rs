//! Roads, cut into the links of a network.

use super::elements::Kind;
use super::file::PbfFile;
use super::nodes::{Node, Nodes, without_repeats};
use super::tags::TagColumns;
use crate::FeatureSink;
use crate::{ColumnType, Geometry, Result, Shape, Value};

pub(super) const PASSES: u64 = 3;

const TAGS: TagColumns = TagColumns(&[
    "name", "highway", "ref", "maxspeed", "lanes", "surface", "access", "bridge", "tunnel",
]);

/// Returns the number of features.
pub(super) fn read(file: &mut PbfFile, sink: &mut dyn FeatureSink) -> Result<u64> {
    let (int, text) = (ColumnType::Int, ColumnType::Text);
    TAGS.declare(&[("osm_id", int), ("source", int), ("target", int), ("oneway", text)], sink)?;
    let mut uses = Vec::new();
    file.pass(&[Kind::Way], sink, |block, _| {
        block.for_each_way(|way| {
            if way.tags.is_road() {
                uses.extend(without_repeats(way.nodes));
            }
            Ok(())
        })
    })?;
    let nodes = Nodes::locate(uses, file, sink)?;

    let (mut links, mut incomplete) = (0, 0);
    file.pass(&[Kind::Way], sink, |block, sink| {
        block.for_each_way(|way| {
            if !way.tags.is_road() {
                return Ok(());
            }
            let leading = [way.id.into(), Value::Null, Value::Null, way.tags.oneway().into()];
            let mut row = TAGS.row(leading, way.tags);
            let along: Vec<_> = nodes.along(way.nodes).collect();
            incomplete += u64::from(along.iter().any(Option::is_none));
            for link in cut(&along, |node| node.is_shared) {
                (row[1], row[2]) = (link[0].id.into(), link[link.len() - 1].id.into());
                sink.push(Some(line(&link)), &row)?;
                links += 1;
            }
            Ok(())
        })
    })?;
    warn_of_incomplete(incomplete, sink);
    Ok(links)
}

/// The links of a way: its stretches of known nodes, cut at those that `is_stop` picks.
pub(super) fn cut(along: &[Option<Node>], is_stop: impl Fn(&Node) -> bool) -> Vec<Vec<Node>> {
    let mut links = Vec::new();
    for stretch in along.split(Option::is_none) {
        let mut link = Vec::new();
        for &node in stretch.iter().flatten() {
            link.push(node);
            if link.len() > 1 && is_stop(&node) {
                links.push(std::mem::replace(&mut link, vec![node]));
            }
        }
        links.extend((link.len() > 1).then_some(link));
    }
    links
}

pub(super) fn line(link: &[Node]) -> Geometry {
    Shape::LineString(link.iter().map(|node| node.coord).collect()).into()
}

pub(super) fn warn_of_incomplete(incomplete: u64, sink: &mut dyn FeatureSink) {
    if incomplete > 0 {
        sink.warn(format!(
            "{incomplete} of the roads use nodes that the file lacks, as at the edge of an \
             extract: only the stretches between known nodes are kept"
        ));
    }
}
