//! Values: instructions, arguments, constants and globals.

use std::fmt;

use rustc_hash::FxHashSet;

use super::sys::core::*;
use super::sys::prelude::{LLVMBool, LLVMValueRef};
use super::sys::{self, LLVMAtomicOrdering};
use super::{BasicBlock, Function, Opcode, Type, copy_text, take_message, walk};

unsafe extern "C" {
    fn insitu_move_before(instruction: LLVMValueRef, position: LLVMValueRef);
    fn insitu_reorder_ir(order: *const LLVMValueRef, count: usize, end: LLVMValueRef);
    fn insitu_retire(instruction: LLVMValueRef);
    fn insitu_drop_poison_flags(instruction: LLVMValueRef);
    fn insitu_is_well_defined(value: LLVMValueRef) -> bool;
}

/// The fast-math flags of an instruction.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Default)]
pub struct FastMath(pub(crate) u32);

impl FastMath {
    /// `reassoc`
    pub const REASSOC: Self = Self(sys::LLVMFastMathAllowReassoc);
    /// `nnan`
    pub const NO_NANS: Self = Self(sys::LLVMFastMathNoNaNs);
    /// `ninf`
    pub const NO_INFS: Self = Self(sys::LLVMFastMathNoInfs);
    /// `nsz`
    pub const NO_SIGNED_ZEROS: Self = Self(sys::LLVMFastMathNoSignedZeros);
    /// `contract`
    pub const CONTRACT: Self = Self(sys::LLVMFastMathAllowContract);

    /// Whether every flag of `other` is set.
    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// The flags set in both.
    pub fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// The flags set in either.
    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// An LLVM value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Value(pub(crate) LLVMValueRef);

impl Value {
    /// Applies one of the `LLVMIsA…` tests.
    pub(crate) fn is_a(self, test: unsafe extern "C" fn(LLVMValueRef) -> LLVMValueRef) -> bool {
        // SAFETY: these tests take any live value.
        !unsafe { test(self.0) }.is_null()
    }

    /// Reads a flag that only instructions with one of `opcodes` have.
    fn flag(self, opcodes: &[Opcode], get: unsafe extern "C" fn(LLVMValueRef) -> LLVMBool) -> bool {
        // SAFETY: the opcode is checked.
        self.opcode().is_some_and(|opcode| opcodes.contains(&opcode) && unsafe { get(self.0) } != 0)
    }

    /// The value's type.
    pub fn ty(self) -> Type {
        // SAFETY: a live handle.
        Type(unsafe { LLVMTypeOf(self.0) })
    }

    /// The value's name, which may be empty.
    pub fn name(self) -> String {
        let mut length = 0;
        // SAFETY: LLVM returns a string of `length` bytes.
        unsafe { copy_text(LLVMGetValueName2(self.0, &mut length), length) }
    }

    /// Renames the value.
    pub fn set_name(self, name: &str) {
        // SAFETY: LLVM copies the bytes.
        unsafe { LLVMSetValueName2(self.0, name.as_ptr().cast(), name.len()) }
    }

    /// Whether this is a constant or a global.
    pub fn is_constant(self) -> bool {
        self.is_a(LLVMIsAConstant)
    }

    /// Whether this is a function's argument.
    pub fn is_argument(self) -> bool {
        self.is_a(LLVMIsAArgument)
    }

    /// Whether LLVM can prove that the value is never undef or poison.
    pub fn is_well_defined(self) -> bool {
        // SAFETY: a live handle.
        unsafe { insitu_is_well_defined(self.0) }
    }

    /// This value as a function.
    pub fn as_function(self) -> Option<Function> {
        self.is_a(LLVMIsAFunction).then_some(Function(self.0))
    }

    /// A scalar integer constant of at most 64 bits, zero-extended.
    pub fn as_u64(self) -> Option<u64> {
        let fits = self.is_a(LLVMIsAConstantInt) && self.ty().int_width().is_some_and(|width| width <= 64);
        // SAFETY: the kind and the width are checked.
        fits.then(|| unsafe { LLVMConstIntGetZExtValue(self.0) })
    }

    /// The opcode of an instruction.
    pub fn opcode(self) -> Option<Opcode> {
        // SAFETY: the kind is checked.
        self.is_a(LLVMIsAInstruction).then(|| unsafe { LLVMGetInstructionOpcode(self.0) }.into())
    }

    /// The basic block of an instruction.
    pub fn block(self) -> Option<BasicBlock> {
        // SAFETY: the kind is checked.
        let block = self.is_a(LLVMIsAInstruction).then(|| unsafe { LLVMGetInstructionParent(self.0) })?;
        (!block.is_null()).then_some(BasicBlock(block))
    }

    /// The instruction after this one.
    pub fn next(self) -> Option<Value> {
        // SAFETY: it is an instruction in a block.
        let next = self.block().map(|_| unsafe { LLVMGetNextInstruction(self.0) })?;
        (!next.is_null()).then_some(Value(next))
    }

