//! The one description of the processor that a function is compiled for, read from LLVM's subtarget.
//!
//! Every estimate that is made before a trial reads this and its table of [`Costs`].

mod costs;

pub use costs::{Costs, Interleaving};

use crate::ir::{Function, Type};
use crate::machine::Family;
use crate::measure::CoreKind;
use crate::subtarget::Subtarget;
use crate::target::Target;

/// The widest vectors in which lanes are built.
const WIDEST_LANES: u32 = 256;

/// The fewest integer registers in which a loop can work.
const FEWEST_REGISTERS: u32 = 7;

/// The Cortex-M cores that have a pipeline of two stages.
const SHORT_PIPELINES: [&str; 2] = ["cortex-m0plus", "cortex-m23"];

/// The registers and instructions that one function may use. Its fields are internal, and may change in any release.
#[derive(Clone, Copy, Hash, Debug)]
#[non_exhaustive]
#[allow(missing_docs, reason = "a field whose name says it all has none")]
pub struct Processor {
    pub family: Option<Family>,
    /// How its cycles are estimated.
    pub core: CoreKind,
    /// Whether it is a Cortex-M that refills its pipeline in one cycle.
    pub has_short_pipeline: bool,
    /// The width of an address, and of an integer register.
    pub word: u32,
    /// The registers that the allocator may use for integers.
    pub integer_registers: u32,
    /// The same for floats and vectors; 0 if floats are computed by library calls.
    pub float_registers: u32,
    /// The bits that one of those holds.
    pub float_register_bits: u32,
    /// The width of the vectors that do everything that lanes need, or 0.
    pub vector: u32,
    /// Whether integers may use those vectors too.
    pub integer_vectors: bool,
    /// Whether its vectors multiply 32-bit numbers in one instruction, which SSE2 does not.
    pub multiplies_words: bool,
    /// The widths of the lanes that have three-input and rotating operations.
    pub ternary_lanes: &'static [u32],
    /// Whether it has only Thumb-1, whose instructions can name few registers and short offsets.
    pub is_thumb1: bool,
    /// Whether it has Thumb-2, with `orn` beside `bic`.
    pub is_thumb2: bool,
    /// Whether it has Arm's instructions for the halves and bytes of a word.
    pub dsp: bool,
    /// The widths at which a bitwise operation rotates or shifts one operand for free.
    pub shifted_operands: &'static [u32],
    /// Whether an addition shifts one operand left by up to three places for free.
    pub has_scaled_sums: bool,
    /// Whether operations on integers, and those on floats and vectors, overwrite an operand.
    pub two_address: [bool; 2],
    pub has_memory_operands: bool,
    /// Whether a word may be accessed at any address.
    pub unaligned: bool,
    /// Whether a scalar float has the same bits in a register and in memory. On the x87 it has more.
    pub rounds_as_memory: bool,
    /// Whether a float is computed alike in a lane and alone. The vector units of 32-bit Arm flush subnormals.
    pub rounds_as_lanes: bool,
    /// Whether `llvm.fmuladd` rounds once, for `float` and for `double`.
    pub fuses: [bool; 2],
    pub costs: &'static Costs,
}

impl Processor {
    /// Describes the processor of `function`, if it is a little-endian x86, Arm, AArch64 or RISC-V.
    pub fn new(function: Function, target: &Target) -> Option<Self> {
        Some(Self::of(function, target))
            .filter(|it| it.family.is_some() && !function.module().is_big_endian())
    }

