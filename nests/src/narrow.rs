//! Rewrites the products of a body into the forms that the target has instructions for. The bits stay the same.
//!
//! LLVM widens the narrow arithmetic of a modular reduction, which a vector pays for twice over. So:
//! - `(x * (c << k)) >> k` is the extension of a narrow product, and so is a product whose high half is masked off;
//! - constants that fit into the width that the other factor was extended from are kept at that width;
//! - where the low halves of two products cancel, as they do in Montgomery's reduction, the high half of their
//!   sum is the difference of two high halves (Seiler, *Faster AVX2 optimized NTT multiplication for Ring-LWE
//!   lattice cryptography*).

use crate::body::{Body, Source, Store, TermId};
use crate::op::{ADD, AND, ASHR, LSHR, MUL, Op, SUB, mask, signed};

/// Which rewrites pay on the target.
#[derive(Clone, Copy)]
pub struct Preferences {
    /// The narrowest half of a product that has an instruction of its own, if high halves are worth using.
    pub high_halves_from: Option<u32>,
    /// Whether the low half of a product is cheaper to compute again than to take from the whole.
    pub recomputes_low_halves: bool,
}

pub fn narrow(old: &Body, preferences: Preferences) -> Body {
    let mut narrower = Narrower { body: Body { tiles: old.tiles, ..Body::default() }, preferences };
    let mut copies: Vec<TermId> = Vec::new();
    for term in &old.terms {
        copies.push(match &term.source {
            Source::Apply(op, operands) => {
                let operands: Vec<_> = operands.iter().map(|&operand| copies[operand]).collect();
                narrower.apply(*op, term.width, &operands)
            }
            source => narrower.body.add(source.clone(), term.width),
        });
    }
    let stores = old.stores.iter().map(|store| Store { value: copies[store.value], ..store.clone() });
    Body { stores: stores.collect(), ..narrower.body }
}

struct Narrower {
    body: Body,
    preferences: Preferences,
}

/// The low bits of a product, as its factors that are no constants and the product of those that are.
#[derive(PartialEq)]
struct Factors {
    terms: Vec<TermId>,
    constants: Vec<u128>,
}

impl Narrower {
    fn width(&self, id: TermId) -> u32 {
        self.body.terms[id].width
    }

    fn operands<const N: usize>(&self, id: TermId, wanted: Op) -> Option<[TermId; N]> {
        match &self.body.terms[id].source {
            Source::Apply(op, operands) if *op == wanted => operands[..].try_into().ok(),
            _ => None,
        }
    }

    /// The kind of an extension, and its operand.
    fn extension(&self, id: TermId) -> Option<(Op, TermId)> {
        [Op::SExt, Op::ZExt].into_iter().find_map(|op| self.operands(id, op).map(|[inner]| (op, inner)))
    }

    /// The constants of a term, also if they are kept narrow.
    fn column(&self, id: TermId) -> Option<Vec<u128>> {
        if let Source::Constants(column) = &self.body.terms[id].source {
            return Some(column.clone());
        }
        let (op, inner) = self.extension(id)?;
        let extend =
            |value| if op == Op::SExt { signed(value, self.width(inner)).cast_unsigned() } else { value };
        Some(self.column(inner)?.into_iter().map(|value| extend(value) & mask(self.width(id))).collect())
    }

    fn literal(&self, id: TermId) -> Option<u128> {
        self.column(id).filter(|column| column.len() == 1).map(|column| column[0])
    }

    fn mapped(&mut self, column: &[u128], width: u32, map: impl Fn(u128) -> u128) -> TermId {
        self.body.constants(column.iter().map(|&value| map(value) & mask(width)).collect(), width)
    }

    fn apply(&mut self, op: Op, width: u32, operands: &[TermId]) -> TermId {
        let rewritten = match (op, operands) {
            (MUL, &[left, right]) => self.narrow_constants(left, right),
            (AND, &[whole, bits])
                if self.operands::<2>(whole, MUL).is_some() && matches!(width, 32 | 64 | 128) =>
            {
                let low =
                    (self.literal(bits) == Some(mask(width / 2))).then(|| self.low_product(whole, width / 2));
                low.map(|low| self.body.apply(Op::ZExt, width, &[low]))
            }
            (Op::Extract(0), &[whole]) => self.extension(whole).map(|_| self.low(whole, width)),
            (Op::Extract(low), &[whole]) => {
                self.top(whole, low.into()).filter(|&top| self.width(top) == width)
            }
            (ASHR | LSHR, &[whole, amount]) => {
                let extend = if op == ASHR { Op::SExt } else { Op::ZExt };
                let top = self.literal(amount).and_then(|amount| self.top(whole, amount.try_into().ok()?));
                top.map(|top| self.body.apply(extend, width, &[top]))
            }
            _ => None,
        };
        rewritten.unwrap_or_else(|| self.body.apply(op, width, operands))
    }

    fn narrow_constants(&mut self, left: TermId, right: TermId) -> Option<TermId> {
        let ((op, inner), column) = (self.extension(left)?, self.column(right)?);
        let (narrow, wide) = (self.width(inner), self.width(left));
        let fits = |&value: &u128| match op {
            Op::SExt => signed(value, narrow) == signed(value, wide),
            _ => value >> narrow == 0,
        };
        (narrow >= 8 && column.iter().all(fits)).then(|| {
            let constants = self.mapped(&column, narrow, |value| value);
            let extended = self.body.apply(op, wide, &[constants]);
            self.body.apply(MUL, wide, &[left, extended])
        })
    }

