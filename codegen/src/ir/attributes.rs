//! Internal: the attributes of parameters and calls, and taking an attribute away.

use std::ffi::c_uint;

use super::sys::LLVMAttributeFunctionIndex as ON_FUNCTION;
use super::sys::core::*;
use super::{Function, Opcode, Value};

/// LLVM's number for a keyword attribute.
fn kind(name: &str) -> c_uint {
    // SAFETY: LLVM reads `len` bytes.
    let kind = unsafe { LLVMGetEnumAttributeKindForName(name.as_ptr().cast(), name.len()) };
    assert!(kind != 0, "no attribute {name}");
    kind
}

#[doc(hidden)]
impl Function {
    pub fn remove_attribute(self, name: &str) {
        // SAFETY: a live handle and a valid kind.
        unsafe { LLVMRemoveEnumAttributeAtIndex(self.0, ON_FUNCTION, kind(name)) }
    }

    /// The value of a parameter's quoted attribute.
    pub fn parameter_string(self, index: usize, key: &str) -> Option<String> {
        self.string_at(index as u32 + 1, key)
    }

    pub fn set_parameter_string(self, index: usize, key: &str, value: &str) {
        assert!(index < self.arguments().len(), "no such parameter");
        self.set_string_at(index as u32 + 1, key, value);
    }
}

#[doc(hidden)]
impl Value {
    pub fn forbid_inlining(self) {
        assert!(self.is(Opcode::Call) || self.is(Opcode::Invoke), "only calls are inlined");
        // SAFETY: a call, and an attribute of its context.
        unsafe {
            LLVMRemoveCallSiteEnumAttribute(self.0, ON_FUNCTION, kind("alwaysinline"));
            let attribute = LLVMCreateEnumAttribute(LLVMGetValueContext(self.0), kind("noinline"), 0);
            LLVMAddCallSiteAttribute(self.0, ON_FUNCTION, attribute);
        }
    }
}
