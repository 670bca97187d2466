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
        let registers: Vec<_> = program.outputs.iter().map(|register| format!("x{register}")).collect();
        text += &format!("out {}\n", registers.join(" "));
    }
    text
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

fn counted(counts: &[(usize, &str)]) -> String {
    let phrase =
        |&(count, noun): &(usize, &str)| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    counts.iter().map(phrase).collect::<Vec<_>>().join(", ")
}

/// The operation counts of a linear program, in words.
pub fn summary<R: Ring>(ring: &R, program: &Program<R::Element>) -> String {
    let counts = program.counts(ring);
    let addition = if ring.is_zero(&ring.add(&ring.one(), &ring.one())) { "XOR" } else { "addition" };
    counted(&[
        (counts.assignments, "assignment"),
        (counts.additions, addition),
        (counts.multiplications, "multiplication"),
    ])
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
