//! Short circuits of reversible gates, `x ^= 1`, `x ^= y`, `x ^= y & z` and so on, for bijections on a few bits.
//!
//! On up to four bits the result has the fewest ANDs, and among such circuits the fewest gates, if the work
//! suffices: `spans` finds every way to spend the fewest ANDs, and `exact` the shortest circuit along any of them.
//! Otherwise a `beam` search is guided by the number of monomials.

mod beam;
mod exact;
mod spans;
mod state;

use super::{Assignment, Error, Method, Permuted, Program, Table};
use crate::Search;
use state::Gate;

/// The most bits on which gates are searched for.
pub const MOST_GATE_BITS: usize = 5;

/// A circuit for a bijection, in which each assignment adds one monomial to its target. On more than
/// [`MOST_GATE_BITS`] bits it is that of [`super::synthesize`].
pub fn minimize_gates(table: &Table, search: &Search) -> Result<Permuted, Error> {
    table.inverse()?;
    let constructed = super::synthesize(table, Method::Colouring, search.work / 64, search.seed);
    let gates = constructed.assignments.iter().flat_map(|step| {
        let others = step.monomials.iter().filter(|&&monomial| monomial != 1 << step.target);
        others.map(|&controls| Gate { target: step.target, controls })
    });
    let mut circuits = vec![gates.collect::<Vec<_>>()];
    if table.bits() <= MOST_GATE_BITS {
        let exact = (table.bits() <= spans::MOST_BITS).then(|| exact::circuit(table, search)).flatten();
        circuits.extend(exact.or_else(|| beam::circuit(table, search)));
    }
    let programs = circuits.iter().map(|gates| program(table, gates));
    Ok(programs
        .min_by_key(|permuted| (permuted.program.counts().ands, permuted.program.assignments.len()))
        .expect("there is a circuit"))
}

/// The program of gates that leave each output in some register.
fn program(table: &Table, gates: &[Gate]) -> Permuted {
    let step =
        |gate: &Gate| Assignment { target: gate.target, monomials: vec![1 << gate.target, gate.controls] };
    let program = Program { bits: table.bits(), assignments: gates.iter().map(step).collect() };
    let holds = |output: usize, register: usize| {
        (0..)
            .zip(table.images())
            .all(|(input, image)| program.run(input) >> register & 1 == image >> output & 1)
    };
    let outputs = (0..program.bits)
        .map(|output| (0..program.bits).find(|&register| holds(output, register)).unwrap_or(output))
        .collect();
    Permuted { program, outputs }
}
