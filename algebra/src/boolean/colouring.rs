//! Edge colouring, with the freedom in it used to shorten the polynomials.
//!
//! Every input has one partner at each end, whose state differs only in the register at hand. Partners form
//! cycles of even length, and each cycle can be coloured in two ways. Swapping a cycle's colours adds a fixed
//! polynomial to both assignments, so the choices form an affine space, in which a short vector is sought:
//! elimination cancels the monomials of highest degree, and then basis vectors are added while they help.

use std::cmp::Reverse;

use fixedbitset::FixedBitSet;
use rand::RngExt;
use rand::seq::SliceRandom;

use super::split::Split;
use crate::search::Random;

/// A valid colour for each input.
pub(super) fn colours(split: &Split<'_>, mut random: Option<&mut Random>) -> Vec<bool> {
    let size = split.ends[0].len();
    let (colours, cycles) = alternate(split);
    let mut vector = polynomials(split, 0..size, |input, state| colours[input] != split.bit(state));
    let mut basis: Vec<_> =
        cycles.into_iter().map(|cycle| polynomials(split, cycle.into_iter(), |_, _| true)).collect();
    let mut monomials: Vec<usize> = (0..size).collect();
    if let Some(random) = &mut random {
        monomials.shuffle(random);
    }
    monomials.sort_by_key(|monomial| Reverse((monomial % (size / 2)).count_ones()));
    cancel(&mut vector, &mut basis, &monomials);
    while let Some(swap) =
        basis.iter().find(|swap| vector.symmetric_difference_count(swap) < vector.count_ones(..))
    {
        vector ^= swap;
    }
    // A longer polynomial here may make the inner levels shorter.
    if let Some(random) = random {
        while random.random_ratio(1, 3) {
            vector ^= &basis[random.random_range(0..basis.len())];
        }
    }
    transform(&mut vector);
    split.ends[0].iter().map(|&state| split.bit(state) != vector[split.others(state)]).collect()
}

/// One colouring, and the inputs on each cycle.
fn alternate(split: &Split<'_>) -> (Vec<bool>, Vec<Vec<usize>>) {
    let inputs_at = split.inputs_at();
    let mut colours = vec![None; inputs_at[0].len()];
    let mut cycles = Vec::new();
    for start in 0..colours.len() {
        let (mut input, mut cycle) = (start, Vec::new());
        while colours[input].is_none() {
            let end = cycle.len() % 2;
            colours[input] = Some(end == 1);
            cycle.push(input);
            input = inputs_at[end][usize::from(split.ends[end][input] ^ 1 << split.register)];
        }
        cycles.extend(Some(cycle).filter(|cycle| !cycle.is_empty()));
    }
    (colours.into_iter().flatten().collect(), cycles)
}

/// The coefficients of two polynomials in the other registers, one for each end, which are 1 at the states of
/// those `inputs` that satisfy `holds`.
fn polynomials(
    split: &Split<'_>,
    inputs: impl Iterator<Item = usize>,
    holds: impl Fn(usize, super::State) -> bool,
) -> FixedBitSet {
    let size = split.ends[0].len();
    let mut values = FixedBitSet::with_capacity(size);
    for input in inputs {
        for (end, states) in split.ends.iter().enumerate() {
            values.set(end * size / 2 + split.others(states[input]), holds(input, states[input]));
        }
    }
    transform(&mut values);
    values
}

/// The Möbius transform of each half, which takes values to coefficients and back.
fn transform(bits: &mut FixedBitSet) {
    const WIDTH: usize = usize::BITS as usize;
    let steps = (0..(bits.len() / 2).ilog2()).map(|variable| 1usize << variable);
    let words = bits.as_mut_slice();
    for step in steps {
        if step < WIDTH {
            let without_variable = usize::MAX / ((1 << step) + 1);
            words.iter_mut().for_each(|word| *word ^= (*word & without_variable) << step);
        } else {
            for index in (0..words.len()).filter(|index| index & (step / WIDTH) != 0) {
                words[index] ^= words[index - step / WIDTH];
            }
        }
    }
}

/// Gauss-Jordan elimination with pivots tried in the order of `monomials`, which clears them from `vector`.
fn cancel(vector: &mut FixedBitSet, basis: &mut [FixedBitSet], monomials: &[usize]) {
    let mut rank = 0;
    for &monomial in monomials {
        if let Some(found) = (rank..basis.len()).find(|&row| basis[row][monomial]) {
            let pivot = basis[found].clone();
            for row in basis.iter_mut().chain([&mut *vector]).filter(|row| row[monomial]) {
                *row ^= &pivot;
            }
            basis.swap(rank, found);
            basis[rank] = pivot;
            rank += 1;
        }
    }
}
