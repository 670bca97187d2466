//! The set of a function's candidates that have been compiled, with their figures.

use insitu_codegen::ir::Function;
use insitu_codegen::machine::{Plan, Steps};
use insitu_codegen::measure::CoreKind;
use insitu_codegen::trial::{self, Trial, TrialError};

use super::objective::{self, Objective};
use super::promises::{self, Breach};
use super::setting::Setting;
use super::{fault, workarounds};
use crate::candidate::{Candidate, Transformation};

/// What searching for an order costs, in compilations.
const SEARCH_WORK: f64 = 0.8;

/// What starting a compiler costs, in instructions compiled. Small functions may spend more for it.
const STARTING_WORK: f64 = 200.0;

/// A candidate with the figures of its trial.
pub struct Measured {
    pub candidate: Candidate,
    pub trial: Trial,
}

/// A candidate that would break a promise.
pub struct Dropped {
    pub candidate: Candidate,
    pub breach: Breach,
}

pub struct CandidateSet<'a> {
    pub setting: Setting<'a>,
    pub objective: Objective,
    /// The original as stock LLVM compiles it.
    pub stock: Measured,
    /// The other candidates.
    pub measured: Vec<Measured>,
    pub dropped: Vec<Dropped>,
    /// Whether integers may use floating-point and vector registers.
    pub allows_fp_registers: bool,
    /// Every candidate that has had a trial, whatever came of it.
    tried: Vec<Candidate>,
    /// The work so far, in instructions compiled.
    work: f64,
}

impl<'a> CandidateSet<'a> {
    /// Compiles the original, if the back end takes it.
    pub fn new(function: Function, setting: Setting<'a>, objective: Objective) -> Option<Self> {
        let plan = Plan { steps: Steps::empty(), effort: setting.options.effort };
        let candidate = Candidate::original(function).with_plan(plan);
        let trial = compile(function, &candidate, setting)?;
        let policy = setting.options.fp_registers;
        Some(CandidateSet {
            setting,
            objective,
            measured: Vec::new(),
            dropped: Vec::new(),
            allows_fp_registers: promises::allows_fp_registers(function, policy, setting.family(), &trial),
            tried: vec![candidate.clone()],
            work: trial.measurement.instructions.into(),
            stock: Measured { candidate, trial },
        })
    }

    fn function(&self) -> Function {
        self.stock.candidate.body()
    }

    /// The candidates that could be kept if their figures were good enough.
    fn eligible(&self) -> impl Iterator<Item = &Measured> {
        self.measured.iter().filter(|it| self.objective != Objective::Forced || it.candidate.is_transformed())
    }

    /// Whether a candidate may replace the original.
    pub fn admits(&self, Measured { candidate, trial }: &Measured) -> bool {
        let stock = &self.stock.trial;
        let is_doubtful = candidate.has(Transformation::Scalarise)
            && matches!(self.objective, Objective::Speed { .. } | Objective::Size)
            && !objective::repays_lost_vectors(stock, trial);
        self.objective.admits(stock, trial) && !is_doubtful
    }

