//! What constants hold and what instructions do.

use std::ffi::{c_char, c_int, c_void};

use super::from_words;
use crate::ir::sys::LLVMOpcode;
use crate::ir::sys::core::*;
use crate::ir::sys::prelude::{LLVMModuleRef, LLVMTypeRef, LLVMValueRef};
use crate::ir::{FloatPredicate, IntPredicate, Location, Module, Opcode, Type, Value, copy_text, view};

type TermSink = unsafe extern "C" fn(*mut c_void, LLVMValueRef, i64);

unsafe extern "C" {
    fn insitu_possible_bits(value: LLVMValueRef, module: LLVMModuleRef, words: *mut u64);
    fn insitu_demanded_bits(instruction: LLVMValueRef, words: *mut u64);
    fn insitu_integer_words(constant: LLVMValueRef, words: *mut u64);
    fn insitu_offset_terms(
        address: LLVMValueRef,
        module: LLVMModuleRef,
        state: *mut c_void,
        term: TermSink,
    ) -> bool;
    fn insitu_splat_bits(value: LLVMValueRef, words: *mut [u64; 2]) -> bool;
    fn insitu_has_equal_bits(instruction: LLVMValueRef) -> bool;
    fn insitu_fixed_contents(value: LLVMValueRef) -> LLVMValueRef;
    fn insitu_argument_alignment(call: LLVMValueRef, index: u32) -> u64;
    fn insitu_is_speculatable(instruction: LLVMValueRef) -> bool;
    fn insitu_call_reach(call: LLVMValueRef) -> u32;
    fn insitu_only_reads_argument(call: LLVMValueRef, index: u32) -> bool;
    fn insitu_evaluate(
        instruction: LLVMValueRef,
        operands: *const LLVMValueRef,
        count: usize,
    ) -> LLVMValueRef;
    fn insitu_read_constant(
        bytes: LLVMValueRef,
        ty: LLVMTypeRef,
        offset: i64,
        module: LLVMModuleRef,
    ) -> LLVMValueRef;
    fn insitu_access_tag(instruction: LLVMValueRef, length: *mut usize) -> *const c_char;
    fn insitu_is_member_access(instruction: LLVMValueRef) -> bool;
    fn insitu_source_element(argument: LLVMValueRef) -> c_int;
    fn insitu_inlined_at(
        at: LLVMValueRef,
        depth: u32,
        column: *mut u32,
        file: *mut *const c_char,
        length: *mut usize,
    ) -> u32;
}

/// The memory that a call may touch, according to its attributes.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub struct MemoryEffects {
    /// It may read through its arguments.
    pub reads_arguments: bool,
    /// It may write through its arguments.
    pub writes_arguments: bool,
    /// It may read any other memory.
    pub reads_elsewhere: bool,
    /// It may write any other memory.
    pub writes_elsewhere: bool,
}

/// The kind of number that the source code declares.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum SourceElement {
    /// An integer of this width.
    Integer(u32),
    /// A float of this width.
    Float(u32),
}

fn present(raw: LLVMValueRef) -> Option<Value> {
    (!raw.is_null()).then_some(Value(raw))
}

impl Value {
    /// Whether this is an instruction with this opcode.
    pub fn is(self, opcode: Opcode) -> bool {
        self.opcode() == Some(opcode)
    }

    /// The initial value of a global variable.
    pub fn initializer(self) -> Option<Value> {
        // SAFETY: the kind is checked.
        present(self.is_global_variable().then(|| unsafe { LLVMGetInitializer(self.0) })?)
    }

    /// Whether this is a global variable.
    pub fn is_global_variable(self) -> bool {
        self.is_a(LLVMIsAGlobalVariable)
    }

    /// Whether this is a global variable, a function or an alias.
    pub fn is_symbol(self) -> bool {
        self.is_a(LLVMIsAGlobalValue)
    }

    /// What an alias stands for; any other value itself.
    pub fn without_alias(self) -> Value {
        if self.is_a(LLVMIsAGlobalAlias) { self.operand(0).without_alias() } else { self }
    }

