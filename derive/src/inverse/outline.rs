//! Writes the function that undoes one step of an in-situ program.
//!
//! It computes again what the step made of the elements that it did not change, with the branches and inner loops
//! that this takes. Then it solves for the old values of the others. Addresses and coefficients are its arguments.

use std::collections::BTreeSet;

use insitu_codegen::ir::{BasicBlock, Builder, Function, IntPredicate, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::solve::Solver;
use super::steps::{DataFlow, InSituStep, refusal};
use crate::activity::{Origin, accesses};
use crate::error::Outcome;
use crate::normalise::{WorkingFunctions, inline_calls_of, is_alike};

const MESSAGE: &str =
    "a step has no inverse: its elements overlap, or a factor or a modulus does not allow it";

/// An element that a step changes.
struct Changed {
    /// The last store to it.
    store: Value,
    /// The first load of its old value.
    old: Option<Value>,
}

/// The part of a function that a step's inverse is made from.
struct Outline<'a> {
    flow: &'a DataFlow<'a>,
    step: &'a InSituStep,
    /// The blocks whose branches are repeated, and last that of the stores. The first dominates the others.
    blocks: BTreeSet<usize>,
    /// The instructions that are repeated, in order, and the const values that they take.
    body: Vec<Value>,
    inputs: Vec<Value>,
}

/// Defines the inverse of a step, and gives the values to call it with where the step ends.
pub fn outline_step(
    working: &mut WorkingFunctions,
    flow: &DataFlow,
    step: &InSituStep,
) -> Outcome<(Function, Vec<Value>)> {
    let mut outline =
        Outline { flow, step, blocks: blocks_of(flow, step)?, body: Vec::new(), inputs: Vec::new() };
    outline.gather();
    outline.body.iter().try_for_each(|&value| flow.check_repeatable(value, step))?;
    let model = flow.activity.instances[flow.id].function;
    let types: Vec<_> = outline.inputs.iter().map(|input| input.ty()).collect();
    let (function, require) =
        (working.declare(model, working.module.void_type(), &types), working.stop_unless(model, MESSAGE));
    outline.write(function, require)?;
    inline_calls_of(require, function)?;
    working.normalise(function)?;
    Ok((function, outline.inputs))
}

/// The blocks from the first branch that a phi of the step depends on, to the stores.
fn blocks_of(flow: &DataFlow, step: &InSituStep) -> Outcome<BTreeSet<usize>> {
    let cfg = flow.cfg;
    let end = cfg.block_of(step.stores[0]).expect("a store of the graph");
    let mut top = end;
    for phi in
        cfg.instructions().into_iter().filter(|value| value.is(Opcode::Phi) && step.slice.contains(value))
    {
        let home = cfg.block_of(phi).expect("a phi of the graph");
        if home > end || cfg.innermost[end].is_some_and(|cycle| home <= cfg.loops[cycle].header) {
            return Err(refusal(
                "a variable carries data from one step to the next; keep it in the array",
                phi,
            ));
        }
        while top >= home || cfg.innermost[top] != cfg.innermost[end] {
            top = cfg.dominator[top];
        }
    }
    let (mut blocks, mut pending) = (BTreeSet::from([top]), vec![end]);
    while let Some(block) = pending.pop() {
        if blocks.insert(block) {
            pending.extend(&cfg.predecessors[block]);
        }
    }
    Ok(blocks)
}

