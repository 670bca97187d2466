//! The reverse sweep: the blocks of the route backwards, and in each the transposes of its steps, last first.
//!
//! `v = p[i]` becomes `p[i] += v̄`, and `p[i] = v` becomes `v̄ += p[i]; p[i] = 0`. Both are exact transposes of
//! maps on all of memory, so it does not matter which pointers alias.

use insitu_codegen::ir::{BasicBlock, Builder, Function, IntPredicate, Opcode, Type, Value};
use rustc_hash::FxHashMap;

use super::arithmetic::{Arithmetic, Shape};
use super::duals::{Dual, Duals};
use super::effects::Mode;
use super::frame::Frame;
use super::gather::Gather;
use super::plan::Reversal;
use super::recovery::Recoverer;
use super::route::{Back, Route};
use super::stencil::Stencil;
use super::sweeps::{Part, Transposer};
use super::tape::AliasScope;
use crate::activity::{Object, Origin};
use crate::linearity::{Explanation, Map, Ring, Term};
use crate::normalise::{convert, entry_slot};
use crate::site::Site;

/// A copy of at most this many numbers is transposed without a loop.
const SHORT_COPY: u64 = 16;

/// An empty block in which the reverse sweep enters a loop, and the block that follows it.
struct LoopEntry {
    cycle: usize,
    block: BasicBlock,
    next: BasicBlock,
}

struct Reverse<'a> {
    plan: &'a Reversal<'a>,
    recoverer: Recoverer<'a>,
    duals: Duals<'a>,
    /// The dual of the result.
    result: Option<Value>,
    /// Where the transpose of each visited block starts.
    places: FxHashMap<usize, BasicBlock>,
    entries: Vec<LoopEntry>,
}

/// Writes the reverse sweep from where `builder` stands to the function's end.
pub fn write(transposer: &mut Transposer, frame: Frame, builder: Builder) {
    let (plan, function) = (frame.plan, builder.current_block().function());
    let facts = plan.facts;
    let mut extra = function.arguments().split_off(plan.instance().function.arguments().len()).into_iter();
    let result = plan.instance().has_active_result().then(|| extra.next()).flatten();
    let context = extra.take(facts.proof.context.len()).collect();
    let arithmetic = Arithmetic {
        ring: &facts.proof.ring,
        context,
        flags: facts.flags,
        zeros: facts.options.zeros,
        helpers: facts.helpers,
    };
    let duals = Duals::new(plan, arithmetic, &builder);
    let places: FxHashMap<_, _> =
        plan.route.visited.keys().rev().map(|&block| (block, function.add_block())).collect();
    let recoverer = Recoverer::new(frame, builder);
    recoverer.builder.br(places[&Route::start(plan.cfg)]);

    let mut reverse = Reverse { plan, recoverer, duals, result, places, entries: Vec::new() };
    plan.route.visited.iter().rev().for_each(|(&block, back)| reverse.block(transposer, block, back));
    // What an inner loop imports, the loop around it may have to import in turn.
    reverse.entries.sort_by_key(|entry| std::cmp::Reverse(entry.cycle));
    let innermost = (0..plan.cfg.loops.len())
        .filter(|&cycle| plan.cfg.loops.iter().all(|other| other.parent != Some(cycle)));
    let stencils: Vec<_> = innermost.filter_map(|cycle| Stencil::around(plan, cycle)).collect();
    for LoopEntry { cycle, block, next } in reverse.entries {
        reverse.recoverer.enter(block, cycle);
        let Some(stencil) = stencils.iter().find(|stencil| stencil.nest[0] == cycle) else {
            reverse.recoverer.builder.br(next);
            continue;
        };
        Gather {
            stencil,
            recoverer: &mut reverse.recoverer,
            arithmetic: &reverse.duals.arithmetic,
            trips: Vec::new(),
        }
        .write(next);
        reverse.recoverer.builder.br(reverse.places[&plan.cfg.loops[cycle].preheader]);
    }
    reverse.recoverer.frame.scopes.declare(function);
}

