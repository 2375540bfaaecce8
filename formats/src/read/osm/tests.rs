//! A small town, encoded here and read back.

use std::io::Write;

use flate2::write::ZlibEncoder;
use prost::Message;
use prost::bytes::Bytes;

use super::messages::*;
use crate::collected::Layer;
use crate::{Result, Value};

#[derive(Default)]
struct Map {
    strings: Vec<Bytes>,
    group: PrimitiveGroup,
}

fn differences(numbers: impl IntoIterator<Item = i64>) -> Vec<i64> {
    let mut last = 0;
    numbers.into_iter().map(|number| number - std::mem::replace(&mut last, number)).collect()
}

impl Map {
    /// The keys and values of `tags`, which are like `a=b c=d`.
    fn tags(&mut self, tags: &str) -> (Vec<u32>, Vec<u32>) {
        let mut index = |text: &str| {
            self.strings.push(Bytes::copy_from_slice(text.as_bytes()));
            self.strings.len() as u32
        };
        let pairs = tags.split(' ').filter_map(|tag| tag.split_once('='));
        pairs.map(|(key, value)| (index(key), index(value))).unzip()
    }

    fn way(&mut self, id: i64, nodes: &[i64], tags: &str) {
        let (keys, values) = self.tags(tags);
        let way = Way { id, keys, values, nodes: differences(nodes.to_vec()), ..Way::default() };
        self.group.ways.push(way.encode_to_vec().into());
    }

    /// The first of `ways` is given as outer, and the rest as inner.
    fn relation(&mut self, id: i64, ways: &[i64], tags: &str) {
        let (outer, inner) = self.tags("outer=inner");
        let roles = [outer, inner.repeat(ways.len() - 1)].concat();
        let (keys, values) = self.tags(tags);
        let (members, member_kinds) = (differences(ways.to_vec()), vec![1; ways.len()]);
        let relation = Relation { id, keys, values, roles, members, member_kinds };
        self.group.relations.push(relation.encode_to_vec().into());
    }

    /// Each member is a role, a kind and an id, as in `from=w1 via=n45`.
    fn restriction(&mut self, members: &str, tags: &str) {
        let (roles, _) = self.tags(members);
        let named = members.split(' ').filter_map(|member| Some(member.split_once('=')?.1));
        let member_kinds = named.clone().map(|name| name.starts_with('w').into()).collect();
        let members = differences(named.map(|name| name[1..].parse().unwrap()));
        let (keys, values) = self.tags(tags);
        let relation = Relation { id: 99, keys, values, roles, members, member_kinds };
        self.group.relations.push(relation.encode_to_vec().into());
    }

    /// Adds the nodes 0 to 99, whose digits are their X and Y in degrees. Node 1 gets `tags`.
    fn encode(mut self, tags: &str) -> Vec<u8> {
        let (keys, values) = self.tags(tags);
        let pairs = keys.into_iter().zip(values).flat_map(<[u32; 2]>::from);
        let dense = DenseNodes {
            ids: differences(0..100),
            lons: differences((0..100).map(|id| id / 10 * 10_000_000)),
            lats: differences((0..100).map(|id| id % 10 * 10_000_000)),
            tags: [0].into_iter().chain(pairs).chain([0; 99]).collect(),
        };
        self.group.dense.push(dense.encode_to_vec().into());
        let strings = StringTable { entries: [vec![Bytes::new()], self.strings].concat() };
        let data = PrimitiveBlock { strings, groups: vec![self.group], ..Default::default() };
        let header =
            HeaderBlock { required_features: vec!["DenseNodes".into()], ..Default::default() };
        [framed("OSMHeader", &header), framed("OSMData", &data)].concat()
    }
}

fn framed(kind: &str, block: &impl Message) -> Vec<u8> {
    let mut zlib = ZlibEncoder::new(Vec::new(), Default::default());
    zlib.write_all(&block.encode_to_vec()).unwrap();
    let zlib = Some(zlib.finish().unwrap().into());
    let blob = Blob { raw: None, raw_size: block.encoded_len() as u32, zlib }.encode_to_vec();
    let header = BlobHeader { kind: kind.into(), size: blob.len() as u32 }.encode_to_vec();
    [(header.len() as u32).to_be_bytes().to_vec(), header, blob].concat()
}

fn town() -> Vec<u8> {
    let mut map = Map::default();
    map.way(1, &[5, 25, 25, 45, 95], "highway=primary maxspeed=50 lit=yes");
    map.way(2, &[40, 45], "highway=residential oneway=reverse maxspeed=walk");
    map.way(3, &[20, 29], "highway=motorway bridge=yes");
    map.way(4, &[95, 96, 86, 95], "highway=primary junction=roundabout");
    map.way(5, &[70, 71, 500, 73, 74], "highway=motorway oneway=no");
    map.way(6, &[25, 26], "highway=proposed");
    map.way(7, &[11, 21, 22, 11], "building=yes building:levels=2");
    map.way(8, &[11, 21, 500, 11], "building=yes");
    map.way(9, &[0, 90, 99], "");
    map.way(10, &[0, 9, 99], "");
    map.way(11, &[33, 53, 55, 33], "natural=water");
    map.way(12, &[33, 53, 55, 33], "barrier=fence");
    map.relation(1, &[11, 9, 10], "type=multipolygon leisure=park");
    map.relation(2, &[9], "type=multipolygon landuse=forest");
    map.relation(3, &[9, 10], "type=route route=bus");
    map.way(13, &[0, 90, 99, 0], "building=school");
    map.way(14, &[51, 71, 73, 51], "");
    map.relation(4, &[13, 14], "type=multipolygon");
    map.encode("amenity=cafe name=Ekberg")
}

