//! Rewrites that apply only to values known not to be const, and that turn the ways in which linear code looks
//! at its data into selections, or remove them.
//!
//! Tests that can only end in a panic go, as do tests for NaN, which no real number is. Short branches become
//! selections, and so do the branch-free idioms for a conditional correction. Whether a selection on linear
//! data is itself linear is for the ring to decide.

use insitu_codegen::ir::{BasicBlock, Builder, FloatPredicate, Function, IntPredicate, Opcode, Value};
use rustc_hash::FxHashSet;

use super::corrections::{as_bit, as_masking, blend, on_halves};
use super::disjoint::is_disjoint_by_cases;
use super::edit::redirect;
use super::skips::{drop_skip, general_arm};
use super::tables::linear_table;
use crate::cfg::Cfg;
use crate::{library, strong_zero};

/// Rewrites `function`, in which `active` are the values that are not const, and tells whether anything changed.
/// Unless the function is to be `linear`, only calls for complex arithmetic are replaced.
pub fn rewrite_idioms(function: Function, active: &FxHashSet<Value>, linear: bool) -> bool {
    let cfg = Cfg::new(function);
    let mut rewriter = Rewriter { active: active.clone() };
    let mut changed = false;
    for instruction in cfg.instructions().into_iter().filter(|instruction| active.contains(instruction)) {
        let builder = Builder::before(instruction);
        let found = complex_call(&builder, instruction);
        if let Some(replacement) =
            found.or_else(|| linear.then(|| rewriter.idiom(&cfg, &builder, instruction))?)
        {
            instruction.replace_with(replacement);
            rewriter.active.insert(replacement);
            changed = true;
        }
    }
    for test in cfg
        .instructions()
        .into_iter()
        .filter(|test| test.is(Opcode::FCmp) && active.contains(&test.operand(0)))
    {
        changed |= drop_zero_test(test, linear);
    }
    for load in cfg.instructions().into_iter().filter(|load| linear && load.is(Opcode::Load)) {
        if let Some(replacement) = linear_table(load, &rewriter.active) {
            load.replace_with(replacement);
            changed = true;
        }
    }
    if linear && !changed {
        let mut touched = FxHashSet::default();
        for block in (0..cfg.blocks.len()).rev() {
            let last = cfg.terminator(block);
            if last.is(Opcode::Br) && last.operand_count() == 3 && active.contains(&last.operand(0)) {
                // The graph is outdated for the tests around one that is dropped.
                if !changed && drop_skip(&cfg, block, &rewriter.active) {
                    return true;
                }
                changed |=
                    drop_guard(&cfg, block) || rewriter.flatten_branch(&cfg, block, &mut touched).is_some();
            }
        }
    }
    changed
}

/// Takes the guard of a strong zero out of a function that was itself derived. A derivative can keep the guards
/// that are still selections, since its rule for them looks past the test.
fn drop_zero_test(test: Value, linear: bool) -> bool {
    let Some(outcome) = strong_zero::plain_outcome(test) else { return false };
    let can_stay = |user: &Value| !linear && user.is(Opcode::Select) && user.ty().is_floating();
    let users: Vec<_> = test.users().filter(|user| !can_stay(user)).collect();
    for &user in &users {
        let places = (0..user.operand_count()).filter(|&index| user.operand(index) == test);
        places.for_each(|index| user.set_operand(index, test.ty().const_int(outcome.into())));
    }
    !users.is_empty()
}

/// The runtime's complex product or quotient. The divisor is scaled first, so that its square stays in range.
fn complex_call(builder: &Builder, call: Value) -> Option<Value> {
    let name = call.callee()?.name();
    let &[a, b, c, d] = &call.call_arguments()[..] else { return None };
    let pair = call.ty().members().map_or(call.ty().lanes() == Some(2), |members| members.len() == 2);
    if !pair || !matches!(name.as_str(), "__muldc3" | "__mulsc3" | "__divdc3" | "__divsc3") {
        return None;
    }
    let mix = |opcode, [p, q, r, s]: [Value; 4]| {
        builder.binary(opcode, builder.binary(Opcode::FMul, p, q), builder.binary(Opcode::FMul, r, s))
    };
    let [real, imaginary] = if name.starts_with("__mul") {
        [mix(Opcode::FSub, [a, c, b, d]), mix(Opcode::FAdd, [a, d, b, c])]
    } else {
        let [wide, high] = [c, d].map(|part| builder.intrinsic("llvm.fabs", &[c.ty()], &[part]));
        let scale = builder.intrinsic("llvm.maxnum", &[c.ty()], &[wide, high]);
        let [c, d] = [c, d].map(|part| builder.binary(Opcode::FDiv, part, scale));
        let norm = mix(Opcode::FAdd, [c, c, d, d]);
        [mix(Opcode::FAdd, [a, c, b, d]), mix(Opcode::FSub, [b, c, a, d])]
            .map(|part| builder.binary(Opcode::FDiv, builder.binary(Opcode::FDiv, part, norm), scale))
    };
    call.declare_pure();
    Some(builder.with_member(builder.with_member(call.ty().poison(), 0, real), 1, imaginary))
}

