//! FILE FORMAT: the slots of a LINK table. docs/network-format.md has the layout.

use strabo_storage::rtree::Rect;

use super::Place;

/// A slot's size in format 1, and in a wide table, whose slots go on where those end.
pub(super) const NARROW: usize = 40;
pub(super) const WIDE: usize = 64;
/// A vertex number needs no more, so flags share its word.
const VERTEX_BITS: u32 = 28;

pub(super) type SlotBytes = [u8; WIDE];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::route) struct Node {
    pub degree: u32,
    pub place: Place,
    pub component: u32,
}

/// A link as seen from one of its nodes. The other has it too, the other way round.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::route) struct Link {
    pub to: u32,
    pub fid: u32,
    /// Of going this way.
    pub cost: f64,
    pub rect: Rect,
    /// Where along the feature it starts and ends. Only a T-junction is between two vertices.
    pub stations: [f64; 2],
    /// Whether it may be used this way, and the other.
    pub ways: [bool; 2],
    /// It is all of its feature's geometry.
    pub is_whole: bool,
    /// This and what follows only a wide table has.
    pub length: Option<f64>,
    /// Some forbidden sequence of links starts with it.
    pub starts_ban: bool,
    /// Going this way, it is in the main part of the network.
    pub is_main: bool,
}

impl Link {
    /// Its stations, rising: the same from both nodes.
    #[inline]
    pub fn span(&self) -> [f64; 2] {
        let [start, end] = self.stations;
        [start.min(end), start.max(end)]
    }

    pub fn is_twin_of(&self, other: &Self) -> bool {
        self.fid == other.fid && self.stations == [other.stations[1], other.stations[0]]
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::route) enum Slot {
    Node(Node),
    Link(Link),
}

#[inline(always)]
fn word(bytes: &[u8], index: usize) -> u32 {
    u32::from_le_bytes(bytes.as_chunks().0[index])
}

#[inline(always)]
fn float(bytes: &[u8], index: usize) -> f64 {
    f64::from_le_bytes(bytes.as_chunks().0[index])
}

#[inline(always)]
pub(super) fn rect(bytes: &[u8]) -> Rect {
    Rect::from_edges([0, 1, 2, 3].map(|edge| f32::from_bits(word(bytes, edge))))
}

pub(super) fn rect_bytes(rect: &Rect) -> [[u8; 4]; 4] {
    rect.edges().map(f32::to_le_bytes)
}

/// The word of a vertex number and some flags.
fn flagged(station: f64, flags: &[bool]) -> u32 {
    let bits = flags.iter().zip(VERTEX_BITS..).map(|(&flag, bit)| u32::from(flag) << bit);
    bits.fold(station as u32, |word, bit| word | bit)
}

impl Slot {
    /// The wide form. Its start is the narrow one.
    pub(super) fn encode(&self) -> SlotBytes {
        let mut bytes = [0; WIDE];
        let (head, tail) = match self {
            Self::Node(node) => {
                bytes[8..32].copy_from_slice(node.place.map(f64::to_le_bytes).as_flattened());
                ([node.degree, 0], [node.component, 0])
            }
            Self::Link(link) => {
                let [start, end] = link.stations;
                let more = [link.length.unwrap_or(0.0), start.fract(), end.fract()];
                bytes[8..16].copy_from_slice(&link.cost.to_le_bytes());
                bytes[16..32].copy_from_slice(rect_bytes(&link.rect).as_flattened());
                bytes[NARROW..].copy_from_slice(more.map(f64::to_le_bytes).as_flattened());
                let flags = [link.ways[0], link.ways[1], link.is_whole, link.starts_ban];
                ([link.to, link.fid], [flagged(start, &[link.is_main]), flagged(end, &flags)])
            }
        };
        bytes[..8].copy_from_slice(head.map(u32::to_le_bytes).as_flattened());
        bytes[32..NARROW].copy_from_slice(tail.map(u32::to_le_bytes).as_flattened());
        bytes
    }

    /// From the bytes of either form.
    #[inline(always)]
    pub(super) fn decode(bytes: &[u8]) -> Self {
        let (bytes, more) = bytes.split_at(NARROW);
        let more: Option<&[u8; WIDE - NARROW]> = more.first_chunk();
        let flag = |index: usize, bit: u32| word(bytes, index) >> (VERTEX_BITS + bit) & 1 == 1;
        let station = |side: usize| {
            let vertex = f64::from(word(bytes, 8 + side) & ((1 << VERTEX_BITS) - 1));
            // Whatever a damaged page holds, a station is a number of 0 or more.
            vertex + more.map_or(0.0, |more| float(more, 1 + side).max(0.0))
        };
        match word(bytes, 1) {
            0 => Self::Node(Node {
                degree: word(bytes, 0),
                place: [float(bytes, 1), float(bytes, 2), float(bytes, 3)],
                component: word(bytes, 8),
            }),
            fid => Self::Link(Link {
                to: word(bytes, 0),
                fid,
                cost: float(bytes, 1),
                rect: rect(&bytes[16..]),
                stations: [station(0), station(1)],
                ways: [flag(9, 0), flag(9, 1)],
                is_whole: flag(9, 2),
                length: more.map(|more| float(more, 0)),
                starts_ban: flag(9, 3),
                is_main: flag(8, 0),
            }),
        }
    }
}
