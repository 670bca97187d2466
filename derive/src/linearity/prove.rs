//! Builds the proof backwards from the outputs, over one ring after another.

use insitu_codegen::ir::Opcode;
use rustc_hash::FxHashMap;

use super::proof::Proof;
use super::prover::{Prover, is_effect};
use super::ring::Ring;
use super::step::inputs;
use super::{detect, lanes, overflow};
use crate::activity::Activity;
use crate::error::{Outcome, Reason, Refusal};
use crate::request::RingName;
use crate::site::Site;

impl Proof {
    /// Proves that the active part of a call tree is linear over the ring that is named or that fits.
    /// A failure holds the refusal over each ring that was tried, the likeliest first.
    pub fn new(activity: &Activity, name: Option<RingName>) -> Result<Self, Vec<Refusal>> {
        let rings = activity
            .check()
            .and_then(|()| detect::candidates(activity, name))
            .map_err(|refusal| vec![refusal])?;
        let mut refusals = Vec::new();
        for ring in rings {
            match Self::over(activity, ring, name) {
                Ok(proof) => return Ok(proof),
                // Bytes of unknown type can always be read as bits, but are hardly ever meant so.
                Err(refusal) if refusal.reason == Reason::UnknownElement && refusals.is_empty() => {
                    return Err(vec![refusal]);
                }
                Err(refusal) => refusals.push(refusal),
            }
        }
        Err(refusals)
    }

    fn over(activity: &Activity, ring: Ring, name: Option<RingName>) -> Outcome<Self> {
        let context = ring.context();
        let mut proof = Proof {
            ring,
            steps: FxHashMap::default(),
            order: Vec::new(),
            packed: FxHashMap::default(),
            context,
        };
        let mut pending: Vec<_> = activity.instructions().filter(|&site| is_effect(activity, site)).collect();
        pending.reverse();
        while let Some(site @ Site { id, value }) = pending.pop() {
            if value.is_argument() || proof.steps.contains_key(&site) {
                continue;
            }
            let prover = Prover { activity, ring: &proof.ring, id };
            let step = prover.step(value)?;
            pending
                .extend(inputs(activity, site, &step).into_iter().map(|operand| Site { id, value: operand }));
            if matches!(proof.ring, Ring::Residues(_))
                && value.is(Opcode::Select)
                && prover.is_linear(value.operand(0))
            {
                // The arm that is not transposed and the sides of the comparison need intervals all the same.
                let sides =
                    value.operand(0).int_predicate().into_iter().flat_map(|_| value.operand(0).operands());
                let witnesses =
                    sides.chain(value.operands().skip(1)).filter(|&other| prover.is_linear(other));
                pending.extend(witnesses.map(|other| Site { id, value: other }));
            }
            proof.steps.insert(site, step);
            proof.order.push(site);
        }
        lanes::assign(activity, &mut proof, name)?;
        overflow::exclude(activity, &mut proof)?;
        Ok(proof)
    }
}
