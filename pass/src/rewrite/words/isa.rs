//! What a target's instructions can do with a word. The figures only decide what is worth a trial.

use insitu_codegen::ir::Function;
use insitu_codegen::machine::{Family, is_thumb1};

/// The instructions that bit interleaving saves and costs on a 32-bit target.
#[derive(Clone, Copy)]
pub(super) struct Interleaving {
    /// Saved on each rotation of 64 bits.
    pub rotation: f64,
    /// Spent on each word that is converted.
    pub conversion: f64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Isa {
    /// The widths at which a bitwise operation rotates or shifts one operand for free.
    pub folded_widths: &'static [u32],
    /// Whether this is 32-bit Arm with such operands, which its additions have too.
    pub is_arm: bool,
    /// Whether it has `orn` beside `bic`, but no inverted XOR.
    pub is_thumb2: bool,
    pub interleaving: Option<Interleaving>,
    /// The widths of the lanes that have three-input and rotating operations.
    pub lane_widths: &'static [u32],
}

impl Isa {
    pub(super) fn of(function: Function, triple: &str) -> Self {
        let features = function.target_features();
        let has = |name: &str| features.iter().any(|feature| feature == name);
        let is_narrow = !triple.split('-').next().is_some_and(|name| name.contains("64"));
        let interleaving = |rotation, conversion| is_narrow.then_some(Interleaving { rotation, conversion });
        let lanes = |feature, widths: &'static [u32]| if has(feature) { widths } else { &[] };
        let plain = Isa::default();
        match Family::of(triple) {
            Some(Family::Arm) if is_thumb1(triple) => Isa { interleaving: interleaving(3.0, 34.0), ..plain },
            Some(Family::Arm) => Isa {
                folded_widths: &[32],
                is_arm: true,
                is_thumb2: triple.starts_with("thumb") || has("+thumb-mode"),
                interleaving: interleaving(4.0, 19.0),
                ..plain
            },
            Some(Family::AArch64) => {
                Isa { folded_widths: &[32, 64], lane_widths: lanes("+sha3", &[64]), ..plain }
            }
            Some(Family::X86) => Isa { lane_widths: lanes("+avx512vl", &[32, 64]), ..plain },
            Some(Family::RiscV) if has("+zbb") || has("+zbkb") => {
                Isa { interleaving: interleaving(4.0, 30.0), ..plain }
            }
            Some(Family::RiscV) | None => plain,
        }
    }
}
