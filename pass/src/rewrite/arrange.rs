//! Putting a region back in order once new programs have been spliced into it.
//!
//! The instructions are walked in their old order, each after everything that it depends on through values or
//! memory. A new program keeps its own order. The loads that feed it wait until it needs them, and its results
//! are stored as soon as they exist, as far as alias analysis allows either.

use insitu_codegen::ir::{Aliases, Effect, Footprint, Opcode, Value};
use rustc_hash::FxHashMap;

/// After this many accesses, a store is ordered against all others without asking.
const ACCESSES_COMPARED: usize = 512;

/// For each new instruction, the one before it in its program.
pub(super) type Programs = FxHashMap<Value, Option<Value>>;

/// The new programs and the rest of the region depend on each other in a circle.
pub(super) struct Circular;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Waiting,
    Open,
    Placed,
}

struct Graph<'a> {
    region: &'a [Value],
    /// What must come before each instruction.
    before: Vec<Vec<usize>>,
    /// The instructions that read each one.
    readers: Vec<Vec<usize>>,
    is_new: Vec<bool>,
    states: Vec<State>,
    order: Vec<usize>,
}

/// Orders a region, which a barrier follows.
pub(super) fn arrange(region: &[Value], programs: &Programs, aliases: &Aliases) -> Result<(), Circular> {
    let Some(barrier) = region.last().and_then(|last| last.next()) else { return Ok(()) };
    let mut graph = Graph::new(region, programs);
    graph.order_accesses(aliases);
    let feeders = graph.feeders();
    for at in (0..region.len()).filter(|&at| !feeders[at]) {
        graph.schedule(at, true)?;
    }
    barrier.reorder_preceding(&graph.order.iter().map(|&at| region[at]).collect::<Vec<_>>());
    Ok(())
}

fn is_plumbing(value: Value) -> bool {
    use Opcode::*;
    matches!(
        value.opcode(),
        Some(
            Load | GetElementPtr
                | Freeze
                | SExt
                | ZExt
                | Trunc
                | InsertElement
                | ExtractElement
                | ShuffleVector
        )
    )
}

impl<'a> Graph<'a> {
    fn new(region: &'a [Value], programs: &Programs) -> Self {
        let positions: FxHashMap<Value, usize> = region.iter().copied().zip(0..).collect();
        let (mut before, mut readers) = (vec![Vec::new(); region.len()], vec![Vec::new(); region.len()]);
        for (at, value) in region.iter().enumerate() {
            before[at].extend(programs.get(value).and_then(|previous| positions.get(previous.as_ref()?)));
            for &operand in value.operands().filter_map(|operand| positions.get(&operand)) {
                before[at].push(operand);
                readers[operand].push(at);
            }
        }
        let is_new = region.iter().map(|value| programs.contains_key(value)).collect();
        Self {
            region,
            before,
            readers,
            is_new,
            states: vec![State::Waiting; region.len()],
            order: Vec::new(),
        }
    }

    fn order_accesses(&mut self, aliases: &Aliases) {
        let (mut loads, mut stores, mut fence) = (Vec::new(), Vec::new(), None);
        for (at, &value) in self.region.iter().enumerate().filter(|(_, value)| value.effect() != Effect::Pure)
        {
            let (writes, footprint) = (value.effect() == Effect::Write, value.footprint());
            let is_fence = writes && loads.len() + stores.len() >= ACCESSES_COMPARED;
            let conflicts = |&&(other, known): &&(usize, Option<Footprint>)| match (footprint, known) {
                _ if is_fence => true,
                (Some(a), Some(b)) if a.base == b.base && a.offset.abs_diff(b.offset) < 1 << 15 => {
                    a.offset.abs_diff(b.offset) < if a.offset < b.offset { a.size } else { b.size }
                }
                _ => aliases.may_alias(self.region[other], value),
            };
            let earlier = stores.iter().chain(if writes { &loads[..] } else { &[] }).filter(conflicts);
            self.before[at].extend(earlier.map(|&(other, _)| other).chain(fence));
            if is_fence {
                (loads, stores, fence) = (Vec::new(), Vec::new(), Some(at));
            } else {
                if writes { &mut stores } else { &mut loads }.push((at, footprint));
            }
        }
    }

    /// Marks the loads, addresses and conversions that lead only to new instructions or to stores.
    fn feeders(&self) -> Vec<bool> {
        let mut feeders = vec![false; self.region.len()];
        for at in (0..self.region.len()).rev() {
            let is_fed = |&reader: &usize| {
                self.is_new[reader] || feeders[reader] || self.region[reader].effect() == Effect::Write
            };
            let readers = &self.readers[at];
            feeders[at] = !self.is_new[at]
                && is_plumbing(self.region[at])
                && !readers.is_empty()
                && readers.iter().all(is_fed);
        }
        feeders
    }

    /// Schedules an instruction after all that must come before it.
    fn schedule(&mut self, root: usize, drains: bool) -> Result<(), Circular> {
        let mut stack = vec![(root, 0)];
        while let Some((at, next)) = stack.pop() {
            match (self.states[at], self.before[at].get(next)) {
                (State::Placed, _) => {}
                (State::Open, _) if next == 0 => return Err(Circular),
                (_, Some(&earlier)) => {
                    self.states[at] = State::Open;
                    stack.extend([(at, next + 1), (earlier, 0)]);
                }
                (_, None) => {
                    self.states[at] = State::Placed;
                    self.order.push(at);
                    if drains && self.is_new[at] {
                        self.drain(at, 6)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Schedules the old readers of a value that need little else, and theirs in turn, towards a store.
    fn drain(&mut self, at: usize, depth: u32) -> Result<(), Circular> {
        for reader in self.readers[at].clone() {
            let is_ready = !self.is_new[reader]
                && self.before[reader].iter().all(|&earlier| self.is_at_hand(earlier, 3));
            if depth > 0 && is_ready && self.states[reader] == State::Waiting {
                self.schedule(reader, false)?;
                self.drain(reader, depth - 1)?;
            }
        }
        Ok(())
    }

    fn is_at_hand(&self, at: usize, depth: u32) -> bool {
        match self.states[at] {
            State::Placed => true,
            State::Open => false,
            State::Waiting => {
                let is_small = depth > 0 && !self.is_new[at] && is_plumbing(self.region[at]);
                is_small && self.before[at].iter().all(|&earlier| self.is_at_hand(earlier, depth - 1))
            }
        }
    }
}
