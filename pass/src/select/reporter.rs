//! Puts the winner in place, and says what was done or why not: as remarks, and in the report.

use insitu_codegen::ir::{Function, Severity, Value};
use insitu_codegen::machine::Plan;
use insitu_codegen::measure::Measurement;
use insitu_codegen::trial;
use rustc_hash::FxHashSet;

use super::candidates::{CandidateSet, Dropped, Measured};
use super::setting::Setting;
use super::workarounds;
use crate::candidate::HiddenCosts;
use crate::find::{Refusal, Survey};
use crate::host::Reach;
use crate::report::{CandidateReport, FunctionReport, NestReport, PassReport, RefusalReport};

/// Why a function stays as it is.
#[derive(Debug, thiserror::Error)]
pub enum Verdict {
    #[error("insitu is off for this function")]
    Off,
    #[error("the function is {0}")]
    Attribute(&'static str),
    #[error("the back end does not optimise at -O0")]
    Unoptimized,
    #[error("the function takes the address of a label")]
    BlockAddress,
    #[error("the function has more than {0} instructions")]
    TooLarge(usize),
    #[error("it has no large linear block, and no linear code that is short of registers")]
    NoBlock,
    #[error("too many values are live across too many branches to search in reasonable time")]
    TooManyLiveRanges,
    #[error("LLVM's verifier rejects the function as it was given, so no rewrite of it could be verified")]
    Invalid,
    #[error("the function cannot be compiled on its own for measuring")]
    Uncompilable,
    #[error("registers cannot be measured on this target")]
    Unmeasured,
    #[error(
        "a spill rounds on the x87, so any change could change its floats; -insitu-fp=relaxed allows that"
    )]
    ExcessPrecision,
    #[error("no candidate beats the original{0}")]
    NoGain(String),
}

impl Verdict {
    fn kind(&self) -> &'static str {
        match self {
            Verdict::Off => "Off",
            Verdict::Attribute(_) => "Attribute",
            Verdict::Unoptimized => "Unoptimized",
            Verdict::BlockAddress => "BlockAddress",
            Verdict::TooLarge(_) | Verdict::TooManyLiveRanges => "FunctionTooLarge",
            Verdict::NoBlock => "NoBlock",
            Verdict::Invalid => "Invalid",
            Verdict::Uncompilable => "Uncompilable",
            Verdict::Unmeasured => "Unmeasured",
            Verdict::ExcessPrecision => "ExcessPrecision",
            Verdict::NoGain(_) => "NoGain",
        }
    }
}

fn change(before: &Measurement, after: &Measurement) -> String {
    let (spills, cycles) = ([before.traffic(), after.traffic()], [before.cycles, after.cycles]);
    format!(
        "spills + reloads {} -> {}, estimated cycles {:.0} -> {:.0}, bytes {} -> {}",
        spills[0], spills[1], cycles[0], cycles[1], before.code_bytes, after.code_bytes
    )
}

pub struct Reporter<'a> {
    function: Function,
    setting: Setting<'a>,
    no_spill: bool,
    /// Where the largest block begins, for remarks on the whole function.
    at: Option<Value>,
    report: FunctionReport,
}

impl<'a> Reporter<'a> {
    pub fn new(function: Function, setting: Setting<'a>, no_spill: bool) -> Self {
        let report = FunctionReport {
            name: function.name(),
            winner: "original".to_owned(),
            ..FunctionReport::default()
        };
        Reporter { function, setting, no_spill, at: None, report }
    }

    pub fn found(&mut self, survey: &Survey) {
        self.at = survey
            .blocks
            .iter()
            .rev()
            .max_by_key(|block| block.instructions().len())
            .map(|block| block.first_instruction());
        if self.setting.host.report {
            self.report.blocks = survey.blocks.iter().map(|block| block.report()).collect();
        }
        self.refused(&survey.refusals);
    }

    pub fn refused(&mut self, refusals: &[Refusal]) {
        if !self.setting.host.report && !self.function.remarks_wanted() {
            return;
        }
        // A macro or an unrolled loop puts many instructions on one line, and one remark says it for all.
        let mut said = FxHashSet::default();
        for refusal in refusals {
            if said.insert((refusal.to_string(), refusal.at.location().map(|it| (it.file, it.line)))) {
                self.missed(Some(refusal.at), refusal.kind(), refusal);
            }
        }
    }

