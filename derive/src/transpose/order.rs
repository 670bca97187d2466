//! Finds the loops whose transposed iterations can run in the original order, which memory serves faster.
//!
//! Transposed loads only add to memory, so they commute. A sum that is carried around the loop has the same dual
//! in every iteration. A store commutes with the other iterations if they cannot touch its place: it moves on
//! in each iteration, and lies in a `restrict` argument or a temporary that the loop reads nowhere else.

use insitu_codegen::ir::{Opcode, Value};

use super::plan::Reversal;
use crate::activity::{Origin, accesses};
use crate::linearity::{Explanation, Term};
use crate::site::Site;

/// How many additions a carried sum is followed through.
const DEPTH: u32 = 32;

struct Iterations<'a> {
    plan: &'a Reversal<'a>,
    cycle: usize,
}

/// Whether the iterations of a loop's transpose can run in any order.
pub fn commutes(plan: &Reversal, cycle: usize) -> bool {
    let (cfg, iterations) = (plan.cfg, Iterations { plan, cycle });
    let instructions: Vec<_> =
        cfg.loops[cycle].blocks.iter().flat_map(|&block| cfg.blocks[block].instructions()).collect();
    let is_simple = |&instruction: &Value| match plan.step(instruction) {
        None => !plan.is_on_heap(instruction),
        Some(Explanation::Load | Explanation::Store | Explanation::Sum(_) | Explanation::Phi) => {
            iterations.stays_within(instruction)
        }
        Some(_) => false,
    };
    cfg.exiting(cycle) == [cfg.loops[cycle].latch]
        && !plan.kept.iter().any(|&need| cfg.contains(cycle, plan.anchor(need)))
        && instructions.iter().all(is_simple)
        && iterations.stores_apart(&instructions)
}

impl Iterations<'_> {
    fn is_inside(&self, value: Value) -> bool {
        self.plan.cfg.block_of(value).is_some_and(|home| self.plan.cfg.contains(self.cycle, home))
    }

    /// What a phi of the header gets from the iteration before.
    fn carried(&self, phi: Value) -> Option<Value> {
        let (cfg, cycle) = (self.plan.cfg, &self.plan.cfg.loops[self.cycle]);
        (phi.is(Opcode::Phi) && cfg.block_of(phi) == Some(cycle.header))
            .then(|| cfg.incoming(phi, cycle.latch))
    }

    /// Whether a linear value belongs to its own iteration alone, or to a sum that is only added to.
    fn stays_within(&self, value: Value) -> bool {
        let Some(next) = self.carried(value) else {
            let is_carried =
                value.users().any(|user| self.carried(user) == Some(value) && self.plan.step(user).is_some());
            return is_carried || value.users().all(|user| self.is_inside(user));
        };
        next.users().all(|user| user == value || !self.is_inside(user)) && self.adds_to(next, value, DEPTH)
    }

    /// Whether `sum` is `phi` plus other terms, through values that nothing else uses.
    fn adds_to(&self, sum: Value, phi: Value, depth: u32) -> bool {
        let leads = |term: &Term| {
            let is_plain = self.plan.passes_on(term, phi.ty()) && term.operand.users().count() == 1;
            is_plain && (term.operand == phi || self.adds_to(term.operand, phi, depth - 1))
        };
        let is_whole = !self.plan.facts.proof.packed.contains_key(&Site { id: self.plan.id, value: sum });
        depth > 0
            && is_whole
            && matches!(self.plan.step(sum), Some(Explanation::Sum(terms)) if terms.iter().any(leads))
    }

    /// Whether the loop stores to at most one address, which no other iteration touches.
    fn stores_apart(&self, instructions: &[Value]) -> bool {
        let (activity, id) = (self.plan.facts.activity, self.plan.id);
        let linear = instructions.iter().filter(|&&instruction| self.plan.step(instruction).is_some());
        let all: Vec<_> = linear.flat_map(|&instruction| accesses(instruction, activity.module)).collect();
        let Some(store) = all.iter().find(|access| access.writes) else { return true };
        let written = activity.targets(id, store.address);
        let is_exclusive = activity.objects(id, store.address).all(|object| match object.origin {
            Origin::Argument { index, depth: 0, .. } => activity.exclusive.contains(&index),
            _ => object.is_local(),
        });
        let stride = self.stride(store.address).unwrap_or(0).unsigned_abs();
        is_exclusive
            && all.iter().all(|access| match access.address == store.address {
                true => access.size.is_some_and(|size| u128::from(size) <= stride),
                false => {
                    !access.writes
                        && !activity
                            .targets(id, access.address)
                            .keys()
                            .any(|object| written.contains_key(object))
                }
            })
    }

    /// The bytes by which an address moves in each iteration, if it is indexed by a counter that cannot wrap.
    fn stride(&self, address: Value) -> Option<i128> {
        let (_, terms) = address.offset_terms(self.plan.facts.activity.module)?;
        let &[(index, scale)] = &terms[..] else { return None };
        let counter = if index.is(Opcode::SExt) || index.is(Opcode::ZExt) { index.operand(0) } else { index };
        let next = self.carried(counter).filter(|next| next.is(Opcode::Add) && next.operand(0) == counter)?;
        let step = next.operand(1).signed_constant().filter(|step| step.unsigned_abs() < 1 << 16)?;
        let is_steady = next.has_nsw() || next.has_nuw() || counter.ty().int_width() == Some(64);
        (is_steady && !self.is_inside(address.operand(0))).then_some(step * i128::from(scale))
    }
}
