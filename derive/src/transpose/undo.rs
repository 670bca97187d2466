//! Saves what a store overwrites instead of what loads have read, where the store runs less often than they do.
//!
//! The reverse sweep puts the old value back as it passes the store, as Tapenade does, and the loads can be repeated.
//! A store to the caller's memory is logged as it is undone, and done again at the end. This is what keeps one last
//! store through a pointer that may alias the inputs from putting them all on the tape.

use insitu_codegen::ir::{Opcode, Value};
use rustc_hash::FxHashSet;

use super::effects::Mode;
use super::plan::Reversal;
use crate::activity::{Object, Origin};
use crate::library;
use crate::library::KnownCall;
use crate::site::Site;

impl Reversal<'_> {
    fn loop_depth(&self, instruction: Value) -> usize {
        self.cfg.block_of(instruction).map_or(0, |block| self.cfg.nest(block).count())
    }

    /// Whether a store writes the caller's memory, so that it must be done again.
    pub fn is_redone(&self, store: Value) -> bool {
        self.facts.activity.objects(self.id, store.operand(1)).all(|object| !object.is_local())
    }

    /// Whether a const store writes a float to memory that is still there when the reverse sweep gets to it.
    fn can_undo(&self, store: Value) -> bool {
        let activity = self.facts.activity;
        let lasts = |object: &Object| match object.origin {
            Origin::Local { instance, site } => {
                instance == self.id && !object.escaped && (site.is(Opcode::Alloca) || self.is_on_heap(site))
            }
            _ => false,
        };
        store.is(Opcode::Store)
            && store.is_simple_access()
            && store.operand(0).ty().float_width().is_some()
            && !self.is_linear(store)
            && (self.is_redone(store) || activity.objects(self.id, store.operand(1)).all(lasts))
    }

    /// The stores whose undoing may save tape, given this plan that undoes none.
    pub(super) fn stores_to_undo(&self) -> Vec<Value> {
        let (activity, effects) = (self.facts.activity, &self.facts.effects);
        let may_release = |site: Site| match KnownCall::of(site.value) {
            Some(KnownCall::Free) => !effects.defers(site),
            Some(known) => matches!(known, KnownCall::Reallocate),
            None => {
                site.value.is(Opcode::Call)
                    && effects.writes(site)
                    && !activity.instances[site.id].callees.contains_key(&site.value)
                    && !library::is_printing(site.value)
            }
        };
        if self.id != 0 || self.mode == Mode::Split || activity.instructions().any(may_release) {
            return Vec::new();
        }
        let taped = self.kept.iter().filter(|&&need| self.depth(need) > 0).map(|&need| self.held(need));
        let mut pending: Vec<_> = taped.chain(self.split_calls()).collect();
        let (mut seen, mut found) = (FxHashSet::default(), Vec::<Value>::new());
        while let Some(value) = pending.pop() {
            if value.block().is_none() || !seen.insert(value) {
                continue;
            }
            pending.extend(
                value.operands().filter(|operand| operand.ty().is_floating() && !value.is(Opcode::Phi)),
            );
            let depth = self.loop_depth(value) + usize::from(value.is(Opcode::Call));
            let writers = self.later_writers(value);
            let fits = |&store: &Value| {
                self.can_undo(store)
                    && self.loop_depth(store) < depth
                    && found
                        .first()
                        .or(writers.first())
                        .is_some_and(|first| first.operand(0).ty() == store.operand(0).ty())
            };
            if writers.iter().all(fits) {
                found.extend(writers.into_iter().filter(|store| !found.contains(store)).collect::<Vec<_>>());
            }
        }
        found
    }

    /// The values that must not be recomputed. One that comes from memory which an undone store may overwrite is only
    /// right on its own side of that store, and a value is recomputed where it is used.
    pub(super) fn pinned_by_undoing(&self) -> FxHashSet<Value> {
        let (cfg, positions) = (self.cfg, &self.positions);
        let is_between = |store: Value, value: Value, user: Value| {
            let (Some(from), Some(at), Some(to)) =
                (cfg.block_of(value), cfg.block_of(store), cfg.block_of(user))
            else {
                return false;
            };
            (positions[&value] < positions[&store] && positions[&store] <= positions[&user])
                || cfg.nest(at).any(|cycle| cfg.contains(cycle, from) != cfg.contains(cycle, to))
        };
        let is_exposed = |&reader: &Value| {
            !self.undone.is_empty()
                && self.later_writers(reader).iter().any(|writer| self.undone.contains(writer))
        };
        let mut pending: Vec<_> = cfg.instructions().into_iter().filter(is_exposed).collect();
        let (mut seen, mut pinned) = (FxHashSet::default(), FxHashSet::default());
        while let Some(value) = pending.pop() {
            if self.is_linear(value) || !seen.insert(value) {
                continue;
            }
            // Conditions, counts and the phis of loops are asked for at other times than their users run.
            let is_carried =
                value.is(Opcode::Phi) && cfg.block_of(value).and_then(|block| cfg.headed_by(block)).is_some();
            let is_separated = |user| self.undone.iter().any(|&store| is_between(store, value, user));
            if !value.ty().is_floating() || is_carried || value.users().any(is_separated) {
                pinned.insert(value);
            } else {
                pending.extend(value.users());
            }
        }
        pinned
    }
}
