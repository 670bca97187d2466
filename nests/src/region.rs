//! A stretch of a function that a trace has run through: where it may end, and what it does to memory.

use insitu_codegen::ir::{BasicBlock, Opcode, Value};
use insitu_codegen::processor::Processor;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::budget::Budget;
use crate::dispatch::Dispatch;
use crate::overlaps::guards;
use crate::plan::Tiling;
use crate::refusal::Reason;
use crate::tile::{Extent, Flow};
use crate::trace::{Base, Event, Export, Overlap, Stop, Trace};

/// How many ends of one trace are planned.
const MOST_ENDS: usize = 3;

/// The fewest stores that must mix two elements, one of them an earlier result that goes into other stores too, for
/// a region to be a transform. Loops that work element by element have none.
const LEAST_MIXING_STORES: usize = 8;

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
    pub freed_bytes: usize,
    /// The best first.
    pub plans: Vec<Tiling>,
    /// The code for all sizes, if the size is known only at run time. All else then describes a typical one.
    pub dispatch: Option<Dispatch>,
}

impl Region {
    /// The region from `start` to `stop`, as yet without plans, if it is a transform.
    pub fn new(
        start: Value,
        trace: &Trace,
        stop: Stop,
        processor: &Processor,
        budget: &Budget,
    ) -> Result<(Region, Flow), Reason> {
        let events = &trace.events[..stop.events];
        if !reads_own_results(events) {
            return Err(Reason::NoGain);
        }
        let dead = dead_bases(trace, events, stop.at);
        budget.spend(EVENT_WORK * events.len());
        let flow = Flow::new(trace, events, &dead, processor.word)?;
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
        let region = Region {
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
            dispatch: None,
        };
        Ok((region, flow))
    }

    /// The constant tables that it reads.
    pub fn tables(&self) -> impl Iterator<Item = Value> {
        self.bases.iter().map(|base| base.root).filter(|root| root.is_constant_table())
    }
}

/// Where a region may end, the latest first: at the last possible stop, and then at the first one after each loop.
/// `in_loops` says for each block of the trace whether it lies in a loop that the trace entered.
pub fn ends(start: Value, trace: &Trace, in_loops: &[bool], taken: &FxHashSet<Value>) -> Vec<Stop> {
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
