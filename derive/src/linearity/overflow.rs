//! The proof that arithmetic modulo p does not overflow.
//!
//! Each linear value stands for an integer, of which it holds the low bits, and gets an interval for that
//! integer. Sums and products are exact whatever wraps in between; it is where bits are read as a number (a
//! remainder, an extension, a comparison, an output) that the integer must fit its type. Inputs are residues
//! from 0 to p - 1. Where the source language rules overflow out, that is used.
//!
//! If the proof needs a bound on const factors that their types do not give, and residues would meet it, the
//! loosest such bound is taken, and the transpose checks it as it runs. If that fails too, a function of
//! fixed size is replayed cell by cell.

use num_bigint::BigInt;

use insitu_algebra::integers::{Interval, without_casts};

use super::factors::Constants;
use super::proof::Proof;
use super::ranges::Ranges;
use super::ring::Ring;
use super::step::{Explanation, Factor, Map, Term};
use crate::activity::Activity;
use crate::error::{Outcome, Reason, Refusal};
use crate::site::Site;

/// Proves that nothing overflows, if the ring is Z/p, and describes the factors for the transposer.
pub fn exclude(activity: &Activity, proof: &mut Proof) -> Outcome<()> {
    let Ring::Residues(modulus) = proof.ring else { return Ok(()) };
    let constants = Constants::gather(activity, proof, &modulus)
        .ok_or(Reason::Unsupported("an integer of more than 128 bits"))?;
    let ranges = |limit| Ranges::new(activity, proof, &modulus, &constants, limit);
    let holds = |bits: u32| ranges(Some(bits)).prove().is_ok();
    let is_overflow =
        |refusal: &Refusal| matches!(refusal.reason, Reason::Overflow(_)) && modulus.source.is_none();
    let limit = match ranges(None).prove() {
        Ok(()) => None,
        Err(refusal) if !is_overflow(&refusal) => return Err(refusal),
        // If the types' bounds are too weak but those of residues suffice, take the loosest bound that does.
        Err(_) if holds(modulus.bits()) => {
            let looser: Vec<_> = (modulus.bits() + 1..128).collect();
            Some(modulus.bits() + looser.partition_point(|&bits| holds(bits)) as u32)
        }
        Err(refusal) => {
            (!modulus.guessed).then(|| ranges(None).replay()).flatten().unwrap_or(Err(refusal))?;
            None
        }
    };
    for (site, step) in &mut proof.steps {
        let (Explanation::Sum(terms), Some((low, high))) = (step, constants.factors.get(site)) else {
            continue;
        };
        if let Map::Scale(value) = terms[0].maps[0] {
            let bits = low.bits().max(high.bits()) as u32;
            let limit = limit.filter(|&limit| limit < bits && low != high);
            let signed = *low < BigInt::ZERO;
            terms[0].maps[0] =
                Map::Times(Factor { value, signed, bits: limit.unwrap_or(bits), checked: limit.is_some() });
        }
    }
    fuse_products(proof, &constants);
    Ok(())
}

/// Lets each Montgomery reduction of a product take over the factor, so that the transpose too reduces only once.
fn fuse_products(proof: &mut Proof, constants: &Constants) {
    for site in proof.order.clone() {
        let only_term = |site| match proof.steps.get(&site) {
            Some(Explanation::Sum(terms)) => terms.first().filter(|term| terms.len() == 1 && !term.negated),
            _ => None,
        };
        let Some(Term { operand: total, maps, .. }) = only_term(site) else { continue };
        let ([Map::Montgomery { shift, .. }], Some(Explanation::Sum(terms))) =
            (&maps[..], proof.steps.get(&Site { value: *total, ..site }))
        else {
            continue;
        };
        let is_zero = |term: &&Term| matches!(proof.steps.get(&Site { value: without_casts(term.operand), ..site }), Some(Explanation::Sum(terms)) if terms.is_empty());
        let [input] = terms.iter().filter(|term| !is_zero(term)).collect::<Vec<_>>()[..] else { continue };
        let product = Site { value: input.operand, ..site };
        let (Some(term), Some((low, high))) = (only_term(product), constants.factors.get(&product)) else {
            continue;
        };
        let [Map::Times(factor)] = term.maps[..] else { continue };
        if !factor.checked
            && Interval::between(low.clone(), high.clone()).within(&Interval::of_type(*shift, factor.signed))
        {
            let fused = Term::new(term.operand, [Map::Montgomery { shift: *shift, factor: Some(factor) }])
                .negated(input.negated);
            proof.steps.insert(site, Explanation::Sum(vec![fused]));
        }
    }
}
