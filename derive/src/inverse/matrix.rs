//! Inverts the matrix of a map, or says why that cannot be done.

use insitu_algebra::ring::{Float, Pivoting};
use insitu_algebra::{Matrix, synthesize};

use crate::error::Reason;

/// The inverse over a field or Z/NZ, through an in-situ program that is run backwards.
pub fn invert<R: Pivoting>(ring: &R, matrix: &Matrix<R::Element>) -> Result<Matrix<R::Element>, Reason> {
    let program =
        synthesize(ring, matrix).inverse(ring).map_err(|error| Reason::NoInverse(error.to_string()))?;
    let identity = Matrix::identity(ring, matrix.rows());
    let columns: Vec<_> = (0..matrix.rows()).map(|column| program.run(ring, identity.row(column))).collect();
    Ok(Matrix::from_fn(matrix.rows(), matrix.rows(), |row, column| columns[column][row].clone()))
}

/// As [`invert`], with the product checked.
pub fn invert_exactly<R: Pivoting>(
    ring: &R,
    matrix: &Matrix<R::Element>,
) -> Result<Matrix<R::Element>, Reason> {
    let inverse = invert(ring, matrix)?;
    let is_right = inverse.product(ring, matrix).entries() == Matrix::identity(ring, matrix.rows()).entries();
    if is_right { Ok(inverse) } else { Err(Reason::Internal("the inverse matrix is wrong".to_owned())) }
}

/// The inverse of a matrix of floats whose rounding error is `epsilon`. Skeel's condition number, which scaling
/// the rows does not change, must leave at least three digits.
pub fn invert_floats(matrix: &Matrix<f64>, epsilon: f64) -> Result<Matrix<f64>, Reason> {
    let ring = Float::Double;
    if !matrix.entries().iter().all(|entry| entry.is_finite()) {
        return Err(Reason::NoInverse("there is no inverse: a coefficient is not finite".to_owned()));
    }
    let inverse = invert(&ring, matrix)?;
    let sizes = inverse.map(|entry| entry.abs()).product(&ring, &matrix.map(|entry| entry.abs()));
    let condition =
        (0..sizes.rows()).map(|row| sizes.row(row).iter().sum::<f64>()).max_by(f64::total_cmp).unwrap_or(1.0);
    let product = inverse.product(&ring, matrix);
    let is_close = |(found, wanted): (&f64, &f64)| (found - wanted).abs() <= 1e-3;
    if condition * epsilon <= 1e-3
        && product.entries().iter().zip(Matrix::identity(&ring, matrix.rows()).entries()).all(is_close)
    {
        return Ok(inverse);
    }
    Err(Reason::NoInverse(format!(
        "there is no usable inverse: the matrix is singular to working precision (condition number {condition:.1e})"
    )))
}

/// A vector over GF(2).
pub type Bits = Vec<u64>;

/// One entry of such a vector.
pub fn bit(vector: &[u64], index: usize) -> bool {
    vector[index / 64] >> (index % 64) & 1 == 1
}

/// The columns of the inverse of the matrix over GF(2) that has these columns, by Gauss-Jordan elimination.
pub fn invert_bits(columns: Vec<Bits>) -> Result<Vec<Bits>, Reason> {
    let (size, words) = (columns.len(), columns.len().div_ceil(64));
    let unit = |index: usize| (0..words).map(move |word| u64::from(word == index / 64) << (index % 64));
    let mut pairs: Vec<Bits> = columns
        .into_iter()
        .enumerate()
        .map(|(index, image)| image.into_iter().chain(unit(index)).collect())
        .collect();
    let mut rank = 0;
    for index in 0..size {
        let Some(found) = (rank..size).find(|&at| bit(&pairs[at], index)) else { continue };
        pairs.swap(rank, found);
        let pivot = pairs[rank].clone();
        for (_, pair) in pairs.iter_mut().enumerate().filter(|(at, pair)| *at != rank && bit(pair, index)) {
            pair.iter_mut().zip(&pivot).for_each(|(word, other)| *word ^= other);
        }
        rank += 1;
    }
    if rank < size {
        return Err(Reason::NoInverse(format!(
            "there is no inverse: the map on {size} bits has rank {rank} over GF(2)"
        )));
    }
    Ok(pairs.into_iter().map(|mut pair| pair.split_off(words)).collect())
}
