//! The one gate that every candidate passes before it may replace a function.
//!
//! The gate compiles the candidate itself, and compares the finished machine code with what the user would have got
//! without insitu, callees included. So it holds for every transformation and every plan. Only the gate makes an
//! [`Approved`], and only that can be installed.

use std::ops::Deref;
use std::rc::Rc;

use insitu_codegen::ir::{Function, FunctionClone};
use insitu_codegen::leakage::{Callees, Leak, Leakage};
use insitu_codegen::machine::{Plan, Steps};
use insitu_codegen::target::Target;
use insitu_codegen::trial::{self, Audit, Trial, TrialError};

use super::promises::{self, Breach};
use super::setting::Setting;
use super::verdict::Verdict;
use super::{fault, public, workarounds};
use crate::candidate::Candidate;
use crate::options::FloatPolicy;

/// A candidate with the figures of its trial.
#[derive(Clone)]
pub struct Measured {
    pub candidate: Candidate,
    pub trial: Trial,
}

/// A candidate that keeps every promise.
pub struct Approved(Measured);

impl Deref for Approved {
    type Target = Measured;

    fn deref(&self) -> &Measured {
        &self.0
    }
}

impl Approved {
    /// Puts the candidate in the place of its original. No other candidate may share its body any more.
    pub fn install(self, target: &Target) {
        let candidate = self.0.candidate;
        let (function, plan) = (candidate.source(), candidate.plan());
        if candidate.is_transformed() {
            #[expect(clippy::disallowed_methods, reason = "this is the gate")]
            function.adopt(candidate.into_clone().expect("the other candidates are gone"));
            insitu_nests::unsettle(function);
        }
        workarounds::match_trial(function, target);
        if !plan.steps.is_empty() {
            function.set_string_attribute(Plan::ATTRIBUTE, &plan.to_string());
        }
    }
}

/// Why a candidate does not pass.
pub enum Refused {
    /// The back end does not compile it.
    Uncompilable,
    /// Its code of so many instructions breaks a promise.
    Breach { breach: Breach, instructions: u32 },
}

pub struct Gate<'a> {
    function: Function,
    setting: Setting<'a>,
    stock: Audit,
    /// What the function's callees tell. They are compiled only once a candidate seems to tell more than stock.
    callees: Option<Callees>,
    /// The function with exact weights on the loops that are merged, and what it tells.
    weighted: Option<(FunctionClone, Leakage)>,
    /// The positions of the arguments that are sizes of merged nests.
    sizes: Vec<usize>,
    /// What shows those and the pointer arguments. It too is compiled only when it is needed.
    public: Option<Leakage>,
    /// Whether integers may use floating-point and vector registers.
    pub allows_fp_registers: bool,
}

impl<'a> Gate<'a> {
    /// Compiles the original, unless no candidate could be shown to keep the promises.
    pub fn new(function: Function, setting: Setting<'a>) -> Result<Self, Verdict> {
        if function.verify().is_err() {
            return Err(Verdict::Invalid);
        }
        let stock = audit(function, function, stock_plan(setting), &Callees::new(), setting.target);
        let stock = stock.ok_or(Verdict::Uncompilable)?;
        if stock.trial.traits.rounds_in_spills && setting.options.floats == FloatPolicy::Strict {
            return Err(Verdict::ExcessPrecision);
        }
        let policy = setting.options.fp_registers;
        let allows_fp_registers =
            promises::allows_fp_registers(function, policy, setting.family(), &stock.trial);
        Ok(Gate {
            function,
            setting,
            stock,
            callees: None,
            weighted: None,
            sizes: Vec::new(),
            public: None,
            allows_fp_registers,
        })
    }

    /// The original as stock LLVM compiles it.
    pub fn stock(&self) -> Measured {
        let candidate = Candidate::original(self.function).with_plan(stock_plan(self.setting));
        Measured { candidate, trial: self.stock.trial.clone() }
    }

    pub fn high_registers(&self) -> usize {
        self.stock.high_registers
    }

    /// Compiles a clone that knows how often its loops run, and gives its figures. It allows a merged candidate
    /// nothing. It only bounds how often one may observe what stock observes in a loop.
    pub fn weigh(&mut self, reference: FunctionClone, sizes: &[usize]) -> Option<Trial> {
        (self.sizes, self.public) = (sizes.to_vec(), None);
        let trial = self.audit(*reference, stock_plan(self.setting))?.trial;
        self.weighted = Some((reference, trial.leakage.clone()));
        Some(trial)
    }

