//! Finds the stretches of a function that can be traced, and plans each.
//!
//! A region begins in front of a loop and ends after the same or a later loop at that depth. The largest is tried
//! first. If it fails, its last loops are left out, and then the search goes on further along and further inside.

use std::hash::BuildHasher;

use insitu_codegen::ir::{BasicBlock, Effect, Function, Opcode, Value};
use insitu_codegen::processor::Processor;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::budget::Budget;
use crate::loops::{Level, Loops};
use crate::overlaps::guards;
use crate::plan::{Room, Tiling, plans};
use crate::refusal::{Reason, Refusal};
use crate::tile::{Extent, Flow};
use crate::trace::{Base, Event, Export, Overlap, Stop, Trace, trace};

/// How many ends of one trace are planned.
const MOST_ENDS: usize = 3;

/// The fewest stores that must mix two elements, one of them an earlier result that goes into other stores too, for
/// a region to be a transform. Loops that work element by element have none.
const LEAST_MIXING_STORES: usize = 8;

/// The share of the original's instructions that a plan may execute, by the estimate.
const MOST_SHARE: f64 = 0.95;

/// What an instruction of the original is taken to occupy, in bytes.
const BYTES_PER_INSTRUCTION: usize = 2;

/// What making the flow of one event costs of the budget.
const EVENT_WORK: usize = 6;

/// A stretch of a function with the plans for it.
pub struct Region {
    /// Its first instruction.
    pub start: Value,
    pub stop: Stop,
    pub bases: Vec<Base>,
    pub extents: Vec<Extent>,
    pub outers: Vec<(Value, u32)>,
    /// The overlaps that must be ruled out at run time.
    pub guards: Vec<Overlap>,
    /// Its instructions, with the values of those that need no computing.
    pub defined: Vec<(Value, Option<Export>)>,
    /// Its blocks, with how often each successor is taken.
    pub blocks: Vec<(BasicBlock, Vec<u32>)>,
    /// The elements that it leaves changed.
    pub elements: usize,
    /// The code that goes with the original loops, unless they stay for when an overlap test fails.
    freed_bytes: usize,
    /// The best first.
    pub plans: Vec<Tiling>,
}

impl Region {
    /// The constant tables that it reads.
    pub fn tables(&self) -> impl Iterator<Item = Value> {
        self.bases.iter().map(|base| base.root).filter(|root| root.is_constant_table())
    }
}

/// The outcome of planning each flow so far, by a hash of the problem. Equal nests are planned once.
pub type KnownPlans = FxHashMap<u64, Result<Vec<Tiling>, Reason>>;

/// Searches one function.
pub struct Finder<'a> {
    pub function: Function,
    pub loops: &'a Loops,
    pub processor: &'a Processor,
    /// The instructions of helpers, which take no room in the function as it was.
    pub inlined: &'a FxHashSet<Value>,
    pub budget: &'a Budget,
    pub known_plans: &'a mut KnownPlans,
    /// The bytes by which the function may still grow.
    pub bytes: usize,
    pub refusals: Vec<Refusal>,
}

