//! Dense matrices. A matrix with m rows and n columns maps n inputs to m outputs: y = M x.

use std::ops::{Index, IndexMut};

use crate::Ring;

/// A dense matrix of ring elements, indexed by `(row, column)`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Matrix<E> {
    rows: usize,
    columns: usize,
    entries: Vec<E>,
}

impl<E> Matrix<E> {
    /// The matrix whose entry at `(row, column)` is `entry(row, column)`, called row by row.
    pub fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> E) -> Self {
        let entries = (0..rows * columns).map(|place| entry(place / columns, place % columns)).collect();
        Self { rows, columns, entries }
    }

    /// The matrix with these rows, or `None` if their lengths differ.
    pub fn from_rows(rows: Vec<Vec<E>>) -> Option<Self> {
        let columns = rows.first().map_or(0, Vec::len);
        let even = rows.iter().all(|row| row.len() == columns);
        even.then(|| Self { rows: rows.len(), columns, entries: rows.into_iter().flatten().collect() })
    }

    /// The matrix of these integers, each read by [`Ring::integer`].
    pub fn from_integers<const N: usize>(ring: &impl Ring<Element = E>, rows: &[[i64; N]]) -> Self {
        Self::from_fn(rows.len(), N, |row, column| ring.integer(rows[row][column]))
    }

    /// The identity matrix.
    pub fn identity(ring: &impl Ring<Element = E>, size: usize) -> Self {
        Self::from_fn(size, size, |row, column| if row == column { ring.one() } else { ring.zero() })
    }

    /// The number of rows, or outputs.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns, or inputs.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// One row.
    pub fn row(&self, row: usize) -> &[E] {
        &self.entries[row * self.columns..][..self.columns]
    }

    /// All entries, row by row.
    pub fn entries(&self) -> &[E] {
        &self.entries
    }

    /// The matrix of the images of the entries.
    pub fn map<F>(&self, convert: impl FnMut(&E) -> F) -> Matrix<F> {
        Matrix { rows: self.rows, columns: self.columns, entries: self.entries.iter().map(convert).collect() }
    }

    /// The matrix of the images of the entries, if all have one.
    pub(crate) fn try_map<F>(&self, convert: impl FnMut(&E) -> Option<F>) -> Option<Matrix<F>> {
        Some(Matrix {
            rows: self.rows,
            columns: self.columns,
            entries: self.entries.iter().map(convert).collect::<Option<_>>()?,
        })
    }

    /// The product `self * right`.
    ///
    /// # Panics
    /// If the shapes do not fit.
    pub fn product(&self, ring: &impl Ring<Element = E>, right: &Self) -> Self {
        assert_eq!(self.columns, right.rows, "the shapes of a product must fit");
        Self::from_fn(self.rows, right.columns, |row, column| {
            (0..self.columns)
                .fold(ring.zero(), |sum, k| ring.add(&sum, &ring.mul(&self[(row, k)], &right[(k, column)])))
        })
    }
}

impl<E: Clone> Matrix<E> {
    /// The transposed matrix.
    pub fn transpose(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |row, column| self[(column, row)].clone())
    }

    /// A copy of the rows.
    pub fn to_rows(&self) -> Vec<Vec<E>> {
        (0..self.rows).map(|row| self.row(row).to_vec()).collect()
    }
}

impl<E> Index<(usize, usize)> for Matrix<E> {
    type Output = E;

    fn index(&self, (row, column): (usize, usize)) -> &E {
        &self.row(row)[column]
    }
}

impl<E> IndexMut<(usize, usize)> for Matrix<E> {
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut E {
        &mut self.entries[row * self.columns..][..self.columns][column]
    }
}
