//! Estimates what a loop costs, to choose where passes begin and end. The back end then measures the few plans
//! that come out on top, so only the differences between plans need to be about right.

use insitu_codegen::ir::Opcode;
use insitu_codegen::machine::Family;

use crate::code::{Action, Code, Instruction, Packing, ValueId};
use crate::op::{ADD, AND, MUL, OR, Op, SUB, XOR, signed};
use crate::processor::Processor;
use crate::roll::{Origin, Rolled, roll};
use crate::tile::Flow;

/// The instructions that enter a loop, and those that repeat it beside the steps of its pointers.
const LOOP_SETUP: f64 = 4.0;
const LOOP_REPEAT: f64 = 3.0;

/// The most registers that go to pointers and counters where registers are scarce. Further ones are spilled.
const MOST_POINTERS: usize = 4;

/// How many executed instructions a byte of code is worth.
pub const BYTE_PRICE: f64 = 0.03;

/// What a spill is taken to cost, for a plan with large tiles and for one with small ones.
pub const SPILL_PRICES: [f64; 2] = [1.0, 3.0];

#[derive(Clone, Copy, Default, Debug)]
pub struct Estimate {
    /// The instructions executed, but for spills and reloads.
    pub work: f64,
    /// The spills and reloads executed.
    pub spills: f64,
    pub code_bytes: usize,
    pub table_bytes: usize,
}

impl std::iter::Sum for Estimate {
    fn sum<I: Iterator<Item = Self>>(estimates: I) -> Self {
        estimates.fold(Estimate::default(), |sum, each| Estimate {
            work: sum.work + each.work,
            spills: sum.spills + each.spills,
            code_bytes: sum.code_bytes + each.code_bytes,
            table_bytes: sum.table_bytes + each.table_bytes,
        })
    }
}

impl Estimate {
    pub fn bytes(&self) -> usize {
        self.code_bytes + self.table_bytes
    }

    /// One figure, given what a spill and a byte are worth in executed instructions.
    pub fn price(&self, spill: f64, byte: f64) -> f64 {
        self.work + spill * self.spills + byte * self.bytes() as f64
    }

    pub fn executed(&self) -> f64 {
        self.work + self.spills
    }
}

/// A nest of loops that is ready to be emitted.
#[derive(Clone, Debug)]
pub struct Kernel {
    pub rolled: Rolled,
    /// For each instruction, how many of the innermost loops it is lifted out of.
    pub lifted: Vec<usize>,
    pub estimate: Estimate,
}

impl Kernel {
    pub fn new(code: Code, flow: &Flow, processor: &Processor) -> Self {
        let is_tabled = tabled_literals(&code, processor);
        let rolled = roll(code, &is_tabled);
        let model = Model { code: &rolled.code, processor, has_floats: rolled.code.has_floats() };
        let moving =
            rolled.streams.iter().filter(|stream| stream.strides.first().is_some_and(|&stride| stride != 0));
        let (moving, uses) = (moving.count(), rolled.code.use_counts());
        let registers =
            model.registers((rolled.streams.len() + rolled.trips.len().min(1)).min(MOST_POINTERS));
        let Pressure { peak, spills } = model.pressure(registers, &rolled);

        let is_general = processor.integer_registers < 16 && rolled.code.packing != Packing::Vector;
        let spills =
            spills + if is_general { 2.0 * moving.saturating_sub(MOST_POINTERS - 1) as f64 } else { 0.0 };

        // Spare registers hold the most used of the coefficients that the innermost loop does not change.
        let still_loops = |id: ValueId| {
            let stream = &rolled.streams[rolled.locations[id]?.stream];
            let may_change =
                matches!(stream.origin, Origin::Base(base) if flow.extents[base as usize].is_written);
            let still = stream.strides.iter().take_while(|&&stride| stride == 0).count();
            (!may_change && stream.listed.is_none() && still > 0).then_some((id, still))
        };
        let mut liftable: Vec<_> = (0..uses.len()).filter_map(still_loops).collect();
        liftable.sort_by_key(|&(id, _)| std::cmp::Reverse(uses[id]));
        let per_register = if rolled.code.packing == Packing::Word { 2 } else { 1 };
        let mut lifted = vec![0; uses.len()];
        for (id, still) in liftable.into_iter().take((registers + 1).saturating_sub(peak) * per_register) {
            lifted[id] = still;
        }

        let runs = |lifted: usize| rolled.trips[lifted..].iter().product::<usize>() as f64;
        let listed = rolled.streams.iter().filter(|stream| stream.listed.is_some()).count();
        let repeat = if rolled.trips.is_empty() { 0.0 } else { LOOP_REPEAT + (moving + 2 * listed) as f64 };
        let (mut work, mut size) = (repeat * runs(0), repeat + spills);
        for (id, instruction) in rolled.code.instructions.iter().enumerate() {
            let price = if is_tabled[id] { 0.5 } else { model.price(instruction) };
            work += price * runs(lifted[id]);
            size += price;
        }
        for outer in 1..=rolled.trips.len().max(1) {
            let setup = LOOP_SETUP + rolled.streams.len() as f64;
            work += setup * runs(outer.min(rolled.trips.len()));
            size += setup;
        }
        let code_bytes = (size * model.bytes_per_instruction()) as usize;
        let estimate =
            Estimate { work, spills: spills * runs(0), code_bytes, table_bytes: rolled.table.len() };
        Kernel { rolled, lifted, estimate }
    }
}

