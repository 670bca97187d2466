//! Writes the arithmetic of slopes and tangents.

use insitu_codegen::ir::{Builder, FastMath, FloatPredicate, Opcode, Type, Value};

use crate::strong_zero::StrongZeros;

/// A tangent, where none is zero.
pub type Change = Option<Value>;

/// Writes arithmetic on one type of float with one set of fast-math flags.
#[derive(Clone, Copy)]
pub struct Formula<'a> {
    pub builder: &'a Builder,
    pub ty: Type,
    pub flags: FastMath,
    pub zeros: StrongZeros,
}

impl Formula<'_> {
    /// The same without the promises that only hold of the function's own values: a slope may be infinite.
    pub fn for_slopes(self) -> Self {
        Formula {
            flags: self.flags.intersection(FastMath::NO_SIGNED_ZEROS.union(FastMath::CONTRACT)),
            ..self
        }
    }

    fn flagged(self, value: Value) -> Value {
        value.add_fast_math(self.flags);
        value
    }

    pub fn number(self, value: f64) -> Value {
        self.ty.const_float(value)
    }

    pub fn add(self, a: Value, b: Value) -> Value {
        self.flagged(self.builder.binary(Opcode::FAdd, a, b))
    }

    pub fn sub(self, a: Value, b: Value) -> Value {
        self.flagged(self.builder.binary(Opcode::FSub, a, b))
    }

    pub fn mul(self, a: Value, b: Value) -> Value {
        self.flagged(self.builder.binary(Opcode::FMul, a, b))
    }

    pub fn div(self, a: Value, b: Value) -> Value {
        self.flagged(self.builder.binary(Opcode::FDiv, a, b))
    }

    pub fn neg(self, a: Value) -> Value {
        self.flagged(self.builder.fneg(a))
    }

    /// `numerator / denominator`
    pub fn over(self, numerator: f64, denominator: Value) -> Value {
        self.div(self.number(numerator), denominator)
    }

    /// Calls the intrinsic `llvm.name`.
    pub fn call(self, name: &str, arguments: &[Value]) -> Value {
        self.flagged(self.builder.intrinsic(&format!("llvm.{name}"), &[self.ty], arguments))
    }

    pub fn abs(self, a: Value) -> Value {
        self.call("fabs", &[a])
    }

    /// `a > bound ? then : otherwise`
    pub fn if_above(self, a: Value, bound: f64, then: Value, otherwise: Value) -> Value {
        self.builder.select(self.builder.fcmp(FloatPredicate::OGT, a, self.number(bound)), then, otherwise)
    }

    /// The least normal and the greatest finite number.
    pub fn limits(self) -> [f64; 2] {
        match self.ty.float_width() {
            Some(32) => [f32::MIN_POSITIVE.into(), f32::MAX.into()],
            _ => [f64::MIN_POSITIVE, f64::MAX],
        }
    }

    /// A vector as a scale and a direction whose square can neither overflow nor vanish. The zero vector has the
    /// direction zero, and an infinite component has the direction 1 or -1.
    pub fn scaled_vector(self, components: [Value; 2]) -> ScaledVector {
        let scale = self.call("maximum", &components.map(|component| self.abs(component)));
        let is_null = self.builder.fcmp(FloatPredicate::OEQ, scale, self.number(0.0));
        let scale = self.builder.select(is_null, self.number(1.0), scale);
        let [x, y] = components.map(|component| {
            let sign = self.call("copysign", &[self.number(1.0), component]);
            self.if_above(self.abs(component), self.limits()[1], sign, self.div(component, scale))
        });
        let square = self.builder.select(is_null, self.number(1.0), self.add(self.mul(x, x), self.mul(y, y)));
        ScaledVector { scale, direction: [x, y], square }
    }

    /// A vector over the square of its length.
    pub fn over_square(self, components: [Value; 2]) -> [Value; 2] {
        let ScaledVector { scale, direction, square } = self.scaled_vector(components);
        direction.map(|part| self.div(self.div(part, square), scale))
    }

    /// A vector over its length.
    pub fn over_length(self, components: [Value; 2]) -> [Value; 2] {
        let ScaledVector { direction, square, .. } = self.scaled_vector(components);
        let length = self.call("sqrt", &[square]);
        direction.map(|part| self.div(part, length))
    }

    /// The sum of two tangents.
    pub fn plus(self, a: Change, b: Change) -> Change {
        a.into_iter().chain(b).reduce(|a, b| self.add(a, b))
    }

    /// The difference of two tangents.
    pub fn minus(self, a: Change, b: Change) -> Change {
        self.plus(a, b.map(|b| self.neg(b)))
    }

    /// A tangent times a slope, which is only computed if there is a tangent.
    pub fn scaled(self, change: Change, slope: impl FnOnce() -> Value) -> Change {
        let (change, slope) = (change?, slope());
        Some(self.zeros.under(self.flags).product(self.builder, self.mul(slope, change), change, slope))
    }

    /// A tangent over a value.
    pub fn divided(self, change: Change, divisor: Value) -> Change {
        let change = change?;
        Some(self.zeros.under(self.flags).quotient(self.builder, self.div(change, divisor), change, divisor))
    }

    /// One of two tangents.
    pub fn selected(self, condition: Value, a: Change, b: Change) -> Change {
        let zero = self.number(0.0);
        a.or(b).map(|_| self.builder.select(condition, a.unwrap_or(zero), b.unwrap_or(zero)))
    }
}

/// A vector, which is `scale` times `direction`.
pub struct ScaledVector {
    scale: Value,
    direction: [Value; 2],
    /// The square of the direction's length, or 1 if that is zero.
    square: Value,
}