    /// Internal: describes any processor. Of one that is of no known family, it says little.
    #[doc(hidden)]
    pub fn of(function: Function, target: &Target) -> Self {
        use Family::{AArch64, Arm, RiscV, X86};
        let (facts, family) = (Subtarget::of(function, target), Family::of(&target.triple()));
        let is = |wanted: Family| family == Some(wanted);
        let has = |wanted: Family, feature: &str| is(wanted) && facts.has(feature);
        let is_thumb1 = has(Arm, "thumb-mode") && !has(Arm, "thumb2");
        let (lanes, float_register_bits) = match family {
            Some(X86) if facts.has("avx2") => (WIDEST_LANES, facts.legal_vector_bits),
            Some(X86) => (128 * u32::from(facts.has("sse2")), facts.legal_vector_bits.max(128)),
            Some(Arm) => (128 * u32::from(facts.has("neon")), 32),
            Some(AArch64) => (128 * u32::from(facts.has("neon")), 128),
            Some(RiscV) => (0, 64),
            None => (0, 128),
        };
        let may_use_lanes = facts.float_registers > 0 && !function.has_attribute("noimplicitfloat");
        // Sums of halves change the flags that `sel` reads.
        let reads_ge_flags = || {
            let mut texts = function.instructions().filter_map(|each| each.operands().last()?.assembly());
            function.module().function("llvm.arm.sel").is_some_and(|it| is_called_by(it, function))
                || texts.any(|text| text.to_lowercase().contains("sel"))
        };
        let rounds_as_memory = !is(X86) || facts.has("sse2") || facts.float_registers == 0;
        Processor {
            family,
            core: core_kind(&facts, has(Arm, "mclass"), is_thumb1),
            has_short_pipeline: SHORT_PIPELINES.contains(&facts.name.as_str())
                || facts.is_generic() && is_thumb1 && facts.has("v8m"),
            word: facts.address_bits,
            integer_registers: facts.integer_registers,
            float_registers: facts.float_registers,
            float_register_bits,
            vector: if may_use_lanes { lanes.min(facts.preferred_vector_bits) } else { 0 },
            integer_vectors: true,
            multiplies_words: !is(X86) || facts.has("sse4.1"),
            ternary_lanes: if has(X86, "avx512vl") {
                &[32, 64]
            } else if has(AArch64, "sha3") {
                &[64]
            } else {
                &[]
            },
            is_thumb1,
            is_thumb2: has(Arm, "thumb-mode") && !is_thumb1,
            dsp: has(Arm, "dsp") && facts.has("v6") && !is_thumb1 && !reads_ge_flags(),
            shifted_operands: if is(AArch64) {
                &[32, 64]
            } else if is(Arm) && !is_thumb1 {
                &[32]
            } else {
                &[]
            },
            has_scaled_sums: is(X86) || has(RiscV, "zba"),
            two_address: [is(X86) || is_thumb1, is(X86) && !facts.has("avx")],
            has_memory_operands: is(X86),
            unaligned: !is(RiscV) && !facts.has("strict-align"),
            rounds_as_memory,
            rounds_as_lanes: family.is_some() && rounds_as_memory && !has(Arm, "neon") && !has(Arm, "mve.fp"),
            fuses: facts.fuses,
            costs: Costs::of(family, is_thumb1, has(RiscV, "zbb") || has(RiscV, "zbkb")),
        }
    }

    /// The same processor, with integers kept out of the floating-point and vector registers.
    pub fn without_integer_vectors(self) -> Self {
        Processor { integer_vectors: false, ..self }
    }
}

#[doc(hidden)]
impl Processor {
    /// The same processor with half its registers, for code that must keep its frame small.
    pub fn with_fewer_registers(self) -> Self {
        let integer_registers = (self.integer_registers / 2).max(FEWEST_REGISTERS);
        Processor { integer_registers, float_registers: self.float_registers / 2, ..self }
    }

    pub fn is(&self, family: Family) -> bool {
        self.family == Some(family)
    }

    /// Whether `llvm.fmuladd` on floats of this width rounds only once.
    pub fn fuses(&self, width: u32) -> bool {
        self.fuses[usize::from(width == 64)]
    }

    /// The integer registers that a value of this type takes, and the others.
    pub fn registers_for(&self, ty: Type) -> [u32; 2] {
        let (lanes, element) = ty.scalable_lanes().unwrap_or((ty.lanes().unwrap_or(1), ty.scalar()));
        let bits = element.int_width().or(element.float_width()).unwrap_or(self.word);
        let is_vector = lanes > 1 || ty.scalable_lanes().is_some();
        if ty.is_void() || bits == 1 {
            [0, 0]
        } else if self.float_registers > 0 && (is_vector || element.is_floating()) {
            [0, (lanes * bits).div_ceil(self.float_register_bits)]
        } else {
            [lanes * bits.div_ceil(self.word), 0]
        }
    }

    /// The instructions for a simple operation on so many lanes of so many bits.
    pub fn pieces(&self, lanes: u32, bits: u32, is_float: bool) -> u32 {
        if lanes > 1 && self.vector > 0 {
            (lanes * bits).div_ceil(self.vector)
        } else if is_float && self.float_registers > 0 {
            lanes
        } else {
            lanes * bits.div_ceil(self.word)
        }
    }

    /// The instructions for the products of one vector's lanes. A widening product has factors of half the bits.
    pub fn vector_product(&self, bits: u32, is_widening: bool) -> f64 {
        let factor_bits = if is_widening && bits == 64 { 32 } else { bits };
        if factor_bits > 32 {
            self.costs.long_lane_product
        } else if factor_bits == 32 && !self.multiplies_words && is_widening == (bits == 64) {
            self.costs.pieced_lane_product
        } else {
            1.0
        }
    }
}

fn is_called_by(callee: Function, caller: Function) -> bool {
    callee.as_value().users().any(|call| call.block().is_some_and(|block| block.function() == caller))
}

/// For a core that is named only by its architecture, LLVM takes the model of a Cortex-A8. A Cortex-M then gets the
/// published timings of its family.
fn core_kind(facts: &Subtarget, is_cortex_m: bool, is_thumb1: bool) -> CoreKind {
    if is_cortex_m && is_thumb1 {
        CoreKind::CortexM0
    } else if is_cortex_m && (facts.is_generic() || facts.issue_width == 1 && !facts.has("v8.1m.main")) {
        CoreKind::CortexM4
    } else if !facts.has_model {
        CoreKind::Unknown
    } else if facts.window <= 1 {
        CoreKind::InOrder
    } else {
        CoreKind::OutOfOrder
    }
}
