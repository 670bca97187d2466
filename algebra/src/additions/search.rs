//! The search over one field: starting programs, and a tournament of annealing runs by successive halving.
//!
//! A run anneals in turn the program and its transpose. Their additions differ by a constant, but a small move in
//! one is a large move in the other.

use std::fmt;

use num_rational::BigRational;
use rand::{RngExt, SeedableRng};

use super::anneal::{Admits, Annealer, Schedule, Scored};
use super::field::Field;
use super::graph::Graph;
use crate::monitor::{Meter, Monitor};
use crate::search::Random;
use crate::word::{Coefficients, Operator};
use crate::{Matrix, Ring, Search, Slp, share};

/// The work that an entrant needs in the first round, over the square of the additions.
const ENTRY_WORK: u64 = 5000;
/// The work of one cooling, in the same units.
const COOLING_WORK: u64 = 1000;

/// A field as the ring that the strategies of [`share`] and transposition take.
#[derive(Clone, Copy)]
struct AsRing<F>(F);

impl<F: Field> fmt::Display for AsRing<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "GF({})", self.0.order())
    }
}

impl<F: Field> fmt::Debug for AsRing<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl<F: Field> Ring for AsRing<F> {
    type Element = u128;

    fn zero(&self) -> u128 {
        0
    }

    fn one(&self) -> u128 {
        1
    }

    fn add(&self, a: &u128, b: &u128) -> u128 {
        self.0.add(*a as u64, *b as u64).into()
    }

    fn neg(&self, a: &u128) -> u128 {
        self.0.neg(*a as u64).into()
    }

    fn mul(&self, a: &u128, b: &u128) -> u128 {
        self.0.mul(*a as u64, *b as u64).into()
    }

    fn divide(&self, a: &u128, b: &u128) -> Option<u128> {
        (*b != 0).then(|| self.mul(a, &self.0.inverse(*b as u64).into()))
    }

    fn element(&self, number: &BigRational) -> Option<u128> {
        u128::try_from(number.numer()).ok().filter(|&word| number.is_integer() && word < self.0.order())
    }

    fn format(&self, a: &u128) -> String {
        a.to_string()
    }
}

/// In a field any two pairs with the same ratio are multiples of each other.
impl<F: Field> Coefficients for AsRing<F> {
    fn relate(&self, a: u128, b: u128) -> [u128; 3] {
        self.divide(&b, &a).map_or([1, a, b], |ratio| [a, 1, ratio])
    }

    fn magnitude(&self, a: u128) -> (bool, u128) {
        let size = self.0.magnitude(a as u64).into();
        (size != a, size)
    }

    fn digits(&self, a: u128) -> Vec<u128> {
        vec![a]
    }

    fn operator(&self, a: u128) -> Operator {
        Operator::Scale(a)
    }
}

/// What is searched.
pub(super) struct Problem<'a, F> {
    pub field: F,
    pub matrix: Matrix<u64>,
    pub admits: Admits<'a>,
    pub depth: Option<usize>,
}

