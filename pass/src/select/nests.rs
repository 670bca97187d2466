//! Lets the merged nests of a function compete with the original.
//!
//! They have a round of their own, before the function's linear blocks. Their rival is a clone of the original
//! whose branches have the weights that the trace found, since LLVM cannot guess how often a loop runs whose
//! bounds double.

use insitu_codegen::ir::Function;
use insitu_codegen::machine::Plan;
use insitu_codegen::trial;
use insitu_nests::{Merged, Nest, Processor};

use super::candidates::CandidateSet;
use super::objective::Objective;
use super::reporter::Reporter;
use super::setting::Setting;
use super::{fault, promises, strategy};
use crate::candidate::{Candidate, Transformation};
use crate::find::Pressure;
use crate::report::{NestReport, PassReport};

/// How many trials of the merged code each level of effort adds to the budget.
const TRIALS_PER_EFFORT: f64 = 3.0;

/// Finds and merges the nests of a function, and reports those that are turned away.
pub fn merge(function: Function, setting: Setting, reporter: &mut Reporter) -> Merged {
    let Some(mut processor) = Processor::new(function, setting.target) else { return Merged::default() };
    if promises::forbids_fp_registers(function, setting.options.fp_registers) {
        processor = processor.without_integer_vectors();
    }
    let merged = insitu_nests::merge(function, &processor, setting.options.growth as usize);
    for refusal in &merged.refusals {
        reporter.missed(Some(refusal.at), refusal.reason.kind(), refusal);
    }
    merged.faults.iter().for_each(|fault| fault::warn(function, fault));
    merged
}

/// Compiles the candidates, and gives their set if one of them wins. `merged` must outlive it.
pub fn compete<'a>(
    function: Function,
    merged: &mut Merged,
    setting: Setting<'a>,
    objective: Objective,
    reporter: &mut Reporter,
) -> Option<CandidateSet<'a>> {
    let reference = **merged.reference.as_ref().filter(|_| !merged.candidates.is_empty())?;
    let mut set = CandidateSet::new(reference, setting, objective)?;
    if merged.inlines_helpers {
        let own = trial::compile(setting.target, function, Plan::default(), false).ok()?;
        set.stock.trial.measurement.code_bytes = own.measurement.code_bytes;
    }
    let (mut bases, mut descriptions) = (Vec::new(), Vec::new());
    for (rank, candidate) in merged.candidates.drain(..).take(setting.options.effort as usize + 1).enumerate()
    {
        let mut base = set.stock.candidate.then([Transformation::Merge(rank)], candidate.function);
        base.hidden.table_bytes = candidate.nests.iter().map(|nest| nest.table_bytes as u32).sum();
        bases.push(base);
        descriptions.push(candidate.nests);
    }
    bases.retain(|candidate| set.prepare(candidate));
    let size = bases.first()?.body().instructions().count();
    set.extend_budget(TRIALS_PER_EFFORT * f64::from(setting.options.effort) * size as f64);
    strategy::search(&mut set, &bases, Pressure::of(bases[0].body(), &setting.target.triple()));

    let nests_of = |candidate: &Candidate| match candidate.transformations() {
        [Transformation::Merge(rank), ..] => &descriptions[*rank][..],
        _ => &[],
    };
    set.measured.retain(|it| !nests_of(&it.candidate).is_empty());

    let winner =
        set.winner().filter(|it| objective != Objective::NoSpill || it.trial.measurement.traffic() == 0);
    let Some(winner) = winner else {
        reporter.lost_nests(&set);
        return None;
    };
    reporter.merged(nests_of(&winner.candidate).iter().map(report).collect());
    Some(set)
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
