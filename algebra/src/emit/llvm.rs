//! LLVM IR for any target. Each input is loaded when first read, and the outputs are stored at the end.

use std::collections::BTreeMap;

use super::function::{Function, Product, Slot};
use super::machine::{Arithmetic, Constant, Reciprocal};
use super::text::commented;
use crate::ring::Float;

impl Function {
    /// A module that defines `void @name(ptr %x)`.
    pub fn llvm(&self, name: &str) -> String {
        let kind = match self.arithmetic {
            Arithmetic::Float(Float::Single) => "float".into(),
            Arithmetic::Float(Float::Double) => "double".into(),
            other => format!("i{}", other.bits()),
        };
        let helper = format!("@{name}.step");
        let mut body =
            Body { arithmetic: self.arithmetic, kind, helper, lines: Vec::new(), held: BTreeMap::new() };
        for statement in &self.statements {
            let sum = statement.terms.iter().fold(None, |sum, term| Some(body.add(sum, term)));
            body.held.insert(statement.target, sum.unwrap_or_else(|| "zeroinitializer".into()));
        }
        let results: Vec<_> = self.outputs.iter().map(|&slot| body.read(slot)).collect();
        for (output, value) in (self.first_output..).zip(&results) {
            let address = body.address(output);
            body.lines.push(format!("store {} {value}, ptr {address}", body.kind));
        }
        let lines: String = body.lines.iter().map(|line| format!("  {line}\n")).collect();
        let helper = if self.uses_helper() { body.helper_definition() } else { String::new() };
        format!(
            "{}define void @{name}(ptr %x) nounwind {{\n{lines}  ret void\n}}\n{helper}",
            commented(";", &self.heading)
        )
    }
}

struct Body {
    arithmetic: Arithmetic,
    kind: String,
    helper: String,
    lines: Vec<String>,
    held: BTreeMap<Slot, String>,
}

impl Body {
    fn define(&mut self, instruction: String) -> String {
        let name = format!("%v{}", self.lines.len());
        self.lines.push(format!("{name} = {instruction}"));
        name
    }

    fn binary(&mut self, operation: &str, left: &str, right: &str) -> String {
        let prefix = if matches!(self.arithmetic, Arithmetic::Float(_)) { "f" } else { "" };
        self.define(format!("{prefix}{operation} {} {left}, {right}", self.kind))
    }

    fn address(&mut self, index: usize) -> String {
        self.define(format!("getelementptr inbounds {}, ptr %x, i32 {index}", self.kind))
    }

    fn read(&mut self, slot: Slot) -> String {
        if let (None, Slot::Register(register)) = (self.held.get(&slot), slot) {
            let address = self.address(register);
            let value = self.define(format!("load {}, ptr {address}", self.kind));
            self.held.insert(slot, value);
        }
        self.held[&slot].clone()
    }

    /// `sum + term`.
    fn add(&mut self, sum: Option<String>, term: &Product) -> String {
        let factors: Vec<_> = term.factors.iter().map(|&slot| self.read(slot)).collect();
        let value = factors
            .into_iter()
            .reduce(|left, right| self.binary("and", &left, &right))
            .unwrap_or("-1".into());
        let constant = term.constant.map(|constant| match constant {
            Constant::Word(value) => value.to_string(),
            Constant::Real(value) => format!("0x{:016X}", value.to_bits()),
        });
        if self.arithmetic.has_helper() {
            let (kind, sum, constant) =
                (&self.kind, sum.as_deref().unwrap_or("0"), constant.as_deref().unwrap_or("1"));
            return self.define(format!(
                "call {kind} {}({kind} {sum}, {kind} {constant}, {kind} {value})",
                self.helper
            ));
        }
        let product = constant.map_or(value.clone(), |constant| self.binary("mul", &value, &constant));
        match (sum, term.negative, self.arithmetic) {
            (None, false, _) => product,
            (None, true, Arithmetic::Float(_)) => self.define(format!("fneg {} {product}", self.kind)),
            (Some(sum), _, Arithmetic::Bitsliced) => self.binary("xor", &sum, &product),
            (Some(sum), false, _) => self.binary("add", &sum, &product),
            (sum, true, _) => self.binary("sub", sum.as_deref().unwrap_or("0"), &product),
        }
    }

