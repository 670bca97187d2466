//! Puts loads next to each other. On a Cortex-M3 or M4 a run of n loads takes n + 1 cycles, so the aim is the
//! fewest runs.
//!
//! Before registers are allocated, a load moves up to the one before it if a register is free in between. After
//! allocation a list scheduler does what the assignment still allows: it issues everything else for as long as it
//! can, and then every load that is ready.

use std::collections::BTreeSet;
use std::ops::Range;

use insitu_algebra::order::{Graph, Node};
use rustc_hash::FxHashMap;

use super::cortex_m::{Timings, waits_for};
use super::idle::IdleRanges;
use super::liveness::Liveness;
use super::session::Session;
use super::snapshot::{Access, Code, Instruction, Kind};
use super::step::Fault;
use crate::memory::{self, MOST_NODES};

/// How far a load moves up to join another.
const FARTHEST: usize = 24;

/// A stretch of instructions that may move, numbered from zero.
struct Run<'a> {
    start: u32,
    instructions: &'a [Instruction],
    graph: Graph,
    is_load: Vec<bool>,
}

pub fn before_allocation(session: &mut Session) -> Result<(), Fault> {
    let liveness = Liveness::new(session);
    let Some(bank) = liveness.banks.all.iter().position(|bank| bank.integer) else { return Ok(()) };
    let class = &liveness.banks.all[bank].class;
    let idle = IdleRanges::new(&liveness, false);
    let in_use = idle.in_use(&liveness, bank);
    let spare_at = |point: usize| class.registers.len() as i16 - in_use[point];
    let spare: Vec<i16> =
        idle.point.iter().map(|&at| spare_at(at as usize).min(spare_at(at as usize + 1))).collect();
    rearrange(session, &liveness.code, |run| {
        hoist_loads(run, spare[run.start as usize..][..run.instructions.len()].to_vec())
    })
}

pub fn after_allocation(session: &mut Session) -> Result<(), Fault> {
    let code = session.snapshot();
    let flags = session.class_named("CCR").map_or_else(Vec::new, |class| class.registers.concat());
    rearrange(session, &code, |run| schedule(run, &flags))
}

fn rearrange(session: &mut Session, code: &Code, order_of: impl Fn(&Run) -> Vec<u32>) -> Result<(), Fault> {
    let mut timings = Timings::default();
    for range in runs(code).into_iter().filter(|_| !code.unusual) {
        let instructions = &code.instructions[range.start as usize..range.end as usize];
        let is_load = instructions.iter().map(|it| timings.is_pipelined_load(session, it)).collect();
        let run = Run { start: range.start, instructions, graph: dependences(session, code, range), is_load };
        let order = order_of(&run);
        if !run.graph.admits(&order) {
            return Err(Fault::Order);
        }
        session.reorder(&order.iter().map(|&node| run.start + node).collect::<Vec<_>>());
    }
    Ok(())
}

/// `spare` has the registers that are free at each instruction.
fn hoist_loads(run: &Run, mut spare: Vec<i16>) -> Vec<u32> {
    let mut order: Vec<u32> = Vec::new();
    for (node, facts) in (0..).zip(&run.graph.nodes) {
        let passes = |&&other: &&u32| {
            !run.is_load[other as usize] && spare[other as usize] > 0 && !facts.after.contains(&other)
        };
        let mut position = order.len() - order.iter().rev().take(FARTHEST).take_while(passes).count();
        let joins = position > 0
            && run.is_load[order[position - 1] as usize]
            && !facts.after.contains(&order[position - 1]);
        if run.is_load[node as usize] && joins {
            order[position..].iter().for_each(|&passed| spare[passed as usize] -= 1);
        } else {
            position = order.len();
        }
        order.insert(position, node);
    }
    order
}

