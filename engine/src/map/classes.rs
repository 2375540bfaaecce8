//! The colours of a map by the values of a column.

use std::collections::HashMap;

use strabo_model::columns::{Cell, Interval};

/// ColorBrewer's YlGnBu without its palest, and Okabe and Ito's colours, which all eyes tell apart.
const RISING: [&str; 5] = ["#c7e9b4", "#7fcdbb", "#41b6c4", "#2c7fb8", "#253494"];
const DISTINCT: [&str; 7] =
    ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"];
const OTHER: &str = "#8a8f98";
const MISSING: &str = "#d9d9d9";
/// Classes are found from so many numbers, spread evenly, or from so many different texts.
const SAMPLE: usize = 100_000;

/// What has been seen of a column.
#[derive(Default)]
pub(super) struct Census {
    numbers: Vec<f64>,
    range: Option<[f64; 2]>,
    /// Each number stands for two to this power.
    thinning: u32,
    seen: u64,
    texts: HashMap<String, u64>,
    has_missing: bool,
}

fn number(cell: Cell) -> Option<f64> {
    match cell {
        Cell::Interval(months, micros) => Some(Interval { months, micros }.seconds()),
        _ => cell.as_f64(),
    }
}

impl Census {
    pub fn count(&mut self, cell: Cell) {
        match number(cell) {
            Some(number) if number.is_finite() => self.count_number(number),
            None if !cell.is_null() => {
                let text = cell.to_value().to_string();
                if self.texts.len() < SAMPLE || self.texts.contains_key(&text) {
                    *self.texts.entry(text).or_default() += 1;
                }
            }
            _ => self.has_missing = true,
        }
    }

    fn count_number(&mut self, number: f64) {
        let [least, most] = self.range.unwrap_or([number; 2]);
        self.range = Some([least.min(number), most.max(number)]);
        if self.seen.trailing_zeros() >= self.thinning {
            self.numbers.push(number);
        }
        self.seen += 1;
        if self.numbers.len() == SAMPLE {
            self.numbers = self.numbers.iter().copied().step_by(2).collect();
            self.thinning += 1;
        }
    }

    /// Numbers in classes of about equal counts, or else the commonest values.
    pub fn classes(mut self) -> Classes {
        let mut classes = Classes::default();
        if let (Some([least, most]), true) = (self.range, self.texts.is_empty()) {
            self.numbers.sort_by(f64::total_cmp);
            let top = |class: usize| {
                self.numbers[(self.numbers.len() * class).div_ceil(RISING.len()) - 1]
            };
            classes.tops = (1..RISING.len()).map(top).chain([most]).collect();
            classes.tops.dedup();
            for (class, &top) in classes.tops.iter().enumerate() {
                let shade = (class * (RISING.len() - 1)).checked_div(classes.tops.len() - 1);
                let above =
                    self.numbers.iter().find(|&&it| class > 0 && it > classes.tops[class - 1]);
                let bottom = if class == 0 { least } else { above.map_or(top, |&it| it.min(top)) };
                let [bottom, top] = [bottom, top].map(spelled);
                let words = if bottom == top { top } else { format!("{bottom} to {top}") };
                classes.legend.push((RISING[shade.unwrap_or(3)], words));
            }
        } else {
            let mut texts: Vec<_> = self.texts.into_iter().collect();
            texts.sort_by(|one, other| other.1.cmp(&one.1).then(one.0.cmp(&other.0)));
            let has_others = texts.len() > DISTINCT.len() || self.range.is_some();
            texts.truncate(DISTINCT.len());
            texts.sort();
            classes
                .legend
                .extend(DISTINCT.into_iter().zip(texts.into_iter().map(|(text, _)| text)));
            classes.named = classes.legend.len();
            classes.legend.extend(has_others.then(|| (OTHER, "others".into())));
        }
        classes.legend.extend(self.has_missing.then(|| (MISSING, "no value".into())));
        classes
    }
}

/// Whole if it is large, and else with three digits.
fn spelled(number: f64) -> String {
    let rounded =
        if number.abs() < 100.0 { format!("{number:.2e}") } else { format!("{number:.0}") };
    rounded.parse::<f64>().map_or(rounded, |it| match it.abs() {
        0.0 | 1e-5..1e15 => (it + 0.0).to_string(),
        _ => format!("{it:.2e}"),
    })
}

#[derive(Clone, Default)]
pub(super) struct Classes {
    /// The greatest number of each class.
    tops: Vec<f64>,
    /// How many of the classes are one value each.
    named: usize,
    /// The colour of each class, and what it holds.
    pub legend: Vec<(&'static str, String)>,
}

impl Classes {
    pub fn colour(&self, cell: Cell) -> &'static str {
        let class = match number(cell) {
            _ if cell.is_null() => return MISSING,
            Some(number) if !number.is_finite() => return MISSING,
            Some(number) => self.tops.iter().position(|&top| number <= top),
            None => {
                let text = cell.to_value().to_string();
                self.legend[..self.named].iter().position(|(_, its)| *its == text)
            }
        };
        class.map_or(OTHER, |class| self.legend[class].0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn legend<'a>(cells: impl IntoIterator<Item = Cell<'a>>) -> Vec<String> {
        let mut census = Census::default();
        cells.into_iter().for_each(|cell| census.count(cell));
        census.classes().legend.into_iter().map(|(_, words)| words).collect()
    }

    #[test]
    fn numbers_fall_in_fifths_and_ties_stay_together() {
        assert_eq!(
            legend((1..=10).map(Cell::Int)),
            ["1 to 2", "3 to 4", "5 to 6", "7 to 8", "9 to 10"]
        );
        assert_eq!(legend([0, 0, 0, 0, 0, 0, 0, 0, 9, 1234].map(Cell::Int)), ["0", "9 to 1234"]);
        assert_eq!(legend([Cell::Float(0.123456), Cell::Float(f64::NAN)]), ["0.123", "no value"]);
    }

    #[test]
    fn rare_texts_share_a_class() {
        let words = "z z a b c d e f g".split(' ').map(Cell::Text);
        assert_eq!(legend(words), ["a", "b", "c", "d", "e", "f", "z", "others"]);
    }
}
