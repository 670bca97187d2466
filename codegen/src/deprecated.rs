//! Former names of public items, kept for the programs that use them.

#![allow(missing_docs, reason = "each deprecation names the item that has the documentation")]

use crate::ir::inspect::{Evolution, MemoryEffects};
use crate::ir::{
    Aliases, BasicBlock, Builder, FloatPredicate, Function, FunctionClone, IntPredicate, Type, Value,
};

#[deprecated = "use `MemoryEffects`"]
pub type CallReach = MemoryEffects;

/// Alias analysis of one function.
#[deprecated = "use `Aliases`"]
pub type Overlaps = Aliases;

impl Aliases {
    /// Whether two instructions may touch the same memory.
    #[deprecated = "use `may_alias`"]
    pub fn may_overlap(&self, first: Value, second: Value) -> bool {
        self.may_alias(first, second)
    }
}

impl Value {
    #[deprecated = "use `is_null`"]
    pub fn is_all_zero(self) -> bool {
        self.is_null()
    }

    #[deprecated = "use `is_undef`"]
    pub fn is_unspecified(self) -> bool {
        self.is_undef()
    }

    #[deprecated = "use `shuffle_mask`"]
    pub fn lane_sources(self) -> Vec<Option<u32>> {
        self.shuffle_mask()
    }

    #[deprecated = "use `is_sign_splat`"]
    pub fn is_all_or_nothing(self) -> bool {
        self.is_sign_splat()
    }

    #[deprecated = "use `memory_effects`"]
    pub fn call_reach(self) -> MemoryEffects {
        self.memory_effects()
    }

    #[deprecated = "use `is_speculatable`"]
    pub fn may_run_early(self) -> bool {
        self.is_speculatable()
    }

    #[deprecated = "use `tbaa_type`"]
    pub fn access_tag(self) -> Option<String> {
        self.tbaa_type()
    }

    /// Whether this is an `icmp ult`.
    #[deprecated = "use `int_predicate`"]
    pub fn is_unsigned_less(self) -> bool {
        self.int_predicate() == Some(IntPredicate::ULT)
    }
}

impl Type {
    #[deprecated = "use `is_scalar`"]
    pub fn is_single(self) -> bool {
        self.is_scalar()
    }

    /// The vector of `lanes` values of this type's element.
    #[deprecated = "use `vector_of`"]
    pub fn packed(self, lanes: u32) -> Type {
        self.scalar().vector_of(lanes)
    }
}

impl Builder {
    #[deprecated = "use `position_at_end`"]
    pub fn continue_in(&self, block: BasicBlock) {
        self.position_at_end(block)
    }

    #[deprecated = "use `clone_instruction`"]
    pub fn replicate(&self, instruction: Value, map: impl FnMut(Value) -> Value) -> Value {
        self.clone_instruction(instruction, map)
    }

    #[deprecated = "use `alloca`"]
    pub fn stack_slot(&self, ty: Type, alignment: u32) -> Value {
        self.alloca(ty, alignment)
    }

    #[deprecated = "use `load`"]
    pub fn read(&self, ty: Type, address: Value) -> Value {
        self.load(ty, address)
    }

    #[deprecated = "use `load_aligned`"]
    pub fn read_aligned(&self, ty: Type, address: Value, alignment: u32) -> Value {
        self.load_aligned(ty, address, alignment)
    }

    #[deprecated = "use `store`"]
    pub fn write(&self, value: Value, address: Value) -> Value {
        self.store(value, address)
    }

    #[deprecated = "use `store_aligned`"]
    pub fn write_aligned(&self, value: Value, address: Value, alignment: u32) -> Value {
        self.store_aligned(value, address, alignment)
    }

    #[deprecated = "use `gep`"]
    pub fn element_address(&self, ty: Type, base: Value, index: Value) -> Value {
        self.gep(ty, base, index)
    }

    #[deprecated = "use `ptr_add`"]
    pub fn byte_address(&self, base: Value, bytes: u64) -> Value {
        self.ptr_add(base, bytes)
    }

    #[deprecated = "use `memset_zero`"]
    pub fn clear_bytes(&self, address: Value, length: Value) -> Value {
        self.memset_zero(address, length)
    }

