//! What finding and rewriting linear blocks asks of LLVM: wide constants, effects, addresses, aliasing,
//! loops and the lanes of vectors.

use std::ffi::c_void;

use super::builder::UNNAMED;
use super::sys::LLVMIntPredicate;
use super::sys::core::*;
use super::sys::prelude::{LLVMBasicBlockRef, LLVMValueRef};
use super::{BasicBlock, Builder, Function, Opcode, Type, Value};

type LoopVisitor = extern "C" fn(*mut c_void, LLVMBasicBlockRef, u32, LLVMBasicBlockRef);

unsafe extern "C" {
    fn insitu_linear_constant(value: LLVMValueRef, words: *mut [u64; 2]) -> bool;
    fn insitu_linear_effect(instruction: LLVMValueRef) -> i32;
    fn insitu_linear_address(access: LLVMValueRef, offset: *mut i64, size: *mut u64) -> LLVMValueRef;
    fn insitu_linear_is_table(value: LLVMValueRef) -> bool;
    fn insitu_linear_sweep(function: LLVMValueRef);
    fn insitu_linear_aliases(function: LLVMValueRef) -> *mut c_void;
    fn insitu_linear_drop_aliases(state: *mut c_void);
    fn insitu_linear_overlap(state: *mut c_void, first: LLVMValueRef, second: LLVMValueRef) -> bool;
    fn insitu_linear_loops(function: LLVMValueRef, sink: *mut c_void, visit: LoopVisitor);
    fn insitu_linear_unroll(header: LLVMBasicBlockRef) -> bool;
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

/// A natural loop.
#[derive(Clone, Debug)]
pub struct NaturalLoop {
    /// Its blocks, those of inner loops too. The header comes first.
    pub blocks: Vec<BasicBlock>,
    /// How often the header runs, if that is a constant.
    pub trips: Option<u32>,
}

impl Value {
    /// The bits of an integer or float constant of at most 128 bits, or of the one in every lane of a vector.
    pub fn splat_bits(self) -> Option<u128> {
        let mut words = [0; 2];
        // SAFETY: a live handle, and room for two words.
        unsafe { insitu_linear_constant(self.0, &mut words) }
            .then(|| u128::from(words[1]) << 64 | u128::from(words[0]))
    }

    /// The effect of an instruction. Other values are pure.
    pub fn effect(self) -> Effect {
        // SAFETY: the kind is checked.
        match self.opcode().map(|_| unsafe { insitu_linear_effect(self.0) }) {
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
        let base = self.block().map(|_| unsafe { insitu_linear_address(self.0, &mut offset, &mut size) })?;
        (!base.is_null()).then_some(Footprint { base: Value(base), offset, size })
    }

    /// Whether this is a constant global whose contents are known.
    pub fn is_constant_table(self) -> bool {
        // SAFETY: a live handle.
        unsafe { insitu_linear_is_table(self.0) }
    }

    /// Whether this is an `icmp ult`.
    pub fn is_unsigned_less(self) -> bool {
        // SAFETY: the opcode is checked.
        self.opcode() == Some(Opcode::ICmp)
            && unsafe { LLVMGetICmpPredicate(self.0) } == LLVMIntPredicate::LLVMIntULT
    }

    /// For each lane of a `shufflevector`, the lane of the joined operands that it takes, unless it is poison.
    pub fn lane_sources(self) -> Vec<Option<u32>> {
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
}

impl Type {
    /// The vector of `lanes` values of this scalar type.
    pub fn packed(self, lanes: u32) -> Type {
        // SAFETY: a live handle.
        Type(unsafe { LLVMVectorType(self.scalar().0, lanes) })
    }

    /// The integer type of this width, in the same context.
    pub fn sibling_integer(self, bits: u32) -> Type {
        // SAFETY: a live handle.
        Type(unsafe { LLVMIntTypeInContext(LLVMGetTypeContext(self.0), bits) })
    }
}

impl Builder {
    /// `vector` with `element` in one lane.
    pub fn put_lane(&self, vector: Value, element: Value, lane: u32) -> Value {
        let index = element.ty().sibling_integer(32).const_int(lane.into());
        // SAFETY: live handles; the verifier checks their types.
        Value(unsafe { LLVMBuildInsertElement(self.raw, vector.0, element.0, index.0, UNNAMED) })
    }

    /// One lane of a vector.
    pub fn take_lane(&self, vector: Value, lane: u32) -> Value {
        let index = vector.ty().sibling_integer(32).const_int(lane.into());
        // SAFETY: live handles; the verifier checks their types.
        Value(unsafe { LLVMBuildExtractElement(self.raw, vector.0, index.0, UNNAMED) })
    }

    /// The vector of the chosen lanes of `first` and `second`, numbered through both.
    pub fn pick_lanes(&self, first: Value, second: Value, lanes: &[u32]) -> Value {
        let index = first.ty().sibling_integer(32);
        let mut mask: Vec<_> = lanes.iter().map(|&lane| index.const_int(lane.into()).0).collect();
        // SAFETY: live handles, and an array of constants with its length.
        unsafe {
            let mask = LLVMConstVector(mask.as_mut_ptr(), lanes.len() as u32);
            Value(LLVMBuildShuffleVector(self.raw, first.0, second.0, mask, UNNAMED))
        }
    }
}

impl Function {
    /// Deletes every instruction that has no effect and that nothing else needs.
    pub fn sweep(self) {
        // SAFETY: a live handle.
        unsafe { insitu_linear_sweep(self.0) }
    }

    /// The loops, each before those inside it.
    pub fn natural_loops(self) -> Vec<NaturalLoop> {
        extern "C" fn visit(sink: *mut c_void, header: LLVMBasicBlockRef, trips: u32, at: LLVMBasicBlockRef) {
            // SAFETY: `sink` is the vector below, which nothing else touches during the call.
            let loops = unsafe { &mut *sink.cast::<Vec<NaturalLoop>>() };
            match loops.last_mut() {
                Some(last) if last.blocks[0].0 == header => last.blocks.push(BasicBlock(at)),
                _ => loops
                    .push(NaturalLoop { blocks: vec![BasicBlock(at)], trips: (trips > 0).then_some(trips) }),
            }
        }
        let mut loops: Vec<NaturalLoop> = Vec::new();
        if !self.is_declaration() {
            // SAFETY: a definition, and the sink that `visit` expects.
            unsafe { insitu_linear_loops(self.0, (&raw mut loops).cast(), visit) }
        }
        loops
    }
}

impl NaturalLoop {
    /// Replaces the loop by copies of its body, if it can. Either way, handles into the function end.
    pub fn unroll(self) -> bool {
        // SAFETY: a live handle.
        unsafe { insitu_linear_unroll(self.blocks[0].0) }
    }
}

/// Alias analysis of one function, valid while its control flow stays as it is.
pub struct Overlaps(*mut c_void);

impl Overlaps {
    /// The analysis of a function.
    ///
    /// # Panics
    /// If it has no body.
    pub fn new(function: Function) -> Self {
        assert!(!function.is_declaration(), "a declaration touches no memory");
        // SAFETY: a definition; `drop` frees the state.
        Self(unsafe { insitu_linear_aliases(function.0) })
    }

    /// Whether two instructions of one basic block may touch the same memory.
    pub fn may_overlap(&self, first: Value, second: Value) -> bool {
        let instructions = first.block().is_some() && second.block().is_some();
        // SAFETY: our state, and the kinds are checked.
        instructions && unsafe { insitu_linear_overlap(self.0, first.0, second.0) }
    }
}

impl Drop for Overlaps {
    fn drop(&mut self) {
        // SAFETY: the state is ours.
        unsafe { insitu_linear_drop_aliases(self.0) }
    }
}
