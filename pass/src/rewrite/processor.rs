//! What the cost estimate is told about the target. These figures only rank programs for one block; the real
//! back end measures those that come out on top.

use insitu_algebra::word::{Absorbs, Domain, Machine};
use insitu_codegen::ir::{Function, Opcode, Value};
use insitu_codegen::machine::{Family, is_thumb1};
use insitu_codegen::measure::Registers;

use super::constraints::Constraints;
use crate::find::Block;
use crate::options::FloatPolicy;

/// The kinds of processor that the estimate tells apart.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Isa {
    X86,
    Arm64,
    Arm,
    /// Thumb-1: two addresses, and eight registers that most instructions can name.
    SmallArm,
    Other,
}

/// The target of one function.
pub(super) struct Processor {
    isa: Isa,
    /// The width of an integer register.
    pub word: u32,
    /// The width of a vector register, or 0.
    pub vector: u32,
    /// Whether vectors of floats may be computed lane by lane.
    pub may_split_floats: bool,
    may_pack: bool,
    features: Vec<String>,
    integer_registers: u32,
    float_registers: u32,
}

impl Processor {
    /// The share of a function's estimated instructions from which a rewrite of its blocks is not worth a trial. Every
    /// x86 core is wide, and on such a core a small gain is never kept.
    pub(super) fn worthwhile_share(&self) -> f32 {
        if self.isa == Isa::X86 { 0.985 } else { f32::INFINITY }
    }

    pub(super) fn new(function: Function, constraints: &Constraints) -> Self {
        let triple = constraints.target.triple();
        let is_small = is_thumb1(&triple);
        let family = Family::of(&triple);
        let isa = match family {
            Some(Family::X86) => Isa::X86,
            Some(Family::AArch64) => Isa::Arm64,
            Some(Family::Arm) if is_small => Isa::SmallArm,
            Some(Family::Arm) => Isa::Arm,
            Some(Family::RiscV) | None => Isa::Other,
        };
        let is_wide = triple.split('-').next().is_some_and(|name| name.contains("64") || name == "s390x");
        let word = if is_wide { 64 } else { 32 };
        // The vector units of 32-bit Arm and of others flush subnormals, and 32-bit x86 may use the x87.
        let lanes_round_alike =
            matches!(family, Some(Family::AArch64 | Family::RiscV)) || isa == Isa::X86 && is_wide;
        let may_split_floats = lanes_round_alike || constraints.floats == FloatPolicy::Relaxed;
        let features = function.target_features();
        let Registers { integer: integer_registers, float: float_registers } = constraints.registers;
        let mut processor = Self {
            isa,
            word,
            vector: 0,
            may_split_floats,
            may_pack: constraints.packs,
            features,
            integer_registers,
            float_registers,
        };
        let has_vectors = match isa {
            Isa::X86 => word == 64 && !processor.lists("-sse2") || processor.lists("+sse2"),
            Isa::Arm64 => !processor.lists("-neon") && !processor.lists("-fp-armv8"),
            _ => processor.lists("+neon"),
        };
        if has_vectors && !function.has_attribute("noimplicitfloat") && !processor.lists("+soft-float") {
            processor.vector = if processor.lists("+avx2") { 256 } else { 128 };
        }
        processor.may_split_floats |= isa == Isa::X86 && processor.vector > 0;
        processor
    }

    fn lists(&self, feature: &str) -> bool {
        self.features.iter().any(|listed| listed == feature)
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
        let fits = self.may_pack && self.vector > 0 && block.value_type().lanes().is_none();
        let lanes = (128 / bits).min(4);
        (fits && block.inputs.iter().all(is_loaded) && block.outputs.iter().all(is_stored))
            .then(|| (lanes as usize, self.machine_with_lanes(block, lanes)))
    }

