//! Everything of insitu that touches LLVM directly: handles on IR, target machines, trial compilation and
//! measurement, and the machine passes that hold an order through the back end.

mod deprecated;
pub mod guard;
pub mod host;
pub mod ir;
pub mod leakage;
pub mod machine;
pub mod measure;
pub mod memory;
pub mod plugin;
pub mod search;
pub mod target;
pub mod trial;
pub mod version;

pub use inkwell;
