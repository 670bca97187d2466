//! Hash-consed bit vectors in a normal form.
//!
//! Each rule is an identity on integers modulo 2^width. A slice moves inward through logic, and the low bits move
//! inward through sums and products. Constant factors, left shifts and negations are all one `Scale`. So a
//! computation has the same form whether it is done in a wide register, a narrow one or the half of a word.

use indexmap::IndexSet;
use insitu_codegen::ir::{Opcode, Value};
use rustc_hash::{FxBuildHasher, FxHashMap};

/// How deep a slice may move, so that the stack suffices.
const MOST_DEPTH: u32 = 1500;

pub type Term = u32;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
enum Shape {
    Constant(u128),
    /// What memory held at first, at an offset from a linear form.
    Input(usize, i64),
    /// A lane of a value that is computed before the region.
    Unknown(Value, u32),
    /// The bits from this position up.
    Slice(Term, u32),
    /// The first, which is no `Join`, below the second.
    Join(Term, Term),
    SignExtended(Term),
    /// A product with a constant. The factor has just the bits that the constant's trailing zeros leave room for.
    Scale(Term, u128),
    Sum(Term, Term),
    Product(Term, Term),
    Logic(Opcode, Term, Term),
    /// Any other operation, by the number of its name.
    Opaque(usize, [Option<Term>; 3]),
}

#[derive(Default)]
pub struct Terms {
    all: IndexSet<(Shape, u32), FxBuildHasher>,
    slices: FxHashMap<(Term, u32, u32), Term>,
    /// For the top half of a product, the products that it was taken from, which its form need not show.
    wholes: FxHashMap<Term, Vec<Term>>,
    depth: u32,
    /// Whether a term was left out of normal form.
    pub gave_up: bool,
}

pub fn ones(width: u32) -> u128 {
    if width == 128 { u128::MAX } else { (1 << width) - 1 }
}

/// The number that `width` bits are in two's complement.
pub fn as_signed(bits: u128, width: u32) -> i128 {
    (if bits >> (width - 1) & 1 == 1 { bits | !ones(width) } else { bits }).cast_signed()
}

impl Terms {
    fn intern(&mut self, shape: Shape, width: u32) -> Term {
        self.all.insert_full((shape, width)).0 as Term
    }

    fn shape(&self, term: Term) -> Shape {
        self.all[term as usize].0
    }

    pub fn width(&self, term: Term) -> u32 {
        self.all[term as usize].1
    }

    pub fn value(&self, term: Term) -> Option<u128> {
        if let Shape::Constant(value) = self.shape(term) { Some(value) } else { None }
    }

    pub fn constant(&mut self, value: u128, width: u32) -> Term {
        self.intern(Shape::Constant(value & ones(width)), width)
    }

    pub fn input(&mut self, form: usize, offset: i64, width: u32) -> Term {
        self.intern(Shape::Input(form, offset), width)
    }

    pub fn unknown(&mut self, value: Value, lane: u32, width: u32) -> Term {
        self.intern(Shape::Unknown(value, lane), width)
    }

    pub fn opaque(&mut self, name: usize, operands: &[Term], width: u32) -> Term {
        self.intern(Shape::Opaque(name, [0, 1, 2].map(|index| operands.get(index).copied())), width)
    }

    /// The `width` bits of a term from `low` up.
    pub fn slice(&mut self, term: Term, low: u32, width: u32) -> Term {
        if width == self.width(term) {
            return term;
        }
        if let Some(value) = self.value(term) {
            return self.constant(value >> low, width);
        }
        if let Some(&known) = self.slices.get(&(term, low, width)) {
            return known;
        }
        self.gave_up |= self.depth == MOST_DEPTH;
        self.depth += 1;
        let moved = if self.gave_up { None } else { self.move_slice(term, low, width) };
        self.depth -= 1;
        let result = moved.unwrap_or_else(|| self.intern(Shape::Slice(term, low), width));
        self.slices.insert((term, low, width), result);
        let is_product =
            matches!(self.shape(term), Shape::Scale(..) | Shape::Product(..) | Shape::SignExtended(_));
        if is_product && low == width && low + width == self.width(term) {
            self.wholes.entry(result).or_default().push(term);
        }
        result
    }

