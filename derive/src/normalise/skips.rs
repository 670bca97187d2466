//! Drops a test for zero that only saves work, as in BLAS's `if (t != 0) y[i] += t * a[i]`.
//!
//! The test may go if the code that it skips would change nothing when t is zero: each store writes back what is
//! there, and each value that leaves the code is the one that the other way gives.

use insitu_codegen::ir::{FloatPredicate, IntPredicate, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::alike::is_alike;
use crate::cfg::Cfg;
use crate::library;

/// Values are followed through so many operations.
const DEPTH: u32 = 64;
/// Phis are evaluated once for each guess, so the number of all evaluations is bounded too.
const BUDGET: usize = 20_000;

/// What a value is when the tested ones are zero.
#[derive(Clone, Copy, PartialEq)]
enum Reduced {
    Zero,
    Same(Value),
}

/// Evaluates skipped code. By induction on its stores, memory stays as it was at the test.
#[derive(Default)]
struct AtZero {
    known: FxHashMap<Value, Reduced>,
    /// The addresses that the tested values lie at.
    addresses: Vec<(Value, Value)>,
    /// The skipped phis.
    phis: FxHashSet<Value>,
    /// The skipped loads.
    loads: FxHashSet<Value>,
    evaluations: usize,
}

/// The values that are zero if a condition has this outcome.
fn zeros(condition: Value, outcome: bool) -> Vec<Value> {
    let is_equality = match (condition.int_predicate(), condition.float_predicate()) {
        (Some(IntPredicate::EQ), _) | (_, Some(FloatPredicate::OEQ | FloatPredicate::UEQ)) => true,
        (Some(IntPredicate::NE), _) | (_, Some(FloatPredicate::ONE | FloatPredicate::UNE)) => false,
        _ => {
            // Both parts of a complex number are tested.
            let is_given = |index| condition.operand(index).as_u64() == Some((!outcome).into());
            let parts = match (condition.opcode(), outcome) {
                (Some(Opcode::Or), false) | (Some(Opcode::And), true) => [0, 1],
                (Some(Opcode::Select), false) if is_given(1) => [0, 2],
                (Some(Opcode::Select), true) if is_given(2) => [0, 1],
                _ => return Vec::new(),
            };
            return parts.into_iter().flat_map(|index| zeros(condition.operand(index), outcome)).collect();
        }
    };
    let side = (0..2).find(|&side| is_zero(condition.operand(1 - side)));
    side.filter(|_| is_equality == outcome).map(|side| condition.operand(side)).into_iter().collect()
}

fn is_zero(value: Value) -> bool {
    value.is_null() || value.float_constant() == Some(0.0)
}

fn is_harmless(instruction: Value) -> bool {
    match instruction.opcode() {
        Some(Opcode::Load) => instruction.is_simple_access(),
        Some(Opcode::Call) => {
            instruction.is_pure()
                || (instruction.intrinsic().is_none() && library::operation(instruction).is_some())
        }
        Some(Opcode::Br) => true,
        Some(Opcode::Alloca | Opcode::AtomicRMW | Opcode::AtomicCmpXchg | Opcode::VAArg) => false,
        _ => !instruction.ty().is_void(),
    }
}

impl AtZero {
    fn assume(&mut self, mut zero: Value) {
        while matches!(zero.opcode(), Some(Opcode::ZExt | Opcode::SExt | Opcode::FPExt)) {
            zero = zero.operand(0);
        }
        self.known.insert(zero, Reduced::Zero);
    }

    fn of(&mut self, value: Value, depth: u32) -> Reduced {
        if is_zero(value) {
            return Reduced::Zero;
        }
        if let Some(&known) = self.known.get(&value) {
            return known;
        }
        self.evaluations += 1;
        let found = depth
            .checked_sub(1)
            .filter(|_| self.evaluations < BUDGET)
            .and_then(|depth| self.operation(value, depth))
            .unwrap_or(Reduced::Same(value));
        self.known.insert(value, found);
        found
    }

    fn operation(&mut self, value: Value, depth: u32) -> Option<Reduced> {
        use {Opcode::*, Reduced::Zero};
        if self.phis.contains(&value) {
            return self.phi(value, depth);
        }
        if self.loads.contains(&value) {
            return self.is_tested(value.operand(0), value).then_some(Zero);
        }
        let mut operand = |index| self.of(value.operand(index), depth);
        match value.opcode()? {
            Add | FAdd | Xor | Or if operand(0) == Zero => Some(operand(1)),
            Add | FAdd | Xor | Or | Sub | FSub if operand(1) == Zero => Some(operand(0)),
            Mul | FMul | And if operand(0) == Zero || operand(1) == Zero => Some(Zero),
            FNeg | FDiv | Shl | LShr | AShr | ZExt | SExt | FPExt | Trunc | FPTrunc | URem | SRem
                if operand(0) == Zero =>
            {
                Some(Zero)
            }
            // C computes on short numbers in a wider type.
            Trunc | FPTrunc => match operand(0) {
                Reduced::Same(wide)
                    if matches!(wide.opcode(), Some(ZExt | SExt | FPExt))
                        && wide.operand(0).ty() == value.ty() =>
                {
                    Some(self.of(wide.operand(0), depth))
                }
                _ => None,
            },
            Select if operand(1) == operand(2) => Some(operand(1)),
            Call if library::is_operation(value, "fma") && (operand(0) == Zero || operand(1) == Zero) => {
                Some(operand(2))
            }
            _ => None,
        }
    }

    /// A phi is what its first value is, if under that assumption all the others are too.
    fn phi(&mut self, phi: Value, depth: u32) -> Option<Reduced> {
        let before = self.known.clone();
        self.known.insert(phi, Reduced::Same(phi));
        let guesses: Vec<_> = phi.operands().map(|value| self.of(value, depth)).collect();
        for guess in guesses {
            // What changes from one iteration to the next cannot stand for the phi.
            if matches!(guess, Reduced::Same(other) if other == phi || self.phis.contains(&other)) {
                continue;
            }
            self.known.clone_from(&before);
            self.known.insert(phi, guess);
            if phi.operands().all(|value| self.of(value, depth) == guess) {
                return Some(guess);
            }
        }
        self.known = before;
        None
    }

    /// What a store writes. A remainder of a linear value is only accepted over Z/p, where it changes nothing.
    fn stored(&mut self, value: Value, active: &FxHashSet<Value>) -> Reduced {
        let remainder = if value.is(Opcode::Trunc) { value.operand(0) } else { value };
        if !remainder.is(Opcode::URem) && !remainder.is(Opcode::SRem) {
            return self.of(value, DEPTH);
        }
        match self.of(remainder.operand(0), DEPTH) {
            Reduced::Same(dividend) if !active.contains(&dividend) => Reduced::Same(value),
            Reduced::Same(wide) if matches!(wide.opcode(), Some(Opcode::ZExt | Opcode::SExt)) => {
                Reduced::Same(wide.operand(0))
            }
            reduced => reduced,
        }
    }

    fn is_tested(&self, address: Value, value: Value) -> bool {
        self.addresses
            .iter()
            .any(|&(other, zero)| is_alike(other, address, Value::is_pure) && zero.ty() == value.ty())
    }
}

/// The arm of a selection that serves for zero as well, if its condition only tests for that.
pub fn general_arm(select: Value, active: &FxHashSet<Value>) -> Option<Value> {
    [true, false].into_iter().find_map(|outcome| {
        let (tested, mut at_zero) = (zeros(select.operand(0), outcome), AtZero::default());
        if tested.is_empty() || !tested.iter().all(|value| active.contains(value)) {
            return None;
        }
        tested.into_iter().for_each(|zero| at_zero.assume(zero));
        let [special, general] = if outcome { [1, 2] } else { [2, 1] }.map(|arm| select.operand(arm));
        (at_zero.of(special, DEPTH) == at_zero.of(general, DEPTH)).then_some(general)
    })
}

/// Makes the branch of a block always take the way for values that are not zero, if that serves for zero as well.
pub fn drop_skip(cfg: &Cfg, block: usize, active: &FxHashSet<Value>) -> bool {
    let Some(outcome) =
        [true, false].into_iter().find(|&outcome| is_skip(cfg, block, outcome, active).is_some())
    else {
        return false;
    };
    let branch = cfg.terminator(block);
    branch.set_operand(0, branch.operand(0).ty().const_int((!outcome).into()));
    true
}

fn is_skip(cfg: &Cfg, head: usize, outcome: bool, active: &FxHashSet<Value>) -> Option<()> {
    let &[then, otherwise] = &cfg.successors[head][..] else { return None };
    let (mut join, work) = if outcome { (then, otherwise) } else { (otherwise, then) };
    let mut last = head;
    while cfg.predecessors[join].len() == 1 && cfg.blocks[join].instructions().len() == 1 {
        let &[next] = &cfg.successors[join][..] else { break };
        (last, join) = (join, next);
    }
    let mut at_zero = tested_at(cfg, head, outcome)?;
    let (mut skipped, mut pending) = (Vec::new(), vec![work]);
    while let Some(block) = pending.pop() {
        if block <= head || cfg.successors[block].is_empty() && block != join {
            return None;
        }
        if block != join && !skipped.contains(&block) {
            skipped.push(block);
            pending.extend(&cfg.successors[block]);
        }
    }
    let instructions: Vec<_> = skipped.iter().flat_map(|&block| cfg.blocks[block].instructions()).collect();
    at_zero.phis.extend(instructions.iter().filter(|value| value.is(Opcode::Phi)));
    at_zero.loads.extend(instructions.iter().filter(|value| value.is(Opcode::Load)));
    for &instruction in instructions.iter().filter(|&&instruction| !is_harmless(instruction)) {
        if !instruction.is(Opcode::Store) || !instruction.is_simple_access() {
            return None;
        }
        let (stored, address) = (instruction.operand(0), instruction.operand(1));
        let is_idle = match at_zero.stored(stored, active) {
            Reduced::Zero => at_zero.is_tested(address, stored),
            Reduced::Same(load) => {
                at_zero.loads.contains(&load) && load.operand(0) == address && load.ty() == stored.ty()
            }
        };
        if !is_idle {
            return None;
        }
    }
    let ends: Vec<_> = cfg.predecessors[join].iter().copied().filter(|from| skipped.contains(from)).collect();
    for phi in cfg.blocks[join].instructions().into_iter().filter(|value| value.is(Opcode::Phi)) {
        let wanted = at_zero.of(cfg.incoming(phi, last), DEPTH);
        if ends.iter().any(|&from| at_zero.of(cfg.incoming(phi, from), DEPTH) != wanted) {
            return None;
        }
    }
    (!ends.is_empty()).then_some(())
}

/// What is known to be zero where a branch has this outcome, by its test and by those that alone lead to it.
fn tested_at(cfg: &Cfg, head: usize, outcome: bool) -> Option<AtZero> {
    let (mut at_zero, mut tested) = (AtZero::default(), zeros(cfg.terminator(head).operand(0), outcome));
    tested.first()?;
    let (mut block, mut earlier) = (head, Vec::new());
    loop {
        earlier.extend(cfg.blocks[block].instructions().into_iter().rev());
        let &[before] = &cfg.predecessors[block][..] else { break };
        if let [then, _] = cfg.successors[before][..] {
            tested.extend(zeros(cfg.terminator(before).operand(0), then == block));
        }
        block = before;
    }
    tested.into_iter().for_each(|zero| at_zero.assume(zero));
    // The loads that nothing has come between still tell what is in memory.
    for load in earlier.into_iter().take_while(|&at| is_harmless(at)).filter(|at| at.is(Opcode::Load)) {
        if at_zero.known.contains_key(&load) {
            at_zero.addresses.push((load.operand(0), load));
        } else {
            at_zero.loads.insert(load);
        }
    }
    Some(at_zero)
}
