//! The nodes, ways and relations of one block.

use std::borrow::Cow;

use prost::bytes::Bytes;

use super::messages::{self, PrimitiveBlock, PrimitiveGroup};
use super::tags::Tags;
use super::{damaged, decode};
use crate::{Coord, Result};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Node,
    Way,
    Relation,
}

impl Kind {
    pub(super) const ALL: [Self; 3] = [Self::Node, Self::Way, Self::Relation];

    pub(super) fn is_in(self, block: &PrimitiveBlock) -> bool {
        block.groups.iter().any(|group| match self {
            Self::Node => !group.nodes.is_empty() || !group.dense.is_empty(),
            Self::Way => !group.ways.is_empty(),
            Self::Relation => !group.relations.is_empty(),
        })
    }
}

/// Longitude and latitude in the map's own unit, a ten-millionth of a degree.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Place(i32, i32);

impl Place {
    /// Where writers put a node whose place they do not know.
    pub(super) const UNKNOWN: Self = Self(i32::MAX, i32::MAX);

    pub(super) fn coord(self) -> Option<Coord> {
        (self != Self::UNKNOWN).then(|| Coord::xy(f64::from(self.0) / 1e7, f64::from(self.1) / 1e7))
    }
}

pub(super) struct Way<'a> {
    pub(super) id: i64,
    pub(super) tags: Tags<'a>,
    pub(super) nodes: &'a [i64],
    /// Those of `nodes`, in the few files that repeat them here.
    pub(super) places: &'a [Place],
}

pub(super) struct Relation<'a> {
    pub(super) id: i64,
    pub(super) tags: Tags<'a>,
    /// The ids of the members that are ways, each once.
    pub(super) ways: Vec<i64>,
    /// The way whose role is not `inner`, if there is just one.
    pub(super) only_outer: Option<i64>,
    pub(super) members: &'a [Member<'a>],
}

pub(super) struct Member<'a> {
    pub(super) id: i64,
    pub(super) kind: Kind,
    pub(super) role: &'a str,
}

pub(super) struct Block<'a> {
    message: &'a PrimitiveBlock,
    strings: Vec<Cow<'a, str>>,
}

impl<'a> Block<'a> {
    pub(super) fn new(message: &'a PrimitiveBlock) -> Self {
        let strings = message.strings.entries.iter().map(|bytes| String::from_utf8_lossy(bytes));
        Self { message, strings: strings.collect() }
    }

    pub(super) fn for_each_node(
        &self,
        mut visit: impl FnMut(i64, Place, Tags) -> Result<()>,
    ) -> Result<()> {
        let mut tags = Vec::new();
        for node in self.encoded(|group| &group.nodes) {
            let node: messages::Node = decode(node)?;
            self.look_up(node.keys.iter().zip(&node.values), &mut tags)?;
            visit(node.id, self.place(node.lon, node.lat), Tags(&tags))?;
        }
        for dense in self.encoded(|group| &group.dense) {
            let dense: messages::DenseNodes = decode(dense)?;
            if dense.lons.len() != dense.ids.len() || dense.lats.len() != dense.ids.len() {
                return Err(damaged("a block's nodes and their places differ in number"));
            }
            let mut rest = &dense.tags[..];
            for (id, place) in sums(&dense.ids).zip(self.places(&dense.lons, &dense.lats)) {
                let pairs = rest.as_chunks().0.iter().take_while(|[key, _]| *key != 0);
                self.look_up(pairs.map(|[key, value]| (key, value)), &mut tags)?;
                rest = rest.get(2 * tags.len() + 1..).unwrap_or_default();
                visit(id, place, Tags(&tags))?;
            }
        }
        Ok(())
    }

    pub(super) fn for_each_way(&self, mut visit: impl FnMut(Way) -> Result<()>) -> Result<()> {
        let (mut tags, mut nodes) = (Vec::new(), Vec::new());
        for way in self.encoded(|group| &group.ways) {
            let way: messages::Way = decode(way)?;
            self.look_up(way.keys.iter().zip(&way.values), &mut tags)?;
            nodes.clear();
            nodes.extend(sums(&way.nodes));
            let places: Vec<_> = self.places(&way.lons, &way.lats).collect();
            visit(Way { id: way.id, tags: Tags(&tags), nodes: &nodes, places: &places })?;
        }
        Ok(())
    }

    pub(super) fn for_each_relation(
        &self,
        mut visit: impl FnMut(Relation) -> Result<()>,
    ) -> Result<()> {
        let mut tags = Vec::new();
        for relation in self.encoded(|group| &group.relations) {
            let relation: messages::Relation = decode(relation)?;
            self.look_up(relation.keys.iter().zip(&relation.values), &mut tags)?;
            let members = self.members(&relation);
            let member_ways = || members.iter().filter(|member| member.kind == Kind::Way);
            let mut ways: Vec<_> = member_ways().map(|way| way.id).collect();
            let mut outer: Vec<_> =
                member_ways().filter(|way| way.role != "inner").map(|way| way.id).collect();
            ways.sort_unstable();
            ways.dedup();
            let only_outer = outer.pop().filter(|_| outer.is_empty());
            let tags = Tags(&tags);
            visit(Relation { id: relation.id, tags, ways, only_outer, members: &members })?;
        }
        Ok(())
    }

    fn members(&self, relation: &messages::Relation) -> Vec<Member<'_>> {
        let listed = sums(&relation.members).zip(&relation.roles).zip(&relation.member_kinds);
        let member = |((id, &role), &kind): ((i64, &u32), &u32)| {
            let role = self.strings.get(role as usize).map_or("", |role| role);
            Some(Member { id, kind: *Kind::ALL.get(kind as usize)?, role })
        };
        listed.filter_map(member).collect()
    }

    fn encoded(&self, of: fn(&PrimitiveGroup) -> &Vec<Bytes>) -> impl Iterator<Item = &[u8]> {
        self.message.groups.iter().flat_map(of).map(|bytes| &bytes[..])
    }

    fn look_up<'s, 'i>(
        &'s self,
        indexes: impl Iterator<Item = (&'i u32, &'i u32)>,
        tags: &mut Vec<(&'s str, &'s str)>,
    ) -> Result<()> {
        let string = |&index: &u32| self.strings.get(index as usize).map(|string| &**string);
        tags.clear();
        for (key, value) in indexes {
            tags.push(string(key).zip(string(value)).ok_or_else(|| damaged("a tag has no text"))?);
        }
        Ok(())
    }

    fn places(&self, lons: &[i64], lats: &[i64]) -> impl Iterator<Item = Place> {
        sums(lons).zip(sums(lats)).map(|(lon, lat)| self.place(lon, lat))
    }

    fn place(&self, lon: i64, lat: i64) -> Place {
        let unit = |steps: i64, offset: i64, degrees: u32| {
            let nanodegrees = steps.checked_mul(self.message.granularity().into())?;
            let units = i32::try_from(nanodegrees.checked_add(offset)? / 100).ok()?;
            (units.unsigned_abs() <= degrees * 10_000_000).then_some(units)
        };
        let place =
            unit(lon, self.message.lon_offset, 180).zip(unit(lat, self.message.lat_offset, 90));
        place.map_or(Place::UNKNOWN, |(lon, lat)| Place(lon, lat))
    }
}

/// The running totals of `differences`.
fn sums(differences: &[i64]) -> impl Iterator<Item = i64> {
    differences.iter().scan(0_i64, |sum, difference| {
        *sum = sum.wrapping_add(*difference);
        Some(*sum)
    })
}
