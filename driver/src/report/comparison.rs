//! What `insitu cc` adds to the report on a file that GCC has compiled too.

use insitu::report::ModuleReport;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// insitu's object beside GCC's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Comparison {
    /// The code, constants and initial values of GCC's object.
    pub(super) gcc_bytes: u64,
    pub(super) insitu_bytes: u64,
    /// Why the build uses GCC's object, if it does.
    pub(super) left_to_gcc: Option<String>,
}

impl Comparison {
    /// The field of a module's report that holds it.
    pub const FIELD: &str = "launcher";

    /// The sizes of the two objects, and the reason if GCC's is used.
    pub fn new(gcc_bytes: u64, insitu_bytes: u64, left_to_gcc: Option<String>) -> Self {
        Comparison { gcc_bytes, insitu_bytes, left_to_gcc }
    }

    /// The bytes of the object that the build uses.
    pub(super) fn used_bytes(&self) -> u64 {
        if self.left_to_gcc.is_some() { self.gcc_bytes } else { self.insitu_bytes }
    }

    /// The module's report as it is stored. A rewrite that the build does not use is none.
    pub fn join(&self, mut module: ModuleReport) -> Value {
        if self.left_to_gcc.is_some() {
            for function in &mut module.report.functions {
                function.winner = "original".to_owned();
                function.after = function.before.clone();
                function.nests.clear();
            }
        }
        let mut value = json!(module);
        value[Self::FIELD] = json!(self);
        value
    }
}
