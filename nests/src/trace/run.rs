//! Follows the branches of a function, and runs each instruction on the way.

use std::rc::Rc;

use indexmap::IndexMap;
use insitu_codegen::ir::{BasicBlock, Module, Opcode, Value};
use insitu_codegen::processor::Processor;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::decode::{Statement, decode, decode_offset, shape};
use super::machine::{Lane, Machine, Slot};
use super::record::{Address, Base, Export, Stop, Trace};
use crate::budget::Budget;
use crate::graph::Kind;
use crate::loops::{Level, Loops};
use crate::refusal::{Reason, Refusal};

/// How far back the computation of a value from before the nest is followed.
const MOST_OUTER_DEPTH: u32 = 64;

/// What a conditional branch counts for among the instructions executed.
const BRANCH_WEIGHT: u64 = 2;

/// The most lanes that one trace computes, which is enough for 4,096 complex points.
const MOST_WORK: usize = 2_500_000;

/// The value that a trace assumes for a run-time size.
pub struct Binding<'a> {
    pub parameter: Value,
    pub value: u128,
    /// The integers that are computed from the parameter and constants alone.
    pub derived: &'a FxHashSet<Value>,
    /// The bases and outer values of a trace at another size, which keep their numbers.
    pub bases: &'a [Base],
    pub outers: &'a [(Value, u32)],
    /// More work than this shows that the nest is no transform of that size.
    pub most_work: usize,
}

/// Traces from the instruction `start` until something stops it.
pub fn trace(
    start: Value,
    loops: &Loops,
    processor: &Processor,
    budget: &Budget,
    binding: Option<&Binding>,
) -> Trace {
    let first = start.block().expect("a trace starts at an instruction");
    let mut tracer = Tracer {
        machine: Machine::new(first.function().module(), processor),
        blocks: IndexMap::default(),
        binding,
        executed: 0,
        limit: MOST_WORK.min(budget.left()).min(binding.map_or(usize::MAX, |it| it.most_work)),
    };
    if let Some(binding) = binding {
        // The same code is to read the right entries of a table at every size.
        tracer.machine.reads_tables = false;
        for base in binding.bases {
            tracer.machine.base(base.clone()).expect("an earlier trace had room for it");
        }
        tracer.machine.trace.outers = binding.outers.to_vec();
    }
    let obstacle = tracer.follow(start, first, loops).err();
    budget.spend(tracer.machine.work);
    tracer.finish(obstacle)
}

/// A basic block, decoded as far as it has run.
struct Decoded {
    /// The instructions between the phis and the terminator.
    instructions: Vec<Value>,
    steps: Vec<Rc<Statement>>,
    phis: Vec<Value>,
    /// For each predecessor, the slots that the phis copy from and to.
    moves: FxHashMap<BasicBlock, Rc<[(Slot, Slot)]>>,
    terminator: Value,
    successors: Vec<BasicBlock>,
    taken: Vec<u32>,
    level: Level,
}

struct Tracer<'a> {
    machine: Machine<'a>,
    blocks: IndexMap<BasicBlock, Decoded, FxBuildHasher>,
    binding: Option<&'a Binding<'a>>,
    executed: u64,
    limit: usize,
}

