//! Rust, without `unsafe` or the standard library. Integers use wrapping operations.

use super::function::{Function, Product, Statement};
use super::machine::{Arithmetic, Constant, Reciprocal};
use super::text::commented;

impl Function {
    /// A Rust file that defines `pub fn name(x: &mut [T; registers])`.
    pub fn rust(&self, name: &str) -> String {
        let kind = self.rust_type();
        let mut body = Vec::new();
        body.extend(self.uses_temporary().then(|| format!("let mut t: {kind}")));
        body.extend(
            self.locals().iter().map(|(local, &writes)| {
                format!("let {}{local}: {kind}", if writes > 1 { "mut " } else { "" })
            }),
        );
        body.extend(self.statements.iter().map(|statement| self.rust_statement(statement)));
        let moves = self.moves();
        body.extend(moves.iter().map(|(output, register)| format!("let y{output} = {register}")));
        body.extend(moves.iter().map(|(output, _)| format!("x[{output}] = y{output}")));
        body.extend(body.is_empty().then(|| "let _ = x".to_owned()));
        let body: String = body.iter().map(|line| format!("    {line};\n")).collect();
        let helper = if self.uses_helper() { self.rust_helper() } else { String::new() };
        let lints = if self.uses_temporary() { "non_snake_case, unused_mut" } else { "non_snake_case" };
        let allowed = self.uses_temporary() || name.contains(char::is_uppercase) || name.contains("__");
        let allow = if allowed { format!("#[allow({lints})]\n") } else { String::new() };
        let signature = format!("pub fn {name}(x: &mut [{kind}; {}])", self.registers);
        format!(
            "{}{allow}{signature} {{\n{helper}{body}}}\n",
            commented("///", &self.heading).replace("x[i]", "`x[i]`")
        )
    }

    fn rust_type(&self) -> String {
        match self.arithmetic {
            Arithmetic::Float(float) => float.to_string(),
            Arithmetic::Signed => "i64".into(),
            other => format!("u{}", other.bits()),
        }
    }

    fn rust_literal(&self, constant: Constant) -> String {
        match constant {
            Constant::Word(value) if self.arithmetic == Arithmetic::Signed => value.cast_signed().to_string(),
            Constant::Word(value) => value.to_string(),
            Constant::Real(value) if self.arithmetic.bits() == 32 => format!("{:?}", value as f32),
            Constant::Real(value) => format!("{value:?}"),
        }
    }

    fn rust_statement(&self, statement: &Statement) -> String {
        let literal = |constant| self.rust_literal(constant);
        let sum = match self.arithmetic {
            Arithmetic::Bitsliced => return statement.bitwise("u64::MAX"),
            Arithmetic::Residues(_) | Arithmetic::Polynomials(_) => statement.calls("step", literal),
            Arithmetic::Float(_) => statement.infix(literal).unwrap_or("0.0".into()),
            _ => statement
                .terms
                .iter()
                .fold(None, |sum, term| Some(self.wrapping(sum, term)))
                .unwrap_or("0".into()),
        };
        format!("{} = {sum}", statement.target)
    }

    fn wrapping(&self, sum: Option<String>, term: &Product) -> String {
        let factor = term.constant.map(|constant| format!(".wrapping_mul({})", self.rust_literal(constant)));
        let product = format!("{}{}", term.factors[0], factor.unwrap_or_default());
        match (sum, term.negative) {
            (None, false) => product,
            (None, true) => format!("{product}.wrapping_neg()"),
            (Some(sum), false) => format!("{sum}.wrapping_add({product})"),
            (Some(sum), true) => format!("{sum}.wrapping_sub({product})"),
        }
    }

    /// The function for `sum + c * a`.
    fn rust_helper(&self) -> String {
        let kind = self.rust_type();
        let body = match self.arithmetic {
            _ if let Some(Reciprocal { modulus, quotient, rest }) = self.arithmetic.reciprocal() => format!(
                "let ratio = c * {quotient} + c * {rest} / {modulus} + 1;\n        \
                 let fraction = sum.wrapping_mul({}).wrapping_add(a.wrapping_mul(ratio));\n        \
                 ((fraction >> 32) * {modulus} + (((fraction & 0xffff_ffff) * {modulus}) >> 32)) >> 32",
                quotient + 1
            ),
            Arithmetic::Residues(modulus @ ..=0x1_0000_0000) => format!("(sum + c * a) % {modulus}"),
            Arithmetic::Residues(modulus) => {
                format!("((sum as u128 + c as u128 * a as u128) % {modulus}) as u64")
            }
            Arithmetic::Polynomials(modulus) => format!(
                "let double = |a: {kind}| (a << 1) ^ ((a >> {}) * {:#x});\n        \
                 let bits = (0..{kind}::BITS - c.leading_zeros()).rev();\n        \
                 sum ^ bits.fold(0, |high, bit| double(high) ^ (a * ((c >> bit) & 1)))",
                modulus.ilog2() - 1,
                modulus & ((1 << self.arithmetic.bits()) - 1)
            ),
            _ => String::new(),
        };
        format!("    fn step(sum: {kind}, c: {kind}, a: {kind}) -> {kind} {{\n        {body}\n    }}\n")
    }
}
