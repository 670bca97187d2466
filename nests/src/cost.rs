//! Estimates what a loop costs, to choose where passes begin and end. The back end then measures the few plans
//! that come out on top, so only the differences between plans need to be about right.

use insitu_algebra::eviction::{NEVER, RegisterFile};
use insitu_codegen::ir::Opcode;
use insitu_codegen::processor::Processor;

use crate::kernel::{Action, Instruction, Kernel, Packing, ValueId};
use crate::op::{ADD, AND, MUL, OR, Op, SUB, XOR, signed};
use crate::schedule::{Listing, Origin, Schedule, roll};
use crate::tile::Extent;

/// The most registers that go to pointers and counters where registers are scarce. Further ones are spilled.
const MOST_POINTERS: usize = 4;

/// How many executed instructions a byte of code is worth.
pub const BYTE_PRICE: f64 = 0.03;

/// What a spill is taken to cost, for a plan with large tiles and for one with small ones.
pub const SPILL_PRICES: [f64; 2] = [1.0, 3.0];

/// What a spill is taken to cost where plans are ranked.
pub const USUAL_SPILL_PRICE: f64 = 1.5;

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

/// A kernel with its schedule, ready to be emitted.
#[derive(Clone, Debug)]
pub struct Sweep {
    pub kernel: Kernel,
    pub schedule: Schedule,
    /// For each instruction, how many of the innermost loops it is lifted out of.
    pub lifted: Vec<usize>,
    pub estimate: Estimate,
}

impl Sweep {
    pub fn rolled(kernel: Kernel, listing: &Listing, extents: &[Extent], processor: &Processor) -> Self {
        let schedule = roll(&kernel, listing, &tabled_literals(&kernel, processor));
        Sweep::new(kernel, schedule, extents, processor)
    }

    pub fn new(kernel: Kernel, schedule: Schedule, extents: &[Extent], processor: &Processor) -> Self {
        let costs = processor.costs;
        let model = Model { kernel: &kernel, processor, has_floats: kernel.has_floats() };
        let moving = schedule
            .streams
            .iter()
            .filter(|stream| stream.strides.first().is_some_and(|stride| !stride.is_zero()));
        let (moving, uses) = (moving.count(), kernel.use_counts());
        let registers =
            model.registers((schedule.streams.len() + schedule.trips.len().min(1)).min(MOST_POINTERS));
        let Crowding { peak, spills } = model.pressure(registers, &schedule);

        let is_general = processor.integer_registers < 16 && kernel.packing != Packing::Vector;
        let spills =
            spills + if is_general { 2.0 * moving.saturating_sub(MOST_POINTERS - 1) as f64 } else { 0.0 };

        // Spare registers hold the most used of the coefficients that the innermost loop does not change.
        let still_loops = |id: ValueId| {
            let stream = &schedule.streams[schedule.locations[id]?.stream];
            let may_change = matches!(stream.origin, Origin::Base(base) if extents[base as usize].is_written);
            let still = stream.strides.iter().take_while(|stride| stride.is_zero()).count();
            (!may_change && stream.listed.is_none() && still > 0).then_some((id, still))
        };
        let mut liftable: Vec<_> = (0..uses.len()).filter_map(still_loops).collect();
        liftable.sort_by_key(|&(id, _)| std::cmp::Reverse(uses[id]));
        let per_register = if kernel.packing == Packing::Word { 2 } else { 1 };
        let mut lifted = vec![0; uses.len()];
        for (id, still) in liftable.into_iter().take((registers + 1).saturating_sub(peak) * per_register) {
            lifted[id] = still;
        }

        let runs = |lifted: usize| {
            schedule.trips[lifted..].iter().map(|trips| trips.typical() as f64).product::<f64>()
        };
        let listed = schedule.streams.iter().filter(|stream| stream.listed.is_some()).count();
        let repeat =
            if schedule.trips.is_empty() { 0.0 } else { costs.loop_repeat + (moving + 2 * listed) as f64 };
        let (mut work, mut size) = (repeat * runs(0), repeat + spills);
        for (id, instruction) in kernel.instructions.iter().enumerate() {
            let is_tabled =
                matches!(instruction.action, Action::Literal(_)) && schedule.locations[id].is_some();
            // Two tabled halves share a load.
            let price = if is_tabled { 0.5 } else { model.price(instruction) };
            work += price * runs(lifted[id]);
            size += price;
        }
        for outer in 1..=schedule.trips.len().max(1) {
            let setup = costs.loop_setup + schedule.streams.len() as f64;
            work += setup * runs(outer.min(schedule.trips.len()));
            size += setup;
        }
        let code_bytes = (size
            * costs.instruction_bytes[usize::from(kernel.packing == Packing::Vector || model.has_floats)])
            as usize;
        let estimate =
            Estimate { work, spills: spills * runs(0), code_bytes, table_bytes: schedule.table.len() };
        Sweep { kernel, schedule, lifted, estimate }
    }
}