    fn best<'m>(&self, among: impl Iterator<Item = &'m Measured>) -> Option<&'m Measured> {
        let score = |it: &Measured| self.objective.score(&self.stock.trial, &it.trial);
        among.min_by(|a, b| score(a).total_cmp(&score(b)))
    }

    /// The best candidate, whether or not it may replace the original.
    pub fn leader(&self) -> Option<&Measured> {
        // One that is far too large cannot be mended by its plan.
        let most = self
            .objective
            .most_bytes(&self.stock.trial)
            .map_or(u32::MAX, |bytes| bytes.saturating_add(bytes / 4));
        self.best(self.eligible().filter(|it| it.trial.measurement.code_bytes <= most))
            .or_else(|| self.best(self.eligible()))
    }

    /// The candidate that replaces the original.
    pub fn winner(&self) -> Option<&Measured> {
        self.best(self.eligible().filter(|it| self.admits(it)))
    }

    /// Whether the effort allows another trial. The no-spill demand is worth any number.
    pub fn has_budget(&self) -> bool {
        let compilations = match self.setting.options.effort {
            _ if self.objective == Objective::NoSpill => return true,
            0 | 1 => 3.0,
            // Further changes to a winner gain little, and on a wide core less than the estimate can tell.
            2 => match (self.stock.trial.traits.core == CoreKind::OutOfOrder, self.winner().is_some()) {
                (true, true) => 3.0,
                (true, false) | (false, true) => 4.5,
                (false, false) => 7.0,
            },
            _ => 100.0,
        };
        self.work < compilations * (f64::from(self.stock.trial.measurement.instructions) + STARTING_WORK)
    }

    /// Allows this many more instructions to be compiled.
    pub fn extend_budget(&mut self, instructions: f64) {
        self.work -= instructions;
    }

    /// Compiles a candidate's body with these steps, unless that was done before.
    pub fn measure(&mut self, base: &Candidate, mut steps: Steps) {
        steps.set(Steps::PARK_FP, steps.contains(Steps::PARK) && self.allows_fp_registers);
        let plan = Plan { steps, effort: self.setting.options.effort.max(base.plan().effort) };
        let earlier = || self.tried.iter().filter(|it| it.body() == base.body()).map(Candidate::plan);
        if earlier().any(|known| known.steps == steps && (known.effort == plan.effort || steps.is_empty())) {
            return;
        }
        // Orders are remembered, so only a step that changes the graph causes another search.
        let graph =
            |steps: Steps| steps & (Steps::ORDER | Steps::NO_LICM | Steps::NO_CONSTHOIST | Steps::NO_LSR);
        let searches =
            steps.contains(Steps::ORDER) && !earlier().any(|known| graph(known.steps) == graph(steps));
        let candidate = base.with_plan(plan);
        self.tried.push(candidate.clone());
        let Some(trial) = compile(self.function(), &candidate, self.setting) else { return };
        self.work +=
            f64::from(trial.measurement.instructions) * (1.0 + if searches { SEARCH_WORK } else { 0.0 });
        match promises::breach(&self.stock.trial, &candidate, &trial, self.allows_fp_registers) {
            Some(breach) => self.dropped.push(Dropped { candidate, breach }),
            None => self.measured.push(Measured { candidate, trial }),
        }
    }

    /// Makes a transformed body fit for the back end, and tells whether it is valid.
    pub fn prepare(&self, candidate: &Candidate) -> bool {
        workarounds::avoid(candidate.body(), self.setting.target);
        let complain = |complaint: String| {
            fault::warn(self.function(), &format!("{candidate} is not valid IR: {}", complaint.trim()))
        };
        candidate.body().verify().map_err(complain).is_ok()
    }

    /// Measures a changed clone of a candidate and gives it, or gives `base` if `change` says that it did nothing.
    pub fn transform(
        &mut self,
        base: &Candidate,
        transformation: Transformation,
        steps: Steps,
        change: impl FnOnce(Function) -> bool,
    ) -> Option<Candidate> {
        if transformation == Transformation::Reorder {
            self.work += SEARCH_WORK * f64::from(self.stock.trial.measurement.instructions);
        }
        let clone = base.body().clone_function();
        if !change(*clone) {
            return Some(base.clone());
        }
        let candidate = Some(base.then([transformation], clone)).filter(|it| self.prepare(it))?;
        self.measure(&candidate, steps);
        Some(candidate)
    }
}

fn compile(original: Function, candidate: &Candidate, setting: Setting) -> Option<Trial> {
    let result = trial::compile(setting.target, candidate.body(), candidate.plan(), false);
    if let Err(TrialError::Fault(fault)) = &result {
        fault::warn(original, fault);
    }
    let mut trial = result.ok()?;
    trial.measurement.code_bytes += candidate.hidden.table_bytes;
    trial.measurement.cell_accesses += candidate.hidden.cell_accesses;
    Some(trial)
}
