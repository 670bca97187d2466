//! The derivatives of operations on floats. Each tangent is a sum of the operands' tangents with const factors.
//!
//! At a kink one side is taken: `fabs` has slope 1 at +0, and a tie in `fmin` or `fmax` goes to the first
//! operand. Steps such as `floor` have slope 0.
//!
//! A slope must be accurate wherever it can be represented, so no formula squares an argument that may be huge or
//! tiny, or subtracts numbers that may be nearly equal.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10, LOG2_E, LOG10_E, PI};

use insitu_codegen::ir::{Builder, FloatPredicate, Opcode, Value};

use super::complex::complex_tangent;
use super::formula::{Change, Formula};
use crate::activity::Activity;
use crate::library;
use crate::linearity::{Map, keeps_numbers_whole, moves_whole_numbers};
use crate::normalise::leaves;
use crate::strong_zero::{StrongZeros, unless_zero};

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

/// Beyond this magnitude, 1 + x² is x² in either type, and below it x² cannot overflow.
const LARGE: f64 = (1u64 << 30) as f64;

/// Whether an operation can have an infinite slope where its value is finite, as `sqrt` has at 0.
pub fn is_singular(value: Value) -> bool {
    match library::operation(value).as_deref() {
        Some("pow") => value.operand(1).float_constant().is_none_or(|exponent| exponent < 1.0),
        Some(name) => {
            matches!(name, "sqrt" | "cbrt" | "asin" | "acos" | "acosh") || library::is_complex(name)
        }
        None => false,
    }
}

/// The tangent of `result`, given those of its operands; nothing if there is no rule.
pub fn tangent(builder: &Builder, result: Value, changes: &[Change], zeros: StrongZeros) -> Option<Change> {
    let &(_, ty) = leaves(builder.target_module(), result.ty()).first()?;
    ty.float_width()?;
    let real = Formula { builder, ty, flags: result.fast_math(), zeros };
    let name = library::operation(result).unwrap_or_default();
    if library::is_complex(&name) {
        return complex_tangent(real.for_slopes(), result, &name, changes);
    }
    if ty != result.ty() {
        return None;
    }
    let operand = |index| result.operand(index);
    let product = |a, b| real.plus(real.scaled(a, || operand(1)), real.scaled(b, || operand(0)));
    Some(match (result.opcode()?, changes) {
        (Opcode::FAdd, &[a, b]) => real.plus(a, b),
        (Opcode::FSub, &[a, b]) => real.minus(a, b),
        (Opcode::FNeg, &[a]) => real.minus(None, a),
        (Opcode::FMul, &[a, b]) => product(a, b),
        (Opcode::FDiv, &[a, b]) => real.divided(real.minus(a, real.scaled(b, || result)), operand(1)),
        (Opcode::FRem, &[a, b]) => binary(real.for_slopes(), result, "fmod", [a, b])?,
        (opcode @ (Opcode::FPExt | Opcode::FPTrunc), &[a]) => {
            a.map(|change| builder.cast(opcode, change, ty))
        }
        (Opcode::Call, &[a, _]) => unary(real.for_slopes(), result, &name, a)?,
        (Opcode::Call, &[a, b, _]) => binary(real.for_slopes(), result, &name, [a, b])?,
        (Opcode::Call, &[a, b, c, _]) if name == "fma" => real.plus(c, product(a, b)),
        _ => return None,
    })
}

fn unary(real: Formula, y: Value, name: &str, change: Change) -> Option<Change> {
    let (x, one) = (y.operand(0), real.number(1.0));
    let root = |value| real.call("sqrt", &[value]);
    let one_minus_square = || real.mul(real.sub(one, x), real.add(one, x));
    let one_plus_square = || real.add(one, real.mul(x, x));
    let bell = |scale: f64| real.mul(real.number(scale), real.call("exp", &[real.neg(real.mul(x, x))]));
    let slope = match name {
        "floor" | "ceil" | "trunc" | "round" | "roundeven" | "rint" | "nearbyint" | "logb" => {
            return Some(None);
        }
        "canonicalize" | "arithmetic.fence" => return Some(change),
        "fabs" => real.call("copysign", &[one, x]),
        "sqrt" => real.over(0.5, y),
        "cbrt" => real.over(1.0 / 3.0, real.mul(y, y)),
        "exp" => y,
        "exp2" => real.mul(y, real.number(LN_2)),
        "exp10" => real.mul(y, real.number(LN_10)),
        "expm1" => real.call("exp", &[x]),
        "log" => real.over(1.0, x),
        "log2" => real.over(LOG2_E, x),
        "log10" => real.over(LOG10_E, x),
        "log1p" => real.over(1.0, real.add(one, x)),
        "sin" => real.call("cos", &[x]),
        "cos" => real.neg(real.call("sin", &[x])),
        "tan" => real.add(one, real.mul(y, y)),
        "asin" => real.over(1.0, root(one_minus_square())),
        "acos" => real.over(-1.0, root(one_minus_square())),
        "atan" => {
            let far = real.div(real.over(1.0, x), x);
            real.if_above(real.abs(x), LARGE, far, real.over(1.0, one_plus_square()))
        }
        "sinh" => real.call("cosh", &[x]),
        "cosh" => real.call("sinh", &[x]),
        "tanh" => {
            let small = real.call("exp", &[real.mul(real.abs(x), real.number(-2.0))]);
            let sum = real.add(one, small);
            real.div(real.mul(small, real.number(4.0)), real.mul(sum, sum))
        }
        "asinh" => real.over(1.0, real.if_above(real.abs(x), LARGE, real.abs(x), root(one_plus_square()))),
        "acosh" => real.div(real.over(1.0, root(real.sub(x, one))), root(real.add(x, one))),
        "atanh" => real.over(1.0, one_minus_square()),
        "erf" => bell(FRAC_2_SQRT_PI),
        "erfc" => bell(-FRAC_2_SQRT_PI),
        "lgamma" => digamma(real, x),
        "tgamma" => real.mul(y, digamma(real, x)),
        _ => return None,
    };
    Some(real.scaled(change, || slope))
}

