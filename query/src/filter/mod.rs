//! Attribute filters: SQL conditions, with SQL's nulls.

mod bind;
mod evaluate;
mod like;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use sqlparser::dialect::GenericDialect;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;
use strabo_storage::{Error, Result};

use self::like::Pattern;
use crate::value::{Column, Value};

/// The parser's trees are as deep as a chain of operators is long, and are dropped recursively.
const MAX_OPERATORS: usize = 5000;

/// The outcomes of a comparison that make it true.
#[derive(Clone, Copy, Debug)]
struct Outcomes {
    less: bool,
    equal: bool,
    greater: bool,
}

impl Outcomes {
    const fn new(less: bool, equal: bool, greater: bool) -> Self {
        Self { less, equal, greater }
    }

    fn include(self, ordering: Ordering) -> bool {
        match ordering {
            Ordering::Less => self.less,
            Ordering::Equal => self.equal,
            Ordering::Greater => self.greater,
        }
    }
}

#[derive(Clone, Copy, Debug)]
enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

/// An expression whose names are resolved. Conditions are those that give a boolean.
#[derive(Clone, Debug)]
enum Expr {
    Constant(Value),
    Fid,
    Column(usize),
    Calculate(Arithmetic, Box<[Expr; 2]>),
    Compare(Outcomes, Box<[Expr; 2]>),
    /// Membership in sorted integers, since long lists of ids are common.
    AmongInts(Box<Expr>, Vec<i64>),
    Like(Box<Expr>, Pattern),
    /// Null-safe equality, which is never null itself.
    Is(Box<[Expr; 2]>),
    Not(Box<Expr>),
    All(Vec<Expr>),
    Any(Vec<Expr>),
}

/// A condition on the features of one layer.
#[derive(Clone, Debug)]
pub struct Filter {
    condition: Expr,
    reads_row: bool,
}

impl Filter {
    /// Parses `text`, and checks its names and types against `columns`.
    pub fn parse(text: &str, columns: &[Column]) -> Result<Self> {
        let shown: String = text.chars().take(80).collect();
        let bound = parse_sql(text).and_then(|tree| bind::bind(&tree, columns));
        bound.map_err(|error| error.context(format_args!("in the filter {shown:?}")))
    }

    /// True where both are.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self {
            reads_row: self.reads_row || other.reads_row,
            condition: Expr::All(vec![self.condition, other.condition]),
        }
    }

    /// True where this is false or null.
    #[must_use]
    pub fn not_true(self) -> Self {
        let is_true = Expr::Is(Box::new([self.condition, Expr::Constant(true.into())]));
        Self { condition: Expr::Not(Box::new(is_true)), ..self }
    }

    /// Whether it looks at any attribute, and not just at the fid.
    pub fn reads_row(&self) -> bool {
        self.reads_row
    }

    /// Whether it is true of the feature with this fid and stored row.
    #[inline]
    pub fn accepts(&self, fid: u32, row: &[u8]) -> Result<bool> {
        Ok(self.condition.truth(fid, row)? == Some(true))
    }

    /// It is true of no fid outside this range.
    pub fn fid_range(&self) -> RangeInclusive<u32> {
        let (low, high) = self.condition.fid_range();
        let clamp = |fid: i64| fid.clamp(0, u32::MAX.into()) as u32;
        clamp(low)..=clamp(high)
    }
}

impl Expr {
    fn fid_range(&self) -> (i64, i64) {
        let anything = (i64::MIN, i64::MAX);
        match self {
            Self::Compare(outcomes, operands) => match **operands {
                [Self::Fid, Self::Constant(Value::Int(fid))] => (
                    if outcomes.less { i64::MIN } else { fid },
                    if outcomes.greater { i64::MAX } else { fid },
                ),
                _ => anything,
            },
            Self::AmongInts(operand, fids) if matches!(**operand, Self::Fid) => {
                fids.first().copied().zip(fids.last().copied()).unwrap_or(anything)
            }
            Self::All(parts) => parts
                .iter()
                .map(Self::fid_range)
                .fold(anything, |all, part| (all.0.max(part.0), all.1.min(part.1))),
            _ => anything,
        }
    }
}

fn parse_number(text: &str) -> Option<Value> {
    text.parse().map(Value::Int).or_else(|_| text.parse().map(Value::Float)).ok()
}

fn parse_sql(text: &str) -> Result<sqlparser::ast::Expr> {
    let malformed = |error: ParserError| match error {
        ParserError::TokenizerError(cause) | ParserError::ParserError(cause) => {
            Error::invalid(cause)
        }
        ParserError::RecursionLimitExceeded => Error::invalid("it is nested too deeply"),
    };
    let dialect = GenericDialect {};
    let tokens = sqlparser::tokenizer::Tokenizer::new(&dialect, text).tokenize_with_location();
    let tokens = tokens.map_err(|error| malformed(error.into()))?;
    let is_list_item = |token: &Token| {
        matches!(
            token,
            Token::Whitespace(_) | Token::Comma | Token::Number(..) | Token::SingleQuotedString(_)
        )
    };
    if tokens.iter().filter(|token| !is_list_item(&token.token)).count() > MAX_OPERATORS {
        return Err(Error::invalid(format_args!(
            "it has over {MAX_OPERATORS} names and operators; for a long list of values use IN"
        )));
    }
    let mut parser = Parser::new(&dialect).with_tokens_with_locations(bind::quote_names(tokens));
    let tree = parser.parse_expr().map_err(malformed)?;
    match parser.peek_token().token {
        Token::EOF => Ok(tree),
        extra => Err(Error::invalid(format_args!(
            "it should end, or go on with AND or OR, before `{extra}`"
        ))),
    }
}
