//! Changing a function's control flow: splitting blocks, joining a new path to an old one, weighting branches.
//! Beside them stand the questions that an interpreter of such paths asks of constants and terminators.

use super::sys::comdat::LLVMGetComdat;
use super::sys::core::*;
use super::sys::prelude::{LLVMBasicBlockRef, LLVMValueRef};
use super::sys::{LLVMLinkage, LLVMTypeKind};
use super::{BasicBlock, Function, Opcode, Type, Value};

unsafe extern "C" {
    fn insitu_split_block(at: LLVMValueRef) -> LLVMBasicBlockRef;
    fn insitu_add_definition(old: LLVMValueRef, block: LLVMBasicBlockRef, new: LLVMValueRef);
    fn insitu_is_unused(constant: LLVMValueRef) -> bool;
    fn insitu_remove_unreachable(function: LLVMValueRef);
    fn insitu_set_branch_weights(branch: LLVMValueRef, weights: *const u32, count: usize);
    fn insitu_forget_variables(at: LLVMValueRef, blocks: *const LLVMBasicBlockRef, count: usize);
}

impl Value {
    /// Moves this instruction and those after it to a new block, to which the old one then branches.
    ///
    /// # Panics
    /// If this is a phi, or no instruction in a block.
    pub fn split_block(self) -> BasicBlock {
        assert!(self.block().is_some() && !self.is(Opcode::Phi), "no block can begin at {self}");
        // SAFETY: an instruction in a block, and no phi.
        BasicBlock(unsafe { insitu_split_block(self.0) })
    }

    /// Lets `new` stand for this instruction on the paths that leave `block`, adding phis where paths meet.
    ///
    /// # Panics
    /// If this is no instruction in a block, or the types differ.
    pub fn add_definition(self, block: BasicBlock, new: Value) {
        assert!(self.block().is_some() && self.ty() == new.ty(), "{new} cannot stand for {self}");
        // SAFETY: an instruction in a block, and a value of its type.
        unsafe { insitu_add_definition(self.0, block.0, new.0) }
    }

    /// Tells a debugger that, from this instruction on, the variables that `blocks` assign are optimised out.
    ///
    /// # Panics
    /// If this is no instruction in a block.
    pub fn forget_variables_of(self, blocks: &[BasicBlock]) {
        assert!(self.block().is_some(), "{self} is no place in a function");
        let blocks: Vec<_> = blocks.iter().map(|block| block.0).collect();
        // SAFETY: an instruction in a block, and an array with its length.
        unsafe { insitu_forget_variables(self.0, blocks.as_ptr(), blocks.len()) }
    }

    /// The case values of a `switch`, in the order of its successors after the default.
    pub fn case_values(self) -> Vec<Value> {
        // SAFETY: a switch, and the indices of its successors but the default.
        unsafe {
            let count = if self.is(Opcode::Switch) { LLVMGetNumSuccessors(self.0) } else { 0 };
            (1..count).map(|case| Value(LLVMGetSwitchCaseValue(self.0, case))).collect()
        }
    }

    /// The alignment that a global variable states; 1 for anything else.
    pub fn stated_alignment(self) -> u32 {
        // SAFETY: the kind is checked.
        if self.is_global_variable() { unsafe { LLVMGetAlignment(self.0) }.max(1) } else { 1 }
    }

    /// States the alignment of a global variable.
    ///
    /// # Panics
    /// If this is none, or the alignment is no power of two.
    pub fn state_alignment(self, alignment: u32) {
        assert!(
            self.is_global_variable() && alignment.is_power_of_two(),
            "cannot align {self} to {alignment}"
        );
        // SAFETY: the kind is checked.
        unsafe { LLVMSetAlignment(self.0, alignment) }
    }

    /// Deletes a global variable if nothing refers to it and no other module can, which ends this handle.
    pub fn erase_if_dead(self) {
        use LLVMLinkage::{LLVMInternalLinkage, LLVMPrivateLinkage};
        // SAFETY: the kind is checked, and so is that nothing refers to what is deleted.
        unsafe {
            let is_local = || matches!(LLVMGetLinkage(self.0), LLVMInternalLinkage | LLVMPrivateLinkage);
            if self.is_global_variable()
                && is_local()
                && LLVMGetComdat(self.0).is_null()
                && insitu_is_unused(self.0)
            {
                LLVMDeleteGlobal(self.0);
            }
        }
    }

    /// The opcode of a constant expression.
    pub fn constant_opcode(self) -> Option<Opcode> {
        // SAFETY: the kind is checked.
        self.is_a(LLVMIsAConstantExpr).then(|| unsafe { LLVMGetConstOpcode(self.0) }.into())
    }

    /// The type that a `getelementptr`, instruction or constant, steps over.
    pub fn source_element_type(self) -> Option<Type> {
        let is_address = self.opcode().or_else(|| self.constant_opcode()) == Some(Opcode::GetElementPtr);
        // SAFETY: the opcode is checked.
        is_address.then(|| Type(unsafe { LLVMGetGEPSourceElementType(self.0) }))
    }

    /// One lane of a constant vector.
    pub fn constant_lane(self, lane: u32) -> Option<Value> {
        // SAFETY: the kind is checked; LLVM gives null for a lane that it cannot tell.
        let found = self.is_constant().then(|| unsafe { LLVMGetAggregateElement(self.0, lane) })?;
        (!found.is_null()).then_some(Value(found))
    }
}

impl Type {
    /// The element of an array, one dimension down.
    pub fn element_of_array(self) -> Option<Type> {
        // SAFETY: the kind is checked.
        (self.kind() == LLVMTypeKind::LLVMArrayTypeKind).then(|| Type(unsafe { LLVMGetElementType(self.0) }))
    }

    /// The integer or float constant with these bits, in every lane of a vector.
    pub fn const_bits(self, bits: u128) -> Value {
        let Some(width) = self.scalar().float_width() else { return self.const_int(bits) };
        let integer = self.sibling_integer(width);
        let integer = self.lanes().map_or(integer, |lanes| integer.vector_of(lanes));
        // SAFETY: a constant of this type's size.
        Value(unsafe { LLVMConstBitCast(integer.const_int(bits).0, self.0) })
    }
}

impl BasicBlock {
    /// The first instruction, unless the block is empty.
    pub fn first_instruction(self) -> Option<Value> {
        // SAFETY: a live handle.
        let first = unsafe { LLVMGetFirstInstruction(self.0) };
        (!first.is_null()).then_some(Value(first))
    }

    /// States how often the terminator takes each of its successors.
    ///
    /// # Panics
    /// Unless there is a weight for each of several successors.
    pub fn set_branch_weights(self, weights: &[u32]) {
        let branch = self.terminator().filter(|_| weights.len() == self.successors().len().max(2));
        let branch = branch.expect("a weight for each successor");
        // SAFETY: a terminator, and an array with its length.
        unsafe { insitu_set_branch_weights(branch.0, weights.as_ptr(), weights.len()) }
    }
}

impl Function {
    /// Deletes the blocks that the entry does not reach, which ends the handles on them.
    pub fn remove_unreachable_blocks(self) {
        if !self.is_declaration() {
            // SAFETY: a definition.
            unsafe { insitu_remove_unreachable(self.0) }
        }
    }
}