/// The stretches of instructions that may move.
fn runs(code: &Code) -> Vec<Range<u32>> {
    let mut runs = Vec::new();
    for block in &code.blocks {
        let mut start = block.instructions.start;
        for (at, instruction) in code.numbered(block.instructions.clone()) {
            let stays = instruction.is(Kind::FIXED | Kind::EXCLUSIVE)
                || instruction.units(Access::WRITE, true).next().is_some();
            if stays || (at - start) as usize >= MOST_NODES {
                runs.push(start..at);
                start = at + 1;
            }
        }
        runs.push(start..block.instructions.end);
    }
    runs.retain(|run| run.len() > 2);
    runs
}

/// The last writer of a virtual register or a register unit, and its readers since.
#[derive(Default)]
struct Users {
    writer: Option<u32>,
    readers: Vec<u32>,
}

fn dependences(session: &mut Session, code: &Code, run: Range<u32>) -> Graph {
    let mut graph = Graph::new(Vec::new());
    let mut users: FxHashMap<(bool, u32), Users> = FxHashMap::default();
    let mut accesses = Vec::new();
    for (node, (at, instruction)) in (0..).zip(code.numbered(run)) {
        let mut after = Vec::new();
        let registers = |way: Access| {
            let operands = instruction.operands.iter().filter(move |operand| operand.access.contains(way));
            operands.map(|operand| (operand.access.contains(Access::VIRTUAL), operand.register))
        };
        for unit in registers(Access::READ) {
            let users = users.entry(unit).or_default();
            after.extend(users.writer);
            users.readers.push(node);
        }
        for unit in registers(Access::WRITE) {
            let users = users.entry(unit).or_default();
            after.extend(users.writer.replace(node).into_iter().chain(users.readers.drain(..)));
        }
        after.retain(|&earlier| earlier != node);
        graph.nodes.push(Node { after, ..Node::default() });
        if instruction.is(Kind::LOAD | Kind::STORE) {
            accesses.push(memory::Access { node, writes: instruction.is(Kind::STORE), item: at });
        }
    }
    let slot = |at: u32| code.at(at).slot.filter(|_| code.at(at).transfers == 0);
    memory::order(&mut graph, &accesses, |first, second| match (slot(first), slot(second)) {
        (Some(first), Some(second)) => first == second,
        _ => session.may_alias(first, second),
    });
    graph
}

fn schedule(Run { graph, instructions, is_load, .. }: &Run, flags: &[u32]) -> Vec<u32> {
    // No instruction has its short encoding while the flags are live, so they are set late and read early.
    let rank = |node: usize| {
        let touches = |way| {
            instructions[node]
                .operands
                .iter()
                .any(|it| it.access.contains(way) && flags.contains(&it.register))
        };
        (if touches(Access::READ) { 0 } else { 1 + u8::from(touches(Access::WRITE)) }, node)
    };
    let mut waiting: Vec<usize> = graph.nodes.iter().map(|node| node.after.len()).collect();
    let mut followers = vec![Vec::new(); waiting.len()];
    for (index, node) in graph.nodes.iter().enumerate() {
        node.after.iter().for_each(|&earlier| followers[earlier as usize].push(index));
    }
    // The ready instructions by rank: first the others, then the loads.
    let mut ready = [BTreeSet::new(), BTreeSet::new()];
    for node in (0..waiting.len()).filter(|&node| waiting[node] == 0) {
        ready[usize::from(is_load[node])].insert(rank(node));
    }
    let mut order: Vec<u32> = Vec::new();
    loop {
        let [others, loads] = &ready;
        let previous = order.last().map(|&node| node as usize).filter(|&node| is_load[node]);
        let continues = |&&(_, load): &&(u8, usize)| {
            previous.is_some_and(|it| !waits_for(&instructions[load], &instructions[it]))
        };
        let Some(&(_, next)) = loads.iter().take(4).find(continues).or(others.first()).or(loads.first())
        else {
            return order;
        };
        ready[usize::from(is_load[next])].remove(&rank(next));
        order.push(next as u32);
        for &follower in &followers[next] {
            waiting[follower] -= 1;
            if waiting[follower] == 0 {
                ready[usize::from(is_load[follower])].insert(rank(follower));
            }
        }
    }
}
