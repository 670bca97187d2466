//! Puts the new code of a region beside the old, in a clone of the function.
//!
//! The block in front of the region leads to the new code, or to the old if an overlap test fails. Both end in one
//! block, whose phis hold every value that is used later. The old code stays until the checker has run both.

use std::ops::Range;

use insitu_codegen::ir::{BasicBlock, Builder, Function, IntPredicate, Opcode, Value};
use insitu_codegen::processor::Processor;
use rustc_hash::{FxHashMap, FxHashSet};

use super::dispatch;
use super::lifetimes::Lifetimes;
use super::loops;
use super::position::Surroundings;
use crate::cost::Sweep;
use crate::kernel::Packing;
use crate::plan::Tiling;
use crate::region::{Region, exported};
use crate::schedule::{Expression, TABLE_ALIGNMENT};
use crate::trace::{Base, Export, Overlap};

/// How much likelier it is that arrays are apart than that they overlap.
const APART_WEIGHT: u32 = 1 << 20;

/// For each value of a function, the same value of its clone.
pub struct Mapping(FxHashMap<Value, Value>);

impl Mapping {
    pub fn new(original: Function, clone: Function) -> Self {
        let values = |function: Function| function.arguments().into_iter().chain(function.instructions());
        Mapping(values(original).zip(values(clone)).collect())
    }

    pub fn of(&self, value: Value) -> Value {
        self.0.get(&value).copied().unwrap_or(value)
    }

    /// The block of the clone that ends as `block` does.
    pub fn block(&self, block: BasicBlock) -> Option<BasicBlock> {
        self.of(block.terminator()?).block()
    }

    /// Gives each branch of a region, in the clone, the weights that its trace found.
    pub fn weigh_branches(&self, region: &Region) {
        for (block, taken) in &region.blocks[..region.blocks.len() - 1] {
            if let Some(block) = self.block(*block).filter(|_| taken.len() > 1) {
                block.set_branch_weights(taken);
            }
        }
    }
}

/// The tables of the source and of the candidates. Those that no code refers to leave the module when this is dropped.
#[derive(Default)]
pub struct Tables(pub FxHashSet<Value>);

impl Drop for Tables {
    fn drop(&mut self) {
        self.0.drain().for_each(Value::erase_if_dead);
    }
}

/// The blocks of a clone at which a region's old and new code part and meet.
pub struct Site {
    /// It ends where the region begins.
    pub fork: BasicBlock,
    /// The first block of the old code.
    pub old: BasicBlock,
    pub join: BasicBlock,
}

impl Site {
    /// Makes the region begin and end with a block.
    pub fn new(region: &Region, mapping: &Mapping) -> Self {
        let start = mapping.of(region.start);
        let fork = start.block().expect("a region begins at an instruction");
        Site { fork, old: start.split_block(), join: mapping.of(region.stop.at).split_block() }
    }

    /// The blocks that need no second look: the old code, which hardly ever runs, and the loops of the new. What
    /// a nest has taken in of the straight code around it may well hold linear blocks.
    pub fn settled_blocks(&self) -> FxHashSet<BasicBlock> {
        let (mut settled, inner) = (self.blocks_from(self.old), self.blocks_from(self.fork));
        for found in self.fork.function().natural_loops() {
            if found.blocks.iter().all(|block| inner.contains(block)) && !found.blocks.contains(&self.fork) {
                settled.extend(found.blocks);
            }
        }
        settled
    }

    fn blocks_from(&self, first: BasicBlock) -> FxHashSet<BasicBlock> {
        let (mut blocks, mut pending) = (FxHashSet::default(), vec![first]);
        while let Some(block) = pending.pop() {
            if block != self.join && blocks.insert(block) {
                pending.extend(block.successors());
            }
        }
        blocks
    }