fn read(pbf: &[u8], layer: &str) -> Result<Layer> {
    let mut file = tempfile::Builder::new().suffix(".osm.pbf").tempfile()?;
    file.write_all(pbf)?;
    Layer::named(file.path(), layer)
}

fn joined(layer: &Layer, column: &str) -> String {
    layer.column(column).iter().map(Value::to_string).collect::<Vec<_>>().join(" ")
}

#[test]
fn roads_are_cut_where_they_share_a_node_and_not_under_a_bridge() {
    let roads = read(&town(), "roads").unwrap();
    assert_eq!(joined(&roads, "osm_id"), "1 1 2 3 4 5 5");
    assert_eq!(joined(&roads, "source"), "5 45 40 20 95 70 73");
    assert_eq!(joined(&roads, "target"), "45 95 45 29 95 71 74");
    assert_eq!(joined(&roads, "oneway"), "no no -1 yes yes no no");
    assert_eq!(roads.geometries[0], "LINESTRING (0 5, 2 5, 4 5)".parse().ok());
    assert_eq!(roads.column("maxspeed")[1..3], [50.into(), Value::Null]);
    assert!(roads.column("other_tags")[2].to_string().contains(r#""maxspeed":"walk""#));
    assert!(roads.warnings.starts_with("1 of the roads"));
}

#[test]
fn areas_come_from_closed_ways_and_relations() {
    let areas = read(&town(), "areas").unwrap();
    assert_eq!([joined(&areas, "osm_type"), joined(&areas, "osm_id")], ["way relation", "11 1"]);
    let park = "POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0), (3 3, 5 5, 5 3, 3 3))";
    assert_eq!(areas.geometries[1], park.parse().ok());
    assert!(areas.warnings.contains("do not close"));

    let buildings = read(&town(), "buildings").unwrap();
    assert_eq!(buildings.column("building_levels"), [2.0.into(), Value::Null]);
    let school = "POLYGON ((0 0, 9 0, 9 9, 0 0), (5 1, 7 3, 7 1, 5 1))";
    assert_eq!(buildings.geometries[1], school.parse().ok());
    assert!(buildings.warnings.contains("lacks"));
}

#[test]
fn a_zone_needs_no_name_but_a_border_does() {
    let mut map = Map::default();
    map.way(1, &[11, 21, 22, 11], "boundary=low_emission_zone");
    map.way(2, &[11, 21, 22, 11], "boundary=administrative admin_level=8");
    assert_eq!(joined(&read(&map.encode(""), "areas").unwrap(), "osm_id"), "1");
}

#[test]
fn routable_ways_carry_barriers_restrictions_and_sailing_times() {
    let mut map = Map::default();
    map.way(1, &[0, 1, 2, 3], "highway=residential oneway=reverse");
    map.way(2, &[3, 4, 7], "route=ferry duration=01:00");
    map.way(3, &[4, 14], "highway=footway");
    map.way(4, &[14, 24, 25, 14], "");
    map.way(5, &[14, 15], "highway=proposed");
    map.relation(1, &[4], "type=multipolygon highway=pedestrian");
    map.restriction("from=w1 via=n3 to=w2", "type=restriction restriction=no_straight_on");
    map.restriction("from=w3 to=w2", "type=restriction restriction=no_left_turn");
    let ways = read(&map.encode("barrier=bollard"), "routable").unwrap();
    assert_eq!(joined(&ways, "osm_id"), "1 1 2 2 3 4");
    assert_eq!(joined(&ways, "target"), "1 3 4 7 14 14");
    assert_eq!(ways.column("oneway")[..3], ["reverse".into(), "reverse".into(), Value::Null]);
    let bollard = Value::Json(r#"{"barrier":"bollard"}"#.into());
    assert_eq!(ways.column("target_tags")[..2], [bollard.clone(), Value::Null]);
    assert_eq!(ways.column("source_tags")[..2], [Value::Null, bollard]);
    assert_eq!(ways.column("seconds")[2..5], [900.0.into(), 2700.0.into(), Value::Null]);
    assert_eq!(ways.column("highway")[5], "pedestrian".into());
    let restrictions = ways.column("restrictions");
    assert_eq!(restrictions.iter().filter(|value| **value != Value::Null).count(), 1);
    assert!(restrictions[1].to_string().contains(r#""to":[2],"via_node":3"#));
    assert!(ways.warnings.starts_with("1 of the turn restrictions"));
}

#[test]
fn points_are_the_nodes_with_tags() {
    let points = read(&town(), "points").unwrap();
    assert_eq!(points.column("name"), ["Ekberg".into()]);
    assert_eq!(points.geometries[0], "POINT (0 1)".parse().ok());
}

#[test]
fn damage_never_passes_for_a_smaller_map() {
    let whole = town();
    let roads = read(&whole, "roads").unwrap().geometries;
    for at in 0..whole.len() {
        if let Ok(cut) = read(&whole[..at], "roads") {
            assert!(cut.warnings.contains("cut short"), "cut between blocks at {at}");
        }
        let mut changed = whole.clone();
        changed[at] ^= 0x41;
        assert!(
            read(&changed, "roads").ok().is_none_or(|read| read.geometries == roads),
            "at {at}"
        );
    }
}
