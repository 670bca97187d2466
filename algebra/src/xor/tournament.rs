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
use super::monitor::{Meter, Monitor};
use super::tableau::{Shapes, typical_work};
use crate::search::Random;

/// The widest beam, which bounds the memory to some hundred megabytes a thread.
const WIDEST: u64 = 1 << 12;

/// The work that an entrant needs in the first round, over the square of the starting circuit's length.
const ENTRY_WORK: u64 = 3000;

/// The shortest circuit found for the matrix of `start`, whose output `i` is on wire `i`.
pub(super) fn run(start: &Circuit, freedom: Freedom, work: u64, seed: u64, monitor: &Monitor) -> Circuit {
    let length = start.len() as u64;
    // A small circuit is at its best long before a large budget ends.
    let work = work.min(length.saturating_pow(4).saturating_mul(200));
    let entrants = (work / (ENTRY_WORK * length * length).max(1)).max(1);
    let rounds =
        (1..).take_while(|&rounds: &u32| u64::from(rounds) << rounds <= entrants).last().unwrap_or(1);
    let mut seeds = Random::seed_from_u64(seed);
    let mut field = vec![start.clone(); if entrants == 1 { 1 } else { 1 << rounds }];
    monitor.begin_part(start.len());
    for round in 0..rounds {
        let randoms: Vec<Random> = field.iter().map(|_| Random::from_rng(&mut seeds)).collect();
        let share = work / u64::from(rounds) / field.len() as u64;
        field = monitor.run_all(field.len(), |index| {
            let (mut random, mut meter) = (randoms[index].clone(), Meter::new(monitor, share));
            let mut circuit = field[index].clone();
            if round == 0 && freedom.permute {
                circuit = opening(circuit, &mut random, &mut meter);
            }
            anneal(circuit, freedom, &mut random, &mut meter)
        });
        field.sort_by_key(Circuit::len);
        field.truncate(field.len().div_ceil(2));
    }
    field.swap_remove(0)
}

/// A fresh circuit from a beam search that takes a third of the budget, or `start` if that is shorter.
fn opening(start: Circuit, random: &mut Random, meter: &mut Meter) -> Circuit {
    let descent = typical_work(start.wires()) * start.len() as u64 / 2;
    let affordable = (meter.left() / 3 / descent.max(1)).clamp(1, WIDEST);
    let width = random.random_range(affordable.div_ceil(2)..=affordable) as usize;
    let shapes = Shapes::random(random, 1, 4);
    Beam { width, shapes }.within(start.len(), start.wires(), &start.gates, random, meter).unwrap_or(start)
}
