//! Finds the stretches of a function that can be traced, and plans each.
//!
//! A region begins in front of a loop and ends after the same or a later loop at that depth. The largest is tried
//! first. If it fails, its last loops are left out, and then the search goes on further along and further inside.

use insitu_codegen::ir::{BasicBlock, Effect, Function, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::loops::{Level, Loops};
use crate::overlaps::guards;
use crate::plan::{Plan, plans};
use crate::processor::Processor;
use crate::refusal::{Reason, Refusal};
use crate::tile::{Extent, Flow};
use crate::trace::{Base, Event, Export, Limits, Overlap, Stop, Trace, trace};

/// The most lanes that one trace computes, which is enough for 4,096 complex points, and the most for a function.
const MOST_WORK: usize = 2_500_000;
const MOST_WORK_IN_FUNCTION: usize = 3 * MOST_WORK;

/// How many ends of one trace are planned.
const MOST_ENDS: usize = 3;

/// The fewest stores that must mix two elements, one of them an earlier result that goes into other stores too, for
/// a region to be a transform. Loops that work element by element have none.
const LEAST_MIXING_STORES: usize = 8;

/// The share of the original's instructions that a plan may execute, by the estimate.
const MOST_SHARE: f64 = 0.95;

/// What an instruction of the original is taken to occupy, in bytes.
const BYTES_PER_INSTRUCTION: usize = 2;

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
    /// The cells that it leaves changed.
    pub cells: usize,
    /// The code that goes with the original loops, unless they stay for when an overlap test fails.
    freed_bytes: usize,
    /// The best first.
    pub plans: Vec<Plan>,
}

/// The regions of a function in their order, and a refusal for each likely transform that is in none.
/// The instructions in `inlined` take no room in the function as it was.
pub fn find(
    function: Function,
    processor: &Processor,
    mut bytes: usize,
    inlined: &FxHashSet<Value>,
) -> (Vec<Region>, Vec<Refusal>) {
    let loops = Loops::new(function);
    let mut finder = Finder { loops: &loops, processor, inlined, refusals: Vec::new() };
    let mut limits = Limits { each: MOST_WORK, left: MOST_WORK_IN_FUNCTION };
    let (mut regions, mut taken, mut tried) =
        (Vec::<Region>::new(), FxHashSet::default(), FxHashSet::default());
    // The vectoriser's loops for overlapping arrays hardly ever run, so no region begins in them.
    let (mut usual, mut unusual_edges) = (FxHashSet::from_iter([function.blocks()[0]]), FxHashSet::default());
    for block in function.reverse_postorder() {
        if !usual.contains(&block) {
            continue;
        }
        for start in starts(block, &taken) {
            if tried.contains(&start) || limits.left == 0 {
                continue;
            }
            let trace = trace(start, &loops, processor, &mut limits);
            if !trace.overlaps.is_empty() {
                let own = trace.blocks.iter().filter(|(other, _)| loops.level(*other, block) == Level::Same);
                unusual_edges.extend(own.flat_map(|(from, counts)| edges_not_taken(*from, counts)));
            }
            // A start that this trace passed before anything happened would only repeat it.
            let idle = trace
                .stops
                .iter()
                .filter(|stop| stop.events == 0 && stop.at != start)
                .filter_map(|stop| stop.at.block());
            let has_loop = trace.blocks.iter().any(|&(other, _)| loops.level(other, block) == Level::Inner);
            tried.extend(idle.filter(|_| has_loop).filter_map(BasicBlock::terminator));
            if let Some(region) = finder.region(start, &trace, &taken, bytes) {
                taken.extend(region.defined.iter().map(|&(instruction, _)| instruction));
                let passed = &region.blocks[..region.blocks.len() - 1];
                taken.extend(passed.iter().filter_map(|(block, _)| block.terminator()));
                bytes =
                    bytes.saturating_sub(region.plans[0].estimate.bytes().saturating_sub(region.freed_bytes));
                regions.push(region);
                break;
            }
        }
        usual.extend(block.successors().into_iter().filter(|&next| !unusual_edges.contains(&(block, next))));
    }
    let nest_of = |refusal: &Refusal| refusal.at.block().and_then(|block| loops.nest(block));
    let mut open = loops.likely_transforms(function);
    // What was planned is a transform, whatever it looks like.
    let too_large = finder.refusals.iter().filter(|refusal| matches!(refusal.reason, Reason::Growth(_)));
    open.extend(too_large.take(1).filter_map(nest_of));
    for (block, _) in regions.iter().flat_map(|region| &region.blocks) {
        loops.nest(*block).map(|nest| open.remove(&nest));
    }
    finder.refusals.retain(|refusal| nest_of(refusal).is_some_and(|nest| open.remove(&nest)));
    (regions, finder.refusals)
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

struct Finder<'a> {
    loops: &'a Loops,
    processor: &'a Processor,
    inlined: &'a FxHashSet<Value>,
    refusals: Vec<Refusal>,
}

