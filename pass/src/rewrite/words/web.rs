//! Webs: the connected sets of bitwise operations, constant rotations and phis of one width.
//!
//! A web treats every bit position alike. So its values may be held in any arrangement of their bits, as long as
//! they are converted where they enter and leave it.

use insitu_codegen::ir::{BasicBlock, Builder, Function, Opcode, Value};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

/// How often a loop is taken to run if its count is not a constant. Few ciphers have fewer rounds.
const UNKNOWN_TRIPS: u32 = 8;

/// An instruction that can belong to a web.
#[derive(Clone, Copy)]
pub(super) enum Gate {
    Bitwise { opcode: Opcode, operands: [Value; 2] },
    Rotate { source: Value, left: u32 },
    Phi,
}

impl Gate {
    /// An `or disjoint` is no gate: it assembles a word, which the back end may do with a single load.
    pub(super) fn of(value: Value) -> Option<Self> {
        let width = value.ty().int_width().filter(|width| matches!(width, 32 | 64))?;
        match value.opcode().filter(|_| value.ty().lanes().is_none())? {
            opcode @ (Opcode::And | Opcode::Or | Opcode::Xor) if !value.is_disjoint() => {
                Some(Gate::Bitwise { opcode, operands: [value.operand(0), value.operand(1)] })
            }
            Opcode::Phi => Some(Gate::Phi),
            Opcode::Call if value.operand_count() == 4 && value.operand(0) == value.operand(1) => {
                let amount = (value.operand(2).as_u64()? % u64::from(width)) as u32;
                let left = match value.intrinsic()?.as_str() {
                    "llvm.fshl" => amount,
                    "llvm.fshr" => (width - amount) % width,
                    _ => return None,
                };
                Some(Gate::Rotate { source: value.operand(0), left })
            }
            _ => None,
        }
    }
}

pub(super) fn is_rotation(value: Value) -> bool {
    matches!(Gate::of(value), Some(Gate::Rotate { .. }))
}

pub(super) fn is_not(value: Value) -> bool {
    value.is(Opcode::Xor) && value.operand(1).signed_constant() == Some(-1)
}

/// Whether a value is a `not` that all its users do for free, as `bic` or `orn`.
pub(super) fn is_absorbed_not(value: Value) -> bool {
    let absorbs =
        |user| matches!(Gate::of(user), Some(Gate::Bitwise { opcode: Opcode::And | Opcode::Or, .. }));
    is_not(value) && value.users().all(absorbs)
}

/// The amount of a shift by a constant that is in range.
pub(super) fn shift_amount(value: Value) -> Option<u32> {
    let is_shift = matches!(value.opcode()?, Opcode::Shl | Opcode::LShr | Opcode::AShr);
    let amount = is_shift.then(|| value.operand(1).as_u64())??;
    (amount < value.ty().int_width()?.into()).then_some(amount as u32)
}

/// The operands that an instruction computes with: those of a call without the callee.
pub(super) fn inputs(instruction: Value) -> impl Iterator<Item = Value> {
    instruction.operands().take(instruction.operand_count() - usize::from(instruction.is(Opcode::Call)))
}

/// Rotates a word, or each lane of a vector, to the left.
pub(super) fn rotate(builder: &Builder, value: Value, left: u32) -> Value {
    let ty = value.ty();
    let width = ty.scalar().int_width().expect("an integer");
    match (left % width, value.splat_bits()) {
        (0, _) => value,
        (left, Some(bits)) => ty.const_int((bits << left | bits >> (width - left)) & ((1 << width) - 1)),
        (left, None) => builder.intrinsic("llvm.fshl", &[ty], &[value, value, ty.const_int(left.into())]),
    }
}

pub(super) fn invert(builder: &Builder, word: Value) -> Value {
    builder.binary(Opcode::Xor, word, word.ty().const_int((1 << word.ty().int_width().expect("a word")) - 1))
}

/// The lower and the upper half of a 64-bit word.
pub(super) fn split(builder: &Builder, word: Value) -> [Value; 2] {
    let upper = builder.binary(Opcode::LShr, word, word.ty().const_int(32));
    [word, upper].map(|part| builder.cast(Opcode::Trunc, part, word.ty().sibling_integer(32)))
}

/// The 64-bit word with these halves.
pub(super) fn join(builder: &Builder, halves: [Value; 2]) -> Value {
    let ty = halves[0].ty().sibling_integer(64);
    let [lower, upper] = halves.map(|half| builder.cast(Opcode::ZExt, half, ty));
    builder.binary(Opcode::Or, builder.binary(Opcode::Shl, upper, ty.const_int(32)), lower)
}

/// A builder that inserts right behind the definition of an argument or of an instruction that is no phi.
pub(super) fn builder_behind(value: Value, function: Function) -> Builder {
    let first = || function.blocks()[0].instructions()[0];
    Builder::before(if value.opcode().is_some() { value.next().expect("no terminator") } else { first() })
}

/// A function's basic blocks in reverse postorder, with how often each is estimated to run.
pub(super) struct Flow {
    pub function: Function,
    order: Vec<BasicBlock>,
    weights: FxHashMap<BasicBlock, f64>,
}

impl Flow {
    /// There is none if a block is unreachable or ends in a call: a conversion would have no place there.
    pub(super) fn of(function: Function) -> Option<Self> {
        use Opcode::{Br, Return, Switch, Unreachable};
        let (blocks, order) = (function.blocks(), function.reverse_postorder());
        let is_plain = |block: &BasicBlock| {
            matches!(block.terminator().and_then(Value::opcode), Some(Br | Switch | Return | Unreachable))
        };
        if order.len() < blocks.len() || !order.iter().all(is_plain) {
            return None;
        }
        let mut weights: FxHashMap<_, _> = order.iter().map(|&block| (block, 1.0)).collect();
        for found in function.natural_loops() {
            for block in found.blocks {
                *weights.get_mut(&block)? *= f64::from(found.trips.unwrap_or(UNKNOWN_TRIPS));
            }
        }
        Some(Flow { function, order, weights })
    }

    /// The instructions as they are now. Each but a phi comes after its operands.
    pub(super) fn instructions(&self) -> Vec<Value> {
        self.order.iter().flat_map(|block| block.instructions()).collect()
    }

    pub(super) fn block_weight(&self, block: BasicBlock) -> f64 {
        self.weights[&block]
    }

    /// How often a value is computed.
    pub(super) fn weight(&self, value: Value) -> f64 {
        value.block().map_or(1.0, |block| self.block_weight(block))
    }

    /// The webs of this width that have a rotation, each in the order of [`Self::instructions`].
    pub(super) fn webs(&self, width: u32) -> Vec<Vec<Value>> {
        let mut gates = self.instructions();
        gates.retain(|&each| each.ty().int_width() == Some(width) && Gate::of(each).is_some());
        let numbers: FxHashMap<Value, usize> = gates.iter().copied().zip(0..).collect();
        let mut sets = UnionFind::new(gates.len());
        for (number, gate) in gates.iter().enumerate() {
            for other in gate.operands().filter_map(|operand| numbers.get(&operand)) {
                sets.union(number, *other);
            }
        }
        let mut webs = vec![Vec::new(); gates.len()];
        gates.iter().zip(sets.into_labeling()).for_each(|(&gate, label)| webs[label].push(gate));
        webs.retain(|web| web.iter().any(|&gate| is_rotation(gate)));
        webs
    }
}