    /// Whether this is a global variable that is never written.
    pub fn is_read_only_global(self) -> bool {
        // SAFETY: the kind is checked.
        self.is_global_variable() && unsafe { LLVMIsGlobalConstant(self.0) } != 0
    }

    /// A constant array of bytes as text, without its final NUL characters.
    pub fn text(self) -> Option<String> {
        let mut length = 0;
        // SAFETY: the kind is checked; LLVM returns a string of `length` bytes.
        unsafe {
            (self.is_a(LLVMIsAConstantDataSequential) && LLVMIsConstantString(self.0) != 0)
                .then(|| copy_text(LLVMGetAsString(self.0, &mut length), length))
                .map(|text| text.trim_end_matches('\0').to_owned())
        }
    }

    /// Whether this is a constant global whose contents are known.
    pub fn is_constant_table(self) -> bool {
        self.fixed_contents().is_some()
    }

    /// The bits of an integer or float constant of at most 128 bits, or of the one in every lane of a vector.
    pub fn splat_bits(self) -> Option<u128> {
        let mut words = [0; 2];
        // SAFETY: a live handle, and room for two words.
        unsafe { insitu_splat_bits(self.0, &mut words) }.then(|| from_words(&words))
    }

    /// A scalar integer constant of at most 128 bits, zero-extended.
    pub fn unsigned_constant(self) -> Option<u128> {
        let mut words = [0; 2];
        (self.is_a(LLVMIsAConstantInt) && self.ty().int_width()? <= 128).then(|| {
            // SAFETY: the kind and the width are checked.
            unsafe { insitu_integer_words(self.0, words.as_mut_ptr()) };
            from_words(&words)
        })
    }

    /// A scalar integer constant of at most 128 bits, sign-extended.
    pub fn signed_constant(self) -> Option<i128> {
        let bits = self.unsigned_constant()?;
        let spare = 128 - self.ty().int_width()?;
        Some((bits << spare) as i128 >> spare)
    }

    /// A scalar float constant, rounded to a double.
    pub fn float_constant(self) -> Option<f64> {
        // SAFETY: the kind is checked.
        (self.is_a(LLVMIsAConstantFP) && self.ty().is_floating())
            .then(|| unsafe { LLVMConstRealGetDouble(self.0, &mut 0) })
    }

    /// Whether this is the constant whose bits are all zero.
    pub fn is_null(self) -> bool {
        // SAFETY: the kind is checked.
        self.is_constant() && unsafe { LLVMIsNull(self.0) } != 0
    }

    /// Whether this is `undef` or `poison`.
    pub fn is_undef(self) -> bool {
        self.is_a(LLVMIsAUndefValue)
    }

    /// The bits of an integer of at most 128 bits that LLVM cannot show to be zero.
    pub fn possible_bits(self, module: Module) -> Option<u128> {
        let mut words = [0; 2];
        (self.ty().int_width()? <= 128).then(|| {
            // SAFETY: an integer that fits into the two words.
            unsafe { insitu_possible_bits(self.0, module.0, words.as_mut_ptr()) };
            from_words(&words)
        })
    }

    /// The bits of an integer instruction, of at most 128, that anything depends on. This analyses the function.
    pub fn demanded_bits(self) -> Option<u128> {
        let mut words = [0; 2];
        (self.block().is_some() && self.ty().int_width()? <= 128).then(|| {
            // SAFETY: an instruction of a function, which fits into the two words.
            unsafe { insitu_demanded_bits(self.0, words.as_mut_ptr()) };
            from_words(&words)
        })
    }

