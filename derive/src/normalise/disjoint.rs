//! Proves that the operands of an `or` share no bit, where their masks and shifts come from a table or a counter.
//!
//! The const values are worked out for each iteration of a short loop, or for each row of the table.

use insitu_codegen::ir::{Module, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::cfg::Cfg;

/// The most cases that are tried, and the most operations that a value is followed through.
const MOST_CASES: usize = 128;
const DEPTH: u32 = 10;

/// Constants for some values.
struct Case {
    module: Module,
    given: FxHashMap<Value, Value>,
}

/// An index, and the bytes that one step of it moves by.
type Index = (Value, i64);

/// An address as the contents of a table, a constant offset and indices.
fn table_address(mut address: Value, module: Module) -> Option<(Value, i64, Vec<Index>)> {
    let (mut start, mut indices) = (0i64, Vec::new());
    while let Some((offset, terms)) = address.offset_terms(module) {
        (address, start) = (address.operand(0), start.checked_add(offset)?);
        indices.extend(terms);
    }
    Some((address.fixed_contents()?, start, indices))
}

impl Case {
    fn constant(&self, value: Value, depth: u32) -> Option<Value> {
        if value.is_constant() || self.given.contains_key(&value) {
            return Some(self.given.get(&value).copied().unwrap_or(value));
        }
        let depth = depth.checked_sub(1).filter(|_| value.block().is_some() && !value.is(Opcode::Phi))?;
        if !value.is(Opcode::Load) {
            return value.evaluate(
                &value.operands().map(|operand| self.constant(operand, depth)).collect::<Option<Vec<_>>>()?,
            );
        }
        let (contents, mut offset, indices) =
            table_address(value.operand(0), self.module).filter(|_| value.is_simple_access())?;
        for (index, scale) in indices {
            let index = i64::try_from(self.constant(index, depth)?.signed_constant()?).ok()?;
            offset = offset.checked_add(index.checked_mul(scale)?)?;
        }
        contents.read_constant(value.ty(), offset, self.module)
    }

    /// The bits that may be set in a value.
    fn possible(&self, value: Value, depth: u32) -> u128 {
        use Opcode::*;
        let general = value.possible_bits(self.module).unwrap_or(u128::MAX);
        let literal = |value| self.constant(value, DEPTH)?.unsigned_constant();
        let Some(depth) = depth.checked_sub(1) else { return general };
        let operand = |index| self.possible(value.operand(index), depth);
        let amount = || u32::try_from(literal(value.operand(1))?).ok();
        let found = literal(value).or_else(|| match value.opcode()? {
            And => Some(operand(0) & operand(1)),
            Or | Xor => Some(operand(0) | operand(1)),
            Shl => operand(0).checked_shl(amount()?),
            LShr => operand(0).checked_shr(amount()?),
            AShr if value.operand(0).possible_bits(self.module)? >> (value.ty().int_width()? - 1) == 0 => {
                operand(0).checked_shr(amount()?)
            }
            ZExt | Trunc => Some(operand(0)),
            _ => None,
        });
        general & found.unwrap_or(u128::MAX)
    }
}

/// The values of a loop's phis in each iteration, as far as they are constants, if the loop is short.
fn iterations(cfg: &Cfg, cycle: usize, module: Module) -> Option<Vec<Case>> {
    let cycle = &cfg.loops[cycle];
    let phis: Vec<_> =
        cfg.blocks[cycle.header].instructions().into_iter().filter(|value| value.is(Opcode::Phi)).collect();
    let next = |case: &Case, from| {
        let given =
            phis.iter().filter_map(|&phi| Some((phi, case.constant(cfg.incoming(phi, from), DEPTH)?)));
        Case { module, given: given.collect() }
    };
    let &[then, _] = &cfg.successors[cycle.latch][..] else { return None };
    let mut cases = vec![next(&Case { module, given: FxHashMap::default() }, cycle.preheader)];
    while let Some(last) = cases.last().filter(|_| cases.len() <= MOST_CASES) {
        if (last.constant(cfg.terminator(cycle.latch).operand(0), DEPTH)?.as_u64()? == 1)
            != (then == cycle.header)
        {
            return Some(cases);
        }
        cases.push(next(last, cycle.latch));
    }
    None
}

/// The values of the index with which a mask is read from a table. Any other would read outside it.
fn rows(or: Value, active: &FxHashSet<Value>, module: Module) -> Option<Vec<Case>> {
    let mut pending = vec![(or, DEPTH / 2)];
    while let Some((value, depth)) = pending.pop() {
        if value.is(Opcode::Load)
            && let Some((contents, start, indices)) = table_address(value.operand(0), module)
            && let [(index, scale @ 1..)] = indices[..]
            && (0..scale).contains(&start)
            && !active.contains(&index)
        {
            let index =
                if index.is(Opcode::SExt) || index.is(Opcode::ZExt) { index.operand(0) } else { index };
            let count = module.bytes_of(contents.ty()).div_ceil(scale as u64);
            let case = |row: u64| Case {
                module,
                given: FxHashMap::from_iter([(index, index.ty().const_int(row.into()))]),
            };
            return (count <= MOST_CASES as u64).then(|| (0..count).map(case).collect());
        }
        if depth > 0 && value.block().is_some() && !value.is(Opcode::Phi) && !value.is(Opcode::Load) {
            pending.extend(value.operands().map(|operand| (operand, depth - 1)));
        }
    }
    None
}

/// Whether the operands are `a & m` and `b & ~m`.
fn has_opposite_masks(or: Value) -> bool {
    let is_complement = |a: Value, b: Value| {
        a.is(Opcode::Xor) && a.operand(0) == b && a.operand(1).signed_constant() == Some(-1)
    };
    or.operands().all(|side| side.is(Opcode::And))
        && or
            .operand(0)
            .operands()
            .any(|a| or.operand(1).operands().any(|b| is_complement(a, b) || is_complement(b, a)))
}

/// Whether an `or` is an `xor` in every case, although the bits that its operands can have in general do not show it.
pub fn is_disjoint_by_cases(cfg: &Cfg, or: Value, active: &FxHashSet<Value>) -> bool {
    let (module, Some(home)) = (cfg.blocks[0].function().module(), cfg.block_of(or)) else { return false };
    let bits = |index| or.operand(index).possible_bits(module);
    if or.is_disjoint() || bits(0).zip(bits(1)).is_none_or(|(left, right)| left & right == 0) {
        return false;
    }
    let holds =
        |case: &Case| case.possible(or.operand(0), DEPTH / 2) & case.possible(or.operand(1), DEPTH / 2) == 0;
    let mut lists = cfg.nest(home).filter_map(|cycle| iterations(cfg, cycle, module));
    has_opposite_masks(or)
        || lists.any(|cases| cases.iter().all(holds))
        || rows(or, active, module).is_some_and(|cases| cases.iter().all(holds))
}
