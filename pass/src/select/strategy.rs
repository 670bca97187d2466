//! Which plans are tried on a stage's candidates, and in which order.
//!
//! Each candidate is first compiled one way. The best then has single steps of its plan changed, the likeliest to
//! help first, for as long as the budget lasts.

use insitu_codegen::machine::{Family, Steps};
use insitu_codegen::measure::{CoreKind, Measurement};

use super::changes::{CHANGES, NONE, Needs, OWN_ORDER, OWN_SPILLS};
use super::contest::Contest;
use super::gate::Measured;
use super::objective::Objective;
use super::pins::suffers_from_strength_reduction;
use super::portable::{order_ir, try_orders};
use crate::candidate::Candidate;
use crate::find::shares_wide_factor;
use crate::options::Stages;

/// The most instructions of a short function.
pub const SHORT: u32 = 256;

/// How many candidates get a trial whatever the budget says.
const CERTAIN_TRIALS: usize = 2;

/// LLVM's own order with insitu's spills: a small gain, but seldom a loss.
const CAUTIOUS: Steps = Steps::REMAT.union(Steps::EAGER).union(Steps::EVICT).union(Steps::COLOUR);

/// The share of executed instructions up to which spills and reloads cost a wide core no time.
const HIDDEN: f64 = 0.04;

/// The share of executed instructions up to which accesses to the stack are not worth a change of the first plan.
const NEGLIGIBLE: f64 = 0.01;

/// The share of the cycles below which a rewrite is worth further plans for its own sake.
const PROMISING: f64 = 0.97;

/// No change of its plan saves a candidate that is estimated to take this many times the original's cycles.
const HOPELESS: f64 = 1.3;

/// The share of the executed instructions above which a candidate has saved hardly any.
const MARGINAL: f64 = 0.94;

/// A loop whose spills are less than this share of its spills and reloads only reloads its invariants.
const ONLY_RELOADS: f64 = 0.2;

/// How many more branches than blocks machine code has before its selects are taken to have become branches.
const SPARE_FORKS: usize = 2;

/// Compiles each of these bodies, and the best with further plans or orders.
pub fn search(contest: &mut Contest, bases: &[Candidate]) {
    if bases.is_empty() {
        return;
    }
    let setting = contest.setting;
    let orders = setting.options.stages >= Stages::Order;
    if let Some(family) = setting.family().filter(|_| setting.is_backed() && orders) {
        return try_plans(contest, bases, family);
    }
    for base in bases {
        contest.measure(base, NONE);
    }
    if orders {
        try_orders(contest);
    }
    if setting.is_backed() {
        let base = contest.leader().unwrap_or(&contest.start).candidate.clone();
        for steps in [Steps::NO_MISCHED, Steps::NO_LICM, Steps::NO_MISCHED | Steps::NO_LICM] {
            contest.measure(&base, steps);
        }
    }
}

/// Compiles a rewrite of an earlier stage's winner with the plan that won there.
pub fn inherit_plan(contest: &mut Contest, base: &Candidate) {
    if contest.start.candidate.is_transformed() {
        contest.measure(base, contest.start.candidate.plan().steps);
    }
}

/// Whether the stage's start has spills that matter. A wide core hides a few.
pub fn is_tight(contest: &Contest) -> bool {
    let start = &contest.start.trial.measurement;
    let is_hidden = is_wide(contest) && start.weighted_traffic() < HIDDEN * start.weighted_instructions;
    start.traffic() > 0 && (!is_hidden || contest.objective == Objective::NoSpill)
}

fn is_wide(contest: &Contest) -> bool {
    contest.stock.trial.traits.core == CoreKind::OutOfOrder
}

/// The accesses to the stack that a shortage of registers causes. A saved register is stored once and loaded once.
fn stack_accesses(figures: &Measurement) -> f64 {
    figures.weighted_traffic() + 2.0 * f64::from(figures.saved_registers)
}

/// Whether no other plan is likely to make a candidate gain more than the estimate may be wrong by.
fn is_futile(contest: &Contest, Measured { candidate, trial }: &Measured) -> bool {
    let (start, own) = (&contest.start.trial.measurement, &trial.measurement);
    let is_hasty =
        matches!(contest.objective, Objective::Speed { .. }) && contest.setting.options.effort <= 2;
    if !is_hasty || candidate.is_transformed() && own.cycles < PROMISING * start.cycles {
        return false;
    }
    if is_wide(contest) {
        let saves =
            start.weighted_traffic() - own.weighted_traffic() >= HIDDEN / 2.0 * start.weighted_instructions;
        // A short function is cheap to try again.
        return !saves && (start.instructions > SHORT || !is_tight(contest));
    }
    let accesses = if is_tight(contest) { stack_accesses(start) } else { 0.0 };
    accesses < NEGLIGIBLE * start.weighted_instructions
}

