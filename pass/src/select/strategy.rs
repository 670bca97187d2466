//! Which candidates are compiled, and in which order.
//!
//! Each rewrite is first compiled one way. The best then has single steps of its plan changed, the likeliest to
//! help first, for as long as the budget lasts.

use insitu_codegen::machine::{Family, Steps};

use super::candidates::CandidateSet;
use super::objective::Objective;
use super::order;
use crate::candidate::{Candidate, Transformation};
use crate::host::Reach;
use crate::options::Stages;

/// What the leading candidate still lacks.
#[derive(Clone, Copy)]
struct Needs {
    /// It has spills.
    spills: bool,
    /// It may not replace the original, or is slower.
    lags: bool,
    /// It has more spills than the original.
    exceeds: bool,
    has_loop: bool,
    in_order: bool,
}

/// A change to try on the leading plan.
struct Change {
    when: fn(Needs) -> bool,
    adds: Steps,
    drops: Steps,
}

const fn add(adds: Steps, when: fn(Needs) -> bool) -> Change {
    Change { when, adds, drops: NONE }
}

const fn remove(drops: Steps, when: fn(Needs) -> bool) -> Change {
    Change { when, adds: NONE, drops }
}

const NONE: Steps = Steps::empty();
const OWN_ORDER: Steps = Steps::ORDER.union(Steps::FILL).union(Steps::LOOSE).union(Steps::NO_MISCHED);
const OWN_SPILLS: Steps = Steps::EVICT.union(Steps::PARK).union(Steps::COLOUR);

/// LLVM's own order with insitu's spills: a small gain, but seldom a loss.
const CAUTIOUS: Steps = Steps::REMAT.union(Steps::EAGER).union(Steps::EVICT).union(Steps::COLOUR);

const CHANGES: [Change; 12] = [
    add(Steps::PARK.union(Steps::EAGER), |needs| needs.exceeds),
    add(Steps::FILL, |needs| needs.lags),
    add(Steps::LOOSE, |needs| needs.lags && (needs.in_order || needs.has_loop)),
    remove(Steps::NO_MISCHED, |needs| needs.lags),
    add(Steps::EAGER, |needs| needs.spills),
    add(Steps::NO_LICM, |needs| (needs.spills || needs.lags) && needs.has_loop),
    remove(Steps::NO_MISCHED, |needs| !needs.spills),
    remove(Steps::PARK, |needs| needs.lags && !needs.exceeds),
    remove(OWN_ORDER, |needs| needs.spills),
    add(Steps::FILL, |_| true),
    remove(Steps::NO_MISCHED, |needs| needs.spills),
    remove(OWN_SPILLS, |needs| needs.spills),
];

/// Compiles the original and its rewrites. With `force` the rewrites are in situ, and displace the original.
pub fn run(set: &mut CandidateSet, mut rewrites: Vec<Candidate>, force: bool) {
    let mut bases = Vec::new();
    if force && !rewrites.is_empty() {
        set.objective = Objective::Forced;
    } else {
        bases.push(set.stock.candidate.clone());
    }
    rewrites.retain(|candidate| set.prepare(candidate));
    bases.extend(rewrites);
    let setting = set.setting;
    let backed = setting.host.reach == Reach::BackEnd && setting.target.optimizes();
    let orders = setting.options.stages >= Stages::Order;
    if let Some(family) = setting.family().filter(|_| backed && orders) {
        return try_plans(set, &bases, family);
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

/// For a back end with insitu's machine passes.
fn try_plans(set: &mut CandidateSet, bases: &[Candidate], family: Family) {
    let (traits, stock) = (set.stock.trial.traits, set.stock.trial.measurement.clone());
    let mut first = (OWN_ORDER | OWN_SPILLS | Steps::REMAT) - Steps::LOOSE;
    first.set(Steps::FILL, traits.in_order);
    first.set(Steps::PARK, family.parks_cheaply());
    for (rank, base) in bases.iter().enumerate() {
        if rank < 2 || set.has_budget() {
            set.measure(base, first);
        }
    }
    // If the verifier turns every edit down, the rewrites can still stand without one.
    let Some(leader) = set.leader() else {
        return bases.iter().for_each(|base| set.measure(base, NONE));
    };
    let (base, spills) = (leader.candidate.clone(), leader.trial.measurement.traffic() > 0);
    // Selects that become branches cut the machine code into small blocks, so that only the IR can be ordered.
    if spills && leader.trial.traits.blocks > 2 * base.body().blocks().len() + 2 {
        order_ir(set, &base, first);
    }
    for change in CHANGES {
        let Some(leader) = set.leader().filter(|_| set.has_budget()) else { break };
        let figures = &leader.trial.measurement;
        let needs = Needs {
            spills: figures.traffic() > 0,
            lags: !set.admits(leader) || figures.cycles > stock.cycles,
            exceeds: figures.traffic() > stock.traffic(),
            has_loop: traits.has_loop,
            in_order: traits.in_order,
        };
        let steps = (leader.candidate.plan().steps | change.adds) - change.drops;
        let is_whole = (steps.contains(Steps::ORDER) || !steps.contains(Steps::FILL))
            && (steps.contains(Steps::FILL) || !steps.contains(Steps::LOOSE));
        if is_whole && (change.when)(needs) {
            set.measure(&leader.candidate.clone(), steps);
        }
    }
    if set.winner().is_none() && stock.traffic() > 0 {
        set.measure(&set.stock.candidate.clone(), CAUTIOUS);
    }
}

/// For a back end that has only the IR to go by.
fn try_orders(set: &mut CandidateSet) {
    if set.winner().unwrap_or(&set.stock).trial.measurement.traffic() == 0 {
        return;
    }
    let is_forced = set.objective == Objective::Forced;
    let mut bases = vec![set.leader().unwrap_or(&set.stock).candidate.clone()];
    bases.extend((bases[0].is_transformed() && !is_forced).then(|| set.stock.candidate.clone()));
    let (registers, family) = (set.stock.trial.registers, set.setting.family());
    for base in bases {
        // A forced sequence of assignments keeps its order.
        let Some(ordered) = (if is_forced { Some(base) } else { order_ir(set, &base, NONE) }) else {
            continue;
        };
        for pins in [Transformation::PinShared, Transformation::PinAll] {
            let all = pins == Transformation::PinAll;
            if set.has_budget() {
                set.transform(&ordered, pins, NONE, |clone| order::pin(clone, all, registers, family));
            }
        }
    }
}

fn order_ir(set: &mut CandidateSet, base: &Candidate, steps: Steps) -> Option<Candidate> {
    let (registers, effort) = (set.stock.trial.registers, set.setting.options.effort);
    set.transform(base, Transformation::Reorder, steps, |clone| order::reorder(clone, registers, effort))
}
