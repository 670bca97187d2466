//! Gives every loop a single entry. All ways into a loop with several, and all ways back to its first block, go
//! through a new block instead, which dispatches on a variable.
//!
//! LLVM 22's own `fix-irreducible` is not used: it changes what some nests of such loops compute.

use std::collections::BTreeSet;

use insitu_codegen::ir::{Builder, Function, IntPredicate};

use super::edit::{entry_slot, passes};
use crate::cfg::Cfg;
use crate::error::Outcome;

/// At most this many loops are mended in one function.
const LOOPS: usize = 500;

/// The blocks from `first` on that can be reached from it along `edges` without going below it.
fn reached(first: usize, edges: &[Vec<usize>]) -> BTreeSet<usize> {
    let (mut found, mut pending) = (BTreeSet::new(), vec![first]);
    while let Some(block) = pending.pop() {
        if block >= first && found.insert(block) {
            pending.extend(&edges[block]);
        }
    }
    found
}

/// The blocks and the entries of a loop that has several entries.
fn tangled_loop(cfg: &Cfg) -> Option<(BTreeSet<usize>, Vec<usize>)> {
    cfg.loops.iter().find_map(|cycle| {
        let blocks = &reached(cycle.header, &cfg.successors) & &reached(cycle.header, &cfg.predecessors);
        let is_entry = |&block: &usize| cfg.predecessors[block].iter().any(|from| !blocks.contains(from));
        let entries: Vec<_> = blocks.iter().copied().filter(is_entry).collect();
        (entries.len() > 1).then_some((blocks, entries))
    })
}

/// Mends a function without switches.
pub fn make_reducible(function: Function) -> Outcome<()> {
    if tangled_loop(&Cfg::new(function)).is_none() {
        return Ok(());
    }
    // Without phis, and without values that cross blocks, edges can be moved freely.
    passes(function, "reg2mem")?;
    for _ in 0..LOOPS {
        let cfg = Cfg::new(function);
        let Some((blocks, entries)) = tangled_loop(&cfg) else { break };
        dispatch(&cfg, &blocks, &entries);
    }
    passes(function, "mem2reg")
}

fn dispatch(cfg: &Cfg, blocks: &BTreeSet<usize>, entries: &[usize]) {
    let function = cfg.blocks[0].function();
    let (header, ty) = (function.add_block(), function.module().int_type(32));
    let builder = Builder::at_end(header);
    let variable = entry_slot(&builder, ty);
    let wanted = builder.load(ty, variable);
    for (&entry, number) in entries.iter().zip(0..) {
        for &from in cfg.predecessors[entry].iter().filter(|from| number == 0 || !blocks.contains(from)) {
            let (branch, way) = (cfg.terminator(from), function.add_block());
            let edges = (0..branch.operand_count())
                .filter(|&index| branch.operand(index) == cfg.blocks[entry].as_value());
            edges.for_each(|index| branch.set_operand(index, way.as_value()));
            let setter = Builder::at_end(way);
            setter.store(ty.const_int(number), variable);
            setter.br(header);
        }
        if Some(&entry) == entries.last() {
            builder.br(cfg.blocks[entry]);
        } else {
            let next = function.add_block();
            builder.cond_br(
                builder.icmp(IntPredicate::EQ, wanted, ty.const_int(number)),
                cfg.blocks[entry],
                next,
            );
            builder.position_at_end(next);
        }
    }
}
