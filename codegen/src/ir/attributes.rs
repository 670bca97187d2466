//! Internal: the attributes of parameters and calls, and taking an attribute away.

use std::ffi::c_uint;

use super::sys::LLVMAttributeFunctionIndex as ON_FUNCTION;
use super::sys::core::*;
use super::{Function, Opcode, Value, copy_text};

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
        let mut length = 0;
        // SAFETY: LLVM reads `len` bytes of the key and returns a string of `length` bytes.
        unsafe {
            let found = LLVMGetStringAttributeAtIndex(
                self.0,
                index as u32 + 1,
                key.as_ptr().cast(),
                key.len() as u32,
            );
            (!found.is_null())
                .then(|| copy_text(LLVMGetStringAttributeValue(found, &mut length), length as usize))
        }
    }

    pub fn set_parameter_string(self, index: usize, key: &str, value: &str) {
        assert!(index < self.arguments().len(), "no such parameter");
        let (key_length, length) = (key.len() as u32, value.len() as u32);
        // SAFETY: the parameter exists, and LLVM copies both strings.
        unsafe {
            let context = LLVMGetModuleContext(self.module().0);
            let attribute = LLVMCreateStringAttribute(
                context,
                key.as_ptr().cast(),
                key_length,
                value.as_ptr().cast(),
                length,
            );
            LLVMAddAttributeAtIndex(self.0, index as u32 + 1, attribute);
        }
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
