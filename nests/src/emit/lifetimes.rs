//! The lifetime markers of the local variables that begin or end inside a region.
//!
//! Variables whose lifetimes do not meet share their stack. A marker that runs once moves to the beginning or the
//! end of the new code, which only makes the lifetime longer. A variable with a marker in a loop of the region does
//! without any.

use indexmap::IndexMap;
use insitu_codegen::ir::Value;
use rustc_hash::FxBuildHasher;

use crate::region::Region;

#[derive(Default)]
pub struct Lifetimes {
    /// The markers to repeat in front of the new code, and after it.
    pub starts: Vec<Value>,
    pub ends: Vec<Value>,
    /// The variables that must lose all their markers.
    pub unmarked: Vec<Value>,
}

pub fn is_marker(instruction: Value) -> bool {
    instruction.intrinsic().is_some_and(|name| name.starts_with("llvm.lifetime"))
}

impl Lifetimes {
    pub fn new(region: &Region) -> Self {
        let mut variables: IndexMap<Value, Vec<Value>, FxBuildHasher> = IndexMap::default();
        for &(marker, _) in region.defined.iter().filter(|&&(each, _)| is_marker(each)) {
            variables.entry(marker.operand(0)).or_default().push(marker);
        }
        let repeats = |marker: &Value| {
            let mut blocks = region.blocks.iter();
            blocks.any(|(block, taken)| marker.block() == Some(*block) && taken.iter().sum::<u32>() > 1)
        };
        let is_end = |marker: &&Value| marker.intrinsic().is_some_and(|name| name.ends_with("end"));
        let mut lifetimes = Lifetimes::default();
        for (variable, markers) in variables {
            if markers.iter().any(repeats) {
                lifetimes.unmarked.push(variable);
            } else {
                lifetimes.starts.extend(markers.first().filter(|marker| !is_end(marker)));
                lifetimes.ends.extend(markers.last().filter(is_end));
            }
        }
        lifetimes
    }
}
