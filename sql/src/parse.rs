//! From text to sqlparser's trees, within limits that keep every later recursion on the stack.

use std::sync::Arc;

use sqlparser::ast;
use sqlparser::dialect::PostgreSqlDialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};
use strabo_model::{Error, ErrorKind, Result};

/// The longest text of one call.
const MAX_BYTES: usize = 16 << 20;
/// How deep the parser may recurse. A parenthesis takes one level, and a subquery two.
const MAX_NESTING: usize = 100;
/// The parser makes a chain of operators without recursing, but it is dropped recursively.
const MAX_CHAIN: usize = 5000;
/// The same for UNION and its like, which commas do not break.
const MAX_SET_OPERATIONS: usize = 1000;
const MAX_PARAMETERS: usize = 65_535;
/// A statement of no more tokens fits on any thread's stack.
const FEW_TOKENS: usize = 24;
/// What a longer one is given. Only the part that it uses takes memory.
const STACK_FOR_TOKEN: usize = 256 << 10;
const LARGEST_STACK: usize = 256 << 20;
/// How much of a long line is shown on each side of a mistake.
const SHOWN: usize = 50;

/// One parsed statement.
pub struct Statement {
    pub(crate) tree: ast::Statement,
    /// The text of the whole call.
    pub(crate) source: Arc<str>,
    pub(crate) start: Location,
    pub(crate) tokens: usize,
    /// The number of parameters of the whole call.
    pub parameters: usize,
}

/// A statement about the transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "SQL's names")]
pub enum Control {
    Begin,
    Commit,
    Rollback,
}

impl Statement {
    /// Whether running it may change the database.
    pub fn writes(&self) -> bool {
        fn writes(tree: &ast::Statement) -> bool {
            use ast::Statement::*;
            match tree {
                Explain { statement, analyze, options, .. } => {
                    (*analyze || options.is_some()) && writes(statement)
                }
                Query(query) => edit_after_with(query).is_some(),
                Insert(_) | Update(_) | Delete(_) => true,
                CreateTable(_) | CreateIndex(_) | AlterTable(_) | Drop { .. } => true,
                _ => false,
            }
        }
        writes(&self.tree)
    }

    /// Whether it is BEGIN, COMMIT or ROLLBACK.
    pub fn controls_transaction(&self) -> bool {
        use ast::Statement::*;
        matches!(self.tree, StartTransaction { .. } | Commit { .. } | Rollback { .. })
    }

    /// Which of them it is. They need no plan.
    pub fn control(&self) -> Result<Option<Control>> {
        use ast::Statement::*;
        Ok(Some(match &self.tree {
            StartTransaction {
                modes,
                begin: _,
                transaction: _,
                modifier: None,
                statements,
                exception: None,
                has_end_keyword: false,
            } if modes.is_empty() && statements.is_empty() => Control::Begin,
            Commit { chain: false, end: _, modifier: None } => Control::Commit,
            Rollback { chain: false, savepoint: None } => Control::Rollback,
            _ if self.controls_transaction() => {
                let refusal = "savepoints, chains and modes of transactions are not supported: each is serializable";
                return Err(pointed(Error::invalid(refusal), &self.source, self.start));
            }
            _ => return Ok(None),
        }))
    }

    /// Whether it gives rows.
    pub fn is_query(&self) -> bool {
        matches!(self.tree, ast::Statement::Explain { .. })
            || !(self.writes() || self.controls_transaction())
    }
}

/// The parser takes `WITH … UPDATE` for a query whose body is the edit.
pub(crate) fn edit_after_with(query: &ast::Query) -> Option<&ast::Statement> {
    match &*query.body {
        ast::SetExpr::Insert(edit) | ast::SetExpr::Update(edit) | ast::SetExpr::Delete(edit)
            if is_bare(query) =>
        {
            Some(edit)
        }
        _ => None,
    }
}

