//! The source annotations that steer the optimiser for one function.

use insitu_codegen::ir::{Function, Module, Opcode, Severity};
use insitu_codegen::machine::NO_SPILL_ATTRIBUTE;
use insitu_codegen::target::Target;
use rustc_hash::FxHashMap;

use crate::host::Reach;
use crate::options::Mode;
use crate::timing;

/// What a function's annotations ask for.
#[derive(Default)]
pub struct Directives {
    /// The mode, in place of the command line's.
    pub mode: Option<Mode>,
    /// Whether the build must fail if the function spills.
    pub no_spill: bool,
    /// The annotations that are meant for insitu, but are none that it knows.
    misspelled: Vec<String>,
}

const MODES: [(&str, Mode); 3] =
    [("insitu.on", Mode::Auto), ("insitu.force", Mode::Force), ("insitu.off", Mode::Off)];
const NO_SPILL: &str = "insitu.no_spill";

fn is_misspelled(text: &str) -> bool {
    let is_known = text == NO_SPILL
        || text == timing::ANNOTATION
        || MODES.iter().any(|&(known, _)| text == known)
        || insitu_derive::is_ring_annotation(text);
    (text == "insitu" || text.starts_with("insitu.")) && !is_known
}

/// The directives of the annotated functions. Where modes conflict, `off` prevails, then `force`.
pub fn read(module: Module) -> FxHashMap<Function, Directives> {
    let annotations = insitu_derive::annotations(module);
    let mut all = FxHashMap::<Function, Directives>::default();
    let marked = |text: &'static str| {
        annotations.iter().filter(move |(_, found)| found == text).map(|&(function, _)| function)
    };
    for (text, mode) in MODES {
        marked(text).for_each(|function| all.entry(function).or_default().mode = Some(mode));
    }
    marked(NO_SPILL).for_each(|function| all.entry(function).or_default().no_spill = true);
    for (function, text) in annotations.iter().filter(|(_, text)| is_misspelled(text)) {
        all.entry(*function).or_default().misspelled.push(text.clone());
    }
    all
}

impl Directives {
    /// Names the annotations that have no effect.
    pub fn warn_of_spelling(&self, function: Function) {
        for text in &self.misspelled {
            let known = MODES.map(|(known, _)| known).join(", ");
            let message = format!(
                "insitu: the annotation '{text}' is ignored; there are {known}, {NO_SPILL} and {}",
                timing::ANNOTATION
            );
            function.diagnose(Severity::Warning, None, "Annotation", &message);
        }
    }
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
