//! One run of a query, as an Arrow C stream.

use std::sync::Arc;
use std::thread::ThreadId;

use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{RecordBatch, RecordBatchIterator};
use arrow_schema::{ArrowError, SchemaRef};
use parking_lot::Mutex;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use strabo::{Cancel, Cost, Error, Fetch, Rows};

use crate::arrow::{Outgoing, STREAM};
use crate::failure::{Failure, Outcome};
use crate::{interrupt, reports};

type Batches = Box<dyn Iterator<Item = Result<RecordBatch, ArrowError>> + Send>;

#[pyclass(frozen, module = "strabo._native")]
pub struct Run {
    schema: SchemaRef,
    batches: Mutex<Option<Batches>>,
    cost: Arc<Mutex<Cost>>,
}

impl Run {
    /// Reads all rows now.
    pub fn finished(mut rows: Rows, fetch: Fetch) -> strabo::Result<Self> {
        let outgoing = Outgoing::new(&rows, fetch)?;
        let batches = std::iter::from_fn(|| outgoing.batch(&mut rows).transpose());
        let batches = batches.collect::<strabo::Result<Vec<_>>>()?;
        Ok(Self {
            schema: outgoing.schema(),
            batches: Mutex::new(Some(Box::new(batches.into_iter().map(Ok)))),
            cost: Arc::new(Mutex::new(rows.cost())),
        })
    }

    /// Reads rows as the stream's consumer asks for them.
    pub fn lazy(
        rows: Rows,
        fetch: Fetch,
        cancel: Cancel,
        caller: ThreadId,
    ) -> strabo::Result<Self> {
        let (outgoing, cost) = (Outgoing::new(&rows, fetch)?, Arc::new(Mutex::new(rows.cost())));
        let schema = outgoing.schema();
        let lazy = Lazy { rows: Some(rows), outgoing, cost: cost.clone(), cancel, caller };
        Ok(Self { schema, batches: Mutex::new(Some(Box::new(lazy))), cost })
    }
}

#[pymethods]
impl Run {
    /// The protocol lets a producer pass over the schema that is asked for.
    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Py<PyAny>>,
    ) -> Outcome<Bound<'py, PyCapsule>> {
        drop(requested_schema);
        let batches = self.batches.lock().take();
        let batches = batches.ok_or_else(|| Error::invalid("these rows have been read"))?;
        let reader = Box::new(RecordBatchIterator::new(batches, self.schema.clone()));
        Ok(PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(reader), STREAM)?)
    }

    fn cost(&self) -> reports::Cost {
        self.cost.lock().clone().into()
    }
}

struct Lazy {
    /// `None` after the last, so that a stream that is kept does not keep the file locked.
    rows: Option<Rows>,
    outgoing: Outgoing,
    cost: Arc<Mutex<Cost>>,
    cancel: Cancel,
    /// The Python thread that started the query. Others belong to the consumer: they get no
    /// signals, and taking the GIL there could wait for ever.
    caller: ThreadId,
}

impl Iterator for Lazy {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut rows = self.rows.take()?;
        let mut read = || self.outgoing.batch(&mut rows);
        let batch = if std::thread::current().id() == self.caller {
            Python::attach(|py| interrupt::run(py, &self.cancel, read).map_err(|why| told(py, why)))
        } else {
            read().map_err(|error| error.to_string())
        };
        *self.cost.lock() = rows.cost();
        self.rows = matches!(batch, Ok(Some(_))).then_some(rows);
        // The C interface ends a message at its first zero byte.
        batch.map_err(|why| ArrowError::ExternalError(why.replace('\0', " ").into())).transpose()
    }
}

/// A stream can only fail with a message, so Ctrl-C is signalled again for the consumer's caller.
fn told(py: Python, failure: Failure) -> String {
    match failure {
        Failure::Engine(error) => error.to_string(),
        Failure::Python(exception) => {
            let message = exception.to_string();
            if exception.is_instance_of::<PyKeyboardInterrupt>(py) {
                _ = py.import("_thread").and_then(|module| module.call_method0("interrupt_main"));
            }
            message
        }
    }
}
