//! The most that a trip may cost.

use std::str::FromStr;
use std::time::Duration;

use super::router::Job;
use crate::{Distance, Error, Result};

const SECONDS: [(&str, f64); 3] = [("s", 1.0), ("min", 60.0), ("h", 3600.0)];

/// A limit on cost, which includes its bound: a number in the network's own unit, a [`Duration`]
/// on a network with a profile, or a [`Distance`] on one that costs length.
///
/// ```
/// use std::time::Duration;
/// use strabo::CostLimit;
///
/// assert_eq!("15min".parse::<CostLimit>()?, Duration::from_secs(900).into());
/// # Ok::<(), strabo::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CostLimit(Limit);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Limit {
    Plain(f64),
    Seconds(f64),
    Length(Distance),
}

impl From<f64> for CostLimit {
    fn from(cost: f64) -> Self {
        Self(Limit::Plain(cost))
    }
}

impl From<Duration> for CostLimit {
    fn from(time: Duration) -> Self {
        Self(Limit::Seconds(time.as_secs_f64()))
    }
}

impl From<Distance> for CostLimit {
    fn from(length: Distance) -> Self {
        Self(Limit::Length(length))
    }
}

/// Reads a number, perhaps followed by `s`, `min`, `h` or the unit of a distance.
impl FromStr for CostLimit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = text.trim().trim_end_matches(char::is_alphabetic);
        let unit = &text.trim()[number.len()..];
        let seconds = SECONDS.iter().find(|(known, _)| known.eq_ignore_ascii_case(unit));
        let value =
            number.trim().parse::<f64>().ok().filter(|value| value.is_finite() && *value >= 0.0);
        let limit = match (value, seconds) {
            (None, _) => None,
            (Some(value), _) if unit.is_empty() => Some(Limit::Plain(value)),
            (Some(value), Some((_, seconds))) => Some(Limit::Seconds(value * seconds)),
            (Some(_), None) => text.parse().ok().map(Limit::Length),
        };
        limit.map(Self).ok_or_else(|| {
            Error::invalid(format_args!(
                "{text:?} is not a cost: write one such as 900, 15min or 2km, and none below 0"
            ))
        })
    }
}

impl CostLimit {
    /// In the unit of the job's network.
    pub(super) fn resolve(self, job: &Job) -> Result<f64> {
        let recipe = &job.network.recipe;
        let is_timed = recipe.profile_name().is_some();
        let problem = match self.0 {
            Limit::Plain(cost) | Limit::Seconds(cost) if !(cost >= 0.0 && cost.is_finite()) => {
                "is a finite number of 0 or more"
            }
            Limit::Plain(cost) => return Ok(cost.abs()),
            Limit::Seconds(cost) if is_timed => return Ok(cost.abs()),
            Limit::Length(length) if recipe.cost_is_length() => return job.ruler.resolve(length),
            Limit::Seconds(_) => {
                "is a time only on a network made with `profile()`: give a bare number"
            }
            Limit::Length(_) if is_timed => "is a time on a network with a profile, as in 15min",
            Limit::Length(_) => {
                "is a distance only on a network that costs length: give a bare number"
            }
        };
        Err(Error::invalid(format_args!("`max_cost()` {problem}")))
    }
}