impl Reverse<'_> {
    fn block(&mut self, transposer: &mut Transposer, block: usize, back: &Back) {
        let cfg = self.plan.cfg;
        self.recoverer.move_to(self.places[&block], block);
        let local = self.recoverer.frame.saved_at(block, true);
        self.recoverer.frame.restore(&self.recoverer.builder, &local);
        cfg.blocks[block]
            .instructions()
            .into_iter()
            .rev()
            .for_each(|instruction| self.instruction(transposer, instruction));
        let saved = self.recoverer.frame.saved_at(block, false);
        self.recoverer.frame.restore(&self.recoverer.builder, &saved);
        match back {
            Back::End => self.finish(),
            Back::Skip => {
                self.recoverer.builder.br(self.places[&cfg.dominator[block]]);
            }
            &Back::Loop(cycle) => {
                let [again, out] = self.recoverer.count(cycle);
                self.edge(again, cfg.loops[cycle].latch, block);
                self.edge(out, cfg.loops[cycle].preheader, block);
            }
            Back::Replay(decision) => {
                for (way, place) in self.recoverer.decide(decision) {
                    self.edge(place, cfg.predecessors[block][way], block);
                }
            }
        }
    }

    /// Goes back over an edge: transposes the phis, which act at once, and enters the loops that the edge leaves.
    fn edge(&mut self, place: BasicBlock, from: usize, to: usize) {
        let (cfg, builder) = (self.plan.cfg, &self.recoverer.builder);
        builder.position_at_end(place);
        let phis = cfg.blocks[to]
            .instructions()
            .into_iter()
            .filter(|&value| matches!(self.plan.step(value), Some(Explanation::Phi)));
        let taken: Vec<_> = phis.filter_map(|phi| Some((phi, self.duals.take(builder, phi)?))).collect();
        taken
            .into_iter()
            .for_each(|(phi, dual)| self.duals.contribute(builder, cfg.incoming(phi, from), dual, false));
        let landing = self.plan.route.landing(cfg, from);
        let mut next = self.places[&landing];
        for cycle in cfg.nest(landing).take_while(|&cycle| !cfg.contains(cycle, to)) {
            let entry = builder.new_block();
            self.entries.push(LoopEntry { cycle, block: entry, next });
            next = entry;
        }
        builder.br(next);
    }

    /// Hands the duals of the scalar arguments to the caller.
    fn finish(&mut self) {
        let builder = &self.recoverer.builder;
        let places = builder.current_block().function().arguments();
        for (argument, place) in self.plan.instance().function.arguments().into_iter().zip(places) {
            if self.plan.is_linear(argument) {
                builder.store(self.duals.take_as(builder, argument, self.duals.shape(argument).ty), place);
            }
        }
        self.recoverer.frame.finish_tape(builder);
        builder.ret(None);
    }

    fn instruction(&mut self, transposer: &mut Transposer, instruction: Value) {
        if instruction.location().is_some() {
            self.recoverer.builder.locate_as(instruction);
        }
        match self.plan.step(instruction) {
            Some(Explanation::Sum(terms)) => {
                let dual = self.duals.take(&self.recoverer.builder, instruction);
                terms
                    .iter()
                    .zip(dual.into_iter().cycle())
                    .for_each(|(term, dual)| self.term(instruction, term, dual));
            }
            Some(Explanation::Load) => self.load(instruction),
            Some(Explanation::Store) => self.store(instruction),
            Some(&Explanation::Copy(may_overlap)) => self.copy(instruction, may_overlap),
            Some(Explanation::Clear) => {
                let [address, length] = [0, 2].map(|index| self.recoverer.value(instruction.operand(index)));
                self.note_zeros(instruction, self.recoverer.builder.memset_zero(address, length));
            }
            Some(&Explanation::Call(callee)) => self.call(transposer, instruction, callee),
            Some(Explanation::Custom(transpose, linear)) => self.given(instruction, *transpose, linear),
            Some(Explanation::Return) => {
                let dual = self.result.expect("a linear result has a dual");
                self.duals.contribute(&self.recoverer.builder, instruction.operand(0), dual.into(), false);
            }
            None if self.plan.undone.contains(&instruction) => self.recoverer.undo(instruction),
            None if self.plan.is_on_heap(instruction) => self.recoverer.release(instruction),
            Some(Explanation::Phi) | None => {}
        }
    }

    fn term(&mut self, sum: Value, term: &Term, mut dual: Dual) {
        let shape = self.duals.shape(sum);
        for map in term.maps.iter().rev() {
            let constants: Vec<_> =
                map.constants().into_iter().map(|value| self.recoverer.value(value)).collect();
            let (builder, arithmetic) = (&self.recoverer.builder, &self.duals.arithmetic);
            dual.value = arithmetic.transpose(
                builder,
                map,
                &constants,
                dual.value,
                shape,
                [term.operand.ty(), sum.ty()],
            );
            let is_harmless =
                constants.first().and_then(|factor| factor.float_constant()).is_some_and(f64::is_normal);
            match (map, dual.used) {
                (&Map::When(_, outcome), used) if arithmetic.tracks_use() => {
                    let (no, yes) = (constants[0].ty().zero(), constants[0].ty().const_int(1));
                    let arms = if outcome { [yes, no] } else { [no, yes] };
                    let chosen = builder.select(builder.freeze(constants[0]), arms[0], arms[1]);
                    dual.used = Some(builder.select(used.unwrap_or(yes), chosen, no));
                }
                (Map::Scale(_) | Map::Divide(_), Some(used)) if !is_harmless => {
                    dual.value = builder.select(used, dual.value, arithmetic.zero(shape))
                }
                _ => {}
            }
        }
        let (builder, operand) = (&self.recoverer.builder, self.duals.shape(term.operand));
        if shape.element.is_some() && operand.element.is_none() {
            dual.value = self.duals.arithmetic.import(
                builder,
                convert(builder, dual.value, term.operand.ty()),
                operand,
            );
        }
        self.duals.contribute(builder, term.operand, dual, term.negated);
    }

    /// Reads a dual from memory, and overwrites it with `replacement` if there is one.
    fn fetch(&mut self, place: DualWord, shape: Shape, replacement: Option<Value>) -> Value {
        let (builder, scopes) = (&self.recoverer.builder, &mut self.recoverer.frame.scopes);
        let word =
            scopes.note(AliasScope::Dual, builder.load_aligned(place.ty, place.address, place.alignment));
        replacement.map(|zero| {
            scopes.note(AliasScope::Dual, builder.store_aligned(zero, place.address, place.alignment))
        });
        self.duals.arithmetic.import(builder, word, shape)
    }

    /// Adds to a dual in memory.
    fn deposit(&mut self, place: DualWord, shape: Shape, dual: Value) {
        let before = self.fetch(place, shape, None);
        let builder = &self.recoverer.builder;
        let sum = convert(builder, self.duals.arithmetic.add(builder, shape, before, dual, false), place.ty);
        self.recoverer
            .frame
            .scopes
            .note(AliasScope::Dual, builder.store_aligned(sum, place.address, place.alignment));
    }

    fn load(&mut self, load: Value) {
        let Some(dual) =
            self.duals.take(&self.recoverer.builder, load).filter(|_| !self.duals.is_update(load))
        else {
            return;
        };
        let shape = self.duals.shape(load);
        let mut place = DualWord {
            address: self.recoverer.value(load.operand(0)),
            ty: load.ty(),
            alignment: load.access_alignment(),
        };
        if matches!(self.duals.arithmetic.ring, Ring::Words(_)) && shape.ty != place.ty {
            // Only the low bits count, and nothing may carry out of them.
            let module = self.recoverer.builder.target_module();
            let skipped = if module.is_big_endian() {
                module.bytes_of(place.ty) - module.bytes_of(shape.ty)
            } else {
                0
            };
            let address = self.recoverer.builder.ptr_add(place.address, skipped);
            place = DualWord {
                address,
                ty: shape.ty,
                alignment: place.alignment.min(module.bytes_of(shape.ty) as u32),
            };
        }
        match self.record_bytes(load, shape).filter(|_| place.ty == load.ty()) {
            Some(bytes) => self.deposit_in_record(place, bytes, shape, dual.value),
            None => self.deposit(place, shape, dual.value),
        }
    }

    /// If a load may read a record that the ABI passes as an integer: its bytes, up to the last that is used.
    fn record_bytes(&self, load: Value, shape: Shape) -> Option<u64> {
        let activity = self.plan.facts.activity;
        let is_passed = |object: &Object| matches!(object.origin, Origin::Argument { index, depth: 0, .. } if activity.by_value.contains(&index));
        let may_be_several = shape.element.is_some() || matches!(self.duals.arithmetic.ring, Ring::Bits);
        if !may_be_several || !activity.objects(self.plan.id, load.operand(0)).any(is_passed) {
            return None;
        }
        let (used, width) = (load.demanded_bits()?, load.ty().int_width()?);
        let bits = match activity.module.is_big_endian() {
            true => width.saturating_sub(used.trailing_zeros()),
            false => 128 - used.leading_zeros(),
        };
        // A carry may reach the unused bits of a number.
        let unit = shape.element.map_or(1, |element| activity.module.bytes_of(element));
        Some(u64::from(bits.div_ceil(8)).next_multiple_of(unit))
    }

    /// Adds to the first bytes of a dual. The record may be shorter than its integer, and less aligned.
    fn deposit_in_record(&mut self, place: DualWord, bytes: u64, shape: Shape, dual: Value) {
        let builder = &self.recoverer.builder;
        let length = builder.target_module().size_type().const_int(bytes.into());
        let copy = entry_slot(builder, place.ty);
        builder.store(place.ty.zero(), copy);
        builder.memcpy(copy, place.address, length);
        self.deposit(DualWord { address: copy, alignment: 1, ..place }, shape, dual);
        self.recoverer.builder.memcpy(place.address, copy, length);
    }

    /// Notes that `write`, the transpose of `original`, touches only duals, unless it clears const bytes too.
    fn note_zeros(&mut self, original: Value, write: Value) {
        if !self.plan.facts.effects.is_mixed(Site { id: self.plan.id, value: original }) {
            self.recoverer.frame.scopes.note(AliasScope::Dual, write);
        }
    }

    fn store(&mut self, store: Value) {
        let (value, shape) = (store.operand(0), self.duals.shape(store.operand(0)));
        let place = DualWord {
            address: self.recoverer.value(store.operand(1)),
            ty: value.ty(),
            alignment: store.access_alignment(),
        };
        if !self.plan.is_linear(value) {
            let cleared =
                self.recoverer.builder.store_aligned(place.ty.zero(), place.address, place.alignment);
            return self.note_zeros(store, cleared);
        }
        // Where the place is added to again, the zero that LLVM can drop from a sum is the better one.
        let is_reloaded =
            store.operand(1).users().any(|user| user.is(Opcode::Load) && user.block() == store.block());
        let zero = if is_reloaded && shape.ty == place.ty {
            self.duals.arithmetic.zero(shape)
        } else {
            place.ty.zero()
        };
        let dual = self.fetch(place, shape, (!self.duals.is_update(store)).then_some(zero));
        self.duals.contribute(&self.recoverer.builder, value, dual.into(), false);
    }

    /// Transposes a copy as the loop of loads and stores that it is. One that ends inside a number is not linear,
    /// and stops the program.
    fn copy(&mut self, call: Value, may_overlap: bool) {
        let ty = self.plan.facts.proof.packed[&Site { id: self.plan.id, value: call }];
        let [to, from, length] = [0, 1, 2].map(|index| self.recoverer.value(call.operand(index)));
        let builder = &self.recoverer.builder;
        let (module, size) = (builder.target_module(), builder.target_module().size_type());
        let [count, rest] = [Opcode::UDiv, Opcode::URem].map(|opcode| {
            builder.binary(
                opcode,
                builder.int_cast(length, size, false),
                size.const_int(module.bytes_of(ty).into()),
            )
        });
        if !rest.is_null() {
            let is_whole = builder.icmp(IntPredicate::EQ, rest, size.zero());
            builder.call_function(self.plan.facts.helpers.trap_unless, &[is_whole]);
        }
        let last = builder.binary(Opcode::Sub, count, size.const_int(1));
        let descends = may_overlap.then(|| builder.icmp(IntPredicate::ULT, to, from));
        let shape = Shape::of_number(self.duals.arithmetic.ring, ty, module);
        let element = |reverse: &mut Self, step: Value| {
            let builder = &reverse.recoverer.builder;
            let index = descends.map_or(step, |descends| {
                builder.select(descends, builder.binary(Opcode::Sub, last, step), step)
            });
            let [to, from] =
                [to, from].map(|base| DualWord { address: builder.gep(ty, base, index), ty, alignment: 1 });
            let dual = reverse.fetch(to, shape, Some(ty.zero()));
            reverse.deposit(from, shape, dual);
        };
        if let Some(count) = count.as_u64().filter(|&count| count <= SHORT_COPY) {
            return (0..count).for_each(|step| element(self, size.const_int(step.into())));
        }
        let (before, body, after) = (builder.current_block(), builder.new_block(), builder.new_block());
        builder.cond_br(builder.icmp(IntPredicate::EQ, count, size.zero()), after, body);
        builder.position_at_end(body);
        let step = builder.phi(size);
        step.add_incoming(size.zero(), before);
        element(self, step);
        let builder = &self.recoverer.builder;
        step.add_incoming(builder.binary(Opcode::Add, step, size.const_int(1)), body);
        builder.cond_br(builder.icmp(IntPredicate::EQ, step, last), after, body);
        builder.position_at_end(after);
    }

    /// Calls a transposed function. `scalars` gives, for each linear scalar argument, the type that its dual comes
    /// back in; `result` is the type in which the result's dual is passed.
    fn invoke(
        &mut self,
        call: Value,
        callee: Function,
        scalars: &[Option<Type>],
        result: Option<Type>,
        extra: &[Value],
    ) {
        let mut arguments = Vec::new();
        for (argument, scalar) in call.call_arguments().into_iter().zip(scalars) {
            arguments.push(match *scalar {
                Some(ty) => {
                    let variable = entry_slot(&self.recoverer.builder, ty);
                    self.recoverer.builder.store(ty.zero(), variable);
                    variable
                }
                None => self.recoverer.value(argument),
            });
        }
        let builder = &self.recoverer.builder;
        arguments.extend(result.map(|ty| self.duals.take_as(builder, call, ty)));
        builder.call_function(callee, &[&arguments, extra].concat());
        for ((argument, scalar), variable) in call.call_arguments().into_iter().zip(scalars).zip(arguments) {
            scalar.inspect(|&ty| {
                self.duals.contribute(builder, argument, builder.load(ty, variable).into(), false)
            });
        }
    }

    fn call(&mut self, transposer: &mut Transposer, call: Value, callee: usize) {
        let is_split = self.plan.callee_mode(call) == Mode::Split;
        let function = transposer.function(callee, if is_split { Part::Reverse } else { Part::Both });
        let (scalars, result) = self.plan.facts.dual_types(callee);
        let mut extra = self.duals.arithmetic.context.clone();
        extra.extend(
            (is_split || self.plan.facts.is_iteration(callee)).then(|| self.recoverer.frame.tape().address),
        );
        self.invoke(call, function, &scalars, result, &extra);
    }

    fn given(&mut self, call: Value, transpose: Function, linear: &[bool]) {
        let types = call.call_arguments().into_iter().map(Value::ty).zip(linear);
        let scalars: Vec<_> =
            types.map(|(ty, &is_linear)| (is_linear && !ty.is_pointer()).then_some(ty)).collect();
        self.invoke(call, transpose, &scalars, transpose.parameter_types().get(linear.len()).copied(), &[]);
    }
}

/// A word of dual memory.
#[derive(Clone, Copy)]
struct DualWord {
    address: Value,
    ty: Type,
    alignment: u32,
}