impl Finder<'_> {
    /// The regions in their order, and a refusal for each likely transform that is in none.
    pub fn find(mut self) -> (Vec<Region>, Vec<Refusal>) {
        let mut regions = Vec::new();
        // The instructions that belong to a region, and those from which a trace would find nothing new.
        let (mut taken, mut fruitless) = (FxHashSet::default(), FxHashSet::default());
        // The vectoriser's loops for overlapping arrays hardly ever run, so no region begins in them. A block is
        // usual if the entry reaches it without an edge that a failed overlap test takes.
        let mut usual = FxHashSet::from_iter([self.function.blocks()[0]]);
        let mut unusual_edges = FxHashSet::default();
        for block in self.function.reverse_postorder() {
            if !usual.contains(&block) {
                continue;
            }
            for start in starts(block, &taken) {
                if fruitless.contains(&start) {
                    continue;
                }
                let trace = trace(start, self.loops, self.processor, self.budget);
                for (other, counts) in &trace.blocks {
                    if !trace.overlaps.is_empty() && self.loops.level(*other, block) == Level::Same {
                        unusual_edges.extend(edges_not_taken(*other, counts));
                    }
                }
                fruitless.extend(self.repeating_starts(start, block, &trace));
                if let Some(region) = self.region(start, block, &trace, &taken) {
                    taken.extend(region.defined.iter().map(|&(instruction, _)| instruction));
                    let passed = &region.blocks[..region.blocks.len() - 1];
                    taken.extend(passed.iter().filter_map(|(block, _)| block.terminator()));
                    let growth = region.plans[0].estimate.bytes().saturating_sub(region.freed_bytes);
                    self.bytes = self.bytes.saturating_sub(growth);
                    regions.push(region);
                    break;
                }
            }
            for next in block.successors() {
                if !unusual_edges.contains(&(block, next)) {
                    usual.insert(next);
                }
            }
        }
        let refusals = self.notable_refusals(&regions);
        (regions, refusals)
    }

    /// The starts that a trace passed before anything happened. Theirs would only repeat it.
    fn repeating_starts(&self, start: Value, first: BasicBlock, trace: &Trace) -> Vec<Value> {
        if !trace.blocks.iter().any(|&(block, _)| self.loops.level(block, first) == Level::Inner) {
            return Vec::new();
        }
        let idle = trace.stops.iter().filter(|stop| stop.events == 0 && stop.at != start);
        idle.filter_map(|stop| stop.at.block()?.terminator()).collect()
    }

    /// The first refusal in each nest that looks like a transform and has no region. The rest would be noise.
    fn notable_refusals(mut self, regions: &[Region]) -> Vec<Refusal> {
        let nest_of = |refusal: &Refusal| self.loops.nest(refusal.at.block()?);
        let mut unexplained = self.loops.likely_transforms(self.function);
        // What was planned is a transform, whatever it looks like.
        let planned =
            self.refusals.iter().find(|it| matches!(it.reason, Reason::Growth(_) | Reason::Section));
        unexplained.extend(planned.and_then(nest_of));
        for (block, _) in regions.iter().flat_map(|region| &region.blocks) {
            if let Some(nest) = self.loops.nest(*block) {
                unexplained.remove(&nest);
            }
        }
        self.refusals.retain(|refusal| nest_of(refusal).is_some_and(|nest| unexplained.remove(&nest)));
        self.refusals
    }

    /// The longest stretch of a trace for which there is a plan.
    fn region(
        &mut self,
        start: Value,
        first: BasicBlock,
        trace: &Trace,
        taken: &FxHashSet<Value>,
    ) -> Option<Region> {
        self.refusals.extend(trace.obstacle.clone());
        let in_loops: Vec<bool> =
            trace.blocks.iter().map(|&(block, _)| self.loops.level(block, first) == Level::Inner).collect();
        for stop in ends(start, trace, &in_loops, taken) {
            let reason = match self.plan(start, trace, stop) {
                Ok(region) => return Some(region),
                Err(reason) => reason,
            };
            for ((block, _), &is_in_loop) in trace.blocks[..stop.blocks].iter().zip(&in_loops) {
                if is_in_loop && let Some(at) = block.terminator() {
                    self.refusals.push(Refusal { reason: reason.clone(), at });
                }
            }
        }
        None
    }

    fn plan(&mut self, start: Value, trace: &Trace, stop: Stop) -> Result<Region, Reason> {
        let events = &trace.events[..stop.events];
        if !reads_own_results(events) {
            return Err(Reason::NoGain);
        }
        let dead = dead_bases(trace, events, stop.at);
        self.budget.spend(EVENT_WORK * events.len());
        let flow = Flow::new(trace, events, &dead, self.processor.word)?;
        let mixes = |&&id: &&u32| {
            let data = || {
                flow[id].inputs.iter().filter(|&&input| flow.holds_data[flow[input].address.base as usize])
            };
            data().count() >= 2
                && data().any(|&input| flow[input].value.is_some() && flow[input].readers.len() >= 2)
        };
        if flow.stores.iter().filter(mixes).count() < LEAST_MIXING_STORES {
            return Err(Reason::NoGain);
        }
        let mut region = Region {
            start,
            stop,
            guards: guards(start, &trace.bases, &flow.extents, &trace.overlaps[..stop.overlaps])?,
            bases: trace.bases.clone(),
            extents: flow.extents.clone(),
            outers: trace.outers.clone(),
            defined: defined(trace, &stop),
            blocks: trace.blocks[..stop.blocks].to_vec(),
            elements: flow.versions.iter().filter(|version| version.is_final).count(),
            freed_bytes: 0,
            plans: Vec::new(),
        };
        let own = region
            .defined
            .iter()
            .filter(|(each, _)| region.guards.is_empty() && !self.inlined.contains(each));
        region.freed_bytes = BYTES_PER_INSTRUCTION * own.count();
        let freed = region.freed_bytes;
        // Code in a section of its own may run while the rest of memory cannot be read, as when flash is erased.
        let allows_tables = !self.function.as_value().is_placed() || region.tables().next().is_some();
        let room = Room { bytes: self.bytes.saturating_add(freed), allows_tables };
        let problem = FxBuildHasher.hash_one((&flow.graph, events, &dead, self.processor, room));
        let planned = self
            .known_plans
            .entry(problem)
            .or_insert_with(|| plans(&flow, self.processor, room, self.budget));
        region.plans = planned.clone().map_err(|reason| match reason {
            Reason::Growth(needed) => Reason::Growth(needed - freed),
            other => other,
        })?;
        region.plans.retain(|plan| plan.estimate.executed() <= MOST_SHARE * stop.instructions as f64);
        if region.plans.is_empty() { Err(Reason::NoGain) } else { Ok(region) }
    }
}

