//! What the programs `insitu` and `insitu-llc` share: writing files safely, and their manuals.

pub mod manual;
pub mod output;
