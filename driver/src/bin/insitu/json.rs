//! Programs as JSON. Coefficients are strings, as they may be fractions or exceed a double.

use anyhow::{Context, Result, ensure};
use insitu_algebra::bilinear::{self, Step};
use insitu_algebra::{Program, Ring, boolean};
use serde::{Deserialize, Serialize};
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
        counts: json!({"assignments": counts.assignments, "additions": counts.additions, "multiplications": counts.multiplications, "depth": program.cnot_depth(), "logic_depth": program.logic_depth()}),
        ring: ring.to_string(),
        inputs: program.inputs,
        registers: program.registers(),
        outputs: program.outputs.clone(),
        assignments: assignments.collect(),
    };
    document.text()
}

/// A Boolean program as JSON. A monomial is the list of its registers.
pub fn boolean(boolean::Permuted { program, outputs }: &boolean::Permuted) -> serde_json::Result<String> {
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
        outputs: outputs.clone(),
        assignments: assignments.collect(),
    };
    document.text()
}

/// A bilinear program as JSON. A step adds to its target the coefficient times the product of its factors.
pub fn bilinear<R: Ring>(ring: &R, program: &bilinear::Program<R::Element>) -> serde_json::Result<String> {
    let step = |step: &Step<R::Element>| match step {
        Step::Add { array, target, source, factor } => {
            json!({"target": format!("{array}{target}"), "coefficient": ring.format(factor), "factors": [format!("{array}{source}")]})
        }
        Step::Accumulate { target, left, right, factor } => {
            json!({"target": format!("c{target}"), "coefficient": ring.format(factor), "factors": [format!("a{left}"), format!("b{right}")]})
        }
    };
    let bilinear::Counts { products, additions, multiplications } = program.counts(ring);
    let document = json!({
        "counts": {"products": products, "additions": additions, "multiplications": multiplications},
        "ring": ring.to_string(),
        "lengths": program.lengths,
        "steps": program.steps.iter().map(step).collect::<Value>(),
    });
    Ok(serde_json::to_string_pretty(&document)? + "\n")
}

/// What is read back of a [`Document`].
#[derive(Deserialize)]
struct Stored {
    ring: Option<String>,
    inputs: usize,
    outputs: Vec<usize>,
    assignments: Vec<StoredAssignment>,
}

/// An assignment has terms or, in a Boolean program, monomials.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredAssignment {
    target: usize,
    #[serde(default)]
    terms: Vec<StoredTerm>,
    #[serde(default)]
    monomials: Vec<Vec<usize>>,
}

#[derive(Deserialize)]
struct StoredTerm {
    coefficient: String,
    source: usize,
}

/// The text form of a linear or Boolean program in JSON, so that one reader gives both their meaning.
pub fn as_text(json: &str) -> Result<String> {
    let Stored { ring, inputs, outputs, assignments } =
        serde_json::from_str(json).context("this is not a program in JSON")?;
    let ring = ring.map_or(String::new(), |ring| format!("ring {}, ", ring.escape_debug()));
    let mut text = format!("# {ring}{inputs} inputs, {} outputs\n", outputs.len());
    for StoredAssignment { target, terms, monomials } in assignments {
        let mut products = Vec::new();
        for StoredTerm { coefficient, source } in terms {
            let digits = coefficient.strip_prefix('-').unwrap_or(&coefficient).replace("e-", "e");
            let is_number = digits.starts_with(|first: char| first.is_ascii_digit())
                && digits.chars().all(|c| c.is_ascii_alphanumeric() || "./".contains(c));
            ensure!(is_number, "the coefficient {coefficient:?} is not a number");
            products.push(format!("{coefficient}*x{source}"));
        }
        products.extend(monomials.iter().map(|registers| {
            registers.iter().fold("1".to_owned(), |product, register| format!("{product}*x{register}"))
        }));
        text += &format!(
            "x{target} := {}\n",
            if products.is_empty() { "0".into() } else { products.join(" + ") }
        );
    }
    Ok(outputs.iter().fold(text + "out", |text, register| format!("{text} x{register}")))
}