/// Makes a branch unconditional if only one of its ways returns.
fn drop_guard(cfg: &Cfg, block: usize) -> bool {
    let &[only] = &cfg.successors[block][..] else { return false };
    let mut others = cfg.blocks[block].successors();
    others.remove(usize::from(others[0] != cfg.blocks[only]));
    others[0].remove_predecessor(cfg.blocks[block]);
    redirect(cfg.terminator(block), |builder| builder.br(cfg.blocks[only]));
    true
}

struct Rewriter {
    active: FxHashSet<Value>,
}

impl Rewriter {
    fn idiom(&mut self, cfg: &Cfg, builder: &Builder, value: Value) -> Option<Value> {
        value.users().next()?;
        match value.opcode()? {
            Opcode::FCmp => {
                let predicate = value.float_predicate()?;
                // A const side may still be NaN.
                let [left, right] = [0, 1]
                    .map(|side| value.operand(side))
                    .map(|side| if self.active.contains(&side) { side.ty().zero() } else { side });
                matches!(predicate, FloatPredicate::UNO | FloatPredicate::ORD)
                    .then(|| builder.fcmp(predicate, left, right))
            }
            Opcode::ICmp => test_after_shift(builder, value).or_else(|| on_halves(builder, value)),
            Opcode::Select => general_arm(value, &self.active),
            Opcode::Or | Opcode::Xor => self.choice(builder, value).or_else(|| {
                (value.is(Opcode::Or) && is_disjoint_by_cases(cfg, value, &self.active))
                    .then(|| builder.binary(Opcode::Xor, value.operand(0), value.operand(1)))
            }),
            Opcode::Mul => self.correction(builder, value),
            Opcode::ExtractValue if value.member_path() == [0] => {
                let call = value.operand(0);
                let opcode = match library::operation(call)?.get(1..)? {
                    "add.with.overflow" => Opcode::Add,
                    "sub.with.overflow" => Opcode::Sub,
                    "mul.with.overflow" => Opcode::Mul,
                    _ => return None,
                };
                Some(builder.binary(opcode, call.operand(0), call.operand(1)))
            }
            Opcode::Call => {
                let predicate = match library::operation(value)?.as_str() {
                    "umin" => IntPredicate::ULT,
                    "umax" => IntPredicate::UGT,
                    "smin" => IntPredicate::SLT,
                    "smax" => IntPredicate::SGT,
                    _ => return None,
                };
                let (left, right) = (value.operand(0), value.operand(1));
                Some(builder.select(builder.icmp(predicate, left, right), left, right))
            }
            Opcode::And => (0..2)
                .find_map(|side| self.masked(builder, value.operand(side), value.operand(1 - side)))
                .or_else(|| self.correction(builder, value)),
            Opcode::Add => (0..2).find_map(|side| self.corrected(builder, value, side)),
            Opcode::Sub => remainder(builder, value)
                .or_else(|| on_halves(builder, value))
                .or_else(|| (0..2).find_map(|side| self.corrected(builder, value, side))),
            _ => None,
        }
    }