impl Tracer<'_> {
    fn follow(&mut self, start: Value, first: BasicBlock, loops: &Loops) -> Result<(), Refusal> {
        let (mut block, mut from) = (first, None);
        loop {
            let entry = self.blocks.entry(block);
            let (index, is_new) = (entry.index(), matches!(entry, indexmap::map::Entry::Vacant(_)));
            let code = entry.or_insert_with(|| {
                Decoded::new(block, Some(start).filter(|_| from.is_none()), loops.level(block, first))
            });
            let (level, terminator) = (code.level, code.terminator);
            if level == Level::Same && !is_new {
                return Ok(());
            }
            let refuse = |reason| Refusal { reason, at: terminator };
            if is_new && level == Level::Inner && loops.least_work(block) > self.limit {
                return Err(refuse(self.too_long(loops.least_work(block))));
            }
            if is_new && level == Level::Inner && loops.is_kept(block) {
                return Err(refuse(Reason::NoUnroll));
            }
            if let Some(from) = from {
                self.run_phis(index, from).map_err(refuse)?;
            }
            self.run_block(index, level == Level::Same)?;
            if self.machine.work > self.limit {
                return Err(refuse(self.too_long(self.machine.work)));
            }
            let Some(choice) = self.choose(terminator).map_err(refuse)? else { return Ok(()) };
            let code = &mut self.blocks[index];
            code.taken[choice] += 1;
            (block, from) = (code.successors[choice], Some(block));
            if !self.blocks.contains_key(&block) && loops.level(block, first) == Level::Outside {
                return Ok(());
            }
        }
    }

    fn too_long(&self, work: usize) -> Reason {
        let is_own_limit = work > MOST_WORK || self.binding.is_some_and(|binding| work > binding.most_work);
        if is_own_limit { Reason::TooLong } else { Reason::Budget }
    }

    fn run_phis(&mut self, index: usize, from: BasicBlock) -> Result<(), Reason> {
        let moves = match self.blocks[index].moves.get(&from) {
            Some(moves) => Rc::clone(moves),
            None => {
                let mut moves = Vec::new();
                for phi in self.blocks[index].phis.clone() {
                    let incoming = phi.incoming().into_iter().find(|&(_, block)| block == from);
                    let (value, _) = incoming.expect("a phi has a value for each predecessor");
                    moves.push((self.slot(value, 0)?, self.result_slot(phi)?));
                }
                Rc::clone(self.blocks[index].moves.entry(from).or_insert(moves.into()))
            }
        };
        let machine = &mut self.machine;
        let values: Vec<Lane> = moves
            .iter()
            .flat_map(|&(from, _)| (0..from.lanes).map(move |lane| (from, lane)))
            .map(|(from, lane)| machine.get(from, lane))
            .collect();
        let places = moves.iter().flat_map(|&(_, to)| (0..to.lanes).map(move |lane| (to, lane)));
        machine.work += values.len();
        places.zip(values).for_each(|((to, lane), value)| machine.set(to, lane, value));
        Ok(())
    }

    /// Runs all but the phis and the terminator. A block outside the traced loops offers stops: at its
    /// beginning, and after each instruction that changes memory.
    fn run_block(&mut self, index: usize, offers_stops: bool) -> Result<(), Refusal> {
        let mut may_stop = offers_stops;
        for position in 0..=self.blocks[index].instructions.len() {
            let code = &self.blocks[index];
            let at = code.instructions.get(position).copied().unwrap_or(code.terminator);
            if may_stop || offers_stops && at.is(Opcode::Return) {
                let trace = &mut self.machine.trace;
                let (events, overlaps) = (trace.events.len(), trace.overlaps.len());
                trace.stops.push(Stop {
                    at,
                    events,
                    overlaps,
                    blocks: index + 1,
                    instructions: self.executed,
                });
            }
            self.machine.work += 1;
            if at == code.terminator {
                self.executed += if code.successors.len() > 1 { BRANCH_WEIGHT } else { 0 };
                break;
            }
            let refuse = |reason| Refusal { reason, at };
            if position == code.steps.len() {
                let step = self.decode(at, 0).map_err(refuse)?;
                self.machine.trace.results.insert(at, None);
                self.blocks[index].steps.push(Rc::new(step));
            }
            let step = Rc::clone(&self.blocks[index].steps[position]);
            self.machine.run(&step).map_err(refuse)?;
            self.executed += self.machine.weight(&step);
            may_stop = offers_stops && step.result.lanes == 0;
        }
        Ok(())
    }

    /// The index of the successor that a terminator takes, or `None` if it leaves the function.
    fn choose(&mut self, terminator: Value) -> Result<Option<usize>, Reason> {
        match terminator.opcode() {
            Some(Opcode::Br) if terminator.operand_count() == 1 => Ok(Some(0)),
            Some(opcode @ (Opcode::Br | Opcode::Switch)) => {
                let slot = self.slot(terminator.operand(0), 0)?;
                let value = self.machine.condition(self.machine.get(slot, 0))?;
                let case =
                    || terminator.case_values().iter().position(|case| case.splat_bits() == Some(value));
                Ok(Some(if opcode == Opcode::Br {
                    usize::from(value == 0)
                } else {
                    case().map_or(0, |at| at + 1)
                }))
            }
            Some(Opcode::Return | Opcode::Unreachable) => Ok(None),
            _ => Err(Reason::Unsupported("a call that may throw".to_owned())),
        }
    }

    fn new_slot(&mut self, value: Value) -> Result<Slot, Reason> {
        let machine = &mut self.machine;
        let slot = Slot { first: machine.lanes.len() as u32, ..shape(value.ty(), machine.module)? };
        machine.lanes.resize((slot.first + slot.lanes) as usize, Lane::Poison);
        machine.slots.insert(value, slot);
        Ok(slot)
    }

    fn result_slot(&mut self, instruction: Value) -> Result<Slot, Reason> {
        match self.machine.slots.get(&instruction) {
            Some(&slot) => Ok(slot),
            None if instruction.ty().is_void() => Ok(Slot::default()),
            None => self.new_slot(instruction),
        }
    }

    fn decode(&mut self, instruction: Value, depth: u32) -> Result<Statement, Reason> {
        let (action, operands) = match decode_offset(instruction, self.machine.module) {
            Some(decoded) => decoded,
            None => decode(instruction, self.machine.processor)?,
        };
        let operands =
            operands.into_iter().map(|operand| self.slot(operand, depth)).collect::<Result<_, _>>()?;
        Ok(Statement { action, operands, result: self.result_slot(instruction)? })
    }

    /// The slot of an operand. One that has none yet is a constant, or was computed before the trace began.
    fn slot(&mut self, value: Value, depth: u32) -> Result<Slot, Reason> {
        if let Some(&slot) = self.machine.slots.get(&value) {
            return Ok(slot);
        }
        if let Some(binding) = self.binding.filter(|binding| binding.parameter == value) {
            let slot = self.new_slot(value)?;
            self.machine.set(slot, 0, Lane::Known(binding.value));
            return Ok(slot);
        }
        let is_bound = |value: Value| {
            self.binding.is_some_and(|it| it.parameter == value || it.derived.contains(&value))
        };
        let is_followed = depth < MOST_OUTER_DEPTH
            && (is_bound(value) || is_transparent(value, self.machine.module, is_bound));
        let followed =
            is_followed && self.decode(value, depth + 1).and_then(|step| self.machine.run(&step)).is_ok();
        let slot = self.result_slot(value)?;
        for lane in (0..slot.lanes).filter(|_| !followed) {
            let content = self.outer_lane(value, slot, lane)?;
            self.machine.set(slot, lane, content);
        }
        if let (Lane::Node(node), 1) = (self.machine.get(slot, 0), slot.lanes) {
            self.machine.origins.entry(node).or_insert(value);
        }
        Ok(slot)
    }

    fn outer_lane(&mut self, value: Value, slot: Slot, lane: u32) -> Result<Lane, Reason> {
        let element = value.ty().lanes().and_then(|_| value.constant_lane(lane)).unwrap_or(value);
        if element.is_undef() {
            return Ok(Lane::Poison);
        }
        if let Some(bits) = element.splat_bits() {
            return Ok(Lane::Known(bits));
        }
        if element.ty().is_pointer() {
            let base = self.machine.base(Base { root: element, holder: None, terms: Vec::new() })?;
            return Ok(Lane::Address(Address { base, offset: 0 }));
        }
        if !element.ty().scalar().is_scalar() || element.ty().scalar().is_pointer() {
            return Err(Reason::UnknownAddress);
        }
        let trace = &mut self.machine.trace;
        let number =
            trace.outers.iter().position(|&known| known == (value, lane)).unwrap_or(trace.outers.len());
        if number == trace.outers.len() {
            trace.outers.push((value, lane));
        }
        Ok(Lane::Node(trace.graph.push(Kind::Outer(number as u32), slot.width, &[], None)))
    }

    fn finish(self, obstacle: Option<Refusal>) -> Trace {
        let Tracer { mut machine, blocks, .. } = self;
        for code in blocks.values().skip(1) {
            machine.trace.results.extend(code.phis.iter().map(|&phi| (phi, None)));
        }
        let export =
            |value: Value| match machine.get(*machine.slots.get(&value).filter(|slot| slot.lanes == 1)?, 0) {
                _ if value.ty().lanes().is_some() => None,
                Lane::Address(address) => Some(Export::Address(address)),
                lane => machine.known(lane).map(Export::Constant),
            };
        let results = machine.trace.results.keys().map(|&value| (value, export(value))).collect();
        let blocks = blocks.into_iter().map(|(block, code)| (block, code.taken)).collect();
        Trace { results, blocks, obstacle, ..machine.trace }
    }
}

