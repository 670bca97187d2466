//! C99. Integers are computed unsigned, so that nothing overflows.

use super::function::{Function, Statement};
use super::machine::{Arithmetic, Constant, Reciprocal};
use super::text::commented;
use crate::ring::Float;

impl Function {
    /// A C file that defines `void name(T x[registers])`.
    pub fn c(&self, name: &str) -> String {
        let (kind, helper) = (self.c_type(), format!("{name}_step"));
        let signed = self.arithmetic == Arithmetic::Signed;
        let parameter = if signed { "int64_t values".to_owned() } else { format!("{kind} x") };
        let signature = format!("void {name}({parameter}[{}])", self.registers);
        let mut body = Vec::new();
        body.extend(signed.then(|| "uint64_t *x = (uint64_t *)values".to_owned()));
        body.extend(self.uses_temporary().then(|| format!("{kind} t")));
        body.extend(self.locals().keys().map(|local| format!("{kind} {local}")));
        body.extend(self.statements.iter().map(|statement| self.c_statement(statement, &helper)));
        let moves = self.moves();
        body.extend(moves.iter().map(|(output, register)| format!("const {kind} y{output} = {register}")));
        body.extend(moves.iter().map(|(output, _)| format!("x[{output}] = y{output}")));
        body.extend((self.statements.is_empty() && moves.is_empty()).then(|| "(void)x".to_owned()));
        let body: String = body.iter().map(|line| format!("    {line};\n")).collect();
        let helper = if self.uses_helper() { self.c_helper(&helper) } else { String::new() };
        format!(
            "{}#include <stdint.h>\n\n{helper}{signature};\n\n{signature} {{\n{body}}}\n",
            commented("//", &self.heading)
        )
    }

    fn c_type(&self) -> String {
        c_type(self.arithmetic)
    }

    fn c_statement(&self, statement: &Statement, helper: &str) -> String {
        let literal = |constant| match constant {
            Constant::Word(value) => format!("{value}u"),
            Constant::Real(value) if self.arithmetic.bits() == 32 => format!("{:?}f", value as f32),
            Constant::Real(value) => format!("{value:?}"),
        };
        let sum = match self.arithmetic {
            Arithmetic::Bitsliced => return statement.bitwise("UINT64_MAX"),
            Arithmetic::Residues(_) | Arithmetic::Polynomials(_) => Some(statement.calls(helper, literal)),
            // A first operand `0u` keeps narrow words from being promoted to int, and spares a unary minus.
            Arithmetic::Unsigned(..32) => {
                statement.infix(literal).map(|sum| format!("({})({})", self.c_type(), from_zero(&sum)))
            }
            Arithmetic::Float(_) => statement.infix(literal),
            _ => statement.infix(literal).map(|sum| if sum.starts_with('-') { from_zero(&sum) } else { sum }),
        };
        format!("{} = {}", statement.target, sum.as_deref().unwrap_or("0"))
    }

    /// The function for `sum + c * a`.
    fn c_helper(&self, name: &str) -> String {
        let kind = self.c_type();
        let body = match self.arithmetic {
            _ if let Some(Reciprocal { modulus, quotient, rest }) = self.arithmetic.reciprocal() => format!(
                "    const uint64_t ratio = c * {quotient}u + c * {rest}u / {modulus}u + 1;\n    \
                 const uint64_t fraction = sum * {}u + a * ratio;\n    \
                 return ((fraction >> 32) * {modulus}u + ((fraction & UINT32_MAX) * {modulus}u >> 32)) >> 32;\n",
                quotient + 1
            ),
            Arithmetic::Residues(modulus) => remainder(modulus),
            Arithmetic::Polynomials(modulus) => format!(
                "    for (; c; c >>= 1) {{\n        \
                 if (c & 1) sum ^= a;\n        \
                 a = ({kind})((uint64_t)a << 1 ^ ((uint64_t)a >> {}) * {:#x}u);\n    \
                 }}\n    return sum;\n",
                modulus.ilog2() - 1,
                modulus as u64
            ),
            _ => String::new(),
        };
        format!("static inline {kind} {name}({kind} sum, {kind} c, {kind} a) {{\n{body}}}\n\n")
    }
}

fn from_zero(sum: &str) -> String {
    format!("0u + {sum}").replace("+ -", "- ")
}

/// The body of a function that returns `sum + c * a` modulo `modulus`, by a division.
pub(super) fn remainder(modulus: u128) -> String {
    match modulus {
        ..=0x1_0000_0000 => {
            format!("    return (sum + c * a) % {modulus}u;\n")
        }
        _ => format!(
            "    __extension__ typedef unsigned __int128 wide;\n    \
                 return (uint64_t)((sum + (wide)c * a) % ((wide){}u + 1));\n",
            modulus - 1
        ),
    }
}

pub(super) fn c_type(arithmetic: Arithmetic) -> String {
    match arithmetic {
        Arithmetic::Float(Float::Single) => "float".into(),
        Arithmetic::Float(Float::Double) => "double".into(),
        other => format!("uint{}_t", other.bits()),
    }
}
