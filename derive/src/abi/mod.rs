//! The calling conventions of derived functions.
//!
//! Internally a root takes everything by pointer, its result's place included. Here are the small functions that
//! take what the user passes and call such a root.

mod adapter;
mod kinds;

pub use adapter::Adapter;
pub use kinds::ArgumentKinds;
