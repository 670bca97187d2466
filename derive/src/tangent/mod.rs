//! The tangent of a call tree: the same computation, and beside it one that is linear in the shadows.
//!
//! Every active float gets a tangent by the chain rule. Every object that holds active values, or pointers that
//! lead to some, gets a shadow of the same shape, and what moves values or pointers about is done again there.
//! The shadow of a pointer to const memory is null.
//!
//! This is the forward mode of automatic differentiation, with shadow memory as in Enzyme (Moses and Churavy, 2020).

mod agreement;
mod complex;
mod define;
mod formula;
mod resizing;
mod rules;
mod shadows;

pub use agreement::expand_shape_checks;
pub use define::{define_tangent, zeros_in_reverse};
