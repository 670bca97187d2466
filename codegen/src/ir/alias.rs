//! What may move: alias analysis, pure instructions, and pins that keep an instruction in its place.

use std::ffi::{c_char, c_uint, c_void};

use super::sys::prelude::{LLVMBuilderRef, LLVMModuleRef, LLVMValueRef};
use super::{Builder, Function, Module, Value, c_string};

unsafe extern "C" {
    fn insitu_aliases_new(function: LLVMValueRef) -> *mut c_void;
    fn insitu_aliases_delete(aliases: *mut c_void);
    fn insitu_may_alias(aliases: *mut c_void, first: LLVMValueRef, second: LLVMValueRef) -> bool;
    fn insitu_is_pure(instruction: LLVMValueRef) -> bool;
    fn insitu_pin(builder: LLVMBuilderRef, value: LLVMValueRef, constraints: *const c_char) -> LLVMValueRef;
    fn insitu_pointer_bits(module: LLVMModuleRef) -> c_uint;
}

/// Alias analysis of one function, valid while its control flow stays as it is.
pub struct Aliases(*mut c_void);

impl Aliases {
    /// Analyses a function that has a body.
    pub fn new(function: Function) -> Self {
        assert!(!function.is_declaration(), "a declaration has no accesses");
        // SAFETY: a definition; `drop` frees the analysis.
        Aliases(unsafe { insitu_aliases_new(function.0) })
    }

    /// Whether two instructions may access the same memory. Only plain loads and stores can be told apart.
    pub fn may_alias(&self, first: Value, second: Value) -> bool {
        // SAFETY: both are loads or stores.
        !first.is_simple_access()
            || !second.is_simple_access()
            || unsafe { insitu_may_alias(self.0, first.0, second.0) }
    }
}

impl Drop for Aliases {
    fn drop(&mut self) {
        // SAFETY: the analysis is ours.
        unsafe { insitu_aliases_delete(self.0) }
    }
}

impl Value {
    /// Whether this is an instruction that only computes a value, and can neither trap nor touch memory.
    pub fn is_pure(self) -> bool {
        // SAFETY: an instruction.
        self.opcode().is_some() && unsafe { insitu_is_pure(self.0) }
    }
}

impl Builder {
    /// Passes `value` through an empty assembly statement, in a register of the class that the constraint
    /// `letter` names. The back end keeps such statements in order.
    pub fn pin(&self, value: Value, letter: &str) -> Value {
        // SAFETY: live handles and a C string.
        Value(unsafe { insitu_pin(self.raw, value.0, c_string(&format!("={letter},0")).as_ptr()) })
    }
}

impl Module {
    /// The width of an address.
    pub fn address_bits(self) -> u32 {
        // SAFETY: a live handle.
        unsafe { insitu_pointer_bits(self.0) }
    }
}
