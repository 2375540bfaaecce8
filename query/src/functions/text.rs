//! Text. Lengths and positions count characters, from 1.

use strabo_storage::{Error, Result};

use super::cast::text_of;
use crate::columns::Cell;
use crate::expr::Kind::{Blob, Bool, Int, Mixed, Text};
use crate::expr::{Call, Function};

pub(super) static FUNCTIONS: &[Function] = &[
    Function::new("||", &[Text, Text], Text, |call| join(call, 0, "")),
    Function::new("||", &[Text, Mixed], Text, |call| join(call, 0, "")),
    Function::new("||", &[Mixed, Text], Text, |call| join(call, 0, "")),
    Function::new("concat", &[Mixed], Text, |call| join(call, 0, "")).of_many(),
    Function::new("concat_ws", &[Text, Mixed], Text, |call| match call.cell(0) {
        Cell::Text(separator) => join(call, 1, separator),
        _ => Ok(Cell::Null),
    })
    .of_many(),
    Function::new("length", &[Text], Int, |call| Ok(Cell::Int(length(call.text(0))))),
    Function::new("length", &[Blob], Int, |call| Ok(Cell::Int(call.bytes(0).len() as i64))),
    Function::new("octet_length", &[Text], Int, |call| Ok(Cell::Int(call.text(0).len() as i64))),
    Function::new("octet_length", &[Blob], Int, |call| Ok(Cell::Int(call.bytes(0).len() as i64))),
    Function::new("lower", &[Text], Text, |call| call.give_text(&call.text(0).to_lowercase())),
    Function::new("upper", &[Text], Text, |call| call.give_text(&call.text(0).to_uppercase())),
    Function::new("initcap", &[Text], Text, initcap),
    Function::new("reverse", &[Text], Text, |call| {
        call.give_text(&call.text(0).chars().rev().collect::<String>())
    }),
    Function::new("substring", &[Text, Int, Int], Text, substring).optional(1),
    Function::new("left", &[Text, Int], Text, |call| {
        let (text, count) = (call.text(0), call.int(1));
        Ok(Cell::Text(split(text, if count < 0 { length(text) + count } else { count }).0))
    }),
    Function::new("right", &[Text, Int], Text, |call| {
        let (text, count) = (call.text(0), call.int(1));
        let skipped = if count < 0 { count.saturating_neg() } else { length(text) - count };
        Ok(Cell::Text(split(text, skipped).1))
    }),
    Function::new("btrim", &[Text, Text], Text, |call| {
        Ok(Cell::Text(call.text(0).trim_matches(|character| is_trimmed(call, character))))
    })
    .optional(1),
    Function::new("ltrim", &[Text, Text], Text, |call| {
        Ok(Cell::Text(call.text(0).trim_start_matches(|character| is_trimmed(call, character))))
    })
    .optional(1),
    Function::new("rtrim", &[Text, Text], Text, |call| {
        Ok(Cell::Text(call.text(0).trim_end_matches(|character| is_trimmed(call, character))))
    })
    .optional(1),
    Function::new("lpad", &[Text, Int, Text], Text, |call| {
        let (text, padding) = pad(call)?;
        call.give_text(&(padding + text))
    })
    .optional(1),
    Function::new("rpad", &[Text, Int, Text], Text, |call| {
        let (text, padding) = pad(call)?;
        call.give_text(&[text, &padding].concat())
    })
    .optional(1),
    Function::new("repeat", &[Text, Int], Text, |call| {
        let times = usize::try_from(call.int(1)).unwrap_or(0);
        Call::check_length(call.text(0).len().saturating_mul(times))?;
        call.give_text(&call.text(0).repeat(times))
    }),
    Function::new("replace", &[Text, Text, Text], Text, replace),
    Function::new("translate", &[Text, Text, Text], Text, |call| {
        let translate = |character| match call.text(1).chars().position(|its| its == character) {
            Some(position) => call.text(2).chars().nth(position),
            None => Some(character),
        };
        call.give_text(&call.text(0).chars().filter_map(translate).collect::<String>())
    }),
    Function::new("strpos", &[Text, Text], Int, |call| {
        let text = call.text(0);
        Ok(Cell::Int(text.find(call.text(1)).map_or(0, |start| length(&text[..start]) + 1)))
    }),
    Function::new("split_part", &[Text, Text, Int], Text, split_part),
    Function::new("starts_with", &[Text, Text], Bool, |call| {
        Ok(Cell::Bool(call.text(0).starts_with(call.text(1))))
    }),
    Function::new("ends_with", &[Text, Text], Bool, |call| {
        Ok(Cell::Bool(call.text(0).ends_with(call.text(1))))
    }),
    Function::new("ascii", &[Text], Int, |call| {
        Ok(Cell::Int(call.text(0).chars().next().map_or(0, |first| u32::from(first).into())))
    }),
    Function::new("chr", &[Int], Text, |call| {
        let code = call.int(0);
        match u32::try_from(code).ok().and_then(char::from_u32) {
            Some(character @ '\x01'..) => call.give_text(&character.to_string()),
            _ => Err(Error::invalid(format_args!("there is no character {code}"))),
        }
    }),
    Function::new("to_hex", &[Int], Text, |call| call.give_text(&format!("{:x}", call.int(0)))),
];

