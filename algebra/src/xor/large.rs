//! Shortening a circuit on more wires than a machine word has bits.
//!
//! Greedy reductions of the matrix, of its inverse and of their transposes give circuits. Windows of the best are
//! then cut out, a few dozen wires at a time, and annealed as small circuits.

use fixedbitset::FixedBitSet;
use rand::{RngExt, SeedableRng};

use super::anneal::{Freedom, anneal};
use super::circuit::Circuit;
use super::sparse::Greedy;
use super::tableau::Shape;
use super::window::{Window, localized};
use crate::Search;
use crate::monitor::{Meter, Monitor};
use crate::search::Random;

/// The most wires that a connected part may have and still be searched as a whole. [`minimize`](super::minimize) leaves larger
/// ones to elimination, and [`optimize`](super::optimize) searches them in windows.
pub const SEARCH_LIMIT: usize = 128;

/// Each combination of inverting, transposing and counting the inverse.
const VARIANTS: usize = 8;

/// A circuit no longer than `start`, whose output `i` is on wire `i`.
pub(super) fn shorten(start: &Circuit, search: &Search, monitor: &Monitor) -> Circuit {
    let mut random = Random::seed_from_u64(search.seed);
    let mut best = start.clone();
    monitor.begin_part(best.len());
    if search.permute {
        let found = reductions(start, false, search.work / 2, &mut random, monitor);
        best =
            found.into_iter().fold(best, |best, circuit| std::cmp::min_by_key(best, circuit, Circuit::len));
    }
    let mut meter = Meter::new(monitor, if search.permute { search.work / 2 } else { search.work });
    while !meter.is_spent() && best.len() > 1 {
        monitor.found(best.len());
        let wires = random.random_range(16..=64);
        let window = Window { wires, gates: 6 * wires, permute: search.permute }
            .gather::<FixedBitSet>(&mut best.gates, &mut random);
        let (wires, gates) = localized(&best.gates[window.clone()], best.wires());
        let work = (100 * gates.len().pow(2) as u64).min(meter.left());
        let (part, freedom) = (
            Circuit { gates, outputs: (0..wires.len()).collect() },
            Freedom { permute: search.permute, zero: 0, ignored: 0 },
        );
        // The monitor would take the window's length for that of the whole.
        let shorter = anneal(part, freedom, &mut random, &mut Meter::new(&Monitor::new(1), work));
        best.replace(window, &wires, &shorter);
        meter.spend(work + 20 * best.len() as u64);
    }
    best
}

/// The best circuit of each variant of the greedy reduction, by length or, if `by_layers`, by depth.
pub(super) fn reductions(
    start: &Circuit,
    by_layers: bool,
    work: u64,
    seeds: &mut Random,
    monitor: &Monitor,
) -> Vec<Circuit> {
    let randoms: Vec<Random> = (0..VARIANTS).map(|_| Random::from_rng(seeds)).collect();
    monitor.run_all(VARIANTS, |variant| {
        let [inverts, transposes, uses_inverse] = [1, 2, 4].map(|bit| variant & bit != 0);
        let turned = |circuit: Circuit| {
            let circuit = if inverts { circuit.inverse() } else { circuit };
            if transposes { circuit.transpose() } else { circuit }
        };
        let (mut random, mut meter) = (randoms[variant].clone(), Meter::new(monitor, work / VARIANTS as u64));
        let (start, measure) = (turned(start.clone()), if by_layers { Circuit::depth } else { Circuit::len });
        let mut best: Option<Circuit> = None;
        loop {
            let shape = Shape { logarithmic: 16, linear: [0, 1, 4, 16][random.random_range(0..4)] };
            let bound =
                if by_layers { 4 * start.len() } else { best.as_ref().map_or(usize::MAX, Circuit::len) };
            let found = Greedy { shape, uses_inverse, by_layers }.run(&start, bound, &mut random, &mut meter);
            match best.into_iter().chain([found]).min_by_key(|circuit| (measure(circuit), circuit.len())) {
                Some(last) if meter.is_spent() => return turned(last),
                other => best = other,
            }
        }
    })
}
