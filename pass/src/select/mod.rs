//! The selection: for each function with a linear block, propose candidates, compile them, and keep the best.
//!
//! All work is done on clones, and a function changes only in the last step. So a fault at any point before
//! leaves it as it was.

mod candidates;
mod changes;
mod directives;
mod fault;
mod helpers;
pub mod linking;
mod nests;
mod objective;
mod order;
mod pins;
mod portable;
mod promises;
mod reporter;
mod setting;
mod stackless;
mod strategy;
mod workarounds;

use candidates::CandidateSet;
use directives::Directives;
use insitu_codegen::guard;
use insitu_codegen::ir::{Function, Module};
use insitu_codegen::target::Target;
use objective::Objective;
use reporter::{Reporter, Verdict};
use setting::Setting;

use crate::find::{self, Pressure};
use crate::host::Host;
use crate::options::{FloatPolicy, Mode, Options, Stages};
use crate::report::{self, FunctionReport, Report};
use crate::report_folder;
use crate::rewrite::{self, Constraints, Rewrites};

/// A function with more instructions than this is left alone.
const MOST_INSTRUCTIONS: usize = 50_000;

/// So is one with more values live into its basic blocks, summed over all of them.
const MOST_LIVE_INS: usize = 100_000;

/// Optimises one function of a module, or all.
pub fn run(module: Module, only: Option<Function>, target: &Target, options: &Options, host: Host) -> Report {
    let host = Host { report: host.report || options.report.is_some(), ..host };
    linking::arrive(module);
    let functions = module.functions();
    let mut annotated = directives::read(module);
    let mut reports = Vec::new();
    for &function in functions
        .iter()
        .filter(|&&function| only.is_none_or(|only| only == function) && function.is_emitted())
    {
        let directives = annotated.remove(&function).unwrap_or_default();
        let setting = Setting { target, options: &linking::options_for(function, options), host };
        match guard::catch(|| optimize(function, setting, &directives)) {
            Ok(report) => reports.extend(report),
            Err(fault) => fault::warn(function, &fault),
        }
        directives.warn_of_spelling(function);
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
        None if !function.can_clone() => Some(Verdict::BlockAddress),
        None => (function.instructions().count() > MOST_INSTRUCTIONS)
            .then_some(Verdict::TooLarge(MOST_INSTRUCTIONS)),
    }
}

fn optimize(function: Function, setting: Setting, directives: &Directives) -> Option<FunctionReport> {
    let mode = directives.mode.unwrap_or(setting.options.mode);
    let mut reporter = Reporter::new(function, setting, directives.no_spill);
    if let Some(verdict) = obstacle(function, mode, setting.target) {
        return reporter.keep_original(verdict);
    }
    let objective = match () {
        () if directives.no_spill => Objective::NoSpill,
        () if function.has_attribute("optsize") => Objective::Size,
        () => Objective::Speed { growth: setting.options.growth },
    };
    if mode == Mode::Force || setting.options.stages == Stages::All && objective != Objective::Size {
        let mut merged = nests::merge(function, setting, &mut reporter);
        let objective =
            if mode == Mode::Force && !directives.no_spill { Objective::Forced } else { objective };
        if let Some(set) = nests::compete(function, &mut merged, setting, objective, &mut reporter) {
            return reporter.conclude(set);
        }
    }
    let survey = find::survey(function);
    reporter.found(&survey);
    let pressure = Pressure::of(function, &setting.target.triple());
    let is_asked_for = directives.no_spill
        || directives.mode == Some(Mode::Auto)
        || mode == Mode::Force && !survey.blocks.is_empty();
    let may_gain = survey.is_promising()
        || pressure.is_crowded
        || pressure.shares_wide_factor
        || rewrite::words::may_gain(function, &setting.target.triple(), setting.options.growth);
    if !may_gain && !is_asked_for {
        return reporter.keep_original(Verdict::NoBlock);
    }
    if pressure.live_ins > MOST_LIVE_INS && !directives.no_spill {
        return reporter.keep_original(Verdict::TooManyLiveRanges);
    }
    if function.verify().is_err() {
        return reporter.keep_original(Verdict::Invalid);
    }
    let Some(mut set) = CandidateSet::new(function, setting, objective) else {
        return reporter.keep_original(Verdict::Uncompilable);
    };
    if mode == Mode::Auto && set.stock.trial.measurement.pressure.is_empty() {
        return reporter.keep_original(Verdict::Unmeasured);
    }
    if set.stock.trial.traits.rounds_in_spills && setting.options.floats == FloatPolicy::Strict {
        return reporter.keep_original(Verdict::ExcessPrecision);
    }
    let constraints = Constraints {
        force: mode == Mode::Force,
        floats: setting.options.floats,
        effort: setting.options.effort,
        packs: set.allows_fp_registers,
        most_bytes: objective.most_bytes(&set.stock.trial).filter(|_| mode != Mode::Force),
        target: setting.target,
        registers: set.stock.trial.registers,
    };
    let resynthesises = setting.options.stages == Stages::All || constraints.force;
    let rewrites =
        if resynthesises { rewrite::rewrite(function, &survey, &constraints) } else { Rewrites::default() };
    reporter.refused(&rewrites.refusals);
    rewrites.faults.iter().for_each(|fault| fault::warn(function, fault));
    strategy::run(&mut set, rewrites.candidates, constraints.force, pressure);
    if resynthesises {
        let forced = Constraints { force: true, most_bytes: None, ..constraints };
        stackless::run(&mut set, || rewrite::rewrite(function, &survey, &forced).candidates);
    }
    if resynthesises && !constraints.force {
        helpers::try_inlining(&mut set, &constraints, pressure);
    }
    reporter.conclude(set)
}
