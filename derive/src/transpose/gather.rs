//! Writes the transpose of a stencil as a gather, as in Hückelheim et al., "Automatic Differentiation for Adjoint
//! Stencil Loops" (2019).
//!
//! Each cell of an input gets, in one addition, the stencil's own sum with every distance mirrored. The cells at the
//! edges are reached by only some taps, which are known for each, so they get code of their own and no cell is touched
//! that the original does not read. The outputs are cleared afterwards. All this holds only if the outputs overlap
//! neither each other nor an input; that is tested first, and otherwise the nest is transposed step by step.

use insitu_codegen::ir::{BasicBlock, Builder, IntPredicate, Opcode, Type, Value};

use super::arithmetic::{Arithmetic, Shape};
use super::plan::Need;
use super::recovery::Recoverer;
use super::stencil::{Position, Segment, Stencil, Stream, Tap, WeightedSum};
use super::tape::AliasScope;
use crate::linearity::Map;
use crate::normalise::OpenLoop;

/// The cells that an access runs over.
struct Grid {
    start: Value,
    /// The bytes between the cells of successive iterations, for each loop.
    strides: Vec<Value>,
}

/// The state of one gather that is being written.
pub struct Gather<'a, 'b> {
    pub stencil: &'b Stencil,
    pub recoverer: &'b mut Recoverer<'a>,
    pub arithmetic: &'b Arithmetic<'a>,
    /// For each loop, its number of iterations.
    pub trips: Vec<Value>,
}

impl Gather<'_, '_> {
    fn builder(&self) -> &Builder {
        &self.recoverer.builder
    }

    fn number(&self, value: i64) -> Value {
        self.builder().target_module().size_type().const_int(value as u128)
    }

    fn ty(&self) -> Type {
        self.stencil.store.operand(0).ty()
    }

    /// Goes on only if a condition holds.
    fn require(&self, condition: Value, otherwise: BasicBlock) {
        let next = self.builder().new_block();
        self.builder().cond_br(condition, next, otherwise);
        self.builder().position_at_end(next);
    }

    /// Writes the tests, which lead to `fallback` if they fail, and then the gather.
    pub fn write(mut self, fallback: BasicBlock) {
        let (stencil, size) = (self.stencil, self.builder().target_module().size_type());
        let first = vec![self.number(0); stencil.nest.len()];
        for &(condition, outcome) in &stencil.guards {
            let found = self.recoverer.in_iteration(&stencil.nest, &first, Need::Value(condition));
            self.require(
                self.builder().icmp(IntPredicate::EQ, found, found.ty().const_int(outcome.into())),
                fallback,
            );
        }
        for (level, &cycle) in stencil.nest.iter().enumerate() {
            let count =
                self.recoverer.in_iteration(&stencil.nest[..level], &first, Need::BackedgeCount(cycle));
            let least = count.ty().const_int(stencil.spread(level).max(1) as u128);
            self.require(self.builder().icmp(IntPredicate::UGE, count, least), fallback);
            self.trips.push(self.builder().binary(
                Opcode::Add,
                self.builder().int_cast(count, size, false),
                self.number(1),
            ));
        }
        let output = self.grid(stencil.output);
        let inputs: Vec<_> = stencil.arrays.iter().map(|&array| self.grid(array)).collect();
        self.require(self.has_distinct_cells(&output), fallback);
        let [low, high] = self.bounds(&output, &[]);
        for (array, input) in inputs.iter().enumerate() {
            let [start, end] = self.bounds(input, &stencil.taps_of(Some(array)));
            let ends_before = |end, start| self.builder().icmp(IntPredicate::ULE, end, start);
            self.require(self.builder().or(ends_before(end, low), ends_before(high, start)), fallback);
        }
        for (array, input) in inputs.iter().enumerate() {
            self.sweep(&output, Some(input), &stencil.taps_of(Some(array)), &[]);
        }
        self.sweep(&output, None, &stencil.taps_of(None), &[]);
    }

    fn grid(&mut self, Stream { address, step }: Stream) -> Grid {
        let (nest, size) = (&self.stencil.nest, self.builder().target_module().size_type());
        let mut after_one = |moved: Option<usize>| {
            let counters: Vec<_> =
                (0..nest.len()).map(|level| size.const_int((Some(level) == moved).into())).collect();
            self.recoverer.in_iteration(nest, &counters, Need::Value(address))
        };
        let start = after_one(None);
        let seconds: Vec<_> = (0..nest.len() - 1).map(|level| after_one(Some(level))).collect();
        let number = |pointer| self.builder().cast(Opcode::PtrToInt, pointer, size);
        let outer = seconds
            .into_iter()
            .map(|second| self.builder().binary(Opcode::Sub, number(second), number(start)));
        Grid { start, strides: outer.chain([self.number(step)]).collect() }
    }

    /// Whether each loop steps over all that the loops inside it touch.
    fn has_distinct_cells(&self, grid: &Grid) -> Value {
        let (builder, module) = (self.builder(), self.builder().target_module());
        let (mut holds, mut covered) =
            (module.int_type(1).const_int(1), self.number(module.bytes_of(self.ty()) as i64));
        for (&stride, &trips) in grid.strides.iter().zip(&self.trips).rev() {
            let length = builder.intrinsic("llvm.abs", &[stride.ty()], &[stride, module.int_type(1).zero()]);
            holds = builder.binary(Opcode::And, holds, builder.icmp(IntPredicate::UGE, length, covered));
            let further =
                builder.binary(Opcode::Mul, length, builder.binary(Opcode::Sub, trips, self.number(1)));
            covered = builder.binary(Opcode::Add, covered, further);
        }
        holds
    }

