//! Which candidates are compiled, and in which order.
//!
//! Each rewrite is first compiled one way. The best then has single steps of its plan changed, the likeliest to
//! help first, for as long as the budget lasts.

use insitu_codegen::machine::{Family, Plan, Steps};
use insitu_codegen::measure::CoreKind;

use super::candidates::{CandidateSet, Measured};
use super::changes::{CHANGES, NONE, Needs, OWN_ORDER, OWN_SPILLS};
use super::fault;
use super::objective::Objective;
use super::pins::suffers_from_strength_reduction;
use super::portable::{order_ir, try_orders};
use crate::candidate::{Candidate, Transformation};
use crate::find::Pressure;
use crate::host::Reach;
use crate::options::Stages;
use crate::rewrite::{hoisted, words};

/// The most instructions of a short function.
const SHORT: u32 = 256;

/// LLVM's own order with insitu's spills: a small gain, but seldom a loss.
const CAUTIOUS: Steps = Steps::REMAT.union(Steps::EAGER).union(Steps::EVICT).union(Steps::COLOUR);

/// The share of executed instructions up to which spills and reloads cost a wide core no time.
const HIDDEN: f64 = 0.04;

/// The share of executed instructions up to which spills and reloads are not worth a change of the first plan.
const NEGLIGIBLE: f64 = 0.01;

/// No change of its plan saves a candidate that is estimated to take this many times the original's cycles.
const HOPELESS: f64 = 1.3;

/// Compiles the original and its rewrites. With `force` the rewrites are in situ, and displace the original.
pub fn run(set: &mut CandidateSet, mut rewrites: Vec<Candidate>, force: bool, pressure: Pressure) {
    let mut bases = Vec::new();
    if force && !rewrites.is_empty() {
        set.objective = Objective::Forced;
    } else {
        bases.push(set.stock.candidate.clone());
    }
    let original = set.stock.candidate.clone();
    if set.objective != Objective::Forced
        && is_tight(set)
        && let Some(clone) = hoisted(original.body())
    {
        rewrites.insert(0, original.then([Transformation::Hoist], clone));
    }
    if set.objective != Objective::Forced && set.setting.options.stages == Stages::All {
        let base = rewrites.first().filter(|it| it.has(Transformation::Hoist)).unwrap_or(&original);
        rewrites.splice(..0, word_forms(set, &base.clone()));
    }
    rewrites.retain(|candidate| set.prepare(candidate));
    bases.extend(rewrites);
    search(set, &bases, pressure);
}

/// The forms of `base` that suit the target's words.
pub fn word_forms(set: &mut CandidateSet, base: &Candidate) -> Vec<Candidate> {
    let forms = words::propose(base, &set.setting.target.triple(), set.allows_fp_registers);
    let forms = forms.inspect_err(|complaint| fault::warn(set.stock.candidate.body(), complaint));
    // In a short round, one spill more or less weighs as much as the form, and the longest search is cheap.
    let (stock, effort) = (&set.stock.trial.measurement, set.setting.options.effort);
    let is_short = stock.in_loops > 0 && stock.instructions <= SHORT && effort > 1;
    let plan = Plan { steps: NONE, effort: if is_short { 3 } else { effort } };
    let forms: Vec<_> = forms.iter().flatten().map(|form| form.with_plan(plan)).collect();
    // Each brings the budget for its own trial and order, so that it displaces no other rewrite.
    set.extend_budget(1.8 * f64::from(stock.instructions) * forms.len() as f64);
    forms
}

/// Compiles each of these bodies, and the best with further plans or orders.
pub fn search(set: &mut CandidateSet, bases: &[Candidate], pressure: Pressure) {
    let setting = set.setting;
    let backed = setting.host.reach == Reach::BackEnd && setting.target.optimizes();
    let orders = setting.options.stages >= Stages::Order;
    if let Some(family) = setting.family().filter(|_| backed && orders) {
        return try_plans(set, bases, family, pressure);
    }
    bases.iter().for_each(|base| set.measure(base, NONE));
    if orders {
        try_orders(set);
    }
    if backed {
        let base = set.leader().unwrap_or(&set.stock).candidate.clone();
        for steps in [Steps::NO_MISCHED, Steps::NO_LICM, Steps::NO_MISCHED | Steps::NO_LICM] {
            set.measure(&base, steps);
        }
    }
}

/// Whether the original has spills that matter. A wide core hides a few.
fn is_tight(set: &CandidateSet) -> bool {
    let stock = &set.stock.trial.measurement;
    let is_hidden = set.stock.trial.traits.core == CoreKind::OutOfOrder
        && stock.weighted_traffic() < HIDDEN * stock.weighted_instructions;
    stock.traffic() > 0 && (!is_hidden || set.objective == Objective::NoSpill)
}

