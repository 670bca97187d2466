//! Merging assignments to one register.
//!
//! Two assignments to a register become one by substitution when nothing reads it in between and either can
//! be moved next to the other, that is, when none of its other operands is overwritten in between.

use crate::{Assignment, Counts, Program, Ring, Term};

impl<E: Clone> Program<E> {
    /// Merges assignments wherever possible, which may cost multiplications.
    pub fn merge(&mut self, ring: &impl Ring<Element = E>) {
        self.merge_if(ring, |_, _| true);
    }

    /// Merges assignments where that costs no multiplication.
    pub fn merge_freely(&mut self, ring: &impl Ring<Element = E>) {
        self.merge_if(ring, |apart, merged| merged.multiplications <= apart.multiplications);
    }

    fn merge_if(&mut self, ring: &impl Ring<Element = E>, accept: impl Fn(Counts, Counts) -> bool) {
        let mut length = usize::MAX;
        while self.assignments.len() < length {
            length = self.assignments.len();
            self.merge_once(ring, &accept);
        }
    }

    fn merge_once(&mut self, ring: &impl Ring<Element = E>, accept: impl Fn(Counts, Counts) -> bool) {
        for second in std::mem::take(&mut self.assignments) {
            let Some((place, stays)) = partner(&self.assignments, &second) else {
                self.push(ring, second);
                continue;
            };
            let first = &self.assignments[place];
            let merged = compose(ring, first, &second);
            let apart = Counts::of(ring, [&first.terms, &second.terms].into_iter());
            if !accept(apart, Counts::of(ring, std::iter::once(&merged.terms))) {
                self.push(ring, second);
            } else if stays && !merged.is_identity(ring) {
                self.assignments[place] = merged;
            } else {
                self.assignments.remove(place);
                self.push(ring, merged);
            }
        }
    }
}

/// The earlier assignment that `second` can merge with, and whether the result goes in its place.
fn partner<E: Clone>(earlier: &[Assignment<E>], second: &Assignment<E>) -> Option<(usize, bool)> {
    let target = second.target;
    let place =
        earlier.iter().rposition(|step| step.target == target || step.coefficient(target).is_some())?;
    let can_cross = |moved: &Assignment<E>| {
        earlier[place + 1..].iter().all(|step| moved.coefficient(step.target).is_none())
    };
    let stays = can_cross(second);
    (earlier[place].target == target && (stays || can_cross(&earlier[place]))).then_some((place, stays))
}

/// `second`, with the sum of `first` in the place of its target.
pub(crate) fn compose<R: Ring>(
    ring: &R,
    first: &Assignment<R::Element>,
    second: &Assignment<R::Element>,
) -> Assignment<R::Element> {
    let terms = second.terms.iter().flat_map(|term| {
        if term.source != first.target {
            return vec![term.clone()];
        }
        first
            .terms
            .iter()
            .map(|inner| Term::new(ring.mul(&term.coefficient, &inner.coefficient), inner.source))
            .collect()
    });
    Assignment::new(ring, second.target, terms)
}
