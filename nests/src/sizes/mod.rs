//! Merges the layers of a transform whose size is known only at run time.
//!
//! The nest is traced once for each power of two, with that value assumed for its size, so it does not matter how
//! the loops are written. A few middle sizes choose the kernels. Every other size is served if its layers divide into
//! passes of those same kernels. No formula for an address is guessed: `dispatch` tabulates what the traces found.

mod parameters;

use std::rc::Rc;

use insitu_codegen::ir::Value;
use insitu_codegen::processor::Processor;
pub use parameters::parameters_behind;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::budget::Budget;
use crate::cost::{Estimate, Sweep, USUAL_SPILL_PRICE};
use crate::dispatch::{Call, Dispatch, Size, are_alike, is_general, routine};
use crate::loops::{Level, Loops};
use crate::passes::{MOST_LAYERS, Pass, Planner};
use crate::plan::{Room, Tiling};
use crate::refusal::{Reason, Refusal};
use crate::region::{Region, ends, exported};
use crate::tile::{Extent, Flow, Layers};
use crate::trace::{Binding, Trace, trace};

/// The logarithm of the size at which a guess at the parameter is tried.
const PROBE: u32 = 7;

/// The logarithms of the sizes in the order of their planning. The checker runs each, which bounds the largest.
const LOGARITHMS: [u32; 8] = [9, 8, 7, 10, 6, 5, 11, 12];

/// So many of the first sizes may add kernels. With passes of three layers, that covers every remainder.
const CHOOSERS: usize = 3;

/// The logarithm of the size for which the code is weighed, if it is served.
const TYPICAL: u32 = 10;

/// The most work of a trace for each element and layer.
const WORK_PER_ELEMENT: usize = 250;

/// A kilobyte of new code must save this share of the instructions that the source executes.
const KILOBYTE_PRICE: f64 = 0.02;

/// The share of the room that the kernels of the first size, and those of all sizes, may take.
const FIRST_SHARE: f64 = 0.6;
const KERNELS_SHARE: f64 = 0.85;

/// How a parameter tells the size.
#[derive(Clone, Copy)]
struct Guess<'a> {
    parameter: Value,
    derived: &'a FxHashSet<Value>,
    is_logarithm: bool,
}

impl Guess<'_> {
    fn key(self, logarithm: u32) -> u64 {
        if self.is_logarithm { logarithm.into() } else { 1 << logarithm }
    }
}

/// The nest at one size, with its passes.
struct Sample {
    logarithm: u32,
    region: Region,
    passes: Vec<Rc<Pass>>,
}

impl Sample {
    fn sweeps(&self) -> impl Iterator<Item = &Sweep> {
        self.passes.iter().flat_map(|pass| &pass.sweeps)
    }
}

/// A division of the first layers into passes.
#[derive(Clone, Default)]
struct Division {
    passes: Vec<Rc<Pass>>,
    price: f64,
    /// The bytes of the kernels that no earlier size has.
    new_bytes: usize,
}

pub struct Search<'a> {
    pub start: Value,
    pub loops: &'a Loops,
    pub processor: &'a Processor,
    pub budget: &'a Budget,
    /// The instructions of other regions.
    pub taken: &'a FxHashSet<Value>,
}