/// The literal factors that a 32-bit core should load instead. Halves then share a register, and LLVM cannot hoist a
/// widened constant out of sight of the instruction that multiplies and accumulates.
fn tabled_literals(kernel: &Kernel, processor: &Processor) -> Vec<bool> {
    let mut is_tabled = vec![false; kernel.instructions.len()];
    let products = kernel.instructions.iter().filter(|each| each.action == Action::Apply(MUL));
    for product in products.filter(|_| processor.word == 32 && kernel.packing != Packing::Vector) {
        let constant = &kernel.instructions[product.operands[1]];
        let is_extended = matches!(constant.action, Action::Apply(Op::SExt | Op::ZExt));
        let id = if is_extended { constant.operands[0] } else { product.operands[1] };
        let Instruction { action: Action::Literal(_), width, .. } = kernel.instructions[id] else { continue };
        is_tabled[id] |= match kernel.packing {
            Packing::Word => processor.dsp && width == 16,
            _ => is_extended && width == 32,
        };
    }
    // Only products may see it: a shift or a division needs its literal.
    for user in &kernel.instructions {
        if !matches!(user.action, Action::Apply(MUL | Op::SExt | Op::ZExt)) {
            user.operands.iter().for_each(|&operand| is_tabled[operand] = false);
        }
    }
    for user in
        kernel.instructions.iter().filter(|user| matches!(user.action, Action::Apply(op) if op != MUL))
    {
        for &extended in user.operands.iter().filter(|&&operand| {
            matches!(kernel.instructions[operand].action, Action::Apply(Op::SExt | Op::ZExt))
        }) {
            is_tabled[kernel.instructions[extended].operands[0]] = false;
        }
    }
    is_tabled
}

struct Crowding {
    peak: usize,
    /// The spills and reloads of one iteration.
    spills: f64,
}

struct Model<'a> {
    kernel: &'a Kernel,
    processor: &'a Processor,
    has_floats: bool,
}

