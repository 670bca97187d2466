//! The polynomial method: a colouring found by linear algebra, without a graph.
//!
//! With x the states and y the goals, it seeks polynomials g and h in the other registers such that
//! y_r + g(y) = x_r + h(x). The coefficients of g are the unknowns. The left side has the form on the right when
//! its derivative in x_r is 1 everywhere, which is one linear equation for each value of the other registers.
//! Monomials are tried lowest degree first, so g has the least degree possible.

use fixedbitset::FixedBitSet;
use rand::seq::SliceRandom;

use super::split::Split;
use crate::search::Random;

/// A valid colour for each input: the value of y_r + g(y).
pub(super) fn colours(split: &Split<'_>, random: Option<&mut Random>) -> Vec<bool> {
    let [states, goals] = split.ends;
    let half = states.len() / 2;
    let mut monomials: Vec<usize> = (0..half).collect();
    if let Some(random) = random {
        monomials.shuffle(random);
    }
    monomials.sort_by_key(|monomial| monomial.count_ones());
    // The first half of a vector is a derivative, and the second the monomials of g that make it up.
    let derivative = |holds: &dyn Fn(super::State) -> bool| {
        let mut vector = FixedBitSet::with_capacity(2 * half);
        states
            .iter()
            .zip(goals)
            .filter(|&(_, &goal)| holds(goal))
            .for_each(|(&state, _)| vector.toggle(split.others(state)));
        vector
    };
    let mut error = derivative(&|goal| split.bit(goal));
    error.toggle_range(..half);
    let mut basis: Vec<(usize, FixedBitSet)> = Vec::new();
    for monomial in monomials {
        if !error.contains_any_in_range(..half) {
            break;
        }
        let mut vector = derivative(&|goal| split.others(goal) & monomial == monomial);
        vector.insert(half + monomial);
        for (pivot, known) in &basis {
            if vector[*pivot] {
                vector ^= known;
            }
        }
        if let Some(pivot) = vector.minimum().filter(|&pivot| pivot < half) {
            if error[pivot] {
                error ^= &vector;
            }
            basis.push((pivot, vector));
        }
    }
    let g: Vec<usize> = error.ones().map(|place| place - half).collect();
    let colour = |goal| {
        g.iter().fold(split.bit(goal), |sum, &monomial| sum ^ (split.others(goal) & monomial == monomial))
    };
    goals.iter().map(|&goal| colour(goal)).collect()
}
