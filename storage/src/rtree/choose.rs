//! ChooseSubtree: which child a new box goes beneath.

use super::{BoxRange, Boxes, Edge, Rect};

/// Only this many children, those that grow least, are tried for overlap, as in the paper.
const OVERLAP_CANDIDATES: usize = 32;

/// Above leaves, the child whose overlap with the others grows least; higher up, the one whose
/// area does. Ties go to the lesser growth in area, then to the lesser area.
pub(super) fn choose_subtree(children: Boxes, rect: &Rect, are_leaves: bool) -> usize {
    let mut covering = BoxRange::ALL;
    for (edge, value) in Edge::ALL.into_iter().zip(rect.edges()) {
        if edge == edge.low() {
            covering.at_most(edge, value)
        } else {
            covering.at_least(edge, value)
        }
    }
    // A child that need not grow at all wins on every count but the last.
    let area = |index: &usize| children.rect(*index).area();
    if let Some(index) =
        children.matching(&covering).min_by(|one, other| area(one).total_cmp(&area(other)))
    {
        return index;
    }

    let mut ranked: Vec<([f64; 3], usize)> = (0..children.count())
        .map(|index| {
            let (child, grown) = (children.rect(index), children.rect(index).union(rect));
            // The margin tells flat boxes apart, which all have no area.
            ([grown.area() - child.area(), child.area(), grown.margin()], index)
        })
        .collect();
    let order = |(one, _): &([f64; 3], usize), (other, _): &([f64; 3], usize)| {
        one[0]
            .total_cmp(&other[0])
            .then_with(|| one[1].total_cmp(&other[1]))
            .then_with(|| one[2].total_cmp(&other[2]))
    };
    let first = ranked.iter().copied().min_by(order).map_or(0, |(_, index)| index);
    if !are_leaves || added_overlap(children, first, rect) <= 0.0 {
        return first;
    }
    if ranked.len() > OVERLAP_CANDIDATES {
        ranked.select_nth_unstable_by(OVERLAP_CANDIDATES, order);
        ranked.truncate(OVERLAP_CANDIDATES);
    }
    ranked.sort_unstable_by(order);
    let mut best = (f64::INFINITY, first);
    for (_, index) in ranked {
        let added = added_overlap(children, index, rect);
        if added <= 0.0 {
            return index;
        } else if added < best.0 {
            best = (added, index);
        }
    }
    best.1
}

fn added_overlap(children: Boxes, index: usize, rect: &Rect) -> f64 {
    let child = children.rect(index);
    let grown = child.union(rect);
    let touching = BoxRange::meeting(&grown);
    let others = children
        .matching(&touching)
        .filter(|&other| other != index)
        .map(|other| children.rect(other));
    others.map(|other| grown.overlap(&other) - child.overlap(&other)).sum()
}
