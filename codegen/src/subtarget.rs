//! What LLVM's subtarget says of the processor of one function, by its attributes and the target machine's defaults.

use std::ffi::c_char;

use crate::ir::sys::prelude::{LLVMTypeRef, LLVMValueRef};
use crate::ir::sys::target_machine::LLVMTargetMachineRef;
use crate::ir::{Function, Type, take_message};
use crate::target::Target;

unsafe extern "C" {
    fn insitu_describe_subtarget(
        machine: LLVMTargetMachineRef,
        function: LLVMValueRef,
        words: &mut [u32; 10],
    ) -> *mut c_char;
    fn insitu_fuses_multiply_add(
        machine: LLVMTargetMachineRef,
        function: LLVMValueRef,
        ty: LLVMTypeRef,
    ) -> bool;
}

pub(crate) struct Subtarget {
    /// LLVM's name of the core.
    pub name: String,
    /// The features that are named or implied, each between spaces.
    features: String,
    pub address_bits: u32,
    /// The registers that the allocator may use for addresses, and for `float`.
    pub integer_registers: u32,
    pub float_registers: u32,
    /// The widest vector that has a register, and the width that the vectorisers are to use.
    pub legal_vector_bits: u32,
    pub preferred_vector_bits: u32,
    /// Whether LLVM has a scheduling model of the core, and what that says.
    pub has_model: bool,
    pub issue_width: u32,
    pub window: u32,
    pub fuses: [bool; 2],
}

impl Subtarget {
    pub fn of(function: Function, target: &Target) -> Self {
        let mut words = [0; 10];
        // SAFETY: live handles and room for the words; the string is ours to free.
        let text = unsafe { take_message(insitu_describe_subtarget(target.raw(), function.0, &mut words)) };
        let text = text.unwrap_or_default();
        let (name, features) = text.split_at(text.find(' ').unwrap_or(0));
        Subtarget {
            name: name.to_owned(),
            features: features.to_owned(),
            address_bits: words[0],
            integer_registers: words[1],
            float_registers: words[2],
            legal_vector_bits: words[3],
            preferred_vector_bits: words[4],
            has_model: words[5] != 0,
            issue_width: words[6],
            window: words[7],
            fuses: [words[8] != 0, words[9] != 0],
        }
    }

    pub fn has(&self, feature: &str) -> bool {
        self.features.contains(&format!(" {feature} "))
    }

    /// Whether the core is named only by its architecture.
    pub fn is_generic(&self) -> bool {
        self.name.is_empty() || self.name == "generic"
    }
}

impl Target {
    /// Whether `function` is compiled with a feature such as `avx2`, named or implied.
    pub fn has_feature(&self, function: Function, name: &str) -> bool {
        Subtarget::of(function, self).has(name)
    }

    /// Whether `llvm.fmuladd` of this type rounds only once in `function`.
    pub fn fuses_multiply_add(&self, function: Function, ty: Type) -> bool {
        // SAFETY: live handles.
        unsafe { insitu_fuses_multiply_add(self.raw(), function.0, ty.0) }
    }
}
