//! An invertible bit matrix with its inverse, and the score of every addition of rows or columns. The cost
//! function follows de Brugière et al., "Gaussian elimination versus greedy methods for the synthesis of linear
//! reversible circuits".
//!
//! The cost of a matrix is the sum, over the rows and columns of it and of its inverse, of a concave function
//! of their weights. It is zero exactly on permutations, and concavity favours finishing lines that are
//! nearly done. Adding row j to row i changes the cost by an amount that depends only on how the two overlap,
//! plainly and weighted by the columns' slopes. One pass over the set bits gives both overlaps for all pairs
//! at once, in vector registers, so all 2n(n − 1) additions are scored exactly.

use multiversion::multiversion;
use num_traits::{AsPrimitive, PrimInt};
use rand::RngExt;

use super::circuit::{Circuit, Gate, ones};
use crate::monitor::Meter;
use crate::search::Random;

/// The score of an addition that is never to be made.
const BARRED: i32 = 1 << 28;

/// The work of scoring a typical matrix of this size.
pub(super) fn typical_work(size: usize) -> u64 {
    scoring_work(size * size / 3, size, size.next_power_of_two().max(16))
}

fn scoring_work(ones: usize, lines: usize, lanes: usize) -> u64 {
    (ones * (lanes + 64) / 32 + lines * (lanes + 16) + 300) as u64
}

/// A machine word that holds one row or column.
pub(super) trait Line: PrimInt + AsPrimitive<u32> + AsPrimitive<u128> + Send + Sync {}
impl<W: PrimInt + AsPrimitive<u32> + AsPrimitive<u128> + Send + Sync> Line for W {}

/// The cost of a line of weight w: `logarithmic` * log2(w) + `linear` * (w − 1), in units of 1/256.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    pub logarithmic: i32,
    pub linear: i32,
}

impl Shape {
    /// The logarithm is read off a float's bits and corrected by a parabola, which vectorises and is exact
    /// arithmetic on every machine.
    #[inline(always)]
    pub fn cost(self, weight: i32) -> i32 {
        let rough = ((weight as f32).to_bits() >> 15) as i32 - (127 << 8);
        let fraction = rough & 255;
        let logarithm = rough + ((fraction * (256 - fraction) * 11) >> 13);
        self.logarithmic * logarithm + self.linear * ((weight - 1) << 8)
    }
}

/// The shapes for the rows and the columns of the matrix, and for those of its dual.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shapes(pub [[Shape; 2]; 2]);

impl Shapes {
    /// Shapes with a common linear part of up to `linear`, and logarithmic parts of 16 less up to `variation`.
    pub fn random(random: &mut Random, linear: i32, variation: i32) -> Self {
        let linear = random.random_range(0..=linear);
        let mut shape = |()| Shape { logarithmic: 16 - random.random_range(0..=variation), linear };
        Self([(); 2].map(|()| [(); 2].map(&mut shape)))
    }

    /// The cost of one addition, alone in a matrix.
    pub fn unit(&self) -> i32 {
        self.0.as_flattened().iter().map(|shape| shape.cost(2)).sum()
    }
}

/// The addition of one row to another (side 0) or of one column to another (side 1).
#[derive(Clone, Copy, Debug)]
pub(super) struct Addition {
    pub side: u8,
    pub gate: Gate,
}

/// A matrix of at most `N` rows, where `W` has `N` bits.
#[derive(Clone)]
pub(super) struct Tableau<W, const N: usize> {
    size: usize,
    /// The rows and the columns of the matrix.
    matrix: [[W; N]; 2],
    /// The rows and the columns of its inverse transposed.
    dual: [[W; N]; 2],
}

