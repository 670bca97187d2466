//! Running every strategy on every view of a circuit, and costing the results.
//!
//! The strategies of [`crate::share`] work on plain matrices. Each is run once; then the randomised ones are
//! restarted, the one with the best result so far most often, until the budget is spent.

use super::network::{Network, Signed};
use super::sequence::{Demand, sequence};
use super::views::{self, Solver};
use super::{Circuit, Coefficients, Cost, Domain, Expansion, Machine, Rotations};
use crate::share::{self, Attempt, STRATEGIES, Strategy};
use crate::{Matrix, Slp};

/// A circuit that should compute the same map as another. It has not been checked.
#[derive(Clone, Debug)]
pub struct Candidate {
    /// The strategy that made it.
    pub strategy: &'static str,
    /// The circuit, in the order to run it in.
    pub circuit: Circuit,
    /// Its estimated cost.
    pub cost: Cost,
}

/// The weight of a spill or reload, against an issue slot, when one order or restart is preferred to another.
const TRAFFIC_WEIGHT: f32 = 0.4;

/// What a circuit costs with its own operations, in its own order or a better one.
pub fn baseline(circuit: &Circuit, machine: &Machine) -> Cost {
    let ordered = order("", &Network::of(circuit), machine, &[Demand::Listed, Demand::Nearest]).cost;
    let given = machine.cost(circuit);
    if ordered.weighed(TRAFFIC_WEIGHT) < given.weighed(TRAFFIC_WEIGHT) { ordered } else { given }
}

/// The cheapest of several orders of a network.
fn order(strategy: &'static str, network: &Network, machine: &Machine, demands: &[Demand]) -> Candidate {
    let candidates = demands.iter().map(|&demand| {
        let circuit = sequence(network, demand, machine.registers);
        Candidate { strategy, cost: machine.cost(&circuit), circuit }
    });
    let score = |candidate: &Candidate| candidate.cost.weighed(TRAFFIC_WEIGHT);
    candidates.min_by(|a, b| score(a).total_cmp(&score(b))).expect("there is a demand")
}

/// How a circuit is reduced to plain matrices.
#[derive(Clone, Copy, PartialEq, Eq)]
enum View {
    OperatorsFirst,
    OperatorsLast,
    Layers,
}

struct Workshop<'a> {
    circuit: &'a Circuit,
    matrix: &'a Expansion,
    machine: &'a Machine,
    /// The budget of one search.
    work: u64,
    candidates: Vec<Candidate>,
}

/// Other circuits for the map of `circuit`, whose matrix is `matrix`. `restarts` bounds the randomised runs, and
/// `work` each search, in steps of roughly a nanosecond.
pub fn resynthesize(
    circuit: &Circuit,
    matrix: &Expansion,
    machine: &Machine,
    restarts: u32,
    work: u64,
) -> Vec<Candidate> {
    let mut workshop = Workshop { circuit, matrix, machine, work, candidates: Vec::new() };
    let mut regrouped = Network::of(circuit);
    regrouped.flatten();
    workshop.offer("regrouped", &regrouped, false);
    let mut repeatable = Vec::new();
    for view in workshop.views() {
        for strategy in STRATEGIES {
            let score = workshop.attempt(view, strategy, 0);
            repeatable.extend(score.filter(|_| strategy.randomised).map(|score| (score, view, strategy)));
        }
    }
    for seed in 1..=u64::from(restarts) {
        repeatable.sort_by(|a, b| a.0.total_cmp(&b.0));
        let turn = usize::from(seed % 3 == 0).min(repeatable.len().saturating_sub(1));
        let Some((best, view, strategy)) = repeatable.get_mut(turn) else { break };
        *best = best.min(workshop.attempt(*view, strategy, seed).unwrap_or(*best));
    }
    (0..=u64::from(restarts / 2)).for_each(|seed| workshop.share_rotations(seed));
    workshop.candidates
}

