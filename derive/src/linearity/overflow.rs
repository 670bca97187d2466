//! The proof that arithmetic modulo p does not overflow.
//!
//! Each linear value stands for an integer, of which it holds the low bits, and gets an interval for that
//! integer. Sums and products are exact whatever wraps in between; it is where bits are read as a number (a
//! remainder, an extension, a comparison, an output) that the integer must fit its type. Inputs are residues
//! from 0 to p - 1. Where the source language rules overflow out, that is used.
//!
//! If the proof needs a bound on const factors that their types do not give, and residues would meet it, the
//! loosest such bound is taken, and the transpose checks it as it runs.

use num_bigint::BigInt;

use super::factors::Constants;
use super::proof::Proof;
use super::ranges::Ranges;
use super::ring::Ring;
use super::step::{Factor, Map, Step};
use crate::activity::Activity;
use crate::error::{Outcome, Reason};

/// Proves that nothing overflows, if the ring is Z/p, and describes the factors for the transposer.
pub fn exclude(activity: &Activity, proof: &mut Proof) -> Outcome<()> {
    let Ring::Residues(modulus) = proof.ring else { return Ok(()) };
    let constants = Constants::gather(activity, proof, &modulus)
        .ok_or(Reason::Unsupported("an integer of more than 128 bits"))?;
    let attempt = |limit| Ranges::new(activity, proof, &modulus, &constants, limit).prove();
    // If the types' bounds are too weak but those of residues suffice, take the loosest bound that does.
    let limit = match attempt(None) {
        Ok(()) => None,
        Err(refusal) if modulus.source.is_some() || attempt(Some(modulus.bits())).is_err() => {
            return Err(refusal);
        }
        Err(_) => (modulus.bits()..128).take_while(|&bits| attempt(Some(bits)).is_ok()).last(),
    };
    for (site, step) in &mut proof.steps {
        let (Step::Sum(terms), Some((low, high))) = (step, constants.factors.get(site)) else { continue };
        if let Map::Scale(value) = terms[0].maps[0] {
            let bits = low.bits().max(high.bits()) as u32;
            let limit = limit.filter(|&limit| limit < bits && low != high);
            let signed = *low < BigInt::ZERO;
            terms[0].maps[0] =
                Map::Times(Factor { value, signed, bits: limit.unwrap_or(bits), checked: limit.is_some() });
        }
    }
    Ok(())
}
