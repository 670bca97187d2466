//! Products in which zero is *strong*: zero times anything is zero, even times infinity or NaN.
//!
//! Without that, a value that does not reach the result, such as a masked `sqrt(0)`, would spoil a derivative.
//!
//! The obvious guard, `d == 0 ? 0 : d * f`, has the slope 0 at d = 0, so a second derivative would be wrong just
//! there. The test for zero is therefore written in a way that no program uses and that LLVM does not simplify: as a
//! comparison of the magnitude with the second subnormal number. When a derived function is derived again, the test
//! is recognised in whatever shape the code around it has taken, and the slope is that of the plain product.

use insitu_codegen::ir::{Builder, FastMath, FloatPredicate, Opcode, Type, Value};

/// The factors of a product whose zeros are strong.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StrongZeros {
    Neither,
    /// The tangent or the dual, which covers slopes that are not finite.
    Change,
    /// The slope as well, which covers tangents and duals that are not finite.
    Both,
}

impl StrongZeros {
    /// The guards that an operation with these flags needs. The flags may promise that the slope is finite.
    pub fn under(self, flags: FastMath) -> Self {
        let is_finite = flags.contains(FastMath::NO_NANS.union(FastMath::NO_INFS));
        if self == StrongZeros::Change && is_finite { StrongZeros::Neither } else { self }
    }

    /// Guards `product`, which is `change` times `slope`.
    pub fn product(self, builder: &Builder, product: Value, change: Value, slope: Value) -> Value {
        if self == StrongZeros::Neither || slope.float_constant().is_some_and(f64::is_normal) {
            return product;
        }
        let is_finite = slope.is(Opcode::SIToFP) || slope.is(Opcode::UIToFP);
        let guarded = if is_finite { product } else { unless_zero(builder, change, product) };
        if self == StrongZeros::Both { unless_zero(builder, slope, guarded) } else { guarded }
    }

    /// Guards `quotient`, which is `change` over `divisor`.
    pub fn quotient(self, builder: &Builder, quotient: Value, change: Value, divisor: Value) -> Value {
        if self == StrongZeros::Neither || divisor.float_constant().is_some_and(f64::is_normal) {
            return quotient;
        }
        unless_zero(builder, change, quotient)
    }
}

fn threshold(ty: Type) -> Option<f64> {
    Some(if ty.float_width()? == 32 { f32::from_bits(2).into() } else { f64::from_bits(2) })
}

/// `value`, or zero where `tested` is zero.
pub fn unless_zero(builder: &Builder, tested: Value, value: Value) -> Value {
    let Some(bound) = threshold(tested.ty()) else { return value };
    let magnitude = builder.intrinsic("llvm.fabs", &[tested.ty()], &[tested]);
    let is_zero = builder.fcmp(FloatPredicate::OLE, magnitude, tested.ty().const_float(bound));
    builder.select(is_zero, value.ty().zero(), value)
}

/// If `test` is such a test for zero, its outcome where the plain product is taken.
pub fn plain_outcome(test: Value) -> Option<bool> {
    let outcome = match test.float_predicate()? {
        FloatPredicate::OLE | FloatPredicate::ULE => false,
        FloatPredicate::UGT | FloatPredicate::OGT => true,
        _ => return None,
    };
    (test.operand(1).float_constant()? == threshold(test.operand(1).ty())?).then_some(outcome)
}
