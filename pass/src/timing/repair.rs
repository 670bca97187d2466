//! Rewrites the operations on secrets that a back end may turn into a branch or a division.
//!
//! Each becomes arithmetic with the same result. Values pass through empty assembly statements, behind which the
//! back end cannot recognise the operation again. An operand that is used twice is frozen first.

use insitu_codegen::ir::IntPredicate::{self, *};
use insitu_codegen::ir::Opcode::{self, *};
use insitu_codegen::ir::{Builder, Function, Module, Type, Value};

/// The repairs, the cheapest first. Each includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Repair {
    /// Tells the back end that selections cannot be predicted, so that it keeps its conditional moves.
    Hints,
    /// Divides by constants with multiplications.
    Reciprocals,
    /// Selects with masks, and compares by subtraction.
    Masks,
}

impl Repair {
    pub const ALL: [Repair; 3] = [Repair::Hints, Repair::Reciprocals, Repair::Masks];

    /// Repairs those instructions of a function whose deciding operands are secret, and says whether there were any.
    pub fn apply(self, function: Function, is_secret: impl Fn(Value) -> bool) -> bool {
        let deciding = |it: Value| if it.is(Select) { 1 } else { it.operand_count() };
        let mut chosen: Vec<Value> = function.instructions().collect();
        chosen.retain(|&it| it.operands().take(deciding(it)).any(&is_secret));
        let mut has_changed = false;
        for instruction in chosen {
            let code = Code { builder: Builder::before(instruction), module: function.module() };
            let replacement = match self {
                Repair::Masks => code.by_reciprocal(instruction).or_else(|| code.by_masks(instruction)),
                Repair::Reciprocals => code.by_reciprocal(instruction),
                Repair::Hints => None,
            };
            if let Some(replacement) = replacement {
                instruction.replace_with(replacement);
                instruction.erase();
                has_changed = true;
            } else if instruction.is(Select) {
                instruction.set_mark("prof", false);
                instruction.set_mark("unpredictable", true);
                has_changed |= self == Repair::Hints;
            }
        }
        has_changed
    }
}

struct Code {
    builder: Builder,
    module: Module,
}

impl Code {
    fn op(&self, opcode: Opcode, left: Value, right: Value) -> Value {
        self.builder.binary(opcode, left, right)
    }

    fn by(&self, opcode: Opcode, value: Value, constant: impl Into<u128>) -> Value {
        self.op(opcode, value, value.ty().const_int(constant.into()))
    }

    fn negated(&self, value: Value) -> Value {
        self.op(Sub, value.ty().zero(), value)
    }

    fn width(&self, value: Value) -> u32 {
        self.module.bits_of(value.ty())
    }

    /// A scalar's bits, frozen, in an integer of a word or more.
    fn bits(&self, value: Value, is_signed: bool) -> Value {
        let (value, width) = (self.builder.freeze(value), self.width(value));
        let integer = match value.ty() {
            ty if ty.is_pointer() => self.builder.cast(PtrToInt, value, self.module.int_type(width)),
            ty if ty.int_width().is_none() => self.builder.bitcast(value, self.module.int_type(width)),
            _ => value,
        };
        let wide = self.module.int_type(width.next_multiple_of(self.module.address_bits()));
        self.builder.int_cast(integer, wide, is_signed)
    }

    /// The inverse of [`Self::bits`].
    fn typed(&self, bits: Value, ty: Type) -> Value {
        let integer = self.builder.int_cast(bits, self.module.int_type(self.module.bits_of(ty)), false);
        match ty {
            _ if ty.is_pointer() => self.builder.cast(IntToPtr, integer, ty),
            _ if ty.int_width().is_none() => self.builder.bitcast(integer, ty),
            _ => integer,
        }
    }

    /// A word of copies of the value's top bit, of which the back end knows nothing.
    fn sign_mask(&self, value: Value) -> Value {
        let word = self.module.address_bits();
        let top = self.builder.int_cast(
            self.by(LShr, value, self.width(value) - word),
            self.module.int_type(word),
            false,
        );
        self.builder.pin(self.by(AShr, self.builder.pin(top, "r"), word - 1), "r")
    }

    /// The mask of a comparison.
    fn compare(&self, predicate: IntPredicate, left: Value, right: Value) -> Value {
        let is_signed = matches!(predicate, SLT | SLE | SGT | SGE);
        let (mut a, mut b) = (self.bits(left, is_signed), self.bits(right, is_signed));
        if matches!(predicate, UGT | ULE | SGT | SLE) {
            (a, b) = (b, a);
        }
        let differing = self.op(Xor, a, b);
        let sign = if matches!(predicate, EQ | NE) {
            self.op(Or, differing, self.negated(differing))
        } else {
            // If the top bits agree, the difference tells whether a < b. If not, one operand's top bit does.
            let difference = self.op(Sub, a, b);
            self.blend(differing, if is_signed { a } else { b }, difference)
        };
        let mask = self.sign_mask(sign);
        if matches!(predicate, EQ | UGE | ULE | SGE | SLE) {
            self.by(Xor, mask, u128::MAX >> (128 - self.width(mask)))
        } else {
            mask
        }
    }

