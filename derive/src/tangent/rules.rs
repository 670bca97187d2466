//! The derivatives of operations on floats. Each tangent is a sum of the operands' tangents with const factors.
//!
//! At a kink one side is taken: `fabs` has slope 1 at +0, and a tie in `fmin` or `fmax` goes to the first
//! operand. Steps such as `floor` have slope 0.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10};

use insitu_codegen::ir::{Builder, FloatPredicate, Opcode, Value};

use crate::activity::Activity;
use crate::library;
use crate::linearity::{Map, keeps_numbers_whole, moves_whole_numbers};

/// Whether an operation on an integer only moves or negates the floats whose bits it holds.
pub fn moves_floats(activity: &Activity, id: usize, value: Value) -> bool {
    const NARROWEST: u32 = 32;
    let holds_floats = |value: Value| value.ty().int_width().is_some_and(|width| width % NARROWEST == 0);
    let keeps = |map: fn(Value) -> Map| {
        !activity.is_active(id, value.operand(1)) && keeps_numbers_whole(&map(value.operand(1)), NARROWEST)
    };
    holds_floats(value)
        && match value.opcode() {
            Some(Opcode::Trunc | Opcode::ZExt) => holds_floats(value.operand(0)),
            Some(Opcode::Shl | Opcode::LShr) => keeps(Map::ShiftLeft),
            Some(Opcode::And) => keeps(Map::Mask),
            Some(Opcode::Xor) => keeps(Map::Flip),
            Some(Opcode::Or) => moves_whole_numbers(activity, value, NARROWEST),
            _ => false,
        }
}

/// A tangent, where none is zero.
type Change = Option<Value>;

/// The tangent of `result`, given those of its operands; nothing if there is no rule.
pub fn tangent(builder: &Builder, result: Value, changes: &[Change]) -> Option<Change> {
    result.ty().float_width()?;
    let rule = Rule { builder, result };
    let operand = |index| result.operand(index);
    Some(match (result.opcode()?, changes) {
        (Opcode::FAdd, &[a, b]) => rule.plus(a, b),
        (Opcode::FSub, &[a, b]) => rule.plus(a, rule.negated(b)),
        (Opcode::FNeg, &[a]) => rule.negated(a),
        (Opcode::FMul, &[a, b]) => rule.plus(rule.scaled(a, || operand(1)), rule.scaled(b, || operand(0))),
        (Opcode::FDiv, &[a, b]) => {
            rule.plus(a, rule.negated(rule.scaled(b, || result))).map(|sum| rule.div(sum, operand(1)))
        }
        (Opcode::FRem, &[a, b]) => rule.binary("fmod", a, b)?,
        (opcode @ (Opcode::FPExt | Opcode::FPTrunc), &[a]) => {
            a.map(|change| builder.cast(opcode, change, result.ty()))
        }
        (Opcode::Call, &[a, _]) => rule.unary(&library::operation(result)?, a)?,
        (Opcode::Call, &[a, b, _]) => rule.binary(&library::operation(result)?, a, b)?,
        (Opcode::Call, &[a, b, c, _]) if library::is_operation(result, "fma") => {
            rule.plus(c, rule.plus(rule.scaled(a, || operand(1)), rule.scaled(b, || operand(0))))
        }
        _ => return None,
    })
}

/// Writes arithmetic with the type and the fast-math flags of one result.
struct Rule<'a> {
    builder: &'a Builder,
    result: Value,
}

