//! A plan in words, for EXPLAIN.

use std::sync::Arc;

use strabo_model::value::Value;
use strabo_query::expr::{Datum, Expr, Outcomes};
use strabo_query::relational::{Limit, Operator, Origin, Plan};

use super::Planner;
use crate::OutlineLine;
use crate::logical::OrderKey;

/// Longer descriptions of an expression are cut short.
const MAX_CHARACTERS: usize = 120;

pub(super) struct Note {
    /// Empty for an operator that is not worth a line.
    pub text: String,
    inputs: Vec<usize>,
}

fn inputs_of(operator: &Operator) -> Vec<usize> {
    match operator {
        Operator::Values(_) | Operator::Generate(..) | Operator::Shared(_) => Vec::new(),
        Operator::Scan(..) | Operator::TreeJoin { .. } => Vec::new(),
        Operator::Filter(input, _)
        | Operator::Project(input, _)
        | Operator::Aggregate { input, .. }
        | Operator::Sort(input, ..)
        | Operator::Limit(input, _)
        | Operator::Window { input, .. } => vec![input.id],
        Operator::Join { left, right, .. } => match &right.origin {
            Origin::Own(build) => vec![left.id, build.plan.id],
            Origin::Layer { .. } | Origin::Shared(_) => vec![left.id],
        },
        Operator::Apply { left, right, .. } => vec![left.id, right.id],
        Operator::Union(inputs) => inputs.iter().map(|input| input.id).collect(),
    }
}

impl Planner {
    /// Gives an operator its id.
    pub(super) fn add(&mut self, text: String, operator: Operator) -> Arc<Plan> {
        self.notes.push(Note { text, inputs: inputs_of(&operator) });
        Arc::new(Plan { id: self.notes.len() - 1, operator })
    }

    /// The main plan, and then the preludes.
    pub(super) fn outline(&self, main: usize) -> Vec<OutlineLine> {
        let mut lines = Vec::new();
        self.add_lines(main, 0, Vec::new(), &mut lines);
        for (id, name) in &self.prelude_notes {
            let first = lines.len();
            self.add_lines(*id, 0, Vec::new(), &mut lines);
            lines[first].text.insert_str(0, &format!("{name}: "));
        }
        lines
    }

    /// `unnamed` are the operators above that have no line, and share this one's.
    fn add_lines(
        &self,
        id: usize,
        depth: usize,
        mut unnamed: Vec<usize>,
        lines: &mut Vec<OutlineLine>,
    ) {
        let Note { text, inputs } = &self.notes[id];
        if let ("", &[only]) = (&**text, &inputs[..]) {
            unnamed.push(id);
            return self.add_lines(only, depth, unnamed, lines);
        }
        lines.push(OutlineLine { id, unnamed, depth, text: text.clone() });
        inputs.iter().for_each(|&input| self.add_lines(input, depth + 1, Vec::new(), lines));
    }

    pub(super) fn describe(&self, expr: &Expr) -> String {
        let mut text = String::new();
        self.spell(expr, &mut text);
        cut_short(text)
    }

    pub(super) fn describe_all(&self, exprs: &[Expr]) -> String {
        let mut text = String::new();
        self.spell_all(exprs, ", ", &mut text);
        cut_short(text)
    }

    pub(super) fn describe_keys(&self, keys: &[OrderKey]) -> String {
        let describe = |key: &OrderKey| {
            self.describe(&key.expr) + if key.is_descending { " desc" } else { "" }
        };
        cut_short(keys.iter().map(describe).collect::<Vec<_>>().join(", "))
    }

    pub(super) fn describe_limit(&self, Limit { offset, count }: &Limit) -> String {
        let kept = if *count == Expr::NULL {
            "all".into()
        } else {
            format!("the first {}", self.describe(count))
        };
        if *offset == Expr::NULL { kept } else { format!("{kept} after {}", self.describe(offset)) }
    }

    fn spell_all(&self, exprs: &[Expr], between: &str, out: &mut String) {
        for (position, expr) in exprs.iter().enumerate() {
            if out.len() > 4 * MAX_CHARACTERS {
                return;
            }
            *out += if position > 0 { between } else { "" };
            let is_loose = matches!(expr, Expr::All(_) | Expr::Any(_))
                || operator_of(expr).is_some() && between.len() == 3;
            let brackets = if is_loose && between != ", " { ["(", ")"] } else { ["", ""] };
            *out += brackets[0];
            self.spell(expr, out);
            *out += brackets[1];
        }
    }

    fn spell(&self, expr: &Expr, out: &mut String) {
        let operands = expr.operands();
        let call = |name: &str, out: &mut String| {
            *out += name;
            out.push('(');
            self.spell_all(operands, ", ", out);
            out.push(')');
        };
        match expr {
            Expr::Column(id) => *out += &self.definitions.columns[*id].0,
            Expr::Parameter(slot) => *out += &format!("${}", slot + 1),
            Expr::Constant(Datum::Value(Value::Null)) => *out += "null",
            Expr::Constant(Datum::Value(Value::Text(text))) => *out += &format!("'{text:.40}'"),
            Expr::Constant(Datum::Value(Value::Blob(_))) => *out += "<bytes>",
            Expr::Constant(Datum::Value(value)) => *out += &value.to_string(),
            Expr::Constant(Datum::Interval(interval)) => {
                *out += &format!("{} seconds", interval.seconds())
            }
            Expr::Constant(Datum::Shape(_)) => *out += "<geometry>",
            Expr::Compare(outcomes, _) => self.spell_all(operands, symbol(*outcomes), out),
            Expr::Is(_) => self.spell_all(operands, " is ", out),
            Expr::All(_) => self.spell_all(operands, " and ", out),
            Expr::Any(_) => self.spell_all(operands, " or ", out),
            Expr::Among(operand, list) => {
                self.spell(operand, out);
                *out += &format!(" in ({} values)", list.len());
            }
            Expr::Like(operand, _) => {
                self.spell(operand, out);
                *out += " like …";
            }
            Expr::Not(_) => call("not", out),
            Expr::Case(_) => call("case", out),
            Expr::Coalesce(_) => call("coalesce", out),
            Expr::Foreign(function, _) => call(function.name, out),
            Expr::Call(function, _) => match operator_of(expr) {
                Some(operator) => self.spell_all(operands, &format!(" {operator} "), out),
                None => call(function.name, out),
            },
        }
    }
}

fn operator_of(expr: &Expr) -> Option<&'static str> {
    match expr {
        Expr::Call(function, operands)
            if operands.len() == 2 && !function.name.starts_with(char::is_alphabetic) =>
        {
            Some(function.name)
        }
        _ => None,
    }
}

fn symbol(outcomes: Outcomes) -> &'static str {
    match outcomes {
        Outcomes::EQUAL => " = ",
        Outcomes::LESS => " < ",
        Outcomes::AT_MOST => " <= ",
        Outcomes::GREATER => " > ",
        Outcomes::AT_LEAST => " >= ",
        _ => " <> ",
    }
}

fn cut_short(mut text: String) -> String {
    if let Some((end, _)) = text.char_indices().nth(MAX_CHARACTERS) {
        text.replace_range(end.., "…");
    }
    text
}
