//! Programs as JSON. Coefficients are strings, as they may be fractions or exceed a double.

use insitu_algebra::{Program, Ring, boolean};
use serde::Serialize;
use serde_json::{Value, json};

#[derive(Serialize)]
struct Document {
    counts: Value,
    ring: String,
    inputs: usize,
    registers: usize,
    outputs: Vec<usize>,
    assignments: Vec<Value>,
}

impl Document {
    fn text(&self) -> serde_json::Result<String> {
        Ok(serde_json::to_string_pretty(self)? + "\n")
    }
}

/// A linear program as JSON.
pub fn linear<R: Ring>(ring: &R, program: &Program<R::Element>) -> serde_json::Result<String> {
    let counts = program.counts(ring);
    let assignments = program.assignments.iter().map(|step| {
        let terms = step
            .terms
            .iter()
            .map(|term| json!({"coefficient": ring.format(&term.coefficient), "source": term.source}));
        json!({"target": step.target, "terms": terms.collect::<Value>()})
    });
    let document = Document {
        counts: json!({"assignments": counts.assignments, "additions": counts.additions, "multiplications": counts.multiplications}),
        ring: ring.to_string(),
        inputs: program.inputs,
        registers: program.registers(),
        outputs: program.outputs.clone(),
        assignments: assignments.collect(),
    };
    document.text()
}

/// A Boolean program as JSON. A monomial is the list of its registers.
pub fn boolean(program: &boolean::Program) -> serde_json::Result<String> {
    let counts = program.counts();
    let registers = |monomial: &boolean::State| {
        (0..program.bits).filter(|bit| monomial >> bit & 1 == 1).collect::<Value>()
    };
    let assignments = program.assignments.iter().map(|step| json!({"target": step.target, "monomials": step.monomials.iter().map(registers).collect::<Value>()}));
    let document = Document {
        counts: json!({"assignments": counts.assignments, "xors": counts.xors, "ands": counts.ands}),
        ring: "boolean".into(),
        inputs: program.bits,
        registers: program.bits,
        outputs: (0..program.bits).collect(),
        assignments: assignments.collect(),
    };
    document.text()
}
