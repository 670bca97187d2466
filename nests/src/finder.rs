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
use crate::plan::{Room, Tiling, plans};
use crate::refusal::{Reason, Refusal};
use crate::region::{Region, ends};
use crate::sizes;
use crate::trace::{Stop, Trace, trace};

/// The share of the original's instructions that a plan may execute, by the estimate.
const MOST_SHARE: f64 = 0.95;

/// What an instruction of the original is taken to occupy, in bytes.
const BYTES_PER_INSTRUCTION: usize = 2;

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
    pub budget_of_sizes: &'a Budget,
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
                if fruitless.contains(&start) && sizes::parameters_behind(self.loops, start).is_none() {
                    continue;
                }
                let trace = trace(start, self.loops, self.processor, self.budget, None);
                for (other, counts) in &trace.blocks {
                    if !trace.overlaps.is_empty() && self.loops.level(*other, block) == Level::Same {
                        unusual_edges.extend(edges_not_taken(*other, counts));
                    }
                }
                fruitless.extend(self.repeating_starts(start, block, &trace));
                let region = self.region(start, block, &trace, &taken);
                if let Some(region) = region.or_else(|| self.region_of_any_size(start, block, &taken)) {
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

    fn room(&self, region: &Region, freed: usize) -> Room {
        // Code in a section of its own may run while the rest of memory cannot be read, as when flash is erased.
        let allows_tables = !self.function.as_value().is_placed() || region.tables().next().is_some();
        Room { bytes: self.bytes.saturating_add(freed), allows_tables }
    }

    /// The region of the nest behind `block`, if its size is a run-time value.
    fn region_of_any_size(
        &mut self,
        start: Value,
        block: BasicBlock,
        taken: &FxHashSet<Value>,
    ) -> Option<Region> {
        let parameters = sizes::parameters_behind(self.loops, start)?;
        let search = sizes::Search {
            start,
            loops: self.loops,
            processor: self.processor,
            budget: self.budget_of_sizes,
            taken,
        };
        let found = search.region(&parameters, &|region| self.room(region, 0)).and_then(|region| {
            if gains(&region.plans[0], &region.stop) {
                Ok(region)
            } else {
                Err(Refusal { reason: Reason::NoGain, at: start })
            }
        });
        // This knows better than the traces that had no size, so it comes first.
        let at = block.successors()[0].terminator()?;
        found
            .map_err(|refusal| {
                self.refusals
                    .insert(0, Refusal { at: self.inside(refusal.at, block).unwrap_or(at), ..refusal })
            })
            .ok()
    }

    fn inside(&self, instruction: Value, start: BasicBlock) -> Option<Value> {
        (self.loops.level(instruction.block()?, start) == Level::Inner).then_some(instruction)
    }

    fn plan(&mut self, start: Value, trace: &Trace, stop: Stop) -> Result<Region, Reason> {
        let (mut region, flow) = Region::new(start, trace, stop, self.processor, self.budget)?;
        let own = region
            .defined
            .iter()
            .filter(|(each, _)| region.guards.is_empty() && !self.inlined.contains(each));
        region.freed_bytes = BYTES_PER_INSTRUCTION * own.count();
        let freed = region.freed_bytes;
        let room = self.room(&region, freed);
        let finals: Vec<bool> = flow.versions.iter().map(|version| version.is_final).collect();
        let problem =
            FxBuildHasher.hash_one((&flow.graph, &trace.events[..stop.events], finals, self.processor, room));
        let planned = self
            .known_plans
            .entry(problem)
            .or_insert_with(|| plans(&flow, self.processor, room, self.budget));
        region.plans = planned.clone().map_err(|reason| match reason {
            Reason::Growth(needed) => Reason::Growth(needed - freed),
            other => other,
        })?;
        region.plans.retain(|plan| gains(plan, &stop));
        if region.plans.is_empty() { Err(Reason::NoGain) } else { Ok(region) }
    }
}

fn gains(plan: &Tiling, stop: &Stop) -> bool {
    plan.estimate.executed() <= MOST_SHARE * stop.instructions as f64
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