impl Workshop<'_> {
    /// Multiplying out the operators is not tried where that gives many more terms than there are gates.
    fn views(&self) -> Vec<View> {
        let entries: usize = self.matrix.rows.iter().map(Vec::len).sum();
        let has_operators = views::layers(self.circuit).len() > 1;
        match (self.matrix.is_plain(), entries <= 4 * self.circuit.gates.len()) {
            (true, _) if entries <= 24 * self.circuit.gates.len() => vec![View::OperatorsFirst],
            (false, true) => vec![View::Layers, View::OperatorsFirst, View::OperatorsLast],
            _ if has_operators => vec![View::Layers],
            _ => Vec::new(),
        }
    }

    /// Adds a network as a candidate, and returns its score.
    fn offer(&mut self, strategy: &'static str, network: &Network, ordered: bool) -> f32 {
        let demands: &[_] = if ordered { &[Demand::Listed] } else { &[Demand::Outputs, Demand::Nearest] };
        let candidate = order(strategy, network, self.machine, demands);
        let score = candidate.cost.weighed(TRAFFIC_WEIGHT);
        if self.candidates.iter().all(|known| known.cost != candidate.cost) {
            self.candidates.push(candidate);
        }
        score
    }

    fn attempt(&mut self, view: View, strategy: &Strategy, seed: u64) -> Option<f32> {
        let (domain, multiplies) = (self.circuit.domain, self.circuit.multiplies());
        let entries =
            self.matrix.rows.iter().map(Vec::len).sum::<usize>().max(self.circuit.gates.len()) as u64;
        let mut applied = false;
        let solver: &mut Solver = &mut |matrix: &Matrix<u128>| {
            let share = (matrix.entries().iter().filter(|&&entry| entry != 0).count() as u64).min(entries);
            let work = if view == View::Layers { self.work * share / entries } else { self.work };
            let attempt = Attempt { domain, registers: self.machine.registers, seed, work };
            let program = (strategy.run)(matrix, &attempt);
            applied |= program.is_some();
            let program =
                program.or_else(|| (view == View::Layers).then(|| share::pairs(matrix, &attempt))?)?;
            Some(if multiplies { program } else { share::in_digits(&domain, program) })
        };
        let mut network = match view {
            View::OperatorsFirst => views::operators_first(self.matrix, solver),
            View::OperatorsLast => views::operators_last(self.matrix, solver),
            View::Layers => views::layered(self.circuit, solver),
        }?;
        if !strategy.ordered {
            network.flatten();
        }
        let name = if view == View::OperatorsLast { "transposed" } else { strategy.name };
        applied.then(|| self.offer(name, &network, strategy.ordered))
    }

    /// Shares sums that recur rotated, in the matrix and in its transpose.
    fn share_rotations(&mut self, seed: u64) {
        let entries: usize = self.matrix.rows.iter().map(Vec::len).sum();
        let is_worthwhile = !self.matrix.is_plain() && entries <= 8 * self.circuit.gates.len();
        let Some(matrix) = self.matrix.rotations().filter(|_| is_worthwhile) else { return };
        let ring = Rotations(self.circuit.domain.bits());
        for (name, program) in
            ["shared", "transposed"].into_iter().zip(share::both_ways(&ring, &matrix, seed))
        {
            let network = affine(self.circuit.domain, &ring, &program, &self.matrix.offsets());
            self.offer(name, &network, false);
        }
    }
}

/// The network of a program, with a constant added to each output.
fn affine(domain: Domain, ring: &impl Coefficients, program: &Slp<u128>, offsets: &[u128]) -> Network {
    let mut network = Network::new(domain, program.inputs);
    let inputs: Vec<usize> = (0..program.inputs).collect();
    for (value, &offset) in network.absorb(ring, program, &inputs).into_iter().zip(offsets) {
        let constant = (offset != 0).then(|| network.constant(offset));
        let output = network.sum([value].into_iter().chain(constant).map(Signed::plus).collect());
        network.outputs.push(output);
    }
    network.flatten();
    network
}