    /// The machine for vectors of a block's elements, or for the elements if there is one lane.
    fn machine_with_lanes(&self, block: &Block, lanes: u32) -> Machine {
        let (domain, x86) = (block.domain, self.isa == Isa::X86);
        let in_vectors = lanes > 1 && self.vector > 0;
        let general = !in_vectors && (!domain.is_real() || self.float_registers == 0);
        let pieces = match () {
            () if in_vectors => (lanes * domain.bits()).div_ceil(self.vector),
            () if general => lanes * domain.bits().div_ceil(self.word),
            () => lanes,
        };
        let resident = is_resident(block);
        // One register holds the address of the data, or the loop's counter.
        let registers = if general { self.integer_registers.saturating_sub(1) } else { self.float_registers };
        let wide = matches!(self.isa, Isa::X86 | Isa::Arm64);
        Machine {
            registers: (registers / pieces).max(2) as usize,
            pieces,
            width: if wide { 5.0 } else { 1.0 },
            latency: match () {
                () if general || !wide => 1.0,
                () if domain.is_real() => 3.0,
                () => 2.0,
            },
            product: self.product(domain, general, pieces, lanes),
            multipliers: if wide { 2.0 } else { 1.0 },
            two_address: x86 && (general || !self.lists("+avx")) || self.isa == Isa::SmallArm,
            memory_operands: x86,
            absorbs: match self.isa {
                Isa::X86 if general => Absorbs::SmallShifts,
                Isa::Arm | Isa::Arm64 if general && pieces == 1 => Absorbs::Everything,
                _ if general && self.lists("+zba") => Absorbs::SmallShifts,
                _ => Absorbs::Nothing,
            },
            resident,
        }
    }

    /// The instructions for one product, with those that make its constant.
    fn product(&self, domain: Domain, general: bool, pieces: u32, lanes: u32) -> f32 {
        let constant = if self.isa == Isa::X86 { 0.0 } else { 1.0 };
        let per_piece = match domain {
            Domain::Modular(_) if general => {
                (pieces / lanes + 1) as f32 / 2.0 + 0.5 * f32::from(pieces > lanes)
            }
            Domain::Modular(33..) => 8.0,
            Domain::Modular(17..) if self.isa == Isa::X86 && !self.lists("+sse4.1") => 7.0,
            _ => 1.0,
        };
        constant + per_piece * pieces as f32
    }

    /// Roughly how many machine instructions an instruction becomes.
    pub(super) fn weight(&self, instruction: Value) -> f32 {
        let types = instruction.operands().map(Value::ty).chain([instruction.ty()]);
        let pieces = types.map(|ty| {
            let bits = ty.scalar().int_width().or(ty.scalar().float_width()).unwrap_or(self.word);
            match ty.lanes() {
                Some(lanes) if self.vector > 0 => (lanes * bits).div_ceil(self.vector),
                lanes => {
                    lanes.unwrap_or(1) * ty.scalar().int_width().map_or(1, |bits| bits.div_ceil(self.word))
                }
            }
        });
        let pieces = pieces.max().unwrap_or(1);
        match (instruction.opcode(), instruction.ty().lanes(), instruction.ty().scalar().int_width()) {
            (
                Some(Opcode::GetElementPtr | Opcode::Phi | Opcode::Trunc | Opcode::BitCast | Opcode::Freeze),
                ..,
            ) => 0.0,
            (Some(Opcode::Mul), Some(lanes), Some(bits)) => {
                self.product(Domain::Modular(bits), self.vector == 0, pieces, lanes)
            }
            (Some(Opcode::URem | Opcode::SRem), ..) => 6.0 * pieces as f32,
            (Some(Opcode::Call), None, _)
                if instruction.operands().any(|operand| operand.ty().lanes().is_some()) =>
            {
                4.0 + pieces as f32
            }
            _ => pieces as f32,
        }
    }
}

/// Whether most inputs are carried by a loop.
fn is_resident(block: &Block) -> bool {
    2 * block.inputs.iter().filter(|input| input.opcode() == Some(Opcode::Phi)).count() > block.inputs.len()
}
