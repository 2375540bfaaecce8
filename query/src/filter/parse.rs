//! From the text of a filter to the parser's tree.

use sqlparser::dialect::GenericDialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, TokenWithSpan};
use strabo_storage::{Error, Result};

/// The parser's trees are as deep as a chain of operators is long, and are dropped recursively.
const MAX_OPERATORS: usize = 5000;

pub(super) fn parse(text: &str) -> Result<sqlparser::ast::Expr> {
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
    let mut parser = Parser::new(&dialect).with_tokens_with_locations(quote_names(tokens));
    let tree = parser.parse_expr().map_err(malformed)?;
    match parser.peek_token().token {
        Token::EOF => Ok(tree),
        extra => Err(Error::invalid(format_args!(
            "it should end, or go on with AND or OR, before `{extra}`"
        ))),
    }
}

/// Quotes every word that is no keyword of a filter. Columns are called `user`, `interval` or
/// `position`, and SQL would take those for its own.
fn quote_names(mut tokens: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    use Keyword::*;
    let ours =
        [AND, OR, NOT, IN, BETWEEN, LIKE, ILIKE, ESCAPE, IS, NULL, TRUE, FALSE, DISTINCT, FROM];
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    for index in 0..tokens.len() {
        let precedes_text = matches!(tokens.get(index + 1), Some(next) if matches!(next.token, Token::SingleQuotedString(_)));
        if let Token::Word(word) = &mut tokens[index].token
            && !ours.contains(&word.keyword)
            && !(precedes_text && [DATE, TIMESTAMP].contains(&word.keyword))
        {
            word.keyword = NoKeyword;
            word.quote_style.get_or_insert('`');
        }
    }
    tokens
}
