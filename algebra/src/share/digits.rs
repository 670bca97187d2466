//! Programs without multiplication: each coefficient is a sum of signed powers of two.
//!
//! Sums are shared at the level of those digits, so that `5a + 10b` and `3a + 6b` both use `a + 2b`, and
//! `45a` is `5a` times 9.

use super::pairs::share;
use super::{Attempt, direct, weight};
use crate::word::{Coefficients, Domain};
use crate::{Matrix, Slp, Term};

/// The same program with one term for each digit of a coefficient.
pub fn in_digits(ring: &impl Coefficients, mut program: Slp<u128>) -> Slp<u128> {
    for terms in &mut program.steps {
        let digits = |term: &Term<u128>| {
            let source = term.source;
            ring.digits(term.coefficient).into_iter().map(move |digit| Term::new(digit, source))
        };
        *terms = terms.iter().flat_map(digits).collect();
    }
    program
}

/// Shares sums of shifted values. It declines if there is nothing to split, or if the coefficients have more
/// than three digits on average.
pub fn shift_add(matrix: &Matrix<u128>, attempt: &Attempt) -> Option<Slp<u128>> {
    let domain = Some(attempt.domain).filter(|domain| matches!(domain, Domain::Modular(_)))?;
    let transposes = attempt.seed % 2 == 1;
    let rows = in_digits(&domain, if transposes { direct(&matrix.transpose()) } else { direct(matrix) });
    let digits: usize = rows.steps.iter().map(Vec::len).sum();
    let program = (weight(matrix) + 1..=3 * weight(matrix))
        .contains(&digits)
        .then(|| share(&domain, &rows, attempt.seed, 2))?;
    Some(if transposes { program.transpose(&domain) } else { program })
}
