//! The geometry functions of SQL against PostGIS's answers, the kernel and each other.

mod answers;
mod buffers;
#[allow(dead_code, reason = "the kernel's tests use the rest")]
#[path = "../../../model/tests/kernel/shapes.rs"]
mod generate;
mod nonsense;
mod overlays;
mod properties;
mod relations;
mod support;