/// The edges out of a block that a trace decided against, given how often it took each.
fn edges_not_taken(from: BasicBlock, counts: &[u32]) -> Vec<(BasicBlock, BasicBlock)> {
    let successors = from.successors();
    let chosen = counts.iter().position(|&count| count > 0).map(|index| successors[index]);
    successors
        .into_iter()
        .filter(|&to| chosen.is_some_and(|chosen| chosen != to))
        .map(|to| (from, to))
        .collect()
}

/// Where traces from a block begin: with its last run of plain accesses if that writes, and at its end.
fn starts(block: BasicBlock, taken: &FxHashSet<Value>) -> Vec<Value> {
    let mut instructions = block.instructions();
    let Some(last) =
        instructions.pop().filter(|last| !taken.contains(last) && !block.successors().is_empty())
    else {
        return Vec::new();
    };
    let is_bulk = |each: Value| each.intrinsic().is_some_and(|name| name.starts_with("llvm.mem"));
    let is_plain = |&&each: &&Value| {
        let loads_pointer = each.is(Opcode::Load) && each.ty().is_pointer();
        !taken.contains(&each) && !loads_pointer && (each.effect() != Effect::Barrier || is_bulk(each))
    };
    let accesses: Vec<Value> = instructions
        .iter()
        .rev()
        .take_while(is_plain)
        .copied()
        .filter(|&each| each.is_simple_access() || is_bulk(each))
        .collect();
    let writes = accesses.iter().any(|each| !each.is(Opcode::Load));
    accesses.last().copied().filter(|_| writes).into_iter().chain([last]).collect()
}

/// Where a region may end, the latest first: at the last possible stop, and then at the first one after each loop.
/// `in_loops` says for each block of the trace whether it lies in a loop that the trace entered.
fn ends(start: Value, trace: &Trace, in_loops: &[bool], taken: &FxHashSet<Value>) -> Vec<Stop> {
    let mut counts = vec![0];
    for &is_in_loop in in_loops {
        counts.push(counts[counts.len() - 1] + usize::from(is_in_loop));
    }
    let loop_blocks_before = |stop: &Stop| counts[stop.blocks];
    let is_possible = |stop: &&Stop| {
        let defined = defined(trace, stop);
        defined.iter().all(|(each, _)| !taken.contains(each)) && exported(&defined, start, stop.at).is_some()
    };
    let mut ends: Vec<Stop> = Vec::new();
    for after_loop in trace.stops.chunk_by(|a, b| loop_blocks_before(a) == loop_blocks_before(b)).rev() {
        if loop_blocks_before(&after_loop[0]) == 0 || ends.len() >= MOST_ENDS {
            break;
        }
        if ends.is_empty() {
            ends.extend(after_loop.iter().rev().take(MOST_ENDS).find(is_possible));
        }
        ends.extend(after_loop.iter().take(MOST_ENDS).find(is_possible));
        ends.dedup_by_key(|stop| stop.events);
    }
    ends
}

