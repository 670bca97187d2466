//! The contest among a function's candidates: those that have passed the gate, and which of them is best.

use insitu_codegen::ir::{Function, FunctionClone};
use insitu_codegen::machine::{Plan, Steps};
use insitu_codegen::measure::CoreKind;
use insitu_codegen::trial::Trial;

use super::gate::{Approved, Gate, Measured, Refused};
use super::objective::{self, Objective};
use super::promises::Breach;
use super::setting::Setting;
use super::verdict::Verdict;
use super::{fault, workarounds};
use crate::candidate::{Candidate, Transformation};

/// What searching for an order costs, in compilations.
pub const SEARCH_WORK: f64 = 0.8;

/// What starting a compiler costs, in instructions compiled. Small functions may spend more for it.
const STARTING_WORK: f64 = 200.0;

/// The compilations that a stage may spend.
const FEW_TRIALS: f64 = 3.0;
const SOME_TRIALS: f64 = 4.5;
const MANY_TRIALS: f64 = 7.0;
const ALL_TRIALS: f64 = 100.0;

/// A candidate that would break a promise.
pub struct Dropped {
    pub candidate: Candidate,
    pub breach: Breach,
}

/// Candidates whose figures cannot be compared with those of the others, since their trials count other work.
pub struct Round {
    /// Stock's figures, counted as those of the round's candidates are.
    pub stock: Trial,
    pub objective: Objective,
    /// Which candidates belong to the round.
    pub takes: fn(&Candidate) -> bool,
}

pub struct Contest<'a> {
    pub gate: Gate<'a>,
    pub setting: Setting<'a>,
    pub objective: Objective,
    /// The original, with the figures that candidates must beat.
    pub stock: Measured,
    /// What the present stage sets out from: the winner of those before it, or else the original.
    pub start: Measured,
    pub dropped: Vec<Dropped>,
    /// The machine instructions of all trials so far.
    pub compiled: f64,
    entries: Vec<Approved>,
    takes: fn(&Candidate) -> bool,
    /// Every candidate that has had a trial, whatever came of it.
    tried: Vec<Candidate>,
    /// The work of the present stage, in instructions compiled.
    work: f64,
}

impl<'a> Contest<'a> {
    pub fn new(function: Function, setting: Setting<'a>, objective: Objective) -> Result<Self, Verdict> {
        let gate = Gate::new(function, setting)?;
        let stock = gate.stock();
        let work = stock.trial.measurement.instructions.into();
        let (tried, start) = (vec![stock.candidate.clone()], stock.clone());
        let (dropped, entries) = Default::default();
        Ok(Contest {
            gate,
            setting,
            objective,
            stock,
            start,
            dropped,
            compiled: work,
            entries,
            takes: |_| true,
            tried,
            work,
        })
    }

    pub fn function(&self) -> Function {
        self.stock.candidate.body()
    }

    /// Whether integers may use floating-point and vector registers.
    pub fn allows_fp_registers(&self) -> bool {
        self.gate.allows_fp_registers
    }

    /// Sets out from the best so far, with a new budget.
    pub fn begin_stage(&mut self) {
        self.start = self.best().clone();
        self.work = self.start.trial.measurement.instructions.into();
    }

    /// Stock's figures for merged nests, from a clone whose branches have the weights that the trace found. Its
    /// size and frame remain those of the code that the user would have got.
    pub fn weigh(&mut self, reference: FunctionClone, sizes: &[usize]) -> Option<Trial> {
        let mut trial = self.gate.weigh(reference, sizes)?;
        self.compiled += f64::from(trial.measurement.instructions);
        trial.measurement.code_bytes = self.stock.trial.measurement.code_bytes;
        trial.measurement.frame_bytes = self.stock.trial.measurement.frame_bytes;
        Some(trial)
    }