    fn move_slice(&mut self, term: Term, low: u32, width: u32) -> Option<Term> {
        let end = low + width;
        Some(match self.shape(term) {
            Shape::Input(form, offset) => {
                let bytes = self.input(form, offset + i64::from(low / 8), 8 * (end.div_ceil(8) - low / 8));
                return (bytes != term).then(|| self.slice(bytes, low % 8, width));
            }
            Shape::Slice(whole, below) => self.slice(whole, below + low, width),
            Shape::Join(first, second) => match self.width(first) {
                seam if end <= seam => self.slice(first, low, width),
                seam if low >= seam => self.slice(second, low - seam, width),
                seam => {
                    let (below, above) =
                        (self.slice(first, low, seam - low), self.slice(second, 0, end - seam));
                    self.join(below, above)
                }
            },
            Shape::SignExtended(narrow) => {
                let first = low.min(self.width(narrow) - 1);
                let kept = self.slice(narrow, first, end.min(self.width(narrow)) - first);
                self.sign_extend(kept, width)
            }
            Shape::Logic(opcode, left, right) => {
                let (left, right) = (self.slice(left, low, width), self.slice(right, low, width));
                self.logic(opcode, left, right)
            }
            Shape::Scale(factor, constant) if low <= constant.trailing_zeros() => {
                self.scale(factor, constant >> low, width)
            }
            Shape::Scale(factor, constant) if constant % 2 == 0 => {
                let zeros = constant.trailing_zeros();
                let odd = self.scale(factor, constant >> zeros, self.width(factor));
                self.slice(odd, low - zeros, width)
            }
            Shape::Sum(left, right) | Shape::Product(left, right) if low == 0 => {
                let (left, right) = (self.slice(left, 0, width), self.slice(right, 0, width));
                if matches!(self.shape(term), Shape::Sum(..)) {
                    self.add(left, right)
                } else {
                    self.multiply(left, right)
                }
            }
            Shape::Scale(..) | Shape::Sum(..) | Shape::Product(..) if end < self.width(term) => {
                let needed = self.slice(term, 0, end);
                self.slice(needed, low, width)
            }
            _ => return None,
        })
    }

    /// `low` with `high` above it.
    pub fn join(&mut self, low: Term, high: Term) -> Term {
        if let Shape::Join(first, second) = self.shape(low) {
            let above = self.join(second, high);
            return self.join(first, above);
        }
        let (next, rest) =
            if let Shape::Join(next, rest) = self.shape(high) { (next, Some(rest)) } else { (high, None) };
        let (seam, width) = (self.width(low), self.width(low) + self.width(next));
        let fused = match (self.shape(low), self.shape(next)) {
            (Shape::Constant(below), Shape::Constant(above)) => self.constant(below | above << seam, width),
            (Shape::Input(form, at), above) if above == Shape::Input(form, at + i64::from(seam / 8)) => {
                self.input(form, at, width)
            }
            (Shape::Slice(whole, at), above) if above == Shape::Slice(whole, at + seam) => {
                self.slice(whole, at, width)
            }
            (Shape::Constant(0), _) => return self.scale(high, 1 << seam, seam + self.width(high)),
            _ => return self.intern(Shape::Join(low, high), seam + self.width(high)),
        };
        rest.map_or(fused, |rest| self.join(fused, rest))
    }

    pub fn sign_extend(&mut self, term: Term, width: u32) -> Term {
        match self.shape(term) {
            _ if width == self.width(term) => term,
            Shape::Constant(value) => {
                self.constant(as_signed(value, self.width(term)).cast_unsigned(), width)
            }
            Shape::SignExtended(narrow) => self.sign_extend(narrow, width),
            _ => self.intern(Shape::SignExtended(term), width),
        }
    }

    pub fn zero_extend(&mut self, term: Term, width: u32) -> Term {
        match width - self.width(term) {
            0 => term,
            more => {
                let zeros = self.constant(0, more);
                self.join(term, zeros)
            }
        }
    }