impl Search<'_> {
    /// The region for the first of the parameters that turns out to be a size or its logarithm.
    pub fn region(&self, parameters: &[Value], room: &dyn Fn(&Region) -> Room) -> Result<Region, Refusal> {
        let mut refusal = Refusal { reason: Reason::UnknownSize, at: self.start };
        for &parameter in parameters {
            let derived = &parameters::derived_from(parameter);
            for is_logarithm in [true, false] {
                let guess = Guess { parameter, derived, is_logarithm };
                let probe = self.trace(guess, PROBE, None);
                let first = self.start.block().expect("a region begins at an instruction");
                let in_loops: Vec<bool> =
                    probe.blocks.iter().map(|it| self.loops.level(it.0, first) == Level::Inner).collect();
                let mut is_transform = false;
                for stop in ends(self.start, &probe, &in_loops, self.taken) {
                    match Region::new(self.start, &probe, stop, self.processor, self.budget) {
                        // A transform may leave a few of its elements as they are.
                        Ok((model, _)) if model.elements > 3 << (PROBE - 2) => {
                            is_transform = true;
                            match self.serve(guess, &model, room(&model)) {
                                Ok(region) => return Ok(region),
                                Err(reason) => refusal = Refusal { reason, at: self.start },
                            }
                        }
                        Err(reason) if reason != Reason::NoGain => {
                            refusal = Refusal { reason, at: self.start }
                        }
                        _ => {}
                    }
                }
                if is_transform {
                    return Err(refusal);
                }
                // A wrong guess runs for too long, or shifts by too much. Any other obstacle is the nest's own.
                let is_own = |it: &Refusal| match &it.reason {
                    Reason::Unsupported(what) => what.starts_with("llvm."),
                    reason => !matches!(reason, Reason::TooLong | Reason::UnknownSize),
                };
                refusal = probe.obstacle.filter(is_own).unwrap_or(refusal);
            }
        }
        Err(refusal)
    }

    fn trace(&self, guess: Guess, logarithm: u32, model: Option<&Region>) -> Trace {
        let binding = Binding {
            parameter: guess.parameter,
            value: guess.key(logarithm).into(),
            derived: guess.derived,
            bases: model.map_or(&[], |model| &model.bases),
            outers: model.map_or(&[], |model| &model.outers),
            most_work: (WORK_PER_ELEMENT * logarithm as usize) << logarithm,
        };
        trace(self.start, self.loops, self.processor, self.budget, Some(&binding))
    }

    /// The nest at one size, if it ends where the model does and uses the same values and overlap tests.
    fn sample(&self, guess: Guess, logarithm: u32, model: &Region) -> Option<(Region, Flow)> {
        if guess.key(logarithm) >> (guess.parameter.ty().int_width()? - 1) != 0 {
            return None;
        }
        let trace = self.trace(guess, logarithm, Some(model));
        let stop = *trace.stops.iter().find(|stop| stop.at == model.stop.at)?;
        let (region, flow) = Region::new(self.start, &trace, stop, self.processor, self.budget).ok()?;
        let pairs =
            |region: &Region| region.guards.iter().map(|guard| (guard.from, guard.to)).collect::<Vec<_>>();
        let module = self.start.block()?.function().module();
        let overruns = region.bases.iter().zip(&region.extents).any(|(base, extent)| {
            let size = base.root.initializer().map(|contents| module.bytes_of(contents.ty()).cast_signed());
            base.terms.is_empty() && size.is_some_and(|size| extent.offsets.end > size)
        });
        let is_alike = (region.bases.len(), region.outers.len()) == (model.bases.len(), model.outers.len())
            && pairs(&region) == pairs(model)
            && region.extents.iter().zip(&model.extents).all(|(own, other)| {
                (own.is_written, own.offsets.is_empty()) == (other.is_written, other.offsets.is_empty())
            });
        (is_alike && !overruns).then_some((region, flow))
    }

    /// Plans every size that can be served.
    fn serve(&self, guess: Guess, model: &Region, room: Room) -> Result<Region, Reason> {
        if !room.allows_tables {
            return Err(Reason::Section);
        }
        let (mut samples, mut bytes) = (Vec::<Sample>::new(), 0);
        for logarithm in LOGARITHMS {
            let Some((region, flow)) = self.sample(guess, logarithm, model) else { continue };
            let share = match samples.len() {
                0 => FIRST_SHARE,
                1..CHOOSERS => KERNELS_SHARE,
                _ => 0.0,
            };
            let spare = ((share * room.bytes as f64) as usize).saturating_sub(bytes);
            match self.divide(&flow, &samples, spare, region.stop.instructions) {
                Some(Division { passes, new_bytes, .. }) => {
                    bytes += new_bytes;
                    samples.push(Sample { logarithm, region, passes });
                }
                None if samples.is_empty() => {
                    let needed = self
                        .divide(&flow, &samples, usize::MAX, 0)
                        .map(|it| it.new_bytes as f64 / FIRST_SHARE);
                    return Err(needed.map_or(Reason::Irregular, |bytes| Reason::Growth(bytes as usize)));
                }
                None => {}
            }
        }
        if samples.len() < CHOOSERS {
            return Err(if self.budget.left() == 0 { Reason::Budget } else { Reason::Irregular });
        }
        samples.sort_by_key(|sample| sample.logarithm.abs_diff(TYPICAL));
        self.join(guess, samples).ok_or(Reason::CounterOutlives)
    }

    /// The cheapest division of a size's layers into passes, whose new kernels take at most `spare` bytes.
    fn divide(&self, flow: &Flow, earlier: &[Sample], spare: usize, instructions: u64) -> Option<Division> {
        let layers = Layers::alternatives(flow).into_iter().next()?;
        let planner =
            Planner { flow, layers: &layers, processor: self.processor, bytes: spare, budget: self.budget };
        let depths: FxHashSet<usize> =
            earlier.iter().flat_map(|it| &it.passes).map(|it| it.layers.clone().count()).collect();
        let byte_price = KILOBYTE_PRICE * instructions as f64 / 1000.0;
        let mut best: Vec<Option<Division>> = vec![None; layers.count() as usize + 1];
        best[0] = Some(Division::default());
        for first in 1..=layers.count() {
            let Some(before) = best[first as usize - 1].clone() else { continue };
            // Where the source goes to and fro between two arrays, only every other range of layers works.
            let mut failures = 0;
            for last in first..=layers.count().min(first + MOST_LAYERS - 1) {
                if failures == 2 || spare == 0 && !depths.contains(&((last + 1 - first) as usize)) {
                    continue;
                }
                let passes = planner.unordered_passes(first..=last);
                failures = if passes.is_empty() { failures + 1 } else { 0 };
                for pass in passes.into_iter().filter(|pass| pass.sweeps.iter().all(is_general)) {
                    let known = || {
                        earlier
                            .iter()
                            .flat_map(Sample::sweeps)
                            .chain(before.passes.iter().flat_map(|it| &it.sweeps))
                    };
                    let new =
                        pass.sweeps.iter().filter(|sweep| !known().any(|other| are_alike(sweep, other)));
                    let bytes: usize = new.map(|sweep| sweep.estimate.bytes()).sum();
                    let price = before.price
                        + pass.estimate.price(USUAL_SPILL_PRICE, 0.0)
                        + byte_price * bytes as f64;
                    let (new_bytes, rival) = (before.new_bytes + bytes, &mut best[last as usize]);
                    if new_bytes <= spare && rival.as_ref().is_none_or(|rival| price < rival.price) {
                        *rival = Some(Division {
                            passes: [&before.passes[..], &[pass]].concat(),
                            price,
                            new_bytes,
                        });
                    }
                }
            }
        }
        best.pop()?
    }

    /// One region for all samples, of which the first is the typical one.
    fn join(&self, guess: Guess, mut samples: Vec<Sample>) -> Option<Region> {
        let mut extents = samples[0].region.extents.clone();
        for sample in &samples {
            extents.iter_mut().zip(&sample.region.extents).for_each(|(extent, other)| extent.weaken(other));
        }
        let (routines, calls) = self.routines(&samples, &extents);
        let mut sizes = Vec::new();
        for (Sample { logarithm, region, .. }, calls) in samples.iter().zip(calls) {
            let guards = region.guards.iter().map(|guard| guard.distances.clone()).collect();
            sizes.push(Size { key: guess.key(*logarithm), elements: region.elements, guards, calls });
        }
        let dispatch = Dispatch { parameter: guess.parameter, routines, sizes };

        let Sample { mut region, passes, .. } = samples.swap_remove(0);
        // A value that differs between the sizes is no constant of the new code.
        for other in &samples {
            let exports: FxHashMap<_, _> = other.region.defined.iter().copied().collect();
            for (value, export) in &mut region.defined {
                *export = export.filter(|&own| exports.get(value).is_none_or(|&theirs| theirs == Some(own)));
            }
        }
        exported(&region.defined, self.start, region.stop.at)?;
        let estimate = Estimate {
            code_bytes: dispatch.routines.iter().map(|routine| routine.estimate.code_bytes).sum(),
            table_bytes: dispatch.table_bytes(),
            ..passes.iter().map(|pass| pass.estimate).sum()
        };
        Some(Region { extents, plans: vec![Tiling { passes, estimate }], dispatch: Some(dispatch), ..region })
    }

    /// A routine for each kind of sweep, and the calls that make up each sample.
    fn routines(&self, samples: &[Sample], extents: &[Extent]) -> (Vec<Sweep>, Vec<Vec<Call>>) {
        // Each sweep with the number of its sample, and its place there.
        let mut kinds: Vec<Vec<(usize, usize, &Sweep)>> = Vec::new();
        for (number, sample) in samples.iter().enumerate() {
            for (place, sweep) in sample.sweeps().enumerate() {
                match kinds.iter_mut().find(|kind| are_alike(kind[0].2, sweep)) {
                    Some(kind) => kind.push((number, place, sweep)),
                    None => kinds.push(vec![(number, place, sweep)]),
                }
            }
        }
        let mut calls: Vec<Vec<Call>> =
            samples.iter().map(|it| vec![Call::default(); it.sweeps().count()]).collect();
        let mut routines = Vec::new();
        for kind in kinds {
            let sweeps: Vec<&Sweep> = kind.iter().map(|it| it.2).collect();
            let typical = kind.iter().filter(|it| it.0 == 0).count();
            let (sweep, arguments) = routine(&sweeps, typical, extents, self.processor);
            for ((number, place, _), arguments) in kind.into_iter().zip(arguments) {
                calls[number][place] = Call { routine: routines.len(), arguments };
            }
            routines.push(sweep);
        }
        (routines, calls)
    }
}
