//! Everything of insitu that touches LLVM directly: handles on IR, target machines, trial compilation and
//! measurement, and the machine passes that hold an order through the back end.
//!
//! For outsiders: [`host`] is `llc` as a library, [`target`] and [`trial`] compile and measure one function, and
//! [`ir`] has the handles that the pass's own functions take. The rest is public for the pass's sake.

mod deprecated;
#[doc(hidden)]
pub mod exposure;
pub mod guard;
pub mod host;
#[doc(hidden)]
pub mod inline;
pub mod ir;
pub mod leakage;
pub mod machine;
pub mod measure;
pub mod memory;
pub mod plugin;
pub mod processor;
pub mod search;
mod subtarget;
pub mod target;
pub mod trial;
pub mod version;

pub use inkwell;
