//! Choosing programs for one block: which candidates are allowed, pass their check and are worth compiling.

use insitu_algebra::Search;
use insitu_algebra::word::{
    Budget, Candidate, Circuit, Cost, Machine, Reference, Rejection, baseline, in_situ, pack, resynthesize,
};
use insitu_codegen::ir::FastMath;

use super::Request;
use super::machines::Processor;
use crate::blocks::{Block, Reason};
use crate::options::FloatPolicy;

/// What successive variants aim at: the weight of a spill or reload against one issue slot.
const AIMS: [f32; 5] = [0.4, 2.0, 0.0, 0.8, 0.4];

/// A candidate must be estimated to cost at most this share of the original.
const WORTHWHILE: f32 = 0.97;

/// A further candidate must be estimated to cost at most this many times the first.
const RIVAL: f32 = 1.5;

/// A block with fewer sums is not worth a search.
const FEWEST_SUMS: usize = 3;

/// The checked programs for one block.
#[derive(Clone, Default)]
pub(super) struct Plan {
    /// One for each variant, as far as they differ.
    pub choices: Vec<Candidate>,
    /// The estimate for the block's own operations.
    pub original: Cost,
    /// Why there is no choice, unless the block is too small to mention.
    pub reason: Option<Reason>,
    pub faults: Vec<String>,
}

impl Plan {
    fn refused(reason: Reason) -> Self {
        Self { reason: Some(reason), ..Self::default() }
    }

    /// The program for the variant of this rank.
    pub(super) fn choice(&self, rank: usize) -> Option<&Candidate> {
        self.choices.get(rank).or(self.choices.first())
    }
}

/// Plans blocks, and remembers the plans, since unrolled code repeats its blocks.
pub(super) struct Planner<'a> {
    pub request: &'a Request<'a>,
    pub processor: &'a Processor,
    known: rustc_hash::FxHashMap<Circuit, (Machine, Plan)>,
}

impl<'a> Planner<'a> {
    pub(super) fn new(request: &'a Request<'a>, processor: &'a Processor) -> Self {
        Self { request, processor, known: Default::default() }
    }

    /// How many variants are wanted.
    pub(super) fn variants(&self) -> usize {
        match self.request.effort {
            _ if self.request.force => 1,
            ..=1 => 1,
            2 => 2,
            _ => AIMS.len(),
        }
    }

    pub(super) fn plan(&mut self, block: &Block) -> Plan {
        let regroups = block.fast_math().contains(FastMath::REASSOC.union(FastMath::NO_SIGNED_ZEROS));
        if block.domain.is_real() && self.request.floats == FloatPolicy::Strict && !regroups {
            return Plan::refused(Reason::StrictFloats);
        }
        if block.additions() < FEWEST_SUMS && !self.request.force {
            return Plan::default();
        }
        let (circuit, machine) = (block.circuit(), self.processor.machine(block));
        if let Some((_, plan)) = self.known.get(&circuit).filter(|(known, _)| *known == machine) {
            return plan.clone();
        }
        let plan = match Reference::new(&circuit) {
            None => Plan::refused(Reason::Intricate),
            Some(reference) if self.request.force => self.force(&reference, &machine),
            Some(reference) => self.improve(&reference, &machine, self.processor.packing(block)),
        };
        self.known.insert(circuit, (machine, plan.clone()));
        plan
    }

    /// The budget of one search. It grows with the block, as the time to compile it does.
    fn work(&self, circuit: &Circuit) -> u64 {
        let per_gate = match self.request.effort {
            ..=1 => 5_000,
            2 => 20_000,
            _ => 200_000,
        };
        per_gate * circuit.gates.len() as u64
    }

    fn force(&self, reference: &Reference, machine: &Machine) -> Plan {
        let search = Search { work: self.work(reference.circuit), seed: 0, permute: false };
        let circuits = in_situ::circuits(reference.circuit, &reference.matrix, &search).into_iter();
        let mut candidates: Vec<_> =
            circuits.map(|circuit| Candidate::new("in-situ", circuit, machine)).collect();
        candidates.sort_by(|a, b| a.cost.instructions.total_cmp(&b.cost.instructions));
        let mut plan = Plan::refused(Reason::Intricate);
        if let Some(candidate) =
            candidates.into_iter().find(|candidate| self.passes(reference, candidate, &mut plan))
        {
            (plan.choices, plan.reason) = (vec![candidate], None);
        }
        plan
    }

    /// `packing` is the number of lanes that the block could be packed into, and the machine for such vectors.
    fn improve(&self, reference: &Reference, machine: &Machine, packing: Option<(usize, Machine)>) -> Plan {
        let circuit = reference.circuit;
        let restarts = match self.request.effort {
            ..=1 => 0,
            2 => 8,
            _ => 48,
        };
        let restarts = restarts.min(circuit.gates.len() as u32 / 4);
        let original = baseline(circuit, machine);
        let budget = Budget { restarts, work: self.work(circuit), goal: original };
        let mut candidates = resynthesize(circuit, &reference.matrix, machine, budget);
        candidates.extend(
            packing.iter().flat_map(|(lanes, vectors)| pack(circuit, &reference.matrix, *lanes, vectors)),
        );
        let mut plan = Plan { original, ..Plan::default() };
        for aim in AIMS.into_iter().take(self.variants()) {
            // More spills than the original has would be turned down, whatever time they buy.
            let score = |cost: Cost| cost.weighed(aim) + 2.0 * (cost.traffic - original.traffic).max(0.0);
            candidates.sort_by(|a, b| score(b.cost).total_cmp(&score(a.cost)));
            let rival = plan.choices.first().map_or(f32::INFINITY, |first| RIVAL * score(first.cost));
            let limit = rival.min(WORTHWHILE * score(original));
            while let Some(candidate) = candidates.pop_if(|it| score(it.cost) <= limit) {
                if self.passes(reference, &candidate, &mut plan) {
                    // The estimate errs alike on programs of one kind, so the next should be of another.
                    candidates.retain(|it| {
                        it.strategy != candidate.strategy || it.cost.traffic < 0.7 * candidate.cost.traffic
                    });
                    plan.choices.push(candidate);
                    break;
                }
            }
        }
        plan.reason = plan.choices.is_empty().then_some(Reason::NoGain);
        plan
    }

    /// Checks a candidate, and notes in `plan` why it fails.
    fn passes(&self, reference: &Reference, candidate: &Candidate, plan: &mut Plan) -> bool {
        let by_flags = candidate.circuit.domain.is_real() && self.request.floats == FloatPolicy::Strict;
        match reference.verify(&candidate.circuit) {
            Ok(()) if by_flags && !reference.confines(&candidate.circuit) => {
                plan.reason = Some(Reason::NonFinite)
            }
            Ok(()) => return true,
            Err(Rejection::IllConditioned(growth)) => plan.reason = Some(Reason::IllConditioned(growth)),
            Err(Rejection::Multiplies) if candidate.circuit.domain.is_real() => {
                plan.reason = Some(Reason::Multiplication)
            }
            Err(Rejection::Undecided) => plan.reason = Some(Reason::Intricate),
            Err(rejection) => plan.faults.push(format!("strategy {}: {rejection}", candidate.strategy)),
        }
        false
    }
}
