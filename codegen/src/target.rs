//! Target machines.

use inkwell::llvm_sys::target_machine::{LLVMGetTargetMachineTriple, LLVMTargetMachineRef};
use inkwell::targets::{CodeModel, RelocMode, TargetMachine, TargetTriple};
use inkwell::{OptimizationLevel, targets};

use crate::ir::{Module, take_message};

unsafe extern "C" {
    fn insitu_initialize_targets();
    fn insitu_target_optimizes(machine: LLVMTargetMachineRef) -> bool;
}

/// The target machine that code is compiled for: the host's own, or one made from a module's triple.
pub struct Target {
    raw: LLVMTargetMachineRef,
    _owned: Option<TargetMachine>,
}

impl Target {
    /// The machine that `llc -O2` would choose for `module`.
    pub fn for_module(module: Module) -> Result<Self, String> {
        static INITIALIZED: std::sync::Once = std::sync::Once::new();
        // SAFETY: no other thread of this library uses the registry of targets before the call has ended.
        INITIALIZED.call_once(|| unsafe { insitu_initialize_targets() });
        let triple = match module.triple().as_str() {
            "" => TargetMachine::get_default_triple(),
            named => TargetTriple::create(named),
        };
        let target = targets::Target::from_triple(&triple).map_err(|error| error.to_string())?;
        let level = OptimizationLevel::Default;
        let machine = target
            .create_target_machine(&triple, "", "", level, RelocMode::Default, CodeModel::Default)
            .ok_or_else(|| format!("LLVM generates no code for {triple}"))?;
        Ok(Target { raw: machine.as_mut_ptr(), _owned: Some(machine) })
    }

    /// Borrows a machine that someone else owns.
    ///
    /// # Safety
    /// `raw` outlives the result.
    pub unsafe fn borrowed(raw: LLVMTargetMachineRef) -> Self {
        Target { raw, _owned: None }
    }

    /// Whether code is generated above `-O0`.
    pub fn optimizes(&self) -> bool {
        // SAFETY: a live machine.
        unsafe { insitu_target_optimizes(self.raw) }
    }

    /// The target triple.
    pub fn triple(&self) -> String {
        // SAFETY: a live machine; the string is ours to free.
        unsafe { take_message(LLVMGetTargetMachineTriple(self.raw)) }.unwrap_or_default()
    }

    pub(crate) fn raw(&self) -> LLVMTargetMachineRef {
        self.raw
    }
}