/// The slope of `lgamma`. The reflection formula makes the argument positive, the recurrence ψ(z + 1) = ψ(z) + 1/z
/// makes it large, and then the asymptotic series in the Bernoulli numbers applies.
fn digamma(real: Formula, x: Value) -> Value {
    const SHIFT: u8 = 10;
    const SERIES: [f64; 7] =
        [1.0 / 12.0, -1.0 / 120.0, 1.0 / 252.0, -1.0 / 240.0, 1.0 / 132.0, -691.0 / 32760.0, 1.0 / 12.0];
    let is_negative = real.builder.fcmp(FloatPredicate::OLT, x, real.number(0.0));
    let z = real.builder.select(is_negative, real.sub(real.number(1.0), x), x);
    let shifted = |by: u8| real.add(z, real.number(by.into()));
    let inverse = real.over(1.0, shifted(SHIFT));
    let square = real.mul(inverse, inverse);
    let horner = |sum, &term: &f64| real.mul(real.add(sum, real.number(term)), square);
    let tail =
        real.add(SERIES.iter().rev().fold(real.number(0.0), horner), real.mul(inverse, real.number(0.5)));
    let steps = (0..SHIFT).rev().fold(tail, |sum, by| real.add(sum, real.over(1.0, shifted(by))));
    let positive = real.sub(real.call("log", &[shifted(SHIFT)]), steps);
    let angle = real.mul(real.sub(x, real.call("rint", &[x])), real.number(PI));
    real.builder.select(is_negative, real.sub(positive, real.over(PI, real.call("tan", &[angle]))), positive)
}

fn binary(real: Formula, y: Value, name: &str, [first, second]: [Change; 2]) -> Option<Change> {
    let (builder, a, b, one) = (real.builder, y.operand(0), y.operand(1), real.number(1.0));
    let both = |[by_first, by_second]: [Value; 2]| {
        real.plus(real.scaled(first, || by_first), real.scaled(second, || by_second))
    };
    let with_integer =
        |name, base, exponent: Value| builder.intrinsic(name, &[y.ty(), exponent.ty()], &[base, exponent]);
    if second.is_some() && !b.ty().is_floating() {
        return None;
    }
    Some(match name {
        "pow" => {
            let by_exponent = || unless_zero(builder, y, real.mul(y, real.call("log", &[a])));
            real.plus(real.scaled(first, || power_slope(real, y)), real.scaled(second, by_exponent))
        }
        "powi" => real.scaled(first, || {
            let exponent = builder.cast(Opcode::SIToFP, b, y.ty());
            let lower = with_integer("llvm.powi", a, builder.binary(Opcode::Sub, b, b.ty().const_int(1)));
            unless_zero(builder, exponent, real.mul(exponent, lower))
        }),
        "ldexp" | "scalbn" => {
            // The whole power of two may be out of range where the scaled tangent is not.
            let half = builder.binary(Opcode::AShr, b, b.ty().const_int(1));
            let scale = |change, exponent| real.scaled(change, || with_integer("llvm.ldexp", one, exponent));
            scale(scale(first, half), builder.binary(Opcode::Sub, b, half))
        }
        "atan2" => both(real.over_square([b, real.neg(a)])),
        "hypot" => both(real.over_length([a, b])),
        "fmod" | "remainder" => {
            real.plus(first, real.scaled(second, || real.sub(real.div(y, b), real.div(a, b))))
        }
        "copysign" => real
            .scaled(first, || real.mul(real.call("copysign", &[one, a]), real.call("copysign", &[one, b]))),
        "fmin" | "fmax" => real.selected(builder.fcmp(FloatPredicate::OEQ, y, a), first, second),
        "fdim" => real.selected(builder.fcmp(FloatPredicate::OGT, a, b), real.minus(first, second), None),
        _ => return None,
    })
}

/// The slope of `y = pow(a, b)` by a.
fn power_slope(real: Formula, y: Value) -> Value {
    let (a, b) = (y.operand(0), y.operand(1));
    match b.float_constant() {
        Some(2.0) => return real.mul(b, a),
        Some(3.0) => return real.mul(b, real.mul(a, a)),
        _ => {}
    }
    // b y / a needs no second power and no rounded b - 1. Its order keeps what lies between in range.
    let quotient = real.if_above(real.abs(b), 1.0, real.mul(b, real.div(y, a)), real.div(real.mul(b, y), a));
    // If y itself has overflowed or vanished, the slope may not have.
    let power = real.mul(b, real.call("pow", &[a, real.sub(b, real.number(1.0))]));
    let [least, greatest] = real.limits();
    let is_normal = real.builder.select(
        real.builder.fcmp(FloatPredicate::OGT, real.abs(y), real.number(greatest)),
        real.builder.target_module().int_type(1).zero(),
        real.builder.fcmp(FloatPredicate::OGE, real.abs(y), real.number(least)),
    );
    let is_regular = real.builder.fcmp(FloatPredicate::ONE, b, real.number(0.0));
    let by_quotient = real.builder.select(is_regular, is_normal, is_regular);
    real.builder.select(by_quotient, quotient, unless_zero(real.builder, b, power))
}