    /// The bits of `set` where the mask has ones, and those of `clear` elsewhere.
    fn blend(&self, mask: Value, set: Value, clear: Value) -> Value {
        let mask = self.builder.int_cast(mask, set.ty(), true);
        self.op(Xor, clear, self.op(And, mask, self.op(Xor, set, clear)))
    }

    fn choose(&self, mask: Value, set: Value, clear: Value) -> Value {
        self.typed(self.blend(mask, self.bits(set, false), self.bits(clear, false)), set.ty())
    }

    fn by_masks(&self, instruction: Value) -> Option<Value> {
        let is_plain = |ty: Type| ty.is_pointer() || ty.int_width().is_some() || ty.float_width().is_some();
        let ty = instruction.ty();
        let operand = |index| instruction.operand(index);
        if instruction.is(Select) && operand(0).ty().lanes().is_none() {
            let is_data_vector =
                ty.lanes().is_some() && !ty.scalar().is_pointer() && self.module.bits_of(ty.scalar()) >= 8;
            return (is_plain(ty) || is_data_vector).then(|| {
                let mask = self.builder.pin(self.negated(self.bits(operand(0), false)), "r");
                self.choose(mask, operand(1), operand(2))
            });
        }
        if !is_plain(ty) {
            return None;
        }
        if let Some(predicate) = instruction.int_predicate() {
            return Some(self.typed(self.compare(predicate, operand(0), operand(1)), ty));
        }
        let name = instruction.intrinsic()?;
        let predicate = match name.strip_prefix("llvm.")? {
            "umin" | "uadd.sat" => ULT,
            "umax" | "usub.sat" => UGT,
            "smin" => SLT,
            "smax" | "abs" => SGT,
            _ => return None,
        };
        let a = self.builder.freeze(operand(0));
        let b = match &*name {
            "llvm.abs" => self.negated(a),
            "llvm.uadd.sat" => self.op(Sub, self.negated(self.builder.freeze(operand(1))), ty.const_int(1)),
            _ => self.builder.freeze(operand(1)),
        };
        let chosen = self.choose(self.compare(predicate, a, b), a, b);
        Some(match &*name {
            // max(a, b) - b, and min(a, ~b) + b, where the second operand is ~b already.
            "llvm.usub.sat" => self.op(Sub, chosen, b),
            "llvm.uadd.sat" => self.op(Sub, self.op(Sub, chosen, b), ty.const_int(1)),
            _ => chosen,
        })
    }

    /// The upper half of a product, from products of halves. A small core would call its library for a wider one.
    fn high_product(&self, value: Value, factor: u128) -> Value {
        let half = self.width(value) / 2;
        let low_bits = (1u128 << half) - 1;
        let (low, high) = (self.by(And, value, low_bits), self.by(LShr, value, half));
        let carried = self.by(LShr, self.by(Mul, low, factor & low_bits), half);
        let first = self.op(Add, self.by(Mul, high, factor & low_bits), carried);
        let second = self.op(Add, self.by(Mul, low, factor >> half), self.by(And, first, low_bits));
        let carries = self.op(Add, self.by(LShr, first, half), self.by(LShr, second, half));
        self.op(Add, self.by(Mul, high, factor >> half), carries)
    }

    /// An unsigned quotient by a divisor above 1, after Granlund and Montgomery, *Division by Invariant Integers
    /// using Multiplication* (1994).
    fn quotient(&self, dividend: Value, divisor: u128) -> Value {
        let logarithm = divisor.next_power_of_two().ilog2();
        let factor = (((1 << logarithm) - divisor) << self.width(dividend)) / divisor + 1;
        let estimate = self.high_product(dividend, factor);
        let half_rest = self.by(LShr, self.op(Sub, dividend, estimate), 1u32);
        self.by(LShr, self.op(Add, estimate, half_rest), logarithm - 1)
    }

    fn by_reciprocal(&self, instruction: Value) -> Option<Value> {
        let opcode = instruction.opcode().filter(|it| matches!(it, UDiv | URem | SDiv | SRem))?;
        let width = instruction.ty().int_width().filter(|&width| width <= 64)?;
        let is_signed = matches!(opcode, SDiv | SRem);
        let constant = instruction.operand(1);
        let divisor =
            if is_signed { constant.signed_constant()? } else { constant.unsigned_constant()? as i128 };
        if divisor.abs() < 2 {
            return None;
        }
        let ty = self.module.int_type(width.next_multiple_of(32));
        let dividend = self.builder.int_cast(self.builder.freeze(instruction.operand(0)), ty, is_signed);
        // (x ^ sign) - sign negates x if the dividend is negative.
        let sign = if is_signed {
            self.builder.int_cast(self.sign_mask(self.bits(dividend, true)), ty, true)
        } else {
            ty.zero()
        };
        let with_sign = |value: Value| self.op(Sub, self.op(Xor, value, sign), sign);
        let quotient = with_sign(self.quotient(with_sign(dividend), divisor.unsigned_abs()));
        let result = match opcode {
            URem | SRem => self.op(Sub, dividend, self.by(Mul, quotient, divisor.unsigned_abs())),
            _ if divisor < 0 => self.negated(quotient),
            _ => quotient,
        };
        Some(self.builder.int_cast(result, instruction.ty(), false))
    }
}