    /// The bits of `whole` from `low` up, if a narrower computation gives them.
    fn top(&mut self, whole: TermId, low: u32) -> Option<TermId> {
        let width =
            self.width(whole).checked_sub(low).filter(|width| low > 0 && matches!(width, 16 | 32 | 64))?;
        if let Some([factor, constants]) = self.operands(whole, MUL) {
            let column =
                self.column(constants).filter(|column| column.iter().all(|value| value & mask(low) == 0))?;
            let (factor, constants) =
                (self.low(factor, width), self.mapped(&column, width, |value| value >> low));
            return Some(self.product(factor, constants));
        }
        let has_high_halves = self.preferences.high_halves_from.is_some_and(|least| least <= width);
        (has_high_halves && low == width).then(|| self.difference_of_high_halves(whole, width))?
    }

    /// The low bits of a product, from those of its factors.
    fn low_product(&mut self, product: TermId, width: u32) -> TermId {
        let [left, right] =
            self.operands(product, MUL).expect("a product").map(|factor| self.low(factor, width));
        self.product(left, right)
    }

    /// A product at the width of its factors, with the constants of both multiplied now.
    fn product(&mut self, left: TermId, right: TermId) -> TermId {
        let width = self.width(left);
        if let (Some([inner, first]), Some(second)) = (self.operands(left, MUL), self.column(right))
            && let Some(first) = self.column(first)
        {
            let constants = self.body.constants(self.times(&first, &second, width), width);
            return self.body.apply(MUL, width, &[inner, constants]);
        }
        self.body.apply(MUL, width, &[left, right])
    }

    fn times(&self, first: &[u128], second: &[u128], width: u32) -> Vec<u128> {
        let pairs = first.iter().cycle().zip(second.iter().cycle()).take(self.body.tiles);
        pairs.map(|(first, second)| first.wrapping_mul(*second) & mask(width)).collect()
    }

    /// The low `width` bits of a term.
    fn low(&mut self, whole: TermId, width: u32) -> TermId {
        if self.width(whole) == width {
            return whole;
        }
        if let Some(column) = self.column(whole) {
            return self.mapped(&column, width, |value| value);
        }
        match (self.extension(whole), self.operands(whole, MUL)) {
            (Some((op, inner)), _) if self.width(inner) < width => self.body.apply(op, width, &[inner]),
            (Some((_, inner)), _) => self.low(inner, width),
            (_, Some([left, _]))
                if self.preferences.recomputes_low_halves && self.extension(left).is_some() =>
            {
                self.low_product(whole, width)
            }
            _ => self.body.apply(Op::Extract(0), width, &[whole]),
        }
    }

    fn factors(&self, id: TermId, width: u32) -> Factors {
        if let Some(column) = self.column(id) {
            return Factors { terms: Vec::new(), constants: self.times(&column, &[1], width) };
        }
        let inner =
            self.extension(id).map(|(_, inner)| [inner]).or_else(|| self.operands(id, Op::Extract(0)));
        match (inner, self.operands(id, MUL)) {
            (Some([inner]), _) if self.width(inner) >= width => self.factors(inner, width),
            (_, Some([left, right])) => {
                let (left, right) = (self.factors(left, width), self.factors(right, width));
                let mut terms = [left.terms, right.terms].concat();
                terms.sort_unstable();
                Factors { terms, constants: self.times(&left.constants, &right.constants, width) }
            }
            _ => Factors { terms: vec![id], constants: vec![1; self.body.tiles] },
        }
    }

    /// The high half of `a + m * c`, where `m * -c` has the low half of `a`.
    fn difference_of_high_halves(&mut self, sum: TermId, half: u32) -> Option<TermId> {
        let [first, second] = self.operands(sum, ADD)?;
        let is_extended = |id| self.extension(id).is_some_and(|(_, inner)| self.width(inner) == half);
        let (whole, [multiple, modulus]) =
            [(first, second), (second, first)].into_iter().find_map(|(whole, other)| {
                let [multiple, modulus] =
                    self.operands(other, MUL).filter(|&[multiple, _]| is_extended(multiple))?;
                let (kept, mut cancelling) = (self.factors(whole, half), self.factors(other, half));
                cancelling.constants = self.times(&cancelling.constants, &[u128::MAX], half);
                let [factor, _] = self.operands(whole, MUL)?;
                let is_plain = self.operands::<1>(factor, Op::SExt).is_some();
                let is_negative =
                    self.literal(modulus).is_some_and(|value| value % 2 == 1 && signed(value, 2 * half) < -1);
                (kept == cancelling && is_plain && is_negative).then_some((whole, [multiple, modulus]))
            })?;
        let modulus = self.mapped(&self.column(modulus)?, 2 * half, u128::wrapping_neg);
        let (extend, quotient) = self.extension(multiple)?;
        let quotient = self.without_whole(quotient, whole);
        let multiple = self.body.apply(extend, 2 * half, &[quotient]);
        let subtrahend = self.apply(MUL, 2 * half, &[multiple, modulus]);
        let halves =
            [whole, subtrahend].map(|product| self.body.apply(Op::Extract(half as u8), half, &[product]));
        Some(self.body.apply(SUB, half, &halves))
    }

    /// `low(whole) * c`, computed from the factors of `whole`, so that only its high half is left in use.
    fn without_whole(&mut self, quotient: TermId, whole: TermId) -> TermId {
        match self.operands(quotient, MUL) {
            Some([low, constants]) if self.operands(low, Op::Extract(0)) == Some([whole]) => {
                let low = self.low(whole, self.width(quotient));
                self.product(low, constants)
            }
            _ => quotient,
        }
    }
}