/// Whether nothing follows its body.
pub(crate) fn is_bare(query: &ast::Query) -> bool {
    let ast::Query {
        with: _,
        body: _,
        order_by,
        limit_clause,
        fetch,
        locks,
        for_clause,
        settings,
        format_clause,
        pipe_operators,
    } = query;
    order_by.is_none()
        && limit_clause.is_none()
        && fetch.is_none()
        && locks.is_empty()
        && for_clause.is_none()
        && settings.is_none()
        && format_clause.is_none()
        && pipe_operators.is_empty()
}

/// The statements of `text`, which semicolons separate.
pub fn parse(text: &str) -> Result<Vec<Statement>> {
    if text.len() > MAX_BYTES {
        return Err(Error::new(
            ErrorKind::Limit,
            "the SQL is longer than 16 MiB: import data from a file",
        ));
    }
    let source: Arc<str> = text.strip_prefix('\u{feff}').unwrap_or(text).into();
    let tokens = Tokenizer::new(&PostgreSqlDialect {}, &source).tokenize_with_location();
    let mut tokens =
        tokens.map_err(|error| pointed(Error::invalid(error.message), &source, error.location))?;
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    check_chains(&tokens, &source)?;
    let parameters = number_parameters(&mut tokens, &source)?;
    let pieces =
        tokens.split(|token| token.token == Token::SemiColon).filter(|piece| !piece.is_empty());
    with_room(tokens.len(), || {
        let statement = |piece: &[TokenWithSpan]| {
            let tree = parse_one(piece, &source)?;
            let tokens = piece.len();
            Ok(Statement {
                tree,
                source: source.clone(),
                start: piece[0].span.start,
                tokens,
                parameters,
            })
        };
        pieces.map(statement).collect()
    })
}

/// Whether `text` ends with a semicolon that is in no string or comment, or holds nothing.
pub fn is_complete(text: &str) -> bool {
    match Tokenizer::new(&PostgreSqlDialect {}, text).tokenize() {
        Ok(tokens) => {
            let last = tokens.iter().rfind(|token| !matches!(token, Token::Whitespace(_)));
            last.is_none_or(|last| *last == Token::SemiColon)
        }
        Err(error) => !error.message.contains("Unterminated") && !error.message.contains("EOF"),
    }
}

fn parse_one(tokens: &[TokenWithSpan], source: &str) -> Result<ast::Statement> {
    let parser = Parser::new(&PostgreSqlDialect {}).with_recursion_limit(MAX_NESTING);
    let mut parser = parser.with_tokens_with_locations(tokens.to_vec());
    let tree = parser.parse_statement().and_then(|tree| match parser.peek_token() {
        next if next.token == Token::EOF => Ok(tree),
        next => parser.expected("the end of the statement", next),
    });
    let end = tokens[tokens.len() - 1].span.end;
    tree.map_err(|error| match error {
        ParserError::RecursionLimitExceeded => {
            let message = format!("the statement is nested more than {MAX_NESTING} deep");
            pointed(Error::new(ErrorKind::Limit, message), source, tokens[0].span.start)
        }
        ParserError::TokenizerError(message) | ParserError::ParserError(message) => {
            let (message, place) = split_place(&message).unwrap_or((&message, end));
            let message =
                message.replacen("Expected: ", "expected ", 1).replace(", found: ", ", but found ");
            pointed(
                Error::invalid(format_args!("{:.300}", message.replace("EOF", "the end"))),
                source,
                place,
            )
        }
    })
}

/// The parser gives the place of a mistake only within its message.
fn split_place(message: &str) -> Option<(&str, Location)> {
    let (message, place) = message.rsplit_once(" at Line: ")?;
    let (line, column) = place.split_once(", Column: ")?;
    Some((message, Location::new(line.parse().ok()?, column.parse().ok()?)))
}

