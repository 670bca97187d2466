//! Rewrites the products of a kernel into the forms that the target has instructions for. The bits stay the same.
//!
//! LLVM widens the narrow arithmetic of a modular reduction, which a vector pays for twice over. Each of the
//! [`RULES`] undoes a part of that. The checker knows none of them, and proves the result by its own normal form.

use insitu_algebra::integers::has_zero_low_bits;
use insitu_codegen::machine::Family;
use insitu_codegen::processor::Processor;

use super::{Action, Handle, Kernel, Packing, ValueId};
use crate::op::{ADD, AND, ASHR, LSHR, MUL, Op, SUB, mask, signed};

/// Gives a value that equals an operation of this width on these operands, if it has a better one.
type Rule = fn(&mut Rewriter, Op, u32, &[ValueId]) -> Option<ValueId>;

/// In the order in which they are tried.
const RULES: [Rule; 5] = [narrow_factor, masked_product, truncated_extension, upper_part, shifted_product];

/// `ext(x) * c` is `ext(x) * ext(c)`, if `c` fits the width of `x`.
fn narrow_factor(rewriter: &mut Rewriter, op: Op, width: u32, operands: &[ValueId]) -> Option<ValueId> {
    let (MUL, &[left, right]) = (op, operands) else { return None };
    let ((extend, inner), column) = (rewriter.kernel.extension(left)?, rewriter.kernel.column(right)?);
    let narrow = rewriter.width(inner);
    let fits = |&value: &u128| {
        if extend == Op::SExt { signed(value, narrow) == signed(value, width) } else { value >> narrow == 0 }
    };
    if narrow < 8 || !column.iter().all(fits) {
        return None;
    }
    let constants = rewriter.mapped(&column, narrow, |value| value);
    let extended = rewriter.kernel.apply(extend, width, &[constants]);
    Some(rewriter.kernel.apply(MUL, width, &[left, extended]))
}

/// `(x * y) & low_half` is `zext(low(x) * low(y))`.
fn masked_product(rewriter: &mut Rewriter, op: Op, width: u32, operands: &[ValueId]) -> Option<ValueId> {
    let (AND, 32 | 64 | 128, &[whole, bits]) = (op, width, operands) else { return None };
    let factors =
        rewriter.kernel.operands(whole, MUL).filter(|_| rewriter.literal(bits) == Some(mask(width / 2)))?;
    let low = rewriter.low_product(factors, width / 2);
    Some(rewriter.kernel.apply(Op::ZExt, width, &[low]))
}

/// `trunc(ext(x))` is `x`, at whatever width.
fn truncated_extension(rewriter: &mut Rewriter, op: Op, width: u32, operands: &[ValueId]) -> Option<ValueId> {
    let (Op::Extract(0), &[whole]) = (op, operands) else { return None };
    rewriter.kernel.extension(whole)?;
    Some(rewriter.low(whole, width))
}

/// The bits of `x` from `k` up are its [`Rewriter::top`].
fn upper_part(rewriter: &mut Rewriter, op: Op, width: u32, operands: &[ValueId]) -> Option<ValueId> {
    let (Op::Extract(low), &[whole]) = (op, operands) else { return None };
    rewriter.top(whole, low.into()).filter(|&top| rewriter.width(top) == width)
}

/// `x >> k` is the extension of that top.
fn shifted_product(rewriter: &mut Rewriter, op: Op, width: u32, operands: &[ValueId]) -> Option<ValueId> {
    let (ASHR | LSHR, &[whole, amount]) = (op, operands) else { return None };
    let top = rewriter.top(whole, rewriter.literal(amount)?.try_into().ok()?)?;
    Some(rewriter.kernel.apply(if op == ASHR { Op::SExt } else { Op::ZExt }, width, &[top]))
}

/// A kernel of one lane, rewritten for the way in which its tiles will be packed.
pub fn rewrite_products(old: &Kernel, processor: &Processor, packing: Packing) -> Kernel {
    let high_halves_from = match (packing, processor.family) {
        (Packing::Vector, Some(Family::X86)) => Some(16),
        (Packing::Scalar, Some(Family::RiscV | Family::AArch64)) => Some(processor.word),
        _ => None,
    };
    let recomputes_low_halves = packing == Packing::Vector || high_halves_from == Some(32);
    let mut rewriter =
        Rewriter { kernel: Kernel::new(Packing::Scalar, 1), high_halves_from, recomputes_low_halves };
    let mut copies: Vec<ValueId> = Vec::new();
    for instruction in &old.instructions {
        let operands: Vec<_> = instruction.operands.iter().map(|&operand| copies[operand]).collect();
        copies.push(match &instruction.action {
            Action::Apply(op) => rewriter.apply(*op, instruction.width, &operands),
            action => rewriter.kernel.add(action.clone(), &operands, instruction.width),
        });
    }
    rewriter.kernel
}

struct Rewriter {
    kernel: Kernel,
    /// The narrowest half of a product that has an instruction of its own, if high halves are worth using.
    high_halves_from: Option<u32>,
    /// Whether the low half of a product is cheaper to compute again than to take from the whole.
    recomputes_low_halves: bool,
}

impl Rewriter {
    fn apply(&mut self, op: Op, width: u32, operands: &[ValueId]) -> ValueId {
        let rewritten = RULES.iter().find_map(|rule| rule(self, op, width, operands));
        rewritten.unwrap_or_else(|| self.kernel.apply(op, width, operands))
    }

