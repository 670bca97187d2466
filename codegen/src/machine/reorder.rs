//! Puts machine code into an order that needs few registers.
//!
//! This runs after instruction selection, where wide values are already register pairs, constants and
//! addresses are instructions, and operands are folded: the graph is the one that the allocator will see.

use std::collections::BTreeMap;

use insitu_algebra::order::{self, Search};

use super::liveness::Analysis;
use super::session::Session;
use super::{Fault, Plan, regions};
use crate::search;

pub fn run(session: &mut Session, plan: Plan) -> Result<(), Fault> {
    let analysis = Analysis::new(session);
    if analysis.code.unusual {
        return Ok(());
    }
    let model = &analysis.code.model;
    let issue_width = model.in_order().then_some(model.issue_width as u16);
    for region in regions::find(session, &analysis) {
        let effort = if region.frequency < 0.05 { 1 } else { plan.effort };
        let budget = Search { moves_per_node: search::moves_per_node(effort), issue_width };
        let order = search::checked_order(&region.graph, budget).ok_or(Fault::Order)?;
        let instructions: Vec<u32> =
            order.iter().flat_map(|&node| region.groups[node as usize].clone()).collect();
        session.reorder(&instructions);
    }
    Ok(())
}

/// For each register class, a number of values that are live at once in every order.
pub fn lower_bounds(session: &mut Session) -> BTreeMap<String, u32> {
    let analysis = Analysis::new(session);
    let regions = regions::find(session, &analysis);
    let bound =
        |bank: u8| regions.iter().map(|region| order::lower_bound(&region.graph, bank)).max().unwrap_or(0);
    (0..).zip(&analysis.banks.all).map(|(index, bank)| (bank.class.name.clone(), bound(index))).collect()
}
