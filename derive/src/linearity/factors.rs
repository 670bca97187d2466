//! The ranges of const factors and of trip counts, which the overflow proof starts from.

use insitu_codegen::ir::inspect::Evolution;
use insitu_codegen::ir::{IntPredicate, Opcode, Value};
use num_bigint::BigInt;
use rustc_hash::FxHashMap;

use super::proof::Proof;
use super::ring::Modulus;
use super::step::{Explanation, Map};
use crate::activity::Activity;
use crate::cfg::Cfg;
use crate::site::Site;

/// What LLVM knows of const values.
#[derive(Default)]
pub struct Constants {
    /// The range of the const factor of each product, or of two to the amount of each shift.
    pub factors: FxHashMap<Site, (BigInt, BigInt)>,
    /// The most back edges of the loop that each phi heads.
    pub repeats: FxHashMap<Site, u64>,
}

impl Constants {
    pub(super) fn gather(activity: &Activity, proof: &Proof, modulus: &Modulus) -> Option<Self> {
        let mut constants = Constants::default();
        for (id, instance) in activity.live() {
            let evolution = Evolution::new(instance.function);
            for (site @ Site { value, .. }, step) in proof.iter().filter(|(site, _)| site.id == id) {
                let cfg = &instance.body.cfg;
                match (step, cfg.block_of(value).and_then(|home| cfg.headed_by(home))) {
                    (Explanation::Phi, Some(cycle)) => {
                        let bounds = [
                            evolution.max_backedge_count(value.block()?),
                            counted_to(&evolution, cfg, cycle),
                        ];
                        constants
                            .repeats
                            .extend(bounds.into_iter().flatten().min().map(|count| (site, count)));
                    }
                    (Explanation::Sum(terms), _) => match terms.first().and_then(|term| term.maps.first()) {
                        Some(&Map::Scale(factor)) => constants
                            .factors
                            .extend([(site, factor_range(&evolution, factor, value, modulus)?)]),
                        Some(&Map::ShiftLeft(amount)) => {
                            let (low, high) = evolution.unsigned_range(amount, value)?;
                            let width = value.ty().int_width()?;
                            let power = |amount: u128| BigInt::from(1) << amount.min((width - 1).into());
                            constants.factors.insert(site, (power(low), power(high)));
                        }
                        _ => {}
                    },
                    _ => {}
                }
            }
        }
        Some(constants)
    }
}

/// The most back edges of an unrolled loop, whose 64-bit counter steps from 0 until it equals a limit. If it
/// missed the limit, the loop would run for centuries.
fn counted_to(evolution: &Evolution, cfg: &Cfg, cycle: usize) -> Option<u64> {
    let cycle = &cfg.loops[cycle];
    let test = cfg.terminator(cycle.latch).operand(0);
    let stays = usize::from(
        test.int_predicate().filter(|predicate| matches!(predicate, IntPredicate::EQ | IntPredicate::NE))?
            == IntPredicate::EQ,
    );
    let (next, limit) = (test.operand(0), test.operand(1));
    if !next.is(Opcode::Add)
        || next.ty().int_width() != Some(64)
        || cfg.blocks[cycle.latch].successors()[stays] != cfg.blocks[cycle.header]
    {
        return None;
    }
    let (counter, step) = (next.operand(0), next.operand(1).as_u64().filter(|step| (1..=64).contains(step))?);
    let counts = counter.is(Opcode::Phi)
        && cfg.block_of(counter) == Some(cycle.header)
        && cfg.incoming(counter, cycle.latch) == next;
    let is_fixed = cfg.block_of(limit).is_none_or(|home| home < cycle.header);
    if !counts || !is_fixed || !cfg.incoming(counter, cycle.preheader).is_null() {
        return None;
    }
    (evolution.unsigned_range(limit, test)?.1 / u128::from(step)).try_into().ok()
}

/// The integers that the const factor of `product` stands for: it is read as signed or unsigned, as fits.
fn factor_range(
    evolution: &Evolution,
    factor: Value,
    product: Value,
    modulus: &Modulus,
) -> Option<(BigInt, BigInt)> {
    let ((least, greatest), (low, high)) =
        (evolution.signed_range(factor, product)?, evolution.unsigned_range(factor, product)?);
    let is_smaller = least.unsigned_abs().max(greatest.unsigned_abs()) < high / 2;
    let is_signed =
        if product.has_nuw() { product.has_nsw() && modulus.signed } else { product.has_nsw() || is_smaller };
    Some(if is_signed { (least.into(), greatest.into()) } else { (low.into(), high.into()) })
}
