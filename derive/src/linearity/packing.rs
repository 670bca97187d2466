//! Tells the operations that pack residues into a wider integer from arithmetic modulo p.
//!
//! Many ABIs pass a record of two numbers as one integer, made by extensions, left shifts and `or`. Those are also
//! linear on a single residue. They count as moves if they meet an operation that can only be a move: a right shift,
//! a rotation, a mask of high bits, or a left shift into the upper half whose result is only passed on.

use insitu_codegen::ir::{Opcode, Value};
use rustc_hash::FxHashSet;

use super::arithmetic::is_residue_mask;
use super::proof::Proof;
use super::ring::Modulus;
use super::step::{Explanation, Map};
use crate::activity::Activity;
use crate::site::Site;

/// How many `or`s may lie between a shift and the place where its result is passed on.
const DEPTH: u32 = 16;

fn is_passed_on(value: Value, depth: u32) -> bool {
    use Opcode::*;
    value.users().all(|user| match user.opcode() {
        Some(Or | Select | Phi) => depth > 0 && is_passed_on(user, depth - 1),
        opcode => matches!(opcode, Some(Store | Return | Call | Trunc | LShr)),
    })
}

/// Whether a step makes sense only on packed residues.
pub fn needs_lanes(modulus: &Modulus, value: Value, step: &Explanation) -> bool {
    let Explanation::Sum(terms) = step else { return false };
    let half = value.ty().int_width().unwrap_or(0) / 2;
    terms.iter().flat_map(|term| &term.maps).any(|map| match *map {
        Map::Mask(mask) => !is_residue_mask(mask),
        Map::ShiftLeft(amount) => {
            amount.as_u64().is_some_and(|amount| amount % 8 == 0 && amount >= modulus.bits().max(half).into())
                && is_passed_on(value, DEPTH)
        }
        _ => map.moves_down(),
    })
}

/// The steps that move packed residues.
pub fn moves(activity: &Activity, proof: &Proof, modulus: &Modulus) -> FxHashSet<Site> {
    use Opcode::*;
    let seeds = proof.iter().filter(|&(site, step)| needs_lanes(modulus, site.value, step));
    let mut words: Vec<_> = seeds.map(|(site, _)| site).collect();
    let (mut moves, mut seen) = (FxHashSet::from_iter(words.iter().copied()), FxHashSet::default());
    while let Some(site @ Site { id, value: word }) = words.pop() {
        if !seen.insert(site) {
            continue;
        }
        let is_move = |value: Value, change: Opcode| {
            let keeps_width = matches!(value.opcode(), Some(Or | And | Shl | Phi | Select | Freeze));
            proof.steps.contains_key(&Site { id, value }) && (keeps_width || value.is(change))
        };
        let mut neighbours: Vec<_> = word.users().filter(|&user| is_move(user, Trunc)).collect();
        moves.extend(neighbours.iter().map(|&user| Site { id, value: user }));
        if moves.contains(&site) || is_move(word, ZExt) {
            moves.insert(site);
            neighbours.extend(word.operands().filter(|&operand| activity.is_active(id, operand)));
        }
        words.extend(
            neighbours
                .into_iter()
                .filter(|other| other.ty() == word.ty())
                .map(|other| Site { id, value: other }),
        );
    }
    moves
}
