//! Regular expressions, SIMILAR TO, and LIKE with a pattern that varies.

use std::cell::RefCell;
use std::rc::Rc;

use regex::{Captures, Regex, RegexBuilder};
use strabo_storage::{Error, Result};

use crate::columns::Cell;
use crate::expr::Kind::{Bool, Int, Text};
use crate::expr::{Call, Function, Pattern};

/// How many compiled expressions a thread keeps.
const KEPT: usize = 8;

thread_local! {
    /// Each with its text, and whether it ignores case.
    static COMPILED: RefCell<Vec<(String, bool, Rc<Regex>)>> = const { RefCell::new(Vec::new()) };
}

pub(super) static FUNCTIONS: &[Function] = &[
    Function::new("like", &[Text, Text, Text], Bool, |call| like(call, false)),
    Function::new("ilike", &[Text, Text, Text], Bool, |call| like(call, true)),
    Function::new("similar", &[Text, Text, Text], Bool, similar),
    Function::new("regexp_like", &[Text, Text, Text], Bool, |call| {
        Ok(Cell::Bool(compile(call.text(1), call.text(2))?.is_match(call.text(0))))
    })
    .optional(1),
    Function::new("regexp_count", &[Text, Text], Int, |call| {
        Ok(Cell::Int(compile(call.text(1), "")?.find_iter(call.text(0)).count() as i64))
    }),
    Function::new("regexp_substr", &[Text, Text], Text, |call| {
        let found = compile(call.text(1), "")?.find(call.text(0));
        Ok(found.map_or(Cell::Null, |found| Cell::Text(found.as_str())))
    }),
    Function::new("substring", &[Text, Text], Text, |call| {
        let groups = compile(call.text(1), "")?.captures(call.text(0));
        let found = groups.and_then(|groups| groups.get(usize::from(groups.len() > 1)));
        Ok(found.map_or(Cell::Null, |found| Cell::Text(found.as_str())))
    }),
    Function::new("regexp_replace", &[Text, Text, Text, Text], Text, replace).optional(1),
];

fn like(call: &Call, ignores_case: bool) -> Result<Cell<'static>> {
    let pattern = Pattern::new(call.text(1), call.text(2).chars().next(), ignores_case);
    Ok(Cell::Bool(pattern.matches(call.text(0))))
}

fn similar<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    let escape = call.text(2).chars().next();
    let mut characters = call.text(1).chars();
    let mut expression = String::new();
    let mut is_in_class = false;
    while let Some(character) = characters.next() {
        match character {
            _ if Some(character) == escape => {
                expression += &regex::escape(&characters.next().unwrap_or(character).to_string());
            }
            '%' if !is_in_class => expression += ".*",
            '_' if !is_in_class => expression += ".",
            '.' | '^' | '$' if !is_in_class => expression.extend(['\\', character]),
            '\\' => expression += r"\\",
            _ => expression.push(character),
        }
        is_in_class = character == '[' || is_in_class && character != ']';
    }
    Ok(Cell::Bool(compile(&format!("^(?:{expression})$"), "")?.is_match(call.text(0))))
}

fn replace<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    let (text, flags) = (call.text(0), call.text(3));
    let most = if flags.contains('g') { usize::MAX } else { 1 };
    let expression = compile(call.text(1), &flags.replace('g', ""))?;
    let mut replaced = String::new();
    let mut copied = 0;
    for groups in expression.captures_iter(text).take(most) {
        let whole = groups.get_match();
        replaced += &text[copied..whole.start()];
        expand(call.text(2), &groups, &mut replaced)?;
        copied = whole.end();
    }
    call.give_text(&(replaced + &text[copied..]))
}

/// In `template`, `\1` is the first group and `\&` the whole match.
fn expand(template: &str, groups: &Captures, out: &mut String) -> Result<()> {
    let group = |number: u32| groups.get(number as usize).map_or("", |group| group.as_str());
    let mut characters = template.chars();
    while let Some(character) = characters.next() {
        match (character == '\\').then(|| characters.next()).flatten() {
            Some('&') => *out += group(0),
            Some(digit @ '1'..='9') => *out += group(u32::from(digit) - u32::from('0')),
            Some('\\') | None => out.push(character),
            Some(other) => out.extend([character, other]),
        }
        Call::check_length(out.len())?;
    }
    Ok(())
}

fn compile(pattern: &str, flags: &str) -> Result<Rc<Regex>> {
    if let Some(flag) = flags.chars().find(|flag| !"ic".contains(*flag)) {
        return Err(Error::invalid(format_args!("the flag {flag:?} is not supported here")));
    }
    let ignores_case = flags.ends_with('i');
    COMPILED.with_borrow_mut(|compiled| {
        let known =
            compiled.iter().find(|(text, case, _)| text == pattern && *case == ignores_case);
        if let Some((.., expression)) = known {
            return Ok(expression.clone());
        }
        let mut builder = RegexBuilder::new(&with_word_bounds(pattern));
        builder.case_insensitive(ignores_case).dot_matches_new_line(true).nest_limit(64);
        let expression = Rc::new(builder.build().map_err(|error| {
            let cause = error.to_string();
            let cause = cause.rsplit("error: ").next().unwrap_or_default();
            Error::invalid(format_args!(
                "the regular expression {pattern:.80?} is not valid: {cause}"
            ))
        })?);
        compiled.truncate(KEPT - 1);
        compiled.insert(0, (pattern.into(), ignores_case, expression.clone()));
        Ok(expression)
    })
}

/// PostgreSQL spells the bounds of words and of the text in its own way.
fn with_word_bounds(pattern: &str) -> String {
    let mut respelled = String::new();
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        respelled.push(character);
        match (character == '\\').then(|| characters.next()).flatten() {
            Some('y') => respelled.push('b'),
            Some('Y') => respelled.push('B'),
            Some('m') => respelled.push('<'),
            Some('M') => respelled.push('>'),
            Some('Z') => respelled.push('z'),
            other => respelled.extend(other),
        }
    }
    respelled
}
