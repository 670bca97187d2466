//! The stage that merges the layers of loop nests.
//!
//! Its candidates have a round of their own. Their rival is a clone of the original whose branches have the weights
//! that the trace found, since LLVM cannot guess how often a loop runs whose bounds double.

use insitu_codegen::processor::Processor;
use insitu_nests::{Nest, Proof, Reason};

use crate::candidate::{Candidate, Transformation};
use crate::options::Mode;
use crate::report::{NestReport, PassReport};
use crate::select::contest::{Contest, Round};
use crate::select::objective::Objective;
use crate::select::pipeline::Job;
use crate::select::reporter::change;
use crate::select::verdict::Verdict;
use crate::select::{fault, promises, strategy};

/// How many trials of the merged code each level of effort adds to the budget.
const TRIALS_PER_EFFORT: f64 = 3.0;

enum Outcome {
    NoCandidate,
    Won,
    Lost(Loss),
}

struct Loss {
    reason: String,
    /// Whether a candidate was dropped for the stack that it takes.
    is_of_stack: bool,
    /// Whether the best one is larger than the options allow.
    is_of_size: bool,
}

pub fn run(job: &mut Job) -> Result<(), Verdict> {
    let (function, options) = (job.function, job.setting.options);
    if !job.may_rewrite() {
        return Ok(());
    }
    let mut processor = **job.setting.processor;
    if processor.family.is_none() || function.module().is_big_endian() {
        refuse(job, &Reason::Processor);
        return Ok(());
    }
    if job.objective == Objective::Size && job.mode != Mode::Force {
        refuse(job, &Reason::OptimisedForSize);
        return Ok(());
    }
    if promises::forbids_fp_registers(function, options.fp_registers) {
        processor = processor.without_integer_vectors();
    }
    job.merger
        .begin(function, job.directives.mode.is_some() || job.mode == Mode::Force || options.effort > 2);
    let room = options.growth as usize;
    let mut outcome = attempt(job, &processor, room, true);
    // The planner only estimates spills and bytes, so it may do better with less of what ran out.
    let tighter = match &outcome {
        Ok(Outcome::Lost(Loss { is_of_stack: true, .. })) => Some((processor.with_fewer_registers(), room)),
        Ok(Outcome::Lost(Loss { is_of_size: true, .. })) => Some((processor, room / 3 * 2)),
        _ => None,
    };
    if let Some((processor, room)) = tighter
        && let Ok(Outcome::Won) = attempt(job, &processor, room, false)
    {
        outcome = Ok(Outcome::Won);
    }
    match &outcome {
        Ok(Outcome::Won) => job.merger.won(),
        Ok(Outcome::Lost(Loss { reason, .. })) => {
            let (contest, reporter) = job.contest()?;
            reporter.missed(
                None,
                "NestLost",
                &format!("the merged nests do not beat the original: {reason}"),
            );
            let compiled = contest.compiled;
            job.merger.lost(compiled);
        }
        Ok(Outcome::NoCandidate) | Err(_) => job.merger.lost(0.0),
    }
    outcome.map(drop)
}

fn refuse(job: &mut Job, reason: &Reason) {
    if job.setting.host.report || job.function.remarks_wanted() {
        for refusal in insitu_nests::refuse_all(job.function, reason) {
            job.reporter.missed(Some(refusal.at), reason.kind(), &refusal);
        }
    }
}

/// Merges the nests for a processor within so many new bytes, and lets the result compete.
fn attempt(job: &mut Job, processor: &Processor, room: usize, explains: bool) -> Result<Outcome, Verdict> {
    let (start, options) = (job.start(), job.setting.options);
    let mut merged = job.merger.merge(start.body(), processor, room);
    for refusal in merged.refusals.iter().filter(|_| explains) {
        job.reporter.missed(Some(refusal.at), refusal.reason.kind(), refusal);
    }
    for fault in &merged.faults {
        fault::warn(job.function, fault);
    }
    let Some(reference) = merged.reference.take().filter(|_| !merged.candidates.is_empty()) else {
        return Ok(Outcome::NoCandidate);
    };
    let is_forced = job.mode == Mode::Force && !job.directives.no_spill;
    let objective = if is_forced { Objective::Forced } else { job.objective };
    let (contest, _) = job.contest()?;
    let helpers = merged.helpers().to_vec();
    let (mut bases, mut proofs) = (Vec::new(), Vec::new());
    for (rank, (found, proof)) in
        merged.take_candidates().into_iter().take(usize::from(options.effort) + 1).enumerate()
    {
        let mut base = start.then([Transformation::Merge(rank)], found.function);
        base.hidden.table_bytes += found.nests.iter().map(|nest| nest.table_bytes as u32).sum::<u32>();
        base.helpers.extend(&helpers);
        base.nests = found.nests.iter().map(report).zip(merged.sizes().iter().cloned()).collect();
        proofs.push(proof);
        if contest.prepare(&base) {
            bases.push(base);
        }
    }
    let Some(stock) = contest.weigh(reference, merged.size_arguments()).filter(|_| !bases.is_empty()) else {
        return Ok(Outcome::NoCandidate);
    };
    let round = Round { stock, objective, takes: Candidate::is_merged };
    Ok(contest
        .round(round, |contest| compete(contest, &bases, &proofs))
        .map_or_else(Outcome::Lost, |()| Outcome::Won))
}

fn compete(contest: &mut Contest, bases: &[Candidate], proofs: &[Proof]) -> Result<(), Loss> {
    let size = bases[0].body().instructions().count();
    contest.extend_budget(TRIALS_PER_EFFORT * f64::from(contest.setting.options.effort) * size as f64);
    strategy::search(contest, bases);
    // Where no spill is allowed, the stages that follow have a better chance with the original.
    let may_spill = contest.objective != Objective::NoSpill;
    while let Some(winner) = contest.winner().filter(|it| may_spill || it.trial.measurement.traffic() == 0) {
        let merge = winner.candidate.transformations()[0];
        let Transformation::Merge(rank) = merge else { unreachable!("merging comes first") };
        match proofs[rank].check() {
            Ok(()) => {
                // The others have no proof, and so must not come back.
                contest.withdraw(|entry| !entry.candidate.has(merge));
                return Ok(());
            }
            Err(fault) => fault::warn(contest.function(), &fault),
        }
        contest.withdraw(|entry| entry.candidate.has(merge));
    }
    let dropped = std::mem::take(&mut contest.dropped);
    let reason = match (contest.leader(), dropped.first()) {
        (Some(best), None) => change(&contest.stock.trial.measurement, &best.trial.measurement),
        (_, Some(dropped)) => dropped.breach.to_string(),
        (None, None) => "the back end rejects them".to_owned(),
    };
    let most = contest.stock.trial.measurement.code_bytes.saturating_add(contest.setting.options.growth);
    let is_of_size = contest.leader().is_some_and(|best| best.trial.measurement.code_bytes > most);
    Err(Loss { reason, is_of_stack: dropped.iter().any(|it| it.breach.is_of_stack()), is_of_size })
}

fn report(nest: &Nest) -> NestReport {
    let pass = |pass: &insitu_nests::Pass| PassReport {
        layers: pass.layers,
        tiles: pass.tiles,
        elements: pass.cells,
        lanes: pass.lanes,
    };
    NestReport {
        location: nest.location.clone(),
        elements: nest.cells,
        overlap_tests: nest.overlap_tests,
        table_bytes: nest.table_bytes,
        passes: nest.passes.iter().map(pass).collect(),
    }
}
