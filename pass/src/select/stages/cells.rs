//! The stage that lets values wait in the function's own array, if the best candidate so far still spills.

use insitu_codegen::machine::{Plan, Steps};
use insitu_codegen::measure::{CoreKind, Registers};
use rustc_hash::FxHashSet;

use super::blocks;
use crate::candidate::{Candidate, Transformation};
use crate::find;
use crate::host::Reach;
use crate::rewrite::cells::{Budget, has_cells, overwrites_argument, use_cells};
use crate::select::contest::Contest;
use crate::select::gate::Measured;
use crate::select::objective::Objective;
use crate::select::pipeline::Job;
use crate::select::verdict::Verdict;
use crate::select::{order, pins};

/// The registers that are left to the back end for the array's address, constants and copies, in successive
/// attempts. The last leaves a value only while an operation needs it.
const RESERVES: [u32; 5] = [1, 2, 3, 5, u32::MAX];

/// With a larger reserve than this, each access computes its own address, and no value waits in a high register.
const AMPLE_RESERVE: u32 = 3;

/// The spills that a larger reserve may well mend.
const FEW: u32 = 32;

/// A larger reserve must mend one in so many spills, or no further one is tried.
const PROGRESS: u32 = 8;

/// The effort of the longest search.
const LONGEST_SEARCH: u8 = 3;

/// The share of the cycles by which two allocations of one order differ by chance.
const NOISE: f64 = 0.01;

/// The most instructions of a short map.
const SHORT_MAP: u32 = 1500;

/// How many loads are made together on a core that overlaps them.
const BATCH: usize = 4;

/// Whether the function is short enough for the longest search, although the options do not ask for that.
fn is_short(contest: &Contest) -> bool {
    contest.setting.options.effort == 2 && contest.stock.trial.measurement.instructions <= SHORT_MAP
}

fn spills(contest: &Contest) -> bool {
    contest.best().trial.measurement.traffic() > 0
}

/// Lets the back end keep the best candidate's evicted values in the array, if that costs no time.
fn evict_to_array(contest: &mut Contest) {
    let Some(best) = contest.winner().filter(|it| it.candidate.plan().steps.contains(Steps::EVICT)) else {
        return;
    };
    let (base, before) = (best.candidate.clone(), best.trial.measurement.clone());
    let steps = base.plan().steps | Steps::IN_ARRAY;
    // The second plan gives the search another graph, and so another chance.
    for steps in [steps, steps ^ Steps::NO_LICM] {
        let Some(entry) = contest.measure(&base, steps) else { return };
        let (plan, after) = (entry.candidate.plan(), entry.trial.measurement.clone());
        if after.cycles <= (1.0 + NOISE) * before.cycles {
            return;
        }
        contest.withdraw(|it| it.candidate.body() == base.body() && it.candidate.plan() == plan);
        // That chance is worth a trial only in a loop, and if the array took most of the slots.
        if before.in_loops == 0 || 2 * after.slot_bytes > before.slot_bytes {
            return;
        }
    }
}

/// The same where no spill is allowed, for the fastest plan of each body. Inputs that are loaded again need no cell,
/// but keep their own from being free, so both ways are tried.
fn evict_all_to_array(contest: &mut Contest) {
    let evicts = |it: &&Measured| it.candidate.plan().steps.contains(Steps::EVICT | Steps::ORDER);
    let mut entries: Vec<&Measured> = contest.entries().filter(evicts).collect();
    entries.sort_by(|a, b| a.trial.measurement.cycles.total_cmp(&b.trial.measurement.cycles));
    let mut bodies = FxHashSet::default();
    entries.retain(|it| bodies.insert(it.candidate.body()));
    let bases: Vec<Candidate> = entries.into_iter().map(|it| it.candidate.clone()).collect();
    for base in bases {
        let steps = base.plan().steps | Steps::IN_ARRAY;
        for steps in [steps, steps ^ Steps::EAGER, steps - Steps::REMAT - Steps::EAGER] {
            if spills(contest) {
                contest.measure(&base, steps);
            }
        }
    }
    // The last few spills are a matter of chance, and a longer search gives another order.
    if let Some(Measured { candidate, trial }) = contest.leader()
        && (1..FEW).contains(&trial.measurement.traffic())
        && is_short(contest)
    {
        let base = candidate.with_plan(Plan { effort: LONGEST_SEARCH, ..candidate.plan() });
        for steps in [base.plan().steps, base.plan().steps - Steps::REMAT - Steps::EAGER] {
            contest.measure(&base, steps);
        }
    }
}

