//! Delaying reductions by a constant modulus.
//!
//! A remainder that only sums and constant multiples separate from another by the same modulus can be left out,
//! if neither the old nor the new arithmetic can wrap. That is proved with an upper bound on each unsigned value.
//! Where a bound would overflow, an operand keeps its remainder. A conditional subtraction that completes a
//! reduction counts as a remainder.

use insitu_algebra::integers::Ranges;
use insitu_codegen::ir::{AnyLane, BasicBlock, Builder, Function, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::find::number;

/// The longest chain of operations that is looked through.
const DEEPEST: u32 = 128;

/// Leaves out inner remainders, and tells whether there were any.
pub(super) fn delay(function: Function) -> bool {
    let mut changed = false;
    let divides =
        |block: &BasicBlock| block.instructions().into_iter().filter_map(remainder).nth(1).is_some();
    for block in function.blocks().into_iter().filter(divides) {
        freeze_early(block);
        let mut delayer = Delayer::default();
        for outer in block.instructions() {
            let Some((operand, modulus)) = delayer.reduction(outer) else { continue };
            let relaxed = delayer.relax(operand, outer, modulus, DEEPEST);
            // Code that only subtracts conditionally gets no division.
            if relaxed.value != operand && (relaxed.saves_division || remainder(outer).is_some()) {
                let divisor = outer.ty().const_int(modulus);
                outer.replace_with(Builder::before(outer).binary(Opcode::URem, relaxed.value, divisor));
                changed = true;
            }
        }
    }
    changed
}

/// The operand and the constant modulus of a `urem`.
fn remainder(value: Value) -> Option<(Value, u128)> {
    let modulus = (value.opcode() == Some(Opcode::URem)).then(|| number(value.operand(1)))??;
    (modulus > 1).then(|| (value.operand(0), modulus))
}

/// Moves each `freeze` up to the values that the arithmetic before it starts from. No bound passes a `freeze`,
/// which may turn poison into any number.
fn freeze_early(block: BasicBlock) {
    let instructions = block.instructions();
    let (mut cone, mut frozen) = (FxHashSet::default(), FxHashMap::default());
    let is_total = |value: Value| match value.opcode() {
        Some(
            Opcode::Add
            | Opcode::Mul
            | Opcode::And
            | Opcode::ZExt
            | Opcode::Trunc
            | Opcode::ICmp
            | Opcode::Select,
        ) => true,
        Some(Opcode::Shl | Opcode::LShr) => {
            number(value.operand(1)).is_some_and(|amount| amount < largest(value).count_ones().into())
        }
        _ => remainder(value).is_some(),
    };
    let is_passed = |value: Value| {
        value.block() == Some(block) && value.ty().scalar().int_width().is_some() && is_total(value)
    };
    for &instruction in instructions.iter().rev() {
        if instruction.opcode() == Some(Opcode::Freeze) && is_passed(instruction.operand(0)) {
            cone.insert(instruction.operand(0));
            instruction.replace_with(instruction.operand(0));
        } else if cone.contains(&instruction) {
            cone.extend(instruction.operands().filter(|&operand| is_passed(operand)));
        }
    }
    for instruction in instructions.into_iter().filter(|instruction| cone.contains(instruction)) {
        instruction.drop_poison_flags();
        for (at, operand) in instruction.operands().enumerate() {
            if !cone.contains(&operand) && !operand.is_well_defined() {
                let source =
                    frozen.entry(operand).or_insert_with(|| Builder::before(instruction).freeze(operand));
                instruction.set_operand(at, *source);
            }
        }
    }
}

fn largest(value: Value) -> u128 {
    Ranges::largest(AnyLane(value))
}

/// A value, and a number that it does not exceed.
#[derive(Clone, Copy)]
struct Bounded {
    value: Value,
    bound: u128,
    /// Whether a `urem` has been left out on the way to it.
    saves_division: bool,
}

#[derive(Default)]
struct Delayer {
    ranges: Ranges<AnyLane>,
    relaxed: FxHashMap<(Value, u128), Bounded>,
}

impl Delayer {
    /// The operand and the modulus of a remainder in either form.
    fn reduction(&mut self, value: Value) -> Option<(Value, u128)> {
        self.ranges.remainder(AnyLane(value)).map(|(operand, modulus)| (operand.0, modulus))
    }

    fn kept(&mut self, value: Value) -> Bounded {
        Bounded { value, bound: self.ranges.bound(AnyLane(value)), saves_division: false }
    }

    /// A value congruent to `value` with fewer remainders in it. New instructions go in front of `outer`.
    fn relax(&mut self, value: Value, outer: Value, by: u128, depth: u32) -> Bounded {
        if let Some(&known) = self.relaxed.get(&(value, by)) {
            return known;
        }
        let kept = self.kept(value);
        let relaxed = match value.opcode().filter(|_| depth > 0 && value.block() == outer.block()) {
            Some(opcode @ (Opcode::URem | Opcode::Select)) => {
                let inner = self.reduction(value).filter(|&(_, modulus)| modulus == by);
                let inner = inner.map(|(operand, _)| self.relax(operand, outer, by, depth - 1));
                inner.map(|it| Bounded { saves_division: it.saves_division || opcode == Opcode::URem, ..it })
            }
            Some(Opcode::ZExt) => self.unconverted(value).map(|wide| self.relax(wide, outer, by, depth - 1)),
            Some(Opcode::Add | Opcode::Mul | Opcode::Shl) => self.relax_operands(value, outer, by, depth - 1),
            _ => None,
        };
        *self.relaxed.entry((value, by)).or_insert(relaxed.unwrap_or(kept))
    }

    /// The value that an extension restores, if the truncation before it lost nothing.
    fn unconverted(&mut self, extension: Value) -> Option<Value> {
        let narrow = Some(extension.operand(0)).filter(|narrow| narrow.opcode() == Some(Opcode::Trunc))?;
        Some(narrow.operand(0))
            .filter(|&wide| wide.ty() == extension.ty() && self.kept(wide).bound <= largest(narrow))
    }

    fn relax_operands(&mut self, operation: Value, outer: Value, by: u128, depth: u32) -> Option<Bounded> {
        let old = [0, 1].map(|at| self.kept(operation.operand(at)));
        Ranges::combined(AnyLane(operation), old[0].bound, old[1].bound)?;
        let new = old.map(|operand| self.relax(operand.value, outer, by, depth));
        let fitting = |[left, right]: [Bounded; 2]| {
            Some((left, right, Ranges::combined(AnyLane(operation), left.bound, right.bound)?))
        };
        let (left, right, bound) = [new, [new[0], old[1]], [old[0], new[1]]].into_iter().find_map(fitting)?;
        let opcode =
            operation.opcode().filter(|_| (left.value, right.value) != (old[0].value, old[1].value))?;
        let value = Builder::before(outer).binary(opcode, left.value, right.value);
        Some(Bounded { value, bound, saves_division: left.saves_division || right.saves_division })
    }
}
