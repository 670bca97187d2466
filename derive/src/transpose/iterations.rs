//! Reverses a loop whose iterations only add to sums one iteration at a time, so that the tape holds just one.
//!
//! The linear part of the loop's body moves into a function of its own, with a copy of the const part. Such a call has
//! no const output, so it runs both its sweeps when the reverse sweep reaches it. This is checkpointing in the sense
//! of Griewank and Walther, with nothing to store. It computes the const part twice if the sum's value is needed, so
//! it is then only done where an inner loop would push on the tape in each of its iterations.

use insitu_codegen::ir::{Builder, Function, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::effects::Effects;
use crate::activity::{Activity, Object, Origin};
use crate::cfg::Cfg;
use crate::error::Outcome;
use crate::library;
use crate::library::{Allocation, KnownCall};
use crate::linearity::{Explanation, Map, Proof};
use crate::normalise::{WorkingFunctions, entry_slot, passes};
use crate::site::Site;

/// A loop of the root.
struct Candidate<'a> {
    activity: &'a Activity<'a>,
    cfg: &'a Cfg,
    cycle: usize,
}

/// The const values that the factors of some linear steps are computed from.
fn factors_of(proof: &Proof, steps: impl Iterator<Item = Value>) -> FxHashSet<Value> {
    let terms = steps.filter_map(|value| match proof.steps.get(&Site { id: 0, value })? {
        Explanation::Sum(terms) => Some(terms),
        _ => None,
    });
    let mut pending: Vec<_> = terms.flatten().flat_map(|term| &term.maps).flat_map(Map::constants).collect();
    let mut found = FxHashSet::default();
    while let Some(value) = pending.pop() {
        if value.block().is_some() && found.insert(value) {
            pending.extend(value.operands());
        }
    }
    found
}

