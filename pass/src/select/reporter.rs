//! Says what was done to a function, or why not: as remarks, and in the report.

use insitu_codegen::ir::{Function, Severity, Value};
use insitu_codegen::measure::Measurement;
use insitu_codegen::trial;
use rustc_hash::FxHashSet;

use super::contest::{Contest, Dropped};
use super::gate::{Approved, Measured};
use super::setting::Setting;
use super::verdict::Verdict;
use crate::candidate::Candidate;
use crate::find::{Refusal, Survey};
use crate::host::Reach;
use crate::report::{CandidateReport, FunctionReport, NestReport, PassReport, RefusalReport};

/// What was decided for one function.
pub struct Decision {
    pub winner: Option<Approved>,
    pub report: Option<FunctionReport>,
}

/// How the figures change, in the words of a remark.
pub fn change(before: &Measurement, after: &Measurement) -> String {
    let (spills, cycles) = ([before.traffic(), after.traffic()], [before.cycles, after.cycles]);
    format!(
        "spills + reloads {} -> {}, estimated cycles {:.0} -> {:.0}, bytes {} -> {}, frame {} -> {}",
        spills[0],
        spills[1],
        cycles[0],
        cycles[1],
        before.code_bytes,
        after.code_bytes,
        before.frame_bytes,
        after.frame_bytes
    )
}

pub struct Reporter<'a> {
    function: Function,
    setting: Setting<'a>,
    no_spill: bool,
    /// Where the largest block begins, for remarks on the whole function. It may lie in a candidate of the contest.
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
    fn merged(&mut self, nests: &[(NestReport, Vec<usize>)]) {
        for (nest, sizes) in nests {
            let sizes: Vec<String> = sizes.iter().map(usize::to_string).collect();
            let others = if sizes.is_empty() {
                String::new()
            } else {
                format!("; the same code serves {} elements", sizes.join(", "))
            };
            let pass =
                |pass: &PassReport| format!("{} in tiles of {} x {}", pass.layers, pass.elements, pass.lanes);
            let passes: Vec<String> = nest.passes.iter().map(pass).collect();
            let message = format!(
                "merged the layers of a nest over {} elements, with {} bytes of new tables: {}{others}",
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
        self.report.nests = nests.iter().map(|(nest, _)| nest.clone()).collect();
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

    pub fn keep_original(mut self, verdict: Verdict) -> Decision {
        let message = format!("{} is unchanged: {verdict}", self.function.readable_name());
        self.missed(self.at, verdict.kind(), &message);
        let original = Candidate::original(self.function);
        Decision { winner: None, report: self.finish(&original, None) }
    }

    pub fn conclude(mut self, contest: Contest) -> Decision {
        let before = contest.stock.trial.measurement.clone();
        for Measured { candidate, trial } in [&contest.stock].into_iter().chain(contest.entries()) {
            let Measurement { spills, reloads, cycles, code_bytes, .. } = trial.measurement;
            let name = candidate.to_string();
            self.report.candidates.push(CandidateReport { name, spills, reloads, cycles, code_bytes });
        }
        if let Some(Dropped { candidate, breach }) = contest.dropped.first() {
            self.missed(self.at, breach.kind(), &format!("{candidate} is dropped: {breach}"));
        }
        let Some(Measured { candidate, trial }) = contest.winner() else {
            let best = |best: &Measured| {
                format!(" (best: {}, {})", best.candidate, change(&before, &best.trial.measurement))
            };
            return self.keep_original(Verdict::NoGain(contest.leader().map(best).unwrap_or_default()));
        };
        self.merged(&candidate.nests);
        self.report.winner = candidate.to_string();
        if let Some(blocks) = candidate.blocks() {
            self.report.blocks = blocks.to_vec();
        }
        let (name, change) = (self.function.readable_name(), change(&before, &trial.measurement));
        self.function.diagnose(
            Severity::Done,
            self.at,
            "Rewritten",
            &format!("rewrote {name} by {candidate}: {change}"),
        );
        Decision { report: self.finish(candidate, Some(before)), winner: contest.into_winner() }
    }

    /// Measures the code that is kept, if the report or the no-spill demand needs that.
    fn finish(mut self, kept: &Candidate, before: Option<Measurement>) -> Option<FunctionReport> {
        let Setting { target, host, .. } = self.setting;
        // Where the back end follows, it checks the demand on the real code.
        let checks = self.no_spill && host.reach == Reach::Ir;
        if !host.report && !checks {
            return None;
        }
        let last = trial::compile(target, kept.body(), kept.plan(), host.report).unwrap_or_default();
        if checks {
            self.function.demand_no_spill(last.measurement.traffic() as usize);
        }
        self.report.before = before.unwrap_or_else(|| last.measurement.clone());
        (self.report.after, self.report.lower_bound) = (last.measurement, last.lower_bounds);
        self.report.after.cell_accesses += kept.hidden.cell_accesses;
        host.report.then_some(self.report)
    }
}
