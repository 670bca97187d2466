//! Gives every loop a counter, and expresses by it what can be: the recurrences, and how often the loop repeats.
//!
//! The new instructions are added beside the old ones, which stay as they are. Const loads that a loop cannot
//! change are first moved out of it, since a bound such as `row[i + 1]` hides the count otherwise.

use insitu_codegen::ir::inspect::Evolution;
use insitu_codegen::ir::{Builder, Function, IntPredicate, Opcode, Type, Value};
use rustc_hash::FxHashMap;

use super::effects::Effects;
use crate::activity::Activity;
use crate::cfg::{Cfg, Loop, after_phis};
use crate::site::Site;

/// The counters of one function.
pub struct Induction {
    /// For each loop, the phi that counts its iterations from 0.
    pub counters: Vec<Value>,
    /// For each loop, the counter's last value, if that is known before the loop starts.
    pub repeats: Vec<Option<Value>>,
    /// Recurrences, each with an equal value that follows from counters.
    pub closed: FxHashMap<Value, Value>,
}

impl Induction {
    /// Changes the function that these instances share.
    pub fn new(activity: &Activity, effects: &Effects, instances: &[usize]) -> Self {
        let instance = &activity.instances[instances[0]];
        let cfg = &instance.body.cfg;
        (0..cfg.loops.len()).rev().for_each(|cycle| hoist(activity, effects, instances, cycle));
        let counters: Vec<_> = counter_types(instance.function, cfg)
            .into_iter()
            .enumerate()
            .map(|(cycle, ty)| add_counter(cfg, cycle, ty))
            .collect();
        let evolution = Evolution::new(instance.function);
        counters.iter().for_each(|&counter| evolution.count_by(counter));

        let mut closed = FxHashMap::default();
        for &value in &instance.body.instructions {
            let heads =
                cfg.block_of(value).and_then(|home| cfg.headed_by(home)).filter(|_| value.is(Opcode::Phi));
            let is_const = instances.iter().any(|&id| !activity.is_active(id, value));
            if is_const && (heads.is_some() || value.is(Opcode::SExt) || value.is(Opcode::ZExt)) {
                let form = evolution
                    .closed_form(value)
                    .or_else(|| heads.and_then(|cycle| geometric(cfg, cycle, value, counters[cycle])));
                closed.extend(form.filter(|&form| form != value).map(|form| (value, form)));
            }
        }
        let repeats = |cycle: usize| {
            let exiting: Vec<_> = cfg.exiting(cycle).into_iter().map(|block| cfg.blocks[block]).collect();
            let count = evolution.backedge_count(cfg.blocks[cfg.loops[cycle].header], &exiting)?;
            Some(Builder::before(cfg.terminator(cfg.loops[cycle].preheader)).int_cast(
                count,
                counters[cycle].ty(),
                false,
            ))
        };
        Induction { repeats: (0..cfg.loops.len()).map(repeats).collect(), counters, closed }
    }
}

/// Moves in front of a loop the const values that are the same in every iteration.
fn hoist(activity: &Activity, effects: &Effects, instances: &[usize], cycle: usize) {
    let cfg = &activity.instances[instances[0]].body.cfg;
    let blocks = &cfg.loops[cycle].blocks;
    let is_inside = |value: Value| cfg.block_of(value).is_some_and(|home| cfg.contains(cycle, home));
    let may_end = |block: usize| {
        let stays = |next| {
            cfg.number(next).is_some_and(|next| next != cfg.loops[cycle].header && cfg.contains(cycle, next))
        };
        !cfg.blocks[block].successors().into_iter().all(stays)
    };
    let ends: Vec<_> = blocks.iter().copied().filter(|&block| may_end(block)).collect();
    let mut may_have_stopped = false;
    for &block in blocks {
        let always_runs = ends.iter().all(|&end| cfg.dominates(block, end));
        for value in cfg.blocks[block].instructions() {
            let is_certain = always_runs && !may_have_stopped;
            let can_move = match value.opcode() {
                Some(Opcode::Load) => {
                    let is_constant =
                        |&id: &usize| effects.overwriters(Site { id, value }, is_inside).next().is_none();
                    value.is_simple_access()
                        && (is_certain || value.is_speculatable())
                        && instances.iter().all(is_constant)
                }
                Some(Opcode::UDiv | Opcode::SDiv | Opcode::URem | Opcode::SRem) if is_certain => true,
                _ => value.is_speculatable(),
            };
            may_have_stopped |=
                value.is(Opcode::Call) && instances.iter().any(|&id| effects.writes(Site { id, value }));
            if can_move
                && !value.operands().any(is_inside)
                && !instances.iter().any(|&id| activity.is_active(id, value))
            {
                value.move_before(cfg.terminator(cfg.loops[cycle].preheader));
            }
        }
    }
}

