//! Makes a join of its own of each ST_KNN, before any other condition can move beneath it.

use strabo_model::{Error, Result};
use strabo_query::expr::Expr;
use strabo_query::relational::JoinKind;

use crate::logical::{Join, Node, uses};

fn is_knn(expr: &Expr) -> bool {
    matches!(expr, Expr::Call(function, _) if function.name == "st_knn")
}

pub(super) fn make_joins(root: &mut Node) -> Result<()> {
    root.rewrite(&mut |node| {
        let conditions = match node {
            Node::Filter { conditions, .. } => conditions,
            Node::Join(join) if join.kind == JoinKind::Inner => &mut join.conditions,
            _ => return,
        };
        let searches: Vec<Expr> =
            conditions.extract_if(.., |condition| is_knn(condition)).collect();
        let unplaced = searches.into_iter().filter(|search| !place(node, search)).collect();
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
fn place(node: &mut Node, search: &Expr) -> bool {
    let [distance, count] = search.operands() else { return false };
    let [from, to, ..] = distance.operands() else { return false };
    let join = match node {
        Node::Filter { input, .. } => return place(input, search),
        Node::Join(join) if join.kind == JoinKind::Inner && !join.is_lateral() => join,
        _ => return false,
    };
    let sides = [join.left.columns(), join.right.columns()];
    let side_of = |operand| sides.each_ref().map(|side| uses(operand, side));
    let is_swapped = match (side_of(from), side_of(to), side_of(count)) {
        ([true, false], [false, true], [false, false]) => false,
        ([false, true], [true, false], [false, false]) => true,
        _ => return place(&mut join.left, search) || place(&mut join.right, search),
    };
    let Join { left, right, conditions, .. } = &mut **join;
    let [left, right] = [left, right].map(|side| Box::new(std::mem::take(side)));
    let (left, right) = if is_swapped { (right, left) } else { (left, right) };
    let conditions = std::mem::take(conditions);
    *node = Node::Knn { left, right, distance: distance.clone(), count: count.clone() }
        .filtered(conditions);
    true
}
