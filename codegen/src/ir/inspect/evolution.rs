//! Scalar evolution: ranges of integers, closed forms of recurrences and the number of times a loop repeats.

use std::ffi::c_void;

use super::from_words;
use crate::ir::sys::LLVMIntPredicate;
use crate::ir::sys::prelude::{LLVMBasicBlockRef, LLVMValueRef};
use crate::ir::{BasicBlock, Function, IntPredicate, Opcode, Value};

unsafe extern "C" {
    fn insitu_evolution_new(function: LLVMValueRef) -> *mut c_void;
    fn insitu_evolution_free(evolution: *mut c_void);
    fn insitu_evolution_range(
        e: *mut c_void,
        value: LLVMValueRef,
        at: LLVMValueRef,
        signed: bool,
        words: *mut u64,
    );
    fn insitu_evolution_proves(
        evolution: *mut c_void,
        predicate: u32,
        left: LLVMValueRef,
        right: LLVMValueRef,
        at: LLVMValueRef,
    ) -> bool;
    fn insitu_evolution_count_by(evolution: *mut c_void, counter: LLVMValueRef);
    fn insitu_evolution_closed_form(evolution: *mut c_void, instruction: LLVMValueRef) -> LLVMValueRef;
    fn insitu_evolution_most_repeats(evolution: *mut c_void, header: LLVMBasicBlockRef) -> u64;
    fn insitu_evolution_repeats(
        evolution: *mut c_void,
        header: LLVMBasicBlockRef,
        exiting: *const LLVMBasicBlockRef,
        count: usize,
    ) -> LLVMValueRef;
}

/// LLVM's analyses of one function, whose blocks and edges must not change while this lives.
pub struct Evolution(*mut c_void);

impl Evolution {
    /// Analyses a function that has a body.
    pub fn new(function: Function) -> Self {
        assert!(!function.is_declaration(), "only a body can be analysed");
        // SAFETY: a definition; `drop` frees the result.
        Evolution(unsafe { insitu_evolution_new(function.0) })
    }

    fn range(&self, value: Value, at: Value, signed: bool) -> Option<(u128, u128)> {
        let mut words = [0; 4];
        (value.ty().int_width()? <= 128 && at.block().is_some()).then(|| {
            // SAFETY: an integer that fits, an instruction, and room for four words.
            unsafe { insitu_evolution_range(self.0, value.0, at.0, signed, words.as_mut_ptr()) };
            (from_words(&words[..2]), from_words(&words[2..]))
        })
    }

    /// The least and greatest unsigned value that an integer can have at the instruction `at`.
    pub fn unsigned_range(&self, value: Value, at: Value) -> Option<(u128, u128)> {
        self.range(value, at, false)
    }

    /// The least and greatest signed value that an integer can have at the instruction `at`.
    pub fn signed_range(&self, value: Value, at: Value) -> Option<(i128, i128)> {
        self.range(value, at, true).map(|(low, high)| (low as i128, high as i128))
    }

    /// Whether two integers of one type are known to compare so whenever the instruction `at` runs.
    pub fn proves(&self, predicate: IntPredicate, left: Value, right: Value, at: Value) -> bool {
        let fit = left.ty() == right.ty() && left.ty().int_width().is_some() && at.block().is_some();
        let predicate = Into::<LLVMIntPredicate>::into(predicate) as u32;
        // SAFETY: integers of one type, and an instruction. The C API numbers predicates as LLVM does.
        fit && unsafe { insitu_evolution_proves(self.0, predicate, left.0, right.0, at.0) }
    }

    /// Declares a phi to be the number of its loop's iteration. What is inserted later is computed from it.
    pub fn count_by(&self, counter: Value) {
        assert!(counter.is(Opcode::Phi), "a counter is a phi");
        // SAFETY: the opcode is checked.
        unsafe { insitu_evolution_count_by(self.0, counter.0) }
    }

    /// Inserts instructions that compute a recurrence from the counters of the loops.
    pub fn closed_form(&self, instruction: Value) -> Option<Value> {
        // SAFETY: an instruction in a block.
        let form =
            instruction.block().map(|_| unsafe { insitu_evolution_closed_form(self.0, instruction.0) })?;
        (!form.is_null()).then_some(Value(form))
    }

    /// The most back edges that a loop can take, whatever the arguments are.
    pub fn max_backedge_count(&self, header: BasicBlock) -> Option<u64> {
        // SAFETY: live handles.
        Some(unsafe { insitu_evolution_most_repeats(self.0, header.0) }).filter(|&count| count != u64::MAX)
    }

    /// Inserts instructions in front of a loop that count its back edges, if it is left from one of `exiting`.
    pub fn backedge_count(&self, header: BasicBlock, exiting: &[BasicBlock]) -> Option<Value> {
        let exiting: Vec<_> = exiting.iter().map(|block| block.0).collect();
        // SAFETY: live blocks, and an array with its length.
        let count = unsafe { insitu_evolution_repeats(self.0, header.0, exiting.as_ptr(), exiting.len()) };
        (!count.is_null()).then_some(Value(count))
    }
}

impl Drop for Evolution {
    fn drop(&mut self) {
        // SAFETY: the analyses are ours.
        unsafe { insitu_evolution_free(self.0) }
    }
}
