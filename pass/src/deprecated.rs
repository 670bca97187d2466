//! Former names of public items, kept for the programs that use them.

/// Transposes, inverses and derivatives of whole functions.
#[deprecated = "use the crate `insitu-derive`"]
pub mod derive {
    pub use insitu_derive::{
        Cause, Error, Reason, Signature, Signatures, annotations, run, signatures, vectorize,
    };
}
