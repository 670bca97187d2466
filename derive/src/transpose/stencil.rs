//! Finds the nests of loops that compute a stencil: one store of a weighted sum of loads at fixed distances.
//!
//! Transposed step by step, such a nest scatters each dual to all its neighbours, and every addition to memory waits
//! for the one before. [`super::gather`] writes the same sums as a gather.

use insitu_codegen::ir::{Opcode, Type, Value};

use super::affine::{AddressPolynomial, AffineAddress, Expander};
use super::plan::Reversal;
use crate::cfg::Cfg;
use crate::linearity::{Explanation, Map, Ring, Term};
use crate::site::Site;

/// The deepest nest, the greatest distance of a neighbour and the most loads of a stencil.
const MOST_LOOPS: usize = 3;
const REACH: i64 = 8;
const MOST_TAPS: usize = 64;
/// The gather and all its edge cases may together have this many loads.
const MOST_LOADS: usize = 500;

/// One load, by one way in which it reaches the store.
pub struct Tap {
    /// The array that it reads, unless it reads the very place that is then overwritten.
    pub array: Option<usize>,
    /// How many iterations later the array's first tap reads the same place, for each loop.
    pub distance: Vec<i64>,
    /// The factors on the way that change within the nest.
    pub maps: Vec<Map>,
}

/// The stored value, with the factors that do not change within the nest.
pub enum WeightedSum {
    Tap(usize),
    Terms(Vec<WeightedTerm>),
}

/// A part of a sum.
pub struct WeightedTerm {
    pub part: WeightedSum,
    pub maps: Vec<Map>,
    pub negated: bool,
}

/// The address of an access, and the bytes by which the innermost loop moves it.
#[derive(Clone, Copy)]
pub struct Stream {
    pub address: Value,
    pub step: i64,
}

/// A nest of loops that computes a stencil.
pub struct Stencil {
    /// The loops, from the outermost.
    pub nest: Vec<usize>,
    /// The conditions under which the inner loops run, with their outcomes, from the outermost.
    pub guards: Vec<(Value, bool)>,
    pub store: Value,
    /// The least alignment of the accesses.
    pub alignment: u32,
    pub output: Stream,
    /// The first tap of each array.
    pub arrays: Vec<Stream>,
    pub taps: Vec<Tap>,
    pub sum: WeightedSum,
}

/// The taps that reach one position of a loop: one of the first few, those in the middle, or one of the last few.
pub struct Segment {
    pub position: Position,
    pub taps: Vec<usize>,
}

/// Where a segment lies, in iterations of the array's first tap.
#[derive(Clone, Copy)]
pub enum Position {
    AfterStart(i64),
    /// From `first` on, for `fewer` iterations less than the loop has.
    Middle {
        first: i64,
        fewer: i64,
    },
    AfterEnd(i64),
}

impl Stencil {
    /// The stencil of the deepest nest around an innermost loop that has one.
    pub fn around(plan: &Reversal, innermost: usize) -> Option<Self> {
        let is_plain =
            matches!(plan.facts.proof.ring, Ring::Reals | Ring::Words(_)) && !plan.facts.options.is_small;
        let mut nest: Vec<_> = plan.cfg.nest(plan.cfg.loops[innermost].header).take(MOST_LOOPS).collect();
        nest.reverse();
        (0..nest.len()).filter(|_| is_plain).find_map(|skipped| {
            // The code for the edges grows with the square of the taps. Many taps are therefore gathered a row at a time.
            Self::of(plan, &nest[skipped..], false).or_else(|| Self::of(plan, &nest[skipped..], true))
        })
    }

    fn of(plan: &Reversal, nest: &[usize], by_rows: bool) -> Option<Self> {
        let (guards, store) = (guards(plan, nest)?, only_store(plan, nest)?);
        let mut expander = Expander::new(plan.cfg, plan.facts.activity.module, nest);
        let output = expander.address(store.operand(1))?;
        let mut reader = TapReader {
            plan,
            nest,
            by_rows,
            expander,
            output,
            arrays: Vec::new(),
            taps: Vec::new(),
            ty: store.operand(0).ty(),
        };
        let sum = reader.sum(store.operand(0), &[], MOST_TAPS)?;
        let stream = |address, affine: &AffineAddress| {
            Some(Stream { address, step: affine.strides.last()?.constant()? })
        };
        let output = stream(store.operand(1), &reader.output)?;
        let arrays =
            reader.arrays.iter().map(|(address, affine)| stream(*address, affine)).collect::<Option<_>>()?;
        let body =
            plan.cfg.loops[nest[0]].blocks.iter().flat_map(|&block| plan.cfg.blocks[block].instructions());
        let linear = body.filter(|&access| access.is_simple_access() && plan.is_linear(access));
        let alignment = linear
            .map(Value::access_alignment)
            .fold(plan.facts.activity.module.alignment_of(reader.ty), u32::min);
        let stencil =
            Stencil { nest: nest.to_vec(), guards, store, alignment, output, arrays, taps: reader.taps, sum };
        let loads: usize =
            (0..stencil.arrays.len()).map(|array| stencil.loads(0, stencil.taps_of(Some(array)))).sum();
        let is_apart = output.step.unsigned_abs() >= plan.facts.activity.module.bytes_of(reader.ty);
        // Rows are for a stencil that is too large, not for one whose outermost loop has no part in it.
        let is_needed = !by_rows || nest.len() > 1 && stencil.arrays.len() > 1;
        (is_apart
            && is_needed
            && stencil.spread(if by_rows { nest.len() - 1 } else { 0 }) > 0
            && loads <= MOST_LOADS)
            .then_some(stencil)
    }

