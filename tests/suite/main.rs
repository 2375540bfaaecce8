//! End-to-end tests, through the public API and the command. They are one binary, to link once.

mod column_index;
#[cfg(all(feature = "cli", feature = "formats"))]
mod command;
#[cfg(all(feature = "cli", feature = "formats"))]
mod corners;
mod crashes;
mod damage;
mod dt;
mod edits;
mod experiments;
mod format_1;
#[cfg(feature = "sql")]
mod format_2;
mod indexes;
mod joins;
#[cfg(feature = "sql")]
mod layouts;
#[cfg(all(unix, feature = "cli", feature = "formats"))]
mod locks;
#[cfg(all(unix, feature = "cli", feature = "formats"))]
mod manual;
mod model;
mod multiway;
#[cfg(target_os = "linux")]
mod page_counts;
mod results;
mod rig;
mod routes;
mod salvage;
mod selections;
#[cfg(all(target_os = "linux", feature = "cli"))]
mod sharing;
mod support;
mod traces;
