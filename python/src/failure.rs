//! The engine's errors as Python exceptions, and reading the names of choices.

use pyo3::prelude::*;
use strabo::Error;

/// What can go wrong in a call from Python.
pub enum Failure {
    Engine(Error),
    Python(PyErr),
}

pub type Outcome<T> = Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Engine(error)
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self::Python(error)
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        let error = match failure {
            Failure::Engine(error) => error,
            Failure::Python(error) => return error,
        };
        let number = error.io().and_then(std::io::Error::raw_os_error);
        let details = (format!("{:?}", error.kind()), error.to_string(), number);
        Python::attach(|py| {
            let made = py.import("strabo._errors")?.call_method1("exception", details)?;
            Ok(Self::from_value(made))
        })
        .unwrap_or_else(|error| error)
    }
}

/// The choice that is called `given`, for the argument `what`.
pub fn choose<T>(
    what: &str,
    given: &str,
    choices: impl IntoIterator<Item = (&'static str, T)>,
) -> strabo::Result<T> {
    let mut names = Vec::new();
    for (name, choice) in choices {
        if name == given {
            return Ok(choice);
        }
        names.push(format!("{name:?}"));
    }
    Err(Error::invalid(format_args!("{what} cannot be {given:?}: choose {}", names.join(", "))))
}

/// What some text stands for, if there is any.
pub fn parse<T: std::str::FromStr<Err = Error>>(
    text: &Option<String>,
) -> strabo::Result<Option<T>> {
    text.as_deref().map(str::parse).transpose()
}