    /// The first address that some taps may touch, and the one after the last.
    fn bounds(&self, grid: &Grid, taps: &[usize]) -> [Value; 2] {
        let (builder, module) = (self.builder(), self.builder().target_module());
        let mut offsets = [self.number(0), self.number(module.bytes_of(self.ty()) as i64)];
        for (level, &stride) in grid.strides.iter().enumerate() {
            let [low, high] = self.stencil.extent(level, taps);
            let ends =
                [self.number(low), builder.binary(Opcode::Add, self.trips[level], self.number(high - 1))];
            let ends = ends.map(|end| builder.binary(Opcode::Mul, end, stride));
            for (offset, extreme) in offsets.iter_mut().zip(["llvm.smin", "llvm.smax"]) {
                *offset =
                    builder.binary(Opcode::Add, *offset, builder.intrinsic(extreme, &[stride.ty()], &ends));
            }
        }
        offsets.map(|offset| builder.gep(module.int_type(8), grid.start, offset))
    }

    fn cell(&self, grid: &Grid, counters: &[Value]) -> Value {
        let (builder, module) = (self.builder(), self.builder().target_module());
        grid.strides.iter().zip(counters).fold(grid.start, |address, (&stride, &counter)| {
            match stride.signed_constant() {
                Some(bytes) if bytes == module.bytes_of(self.ty()).into() => {
                    builder.gep(self.ty(), address, counter)
                }
                _ => builder.gep(module.int_type(8), address, builder.binary(Opcode::Mul, counter, stride)),
            }
        })
    }

    /// Adds to the cells of an input what some taps give, or else replaces the output's. `outer` fixes the outer loops.
    fn sweep(&mut self, output: &Grid, input: Option<&Grid>, taps: &[usize], outer: &[Value]) {
        let level = outer.len();
        if level == self.stencil.nest.len() {
            return self.update(output, input, taps, outer);
        }
        for Segment { position, taps } in self.stencil.segments(level, taps) {
            let add =
                |gather: &Self, value, more| gather.builder().binary(Opcode::Add, value, gather.number(more));
            let inner = |gather: &mut Self, counter| {
                gather.sweep(output, input, &taps, &[outer, &[counter]].concat())
            };
            match position {
                Position::AfterStart(at) => inner(self, self.number(at)),
                Position::AfterEnd(at) => inner(self, add(self, self.trips[level], at)),
                Position::Middle { first, fewer } => {
                    let open = OpenLoop::new(self.builder(), add(self, self.trips[level], -fewer));
                    inner(self, add(self, open.index, first));
                    open.close(self.builder());
                }
            }
        }
    }

    fn update(&mut self, output: &Grid, input: Option<&Grid>, taps: &[usize], counters: &[Value]) {
        let sum = self.sum(&self.stencil.sum, output, taps, counters);
        let (address, alignment) = (self.cell(input.unwrap_or(output), counters), self.stencil.alignment);
        let mut value = sum.unwrap_or(self.ty().zero());
        if input.is_some() {
            let before = self.load(address);
            value = self.arithmetic.add(self.builder(), self.shape(), before, value, false);
        }
        let store = self.builder().store_aligned(value, address, alignment);
        self.recoverer.frame.scopes.note(AliasScope::Dual, store);
    }

    fn shape(&self) -> Shape {
        Shape { ty: self.ty(), element: None }
    }

    fn load(&mut self, address: Value) -> Value {
        let load = self.builder().load_aligned(self.ty(), address, self.stencil.alignment);
        self.recoverer.frame.scopes.note(AliasScope::Dual, load)
    }

    /// Applies factors as they are in one iteration.
    fn apply(&mut self, maps: &[Map], mut dual: Value, iteration: &[Value]) -> Value {
        for map in maps {
            let recover =
                |factor| self.recoverer.in_iteration(&self.stencil.nest, iteration, Need::Value(factor));
            let constants: Vec<_> = map.constants().into_iter().map(recover).collect();
            dual = self.arithmetic.transpose(
                self.builder(),
                map,
                &constants,
                dual,
                self.shape(),
                [self.ty(); 2],
            );
        }
        dual
    }

    /// What the given taps of a sum add to one cell. Factors commute, so the sum keeps the shape that it has.
    fn sum(&mut self, sum: &WeightedSum, output: &Grid, taps: &[usize], counters: &[Value]) -> Option<Value> {
        let terms = match sum {
            WeightedSum::Tap(tap) => {
                let Tap { distance, maps, .. } = taps.contains(tap).then(|| &self.stencil.taps[*tap])?;
                let earlier =
                    |(&counter, &steps)| self.builder().binary(Opcode::Sub, counter, self.number(steps));
                let iteration: Vec<_> = counters.iter().zip(distance).map(earlier).collect();
                let dual = self.load(self.cell(output, &iteration));
                return Some(self.apply(maps, dual, &iteration));
            }
            WeightedSum::Terms(terms) => terms,
        };
        let mut total = None;
        for term in terms {
            let Some(part) = self.sum(&term.part, output, taps, counters) else { continue };
            let part = self.apply(&term.maps, part, &vec![self.number(0); counters.len()]);
            let before = total.or(term.negated.then(|| self.arithmetic.zero(self.shape())));
            total = Some(before.map_or(part, |before| {
                self.arithmetic.add(self.builder(), self.shape(), before, part, term.negated)
            }));
        }
        total
    }
}
