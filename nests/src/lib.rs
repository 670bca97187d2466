//! Merges the layers of transforms that are written as loop nests.
//!
//! An NTT, FFT or Walsh transform of fixed size is usually written a layer at a time, so that each layer loads and
//! stores every element. [`merge`] gives clones of a function that load a few elements, take them through several
//! layers in registers and store them again. The operations are the same, and so are the bits.
//!
//! | stage | module | result |
//! |---|---|---|
//! | trace | `trace`, `region` | the loads, stores and operations that the loops execute |
//! | tile | `tile`, `body`, `narrow` | passes of tiles, and one program for all equal tiles |
//! | lanes | `lanes` | that program for several tiles at once |
//! | roll | `roll` | loops, pointers and a table of constants |
//! | plan | `cost`, `passes`, `plan` | the passes that cost least together |
//! | emit | `emit` | LLVM IR beside the old code |
//! | check | `check` | a proof that both leave the same expression in every byte |

mod body;
mod check;
mod code;
mod cost;
mod emit;
mod graph;
mod inline;
mod lanes;
mod loops;
mod narrow;
mod op;
mod overlaps;
mod passes;
mod plan;
mod processor;
mod refusal;
mod region;
mod roll;
mod tile;
mod trace;

use insitu_codegen::ir::{Function, FunctionClone, Location, Opcode, Value};
use rustc_hash::FxHashSet;

use emit::{Lifetimes, Mapping, Site, Table, is_marker};
use plan::Plan;
pub use processor::Processor;
pub use refusal::{Reason, Refusal};
use region::Region;

/// The most candidates for a function.
const MOST_CANDIDATES: usize = 3;

/// What [`merge`] found. The instructions that it names belong to `reference`. Drop it after every candidate
/// has been dropped or adopted.
#[derive(Default)]
pub struct Merged {
    /// Checked clones of the function, the most promising first.
    pub candidates: Vec<Candidate>,
    /// The function with its loops as they are, and with the exact weights on the branches that were traced. The
    /// candidates have exact weights too, so that estimates of both can be compared.
    pub reference: Option<FunctionClone>,
    /// Whether helpers are inlined in the reference and in the candidates.
    pub inlines_helpers: bool,
    /// The nests that look like transforms and are left as they are.
    pub refusals: Vec<Refusal>,
    /// What went wrong with the candidates that were dropped.
    pub faults: Vec<String>,
    /// The tables of the source and of the candidates. Those that no code refers to leave the module when this is dropped.
    tables: Vec<Table>,
}

/// A clone of the function in which the nests are merged.
pub struct Candidate {
    /// The clone.
    pub function: FunctionClone,
    /// What was done to each nest.
    pub nests: Vec<Nest>,
}

/// One merged nest, or several that follow each other.
#[derive(Clone, PartialEq, Debug)]
pub struct Nest {
    /// Where its first store is.
    pub location: Option<Location>,
    /// The elements that it writes.
    pub cells: usize,
    /// The overlap tests that precede it at run time.
    pub overlap_tests: usize,
    /// Roughly how many instructions the source executes, by the trace.
    pub instructions_before: u64,
    /// Roughly how many the passes execute.
    pub instructions_after: u64,
    /// The size of its new tables.
    pub table_bytes: usize,
    /// Its passes in order.
    pub passes: Vec<Pass>,
}

/// One sweep over memory.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Pass {
    /// The layers that it merges. A copy or a scaling counts as one.
    pub layers: u32,
    /// The number of its tiles.
    pub tiles: usize,
    /// The elements in the largest tile.
    pub cells: usize,
    /// The most tiles that run side by side.
    pub lanes: u32,
}

