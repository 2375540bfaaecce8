//! Roads, cut into the links of a network.

use super::elements::Kind;
use super::file::PbfFile;
use super::nodes::{Node, Nodes, without_repeats};
use super::tags::TagColumns;
use crate::FeatureSink;
use crate::{ColumnType, Result, Shape, Value};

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
            for stretch in along.split(Option::is_none) {
                let stretch: Vec<Node> = stretch.iter().flatten().copied().collect();
                let mut start = 0;
                for end in (1..stretch.len())
                    .filter(|&at| stretch[at].is_shared || at + 1 == stretch.len())
                {
                    (row[1], row[2]) = (stretch[start].id.into(), stretch[end].id.into());
                    let line = stretch[start..=end].iter().map(|node| node.coord).collect();
                    sink.push(Some(Shape::LineString(line).into()), &row)?;
                    links += 1;
                    start = end;
                }
            }
            Ok(())
        })
    })?;
    if incomplete > 0 {
        sink.warn(format!(
            "{incomplete} of the roads use nodes that the file lacks, as at the edge of an \
             extract: only the stretches between known nodes are kept"
        ));
    }
    Ok(links)
}
