//! The insitu pass: finds linear blocks in LLVM IR, rewrites and reorders them to need fewer registers, and
//! derives transposes, inverses and derivatives. Built as a `cdylib`, it is the plugin `libinsitu.so`.

pub mod blocks;
pub mod derive;
pub mod options;
pub mod report;
pub mod rewrite;
