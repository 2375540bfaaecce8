//! Orderings between the edges of two boxes, and what rounded boxes can say about them.

use strabo_storage::rtree::{BoxRange, Edge, Rect, ones};

use super::JoinSide;

/// The box of one feature, or of a node and so of any feature beneath it.
#[derive(Clone, Copy)]
pub(crate) struct Operand {
    pub rect: Rect,
    pub is_node: bool,
}

impl Operand {
    #[inline]
    pub fn feature(rect: Rect) -> Self {
        Self { rect, is_node: false }
    }

    #[inline]
    pub fn node(rect: Rect) -> Self {
        Self { rect, is_node: true }
    }

    /// The stored edge that stands for the least that `edge` can be.
    #[inline]
    fn least(&self, edge: Edge) -> (Edge, f32) {
        self.edge(if self.is_node { edge.low() } else { edge })
    }

    #[inline]
    fn greatest(&self, edge: Edge) -> (Edge, f32) {
        self.edge(if self.is_node { edge.high() } else { edge })
    }

    #[inline]
    fn edge(&self, edge: Edge) -> (Edge, f32) {
        (edge, self.rect.edges()[edge as usize])
    }
}

/// That an edge of the box on one side is below an edge, on the same axis, of the other.
#[derive(Clone, Copy)]
struct Rule {
    lesser_side: JoinSide,
    lesser: Edge,
    greater: Edge,
}

impl Rule {
    #[inline]
    fn from_bit(bit: usize) -> Self {
        let lesser = Edge::ALL[bit & 3];
        let greater = if bit & 4 == 0 { lesser.low() } else { lesser.high() };
        Self {
            lesser_side: if bit & 8 == 0 { JoinSide::Left } else { JoinSide::Right },
            lesser,
            greater,
        }
    }

    /// Whether it holds strictly for the exact boxes of all features. Rounding moved a low edge
    /// down and a high edge up by less than one step.
    #[inline]
    fn is_certain(self, boxes: &[Operand; 2]) -> bool {
        let (lesser, below) = boxes[self.lesser_side as usize].greatest(self.lesser);
        let (greater, above) = boxes[self.lesser_side.other() as usize].least(self.greater);
        let both_rounded_apart = lesser == lesser.low() && greater == greater.high();
        (if both_rounded_apart { below.next_up() } else { below }) < above
    }

    /// Whether it may hold strictly between some features of two nodes.
    #[inline]
    fn is_possible(self, nodes: &[Operand; 2]) -> bool {
        nodes[self.lesser_side as usize].least(self.lesser).1
            < nodes[self.lesser_side.other() as usize].greatest(self.greater).1
    }
}

/// A set of rules, all of which are to hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Rules(u16);

impl std::ops::BitOr for Rules {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl Rules {
    pub const NONE: Self = Self(0);
    /// The boxes share a point: on both axes, each low edge is below the other's high one.
    pub const MEETING: Self = Self(0b0011_0000_0011_0000);

    /// The left box's edge is below the right box's.
    pub fn below(left: Edge, right: Edge) -> Self {
        Self(1 << (left as u16 | u16::from(right == right.high()) << 2))
    }

    /// The left box's edge is above the right box's.
    pub fn above(left: Edge, right: Edge) -> Self {
        Self(Self::below(right, left).0 << 8)
    }

    /// The rules that `on_axis` makes from the low and high edge of each axis.
    pub fn on_both_axes(on_axis: impl Fn(Edge, Edge) -> Self) -> Self {
        on_axis(Edge::MinX, Edge::MaxX) | on_axis(Edge::MinY, Edge::MaxY)
    }

    /// Narrows `range` to the boxes that can keep these rules, ties included, with `known`.
    #[inline]
    pub fn restrict(self, range: &mut BoxRange, known_side: JoinSide, known: &Operand) {
        for rule in ones(self.0.into()).map(Rule::from_bit) {
            // A high edge was rounded up and a low one down, so a tie may show as one step over.
            let needs_slack =
                rule.lesser == rule.lesser.high() && rule.greater == rule.greater.low();
            if rule.lesser_side == known_side {
                let limit = known.least(rule.lesser).1;
                range.at_least(rule.greater, if needs_slack { limit.next_down() } else { limit });
            } else {
                let limit = known.greatest(rule.greater).1;
                range.at_most(rule.lesser, if needs_slack { limit.next_up() } else { limit });
            }
        }
    }

    /// Whether every rule holds strictly, whatever the rounding.
    #[inline]
    pub fn are_certain(self, boxes: &[Operand; 2], comparisons: &mut u64) -> bool {
        ones(self.0.into()).all(|bit| {
            *comparisons += 1;
            Rule::from_bit(bit).is_certain(boxes)
        })
    }

    /// Sorts the rules by what two nodes' boxes say: those that hold strictly for all pairs of
    /// features beneath them, and those that hold strictly for none.
    pub fn settled_by(self, nodes: &[Operand; 2], comparisons: &mut u64) -> (Self, Self) {
        let (mut always, mut never) = (0, 0);
        for bit in ones(self.0.into()) {
            let rule = Rule::from_bit(bit);
            *comparisons += 1;
            if rule.is_certain(nodes) {
                always |= 1 << bit;
            } else {
                *comparisons += 1;
                never |= u16::from(!rule.is_possible(nodes)) << bit;
            }
        }
        (Self(always), Self(never))
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn shares(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}
