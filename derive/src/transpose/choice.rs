//! Chooses between storing and recomputing for each need of a plan, as `plan` describes.

use insitu_codegen::ir::{FastMath, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::cut::Network;
use super::effects::Mode;
use super::plan::{Need, Recovery, Reversal, is_own_variable};
use super::route::Decision;
use crate::library;
use crate::library::KnownCall;

use crate::site::Site;

impl Reversal<'_> {
    /// The way to compute a need again, if there is one.
    fn recomputation(&self, need: Need) -> Option<Recovery> {
        let value = match need {
            Need::Value(value) if !self.pinned.contains(&value) => value,
            Need::Value(_) | Need::Overwritten(_) => return None,
            Need::BackedgeCount(cycle) => {
                let known = self.induction.repeats[cycle]
                    .filter(|&repeats| self.is_const(repeats))
                    .map(Recovery::Equal);
                let takes_tape = self.mode == Mode::Split || self.depth(need) > 0;
                return known.or_else(|| {
                    takes_tape.then(|| Recovery::Recount(cycle, Decision::of_iteration(self.cfg, cycle)))
                });
            }
        };
        let home = self
            .cfg
            .block_of(value)
            .filter(|&home| self.cfg.innermost[home].is_none_or(|cycle| self.route.reversed[cycle]))?;
        if let Some(&form) = self.induction.closed.get(&value).filter(|&&form| self.is_const(form)) {
            return Some(Recovery::Equal(form));
        }
        match (value.opcode()?, self.cfg.headed_by(home)) {
            _ if self.transient.contains(&value) => Some(Recovery::Allocate),
            (Opcode::Phi, Some(cycle)) if value == self.induction.counters[cycle] => {
                Some(Recovery::Counter(cycle))
            }
            (Opcode::Phi, Some(cycle)) => Some(Recovery::Previous(cycle)),
            (Opcode::Phi, None) if value.operand_count() == 1 => Some(Recovery::Equal(value.operand(0))),
            (Opcode::Phi, None) => Some(Recovery::Join(home, Decision::of_join(self.cfg, home))),
            (Opcode::Alloca, _)
                if self.mode == Mode::Split && is_own_variable(self.facts, self.id, value) =>
            {
                Some(Recovery::Variable)
            }
            (Opcode::Alloca | Opcode::VAArg | Opcode::AtomicRMW | Opcode::AtomicCmpXchg, _) => None,
            (Opcode::FCmp | Opcode::FPToSI | Opcode::FPToUI, _) if may_round_differently(value, 6) => None,
            (Opcode::Call, _) if KnownCall::of(value).is_some() || self.step(value).is_some() => None,
            _ => (!self.facts.effects.writes(Site { id: self.id, value }) && self.is_stable(value))
                .then_some(Recovery::Recompute),
        }
    }

    /// The counts of the loops that end between a dependency and the need that asks for it.
    fn counts_between(&self, dependency: Need, need: Need) -> Vec<Need> {
        let ends = |&cycle: &usize| {
            self.route.reversed[cycle]
                && !self.cfg.contains(cycle, self.block_of(need))
                && need != Need::BackedgeCount(cycle)
        };
        self.cfg.nest(self.block_of(dependency)).filter(ends).map(Need::BackedgeCount).collect()
    }

    /// Whether a need can be met without the tape. If so, its recovery is settled. A counter counts as free: inside
    /// its loop it is at hand, and the loop's count is asked for anyway.
    fn is_free(&mut self, need: Need) -> bool {
        if let Some(&known) = self.free.get(&need) {
            return known;
        }
        // A need that is met again while it is being decided lies on a cycle of recomputations, and is not free.
        self.free.insert(need, false);
        // Outside all loops a slot is filled once and costs no tape, so it is better than a costly recomputation.
        let has_own_slot = self.mode == Mode::Joint && self.depth(need) == 0;
        let recovery = self.recomputation(need).filter(|recovery| match recovery {
            Recovery::Counter(_) => true,
            Recovery::Allocate => false,
            Recovery::Recompute | Recovery::Join(..) if has_own_slot && is_costly(self.held(need)) => false,
            _ => self.dependencies(need, recovery).into_iter().all(|dependency| {
                self.is_free(dependency)
                    && self.counts_between(dependency, need).into_iter().all(|count| self.is_free(count))
            }),
        });
        let recovery = recovery.or(has_own_slot.then_some(Recovery::Store));
        self.free.insert(need, recovery.is_some());
        recovery.map(|recovery| self.recoveries.insert(need, recovery)).is_some()
    }

    /// Settles the recoveries of the needs and of all that those ask for.
    pub(super) fn choose(&mut self, needs: &[Need]) {
        let needs: Vec<_> = needs
            .iter()
            .copied()
            .filter(|&need| !matches!(need, Need::Value(value) if value.block().is_none()))
            .collect();
        let mut nodes: Vec<(Need, Option<Recovery>)> = Vec::new();
        let mut numbers = FxHashMap::default();
        let mut pending = needs.clone();
        while let Some(need) = pending.pop() {
            if !numbers.contains_key(&need) && !self.is_free(need) {
                let is_usable = |recovery: &Recovery| match recovery {
                    Recovery::Recompute => !is_costly(self.held(need)),
                    _ => matches!(recovery, Recovery::Equal(_) | Recovery::Join(..) | Recovery::Allocate),
                };
                let recovery = self.recomputation(need).filter(is_usable);
                pending.extend(recovery.iter().flat_map(|recovery| self.dependencies(need, recovery)));
                numbers.insert(need, nodes.len());
                nodes.push((need, recovery));
            }
        }
        // The sources are the values that cannot be recomputed, and the sinks are the needs.
        let mut network = Network::new(&nodes.iter().map(|&(need, _)| self.cost(need)).collect::<Vec<_>>());
        for (number, (need, recovery)) in nodes.iter().enumerate() {
            match recovery {
                Some(recovery) => self
                    .dependencies(*need, recovery)
                    .iter()
                    .filter_map(|other| numbers.get(other))
                    .for_each(|&other| network.connect(Some(other), Some(number))),
                None => network.connect(None, Some(number)),
            }
        }
        needs
            .iter()
            .filter_map(|need| numbers.get(need))
            .for_each(|&number| network.connect(Some(number), None));
        for ((need, recovery), is_cut) in nodes.into_iter().zip(network.cut()) {
            self.recoveries.insert(need, recovery.filter(|_| !is_cut).unwrap_or(Recovery::Store));
        }
        self.collect_kept(needs);
    }

    pub(super) fn cost(&self, need: Need) -> u64 {
        if self.transient.iter().any(|&site| self.points_into(self.held(need), site)) {
            // Keeping this address would make its temporary last until the reverse sweep, so all else is cheaper.
            return 1 << 48;
        }
        self.facts.activity.module.bytes_of(self.held(need).ty()).clamp(1, 256)
            << (4 * self.depth(need).min(8))
    }

    fn collect_kept(&mut self, mut pending: Vec<Need>) {
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some(need) = pending.pop() {
            if seen.insert(need) {
                let recovery = &self.recoveries[&need];
                pending.extend(self.dependencies(need, recovery));
                self.kept.extend(matches!(recovery, Recovery::Store).then_some(need));
            }
        }
        self.local = self.kept.iter().copied().filter(|&need| self.is_local(need, &seen)).collect();
    }

    /// Whether a kept float in a loop is asked for only while its own block is reversed. `asked` are all needs.
    fn is_local(&self, need: Need, asked: &FxHashSet<Need>) -> bool {
        let block = self.block_of(need);

        let is_plain =
            self.held(need).ty().is_floating() && self.anchor(need) == block && self.depth(need) > 0;
        if !is_plain {
            return false;
        }
        let mut pending = if let Need::Value(value) = need { vec![value] } else { Vec::new() };
        let mut seen = FxHashSet::default();
        while let Some(value) = pending.pop() {
            for user in value.users().filter(|&user| seen.insert(user)) {
                let is_recomputed = asked.contains(&Need::Value(user))
                    && !matches!(self.recoveries[&Need::Value(user)], Recovery::Store);
                let is_elsewhere = self.cfg.block_of(user) != Some(block) || user.is(Opcode::Phi);
                if user.is(Opcode::Br) || (is_elsewhere && (is_recomputed || self.step(user).is_some())) {
                    return false;
                }
                pending.extend(is_recomputed.then_some(user));
            }
        }
        true
    }
}

/// Whether computing a value again costs clearly more than reading it from the tape.
fn is_costly(value: Value) -> bool {
    const CHEAP: [&str; 12] =
        ["fma", "fabs", "fmin", "fmax", "copysign", "smin", "smax", "umin", "umax", "abs", "fshl", "fshr"];
    value.is(Opcode::Call) && !library::operation(value).is_some_and(|name| CHEAP.contains(&name.as_str()))
}

/// Whether LLVM may compute a float in two ways, so that a second test of it could disagree with the first.
fn may_round_differently(value: Value, depth: u32) -> bool {
    let is_arithmetic = |operand: &Value| {
        operand.ty().is_floating() && operand.opcode().is_some() && !operand.is(Opcode::Phi)
    };
    let is_loose = |operand: Value| {
        operand.fast_math().intersection(FastMath::REASSOC.union(FastMath::CONTRACT)) != FastMath::default()
    };
    depth > 0
        && value
            .operands()
            .filter(is_arithmetic)
            .any(|operand| is_loose(operand) || may_round_differently(operand, depth - 1))
}