impl Outline<'_> {
    fn end(&self) -> usize {
        self.flow.cfg.block_of(self.step.stores[0]).expect("a store of the graph")
    }

    /// The ways from a block to the stores.
    fn ways(&self, block: usize) -> Vec<usize> {
        let is_inside = |next: &usize| self.blocks.contains(next) && self.blocks.first() != Some(next);
        self.flow.cfg.successors[block]
            .iter()
            .copied()
            .filter(|next| block != self.end() && is_inside(next))
            .collect()
    }

    fn gather(&mut self) {
        let (cfg, end) = (self.flow.cfg, self.end());
        let forks = self.blocks.iter().filter(|&&block| self.ways(block).len() == 2);
        let mut pending: Vec<_> = forks.map(|&block| cfg.terminator(block).operand(0)).collect();
        pending.extend(&self.step.stores);
        let mut repeated = FxHashSet::default();
        while let Some(value) = pending.pop() {
            let is_at_hand = cfg.block_of(value).is_none_or(|home| {
                cfg.dominates(home, end) && cfg.innermost[home].is_none_or(|cycle| cfg.contains(cycle, end))
            });
            if is_at_hand && !self.flow.data.contains(&value) && !self.step.stores.contains(&value) {
                if (value.is_argument() || value.block().is_some()) && !self.inputs.contains(&value) {
                    self.inputs.push(value);
                }
            } else if repeated.insert(value) {
                pending.extend(value.operands());
            }
        }
        self.body = cfg.instructions().into_iter().filter(|value| repeated.contains(value)).collect();
    }

    /// Whether two accesses go through one argument. The arguments of an inverse do not overlap.
    fn may_overlap(&self, first: Value, second: Value) -> bool {
        let arguments = |access: Value| {
            let objects = self.flow.activity.objects(self.flow.id, address_of(access));
            objects.filter_map(|object| {
                if let Origin::Argument { index, .. } = object.origin { Some(index) } else { None }
            })
        };
        arguments(first).any(|index| arguments(second).any(|other| other == index))
    }

    fn write(&self, function: Function, require: Function) -> Outcome<()> {
        let (flow, cfg) = (self.flow, self.flow.cfg);
        let places: FxHashMap<_, _> =
            self.blocks.iter().map(|&block| (block, function.add_block())).collect();
        let builder = Builder::at_end(function.blocks()[0]);
        let mut solver =
            Solver::new(&builder, require, self.inputs.iter().copied().zip(function.arguments()).collect());
        let mut changed: Vec<Changed> = Vec::new();
        for &store in &self.step.stores {
            match changed.iter_mut().find(|known| is_same_element(known.store, store)) {
                Some(known) => known.store = store,
                None => changed.push(Changed { store, old: None }),
            }
        }
        let mut made = Vec::new();
        for &value in &self.body {
            let home = cfg.block_of(value).expect("an instruction of the graph");
            builder.position_at_end(places.get(&home).copied().unwrap_or(function.blocks()[0]));
            builder.locate_as(value);
            if !flow.is_element(value) {
                solver.repeat(value);
                continue;
            }
            let own = changed.iter().position(|known| is_same_element(known.store, value));

            // Two elements may be one if all that the step does is to exchange them.
            let is_exchange =
                self.body.len() == 4 && changed.len() == 2 && self.body.iter().all(|&at| flow.is_element(at));
            for (index, other) in
                changed.iter().enumerate().filter(|(_, other)| self.may_overlap(value, other.store))
            {
                if own == Some(index) || !is_exchange {
                    solver.demand(placement(&builder, &solver, [value, other.store], own == Some(index)));
                }
            }
            let Some(own) = own else {
                solver.repeat(value);
                continue;
            };
            if value.is(Opcode::Store) {
                made.push(value);
            } else if let Some(&store) = made.iter().rfind(|&&store| is_same_element(store, value)) {
                solver.equate(value, store.operand(0));
            } else if cfg.innermost[self.end()].is_some_and(|cycle| !cfg.contains(cycle, home)) {
                return Err(refusal(
                    "this value is kept in a variable while its element changes; load it again",
                    value,
                ));
            } else {
                solver.load_unknown(value, *changed[own].old.get_or_insert(value));
            }
        }
        self.connect(&places, &mut solver)?;
        builder.position_at_end(places[&self.end()]);
        undo(&builder, &mut solver, &changed)?;
        solver.prune(&self.body);
        Ok(())
    }

    /// Fills the phis and ends the blocks, all but the last.
    fn connect(&self, places: &FxHashMap<usize, BasicBlock>, solver: &mut Solver) -> Outcome<()> {
        let cfg = self.flow.cfg;
        for &phi in self.body.iter().filter(|value| value.is(Opcode::Phi)) {
            for &from in &cfg.predecessors[cfg.block_of(phi).expect("a phi of the graph")] {
                solver.copy(phi).add_incoming(solver.copy(cfg.incoming(phi, from)), places[&from]);
            }
        }
        solver.spread_unknowns(&self.body);
        let is_misled = |&&load: &&Value| self.flow.is_element(load) && solver.is_unknown(address_of(load));
        if let Some(&load) = self.body.iter().find(is_misled) {
            return Err(refusal("an address depends on an element that the step changes", load));
        }
        for &block in &self.blocks {
            let builder = Builder::at_end(places[&block]);
            match self.ways(block)[..] {
                [then, otherwise] => {
                    let condition = cfg.terminator(block).operand(0);
                    if solver.is_unknown(condition) {
                        return Err(refusal(
                            "a branch depends on an element that the step changes",
                            condition,
                        ));
                    }
                    builder.cond_br(solver.copy(condition), places[&then], places[&otherwise]);
                }
                [only] => {
                    builder.br(places[&only]);
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// Reads the changed elements, and writes their old values.
fn undo(builder: &Builder, solver: &mut Solver, changed: &[Changed]) -> Outcome<()> {
    let read = |&Changed { store, .. }: &Changed| {
        let stored = store.operand(0);
        (stored, builder.load_aligned(stored.ty(), solver.copy(store.operand(1)), store.access_alignment()))
    };
    solver.solve(changed.iter().map(read).collect());
    for &Changed { store, old } in changed {
        let old = old
            .ok_or_else(|| refusal("this store overwrites an element whose value it does not use", store))?;
        let why = "the old value of this element does not follow from the new one and the other elements";
        let value = solver.solution(old).ok_or_else(|| refusal(why, store))?;
        builder.store_aligned(value, solver.copy(store.operand(1)), store.access_alignment());
    }
    builder.ret(None);
    Ok(())
}

fn address_of(access: Value) -> Value {
    access.operand(usize::from(access.is(Opcode::Store)))
}

/// Whether an access seems to be one of the element that a store changes. The inverse checks that when it runs.
fn is_same_element(store: Value, access: Value) -> bool {
    let ty = if access.is(Opcode::Store) { access.operand(0).ty() } else { access.ty() };
    ty == store.operand(0).ty() && is_alike(address_of(store), address_of(access), |_| true)
}

/// Whether two accesses are at one address, or else whether they share no byte.
fn placement(builder: &Builder, solver: &Solver, pair: [Value; 2], coincide: bool) -> Value {
    let (module, size) = (builder.target_module(), builder.target_module().size_type());
    let [first, second] =
        pair.map(|access| builder.cast(Opcode::PtrToInt, solver.copy(address_of(access)), size));
    let gap = builder.binary(Opcode::Sub, first, second);
    if coincide {
        return builder.icmp(IntPredicate::EQ, gap, size.zero());
    }
    let [these, those] = pair.map(|access| u128::from(accesses(access, module)[0].size.unwrap_or(1)));
    let shifted = builder.binary(Opcode::Add, gap, size.const_int(these - 1));
    builder.icmp(IntPredicate::UGE, shifted, size.const_int(these + those - 1))
}
