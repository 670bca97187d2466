//! Estimates the cycles of finished machine code from the target's scheduling model.
//!
//! Each block is run twice on a model of the core, and the second run's duration counts, weighted by the
//! block's frequency. Instructions are dispatched in order at the issue width, and start when their operands
//! and resources are ready: strictly in order on an in-order core, within the window on others. Values pass
//! from one run to the next only if the block is its own successor. Caches and branches are taken as perfect.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use rustc_hash::FxHashMap;

use super::snapshot::{Access, Block, Code, Instruction, Kind, Model};

/// How many instructions may wait for their operands on a core that issues out of order. LLVM's models give
/// only the size of the reorder buffer, but a scheduler's queue is far shorter, and it decides how far apart
/// independent chains may stand and still overlap.
const QUEUE: usize = 32;

/// The cycles per call of the busiest unit that the core has only one of, such as its multiplier.
pub fn bottleneck(code: &Code) -> f64 {
    let mut busy = vec![0.0; code.model.units.len()];
    for instruction in &code.instructions {
        for &(resource, cycles) in
            instruction.resources.iter().filter(|(it, _)| code.model.units[*it as usize] == 1)
        {
            busy[resource as usize] += f64::from(cycles) * code.blocks[instruction.block as usize].frequency;
        }
    }
    busy.into_iter().fold(0.0, f64::max)
}

/// The cycles of one call.
pub fn estimate(code: &Code) -> f64 {
    let cycles = |(index, block): (u32, &Block)| {
        let mut core = Core::new(&code.model);
        let run = |core: &mut Core| {
            code.numbered(block.instructions.clone()).for_each(|(_, instruction)| core.run(instruction));
            core.elapsed()
        };
        let first = run(&mut core);
        if !block.successors.contains(&index) {
            core.results.clear();
            core.slots.clear();
        }
        (run(&mut core) - first) * block.frequency
    };
    (0..).zip(&code.blocks).map(cycles).sum()
}

struct Core<'a> {
    model: &'a Model,
    /// The issue slots used up so far.
    dispatched: u64,
    /// When each micro-operation in the window retires.
    window: VecDeque<u64>,
    retired: u64,
    /// When each instruction in the queue starts.
    queue: BinaryHeap<Reverse<u64>>,
    /// When the last writer of each register unit started, and its latency.
    results: FxHashMap<u32, (u64, u32)>,
    /// When each spill slot can be read.
    slots: FxHashMap<u32, u64>,
    /// How many units of each resource are busy in each cycle.
    busy: Vec<Vec<u8>>,
}

impl<'a> Core<'a> {
    fn new(model: &'a Model) -> Self {
        let (results, slots) = Default::default();
        Core {
            model,
            dispatched: 0,
            window: VecDeque::new(),
            retired: 0,
            queue: BinaryHeap::new(),
            results,
            slots,
            busy: vec![Vec::new(); model.units.len()],
        }
    }

    fn elapsed(&self) -> f64 {
        let dispatching = self.dispatched as f64 / f64::from(self.model.issue_width);
        if self.model.in_order() { dispatching } else { dispatching.max(self.retired as f64) }
    }

    fn operands_ready(&self, instruction: &Instruction) -> u64 {
        let reads = instruction.operands.iter().filter(|operand| operand.access.contains(Access::READ));
        let registers =
            reads.filter(|operand| !operand.access.contains(Access::RESERVED)).filter_map(|operand| {
                let &(start, latency) = self.results.get(&operand.register)?;
                Some(start + u64::from(operand.latency.unwrap_or(latency)))
            });
        let slot =
            instruction.slot.filter(|_| instruction.is(Kind::LOAD)).and_then(|slot| self.slots.get(&slot));
        registers.chain(slot.copied()).max().unwrap_or(0)
    }

    /// Books the instruction's resources from the first cycle at which each has a free unit.
    fn book(&mut self, instruction: &Instruction, mut start: u64) -> u64 {
        let is_full = |busy: &[Vec<u8>], resource: u32, cycle: u64| {
            let units = self.model.units[resource as usize].max(1);
            busy[resource as usize].get(cycle as usize).is_some_and(|&used| u32::from(used) >= units)
        };
        while instruction
            .resources
            .iter()
            .any(|&(resource, cycles)| cycles > 0 && is_full(&self.busy, resource, start))
        {
            start += 1;
        }
        for &(resource, cycles) in &instruction.resources {
            let mut cycle = start;
            for _ in 0..cycles {
                while is_full(&self.busy, resource, cycle) {
                    cycle += 1;
                }
                let calendar = &mut self.busy[resource as usize];
                calendar.resize(calendar.len().max(cycle as usize + 1), 0);
                calendar[cycle as usize] += 1;
            }
        }
        start
    }

    fn run(&mut self, instruction: &Instruction) {
        if instruction.is(Kind::META) {
            return;
        }
        let width = u64::from(self.model.issue_width);
        let micro_ops = instruction.micro_ops.max(instruction.transfers).max(1);
        while !self.model.in_order() && self.window.len() >= self.model.window as usize {
            self.dispatched = self.dispatched.max(self.window.pop_front().unwrap_or(0) * width);
        }
        if self.queue.len() >= QUEUE
            && let Some(Reverse(first)) = self.queue.pop()
        {
            self.dispatched = self.dispatched.max(first * width);
        }
        let start = self.book(instruction, self.operands_ready(instruction).max(self.dispatched / width));
        if self.model.in_order() {
            self.dispatched = self.dispatched.max(start * width);
        } else {
            self.retired = self.retired.max(start + u64::from(instruction.latency));
            self.queue.push(Reverse(start));
            self.window.extend((0..micro_ops).map(|_| self.retired));
        }
        self.dispatched += u64::from(micro_ops);
        for operand in instruction.operands.iter().filter(|operand| operand.access.contains(Access::WRITE)) {
            self.results.insert(operand.register, (start, instruction.latency));
        }
        if let Some(slot) = instruction.slot.filter(|_| instruction.is(Kind::STORE)) {
            self.slots.insert(slot, start + u64::from(instruction.latency.max(1)));
        }
    }
}