/// Merges the nests of a function, in clones that are at most about `growth` bytes larger, tables included.
pub fn merge(function: Function, processor: &Processor, growth: usize) -> Merged {
    if !function.can_clone() {
        return Merged::default();
    }
    let mut calls = inline::helper_calls(function);
    // A helper stays inlined only if it is merged. So the search is repeated without those that were not.
    let (reference, regions, refusals) = loop {
        if calls.is_empty() && !loops::may_hold_transform(function) {
            return Merged::default();
        }
        // LLVM's passes may crash on a function that its verifier rejects.
        if function.verify().is_err() {
            return Merged::default();
        }
        let reference = function.clone_function();
        let bodies = inline::inline(*reference, &calls);
        if reference.run_passes("loop-simplify", None).is_err() {
            return Merged::default();
        }
        let inlined: FxHashSet<Value> = bodies.iter().flatten().copied().collect();
        let (regions, refusals) = region::find(*reference, processor, growth, &inlined);
        let traced: FxHashSet<Value> =
            regions.iter().flat_map(|region| &region.defined).map(|&(each, _)| each).collect();
        let is_merged = |body: &[Value]| body.iter().any(|each| traced.contains(each));
        if regions.is_empty() || bodies.iter().all(|body| is_merged(body)) {
            break (reference, regions, refusals);
        }
        calls = calls
            .into_iter()
            .zip(&bodies)
            .filter(|(_, body)| is_merged(body))
            .map(|(call, _)| call)
            .collect();
    };
    let mut merged = Merged { refusals, inlines_helpers: !calls.is_empty(), ..Merged::default() };
    regions.iter().for_each(|region| Mapping::new(*reference, *reference).weigh_branches(region));
    let roots = regions.iter().flat_map(|region| &region.bases).map(|base| base.root);
    let old_tables: FxHashSet<Value> = roots.filter(|root| root.is_constant_table()).collect();
    merged.tables.extend(old_tables.into_iter().map(Table));
    let count = regions.iter().map(|region| region.plans.len()).max().unwrap_or(0);
    for rank in 0..count.min(MOST_CANDIDATES) {
        let plans = regions.iter().map(|region| (region, region.plans.get(rank).unwrap_or(&region.plans[0])));
        match candidate(*reference, &plans.collect::<Vec<_>>(), processor, &mut merged.tables) {
            Ok(candidate) => merged.candidates.extend(candidate),
            Err(fault) => merged.faults.push(fault),
        }
    }
    merged.reference = Some(reference);
    merged
}

fn candidate(
    reference: Function,
    plans: &[(&Region, &Plan)],
    processor: &Processor,
    tables: &mut Vec<Table>,
) -> Result<Option<Candidate>, String> {
    let nests = plans.iter().map(|(region, plan)| describe(region, plan)).collect();
    let candidate = Candidate { function: reference.clone_function(), nests };
    let clone = *candidate.function;
    let mapping = Mapping::new(reference, clone);
    let sites: Vec<Site> = plans.iter().map(|(region, _)| Site::new(region, &mapping)).collect();
    // A later region may use values of an earlier one, which must then be among those that the earlier exports.
    for (site, (region, plan)) in sites.iter().zip(plans).rev() {
        if site.emit(region, plan, &mapping, processor, tables).is_none() {
            return Ok(None);
        }
        let fuses = [32, 64].map(|width| processor.fuses(width));
        check::check(site.fork, site.old, site.join, fuses).map_err(|failure| failure.to_string())?;
    }
    let unmarked = plans.iter().flat_map(|(region, _)| Lifetimes::new(region).unmarked);
    let unmarked: FxHashSet<Value> = unmarked.map(|variable| mapping.of(variable)).collect();
    let markers: Vec<Value> =
        clone.instructions().filter(|&each| is_marker(each) && unmarked.contains(&each.operand(0))).collect();
    markers.into_iter().for_each(Value::erase);
    clone.remove_unreachable_blocks();
    clone.sweep();
    clone.verify().map_err(|complaint| format!("a merged nest is not valid IR: {}", complaint.trim()))?;
    Ok(Some(candidate))
}

fn describe(region: &Region, plan: &Plan) -> Nest {
    let pass = |pass: &std::rc::Rc<passes::Pass>| Pass {
        layers: pass.layers.end() + 1 - pass.layers.start(),
        tiles: pass.tiles,
        cells: pass.cells,
        lanes: pass.kernels.iter().map(|kernel| kernel.rolled.code.lanes).max().unwrap_or(1),
    };
    Nest {
        location: region
            .defined
            .iter()
            .filter(|(each, _)| each.is(Opcode::Store))
            .find_map(|(store, _)| store.location()),
        cells: region.cells,
        overlap_tests: region.guards.len(),
        instructions_before: region.stop.instructions,
        instructions_after: plan.estimate.executed() as u64,
        table_bytes: plan.estimate.table_bytes,
        passes: plan.passes.iter().map(pass).collect(),
    }
}
