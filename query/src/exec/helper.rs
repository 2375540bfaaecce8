//! Starting a helper thread so that it runs at once, and on a core of its own.
//!
//! Linux often queues a new thread behind the one that made it, above all in a virtual machine,
//! and moves it only some milliseconds later. By then a small join is over.

use std::thread::{self, JoinHandle};

/// Starts helper `number`, counted from 0. A thread that the system refuses is one helper less.
pub(super) fn start(number: usize, work: impl FnOnce() + Send + 'static) -> Option<JoinHandle<()>> {
    let move_away = leave_this_core(number);
    let helper = thread::Builder::new().spawn(|| {
        move_away();
        work();
    });
    // If it is queued here, it needs this core for a moment to leave.
    thread::yield_now();
    helper.ok()
}

/// Gives what moves another thread off the caller's core, and then leaves it free to go anywhere.
#[cfg(target_os = "linux")]
fn leave_this_core(number: usize) -> impl FnOnce() + Send {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

    let home = sched_getcpu();
    move || {
        let Some(allowed) = sched_getaffinity(None).ok().filter(|_| sched_getcpu() == home) else {
            return;
        };
        let others = (1..CpuSet::MAX_CPU).map(|step| (home + step) % CpuSet::MAX_CPU);
        if let Some(core) = others.filter(|&core| allowed.is_set(core)).nth(number) {
            let mut only = CpuSet::new();
            only.set(core);
            // It is no more than a hint, so a refusal changes nothing.
            _ = sched_setaffinity(None, &only).and_then(|()| sched_setaffinity(None, &allowed));
        }
    }
}

#[cfg(not(target_os = "linux"))]
fn leave_this_core(_: usize) -> impl FnOnce() + Send {
    || {}
}