    /// Emits a plan. This fails if later code needs a value that only the old code computes.
    pub fn emit(
        &self,
        region: &Region,
        plan: &Tiling,
        mapping: &Mapping,
        processor: &Processor,
        tables: &mut Tables,
    ) -> Option<()> {
        let defined: Vec<_> =
            region.defined.iter().map(|&(value, export)| (mapping.of(value), export)).collect();
        let exports = exported(&defined, mapping.of(region.start), self.join.instructions()[0])?;
        self.fork.terminator()?.erase();
        let builder = Builder::at_end(self.fork);
        let stores = defined.iter().map(|&(value, _)| value).filter(|value| value.is(Opcode::Store));
        stores.take(1).for_each(|store| builder.locate_as(store));

        let is_needed = |base: usize| {
            let is_exported = |(_, export): &(_, _)| matches!(export, Some(Export::Address(at)) if at.base as usize == base);
            !region.extents[base].offsets.is_empty() || exports.iter().any(is_exported)
        };
        let sizes = region.dispatch.as_ref().map(|dispatch| {
            let table = dispatch::Table::new(dispatch, &builder);
            let row = table.find_row(&builder, mapping.of(dispatch.parameter), self.old);
            (table, row)
        });
        let mut bases = Vec::new();
        for (index, base) in region.bases.iter().enumerate() {
            bases.push(if is_needed(index) { Some(pointer(&builder, base, &bases, mapping)?) } else { None });
        }
        let outers = region.outers.iter().map(|&(value, lane)| (mapping.of(value), lane)).collect();
        let around = Surroundings {
            builder: &builder,
            processor,
            bases,
            extents: &region.extents,
            outers,
            parameters: Vec::new(),
        };
        for (index, guard) in region.guards.iter().enumerate() {
            let Range { start, end } = guard.distances;
            let limits = match &sizes {
                Some((table, row)) => [2, 3].map(|place| table.entry(&builder, *row, place + 2 * index)),
                None => [-start, end - start].map(|number| around.evaluate(&number.into())),
            };
            self.guard(guard, limits, &around)?;
        }
        let entry = builder.new_block();
        builder.br(entry);
        builder.position_at_end(entry);
        let lifetimes = Lifetimes::new(region);
        let repeat = |&marker: &Value| _ = builder.clone_instruction(mapping.of(marker), |operand| operand);
        lifetimes.starts.iter().for_each(repeat);
        let sweeps: Vec<&Sweep> = match &region.dispatch {
            Some(dispatch) => dispatch.routines.iter().collect(),
            None => plan.passes.iter().flat_map(|pass| &pass.sweeps).collect(),
        };
        let constants: Vec<Option<Value>> = sweeps.iter().map(|sweep| table(sweep, &builder)).collect();
        for new in constants.iter().flatten().copied().chain(sizes.as_ref().map(|(table, _)| table.global)) {
            // A new table goes where the source has put the ones that it is made from.
            if let Some(old) = region.tables().find(|old| old.is_placed()) {
                new.place_like(old);
            }
            tables.0.insert(new);
        }
        match &sizes {
            Some((table, row)) => table.make_calls(*row, &constants, &around),
            None => sweeps
                .into_iter()
                .zip(constants)
                .for_each(|(sweep, table)| loops::emit(sweep, table, &around)),
        }

        let mut copies: Vec<(Value, Value)> = Vec::new();
        for (value, export) in exports {
            let copy = match export {
                Some(Export::Constant(bits)) => value.ty().const_bits(bits),
                Some(Export::Address(at)) => {
                    let address = around.advanced(around.bases[at.base as usize]?, at.offset);
                    if value.ty().is_pointer() {
                        address
                    } else {
                        builder.cast(Opcode::PtrToInt, address, value.ty())
                    }
                }
                None => builder.clone_instruction(value, |operand| {
                    copies.iter().find(|&&(old, _)| old == operand).map_or(operand, |&(_, new)| new)
                }),
            };
            copies.push((value, copy));
        }
        lifetimes.ends.iter().for_each(repeat);
        builder.br(self.join);
        copies.into_iter().for_each(|(value, copy)| value.add_definition(builder.current_block(), copy));
        let old_blocks: Vec<_> =
            region.blocks.iter().filter_map(|&(block, _)| mapping.block(block)).collect();
        entry.instructions()[0].forget_variables_of(&old_blocks[..old_blocks.len() - 1]);
        Some(())
    }

    /// Goes to the old code if the distance between two bases is one at which their extents overlap: if it is
    /// below `length` once `shift` is added.
    fn guard(&self, guard: &Overlap, [shift, length]: [Value; 2], around: &Surroundings) -> Option<()> {
        let (builder, size) = (around.builder, around.builder.target_module().size_type());
        let number = |base: u32| Some(builder.cast(Opcode::PtrToInt, around.bases[base as usize]?, size));
        let distance = builder.binary(Opcode::Sub, number(guard.to)?, number(guard.from)?);
        let beyond = builder.binary(Opcode::Add, distance, shift);
        let (test, next) = (builder.current_block(), builder.new_block());
        builder.cond_br(builder.icmp(IntPredicate::ULT, beyond, length), self.old, next);
        test.set_branch_weights(&[1, APART_WEIGHT]);
        builder.position_at_end(next);
        Some(())
    }
}

fn pointer(builder: &Builder, base: &Base, earlier: &[Option<Value>], mapping: &Mapping) -> Option<Value> {
    let root = match base.holder {
        Some((at, alignment)) => {
            let holder = builder.ptr_add(earlier[at.base as usize]?, at.offset.cast_unsigned());
            builder.load_aligned(base.root.ty(), holder, alignment)
        }
        None => mapping.of(base.root),
    };
    let Some(&(first, _)) = base.terms.first() else { return Some(root) };
    let mut offset = Expression::from(0);
    for (number, &(_, factor)) in base.terms.iter().enumerate() {
        offset = offset + Expression::Parameter { number, typical: 0 } * factor.into();
    }
    let indices: Vec<Value> = base.terms.iter().map(|&(index, _)| mapping.of(index)).collect();
    Some(builder.gep(first.ty().sibling_integer(8), root, offset.lower(builder, first.ty(), &indices)))
}

fn table(sweep: &Sweep, builder: &Builder) -> Option<Value> {
    let (module, bytes) = (builder.target_module(), &sweep.schedule.table);
    let entries: Vec<Value> = bytes.iter().map(|&byte| module.int_type(8).const_int(byte.into())).collect();
    let table = (!bytes.is_empty()).then(|| module.add_table("insitu.nest", module.int_type(8), &entries))?;
    table.state_alignment(if sweep.kernel.packing == Packing::Vector { TABLE_ALIGNMENT as u32 } else { 8 });
    Some(table)
}