    /// The taps of an array, or those of the place that is overwritten.
    pub fn taps_of(&self, array: Option<usize>) -> Vec<usize> {
        (0..self.taps.len()).filter(|&tap| self.taps[tap].array == array).collect()
    }

    /// The least and the greatest distance of some taps in one loop.
    pub fn extent(&self, level: usize, taps: &[usize]) -> [i64; 2] {
        let distances = || taps.iter().map(|&tap| self.taps[tap].distance[level]);
        [distances().min().unwrap_or(0), distances().max().unwrap_or(0)]
    }

    /// How far the taps of any one array lie apart in one loop.
    pub fn spread(&self, level: usize) -> i64 {
        let extents = (0..self.arrays.len()).map(|array| self.extent(level, &self.taps_of(Some(array))));
        extents.map(|[low, high]| high - low).max().unwrap_or(0)
    }

    /// The segments of a loop that has at least as many iterations as the taps are spread.
    pub fn segments(&self, level: usize, taps: &[usize]) -> Vec<Segment> {
        let [low, high] = self.extent(level, taps);
        let segment = |position, reaches: &dyn Fn(i64) -> bool| Segment {
            position,
            taps: taps.iter().copied().filter(|&tap| reaches(self.taps[tap].distance[level])).collect(),
        };
        let first = (low..high).map(|at| segment(Position::AfterStart(at), &|distance| distance <= at));
        let last = (low..high).map(|at| segment(Position::AfterEnd(at), &|distance| distance > at));
        first
            .chain([segment(Position::Middle { first: high, fewer: high - low }, &|_| true)])
            .chain(last)
            .collect()
    }

    fn loads(&self, level: usize, taps: Vec<usize>) -> usize {
        if level == self.nest.len() {
            return taps.len();
        }
        self.segments(level, &taps).into_iter().map(|segment| self.loads(level + 1, segment.taps)).sum()
    }
}

/// Whether a value is the same throughout a loop.
fn is_invariant(cfg: &Cfg, cycle: usize, value: Value) -> bool {
    cfg.block_of(value).is_none_or(|block| !cfg.contains(cycle, block))
        || (value.is_pure()
            && !value.is(Opcode::Phi)
            && value.operands().all(|operand| is_invariant(cfg, cycle, operand)))
}

/// The branches on the way into the innermost loop, if the iterations form a box and need no tape.
fn guards(plan: &Reversal, nest: &[usize]) -> Option<Vec<(Value, bool)>> {
    let (cfg, innermost) = (plan.cfg, *nest.last()?);
    let is_counted = |&cycle: &usize| {
        cfg.exiting(cycle) == [cfg.loops[cycle].latch]
            && (cycle == nest[0]
                || plan.induction.repeats[cycle].is_some_and(|count| is_invariant(cfg, nest[0], count)))
    };
    if !nest.iter().all(is_counted) || plan.kept.iter().any(|&need| cfg.contains(nest[0], plan.anchor(need)))
    {
        return None;
    }
    let (mut guards, mut block) = (Vec::new(), cfg.loops[innermost].latch);
    while block != cfg.loops[nest[0]].header {
        let earlier = cfg.dominator[block];
        if cfg.predecessors[block].len() != 1
            && !cfg.headed_by(block).is_some_and(|cycle| nest.contains(&cycle))
        {
            return None;
        }
        if cfg.successors[earlier].len() > 1 {
            let condition = cfg.terminator(earlier).operand(0);
            if cfg.contains(innermost, earlier) || !is_invariant(cfg, nest[0], condition) {
                return None;
            }
            guards.insert(0, (condition, cfg.successors[earlier][0] == block));
        }
        block = earlier;
    }
    Some(guards)
}

