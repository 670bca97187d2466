//! Names a value in a call tree, where a function may be analysed as several instances.

use insitu_codegen::ir::Value;

/// A value or an instruction of one instance.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Site {
    /// The number of the instance.
    pub id: usize,
    pub value: Value,
}
