//! Proves that the low k bits of an integer are zero, by expanding it as a polynomial modulo 2^k. So the order of
//! its terms and factors is free.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Integer, Operation, Operator, low_mask, shift_amount};

/// A polynomial with more terms or of a higher degree, or a value this far from the first, is taken as an unknown.
const MOST_TERMS: usize = 32;
const HIGHEST_DEGREE: usize = 8;
const DEPTH: u32 = 48;

/// A number for each instance of the graph, or one for all.
type Coefficient = Vec<u128>;

/// The coefficient of each product of unknowns, which are sorted by their numbers.
type Polynomial = BTreeMap<Vec<usize>, Coefficient>;

/// Whether the low bits of a value are zero, for all inputs and in every instance.
pub fn has_zero_low_bits(value: impl Integer, bits: u32) -> bool {
    LowBits { unknowns: Vec::new(), known: FxHashMap::default() }.of(value, bits, DEPTH).is_empty()
}

fn combined(left: &[u128], right: &[u128], combine: fn(u128, u128) -> u128) -> Coefficient {
    let pairs = left.iter().cycle().zip(right.iter().cycle()).take(left.len().max(right.len()));
    pairs.map(|(&left, &right)| combine(left, right)).collect()
}

fn constant(column: Coefficient) -> Polynomial {
    Polynomial::from([(Vec::new(), column)])
}

/// `total + left * right`
fn plus_product(mut total: Polynomial, left: &Polynomial, right: &Polynomial) -> Polynomial {
    for (these, first) in left {
        for (those, second) in right {
            let mut unknowns = [&these[..], those].concat();
            unknowns.sort_unstable();
            let known = total.entry(unknowns).or_insert_with(|| vec![0]);
            *known = combined(known, &combined(first, second, u128::wrapping_mul), u128::wrapping_add);
        }
    }
    total
}

struct LowBits<I> {
    unknowns: Vec<I>,
    known: FxHashMap<(I, u32), Polynomial>,
}

impl<I: Integer> LowBits<I> {
    /// A value modulo 2^`bits`; it has at least that many.
    fn of(&mut self, value: I, bits: u32, depth: u32) -> Polynomial {
        if let Some(known) = self.known.get(&(value, bits)) {
            return known.clone();
        }
        let expanded = if depth > 0 { self.expand(value, bits, depth - 1) } else { None };
        let is_small = |found: &Polynomial| {
            found.len() <= MOST_TERMS && found.keys().all(|unknowns| unknowns.len() <= HIGHEST_DEGREE)
        };
        let mut found = expanded.filter(is_small).unwrap_or_else(|| self.unknown(value));
        found.retain(|_, coefficient| {
            coefficient.iter_mut().for_each(|number| *number &= low_mask(bits));
            coefficient.iter().any(|&number| number != 0)
        });
        self.known.insert((value, bits), found.clone());
        found
    }

    fn unknown(&mut self, value: I) -> Polynomial {
        let number = self.unknowns.iter().position(|&other| other == value).unwrap_or(self.unknowns.len());
        if number == self.unknowns.len() {
            self.unknowns.push(value);
        }
        Polynomial::from([(vec![number], vec![1])])
    }

    fn expand(&mut self, value: I, bits: u32, depth: u32) -> Option<Polynomial> {
        use Operation::{Binary, Constants, Freeze, SExt, Trunc, ZExt};
        use Operator::{AShr, Add, And, LShr, Mul, Shl, Sub};
        let mut low = |operand| self.of(operand, bits, depth);
        let zero = Polynomial::new();
        Some(match value.operation() {
            Constants(column) => constant(column),
            Trunc(operand) | ZExt(operand) | SExt(operand) | Freeze(operand) if operand.width()? >= bits => {
                low(operand)
            }
            Binary(And, operand, mask) if mask.literal()?.trailing_ones() >= bits => low(operand),
            Binary(Add, left, right) => plus_product(low(left), &low(right), &constant(vec![1])),
            Binary(Sub, left, right) => plus_product(low(left), &low(right), &constant(vec![u128::MAX])),
            Binary(Mul, left, right) => plus_product(zero, &low(left), &low(right)),
            Binary(Shl, operand, _) => {
                plus_product(zero, &low(operand), &constant(vec![1 << shift_amount(value)?]))
            }
            Binary(LShr | AShr, operand, _) => {
                let amount = shift_amount(value).filter(|amount| Some(bits + amount) <= value.width())?;
                self.shifted(operand, amount, bits, depth)?
            }
            _ => return None,
        })
    }

    /// A right shift is a division if it divides every coefficient.
    fn shifted(&mut self, operand: I, amount: u32, bits: u32, depth: u32) -> Option<Polynomial> {
        let mut total = Polynomial::new();
        for (unknowns, coefficient) in self.of(operand, bits + amount, depth) {
            if coefficient.iter().any(|number| number.trailing_zeros() < amount) {
                return None;
            }
            // Fewer bits count now, so what was an unknown may be expanded further.
            let mut term = constant(vec![1]);
            for unknown in unknowns {
                term = plus_product(Polynomial::new(), &term, &self.of(self.unknowns[unknown], bits, depth));
            }
            total = plus_product(
                total,
                &term,
                &constant(coefficient.iter().map(|number| number >> amount).collect()),
            );
        }
        Some(total)
    }
}
