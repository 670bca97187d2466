//! Cheap signs that a function would have a linear block in another form.
//!
//! A loop hides a matrix when data is multiplied, masked or selected by a value that depends on nothing but
//! loop counters and constant tables. Vector code hides one behind its shuffles and reductions.

use insitu_codegen::ir::{Opcode, Value};
use rustc_hash::FxHashSet;

use super::decode::{is_additive, number};

/// The longest loop, in iterations, that is taken for a dimension of a matrix.
const LONGEST_DIMENSION: u128 = 256;

/// What other forms of a function may be worth making.
#[derive(Clone, Debug, Default)]
pub struct Hints {
    /// The counters of the loops in which data meets a coefficient that depends on such counters alone.
    pub counters: Vec<Value>,
    /// Whether a basic block has many vector sums, together with operations across lanes.
    pub crosses_lanes: bool,
    /// Whether sums go on beyond a change of width or a remainder.
    pub changes_width: bool,
}

/// What one basic block has of sums and of operations across lanes.
#[derive(Default)]
struct Tally {
    sums: u32,
    lane_sums: u32,
    crossings: u32,
}

impl Tally {
    fn add_sum(&mut self, of: Value) {
        self.sums += 1;
        self.lane_sums += of.ty().lanes().unwrap_or(0);
    }

    fn add(&mut self, instruction: Value, opcode: Opcode) {
        match opcode {
            _ if is_additive(opcode) => self.add_sum(instruction),
            Opcode::ShuffleVector | Opcode::InsertElement | Opcode::ExtractElement => self.crossings += 1,
            Opcode::Call => match instruction.intrinsic().as_deref() {
                Some("llvm.vector.reduce.add" | "llvm.vector.reduce.xor" | "llvm.vector.reduce.fadd") => {
                    self.add_sum(instruction.operand(instruction.operand_count() - 2));
                    self.crossings += 2;
                }
                Some("llvm.fmuladd" | "llvm.fma") => self.add_sum(instruction),
                _ => {}
            },
            _ => {}
        }
    }
}

impl Hints {
    /// The hints of a function's instructions, in their order.
    pub(super) fn of(instructions: &[Value]) -> Self {
        let (mut hints, mut sums, mut conversions) = (Self::default(), 0, 0);
        let mut counters = FxHashSet::default();
        for block in instructions.split_inclusive(|instruction| instruction.next().is_none()) {
            let mut tally = Tally::default();
            for (&instruction, opcode) in block.iter().filter_map(|value| Some((value, value.opcode()?))) {
                match opcode {
                    Opcode::SExt | Opcode::ZExt | Opcode::Trunc | Opcode::URem => {
                        conversions += u32::from(lies_between_sums(instruction));
                    }
                    Opcode::Phi => counters.extend(is_short_counter(instruction).then_some(instruction)),
                    _ => tally.add(instruction, opcode),
                }
            }
            hints.crosses_lanes |= tally.lane_sums >= 32 && tally.crossings >= 8;
            sums += tally.sums;
        }
        if !counters.is_empty() && sums >= 2 {
            hints.counters = tabulated(instructions, counters);
        }
        Self { changes_width: conversions >= 2, ..hints }
    }
}

fn is_arithmetic(value: Value) -> bool {
    value.opcode().is_some_and(|opcode| is_additive(opcode) || matches!(opcode, Opcode::Mul | Opcode::Shl))
}

fn lies_between_sums(conversion: Value) -> bool {
    is_arithmetic(conversion.operand(0)) && conversion.users().any(is_arithmetic)
}

/// Whether a phi starts at a constant, steps by one, and is compared with a small constant.
fn is_short_counter(phi: Value) -> bool {
    if phi.operand_count() != 2 || phi.ty().scalar().int_width().is_none() {
        return false;
    }
    let Some(next) = phi.operands().find(|value| !value.is_constant()) else { return false };
    let steps = next.opcode() == Some(Opcode::Add) && next.operand(0) == phi && next.operand(1).is_constant();
    let bounds = |user: Value| {
        user.opcode() == Some(Opcode::ICmp)
            && number(user.operand(1)).is_some_and(|end| end <= LONGEST_DIMENSION)
    };
    let in_lanes = phi.ty().lanes().is_some();
    steps
        && phi.operands().any(Value::is_constant)
        && (in_lanes || phi.users().chain(next.users()).any(bounds))
}

/// Of `fixed`, which holds counters, those from which a table entry is computed that is applied to data.
fn tabulated(instructions: &[Value], mut fixed: FxHashSet<Value>) -> Vec<Value> {
    let (mut pending, mut terms) = (Vec::new(), 0);
    let mut irregular = FxHashSet::default();
    for &instruction in instructions.iter().filter(|value| value.opcode() != Some(Opcode::Phi)) {
        if !instruction.operands().any(|operand| fixed.contains(&operand)) {
            continue;
        }
        let is_known = |operand: Value| {
            let is_table = operand.is_constant_table() || operand.as_function().is_some();
            fixed.contains(&operand) || operand.is_constant() && (is_table || !operand.ty().is_pointer())
        };
        let tainted = instruction.operands().any(|operand| irregular.contains(&operand));
        if instruction.operands().all(is_known) {
            fixed.insert(instruction);
            if tainted || looks_up(instruction) {
                irregular.insert(instruction);
            }
        } else if tainted && applies(instruction, &irregular) {
            pending.extend(instruction.operands().filter(|operand| irregular.contains(operand)));
            terms += instruction.ty().lanes().unwrap_or(1);
        }
    }
    let mut counters = Vec::new();
    while let Some(value) = pending.pop() {
        match (fixed.remove(&value), value.opcode()) {
            (true, Some(Opcode::Phi)) => counters.push(value),
            (true, _) => pending.extend(value.operands()),
            (false, _) => {}
        }
    }
    // One product in one loop is a table look-up, not a matrix.
    if counters.len() >= 2 || terms >= 2 { counters } else { Vec::new() }
}

/// Whether an instruction reads a table: in memory, in the bits of a constant, or behind a call.
fn looks_up(instruction: Value) -> bool {
    match instruction.opcode() {
        Some(Opcode::Load | Opcode::Call) => true,
        Some(Opcode::LShr) => instruction.operand(0).is_constant(),
        Some(Opcode::And) => {
            let bit = instruction.operand(0);
            bit.opcode() == Some(Opcode::Shl) && bit.operand(0).is_constant()
        }
        _ => false,
    }
}

/// Whether an instruction scales, masks or selects by one of `coefficients`.
fn applies(instruction: Value, coefficients: &FxHashSet<Value>) -> bool {
    match instruction.opcode() {
        Some(Opcode::Mul | Opcode::FMul | Opcode::And | Opcode::Select | Opcode::Br) => true,
        Some(Opcode::Call) => {
            matches!(instruction.intrinsic().as_deref(), Some("llvm.fmuladd" | "llvm.fma"))
                && instruction.operands().take(2).any(|factor| coefficients.contains(&factor))
        }
        _ => false,
    }
}
