//! Which candidates are compiled, and in which order.
//!
//! Each form is first compiled one way. The best then has single steps of its plan changed, the likeliest to
//! help first, for as long as the budget lasts.

use insitu_codegen::machine::{Family, Steps};

use super::contest::Contest;
use super::gate::Aim;
use super::order::{self, Pins};
use crate::Reach;
use crate::options::Stages;
use crate::rewrite::Variant;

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

/// When to try a change, the steps that it adds, and those that it drops.
type Change = (fn(Needs) -> bool, Steps, Steps);

const NONE: Steps = Steps::empty();
const OWN_ORDER: Steps = Steps::ORDER.union(Steps::FILL).union(Steps::LOOSE).union(Steps::NO_MISCHED);
const OWN_SPILLS: Steps = Steps::EVICT.union(Steps::PARK).union(Steps::COLOUR);

/// LLVM's own order with insitu's spills: a small gain, but seldom a loss.
const CAUTIOUS: Steps = Steps::REMAT.union(Steps::EAGER).union(Steps::EVICT).union(Steps::COLOUR);

const CHANGES: [Change; 12] = [
    (|needs| needs.exceeds, Steps::PARK.union(Steps::EAGER), NONE),
    (|needs| needs.lags, Steps::FILL, NONE),
    (|needs| needs.lags && (needs.in_order || needs.has_loop), Steps::LOOSE, NONE),
    (|needs| needs.lags, NONE, Steps::NO_MISCHED),
    (|needs| needs.spills, Steps::EAGER, NONE),
    (|needs| (needs.spills || needs.lags) && needs.has_loop, Steps::NO_LICM, NONE),
    (|needs| !needs.spills, NONE, Steps::NO_MISCHED),
    (|needs| needs.lags && !needs.exceeds, NONE, Steps::PARK),
    (|needs| needs.spills, NONE, OWN_ORDER),
    (|_| true, Steps::FILL, NONE),
    (|needs| needs.spills, NONE, Steps::NO_MISCHED),
    (|needs| needs.spills, NONE, OWN_SPILLS),
];

/// Compiles the candidates. With `force`, the variants in situ displace all others.
pub fn run(contest: &mut Contest, mut variants: Vec<Variant>, force: bool) {
    let mut forms = Vec::new();
    if force && variants.iter().any(|variant| variant.in_situ) {
        variants.retain(|variant| variant.in_situ);
        contest.aim = Aim::Forced;
    } else {
        forms.push(0);
    }
    for variant in variants {
        forms.extend(contest.add_form(vec![variant.name], variant.draft, Some(variant.blocks)));
    }
    let setting = contest.setting;
    let family = Family::of(&setting.target.triple());
    let backed = setting.host.reach == Reach::BackEnd && setting.target.optimizes();
    let orders = setting.options.stages >= Stages::Order;
    if let Some(family) = family.filter(|_| backed && orders) {
        return try_plans(contest, &forms, family);
    }
    forms.iter().for_each(|&form| contest.enter(form, NONE));
    if orders {
        try_orders(contest, family);
    }
    if backed {
        let form = contest.leader().map_or(0, |entry| entry.form);
        for steps in [Steps::NO_MISCHED, Steps::NO_LICM, Steps::NO_MISCHED | Steps::NO_LICM] {
            contest.enter(form, steps);
        }
    }
}

/// For a back end with insitu's machine passes.
fn try_plans(contest: &mut Contest, forms: &[usize], family: Family) {
    let traits = contest.stock().traits;
    let mut first = (OWN_ORDER | OWN_SPILLS | Steps::REMAT) - Steps::LOOSE;
    first.set(Steps::FILL, traits.in_order);
    first.set(Steps::PARK, family.parks_cheaply());
    for (rank, &form) in forms.iter().enumerate() {
        if rank < 2 || contest.has_budget() {
            contest.enter(form, first);
        }
    }
    // If the verifier turns every edit down, the forms can still stand without one.
    let Some(leader) = contest.leader() else {
        return forms.iter().for_each(|&form| contest.enter(form, NONE));
    };
    let (form, spills) = (leader.form, leader.trial.measurement.traffic() > 0);
    // Selects that become branches cut the machine code into small blocks, so that only the IR can be ordered.
    if spills && leader.trial.traits.blocks > 2 * contest.body(form).blocks().len() + 2 {
        order_ir(contest, form, first);
    }
    for (applies, added, dropped) in CHANGES {
        let Some(leader) = contest.leader().filter(|_| contest.has_budget()) else { break };
        let figures = &leader.trial.measurement;
        let lags = !contest.admits(leader) || figures.cycles > contest.stock().measurement.cycles;
        let steps = (leader.plan.steps | added) - dropped;
        let is_whole = (steps.contains(Steps::ORDER) || !steps.contains(Steps::FILL))
            && (steps.contains(Steps::FILL) || !steps.contains(Steps::LOOSE));
        if is_whole
            && applies(Needs {
                spills: figures.traffic() > 0,
                lags,
                exceeds: figures.traffic() > contest.stock().measurement.traffic(),
                has_loop: traits.has_loop,
                in_order: traits.in_order,
            })
        {
            contest.enter(leader.form, steps);
        }
    }
    if contest.winner().is_none() && contest.stock().measurement.traffic() > 0 {
        contest.enter(0, CAUTIOUS);
    }
}

/// For a back end that has only the IR to go by.
fn try_orders(contest: &mut Contest, family: Option<Family>) {
    let leader = contest.leader().map_or(0, |entry| entry.form);
    let left = contest.winner().map_or(contest.stock(), |entry| &entry.trial).measurement.traffic();
    let bases = if leader == 0 || contest.aim == Aim::Forced { vec![leader] } else { vec![leader, 0] };
    let registers = contest.stock().registers;
    for base in bases.into_iter().filter(|_| left > 0) {
        // A forced sequence of assignments keeps its order.
        let ordered = if contest.aim == Aim::Forced { Some(base) } else { order_ir(contest, base, NONE) };
        for (ordered, density) in ordered.into_iter().flat_map(|form| Pins::ALL.map(|pins| (form, pins))) {
            if contest.has_budget() {
                contest.derive_form(ordered, density.name(), NONE, |draft| {
                    order::pin(draft, density, registers, family)
                });
            }
        }
    }
}

fn order_ir(contest: &mut Contest, base: usize, steps: Steps) -> Option<usize> {
    let (registers, effort) = (contest.stock().registers, contest.setting.options.effort);
    contest.derive_form(base, "order-ir", steps, |draft| order::reorder(draft, registers, effort))
}
