//! The trial of a function with its helpers inlined.
//!
//! A trial does not count what a callee does. So for this comparison each call is charged the cycles of its helper,
//! as insitu would compile that on its own. The charge is taken back unless the inlined form wins.

use insitu_codegen::ir::Function;
use insitu_codegen::trial::Trial;

use super::candidates::{CandidateSet, Measured};
use super::objective::Objective;
use super::strategy;
use crate::candidate::Transformation;
use crate::find::{self, Pressure};
use crate::rewrite::{self, Constraints, words};

/// The trial of a helper's own winner.
fn best_trial(helper: Function, caller: &CandidateSet, constraints: &Constraints) -> Option<Trial> {
    let mut set = CandidateSet::new(helper, caller.setting, caller.objective)?;
    let constraints = Constraints { most_bytes: set.objective.most_bytes(&set.stock.trial), ..*constraints };
    let rewrites = rewrite::rewrite(helper, &find::survey(helper), &constraints).candidates;
    strategy::run(&mut set, rewrites, false, Pressure::of(helper, &caller.setting.target.triple()));
    Some(set.winner().unwrap_or(&set.stock).trial.clone())
}

/// A trial with the work of the helpers that it calls.
fn charged(trial: &Trial, helpers: &[(String, Trial)]) -> Trial {
    let mut trial = trial.clone();
    for (name, helper) in helpers {
        let (calls, work) = (trial.calls.get(name).copied().unwrap_or(0.0), &helper.measurement);
        let total = &mut trial.measurement;
        total.cycles += calls * work.cycles;
        total.weighted_instructions += calls * work.weighted_instructions;
        total.weighted_spills += calls * work.weighted_spills;
        total.weighted_reloads += calls * work.weighted_reloads;
    }
    trial
}

/// Replaces the set's candidates by inlined ones if one of those beats them all.
pub fn try_inlining(set: &mut CandidateSet, constraints: &Constraints, pressure: Pressure) {
    let Objective::Speed { growth } = set.objective else { return };
    let original = set.stock.candidate.clone();
    let mut helpers: Vec<(String, Trial)> = Vec::new();
    for words::Call { helper, .. } in words::helper_calls(original.body(), growth) {
        if helpers.iter().all(|(name, _)| *name != helper.name()) {
            let Some(trial) = best_trial(helper, set, constraints) else { return };
            helpers.push((helper.name(), trial));
        }
    }
    let Some(inlined) = (!helpers.is_empty()).then(|| words::inlined(&original, growth)).flatten() else {
        return;
    };
    let rival = charged(&set.winner().unwrap_or(&set.stock).trial, &helpers);
    let whole = charged(&set.stock.trial, &helpers);
    let (alone, others) = (std::mem::replace(&mut set.stock.trial, whole), std::mem::take(&mut set.measured));
    let mut bases = strategy::word_forms(set, &inlined);
    bases.push(inlined);
    bases.retain(|base| set.prepare(base));
    if !bases.is_empty() {
        strategy::search(set, &bases, pressure);
    }
    set.measured.retain(|it| it.candidate.has(Transformation::Inline));
    // The helpers' code stays for their other callers, so its bytes are on neither side.
    let wins = |winner: &Measured| set.objective.admits(&rival, &winner.trial);
    if !set.winner().is_some_and(wins) {
        (set.stock.trial, set.measured) = (alone, others);
    }
}
