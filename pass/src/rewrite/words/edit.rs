//! What a rewrite of words hands to the checker: new instructions that stand beside the old, and claims about them.

use insitu_codegen::ir::{Function, Value};
use rustc_hash::FxHashSet;

use super::web::Gate;

/// The claim that `value` equals the operand of `user` at `index`, and so may take its place.
pub(super) struct Replacement {
    pub user: Value,
    pub index: usize,
    pub value: Value,
}

/// The claim that bit `i` of the phi `new` is always bit `bits[i]` of the phi `old`.
pub(super) struct Carried {
    pub old: Value,
    pub new: Value,
    pub bits: Vec<u32>,
}

#[derive(Default)]
pub(super) struct Edit {
    pub replacements: Vec<Replacement>,
    pub carried: Vec<Carried>,
}

impl Edit {
    /// Makes the replacements, and deletes what is then unused.
    pub(super) fn apply(self, function: Function) {
        self.replacements.iter().for_each(|it| it.user.set_operand(it.index, it.value));
        function.sweep();
        // The old gates of a loop still use each other, so their cycles are cut at the phis.
        let mut pending: Vec<Value> =
            function.instructions().filter(|&each| Gate::of(each).is_none()).collect();
        let mut used = FxHashSet::default();
        while let Some(user) = pending.pop() {
            pending.extend(
                user.operands().filter(|&operand| Gate::of(operand).is_some() && used.insert(operand)),
            );
        }
        for unused in function
            .instructions()
            .filter(|&it| matches!(Gate::of(it), Some(Gate::Phi)) && !used.contains(&it))
        {
            unused.replace_with(unused.ty().poison());
        }
        function.sweep();
    }
}
