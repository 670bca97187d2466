//! One array of a bilinear program, as a basis that changes by one addition at a time.
//!
//! The entries of `a` are a basis of its linear forms, and a product can be taken once its row of L is a multiple
//! of one of them. The columns of P behave alike under the transposed steps, so one type serves all three arrays.

use num_bigint::BigInt;
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::search::Random;
use crate::{Matrix, Ring};

/// `basis[target] += factor * basis[source]`.
#[derive(Clone)]
pub(super) struct Change<E> {
    pub target: usize,
    pub source: usize,
    pub factor: E,
}

#[derive(Clone)]
pub(super) struct Basis<E> {
    /// In the current basis: the vectors of the first basis, and then those of the products.
    coordinates: Matrix<E>,
    pub changes: Vec<Change<E>>,
}

impl<E: Clone + PartialEq> Basis<E> {
    pub fn new(ring: &impl Ring<Element = E>, vectors: &Matrix<E>) -> Self {
        let size = vectors.columns();
        let entry = |row: usize, column: usize| match row.checked_sub(size) {
            Some(product) => vectors[(product, column)].clone(),
            None if row == column => ring.one(),
            None => ring.zero(),
        };
        Self { coordinates: Matrix::from_fn(size + vectors.rows(), size, entry), changes: Vec::new() }
    }

    fn size(&self) -> usize {
        self.coordinates.columns()
    }

    fn support(&self, ring: &impl Ring<Element = E>, row: usize) -> Vec<usize> {
        (0..self.size()).filter(|&column| !ring.is_zero(&self.coordinates[(row, column)])).collect()
    }

    /// The basis vectors that a product's vector is made of.
    pub fn weight(&self, ring: &impl Ring<Element = E>, product: usize) -> usize {
        self.coordinates.row(self.size() + product).iter().filter(|entry| !ring.is_zero(entry)).count()
    }

    fn apply(&mut self, ring: &impl Ring<Element = E>, change: Change<E>) {
        for row in 0..self.coordinates.rows() {
            if !ring.is_zero(&self.coordinates[(row, change.target)]) {
                self.coordinates[(row, change.source)] = self.after(ring, row, &change);
            }
        }
        self.changes.push(change);
    }

    /// A row's coordinate at the source of a change, once that is made.
    fn after(&self, ring: &impl Ring<Element = E>, row: usize, change: &Change<E>) -> E {
        ring.sub(
            &self.coordinates[(row, change.source)],
            &ring.mul(&change.factor, &self.coordinates[(row, change.target)]),
        )
    }

    /// The coordinates that a change would make not zero, less those that it would clear, in some rows.
    fn fill(
        &self,
        ring: &impl Ring<Element = E>,
        change: &Change<E>,
        rows: impl Iterator<Item = usize>,
    ) -> i64 {
        let fill = |row: usize| match ring.is_zero(&self.coordinates[(row, change.source)]) {
            true => 1,
            false => -i64::from(ring.is_zero(&self.after(ring, row, change))),
        };
        rows.filter(|&row| !ring.is_zero(&self.coordinates[(row, change.target)])).map(fill).sum()
    }

    /// The changes that clear a coordinate of a row.
    fn clearing(&self, ring: &impl Ring<Element = E>, row: usize) -> Vec<Change<E>> {
        let support = self.support(ring, row);
        let pairs = support.iter().flat_map(|&target| support.iter().map(move |&source| (target, source)));
        let change = |(target, source)| {
            Some(Change {
                target,
                source,
                factor: ring.divide(&self.coordinates[(row, source)], &self.coordinates[(row, target)])?,
            })
        };
        pairs.filter(|(target, source)| target != source).filter_map(change).collect()
    }

    /// Where no coordinate divides another, as over Z, a step of Euclid's algorithm on the first two.
    fn euclid(&self, ring: &impl Ring<Element = E>, row: usize, support: &[usize]) -> Option<Change<E>> {
        let integer = |at: usize| ring.format(&self.coordinates[(row, support[at])]).parse::<BigInt>().ok();
        let integers = [integer(0)?, integer(1)?];
        let smaller = usize::from(integers[1].magnitude() < integers[0].magnitude());
        let factor = ring.element(&(&integers[1 - smaller] / &integers[smaller]).into())?;
        Some(Change { target: support[smaller], source: support[1 - smaller], factor })
    }