    /// The number of operands; a call's last one is its callee.
    pub fn operand_count(self) -> usize {
        // SAFETY: the kind is checked.
        if self.is_a(LLVMIsAUser) { unsafe { LLVMGetNumOperands(self.0) as usize } } else { 0 }
    }

    /// One operand.
    ///
    /// # Panics
    /// If there is no such operand.
    pub fn operand(self, index: usize) -> Value {
        assert!(index < self.operand_count(), "no operand {index}");
        // SAFETY: the index is checked.
        Value(unsafe { LLVMGetOperand(self.0, index as u32) })
    }

    /// All operands in order.
    pub fn operands(self) -> impl Iterator<Item = Value> {
        (0..self.operand_count()).map(move |index| self.operand(index))
    }

    /// Replaces one operand of an instruction.
    ///
    /// # Panics
    /// If there is no such operand.
    pub fn set_operand(self, index: usize, value: Value) {
        assert!(self.opcode().is_some() && index < self.operand_count(), "no operand {index}");
        // SAFETY: the index is checked.
        unsafe { LLVMSetOperand(self.0, index as u32, value.0) }
    }

    /// The users, once for each use. Their order says nothing about the program.
    pub fn users(self) -> impl Iterator<Item = Value> {
        // SAFETY: a live handle, and uses taken from its list.
        unsafe {
            walk(LLVMGetFirstUse(self.0), |used| LLVMGetNextUse(used)).map(|used| Value(LLVMGetUser(used)))
        }
    }

    /// The function that a call names directly.
    pub fn callee(self) -> Option<Function> {
        // SAFETY: the kind is checked.
        self.is_a(LLVMIsACallInst).then(|| Value(unsafe { LLVMGetCalledValue(self.0) }))?.as_function()
    }

    /// The intrinsic that a call names, without type suffixes, such as `llvm.fshl`.
    pub fn intrinsic(self) -> Option<String> {
        let callee = self.callee()?;
        let mut length = 0;
        // SAFETY: a function, then a valid intrinsic ID whose name is a static string.
        unsafe {
            let id = LLVMGetIntrinsicID(callee.0);
            (id != 0).then(|| copy_text(LLVMIntrinsicGetName(id, &mut length), length))
        }
    }

    /// The values and predecessors of a phi.
    pub fn incoming(self) -> Vec<(Value, BasicBlock)> {
        let count = if self.is_a(LLVMIsAPHINode) { self.operand_count() } else { 0 };
        // SAFETY: a phi has a block for each operand.
        let block = |index: usize| BasicBlock(unsafe { LLVMGetIncomingBlock(self.0, index as u32) });
        (0..count).map(|index| (self.operand(index), block(index))).collect()
    }

    /// Whether this is an `or disjoint`.
    pub fn is_disjoint(self) -> bool {
        self.flag(&[Opcode::Or], LLVMGetIsDisjoint)
    }

    /// Whether this instruction has `nsw`.
    pub fn has_nsw(self) -> bool {
        self.flag(&[Opcode::Add, Opcode::Sub, Opcode::Mul, Opcode::Shl], LLVMGetNSW)
    }

    /// Whether this instruction has `nuw`.
    pub fn has_nuw(self) -> bool {
        self.flag(&[Opcode::Add, Opcode::Sub, Opcode::Mul, Opcode::Shl], LLVMGetNUW)
    }

    /// Whether this is a load or store that is neither volatile nor atomic.
    pub fn is_simple_access(self) -> bool {
        // SAFETY: the opcode is checked.
        matches!(self.opcode(), Some(Opcode::Load | Opcode::Store))
            && unsafe {
                LLVMGetVolatile(self.0) == 0
                    && LLVMGetOrdering(self.0) == LLVMAtomicOrdering::LLVMAtomicOrderingNotAtomic
            }
    }

    /// Internal: whether this is the text of an assembly statement, as the callee of a call.
    #[doc(hidden)]
    pub fn is_assembly(self) -> bool {
        self.is_a(LLVMIsAInlineAsm)
    }

    /// Internal: that text.
    #[doc(hidden)]
    pub fn assembly(self) -> Option<String> {
        let mut length = 0;
        // SAFETY: an assembly statement, whose string has the length that LLVM gives.
        self.is_assembly()
            .then(|| unsafe { copy_text(LLVMGetInlineAsmAsmString(self.0, &mut length), length) })
    }

    /// Whether this is an empty assembly statement that returns its operand, as `Builder::pin` makes.
    pub fn is_pin(self) -> bool {
        if !self.is_a(LLVMIsACallInst) || self.operand_count() != 2 || !self.operand(1).is_a(LLVMIsAInlineAsm)
        {
            return false;
        }
        let (mut length, mut constraints_length) = (0, 0);
        // SAFETY: an assembly statement, whose strings have the lengths that LLVM gives.
        let constraints = unsafe {
            LLVMGetInlineAsmAsmString(self.operand(1).0, &mut length);
            copy_text(
                LLVMGetInlineAsmConstraintString(self.operand(1).0, &mut constraints_length),
                constraints_length,
            )
        };
        length == 0 && constraints.ends_with(",0")
    }

