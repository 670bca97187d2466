//! Trial compilation: one function goes through the real back end, apart from its module, and is measured.

use std::collections::BTreeMap;
use std::ffi::{CStr, c_char, c_void};

use inkwell::llvm_sys::prelude::LLVMValueRef;
use inkwell::llvm_sys::target_machine::LLVMTargetMachineRef;

use crate::ir::{Function, c_string};
use crate::leakage::{Callees, Leakage};
use crate::machine::Plan;
use crate::machine::probe::Probe;
use crate::machine::taint::copies_by_index;
pub use crate::measure::Traits;
use crate::measure::{Measurement, Registers};
use crate::processor::Processor;
use crate::target::Target;

unsafe extern "C" {
    fn insitu_trial(
        machine: LLVMTargetMachineRef,
        function: LLVMValueRef,
        plan: *const c_char,
        probe: *mut c_void,
    );
}

/// What a trial found.
#[derive(Clone, Debug, Default)]
pub struct Trial {
    /// The figures of the compiled function.
    pub measurement: Measurement,
    /// The registers that it had.
    pub registers: Registers,
    /// The kind of its code and of the core.
    pub traits: Traits,
    /// What its timing may tell about its inputs.
    pub leakage: Leakage,
    /// How often it calls each function that it names.
    pub calls: BTreeMap<String, f64>,
    /// If asked for: for each register class, a number of values that are live at once in every order.
    pub lower_bounds: BTreeMap<String, u32>,
}

/// Why a trial gave no figures.
#[derive(Clone, Debug, thiserror::Error)]
pub enum TrialError {
    /// LLVM would not compile the function, or its verifier would not accept the result.
    #[error("the back end rejects the function")]
    Rejected,
    /// insitu's own part of the back end failed.
    #[error("{0}")]
    Fault(String),
}

/// Compiles a function or clone by `plan`. Nothing in its module changes.
pub fn compile(
    target: &Target,
    function: Function,
    plan: Plan,
    wants_bounds: bool,
) -> Result<Trial, TrialError> {
    run(target, function, plan, Probe { wants_bounds, ..Probe::default() }).map(|audit| audit.trial)
}

/// Internal: a trial, with what else it takes to tell whether its code keeps the promises.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Audit {
    pub trial: Trial,
    /// The size of the frame, as `-Wframe-larger-than` counts it.
    pub stack_bytes: u64,
    /// Whether the code reads constants that the back end puts into a section of its own choice.
    pub has_constant_pool: bool,
    /// How many of Arm's high registers the allocator may use, the link register among them.
    pub high_registers: usize,
}

/// Internal: compiles as [`compile`] does. What the `callees` tell counts as told by the function.
#[doc(hidden)]
pub fn audit(
    target: &Target,
    function: Function,
    plan: Plan,
    callees: &Callees,
) -> Result<Audit, TrialError> {
    run(target, function, plan, Probe { callees: callees.clone(), ..Probe::default() })
}

pub(crate) fn run(
    target: &Target,
    function: Function,
    plan: Plan,
    mut probe: Probe,
) -> Result<Audit, TrialError> {
    if !function.can_clone() {
        return Err(TrialError::Rejected);
    }
    let processor = Processor::of(function, target);
    (probe.traits.core, probe.has_short_pipeline) = (processor.core, processor.has_short_pipeline);
    probe.pointer_bytes = function.module().address_bits() as usize / 8;
    probe.copies_by_index = copies_by_index(function);
    // SAFETY: live handles and a function that can be copied. The probe is used only during the call.
    unsafe {
        insitu_trial(target.raw(), function.0, c_string(&plan.to_string()).as_ptr(), (&raw mut probe).cast())
    };
    if let Some(fault) = probe.fault {
        return Err(TrialError::Fault(fault));
    }
    if probe.rejected || !probe.finished {
        return Err(TrialError::Rejected);
    }
    let Probe { measurement, registers, traits, leakage, calls, lower_bounds, .. } = probe;
    let trial = Trial { measurement, registers, traits, leakage, calls, lower_bounds };
    let Probe { stack_bytes, has_constant_pool, high_registers, .. } = probe;
    Ok(Audit { trial, stack_bytes, has_constant_pool, high_registers })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn insitu_trial_note(probe: &mut Probe, key: *const c_char, value: *const c_char) {
    // SAFETY: the shim passes two C strings.
    let [key, value] = [key, value].map(|text| unsafe { CStr::from_ptr(text) }.to_string_lossy());
    probe.note(&key, &value);
}
