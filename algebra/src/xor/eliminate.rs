//! Gaussian elimination with about n²/log n additions, for any bit matrix. It always succeeds. The bound is
//! that of Patel, Markov and Hayes; the method is the greedy Gaussian elimination of de Brugière et al.
//!
//! To clear a column, the rows that start in it are sorted and neighbours are added to each other. Neighbours
//! share their leading bits, so one addition clears about log n entries. A pass on the rows leaves an echelon
//! form, and the same pass on its columns leaves at most one 1 in each row and column.

use num_bigint::BigUint;

use super::circuit::{Additions, Circuit, Gate, add_row};

/// The columns of a matrix given by rows.
pub(super) fn transposed(rows: &[BigUint], columns: usize) -> Vec<BigUint> {
    let mut digits = vec![vec![0u32; rows.len().div_ceil(32)]; columns];
    for (index, row) in rows.iter().enumerate() {
        for column in ones(row) {
            digits[column][index / 32] |= 1 << (index % 32);
        }
    }
    digits.into_iter().map(BigUint::new).collect()
}

/// The places of the set bits, in increasing order.
pub(super) fn ones(row: &BigUint) -> impl Iterator<Item = usize> {
    let digits = row.iter_u64_digits().enumerate();
    digits.flat_map(|(index, digit)| super::circuit::ones(digit).map(move |bit| 64 * index + bit))
}

/// A circuit for an invertible matrix.
pub(super) fn circuit(rows: &[BigUint]) -> Circuit {
    let mut additions = Additions::default();
    let pivots = reduce(rows.to_vec(), rows.len(), &mut additions);
    Circuit::undoing(&additions, pivots.into_iter().flatten().collect())
}

/// Reduces any matrix, appending to `additions`. Returns the column of each row's remaining 1, if it has one.
pub(super) fn reduce(mut rows: Vec<BigUint>, width: usize, additions: &mut Additions) -> Vec<Option<usize>> {
    echelon(&mut rows, &mut additions[0]);
    // Rows that start further left become higher bits, so that the columns form a triangle.
    let mut order: Vec<usize> = (0..rows.len()).collect();
    order.sort_by_key(|&row| rows[row].bits());
    let sorted: Vec<_> = order.iter().map(|&row| rows[row].clone()).collect();
    let mut columns = transposed(&sorted, width);
    echelon(&mut columns, &mut additions[1]);
    let mut pivots = vec![None; rows.len()];
    for (column, bits) in columns.iter().enumerate().filter(|(_, bits)| bits.bits() > 0) {
        pivots[order[bits.bits() as usize - 1]] = Some(column);
    }
    pivots
}

/// Adds rows to rows until no two have the same highest bit. Of those that do, the last is left unchanged,
/// and a row is only ever added to an earlier one, which keeps a triangle a triangle.
fn echelon(rows: &mut [BigUint], additions: &mut Vec<Gate>) {
    for length in (1..=rows.iter().map(BigUint::bits).max().unwrap_or(0)).rev() {
        let mut group: Vec<usize> = (0..rows.len()).filter(|&row| rows[row].bits() == length).collect();
        group.sort_by(|&a, &b| rows[a].cmp(&rows[b]));
        if !group.is_empty() {
            merge(rows, &group, additions);
        }
    }
}

/// Clears the highest bit of all but one of the sorted rows of `group`, most alike first. Returns that one.
fn merge(rows: &mut [BigUint], group: &[usize], additions: &mut Vec<Gate>) -> usize {
    let (first, last) = (group[0], group[group.len() - 1]);
    if first == last {
        return first;
    }
    let digits = rows[first].iter_u64_digits().zip(rows[last].iter_u64_digits()).enumerate();
    let mut differences =
        digits.filter_map(|(index, (a, b))| Some(64 * index as u32 + (a ^ b).checked_ilog2()?));
    let split =
        differences.next_back().map_or(1, |bit| group.partition_point(|&row| !rows[row].bit(bit.into())));
    let halves = [&group[..split], &group[split..]].map(|half| merge(rows, half, additions));
    let (target, source) = (halves[0].min(halves[1]), halves[0].max(halves[1]));
    add_row(rows, target, source);
    additions.push(Gate::new(target, source));
    source
}