    #[deprecated = "use `memcpy`"]
    pub fn copy_bytes(&self, to: Value, from: Value, length: Value) -> Value {
        self.memcpy(to, from, length)
    }

    #[deprecated = "use `icmp`"]
    pub fn compare(&self, predicate: IntPredicate, left: Value, right: Value) -> Value {
        self.icmp(predicate, left, right)
    }

    #[deprecated = "use `fcmp`"]
    pub fn compare_floats(&self, predicate: FloatPredicate, left: Value, right: Value) -> Value {
        self.fcmp(predicate, left, right)
    }

    #[deprecated = "use `select`"]
    pub fn choose(&self, condition: Value, then: Value, otherwise: Value) -> Value {
        self.select(condition, then, otherwise)
    }

    #[deprecated = "use `int_cast`"]
    pub fn resize(&self, value: Value, to: Type, signed: bool) -> Value {
        self.int_cast(value, to, signed)
    }

    #[deprecated = "use `phi`"]
    pub fn empty_phi(&self, ty: Type) -> Value {
        self.phi(ty)
    }

    #[deprecated = "use `br`"]
    pub fn jump(&self, to: BasicBlock) -> Value {
        self.br(to)
    }

    #[deprecated = "use `cond_br`"]
    pub fn branch(&self, condition: Value, then: BasicBlock, otherwise: BasicBlock) -> Value {
        self.cond_br(condition, then, otherwise)
    }

    #[deprecated = "use `ret`"]
    pub fn leave(&self, result: Option<Value>) -> Value {
        self.ret(result)
    }

    #[deprecated = "use `or`"]
    pub fn either(&self, first: Value, second: Value) -> Value {
        self.or(first, second)
    }

    #[deprecated = "use `bitcast`"]
    pub fn reinterpret(&self, value: Value, to: Type) -> Value {
        self.bitcast(value, to)
    }

    #[deprecated = "use `shuffle`"]
    pub fn pick_lanes(&self, first: Value, second: Value, lanes: &[u32]) -> Value {
        self.shuffle(first, second, lanes)
    }

    /// `vector` with `element` in one lane.
    #[deprecated = "use `with_member`"]
    pub fn put_lane(&self, vector: Value, element: Value, lane: u32) -> Value {
        self.with_member(vector, lane, element)
    }

    /// One lane of a vector.
    #[deprecated = "use `member`"]
    pub fn take_lane(&self, vector: Value, lane: u32) -> Value {
        self.member(vector, lane)
    }
}

#[deprecated = "use `FunctionClone`"]
pub type Draft = FunctionClone;

impl Function {
    #[deprecated = "use `can_clone`"]
    pub fn can_fork(self) -> bool {
        self.can_clone()
    }

    #[deprecated = "use `clone_function`"]
    pub fn fork(self) -> FunctionClone {
        self.clone_function()
    }

    #[deprecated = "use `add_attribute`"]
    pub fn add_keyword(self, name: &str) {
        self.add_attribute(name)
    }

    #[deprecated = "use `add_alias_scopes`"]
    pub fn keep_apart(self, accesses: &[(Value, u32)]) {
        self.add_alias_scopes(accesses)
    }
}

impl BasicBlock {
    #[deprecated = "use `remove_predecessor`"]
    pub fn forget_predecessor(self, old: BasicBlock) {
        self.remove_predecessor(old)
    }
}

impl Evolution {
    #[deprecated = "use `max_backedge_count`"]
    pub fn most_repeats(&self, header: BasicBlock) -> Option<u64> {
        self.max_backedge_count(header)
    }

    #[deprecated = "use `backedge_count`"]
    pub fn repeats(&self, header: BasicBlock, exiting: &[BasicBlock]) -> Option<Value> {
        self.backedge_count(header, exiting)
    }
}

/// Whether a triple names an Arm core that has only Thumb-1: two addresses, and eight registers that most
/// instructions can name.
#[deprecated = "use `Processor`"]
pub fn is_thumb1(triple: &str) -> bool {
    let architecture = triple.split('-').next().unwrap_or_default();
    ["v6m", "v8m.base"].iter().any(|name| architecture.ends_with(name))
}
