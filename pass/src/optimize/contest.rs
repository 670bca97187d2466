//! Compiles candidates and keeps their figures.
//!
//! A candidate is a *form* of the function's IR together with a plan for the back end. Each form is first
//! compiled one way. The best then has single steps of its plan changed, and keeps each change that helps.

use insitu_codegen::ir::{Draft, Function};
use insitu_codegen::machine::{Family, Plan, Steps};
use insitu_codegen::trial::{self, Trial, TrialError};

use super::gate::Aim;
use super::{Setting, order, outcome};
use crate::Reach;
use crate::options::Stages;
use crate::report::BlockReport;
use crate::rewrite::Variant;

/// The plan that is tried first, where the back end follows.
const WHOLE: Steps = Steps::ORDER.union(Steps::REMAT).union(Steps::EVICT).union(Steps::NO_MISCHED);

/// The steps that are LLVM's own settings.
const SETTINGS: Steps = Steps::NO_MISCHED.union(Steps::NO_LICM);

/// The function's IR in one shape.
pub struct Form {
    /// What was done to it, step by step.
    pub steps: Vec<String>,
    /// Its body, unless that is the original's.
    pub draft: Option<Draft>,
    /// Its blocks, if they were rewritten.
    pub blocks: Option<Vec<BlockReport>>,
}

/// A compiled candidate.
pub struct Entry {
    pub form: usize,
    pub plan: Plan,
    pub trial: Trial,
}

pub struct Contest<'a> {
    function: Function,
    setting: Setting<'a>,
    aim: Aim,
    pub forms: Vec<Form>,
    /// The first is the original as stock LLVM compiles it.
    pub entries: Vec<Entry>,
    tried: Vec<(usize, Steps)>,
}