    /// A `getelementptr`, instruction or constant, as a constant offset and indices with their scales in bytes.
    pub fn offset_terms(self, module: Module) -> Option<(i64, Vec<(Value, i64)>)> {
        type Terms = (i64, Vec<(Value, i64)>);
        unsafe extern "C" fn collect(state: *mut c_void, index: LLVMValueRef, scale: i64) {
            // SAFETY: the state is the `terms` below.
            let terms = unsafe { &mut *state.cast::<Terms>() };
            match present(index) {
                Some(index) => terms.1.push((index, scale)),
                None => terms.0 = scale,
            }
        }
        let mut terms = Terms::default();
        // SAFETY: the kinds are checked, and `terms` outlives the call.
        let known = unsafe {
            let constant =
                self.is_a(LLVMIsAConstantExpr) && LLVMGetConstOpcode(self.0) == LLVMOpcode::LLVMGetElementPtr;
            (constant || self.is(Opcode::GetElementPtr))
                && self.ty().is_pointer()
                && insitu_offset_terms(self.0, module.0, (&raw mut terms).cast(), collect)
        };
        known.then_some(terms)
    }

    /// The type that an `alloca` allocates or a `getelementptr` steps over.
    pub fn pointee_type(self) -> Option<Type> {
        let ask = match self.opcode()? {
            Opcode::Alloca => LLVMGetAllocatedType,
            Opcode::GetElementPtr => LLVMGetGEPSourceElementType,
            _ => return None,
        };
        // SAFETY: the opcode is checked.
        Some(Type(unsafe { ask(self.0) }))
    }

    /// The alignment of a load, a store or an `alloca`; 1 for anything else.
    pub fn access_alignment(self) -> u32 {
        let aligned = matches!(self.opcode(), Some(Opcode::Load | Opcode::Store | Opcode::Alloca));
        // SAFETY: the opcode is checked.
        if aligned { unsafe { LLVMGetAlignment(self.0) } } else { 1 }
    }

    /// The predicate of an `icmp`.
    pub fn int_predicate(self) -> Option<IntPredicate> {
        // SAFETY: the opcode is checked.
        self.is(Opcode::ICmp).then(|| unsafe { LLVMGetICmpPredicate(self.0) }.into())
    }

    /// The predicate of an `fcmp`.
    pub fn float_predicate(self) -> Option<FloatPredicate> {
        // SAFETY: the opcode is checked.
        self.is(Opcode::FCmp).then(|| unsafe { LLVMGetFCmpPredicate(self.0) }.into())
    }

    /// The indices of an `extractvalue` or `insertvalue`.
    pub fn member_path(self) -> Vec<u32> {
        if !matches!(self.opcode(), Some(Opcode::ExtractValue | Opcode::InsertValue)) {
            return Vec::new();
        }
        // SAFETY: the opcode is checked; LLVM returns an array of that many indices.
        unsafe { view(LLVMGetIndices(self.0), LLVMGetNumIndices(self.0) as usize) }.to_vec()
    }

    /// For each lane of a `shufflevector`, the lane of the joined operands that it takes, unless it is poison.
    pub fn shuffle_mask(self) -> Vec<Option<u32>> {
        if self.opcode() != Some(Opcode::ShuffleVector) {
            return Vec::new();
        }
        // SAFETY: a shuffle, and indices below the length of its mask.
        unsafe {
            (0..LLVMGetNumMaskElements(self.0))
                .map(|at| LLVMGetMaskValue(self.0, at).try_into().ok())
                .collect()
        }
    }

    /// The arguments of a call.
    pub fn call_arguments(self) -> Vec<Value> {
        // SAFETY: the opcode is checked.
        let count = if self.is(Opcode::Call) { unsafe { LLVMGetNumArgOperands(self.0) } } else { 0 };
        self.operands().take(count as usize).collect()
    }

    /// Whether this is one bit, or an instruction whose result is known to have all bits set or none.
    pub fn is_sign_splat(self) -> bool {
        // SAFETY: an integer instruction in a block.
        let is_known = || self.block().is_some() && unsafe { insitu_has_equal_bits(self.0) };
        self.ty().int_width().is_some_and(|width| width == 1 || is_known())
    }

    /// The contents of a global that neither the program nor the linker can change.
    pub fn fixed_contents(self) -> Option<Value> {
        // SAFETY: any live value will do.
        present(unsafe { insitu_fixed_contents(self.0) })
    }