    /// Says which nests the winner merges.
    pub fn merged(&mut self, nests: Vec<NestReport>) {
        for nest in &nests {
            let pass =
                |pass: &PassReport| format!("{} in tiles of {} x {}", pass.layers, pass.elements, pass.lanes);
            let passes: Vec<String> = nest.passes.iter().map(pass).collect();
            let message = format!(
                "merged the layers of a nest over {} elements, with {} bytes of new tables: {}",
                nest.elements,
                nest.table_bytes,
                passes.join(", then ")
            );
            let at = self
                .function
                .instructions()
                .find(|it| it.location().is_some_and(|place| nest.location == Some(place)));
            self.function.diagnose(Severity::Done, at, "Merged", &message);
        }
        self.report.nests = nests;
    }

    /// Says why none of the merged candidates in `set` is kept.
    pub fn lost_nests(&mut self, set: &CandidateSet) {
        let reason = match (set.leader(), set.dropped.first()) {
            (Some(best), _) => change(&set.stock.trial.measurement, &best.trial.measurement),
            (None, Some(dropped)) => dropped.breach.to_string(),
            (None, None) => "the back end rejects them".to_owned(),
        };
        self.missed(None, "NestLost", &format!("the merged nests do not beat the original: {reason}"));
    }

    pub fn missed(&mut self, at: Option<Value>, kind: &str, reason: &impl ToString) {
        if self.function.remarks_wanted() {
            self.function.diagnose(Severity::Missed, at, kind, &reason.to_string());
        }
        if self.setting.host.report {
            let location = at.and_then(Value::location);
            self.report.refusals.push(RefusalReport {
                kind: kind.to_owned(),
                message: reason.to_string(),
                location,
            });
        }
    }

    pub fn keep_original(mut self, verdict: Verdict) -> Option<FunctionReport> {
        self.missed(
            self.at,
            verdict.kind(),
            &format!("{} is unchanged: {verdict}", self.function.readable_name()),
        );
        self.finish(Plan::default(), None, HiddenCosts::default())
    }

    pub fn conclude(mut self, set: CandidateSet) -> Option<FunctionReport> {
        let before = set.stock.trial.measurement.clone();
        for Measured { candidate, trial } in [&set.stock].into_iter().chain(&set.measured) {
            let Measurement { spills, reloads, cycles, code_bytes, .. } = trial.measurement;
            self.report.candidates.push(CandidateReport {
                name: candidate.to_string(),
                spills,
                reloads,
                cycles,
                code_bytes,
            });
        }
        if let Some(Dropped { candidate, breach }) = set.dropped.first() {
            self.missed(self.at, breach.kind(), &format!("{candidate} is dropped: {breach}"));
        }
        let Some(Measured { candidate, trial }) = set.winner() else {
            let best = |best: &Measured| {
                format!(" (best: {}, {})", best.candidate, change(&before, &best.trial.measurement))
            };
            return self.keep_original(Verdict::NoGain(set.leader().map(best).unwrap_or_default()));
        };
        self.report.winner = candidate.to_string();
        let (name, change) = (self.function.readable_name(), change(&before, &trial.measurement));
        self.function.diagnose(
            Severity::Done,
            self.at,
            "Rewritten",
            &format!("rewrote {name} by {candidate}: {change}"),
        );

        let (winner, plan, hidden) = (candidate.clone(), candidate.plan(), candidate.hidden);
        // The winner's body can be adopted only when no other candidate shares it.
        drop(set);
        self.report.blocks = winner.blocks().map_or(self.report.blocks, <[_]>::to_vec);
        if winner.is_transformed() {
            self.function.adopt(winner.into_clone().expect("the other candidates are gone"));
        }
        workarounds::match_trial(self.function, self.setting.target);
        if !plan.steps.is_empty() {
            self.function.set_string_attribute(Plan::ATTRIBUTE, &plan.to_string());
        }
        self.finish(plan, Some(before), hidden)
    }

    /// Measures the function as it now stands, if the report or the no-spill demand needs that.
    fn finish(
        mut self,
        plan: Plan,
        before: Option<Measurement>,
        hidden: HiddenCosts,
    ) -> Option<FunctionReport> {
        let Setting { target, host, .. } = self.setting;
        // Where the back end follows, it checks the demand on the real code.
        let checks = self.no_spill && host.reach == Reach::Ir;
        if !host.report && !checks {
            return None;
        }
        let last = trial::compile(target, self.function, plan, host.report).unwrap_or_default();
        if checks {
            self.function.demand_no_spill(last.measurement.traffic() as usize);
        }
        self.report.before = before.unwrap_or_else(|| last.measurement.clone());
        (self.report.after, self.report.lower_bound) = (last.measurement, last.lower_bounds);
        self.report.after.cell_accesses += hidden.cell_accesses;
        host.report.then_some(self.report)
    }
}
