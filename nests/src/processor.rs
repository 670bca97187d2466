//! What the planner is told about the target.

use insitu_codegen::ir::Function;
use insitu_codegen::machine::Family;
use insitu_codegen::target::Target;

/// The registers and instructions that one function may use.
#[derive(Clone, Copy, Hash, Debug)]
pub struct Processor {
    pub(crate) family: Family,
    /// The width of an integer register.
    pub(crate) word: u32,
    pub(crate) integer_registers: u32,
    /// The registers for floats and vectors; 0 if floats are computed by library calls.
    pub(crate) float_registers: u32,
    /// The width of the vectors that tiles may run in, or 0.
    pub(crate) vector: u32,
    /// Whether integers may use those vectors too.
    pub(crate) integer_vectors: bool,
    /// Whether its vectors multiply signed 32-bit numbers in one instruction, which SSE2 does not.
    pub(crate) multiplies_words: bool,
    /// Whether it has Arm's instructions for the halves and bytes of a word.
    pub(crate) dsp: bool,
    /// Whether a word may be accessed at any address.
    pub(crate) unaligned: bool,
    /// Whether a float has the same bits in a register, in a vector lane and in memory.
    pub(crate) rounds_alike: bool,
    /// Whether `llvm.fmuladd` rounds once, for `float` and for `double`.
    fuses: [bool; 2],
}

impl Processor {
    /// Describes the processor of `function`, if it is a little-endian x86, Arm, AArch64 or RISC-V.
    pub fn new(function: Function, target: &Target) -> Option<Self> {
        let module = function.module();
        let family = Family::of(&target.triple()).filter(|_| !module.is_big_endian())?;
        let has = |feature| target.has_feature(function, feature);
        let word = module.address_bits();
        let (integer_registers, float_registers, vector) = match family {
            Family::X86 => {
                let vector = if has("avx2") { 256 } else { 128 * u32::from(has("sse2")) };
                if word == 64 { (15, 16, vector) } else { (7, 8, vector) }
            }
            Family::AArch64 => (29, 32 * u32::from(has("fp-armv8")), 128 * u32::from(has("neon"))),
            Family::Arm => {
                let is_thumb1 = has("thumb-mode") && !has("thumb2");
                (if is_thumb1 { 8 } else { 14 }, 32 * u32::from(has("vfp2sp")), 0)
            }
            Family::RiscV => (if has("e") { 12 } else { 28 }, 32 * u32::from(has("f")), 0),
        };
        // Sums of halves change the flags that `sel` reads.
        let reads_ge_flags = || {
            function.instructions().any(|each| each.intrinsic().is_some_and(|name| name == "llvm.arm.sel"))
        };
        let is_soft = has("soft-float");
        let fuses = |width| {
            module.float_type(width).is_some_and(|ty| !is_soft && target.fuses_multiply_add(function, ty))
        };
        Some(Processor {
            family,
            word,
            integer_registers,
            float_registers: if is_soft { 0 } else { float_registers },
            vector: if is_soft || function.has_attribute("noimplicitfloat") { 0 } else { vector },
            integer_vectors: true,
            multiplies_words: family != Family::X86 || has("sse4.1"),
            dsp: family == Family::Arm
                && has("dsp")
                && has("v6")
                && integer_registers > 8
                && !reads_ge_flags(),
            unaligned: family != Family::RiscV && !has("strict-align"),
            // The x87 keeps more bits than memory does, and the vector units of 32-bit Arm flush subnormals.
            rounds_alike: match family {
                Family::X86 => has("sse2") || is_soft,
                Family::Arm => !has("neon") && !has("mve.fp"),
                Family::AArch64 | Family::RiscV => true,
            },
            fuses: [fuses(32), fuses(64)],
        })
    }

    /// The same processor, with integers kept out of the floating-point and vector registers.
    pub fn without_integer_vectors(self) -> Self {
        Processor { integer_vectors: false, ..self }
    }

    /// Internal: the same processor with half its registers, for code that must keep its frame small.
    #[doc(hidden)]
    pub fn with_fewer_registers(self) -> Self {
        let float_registers = self.float_registers / 2;
        Processor { integer_registers: (self.integer_registers / 2).max(7), float_registers, ..self }
    }

    /// Whether `llvm.fmuladd` on floats of this width rounds only once.
    pub(crate) fn fuses(&self, width: u32) -> bool {
        self.fuses[usize::from(width == 64)]
    }
}
