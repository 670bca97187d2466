//! Bilinear algorithms, their in-place programs, and the checker, which shares only ring arithmetic with the search.

use std::collections::BTreeMap;
use std::fmt;

use crate::{Matrix, Ring};

/// Why matrices are no algorithm, or a program does not compute one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The matrices disagree on the number of products.
    #[error(
        "L has {left} rows, R has {right} rows and P has {sums} columns, but each must be the number of products"
    )]
    Shape {
        /// The rows of L.
        left: usize,
        /// The rows of R.
        right: usize,
        /// The columns of P.
        sums: usize,
    },
    /// An entry ends with the wrong value.
    #[error("{array}{index} ends with the wrong value")]
    Mismatch {
        /// Its array.
        array: Array,
        /// Its index.
        index: usize,
    },
}

/// The formula c += P ((L a) ⊙ (R b)).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Algorithm<E> {
    /// L, R and the transpose of P: each has a row for each product.
    pub(super) sides: [Matrix<E>; 3],
}

impl<E: Clone> Algorithm<E> {
    /// The algorithm of L, R and P.
    pub fn new(left: Matrix<E>, right: Matrix<E>, sums: Matrix<E>) -> Result<Self, Error> {
        if [right.rows(), sums.columns()] != [left.rows(); 2] {
            return Err(Error::Shape { left: left.rows(), right: right.rows(), sums: sums.columns() });
        }
        Ok(Self { sides: [left, right, sums.transpose()] })
    }
}

/// One of the three operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Array {
    /// The left factor.
    A,
    /// The right factor.
    B,
    /// The accumulator.
    C,
}

impl Array {
    /// The three in order.
    pub const ALL: [Self; 3] = [Self::A, Self::B, Self::C];
}

impl fmt::Display for Array {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["a", "b", "c"][*self as usize])
    }
}

/// One step of a program.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step<E> {
    /// `array[target] += factor * array[source]`.
    Add {
        /// The array of both entries.
        array: Array,
        /// The entry that changes.
        target: usize,
        /// Another entry.
        source: usize,
        /// The constant.
        factor: E,
    },
    /// `c[target] += factor * a[left] * b[right]`.
    Accumulate {
        /// The entry of `c`.
        target: usize,
        /// The entry of `a`.
        left: usize,
        /// The entry of `b`.
        right: usize,
        /// The constant.
        factor: E,
    },
}

/// A program that adds to `c` and restores `a` and `b`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Program<E> {
    /// The lengths of `a`, `b` and `c`.
    pub lengths: [usize; 3],
    /// The steps, in order.
    pub steps: Vec<Step<E>>,
}

/// The operation counts of a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Counts {
    /// Products of two entries, each with the addition that accumulates it.
    pub products: usize,
    /// The other additions and subtractions.
    pub additions: usize,
    /// Multiplications by a constant other than 1 and -1.
    pub multiplications: usize,
}

/// What an entry is a linear combination of.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Monomial {
    /// The first value of an entry of the same array.
    Entry(usize),
    Product {
        left: usize,
        right: usize,
    },
}

type Polynomial<E> = BTreeMap<Monomial, E>;

fn add_to<R: Ring>(ring: &R, sum: &mut Polynomial<R::Element>, monomial: Monomial, coefficient: &R::Element) {
    let total = sum.remove(&monomial).map_or_else(|| coefficient.clone(), |old| ring.add(&old, coefficient));
    sum.extend((!ring.is_zero(&total)).then_some((monomial, total)));
}

impl<E: Clone + PartialEq> Program<E> {
    /// The operation counts.
    pub fn counts(&self, ring: &impl Ring<Element = E>) -> Counts {
        let products = self.steps.iter().filter(|step| matches!(step, Step::Accumulate { .. })).count();
        let scales =
            |(Step::Add { factor, .. } | Step::Accumulate { factor, .. }): &&Step<E>| !ring.is_sign(factor);
        Counts {
            products,
            additions: self.steps.len() - products,
            multiplications: self.steps.iter().filter(scales).count(),
        }
    }

    /// The same program with other constants.
    pub fn map<F>(&self, mut convert: impl FnMut(&E) -> F) -> Program<F> {
        let step = |step: &Step<E>| match *step {
            Step::Add { array, target, source, ref factor } => {
                Step::Add { array, target, source, factor: convert(factor) }
            }
            Step::Accumulate { target, left, right, ref factor } => {
                Step::Accumulate { target, left, right, factor: convert(factor) }
            }
        };
        Program { lengths: self.lengths, steps: self.steps.iter().map(step).collect() }
    }

    /// Checks, by running the program on polynomials, that it restores `a` and `b` and adds the right ones to `c`.
    /// It never commutes a product, so the entries may also be blocks of matrices. The ring must be exact.
    ///
    /// # Panics
    /// If a step names an entry that the algorithm does not have.
    pub fn check(&self, ring: &impl Ring<Element = E>, algorithm: &Algorithm<E>) -> Result<(), Error> {
        let entry = |index: usize| Polynomial::from([(Monomial::Entry(index), ring.one())]);
        let mut expected =
            algorithm.sides.each_ref().map(|side| (0..side.columns()).map(entry).collect::<Vec<_>>());
        let mut found = expected.clone();
        for step in &self.steps {
            match *step {
                Step::Add { array, target, source, ref factor } => {
                    for (monomial, coefficient) in found[array as usize][source].clone() {
                        add_to(
                            ring,
                            &mut found[array as usize][target],
                            monomial,
                            &ring.mul(factor, &coefficient),
                        );
                    }
                }
                Step::Accumulate { target, left, right, ref factor } => {
                    let [a, b, c] = &mut found;
                    for (first, second) in
                        a[left].iter().flat_map(|first| b[right].iter().map(move |second| (first, second)))
                    {
                        if let ((&Monomial::Entry(left), x), (&Monomial::Entry(right), y)) = (first, second) {
                            add_to(
                                ring,
                                &mut c[target],
                                Monomial::Product { left, right },
                                &ring.mul(factor, &ring.mul(x, y)),
                            );
                        }
                    }
                }
            }
        }
        for product in 0..algorithm.sides[0].rows() {
            let [a, b, c] = algorithm
                .sides
                .each_ref()
                .map(|side| side.row(product).iter().enumerate().filter(|(_, entry)| !ring.is_zero(entry)));
            for (target, z) in c {
                for (left, x) in a.clone() {
                    for (right, y) in b.clone() {
                        add_to(
                            ring,
                            &mut expected[2][target],
                            Monomial::Product { left, right },
                            &ring.mul(z, &ring.mul(x, y)),
                        );
                    }
                }
            }
        }
        Array::ALL.into_iter().zip(found.iter().zip(&expected)).try_for_each(|(array, (found, expected))| {
            found
                .iter()
                .zip(expected)
                .position(|(a, b)| a != b)
                .map_or(Ok(()), |index| Err(Error::Mismatch { array, index }))
        })
    }
}
