//! Choosing programs for one block: which are allowed, pass their check and are worth compiling.

use insitu_algebra::Search;
use insitu_algebra::word::{
    Budget, Circuit, Cost, CostedCircuit, Machine, Reference, Rejection, baseline, in_situ, pack,
    resynthesize,
};
use insitu_codegen::ir::FastMath;

use super::constraints::Constraints;
use super::estimate::Estimator;
use crate::find::{Block, Reason};
use crate::options::FloatPolicy;

/// What successive candidates aim at: the weight of a spill or reload against one issue slot.
const AIMS: [f32; 5] = [0.4, 2.0, 0.0, 0.8, 0.4];

/// A program must be estimated to cost at most this share of the original.
const WORTHWHILE: f32 = 0.97;

/// A further program must be estimated to cost at most this many times the first.
const RIVAL: f32 = 1.5;

/// A block with fewer sums is not worth a search.
const FEWEST_SUMS: usize = 3;

/// The checked programs for one block.
#[derive(Clone, Default)]
pub(super) struct Choices {
    /// One for each candidate, as far as they differ.
    pub ranked: Vec<CostedCircuit>,
    /// The estimate for the block's own operations.
    pub original: Cost,
    /// Why there is no choice, unless the block is too small to mention.
    pub reason: Option<Reason>,
    pub faults: Vec<String>,
}

impl Choices {
    fn refused(reason: Reason) -> Self {
        Self { reason: Some(reason), ..Self::default() }
    }

    /// The program for the candidate of this rank.
    pub(super) fn at_rank(&self, rank: usize) -> Option<&CostedCircuit> {
        self.ranked.get(rank).or(self.ranked.first())
    }
}

/// The choices for a circuit on one machine.
struct Known {
    machine: Machine,
    chosen: Choices,
}

/// Chooses programs for blocks, and remembers its choices, since unrolled code repeats its blocks.
pub(super) struct Chooser<'a> {
    pub constraints: &'a Constraints<'a>,
    pub estimator: &'a Estimator,
    known: rustc_hash::FxHashMap<Circuit, Known>,
}

impl<'a> Chooser<'a> {
    pub(super) fn new(constraints: &'a Constraints<'a>, estimator: &'a Estimator) -> Self {
        Self { constraints, estimator, known: Default::default() }
    }

    /// How many candidates are wanted.
    pub(super) fn candidates(&self) -> usize {
        match self.constraints.effort {
            _ if self.constraints.force => 1,
            ..=1 => 1,
            2 => 2,
            _ => AIMS.len(),
        }
    }

    pub(super) fn choose(&mut self, block: &Block) -> Choices {
        let regroups = block.fast_math().contains(FastMath::REASSOC.union(FastMath::NO_SIGNED_ZEROS));
        if block.domain.is_real() && self.constraints.floats == FloatPolicy::Strict && !regroups {
            return Choices::refused(Reason::StrictFloats);
        }
        if block.additions() < FEWEST_SUMS && !self.constraints.force {
            return Choices::default();
        }
        let (circuit, machine) = (block.circuit(), self.estimator.machine(block));
        if let Some(Known { chosen, .. }) = self.known.get(&circuit).filter(|known| known.machine == machine)
        {
            return chosen.clone();
        }
        let chosen = match Reference::new(&circuit) {
            None => Choices::refused(Reason::Intricate),
            Some(reference) if self.constraints.force => self.force(&reference, &machine),
            Some(reference) => self.improve(&reference, &machine, self.estimator.packing(block)),
        };
        self.known.insert(circuit, Known { machine, chosen: chosen.clone() });
        chosen
    }

    /// The budget of one search. It grows with the block, as the time to compile it does.
    fn work(&self, circuit: &Circuit) -> u64 {
        let per_gate = match self.constraints.effort {
            ..=1 => 5_000,
            2 => 20_000,
            _ => 200_000,
        };
        per_gate * circuit.gates.len() as u64
    }

    fn force(&self, reference: &Reference, machine: &Machine) -> Choices {
        let search = Search { work: self.work(reference.circuit), seed: 0, permute: false };
        let circuits = in_situ::circuits(reference.circuit, &reference.matrix, &search).into_iter();
        let mut programs: Vec<_> =
            circuits.map(|circuit| CostedCircuit::new("in-situ", circuit, machine)).collect();
        programs.sort_by(|a, b| a.cost.instructions.total_cmp(&b.cost.instructions));
        let mut chosen = Choices::refused(Reason::Intricate);
        if let Some(program) =
            programs.into_iter().find(|program| self.passes(reference, program, &mut chosen))
        {
            (chosen.ranked, chosen.reason) = (vec![program], None);
        }
        chosen
    }

    /// `packing` is the number of lanes that the block could be packed into, and the machine for such vectors.
    fn improve(
        &self,
        reference: &Reference,
        machine: &Machine,
        packing: Option<(usize, Machine)>,
    ) -> Choices {
        let circuit = reference.circuit;
        let restarts = match self.constraints.effort {
            ..=1 => 0,
            2 => 8,
            _ => 48,
        };
        let restarts = restarts.min(circuit.gates.len() as u32 / 4);
        let original = baseline(circuit, machine);
        let budget = Budget { restarts, work: self.work(circuit), goal: original };
        let mut programs = resynthesize(circuit, &reference.matrix, machine, budget);
        programs.extend(
            packing.iter().flat_map(|(lanes, vectors)| pack(circuit, &reference.matrix, *lanes, vectors)),
        );
        let mut chosen = Choices { original, ..Choices::default() };
        for aim in AIMS.into_iter().take(self.candidates()) {
            // More spills than the original has would be turned down, whatever time they buy.
            let score = |cost: Cost| cost.weighed(aim) + 2.0 * (cost.traffic - original.traffic).max(0.0);
            programs.sort_by(|a, b| score(b.cost).total_cmp(&score(a.cost)));
            let rival = chosen.ranked.first().map_or(f32::INFINITY, |first| RIVAL * score(first.cost));
            let limit = rival.min(WORTHWHILE * score(original));
            while let Some(program) = programs.pop_if(|it| score(it.cost) <= limit) {
                if self.passes(reference, &program, &mut chosen) {
                    // The estimate errs alike on programs of one kind, so the next should be of another.
                    programs.retain(|it| {
                        it.strategy != program.strategy || it.cost.traffic < 0.7 * program.cost.traffic
                    });
                    chosen.ranked.push(program);
                    break;
                }
            }
        }
        chosen.reason = chosen.ranked.is_empty().then_some(Reason::NoGain);
        chosen
    }

    /// Checks a program, and notes in `choices` why it fails.
    fn passes(&self, reference: &Reference, program: &CostedCircuit, chosen: &mut Choices) -> bool {
        let by_flags = program.circuit.domain.is_real() && self.constraints.floats == FloatPolicy::Strict;
        match reference.verify(&program.circuit) {
            Ok(()) if by_flags && !reference.confines(&program.circuit) => {
                chosen.reason = Some(Reason::NonFinite)
            }
            Ok(()) => return true,
            Err(Rejection::IllConditioned(growth)) => chosen.reason = Some(Reason::IllConditioned(growth)),
            Err(Rejection::Multiplies) if program.circuit.domain.is_real() => {
                chosen.reason = Some(Reason::Multiplication)
            }
            Err(Rejection::Undecided) => chosen.reason = Some(Reason::Intricate),
            Err(rejection) => chosen.faults.push(format!("strategy {}: {rejection}", program.strategy)),
        }
        false
    }
}
