//! Moves each condition down to where its columns first are.

use strabo_query::expr::Expr;
use strabo_query::functions::{is_costly, metric_of, predicate_of};
use strabo_query::relational::JoinKind;

use crate::logical::{ColumnId, Columns, Join, Node, columns_of, conjuncts, expanded, uses};

/// Putting definitions in place of columns stops at conditions of this many parts.
const MAX_PARTS: usize = 64;

/// `node`, of whose rows only those are wanted that meet `conditions`.
pub(super) fn push(node: Node, mut conditions: Vec<Expr>) -> Node {
    let mut take = |moves: &dyn Fn(&Expr) -> bool| -> Vec<Expr> {
        conditions
            .extract_if(.., |condition| !condition.is_volatile() && moves(condition))
            .collect()
    };
    let pushed = |input: Box<Node>, conditions| Box::new(push(*input, conditions));
    let node = match node {
        Node::Filter { input, conditions: mut own } => {
            own.append(&mut conditions);
            return push(*input, own);
        }
        Node::Compute { input, columns } => {
            let moving = take(&|condition| can_expand(condition, &columns));
            let moving = moving
                .iter()
                .flat_map(|condition| conjuncts(expanded(condition, &columns)))
                .collect();
            Node::Compute { input: pushed(input, moving), columns }
        }
        Node::Join(join) => {
            let mut given = join.right.columns();
            given.extend(join.mark);
            let is_inner = join.kind == JoinKind::Inner;
            let moving = take(&|condition| is_inner || !uses(condition, &given));
            Node::Join(Box::new(push_into_join(*join, moving)))
        }
        Node::Knn { left, right, distance, count, measured } => {
            let mut given = right.columns();
            given.insert(measured);
            let left = pushed(left, take(&|condition| !uses(condition, &given)));
            Node::Knn { left, right: pushed(right, Vec::new()), distance, count, measured }
        }
        Node::Aggregate { input, keys, calls } => {
            let changed =
                keys.iter().filter(|(id, key)| *key != Expr::Column(*id)).map(|(id, _)| *id);
            let made: Columns = changed.chain(calls.iter().map(|(id, _)| *id)).collect();
            // Without keys there is a row even if nothing passes.
            let moving = take(&|condition| !keys.is_empty() && !uses(condition, &made));
            Node::Aggregate { input: pushed(input, moving), keys, calls }
        }
        Node::Window { input, spec, calls } => {
            let mut varying = input.columns();
            varying.extend(calls.iter().map(|(id, _)| *id));
            varying.retain(|&id| !spec.partition.iter().any(|key| key.expr == Expr::Column(id)));
            Node::Window {
                input: pushed(input, take(&|condition| !uses(condition, &varying))),
                spec,
                calls,
            }
        }
        Node::Sort { input, keys } => Node::Sort { input: pushed(input, take(&|_| true)), keys },
        Node::Limit { input, limit } => Node::Limit { input: pushed(input, Vec::new()), limit },
        Node::Union { columns, mut inputs } => {
            let moving = take(&|_| true);
            for input in &mut inputs {
                let outputs: Vec<_> =
                    columns.iter().copied().zip(input.outputs.iter().cloned()).collect();
                let own = moving.iter().map(|condition| expanded(condition, &outputs)).collect();
                input.node = push(std::mem::take(&mut input.node), own);
            }
            Node::Union { columns, inputs }
        }
        leaf @ (Node::Values { .. }
        | Node::Generate { .. }
        | Node::Scan { .. }
        | Node::Shared { .. }) => leaf,
    };
    node.filtered(conditions)
}

/// `above` are conditions on an inner join's rows, or on the left columns of another's.
fn push_into_join(join: Join, above: Vec<Expr>) -> Join {
    let Join { left, right, kind, mark, mut conditions } = join;
    let (left_columns, right_columns) = (left.columns(), right.columns());
    let mut to_left = above;
    if kind == JoinKind::Inner {
        conditions.append(&mut to_left);
        to_left.extend(
            conditions.extract_if(.., |its| !its.is_volatile() && !uses(its, &right_columns)),
        );
    }
    let to_right =
        conditions.extract_if(.., |its| !its.is_volatile() && !uses(its, &left_columns)).collect();
    Join { left: push(left, to_left), right: push(right, to_right), kind, mark, conditions }
}

/// A definition that is put into a condition is worked out twice. That pays where it is cheap, or
/// is a distance or a predicate, which an index may then answer.
fn can_expand(condition: &Expr, definitions: &[(ColumnId, Expr)]) -> bool {
    let is_dear = |part: &Expr| match part {
        Expr::Call(function, operands) if function.name.starts_with("st_") => {
            is_costly(part)
                || predicate_of(function).is_none() && metric_of(function, operands).is_none()
        }
        _ => is_costly(part),
    };
    let used = columns_of([condition]);
    let mut needed = definitions.iter().filter(|(id, _)| used.contains(id)).peekable();
    let mut parts = 0;
    needed.peek().is_none()
        || needed.all(|(_, definition)| {
            !definition.is_volatile() && !definition.has(&mut |part| is_dear(part))
        }) && !expanded(condition, definitions).has(&mut |_| {
            parts += 1;
            parts > MAX_PARTS
        })
}
