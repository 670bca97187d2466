//! Spending a budget on several circuits at once, by successive halving (Karnin, Koren and Somekh).
//!
//! Annealing keeps the broad plan of the circuit it starts from, and plans differ in worth. So a large budget
//! starts many circuits, each from a beam search of its own, and anneals them in rounds of equal total work.
//! After each round the shorter half goes on. Every task has its own seed and budget, so the result does not
//! depend on which thread runs it.

use rand::{RngExt, SeedableRng};

use super::anneal::{Freedom, anneal};
use super::beam::Beam;
use super::circuit::Circuit;
use super::fold::{Fold, Folder};
use super::tableau::{Shapes, typical_work};
use crate::monitor::{Meter, Monitor};
use crate::search::Random;

/// The widest beam, which bounds the memory to some hundred megabytes a thread.
const WIDEST: u64 = 1 << 12;

/// The work that an entrant needs in the first round, over the square of the starting circuit's length.
const ENTRY_WORK: u64 = 3000;

/// The shortest circuit found for the matrix of `start`, whose output `i` is on wire `i`.
/// With `folds`, every other entrant opens with the butterflies of a symmetry, if that pays.
pub(super) fn run(
    start: &Circuit,
    folds: bool,
    freedom: Freedom,
    work: u64,
    seed: u64,
    monitor: &Monitor,
) -> Circuit {
    let length = start.len() as u64;
    // A small circuit is at its best long before a large budget ends.
    let work = work.min(length.saturating_pow(4).saturating_mul(200));
    let entrants = (work / (ENTRY_WORK * length * length).max(1)).max(1);
    let rounds =
        (1..).take_while(|&rounds: &u32| u64::from(rounds) << rounds <= entrants).last().unwrap_or(1);
    let mut seeds = Random::seed_from_u64(seed);
    let folder = (folds && freedom.permute).then(|| promising_folder(start, work, seed, monitor)).flatten();
    let mut field = vec![start.clone(); if entrants == 1 && folder.is_none() { 1 } else { 1 << rounds }];
    monitor.begin_part(start.len());
    for round in 0..rounds {
        let randoms: Vec<Random> = field.iter().map(|_| Random::from_rng(&mut seeds)).collect();
        let share = work / u64::from(rounds) / field.len() as u64;
        field = monitor.run_all(field.len(), |index| {
            let (mut random, mut meter) = (randoms[index].clone(), Meter::new(monitor, share));
            let mut circuit = field[index].clone();
            if round == 0 && freedom.permute {
                circuit = match folder.as_ref().filter(|_| index % 2 == 1) {
                    Some(folder) => folded_opening(circuit, folder, &mut random, &mut meter),
                    None => opening(circuit, &mut random, &mut meter),
                };
            }
            anneal(circuit, freedom, &mut random, &mut meter)
        });
        field.sort_by_key(Circuit::len);
        field.truncate(field.len().div_ceil(2));
    }
    field.swap_remove(0)
}

/// The symmetries of the matrix, if a short trial shows that folding them gives a clearly shorter opening.
fn promising_folder(start: &Circuit, work: u64, seed: u64, monitor: &Monitor) -> Option<Folder> {
    let (mut random, trial) = (Random::seed_from_u64(!seed), (work / 4).min(1_000_000_000));
    let folder = Folder::new(start)?;
    let folded = folded_opening(start.clone(), &folder, &mut random, &mut Meter::new(monitor, trial));
    let plain = opening(start.clone(), &mut random, &mut Meter::new(monitor, trial));
    (20 * folded.len() < 19 * plain.len()).then_some(folder)
}

/// A fresh circuit from a beam search that takes a third of the budget, or `start` if that is shorter.
fn opening(start: Circuit, random: &mut Random, meter: &mut Meter) -> Circuit {
    let descent = typical_work(start.wires()) * start.len() as u64 / 2;
    let affordable = (meter.left() / 3 / descent.max(1)).clamp(1, WIDEST);
    let width = random.random_range(affordable.div_ceil(2)..=affordable) as usize;
    let shapes = Shapes::random(random, 1, 4);
    Beam { width, shapes }.within(start.len(), start.wires(), &start.gates, random, meter).unwrap_or(start)
}

/// The shortest of `start` and of the circuits that fold its matrix and descend greedily on the rest, for a third
/// of the budget.
fn folded_opening(start: Circuit, folder: &Folder, random: &mut Random, meter: &mut Meter) -> Circuit {
    let (mut best, reserve) = (start.clone(), meter.left() / 3 * 2);
    while meter.left() > reserve && !meter.is_spent() {
        let Fold { before, after } = folder.choose(random, meter);
        let folded = [&before[..], &start.gates, &after].concat();
        let bound = best.len().saturating_sub(before.len() + after.len());
        let beam = Beam { width: 4, shapes: Shapes::random(random, 1, 4) };
        meter.spend(20 * folded.len() as u64);
        if let Some(Circuit { gates, outputs }) = beam.within(bound, start.wires(), &folded, random, meter) {
            let after = after.iter().map(|gate| gate.renamed(&outputs));
            best = Circuit { gates: before.into_iter().chain(gates).chain(after).collect(), outputs };
        }
    }
    best
}