impl Rule<'_> {
    fn flagged(&self, value: Value) -> Value {
        value.add_fast_math(self.result.fast_math());
        value
    }

    fn number(&self, value: f64) -> Value {
        self.result.ty().const_float(value)
    }

    fn add(&self, a: Value, b: Value) -> Value {
        self.flagged(self.builder.binary(Opcode::FAdd, a, b))
    }

    fn sub(&self, a: Value, b: Value) -> Value {
        self.flagged(self.builder.binary(Opcode::FSub, a, b))
    }

    fn mul(&self, a: Value, b: Value) -> Value {
        self.flagged(self.builder.binary(Opcode::FMul, a, b))
    }

    fn div(&self, a: Value, b: Value) -> Value {
        self.flagged(self.builder.binary(Opcode::FDiv, a, b))
    }

    fn call(&self, name: &str, arguments: &[Value]) -> Value {
        self.flagged(self.builder.intrinsic(&format!("llvm.{name}"), &[self.result.ty()], arguments))
    }

    /// `value`, or zero where `test` is zero, even if `value` is not finite there.
    fn unless_zero(&self, test: Value, value: Value) -> Value {
        let zero = self.number(0.0);
        self.builder.select(self.builder.fcmp(FloatPredicate::OEQ, test, zero), zero, value)
    }

    fn plus(&self, a: Change, b: Change) -> Change {
        a.into_iter().chain(b).reduce(|a, b| self.add(a, b))
    }

    fn negated(&self, change: Change) -> Change {
        change.map(|change| self.flagged(self.builder.fneg(change)))
    }

    fn scaled(&self, change: Change, factor: impl FnOnce() -> Value) -> Change {
        change.map(|change| self.mul(factor(), change))
    }

    fn selected(&self, condition: Value, a: Change, b: Change) -> Change {
        a.or(b).map(|_| {
            self.builder.select(condition, a.unwrap_or(self.number(0.0)), b.unwrap_or(self.number(0.0)))
        })
    }

    fn unary(&self, name: &str, change: Change) -> Option<Change> {
        let (x, y, one) = (self.result.operand(0), self.result, self.number(1.0));
        let over = |denominator| self.div(one, denominator);
        let one_minus_square = || self.mul(self.sub(one, x), self.add(one, x));
        let bell =
            |scale: f64| self.mul(self.number(scale), self.call("exp", &[self.builder.fneg(self.mul(x, x))]));
        let slope = match name {
            "floor" | "ceil" | "trunc" | "round" | "roundeven" | "rint" | "nearbyint" => return Some(None),
            "canonicalize" | "arithmetic.fence" => return Some(change),
            "fabs" => self.call("copysign", &[one, x]),
            "sqrt" => self.div(self.number(0.5), y),
            "cbrt" => over(self.mul(self.number(3.0), self.mul(y, y))),
            "exp" => y,
            "exp2" => self.mul(y, self.number(LN_2)),
            "exp10" => self.mul(y, self.number(LN_10)),
            "expm1" => self.call("exp", &[x]),
            "log" => over(x),
            "log2" => over(self.mul(x, self.number(LN_2))),
            "log10" => over(self.mul(x, self.number(LN_10))),
            "log1p" => over(self.add(one, x)),
            "sin" => self.call("cos", &[x]),
            "cos" => self.builder.fneg(self.call("sin", &[x])),
            "tan" => self.add(one, self.mul(y, y)),
            "asin" => over(self.call("sqrt", &[one_minus_square()])),
            "acos" => self.div(self.number(-1.0), self.call("sqrt", &[one_minus_square()])),
            "atan" => over(self.add(one, self.mul(x, x))),
            "sinh" => self.call("cosh", &[x]),
            "cosh" => self.call("sinh", &[x]),
            "tanh" => self.sub(one, self.mul(y, y)),
            "asinh" => over(self.call("sqrt", &[self.add(self.mul(x, x), one)])),
            "acosh" => over(self.call("sqrt", &[self.builder.fneg(one_minus_square())])),
            "atanh" => over(one_minus_square()),
            "erf" => bell(FRAC_2_SQRT_PI),
            "erfc" => bell(-FRAC_2_SQRT_PI),
            _ => return None,
        };
        Some(self.scaled(change, || slope))
    }

    fn binary(&self, name: &str, first: Change, second: Change) -> Option<Change> {
        let (a, b, y, one) = (self.result.operand(0), self.result.operand(1), self.result, self.number(1.0));
        let both = |by_first: &dyn Fn() -> Value, by_second: &dyn Fn() -> Value| {
            self.plus(self.scaled(first, by_first), self.scaled(second, by_second))
        };
        let norm = || self.add(self.mul(a, a), self.mul(b, b));
        let with_integer = |name, base, exponent: Value| {
            self.builder.intrinsic(name, &[y.ty(), exponent.ty()], &[base, exponent])
        };
        if second.is_some() && !b.ty().is_floating() {
            return None;
        }
        Some(match name {
            "pow" => both(&|| self.unless_zero(b, self.mul(b, self.power(a, self.sub(b, one)))), &|| {
                self.unless_zero(y, self.mul(y, self.call("log", &[a])))
            }),
            "powi" => self.scaled(first, || {
                let (exponent, lower) = (
                    self.builder.cast(Opcode::SIToFP, b, y.ty()),
                    self.builder.binary(Opcode::Sub, b, b.ty().const_int(1)),
                );
                self.unless_zero(exponent, self.mul(exponent, with_integer("llvm.powi", a, lower)))
            }),
            "ldexp" | "scalbn" => self.scaled(first, || with_integer("llvm.ldexp", one, b)),
            "atan2" => both(&|| self.div(b, norm()), &|| self.div(self.builder.fneg(a), norm())),
            "hypot" => both(&|| self.div(a, y), &|| self.div(b, y)),
            "fmod" | "remainder" => self.plus(first, self.scaled(second, || self.div(self.sub(y, a), b))),
            "copysign" => self.scaled(first, || {
                self.mul(self.call("copysign", &[one, a]), self.call("copysign", &[one, b]))
            }),
            "fmin" | "fmax" => self.selected(self.builder.fcmp(FloatPredicate::OEQ, y, a), first, second),
            "fdim" => self.selected(
                self.builder.fcmp(FloatPredicate::OGT, a, b),
                self.plus(first, self.negated(second)),
                None,
            ),
            _ => return None,
        })
    }

    /// `pow`, as a product for the small exponents that squares and cubes leave.
    fn power(&self, base: Value, exponent: Value) -> Value {
        match exponent.float_constant() {
            Some(1.0) => base,
            Some(2.0) => self.mul(base, base),
            _ => self.call("pow", &[base, exponent]),
        }
    }
}
