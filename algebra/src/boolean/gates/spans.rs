//! The fewest ANDs for a bijection, by a search that ignores all NOTs and XORs.
//!
//! Those gates keep the affine span of the registers' truth tables. A gate with ANDs keeps a hyperplane of that
//! span, and adds to the remaining direction a polynomial in the hyperplane. On four bits a span has 225 such
//! neighbours, so a breadth-first search from both ends meets within a few levels.

use rustc_hash::FxHashMap;

use super::state::Tables;

/// The most bits for which this search is affordable.
pub(super) const MOST_BITS: usize = 4;

/// The reduced echelon basis of a span without the constants, 16 bits for each vector.
pub(super) type Span = u64;

/// The span of packed tables.
pub(super) fn span(packed: u64) -> Span {
    let mut rows: [u16; 4] =
        std::array::from_fn(|at| (packed >> (16 * at)) as u16).map(|row| row ^ (row & 1).wrapping_neg());
    for pivot in 0..4 {
        let lowest = rows[pivot] & rows[pivot].wrapping_neg();
        for other in (0..4).filter(|&other| other != pivot) {
            rows[other] ^= if rows[other] & lowest != 0 { rows[pivot] } else { 0 };
        }
    }
    for [a, b] in [[0, 1], [2, 3], [0, 2], [1, 3], [1, 2]] {
        (rows[a], rows[b]) = (rows[a].max(rows[b]), rows[a].min(rows[b]));
    }
    rows.iter().rev().fold(0, |word, &row| word << 16 | u64::from(row))
}

/// Visits the spans that one gate with this many ANDs, 1 or 2, reaches.
fn neighbours(from: Span, bits: usize, ands: usize, mut visit: impl FnMut(Span)) {
    let rows: [u64; 4] = std::array::from_fn(|at| from >> (16 * at) & 0xffff);
    for normal in (1..1usize << bits).filter(|_| bits >= ands + 2) {
        let outside = normal.trailing_zeros() as usize;
        let mut kept = (0..4)
            .filter(|&at| at != outside)
            .map(|at| rows[at] ^ if normal >> at & 1 == 1 { rows[outside] } else { 0 });
        let [a, b, c] = [(); 3].map(|()| kept.next().unwrap_or(0));
        // Up to affine terms, every quadratic in three variables is a product of two affine forms, and every cubic
        // a product of three.
        let cubic = if ands == 2 { a & b & c } else { 0 };
        for choice in 0..if bits == 4 { 8 } else { 2 } {
            let added = [a & b, a & c, b & c]
                .into_iter()
                .zip(0..)
                .fold(cubic, |sum, (term, at)| sum ^ ((choice >> at & 1) * term));
            if added != 0 {
                visit(span(a | b << 16 | c << 32 | (rows[outside] ^ added) << 48));
            }
        }
    }
}

/// The spans within some ANDs of one end.
struct Ball {
    distances: FxHashMap<Span, usize>,
    levels: Vec<Vec<Span>>,
}

impl Ball {
    fn new(centre: Span) -> Self {
        Self { distances: [(centre, 0)].into_iter().collect(), levels: vec![vec![centre]] }
    }

    /// Visits the spans one AND beyond the last level, with repeats and with nearer ones among them.
    fn beyond(&self, bits: usize, mut visit: impl FnMut(Span)) {
        for (level, ands) in self.levels.iter().rev().zip(1..=2) {
            level.iter().for_each(|&from| neighbours(from, bits, ands, &mut visit));
        }
    }

    fn work(&self) -> u64 {
        6000 * self.levels.iter().rev().take(2).map(Vec::len).sum::<usize>() as u64
    }

    fn grow(&mut self, bits: usize) {
        let (mut level, mut distances) = (Vec::new(), std::mem::take(&mut self.distances));
        self.beyond(bits, |span| {
            distances.entry(span).or_insert_with(|| {
                level.push(span);
                self.levels.len()
            });
        });
        self.distances = distances;
        self.levels.push(level);
    }

    /// Adds to `found` the spans on the shortest ways from the centre to `span`, which is at `distance`.
    fn trace(&self, span: Span, distance: usize, bits: usize, found: &mut FxHashMap<Span, usize>) {
        if found.insert(span, distance).is_none() {
            for ands in 1..=distance.min(2) {
                neighbours(span, bits, ands, |nearer| {
                    if self.distances.get(&nearer) == Some(&(distance - ands)) {
                        self.trace(nearer, distance - ands, bits, found);
                    }
                });
            }
        }
    }
}

/// Every span on a way with the fewest ANDs from the identity to `goal`, with the ANDs up to it. None if that takes
/// more than `work`, from which the work done is taken.
pub(super) fn geodesics(goal: Tables, bits: usize, work: &mut u64) -> Option<FxHashMap<Span, usize>> {
    /// The most spans that a ball may hold before it grows, which bounds the memory.
    const LARGEST: usize = 100_000;
    let mut balls = [Tables::identity(bits), goal].map(|end| Ball::new(span(end.packed())));
    if balls[0].levels == balls[1].levels {
        return Some(balls[0].distances.clone());
    }
    // No way has `total - 1` ANDs or fewer. One with `total` leaves the near ball by a gate that ends in the far one.
    for total in 1.. {
        let [near, far] = balls.get_disjoint_mut([(total + 1) % 2, total % 2]).ok()?;
        *work = work.checked_sub(2 * near.work())?;
        let (radius, mut found) = (near.levels.len() - 1, [FxHashMap::default(), FxHashMap::default()]);
        for (start, ands) in [(radius, 1), (radius, 2), (radius.wrapping_sub(1), 2)] {
            for &from in near.levels.get(start).into_iter().flatten().filter(|_| start + ands <= total) {
                neighbours(from, bits, ands, |to| {
                    if far.distances.get(&to) == Some(&(total - start - ands)) {
                        near.trace(from, start, bits, &mut found[0]);
                        far.trace(to, total - start - ands, bits, &mut found[1]);
                    }
                });
            }
        }
        if !found[0].is_empty() {
            found.rotate_left((total + 1) % 2);
            let [from_start, from_goal] = found;
            return Some(
                from_goal
                    .into_iter()
                    .map(|(span, distance)| (span, total - distance))
                    .chain(from_start)
                    .collect(),
            );
        }
        (near.distances.len() <= LARGEST).then(|| near.grow(bits))?;
    }
    None
}