    /// The alignment that a call promises for a pointer that it passes; 1 if it promises none.
    pub fn argument_alignment(self, index: usize) -> u64 {
        assert!(self.is(Opcode::Call) && index < self.call_arguments().len(), "{self} has no such argument");
        // SAFETY: the opcode and the index are checked.
        unsafe { insitu_argument_alignment(self.0, index as u32) }
    }

    /// The memory that a call may touch.
    pub fn memory_effects(self) -> MemoryEffects {
        // SAFETY: the opcode is checked.
        let bits = if self.is(Opcode::Call) { unsafe { insitu_call_reach(self.0) } } else { 0 };
        MemoryEffects {
            reads_arguments: bits & 1 != 0,
            writes_arguments: bits & 2 != 0,
            reads_elsewhere: bits & 4 != 0,
            writes_elsewhere: bits & 8 != 0,
        }
    }

    /// Whether a call is known not to write through one of its arguments.
    pub fn only_reads_argument(self, index: usize) -> bool {
        // SAFETY: a call with that argument.
        index < self.call_arguments().len() && unsafe { insitu_only_reads_argument(self.0, index as u32) }
    }

    /// Whether an instruction may run where it otherwise would not.
    pub fn is_speculatable(self) -> bool {
        // SAFETY: the kind is checked.
        self.block().is_some() && unsafe { insitu_is_speculatable(self.0) }
    }

    /// What an instruction gives for these constant operands, if LLVM can tell.
    pub fn evaluate(self, operands: &[Value]) -> Option<Value> {
        let fit = |(new, old): (&Value, Value)| new.is_constant() && new.ty() == old.ty();
        let valid = self.block().is_some()
            && !self.is(Opcode::Phi)
            && operands.len() == self.operand_count()
            && operands.iter().zip(self.operands()).all(fit);
        let raw: Vec<_> = operands.iter().map(|operand| operand.0).collect();
        // SAFETY: constants of the operands' types.
        present(valid.then(|| unsafe { insitu_evaluate(self.0, raw.as_ptr(), raw.len()) })?)
    }

    /// What a load of `ty` finds `offset` bytes into this constant.
    pub fn read_constant(self, ty: Type, offset: i64, module: Module) -> Option<Value> {
        // SAFETY: the kind is checked.
        present(self.is_constant().then(|| unsafe { insitu_read_constant(self.0, ty.0, offset, module.0) })?)
    }

    /// The C type that an access is tagged with for alias analysis, such as `double`.
    pub fn tbaa_type(self) -> Option<String> {
        let mut length = 0;
        // SAFETY: an instruction; LLVM returns a string of `length` bytes.
        let name =
            self.opcode().map(|_| unsafe { copy_text(insitu_access_tag(self.0, &mut length), length) })?;
        (!name.is_empty()).then_some(name)
    }

    /// Whether an access is tagged for alias analysis as one to a member of a structure.
    pub fn is_member_access(self) -> bool {
        // SAFETY: the kind is checked.
        self.opcode().is_some() && unsafe { insitu_is_member_access(self.0) }
    }

    /// The numbers that an argument is or points to, according to debug information.
    pub fn source_element(self) -> Option<SourceElement> {
        // SAFETY: the kind is checked.
        match self.is_argument().then(|| unsafe { insitu_source_element(self.0) })? {
            0 => None,
            width @ 1.. => Some(SourceElement::Integer(width.unsigned_abs())),
            width => Some(SourceElement::Float(width.unsigned_abs())),
        }
    }

    /// The calls that an instruction was inlined through, from the innermost.
    pub fn inlined_through(self) -> Vec<Location> {
        let place = |depth| {
            let (mut column, mut file, mut length) = (0, std::ptr::null(), 0);
            self.opcode()?;
            // SAFETY: an instruction; LLVM returns a string of `length` bytes.
            unsafe {
                let line = insitu_inlined_at(self.0, depth, &mut column, &mut file, &mut length);
                (line != 0).then(|| Location { file: copy_text(file, length), line, column })
            }
        };
        (0..).map_while(place).collect()
    }
}
