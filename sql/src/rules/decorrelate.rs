//! Turns a subquery that uses its outer row only in conditions into a join on those.
//!
//! What is left is run for each row, and then still searches by that row's values.

use strabo_query::expr::Expr;
use strabo_query::relational::JoinKind;

use crate::logical::{Columns, Node, uses};

pub(super) fn decorrelate(node: &mut Node) {
    let Node::Join(join) = node else { return };
    if !join.is_lateral() {
        return;
    }
    let outer = join.left.columns();
    if can_lift(&join.right, &outer) {
        lift(&mut join.right, &outer, &mut join.conditions);
    } else if let Node::Compute { input, columns } = &mut join.right
        && input.is_one_row()
        && (join.kind == JoinKind::Inner || !join.kind.only_tests() && join.conditions.is_empty())
    {
        // It only gives names to values of the outer row.
        let named = std::mem::take(&mut join.left).computing(std::mem::take(columns));
        *node = named.filtered(std::mem::take(&mut join.conditions));
    }
}

/// Whether all uses of `outer` are conditions that could as well be tested above `node`.
fn can_lift(node: &Node, outer: &Columns) -> bool {
    let is_free = |node: &Node| node.outer_columns().is_disjoint(outer);
    let own_exprs_are_free = !node.exprs().iter().any(|expr| uses(expr, outer));
    // A join's side is read once, where the subquery would draw new numbers for each row.
    if node.exprs().iter().any(|expr| expr.is_volatile()) {
        return false;
    }
    match node {
        Node::Filter { input, .. } => can_lift(input, outer),
        Node::Compute { input, .. } => own_exprs_are_free && can_lift(input, outer),
        Node::Join(join) if join.kind == JoinKind::Inner => {
            can_lift(&join.left, outer) && can_lift(&join.right, outer)
        }
        Node::Join(join) => {
            own_exprs_are_free && is_free(&join.right) && can_lift(&join.left, outer)
        }
        _ => is_free(node),
    }
}

fn lift(node: &mut Node, outer: &Columns, lifted: &mut Vec<Expr>) {
    node.rewrite(&mut |node| {
        let conditions = match node {
            Node::Filter { conditions, .. } => conditions,
            Node::Join(join) => &mut join.conditions,
            _ => return,
        };
        lifted.extend(conditions.extract_if(.., |condition| uses(condition, outer)));
    });
}
