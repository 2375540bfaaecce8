//! The tag `duration`.

/// The seconds of `mm`, `hh:mm`, `hh:mm:ss`, or ISO 8601's `PT1H30M`.
pub(super) fn seconds(text: &str) -> Option<f64> {
    let text = text.trim();
    let seconds = match text.strip_prefix('P') {
        Some(period) => of_period(period)?,
        None => of_clock(text)?,
    };
    (seconds.is_finite() && seconds > 0.0).then_some(seconds)
}

fn of_clock(text: &str) -> Option<f64> {
    let parts: Option<Vec<f64>> = text.split(':').map(|part| part.parse().ok()).collect();
    match parts?[..] {
        [minutes] => Some(60.0 * minutes),
        [hours, minutes] => Some(3600.0 * hours + 60.0 * minutes),
        [hours, minutes, seconds] => Some(3600.0 * hours + 60.0 * minutes + seconds),
        _ => None,
    }
}

fn of_period(period: &str) -> Option<f64> {
    const UNITS: [(char, f64); 4] = [('D', 86_400.0), ('H', 3600.0), ('M', 60.0), ('S', 1.0)];
    let period = period.replace('T', "");
    let mut rest = period.as_str();
    let mut seconds = 0.0;
    for (letter, unit) in UNITS {
        if let Some((number, after)) = rest.split_once(letter) {
            seconds += unit * number.parse::<f64>().ok()?;
            rest = after;
        }
    }
    rest.is_empty().then_some(seconds)
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_spelling_of_ninety_minutes() {
        for text in ["90", "1:30", "01:30:00", "PT1H30M", "P0DT90M"] {
            assert_eq!(super::seconds(text), Some(5400.0), "{text}");
        }
        for text in ["", "long", "0", "inf", "PT1X"] {
            assert_eq!(super::seconds(text), None, "{text}");
        }
    }
}
