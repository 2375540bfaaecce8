//! Long work without the GIL, and with Ctrl-C.
//!
//! Python runs signal handlers only on its main thread, and only when asked. So the work gets a
//! thread of its own, while the caller's wakes up now and then to ask.

use std::panic::resume_unwind;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

use pyo3::prelude::*;
use strabo::Cancel;

use crate::failure::Outcome;

const ASK_EVERY: Duration = Duration::from_millis(50);
/// What the command's main thread has.
const STACK_BYTES: usize = 8 << 20;

/// Runs `work`. If a signal handler raises meanwhile, `cancel` is thrown, and once the work has
/// ended that exception is the outcome.
pub fn run<T: Send>(
    py: Python,
    cancel: &Cancel,
    work: impl FnOnce() -> strabo::Result<T> + Send,
) -> Outcome<T> {
    run_beside(py, cancel, |_| work(), |_, ()| Ok(()))
}

/// The same for work that sends messages, which the caller's thread meanwhile gives to `receive`.
pub fn run_beside<T: Send, M: Send>(
    py: Python,
    cancel: &Cancel,
    work: impl FnOnce(&Sender<M>) -> strabo::Result<T> + Send,
    mut receive: impl FnMut(Python, M) -> PyResult<()> + Send,
) -> Outcome<T> {
    py.detach(|| {
        std::thread::scope(|scope| {
            let (sender, messages) = channel();
            let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
            let thread = thread.spawn_scoped(scope, move || work(&sender));
            let thread = thread.map_err(strabo::Error::from)?;
            let mut raised = None;
            while raised.is_none() {
                raised = match messages.recv_timeout(ASK_EVERY) {
                    Ok(message) => Python::try_attach(|py| receive(py, message).err()),
                    Err(RecvTimeoutError::Timeout) => {
                        Python::try_attach(|py| py.check_signals().err())
                    }
                    Err(RecvTimeoutError::Disconnected) => break,
                }
                .flatten();
            }
            if raised.is_some() {
                cancel.cancel();
            }
            let outcome = thread.join().unwrap_or_else(|panic| resume_unwind(panic));
            match raised {
                Some(exception) => Err(exception.into()),
                None => Ok(outcome?),
            }
        })
    })
}

/// The same for work that needs a switch of its own.
pub fn run_with<T: Send>(
    py: Python,
    work: impl FnOnce(Cancel) -> strabo::Result<T> + Send,
) -> Outcome<T> {
    let cancel = Cancel::new();
    run(py, &cancel, || work(cancel.clone()))
}