    /// `factor * constant` in `width` bits. The factor has at least the bits that the product depends on.
    pub fn scale(&mut self, factor: Term, constant: u128, width: u32) -> Term {
        let constant = constant & ones(width);
        if constant == 0 {
            return self.constant(0, width);
        }
        let factor = self.slice(factor, 0, width - constant.trailing_zeros());
        match self.shape(factor) {
            _ if constant == 1 => factor,
            Shape::Constant(value) => self.constant(value.wrapping_mul(constant), width),
            Shape::Scale(inner, other) => self.scale(inner, other.wrapping_mul(constant), width),
            _ => self.intern(Shape::Scale(factor, constant), width),
        }
    }

    pub fn multiply(&mut self, left: Term, right: Term) -> Term {
        let width = self.width(left);
        for (one, other) in [(left, right), (right, left)] {
            if let Some(constant) = self.value(one) {
                return self.scale(other, constant, width);
            }
        }
        for (one, other) in [(left, right), (right, left)] {
            if let Shape::Scale(factor, constant) = self.shape(one) {
                let other = self.slice(other, 0, self.width(factor));
                let product = self.multiply(factor, other);
                return self.scale(product, constant, width);
            }
        }
        self.intern(Shape::Product(left.min(right), left.max(right)), width)
    }

    pub fn subtract(&mut self, left: Term, right: Term) -> Term {
        let negated = self.scale(right, u128::MAX, self.width(right));
        self.add(left, negated)
    }

    pub fn add(&mut self, left: Term, right: Term) -> Term {
        let width = self.width(left);
        for (one, other) in [(left, right), (right, left)] {
            match (self.shape(one), self.shape(other)) {
                (_, Shape::Constant(0)) => return one,
                (Shape::Constant(first), Shape::Constant(second)) => {
                    return self.constant(first.wrapping_add(second), width);
                }
                (Shape::Sum(inner, last), Shape::Constant(_)) if self.value(last).is_some() => {
                    let both = self.add(last, other);
                    return self.add(inner, both);
                }
                (_, Shape::Constant(_)) if self.value(one).is_none() => {
                    return self.intern(Shape::Sum(one, other), width);
                }
                (_, Shape::Scale(negated, constant)) if constant == ones(width) => {
                    if let Some(difference) = self.top_of_difference(one, negated) {
                        return difference;
                    }
                }
                _ => {}
            }
        }
        self.intern(Shape::Sum(left.min(right), left.max(right)), width)
    }

    /// If the low halves of two products agree, nothing is borrowed there: the difference of their top halves is
    /// the top half of their difference.
    fn top_of_difference(&mut self, first: Term, second: Term) -> Option<Term> {
        let (subtrahend, half) = (*self.wholes.get(&second)?.last()?, self.width(first));
        let mut minuends = self.wholes.get(&first)?.clone().into_iter();
        let minuend =
            minuends.find(|&whole| self.slice(whole, 0, half) == self.slice(subtrahend, 0, half))?;
        let difference = self.subtract(minuend, subtrahend);
        Some(self.slice(difference, half, half))
    }

    /// `and`, `or` or `xor`.
    pub fn logic(&mut self, opcode: Opcode, left: Term, right: Term) -> Term {
        let width = self.width(left);
        for (one, other) in [(left, right), (right, left)] {
            match (opcode, self.value(one), self.value(other)) {
                (Opcode::And, Some(first), Some(second)) => return self.constant(first & second, width),
                (Opcode::Or, Some(first), Some(second)) => return self.constant(first | second, width),
                (Opcode::Xor, Some(first), Some(second)) => return self.constant(first ^ second, width),
                (Opcode::And, _, Some(0)) => return other,
                (_, _, Some(0)) => return one,
                (Opcode::And, None, Some(bits)) if bits == ones(bits.count_ones()) => {
                    let low = self.slice(one, 0, bits.count_ones());
                    return self.zero_extend(low, width);
                }
                _ => {}
            }
        }
        for (one, other) in [(left, right), (right, left)] {
            // Setting bits above a zero-extended number joins the two.
            if let (Opcode::Or, Shape::Scale(high, constant)) = (opcode, self.shape(other))
                && constant.is_power_of_two()
                && let (seam, Shape::Join(..)) = (constant.ilog2(), self.shape(one))
                && self.slice(one, seam, width - seam) == self.constant(0, width - seam)
            {
                let low = self.slice(one, 0, seam);
                return self.join(low, high);
            }
        }
        self.intern(Shape::Logic(opcode, left.min(right), left.max(right)), width)
    }
}