/// Bounds the depth of any tree by the tokens between commas, at each level of parentheses.
fn check_chains(tokens: &[TokenWithSpan], source: &str) -> Result<()> {
    #[derive(Default)]
    struct Level {
        /// The tokens of the current item, and the depth of its deepest parenthesis.
        length: usize,
        inner: usize,
        /// The depth of the deepest item so far.
        deepest: usize,
    }
    let mut outer = Vec::new();
    let mut level = Level::default();
    let mut set_operations = 0;
    for token in tokens {
        match &token.token {
            Token::LParen | Token::LBracket => outer.push(std::mem::take(&mut level)),
            Token::RParen | Token::RBracket if let Some(around) = outer.pop() => {
                level = Level {
                    inner: around.inner.max(level.deepest),
                    length: around.length + 1,
                    ..around
                };
            }
            Token::Comma => level = Level { deepest: level.deepest, ..Level::default() },
            Token::SemiColon => (outer, level, set_operations) = Default::default(),
            Token::Word(word)
                if [Keyword::UNION, Keyword::INTERSECT, Keyword::EXCEPT, Keyword::MINUS]
                    .contains(&word.keyword) =>
            {
                set_operations += 1;
                level.length = 0;
            }
            _ => level.length += 1,
        }
        level.deepest = level.deepest.max(level.length + level.inner);
        let excess = if level.deepest > MAX_CHAIN {
            format!(
                "an expression has over {MAX_CHAIN} names and operators; for many values use IN"
            )
        } else if set_operations > MAX_SET_OPERATIONS {
            format!(
                "a statement has over {MAX_SET_OPERATIONS} set operations; for many rows use VALUES"
            )
        } else {
            continue;
        };
        return Err(pointed(Error::new(ErrorKind::Limit, excess), source, token.span.start));
    }
    Ok(())
}

/// Spells each `?` as the next `$n`, and returns the greatest number.
fn number_parameters(tokens: &mut [TokenWithSpan], source: &str) -> Result<usize> {
    let (mut marks, mut greatest) = (0, 0);
    for token in tokens {
        match &token.token {
            Token::Question => {
                marks += 1;
                token.token = Token::Placeholder(format!("${marks}"));
            }
            Token::Placeholder(name) => {
                greatest = greatest.max(parameter_number(name).unwrap_or(usize::MAX))
            }
            _ => continue,
        }
        if marks.max(greatest) > MAX_PARAMETERS || marks.min(greatest) > 0 {
            let message = format!("parameters are all ?, or all of $1 to ${MAX_PARAMETERS}");
            return Err(pointed(Error::invalid(message), source, token.span.start));
        }
    }
    Ok(marks.max(greatest))
}

/// The number of `$1`, `$2` and so on.
pub(crate) fn parameter_number(name: &str) -> Option<usize> {
    name.strip_prefix('$')?.parse().ok().filter(|&number| number > 0)
}

/// Runs `work` on a stack with room for a statement of so many tokens.
pub(crate) fn with_room<T>(tokens: usize, work: impl FnOnce() -> T) -> T {
    if tokens <= FEW_TOKENS {
        return work();
    }
    stacker::grow(tokens.saturating_mul(STACK_FOR_TOKEN).min(LARGEST_STACK), work)
}

/// `error`, with its place in front, and beneath it the line with a mark at that place.
pub(crate) fn pointed(error: Error, source: &str, place: Location) -> Error {
    let Some(line) = (place.line as usize).checked_sub(1).and_then(|line| source.lines().nth(line))
    else {
        return error;
    };
    let before = (place.column as usize).saturating_sub(1);
    let skipped = before.saturating_sub(SHOWN);
    let shown = line.chars().skip(skipped).take(2 * SHOWN);
    let shown: String =
        shown.map(|character| if character.is_control() { ' ' } else { character }).collect();
    let (Location { line, column }, indent) = (place, before - skipped);
    Error::new(
        error.kind(),
        format_args!("line {line}, column {column}: {error}\n  {shown}\n  {:indent$}^", ""),
    )
}