    /// `mask & kept`, where the mask is all ones or all zeros, as a selection.
    fn masked(&mut self, builder: &Builder, mask: Value, kept: Value) -> Option<Value> {
        if self.active.contains(&kept) {
            return None;
        }
        // C widens a short number before it shifts it.
        let narrow = mask
            .operands()
            .next()
            .filter(|shifted| shifted.is(Opcode::SExt))
            .map_or(mask, |shifted| shifted.operand(0));
        let top = u128::from(narrow.ty().int_width()? - 1);
        let condition = match mask.opcode()? {
            Opcode::AShr if mask.operand(1).unsigned_constant() >= Some(top) => {
                builder.icmp(IntPredicate::SLT, mask.operand(0), mask.ty().zero())
            }
            Opcode::SExt if mask.operand(0).ty().int_width() == Some(1) => mask.operand(0),
            _ => return None,
        };
        self.active.insert(condition);
        Some(builder.select(condition, kept, kept.ty().zero()))
    }

    /// A const term of a sum that is masked by, or multiplied with, the outcome of a test, as a selection.
    fn correction(&mut self, builder: &Builder, term: Value) -> Option<Value> {
        let (condition, kept) = match term.is(Opcode::Mul) {
            true => (0..2).find_map(|side| Some((as_bit(term.operand(side))?, term.operand(1 - side))))?,
            false => as_masking(term)?,
        };
        if self.active.contains(&kept)
            || !term.users().all(|user| user.is(Opcode::Add) || user.is(Opcode::Sub))
        {
            return None;
        }
        let select = condition.select(builder, kept, kept.ty().zero());
        self.active.insert(select.operand(0));
        Some(select)
    }

    /// A blend of two linear values by a mask that is linear too, as a selection.
    fn choice(&self, builder: &Builder, value: Value) -> Option<Value> {
        let is_product =
            |side: Value| side.is(Opcode::And) && side.operands().all(|factor| self.active.contains(&factor));
        if value.operands().any(is_product) { blend(builder, value) } else { None }
    }

    /// `(c ? a : b) ± x` as `c ? a ± x : b ± x`, if the arms are const or the condition compares x.
    fn corrected(&mut self, builder: &Builder, sum: Value, side: usize) -> Option<Value> {
        let (choice, other) = (sum.operand(side), sum.operand(1 - side));
        let is_active = |index| self.active.contains(&choice.operand(index));
        if !choice.is(Opcode::Select) || !is_active(0) {
            return None;
        }
        let is_compared = sum.is(Opcode::Sub)
            && self.active.contains(&other)
            && choice.operands().all(|part| part != other)
            && choice.operand(0).operands().any(|compared| compared == other);
        if !is_compared && (is_active(1) || is_active(2)) {
            return None;
        }
        let opcode = sum.opcode()?;
        let with = |arm| {
            if side == 0 { builder.binary(opcode, arm, other) } else { builder.binary(opcode, other, arm) }
        };
        let arms = [1, 2]
            .map(|index| (with(choice.operand(index)), is_active(index) || self.active.contains(&other)));
        self.active.extend(arms.into_iter().filter_map(|(arm, is_active)| is_active.then_some(arm)));
        let [(then, _), (otherwise, _)] = arms;
        Some(builder.select(choice.operand(0), then, otherwise))
    }

    /// Runs both ways of a short branch and selects among their results.
    fn flatten_branch(&self, cfg: &Cfg, head: usize, touched: &mut FxHashSet<usize>) -> Option<()> {
        let &[then, otherwise] = &cfg.successors[head][..] else { return None };
        let is_arm =
            |block: usize| cfg.predecessors[block].len() == 1 && cfg.blocks[block].successors().len() == 1;
        let target = |block: usize| if is_arm(block) { cfg.successors[block][0] } else { block };
        let join = target(then);
        if join != target(otherwise)
            || [head, then, otherwise, join].iter().any(|block| touched.contains(block))
        {
            return None;
        }
        let branch = cfg.terminator(head);
        let [first, second] = [then, otherwise]
            .map(|arm| if arm == join { Some(Arm::default()) } else { self.arm(cfg.blocks[arm]) });
        let (first, second) = (first?, second?);
        let store = first.store.or(second.store);
        let stored = match store {
            Some(store) => Some([first.stored(store, branch)?, second.stored(store, branch)?]),
            None => None,
        };

        touched.extend([head, then, otherwise]);
        first.body.iter().chain(&second.body).for_each(|instruction| instruction.move_before(branch));
        let (builder, condition) = (Builder::before(branch), branch.operand(0));
        if let (Some(store), Some([then, otherwise])) = (store, stored) {
            builder.store_aligned(
                builder.select(condition, then, otherwise),
                store.operand(1),
                store.access_alignment(),
            );
        }
        let sources = [then, otherwise].map(|arm| if arm == join { head } else { arm });
        for phi in cfg.blocks[join].instructions().into_iter().filter(|value| value.is(Opcode::Phi)) {
            let [then, otherwise] = sources.map(|from| cfg.incoming(phi, from));
            let chosen = builder.select(condition, then, otherwise);
            match phi.incoming().iter().position(|&(_, from)| from == cfg.blocks[head]) {
                Some(index) => phi.set_operand(index, chosen),
                None => phi.add_incoming(chosen, cfg.blocks[head]),
            }
        }
        redirect(branch, |builder| builder.br(cfg.blocks[join]));
        Some(())
    }

