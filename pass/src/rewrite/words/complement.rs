//! Removes `not` instructions by inverting other terms of the same sums, as in Keccak's lane complementing.
//!
//! On Thumb-2 the inverse of a `bic` is an `orn` and costs the same. Inverting a value inverts a fixed set of the
//! sums that other instructions read. So the gates to invert in place of a `not` solve a linear system over GF(2).

use std::collections::BTreeSet;

use insitu_codegen::ir::{Builder, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::edit::{Edit, Replacement};
use super::freeze::make_definite;
use super::web::{Flow, Gate, invert, is_absorbed_not, is_not, rotate};

/// A value that would invert more sums than this is left alone, which bounds the work.
const MOST_SUMS: usize = 64;

/// The gates to invert, and the values that other instructions would then find inverted, by their numbers.
#[derive(Clone, Default)]
struct Row {
    gates: BTreeSet<usize>,
    inverted: BTreeSet<usize>,
}

impl Row {
    /// Cancels all that the rows of `pivots` can. Each stands under the least of its `inverted`.
    fn reduced(mut self, pivots: &FxHashMap<usize, Row>) -> Self {
        while let Some(row) = self.inverted.first().and_then(|least| pivots.get(least)) {
            self = Row { gates: &self.gates ^ &row.gates, inverted: &self.inverted ^ &row.inverted };
        }
        self
    }
}

/// Whether an instruction's result is inverted when an operand is.
fn is_linear(user: Value) -> bool {
    matches!(Gate::of(user), Some(Gate::Rotate { .. } | Gate::Bitwise { opcode: Opcode::Xor, .. }))
}

/// The `not` and the other operand of a `bic` or `orn`.
fn mixed_operands(gate: Value) -> Option<[Value; 2]> {
    let Gate::Bitwise { opcode: Opcode::And | Opcode::Or, operands: [a, b] } = Gate::of(gate)? else {
        return None;
    };
    [[a, b], [b, a]]
        .into_iter()
        .find(|&[not, other]| is_absorbed_not(not) && !is_not(other) && !other.is_constant())
}

/// The gates of a web to invert. A `not` among them disappears.
fn solve(web: &[Value]) -> FxHashSet<Value> {
    let is_explicit_not = |gate: Value| is_not(gate) && !is_absorbed_not(gate);
    if !web.iter().any(|&gate| is_explicit_not(gate)) {
        return FxHashSet::default();
    }
    let mut reach: FxHashMap<Value, BTreeSet<usize>> = FxHashMap::default();
    for (number, &gate) in web.iter().enumerate().rev() {
        let (mut linear, others): (Vec<_>, Vec<_>) = gate.users().partition(|&user| is_linear(user));
        // A rotation names its operand twice.
        let mut rotations = FxHashSet::default();
        linear.retain(|&user| user.is(Opcode::Xor) || rotations.insert(user));
        let own = BTreeSet::from_iter((!others.is_empty()).then_some(number));
        let all = linear.iter().try_fold(own, |sum, user| Some(&sum ^ reach.get(user)?));
        reach.extend(all.filter(|all| all.len() <= MOST_SUMS).map(|all| (gate, all)));
    }
    let row =
        |number: usize| Some(Row { gates: [number].into(), inverted: reach.get(&web[number])?.clone() });
    let mut pivots = FxHashMap::default();
    for free in (0..web.len()).filter(|&at| mixed_operands(web[at]).is_some()).filter_map(row) {
        let free = free.reduced(&pivots);
        pivots.extend(
            free.inverted
                .first()
                .copied()
                .filter(|_| free.gates.len() <= MOST_SUMS)
                .map(|least| (least, free)),
        );
    }
    let nots = (0..web.len()).filter(|&at| is_explicit_not(web[at])).filter_map(row);
    let solved = nots.map(|not| not.reduced(&pivots)).filter(|not| not.inverted.is_empty());
    solved.fold(BTreeSet::new(), |all, not| &all ^ &not.gates).into_iter().map(|number| web[number]).collect()
}

fn webs(flow: &Flow) -> Vec<Vec<Value>> {
    [flow.webs(32), flow.webs(64)].concat()
}

/// The executed instructions that [`rewrite`] is estimated to save.
pub(super) fn gain(flow: &Flow) -> f64 {
    let nots = webs(flow).into_iter().flat_map(|web| solve(&web)).filter(|&gate| is_not(gate));
    nots.map(|not| flow.weight(not) * if not.ty().int_width() == Some(64) { 2.0 } else { 1.0 }).sum()
}

pub(super) fn rewrite(flow: &Flow) -> Edit {
    let mut edit = Edit::default();
    for web in webs(flow) {
        let chosen = solve(&web);
        if chosen.is_empty() {
            continue;
        }
        make_definite(flow.function, &web);
        let mut changed: FxHashMap<Value, Value> = FxHashMap::default();
        for &old in &web {
            let (builder, now) =
                (Builder::before(old), |value: Value| *changed.get(&value).unwrap_or(&value));
            let new = match (Gate::of(old), mixed_operands(old)) {
                (_, Some([not, other])) if chosen.contains(&old) => {
                    let dual = if old.is(Opcode::And) { Opcode::Or } else { Opcode::And };
                    builder.binary(dual, now(not.operand(0)), invert(&builder, now(other)))
                }
                _ if chosen.contains(&old) => now(old.operand(0)),
                _ if !is_linear(old) || !old.operands().any(|operand| changed.contains_key(&operand)) => {
                    continue;
                }
                (Some(Gate::Rotate { source, left }), _) => rotate(&builder, now(source), left),
                _ => builder.binary(Opcode::Xor, now(old.operand(0)), now(old.operand(1))),
            };
            changed.insert(old, new);
        }
        for user in flow.instructions().into_iter().filter(|&user| !is_linear(user)) {
            let uses =
                user.operands().enumerate().filter_map(|(index, old)| Some((index, *changed.get(&old)?)));
            edit.replacements.extend(uses.map(|(index, value)| Replacement { user, index, value }));
        }
    }
    edit
}
