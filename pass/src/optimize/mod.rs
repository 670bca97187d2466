//! The optimiser: for each function with a linear block, propose candidates, compile them, and keep the best.
//!
//! All work is done on drafts, and a function changes only in the last step. So a fault at any point before
//! leaves it as it was.

mod contest;
mod directives;
mod gate;
pub mod linking;
mod order;
mod outcome;
mod pitfalls;
mod promises;
mod strategy;

use insitu_codegen::guard;
use insitu_codegen::ir::{Function, Module};
use insitu_codegen::target::Target;

use crate::options::{FloatPolicy, Mode, Options, Stages};
use crate::report::{self, FunctionReport, Report};
use crate::rewrite::{self, Limits, Proposals, Request};
use crate::{Host, blocks, report_folder};
use contest::Contest;
use directives::Directives;
use gate::Aim;
use outcome::{Outcome, Verdict};

/// A function with more instructions than this is left alone.
const MOST_INSTRUCTIONS: usize = 50_000;

/// What holds for every function of a module.
#[derive(Clone, Copy)]
struct Setting<'a> {
    target: &'a Target,
    options: &'a Options,
    host: Host,
}

/// Optimises one function of a module, or all.
pub fn run(module: Module, only: Option<Function>, target: &Target, options: &Options, host: Host) -> Report {
    let host = Host { report: host.report || options.report.is_some(), ..host };
    linking::arrive(module);
    let functions = module.functions();
    let annotated = directives::read(module);
    let mut reports = Vec::new();
    for &function in functions
        .iter()
        .filter(|&&function| only.is_none_or(|only| only == function) && function.is_emitted())
    {
        let directives = annotated.get(&function).copied().unwrap_or_default();
        let setting = Setting { target, options: &linking::options_for(function, options), host };
        match guard::catch(|| optimize(function, setting, directives)) {
            Ok(report) => reports.extend(report),
            Err(fault) => outcome::warn(function, &fault),
        }
        if directives.misspelled {
            directives::warn_of_spelling(function);
        }
        if directives.no_spill {
            directives::hand_on_no_spill(function, target, host.reach);
        }
    }
    module.drop_unused_declarations(functions.len());
    let report =
        Report { version: report::VERSION, target: target.triple(), mode: options.mode, functions: reports };
    if let Some(folder) = &options.report {
        report_folder::write(folder, module, only, &report);
    }
    report
}

/// Why a function may not be touched at all, if so.
fn obstacle(function: Function, mode: Mode, target: &Target) -> Option<Verdict> {
    let attribute = ["optnone", "strictfp", "naked", "presplitcoroutine"]
        .into_iter()
        .find(|name| function.has_attribute(name));
    match attribute {
        _ if mode == Mode::Off => Some(Verdict::Off),
        Some(name) => Some(Verdict::Attribute(name)),
        None if mode == Mode::Auto && !target.optimizes() => Some(Verdict::Unoptimized),
        None if !function.can_fork() => Some(Verdict::BlockAddress),
        None => (function.instructions().count() > MOST_INSTRUCTIONS)
            .then_some(Verdict::TooLarge(MOST_INSTRUCTIONS)),
    }
}

fn optimize(function: Function, setting: Setting, directives: Directives) -> Option<FunctionReport> {
    let mode = directives.mode.unwrap_or(setting.options.mode);
    let mut outcome = Outcome::new(function, setting, directives.no_spill);
    if let Some(verdict) = obstacle(function, mode, setting.target) {
        return outcome.keep_original(verdict);
    }
    let survey = blocks::survey(function);
    outcome.found(&survey);
    let forced = mode == Mode::Force && !survey.blocks.is_empty();
    if !survey.is_promising() && !forced && !directives.no_spill {
        return outcome.keep_original(Verdict::NoBlock);
    }
    if function.verify().is_err() {
        return outcome.keep_original(Verdict::Invalid);
    }
    let aim = if directives.no_spill { Aim::NoSpill } else { Aim::Balanced };
    let Some(mut contest) = Contest::open(function, setting, aim) else {
        return outcome.keep_original(Verdict::Uncompilable);
    };
    if mode == Mode::Auto && contest.stock().measurement.pressure.is_empty() {
        return outcome.keep_original(Verdict::Unmeasured);
    }
    if contest.stock().traits.rounds_in_spills && setting.options.floats == FloatPolicy::Strict {
        return outcome.keep_original(Verdict::ExcessPrecision);
    }
    let registers = contest.stock().registers;
    let request = Request {
        force: mode == Mode::Force,
        floats: setting.options.floats,
        effort: setting.options.effort,
        target: setting.target,
        integer_registers: registers.integer,
        float_registers: registers.float,
    };
    let resynthesises = setting.options.stages == Stages::All || request.force;
    let limits = Limits { packs: contest.allows_fp_registers };
    let proposals = if resynthesises {
        rewrite::propose_within(function, &survey, &request, limits)
    } else {
        Proposals::default()
    };
    outcome.refused(&proposals.refusals);
    proposals.faults.iter().for_each(|fault| outcome::warn(function, fault));
    strategy::run(&mut contest, proposals.variants, request.force);
    outcome.conclude(contest)
}
