//! What may move: the effects of instructions, the bytes that they touch, and alias analysis.

use std::ffi::c_void;

use super::sys::prelude::LLVMValueRef;
use super::{Function, Value};

unsafe extern "C" {
    fn insitu_effect(instruction: LLVMValueRef) -> i32;
    fn insitu_footprint(access: LLVMValueRef, offset: *mut i64, size: *mut u64) -> LLVMValueRef;
    fn insitu_aliases_new(function: LLVMValueRef) -> *mut c_void;
    fn insitu_aliases_delete(aliases: *mut c_void);
    fn insitu_may_alias(aliases: *mut c_void, first: LLVMValueRef, second: LLVMValueRef) -> bool;
}

/// What ties an instruction to its place, beyond its operands.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Effect {
    /// Nothing.
    Pure,
    /// It is a plain load.
    Read,
    /// It is a plain store, or a marker that must keep its place among accesses.
    Write,
    /// Nothing may cross it: a volatile or atomic access, a call with effects, a phi or a terminator.
    Barrier,
}

/// The bytes that a load or store touches.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Footprint {
    /// The pointer, less its constant offsets.
    pub base: Value,
    /// The distance of the first byte from `base`.
    pub offset: i64,
    /// The number of bytes.
    pub size: u64,
}

impl Value {
    /// The effect of an instruction. Other values are pure.
    pub fn effect(self) -> Effect {
        // SAFETY: the kind is checked.
        match self.opcode().map(|_| unsafe { insitu_effect(self.0) }) {
            None | Some(0) => Effect::Pure,
            Some(1) => Effect::Read,
            Some(2) => Effect::Write,
            Some(_) => Effect::Barrier,
        }
    }

    /// What a load or store touches.
    pub fn footprint(self) -> Option<Footprint> {
        let (mut offset, mut size) = (0, 0);
        // SAFETY: the kind is checked.
        let base = self.block().map(|_| unsafe { insitu_footprint(self.0, &mut offset, &mut size) })?;
        (!base.is_null()).then_some(Footprint { base: Value(base), offset, size })
    }

    /// Whether this is an instruction that only computes a value, and can neither trap nor touch memory.
    pub fn is_pure(self) -> bool {
        self.effect() == Effect::Pure && self.is_speculatable()
    }
}

/// Alias analysis of one function, valid while its control flow stays as it is.
pub struct Aliases(*mut c_void);

impl Aliases {
    /// Analyses a function.
    ///
    /// # Panics
    /// If it has no body.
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
