//! Rewrites a look-up in a constant table that is linear over GF(2) as the sum of the entries for the index's bits.
//!
//! In a table of several dimensions, const indices choose a row. Every row that they could choose must be linear.

use insitu_codegen::ir::{Builder, Module, Opcode, Value};
use num_integer::Integer;
use rustc_hash::FxHashSet;

/// The linear index may have this many bits, and all rows together this many entries.
const INDEX_BITS: u32 = 12;
const MOST_ENTRIES: i64 = 1 << 17;

/// An index, and the bytes that one step of it moves by.
#[derive(Clone, Copy)]
struct ScaledIndex {
    index: Value,
    scale: i64,
}

/// An address as a global, a constant offset and a sum of indices.
struct TableAddress {
    table: Value,
    start: i64,
    indices: Vec<ScaledIndex>,
}

impl TableAddress {
    fn of(address: Value, module: Module, active: &FxHashSet<Value>) -> Option<Self> {
        let mut found = TableAddress { table: address, start: 0, indices: Vec::new() };
        while let Some((offset, terms)) = found.table.offset_terms(module) {
            found.start = found.start.checked_add(offset)?;
            for (index, scale) in terms {
                found.add(ScaledIndex { index, scale }, module, active)?;
            }
            found.table = found.table.operand(0);
        }
        Some(found)
    }

    /// Adds an index. One that is a row's start plus a column, as in `table[256 * row + byte]`, is taken apart.
    fn add(&mut self, term: ScaledIndex, module: Module, active: &FxHashSet<Value>) -> Option<()> {
        let is_natural = |value: Value| {
            value
                .possible_bits(module)
                .zip(value.ty().int_width())
                .is_some_and(|(bits, width)| bits >> (width - 1) == 0)
        };
        let is_extended =
            term.index.is(Opcode::SExt) || (term.index.is(Opcode::ZExt) && is_natural(term.index.operand(0)));
        let sum = if is_extended { term.index.operand(0) } else { term.index };
        let is_exact =
            sum.is_disjoint() || (sum.is(Opcode::Add) && (sum.has_nsw() || sum.ty() == module.size_type()));
        if is_exact && sum.operands().filter(|part| active.contains(part)).count() == 1 {
            return sum
                .operands()
                .try_for_each(|index| self.add(ScaledIndex { index, ..term }, module, active));
        }
        match term.index.signed_constant() {
            Some(literal) => {
                self.start = self.start.checked_add(i64::try_from(literal).ok()?.checked_mul(term.scale)?)?
            }
            None => self.indices.push(term),
        }
        Some(())
    }
}

/// What replaces a load, if it is such a look-up.
pub fn linear_table(load: Value, active: &FxHashSet<Value>) -> Option<Value> {
    let (ty, module) = (load.ty(), load.block()?.function().module());
    if !load.is_simple_access() || load.users().next().is_none() || ty.int_width().is_none() {
        return None;
    }
    let TableAddress { table, start, indices } = TableAddress::of(load.operand(0), module, active)?;
    let contents = table.fixed_contents()?;
    let (linear, rows): (Vec<_>, Vec<_>) = indices.into_iter().partition(|term| active.contains(&term.index));
    let [ScaledIndex { index, scale }] = linear[..] else { return None };
    if index.ty().int_width()? <= INDEX_BITS || scale <= 0 {
        return None;
    }
    let bits = index.possible_bits(module)?.checked_ilog2().filter(|&top| top < INDEX_BITS)? + 1;

    // The rows start at all multiples of the const indices' common step that lie within the table.
    let step = rows.iter().try_fold(0, |step: i64, row| {
        Some(
            step.gcd(&row.scale.checked_mul(1 << row.index.possible_bits(module)?.trailing_zeros().min(16))?),
        )
    })?;
    let size = i64::try_from(module.bytes_of(contents.ty())).ok()?;
    let starts: Vec<_> =
        if step == 0 { vec![start] } else { (start.rem_euclid(step)..size).step_by(step as usize).collect() };
    if starts.len() as i64 > MOST_ENTRIES >> bits {
        return None;
    }
    let entry = |start: i64, at: i64| {
        contents.read_constant(ty, start.checked_add(at.checked_mul(scale)?)?, module)?.unsigned_constant()
    };
    for &start in &starts {
        let entries = (0..1 << bits).map(|at| entry(start, at)).collect::<Option<Vec<_>>>()?;
        let is_sum =
            |at: usize| entries[at] == entries[at & at.wrapping_neg()] ^ entries[at & at.wrapping_sub(1)];
        if !(0..entries.len()).all(is_sum) {
            return None;
        }
    }

    let (builder, size) = (Builder::before(load), module.size_type());
    let row = rows.iter().fold(table, |address, row| {
        let bytes = builder.binary(
            Opcode::Mul,
            builder.int_cast(row.index, size, true),
            size.const_int(row.scale as u128),
        );
        builder.gep(module.int_type(8), address, bytes)
    });
    let term = |bit: u32| {
        let column = match entry(start, 1 << bit).filter(|_| rows.is_empty()) {
            Some(literal) => ty.const_int(literal),
            None => builder.load_aligned(
                ty,
                builder.ptr_add(row, (start + (scale << bit)) as u64),
                load.access_alignment(),
            ),
        };
        let shifted = builder.int_cast(
            builder.binary(Opcode::LShr, index, index.ty().const_int(bit.into())),
            ty,
            false,
        );
        builder.binary(Opcode::Mul, builder.binary(Opcode::And, shifted, ty.const_int(1)), column)
    };
    (0..bits).map(term).reduce(|sum, term| builder.binary(Opcode::Xor, sum, term))
}
