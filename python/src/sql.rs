//! SQL, as queries that Python can run or read again.

use pyo3::prelude::*;
use strabo::{Parameter, Sql, SqlRows};

use crate::failure::Outcome;
use crate::given::{GivenGeometry, GivenValue};
use crate::handle::Handle;
use crate::query::Query;
use crate::{interrupt, reports};

/// A parameter, as `_values.py` gives it.
#[derive(FromPyObject)]
pub enum GivenParameter {
    Geometry {
        #[pyo3(item)]
        geometry: GivenGeometry,
    },
    Value(Option<GivenValue>),
}

pub fn parameters(given: Vec<GivenParameter>) -> strabo::Result<Vec<Parameter>> {
    let read = |parameter| match parameter {
        GivenParameter::Geometry { geometry } => geometry.read().map(Parameter::from),
        GivenParameter::Value(value) => {
            value.map(GivenValue::read).transpose().map(Parameter::from)
        }
    };
    given.into_iter().map(read).collect()
}

/// A query, and its cost if it has already run.
pub type Answer = (Query, Option<reports::Cost>);

/// The rows of statements that must not run twice.
pub fn finished(rows: SqlRows) -> strabo::Result<Answer> {
    let (cost, again) = rows.into_replay()?;
    let reported = cost.clone().into();
    let query =
        Query { rows: Box::new(move |_| Ok(again())), count: Box::new(move |_| Ok(cost.clone())) };
    Ok((query, Some(reported)))
}

/// What writes runs now. What only reads is checked now, and runs whenever its rows are asked for.
pub fn call(py: Python, handle: Handle, text: &str, given: Vec<GivenParameter>) -> Outcome<Answer> {
    let (sql, parameters) = (py.detach(|| Sql::prepare(text))?, parameters(given)?);
    if sql.writes() {
        let run = |cancel| finished(sql.cancel_with(cancel).run(&handle.get()?, &parameters)?);
        return interrupt::run_with(py, run);
    }
    py.detach(|| sql.check(&handle.get()?, &parameters))?;
    let start = move |cancel| sql.clone().cancel_with(cancel).run(&handle.get()?, &parameters);
    let start_too = start.clone();
    let count = move |cancel| {
        let mut rows = strabo::internal::ResultSet::from(start_too(cancel)?);
        rows.try_for_each(|chunk| chunk.map(drop))?;
        Ok(rows.cost())
    };
    let rows = move |cancel| start(cancel).map(Into::into);
    Ok((Query { rows: Box::new(rows), count: Box::new(count) }, None))
}
