//! The source annotations that steer the optimiser for one function.

use insitu_codegen::ir::{Function, Module, Opcode, Severity};
use insitu_codegen::machine::NO_SPILL_ATTRIBUTE;
use insitu_codegen::target::Target;
use rustc_hash::FxHashMap;

use crate::options::Mode;
use crate::{Reach, derive};

/// What a function's annotations ask for.
#[derive(Clone, Copy, Default)]
pub struct Directives {
    /// The mode, in place of the command line's.
    pub mode: Option<Mode>,
    /// Whether the build must fail if the function spills.
    pub no_spill: bool,
}

/// The directives of the annotated functions. Where modes conflict, `off` prevails, then `force`.
pub fn read(module: Module) -> FxHashMap<Function, Directives> {
    let annotations = derive::annotations(module);
    let mut all = FxHashMap::<Function, Directives>::default();
    let marked = |text: &'static str| {
        annotations.iter().filter(move |(_, found)| found == text).map(|&(function, _)| function)
    };
    for (text, mode) in [("insitu.on", Mode::Auto), ("insitu.force", Mode::Force), ("insitu.off", Mode::Off)]
    {
        marked(text).for_each(|function| all.entry(function).or_default().mode = Some(mode));
    }
    marked("insitu.no_spill").for_each(|function| all.entry(function).or_default().no_spill = true);
    all
}

/// Lets the back end check the no-spill demand on the real code, and warns of what the demand does not cover.
pub fn hand_on_no_spill(function: Function, target: &Target, reach: Reach) {
    if function.has_attribute("optnone") || !target.optimizes() {
        let message = format!(
            "insitu: {} must not spill, but unoptimised code keeps its values on the stack",
            function.readable_name()
        );
        return function.diagnose(Severity::Error, None, "NoSpill", &message);
    }
    if reach == Reach::BackEnd {
        function.set_string_attribute(NO_SPILL_ATTRIBUTE, "");
    }
    if let Some(local) = function.instructions().find(|each| each.opcode() == Some(Opcode::Alloca)) {
        let message = format!(
            "insitu: {} must not spill, but keeps local variables on the stack",
            function.readable_name()
        );
        function.diagnose(Severity::Warning, Some(local), "NoSpill", &message);
    }
}
