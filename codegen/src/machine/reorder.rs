//! Puts machine code into an order that needs few registers.
//!
//! This runs after instruction selection, where wide values are already register pairs, constants and
//! addresses are instructions, and operands are folded: the graph is the one that the allocator will see.

use std::collections::BTreeMap;
use std::ops::Range;

use insitu_algebra::order::{self, MAX_RESOURCES, Pipeline, Timing};
use rustc_hash::FxHashSet;

use super::cells;
use super::chains::RematChains;
use super::liveness::Liveness;
use super::plan::Plan;
use super::regions;
use super::session::Session;
use super::snapshot::{Access, Code, Instruction, Kind};
use super::step::Fault;
use super::steps::Steps;
use crate::search;

/// A region that runs less often than this, per call, gets the least effort.
const COLD: f64 = 0.05;

/// Searches for the order of each region.
pub fn run(session: &mut Session, plan: Plan) -> Result<(), Fault> {
    rearrange(session, plan, true)
}

/// Only fills stalls: those in front of repeated instructions, which the search did not see.
pub fn refill(session: &mut Session, plan: Plan) -> Result<(), Fault> {
    rearrange(session, plan, false)
}

fn rearrange(session: &mut Session, plan: Plan, searches: bool) -> Result<(), Fault> {
    let liveness = Liveness::new(session);
    if liveness.code.unusual {
        return Ok(());
    }
    let chains = if searches { RematChains::new(&liveness) } else { RematChains::none(&liveness) };
    for region in regions::find(session, &liveness, &chains, cells::likely_base(&liveness.code, plan)) {
        let effort = if region.frequency < COLD {
            1
        } else {
            search::affordable(plan.effort, liveness.code.instructions.len())
        };
        let mut order = if searches {
            search::best_order(&region.graph, effort)
        } else {
            (0..region.groups.len() as u32).collect()
        };
        if plan.steps.contains(Steps::FILL) && region.graph.admits(&order) {
            let mut pipeline = pipeline(&liveness.code, &region.groups);
            if searches && plan.steps.contains(Steps::LOOSE) && region.frequency > 1.0 {
                pipeline.overdraft = region.graph.banks.iter().map(|bank| bank.limit.div_ceil(4)).collect();
            }
            order = search::filled(&region.graph, &pipeline, &order, effort);
        }
        if !region.graph.admits(&order) {
            return Err(Fault::Order);
        }
        let instructions: Vec<u32> =
            order.iter().flat_map(|&node| region.groups[node as usize].clone()).collect();
        session.reorder(&instructions);
    }
    Ok(())
}

/// What a region's groups ask of the core.
fn pipeline(code: &Code, groups: &[Range<u32>]) -> Pipeline {
    let mut pipeline = Pipeline { width: code.model.issue_width as u16, ..Pipeline::default() };
    let mut definers = BTreeMap::new();
    let mut resources = Vec::new();
    for (node, group) in (0..).zip(groups) {
        let mut timing = Timing::default();
        for (_, instruction) in code.numbered(group.clone()) {
            for operand in instruction.operands.iter().filter(|each| each.access.contains(Access::VIRTUAL)) {
                let definer = definers.get(&operand.register).filter(|&&definer| definer != node);
                timing
                    .waits
                    .extend(definer.zip(operand.latency).map(|(&definer, cycles)| (definer, cycles as u16)));
            }
            definers.extend(instruction.writes().map(|register| (register, node)));
            if instruction.is(Kind::TRANSIENT) {
                continue;
            }
            timing.slots += instruction.micro_ops.max(1) as u16;
            for &(resource, cycles) in instruction.resources.iter().filter(|&&(_, cycles)| cycles > 0) {
                if !resources.contains(&resource) && resources.len() < MAX_RESOURCES {
                    resources.push(resource);
                    pipeline.units.push(code.model.units[resource as usize].max(1) as u16);
                }
                let known = resources.iter().position(|&known| known == resource);
                timing.resources.extend(known.map(|index| (index as u8, cycles as u16)));
            }
        }
        pipeline.nodes.push(timing);
    }
    pipeline
}

/// For each register class, a number of values that are live at once in every order.
pub fn lower_bounds(session: &mut Session) -> BTreeMap<String, u32> {
    // Undefined values take no register, although they have a definition until SSA form ends.
    let mut code = session.snapshot();
    let placeholders =
        code.instructions.iter().filter(|each| each.is(Kind::META) && each.reads().next().is_none());
    let undefined: FxHashSet<u32> = placeholders.flat_map(Instruction::writes).collect();
    for instruction in &mut code.instructions {
        instruction
            .operands
            .retain(|it| !(it.access.contains(Access::VIRTUAL) && undefined.contains(&it.register)));
    }
    let liveness = Liveness::of(session, code);
    let regions = regions::find(session, &liveness, &RematChains::none(&liveness), None);
    let bound =
        |bank: u8| regions.iter().map(|region| order::lower_bound(&region.graph, bank)).max().unwrap_or(0);
    (0..).zip(&liveness.banks.all).map(|(index, bank)| (bank.name(), bound(index))).collect()
}