    /// Internal: whether an instruction has metadata of this kind.
    #[doc(hidden)]
    pub fn has_mark(self, kind: &str) -> bool {
        // SAFETY: the kind of the value is checked.
        self.opcode().is_some() && !unsafe { LLVMGetMetadata(self.0, self.metadata_kind(kind)) }.is_null()
    }

    /// Internal: gives an instruction empty metadata of this kind, which its copies keep, or takes that away.
    #[doc(hidden)]
    pub fn set_mark(self, kind: &str, is_set: bool) {
        assert!(self.opcode().is_some(), "only instructions are marked");
        // SAFETY: an instruction, and null or a node of its context.
        unsafe {
            let context = LLVMGetValueContext(self.0);
            let empty = LLVMMetadataAsValue(context, LLVMMDNodeInContext2(context, std::ptr::null_mut(), 0));
            LLVMSetMetadata(
                self.0,
                self.metadata_kind(kind),
                if is_set { empty } else { std::ptr::null_mut() },
            );
        }
    }

    fn metadata_kind(self, name: &str) -> u32 {
        // SAFETY: a live handle; LLVM reads `len` bytes.
        unsafe {
            LLVMGetMDKindIDInContext(LLVMGetValueContext(self.0), name.as_ptr().cast(), name.len() as u32)
        }
    }

    /// Makes a load or store volatile.
    pub fn make_volatile(self) {
        if matches!(self.opcode(), Some(Opcode::Load | Opcode::Store)) {
            // SAFETY: the opcode is checked.
            unsafe { LLVMSetVolatile(self.0, 1) }
        }
    }

    pub(crate) fn takes_fast_math(self) -> bool {
        // SAFETY: the kind is checked.
        self.opcode().is_some() && unsafe { LLVMCanValueUseFastMathFlags(self.0) } != 0
    }

    /// The fast-math flags; none for a value that cannot have them.
    pub fn fast_math(self) -> FastMath {
        // SAFETY: the value can have the flags.
        FastMath(if self.takes_fast_math() { unsafe { LLVMGetFastMathFlags(self.0) } } else { 0 })
    }

    /// Adds fast-math flags, if the value can have them.
    pub fn add_fast_math(self, flags: FastMath) {
        if self.takes_fast_math() {
            // SAFETY: the value can have the flags.
            unsafe { LLVMSetFastMathFlags(self.0, flags.0) }
        }
    }

    /// Removes `nsw`, `nuw`, `exact`, `disjoint` and the like from an instruction.
    pub fn drop_poison_flags(self) {
        if self.opcode().is_some() {
            // SAFETY: the kind is checked.
            unsafe { insitu_drop_poison_flags(self.0) }
        }
    }

    /// Makes every user use `other` instead.
    ///
    /// # Panics
    /// If the types differ.
    pub fn replace_with(self, other: Value) {
        assert!(self.ty() == other.ty(), "cannot replace {} by {}", self.ty(), other.ty());
        if self != other {
            // SAFETY: two live values of one type.
            unsafe { LLVMReplaceAllUsesWith(self.0, other.0) }
        }
    }

    /// Moves an instruction in front of another.
    ///
    /// # Panics
    /// If either is no instruction in a block.
    pub fn move_before(self, position: Value) {
        assert!(self.block().is_some() && position.block().is_some(), "only instructions move");
        // SAFETY: both are instructions in blocks.
        unsafe { insitu_move_before(self.0, position.0) }
    }

    /// Puts the instructions that stand right before this one into the given order. A variable's debug values
    /// stay true: where the new order leaves it without one, it is optimised out.
    ///
    /// # Panics
    /// Unless `order` holds each of a run of instructions once, and this instruction follows the run.
    pub fn reorder_preceding(self, order: &[Value]) {
        let members: FxHashSet<Value> = order.iter().copied().collect();
        let is_followed =
            |member: &Value| member.next().is_some_and(|next| next == self || members.contains(&next));
        assert!(
            members.len() == order.len() && !members.contains(&self) && order.iter().all(is_followed),
            "an order names each of a run once"
        );
        let order: Vec<LLVMValueRef> = order.iter().map(|member| member.0).collect();
        if !order.is_empty() {
            // SAFETY: a permutation of the run that ends at this instruction.
            unsafe { insitu_reorder_ir(order.as_ptr(), order.len(), self.0) }
        }
    }

    /// Takes an instruction out of its function. Remaining users see poison. The handle stays valid for as long
    /// as the context lives, and names an instruction on poison in a function that belongs to no program.
    ///
    /// # Panics
    /// If this is no instruction in a block.
    pub fn erase(self) {
        assert!(self.block().is_some(), "only instructions are erased");
        // SAFETY: an instruction in a block.
        unsafe { insitu_retire(self.0) }
    }
}

/// The value as LLVM prints it. This numbers the whole function, so it is for messages only.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // SAFETY: a live handle; the string is ours to free.
        f.write_str(unsafe { take_message(LLVMPrintValueToString(self.0)) }.unwrap_or_default().trim())
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