impl Finder<'_> {
    fn region(
        &mut self,
        start: Value,
        trace: &Trace,
        taken: &FxHashSet<Value>,
        bytes: usize,
    ) -> Option<Region> {
        let first = start.block()?;
        self.refusals.extend(trace.obstacle.clone());
        let is_inner = |&(block, _): &(BasicBlock, _)| self.loops.level(block, first) == Level::Inner;
        let count = |so_far: &mut usize, block| {
            *so_far += usize::from(is_inner(block));
            Some(*so_far)
        };
        let counts: Vec<usize> = trace.blocks.iter().scan(0, count).collect();
        let inner_blocks = |stop: &Stop| counts[stop.blocks - 1];
        let mut ends: Vec<&Stop> = Vec::new();
        // The last possible end, and then the first one after each loop.
        for after_loop in trace.stops.chunk_by(|a, b| inner_blocks(a) == inner_blocks(b)).rev() {
            if inner_blocks(&after_loop[0]) == 0 || ends.len() >= MOST_ENDS {
                break;
            }
            let is_possible = |stop: &&Stop| {
                let defined = defined(trace, stop);
                defined.iter().all(|(each, _)| !taken.contains(each))
                    && exported(&defined, start, stop.at).is_some()
            };
            if ends.is_empty() {
                ends.extend(after_loop.iter().rev().take(MOST_ENDS).find(is_possible));
            }
            ends.extend(after_loop.iter().take(MOST_ENDS).find(is_possible));
            ends.dedup_by_key(|stop| stop.events);
        }
        ends.into_iter().find_map(|stop| {
            let planned = self.plan(start, trace, *stop, bytes);
            let inside = trace.blocks[..stop.blocks].iter().filter(|block| is_inner(block));
            let places = inside.filter_map(|(block, _)| block.terminator());
            planned
                .map_err(|reason| {
                    self.refusals.extend(places.map(|at| Refusal { reason: reason.clone(), at }))
                })
                .ok()
        })
    }

    fn plan(&self, start: Value, trace: &Trace, stop: Stop, bytes: usize) -> Result<Region, Reason> {
        let events = &trace.events[..stop.events];
        if !reads_own_results(events) {
            return Err(Reason::NoGain);
        }
        let flow = Flow::new(trace, events, &dead_bases(trace, events, stop.at), self.processor.word)?;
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
            cells: flow.versions.iter().filter(|version| version.is_final).count(),
            freed_bytes: 0,
            plans: Vec::new(),
        };
        let own = region
            .defined
            .iter()
            .filter(|(each, _)| region.guards.is_empty() && !self.inlined.contains(each));
        region.freed_bytes = BYTES_PER_INSTRUCTION * own.count();
        let freed = region.freed_bytes;
        region.plans =
            plans(&flow, self.processor, bytes.saturating_add(freed)).map_err(|reason| match reason {
                Reason::Growth(needed) => Reason::Growth(needed - freed),
                other => other,
            })?;
        region.plans.retain(|plan| plan.estimate.executed() <= MOST_SHARE * stop.instructions as f64);
        if region.plans.is_empty() { Err(Reason::NoGain) } else { Ok(region) }
    }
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
                (value.is_pure() && value.operands().all(is_fixed)).then_some(())?;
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