/// Whether no other plan is likely to make a candidate gain more than the estimate may be wrong by.
fn is_futile(set: &CandidateSet, Measured { candidate, trial }: &Measured) -> bool {
    let (stock, own) = (&set.stock.trial.measurement, &trial.measurement);
    let saves =
        |share: f64| stock.weighted_traffic() - own.weighted_traffic() >= share * stock.weighted_instructions;
    let is_idle = match set.stock.trial.traits.core {
        _ if candidate.is_transformed() && own.cycles < 0.97 * stock.cycles => false,
        // A short function is cheap to try again.
        CoreKind::OutOfOrder => !saves(HIDDEN / 2.0) && (stock.instructions > SHORT || !is_tight(set)),
        _ => stock.weighted_traffic() < NEGLIGIBLE * stock.weighted_instructions,
    };
    is_idle && matches!(set.objective, Objective::Speed { .. }) && set.setting.options.effort <= 2
}

/// For a back end with insitu's machine passes.
fn try_plans(set: &mut CandidateSet, bases: &[Candidate], family: Family, pressure: Pressure) {
    let (traits, stock) = (set.stock.trial.traits, set.stock.trial.measurement.clone());
    let is_small = set.objective == Objective::Size;
    let is_merged = bases.iter().any(|base| matches!(base.transformations(), [Transformation::Merge(_), ..]));
    let (is_tight, is_wide) = (is_tight(set), traits.core == CoreKind::OutOfOrder);
    // These steps gain whether or not registers are short.
    let mut tuning = NONE;
    tuning.set(Steps::NO_CONSTHOIST, pressure.shares_wide_factor);
    tuning.set(Steps::CLUSTER, traits.core == CoreKind::CortexM4);
    tuning.set(Steps::NO_PAIRS, traits.core == CoreKind::CortexM4 && !is_small && !traits.uses_fp_registers);
    tuning.set(
        Steps::NO_LSR,
        traits.has_loop
            && (is_tight || !is_wide)
            && bases.iter().any(|base| suffers_from_strength_reduction(base.body())),
    );
    let mut first = (tuning | OWN_ORDER | OWN_SPILLS | Steps::REMAT) - Steps::LOOSE;
    // Integer operations take one cycle on a Cortex-M, and a wide core overlaps their short chains by itself.
    first.set(
        Steps::FILL,
        traits.uses_fp_registers || matches!(traits.core, CoreKind::InOrder | CoreKind::Unknown),
    );
    first.set(Steps::PARK, family.parks_cheaply());
    // An integer constant takes a Cortex-M4 no longer than a reload does, and a wide core folds constants from memory.
    let repeats_cheaply = traits.core == CoreKind::CortexM4 && !traits.uses_fp_registers
        || is_wide && tuning.contains(Steps::NO_LSR);
    // A loop that only reloads is short of registers for its invariants alone, which `remat` mends.
    let spills_in_loops = stock.in_loops > 0 && stock.weighted_spills > 0.2 * stock.weighted_traffic();
    first.set(Steps::NO_LICM, repeats_cheaply && spills_in_loops && !is_merged);
    for (rank, base) in bases.iter().enumerate() {
        // Code that does not spill can gain from another order only where that fills stalls.
        if !base.is_transformed() && !is_tight && traits.core != CoreKind::InOrder {
            set.measure(base, tuning);
        } else if rank < 2 || set.has_budget() {
            set.measure(base, first);
        }
    }
    if !is_tight && bases.len() == 1 && !bases[0].is_transformed() {
        return;
    }
    // If the verifier turns every edit down, the rewrites can still stand without one.
    let Some(leader) = set.leader() else {
        return bases.iter().for_each(|base| set.measure(base, NONE));
    };
    let (base, spills) = (leader.candidate.clone(), leader.trial.measurement.traffic() > 0);
    let is_futile = is_futile(set, leader);
    // Selects that become branches cut the machine code into small blocks, so that only the IR can be ordered.
    if spills && !is_futile && set.has_budget() && leader.trial.traits.forks > base.body().blocks().len() + 2
    {
        order_ir(set, &base, first);
    }
    for change in CHANGES {
        let Some(leader) = set.leader().filter(|_| set.has_budget() && !is_futile) else { break };
        let figures = &leader.trial.measurement;
        let is_optional = matches!(set.objective, Objective::Speed { .. } | Objective::Size);
        let is_thorough = set.setting.options.effort > 2 || set.objective == Objective::NoSpill;
        if is_optional && figures.cycles > HOPELESS * stock.cycles && leader.candidate.is_transformed() {
            break;
        }
        let grows = !set.objective.affords(&set.stock.trial, &leader.trial);
        let needs = Needs {
            spills: figures.traffic() > 0,
            lags: figures.cycles > stock.cycles || !set.admits(leader) && !grows,
            grows,
            exceeds: figures.traffic() > stock.traffic(),
            is_marginal: figures.weighted_instructions > 0.94 * stock.weighted_instructions,
            is_cheap: stock.instructions <= SHORT && !is_wide && !is_merged,
            has_loop: traits.has_loop,
            uses_fp_registers: traits.uses_fp_registers,
            is_merged,
            is_thorough,
            core: traits.core,
        };
        if let Some(steps) = change.applied(leader.candidate.plan().steps, needs) {
            set.measure(&leader.candidate.clone(), steps);
        }
    }
    if set.winner().is_none() && is_tight && !(is_futile && is_wide) {
        set.measure(&set.stock.candidate.clone(), CAUTIOUS | (tuning - Steps::NO_PAIRS));
    }
}