    /// Lets `search` enter the candidates of a round. If it succeeds, the contest goes on with them alone. Otherwise
    /// it goes on as it was.
    pub fn round<E>(
        &mut self,
        round: Round,
        search: impl FnOnce(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        use std::mem::{replace, take};
        self.work = round.stock.measurement.instructions.into();
        let start = replace(&mut self.start.trial, round.stock.clone());
        let stock = replace(&mut self.stock.trial, round.stock);
        let (objective, entries) = (replace(&mut self.objective, round.objective), take(&mut self.entries));
        self.takes = round.takes;
        let outcome = search(self);
        self.takes = |_| true;
        if outcome.is_err() {
            (self.start.trial, self.stock.trial, self.objective, self.entries) =
                (start, stock, objective, entries);
        }
        outcome
    }

    /// The candidates that have passed the gate, in the order of their trials.
    pub fn entries(&self) -> impl DoubleEndedIterator<Item = &Measured> {
        self.entries.iter().map(|entry| &**entry)
    }

    /// Takes candidates out of the contest.
    pub fn withdraw(&mut self, is_out: impl Fn(&Measured) -> bool) {
        self.entries.retain(|entry| !is_out(entry));
    }

    /// The candidates that could be kept if their figures were good enough.
    fn eligible(&self) -> impl Iterator<Item = &Measured> {
        self.entries().filter(|it| self.objective != Objective::Forced || it.candidate.is_transformed())
    }

    /// Whether a candidate may replace the original.
    pub fn admits(&self, Measured { candidate, trial }: &Measured) -> bool {
        let stock = &self.stock.trial;
        let is_doubtful = candidate.has(Transformation::Scalarise)
            && self.objective.is_optional()
            && !objective::repays_lost_vectors(stock, trial);
        self.objective.admits(stock, trial) && !is_doubtful
    }

    fn lowest<'m>(&self, among: impl Iterator<Item = &'m Measured>) -> Option<&'m Measured> {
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
        let fitting = self.eligible().filter(|it| it.trial.measurement.code_bytes <= most);
        self.lowest(fitting).or_else(|| self.lowest(self.eligible()))
    }

    /// The candidate that replaces the original.
    pub fn winner(&self) -> Option<&Measured> {
        self.lowest(self.eligible().filter(|it| self.admits(it)))
    }

    /// The winner, or else the original.
    pub fn best(&self) -> &Measured {
        self.winner().unwrap_or(&self.stock)
    }

    /// Ends the contest, and with it all other candidates.
    pub fn into_winner(mut self) -> Option<Approved> {
        let winner = self.winner()?;
        let position = self.entries().position(|entry| std::ptr::eq(entry, winner))?;
        Some(self.entries.swap_remove(position))
    }

    /// Whether the effort allows another trial. The no-spill demand is worth any number.
    pub fn has_budget(&self) -> bool {
        let compilations = match self.setting.options.effort {
            _ if self.objective == Objective::NoSpill => return true,
            0 | 1 => FEW_TRIALS,
            // Further changes to a winner gain little, and on a wide core less than the estimate can tell.
            2 => match (self.stock.trial.traits.core == CoreKind::OutOfOrder, self.winner().is_some()) {
                (true, true) => FEW_TRIALS,
                (true, false) | (false, true) => SOME_TRIALS,
                (false, false) => MANY_TRIALS,
            },
            _ => ALL_TRIALS,
        };
        self.work < compilations * (f64::from(self.start.trial.measurement.instructions) + STARTING_WORK)
    }

    /// Allows this many more instructions to be compiled.
    pub fn extend_budget(&mut self, instructions: f64) {
        self.work -= instructions;
    }

    /// Enters a candidate's body with these steps, unless that was done before. Gives the entry if it passes the gate.
    pub fn measure(&mut self, base: &Candidate, mut steps: Steps) -> Option<&Measured> {
        steps.set(Steps::PARK_FP, steps.contains(Steps::PARK) && self.allows_fp_registers());
        let plan = Plan { steps, effort: self.setting.options.effort.max(base.plan().effort) };
        let earlier = || self.tried.iter().filter(|it| it.body() == base.body()).map(Candidate::plan);
        let is_same = |known: Plan| known.steps == steps && (known.effort == plan.effort || steps.is_empty());
        if !(self.takes)(base) || earlier().any(is_same) {
            return None;
        }
        // Orders are remembered, so only a step that changes the graph causes another search.
        let graph =
            |steps: Steps| steps & (Steps::ORDER | Steps::NO_LICM | Steps::NO_CONSTHOIST | Steps::NO_LSR);
        let searches =
            steps.contains(Steps::ORDER) && !earlier().any(|known| graph(known.steps) == graph(steps));
        let candidate = base.with_plan(plan);
        self.tried.push(candidate.clone());
        let outcome = self.gate.examine(&candidate);
        let instructions = match &outcome {
            Ok(approved) => approved.trial.measurement.instructions,
            Err(Refused::Breach { instructions, .. }) => *instructions,
            Err(Refused::Uncompilable) => 0,
        };
        let work = f64::from(instructions) * (1.0 + if searches { SEARCH_WORK } else { 0.0 });
        (self.work, self.compiled) = (self.work + work, self.compiled + work);
        match outcome {
            Ok(approved) => {
                self.entries.push(approved);
                return self.entries().next_back();
            }
            Err(Refused::Breach { breach, .. }) => self.dropped.push(Dropped { candidate, breach }),
            Err(Refused::Uncompilable) => {}
        }
        None
    }

    /// Makes a transformed body fit for the back end, and tells whether it is valid.
    pub fn prepare(&self, candidate: &Candidate) -> bool {
        workarounds::avoid(candidate.body(), self.setting.target);
        let verdict = candidate.body().verify();
        if let Err(complaint) = &verdict {
            fault::warn(self.function(), &format!("{candidate} is not valid IR: {}", complaint.trim()));
        }
        verdict.is_ok()
    }

    /// Measures a changed clone of a candidate and gives it, or gives `base` if `change` says that it did nothing.
    pub fn transform(
        &mut self,
        base: &Candidate,
        transformation: Transformation,
        steps: Steps,
        change: impl FnOnce(Function) -> bool,
    ) -> Option<Candidate> {
        if !(self.takes)(base) {
            return None;
        }
        if transformation == Transformation::Reorder {
            self.work += SEARCH_WORK * f64::from(self.start.trial.measurement.instructions);
        }
        let clone = base.body().clone_function();
        if !change(*clone) {
            return Some(base.clone());
        }
        let candidate = base.then([transformation], clone);
        if !self.prepare(&candidate) {
            return None;
        }
        self.measure(&candidate, steps);
        Some(candidate)
    }
}
