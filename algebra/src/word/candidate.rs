//! What the searches return: a circuit with its order and its cost, on scalars or on vectors.

use super::network::Network;
use super::sequence::{Traversal, sequence};
use super::{Circuit, Cost, Machine};

/// The weight of a spill or reload, against an issue slot, when one order or restart is preferred to another.
pub(super) const TRAFFIC_WEIGHT: f32 = 0.4;

/// A circuit that should compute the same map as another. It has not been checked.
#[derive(Clone, Debug)]
pub struct CostedCircuit {
    /// The strategy that made it.
    pub strategy: &'static str,
    /// The circuit, in the order to run it in.
    pub circuit: Circuit,
    /// Its estimated cost.
    pub cost: Cost,
    /// The same operations in vectors, if they are meant to run so.
    pub packed: Option<Packed>,
}

impl CostedCircuit {
    /// A scalar candidate, with its cost on `machine`.
    pub fn new(strategy: &'static str, circuit: Circuit, machine: &Machine) -> Self {
        Self { strategy, cost: machine.cost(&circuit), circuit, packed: None }
    }
}

/// A circuit on vectors, and how scalars get in and out.
#[derive(Clone, Debug)]
pub struct Packed {
    /// The circuit. Its `Factor`s are the vectors in `constants`.
    pub circuit: Circuit,
    /// For each of its inputs, the scalar input in each lane.
    pub gathers: Vec<Vec<usize>>,
    /// For each of its outputs, the scalar output in each lane.
    pub scatters: Vec<Vec<usize>>,
    /// Constants that differ from lane to lane.
    pub constants: Vec<Vec<u128>>,
}

/// The cheapest of several orders of a network.
pub(super) fn order(
    strategy: &'static str,
    network: &Network,
    machine: &Machine,
    traversals: &[Traversal],
) -> CostedCircuit {
    let candidates = traversals.iter().map(|&traversal| {
        CostedCircuit::new(strategy, sequence(network, traversal, machine.registers), machine)
    });
    let score = |candidate: &CostedCircuit| candidate.cost.weighed(TRAFFIC_WEIGHT);
    candidates.min_by(|a, b| score(a).total_cmp(&score(b))).expect("there is a traversal")
}
