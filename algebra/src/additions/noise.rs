//! Float entries that differ only by rounding errors are made equal, since the search finds only exact relations.
//!
//! Each entry may move within an interval. Sorted by magnitude, entries whose intervals share a point form a group,
//! and take one value there. Whole numbers are exact, and do not move.

use crate::Matrix;
use crate::ring::Float;

/// The error of `cos` on a rounded angle grows with the size of a transform. Beyond this many columns the tolerance
/// stops growing, so that it stays within the last 8 bits.
const MOST_COLUMNS: usize = 32;
/// A group near a fraction with a denominator up to this takes its value, which is more often a free coefficient.
const LARGEST_DENOMINATOR: u8 = 16;

struct Entry {
    place: (usize, usize),
    magnitude: f64,
    slack: f64,
}

/// The matrix without its noise. No entry moves by more than a quarter of what the checker allows, and that is taken
/// relative to the entry's column too, so that small entries which are meant stay in a badly scaled matrix.
pub(super) fn removed(ring: Float, matrix: &Matrix<f64>) -> Matrix<f64> {
    let largest = |matrix: &Matrix<f64>| -> Vec<f64> {
        (0..matrix.rows())
            .map(|row| matrix.row(row).iter().fold(0.0, |most, entry| entry.abs().max(most)))
            .collect()
    };
    let (of_rows, of_columns) = (largest(matrix), largest(&matrix.transpose()));
    let tolerance = ring.tolerance(matrix.columns().min(MOST_COLUMNS)) / 4.0;
    let mut entries = Vec::new();
    for (row, of_row) in of_rows.iter().enumerate() {
        for (column, &of_column) in of_columns.iter().enumerate() {
            let magnitude = matrix[(row, column)].abs();
            let slack = if magnitude.fract() == 0.0 { 0.0 } else { tolerance * of_row.min(of_column) };
            entries.push(Entry { place: (row, column), magnitude, slack });
        }
    }
    entries.sort_by(|a, b| a.magnitude.total_cmp(&b.magnitude));

    let (mut cleaned, mut rest) = (matrix.clone(), &entries[..]);
    while !rest.is_empty() {
        let (mut low, mut high, mut count) = (0.0, f64::INFINITY, 0);
        for entry in rest {
            if entry.magnitude - entry.slack > high {
                break;
            }
            low = f64::max(low, entry.magnitude - entry.slack);
            high = high.min(entry.magnitude + entry.slack);
            count += 1;
        }
        let (group, later) = rest.split_at(count);
        let median = group[count / 2].magnitude;
        let fractions =
            (1..=LARGEST_DENOMINATOR).map(f64::from).map(|bottom| (median * bottom).round() / bottom);
        let simple = fractions.map(|value| ring.round(value)).find(|value| (low..=high).contains(value));
        let value = simple.unwrap_or_else(|| ring.round(median.max(low).min(high)));
        for entry in group {
            cleaned[entry.place] = if value == 0.0 { 0.0 } else { value.copysign(matrix[entry.place]) };
        }
        rest = later;
    }
    cleaned
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::Ring;

    #[test]
    fn a_cosine_transform_has_one_magnitude_for_each_angle() {
        for size in [6, 8, 16, 32] {
            let angle = |row: usize, column: usize| PI * ((2 * column + 1) * row) as f64 / (2 * size) as f64;
            let matrix = Matrix::from_fn(size, size, |row, column| angle(row, column).cos());
            let cleaned = removed(Float::Double, &matrix);
            let mut magnitudes: Vec<_> =
                cleaned.entries().iter().map(|entry| entry.abs().to_bits()).collect();
            magnitudes.sort_unstable();
            magnitudes.dedup();
            // Only with 6 points is some angle a right one.
            assert_eq!(magnitudes.len(), size + usize::from(size == 6));
            assert_eq!(magnitudes[0] == 0, size == 6);
            assert!(
                (0..size)
                    .all(|row| Float::Double.first_difference(cleaned.row(row), matrix.row(row)).is_none())
            );
        }
    }

    #[test]
    fn entries_that_are_meant_to_differ_stay() {
        for (ring, rows) in [
            (Float::Double, [[0.3, 0.3 + 1e-13], [1.0 + 1e-13, 1.0]]),
            (Float::Double, [[1e20, 0.001], [0.002, 0.003]]),
            (Float::Double, [[1e-30, 2e-30], [3e-30, 4e-30]]),
            (Float::Single, [[4e6, 4e6 + 1.0], [4e6 + 2.0, 1.0]]),
        ] {
            let matrix = Matrix::from_fn(2, 2, |row, column| ring.round(rows[row][column]));
            assert_eq!(removed(ring, &matrix), matrix);
        }
    }
}