/// The store of a nest whose other linear steps are loads and sums in the innermost loop.
fn only_store(plan: &Reversal, nest: &[usize]) -> Option<Value> {
    let (cfg, mut stores) = (plan.cfg, Vec::new());
    for &block in &cfg.loops[nest[0]].blocks {
        for instruction in cfg.blocks[block].instructions() {
            match plan.step(instruction) {
                None if !plan.is_on_heap(instruction) => {}
                _ if cfg.innermost[block] != nest.last().copied() => return None,
                Some(Explanation::Store) => stores.push(instruction),
                Some(Explanation::Load | Explanation::Sum(_))
                    if instruction.users().all(|user| {
                        cfg.block_of(user).is_none_or(|at| cfg.innermost[at] == cfg.innermost[block])
                    }) => {}
                _ => return None,
            }
        }
    }
    let [store] = stores[..] else { return None };
    Some(store)
}

/// Reads the stored value as a sum of taps.
struct TapReader<'a> {
    plan: &'a Reversal<'a>,
    nest: &'a [usize],
    /// Whether taps belong to one array only if the innermost loop alone leads from one to the other.
    by_rows: bool,
    expander: Expander<'a>,
    ty: Type,
    output: AffineAddress,
    arrays: Vec<(Value, AffineAddress)>,
    taps: Vec<Tap>,
}

impl TapReader<'_> {
    /// `changing` are the factors between `value` and the store that change within the nest.
    fn sum(&mut self, value: Value, changing: &[Map], depth: usize) -> Option<WeightedSum> {
        let (plan, cfg) = (self.plan, self.plan.cfg);
        let shape = plan.facts.shape(Site { id: plan.id, value });
        let is_plain = value.ty() == self.ty && shape.ty == self.ty && shape.element.is_none();
        if !is_plain || !cfg.contains(self.nest[0], cfg.block_of(value)?) || self.taps.len() >= MOST_TAPS {
            return None;
        }
        let Explanation::Sum(terms) = plan.step(value)? else { return self.tap(value.operand(0), changing) };
        let read = |term: &Term| {
            if !term.maps.iter().all(|map| matches!(map, Map::Scale(_) | Map::Divide(_) | Map::ShiftLeft(_)))
            {
                return None;
            }
            let is_fixed =
                |map: &Map| map.constants().into_iter().all(|factor| is_invariant(cfg, self.nest[0], factor));
            let (maps, others): (Vec<_>, Vec<_>) = term.maps.iter().cloned().partition(is_fixed);
            Some(WeightedTerm {
                part: self.sum(term.operand, &[changing, &others].concat(), depth.checked_sub(1)?)?,
                maps,
                negated: term.negated,
            })
        };
        terms.iter().map(read).collect::<Option<_>>().map(WeightedSum::Terms)
    }

    fn tap(&mut self, pointer: Value, maps: &[Map]) -> Option<WeightedSum> {
        let address = self.expander.address(pointer)?;
        let (array, distance) = if address == self.output {
            (None, vec![0; self.nest.len()])
        } else {
            // A nest that reads its neighbours' outputs is a recurrence.
            if distance(&self.output, &address).is_some() || address.strides.last()?.constant()? == 0 {
                return None;
            }
            let known = self.arrays.iter().enumerate().find_map(|(array, (_, first))| {
                let steps = distance(first, &address)?;
                (!self.by_rows || steps.iter().rev().skip(1).all(|&step| step == 0))
                    .then_some((Some(array), steps))
            });
            known.unwrap_or_else(|| {
                self.arrays.push((pointer, address));
                (Some(self.arrays.len() - 1), vec![0; self.nest.len()])
            })
        };
        self.taps.push(Tap { array, distance, maps: maps.to_vec() });
        Some(WeightedSum::Tap(self.taps.len() - 1))
    }
}

/// The fewest iterations of each loop that take `from` to `to`.
fn distance(from: &AffineAddress, to: &AffineAddress) -> Option<Vec<i64>> {
    fn solve(gap: AddressPolynomial, strides: &[AddressPolynomial]) -> Option<Vec<i64>> {
        let Some((stride, inner)) = strides.split_first() else {
            return (gap.constant() == Some(0)).then(Vec::new);
        };
        let with = |steps: i64| Some([vec![steps], solve(gap.clone().plus(stride, -steps), inner)?].concat());
        (-REACH..=REACH).filter_map(with).min_by_key(|steps| steps.iter().map(|step| step.abs()).sum::<i64>())
    }
    (from.strides == to.strides).then(|| solve(to.start.clone().plus(&from.start, -1), &from.strides))?
}
