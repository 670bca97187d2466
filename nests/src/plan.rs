//! Chooses where the passes begin and end: a shortest path through the layers, whose edges are the passes that
//! can be built.

use std::rc::Rc;

use insitu_codegen::processor::Processor;

use crate::budget::Budget;
use crate::cost::{BYTE_PRICE, Estimate, SPILL_PRICES, USUAL_SPILL_PRICE};
use crate::passes::{Pass, Planner};
use crate::refusal::Reason;
use crate::tile::{Flow, Layers};

/// A plan that is this many times as slow as the best, by the estimate, is not worth compiling.
const HOPELESS: f64 = 1.3;
/// The same for a plan with scalars against one with lanes, or the other way round.
const HOPELESS_OTHERWISE: f64 = 2.0;

/// Sizes that differ by less count as equal, which bounds the number of plans.
const BYTE_STEP: usize = 64;

#[derive(Clone)]
pub struct Tiling {
    pub passes: Vec<Rc<Pass>>,
    pub estimate: Estimate,
}

impl Tiling {
    fn price(&self, spill: f64) -> f64 {
        self.estimate.price(spill, BYTE_PRICE)
    }

    fn is(&self, other: &Tiling) -> bool {
        let outline = |pass: &Rc<Pass>| (pass.layers.clone(), pass.estimate.bytes());
        self.passes.iter().map(outline).eq(other.passes.iter().map(outline))
    }
}

/// The room that a plan has.
#[derive(Clone, Copy, Hash)]
pub struct Room {
    pub bytes: usize,
    pub allows_tables: bool,
}

/// The plans that are worth compiling, the best first.
pub fn plans(flow: &Flow, processor: &Processor, room: Room, budget: &Budget) -> Result<Vec<Tiling>, Reason> {
    let Room { bytes, allows_tables } = room;
    let mut failure = Reason::NoLayers;
    let mut found: Vec<Tiling> = Vec::new();
    let (mut compact, mut smallest) = (Vec::new(), None);
    for layers in Layers::alternatives(flow) {
        for mut passes in (Planner { flow, layers: &layers, processor, bytes, budget }).all_passes() {
            if !allows_tables && passes.iter().any(|pass| pass.estimate.table_bytes > 0) {
                passes.retain(|pass| pass.estimate.table_bytes == 0);
                failure = Reason::Section;
            }
            for spill in SPILL_PRICES {
                let choices = shortest_paths(&passes, layers.count(), spill);
                smallest =
                    choices.first().map(|plan| plan.estimate.bytes()).into_iter().chain(smallest).min();
                let fitting = |room: usize| choices.iter().rfind(|plan| plan.estimate.bytes() <= room);
                found
                    .extend(fitting(bytes).filter(|plan| !found.iter().any(|known| known.is(plan))).cloned());
                compact.extend(fitting(bytes / 4 * 3).cloned());
            }
        }
    }
    let rank = |plan: &Tiling| plan.price(USUAL_SPILL_PRICE);
    found.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
    let best = found.first().map(rank).ok_or(smallest.map_or(failure, Reason::Growth))?;
    // The estimate compares lanes with scalars less well than it compares sizes of tiles, so both get a trial.
    let has_lanes =
        |plan: &Tiling| plan.passes.iter().flat_map(|pass| &pass.sweeps).any(|each| each.kernel.lanes > 1);
    let other =
        found.iter().position(|plan| has_lanes(plan) != has_lanes(&found[0])).map(|at| found.remove(at));
    found.retain(|plan| rank(plan) <= HOPELESS * best);
    found.splice(1..1, other.filter(|plan| rank(plan) <= HOPELESS_OTHERWISE * best));
    // The estimate of bytes may be low, so a plan that takes much of the room gets a small rival.
    if found[0].estimate.bytes() > bytes / 4 * 3
        && let Some(small) = compact.into_iter().min_by(|a, b| rank(a).total_cmp(&rank(b)))
    {
        found.retain(|plan| !plan.is(&small));
        found.insert(1.min(found.len()), small);
    }
    Ok(found)
}

/// The plans that no other beats in both size and price, from the smallest to the cheapest. `passes` are in the
/// order of their first layers.
fn shortest_paths(passes: &[Rc<Pass>], layers: u32, spill: f64) -> Vec<Tiling> {
    let mut best: Vec<Vec<Tiling>> = vec![Vec::new(); layers as usize + 1];
    best[0].push(Tiling { passes: Vec::new(), estimate: Estimate::default() });
    for pass in passes {
        let extended = |plan: &Tiling| Tiling {
            passes: plan.passes.iter().chain([pass]).cloned().collect(),
            estimate: [plan.estimate, pass.estimate].into_iter().sum(),
        };
        let longer: Vec<Tiling> = best[*pass.layers.start() as usize - 1].iter().map(extended).collect();
        let known = &mut best[*pass.layers.end() as usize];
        known.extend(longer);
        let size = |plan: &Tiling| plan.estimate.bytes() / BYTE_STEP;
        known.sort_by(|a, b| size(a).cmp(&size(b)).then(a.price(spill).total_cmp(&b.price(spill))));
        known.dedup_by(|larger, smaller| larger.price(spill) >= smaller.price(spill));
    }
    best.pop().unwrap_or_default()
}
