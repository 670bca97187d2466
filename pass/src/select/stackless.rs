//! Tries the candidates whose values wait in the function's own array, when the best so far still spills.

use insitu_codegen::machine::{Plan, Steps};
use insitu_codegen::measure::{CoreKind, Registers};
use rustc_hash::FxHashSet;

use super::candidates::{CandidateSet, Measured};
use super::objective::Objective;
use super::{order, pins};
use crate::candidate::{Candidate, Transformation};
use crate::host::Reach;
use crate::rewrite::cells::{Budget, has_cells, overwrites_argument, use_cells};

/// The registers that are left to the back end for the array's address, constants and copies, in successive
/// attempts. The last leaves a value only while an operation needs it.
const RESERVES: [u32; 5] = [1, 2, 3, 5, u32::MAX];

/// The high registers of Thumb-1, in which values can wait too.
const HIGH_REGISTERS: usize = 5;

/// The spills that a larger reserve may well mend.
const FEW: u32 = 32;

/// The share of the cycles by which two allocations of one order differ by chance.
const NOISE: f64 = 0.01;

/// The most instructions of a short map.
const SHORT_MAP: u32 = 1500;

/// How many loads are made together on a core that overlaps them.
const BATCH: usize = 4;

/// Whether the function is short enough for the longest search, although the options do not ask for that.
fn is_short(set: &CandidateSet) -> bool {
    set.setting.options.effort == 2 && set.stock.trial.measurement.instructions <= SHORT_MAP
}

fn spills(set: &CandidateSet) -> bool {
    set.winner().unwrap_or(&set.stock).trial.measurement.traffic() > 0
}

/// Lets the back end keep the best candidate's evicted values in the array, if that costs no time.
fn evict_to_array(set: &mut CandidateSet) {
    let Some(best) = set.winner().filter(|it| it.candidate.plan().steps.contains(Steps::EVICT)) else {
        return;
    };
    let (base, before) = (best.candidate.clone(), best.trial.measurement.clone());
    let steps = base.plan().steps | Steps::IN_ARRAY;
    // The second plan gives the search another graph, and so another chance.
    for steps in [steps, steps ^ Steps::NO_LICM] {
        set.measure(&base, steps);
        let is_slower = |it: &mut Measured| {
            it.candidate.plan().steps.contains(Steps::IN_ARRAY)
                && it.trial.measurement.cycles > (1.0 + NOISE) * before.cycles
        };
        let Some(Measured { trial, .. }) = set.measured.pop_if(is_slower) else { return };
        if before.in_loops == 0 || 2 * trial.measurement.slot_bytes > before.slot_bytes {
            return;
        }
    }
}

/// The same where no spill is allowed, for the fastest plan of each body. Inputs that are loaded again need no cell,
/// but keep their own from being free, so both ways are tried.
fn evict_all_to_array(set: &mut CandidateSet) {
    let mut bases: Vec<&Measured> = set
        .measured
        .iter()
        .filter(|it| it.candidate.plan().steps.contains(Steps::EVICT | Steps::ORDER))
        .collect();
    bases.sort_by(|a, b| a.trial.measurement.cycles.total_cmp(&b.trial.measurement.cycles));
    let mut bodies = FxHashSet::default();
    let bases: Vec<Candidate> = bases
        .into_iter()
        .map(|it| it.candidate.clone())
        .filter(|it| bodies.insert(it.body().as_value()))
        .collect();
    for base in bases {
        let steps = base.plan().steps | Steps::IN_ARRAY;
        for steps in [steps, steps ^ Steps::EAGER, steps - Steps::REMAT - Steps::EAGER] {
            if spills(set) {
                set.measure(&base, steps);
            }
        }
    }
    // The last few spills are a matter of chance, and a longer search gives another order.
    let nearly =
        set.leader().filter(|it| (1..FEW).contains(&it.trial.measurement.traffic()) && is_short(set));
    if let Some(base) = nearly.map(|it| it.candidate.with_plan(Plan { effort: 3, ..it.candidate.plan() })) {
        for steps in [base.plan().steps, base.plan().steps - Steps::REMAT - Steps::EAGER] {
            set.measure(&base, steps);
        }
    }
}

