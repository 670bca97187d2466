//! Builds every pass that a plan could use: for each range of layers, the loops over its classes of tiles.

use std::ops::RangeInclusive;
use std::rc::Rc;

use insitu_codegen::machine::Family;
use insitu_codegen::processor::Processor;

use crate::budget::Budget;
use crate::cost::{BYTE_PRICE, Estimate, SPILL_PRICES, Sweep};
use crate::kernel::{Factors, Packing, PassContext, extract, rewrite_products, spread};
use crate::tile::{Class, Flow, Layers, Tile, partition, skew};

/// The most layers in a pass, copies included, and the most classes of tiles.
pub const MOST_LAYERS: u32 = 12;
const MOST_CLASSES: usize = 24;

/// A kernel with fewer instructions is repeated within its loop, up to `MOST_REPEATS` times.
const SMALL_KERNEL: f64 = 40.0;
const MOST_REPEATS: usize = 8;

/// How many stores of its last layer a skewed tile may finish.
const SKEWED_WIDTHS: [usize; 3] = [2, 4, 8];

/// What planning costs of the budget: for each store that is put into a tile, and for each instruction of a
/// kernel, beside one unit for each of its tiles.
const STORE_WORK: usize = 3;
const INSTRUCTION_WORK: usize = 16;

/// Some layers that run together, with one pass over memory.
pub struct Pass {
    pub layers: RangeInclusive<u32>,
    pub tiles: usize,
    /// The elements of the largest tile.
    pub elements: usize,
    pub sweeps: Vec<Sweep>,
    pub estimate: Estimate,
}

fn total(sweeps: &[Sweep]) -> Estimate {
    sweeps.iter().map(|sweep| sweep.estimate).sum()
}

pub struct Planner<'a> {
    pub flow: &'a Flow,
    pub layers: &'a Layers,
    pub processor: &'a Processor,
    /// The room for a whole plan.
    pub bytes: usize,
    pub budget: &'a Budget,
}