    /// The function for `sum + c * a`.
    fn helper_definition(&self) -> String {
        let kind = &self.kind;
        let lines = match self.arithmetic {
            _ if let Some(reciprocal) = self.arithmetic.reciprocal() => reciprocal_step(reciprocal),
            Arithmetic::Residues(modulus) => residue_step(modulus),
            Arithmetic::Polynomials(modulus) => polynomial_step(kind, modulus, self.arithmetic.bits()),
            _ => Vec::new(),
        };
        let lines: String = lines.iter().map(|line| format!("  {line}\n")).collect();
        format!(
            "\ndefine internal {kind} {}({kind} %sum, {kind} %c, {kind} %a) alwaysinline nounwind {{\n{lines}}}\n",
            self.helper
        )
    }
}

fn reciprocal_step(Reciprocal { modulus, quotient, rest }: Reciprocal) -> Vec<String> {
    vec![
        format!("%coarse = mul i64 %c, {quotient}"),
        format!("%spare = mul i64 %c, {rest}"),
        format!("%fine = udiv i64 %spare, {modulus}"),
        "%below = add i64 %coarse, %fine".to_owned(),
        "%ratio = add i64 %below, 1".to_owned(),
        "%product = mul i64 %a, %ratio".to_owned(),
        format!("%start = mul i64 %sum, {}", quotient + 1),
        "%fraction = add i64 %start, %product".to_owned(),
        "%high = lshr i64 %fraction, 32".to_owned(),
        format!("%low = and i64 %fraction, {}", u32::MAX),
        format!("%upper = mul i64 %high, {modulus}"),
        format!("%lower = mul i64 %low, {modulus}"),
        "%carry = lshr i64 %lower, 32".to_owned(),
        "%scaled = add i64 %upper, %carry".to_owned(),
        "%result = lshr i64 %scaled, 32".to_owned(),
        "ret i64 %result".to_owned(),
    ]
}

fn residue_step(modulus: u128) -> Vec<String> {
    let wide = if modulus <= 1 << 32 { "i64" } else { "i128" };
    let (widen, narrow) = if wide == "i64" { ("bitcast", "bitcast") } else { ("zext", "trunc") };
    let mut lines =
        ["sum", "c", "a"].map(|name| format!("%wide.{name} = {widen} i64 %{name} to {wide}")).to_vec();
    lines.extend([
        format!("%product = mul {wide} %wide.c, %wide.a"),
        format!("%total = add {wide} %wide.sum, %product"),
        format!("%residue = urem {wide} %total, {modulus}"),
        format!("%result = {narrow} {wide} %residue to i64"),
        "ret i64 %result".to_owned(),
    ]);
    lines
}

/// Unrolled, so that a constant `c` folds away.
fn polynomial_step(kind: &str, modulus: u128, bits: u32) -> Vec<String> {
    let (degree, reduction) = (modulus.ilog2(), modulus & ((1 << bits) - 1));
    let mut lines = vec![format!("%sum0 = xor {kind} %sum, 0"), format!("%a0 = xor {kind} %a, 0")];
    for (bit, next) in (0..degree).zip(1..) {
        lines.extend([
            format!("%shifted{bit} = lshr {kind} %c, {bit}"),
            format!("%bit{bit} = and {kind} %shifted{bit}, 1"),
            format!("%term{bit} = mul {kind} %bit{bit}, %a{bit}"),
            format!("%sum{next} = xor {kind} %sum{bit}, %term{bit}"),
            format!("%top{bit} = lshr {kind} %a{bit}, {}", degree - 1),
            format!("%carry{bit} = mul {kind} %top{bit}, {reduction}"),
            format!("%double{bit} = shl {kind} %a{bit}, 1"),
            format!("%a{next} = xor {kind} %double{bit}, %carry{bit}"),
        ]);
    }
    lines.push(format!("ret {kind} %sum{degree}"));
    lines
}
