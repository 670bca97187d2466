//! What the programs `insitu` and `insitu-llc` share: writing files safely, reports, and their manuals.

pub mod manual;
pub mod output;
pub mod report;
