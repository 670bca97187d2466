//! Intervals of integers whose ends may depend on a modulus that is only known at run time.
//!
//! A bound is a linear function of the modulus, kept as its values at the least and the greatest modulus.
//! Whatever holds at both ends holds between them. For a literal modulus the two values are equal.

use std::ops::{Add, Neg, Sub};

use num_bigint::BigInt;

/// A linear function of the modulus.
#[derive(Clone, PartialEq, Eq, Debug, Default)]
pub struct Bound {
    pub at_least_modulus: BigInt,
    pub at_greatest_modulus: BigInt,
}

impl Bound {
    /// A number that does not depend on the modulus.
    pub fn of(number: impl Into<BigInt>) -> Self {
        let number = number.into();
        Bound { at_least_modulus: number.clone(), at_greatest_modulus: number }
    }

    fn zip(&self, other: &Self, combine: impl Fn(&BigInt, &BigInt) -> BigInt) -> Self {
        Bound {
            at_least_modulus: combine(&self.at_least_modulus, &other.at_least_modulus),
            at_greatest_modulus: combine(&self.at_greatest_modulus, &other.at_greatest_modulus),
        }
    }

    /// This bound times a number.
    pub fn times(&self, factor: impl Into<BigInt>) -> Self {
        self.zip(&Bound::of(factor), |a, b| a * b)
    }

    /// Whether this is at most `other` for every modulus.
    pub fn at_most(&self, other: &Self) -> bool {
        self.at_least_modulus <= other.at_least_modulus
            && self.at_greatest_modulus <= other.at_greatest_modulus
    }

    /// A bound that is nowhere below either.
    fn upper(&self, other: &Self) -> Self {
        self.zip(other, |a, b| a.max(b).clone())
    }

    /// A bound that is nowhere above either.
    fn lower(&self, other: &Self) -> Self {
        self.zip(other, |a, b| a.min(b).clone())
    }
}

impl Add for &Bound {
    type Output = Bound;

    fn add(self, other: Self) -> Bound {
        self.zip(other, |a, b| a + b)
    }
}

impl Sub for &Bound {
    type Output = Bound;

    fn sub(self, other: Self) -> Bound {
        self.zip(other, |a, b| a - b)
    }
}

/// The integers between two bounds.
#[derive(Clone, PartialEq, Eq, Debug, Default)]
pub struct Interval {
    pub low: Bound,
    pub high: Bound,
}

impl Interval {
    /// The integers between two numbers.
    pub fn between(low: impl Into<BigInt>, high: impl Into<BigInt>) -> Self {
        Interval { low: Bound::of(low), high: Bound::of(high) }
    }

    /// One value.
    pub fn point(value: Bound) -> Self {
        Interval { low: value.clone(), high: value }
    }

    /// The values of an integer type.
    pub fn of_type(width: u32, signed: bool) -> Self {
        let size = BigInt::from(1) << (width - u32::from(signed));
        Self::between(if signed { -&size } else { BigInt::ZERO }, size - 1)
    }

    /// So many integers that no type holds them.
    pub fn huge() -> Self {
        Self::of_type(1024, true)
    }

    /// Whether `other` holds all of this.
    pub fn within(&self, other: &Self) -> bool {
        other.low.at_most(&self.low) && self.high.at_most(&other.high)
    }

    /// Whether no value is negative.
    pub fn is_natural(&self) -> bool {
        Bound::default().at_most(&self.low)
    }

    /// Whether there is no value, whatever the modulus.
    pub fn is_empty(&self) -> bool {
        self.high.at_most(&(&self.low - &Bound::of(1)))
    }

    /// An interval that holds both.
    pub fn join(&self, other: &Self) -> Self {
        Interval { low: self.low.lower(&other.low), high: self.high.upper(&other.high) }
    }

    /// An interval that holds the common values. Each end is the one that is tighter for the greatest modulus.
    pub fn meet(&self, other: &Self) -> Self {
        let key = |bound: &&Bound| (bound.at_greatest_modulus.clone(), bound.at_least_modulus.clone());
        Interval {
            low: std::cmp::max_by_key(&self.low, &other.low, key).clone(),
            high: std::cmp::min_by_key(&self.high, &other.high, key).clone(),
        }
    }

    /// All products with the numbers from `low` to `high`.
    pub fn times(&self, low: &BigInt, high: &BigInt) -> Self {
        let corner = |end: &Bound, factor: &BigInt| Self::point(end.times(factor.clone()));
        corner(&self.low, low)
            .join(&corner(&self.low, high))
            .join(&corner(&self.high, low))
            .join(&corner(&self.high, high))
    }
}

impl Add for &Interval {
    type Output = Interval;

    fn add(self, other: Self) -> Interval {
        Interval { low: &self.low + &other.low, high: &self.high + &other.high }
    }
}

impl Neg for &Interval {
    type Output = Interval;

    fn neg(self) -> Interval {
        Interval { low: self.high.times(-1), high: self.low.times(-1) }
    }
}