    /// Compiles a candidate, and holds it to the promises.
    pub fn examine(&mut self, candidate: &Candidate) -> Result<Approved, Refused> {
        let mut own = self.audit(candidate.body(), candidate.plan()).ok_or(Refused::Uncompilable)?;
        let helpers = candidate.helpers.iter().map(|&helper| self.setting.originals.audit(helper));
        let helpers: Vec<Rc<Audit>> = helpers.collect::<Option<_>>().ok_or(Refused::Uncompilable)?;
        let instructions = own.trial.measurement.instructions;
        let comparison = promises::Comparison {
            candidate,
            own: &own,
            stock: &self.stock,
            helpers: &helpers,
            options: self.setting.options,
            allows_fp_registers: self.allows_fp_registers,
        };
        if let Some(breach) = comparison.breach() {
            return Err(Refused::Breach { breach, instructions });
        }
        let mut leak = self.leak(candidate, &own.trial);
        if leak.is_some() && self.look_into_callees() {
            own = self.audit(candidate.body(), candidate.plan()).ok_or(Refused::Uncompilable)?;
            leak = self.leak(candidate, &own.trial);
        }
        if leak.is_some() && candidate.is_merged() && self.public.is_none() {
            let probe = self.weighted.as_ref().map(|(reference, _)| public::probe(**reference, &self.sizes));
            let probed = probe.and_then(|probe| self.audit(*probe, stock_plan(self.setting)));
            self.public = Some(probed.map(|it| it.trial.leakage).unwrap_or_default());
            leak = self.leak(candidate, &own.trial);
        }
        if let Some(leak) = leak {
            return Err(Refused::Breach { breach: Breach::Timing(leak), instructions });
        }
        let mut trial = own.trial;
        trial.measurement.code_bytes += candidate.hidden.table_bytes;
        trial.measurement.cell_accesses += candidate.hidden.cell_accesses;
        Ok(Approved(Measured { candidate: candidate.clone(), trial }))
    }

    fn leak(&self, candidate: &Candidate, trial: &Trial) -> Option<Leak> {
        let stock = &self.stock.trial.leakage;
        match &self.weighted {
            Some((_, weighted)) if candidate.is_merged() => {
                let none = Leakage::default();
                let own = trial.leakage.without_inputs_of(self.public.as_ref().unwrap_or(&none));
                let leak =
                    own.leak_beyond(&stock.with_unbounded_loops()).or_else(|| own.leak_beyond(weighted));
                // The weighted clone has the helpers inlined. Where that alone tells more, it is no measure.
                let outside = |code: &Leakage| code.outside_loops().leak_beyond(&stock.outside_loops());
                let is_suspect = !candidate.helpers.is_empty() && outside(weighted).is_some();
                leak.or_else(|| outside(&own).filter(|_| is_suspect))
            }
            _ => trial.leakage.leak_beyond(stock),
        }
    }

    /// From now on counts what the callees tell, and says whether that is new.
    fn look_into_callees(&mut self) -> bool {
        if self.callees.is_some() {
            return false;
        }
        let callees = self.setting.originals.callees(self.function);
        let leakage = |body: Function| {
            Some(
                audit(self.function, body, stock_plan(self.setting), &callees, self.setting.target)?
                    .trial
                    .leakage,
            )
        };
        let is_new = !callees.is_empty();
        if is_new {
            self.stock.trial.leakage = leakage(self.function).unwrap_or_default();
            if let Some((reference, known)) = &mut self.weighted {
                *known = leakage(**reference).unwrap_or_default();
            }
        }
        self.callees = Some(callees);
        is_new
    }

    fn audit(&self, body: Function, plan: Plan) -> Option<Audit> {
        let callees = self.callees.as_ref();
        audit(self.function, body, plan, callees.unwrap_or(&Callees::new()), self.setting.target)
    }
}

fn stock_plan(setting: Setting) -> Plan {
    Plan { steps: Steps::empty(), effort: setting.options.effort }
}

fn audit(
    original: Function,
    body: Function,
    plan: Plan,
    callees: &Callees,
    target: &Target,
) -> Option<Audit> {
    let result = trial::audit(target, body, plan, callees);
    if let Err(TrialError::Fault(fault)) = &result {
        fault::warn(original, fault);
    }
    result.ok()
}