impl<W: Line, const N: usize> Tableau<W, N> {
    /// The matrix of these gates on `size` wires: row `i` is what wire `i` holds after them.
    pub fn new(size: usize, gates: &[Gate]) -> Self {
        let identity = [std::array::from_fn(|line| W::one() << line); 2];
        let mut tableau = Self { size, matrix: identity, dual: identity };
        let ([rows, columns], [dual_rows, dual_columns]) = (&mut tableau.matrix, &mut tableau.dual);
        for (gate, from_end) in gates.iter().zip(gates.iter().rev()) {
            let (target, source) = gate.wires();
            rows[target] = rows[target] ^ rows[source];
            dual_rows[source] = dual_rows[source] ^ dual_rows[target];
            let (target, source) = from_end.wires();
            columns[source] = columns[source] ^ columns[target];
            dual_columns[target] = dual_columns[target] ^ dual_columns[source];
        }
        tableau
    }

    pub fn rows(&self) -> &[W] {
        &self.matrix[0][..self.size]
    }

    pub fn cost(&self, shapes: &Shapes) -> i32 {
        let families = self.matrix.iter().chain(&self.dual).zip(shapes.0.as_flattened());
        families.flat_map(|(lines, shape)| lines.map(|line| shape.cost(line.count_ones() as i32))).sum()
    }

    /// The set of rows, or of columns, that are not finished: a finished line has one bit, alone in its crossing.
    #[inline(always)]
    fn open_lines(&self, side: usize) -> W {
        let (lines, duals) = (&self.matrix[side], &self.dual[side]);
        let is_open = |line: usize| lines[line].count_ones() + duals[line].count_ones() > 2;
        (0..N).fold(W::zero(), |open, line| if is_open(line) { open | W::one() << line } else { open })
    }

    /// No circuit is shorter than this, as a gate changes one wire.
    pub fn lower_bound(&self) -> usize {
        self.rows().iter().filter(|&&row| !(row & (row - W::one())).is_zero()).count()
    }

    /// The work of one call of [`score`].
    pub fn work(&self) -> u64 {
        let ones: u32 =
            self.rows().iter().chain(&self.dual[0][..self.size]).map(|row| row.count_ones()).sum();
        scoring_work(ones as usize, self.lower_bound(), N)
    }

    pub fn apply(&mut self, Addition { side, gate }: Addition) {
        add(&mut self.matrix, side.into(), gate);
        add(&mut self.dual, side.into(), gate.reversed());
    }

    /// A hash of the matrix that ignores the order of its rows.
    pub fn fingerprint(&self) -> u64 {
        self.rows().iter().fold(0, |sum: u64, &row| {
            let row: u128 = row.as_();
            let folded = row as u64 ^ ((row >> 64) as u64).wrapping_mul(0xd6e8_feb8_6659_fd93);
            let product = u128::from(folded ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
            sum.wrapping_add(product as u64 ^ (product >> 64) as u64)
        })
    }

    /// A circuit for the matrix, by elimination.
    pub fn finish(&self, meter: &mut Meter) -> Circuit {
        if self.lower_bound() == 0 {
            let outputs = self.rows().iter().map(|row| row.trailing_zeros() as usize).collect();
            return Circuit { gates: Vec::new(), outputs };
        }
        meter.spend(30 * (self.size * self.size) as u64);
        let rows: Vec<_> = self.rows().iter().map(|&row| AsPrimitive::<u128>::as_(row).into()).collect();
        super::eliminate::circuit(&rows)
    }
}

fn add<W: Line, const N: usize>(lines: &mut [[W; N]; 2], side: usize, gate: Gate) {
    let (target, source) = gate.wires();
    let added = lines[side][source];
    lines[side][target] = lines[side][target] ^ added;
    for across in ones(added) {
        lines[1 - side][across] = lines[1 - side][across] ^ (W::one() << target);
    }
}

/// The part of the scores that comes from one side of the matrix, or of its dual.
pub(super) struct Overlaps<const N: usize> {
    /// `crossing[k][j]` is zero unless line `j` has bit `k`. Then its low byte is 1, and the rest is the bend of
    /// crossing line `k`: the sum of what one more bit in it costs and what one fewer saves.
    crossing: [[i32; N]; N],
    weight: [i32; N],
    cost: [i32; N],
    /// What the crossing lines would gain if line `j` were added to a line that it does not overlap.
    rise: [i32; N],
}

impl<const N: usize> Overlaps<N> {
    pub fn new() -> Self {
        Self { crossing: [[0; N]; N], weight: [0; N], cost: [0; N], rise: [0; N] }
    }

