//! Exact geometry on stored shapes.
