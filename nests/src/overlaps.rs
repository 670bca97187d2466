//! Which arrays of a region may overlap, so that their addresses must be tested at run time.

use std::ops::Range;

use insitu_codegen::ir::{BasicBlock, Function, Opcode, Value};

use crate::refusal::Reason;
use crate::tile::Extent;
use crate::trace::{Base, Overlap};

/// The most overlap tests in front of a region.
const MOST_GUARDS: usize = 12;

/// The values of `to - from` for which two extents share a byte.
fn overlapping_distances(from: &Extent, to: &Extent) -> Range<i64> {
    from.offsets.start - to.offsets.end + 1..from.offsets.end - to.offsets.start
}

/// The pairs of bases whose extents must be apart, where that is not known.
pub fn guards(
    start: Value,
    bases: &[Base],
    extents: &[Extent],
    assumed: &[Overlap],
) -> Result<Vec<Overlap>, Reason> {
    let function = start.block().map(BasicBlock::function);
    let arguments = function.map(Function::arguments).unwrap_or_default();
    let is_object = |root: Value| root.is(Opcode::Alloca) || root.is_global_variable();
    let is_exclusive = |root: Value| {
        let index = arguments.iter().position(|&argument| argument == root);
        root.is(Opcode::Alloca)
            || function.zip(index).is_some_and(|(function, index)| function.parameter_has(index, "noalias"))
    };
    let excludes = |one: Value, other: Value| {
        one.is_read_only_global() || is_exclusive(one) && (is_object(other) || other.is_argument())
    };
    let may_change = |base: &Base| base.holder.is_some_and(|(at, _)| extents[at.base as usize].is_written);
    if bases.iter().any(may_change) {
        return Err(Reason::UnknownAddress);
    }
    let mut guards = Vec::new();
    for overlap in assumed {
        let covered = overlapping_distances(&extents[overlap.from as usize], &extents[overlap.to as usize]);
        let is_used =
            [overlap.from, overlap.to].iter().all(|&base| !extents[base as usize].offsets.is_empty());
        if !is_used || overlap.distances.start < covered.start || overlap.distances.end > covered.end {
            return Err(Reason::UnknownAddress);
        }
    }
    let used = || (0..).zip(bases.iter().zip(extents)).filter(|(_, (_, extent))| !extent.offsets.is_empty());
    for (to, (second, above)) in used() {
        for (from, (first, below)) in used().take_while(|&(from, _)| from < to) {
            let (one, other) = (first.root, second.root);
            let is_assumed =
                assumed.iter().any(|each| [(from, to), (to, from)].contains(&(each.from, each.to)));
            let never_meet = !below.is_written && !above.is_written
                || one != other && (excludes(one, other) || excludes(other, one));
            if !(one != other && is_object(one) && is_object(other)) && (is_assumed || !never_meet) {
                guards.push(Overlap { from, to, distances: overlapping_distances(below, above) });
            }
        }
    }
    if guards.len() > MOST_GUARDS { Err(Reason::UnknownAddress) } else { Ok(guards) }
}
