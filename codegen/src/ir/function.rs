//! Functions, their basic blocks, and clones: copies that can be changed freely and then kept or dropped.

use std::ffi::c_char;
use std::ops::Deref;

use super::sys::LLVMAttributeFunctionIndex as ON_FUNCTION;
use super::sys::core::*;
use super::sys::error::{LLVMDisposeErrorMessage, LLVMGetErrorMessage};
use super::sys::prelude::{LLVMBasicBlockRef, LLVMValueRef};
use super::sys::transforms::pass_builder::*;
use super::sys::{LLVMCallConv, LLVMLinkage};
use super::{Module, Type, Value, c_string, copy_text, take_message, walk};
use crate::target::Target;

unsafe extern "C" {
    fn insitu_fork(function: LLVMValueRef) -> LLVMValueRef;
    fn insitu_silence_remarks(function: LLVMValueRef) -> u64;
    fn insitu_restore_remarks(function: LLVMValueRef, threshold: u64);
    fn insitu_drop_debug_values(function: LLVMValueRef);
    fn insitu_adopt(function: LLVMValueRef, from: LLVMValueRef);
    fn insitu_sweep(function: LLVMValueRef);
    fn insitu_shield_float_calls(function: LLVMValueRef, shield: bool);
    fn insitu_takes_block_address(function: LLVMValueRef) -> bool;
    fn insitu_verify_function(function: LLVMValueRef) -> *mut c_char;
}

/// A basic block.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct BasicBlock(pub(crate) LLVMBasicBlockRef);

impl BasicBlock {
    /// The function that holds the block.
    pub fn function(self) -> Function {
        // SAFETY: a live handle.
        Function(unsafe { LLVMGetBasicBlockParent(self.0) })
    }

    /// The block as an operand.
    pub fn as_value(self) -> Value {
        // SAFETY: a live handle.
        Value(unsafe { LLVMBasicBlockAsValue(self.0) })
    }

    /// The instructions in order, as they are now.
    pub fn instructions(self) -> Vec<Value> {
        // SAFETY: a live handle, and instructions taken from its list.
        unsafe { walk(LLVMGetFirstInstruction(self.0), |at| LLVMGetNextInstruction(at)).map(Value).collect() }
    }

    /// The last instruction, if the block is complete.
    pub fn terminator(self) -> Option<Value> {
        // SAFETY: a live handle.
        let last = unsafe { LLVMGetBasicBlockTerminator(self.0) };
        (!last.is_null()).then_some(Value(last))
    }

    /// The blocks that the terminator names, in its order.
    pub fn successors(self) -> Vec<BasicBlock> {
        let Some(Value(last)) = self.terminator() else { return Vec::new() };
        // SAFETY: a terminator, and indices below its count.
        unsafe { (0..LLVMGetNumSuccessors(last)).map(|at| BasicBlock(LLVMGetSuccessor(last, at))).collect() }
    }
}

/// A function, defined or only declared.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Function(pub(crate) LLVMValueRef);

impl Function {
    /// The function as an operand.
    pub fn as_value(self) -> Value {
        Value(self.0)
    }

    /// The symbol's name.
    pub fn name(self) -> String {
        self.as_value().name()
    }

    /// The module that holds the function.
    pub fn module(self) -> Module {
        // SAFETY: a live handle.
        Module(unsafe { LLVMGetGlobalParent(self.0) })
    }

    /// Whether the function has no body.
    pub fn is_declaration(self) -> bool {
        // SAFETY: a live handle.
        unsafe { LLVMIsDeclaration(self.0) != 0 }
    }

    /// Whether code is generated for the function in this module.
    pub fn is_emitted(self) -> bool {
        // SAFETY: a live handle.
        !self.is_declaration()
            && unsafe { LLVMGetLinkage(self.0) } != LLVMLinkage::LLVMAvailableExternallyLinkage
    }

    /// The type of the result.
    pub fn return_type(self) -> Type {
        // SAFETY: a function's value type is a function type.
        Type(unsafe { LLVMGetReturnType(LLVMGlobalGetValueType(self.0)) })
    }

    /// The arguments in order.
    pub fn arguments(self) -> Vec<Value> {
        // SAFETY: indices below the count.
        unsafe { (0..LLVMCountParams(self.0)).map(|index| Value(LLVMGetParam(self.0, index))).collect() }
    }

    /// The basic blocks in order, as they are now.
    pub fn blocks(self) -> Vec<BasicBlock> {
        // SAFETY: a live handle, and blocks taken from its list.
        unsafe {
            walk(LLVMGetFirstBasicBlock(self.0), |at| LLVMGetNextBasicBlock(at)).map(BasicBlock).collect()
        }
    }

    /// All instructions in order.
    pub fn instructions(self) -> impl Iterator<Item = Value> {
        self.blocks().into_iter().flat_map(BasicBlock::instructions)
    }

    /// Whether the function has a keyword attribute such as `optnone`.
    pub fn has_attribute(self, name: &str) -> bool {
        // SAFETY: LLVM reads `len` bytes; an unknown name gives kind 0, which no function has.
        unsafe {
            let kind = LLVMGetEnumAttributeKindForName(name.as_ptr().cast(), name.len());
            kind != 0 && !LLVMGetEnumAttributeAtIndex(self.0, ON_FUNCTION, kind).is_null()
        }
    }

    /// The value of a quoted attribute such as `"target-cpu"`.
    pub fn string_attribute(self, key: &str) -> Option<String> {
        self.string_at(ON_FUNCTION, key)
    }

