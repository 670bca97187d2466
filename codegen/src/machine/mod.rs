//! insitu's part of the back end: it carries out a function's [`Plan`] and takes a trial's measurements.
//!
//! The shim calls in at each stage. Only a function with a plan, with the no-spill demand, or under trial
//! gets here.

pub(crate) mod accesses;
mod banks;
mod cells;
mod chains;
mod checker;
mod cluster;
mod colour;
mod cortex_m;
mod cycles;
mod editor;
mod exclusive;
mod family;
#[cfg(test)]
mod fixtures;
mod idle;
mod liveness;
mod locations;
mod narrow;
mod packing;
mod parking;
mod plan;
pub(crate) mod probe;
mod regions;
mod remat;
mod reorder;
mod session;
mod snapshot;
mod spill;
mod spilled;
mod step;
mod steps;
pub(crate) mod taint;
mod unchanged;

use std::ffi::{CStr, c_char};

#[allow(deprecated, reason = "this keeps the name")]
pub use crate::deprecated::is_thumb1;
pub use family::Family;
use inkwell::llvm_sys::prelude::LLVMValueRef;
pub use plan::Plan;
use probe::Probe;
use session::Session;
use snapshot::{Instruction, Kind};
use step::{Context, Fault, Stage};
pub use steps::Steps;

use crate::guard;
use crate::ir::{Function, Severity};

/// The attribute of a function whose build must fail if it spills.
pub const NO_SPILL_ATTRIBUTE: &str = "insitu-no-spill";

/// LLVM's passes that each step keeps from running.
const SKIPPED_PASSES: [(Steps, &str); 6] = [
    (Steps::NO_MISCHED, "machine-scheduler"),
    (Steps::NO_LICM, "early-machinelicm"),
    (Steps::CLUSTER, "post-RA-sched"),
    (Steps::CLUSTER, "postmisched"),
    (Steps::NO_PAIRS, "arm-prera-ldst-opt"),
    (Steps::NO_PAIRS, "arm-ldst-opt"),
];

/// The same for the passes that the back end runs on IR. A pass on loops goes by its long name.
const SKIPPED_IR_PASSES: [(Steps, &CStr); 2] =
    [(Steps::NO_CONSTHOIST, c"consthoist"), (Steps::NO_LSR, c"Loop Strength Reduction")];

/// Thumb may load the stack protector's value by an instruction that can name only a low register. LLVM allows
/// any, which goes unnoticed only while the allocator prefers low ones.
fn keep_guard_low(session: &mut Session, function: Function) {
    let is_protected = ["ssp", "sspstrong", "sspreq"].iter().any(|name| function.has_attribute(name));
    let Some(low) = is_protected.then(|| session.class_named("tGPR")).flatten() else { return };
    let code = session.snapshot();
    for register in code.instructions.iter().filter(|each| each.is(Kind::GUARD)).flat_map(Instruction::writes)
    {
        session.constrain(register, low.id);
    }
}

fn carry_out(
    stage: Stage,
    session: &mut Session,
    function: Function,
    plan: Plan,
    family: Option<Family>,
    probe: Option<&mut Probe>,
) -> Result<(), Fault> {
    let wants = |step: Steps| plan.steps.contains(step);
    for (step, pass) in SKIPPED_PASSES {
        if stage == Stage::Selected && wants(step) {
            session.skip_pass(pass);
        }
    }
    let Some(family) = family else { return Ok(()) };
    if stage == Stage::Selected && family == Family::Arm && !plan.steps.is_empty() {
        keep_guard_low(session, function);
    }
    if stage == Stage::Ssa && wants(Steps::ORDER) {
        reorder::run(session, plan)?;
    }
    let repeated = stage == Stage::Ssa && wants(Steps::REMAT) && remat::run(session, plan);
    if repeated && wants(Steps::FILL) {
        reorder::refill(session, plan)?;
    }
    if stage == Stage::Expanded && wants(Steps::CLUSTER) && family == Family::Arm {
        cluster::after_allocation(session)?;
    }
    if stage == Stage::Spilled && wants(Steps::COLOUR) {
        colour::run(session, function.has_attribute("optsize"));
    }
    if stage == Stage::Coalesced && wants(Steps::EVICT) {
        // On x86 a move between integer and floating-point registers takes SSE2.
        let has_moves = family != Family::X86 || session.has_feature("sse2");
        let may_use_floats = wants(Steps::PARK_FP) && has_moves && !function.shuns_fp_registers();
        let on_cells = spill::run(session, &Context { plan, family, may_use_floats })?;
        probe.into_iter().for_each(|probe| probe.measurement.cell_accesses = on_cells);
        if wants(Steps::CLUSTER) && family == Family::Arm {
            cluster::before_allocation(session)?;
        }
    }
    Ok(())
}