impl Decoded {
    fn new(block: BasicBlock, start: Option<Value>, level: Level) -> Self {
        let (phis, mut instructions): (Vec<_>, Vec<_>) =
            block.instructions().into_iter().partition(|instruction| instruction.is(Opcode::Phi));
        instructions.drain(..instructions.iter().position(|&at| Some(at) == start).unwrap_or(0));
        let terminator = instructions.pop().expect("a block has a terminator");
        let successors = block.successors();
        let taken = vec![0; successors.len()];
        Decoded {
            instructions,
            steps: Vec::new(),
            phis,
            moves: FxHashMap::default(),
            terminator,
            successors,
            taken,
            level,
        }
    }
}

/// Whether the trace looks into a value from before the nest. It does for what LLVM hoists out of loops and the
/// trace must understand: addresses, splats, extensions, overlap tests, and arithmetic with a constant.
fn is_transparent(value: Value, module: Module, is_bound: impl Fn(Value) -> bool) -> bool {
    use Opcode::*;
    let is_address = |operand: Value| {
        let sum = Some(operand).filter(|sum| sum.is(Add) || sum.is(Sub));
        let mut parts = sum.into_iter().flat_map(Value::operands).chain([operand]);
        operand.ty().is_pointer() || parts.any(|part| part.is(PtrToInt) || part.is(PtrToAddr))
    };
    match value.opcode() {
        None => value.offset_terms(module).is_some(),
        Some(GetElementPtr | InsertElement | ShuffleVector | SExt | ZExt | PtrToInt | PtrToAddr) => true,
        Some(And | Or | Xor | Select) if value.ty().int_width() == Some(1) => true,
        Some(Xor) => value.operand(1).is_constant() && is_address(value.operand(0)),
        // A product with the size stays as it is, so that a row begins at the same base whatever the size.
        Some(Add | Sub | ICmp) if value.operands().any(&is_bound) => true,
        Some(Add | Sub | Mul | Shl | Or | ICmp) => {
            value.operand(1).is_constant() || value.operands().all(is_address)
        }
        _ => false,
    }
}
