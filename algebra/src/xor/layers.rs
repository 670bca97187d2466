//! Annealing a circuit for depth, or for length within a depth.
//!
//! The moves are those of `anneal`. Depth alone is too flat a measure to guide them, so the energy charges every
//! gate for each layer by which the longest path through it exceeds the bound. That charge grows during a run.

use rand::{RngExt, SeedableRng};

use super::anneal::Freedom;
use super::beam::Beam;
use super::circuit::Circuit;
use super::large::{self, SEARCH_LIMIT};
use super::tableau::Shapes;
use super::walk::Walk;
use super::window::Window;
use crate::monitor::{Meter, Monitor};
use crate::search::Random;

/// The work that an entrant needs in the first round, over the square of the starting circuit's length.
const ENTRY_WORK: u64 = 20_000;

/// The circuit with the least depth beyond `bound`, and then the fewest gates, that is found from `start`, whose
/// output `i` is on wire `i`.
pub(super) fn run(
    start: &Circuit,
    bound: usize,
    freedom: Freedom,
    work: u64,
    seed: u64,
    monitor: &Monitor,
) -> Circuit {
    let (mut seeds, length) = (Random::seed_from_u64(seed), start.len() as u64);
    let work = work.min(length.saturating_pow(4).saturating_mul(2000));
    let is_large = start.wires() > SEARCH_LIMIT;
    let rank = |circuit: &Circuit| (circuit.depth().max(bound), circuit.len());
    let mut layered =
        large::reductions(start, true, if is_large { work } else { work / 16 }, &mut seeds, monitor);
    layered.iter_mut().filter(|_| !freedom.permute).for_each(Circuit::unpermute);
    layered.sort_by_key(rank);
    if is_large {
        return std::cmp::min_by_key(start.clone(), layered.swap_remove(0), rank);
    }
    let entrants = work / (ENTRY_WORK * length * length).max(1);
    let rounds =
        (1..5).take_while(|&rounds: &u32| u64::from(rounds) << rounds <= entrants).last().unwrap_or(1);
    let mut field: Vec<Circuit> =
        layered.into_iter().flat_map(|circuit| [circuit, start.clone()]).take(1 << rounds).collect();
    for _ in 0..rounds {
        let randoms: Vec<Random> = field.iter().map(|_| Random::from_rng(&mut seeds)).collect();
        let share = work / u64::from(rounds) / field.len() as u64;
        field = monitor.run_all(field.len(), |index| {
            anneal(
                field[index].clone(),
                bound,
                freedom,
                &mut randoms[index].clone(),
                &mut Meter::new(monitor, share),
            )
        });
        field.sort_by_key(rank);
        field.truncate(field.len().div_ceil(2));
    }
    field.swap_remove(0)
}

/// How far a circuit is from a depth.
#[derive(Clone, Copy)]
struct Excess {
    depth: usize,
    /// The sum over the gates of the layers by which the longest path through each is too long.
    total: usize,
}

/// `layers` is memory for the earliest layer of each gate.
fn excess(circuit: &Circuit, aim: usize, layers: &mut Vec<u32>) -> Excess {
    let place = |busy: &mut [u32; SEARCH_LIMIT], target: u16, source: u16| {
        let [target, source] = [target, source].map(|wire| usize::from(wire) % SEARCH_LIMIT);
        let layer = busy[target].max(busy[source]) + 1;
        (busy[target], busy[source]) = (layer, layer);
        layer
    };
    let (mut forward, mut backward) = ([0; SEARCH_LIMIT], [0; SEARCH_LIMIT]);
    layers.clear();
    layers.extend(circuit.gates.iter().map(|gate| place(&mut forward, gate.target, gate.source)));
    let paths = circuit
        .gates
        .iter()
        .zip(&*layers)
        .rev()
        .map(|(gate, layer)| (layer + place(&mut backward, gate.target, gate.source) - 1) as usize);
    paths.fold(Excess { depth: 0, total: 0 }, |sum, path| Excess {
        depth: sum.depth.max(path),
        total: sum.total + path.saturating_sub(aim),
    })
}

fn anneal(
    mut circuit: Circuit,
    bound: usize,
    freedom: Freedom,
    random: &mut Random,
    meter: &mut Meter,
) -> Circuit {
    freedom.prune(&mut circuit);
    let (mut best, mut trial, mut layers) = (circuit.clone(), circuit.clone(), Vec::new());
    let (budget, mut best_depth) = (meter.left() as f64, best.depth());
    // The aim stays one layer below the best so far, until the bound is met.
    let mut aim = bound.max(best_depth.saturating_sub(1));
    let mut now = excess(&circuit, aim, &mut layers);
    while !meter.is_spent() && circuit.len() > 1 {
        let left = meter.left() as f64 / budget;
        // Both are in gates.
        let (temperature, charge) = (0.12 + 0.18 * left, 0.2 - 0.18 * left);
        // Until the bound is met, depth matters more than any number of gates.
        let charge = if best_depth > bound { 4.0 * charge } else { charge };
        if random.random_ratio(1, 30) {
            let window = Window {
                wires: random.random_range(4..=12),
                gates: random.random_range(5..=30),
                permute: freedom.permute,
            };
            window.rebuild(
                &mut trial,
                Beam { width: 1, shapes: Shapes::random(random, 16, 12) },
                1,
                random,
                meter,
            );
        } else {
            Walk { heat: 300, permute: freedom.permute }.once(&mut trial, random, meter);
        }
        if trial.gates == circuit.gates && trial.outputs == circuit.outputs {
            continue;
        }
        // The logarithm of a uniform number, from the exponent and mantissa of its float, alike on every machine.
        let allowance = temperature
            * (1023.0 - random.random::<f64>().to_bits() as f64 / (1u64 << 52) as f64)
            * std::f64::consts::LN_2;
        let rise = |total: usize| {
            trial.len() as f64 - circuit.len() as f64 + charge * (total as f64 - now.total as f64)
        };
        let next = (rise(0) <= allowance)
            .then(|| excess(&trial, aim, &mut layers))
            .inspect(|_| meter.spend(4 * trial.len() as u64));
        let Some(next) = next.filter(|next| rise(next.total) <= allowance) else {
            trial.copy_from(&circuit);
            continue;
        };
        circuit.copy_from(&trial);
        now = next;
        if (now.depth.max(bound), circuit.len()) < (best_depth.max(bound), best.len()) {
            (best, best_depth, aim) = (circuit.clone(), now.depth, bound.max(now.depth.saturating_sub(1)));
            now = excess(&circuit, aim, &mut layers);
            meter.monitor.found(best.len());
        }
    }
    best
}
