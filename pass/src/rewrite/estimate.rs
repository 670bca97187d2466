//! Estimates the instructions of IR, and describes the processor to the estimate of a block's programs.

use insitu_algebra::word::{Absorbs, Domain, Machine};
use insitu_codegen::ir::{Function, Opcode, Value};
use insitu_codegen::processor::Processor;

use super::constraints::Constraints;
use crate::find::Block;

/// The instructions of a reduction of a vector, beside one for each of its registers.
const REDUCTION: f32 = 4.0;

/// The processor of one function, as far as the constraints let a rewrite use it.
pub(super) struct Estimator {
    pub processor: Processor,
}

impl Estimator {
    pub(super) fn new(function: Function, constraints: &Constraints) -> Self {
        let mut processor = Processor::of(function, constraints.target);
        processor.integer_registers = constraints.registers.integer;
        processor.float_registers = constraints.registers.float;
        processor.integer_vectors = constraints.packs;
        Estimator { processor }
    }

    /// The machine for a block's own values.
    pub(super) fn machine(&self, block: &Block) -> Machine {
        self.machine_with_lanes(block, block.value_type().lanes().unwrap_or(1))
    }

    /// The lanes and the machine to pack a scalar block into, if it runs from memory to memory.
    pub(super) fn packing(&self, block: &Block) -> Option<(usize, Machine)> {
        let bits = Some(block.domain.bits()).filter(|bits| matches!(bits, 8 | 16 | 32 | 64))?;
        let is_stored = |output: &Value| output.users().all(|user| user.opcode() == Some(Opcode::Store));
        let is_loaded = |input: &Value| input.opcode() == Some(Opcode::Load);
        let fits = self.processor.integer_vectors
            && self.processor.vector > 0
            && block.value_type().lanes().is_none();
        let lanes = (128 / bits).min(4);
        (fits && block.inputs.iter().all(is_loaded) && block.outputs.iter().all(is_stored))
            .then(|| (lanes as usize, self.machine_with_lanes(block, lanes)))
    }

    /// The machine for vectors of a block's elements, or for the elements if there is one lane.
    fn machine_with_lanes(&self, block: &Block, lanes: u32) -> Machine {
        let (processor, costs, domain) = (&self.processor, self.processor.costs, block.domain);
        let in_vectors = lanes > 1 && processor.vector > 0;
        let general = !in_vectors && (!domain.is_real() || processor.float_registers == 0);
        let pieces = processor.pieces(lanes, domain.bits(), domain.is_real());
        // One register holds the address of the data, or the loop's counter.
        let registers =
            if general { processor.integer_registers.saturating_sub(1) } else { processor.float_registers };
        let latency = if domain.is_real() { costs.float_latency } else { costs.vector_latency };
        let absorbs = if general && pieces == 1 && !processor.shifted_operands.is_empty() {
            Absorbs::Everything
        } else if general && processor.has_scaled_sums {
            Absorbs::SmallShifts
        } else {
            Absorbs::Nothing
        };
        Machine {
            registers: (registers / pieces).max(2) as usize,
            pieces,
            width: costs.issue_width,
            latency: if general { 1.0 } else { latency },
            product: self.product(domain, general, pieces, lanes),
            multipliers: costs.multipliers,
            two_address: processor.two_address[usize::from(!general)],
            memory_operands: processor.has_memory_operands,
            absorbs,
            resident: is_resident(block),
        }
    }

    /// The instructions for one product, with those that make its constant.
    fn product(&self, domain: Domain, general: bool, pieces: u32, lanes: u32) -> f32 {
        let per_piece = match domain {
            // Of the products of its words, only those of the low half count.
            Domain::Modular(_) if general => {
                (pieces / lanes + 1) as f32 / 2.0 + 0.5 * f32::from(pieces > lanes)
            }
            Domain::Modular(bits) => self.processor.vector_product(bits, false) as f32,
            _ => 1.0,
        };
        let constant =
            if self.processor.has_memory_operands { 0.0 } else { self.processor.costs.constant as f32 };
        constant + per_piece * pieces as f32
    }

    /// Roughly how many machine instructions an instruction becomes.
    pub(super) fn weight(&self, instruction: Value) -> f32 {
        use Opcode::{BitCast, Call, Freeze, GetElementPtr, Mul, Phi, SRem, Trunc, URem};
        let processor = &self.processor;
        let types = instruction.operands().map(Value::ty).chain([instruction.ty()]);
        let pieces = types.map(|ty| {
            let bits = ty.scalar().int_width().or(ty.scalar().float_width()).unwrap_or(processor.word);
            processor.pieces(ty.lanes().unwrap_or(1), bits, ty.scalar().is_floating())
        });
        let pieces = pieces.max().unwrap_or(1);
        match (instruction.opcode(), instruction.ty().lanes(), instruction.ty().scalar().int_width()) {
            (Some(GetElementPtr | Phi | Trunc | BitCast | Freeze), ..) => 0.0,
            (Some(Mul), Some(lanes), Some(bits)) => {
                self.product(Domain::Modular(bits), processor.vector == 0, pieces, lanes)
            }
            (Some(URem | SRem), ..) => (processor.costs.division as f32 + 1.0) * pieces as f32,
            (Some(Call), None, _) if instruction.operands().any(|operand| operand.ty().lanes().is_some()) => {
                REDUCTION + pieces as f32
            }
            _ => pieces as f32,
        }
    }
}

/// Whether most inputs are carried by a loop.
fn is_resident(block: &Block) -> bool {
    2 * block.inputs.iter().filter(|input| input.opcode() == Some(Opcode::Phi)).count() > block.inputs.len()
}
