//! The text form, which [`crate::read::program`] reads back.

use crate::{Program, Ring, Term, boolean};

/// A linear program as text.
pub fn text<R: Ring>(ring: &R, program: &Program<R::Element>) -> String {
    let mut text = commented("#", &heading(ring, program));
    for step in &program.assignments {
        let term = |term: &Term<R::Element>| match &*ring.format(&term.coefficient) {
            "1" => format!("x{}", term.source),
            "-1" => format!("-x{}", term.source),
            coefficient => format!("{coefficient}*x{}", term.source),
        };
        text += &line(step.target, step.terms.iter().map(term));
    }
    if program.is_permuted() {
        text += &out_line(&program.outputs);
    }
    text
}

fn out_line(outputs: &[usize]) -> String {
    format!("out{}\n", outputs.iter().map(|register| format!(" x{register}")).collect::<String>())
}

/// A Boolean program whose outputs end in any registers, as text.
pub fn permuted_text(permuted: &boolean::Permuted) -> String {
    boolean_text(&permuted.program)
        + &if permuted.is_permuted() { out_line(&permuted.outputs) } else { String::new() }
}

/// A Boolean program as text.
pub fn boolean_text(program: &boolean::Program) -> String {
    let mut text = commented("#", &boolean_heading(program));
    for step in &program.assignments {
        let monomial = |&monomial: &boolean::State| {
            let factors: Vec<_> = factors(monomial).map(|register| format!("x{register}")).collect();
            if factors.is_empty() { "1".to_owned() } else { factors.join("*") }
        };
        text += &line(step.target, step.monomials.iter().map(monomial));
    }
    text
}

fn line(target: usize, terms: impl Iterator<Item = String>) -> String {
    let sum = terms.collect::<Vec<_>>().join(" + ").replace("+ -", "- ");
    format!("x{target} := {}\n", if sum.is_empty() { "0" } else { &sum })
}

pub(super) fn factors(monomial: boolean::State) -> impl Iterator<Item = usize> {
    (0..boolean::MOST_BITS).filter(move |register| monomial >> register & 1 == 1)
}

pub(super) fn commented(marker: &str, lines: &[String]) -> String {
    lines.iter().map(|line| format!("{marker} {line}\n")).collect()
}

pub(super) fn counted(counts: &[(usize, &str)]) -> String {
    let phrase =
        |&(count, noun): &(usize, &str)| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    counts.iter().map(phrase).collect::<Vec<_>>().join(", ")
}

/// The operation counts of a linear program, in words, and over GF(2) its depths.
pub fn summary<R: Ring>(ring: &R, program: &Program<R::Element>) -> String {
    let counts = program.counts(ring);
    let addition = if ring.is_zero(&ring.add(&ring.one(), &ring.one())) { "XOR" } else { "addition" };
    let mut summary = counted(&[
        (counts.assignments, "assignment"),
        (counts.additions, addition),
        (counts.multiplications, "multiplication"),
    ]);
    if ring.to_string() == crate::ring::Gf2.to_string() {
        summary.extend(program.cnot_depth().map(|depth| format!(", depth {depth}")));
        summary += &format!(", logic depth {}", program.logic_depth());
    }
    summary
}

/// The operation counts of a Boolean program, in words.
pub fn boolean_summary(program: &boolean::Program) -> String {
    let counts = program.counts();
    counted(&[(counts.assignments, "assignment"), (counts.xors, "XOR"), (counts.ands, "AND")])
}

pub(super) fn heading<R: Ring>(ring: &R, program: &Program<R::Element>) -> Vec<String> {
    let shape = counted(&[(program.inputs, "input"), (program.outputs.len(), "output")]);
    vec![summary(ring, program), format!("ring {ring}, {shape}")]
}

pub(super) fn boolean_heading(program: &boolean::Program) -> Vec<String> {
    vec![boolean_summary(program), format!("Boolean map on {}", counted(&[(program.bits, "bit")]))]
}
