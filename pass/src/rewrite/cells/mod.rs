//! Lets values wait in the array that the function is going to overwrite, instead of on the stack.
//!
//! A *cell* is an element that a stretch of straight code is certain to store to, and that nothing else can access
//! meanwhile. From its last read to its final store it is free storage. An in-situ sequence on n words never has
//! more than n values, so with the cells it needs no other memory (Burckel, Gioan and Thomé, *Computation with no
//! memory*, 2014).
//!
//! The operations keep their order. All accesses to the cells are planned anew, as a register allocator would plan
//! spills, and are made volatile, so that no back end forwards a store to its load or hoists the loads again.

mod check;
#[cfg(test)]
mod check_tests;
mod plan;
mod window;

use insitu_codegen::ir::{Aliases, Builder, Function, Opcode, Value};
use rustc_hash::FxHashMap;

use crate::find::regions;
use check::Behaviour;
use plan::Action;
pub(crate) use plan::Budget;
use window::Window;

fn windows(function: Function) -> Vec<Window> {
    let (aliases, instructions) = (Aliases::new(function), function.instructions().collect::<Vec<_>>());
    regions(&instructions).filter_map(|region| Window::find(region, &aliases)).collect()
}

/// Whether the function has cells.
pub(crate) fn has_cells(function: Function) -> bool {
    !windows(function).is_empty()
}

/// Whether the function stores to enough fixed places of an argument's array for the back end to find cells there.
pub(crate) fn overwrites_argument(function: Function) -> bool {
    let places = function.instructions().filter(|each| each.is(Opcode::Store)).filter_map(Value::footprint);
    places.filter(|place| place.base.is_argument() && place.size >= 4).count() >= window::FEWEST_CELLS
}

/// Keeps within the budget by means of the cells. If that changes anything, gives the loads and stores that it adds.
///
/// # Panics
/// If the result fails its check.
pub(crate) fn use_cells(function: Function, budget: Budget) -> Option<u32> {
    let mut added = None;
    for window in windows(function) {
        let Some(actions) = plan::plan(&window, budget) else { continue };
        let before = Behaviour::of(&window.instructions, window.array, Some(&Aliases::new(function)));
        let instructions = emit(&window, &actions);
        if budget.has_short_offsets {
            add_bases(&window, &instructions, budget.renews_addresses);
        }
        let stretch = std::iter::successors(Some(instructions[0]), |each| each.next());
        let after = Behaviour::of(
            &stretch.take_while(|&each| each != window.end).collect::<Vec<_>>(),
            window.array,
            None,
        );
        let (before, after) = before.zip(after).expect("other code can see the cells while they are in use");
        if let Some(difference) = after.difference(&before) {
            panic!("the use of cells failed its check: {difference}");
        }
        let accesses = actions.iter().filter(|it| matches!(it, Action::Load { .. } | Action::Store { .. }));
        *added.get_or_insert(0) += accesses.count().saturating_sub(window.accesses.len()) as u32;
    }
    function.sweep();
    added
}

/// Gives base registers to the cells that the array's own does not reach. If a second one reaches them all, they share
/// it. Otherwise, if `renews`, each access computes its own. A base is pinned, or LLVM would fold it away and then make
/// several of its own, and spill them.
fn add_bases(window: &Window, instructions: &[Value], renews: bool) {
    let accesses = instructions.iter().filter_map(|&it| Some((it, window.array.offset_of(it)?)));
    let reach = 32 * window.array.element_bytes().min(4).cast_signed();
    let far: Vec<(Value, i64)> = accesses.filter(|&(_, offset)| !(0..reach).contains(&offset)).collect();
    let redirect = |access: Value, base: Value, offset: i64| {
        let address = Builder::before(access).ptr_add(base, offset.cast_unsigned());
        access.set_operand(access.operand_count() - 1, address);
    };
    if !far.is_empty() && far.iter().all(|&(_, offset)| (reach..2 * reach).contains(&offset)) {
        let builder = Builder::before(instructions[0]);
        let second = builder.pin(builder.ptr_add(window.array.base(), reach.cast_unsigned()), "r");
        far.into_iter().for_each(|(access, offset)| redirect(access, second, offset - reach));
    } else if renews {
        for (access, offset) in far {
            redirect(access, Builder::before(access).pin(window.array.base(), "r"), offset);
        }
    }
}

/// Carries out the actions, and gives the window's instructions as they then are.
fn emit(window: &Window, actions: &[Action]) -> Vec<Value> {
    let builder = Builder::before(window.end);
    let mut current: FxHashMap<Value, Value> = FxHashMap::default();
    let now = |current: &FxHashMap<Value, Value>, old: Value| {
        let value = window.value_of(old);
        current.get(&value).copied().unwrap_or(value)
    };
    let mut order = Vec::new();
    for &action in actions {
        let mut access = |cell: usize, make: &dyn Fn(Value, u32) -> Value| {
            let address = builder.ptr_add(window.array.base(), window.cells[cell].offset.cast_unsigned());
            order.extend(Some(address).filter(|it| *it != window.array.base() && it.opcode().is_some()));
            let access = make(address, window.cells[cell].alignment);
            access.make_volatile();
            access
        };
        let instruction = match action {
            Action::Load { cell, value } => {
                let load = access(cell, &|address, alignment| {
                    builder.load_aligned(window.array.ty, address, alignment)
                });
                current.insert(value, load);
                load
            }
            Action::Store { cell, value } => access(cell, &|address, alignment| {
                builder.store_aligned(now(&current, value), address, alignment)
            }),
            Action::Park(value) | Action::Unpark(value) => {
                let class = if matches!(action, Action::Park(_)) { "h" } else { "l" };
                let moved = builder.pin(now(&current, value), class);
                current.insert(value, moved);
                moved
            }
            Action::Run(operation) => {
                let operands: Vec<Value> = operation.operands().collect();
                for (index, old) in
                    operands.into_iter().enumerate().filter(|(_, old)| old.ty() == window.array.ty)
                {
                    operation.set_operand(index, now(&current, old));
                }
                builder.locate_as(operation);
                operation
            }
        };
        order.push(instruction);
    }
    window.accesses.iter().for_each(|access| access.erase());
    window.end.reorder_preceding(&order);
    order
}