/// The steps that gain whether or not registers are short.
fn tuning(contest: &Contest, bases: &[Candidate]) -> Steps {
    let traits = contest.start.trial.traits;
    let is_m4 = traits.core == CoreKind::CortexM4;
    let mut steps = NONE;
    steps.set(Steps::NO_CONSTHOIST, shares_wide_factor(bases[0].body()));
    steps.set(Steps::CLUSTER, is_m4);
    steps.set(Steps::NO_PAIRS, is_m4 && contest.objective != Objective::Size && !traits.uses_fp_registers);
    if traits.has_loop && (is_tight(contest) || !is_wide(contest)) {
        steps.set(Steps::NO_LSR, bases.iter().any(|base| suffers_from_strength_reduction(base.body())));
    }
    steps
}

/// The plan that is likeliest to be the best.
fn first_plan(contest: &Contest, tuning: Steps, family: Family, is_merged: bool) -> Steps {
    let (traits, start) = (contest.start.trial.traits, &contest.start.trial.measurement);
    let mut steps = (tuning | OWN_ORDER | OWN_SPILLS | Steps::REMAT) - Steps::LOOSE;
    // Integer operations take one cycle on a Cortex-M, and a wide core overlaps their short chains by itself.
    steps.set(
        Steps::FILL,
        traits.uses_fp_registers || matches!(traits.core, CoreKind::InOrder | CoreKind::Unknown),
    );
    steps.set(Steps::PARK, family.parks_cheaply());
    // An integer constant takes a Cortex-M4 no longer than a reload does, and a wide core folds constants from memory.
    let repeats_cheaply = traits.core == CoreKind::CortexM4 && !traits.uses_fp_registers
        || is_wide(contest) && tuning.contains(Steps::NO_LSR);
    // A loop that only reloads is short of registers for its invariants alone, which `remat` mends.
    let spills_in_loops =
        start.in_loops > 0 && start.weighted_spills > ONLY_RELOADS * start.weighted_traffic();
    steps.set(Steps::NO_LICM, repeats_cheaply && spills_in_loops && !is_merged);
    steps
}

/// For a back end with insitu's machine passes.
fn try_plans(contest: &mut Contest, bases: &[Candidate], family: Family) {
    let is_tight = is_tight(contest);
    let tuning = tuning(contest, bases);
    let first = first_plan(contest, tuning, family, bases[0].is_merged());
    // Code that does not spill can gain from another order only where that fills stalls.
    let orders_original = is_tight || contest.stock.trial.traits.core == CoreKind::InOrder;
    for (rank, base) in bases.iter().enumerate() {
        if !base.is_transformed() && !orders_original {
            contest.measure(base, tuning);
        } else if rank < CERTAIN_TRIALS || contest.has_budget() {
            contest.measure(base, first);
        }
    }
    if !is_tight && !bases.iter().any(Candidate::is_transformed) {
        return;
    }
    let Some(leader) = contest.leader().cloned() else {
        // If the verifier turns every edit down, the rewrites can still stand without one.
        for base in bases {
            contest.measure(base, NONE);
        }
        return;
    };
    let is_futile = is_futile(contest, &leader);
    if !is_futile {
        // Selects that become branches cut the machine code into small blocks, so that only the IR can be ordered.
        let is_cut = leader.trial.traits.forks > leader.candidate.body().blocks().len() + SPARE_FORKS;
        if is_cut && leader.trial.measurement.traffic() > 0 && contest.has_budget() {
            order_ir(contest, &leader.candidate, first);
        }
        try_changes(contest);
    }
    if contest.winner().is_none() && is_tight && !(is_futile && is_wide(contest)) {
        contest.measure(&contest.start.candidate.clone(), CAUTIOUS | (tuning - Steps::NO_PAIRS));
    }
}

/// Tries each change that is due on whichever candidate leads by then.
fn try_changes(contest: &mut Contest) {
    for change in CHANGES {
        let Some(leader) = contest.leader().filter(|_| contest.has_budget()) else { return };
        let is_hopeless = leader.trial.measurement.cycles > HOPELESS * contest.start.trial.measurement.cycles;
        if is_hopeless && contest.objective.is_optional() && leader.candidate.is_transformed() {
            return;
        }
        if let Some(steps) = change.applied(leader.candidate.plan().steps, needs(contest, leader)) {
            contest.measure(&leader.candidate.clone(), steps);
        }
    }
}

fn needs(contest: &Contest, leader: &Measured) -> Needs {
    let (start, own) = (&contest.start.trial.measurement, &leader.trial.measurement);
    let (traits, is_merged) = (contest.start.trial.traits, leader.candidate.is_merged());
    let grows = !contest.objective.affords(&contest.stock.trial, &leader.trial);
    Needs {
        spills: own.traffic() > 0,
        lags: own.cycles > start.cycles || !contest.admits(leader) && !grows,
        grows,
        exceeds: own.traffic() > start.traffic(),
        is_marginal: own.weighted_instructions > MARGINAL * start.weighted_instructions,
        is_cheap: start.instructions <= SHORT && !is_wide(contest) && !is_merged,
        has_loop: traits.has_loop,
        uses_fp_registers: traits.uses_fp_registers,
        is_merged,
        is_thorough: contest.setting.options.effort > 2 || contest.objective == Objective::NoSpill,
        core: traits.core,
    }
}