    /// The same for the function or, from index 1 on, a parameter.
    pub(super) fn string_at(self, index: u32, key: &str) -> Option<String> {
        let mut length = 0;
        // SAFETY: LLVM reads `len` bytes of the key and returns a string of `length` bytes.
        unsafe {
            let found = LLVMGetStringAttributeAtIndex(self.0, index, key.as_ptr().cast(), key.len() as u32);
            (!found.is_null())
                .then(|| copy_text(LLVMGetStringAttributeValue(found, &mut length), length as usize))
        }
    }

    /// Whether the calling convention is that of an interrupt handler, as on x86.
    pub fn has_handler_convention(self) -> bool {
        use LLVMCallConv::{
            LLVMAVRINTRCallConv, LLVMAVRSIGNALCallConv, LLVMMSP430INTRCallConv, LLVMX86INTRCallConv,
        };
        let handlers =
            [LLVMX86INTRCallConv, LLVMMSP430INTRCallConv, LLVMAVRINTRCallConv, LLVMAVRSIGNALCallConv];
        // SAFETY: a live handle.
        handlers.map(|convention| convention as u32).contains(&unsafe { LLVMGetFunctionCallConv(self.0) })
    }

    /// Runs `work`, during which LLVM's passes make no remarks: they would speak of code that may be dropped.
    pub(crate) fn without_remarks<T>(self, work: impl FnOnce() -> T) -> T {
        // SAFETY: a live handle.
        let threshold = unsafe { insitu_silence_remarks(self.0) };
        let result = work();
        // SAFETY: a live handle.
        unsafe { insitu_restore_remarks(self.0, threshold) };
        result
    }

    /// Sets a quoted attribute.
    pub fn set_string_attribute(self, key: &str, value: &str) {
        self.set_string_at(ON_FUNCTION, key, value);
    }

    pub(super) fn set_string_at(self, index: u32, key: &str, value: &str) {
        // SAFETY: LLVM copies both strings.
        unsafe {
            let context = LLVMGetModuleContext(self.module().0);
            let (key_length, length) = (key.len() as u32, value.len() as u32);
            let attribute = LLVMCreateStringAttribute(
                context,
                key.as_ptr().cast(),
                key_length,
                value.as_ptr().cast(),
                length,
            );
            LLVMAddAttributeAtIndex(self.0, index, attribute);
        }
    }

    /// Leaves the variables that live in registers optimised out. Line numbers stay.
    pub fn drop_debug_values(self) {
        // SAFETY: a live handle.
        unsafe { insitu_drop_debug_values(self.0) }
    }

    /// Runs LLVM's verifier on this function alone.
    pub fn verify(self) -> Result<(), String> {
        // SAFETY: a live handle; the string is ours to free.
        unsafe { take_message(insitu_verify_function(self.0)) }.map_or(Ok(()), Err)
    }

    /// Runs a function pipeline, written as for `opt -passes=`. Handles on its instructions end.
    pub fn run_passes(self, pipeline: &str, target: Option<&Target>) -> Result<(), String> {
        let machine = target.map_or(std::ptr::null_mut(), Target::raw);
        // SAFETY: live handles; the options and the error's message are freed here.
        unsafe {
            let options = LLVMCreatePassBuilderOptions();
            let error = self.without_remarks(|| {
                LLVMRunPassesOnFunction(self.0, c_string(pipeline).as_ptr(), machine, options)
            });
            LLVMDisposePassBuilderOptions(options);
            if error.is_null() {
                return Ok(());
            }
            let message = LLVMGetErrorMessage(error);
            let text = std::ffi::CStr::from_ptr(message).to_string_lossy().into_owned();
            LLVMDisposeErrorMessage(message);
            Err(text)
        }
    }

    /// Deletes every instruction that has no effect and that nothing else needs.
    pub fn sweep(self) {
        // SAFETY: a live handle.
        unsafe { insitu_sweep(self.0) }
    }

    /// Runs `simplify`, during which LLVM evaluates no call that gives a float. It would round as the host
    /// does: `fmuladd` fused where the target does not fuse, and `cos` by another library.
    pub fn without_float_folding<T>(self, simplify: impl FnOnce() -> T) -> T {
        // SAFETY: a live handle.
        let shield = |on| unsafe { insitu_shield_float_calls(self.0, on) };
        shield(true);
        let result = simplify();
        shield(false);
        result
    }

    /// Whether [`Self::clone_function`] works: there is a body, and no block's address is taken.
    pub fn can_clone(self) -> bool {
        // SAFETY: a live handle.
        !self.is_declaration() && !unsafe { insitu_takes_block_address(self.0) }
    }

    /// A copy to work on, with the same instructions in the same order.
    ///
    /// # Panics
    /// Unless [`Self::can_clone`].
    pub fn clone_function(self) -> FunctionClone {
        assert!(self.can_clone(), "the function cannot be copied");
        // SAFETY: a definition whose blocks nothing else names.
        FunctionClone(Function(unsafe { insitu_fork(self.0) }))
    }

    /// Replaces the body by a clone's. Handles on the old body end; those on the clone's instructions stay.
    ///
    /// # Panics
    /// If the clone has another type.
    pub fn adopt(self, clone: FunctionClone) {
        // SAFETY: live handles of one function type.
        unsafe {
            assert!(LLVMGlobalGetValueType(self.0) == LLVMGlobalGetValueType(clone.0.0), "another's clone");
            insitu_adopt(self.0, clone.0.0);
        }
    }
}

/// A nameless copy of a function, which leaves its module when dropped.
#[derive(Debug)]
pub struct FunctionClone(Function);

impl Deref for FunctionClone {
    type Target = Function;

    fn deref(&self) -> &Function {
        &self.0
    }
}

impl Drop for FunctionClone {
    fn drop(&mut self) {
        // SAFETY: the clone owns the function, and nothing refers to it.
        unsafe { LLVMDeleteFunction(self.0.0) }
    }
}