impl Model<'_> {
    /// How many registers there are for values beside `pointers` pointers and counters.
    fn registers(&self, pointers: usize) -> usize {
        let Processor { integer_registers, float_registers, .. } = *self.processor;
        let general = (integer_registers as usize).saturating_sub(pointers).max(4);
        match self.kernel.packing {
            Packing::Vector => float_registers as usize,
            _ if self.has_floats && float_registers > 0 => float_registers as usize,
            // A library call leaves only the registers that it saves.
            _ if self.has_floats => general / 2,
            _ => general,
        }
    }

    /// The registers that a value takes.
    fn size(&self, id: ValueId) -> usize {
        let (Instruction { action, width, .. }, lanes) = (&self.kernel.instructions[id], self.kernel.lanes);
        let is_uniform = matches!(action, Action::Literal(_) | Action::Outer(_));
        (match self.kernel.packing {
            _ if is_uniform => 1,
            Packing::Vector => self.processor.pieces(lanes, *width, self.has_floats),
            _ if self.has_floats && self.processor.float_registers > 0 => 1,
            _ => (lanes * width).div_ceil(self.processor.word),
        }) as usize
    }

    /// The value whose register a use of `id` reads: an extension is part of the instruction that uses it.
    fn holder(&self, id: ValueId) -> ValueId {
        self.kernel.extension(id).map_or(id, |(_, operand)| self.holder(operand))
    }

    /// Runs the kernel on `registers` registers.
    fn pressure(&self, registers: usize, schedule: &Schedule) -> Crowding {
        let instructions = &self.kernel.instructions;
        let is_immediate = |id: ValueId, user: &Instruction| match instructions[id].action {
            Action::Literal(value) if schedule.locations[id].is_none() => {
                let is_small = signed(value, instructions[id].width).unsigned_abs() < 256;
                let is_amount = matches!(user.action, Action::Apply(op) if op.needs_literal(1));
                is_amount || is_small && self.kernel.packing != Packing::Vector && !self.has_floats
            }
            _ => false,
        };
        let reads = |at: ValueId| {
            let operands = instructions[at].operands.iter().map(|&operand| self.holder(operand));
            operands.filter(move |&id| self.holder(at) == at && !is_immediate(id, &instructions[at]))
        };
        let all_reads = (0..instructions.len()).flat_map(|at| reads(at).map(move |id| (id, at as u32)));
        let mut file =
            RegisterFile::new((0..instructions.len()).map(|id| self.size(id)).collect(), all_reads);
        let is_constant =
            |id: ValueId| matches!(instructions[id].action, Action::Literal(_) | Action::Constants { .. });
        file.is_saved = (0..instructions.len()).map(is_constant).collect();
        let (mut live, mut pressure) = (0, Crowding { peak: 0, spills: 0.0 });
        for at in 0..instructions.len() {
            for id in reads(at) {
                if !file.holds(id) {
                    let reload = if is_constant(id) { self.processor.costs.constant } else { 1.0 };
                    pressure.spills += reload * self.size(id) as f64;
                    file.hold(id);
                }
                file.read(id);
                if file.next_use(id) == NEVER {
                    live -= self.size(id);
                }
            }
            if file.next_use(at) != NEVER {
                live += self.size(at);
            }
            pressure.peak = pressure.peak.max(live);
            file.hold(at);
            file.free_dead();
            pressure.spills += file.evict_down_to(registers) as f64;
        }
        pressure
    }

    /// Roughly how many machine instructions one of the kernel's takes.
    fn price(&self, instruction: &Instruction) -> f64 {
        let Kernel { packing, lanes, ref instructions, .. } = *self.kernel;
        let Processor { word, dsp, float_registers, costs, .. } = *self.processor;
        let width =
            instruction.operands.iter().map(|&id| instructions[id].width).fold(instruction.width, u32::max);
        let is_float =
            matches!(instruction.action, Action::Apply(op) if op.gives_float() || op.reads_floats());
        let words = f64::from(self.processor.pieces(1, width, self.has_floats));
        let pieces = match packing {
            Packing::Vector => f64::from(self.processor.pieces(lanes, width, is_float)),
            _ => f64::from(lanes) * words,
        };
        let is_widening = instruction.operands.iter().all(|&id| self.holder(id) != id);
        match (&instruction.action, packing) {
            (Action::Literal(_) | Action::Outer(_), _) => 0.0,
            (Action::Store { lane: Some(_), .. }, Packing::Word | Packing::Vector) => 2.0,
            (Action::Store { .. }, _) => words,
            (Action::Load { .. } | Action::Constants { .. }, Packing::Vector) => 1.0,
            (Action::Load { .. } | Action::Constants { .. }, _) => words * costs.load,
            (Action::Shuffle(_), Packing::Vector) if width <= 32 => costs.narrow_shuffle,
            (Action::Shuffle(_), _) => f64::from(if packing == Packing::Word { lanes - 1 } else { 1 }),
            (Action::Apply(Op::Integer(Opcode::UDiv | Opcode::SDiv | Opcode::URem | Opcode::SRem)), _) => {
                costs.division * if width > 32 { f64::from(lanes) * words } else { pieces }
            }
            (Action::Apply(MUL), Packing::Vector) if width > 64 => costs.long_lane_product * f64::from(lanes),
            (Action::Apply(MUL), Packing::Vector) => {
                self.processor.vector_product(width, is_widening) * pieces
            }
            (Action::Apply(Op::SExt | Op::ZExt), Packing::Vector) => 0.25 * pieces,
            (Action::Apply(Op::Extract(_)), Packing::Vector) => 0.5 * pieces,
            (Action::Apply(Op::SExt | Op::ZExt | Op::Freeze), _) => 0.0,
            (Action::Apply(Op::Extract(_)), _) => f64::from(lanes - 1),
            (Action::Apply(AND | OR | XOR), Packing::Word) if lanes * width == word => 1.0,
            (Action::Apply(ADD | SUB), Packing::Word) if lanes * width == word && dsp => 1.0,
            (Action::Apply(ADD | MUL), Packing::Word) if dsp && width >= 16 => 0.75 * pieces,
            (Action::Apply(_), Packing::Word) if width < word => 2.0 * pieces,
            (Action::Apply(_), _) if is_float && float_registers == 0 => costs.library_call * pieces,
            (Action::Apply(_), _) => pieces,
        }
    }
}
