//! The selection: for each function, let the stages of the `pipeline` propose candidates, pass each through the
//! `gate`, and keep the best of the `contest`.
//!
//! All work is done on clones, and no function changes before all have been decided on. So a fault leaves a function
//! as it was, and a callee is still the original when its caller's candidates are compared with it.

mod changes;
mod contest;
mod directives;
mod fault;
mod gate;
pub mod linking;
mod objective;
mod order;
mod originals;
mod pins;
mod pipeline;
mod portable;
mod promises;
mod public;
mod reporter;
mod setting;
mod stages;
mod strategy;
mod verdict;
mod wipes;
mod workarounds;

use std::cell::LazyCell;

use insitu_codegen::guard;
use insitu_codegen::ir::{Function, Module};
use insitu_codegen::processor::Processor;
use insitu_codegen::target::Target;
use insitu_nests::Merger;
use originals::Originals;
use setting::Setting;

use crate::host::Host;
use crate::options::Options;
use crate::report::{self, Report};
use crate::report_folder;
use crate::timing::Inspector;

/// Optimises one function of a module, or all.
pub fn run(module: Module, only: Option<Function>, target: &Target, options: &Options, host: Host) -> Report {
    let host = Host { report: host.report || options.report.is_some(), ..host };
    linking::arrive(module);
    let functions = module.functions();
    let mut inspector = Inspector::repair(module, only, target);
    let mut annotated = directives::read(module);
    let (originals, mut merger) = (Originals::new(target), Merger::new(target));
    let (mut reports, mut decided) = (Vec::new(), Vec::new());
    for &function in &functions {
        if only.is_some_and(|only| only != function) || !function.is_emitted() {
            continue;
        }
        let directives = annotated.remove(&function).unwrap_or_default();
        let options = &linking::options_for(function, options);
        let setting = Setting {
            target,
            options,
            host,
            processor: &LazyCell::new(|| Processor::of(function, target)),
            originals: &originals,
        };
        let mut winner = None;
        match guard::catch(|| pipeline::decide(function, setting, &directives, &mut merger)) {
            Ok(decision) => {
                winner = decision.winner;
                reports.extend(decision.report);
            }
            Err(fault) => fault::warn(function, &fault),
        }
        directives.warn_of_spelling(function);
        decided.push((function, winner, directives.no_spill));
    }
    for (function, winner, no_spill) in decided {
        let is_rewritten = winner.is_some();
        if let Some(winner) = winner {
            winner.install(target);
        }
        inspector.conclude(function, is_rewritten, &mut reports);
        if no_spill {
            directives::hand_on_no_spill(function, target, host.reach);
        }
    }
    // The tables of the candidates that lost go with it.
    drop(merger);
    module.drop_unused_declarations(functions.len());
    let report =
        Report { version: report::VERSION, target: target.triple(), mode: options.mode, functions: reports };
    if let Some(folder) = &options.report {
        report_folder::write(folder, module, only, &report);
    }
    report
}
