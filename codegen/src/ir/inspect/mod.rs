//! Questions about constants, instructions, types and loops.

mod evolution;
pub(crate) mod layout;
mod values;

#[allow(deprecated, reason = "this keeps the name")]
pub use crate::deprecated::CallReach;
pub use evolution::Evolution;
pub use values::{MemoryEffects, SourceElement};

/// Two words, the low one first, as one number.
fn from_words(words: &[u64]) -> u128 {
    u128::from(words[0]) | u128::from(words[1]) << 64
}
