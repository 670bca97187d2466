//! Finds the run-time value that the size of a nest depends on.

use insitu_codegen::ir::{BasicBlock, Effect, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::loops::{Level, Loops};

/// How many values on the way from a size back to its source are tried.
const MOST_PARAMETERS: usize = 3;

/// If `start` leads into a loop over layers, the values of which each alone fixes all its trips, the earliest first.
/// The list is empty if that takes several.
pub fn parameters_behind(loops: &Loops, start: Value) -> Option<Vec<Value>> {
    let before = start.block().filter(|_| start.next().is_none())?;
    let [header] = before.successors()[..] else { return None };
    if loops.level(header, before) != Level::Inner {
        return None;
    }
    let blocks = loops.blocks_of(header);
    let has_inner_loop = blocks.iter().any(|&block| loops.depth(block) > loops.depth(header));
    if !has_inner_loop || !header.instructions().into_iter().any(counts_layers) {
        return None;
    }
    let bounds = bounds(&blocks);
    (!bounds.is_empty()).then(|| common_sources(bounds, before))
}

/// Whether a value is a phi that doubles or halves, or one by which something is shifted.
fn counts_layers(phi: Value) -> bool {
    use Opcode::{AShr, Add, LShr, Mul, SDiv, SExt, Shl, Sub, Trunc, UDiv, Xor, ZExt};
    if !phi.is(Opcode::Phi) || phi.ty().int_width().is_none() {
        return false;
    }
    // The counter itself, and what differs from it only in its width, by a constant or by a fixed value.
    let mut near = vec![phi];
    for _ in 0..3 {
        let users = near.iter().flat_map(|value| value.users());
        let further = users.filter(|user| {
            matches!(user.opcode(), Some(ZExt | SExt | Trunc | Add | Sub | Xor)) && !near.contains(user)
        });
        near.extend(further.collect::<Vec<_>>());
    }
    near.iter().any(|&value| {
        value.users().any(|user| match user.opcode() {
            Some(Shl | LShr | AShr) if user.operand(1) == value => true,
            Some(Shl | LShr | AShr | Mul | UDiv | SDiv | Add) if user.ty().int_width().is_some() => {
                let scales = if user.is(Add) {
                    user.operand(0) == user.operand(1)
                } else {
                    user.operand(1).is_constant()
                };
                let feeds = |next: Value| next == phi || next.users().any(|last| last == phi);
                scales && user.users().any(feeds)
            }
            _ => false,
        })
    })
}

/// Whether an integer is computed from other integers alone.
fn is_arithmetic(value: Value) -> bool {
    let is_number =
        |operand: Value| operand.ty().scalar().int_width().is_some() || operand.as_function().is_some();
    value.opcode().is_some()
        && value.effect() == Effect::Pure
        && is_number(value)
        && value.operands().all(is_number)
}

/// The integers from before a loop that its branches depend on, but for those that only say where an array lies.
fn bounds(blocks: &[BasicBlock]) -> Vec<Value> {
    let inside: FxHashSet<BasicBlock> = blocks.iter().copied().collect();
    let branches =
        blocks.iter().filter(|block| block.successors().len() > 1).filter_map(|block| block.terminator());
    let mut pending: Vec<Value> = branches.map(|branch| branch.operand(0)).collect();
    let (mut seen, mut found, mut in_addresses) = (FxHashSet::default(), Vec::new(), Vec::new());
    while let Some(value) = pending.pop() {
        if value.is_constant() || !seen.insert(value) {
            continue;
        }
        let is_inside = value.block().is_some_and(|block| inside.contains(&block));
        if value.ty().is_pointer() || value.is(Opcode::PtrToInt) || value.is(Opcode::PtrToAddr) {
            in_addresses.push(value);
        } else if is_inside && (value.is(Opcode::Phi) || value.effect() == Effect::Pure)
            || is_hoisted_test(value)
        {
            pending.extend(value.operands());
        } else if !is_inside && value.ty().int_width().is_some() {
            found.push(value);
        }
    }
    // Where pointers count the iterations, the size is an index of the last.
    while let Some(pointer) = in_addresses.pop().filter(|_| found.is_empty()) {
        if pointer.is(Opcode::GetElementPtr) && !pointer.block().is_some_and(|block| inside.contains(&block))
        {
            found.extend(pointer.operands().skip(1).filter(|index| !index.is_constant()));
        }
    }
    found
}

/// Whether a value is a condition, or a sum of addresses as in the vectoriser's overlap tests.
fn is_hoisted_test(value: Value) -> bool {
    let is_sum = value.is(Opcode::Add) || value.is(Opcode::Sub) || value.is(Opcode::Xor);
    let holds_address =
        is_sum && value.operands().any(|it| it.is(Opcode::PtrToInt) || it.is(Opcode::PtrToAddr));
    value.opcode().is_some()
        && value.effect() == Effect::Pure
        && (holds_address || value.ty().int_width() == Some(1))
}

/// The values that all of `bounds` are computed from, and that the bounds give away. The new code branches on the whole
/// of its parameter, so a word that holds the size beside other bits, which may be secret, does not qualify.
fn common_sources(bounds: Vec<Value>, block: BasicBlock) -> Vec<Value> {
    let order = block.function().reverse_postorder().into_iter().flat_map(BasicBlock::instructions);
    let rank: FxHashMap<Value, usize> = order.zip(0..).collect();
    let mut given_away: FxHashSet<Value> = bounds.iter().copied().collect();
    let (mut frontier, mut sources) = (bounds, Vec::new());
    while let Some(&last) = frontier.iter().max_by_key(|value| rank.get(value)) {
        frontier.retain(|&value| value != last);
        let is_given_away = given_away.contains(&last);
        if frontier.is_empty()
            && is_given_away
            && last.ty().int_width().is_some_and(|width| (8..=64).contains(&width))
        {
            sources.insert(0, last);
        }
        if !is_arithmetic(last) {
            break;
        }
        let operands: Vec<Value> = last.operands().filter(|operand| !operand.is_constant()).collect();
        // Half of a length gives the length away only as one of several bounds. Alone it is the better parameter.
        if is_given_away
            && operands.len() == 1
            && (is_injective(last) || !frontier.is_empty() && is_rounding(last))
        {
            given_away.insert(operands[0]);
        }
        frontier.extend(operands);
    }
    sources.truncate(MOST_PARAMETERS);
    sources
}

/// Whether an operation on one value and constants loses no bit of that value.
fn is_injective(value: Value) -> bool {
    use Opcode::{Add, Freeze, Mul, SExt, Shl, Sub, Xor, ZExt};
    match value.opcode() {
        Some(ZExt | SExt | Freeze | Add | Sub | Xor) => true,
        Some(Shl) if value.operand(0).is_constant() => {
            value.operand(0).as_u64().is_some_and(|bits| bits % 2 == 1)
        }
        Some(Shl | Mul) => value.has_nuw() || value.has_nsw(),
        _ => false,
    }
}

/// Whether it loses only what a loop over a length loses: the bits that a small step or a small scale does not see.
fn is_rounding(value: Value) -> bool {
    use Opcode::{AShr, And, Call, LShr, SDiv, Shl, UDiv};
    let constant = value.operands().nth(1).and_then(Value::signed_constant);
    match (value.opcode(), constant) {
        (Some(LShr | AShr | Shl), Some(1..=3))
        | (Some(UDiv | SDiv), Some(2..=8))
        | (Some(And), Some(-64..0)) => true,
        (Some(Call), Some(0..=8)) => matches!(value.intrinsic().as_deref(), Some("llvm.umax" | "llvm.smax")),
        _ => false,
    }
}

/// The integers that are computed from a parameter and constants alone.
pub fn derived_from(parameter: Value) -> FxHashSet<Value> {
    let (mut derived, mut pending) = (FxHashSet::default(), vec![parameter]);
    while let Some(value) = pending.pop() {
        for user in value.users() {
            let is_fixed =
                |operand: Value| operand.is_constant() || operand == parameter || derived.contains(&operand);
            if is_arithmetic(user) && user.operands().all(is_fixed) && derived.insert(user) {
                pending.push(user);
            }
        }
    }
    derived
}
