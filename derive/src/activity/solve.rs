//! Iterates the transfer functions to a fixed point.

use std::rc::Rc;

use insitu_codegen::ir::Function;
use rustc_hash::{FxHashMap, FxHashSet};

use super::analysis::{Activity, Instance};
use super::body::body_of;
use super::memory::{MemberKinds, Memory, Origin, Role, Targets};
use super::span::Offsets;
use super::transfer::Restart;
use crate::error::{Outcome, Reason};
use crate::normalise;
use crate::normalise::WorkingFunctions;
use crate::site::Site;

/// Rewrites that uncover further idioms are followed this often.
const REWRITE_ROUNDS: usize = 24;
/// So many are made even if the budget is used up.
const FEWEST_ROUNDS: usize = 3;

impl<'a> Activity<'a> {
    /// Analyses `root`, whose arguments are pointers with these roles, and rewrites its idioms on the way.
    pub fn settle(
        working: &mut WorkingFunctions<'a>,
        root: Function,
        roles: &[Role],
        members: &MemberKinds,
    ) -> Outcome<Self> {
        let mut rounds = 0..REWRITE_ROUNDS;
        loop {
            let activity = Activity::analyse(working, root, roles, members)?;
            if rounds.next().is_none_or(|round| round >= FEWEST_ROUNDS && working.is_exhausted())
                || !activity.rewrite_idioms(working)?
            {
                return Ok(activity);
            }
        }
    }

    fn rewrite_idioms(&self, working: &mut WorkingFunctions) -> Outcome<bool> {
        // Any rewrite outdates the analysis, so a round makes only one kind.
        if self.dispatch_calls(working)? {
            return Ok(true);
        }
        if self.rewrite_hand_aligned()
            || self.rewrite_reallocations(working)?
            || self.forbid_resizing()
            || self.split_records(working)?
        {
            let mut seen = FxHashSet::default();
            let functions =
                self.live().map(|(_, instance)| instance.function).filter(|&function| seen.insert(function));
            return functions.into_iter().try_for_each(|function| working.normalise(function)).map(|()| true);
        }
        let is_linear = !self.differentiates && !working.settings.keeps_accesses;
        let mut rewritten = Vec::new();
        for (_, instance) in self.live() {
            if !rewritten.contains(&instance.function)
                && (normalise::rewrite_idioms(instance.function, &instance.active, is_linear)
                    || (is_linear
                        && working.settings.unrolls
                        && normalise::unroll_taps(instance.function, &instance.active)))
            {
                rewritten.push(instance.function);
            }
        }
        rewritten.iter().try_for_each(|&function| working.tidy(function))?;
        Ok(!rewritten.is_empty())
    }

    /// Makes direct calls of those through pointers that active values reach.
    fn dispatch_calls(&self, working: &mut WorkingFunctions) -> Outcome<bool> {
        let is_reached = |&Site { id, value }: &Site| {
            normalise::is_indirect(value)
                && value.call_arguments().into_iter().any(|argument| self.varies(id, argument))
        };
        let (mut seen, mut changed) = (FxHashSet::default(), Vec::new());
        for Site { id, value } in self.instructions().filter(is_reached).collect::<Vec<_>>() {
            let function = self.instances[id].function;
            if seen.insert(value) && working.dispatch(value)? && !changed.contains(&function) {
                changed.push(function);
            }
        }
        changed.iter().try_for_each(|&function| working.adopt(function))?;
        Ok(!changed.is_empty())
    }

    fn analyse(
        working: &WorkingFunctions<'a>,
        root: Function,
        roles: &[Role],
        members: &MemberKinds,
    ) -> Outcome<Self> {
        let mut activity = Activity {
            module: working.module,
            rules: working.rules,
            differentiates: working.settings.differentiate,
            roles: roles.to_vec(),
            declared_elements: Vec::new(),
            exclusive: Vec::new(),
            by_value: Vec::new(),
            instances: Vec::new(),
            memory: Memory::default(),
            bodies: FxHashMap::default(),
            changed: false,
        };
        activity.memory.members = members.clone();
        let mut pending = vec![root];
        while let Some(function) = pending.pop() {
            if activity.bodies.contains_key(&function) {
                continue;
            }
            let body = body_of(function);
            if !body.cfg.is_canonical() {
                return Err(Reason::Unsupported(
                    "a function that never returns or has irregular control flow",
                )
                .into());
            }
            pending.extend(
                body.instructions
                    .iter()
                    .filter_map(|call| call.callee())
                    .filter(|&callee| working.owns(callee)),
            );
            activity.bodies.insert(function, Rc::new(body));
        }
        activity.instance(root, Vec::new());
        while activity.iterate(working).is_err() || activity.find_counters() {}
        Ok(activity)
    }

    /// The instance of a function for a pattern.
    pub(super) fn instance(&mut self, function: Function, pattern: Vec<bool>) -> usize {
        let known =
            self.instances.iter().position(|other| other.function == function && other.pattern == pattern);
        known.unwrap_or_else(|| {
            let (active, points, callees, patterns) = Default::default();
            let body = Rc::clone(&self.bodies[&function]);
            self.instances.push(Instance {
                function,
                body,
                pattern,
                active,
                points,
                callees,
                patterns,
                live: false,
            });
            self.instances.len() - 1
        })
    }

    fn iterate(&mut self, working: &WorkingFunctions) -> Result<(), Restart> {
        // The transfer functions only add facts. What was derived under a smaller pattern or a smaller structure
        // may be wrong now, so all of it is forgotten.
        self.memory.reset();
        for instance in &mut self.instances {
            (instance.active, instance.points, instance.callees, instance.live) = Default::default();
        }
        self.instances[0].live = true;
        for (index, argument) in self.instances[0].function.arguments().into_iter().enumerate() {
            let object = self.memory.object(Origin::Argument { index, role: self.roles[index], depth: 0 });
            self.instances[0].points.insert(argument, Targets::from([(object, Offsets::exactly(0))]));
        }
        self.changed = true;
        while std::mem::take(&mut self.changed) {
            for id in 0..self.instances.len() {
                if self.instances[id].live {
                    working.spend(self.instances[id].body.instructions.len());
                    Rc::clone(&self.instances[id].body)
                        .instructions
                        .iter()
                        .try_for_each(|&next| self.transfer(id, next))?;
                }
            }
        }
        Ok(())
    }
}
