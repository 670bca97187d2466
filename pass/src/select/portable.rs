//! The candidates for a back end without insitu, which has only the IR to go by.

use insitu_codegen::machine::Steps;
use insitu_codegen::measure::CoreKind;

use super::contest::Contest;
use super::objective::Objective;
use super::setting::Setting;
use super::{order, pins};
use crate::candidate::{Candidate, Transformation};

/// The share of the cycles below which a rewrite is worth ordering, although it spills no less.
const AHEAD: f64 = 0.95;

/// Orders the best candidates so far, and tries the means that hold those orders.
pub fn try_orders(contest: &mut Contest) {
    if contest.best().trial.measurement.traffic() == 0 {
        return;
    }
    let is_forced = contest.objective == Objective::Forced;
    let (leader, start) = (contest.leader().unwrap_or(&contest.start), &contest.start);
    let (before, after) = (&start.trial.measurement, &leader.trial.measurement);
    let is_ahead = is_forced || after.traffic() < before.traffic() || after.cycles < AHEAD * before.cycles;
    let mut bases = Vec::new();
    if is_ahead && leader.candidate.body() != start.candidate.body() {
        bases.push(leader.candidate.clone());
    }
    // What an earlier stage has made has been ordered there.
    if !start.candidate.is_transformed() && (bases.is_empty() || !is_forced) {
        bases.push(start.candidate.clone());
    }
    let stock = &start.trial;
    let processor = contest.setting.processor;
    let mut holds = [Transformation::Fence, Transformation::PinAll, Transformation::PinShared];
    if matches!(stock.traits.core, CoreKind::InOrder | CoreKind::OutOfOrder) {
        holds.rotate_left(1);
    }
    for (rank, base) in bases.into_iter().enumerate() {
        if rank > 0 && !contest.has_budget() {
            break;
        }
        // A forced sequence of assignments keeps its order.
        let Some(ordered) = (if is_forced {
            Some(base)
        } else {
            order_ir(contest, &with_own_pointers(&base), Steps::empty())
        }) else {
            continue;
        };
        for hold in holds {
            if contest.has_budget() {
                contest.transform(&ordered, hold, Steps::empty(), |clone| match hold {
                    Transformation::Fence => processor.family.is_some() && pins::fence(clone, 2),
                    _ => pins::pin(clone, hold == Transformation::PinAll, processor),
                });
            }
        }
    }
}

/// Measures a candidate whose IR is in an order for few registers.
pub fn order_ir(contest: &mut Contest, base: &Candidate, steps: Steps) -> Option<Candidate> {
    let Setting { processor, options, .. } = contest.setting;
    contest.transform(base, Transformation::Reorder, steps, |clone| {
        order::reorder(clone, processor, options.effort)
    })
}

/// `base` with its pointers hidden from strength reduction, where that is likely to gain.
fn with_own_pointers(base: &Candidate) -> Candidate {
    let clone = base.body().clone_function();
    if pins::keep_pointers(*clone) { base.then([Transformation::KeepPointers], clone) } else { base.clone() }
}
