//! OpenStreetMap PBF, as five layers.
//!
//! A layer takes several passes over the file, so that memory holds only the nodes that it uses,
//! and the elements may come in any order.

mod areas;
mod duration;
mod elements;
mod file;
mod messages;
mod nodes;
mod restrictions;
mod rings;
mod roads;
mod routable;
mod tags;
#[cfg(all(test, feature = "all"))]
mod tests;

use std::fmt::Display;
use std::path::Path;

use super::ReadOptions;
use super::layers::pick_layer;
use crate::FeatureSink;
use crate::{ColumnType, Crs, Error, Result, Shape};
use elements::Kind;
use file::PbfFile;
use tags::TagColumns;

const LAYERS: [&str; 5] = ["roads", "routable", "buildings", "areas", "points"];

const POINT_TAGS: TagColumns = TagColumns(&[
    "name",
    "amenity",
    "shop",
    "tourism",
    "highway",
    "natural",
    "place",
    "population",
]);

pub(super) fn read(path: &Path, options: &ReadOptions, sink: &mut dyn FeatureSink) -> Result<()> {
    let layer = LAYERS[pick_layer(&LAYERS, options.source_layer.as_deref())?];
    sink.set_crs(Crs::wgs84())?;
    let open = |passes| PbfFile::open(path, passes);
    let count = match layer {
        "roads" => roads::read(&mut open(roads::PASSES)?, sink),
        "routable" => routable::read(&mut open(routable::PASSES)?, sink),
        "buildings" => areas::read(&mut open(areas::PASSES)?, &areas::BUILDINGS, sink),
        "areas" => areas::read(&mut open(areas::PASSES)?, &areas::OTHERS, sink),
        _ => read_points(&mut open(1)?, sink),
    }?;
    if count == 0 {
        sink.warn(format!("it has no {layer}: if it should, the download may have been cut short"));
    }
    Ok(())
}

/// Returns the number of features.
fn read_points(file: &mut PbfFile, sink: &mut dyn FeatureSink) -> Result<u64> {
    POINT_TAGS.declare(&[("osm_id", ColumnType::Int)], sink)?;
    let mut count = 0;
    file.pass(&[Kind::Node], sink, |block, sink| {
        block.for_each_node(|id, place, tags| {
            if !tags.describe_something() {
                return Ok(());
            }
            count += 1;
            sink.push(Some(Shape::Point(place.coord()).into()), &POINT_TAGS.row([id.into()], tags))
        })
    })?;
    Ok(count)
}

fn decode<M: prost::Message + Default>(bytes: impl prost::bytes::Buf) -> Result<M> {
    M::decode(bytes).map_err(|_| damaged("a block is malformed"))
}

fn damaged(problem: impl Display) -> Error {
    Error::invalid(format_args!("the OpenStreetMap file is damaged or incomplete: {problem}"))
}
