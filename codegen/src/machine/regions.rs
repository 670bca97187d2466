//! Cuts machine code in SSA form into regions whose instructions may be reordered, and builds their graphs.
//!
//! Calls, terminators and instructions with side effects end a region. Instructions that pass a physical
//! register to each other, such as an addition and the one that takes its carry, move as one group with all
//! that lies between them; nothing that clobbers the register can then come between them. A long stretch of
//! that kind would hold all its operands live at once, so its instructions move singly, and instead keep
//! their order with every instruction that names a physical register.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use insitu_algebra::order::{Graph, Node, Value};
use rustc_hash::FxHashMap;

use super::chains::{REPEAT_COST, RematChains};
use super::idle::IdleRanges;
use super::liveness::{Liveness, step_back};
use super::session::Session;
use super::snapshot::{Access, Block, Code, Instruction, Kind};
use crate::memory::{self, MOST_NODES};

/// The most instructions that move as one group.
const LONGEST_GROUP: u32 = 6;

/// A block that runs this often per call may use every register: saving one is cheap next to a stall there.
const HOT: f64 = 3.0;

/// Groups of instructions that may be reordered, and their graph, which has one node for each.
pub struct Region {
    pub groups: Vec<Range<u32>>,
    pub graph: Graph,
    pub frequency: f64,
}

/// For each instruction of a block, whether it is tied to the next by a live physical register; and whether
/// one is live on entry.
fn ties(code: &Code, block: &Block) -> (Vec<bool>, bool) {
    let mut live = code.units_leaving(block);
    let mut tied = Vec::new();
    for (_, instruction) in code.numbered(block.instructions.clone()).rev() {
        tied.push(!live.is_empty());
        instruction.step_units_back(&mut live);
    }
    tied.reverse();
    (tied, !live.is_empty())
}

/// Instructions that move together.
struct Group {
    instructions: Range<u32>,
    /// Whether a physical register is live before or after it.
    loose: bool,
}

/// The runs of movable groups in a block.
fn runs(code: &Code, block: &Block) -> Vec<Vec<Group>> {
    let (tied, tied_to_entry) = ties(code, block);
    let is_fixed = |(_, each): (u32, &Instruction)| {
        each.is(Kind::FIXED) || each.units(Access::WRITE, true).next().is_some()
    };
    let mut runs: Vec<Vec<Group>> = vec![Vec::new()];
    let mut start = block.instructions.start;
    for end in block.instructions.clone().zip(tied).filter(|(_, tied)| !tied).map(|(at, _)| at + 1) {
        let fixed =
            tied_to_entry && start == block.instructions.start || code.numbered(start..end).any(is_fixed);
        let run = runs.last_mut().expect("there is always a run");
        match end - start {
            _ if fixed => {}
            ..=LONGEST_GROUP => run.push(Group { instructions: start..end, loose: false }),
            _ => run.extend((start..end).map(|at| Group { instructions: at..at + 1, loose: true })),
        }
        if fixed || run.len() >= MOST_NODES {
            runs.push(Vec::new());
        }
        start = end;
    }
    runs.retain(|run| run.len() > 2);
    runs
}

/// For each block, the registers that pass through it unused and that other blocks force out of their
/// registers in any case. They leave room for the block's own values.
fn spilled_throughout(liveness: &Liveness) -> Vec<Vec<u32>> {
    let code = &liveness.code;
    let mut spilled = vec![Vec::new(); code.blocks.len()];
    if code.blocks.iter().all(|block| block.loop_depth == 0) {
        return spilled;
    }
    let idle = IdleRanges::new(liveness, false);
    let prices: Vec<_> = idle.spill_prices(liveness).into_iter().map(Some).collect();
    let loops =
        (0..).zip(&code.blocks).filter(|(_, block)| block.loop_depth > 0 && !block.instructions.is_empty());
    let whole: FxHashMap<Range<u32>, usize> =
        loops.map(|(index, block)| (idle.points(block), index)).collect();
    for bank in 0..liveness.banks.all.len() {
        let evicted = idle.evict(liveness, bank, 0, &prices).evicted;
        for (range, _) in idle.all.iter().zip(evicted).filter(|(_, evicted)| *evicted) {
            range
                .spans
                .iter()
                .filter_map(|span| whole.get(span))
                .for_each(|&block| spilled[block].push(range.register));
        }
    }
    spilled
}