impl Planner<'_> {
    /// Every pass that can be built: one list with scalar tiles alone, and one that may use lanes.
    pub fn all_passes(&self) -> [Vec<Rc<Pass>>; 2] {
        let wide = self.packing();
        let (mut scalar, mut packed) = (Vec::new(), Vec::new());
        let mut is_reached = vec![false; self.layers.count() as usize + 1];
        is_reached[0] = true;
        for first in 1..=self.layers.count() {
            let mut failures = 0;
            for last in first..=self.layers.count().min(first + MOST_LAYERS - 1) {
                // Where the source goes to and fro between two arrays, only every other range of layers works.
                if failures == 2 || !is_reached[first as usize - 1] {
                    break;
                }
                let tilings = self.tilings(first..=last);
                failures = if tilings.is_empty() { failures + 1 } else { 0 };
                for classes in tilings {
                    for factors in [Factors::Tabulated, Factors::Reused] {
                        let context = PassContext { flow: self.flow, layers: first..=last, factors };
                        let Some([plain, in_lanes]) = self.passes(&context, &classes, wide) else { break };
                        let table_bytes = plain.estimate.table_bytes.max(in_lanes.estimate.table_bytes);
                        is_reached[last as usize] = true;
                        packed.extend([in_lanes, Rc::clone(&plain)]);
                        scalar.push(plain);
                        if table_bytes <= self.bytes / 8 {
                            break;
                        }
                    }
                }
            }
        }
        [scalar, packed]
    }

    /// The passes of independent tiles for some layers, with scalars and with lanes.
    pub fn unordered_passes(&self, layers: RangeInclusive<u32>) -> Vec<Rc<Pass>> {
        let context = PassContext { flow: self.flow, layers: layers.clone(), factors: Factors::Reused };
        let mut tilings = self.tilings(layers);
        tilings.retain(|classes| classes.iter().all(|class| !class.is_ordered));
        tilings
            .iter()
            .filter_map(|classes| self.passes(&context, classes, self.packing()))
            .flatten()
            .collect()
    }

    /// How tiles can run side by side.
    fn packing(&self) -> Option<Packing> {
        // On 32-bit Arm, whose vector units flush subnormals, only words have lanes.
        if self.processor.vector > 0 && !self.processor.is(Family::Arm) {
            Some(Packing::Vector)
        } else {
            self.processor.unaligned.then_some(Packing::Word)
        }
    }

    /// The ways to cut some layers into tiles that the registers can about hold.
    fn tilings(&self, range: RangeInclusive<u32>) -> Vec<Vec<Class>> {
        let Processor { integer_registers, float_registers, .. } = *self.processor;
        let most_elements = integer_registers.max(float_registers).next_power_of_two() as usize;
        let is_single = range.start() == range.end();
        let fits = |classes: &Vec<Class>| {
            classes.len() <= MOST_CLASSES
                && (is_single || classes.iter().all(|class| class.elements <= most_elements))
        };
        self.budget
            .spend(STORE_WORK * range.clone().map(|layer| self.layers.stores(layer).len()).sum::<usize>());
        match partition(self.flow, self.layers, range.clone()) {
            Some(classes) => Some(classes).into_iter().filter(fits).collect(),
            None => {
                let skewed = |&width: &usize| skew(self.flow, self.layers, range.clone(), width).filter(fits);
                SKEWED_WIDTHS.iter().map_while(skewed).collect()
            }
        }
    }

    /// A pass with scalar tiles, and the same pass with each class in lanes where that is faster.
    fn passes(
        &self,
        context: &PassContext,
        classes: &[Class],
        wide: Option<Packing>,
    ) -> Option<[Rc<Pass>; 2]> {
        let (mut plain, mut in_lanes) = (Vec::new(), Vec::new());
        for class in classes {
            let scalar = self.scalar_sweeps(context, class, &class.tiles)?;
            let packed = wide
                .filter(|_| !class.is_ordered)
                .and_then(|packing| self.packed_sweeps(context, class, packing));
            let cost = |sweeps: &[Sweep]| total(sweeps).price(SPILL_PRICES[0], BYTE_PRICE);
            in_lanes.extend(
                packed.filter(|packed| cost(packed) < cost(&scalar)).unwrap_or_else(|| scalar.clone()),
            );
            plain.extend(scalar);
        }
        Some([plain, in_lanes].map(|sweeps| {
            Rc::new(Pass {
                layers: context.layers.clone(),
                tiles: classes.iter().map(|class| class.tiles.len()).sum(),
                elements: classes.iter().map(|class| class.elements).max().unwrap_or(0),
                estimate: total(&sweeps),
                sweeps,
            })
        }))
    }

    fn sweep(
        &self,
        context: &PassContext,
        tiles: &[Tile],
        class: &Class,
        packing: Packing,
        lanes: u32,
    ) -> Option<Sweep> {
        // Small tiles come joined, several in one.
        let is_stored = class.is_stored.repeat(tiles[0].len() / class.is_stored.len());
        let (tile, listing) = extract(context, tiles, &is_stored)?;
        self.budget.spend(tile.len() * (tiles.len() + INSTRUCTION_WORK));
        let tile = rewrite_products(&tile, self.processor, packing);
        let (packed, mut listing) = spread(&tile, &listing, &self.flow.extents, packing, lanes);
        listing.is_ordered = class.is_ordered;
        let is_allowed = packing != Packing::Vector || self.processor.integer_vectors || packed.has_floats();
        is_allowed.then(|| Sweep::rolled(packed, &listing, &self.flow.extents, self.processor))
    }

    /// A loop over single tiles, or over several at a time if they are small.
    fn scalar_sweeps(&self, context: &PassContext, class: &Class, tiles: &[Tile]) -> Option<Vec<Sweep>> {
        if tiles.is_empty() {
            return Some(Vec::new());
        }
        let single = self.sweep(context, tiles, class, Packing::Scalar, 1)?;
        let size = single.estimate.work / tiles.len() as f64;
        let mut best = vec![single];
        let repeats = ((SMALL_KERNEL / size) as usize + 1)
            .next_power_of_two()
            .min(MOST_REPEATS)
            .min(1 << tiles.len().ilog2());
        if size < SMALL_KERNEL && repeats > 1 && !class.is_ordered {
            let (whole, left) = self.chunks(class, tiles, repeats);
            let joined: Vec<Tile> = whole.chunks(repeats).map(<[Tile]>::concat).collect();
            let repeated = self.sweep(context, &joined, class, Packing::Scalar, 1);
            let rest = (!left.is_empty()).then(|| self.sweep(context, &left, class, Packing::Scalar, 1));
            let cost = |sweeps: &[Sweep]| total(sweeps).price(2.0, 3.0 * BYTE_PRICE);
            let sweeps = [repeated].into_iter().chain(rest).collect::<Option<Vec<_>>>();
            best = sweeps.filter(|sweeps| cost(sweeps) < cost(&best)).unwrap_or(best);
        }
        Some(best)
    }

    /// Loops over as many tiles at a time as there are lanes, then over half as many of those that are left.
    fn packed_sweeps(&self, context: &PassContext, class: &Class, packing: Packing) -> Option<Vec<Sweep>> {
        let stored = class.tiles[0].iter().zip(&class.is_stored).filter(|&(_, &is_stored)| is_stored);
        let mut widths =
            stored.filter_map(|(&id, _)| self.flow[id].value).map(|value| self.flow.graph.width(value));
        let width = widths
            .try_fold(8, |widest, width| matches!(width, 8 | 16 | 32 | 64).then(|| width.max(widest)))?;
        let (most_bits, least_bits) = match packing {
            Packing::Vector => (self.processor.vector, 64),
            _ => (self.processor.word.min(32), 32),
        };
        let (mut sweeps, mut left) = (Vec::new(), class.tiles.clone());
        let mut lanes = most_bits / width;
        while lanes > 1 && lanes * width >= least_bits {
            let whole;
            (whole, left) = self.chunks(class, &left, lanes as usize);
            if !whole.is_empty() {
                sweeps.push(self.sweep(context, &whole, class, packing, lanes)?);
            }
            lanes /= 2;
        }
        if sweeps.is_empty() {
            return None;
        }
        sweeps.extend(self.scalar_sweeps(context, class, &left)?);
        Some(sweeps)
    }

    /// Divides tiles into those that make whole chunks of `size` and those that are left. If they lie in rows that
    /// are longer than a chunk, no chunk spans two rows.
    fn chunks(&self, class: &Class, tiles: &[Tile], size: usize) -> (Vec<Tile>, Vec<Tile>) {
        let step = |pair: &[Tile]| {
            class.anchor(&pair[1], self.flow).offset - class.anchor(&pair[0], self.flow).offset
        };
        let row = 1 + tiles.windows(2).take_while(|pair| step(pair) == step(tiles)).count();
        let row = if row > size && tiles.len().is_multiple_of(row) { row } else { tiles.len().max(1) };
        let (mut whole, mut left) = (Vec::new(), Vec::new());
        for row in tiles.chunks(row) {
            let (first, last) = row.split_at(row.len() - row.len() % size);
            whole.extend_from_slice(first);
            left.extend_from_slice(last);
        }
        (whole, left)
    }
}
