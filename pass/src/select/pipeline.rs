//! Takes one function through the stages. Each sets out from the winner of those before it.

use insitu_codegen::ir::Function;
use insitu_codegen::target::Target;
use insitu_nests::Merger;

use super::contest::Contest;
use super::directives::Directives;
use super::objective::Objective;
use super::reporter::{Decision, Reporter};
use super::setting::Setting;
use super::stages;
use super::verdict::Verdict;
use crate::candidate::Candidate;
use crate::find::Pressure;
use crate::options::{Mode, Stages};

/// A stage enters candidates into the job's contest. An error leaves the function as it is.
type Stage = fn(&mut Job) -> Result<(), Verdict>;

const STAGES: [Stage; 4] =
    [stages::nests::run, stages::blocks::run, stages::helpers::run, stages::cells::run];

/// A function with more instructions than this is left alone.
const MOST_INSTRUCTIONS: usize = 50_000;

/// So is one with more values live into its basic blocks, summed over all of them.
const MOST_LIVE_INS: usize = 100_000;

/// The optimisation of one function.
pub struct Job<'a, 'm> {
    pub function: Function,
    pub setting: Setting<'a>,
    pub directives: &'a Directives,
    pub mode: Mode,
    pub objective: Objective,
    pub reporter: Reporter<'a>,
    pub merger: &'a mut Merger<'m>,
    /// There is none until a stage has something to enter, since most functions are never compiled.
    contest: Option<Contest<'a>>,
}

impl<'a> Job<'a, '_> {
    /// The contest, and the reporter beside it. This fails if the function may not be changed by any stage.
    pub fn contest(&mut self) -> Result<(&mut Contest<'a>, &mut Reporter<'a>), Verdict> {
        let contest = match self.contest.take() {
            Some(contest) => contest,
            None => self.open_contest()?,
        };
        Ok((self.contest.insert(contest), &mut self.reporter))
    }

    fn open_contest(&self) -> Result<Contest<'a>, Verdict> {
        let pressure = Pressure::of(self.function, self.setting.processor);
        if pressure.live_ins > MOST_LIVE_INS && !self.directives.no_spill {
            return Err(Verdict::TooManyLiveRanges);
        }
        let contest = Contest::new(self.function, self.setting, self.objective)?;
        let stock = &contest.stock.trial;
        if self.mode == Mode::Auto && stock.measurement.pressure.is_empty() && stock.registers.integer == 0 {
            return Err(Verdict::Unmeasured);
        }
        Ok(contest)
    }

    /// What the present stage is to transform.
    pub fn start(&self) -> Candidate {
        match &self.contest {
            Some(contest) => contest.start.candidate.unfinished(),
            None => Candidate::original(self.function),
        }
    }

    /// Whether the options allow the arithmetic and the use of memory to change, beyond their order.
    pub fn may_rewrite(&self) -> bool {
        self.setting.options.stages == Stages::All || self.mode == Mode::Force
    }

    fn run_stages(&mut self) -> Result<(), Verdict> {
        for stage in STAGES {
            if let Some(contest) = &mut self.contest {
                contest.begin_stage();
            }
            stage(self)?;
        }
        Ok(())
    }
}

pub fn decide<'a>(
    function: Function,
    setting: Setting<'a>,
    directives: &'a Directives,
    merger: &'a mut Merger,
) -> Decision {
    let mode = directives.mode.unwrap_or(setting.options.mode);
    let reporter = Reporter::new(function, setting, directives.no_spill);
    if let Some(verdict) = obstacle(function, mode, setting.target) {
        return reporter.keep_original(verdict);
    }
    let objective = if directives.no_spill {
        Objective::NoSpill
    } else if function.has_attribute("optsize") {
        Objective::Size
    } else {
        Objective::Speed { growth: setting.options.growth }
    };
    let mut job = Job { function, setting, directives, mode, objective, reporter, merger, contest: None };
    match (job.run_stages(), job.contest) {
        (Ok(()), Some(contest)) => job.reporter.conclude(contest),
        (outcome, _contest) => job.reporter.keep_original(outcome.err().unwrap_or(Verdict::NoBlock)),
    }
}

/// Why a function may not be touched at all, if so.
fn obstacle(function: Function, mode: Mode, target: &Target) -> Option<Verdict> {
    let bans = ["optnone", "strictfp", "naked", "presplitcoroutine"];
    if mode == Mode::Off {
        Some(Verdict::Off)
    } else if let Some(name) = bans.into_iter().find(|name| function.has_attribute(name)) {
        Some(Verdict::Attribute(name))
    } else if mode == Mode::Auto && !target.optimizes() {
        Some(Verdict::Unoptimized)
    } else if !function.can_clone() {
        Some(Verdict::BlockAddress)
    } else if function.instructions().count() > MOST_INSTRUCTIONS {
        Some(Verdict::TooLarge(MOST_INSTRUCTIONS))
    } else {
        None
    }
}
