//! Takes the functions of one module through all stages, and keeps what they share: the budget, plans and tables.

use insitu_codegen::ir::{BasicBlock, Function, FunctionClone, Opcode, Value};
use insitu_codegen::processor::Processor;
use insitu_codegen::target::Target;
use rustc_hash::FxHashSet;

use crate::budget::Budget;
use crate::dispatch::Dispatch;
use crate::emit::{Lifetimes, Mapping, Site, Tables, is_marker};
use crate::finder::{Finder, KnownPlans};
use crate::helpers::{helper_calls, inline_calls};
use crate::loops::{Loops, may_hold_transform};
use crate::plan::Tiling;
use crate::region::Region;
use crate::{Candidate, Merged, Nest, Pass, Proof, Reason, Refusal, passes};

/// The most candidates for a function.
const MOST_CANDIDATES: usize = 3;

/// The mark on the terminators of a merged region's blocks.
const SETTLED: &str = "insitu.settled";

/// Internal: whether a block belongs to the loops of a merged nest, or to the code that remains behind its overlap tests.
pub fn is_settled(block: BasicBlock) -> bool {
    block.terminator().is_some_and(|last| last.has_mark(SETTLED))
}

/// Internal: takes those marks out of a finished function.
pub fn unsettle(function: Function) {
    for last in function.blocks().into_iter().filter_map(BasicBlock::terminator) {
        last.set_mark(SETTLED, false);
    }
}

/// Internal: a refusal for each likely transform of a function that is not tried at all.
pub fn refuse_all(function: Function, reason: &Reason) -> Vec<Refusal> {
    if !may_hold_transform(function) {
        return Vec::new();
    }
    let headers = Loops::new(function).likely_transforms(function);
    let starts = function.blocks().into_iter().filter(|block| headers.contains(block));
    starts.filter_map(BasicBlock::terminator).map(|at| Refusal { reason: reason.clone(), at }).collect()
}

/// The refusal of a function that calls itself, and mixes elements in a loop.
fn refuse_recursion(function: Function) -> Option<Refusal> {
    let at = function.instructions().find(|each| each.callee() == Some(function))?;
    may_hold_transform(function).then_some(Refusal { reason: Reason::Recursion, at })
}

/// Internal: merges nests in the functions of one module. Drop it after every candidate has been dropped or adopted.
pub struct Merger<'a> {
    target: &'a Target,
    budget: Budget,
    budget_of_sizes: Budget,
    /// Whether the present function's candidates serve run-time sizes.
    has_sizes: bool,
    known_plans: KnownPlans,
    tables: Tables,
}

/// A clone of a function with helpers inlined, and its regions.
struct Search {
    reference: FunctionClone,
    helpers: Vec<Function>,
    regions: Vec<Region>,
    refusals: Vec<Refusal>,
}

impl<'a> Merger<'a> {
    /// A merger for a module that is compiled for `target`.
    pub fn new(target: &'a Target) -> Self {
        Merger {
            target,
            budget: Budget::new(),
            budget_of_sizes: Budget::of_sizes(),
            has_sizes: false,
            known_plans: KnownPlans::default(),
            tables: Tables::default(),
        }
    }

    pub(crate) fn into_tables(self) -> Tables {
        self.tables
    }

    /// Goes on to the next function. One that `is_asked_for` does not depend on what the others have spent.
    pub fn begin(&mut self, function: Function, is_asked_for: bool) {
        let instructions = function.instructions().count();
        self.budget.open(instructions, is_asked_for);
        self.budget_of_sizes.open(instructions, is_asked_for);
        self.has_sizes = false;
    }

    /// Ends a function whose nests stay as they were, after trials of so many instructions.
    pub fn lost(&mut self, compiled: f64) {
        let (of_sizes, of_constants) = if self.has_sizes { (compiled, 0.0) } else { (0.0, compiled) };
        self.budget.close_with_loss(of_constants);
        self.budget_of_sizes.close_with_loss(of_sizes);
    }

    /// Ends a function whose nests are merged.
    pub fn won(&mut self) {
        self.budget.refund();
        self.budget_of_sizes.refund();
    }

    /// As [`merge`](crate::merge), but the candidates have not been checked yet.
    pub fn merge(&mut self, function: Function, processor: &Processor, growth: usize) -> Merged {
        let Some(Search { reference, helpers, regions, refusals }) = self.search(function, processor, growth)
        else {
            return Merged::default();
        };
        let mut merged =
            Merged { refusals, inlines_helpers: !helpers.is_empty(), helpers, ..Merged::default() };
        if regions.is_empty()
            && let Some(refusal) = refuse_recursion(function)
        {
            merged.refusals = vec![refusal];
        }
        for region in &regions {
            Mapping::new(*reference, *reference).weigh_branches(region);
            self.tables.0.extend(region.tables());
            if let Some(dispatch) = &region.dispatch {
                self.has_sizes = true;
                merged
                    .size_arguments
                    .extend(reference.arguments().iter().position(|&it| it == dispatch.parameter));
            }
            merged.sizes.push(region.dispatch.as_ref().map(Dispatch::elements).unwrap_or_default());
        }
        let count = regions.iter().map(|region| region.plans.len()).max().unwrap_or(0);
        for rank in 0..count.min(MOST_CANDIDATES) {
            let plans =
                regions.iter().map(|region| (region, region.plans.get(rank).unwrap_or(&region.plans[0])));
            match candidate(*reference, &plans.collect::<Vec<_>>(), processor, &mut self.tables) {
                Ok(Some((candidate, proof))) => {
                    merged.candidates.push(candidate);
                    merged.proofs.push(proof);
                }
                Ok(None) => {}
                Err(fault) => merged.faults.push(fault),
            }
        }
        merged.reference = Some(reference);
        merged
    }

