//! The stage that inlines small linear helpers.
//!
//! A trial does not count what a callee does. So for this comparison each call is charged the cycles of its helper,
//! as insitu would compile that on its own. The charge is taken back unless the inlined form wins.

use insitu_codegen::ir::Function;
use insitu_codegen::trial::Trial;

use super::blocks;
use crate::candidate::Transformation;
use crate::find;
use crate::options::Mode;
use crate::rewrite::words;
use crate::select::contest::{Contest, Round};
use crate::select::objective::Objective;
use crate::select::pipeline::Job;
use crate::select::strategy;
use crate::select::verdict::Verdict;

/// The trial of a helper's own winner.
fn best_trial(helper: Function, caller: &Contest) -> Option<Trial> {
    let mut contest = Contest::new(helper, caller.setting, caller.objective).ok()?;
    let start = contest.start.candidate.clone();
    let rewrites = blocks::rewrites(&contest, &start, &find::survey(helper), false);
    blocks::enter(&mut contest, &start, rewrites.candidates);
    Some(contest.best().trial.clone())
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

pub fn run(job: &mut Job) -> Result<(), Verdict> {
    let Objective::Speed { growth } = job.objective else { return Ok(()) };
    if !job.may_rewrite() || job.mode == Mode::Force {
        return Ok(());
    }
    let (start, target) = (job.start(), job.setting.target);
    let Some(inlined) = words::inlined(&start, target, growth) else { return Ok(()) };
    let (contest, _) = job.contest()?;
    let mut helpers: Vec<(String, Trial)> = Vec::new();
    for &helper in &inlined.helpers[start.helpers.len()..] {
        let Some(trial) = best_trial(helper, contest) else { return Ok(()) };
        helpers.push((helper.name(), trial));
    }
    let rival = charged(&contest.best().trial, &helpers);
    let stock = charged(&contest.stock.trial, &helpers);
    let round = Round { stock, objective: contest.objective, takes: |it| it.has(Transformation::Inline) };
    let outcome = contest.round(round, |contest| {
        let mut bases = blocks::word_forms(contest, &inlined);
        bases.push(inlined);
        bases.retain(|base| contest.prepare(base));
        strategy::search(contest, &bases);
        // The helpers' code stays for their other callers, so its bytes are on neither side.
        contest.winner().filter(|winner| contest.objective.admits(&rival, &winner.trial)).map(drop).ok_or(())
    });
    outcome.or(Ok(()))
}
