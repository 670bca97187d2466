//! Floating-point numbers, treated as a field with scaled partial pivoting.
//!
//! Entries are compared relative to the largest entry of their rows. A first entry that is less than half
//! the largest of its column gets that one's row added, with the sign that makes them reinforce each other and
//! a power of two that brings the rows to one scale. So no multiplier exceeds 2 in those units.

use std::fmt;

use num_rational::BigRational;
use num_traits::ToPrimitive;

use super::{Pivoting, Ring};
use crate::Term;

/// IEEE 754 arithmetic. Elements are held as `f64` and rounded after every operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Float {
    /// `f32`.
    Single,
    /// `f64`.
    Double,
}

impl Float {
    /// The nearest element.
    pub fn round(&self, value: f64) -> f64 {
        match self {
            Self::Single => f64::from(value as f32),
            Self::Double => value,
        }
    }

    /// The error that the checker allows in a row of this length, relative to the row's largest entry.
    pub fn tolerance(&self, length: usize) -> f64 {
        let epsilon = match self {
            Self::Single => f64::from(f32::EPSILON),
            Self::Double => f64::EPSILON,
        };
        32.0 * epsilon * length as f64
    }
}

fn largest(row: &[f64]) -> f64 {
    row.iter().fold(0.0, |largest, entry| entry.abs().max(largest))
}

/// The power of two at or below `value`, and no less than the least normal number.
fn binade(value: f64) -> f64 {
    f64::from_bits(value.to_bits() & f64::INFINITY.to_bits()).max(f64::MIN_POSITIVE)
}

impl fmt::Display for Float {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Single { "f32" } else { "f64" })
    }
}

impl Ring for Float {
    type Element = f64;

    fn zero(&self) -> f64 {
        0.0
    }

    fn one(&self) -> f64 {
        1.0
    }

    fn add(&self, a: &f64, b: &f64) -> f64 {
        self.round(a + b)
    }

    fn neg(&self, a: &f64) -> f64 {
        -a
    }

    fn mul(&self, a: &f64, b: &f64) -> f64 {
        self.round(a * b)
    }

    fn divide(&self, a: &f64, b: &f64) -> Option<f64> {
        if *a == 0.0 { Some(0.0) } else { Some(self.round(a / b)).filter(|quotient| quotient.is_finite()) }
    }

    fn element(&self, number: &BigRational) -> Option<f64> {
        Some(self.round(number.to_f64()?)).filter(|value| value.is_finite())
    }

    fn format(&self, a: &f64) -> String {
        let text = if *self == Self::Single { format!("{:?}", *a as f32) } else { format!("{a:?}") };
        text.strip_suffix(".0").unwrap_or(&text).to_owned()
    }

    fn first_difference(&self, found: &[f64], expected: &[f64]) -> Option<usize> {
        first_beyond(found, expected, self.tolerance(expected.len()))
    }

    fn first_residue(&self, found: &[f64], expected: &[f64]) -> Option<usize> {
        first_beyond(found, expected, self.tolerance(expected.len()).sqrt())
    }
}

fn first_beyond(found: &[f64], expected: &[f64], tolerance: f64) -> Option<usize> {
    let slack = tolerance * largest(expected);
    found.iter().zip(expected).position(|(a, b)| !(0.0..=slack).contains(&(a - b).abs()))
}

impl Pivoting for Float {
    fn cancel(&self, a: &f64, b: &f64) -> f64 {
        let sum = self.add(a, b);
        if sum.abs() < self.tolerance(1) / 8.0 * a.abs() { 0.0 } else { sum }
    }

    fn scale(&self, row: &[f64]) -> f64 {
        Some(largest(row)).filter(|&size| size > 0.0).map_or(1.0, binade)
    }

    fn pivot(&self, column: &[f64], scales: &[f64]) -> Vec<Term<f64>> {
        let size = |row: usize| column[row].abs() / scales[row];
        let best = (0..column.len()).fold(0, |best, row| if size(row) > size(best) { row } else { best });
        if 2.0 * size(0) >= size(best) {
            return Vec::new();
        }
        let sign = if column[0] * column[best].signum() < 0.0 { -1.0 } else { 1.0 };
        vec![Term::new(self.round(sign * scales[0] / scales[best]), best)]
    }
}
