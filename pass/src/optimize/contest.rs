//! Compiles candidates and keeps their figures.
//!
//! A candidate is a *form* of the function's IR together with a plan for the back end.

use insitu_codegen::ir::{Draft, Function};
use insitu_codegen::machine::{Family, Plan, Steps};
use insitu_codegen::trial::{self, Trial, TrialError};

use super::gate::{self, Aim};
use super::promises::{self, Breach};
use super::{Setting, outcome, pitfalls};
use crate::report::BlockReport;

/// What searching for an order costs, in compilations.
const SEARCH_WORK: f64 = 0.8;

/// What starting a compiler costs, in instructions compiled. Small functions may spend more for it.
const STARTING_WORK: f64 = 200.0;

/// The function's IR in one shape.
pub struct Form {
    /// What was done to it, step by step.
    pub steps: Vec<String>,
    /// Its body, unless that is the original's.
    pub draft: Option<Draft>,
    /// Its blocks, if they were rewritten.
    pub blocks: Option<Vec<BlockReport>>,
}

impl Form {
    fn has_step(&self, name: &str) -> bool {
        self.steps.iter().flat_map(|step| step.split('+')).any(|step| step == name)
    }
}

/// A compiled candidate.
pub struct Entry {
    pub form: usize,
    pub plan: Plan,
    pub trial: Trial,
}

pub struct Contest<'a> {
    function: Function,
    pub setting: Setting<'a>,
    pub aim: Aim,
    pub forms: Vec<Form>,
    /// The first is the original as stock LLVM compiles it.
    pub entries: Vec<Entry>,
    /// The names of the candidates that were dropped, with the promise that each would break.
    pub dropped: Vec<(String, Breach)>,
    /// Whether integers may use floating-point and vector registers.
    pub allows_fp_registers: bool,
    tried: Vec<(usize, Steps)>,
    /// The work so far, in instructions compiled.
    work: f64,
}

impl<'a> Contest<'a> {
    /// Compiles the original, if the back end takes it.
    pub fn open(function: Function, setting: Setting<'a>, aim: Aim) -> Option<Self> {
        let forms = vec![Form { steps: Vec::new(), draft: None, blocks: None }];
        let mut contest = Contest {
            function,
            setting,
            aim,
            forms,
            entries: Vec::new(),
            dropped: Vec::new(),
            allows_fp_registers: false,
            tried: Vec::new(),
            work: 0.0,
        };
        contest.enter(0, Steps::empty());
        let (stock, family) = (&contest.entries.first()?.trial, Family::of(&setting.target.triple()));
        contest.allows_fp_registers =
            promises::allows_fp_registers(function, setting.options.fp_registers, family, stock);
        Some(contest)
    }

    pub fn stock(&self) -> &Trial {
        &self.entries[0].trial
    }

    pub fn body(&self, form: usize) -> Function {
        self.forms[form].draft.as_deref().copied().unwrap_or(self.function)
    }

    pub fn name(&self, entry: &Entry) -> String {
        let parts: Vec<String> =
            self.forms[entry.form].steps.iter().cloned().chain(entry.plan.steps.names()).collect();
        if parts.is_empty() { "original".to_owned() } else { parts.join("+") }
    }

    /// The entries that could be kept if their figures were good enough.
    fn rivals(&self) -> impl Iterator<Item = &Entry> {
        self.entries[1..].iter().filter(|entry| self.aim != Aim::Forced || entry.form != 0)
    }

    /// Whether an entry may replace the original.
    pub fn admits(&self, entry: &Entry) -> bool {
        let (stock, trial, form) = (self.stock(), &entry.trial, &self.forms[entry.form]);
        let grows = self.function.has_attribute("optsize") && gate::is_larger(stock, trial);
        let is_doubtful = form.has_step("scalar") && !gate::repays_lost_vectors(stock, trial);
        self.aim.admits(&stock.measurement, &trial.measurement)
            && !(self.aim == Aim::Balanced && (grows || is_doubtful))
    }

    fn best<'e>(&self, among: impl Iterator<Item = &'e Entry>) -> Option<&'e Entry> {
        let score = |entry: &Entry| {
            self.aim.score(&self.stock().measurement, &entry.trial.measurement, self.stock().traits.in_order)
        };
        among.min_by(|a, b| score(a).total_cmp(&score(b)))
    }

    /// The best candidate, whether or not it may replace the original.
    pub fn leader(&self) -> Option<&Entry> {
        self.best(self.rivals())
    }

    /// The candidate that replaces the original.
    pub fn winner(&self) -> Option<&Entry> {
        self.best(self.rivals().filter(|entry| self.admits(entry)))
    }

    /// Whether the effort allows another trial. The no-spill demand is worth any number.
    pub fn has_budget(&self) -> bool {
        let compilations = match self.setting.options.effort {
            _ if self.aim == Aim::NoSpill => return true,
            0 | 1 => 3.0,
            2 => 8.0,
            _ => 100.0,
        };
        self.work < compilations * (f64::from(self.stock().measurement.instructions) + STARTING_WORK)
    }

    /// Compiles a candidate, unless that was done before.
    pub fn enter(&mut self, form: usize, mut steps: Steps) {
        steps.set(Steps::PARK_FP, steps.contains(Steps::PARK) && self.allows_fp_registers);
        if self.tried.contains(&(form, steps)) {
            return;
        }
        let graph = |steps: Steps| steps & (Steps::ORDER | Steps::NO_LICM);
        let searches = steps.contains(Steps::ORDER)
            && !self.tried.iter().any(|&(other, known)| other == form && graph(known) == graph(steps));
        self.tried.push((form, steps));
        let plan = Plan { steps, effort: self.setting.options.effort };
        match trial::compile(self.setting.target, self.body(form), plan, false) {
            Ok(trial) => {
                self.work += f64::from(trial.measurement.instructions)
                    * (1.0 + if searches { SEARCH_WORK } else { 0.0 });
                let entry = Entry { form, plan, trial };
                let stock = self.entries.first().map(|stock| &stock.trial);
                match stock.and_then(|stock| promises::breach(stock, &entry.trial, self.allows_fp_registers))
                {
                    Some(breach) => self.dropped.push((self.name(&entry), breach)),
                    None => self.entries.push(entry),
                }
            }
            Err(TrialError::Rejected) => {}
            Err(TrialError::Fault(fault)) => outcome::warn(self.function, &fault),
        }
    }

    pub fn add_form(
        &mut self,
        steps: Vec<String>,
        draft: Draft,
        blocks: Option<Vec<BlockReport>>,
    ) -> Option<usize> {
        pitfalls::avoid(*draft, self.setting.target);
        if let Err(complaint) = draft.verify() {
            outcome::warn(
                self.function,
                &format!("{} is not valid IR: {}", steps.join("+"), complaint.trim()),
            );
            return None;
        }
        self.forms.push(Form { steps, draft: Some(draft), blocks });
        Some(self.forms.len() - 1)
    }

    /// Enters a changed copy of a form, if `change` says that it did anything.
    pub fn derive_form(
        &mut self,
        base: usize,
        step: &str,
        plan: Steps,
        change: impl FnOnce(Function) -> bool,
    ) -> Option<usize> {
        let draft = self.body(base).fork();
        if !change(*draft) {
            return Some(base);
        }
        let steps = self.forms[base].steps.iter().cloned().chain([step.to_owned()]).collect();
        let form = self.add_form(steps, draft, self.forms[base].blocks.clone())?;
        self.enter(form, plan);
        Some(form)
    }
}
