//! Builds the code that finds a size in its table, and the loop that makes its calls.

use insitu_codegen::ir::{BasicBlock, Builder, IntPredicate, Opcode, Value};

use super::loops;
use super::position::Surroundings;
use crate::dispatch::Dispatch;

/// How much likelier it is that the size is the typical one than that it is not.
const TYPICAL_WEIGHT: u32 = 1 << 16;

/// A dispatch's table in the module.
pub struct Table<'a> {
    dispatch: &'a Dispatch,
    pub global: Value,
    width: u32,
}

impl<'a> Table<'a> {
    pub fn new(dispatch: &'a Dispatch, builder: &Builder) -> Self {
        let (module, width) = (builder.target_module(), dispatch.entry_width());
        let ty = module.int_type(width);
        let entries: Vec<Value> =
            dispatch.entries().into_iter().map(|entry| ty.const_int(entry as u128)).collect();
        let global = module.add_table("insitu.sizes", ty, &entries);
        global.state_alignment(width / 8);
        Table { dispatch, global, width }
    }

    fn after(&self, builder: &Builder, entry: Value, count: usize) -> Value {
        builder.ptr_add(entry, count as u64 * u64::from(self.width / 8))
    }

    /// The entry so many places after `first`, as wide as an address.
    pub fn entry(&self, builder: &Builder, first: Value, index: usize) -> Value {
        let module = builder.target_module();
        let entry = builder.load_aligned(
            module.int_type(self.width),
            self.after(builder, first, index),
            self.width / 8,
        );
        builder.int_cast(entry, module.size_type(), true)
    }

    /// Gives the row of the size, or goes to `fallback`. The rows are searched and not indexed, so that only branches
    /// depend on the size, as in the source.
    pub fn find_row(&self, builder: &Builder, size: Value, fallback: BasicBlock) -> Value {
        let keys = || self.dispatch.sizes.iter().map(|size| u128::from(size.key));
        let (least, most) = (keys().min().unwrap_or(0), keys().max().unwrap_or(0));
        let (before, search, next, found) =
            (builder.current_block(), builder.new_block(), builder.new_block(), builder.new_block());
        // A short transform must not pay for the search.
        let excess = builder.binary(Opcode::Sub, size, size.ty().const_int(least));
        builder.cond_br(
            builder.icmp(IntPredicate::UGT, excess, size.ty().const_int(most - least)),
            fallback,
            search,
        );
        before.set_branch_weights(&[1, TYPICAL_WEIGHT]);

        builder.position_at_end(search);
        let row = builder.phi(self.global.ty());
        row.add_incoming(self.global, before);
        let key = builder.int_cast(self.entry(builder, row, 0), size.ty(), true);
        builder.cond_br(builder.icmp(IntPredicate::EQ, size, key), found, next);
        search.set_branch_weights(&[TYPICAL_WEIGHT, 1]);

        builder.position_at_end(next);
        let following = self.after(builder, row, self.dispatch.row_length());
        row.add_incoming(following, next);
        let end = self.after(builder, self.global, self.dispatch.sizes.len() * self.dispatch.row_length());
        builder.cond_br(builder.icmp(IntPredicate::EQ, following, end), fallback, search);
        builder.position_at_end(found);
        row
    }

    /// Makes the calls of a row. `tables` has the constants of each routine.
    pub fn make_calls(&self, row: Value, tables: &[Option<Value>], around: &Surroundings) {
        let (builder, dispatch) = (around.builder, self.dispatch);
        let first = builder.gep(
            builder.target_module().int_type(self.width),
            self.global,
            self.entry(builder, row, 1),
        );
        let (before, header) = (builder.current_block(), builder.new_block());
        builder.br(header);
        builder.position_at_end(header);
        let call = builder.phi(first.ty());
        call.add_incoming(first, before);
        let number = self.entry(builder, call, 0);
        let typical = &dispatch.sizes[0].calls;
        for (index, routine) in dispatch.routines.iter().enumerate() {
            let (test, body, other) = (builder.current_block(), builder.new_block(), builder.new_block());
            builder.cond_br(
                builder.icmp(IntPredicate::EQ, number, number.ty().const_int(index as u128)),
                body,
                other,
            );
            // The calls that get this far are those of this routine, those of later ones, and the end of the list.
            let own = typical.iter().filter(|call| call.routine == index).count() as u32;
            let later = typical.iter().filter(|call| call.routine > index).count() as u32 + 1;
            test.set_branch_weights(&[own * TYPICAL_WEIGHT + 1, later * TYPICAL_WEIGHT]);

            builder.position_at_end(body);
            let mut calls = dispatch.sizes.iter().flat_map(|size| &size.calls);
            let count = calls.find(|call| call.routine == index).map_or(0, |call| call.arguments.len());
            let parameters = (1..=count).map(|place| self.entry(builder, call, place)).collect();
            loops::emit(routine, tables[index], &Surroundings { parameters, ..around.clone() });
            call.add_incoming(self.after(builder, call, 1 + count), builder.current_block());
            builder.br(header);
            builder.position_at_end(other);
        }
    }
}
