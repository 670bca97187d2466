//! Bilinear programs as text and as C.

use super::c::{c_type, remainder};
use super::machine::{Arithmetic, Constant, Native, NotNative};
use super::text::{commented, counted};
use crate::Ring;
use crate::bilinear::{Array, Program, Step};

fn heading<R: Ring>(ring: &R, program: &Program<R::Element>) -> Vec<String> {
    let (counts, [a, b, c]) = (program.counts(ring), program.lengths);
    let counts = [
        (counts.products, "product"),
        (counts.additions, "addition"),
        (counts.multiplications, "multiplication"),
    ];
    vec![counted(&counts), format!("ring {ring}; a, b and c have {a}, {b} and {c} entries")]
}

/// A step as `target += factor * operands`.
struct Update<'a, E> {
    target: String,
    factor: &'a E,
    operands: Vec<String>,
}

fn update<E>(step: &Step<E>, entry: impl Fn(Array, usize) -> String) -> Update<'_, E> {
    match *step {
        Step::Add { array, target, source, ref factor } => {
            Update { target: entry(array, target), factor, operands: vec![entry(array, source)] }
        }
        Step::Accumulate { target, left, right, ref factor } => Update {
            target: entry(Array::C, target),
            factor,
            operands: vec![entry(Array::A, left), entry(Array::B, right)],
        },
    }
}

/// A bilinear program as text, one step a line.
pub fn bilinear_text<R: Ring>(ring: &R, program: &Program<R::Element>) -> String {
    let line = |step| {
        let Update { target, factor, operands } = update(step, |array, index| format!("{array}{index}"));
        let factor = ring.format(factor);
        let (sign, size) = factor.strip_prefix('-').map_or(('+', &*factor), |size| ('-', size));
        format!(
            "{target} := {target} {sign} {}{}\n",
            if size == "1" { String::new() } else { format!("{size}*") },
            operands.join("*")
        )
    };
    commented("#", &heading(ring, program)) + &program.steps.iter().map(line).collect::<String>()
}

/// A C file that defines `void name(T a[], T b[], T c[])`.
pub fn bilinear_c<R: Native>(
    ring: &R,
    program: &Program<R::Element>,
    name: &str,
) -> Result<String, NotNative> {
    let arithmetic = ring.arithmetic()?;
    let (kind, is_signed) = (c_type(arithmetic), arithmetic == Arithmetic::Signed);
    let mut body: Vec<String> = Array::ALL
        .iter()
        .filter(|_| is_signed)
        .map(|array| format!("uint64_t *{array} = (uint64_t *){array}_values"))
        .collect();
    for step in &program.steps {
        let Update { target, factor, mut operands } =
            update(step, |array, index| format!("{array}[{index}]"));
        let (is_negative, constant) = ring.constant(factor)?;
        let constant = match constant {
            Constant::Word(1) | Constant::Real(1.0) => None,
            Constant::Word(word) => Some(format!("{word}u")),
            Constant::Real(real) if kind == "float" => Some(format!("{:?}f", real as f32)),
            Constant::Real(real) => Some(format!("{real:?}")),
        };
        let sign = if is_negative { '-' } else { '+' };
        body.push(match arithmetic {
            Arithmetic::Bitsliced => format!("{target} ^= {}", operands.join(" & ")),
            Arithmetic::Residues(_) | Arithmetic::Polynomials(_) => {
                operands.splice(..0, constant.or((operands.len() == 1).then(|| "1u".to_owned())));
                let last = operands.pop().unwrap_or_default();
                let factor =
                    operands.into_iter().reduce(|left, right| format!("{name}_step(0u, {left}, {right})"));
                format!("{target} = {name}_step({target}, {}, {last})", factor.unwrap_or_default())
            }
            // A first factor `1u` keeps narrow words from being promoted to int.
            Arithmetic::Unsigned(..32) => format!(
                "{target} = ({kind})({target} {sign} {} * {})",
                constant.unwrap_or("1u".into()),
                operands.join(" * ")
            ),
            _ => format!(
                "{target} {sign}= {}",
                constant.into_iter().chain(operands).collect::<Vec<_>>().join(" * ")
            ),
        });
    }
    body.extend(Array::ALL.iter().filter(|_| program.steps.is_empty()).map(|array| format!("(void){array}")));
    let parameter = |array: Array| {
        let length = program.lengths[array as usize];
        if is_signed {
            format!("int64_t {array}_values[{length}]")
        } else {
            format!("{kind} {array}[{length}]")
        }
    };
    let signature = format!("void {name}({})", Array::ALL.map(parameter).join(", "));
    let mut lines = heading(ring, program);
    lines.push("Adds the product to c, and restores a and b. The three arrays must not overlap.".into());
    lines.extend(
        matches!(arithmetic, Arithmetic::Float(_))
            .then(|| "Floats are restored only to within rounding.".to_owned()),
    );
    lines.extend(
        matches!(arithmetic, Arithmetic::Residues(_)).then(|| {
            "Entries must be reduced. They are divided, which may not take constant time.".to_owned()
        }),
    );
    let helper = if program.steps.is_empty() { String::new() } else { helper(arithmetic, &kind, name) };
    let body: String = body.iter().map(|line| format!("    {line};\n")).collect();
    Ok(format!(
        "{}#include <stdint.h>\n\n{helper}{signature};\n\n{signature} {{\n{body}}}\n",
        commented("//", &lines)
    ))
}

/// The function for `sum + x * y`. Unlike that of a linear program, it has data in both factors, so over GF(2^k)
/// it branches on neither.
fn helper(arithmetic: Arithmetic, kind: &str, name: &str) -> String {
    let body = match arithmetic {
        Arithmetic::Residues(modulus) => remainder(modulus),
        Arithmetic::Polynomials(modulus) => format!(
            "    for (int bit = 0; bit < {degree}; bit++) {{\n        \
             sum = ({kind})(sum ^ (a & (0u - ((uint64_t)c >> bit & 1u))));\n        \
             a = ({kind})((uint64_t)a << 1 ^ ((uint64_t)a >> {}) * {:#x}u);\n    \
             }}\n    return sum;\n",
            modulus.ilog2() - 1,
            modulus as u64,
            degree = modulus.ilog2(),
        ),
        _ => return String::new(),
    };
    format!("static inline {kind} {name}_step({kind} sum, {kind} c, {kind} a) {{\n{body}}}\n\n")
}