/// The regions of a function. `kept` is a register that stays resident even in the loops that do not use it.
pub fn find(
    session: &mut Session,
    liveness: &Liveness,
    chains: &RematChains,
    kept: Option<u32>,
) -> Vec<Region> {
    let code = &liveness.code;

    let mut regions = Vec::new();
    for ((block, live_out), spilled) in
        code.blocks.iter().zip(&liveness.live_out).zip(spilled_throughout(liveness))
    {
        let (mut live, mut end) = (live_out.clone(), block.instructions.end);
        let lost = kept.filter(|it| spilled.contains(it)).and_then(|it| liveness.banks.bank_use(it));
        spilled.into_iter().for_each(|register| live.remove(register as usize));
        for groups in runs(code, block).into_iter().rev() {
            let stop = groups[groups.len() - 1].instructions.end;
            code.numbered(stop..end).rev().for_each(|(_, each)| step_back(&mut live, each));
            end = stop;
            let mut banks: Vec<_> = liveness.banks.all.iter().map(|bank| bank.size()).collect();
            banks.resize(banks.len().max(1), insitu_algebra::order::Bank::of(1));
            if let Some(bank) = lost.map(|usage| &mut banks[usize::from(usage.bank)]) {
                bank.limit -= 1;
                bank.free = bank.free.min(bank.limit);
            }
            if block.frequency >= HOT {
                banks.iter_mut().for_each(|bank| bank.free = bank.limit);
            }
            let span = groups[0].instructions.start..stop;
            let builder = Builder {
                liveness,
                chains,
                span,
                graph: Graph::new(banks),
                values: FxHashMap::default(),
                definers: FxHashMap::default(),
            };
            regions.push(Region {
                graph: builder.build(session, &groups, &live),
                groups: groups.into_iter().map(|group| group.instructions).collect(),
                frequency: block.frequency,
            });
        }
    }
    regions
}

struct Builder<'a> {
    liveness: &'a Liveness,
    chains: &'a RematChains<'a>,
    span: Range<u32>,
    graph: Graph,
    /// The value of each register. A copy, which the coalescer will remove, has its source's.
    values: FxHashMap<u32, u32>,
    /// The node that writes each register.
    definers: FxHashMap<u32, u32>,
}