    /// Fills the tables for one side. `open` are the crossing lines that are not finished.
    #[inline(always)]
    fn prepare<W: Line>(&mut self, sides: &[[W; N]; 2], side: usize, open: W, shapes: &[Shape; 2]) {
        let (lines, crossing) = (&sides[side], &sides[1 - side]);
        let (own, shape) = (shapes[side], shapes[1 - side]);
        let (mut up, mut down) = ([0; N], [0; N]);
        for j in 0..N {
            let weight = crossing[j].count_ones() as i32;
            up[j] = shape.cost(weight + 1) - shape.cost(weight);
            down[j] = shape.cost(weight) - shape.cost((weight - 1).max(1));
            self.weight[j] = lines[j].count_ones() as i32;
            self.cost[j] = own.cost(self.weight[j]);
        }
        self.rise = [0; N];
        for k in ones(open) {
            let (packed, up) = ((up[k] + down[k]) << 8 | 1, up[k]);
            let masks: [i32; N] = std::array::from_fn(|j| {
                let bits: u32 = (crossing[k] >> (j & !31)).as_();
                -i32::from(bits & (1 << (j & 31)) != 0)
            });
            for (j, mask) in masks.into_iter().enumerate() {
                self.crossing[k][j] = mask & packed;
                self.rise[j] += mask & up;
            }
        }
    }

    /// For each `j`: the cost of `line + line j`, less the bends of the bits that the two share.
    #[inline(always)]
    fn with<W: Line>(&self, line: W, weight: i32, shape: Shape) -> [i32; N] {
        let mut sums = [0; N];
        for k in ones(line) {
            let crossing = &self.crossing[k % N];
            for j in 0..N {
                sums[j] += crossing[j];
            }
        }
        for (sum, other) in sums.iter_mut().zip(&self.weight) {
            *sum = shape.cost(weight + other - 2 * (*sum & 255)) - (*sum >> 8);
        }
        sums
    }
}

/// Appends to `found` every addition that changes the cost by less than `limit`, with that
/// change. Those that exceed the best one by more than `spread` may be left out.
#[multiversion(targets(
    "x86_64+avx512f+avx512bw+avx512vl+avx512dq+avx512vpopcntdq+avx2+bmi1+bmi2+popcnt",
    "x86_64+avx2+bmi1+bmi2+popcnt"
))]
pub(super) fn score<W: Line, const N: usize>(
    tableau: &Tableau<W, N>,
    shapes: &Shapes,
    limit: i32,
    spread: i32,
    overlaps: &mut [Overlaps<N>; 2],
    found: &mut Vec<(i32, Addition)>,
) {
    let (Shapes([shapes, dual_shapes]), [matrix, dual]) = (shapes, overlaps);
    let mut limit = limit.min(BARRED / 2);
    let open = [tableau.open_lines(0), tableau.open_lines(1)];
    for side in 0..2 {
        matrix.prepare(&tableau.matrix, side, open[1 - side], shapes);
        dual.prepare(&tableau.dual, side, open[1 - side], dual_shapes);
        for j in 0..N {
            matrix.rise[j] += if matrix.weight[j] + dual.weight[j] == 2 { BARRED } else { 0 } - dual.cost[j];
        }
        for target in ones(open[side]) {
            let mut changes = matrix.with(tableau.matrix[side][target], matrix.weight[target], shapes[side]);
            let dual_changes = dual.with(tableau.dual[side][target], dual.weight[target], dual_shapes[side]);
            let own = dual.rise[target] - matrix.cost[target];
            let mut least = i32::MAX;
            for j in 0..N {
                let change = changes[j] + dual_changes[j] + own + matrix.rise[j];
                changes[j] = if j as u32 == target as u32 { BARRED } else { change };
                least = least.min(changes[j]);
            }
            if least < limit {
                limit = limit.min(least + spread + 1);
                for (source, &change) in changes.iter().enumerate().filter(|&(_, &change)| change < limit) {
                    found.push((change, Addition { side: side as u8, gate: Gate::new(target, source) }));
                }
            }
        }
    }
}