/// The literal factors that a 32-bit core should load instead. Halves then share a register, and LLVM cannot hoist a
/// widened constant out of sight of the instruction that multiplies and accumulates.
fn tabled_literals(code: &Code, processor: &Processor) -> Vec<bool> {
    let mut is_tabled = vec![false; code.instructions.len()];
    let products = code.instructions.iter().filter(|each| each.action == Action::Apply(MUL));
    for product in products.filter(|_| processor.word == 32 && code.packing != Packing::Vector) {
        let constant = &code.instructions[product.operands[1]];
        let is_extended = matches!(constant.action, Action::Apply(Op::SExt | Op::ZExt));
        let id = if is_extended { constant.operands[0] } else { product.operands[1] };
        let Instruction { action: Action::Literal(_), width, .. } = code.instructions[id] else { continue };
        is_tabled[id] |= match code.packing {
            Packing::Word => processor.dsp && width == 16,
            _ => is_extended && width == 32,
        };
    }
    // Only products may see it: a shift or a division needs its literal.
    for user in &code.instructions {
        if !matches!(user.action, Action::Apply(MUL | Op::SExt | Op::ZExt)) {
            user.operands.iter().for_each(|&operand| is_tabled[operand] = false);
        }
    }
    for user in code.instructions.iter().filter(|user| matches!(user.action, Action::Apply(op) if op != MUL))
    {
        for &extended in user.operands.iter().filter(|&&operand| {
            matches!(code.instructions[operand].action, Action::Apply(Op::SExt | Op::ZExt))
        }) {
            is_tabled[code.instructions[extended].operands[0]] = false;
        }
    }
    is_tabled
}

struct Pressure {
    peak: usize,
    /// The spills and reloads of one iteration.
    spills: f64,
}

struct Model<'a> {
    code: &'a Code,
    processor: &'a Processor,
    has_floats: bool,
}

