//! What the processor of one function can do, by its attributes and the target machine's defaults.

use std::ffi::c_char;

use crate::ir::sys::prelude::{LLVMTypeRef, LLVMValueRef};
use crate::ir::sys::target_machine::LLVMTargetMachineRef;
use crate::ir::{Function, Type, c_string};
use crate::target::Target;

unsafe extern "C" {
    fn insitu_has_feature(machine: LLVMTargetMachineRef, function: LLVMValueRef, name: *const c_char)
    -> bool;
    fn insitu_fuses_multiply_add(
        machine: LLVMTargetMachineRef,
        function: LLVMValueRef,
        ty: LLVMTypeRef,
    ) -> bool;
}

impl Target {
    /// Whether `function` is compiled with a feature such as `avx2`, named or implied.
    pub fn has_feature(&self, function: Function, name: &str) -> bool {
        // SAFETY: live handles and a C string.
        unsafe { insitu_has_feature(self.raw(), function.0, c_string(name).as_ptr()) }
    }

    /// Whether `llvm.fmuladd` of this type rounds only once in `function`.
    pub fn fuses_multiply_add(&self, function: Function, ty: Type) -> bool {
        // SAFETY: live handles.
        unsafe { insitu_fuses_multiply_add(self.raw(), function.0, ty.0) }
    }
}