pub fn run(job: &mut Job) -> Result<(), Verdict> {
    if !job.may_rewrite() {
        return Ok(());
    }
    let (contest, _) = job.contest()?;
    let leader = contest.leader().unwrap_or(&contest.stock).candidate.clone();
    let is_required = !contest.objective.is_optional();
    if spills(contest) && overwrites_argument(leader.body()) {
        if is_required {
            evict_all_to_array(contest);
        } else if contest.stock.trial.traits.core != CoreKind::OutOfOrder {
            // A wide core has stack to spare, and its estimate is too rough to tell that no time is lost.
            evict_to_array(contest);
        }
    }
    // Without the machine passes, nothing else places spills by next use.
    if spills(contest) && (is_required || contest.setting.host.reach == Reach::Ir) {
        plan_cells(contest, &leader);
    }
    Ok(())
}

/// Plans the use of cells on the IR, which needs nothing of the back end.
fn plan_cells(contest: &mut Contest, leader: &Candidate) {
    // A fence or a pin ends the stretch of code in which cells are free.
    let holds = [Transformation::Fence, Transformation::PinAll, Transformation::PinShared];
    let base = if holds.iter().any(|&hold| leader.has(hold)) { leader.unfinished() } else { leader.clone() };
    if !has_cells(base.body()) {
        return;
    }
    let mut bases = vec![base];
    // The in-situ form fits the cells where no other order does.
    if contest.objective == Objective::NoSpill && !leader.is_merged() {
        let original = &contest.stock.candidate;
        let in_situ = blocks::rewrites(contest, original, &find::survey(original.body()), true);
        bases.extend(in_situ.candidates.into_iter().filter(|it| contest.prepare(it)));
    }
    let mut is_met = false;
    for base in &bases {
        is_met |= try_reserves(contest, base, true);
    }
    // The order that the code has may fit where the one that was searched for does not.
    if !is_met && !contest.objective.is_optional() {
        for base in &bases {
            try_reserves(contest, base, false);
        }
    }
}

/// Leaves the back end ever more registers, and says whether that ends without a spill.
fn try_reserves(contest: &mut Contest, base: &Candidate, reorders: bool) -> bool {
    let is_required = !contest.objective.is_optional();
    let effort = reorders.then_some(contest.setting.options.effort);
    let mut fewest = u32::MAX;
    for &reserve in if is_required { &RESERVES[..] } else { &RESERVES[..1] } {
        let Some(spills) = attempt(contest, base, reserve, effort) else { continue };
        if spills == 0 {
            // Each value that the order keeps in a register saves two accesses, so a short map gets the longest search.
            if reorders && is_required && is_short(contest) {
                attempt(contest, base, reserve, Some(LONGEST_SEARCH));
            }
            return true;
        }
        // A reserve mends a few spills. If one makes hardly fewer, the cells do not suffice for this order.
        if reorders && spills > FEW && spills >= fewest - fewest / PROGRESS {
            break;
        }
        fewest = fewest.min(spills);
    }
    false
}

/// The high registers of Thumb-1 in which values can wait. LLVM cannot spill one, and loses its value if it has to.
/// So reserved ones and the link register do not count, and none does if the back end may add a call among the cells.
fn high_registers(contest: &Contest, base: &Candidate) -> usize {
    let written: FxHashSet<String> =
        base.body().instructions().filter_map(|it| Some(it.callee()?.name())).collect();
    let is_added = |name: &String| !written.contains(name) && !name.contains("mem");
    if [&contest.stock, contest.best()].iter().any(|it| it.trial.calls.keys().any(is_added)) {
        return 0;
    }
    contest.gate.high_registers().saturating_sub(1)
}

/// Measures one candidate, and gives its spills and reloads. It is reordered first if an effort is given.
fn attempt(contest: &mut Contest, base: &Candidate, reserve: u32, effort: Option<u8>) -> Option<u32> {
    let (stock, setting) = (&contest.stock.trial, contest.setting);
    let is_backed = setting.is_backed();
    let (all, core) = (stock.registers, stock.traits.core);
    let less = |count: u32| count.saturating_sub(reserve).max(count.min(1));
    let registers = Registers { integer: less(all.integer), float: less(all.float) };
    let is_thumb1 = core == CoreKind::CortexM0;
    let budget = Budget {
        registers,
        batch: if is_thumb1 { 1 } else { BATCH },
        has_short_offsets: is_thumb1,
        renews_addresses: reserve > AMPLE_RESERVE,
        high_registers: if is_thumb1 && reserve <= AMPLE_RESERVE { high_registers(contest, base) } else { 0 },
    };
    let clone = base.body().clone_function();
    let mut smaller = **setting.processor;
    smaller.integer_registers = registers.integer + budget.high_registers as u32;
    smaller.float_registers = registers.float;
    // Filling stalls would take the registers that the order saves.
    smaller.core = CoreKind::Unknown;
    let is_reordered = effort.is_some_and(|effort| order::reorder(*clone, &smaller, effort));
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
    if !contest.prepare(&candidate) {
        return None;
    }
    contest.measure(&candidate, steps).map(|entry| entry.trial.measurement.traffic())
}
