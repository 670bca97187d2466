//! Splits sums of rotated and shifted 64-bit words into 32-bit halves.
//!
//! Each half of a rotated word is two shifted halves. LLVM joins them first and adds the result, which takes three
//! instructions. Added one by one they take two, since Arm shifts an operand for free.

use insitu_codegen::ir::{Builder, Opcode, Value};

use super::edit::{Edit, Replacement};
use super::freeze::make_definite;
use super::web::{Flow, Gate, is_rotation, join, rotate, shift_amount, split};

/// A sum of this many rotations of one word is cheaper by [`from_parity`].
const FEWEST_FOR_PARITY: usize = 3;

/// A half, shifted to the left, or to the right if the amount is negative.
#[derive(Clone, Copy)]
struct Piece {
    half: Value,
    left: i32,
}

fn is_wide_sum(value: Value) -> bool {
    value.is(Opcode::Xor) && value.ty().int_width() == Some(64) && Gate::of(value).is_some()
}

/// Whether a value's only use is as a term of a sum in its own basic block.
pub(super) fn is_term(value: Value) -> bool {
    let mut users = value.users();
    users.next().is_some_and(|user| is_wide_sum(user) && user.block() == value.block())
        && users.next().is_none()
}

/// Whether a term is a rotation or a shift that moves bits from one half to the other.
fn is_taken_apart(term: Value) -> bool {
    let is_shift = !term.is(Opcode::AShr) && shift_amount(term).is_some_and(|amount| amount < 32);
    (is_rotation(term) || is_shift) && is_term(term)
}

/// The terms of the sum that ends in `root`, from left to right.
fn terms(root: Value) -> Vec<Value> {
    let (mut terms, mut pending) = (Vec::new(), vec![root]);
    while let Some(value) = pending.pop() {
        if value == root || is_wide_sum(value) && is_term(value) {
            pending.extend([value.operand(1), value.operand(0)]);
        } else {
            terms.push(value);
        }
    }
    terms
}

/// What a term adds to the lower half and to the upper.
fn pieces(builder: &Builder, term: Value) -> [Vec<Piece>; 2] {
    let is_apart = is_taken_apart(term);
    let halves = split(builder, if is_apart { term.operand(0) } else { term });
    // A rotation is the sum of a shift to the left and one to the right.
    let shifts = match Gate::of(term) {
        _ if !is_apart => vec![0],
        Some(Gate::Rotate { left, .. }) => vec![left as i32, left as i32 - 64],
        _ => {
            Vec::from_iter(shift_amount(term).map(|by| by as i32 * if term.is(Opcode::Shl) { 1 } else { -1 }))
        }
    };
    [0, 32].map(|to| {
        let moved = |shift| {
            halves.into_iter().zip([0, 32]).map(move |(half, at)| Piece { half, left: at + shift - to })
        };
        shifts.iter().flat_map(moved).filter(|piece| piece.left.abs() < 32).collect()
    })
}

fn chain(builder: &Builder, mut pieces: Vec<Piece>) -> Value {
    // Only the second operand is shifted for free, so the chain starts with a piece that needs no shift.
    if let Some(plain) = pieces.iter().position(|piece| piece.left == 0 && !piece.half.is_constant()) {
        pieces[..=plain].rotate_right(1);
    }
    let shifted = |Piece { half, left }| {
        let opcode = if left > 0 { Opcode::Shl } else { Opcode::LShr };
        if left == 0 {
            half
        } else {
            builder.binary(opcode, half, half.ty().const_int(left.unsigned_abs().into()))
        }
    };
    let sum = pieces.into_iter().map(shifted).reduce(|sum, next| builder.binary(Opcode::Xor, sum, next));
    sum.expect("every term has a piece in each half")
}

/// The upper half of a sum of rotations of one word, given the lower. The XOR of a word's halves rotates with the
/// word, so the XOR of the sum's halves takes one instruction a term where a half takes two.
fn from_parity(builder: &Builder, terms: &[Value], lower: Value) -> Option<Value> {
    let amount = |&term: &Value| match Gate::of(term)? {
        Gate::Rotate { source, left } if is_term(term) && source == terms[0].operand(0) => Some(left),
        _ => None,
    };
    let amounts: Vec<u32> = terms.iter().map(amount).collect::<Option<_>>()?;
    (amounts.len() >= FEWEST_FOR_PARITY).then(|| {
        let [low, high] = split(builder, terms[0].operand(0));
        let parity = builder.binary(Opcode::Xor, low, high);
        let add = |sum, &left: &u32| builder.binary(Opcode::Xor, sum, rotate(builder, parity, left));
        let sum = amounts[1..].iter().fold(rotate(builder, parity, amounts[0]), add);
        builder.binary(Opcode::Xor, lower, sum)
    })
}

/// The last instructions of the sums that gain.
fn roots(flow: &Flow) -> Vec<Value> {
    let mut roots = flow.instructions();
    roots.retain(|&each| is_wide_sum(each) && !is_term(each) && terms(each).into_iter().any(is_taken_apart));
    roots
}

/// The executed instructions that [`rewrite`] is estimated to save.
pub(super) fn gain(flow: &Flow) -> f64 {
    let saved = |term: Value| if is_rotation(term) { 2.0 } else { 1.0 } * flow.weight(term);
    roots(flow).into_iter().flat_map(terms).filter(|&term| is_taken_apart(term)).map(saved).sum()
}

pub(super) fn rewrite(flow: &Flow) -> Edit {
    make_definite(flow.function, &roots(flow));
    let mut edit = Edit::default();
    // Later sums come first, so that the uses which they add are among those of an earlier one.
    for root in roots(flow).into_iter().rev() {
        let (builder, terms) = (Builder::before(root), terms(root));
        let (mut lower, mut upper) = (Vec::new(), Vec::new());
        for &term in &terms {
            let [low, high] = pieces(&builder, term);
            lower.extend(low);
            upper.extend(high);
        }
        let lower = chain(&builder, lower);
        let upper = from_parity(&builder, &terms, lower).unwrap_or_else(|| chain(&builder, upper));
        let value = join(&builder, [lower, upper]);
        for user in root.users() {
            let uses = (0..user.operand_count()).filter(|&index| user.operand(index) == root);
            edit.replacements.extend(uses.map(|index| Replacement { user, index, value }));
        }
    }
    edit
}