/// `in_situ` gives the in-situ form of the function, which fits the cells where no other order does.
pub fn run(set: &mut CandidateSet, in_situ: impl FnOnce() -> Vec<Candidate>) {
    let leader = set.leader().unwrap_or(&set.stock).candidate.clone();
    let is_required = matches!(set.objective, Objective::NoSpill | Objective::Forced);
    if spills(set) && overwrites_argument(leader.body()) {
        match set.stock.trial.traits.core {
            _ if is_required => evict_all_to_array(set),
            // A wide core has stack to spare, and its estimate is too rough to tell that no time is lost.
            CoreKind::OutOfOrder => {}
            _ => evict_to_array(set),
        }
    }
    // Without the machine passes, nothing else places spills by next use.
    if !spills(set) || !is_required && set.setting.host.reach != Reach::Ir {
        return;
    }
    let is_held =
        [Transformation::Fence, Transformation::PinAll, Transformation::PinShared].map(|it| leader.has(it));
    let first = set
        .measured
        .iter()
        .map(|it| &it.candidate)
        .find(|it| it.is_transformed() && set.objective == Objective::Forced);
    let base = if is_held.contains(&true) { first.unwrap_or(&set.stock.candidate).clone() } else { leader };
    if !has_cells(base.body()) {
        return;
    }
    let mut bases = vec![base];
    if set.objective == Objective::NoSpill {
        bases.extend(in_situ().into_iter().filter(|it| set.prepare(it)));
    }
    let attempts = if is_required { RESERVES.len() } else { 1 };
    let effort = set.setting.options.effort;
    let mut is_met = false;
    for reorders in [true, false] {
        for base in bases.iter().filter(|_| reorders || is_required && !is_met).cloned().collect::<Vec<_>>() {
            // A reserve mends a few spills. If one makes no fewer, the cells do not suffice for this order.
            let mut fewest = u32::MAX;
            for &reserve in &RESERVES[..attempts] {
                let Some(spills) = attempt(set, &base, reserve, reorders.then_some(effort)) else { continue };
                is_met |= spills == 0;
                // Each value that the order keeps in a register saves two accesses, so a short map gets the longest search.
                if spills == 0 && reorders && is_required && is_short(set) {
                    attempt(set, &base, reserve, Some(3));
                }
                if spills == 0 || reorders && spills > FEW && spills >= fewest - fewest / 8 {
                    break;
                }
                fewest = fewest.min(spills);
            }
        }
    }
}

/// Measures one candidate, and gives its spills and reloads. It is reordered first if an effort is given.
fn attempt(set: &mut CandidateSet, base: &Candidate, reserve: u32, effort: Option<u8>) -> Option<u32> {
    let (stock, setting) = (&set.stock.trial, set.setting);
    let is_backed = setting.host.reach == Reach::BackEnd && setting.target.optimizes();
    let (all, core) = (stock.registers, stock.traits.core);
    let less = |count: u32| count.saturating_sub(reserve).max(count.min(1));
    let registers = Registers { integer: less(all.integer), float: less(all.float) };
    let is_thumb1 = core == CoreKind::CortexM0;
    let budget = Budget {
        registers,
        batch: if is_thumb1 { 1 } else { BATCH },
        has_short_offsets: is_thumb1,
        renews_addresses: reserve > 3,
        high_registers: if is_thumb1 && reserve <= 3 { HIGH_REGISTERS } else { 0 },
    };
    let clone = base.body().clone_function();
    let ordered_for = Registers { integer: registers.integer + budget.high_registers as u32, ..registers };
    let is_reordered =
        effort.is_some_and(|effort| order::reorder(*clone, ordered_for, effort, CoreKind::Unknown));
    let cell_accesses = use_cells(*clone, budget)?;
    let is_fenced = (!is_backed || is_thumb1) && setting.family().is_some() && pins::fence(*clone, 1);
    let done = [
        (is_reordered, Transformation::Reorder),
        (true, Transformation::UseCells),
        (is_fenced, Transformation::Fence),
    ];
    let mut candidate = base.then(done.into_iter().filter_map(|(is_done, it)| is_done.then_some(it)), clone);
    candidate.hidden.cell_accesses = cell_accesses;
    let mut steps = Steps::empty();
    if is_backed {
        steps = Steps::REMAT
            | Steps::EAGER
            | Steps::EVICT
            | Steps::COLOUR
            | Steps::NO_MISCHED
            | Steps::NO_LICM
            | Steps::NO_CONSTHOIST;
        steps.set(Steps::CLUSTER, core == CoreKind::CortexM4);
    }
    if set.prepare(&candidate) {
        set.measure(&candidate, steps);
    }
    set.measured
        .last()
        .filter(|it| it.candidate.body() == candidate.body())
        .map(|it| it.trial.measurement.traffic())
}
