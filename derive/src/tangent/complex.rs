//! The derivatives of the functions of `<complex.h>`.
//!
//! The call itself stays, so values and branch cuts are the C library's. Slopes are written with further calls of
//! the same library, which pass their arguments as the original call does.

use insitu_codegen::ir::{FloatPredicate, Value};

use super::formula::{Change, Formula};
use crate::normalise::{from_scalars, leaves, scalars};

#[derive(Clone, Copy)]
struct Complex {
    re: Value,
    im: Value,
}

/// Writes complex arithmetic beside one call.
struct ComplexFormula<'a> {
    real: Formula<'a>,
    call: Value,
}

/// The tangent of a call of the complex function `name`, given those of its arguments.
pub fn complex_tangent(real: Formula, call: Value, name: &str, changes: &[Change]) -> Option<Change> {
    let (builder, arguments) = (real.builder, call.call_arguments());
    let values: Vec<_> = arguments.iter().flat_map(|&argument| scalars(builder, argument)).collect();
    let parts = |(argument, change): (&Value, &Change)| match *change {
        Some(change) => scalars(builder, change).into_iter().map(Some).collect(),
        None => vec![None; leaves(builder.target_module(), argument.ty()).len()],
    };
    let changes: Vec<_> = arguments.iter().zip(changes).flat_map(parts).collect();
    let (z, formula) = (Complex { re: values[0], im: values[1] }, ComplexFormula { real, call });
    let along = |[by_re, by_im]: [Value; 2]| {
        real.plus(real.scaled(changes[0], || by_re), real.scaled(changes[1], || by_im))
    };
    let slopes = match name {
        "cabs" => return Some(along(real.over_length([z.re, z.im]))),
        "carg" => return Some(along(real.over_square([real.neg(z.im), z.re]))),
        "cpow" => formula.power_slopes(z, Complex { re: values[2], im: values[3] }).to_vec(),
        _ => vec![formula.slope(name, z)?],
    };
    let (mut re, mut im) = (None, None);
    for (slope, change) in slopes.into_iter().zip(changes.chunks(2)) {
        re = real
            .plus(re, real.minus(real.scaled(change[0], || slope.re), real.scaled(change[1], || slope.im)));
        im = real
            .plus(im, real.plus(real.scaled(change[0], || slope.im), real.scaled(change[1], || slope.re)));
    }
    Some(re.zip(im).map(|(re, im)| from_scalars(builder, call.ty(), &mut [re, im].into_iter())))
}

impl ComplexFormula<'_> {
    fn unpack(&self, whole: Value) -> Complex {
        let parts = scalars(self.real.builder, whole);
        Complex { re: parts[0], im: parts[1] }
    }

    /// Calls a function of the library on as many numbers as the original call, or on the first of them.
    fn call(&self, name: &str, numbers: &[Complex]) -> Complex {
        let builder = self.real.builder;
        let mut parts = numbers.iter().flat_map(|number| [number.re, number.im]).peekable();
        let pack = |argument: Value| {
            parts.peek().is_some().then(|| from_scalars(builder, argument.ty(), &mut parts))
        };
        let arguments: Vec<_> = self.call.call_arguments().into_iter().map_while(pack).collect();
        let suffix = if self.real.ty.float_width() == Some(32) { "f" } else { "" };
        let result = builder.call_library(&format!("{name}{suffix}"), self.call.ty(), &arguments);
        result.declare_pure();
        self.unpack(result)
    }

    fn times(&self, a: Complex, b: Complex) -> Complex {
        let real = self.real;
        Complex {
            re: real.sub(real.mul(a.re, b.re), real.mul(a.im, b.im)),
            im: real.add(real.mul(a.re, b.im), real.mul(a.im, b.re)),
        }
    }

    fn reciprocal(&self, z: Complex) -> Complex {
        let [re, im] = self.real.over_square([z.re, self.real.neg(z.im)]);
        // At a pole the slope is infinite.
        let size = self.real.add(self.real.abs(z.re), self.real.abs(z.im));
        let is_pole = self.real.builder.fcmp(FloatPredicate::OEQ, size, self.real.number(0.0));
        Complex { re: self.real.builder.select(is_pole, self.real.number(f64::INFINITY), re), im }
    }

    fn negated(&self, z: Complex) -> Complex {
        Complex { re: self.real.neg(z.re), im: self.real.neg(z.im) }
    }

    /// `z + number`, which keeps the sign of a zero imaginary part and so the side of a branch cut.
    fn shifted(&self, z: Complex, number: f64) -> Complex {
        Complex { re: self.real.add(z.re, self.real.number(number)), im: z.im }
    }

    fn slope(&self, name: &str, z: Complex) -> Option<Complex> {
        let w = self.unpack(self.call);
        let iz = Complex { re: self.real.neg(z.im), im: z.re };
        // Each factor is inverted by itself, since their product may overflow.
        let over =
            |factors: [Complex; 2]| self.times(self.reciprocal(factors[0]), self.reciprocal(factors[1]));
        let over_roots = |factors: [Complex; 2]| over(factors.map(|factor| self.call("csqrt", &[factor])));
        let around_one = |z| [self.shifted(self.negated(z), 1.0), self.shifted(z, 1.0)];
        Some(match name {
            "cexp" => w,
            "clog" => self.reciprocal(z),
            "csqrt" => {
                self.reciprocal(Complex { re: self.real.add(w.re, w.re), im: self.real.add(w.im, w.im) })
            }
            "csin" => self.call("ccos", &[z]),
            "ccos" => self.negated(self.call("csin", &[z])),
            "ctan" => over([self.call("ccos", &[z]); 2]),
            "csinh" => self.call("ccosh", &[z]),
            "ccosh" => self.call("csinh", &[z]),
            "ctanh" => over([self.call("ccosh", &[z]); 2]),
            "casin" => over_roots(around_one(z)),
            "cacos" => self.negated(over_roots(around_one(z))),
            "catan" => over(around_one(iz)),
            "casinh" => over_roots(around_one(iz)),
            "cacosh" => over_roots([self.shifted(z, -1.0), self.shifted(z, 1.0)]),
            "catanh" => over(around_one(z)),
            "cproj" => Complex { re: self.real.number(1.0), im: self.real.number(0.0) },
            _ => return None,
        })
    }

    /// The slopes of `cpow` by its base and by its exponent.
    fn power_slopes(&self, base: Complex, exponent: Complex) -> [Complex; 2] {
        let lower = self.call("cpow", &[base, self.shifted(exponent, -1.0)]);
        [self.times(exponent, lower), self.times(self.unpack(self.call), self.call("clog", &[base]))]
    }
}
