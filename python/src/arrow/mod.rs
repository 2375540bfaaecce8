//! Rows to Arrow and back, with GeoArrow geometry.

mod attributes;
mod frame;
mod geometry;
mod incoming;
mod outgoing;
mod ragged;

use std::ffi::CStr;

pub use frame::read_frame;
pub use incoming::Incoming;
pub use outgoing::Outgoing;
pub use ragged::{Shapes, untrack};

/// The name of a capsule that holds an Arrow C stream.
pub const STREAM: &CStr = c"arrow_array_stream";
const EXTENSION_NAME: &str = "ARROW:extension:name";
const EXTENSION_METADATA: &str = "ARROW:extension:metadata";
const JSON: &str = "arrow.json";