/// The instructions that ran before a stop.
fn defined(trace: &Trace, stop: &Stop) -> Vec<(Value, Option<Export>)> {
    let instructions = trace.blocks[..stop.blocks].iter().flat_map(|(block, _)| block.instructions());
    let before = instructions.take_while(|&instruction| instruction != stop.at);
    before.filter_map(|instruction| Some((instruction, *trace.results.get(&instruction)?))).collect()
}

/// Of the instructions between `start` and `end`, those whose values are used afterwards, each after its operands.
/// They are constants, addresses, or pure functions of earlier values; otherwise the result is `None`.
pub fn exported(
    defined: &[(Value, Option<Export>)],
    start: Value,
    end: Value,
) -> Option<Vec<(Value, Option<Export>)>> {
    let (first, last) = (start.block()?, end.block()?);
    let (mut later, mut pending) = (FxHashSet::default(), last.successors());
    while let Some(block) = pending.pop() {
        if block != first && later.insert(block) {
            pending.extend(block.successors());
        }
    }
    let rest: FxHashSet<Value> = std::iter::successors(Some(end), |each| each.next()).collect();
    let uses_later = |user: Value, value: Value| match user.is(Opcode::Phi) {
        true => user
            .incoming()
            .iter()
            .any(|&(used, from)| used == value && (from == last || later.contains(&from))),
        false => rest.contains(&user) || user.block().is_some_and(|block| later.contains(&block)),
    };
    let exports: FxHashMap<Value, Option<Export>> = defined.iter().copied().collect();
    let (mut needed, mut found) = (FxHashSet::default(), Vec::new());
    for &(value, export) in defined.iter().rev() {
        if needed.contains(&value) || value.users().any(|user| uses_later(user, value)) {
            if export.is_none() {
                // An operand that is known only by its last value may have had another when this one was computed.
                let is_fixed = |operand: Value| exports.get(&operand).is_none_or(Option::is_none);
                if !value.is_pure() || !value.operands().all(is_fixed) {
                    return None;
                }
                needed.extend(value.operands());
            }
            found.push((value, export));
        }
    }
    found.reverse();
    Some(found)
}

/// Whether there are two layers at all, which is much cheaper to tell than what they are.
fn reads_own_results(events: &[Event]) -> bool {
    let mut written = FxHashSet::default();
    events.iter().any(|event| match *event {
        Event::Store(place, _) => {
            written.insert(place.address);
            false
        }
        Event::Load(place, _) => written.contains(&place.address),
        Event::Copy { .. } => !written.is_empty(),
        Event::Fill(..) | Event::Discard(_) => false,
    })
}

/// The local variables that nothing reads after these events.
fn dead_bases(trace: &Trace, events: &[Event], next: Value) -> Vec<u32> {
    let root = |base: u32| trace.bases[base as usize].root;
    let mut ended = FxHashSet::default();
    for event in events {
        match *event {
            Event::Discard(base) => _ = ended.insert(root(base)),
            Event::Store(to, _) | Event::Fill(to, _) | Event::Copy { to, .. } => {
                _ = ended.remove(&root(to.address.base))
            }
            Event::Load(..) => {}
        }
    }
    let is_dead = |&base: &u32| {
        root(base).is(Opcode::Alloca) && (next.is(Opcode::Return) || ended.contains(&root(base)))
    };
    (0..trace.bases.len() as u32).filter(is_dead).collect()
}