impl Candidate<'_> {
    fn instructions(&self, cycle: usize) -> impl Iterator<Item = Value> {
        self.cfg.loops[cycle].blocks.iter().flat_map(|&block| self.cfg.blocks[block].instructions())
    }

    fn is_inside(&self, value: Value) -> bool {
        self.cfg.block_of(value).is_some_and(|block| self.cfg.contains(self.cycle, block))
    }

    fn is_carried(&self, value: Value) -> bool {
        value.is(Opcode::Phi) && self.cfg.block_of(value) == Some(self.cfg.loops[self.cycle].header)
    }

    /// Whether a loop carries a const float that is among `factors`.
    fn carries(&self, cycle: usize, factors: &FxHashSet<Value>) -> bool {
        let header = self.cfg.blocks[self.cfg.loops[cycle].header].instructions();
        header.iter().any(|phi| phi.is(Opcode::Phi) && phi.ty().is_floating() && factors.contains(phi))
    }

    /// Whether nothing that the VJP does depends on the loop's const results. `result` is the unused place of the result.
    fn is_unneeded(&self, factors: &FxHashSet<Value>, result: Option<usize>) -> bool {
        let is_const = |value: &Value| !self.activity.is_active(0, *value);
        let mut pending: Vec<_> = self
            .instructions(self.cycle)
            .flat_map(Value::users)
            .filter(|&user| !self.is_inside(user))
            .filter(is_const)
            .collect();
        let is_result = |object: &Object| matches!(object.origin, Origin::Argument { index, .. } if Some(index) == result);
        let mut seen = FxHashSet::default();
        while let Some(value) = pending.pop() {
            let is_dropped =
                value.is(Opcode::Store) && self.activity.objects(0, value.operand(1)).all(is_result);
            if factors.contains(&value) || (value.ty().is_void() && !is_dropped) {
                return false;
            }
            pending.extend(value.users().filter(|user| is_const(user) && seen.insert(*user)));
        }
        true
    }

    fn is_worthwhile(
        &self,
        proof: &Proof,
        effects: &Effects,
        factors: &FxHashSet<Value>,
        result: Option<usize>,
    ) -> bool {
        let (cfg, cycle) = (self.cfg, self.cycle);
        let is_plain = |value: Value| {
            let has_effect = effects.writes(Site { id: 0, value }) || Allocation::of(value).is_some();
            let is_known = !value.is(Opcode::Call)
                || library::operation(value).is_some()
                || matches!(KnownCall::of(value), Some(KnownCall::Hint));
            !has_effect && is_known && (value.ty().is_void() || value.ty().is_scalar())
        };
        let inner =
            || (cycle + 1..cfg.loops.len()).filter(|&other| cfg.contains(cycle, cfg.loops[other].header));
        let own = factors_of(proof, self.instructions(cycle));
        let tapes_often = |other| self.carries(other, &factors_of(proof, self.instructions(other)));
        cfg.exiting(cycle) == [cfg.loops[cycle].latch]
            && !self.carries(cycle, &own)
            && inner().any(|other| self.carries(other, &own))
            && self.instructions(cycle).all(is_plain)
            && (inner().any(tapes_often) || self.is_unneeded(factors, result))
    }

    /// Moves the linear part of the body into a new function, which takes what it uses and stores what it gives.
    fn outline(&self, working: &mut WorkingFunctions) -> Outcome<Function> {
        let (cfg, cycle, root) = (self.cfg, &self.cfg.loops[self.cycle], self.activity.instances[0].function);
        let body: Vec<_> = self.instructions(self.cycle).filter(|&value| !self.is_carried(value)).collect();
        let is_given = |&value: &Value| {
            value.is_argument()
                || (value.block().is_some() && (!self.is_inside(value) || self.is_carried(value)))
        };
        let mut seen = FxHashSet::default();
        let inputs: Vec<_> = body
            .iter()
            .flat_map(|value| value.operands())
            .filter(is_given)
            .filter(|&value| seen.insert(value))
            .collect();
        let leaves = |user: Value| !self.is_inside(user) || self.is_carried(user);
        let linear: Vec<_> = body.into_iter().filter(|&value| self.activity.is_active(0, value)).collect();
        let outputs: Vec<_> = linear.iter().copied().filter(|value| value.users().any(leaves)).collect();
        let types: Vec<_> = inputs
            .iter()
            .map(|input| input.ty())
            .chain(outputs.iter().map(|_| working.module.pointer_type()))
            .collect();
        let function = working.declare(root, working.module.void_type(), &types);

        // A copy of the whole root is entered at the loop's header and left at its latch.
        let given: FxHashMap<_, _> = inputs.iter().copied().zip(function.arguments()).collect();
        let arguments: Vec<_> = root
            .arguments()
            .iter()
            .map(|argument| given.get(argument).copied().unwrap_or(argument.ty().poison()))
            .collect();
        function.copy_body(root, &arguments);
        let copies: FxHashMap<_, _> = root.instructions().zip(function.instructions()).collect();
        let [entry, header, latch] = [0, cycle.header, cycle.latch]
            .map(|block| copies[&cfg.terminator(block)].block().expect("a copied block"));
        inputs
            .iter()
            .filter(|input| !input.is_argument())
            .for_each(|input| copies[input].replace_with(given[input]));
        header.instructions().into_iter().filter(|value| value.is(Opcode::Phi)).for_each(Value::erase);
        for block in [entry, latch] {
            block.successors().into_iter().for_each(|next| next.remove_predecessor(block));
        }
        entry.instructions().into_iter().rev().for_each(Value::erase);
        Builder::at_end(entry).br(header);
        copies[&cfg.terminator(cycle.latch)].erase();
        let builder = Builder::at_end(latch);
        for (output, &place) in outputs.iter().zip(&function.arguments()[inputs.len()..]) {
            builder.store(copies[output], place);
        }
        builder.ret(None);
        passes(function, "unreachableblockelim")?;
        working.normalise(function)?;

        let builder = Builder::before(cfg.terminator(cycle.latch));
        let places: Vec<_> = outputs.iter().map(|output| entry_slot(&builder, output.ty())).collect();
        // A const sum is no input of the linear part, and must not go on the tape as one.
        let passed = |(&input, parameter): (&Value, Value)| {
            if parameter.users().next().is_some() { input } else { input.ty().zero() }
        };
        let arguments: Vec<_> =
            inputs.iter().zip(function.arguments()).map(passed).chain(places.iter().copied()).collect();
        builder.call_function(function, &arguments);
        outputs
            .iter()
            .zip(places)
            .for_each(|(output, place)| output.replace_with(builder.load(output.ty(), place)));
        linear.into_iter().rev().for_each(Value::erase);
        Ok(function)
    }
}

/// Outlines the body of the first loop of the root that gains by it, which outdates the analysis; tells whether there
/// was one. `result` is the argument for a result that nobody reads.
pub fn outline_iteration(
    working: &mut WorkingFunctions,
    activity: &Activity,
    proof: &Proof,
    result: Option<usize>,
) -> Outcome<bool> {
    let (root, effects) = (&activity.instances[0], Effects::new(activity, proof)?);
    let (cfg, factors) = (&root.body.cfg, factors_of(proof, root.body.instructions.iter().copied()));
    let mut candidates = (0..cfg.loops.len()).map(|cycle| Candidate { activity, cfg, cycle });
    let Some(chosen) =
        candidates.find(|candidate| candidate.is_worthwhile(proof, &effects, &factors, result))
    else {
        return Ok(false);
    };
    let function = chosen.outline(working)?;
    working.iterations.push(function);
    working.tidy(root.function).map(|()| true)
}