/// For each loop, a type that holds its count: that of sizes, or 64 bits if the loop may outrun that.
fn counter_types(function: Function, cfg: &Cfg) -> Vec<Type> {
    let (module, evolution) = (function.module(), Evolution::new(function));
    let width = module.bits_of(module.size_type());
    let fits = |cycle: &Loop| {
        width >= 64
            || evolution.max_backedge_count(cfg.blocks[cycle.header]).is_some_and(|count| count >> width == 0)
    };
    cfg.loops.iter().map(|cycle| module.int_type(if fits(cycle) { width } else { 64 })).collect()
}

fn add_counter(cfg: &Cfg, cycle: usize, ty: Type) -> Value {
    let cycle = &cfg.loops[cycle];
    let builder = Builder::before(cfg.blocks[cycle.header].instructions()[0]);
    let counter = builder.phi(ty);
    let next = Builder::before(cfg.terminator(cycle.latch)).binary(Opcode::Add, counter, ty.const_int(1));
    counter.add_incoming(ty.zero(), cfg.blocks[cycle.preheader]);
    counter.add_incoming(next, cfg.blocks[cycle.latch]);
    counter
}

/// The shift and its amount that `step` applies to `value`, also as a sum, a product or a quotient.
fn shift_in(step: Value, value: Value) -> Option<(Opcode, u32)> {
    if step.operand_count() != 2 || step.operand(0) != value {
        return None;
    }
    let by = step.operand(1);
    let exponent = || {
        by.signed_constant()
            .filter(|&factor| factor > 1 && factor.count_ones() == 1)
            .map(i128::trailing_zeros)
    };
    match step.opcode()? {
        Opcode::Add if by == value => Some((Opcode::Shl, 1)),
        opcode @ (Opcode::Shl | Opcode::LShr | Opcode::AShr) => Some((opcode, by.as_u64()?.try_into().ok()?)),
        Opcode::Mul => Some((Opcode::Shl, exponent()?)),
        Opcode::UDiv => Some((Opcode::LShr, exponent()?)),
        Opcode::SDiv => Some((Opcode::SDiv, exponent()?)),
        _ => None,
    }
}

/// A closed form for a phi that is doubled or halved in each iteration.
fn geometric(cfg: &Cfg, cycle: usize, phi: Value, counter: Value) -> Option<Value> {
    let cycle = &cfg.loops[cycle];
    let (opcode, amount) = shift_in(cfg.incoming(phi, cycle.latch), phi)?;
    let (start, ty) = (cfg.incoming(phi, cycle.preheader), phi.ty());
    let width = ty.int_width().filter(|&width| width > 7 && (1..width).contains(&amount))?;
    let builder = Builder::before(after_phis(phi));
    let is_left =
        builder.icmp(IntPredicate::ULT, counter, counter.ty().const_int(width.div_ceil(amount).into()));
    let total =
        builder.binary(Opcode::Mul, builder.int_cast(counter, ty, false), ty.const_int(amount.into()));
    let shifted = |opcode, value| builder.select(is_left, builder.binary(opcode, value, total), ty.zero());
    Some(match opcode {
        Opcode::AShr => {
            builder.binary(opcode, start, builder.select(is_left, total, ty.const_int((width - 1).into())))
        }
        Opcode::SDiv => {
            let is_negative = builder.icmp(IntPredicate::SLT, start, ty.zero());
            let signed =
                |value| builder.select(is_negative, builder.binary(Opcode::Sub, ty.zero(), value), value);
            signed(shifted(Opcode::LShr, signed(start)))
        }
        _ => shifted(opcode, start),
    })
}
