//! Finds the cells of a region, and the stretch of it during which nothing else can access them.

use std::collections::BTreeMap;

use insitu_codegen::ir::{Aliases, Effect, Opcode, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::check::Array;

/// The fewest cells that are worth using.
pub(super) const FEWEST_CELLS: usize = 4;

/// An element of the array.
pub(super) struct Cell {
    pub offset: i64,
    pub alignment: u32,
    /// The load that stands for what it holds at first, if that is read.
    pub initial: Option<Value>,
    /// What it must hold in the end. An element that is only read has none, and is never written.
    pub last: Option<Value>,
}

/// The last instructions of a region, in which the array is accessed only element by element.
pub(super) struct Window {
    pub instructions: Vec<Value>,
    /// The barrier that follows.
    pub end: Value,
    pub array: Array,
    pub cells: Vec<Cell>,
    /// The loads and stores of the elements.
    pub accesses: Vec<Value>,
    /// For each load that finds a value which is known already, that value.
    forwarded: FxHashMap<Value, Value>,
}

impl Window {
    /// The window of the array that a region stores to most.
    pub fn find(region: &[Value], aliases: &Aliases) -> Option<Window> {
        let arrays: Vec<Array> =
            region.iter().filter(|each| each.is(Opcode::Store)).filter_map(|&it| Array::of(it)).collect();
        let mut counts: FxHashMap<(Value, Type), usize> = FxHashMap::default();
        arrays.iter().for_each(|array| *counts.entry((array.base(), array.ty)).or_default() += 1);
        let array = arrays.into_iter().max_by_key(|array| counts[&(array.base(), array.ty)])?;
        let element = array.ty.scalar();
        let is_plain =
            element.float_width().is_some() || element.int_width().is_some_and(|bits| bits % 8 == 0);
        let offset = |access: Value| array.offset_of(access);
        let own: Vec<Value> =
            region.iter().copied().filter(|&each| is_plain && offset(each).is_some()).collect();
        if own.len() < FEWEST_CELLS {
            return None;
        }

        let inside: FxHashSet<Value> = region.iter().copied().collect();
        let conflicts = |&each: &Value| match offset(each) {
            // The window's loads are all replaced, and later code is left as it is.
            Some(_) => each.users().any(|user| !inside.contains(&user)),
            None => {
                each == array.base()
                    || each.effect() != Effect::Pure && own.iter().any(|&it| aliases.may_alias(each, it))
            }
        };
        // Markers for the end of a local's life may follow the last store.
        let stop = region.iter().rposition(|&each| offset(each).is_some())? + 1;
        let start = region[..stop].iter().rposition(conflicts).map_or(0, |last| last + 1);
        let instructions = region[start..stop].to_vec();
        let is_read_later =
            |each: &Value| offset(*each).is_some() && each.users().any(|user| region[stop..].contains(&user));
        if instructions.iter().any(is_read_later) {
            return None;
        }

        let (mut cells, mut forwarded, mut accesses) = (BTreeMap::new(), FxHashMap::default(), Vec::new());
        for (&access, offset) in instructions.iter().filter_map(|each| Some((each, offset(*each)?))) {
            let alignment = access.access_alignment();
            let cell = cells.entry(offset).or_insert(Cell { offset, alignment, initial: None, last: None });
            cell.alignment = cell.alignment.min(alignment);
            if access.is(Opcode::Store) {
                cell.last = Some(forwarded.get(&access.operand(0)).copied().unwrap_or(access.operand(0)));
            } else if let Some(known) = cell.last.or(cell.initial) {
                forwarded.insert(access, known);
            } else {
                cell.initial = Some(access);
            }
            accesses.push(access);
        }
        let cells: Vec<Cell> = cells.into_values().collect();
        let end = instructions.last()?.next()?;
        (cells.iter().filter(|cell| cell.last.is_some()).count() >= FEWEST_CELLS).then_some(Window {
            instructions,
            end,
            array,
            cells,
            accesses,
            forwarded,
        })
    }

    /// The value that an operand stands for.
    pub fn value_of(&self, operand: Value) -> Value {
        self.forwarded.get(&operand).copied().unwrap_or(operand)
    }
}
