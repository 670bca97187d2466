//! Proves that the new code of a region does what the old code does. It reads both as LLVM IR, and shares no code
//! with the tracer, the planner or the emitter.
//!
//! # Specification
//!
//! The block `fork` leads to `old` or to the new code, and both end in `join`. For all values of the arguments and
//! of memory for which the old code is defined:
//! 1. the new code branches only on constants, but for overlap tests that lead to `old` before it stores anything;
//! 2. those tests, or the kinds of the pointers, keep every pair of bases apart of which one is written, and they
//!    decide the old code's own overlap tests;
//! 3. it writes only bytes that the old code writes, and promises no alignment that the old code does not. It reads
//!    only constant tables, what the old code accesses, and gaps of less than 16 bytes between such accesses;
//! 4. each byte that is read later, and each phi of `join`, holds the same expression after both.
//!
//! The new code may first compare one value, a run-time size, with constants. Then all this holds for each of those
//! constants, and for any other value the new code leads to `old` and has touched nothing but a constant table.
//!
//! The method is translation validation by symbolic execution (Necula, *Translation validation for an optimizing
//! compiler*). Expressions are hash-consed in the normal form of `terms`, so that equal ones have one number.

mod execute;
mod instruction;
mod memory;
mod terms;
#[cfg(test)]
mod tests;

use std::ops::Range;

use insitu_codegen::ir::{BasicBlock, Opcode, Value};

use execute::{Executor, Role};
use memory::{Forms, Linear, Memory, Span};

/// Why there is no proof.
#[derive(Clone, PartialEq, Eq, Debug, thiserror::Error)]
pub enum Failure {
    #[error("a merged nest differs from its source: {0}")]
    Differs(String),
    #[error("a merged nest could not be checked: {0}")]
    Undecided(String),
}

/// `fuses` says whether `llvm.fmuladd` rounds once, for `float` and for `double`.
pub fn check(fork: BasicBlock, old: BasicBlock, join: BasicBlock, fuses: [bool; 2]) -> Result<(), Failure> {
    compare(Executor::new(fork.function().module(), fuses), fork, old, join)
}

/// The same for new code that goes by the value of `size`.
pub fn check_sizes(
    fork: BasicBlock,
    old: BasicBlock,
    join: BasicBlock,
    fuses: [bool; 2],
    size: Value,
) -> Result<(), Failure> {
    let new_executor = || Executor::new(fork.function().module(), fuses);
    let mut executor = new_executor();
    let term = executor.assume(size, None);
    let refusal = executor.run(fork, old, Role::Refusal { fallback: old, size: term })?;
    if !refusal.memory.reads_only_tables() {
        return Err(Failure::Differs("it touches memory before it knows the size".to_owned()));
    }
    for value in executor.compared_sizes {
        let mut executor = new_executor();
        executor.assume(size, Some(value));
        compare(executor, fork, old, join).map_err(|failure| match failure {
            Failure::Differs(what) => Failure::Differs(format!("{what}, where its size is {value}")),
            Failure::Undecided(why) => Failure::Undecided(format!("{why}, where its size is {value}")),
        })?;
    }
    Ok(())
}

fn compare(
    mut executor: Executor,
    fork: BasicBlock,
    old: BasicBlock,
    join: BasicBlock,
) -> Result<(), Failure> {
    let before = executor.run(old, join, Role::Source)?;
    let after = executor.run(fork, join, Role::Rewrite { fallback: old })?;
    let Executor { mut terms, mut forms, .. } = executor;
    if before.results != after.results {
        return Err(Failure::Differs("a value that is used after it".to_owned()));
    }
    check_overlaps(&before.memory, &before.excluded, &after.excluded, &mut forms, fork)?;
    let verdict = after.memory.refines(&before.memory, returns(join), &forms, &mut terms);
    if terms.gave_up { Err(Failure::Undecided("its expressions are too deep".to_owned())) } else { verdict }
}

/// Whether the function does nothing but return from this block on.
fn returns(block: BasicBlock) -> bool {
    let first = |block: BasicBlock| block.instructions().into_iter().find(|each| !each.is(Opcode::Phi));
    let next = |last: &Value| match last.block()?.successors()[..] {
        [only] if last.is(Opcode::Br) => first(only),
        _ => None,
    };
    let mut path = std::iter::successors(first(block), next).take(block.function().blocks().len());
    path.any(|each| each.is(Opcode::Return))
}

/// The values that a linear form is known or assumed not to have.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
struct Excluded {
    form: usize,
    values: Range<i64>,
}

impl Excluded {
    fn implies(&self, other: &Excluded, forms: &mut Forms) -> bool {
        let negated = forms.scale(Linear { form: other.form, offset: 0 }, -1).form;
        let mirrored = other.values.end.wrapping_neg().wrapping_add(1)
            ..other.values.start.wrapping_neg().wrapping_add(1);
        let covers = |values: &Range<i64>| self.values.start <= values.start && values.end <= self.values.end;
        self.form == other.form && covers(&other.values) || self.form == negated && covers(&mirrored)
    }
}

fn check_overlaps(
    source: &Memory,
    assumed: &[Excluded],
    tested: &[Excluded],
    forms: &mut Forms,
    fork: BasicBlock,
) -> Result<(), Failure> {
    let function = fork.function();
    let is_noalias = |root: Value| {
        function
            .arguments()
            .iter()
            .enumerate()
            .any(|(index, &each)| each == root && function.parameter_has(index, "noalias"))
    };
    let is_variable = |root: Value| root.is_global_variable() || root.is(Opcode::Alloca);
    let is_identified = |root: Value| is_variable(root) || root.is_argument();
    let spans: Vec<(usize, &Span)> = source.spans().collect();
    let mut known = tested.to_vec();
    for (index, &(first, low)) in spans.iter().enumerate() {
        for &(second, high) in &spans[..index] {
            let negated = forms.scale(Linear { form: first, offset: 0 }, -1);
            let form = forms.add(Linear { form: second, offset: 0 }, negated).form;
            let meeting = Excluded { form, values: low.first - high.last..low.last - high.first + 1 };
            let roots = forms
                .root(first)
                .zip(forms.root(second))
                .filter(|(one, other)| one != other)
                .map(<[_; 2]>::from);
            if roots.is_some_and(|roots| roots.into_iter().all(is_variable)) {
                known.push(meeting);
                continue;
            }
            let are_unrelated = roots.is_some_and(|roots| {
                let is_private = |root: Value| root.is(Opcode::Alloca) || is_noalias(root);
                roots.into_iter().any(Value::is_read_only_global)
                    || roots.into_iter().all(is_identified) && roots.into_iter().any(is_private)
            });
            let matters = low.is_written || high.is_written;
            if matters && !are_unrelated && !tested.iter().any(|test| test.implies(&meeting, forms)) {
                return Err(Failure::Differs(
                    "two arrays may overlap, and no test rules that out".to_owned(),
                ));
            }
        }
    }
    let is_known = |assumption: &Excluded| known.iter().any(|fact| fact.implies(assumption, forms));
    if assumed.iter().all(is_known) {
        Ok(())
    } else {
        Err(Failure::Undecided("the source tests another overlap".to_owned()))
    }
}
