//! KML and GPX, read as a stream of elements.

mod document;
mod features;
#[cfg(feature = "gpx")]
pub(super) mod gpx;
#[cfg(feature = "kml")]
pub(super) mod kml;
#[cfg(feature = "kml")]
mod kml_geometry;
