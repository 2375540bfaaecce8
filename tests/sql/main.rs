//! SQL, against written answers, against other engines, and against itself with less planning.

mod answer;
mod api;
mod bulk;
mod cases;
mod generated;
mod generator;
mod limits;
mod peers;
mod plans;
