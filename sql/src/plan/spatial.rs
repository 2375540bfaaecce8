//! Recognising the conditions that a tree can search for, however they are written.

use strabo_model::kernel::Predicate;
use strabo_model::value::Value;
use strabo_query::expr::{Datum, Expr, Outcomes};
use strabo_query::functions::{metric_of, predicate_of};
use strabo_query::relational::SpatialTest;

use crate::logical::{Columns, uses};

/// How much a tree's answer to a test says of the condition that it came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    /// They are the same.
    Exact,
    /// The condition implies the test.
    Implied,
    /// It implies the test of the boxes, and no more.
    Boxes,
}

#[derive(Clone, Debug)]
pub(super) struct Spatial {
    /// Left and right.
    pub operands: [Expr; 2],
    pub test: SpatialTest,
    pub fit: Fit,
}

impl Spatial {
    pub fn of(condition: &Expr) -> Option<Self> {
        match condition {
            _ if condition.is_volatile() => None,
            Expr::Call(..) => Self::of_call(condition),
            Expr::Compare(Outcomes::EQUAL, both) | Expr::Is(both)
                if both[1] == Expr::constant(true) =>
            {
                Self::of(&both[0])
            }
            Expr::Compare(outcomes, both) => Self::of_distance(&both[0], *outcomes, &both[1])
                .or_else(|| Self::of_distance(&both[1], outcomes.swapped(), &both[0])),
            Expr::Not(inner) => match &**inner {
                Expr::Call(function, operands) if function.name == "st_disjoint" => {
                    Self::new(operands, Predicate::Intersects.into(), Fit::Exact)
                }
                _ => None,
            },
            Expr::All(parts) => parts.iter().find_map(Self::of).map(Self::implied),
            Expr::Any(parts) => parts.iter().map(Self::of).reduce(|one, other| one?.or(other?))?,
            _ => None,
        }
    }

    fn new(operands: &[Expr], test: SpatialTest, fit: Fit) -> Option<Self> {
        Some(Self { operands: operands.first_chunk()?.clone(), test, fit })
    }

    fn implied(self) -> Self {
        Self { fit: self.fit.max(Fit::Implied), ..self }
    }

    fn of_call(call: &Expr) -> Option<Self> {
        let Expr::Call(function, operands) = call else { return None };
        let text = match operands.get(2) {
            Some(Expr::Constant(Datum::Value(Value::Text(text)))) => Some(text),
            _ => None,
        };
        let (test, fit) = match function.name {
            "&&" => (Predicate::Intersects.into(), Fit::Boxes),
            "st_dwithin" => {
                let within = Some((metric_of(function, operands)?, operands[2].clone()));
                (SpatialTest { within, ..SpatialTest::default() }, Fit::Exact)
            }
            "st_relate" if demands_contact(text?) => (Predicate::Intersects.into(), Fit::Implied),
            "st_direction" => (
                SpatialTest { direction: Some(text?.parse().ok()?), ..SpatialTest::default() },
                Fit::Exact,
            ),
            _ => (predicate_of(function)?.into(), Fit::Exact),
        };
        Self::new(operands, test, fit)
    }

    fn of_distance(distance: &Expr, outcomes: Outcomes, limit: &Expr) -> Option<Self> {
        let Expr::Call(function, operands) = distance else { return None };
        let metric = metric_of(function, operands)
            .filter(|_| function.name != "st_dwithin" && !outcomes.greater)?;
        let test = SpatialTest { within: Some((metric, limit.clone())), ..SpatialTest::default() };
        // A limit that is NaN exceeds every distance, and is within none.
        let is_number = matches!(limit, Expr::Constant(value) if value.cell().as_f64().is_some_and(|limit| !limit.is_nan()));
        Self::new(
            operands,
            test,
            if outcomes == Outcomes::AT_MOST && is_number { Fit::Exact } else { Fit::Implied },
        )
    }

    /// A test that holds wherever either does.
    fn or(self, other: Self) -> Option<Self> {
        let [left, right] = &other.operands;
        let has_same_operands =
            self.operands == other.operands || self.operands.iter().eq([right, left]);
        let fit = self.fit.max(other.fit).max(Fit::Implied);
        let test = match (self.test.predicate, other.test.predicate) {
            (Some(_), Some(_)) => Predicate::Intersects.into(),
            // Shapes that meet are within any distance that is not negative.
            (Some(_), None) if other.has_sound_distance() => other.test,
            (None, Some(_)) if self.has_sound_distance() => self.test,
            _ => return None,
        };
        has_same_operands.then_some(Self { operands: self.operands, test, fit })
    }

    fn has_sound_distance(&self) -> bool {
        matches!(&self.test.within, Some((_, Expr::Constant(limit))) if limit.cell().as_f64() >= Some(0.0))
    }

    /// Which operand is of `columns`, if the other one and any distance are not.
    pub fn side_in(&self, columns: &Columns) -> Option<usize> {
        let is_distance_free =
            !self.test.within.as_ref().is_some_and(|(_, distance)| uses(distance, columns));
        match self.operands.each_ref().map(|operand| uses(operand, columns)) {
            [true, false] if is_distance_free => Some(0),
            [false, true] if is_distance_free => Some(1),
            _ => None,
        }
    }

    /// The test with that operand on the left. A direction has no converse.
    pub fn test_from(&self, side: usize) -> Option<SpatialTest> {
        match side {
            0 => Some(self.test.clone()),
            _ if self.test.direction.is_some() => None,
            _ => Some(SpatialTest {
                predicate: self.test.predicate.map(Predicate::converse),
                ..self.test.clone()
            }),
        }
    }
}

/// Whether a DE-9IM pattern asks that an interior or a boundary meet the other's.
fn demands_contact(pattern: &str) -> bool {
    [0, 1, 3, 4]
        .iter()
        .any(|&cell| matches!(pattern.as_bytes().get(cell), Some(b'T' | b't' | b'0'..=b'2')))
}