    /// The contents of a block that can run when it should not. Arithmetic on linear values always can,
    /// since the transpose never performs it.
    fn arm(&self, block: BasicBlock) -> Option<Arm> {
        let mut body = block.instructions();
        body.pop();
        let store = body.pop_if(|last| last.is(Opcode::Store) && last.is_simple_access());
        let is_arithmetic = |value: &Value| matches!(value.opcode(), Some(Opcode::URem | Opcode::SRem));
        let is_harmless =
            |value: &Value| value.is_speculatable() || (self.active.contains(value) && is_arithmetic(value));
        body.iter().all(is_harmless).then_some(Arm { body, store })
    }
}

/// A test of a sum as one of the sum shifted right. LLVM makes the former of the last step of a Montgomery reduction.
fn test_after_shift(builder: &Builder, test: Value) -> Option<Value> {
    use IntPredicate::*;
    let (predicate, sum, bound) =
        (test.int_predicate()?, test.operand(0), test.operand(1).unsigned_constant()?);
    let opcode = match predicate {
        ULT | UGT => Opcode::LShr,
        SLT | SGT => Opcode::AShr,
        _ => return None,
    };
    if !sum.is(Opcode::Add) && !sum.is(Opcode::Sub) || !sum.operands().any(|term| term.is(Opcode::Mul)) {
        return None;
    }
    let amount = sum.users().find(|user| user.is(opcode) && user.operand(0) == sum)?.operand(1);
    let edge = bound.wrapping_add(matches!(predicate, UGT | SGT).into());
    if u64::from(edge.trailing_zeros()) < amount.as_u64()? {
        return None;
    }
    Some(builder.icmp(
        predicate,
        builder.binary(opcode, sum, amount),
        builder.binary(opcode, test.operand(1), amount),
    ))
}

/// `x - x / p * p` as a remainder.
fn remainder(builder: &Builder, difference: Value) -> Option<Value> {
    let (dividend, product) = (difference.operand(0), difference.operand(1));
    if !product.is(Opcode::Mul) {
        return None;
    }
    (0..2).find_map(|side| {
        let (quotient, divisor) = (product.operand(side), product.operand(1 - side));
        let opcode = match quotient.opcode()? {
            Opcode::UDiv => Opcode::URem,
            Opcode::SDiv => Opcode::SRem,
            _ => return None,
        };
        (quotient.operand(0) == dividend && quotient.operand(1) == divisor)
            .then(|| builder.binary(opcode, dividend, divisor))
    })
}

/// One way of a short branch.
#[derive(Default)]
struct Arm {
    body: Vec<Value>,
    /// A store at its end.
    store: Option<Value>,
}

impl Arm {
    /// What this way leaves in the place that `store` writes, if that is known.
    fn stored(&self, store: Value, branch: Value) -> Option<Value> {
        let address = store.operand(1);
        let value = match self.store {
            Some(own) => (own.operand(1) == address).then(|| own.operand(0))?,
            None => {
                let earlier = branch.block()?.instructions().into_iter().rev();
                let mut accesses = earlier.filter(|value| match value.opcode() {
                    Some(Opcode::Load) => value.operand(0) == address,
                    Some(Opcode::Call) => !value.is_speculatable(),
                    opcode => opcode == Some(Opcode::Store),
                });
                let last = accesses.next()?;
                if last.is(Opcode::Load) {
                    last
                } else {
                    (last.is(Opcode::Store) && last.operand(1) == address).then(|| last.operand(0))?
                }
            }
        };
        (value.ty() == store.operand(0).ty()).then_some(value)
    }
}