impl<'a> Contest<'a> {
    /// Compiles the original, if the back end takes it.
    pub fn open(function: Function, setting: Setting<'a>, aim: Aim) -> Option<Self> {
        let forms = vec![Form { steps: Vec::new(), draft: None, blocks: None }];
        let mut contest = Contest { function, setting, aim, forms, entries: Vec::new(), tried: Vec::new() };
        contest.enter(0, Steps::empty());
        (!contest.entries.is_empty()).then_some(contest)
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

    fn admits(&self, entry: &Entry) -> bool {
        self.aim.admits(&self.stock().measurement, &entry.trial.measurement)
    }

    /// The best candidate, whether or not it may replace the original.
    pub fn leader(&self) -> Option<&Entry> {
        let score = |entry: &Entry| self.aim.score(&self.stock().measurement, &entry.trial.measurement);
        self.rivals().min_by(|a, b| self.admits(b).cmp(&self.admits(a)).then(score(a).total_cmp(&score(b))))
    }

    /// The candidate that replaces the original.
    pub fn winner(&self) -> Option<&Entry> {
        self.leader().filter(|entry| self.admits(entry))
    }

    fn enter(&mut self, form: usize, steps: Steps) {
        if self.tried.contains(&(form, steps)) {
            return;
        }
        self.tried.push((form, steps));
        let plan = Plan { steps, effort: self.setting.options.effort };
        match trial::compile(self.setting.target, self.body(form), plan, false) {
            Ok(trial) => {
                self.entries.push(Entry { form, plan, trial });
                if std::env::var("SHOW").is_ok() {
                    let e = self.entries.last().unwrap();
                    let m = &e.trial.measurement;
                    eprintln!(
                        "TRIAL {} {} {} {:.0} {:.0} {:?}",
                        self.function.name(),
                        self.name(e),
                        m.traffic(),
                        m.cycles,
                        m.weighted_instructions,
                        m.pressure.iter().map(|p| (&p.class, p.peak, p.limit)).collect::<Vec<_>>()
                    );
                }
            }
            Err(TrialError::Rejected) => {
                if std::env::var("SHOW").is_ok() {
                    eprintln!("REJECTED {plan}");
                }
            }
            Err(TrialError::Fault(fault)) => outcome::warn(self.function, &fault),
        }
    }

    fn add_form(
        &mut self,
        steps: Vec<String>,
        draft: Draft,
        blocks: Option<Vec<BlockReport>>,
    ) -> Option<usize> {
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

    /// Compiles the candidates. With `force`, a variant in situ displaces all others.
    pub fn run(&mut self, mut variants: Vec<Variant>, force: bool) {
        let forced = force && variants.iter().any(|variant| variant.in_situ);
        let mut forms = Vec::new();
        if forced {
            variants.retain(|variant| variant.in_situ);
            self.aim = Aim::Forced;
        } else {
            forms.push(0);
        }
        for variant in variants {
            forms.extend(self.add_form(vec![variant.name], variant.draft, Some(variant.blocks)));
        }
        let backed = self.setting.host.reach == Reach::BackEnd && self.setting.target.optimizes();
        let family = Family::of(&self.setting.target.triple()).filter(|_| backed);
        match family {
            Some(family) if self.setting.options.stages >= Stages::Order => self.try_plans(&forms, family),
            _ => {
                self.try_orders(&forms);
                if backed {
                    self.try_changes(&[Steps::NO_MISCHED, Steps::NO_LICM, SETTINGS]);
                }
            }
        }
    }

    /// For a back end with insitu's machine passes.
    fn try_plans(&mut self, forms: &[usize], family: Family) {
        if let Ok(plans) = std::env::var("PLANS") {
            return plans.split(' ').for_each(|plan| self.enter(0, Plan::parse(plan).steps));
        }
        forms.iter().for_each(|&form| self.enter(form, WHOLE));
        let park = if family.can_park() { Steps::PARK } else { Steps::empty() };
        self.try_changes(&[park, Steps::EAGER, Steps::NO_MISCHED, Steps::EVICT, Steps::NO_LICM]);
    }

    /// Switches each of `changes` in the leader's plan.
    fn try_changes(&mut self, changes: &[Steps]) {
        for &change in changes {
            let (form, steps) =
                self.leader().map_or((0, Steps::empty()), |entry| (entry.form, entry.plan.steps));
            self.enter(form, steps ^ change);
        }
    }

    /// For a back end that has only the IR to go by.
    fn try_orders(&mut self, forms: &[usize]) {
        forms.iter().for_each(|&form| self.enter(form, Steps::empty()));
        if self.setting.options.stages < Stages::Order
            || self.stock().measurement.traffic() == 0 && self.aim != Aim::Forced
        {
            return;
        }
        let leader = self.leader().map_or(0, |entry| entry.form);
        let registers = self.stock().registers;
        let effort = self.setting.options.effort;
        let family = Family::of(&self.setting.target.triple());
        let bases = if leader == 0 || self.aim == Aim::Forced { vec![leader] } else { vec![0, leader] };
        for base in bases {
            let ordered = match self.aim {
                Aim::Forced => Some(base),
                _ => self.derive_form(base, "order", |draft| order::reorder(draft, registers, effort)),
            };
            if let Some(ordered) = ordered {
                for density in order::Pins::ALL {
                    self.derive_form(ordered, density.name(), |draft| {
                        order::pin(draft, density, registers, family)
                    });
                }
            }
        }
    }

    /// Enters a changed copy of a form, if `change` says that it did anything.
    fn derive_form(
        &mut self,
        base: usize,
        step: &str,
        change: impl FnOnce(Function) -> bool,
    ) -> Option<usize> {
        let draft = self.body(base).fork();
        if !change(*draft) {
            return Some(base);
        }
        let steps = self.forms[base].steps.iter().cloned().chain([step.to_owned()]).collect();
        let form = self.add_form(steps, draft, self.forms[base].blocks.clone())?;
        self.enter(form, Steps::empty());
        Some(form)
    }
}