impl Function {
    /// Whether the function must leave floating-point registers alone, whatever the options say. A handler may
    /// not have saved them, and a function that clears its integer registers would leave copies there.
    pub fn shuns_fp_registers(self) -> bool {
        let marks = ["interrupt", "signal", "no_caller_saved_registers"];
        marks.iter().any(|mark| self.string_attribute(mark).is_some())
            || self.has_handler_convention()
            || self.has_attribute("noimplicitfloat")
            || self.string_attribute("zero-call-used-regs").is_some_and(|kind| kind.contains("gpr"))
    }

    pub(crate) fn plan(self) -> Plan {
        self.string_attribute(Plan::ATTRIBUTE).map_or_else(Plan::default, |text| Plan::parse(&text))
    }

    /// Fails the build unless `count`, the function's spills and reloads, is zero.
    pub fn demand_no_spill(self, count: usize) {
        if count > 0 {
            let message = format!(
                "insitu: {} must not spill, but has {count} spills and reloads",
                self.readable_name()
            );
            self.diagnose(Severity::Error, None, "NoSpill", &message);
        }
    }
}

unsafe extern "C" {
    fn insitu_skip_ir_pass(function: LLVMValueRef, pass: *const c_char);
}

#[unsafe(no_mangle)]
extern "C" fn insitu_ir_stage(function: LLVMValueRef) {
    let steps = guard::catch(|| Function(function).plan().steps).unwrap_or_default();
    for (_, pass) in SKIPPED_IR_PASSES.into_iter().filter(|&(step, _)| steps.contains(step)) {
        // SAFETY: the function that is being compiled, and a C string, which the shim copies.
        unsafe { insitu_skip_ir_pass(function, pass.as_ptr()) }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn insitu_machine_stage(
    stage: Stage,
    session: &mut Session,
    function: LLVMValueRef,
    triple: *const c_char,
    mut probe: Option<&mut Probe>,
) {
    let function = Function(function);
    // SAFETY: the shim passes a C string.
    let triple = unsafe { CStr::from_ptr(triple) }.to_string_lossy();
    let outcome = guard::catch(|| {
        let plan = function.plan();
        match &mut probe {
            Some(probe) => probe.observe(stage, session, plan, &triple),
            None if stage == Stage::Allocated && function.string_attribute(NO_SPILL_ATTRIBUTE).is_some() => {
                function.demand_no_spill(probe::spill_accesses(&session.snapshot()).count())
            }
            None => {}
        }
        carry_out(stage, session, function, plan, Family::of(&triple), probe.as_deref_mut())
    });
    // A failed check changed nothing. A panic may have left an edit half done, so the code is not to be used.
    let (severity, reason) = match outcome {
        Ok(Ok(())) => return,
        Ok(Err(fault)) => (Severity::Warning, fault.to_string()),
        Err(panic) => (Severity::Error, panic),
    };
    match probe {
        Some(probe) => probe.fault = Some(reason),
        None => function.diagnose(
            severity,
            None,
            "Fault",
            &format!("insitu: internal fault in the back end: {reason}"),
        ),
    }
}
