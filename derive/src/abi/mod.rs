//! The calling conventions of derived functions.
//!
//! Internally a root takes everything by pointer, its result's place included. Here are the small functions that
//! take what the user passes and call such a root.

mod adapter;
mod kinds;
mod passes;

pub use adapter::{Adapter, Convention};
pub use kinds::ArgumentKinds;
pub use passes::define_passes;