fn length(text: &str) -> i64 {
    text.chars().count() as i64
}

/// The first `count` characters, and the rest.
fn split(text: &str, count: i64) -> (&str, &str) {
    let end = text.char_indices().nth(usize::try_from(count).unwrap_or(0));
    text.split_at(end.map_or(text.len(), |(end, _)| end))
}

/// The arguments from `first` on that are not null.
fn join<'a>(call: &Call<'a, '_>, first: usize, separator: &str) -> Result<Cell<'a>> {
    let given = (first..call.arguments.len()).filter(|&index| !call.cell(index).is_null());
    let mut joined = String::new();
    for (position, index) in given.enumerate() {
        joined += if position > 0 { separator } else { "" };
        joined += text_of(call, index)?;
        Call::check_length(joined.len())?;
    }
    call.give_text(&joined)
}

fn initcap<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    let mut capitalised = String::new();
    let mut is_in_word = false;
    for character in call.text(0).chars() {
        match is_in_word {
            true => capitalised.extend(character.to_lowercase()),
            false => capitalised.extend(character.to_uppercase()),
        }
        is_in_word = character.is_alphanumeric();
    }
    call.give_text(&capitalised)
}

fn substring<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    let start = call.int(1);
    let rest = split(call.text(0), start.saturating_sub(1)).1;
    match call.cell(2) {
        Cell::Int(..0) => Err(Error::invalid("a substring cannot have a negative length")),
        // Positions before the first count towards the length.
        Cell::Int(count) => {
            Ok(Cell::Text(split(rest, start.saturating_add(count).saturating_sub(start.max(1))).0))
        }
        _ => Ok(Cell::Text(rest)),
    }
}

fn is_trimmed(call: &Call, character: char) -> bool {
    if call.has(1) { call.text(1).contains(character) } else { character == ' ' }
}

/// The text, cut to the length that is asked for, and what fills it up to that.
fn pad<'a>(call: &Call<'a, '_>) -> Result<(&'a str, String)> {
    let text = split(call.text(0), call.int(1)).0;
    let missing = usize::try_from(call.int(1).saturating_sub(length(text))).unwrap_or(0);
    Call::check_length(missing.saturating_mul(char::MAX_LEN_UTF8))?;
    let filling = if call.has(2) { call.text(2) } else { " " };
    Ok((text, filling.chars().cycle().take(missing).collect()))
}

fn replace<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    let (text, old, new) = (call.text(0), call.text(1), call.text(2));
    if old.is_empty() {
        return Ok(Cell::Text(text));
    }
    Call::check_length(text.matches(old).count().saturating_mul(new.len()))?;
    call.give_text(&text.replace(old, new))
}

fn split_part<'a>(call: &Call<'a, '_>) -> Result<Cell<'a>> {
    let (text, separator, position) = (call.text(0), call.text(1), call.int(2));
    let parts = if separator.is_empty() { vec![text] } else { text.split(separator).collect() };
    let index = match position {
        0 => return Err(Error::invalid("split_part counts from 1, or back from -1")),
        1.. => position - 1,
        _ => parts.len() as i64 + position,
    };
    Ok(Cell::Text(usize::try_from(index).ok().and_then(|index| parts.get(index)).unwrap_or(&"")))
}
