//! The geometry kernel against published cases, other libraries and brute force.

mod direction;
mod distance;
mod geodesic;
mod jts;
mod predicates;
mod records;
mod shapes;
mod stored;
mod text;
mod validity;
