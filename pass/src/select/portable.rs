//! The candidates for a back end without insitu, which has only the IR to go by.

use insitu_codegen::machine::Steps;
use insitu_codegen::measure::CoreKind;

use super::candidates::CandidateSet;
use super::objective::Objective;
use super::{order, pins};
use crate::candidate::{Candidate, Transformation};

/// Orders the best candidates so far, and tries the means that hold those orders.
pub fn try_orders(set: &mut CandidateSet) {
    if set.winner().unwrap_or(&set.stock).trial.measurement.traffic() == 0 {
        return;
    }
    let is_forced = set.objective == Objective::Forced;
    let leader = set.leader().unwrap_or(&set.stock);
    let stock = &set.stock.trial;
    let (before, after) = (&stock.measurement, &leader.trial.measurement);
    let is_ahead = is_forced || after.traffic() < before.traffic() || after.cycles < 0.95 * before.cycles;
    let mut bases = vec![leader.candidate.clone(), set.stock.candidate.clone()];
    bases.drain(..usize::from(!is_ahead || !leader.candidate.is_transformed()));
    bases.truncate(if is_forced { 1 } else { 2 });
    let (registers, family) = (stock.registers, set.setting.family());
    let mut holds = [Transformation::Fence, Transformation::PinAll, Transformation::PinShared];
    if matches!(stock.traits.core, CoreKind::InOrder | CoreKind::OutOfOrder) {
        holds.rotate_left(1);
    }
    for (rank, base) in bases.into_iter().enumerate() {
        if rank > 0 && !set.has_budget() {
            break;
        }
        // A forced sequence of assignments keeps its order.
        let Some(ordered) =
            (if is_forced { Some(base) } else { order_ir(set, &with_own_pointers(&base), Steps::empty()) })
        else {
            continue;
        };
        for hold in holds {
            if set.has_budget() {
                set.transform(&ordered, hold, Steps::empty(), |clone| match hold {
                    Transformation::Fence => family.is_some() && pins::fence(clone, 2),
                    _ => pins::pin(clone, hold == Transformation::PinAll, registers, family),
                });
            }
        }
    }
}

/// Measures a candidate whose IR is in an order for few registers.
pub fn order_ir(set: &mut CandidateSet, base: &Candidate, steps: Steps) -> Option<Candidate> {
    let (registers, effort) = (set.stock.trial.registers, set.setting.options.effort);
    let core = set.stock.trial.traits.core;
    set.transform(base, Transformation::Reorder, steps, |clone| {
        order::reorder(clone, registers, effort, core)
    })
}

/// `base` with its pointers hidden from strength reduction, where that is likely to gain.
fn with_own_pointers(base: &Candidate) -> Candidate {
    let clone = base.body().clone_function();
    if pins::keep_pointers(*clone) { base.then([Transformation::KeepPointers], clone) } else { base.clone() }
}
