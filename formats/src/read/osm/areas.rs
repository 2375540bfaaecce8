//! Buildings and other areas, from closed ways and multipolygon relations.

use std::collections::HashMap;

use super::elements::{Kind, Relation, Way};
use super::file::PbfFile;
use super::nodes::{Node, Nodes};
use super::rings;
use super::tags::{TagColumns, Tags};
use crate::FeatureSink;
use crate::{ColumnType, Result, Value};

pub(super) const PASSES: u64 = 4;

/// Which areas a layer has, and with what columns.
pub(super) struct Selection {
    buildings: bool,
    columns: TagColumns,
}

pub(super) const BUILDINGS: Selection = Selection {
    buildings: true,
    columns: TagColumns(&[
        "name",
        "building",
        "building:levels",
        "height",
        "amenity",
        "addr:street",
        "addr:housenumber",
    ]),
};

pub(super) const OTHERS: Selection = Selection {
    buildings: false,
    columns: TagColumns(&[
        "name",
        "landuse",
        "leisure",
        "natural",
        "amenity",
        "tourism",
        "place",
        "boundary",
        "admin_level",
    ]),
};

impl Selection {
    /// A way that `has_holes` is an area even where its tags alone would make it a line.
    fn takes_way(&self, way: &Way, has_holes: bool) -> bool {
        way.nodes.len() > 3
            && way.nodes.first() == way.nodes.last()
            && way.tags.is_building() == self.buildings
            && (way.tags.encloses_area() || has_holes && way.tags.describe_something())
    }

    fn takes_relation(&self, tags: Tags) -> bool {
        tags.is_multipolygon() && tags.describe_something() && tags.is_building() == self.buildings
    }
}

#[derive(Default)]
struct Tally {
    kept: u64,
    incomplete: u64,
    unclosed: u64,
}

impl Tally {
    /// Adds the area that `ways` outline. They are `None` if the file lacks any of their nodes.
    fn add(
        &mut self,
        ways: Option<Vec<Vec<Node>>>,
        row: &[Value],
        sink: &mut dyn FeatureSink,
    ) -> Result<()> {
        match ways.map(|ways| rings::assemble(&ways)) {
            None => self.incomplete += 1,
            Some(None) => self.unclosed += 1,
            Some(Some(shape)) => {
                self.kept += 1;
                sink.push(Some(shape.into()), row)?;
            }
        }
        Ok(())
    }
}

/// Returns the number of features.
pub(super) fn read(
    file: &mut PbfFile,
    selection: &Selection,
    sink: &mut dyn FeatureSink,
) -> Result<u64> {
    let columns = selection.columns;
    columns.declare(&[("osm_id", ColumnType::Int), ("osm_type", ColumnType::Text)], sink)?;
    let mut relations = Vec::new();
    // Until 2017 a relation often had no tags, and only gave holes to its tagged outer way.
    let mut with_holes = HashMap::new();
    let mut members: HashMap<i64, Option<Vec<i64>>> = HashMap::new();
    file.pass(&[Kind::Relation], sink, |block, _| {
        block.for_each_relation(|Relation { id, tags, ways, only_outer, .. }| {
            if selection.takes_relation(tags) {
                members.extend(ways.iter().map(|&way| (way, None)));
                relations.push((ways, columns.row([id.into(), "relation".into()], tags)));
            } else if let Some(outer) = only_outer
                && tags.is_multipolygon()
                && !tags.describe_something()
            {
                members.extend(ways.iter().map(|&way| (way, None)));
                with_holes.insert(outer, ways);
            }
            Ok(())
        })
    })?;
    let mut uses = Vec::new();
    file.pass(&[Kind::Way], sink, |block, _| {
        block.for_each_way(|way| {
            let member = members.get_mut(&way.id).map(|nodes| nodes.insert(way.nodes.to_vec()));
            if member.is_some() || selection.takes_way(&way, false) {
                uses.extend_from_slice(way.nodes);
            }
            Ok(())
        })
    })?;
    let nodes = Nodes::locate(uses, file, sink)?;
    let located = |ids: &[i64]| nodes.along(ids).collect::<Option<Vec<_>>>();

    let all_located =
        |ways: &[i64]| ways.iter().map(|way| located(members[way].as_ref()?)).collect();
    let mut tally = Tally::default();
    file.pass(&[Kind::Way], sink, |block, sink| {
        block.for_each_way(|way| {
            let with_holes = with_holes.get(&way.id);
            if !selection.takes_way(&way, with_holes.is_some()) {
                return Ok(());
            }
            let row = columns.row([way.id.into(), "way".into()], way.tags);
            let ways = match with_holes {
                Some(ways) => all_located(ways),
                None => located(way.nodes).map(|way| vec![way]),
            };
            tally.add(ways, &row, sink)
        })
    })?;
    for (ways, row) in relations {
        tally.add(all_located(&ways), &row, sink)?;
    }
    for (count, reason) in [
        (
            tally.incomplete,
            "the file lacks some of their ways or nodes, as at the edge of an extract",
        ),
        (tally.unclosed, "their outlines do not close"),
    ] {
        if count > 0 {
            sink.warn(format!("{count} of the areas are left out because {reason}"));
        }
    }
    Ok(tally.kept)
}