    fn width(&self, id: ValueId) -> u32 {
        self.kernel[id].width
    }

    fn literal(&self, id: ValueId) -> Option<u128> {
        self.kernel.column(id).filter(|column| column.len() == 1).map(|column| column[0])
    }

    fn mapped(&mut self, column: &[u128], width: u32, map: impl Fn(u128) -> u128) -> ValueId {
        self.kernel.constants(column.iter().map(|&value| map(value) & mask(width)).collect(), width)
    }

    /// The bits of `whole` from `low` up, if a narrower computation gives them. Those of `x * (c << low)` are
    /// `low(x) * c`.
    fn top(&mut self, whole: ValueId, low: u32) -> Option<ValueId> {
        let width =
            self.width(whole).checked_sub(low).filter(|width| low > 0 && matches!(width, 16 | 32 | 64))?;
        if let Some([factor, constants]) = self.kernel.operands(whole, MUL) {
            let column = self
                .kernel
                .column(constants)
                .filter(|column| column.iter().all(|value| value & mask(low) == 0))?;
            let (factor, constants) =
                (self.low(factor, width), self.mapped(&column, width, |value| value >> low));
            return Some(self.product(factor, constants));
        }
        let has_high_halves = self.high_halves_from.is_some_and(|least| least <= width);
        if has_high_halves && low == width { self.difference_of_high_halves(whole, width) } else { None }
    }

    /// The low bits of a product, from those of its factors.
    fn low_product(&mut self, factors: [ValueId; 2], width: u32) -> ValueId {
        let [left, right] = factors.map(|factor| self.low(factor, width));
        self.product(left, right)
    }

    /// A product at the width of its factors, with the constants of both multiplied now.
    fn product(&mut self, left: ValueId, right: ValueId) -> ValueId {
        let width = self.width(left);
        if let (Some([inner, first]), Some(second)) =
            (self.kernel.operands(left, MUL), self.kernel.column(right))
            && let Some(first) = self.kernel.column(first)
        {
            let pairs = first.iter().cycle().zip(second.iter().cycle()).take(first.len().max(second.len()));
            let column = pairs.map(|(first, second)| first.wrapping_mul(*second) & mask(width)).collect();
            let constants = self.kernel.constants(column, width);
            return self.kernel.apply(MUL, width, &[inner, constants]);
        }
        self.kernel.apply(MUL, width, &[left, right])
    }

    /// The low `width` bits of a value.
    fn low(&mut self, whole: ValueId, width: u32) -> ValueId {
        if self.width(whole) == width {
            return whole;
        }
        if let Some(column) = self.kernel.column(whole) {
            return self.mapped(&column, width, |value| value);
        }
        match (self.kernel.extension(whole), self.kernel.operands(whole, MUL)) {
            (Some((op, inner)), _) if self.width(inner) < width => self.kernel.apply(op, width, &[inner]),
            (Some((_, inner)), _) => self.low(inner, width),
            (_, Some(factors))
                if self.recomputes_low_halves && self.kernel.extension(factors[0]).is_some() =>
            {
                self.low_product(factors, width)
            }
            _ => self.kernel.apply(Op::Extract(0), width, &[whole]),
        }
    }

    /// `high(a + m * -q)` is `high(a) - high(m * q)` where the low halves cancel, as they do in Montgomery's
    /// reduction (Seiler, *Faster AVX2 optimized NTT multiplication for Ring-LWE lattice cryptography*).
    fn difference_of_high_halves(&mut self, sum: ValueId, half: u32) -> Option<ValueId> {
        let [first, second] = self.kernel.operands(sum, ADD)?;
        let (whole, extend, quotient, modulus) =
            [(first, second), (second, first)].into_iter().find_map(|(whole, other)| {
                let ([factor, _], [multiple, modulus]) =
                    (self.kernel.operands(whole, MUL)?, self.kernel.operands(other, MUL)?);
                let (extend, quotient) =
                    self.kernel.extension(multiple).filter(|&(_, inner)| self.width(inner) == half)?;
                let modulus =
                    self.literal(modulus).filter(|&value| value % 2 == 1 && signed(value, 2 * half) < -1)?;
                self.kernel.operands::<1>(factor, Op::SExt).map(|_| (whole, extend, quotient, modulus))
            })?;
        if !has_zero_low_bits(Handle(&self.kernel, sum), half) {
            return None;
        }
        let modulus = self.mapped(&[modulus], 2 * half, u128::wrapping_neg);
        let quotient = self.without_whole(quotient, whole);
        let multiple = self.kernel.apply(extend, 2 * half, &[quotient]);
        let subtrahend = self.apply(MUL, 2 * half, &[multiple, modulus]);
        let halves =
            [whole, subtrahend].map(|product| self.kernel.apply(Op::Extract(half as u8), half, &[product]));
        Some(self.kernel.apply(SUB, half, &halves))
    }

    /// `low(whole) * c`, computed from the factors of `whole`, so that only its high half is left in use.
    fn without_whole(&mut self, quotient: ValueId, whole: ValueId) -> ValueId {
        match self.kernel.operands(quotient, MUL) {
            Some([low, constants]) if self.kernel.operands(low, Op::Extract(0)) == Some([whole]) => {
                let low = self.low(whole, self.width(quotient));
                self.product(low, constants)
            }
            _ => quotient,
        }
    }
}
