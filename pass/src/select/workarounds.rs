//! Keeps a candidate clear of code that LLVM 22's back end is known to compile wrongly.
//!
//! On RV32 a product with a wide constant is cut into words. If the constant has been hoisted and one of its
//! words is minus a power of two, that word's product becomes a shift by 32, and the result is lost. Such a
//! word is raised by one, and the excess is subtracted again.

use insitu_codegen::ir::{Builder, Function, Opcode, Value};
use insitu_codegen::machine::Family;
use insitu_codegen::target::Target;

const WORD: u32 = 32;

/// Rewrites what the target's back end would get wrong.
pub fn avoid(function: Function, target: &Target) {
    if Family::of(&target.triple()) == Some(Family::RiscV) && function.module().address_bits() == WORD {
        function.instructions().filter(|each| each.is(Opcode::Mul)).for_each(raise_words);
    }
}

/// Makes sure that the winner compiles to the code of its trial, which had no debug information. Hexagon's back
/// end lets debug values change the code.
pub fn match_trial(function: Function, target: &Target) {
    if target.triple().starts_with("hexagon") {
        function.drop_debug_values();
    }
}

/// The positions of a factor's words that are at fault. Minus a power of two as a whole is never hoisted.
fn faulty_words(factor: i128, width: u32) -> Vec<u32> {
    let is_faulty = |&shift: &u32| {
        let negated = ((factor >> shift) as u32).wrapping_neg();
        negated > 1 && negated.is_power_of_two()
    };
    let is_exempt = width <= WORD || factor.wrapping_neg().cast_unsigned().is_power_of_two();
    if is_exempt { Vec::new() } else { (0..width).step_by(WORD as usize).filter(is_faulty).collect() }
}

fn raise_words(product: Value) {
    let ty = product.ty();
    let side =
        (0..2).find_map(|side| Some((product.operand(1 - side), product.operand(side).signed_constant()?)));
    let Some(((value, factor), width)) = side.zip(ty.int_width()) else { return };
    let shifts = faulty_words(factor, width);
    if shifts.is_empty() {
        return;
    }
    let builder = Builder::before(product);
    // The value is now read several times, and an undefined one must be the same in each.
    let value = if value.is_well_defined() { value } else { builder.freeze(value) };
    let raised = shifts.iter().fold(factor, |factor, shift| factor.wrapping_add(1 << shift));
    let whole = builder.binary(Opcode::Mul, value, ty.const_int(raised.cast_unsigned()));
    let lower = |sum, &shift: &u32| {
        builder.binary(Opcode::Sub, sum, builder.binary(Opcode::Shl, value, ty.const_int(shift.into())))
    };
    product.replace_with(shifts.iter().fold(whole, lower));
    product.erase();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_words_of_wide_factors_are_at_fault() {
        assert_eq!(faulty_words(0x5555_547f_ffff_fffc, 64), [0]);
        assert_eq!(faulty_words(-0x3_edcb_a987, 64), [32]);
        assert_eq!(faulty_words(-0x3_edcb_a987, 40), [32]);
        for (factor, width) in [(-4, 64), (-4, 32), (-3, 64), (-1 << 36, 64), (0x4_ffff_ffff, 128)] {
            assert!(faulty_words(factor, width).is_empty());
        }
    }
}
