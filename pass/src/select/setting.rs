//! What holds while one function is optimised.

use std::ops::Deref;

use insitu_codegen::machine::Family;
use insitu_codegen::processor::Processor;
use insitu_codegen::target::Target;

use super::originals::Originals;
use crate::host::{Host, Reach};
use crate::options::Options;

#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub target: &'a Target,
    pub options: &'a Options,
    pub host: Host,
    /// LLVM is asked for it on first use, since it ends the process over features that it does not support.
    pub processor: &'a dyn Deref<Target = Processor>,
    pub originals: &'a Originals<'a>,
}

impl Setting<'_> {
    /// Whether a back end with insitu's machine passes follows.
    pub fn is_backed(&self) -> bool {
        self.host.reach == Reach::BackEnd && self.target.optimizes()
    }

    pub fn family(&self) -> Option<Family> {
        self.processor.family
    }
}
