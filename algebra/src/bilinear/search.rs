//! Choosing the order of the products and the additions between them, by iterated greedy search: the best program
//! so far is cut at a random product, and finished again with other random choices.

use rand::{RngExt, SeedableRng};

use super::basis::{Basis, Change};
use super::program::{Algorithm, Array, Program, Step};
use crate::Ring;
use crate::search::Random;

/// The first products of a program.
#[derive(Clone)]
struct Partial<E> {
    bases: [Basis<E>; 3],
    waiting: Vec<usize>,
    steps: Vec<Step<E>>,
}

impl<E: Clone + PartialEq> Partial<E> {
    /// Appends the changes of a basis from `start` on. Those of `c` are transposed and inverted.
    fn record(&mut self, ring: &impl Ring<Element = E>, array: Array, start: usize) {
        let step = |&Change { target, source, ref factor }: &Change<E>| match array {
            Array::C => Step::Add { array, target: source, source: target, factor: ring.neg(factor) },
            _ => Step::Add { array, target, source, factor: factor.clone() },
        };
        self.steps.extend(self.bases[array as usize].changes[start..].iter().map(step));
    }

    /// Takes one of the products that are nearest.
    fn advance(&mut self, ring: &impl Ring<Element = E>, noise: i64, random: &mut Random) -> Option<()> {
        let price = |&at: &usize| {
            8 * self.bases.iter().map(|basis| basis.weight(ring, self.waiting[at])).sum::<usize>() as i64
                + random.random_range(0..=noise)
        };
        let product = self.waiting.remove((0..self.waiting.len()).min_by_key(price)?);
        let (mut entries, mut factor) = ([0; 3], ring.one());
        for array in Array::ALL {
            let basis = &mut self.bases[array as usize];
            let start = basis.changes.len();
            let (entry, multiple) = basis.reach(ring, product, &self.waiting, noise, random)?;
            (entries[array as usize], factor) = (entry, ring.mul(&factor, &multiple));
            self.record(ring, array, start);
        }
        let [left, right, target] = entries;
        self.steps.push(Step::Accumulate { target, left, right, factor });
        Some(())
    }

    fn restore(&mut self, ring: &impl Ring<Element = E>) {
        for array in Array::ALL {
            let start = self.bases[array as usize].changes.len();
            self.bases[array as usize].restore(ring);
            self.record(ring, array, start);
        }
    }
}

/// A whole program, with its state before each product.
struct Route<E> {
    stages: Vec<Partial<E>>,
    program: Program<E>,
    cost: usize,
}

/// An in-place program for `algorithm`, over an exact ring. The first attempt is always finished; `work` is as in
/// [`crate::Search`]. There is a program over fields, Z, Z/NZ and words.
pub fn synthesize<R: Ring>(
    ring: &R,
    algorithm: &Algorithm<R::Element>,
    work: u64,
    seed: u64,
) -> Option<Program<R::Element>> {
    let (bases, lengths) = (
        algorithm.sides.each_ref().map(|side| Basis::new(ring, side)),
        algorithm.sides.each_ref().map(|side| side.columns()),
    );
    let waiting: Vec<usize> = (0..algorithm.sides[0].rows())
        .filter(|&product| bases.iter().all(|basis| basis.weight(ring, product) > 0))
        .collect();
    let (products, entries) =
        (waiting.len(), lengths.iter().map(|length| length * (length + waiting.len())).sum::<usize>());
    let start = Partial { bases, waiting, steps: Vec::new() };
    let mut random = Random::seed_from_u64(seed);
    // Without `keeps`, every basis is restored after each product, which bounds the additions by twice the entries.
    let finish = |earlier: &[Partial<R::Element>], keeps: bool, random: &mut Random| {
        let (mut state, mut stages) = (earlier[earlier.len() - 1].clone(), Vec::new());
        let noise = 1 << random.random_range(1..6);
        while !state.waiting.is_empty() {
            state.advance(ring, noise, random)?;
            if !keeps {
                state.restore(ring);
                state.bases.iter_mut().for_each(|basis| basis.changes.clear());
            }
            stages.extend(keeps.then(|| state.clone()));
        }
        state.restore(ring);
        let program = Program { lengths, steps: state.steps };
        let counts = program.counts(ring);
        Some(Route { stages, cost: 4 * counts.additions + 3 * counts.multiplications, program })
    };
    let first = finish(std::slice::from_ref(&start), false, &mut random)?;
    let (mut best, mut least) = (first.program, first.cost);
    let attempts =
        (work / (60 * (products * entries) as u64 + 1)).min(100 * (products as u64).saturating_pow(3));
    let (mut stages, mut cost) = (vec![start], usize::MAX);
    for attempt in 0..attempts {
        // A search that has had its turn gives way to a fresh one.
        if attempt % (8 * (products * products) as u64) == 0 {
            stages.truncate(1);
            cost = usize::MAX;
        }
        let kept = random.random_range(1..=stages.len().min(products));
        if let Some(route) = finish(&stages[..kept], true, &mut random).filter(|route| route.cost <= cost) {
            stages.splice(kept.., route.stages);
            cost = route.cost;
            if cost < least {
                (best, least) = (route.program, cost);
            }
        }
    }
    Some(best)
}
