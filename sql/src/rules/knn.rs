//! Makes a join of its own of each ST_KNN, before any other condition can move beneath it.

use strabo_model::{Error, Result};
use strabo_query::expr::{Expr, Kind};
use strabo_query::relational::JoinKind;

use crate::logical::{ColumnId, Definitions, Join, Node, uses};

fn is_knn(expr: &Expr) -> bool {
    matches!(expr, Expr::Call(function, _) if function.name == "st_knn")
}

pub(super) fn make_joins(root: &mut Node, definitions: &mut Definitions) -> Result<()> {
    root.rewrite(&mut |node| {
        let conditions = match node {
            Node::Filter { conditions, .. } => conditions,
            Node::Join(join) if join.kind == JoinKind::Inner => &mut join.conditions,
            _ => return,
        };
        let searches: Vec<Expr> =
            conditions.extract_if(.., |condition| is_knn(condition)).collect();
        let mut measured = || definitions.add_column("the distance", Kind::Float.into());
        let unplaced =
            searches.into_iter().filter(|search| !place(node, search, measured())).collect();
        *node = std::mem::take(node).filtered(unplaced);
    });
    let mut is_astray = false;
    root.visit(&mut |node| is_astray |= node.exprs().iter().any(|expr| expr.has(&mut is_knn)));
    if is_astray {
        return Err(Error::invalid(
            "ST_KNN must be a condition of an inner join, with a geometry of each side; \
             elsewhere use LATERAL with ORDER BY distance LIMIT k",
        ));
    }
    Ok(())
}

/// Turns the inner join that brings the search's operands together into it, if there is one.
fn place(node: &mut Node, search: &Expr, measured: ColumnId) -> bool {
    let [distance, count] = search.operands() else { return false };
    let [from, to, ..] = distance.operands() else { return false };
    let join = match node {
        Node::Filter { input, .. } => return place(input, search, measured),
        Node::Join(join) if join.kind == JoinKind::Inner && !join.is_lateral() => join,
        _ => return false,
    };
    let sides = [join.left.columns(), join.right.columns()];
    let side_of = |operand| sides.each_ref().map(|side| uses(operand, side));
    let is_swapped = match (side_of(from), side_of(to), side_of(count)) {
        ([true, false], [false, true], [false, false]) => false,
        ([false, true], [true, false], [false, false]) => true,
        _ => {
            return place(&mut join.left, search, measured)
                || place(&mut join.right, search, measured);
        }
    };
    let Join { left, right, conditions, .. } = &mut **join;
    let [left, right] = [left, right].map(|side| Box::new(std::mem::take(side)));
    let (left, right) = if is_swapped { (right, left) } else { (left, right) };
    let conditions = std::mem::take(conditions);
    *node = Node::Knn { left, right, distance: distance.clone(), count: count.clone(), measured }
        .filtered(conditions);
    true
}

/// Wherever the distance of a search's pairs is asked for again, puts its column.
pub(super) fn reuse_distances(root: &mut Node, outputs: &mut [Expr]) {
    root.rewrite(&mut |node| {
        let known = match node.inputs()[..] {
            [only] => known_distance(only),
            _ => None,
        };
        known.iter().for_each(|known| put_column(known, node.exprs_mut()));
    });
    known_distance(root).iter().for_each(|known| put_column(known, outputs.iter_mut()));
}

/// The distance that the rows of `node` have a column for, and that column.
fn known_distance(node: &Node) -> Option<(Expr, ColumnId)> {
    match node {
        Node::Knn { distance, measured, .. } if !distance.is_volatile() => {
            Some((distance.clone(), *measured))
        }
        Node::Filter { input, .. }
        | Node::Compute { input, .. }
        | Node::Window { input, .. }
        | Node::Sort { input, .. }
        | Node::Limit { input, .. } => known_distance(input),
        _ => None,
    }
}

fn put_column<'e>(
    (distance, column): &(Expr, ColumnId),
    exprs: impl IntoIterator<Item = &'e mut Expr>,
) {
    let mut swapped = distance.clone();
    swapped.operands_mut().swap(0, 1);
    let mut its_column =
        |part: &Expr| (part == distance || *part == swapped).then_some(Expr::Column(*column));
    exprs.into_iter().for_each(|expr| expr.replace(&mut its_column));
}
