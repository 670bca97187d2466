//! Unrolls the short loops in which a convolution sums its taps, so that the loops around them are a stencil.

use insitu_codegen::ir::{Function, Opcode, Value};
use rustc_hash::FxHashSet;

use crate::cfg::Cfg;
use crate::library;

/// The most linear loads and the most instructions that an unrolled loop may have.
const MOST_TAPS: usize = 64;
const MOST_INSTRUCTIONS: usize = 2000;

/// Unrolls the innermost loops that only add a fixed number of loads to a sum, and tells whether there were any.
pub fn unroll_taps(function: Function, linear: &FxHashSet<Value>) -> bool {
    use Opcode::*;
    let cfg = Cfg::new(function);
    let is_plain = |value: Value| match value.opcode() {
        Some(Call) => library::is_operation(value, "fma"),
        Some(Phi | Load | Add | Sub | Mul | Shl | FAdd | FSub | FMul | FDiv | FNeg) => true,
        opcode => !linear.contains(&value) && opcode != Some(Store),
    };
    // A gather serves floats and wrapping integers alone, and one store.
    let is_stencil = |cycle: usize| {
        let body = || cfg.loops[cycle].blocks.iter().flat_map(|&block| cfg.blocks[block].instructions());
        body().filter(|&value| !is_plain(value)).map(|value| value.opcode()).eq([Some(Store)])
    };
    let mut headers = Vec::new();
    for found in function.natural_loops() {
        let (&[block], Some(trips)) = (&found.blocks[..], found.trips) else { continue };
        let (body, Some(home)) = (block.instructions(), cfg.number(block)) else { continue };
        let count = |opcode| body.iter().filter(|value| value.is(opcode) && linear.contains(value)).count();
        if count(Phi) == 1
            && (1..=MOST_TAPS).contains(&(count(Load) * trips as usize))
            && body.len() * trips as usize <= MOST_INSTRUCTIONS
            && body.iter().all(|&value| is_plain(value))
            && cfg.nest(home).any(is_stencil)
        {
            headers.push(block);
        }
    }
    let mut changed = false;
    for header in headers {
        let found = function.natural_loops().into_iter().find(|found| found.blocks == [header]);
        changed |= found.is_some_and(|found| found.unroll());
    }
    changed
}
