//! Reading the values of arguments.

use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::{Bounds, Predicate};

/// A parser of one of some named choices.
pub fn one_of<T: Clone + Send + Sync + 'static>(
    choices: impl IntoIterator<Item = (&'static str, T)>,
) -> impl TypedValueParser<Value = T> {
    let choices: Vec<_> = choices.into_iter().collect();
    PossibleValuesParser::new(choices.iter().map(|(name, _)| *name)).try_map(move |given| {
        choices
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(&given))
            .map(|(_, choice)| choice.clone())
            .ok_or("it is no choice")
    })
}

/// A number of bytes, such as `4096`, `1KiB` or `1.5G`. Every unit is a power of 1024.
pub fn size(text: &str) -> Result<usize, String> {
    let number = text.trim().trim_end_matches(char::is_alphabetic);
    let unit = text.trim()[number.len()..].to_lowercase();
    let power = ["", "k", "m", "g", "t"]
        .iter()
        .position(|known| unit.trim_end_matches('b').trim_end_matches('i') == *known);
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number >= 0.0 => {
            Ok((number * 1024f64.powi(power as i32)) as usize)
        }
        _ => Err("write a size such as 4096, 4KiB or 64MiB".into()),
    }
}

/// A number that is 1 or more.
pub fn positive(text: &str) -> Result<usize, String> {
    text.parse()
        .ok()
        .filter(|&number| number > 0)
        .ok_or_else(|| "write a whole number of 1 or more".into())
}

/// Exactly `N` finite numbers with commas between them. `form` names them.
pub fn numbers<const N: usize>(text: &str, form: &str) -> Result<[f64; N], String> {
    let numbers: Option<Vec<f64>> = text
        .split(',')
        .map(|part| part.trim().parse().ok().filter(|number: &f64| number.is_finite()))
        .collect();
    numbers
        .and_then(|numbers| numbers.try_into().ok())
        .ok_or_else(|| format!("write {N} numbers, as {form}"))
}

pub fn bounds(text: &str) -> Result<Bounds, String> {
    numbers(text, "XMIN,YMIN,XMAX,YMAX")
        .map(|[min_x, min_y, max_x, max_y]| Bounds::new(min_x, min_y, max_x, max_y))
}

/// The help of an argument that takes a predicate.
pub fn predicate_help(start: &str) -> String {
    format!(
        "{start}: {}",
        Predicate::ALL.iter().map(Predicate::to_string).collect::<Vec<_>>().join(", ")
    )
}
