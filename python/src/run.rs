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
use strabo::internal::ResultSet;
use strabo::{Cancel, Cost, Error};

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
    pub fn finished(rows: ResultSet) -> strabo::Result<Self> {
        let mut outgoing = Outgoing::new(rows)?;
        let batches = std::iter::from_fn(|| outgoing.next_batch().transpose());
        let batches = batches.collect::<strabo::Result<_>>()?;
        Ok(Self::of_batches(outgoing.schema, batches, outgoing.rows.cost()))
    }

    /// Rows that have been read.
    pub fn of_batches(schema: SchemaRef, batches: Vec<RecordBatch>, cost: Cost) -> Self {
        let batches: Batches = Box::new(batches.into_iter().map(Ok));
        Self { schema, batches: Mutex::new(Some(batches)), cost: Arc::new(Mutex::new(cost)) }
    }

    /// Reads rows as the stream's consumer asks for them.
    pub fn lazy(rows: ResultSet, cancel: Cancel, caller: ThreadId) -> strabo::Result<Self> {
        let outgoing = Outgoing::new(rows)?;
        let schema = outgoing.schema.clone();
        let cost = Arc::new(Mutex::new(outgoing.rows.cost()));
        let lazy = Lazy { outgoing: Some(outgoing), cost: cost.clone(), cancel, caller };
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
    outgoing: Option<Outgoing>,
    cost: Arc<Mutex<Cost>>,
    cancel: Cancel,
    /// The Python thread that started the query. Others belong to the consumer: they get no
    /// signals, and taking the GIL there could wait for ever.
    caller: ThreadId,
}

impl Iterator for Lazy {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut outgoing = self.outgoing.take()?;
        let mut read = || outgoing.next_batch();
        let batch = if std::thread::current().id() == self.caller {
            Python::attach(|py| interrupt::run(py, &self.cancel, read).map_err(|why| told(py, why)))
        } else {
            read().map_err(|error| error.to_string())
        };
        *self.cost.lock() = outgoing.rows.cost();
        self.outgoing = matches!(batch, Ok(Some(_))).then_some(outgoing);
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
