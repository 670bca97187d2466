//! What holds while one function is optimised.

use insitu_codegen::machine::Family;
use insitu_codegen::target::Target;

use crate::host::Host;
use crate::options::Options;

#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub target: &'a Target,
    pub options: &'a Options,
    pub host: Host,
}

impl Setting<'_> {
    pub fn family(&self) -> Option<Family> {
        Family::of(&self.target.triple())
    }
}