impl Builder<'_> {
    fn build(mut self, session: &mut Session, groups: &[Group], live_out: &FixedBitSet) -> Graph {
        let code = &self.liveness.code;
        groups.iter().for_each(|group| self.add_node(session, group.instructions.clone()));
        for register in live_out.ones() {
            let value = self.value(session, register as u32);
            self.graph.values[value as usize].live_out = true;
        }
        let (mut accesses, mut physical) = (Vec::new(), Vec::new());
        for (node, group) in (0..).zip(groups) {
            let instructions = || code.numbered(group.instructions.clone());
            if instructions().any(|(_, each)| each.units(Access::empty(), false).next().is_some()) {
                physical.push(memory::Access { node, writes: group.loose, item: () });
            }
            let touching = instructions().filter(|(_, each)| each.touches_memory());
            accesses.extend(touching.map(|(at, each)| memory::Access {
                node,
                writes: each.is(Kind::STORE),
                item: at,
            }));
        }
        memory::order(&mut self.graph, &accesses, |first, second| session.may_alias(first, second));
        memory::order(&mut self.graph, &physical, |(), ()| true);
        self.keep_updates_in_place();
        self.graph
    }

    /// Where a loop computes a variable's next value after the last use of its present one, keeps it so.
    /// The two can then share a register or a slot, and no copy is needed between iterations.
    fn keep_updates_in_place(&mut self) {
        let code = &self.liveness.code;
        let block = code.at(self.span.start).block;
        let phis = code
            .numbered(code.block_of(self.span.start).instructions.clone())
            .take_while(|(_, each)| each.is(Kind::PHI));
        for (_, phi) in phis {
            let present = phi.writes().find_map(|register| self.values.get(&register));
            let next = phi.operands.iter().find(|operand| operand.from == Some(block));
            let next = next.and_then(|operand| self.values.get(&operand.register));
            let nodes = &mut self.graph.nodes;
            let update = next.and_then(|next| nodes.iter().position(|node| node.defs.contains(next)));
            let Some((present, update)) = present.zip(update) else { continue };
            let readers: Vec<u32> = (0..)
                .zip(nodes.iter())
                .filter(|(_, node)| node.uses.contains(present))
                .map(|(index, _)| index)
                .collect();
            if readers.iter().all(|&reader| reader as usize <= update) {
                nodes[update].after.extend(readers.into_iter().filter(|&reader| reader as usize != update));
            }
        }
    }

    fn value(&mut self, session: &mut Session, register: u32) -> u32 {
        if let Some(&value) = self.values.get(&register) {
            return value;
        }
        let usage = self.liveness.banks.bank_use(register);
        let (bank, weight) = usage.map_or((0, 0), |usage| (usage.bank, usage.weight));
        let mut value = Value { bank, weight, ..Value::default() };
        let block = self.liveness.code.at(self.span.start).block;
        if let Some(chain) = self.chains.before(session, register, self.span.start, self.span.end) {
            let cost = self.chains.cost(&chain, REPEAT_COST);
            if cost < value.store + value.restore {
                (value.store, value.restore) = (0, cost);
            }
        }
        value.live_out = self.chains.is_anchor(register, block) && self.addresses(register);
        let number = self.graph.add_value(value);
        self.values.insert(register, number);
        number
    }

    /// Whether a register takes part in the address of a load in this region, directly or in one step. Such
    /// an anchor is kept to the end, so that the chains that need it hold.
    fn addresses(&self, register: u32) -> bool {
        let code = &self.liveness.code;
        let mut derived = vec![register];
        code.numbered(self.span.clone()).any(|(_, instruction)| {
            if instruction.reads().any(|read| read == register) {
                derived.extend(instruction.writes().filter(|_| !instruction.is(Kind::LOAD)));
            }
            let is_address = |read: u32| derived.contains(&read) && !instruction.accesses(read, Access::TIED);
            instruction.is(Kind::LOAD) && instruction.reads().any(is_address)
        })
    }

    fn add_node(&mut self, session: &mut Session, group: Range<u32>) {
        let number = self.graph.nodes.len() as u32;
        let mut node = Node::default();
        for (_, instruction) in self.liveness.code.numbered(group) {
            for register in instruction.reads() {
                let value = self.value(session, register);
                node.after.extend(self.definers.get(&register).filter(|&&definer| definer != number));
                if !node.uses.contains(&value) && !node.defs.contains(&value) {
                    node.uses.push(value);
                }
            }
            for register in instruction.writes() {
                if let Some(source) = self.copied(instruction, register) {
                    self.values.insert(register, self.values[&source]);
                } else {
                    node.defs.push(self.value(session, register));
                }
                self.definers.insert(register, number);
            }
        }
        // Edges that a value already implies are left to it.
        let nodes = &self.graph.nodes;
        node.after
            .retain(|&earlier| !nodes[earlier as usize].defs.iter().any(|value| node.uses.contains(value)));
        self.graph.nodes.push(node);
    }

    /// The register that an instruction merely renames as `result`.
    fn copied(&self, instruction: &Instruction, result: u32) -> Option<u32> {
        let mut reads = instruction.reads();
        let source = reads.next().filter(|_| instruction.is(Kind::TRANSIENT) && reads.next().is_none())?;
        let [from, to] = [source, result]
            .map(|register| self.liveness.banks.bank_use(register).map(|usage| (usage.bank, usage.weight)));
        (from == to).then_some(source)
    }
}
