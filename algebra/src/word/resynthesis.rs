//! Running every strategy on every view of a circuit, and costing the results.
//!
//! The strategies of [`crate::share`] work on plain matrices. Each is run once; then those that came close
//! to the best are run again, the best most often, until the budget is spent.

use super::candidate::{CostedCircuit, TRAFFIC_WEIGHT, order};
use super::network::{Network, Signed};
use super::sequence::Traversal;
use super::views::{self, Solver};
use super::{Circuit, Coefficients, Cost, Domain, Expansion, Machine, Rotations};
use crate::share::{self, Attempt, Retry, STRATEGIES, Strategy};
use crate::{Matrix, Slp};

/// How long resynthesis may take.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// The most restarts of randomised strategies.
    pub restarts: u32,
    /// The budget of one search, in steps of roughly a nanosecond.
    pub work: u64,
    /// The cost to beat. Strategies that end far above it are not restarted.
    pub goal: Cost,
}

/// A strategy is tried again if its score is within this factor of the best.
const CLOSE: f32 = 1.15;

/// A view is given up if the first strategy's score is this many times the original's.
const HOPELESS: f32 = 2.0;

/// What a circuit costs with its own operations, in its own order or a better one.
pub fn baseline(circuit: &Circuit, machine: &Machine) -> Cost {
    let ordered = order("", &Network::of(circuit), machine, &[Traversal::Listed, Traversal::Nearest]).cost;
    let given = machine.cost(circuit);
    if ordered.weighed(TRAFFIC_WEIGHT) < given.weighed(TRAFFIC_WEIGHT) { ordered } else { given }
}

/// How a circuit is reduced to plain matrices.
#[derive(Clone, Copy, PartialEq, Eq)]
enum View {
    OperatorsFirst,
    OperatorsLast,
    Layers,
}

/// The least score that a strategy has reached on a view.
struct Run {
    score: f32,
    view: View,
    strategy: &'static Strategy,
}

/// The state of one call of [`resynthesize`].
struct Resynthesizer<'a> {
    circuit: &'a Circuit,
    matrix: &'a Expansion,
    machine: &'a Machine,
    /// The budget of one search.
    work: u64,
    /// The least score so far.
    best: f32,
    candidates: Vec<CostedCircuit>,
}

/// Other circuits for the map of `circuit`, whose matrix is `matrix`.
pub fn resynthesize(
    circuit: &Circuit,
    matrix: &Expansion,
    machine: &Machine,
    budget: Budget,
) -> Vec<CostedCircuit> {
    let best = budget.goal.weighed(TRAFFIC_WEIGHT);
    let mut resynthesizer =
        Resynthesizer { circuit, matrix, machine, work: budget.work, best, candidates: Vec::new() };
    let mut regrouped = Network::of(circuit);
    regrouped.flatten();
    resynthesizer.offer("regrouped", &regrouped, false);
    let mut runs = Vec::new();
    for view in resynthesizer.views() {
        for strategy in STRATEGIES {
            let score = resynthesizer.attempt(view, strategy, 0);
            runs.extend(score.map(|score| Run { score, view, strategy }));
            // If plain sharing ends this far off, multiplying out has lost what made the circuit short.
            if runs.last().is_some_and(|run| run.score > HOPELESS * best)
                && std::ptr::eq(strategy, &STRATEGIES[0])
            {
                break;
            }
        }
    }
    for seed in 0..=u64::from(budget.restarts / 2) {
        if resynthesizer.share_rotations(seed).is_none_or(|score| !resynthesizer.is_close(score)) {
            break;
        }
    }
    resynthesizer.retry(runs, budget.restarts);
    resynthesizer.candidates
}

impl Resynthesizer<'_> {
    fn is_close(&self, score: f32) -> bool {
        score <= CLOSE * self.best
    }

    /// Gives the strategies that came close more seeds, or once more work.
    fn retry(&mut self, mut runs: Vec<Run>, restarts: u32) {
        for seed in 1..=u64::from(restarts) {
            runs.sort_by(|a, b| a.score.total_cmp(&b.score));
            let mut hopeful =
                runs.iter_mut().filter(|run| run.strategy.retry == Retry::Seeds && self.is_close(run.score));
            let (first, second) = (hopeful.next(), hopeful.next());
            let Some(Run { score, view, strategy }) = second.filter(|_| seed % 3 == 0).or(first) else {
                break;
            };
            *score = score.min(self.attempt(*view, strategy, seed).unwrap_or(*score));
        }
        let searches = runs
            .iter()
            .find(|run| run.strategy.retry == Retry::Longer && run.score <= CLOSE * CLOSE * self.best);
        if let Some(&Run { view, strategy, .. }) =
            searches.filter(|run| restarts > 0 && run.view == View::OperatorsFirst)
        {
            self.work *= 3;
            self.attempt(view, strategy, 1);
        }
    }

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
        let traversals: &[_] =
            if ordered { &[Traversal::Listed] } else { &[Traversal::Outputs, Traversal::Nearest] };
        let mut candidate = order(strategy, network, self.machine, traversals);
        if self.circuit.domain.is_real() && !self.circuit.multiplies() {
            candidate = CostedCircuit::new(strategy, candidate.circuit.by_doubling(), self.machine);
        }
        let score = candidate.cost.weighed(TRAFFIC_WEIGHT);
        self.best = self.best.min(score);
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

    /// Shares sums that recur rotated, in the matrix and in its transpose, and returns the better score.
    fn share_rotations(&mut self, seed: u64) -> Option<f32> {
        let entries: usize = self.matrix.rows.iter().map(Vec::len).sum();
        let is_worthwhile = !self.matrix.is_plain() && entries <= 8 * self.circuit.gates.len();
        let matrix = self.matrix.rotations().filter(|_| is_worthwhile)?;
        let (ring, offsets) = (Rotations(self.circuit.domain.bits()), self.matrix.offsets());
        let programs = ["shared", "transposed"].into_iter().zip(share::both_ways(&ring, &matrix, seed));
        let offer = |(name, program)| {
            self.offer(name, &affine(self.circuit.domain, &ring, &program, &offsets), false)
        };
        programs.map(offer).reduce(f32::min)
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