impl<F: Field> Problem<'_, F> {
    fn transposed(&self, program: &Slp<u64>) -> Slp<u64> {
        program.map(|&word| u128::from(word)).transpose(&AsRing(self.field)).map(|&word| word as u64)
    }

    fn is_admitted(&self, program: &Slp<u64>) -> bool {
        let factors: rustc_hash::FxHashSet<u64> =
            program.steps.iter().flatten().map(|term| term.coefficient).collect();
        factors.into_iter().all(|factor| self.field.magnitude(factor) == 1 || (self.admits)(factor))
    }

    fn scored(&self, program: &Slp<u64>, random: &mut Random) -> Option<Scored> {
        let mut graph = Graph::new(self.field, program, random);
        if self.depth.is_some_and(|bound| graph.depth() > bound) {
            return None;
        }
        Some(Scored { program: graph.program(), size: graph.size })
            .filter(|scored| self.is_admitted(&scored.program))
    }

    /// The best programs found from `starts` and from shared sums, the best first.
    pub fn solve(&self, mut starts: Vec<Slp<u64>>, search: &Search, monitor: &Monitor) -> Vec<Slp<u64>> {
        let mut seeds = Random::seed_from_u64(search.seed);
        let wide = self.matrix.map(|&word| u128::from(word));
        let weight = wide.entries().iter().filter(|&&entry| entry != 0).count() as u64;
        for seed in 0..(search.work / 8 / (4000 * weight + 1)).min(8) {
            let seed = if seed < 2 { seed } else { seeds.random() };
            starts.extend(
                share::both_ways(&AsRing(self.field), &wide, seed)
                    .map(|program| program.map(|&word| word as u64)),
            );
        }
        starts.push(
            Slp::by_rows(&wide, |&entry| entry != 0).balanced(&AsRing(self.field)).map(|&word| word as u64),
        );
        let mut field: Vec<Scored> =
            starts.iter().filter_map(|start| self.scored(start, &mut seeds)).collect();
        field.sort_by_key(|scored| scored.size.cost());
        let Some(leader) = field.first().cloned() else { return Vec::new() };
        let nodes = u64::from(leader.size.additions) + 1;
        // A small program is at its best long before a large budget ends.
        let work = search.work.min(nodes.saturating_pow(4).saturating_mul(40_000));
        let entrants = work / (ENTRY_WORK * nodes * nodes);
        let rounds =
            (1..8).take_while(|&rounds: &u32| u64::from(rounds) << rounds <= entrants).last().unwrap_or(0);
        field.retain(|scored| 2 * scored.size.cost() <= 3 * leader.size.cost());
        field = field.into_iter().cycle().take(1 << rounds).collect();
        monitor.begin_part(leader.size.additions as usize);
        for _ in 0..rounds.max(1) {
            let randoms: Vec<Random> = field.iter().map(|_| Random::from_rng(&mut seeds)).collect();
            let share = work / u64::from(rounds.max(1)) / field.len() as u64;
            field = monitor.run_all(field.len(), |index| {
                self.improve(
                    field[index].clone(),
                    &mut randoms[index].clone(),
                    &mut Meter::new(monitor, share),
                )
            });
            field.sort_by_key(|scored| scored.size.cost());
            field.truncate(field.len().div_ceil(2));
        }
        [field.swap_remove(0).program, leader.program].into()
    }

    fn improve(&self, mut best: Scored, random: &mut Random, meter: &mut Meter) -> Scored {
        let nodes = u64::from(best.size.additions) + 1;
        let length = (COOLING_WORK * nodes * nodes).min(meter.left() / 4).max(1);
        let has_factors = self.matrix.entries().iter().any(|&entry| self.field.magnitude(entry) > 1);
        let mut current = best.clone();
        while !meter.is_spent() && best.size.additions > 0 {
            let general = match has_factors {
                // One word of a small field is too short a fingerprint to look sums up by.
                _ if self.field.order() < 1 << 56 => 16,
                true => [2, 6, 16][random.random_range(0..3)],
                false => 0,
            };
            // Multiplications make the landscape rougher, and over GF(2) more moves are free.
            let hottest = if has_factors {
                0.12
            } else if F::IS_PACKED {
                0.004
            } else {
                0.015
            };
            let schedule = Schedule {
                heat: hottest * random.random_range(0.2..1.0),
                multiplication: random.random_range(4..=14),
                general,
                depth: self.depth,
            };
            let transposes = self.depth.is_none() && random.random();
            let start = if transposes { self.transposed(&current.program) } else { current.program.clone() };
            let end = Annealer::run(
                self.field,
                &start,
                self.admits,
                schedule,
                length.min(meter.left()),
                random,
                meter,
            );
            let program = if transposes { self.transposed(&end.program) } else { end.program };
            current = self.scored(&program, random).unwrap_or(current);
            meter.spend(1000 * nodes);
            if current.size.cost() <= best.size.cost() {
                best = current.clone();
                meter.monitor.found(best.size.additions as usize);
            }
        }
        best
    }
}