    fn search(&mut self, function: Function, processor: &Processor, growth: usize) -> Option<Search> {
        let mut calls = helper_calls(function, self.target);
        // A helper stays inlined only if it is merged. So the search is repeated without those that were not.
        loop {
            // LLVM's passes may crash on a function that its verifier rejects.
            if calls.is_empty() && !may_hold_transform(function)
                || !function.can_clone()
                || function.verify().is_err()
            {
                return None;
            }
            let reference = function.clone_function();
            let bodies = inline_calls(*reference, &calls);
            reference.run_passes("loop-simplify", None).ok()?;
            let finder = Finder {
                function: *reference,
                loops: &Loops::new(*reference),
                processor,
                inlined: &bodies.iter().flat_map(|body| &body.instructions).copied().collect(),
                budget: &self.budget,
                budget_of_sizes: &self.budget_of_sizes,
                known_plans: &mut self.known_plans,
                bytes: growth,
                refusals: Vec::new(),
            };
            let (regions, refusals) = finder.find();
            let traced: FxHashSet<Value> =
                regions.iter().flat_map(|region| &region.defined).map(|&(each, _)| each).collect();
            let mut is_merged =
                bodies.iter().map(|body| body.instructions.iter().any(|each| traced.contains(each)));
            let all = calls.len();
            calls.retain(|_| is_merged.next() == Some(true));
            if regions.is_empty() || calls.len() == all {
                let helpers = bodies.iter().map(|body| body.helper).collect();
                return Some(Search { reference, helpers, regions, refusals });
            }
        }
    }
}

fn candidate(
    reference: Function,
    plans: &[(&Region, &Tiling)],
    processor: &Processor,
    tables: &mut Tables,
) -> Result<Option<(Candidate, Proof)>, String> {
    let nests = plans.iter().map(|(region, plan)| describe(region, plan)).collect();
    let candidate = Candidate { function: reference.clone_function(), nests };
    let clone = *candidate.function;
    let mapping = Mapping::new(reference, clone);
    let sites: Vec<Site> = plans.iter().map(|(region, _)| Site::new(region, &mapping)).collect();
    let mut proof = Proof::default();
    // A later region may use values of an earlier one, which must then be among those that the earlier exports.
    for (site, (region, plan)) in sites.iter().zip(plans).rev() {
        if site.emit(region, plan, &mapping, processor, tables).is_none() {
            return Ok(None);
        }
        let parameter = region.dispatch.as_ref().map(|dispatch| mapping.of(dispatch.parameter));
        proof.claim(clone, site, parameter, processor.fuses);
    }
    for site in &sites {
        for last in site.settled_blocks().into_iter().filter_map(BasicBlock::terminator) {
            last.set_mark(SETTLED, true);
        }
    }
    let unmarked = plans.iter().flat_map(|(region, _)| Lifetimes::new(region).unmarked);
    let unmarked: FxHashSet<Value> = unmarked.map(|variable| mapping.of(variable)).collect();
    let markers: Vec<Value> =
        clone.instructions().filter(|&each| is_marker(each) && unmarked.contains(&each.operand(0))).collect();
    markers.into_iter().for_each(Value::erase);
    clone.remove_unreachable_blocks();
    clone.sweep();
    clone.verify().map_err(|complaint| format!("a merged nest is not valid IR: {}", complaint.trim()))?;
    Ok(Some((candidate, proof)))
}

fn describe(region: &Region, plan: &Tiling) -> Nest {
    let pass = |pass: &std::rc::Rc<passes::Pass>| Pass {
        layers: pass.layers.end() + 1 - pass.layers.start(),
        tiles: pass.tiles,
        cells: pass.elements,
        lanes: pass.sweeps.iter().map(|sweep| sweep.kernel.lanes).max().unwrap_or(1),
    };
    Nest {
        location: region
            .defined
            .iter()
            .filter(|(each, _)| each.is(Opcode::Store))
            .find_map(|(store, _)| store.location()),
        cells: region.elements,
        overlap_tests: region.guards.len(),
        instructions_before: region.stop.instructions,
        instructions_after: plan.estimate.executed() as u64,
        table_bytes: plan.estimate.table_bytes,
        passes: plan.passes.iter().map(pass).collect(),
    }
}
