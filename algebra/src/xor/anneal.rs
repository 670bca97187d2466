//! Simulated annealing on circuits.
//!
//! Two kinds of move alternate: a few steps of the walk, and the rebuilding of one window. Both may lengthen
//! the circuit, less and less often as the budget runs out. Most windows are narrow, because those are rebuilt
//! fastest; a few span many wires and change the circuit's plan.

use rand::RngExt;
use rand::seq::IteratorRandom;

use super::beam::Beam;
use super::circuit::{Circuit, Gate, ones};
use super::tableau::Shapes;
use super::walk::Walk;
use super::window::Window;
use crate::monitor::Meter;
use crate::search::Random;

/// The work that lets a circuit settle from full heat, over the square of its length.
const RECOVERY_WORK: f64 = 3000.0;
/// The steps of the walk between two windows.
const WALK_STEPS: usize = 30;

/// The ways in which a circuit may differ from the one it replaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Freedom {
    /// Whether outputs may change wires.
    pub permute: bool,
    /// The set of wires that start as zero.
    pub zero: u128,
    /// The set of outputs whose values do not matter.
    pub ignored: u128,
}

impl Freedom {
    /// Adds gates without effect at the ends, which the walk may find a use for.
    fn pad(self, circuit: &mut Circuit, random: &mut Random) {
        let other = random.random_range(0..circuit.wires());
        if let Some(zero) = ones(self.zero).choose(random).filter(|&zero| zero != other) {
            circuit.gates.insert(0, Gate::new(other, zero));
        }
        let ignored = ones(self.ignored).choose(random).map(|output| circuit.outputs[output]);
        if let Some(ignored) = ignored.filter(|&ignored| ignored != other) {
            circuit.gates.push(Gate::new(ignored, other));
        }
    }

    /// Removes the gates that add zero, and those whose result is never used.
    pub fn prune(self, circuit: &mut Circuit) {
        if self.zero != 0 {
            drop_idle(&mut circuit.gates, self.zero, |gate| gate);
        }
        if self.ignored != 0 {
            let unused = ones(self.ignored).map(|output| 1 << circuit.outputs[output]).sum();
            circuit.gates.reverse();
            drop_idle(&mut circuit.gates, unused, Gate::reversed);
            circuit.gates.reverse();
        }
    }
}

/// Drops the gates whose source is idle. Any other gate ends the idleness of its target.
fn drop_idle(gates: &mut Vec<Gate>, mut idle: u128, view: impl Fn(Gate) -> Gate) {
    gates.retain(|&gate| {
        let gate = view(gate);
        let acts = idle >> gate.source & 1 == 0;
        idle &= !(u128::from(acts) << gate.target);
        acts
    });
}

/// The last of the shortest circuits met while spending all of `meter`.
pub(super) fn anneal(
    mut circuit: Circuit,
    freedom: Freedom,
    random: &mut Random,
    meter: &mut Meter,
) -> Circuit {
    freedom.prune(&mut circuit);
    let mut best = circuit.clone();
    let budget = meter.left() as f64;
    // A short run has no time to recover from heat, and which heat suits a long one depends on the matrix.
    let warmth =
        (budget / (RECOVERY_WORK * (circuit.len() as f64).powi(2))).sqrt().min(random.random_range(0.6..1.1));
    while !meter.is_spent() && circuit.len() > 1 {
        let temperature = warmth * (0.08 + meter.left() as f64 / budget);
        let walk = Walk { heat: (17.0 * temperature) as u32, permute: freedom.permute };
        freedom.pad(&mut circuit, random);
        walk.run(&mut circuit, &mut best, WALK_STEPS, random, meter);
        let slack = (0..).take_while(|_| random.random_bool(0.37 * temperature)).count();
        let (window, beam) = choose_window(circuit.wires(), freedom.permute, random);
        window.rebuild(&mut circuit, beam, slack, random, meter);
        freedom.prune(&mut circuit);
        if circuit.len() <= best.len() {
            best.clone_from(&circuit);
        }
        meter.monitor.found(best.len());
    }
    best
}

/// A random size of window, and a search to rebuild it with.
fn choose_window(wires: usize, permute: bool, random: &mut Random) -> (Window, Beam) {
    let (wires, gates) = if random.random_ratio(1, 20) {
        let wires = random.random_range(16..=wires.max(16));
        (wires, random.random_range(wires..=8 * wires))
    } else {
        (random.random_range(10..=16), random.random_range(10..=60))
    };
    (Window { wires, gates, permute }, Beam { width: 1, shapes: Shapes::random(random, 16, 12) })
}
