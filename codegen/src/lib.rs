//! Everything of insitu that touches LLVM directly: handles on IR, target machines, trial compilation and
//! measurement, and the machine passes that hold an order through the back end.

pub mod host;
pub mod ir;
pub mod measure;
pub mod target;

pub use inkwell;
