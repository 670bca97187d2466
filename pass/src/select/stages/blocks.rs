//! The stage that rewrites linear blocks and words, and searches for the best plan.

use insitu_codegen::ir::Function;
use insitu_codegen::machine::{Plan, Steps};

use crate::candidate::{Candidate, Transformation};
use crate::find::{self, Pressure, Survey};
use crate::options::{Mode, Stages};
use crate::rewrite::{self, Constraints, Rewrites, hoisted, words};
use crate::select::contest::{Contest, SEARCH_WORK};
use crate::select::objective::Objective;
use crate::select::pipeline::Job;
use crate::select::verdict::Verdict;
use crate::select::{fault, strategy};

pub fn run(job: &mut Job) -> Result<(), Verdict> {
    let (start, is_forced) = (job.start(), job.mode == Mode::Force);
    let survey = find::survey(start.body());
    job.reporter.found(&survey);
    let has_work = survey.is_promising()
        || is_forced && !survey.blocks.is_empty()
        || words::may_gain(start.body(), job.setting.processor);
    if !has_work && start.is_transformed() {
        return Ok(());
    }
    let is_asked_for = job.directives.no_spill || job.directives.mode == Some(Mode::Auto);
    if !has_work && !is_asked_for && !may_gain_otherwise(job.function, job) {
        return Err(Verdict::NoBlock);
    }
    let may_rewrite = job.may_rewrite();
    let (contest, reporter) = job.contest()?;
    let rewrites =
        if may_rewrite { rewrites(contest, &start, &survey, is_forced) } else { Rewrites::default() };
    reporter.refused(&rewrites.refusals);
    for fault in &rewrites.faults {
        fault::warn(contest.function(), fault);
    }
    if is_forced && !rewrites.candidates.is_empty() {
        enter_in_situ(contest, rewrites.candidates);
    } else {
        enter(contest, &start, rewrites.candidates);
    }
    Ok(())
}

/// Whether a function without notable blocks may gain from a plan, or from its helpers.
fn may_gain_otherwise(function: Function, job: &Job) -> bool {
    Pressure::of(function, job.setting.processor).is_crowded
        || find::shares_wide_factor(function)
        || !words::helper_calls(function, job.setting.target, job.setting.options.growth).is_empty()
}

/// The other programs for the blocks of `start`. With `force` they are in situ, whatever that costs.
pub fn rewrites(contest: &Contest, start: &Candidate, survey: &Survey, force: bool) -> Rewrites {
    let (setting, stock) = (contest.setting, &contest.stock.trial);
    let constraints = Constraints {
        force,
        floats: setting.options.floats,
        effort: setting.options.effort,
        packs: contest.allows_fp_registers(),
        most_bytes: if force { None } else { contest.objective.most_bytes(stock) },
        target: setting.target,
        registers: stock.registers,
    };
    rewrite::rewrite_candidate(start, survey, &constraints)
}

/// Enters rewrites that displace whatever has not been rewritten.
fn enter_in_situ(contest: &mut Contest, mut rewrites: Vec<Candidate>) {
    contest.objective = Objective::Forced;
    rewrites.retain(|candidate| contest.prepare(candidate));
    for base in &rewrites {
        strategy::inherit_plan(contest, base);
    }
    let is_rewritten = |candidate: &Candidate| candidate.blocks().is_some();
    if contest.entries().any(|entry| is_rewritten(&entry.candidate)) {
        contest.withdraw(|entry| !is_rewritten(&entry.candidate));
    }
    strategy::search(contest, &rewrites);
}

/// Enters `start`, its forms and its rewrites.
pub fn enter(contest: &mut Contest, start: &Candidate, mut rewrites: Vec<Candidate>) {
    let mut base = start.clone();
    // Merged code has its sums where they belong.
    if !start.is_merged()
        && strategy::is_tight(contest)
        && let Some(clone) = hoisted(start.body())
    {
        base = start.then([Transformation::Hoist], clone);
        rewrites.insert(0, base.clone());
    }
    if contest.setting.options.stages == Stages::All {
        rewrites.splice(..0, word_forms(contest, &base));
    }
    rewrites.retain(|candidate| contest.prepare(candidate));
    for base in &rewrites {
        strategy::inherit_plan(contest, base);
    }
    // What an earlier stage has made has had its search.
    if !start.is_transformed() {
        rewrites.insert(0, start.clone());
    }
    strategy::search(contest, &rewrites);
}

/// The forms of `base` that suit the target's words.
pub fn word_forms(contest: &mut Contest, base: &Candidate) -> Vec<Candidate> {
    let mut processor = **contest.setting.processor;
    processor.integer_vectors = contest.allows_fp_registers();
    let forms = words::propose(base, &processor).unwrap_or_else(|complaint| {
        fault::warn(contest.function(), &complaint);
        Vec::new()
    });
    // In a short round, one spill more or less weighs as much as the form, and the longest search is cheap.
    let (start, effort) = (&contest.start.trial.measurement, contest.setting.options.effort);
    let is_short = start.in_loops > 0 && start.instructions <= strategy::SHORT && effort > 1;
    let plan = Plan { steps: Steps::empty(), effort: if is_short { 3 } else { effort } };
    // Each brings the budget for its own trial and order, so that it displaces no other rewrite.
    contest.extend_budget((1.0 + SEARCH_WORK) * f64::from(start.instructions) * forms.len() as f64);
    forms.iter().map(|form| form.with_plan(plan)).collect()
}