    /// Makes a product's vector a multiple of a basis vector, and returns that and the multiple. Each change is
    /// chosen, with some `noise`, to leave the `waiting` products and the way back short.
    pub fn reach(
        &mut self,
        ring: &impl Ring<Element = E>,
        product: usize,
        waiting: &[usize],
        noise: i64,
        random: &mut Random,
    ) -> Option<(usize, E)> {
        let (size, row) = (self.size(), self.size() + product);
        loop {
            let support = self.support(ring, row);
            if let [only] = support[..] {
                return Some((only, self.coordinates[(row, only)].clone()));
            }
            let mut changes = self.clearing(ring, row);
            if changes.len() > 32 {
                changes = changes.sample(random, 32).cloned().collect();
            }
            let price = |change: &Change<E>| {
                let fill = self.fill(ring, change, waiting.iter().map(|product| size + product))
                    + 2 * self.fill(ring, change, 0..size);
                4 * fill + 4 * i64::from(!ring.is_sign(&change.factor)) + random.random_range(0..=noise)
            };
            let change =
                changes.into_iter().min_by_key(price).or_else(|| self.euclid(ring, row, &support))?;
            self.apply(ring, change);
        }
    }

    /// The coordinates in which the first basis differs from the current one.
    pub fn distance(&self, ring: &impl Ring<Element = E>) -> usize {
        let differs = |row: usize, (column, entry): &(usize, &E)| {
            if row == *column { !ring.is_one(entry) } else { !ring.is_zero(entry) }
        };
        (0..self.size())
            .map(|row| {
                self.coordinates.row(row).iter().enumerate().filter(|entry| differs(row, entry)).count()
            })
            .sum()
    }

    /// Returns to the first basis: by greedy steps if those get there, and otherwise by first undoing the latest
    /// changes, one at a time.
    pub fn restore(&mut self, ring: &impl Ring<Element = E>) {
        for undone in self.changes.clone().into_iter().rev() {
            let mut trial = Self {
                coordinates: Matrix::from_fn(self.size(), self.size(), |row, column| {
                    self.coordinates[(row, column)].clone()
                }),
                changes: Vec::new(),
            };
            while let Some(change) = trial.homeward(ring) {
                trial.apply(ring, change);
            }
            if trial.distance(ring) == 0 {
                return trial.changes.into_iter().for_each(|change| self.apply(ring, change));
            }
            self.apply(ring, Change { factor: ring.neg(&undone.factor), ..undone });
        }
    }

    /// The change that most reduces [`Basis::distance`], if any does.
    fn homeward(&self, ring: &impl Ring<Element = E>) -> Option<Change<E>> {
        let gain = |change: &Change<E>| {
            let is_home = |row: usize, entry: &E| {
                i64::from(if row == change.source { ring.is_one(entry) } else { ring.is_zero(entry) })
            };
            let rows = (0..self.size()).filter(|&row| !ring.is_zero(&self.coordinates[(row, change.target)]));
            rows.map(|row| {
                is_home(row, &self.after(ring, row, change))
                    - is_home(row, &self.coordinates[(row, change.source)])
            })
            .sum::<i64>()
        };
        let mends = (0..self.size()).flat_map(|row| {
            let error = ring.sub(&self.coordinates[(row, row)], &ring.one());
            let targets = self.support(ring, row).into_iter().filter(move |&target| target != row);
            targets.filter_map(move |target| {
                Some(Change {
                    target,
                    source: row,
                    factor: ring.divide(&error, &self.coordinates[(row, target)])?,
                })
            })
        });
        let changes = (0..self.size()).flat_map(|row| self.clearing(ring, row)).chain(mends);
        changes
            .map(|change| (gain(&change), change))
            .filter(|(gain, _)| *gain > 0)
            .max_by_key(|(gain, _)| *gain)
            .map(|(_, change)| change)
    }
}
