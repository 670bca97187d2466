//! Telling the user of a fault in insitu itself.

use insitu_codegen::ir::{Function, Severity};

/// Reports an internal fault, after which the candidate in question is dropped.
pub fn warn(function: Function, fault: &str) {
    let message =
        format!("insitu: internal fault, so a rewrite of {} was dropped: {fault}", function.readable_name());
    function.diagnose(Severity::Warning, None, "Fault", &message);
}
