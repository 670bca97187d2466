//! Making instructions. LLVM folds constant operands, so a result need not be an instruction.

use std::ffi::c_char;

use super::sys::core::*;
use super::sys::debuginfo::LLVMInstructionGetDebugLoc;
use super::sys::prelude::{LLVMBuilderRef, LLVMValueRef};
use super::{BasicBlock, Module, Opcode, Type, Value, c_string};

unsafe extern "C" {
    fn insitu_pin(builder: LLVMBuilderRef, value: LLVMValueRef, constraints: *const c_char) -> LLVMValueRef;
}

/// The name of a new instruction.
pub(crate) const UNNAMED: *const c_char = c"".as_ptr();

/// Inserts instructions at one place.
pub struct Builder {
    pub(crate) raw: LLVMBuilderRef,
    pub(crate) module: Module,
}

impl Builder {
    /// Appends to `block`, without a source location.
    pub fn at_end(block: BasicBlock) -> Self {
        let module = block.function().module();
        // SAFETY: live handles; `drop` frees the builder.
        unsafe {
            let raw = LLVMCreateBuilderInContext(LLVMGetModuleContext(module.0));
            LLVMPositionBuilderAtEnd(raw, block.0);
            Builder { raw, module }
        }
    }

    /// Inserts in front of `instruction`, with its source location.
    ///
    /// # Panics
    /// If that is no instruction in a block.
    pub fn before(instruction: Value) -> Self {
        let builder = Self::at_end(instruction.block().expect("an instruction in a block"));
        // SAFETY: an instruction in a block.
        unsafe { LLVMPositionBuilderBefore(builder.raw, instruction.0) };
        builder.locate_as(instruction);
        builder
    }

    /// Gives the following instructions the source location of `instruction`.
    pub fn locate_as(&self, instruction: Value) {
        if instruction.opcode().is_some() {
            // SAFETY: an instruction; a null location clears the builder's.
            unsafe { LLVMSetCurrentDebugLocation2(self.raw, LLVMInstructionGetDebugLoc(instruction.0)) }
        }
    }

    /// A binary operation without flags.
    ///
    /// # Panics
    /// If the operands' types differ.
    pub fn binary(&self, opcode: Opcode, left: Value, right: Value) -> Value {
        assert!(left.ty() == right.ty(), "{opcode:?} of {} and {}", left.ty(), right.ty());
        // SAFETY: live values of one type.
        Value(unsafe { LLVMBuildBinOp(self.raw, opcode.into(), left.0, right.0, UNNAMED) })
    }

    /// A conversion such as `zext` or `bitcast`.
    pub fn cast(&self, opcode: Opcode, value: Value, to: Type) -> Value {
        // SAFETY: live handles.
        Value(unsafe { LLVMBuildCast(self.raw, opcode.into(), value.0, to.0, UNNAMED) })
    }

    /// `fneg`
    pub fn fneg(&self, value: Value) -> Value {
        // SAFETY: a live handle.
        Value(unsafe { LLVMBuildFNeg(self.raw, value.0, UNNAMED) })
    }

    /// `freeze`
    pub fn freeze(&self, value: Value) -> Value {
        // SAFETY: a live handle.
        Value(unsafe { LLVMBuildFreeze(self.raw, value.0, UNNAMED) })
    }

    /// The vector of the chosen lanes of `first` and `second`, numbered through both.
    pub fn shuffle(&self, first: Value, second: Value, lanes: &[u32]) -> Value {
        let index = first.ty().sibling_integer(32);
        let mut mask: Vec<_> = lanes.iter().map(|&lane| index.const_int(lane.into()).0).collect();
        // SAFETY: live handles, and an array of constants with its length.
        unsafe {
            let mask = LLVMConstVector(mask.as_mut_ptr(), lanes.len() as u32);
            Value(LLVMBuildShuffleVector(self.raw, first.0, second.0, mask, UNNAMED))
        }
    }

    /// Passes `value` through an empty assembly statement, in a register of the class that the constraint
    /// `letter` names. The back end keeps such statements in order.
    pub fn pin(&self, value: Value, letter: &str) -> Value {
        // SAFETY: live handles and a C string.
        Value(unsafe { insitu_pin(self.raw, value.0, c_string(&format!("={letter},0")).as_ptr()) })
    }

    /// Calls an intrinsic such as `llvm.fshl`, overloaded on `types`.
    ///
    /// # Panics
    /// If LLVM has no such intrinsic.
    pub fn intrinsic(&self, name: &str, types: &[Type], arguments: &[Value]) -> Value {
        let mut types: Vec<_> = types.iter().map(|ty| ty.0).collect();
        let mut arguments: Vec<LLVMValueRef> = arguments.iter().map(|value| value.0).collect();
        // SAFETY: a valid intrinsic ID, and arrays with their lengths.
        unsafe {
            let id = LLVMLookupIntrinsicID(name.as_ptr().cast(), name.len());
            assert!(id != 0, "no intrinsic {name}");
            let callee = LLVMGetIntrinsicDeclaration(self.module.0, id, types.as_mut_ptr(), types.len());
            let (ty, count) = (LLVMGlobalGetValueType(callee), arguments.len() as u32);
            Value(LLVMBuildCall2(self.raw, ty, callee, arguments.as_mut_ptr(), count, UNNAMED))
        }
    }
}

impl Drop for Builder {
    fn drop(&mut self) {
        // SAFETY: the builder is ours.
        unsafe { LLVMDisposeBuilder(self.raw) }
    }
}