impl Model<'_> {
    fn bytes_per_instruction(&self) -> f64 {
        match self.processor.family {
            Family::X86 if self.code.packing == Packing::Vector || self.has_floats => 6.0,
            Family::AArch64 => 4.0,
            _ => 3.7,
        }
    }

    /// How many registers there are for values beside `pointers` pointers and counters.
    fn registers(&self, pointers: usize) -> usize {
        let Processor { integer_registers, float_registers, .. } = *self.processor;
        let general = (integer_registers as usize).saturating_sub(pointers).max(4);
        match self.code.packing {
            Packing::Vector => float_registers as usize,
            _ if self.has_floats && float_registers > 0 => float_registers as usize,
            // A library call leaves only the registers that it saves.
            _ if self.has_floats => general / 2,
            _ => general,
        }
    }

    /// The registers that a value takes.
    fn size(&self, id: ValueId) -> usize {
        let (Instruction { action, width, .. }, lanes) = (&self.code.instructions[id], self.code.lanes);
        let is_uniform = matches!(action, Action::Literal(_) | Action::Outer(_));
        let Processor { word, vector, float_registers, .. } = *self.processor;
        (match self.code.packing {
            _ if is_uniform => 1,
            Packing::Vector => (lanes * width).div_ceil(vector),
            _ if self.has_floats && float_registers > 0 => 1,
            _ => (lanes * width).div_ceil(word),
        }) as usize
    }

    /// The value whose register a use of `id` reads: an extension is part of the instruction that uses it.
    fn holder(&self, id: ValueId) -> ValueId {
        match &self.code.instructions[id] {
            Instruction { action: Action::Apply(Op::SExt | Op::ZExt), operands, .. } => {
                self.holder(operands[0])
            }
            _ => id,
        }
    }

    /// Runs the code on `registers` registers, evicting the value whose next use is furthest away (Belady).
    fn pressure(&self, registers: usize, rolled: &Rolled) -> Pressure {
        let instructions = &self.code.instructions;
        let is_immediate = |id: ValueId, user: &Instruction| match instructions[id].action {
            Action::Literal(value) if rolled.locations[id].is_none() => {
                let is_small = signed(value, instructions[id].width).unsigned_abs() < 256;
                let is_amount = matches!(user.action, Action::Apply(op) if op.needs_literal(1));
                is_amount || is_small && self.code.packing != Packing::Vector && !self.has_floats
            }
            _ => false,
        };
        let reads = |at: ValueId| {
            let operands = instructions[at].operands.iter().map(|&operand| self.holder(operand));
            operands.filter(move |&id| self.holder(at) == at && !is_immediate(id, &instructions[at]))
        };
        let mut next_uses = vec![Vec::new(); instructions.len()];
        (0..instructions.len()).rev().for_each(|at| reads(at).for_each(|id| next_uses[id].push(at)));
        let is_constant =
            |id: ValueId| matches!(instructions[id].action, Action::Literal(_) | Action::Constants { .. });
        // The x86 takes a constant straight from memory.
        let reload = |id| if is_constant(id) && self.processor.family == Family::X86 { 0.25 } else { 1.0 };
        let mut in_memory: Vec<bool> = (0..instructions.len()).map(is_constant).collect();
        let size = |id| self.size(id);
        let (mut held, mut live) = (Vec::<ValueId>::new(), 0);
        let mut pressure = Pressure { peak: 0, spills: 0.0 };
        for at in 0..instructions.len() {
            for id in reads(at) {
                if !held.contains(&id) {
                    pressure.spills += reload(id) * size(id) as f64;
                    held.push(id);
                }
                next_uses[id].pop();
                live -= size(id) * usize::from(next_uses[id].is_empty());
            }
            live += size(at) * usize::from(!next_uses[at].is_empty());
            held.push(at);
            held.retain(|&id| !next_uses[id].is_empty());
            pressure.peak = pressure.peak.max(live);
            while held.iter().map(|&id| size(id)).sum::<usize>() > registers {
                let furthest =
                    (0..held.len()).max_by_key(|&index| next_uses[held[index]].last()).unwrap_or(0);
                let evicted = held.swap_remove(furthest);
                pressure.spills +=
                    size(evicted) as f64 * f64::from(!std::mem::replace(&mut in_memory[evicted], true));
            }
        }
        pressure
    }

    /// Roughly how many machine instructions one of the code's takes.
    fn price(&self, instruction: &Instruction) -> f64 {
        let Code { packing, lanes, ref instructions, .. } = *self.code;
        let Processor { word, vector, family, dsp, float_registers, multiplies_words, .. } = *self.processor;
        let width =
            instruction.operands.iter().map(|&id| instructions[id].width).fold(instruction.width, u32::max);
        let is_float =
            matches!(instruction.action, Action::Apply(op) if op.gives_float() || op.reads_floats());
        let words = f64::from(if self.has_floats && float_registers > 0 { 1 } else { width.div_ceil(word) });
        let pieces = match packing {
            Packing::Vector => f64::from((lanes * width).div_ceil(vector)),
            _ => f64::from(lanes) * words,
        };
        let is_widening = instruction.operands.iter().all(|&id| self.holder(id) != id);
        match (&instruction.action, packing) {
            (Action::Literal(_) | Action::Outer(_), _) => 0.0,
            (Action::Store { lane: Some(_), .. }, Packing::Word | Packing::Vector) => 2.0,
            (Action::Store { .. }, _) => words,
            (Action::Load { .. } | Action::Constants { .. }, Packing::Vector) => 1.0,
            (Action::Load { .. } | Action::Constants { .. }, _) => words * 1.25,
            (Action::Shuffle(_), Packing::Vector) if family == Family::X86 && width <= 32 => 1.5,
            (Action::Shuffle(_), _) => f64::from(if packing == Packing::Word { lanes - 1 } else { 1 }),
            (Action::Apply(Op::Integer(Opcode::UDiv | Opcode::SDiv | Opcode::URem | Opcode::SRem)), _) => {
                5.0 * if width > 32 { f64::from(lanes) * words } else { pieces }
            }
            (Action::Apply(MUL), Packing::Vector) if width > 64 => 6.0 * f64::from(lanes),
            (Action::Apply(MUL), Packing::Vector) if width > 32 && !is_widening => 6.0 * pieces,
            (Action::Apply(MUL), Packing::Vector)
                if !multiplies_words && width == if is_widening { 64 } else { 32 } =>
            {
                5.0 * pieces
            }
            (Action::Apply(Op::SExt | Op::ZExt), Packing::Vector) => 0.25 * pieces,
            (Action::Apply(Op::Extract(_)), Packing::Vector) => 0.5 * pieces,
            (Action::Apply(Op::SExt | Op::ZExt | Op::Freeze), _) => 0.0,
            (Action::Apply(Op::Extract(_)), _) => f64::from(lanes - 1),
            (Action::Apply(AND | OR | XOR), Packing::Word) if lanes * width == word => 1.0,
            (Action::Apply(ADD | SUB), Packing::Word) if lanes * width == word && dsp => 1.0,
            (Action::Apply(ADD | MUL), Packing::Word) if dsp && width >= 16 => 0.75 * pieces,
            (Action::Apply(_), Packing::Word) if width < word => 2.0 * pieces,
            (Action::Apply(_), _) if is_float && float_registers == 0 => 3.0 * pieces,
            (Action::Apply(_), _) => pieces,
        }
    }
}
