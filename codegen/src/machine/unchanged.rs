//! Whether the memory that a load read is still the same at a later instruction, on every path between them.
//!
//! The load dominates that instruction, so every value that its address is made of keeps its latest definition
//! along those paths. Alias analysis may therefore compare it with a store of any iteration of a loop on the way.

use std::cell::RefCell;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::session::Session;
use super::snapshot::{Code, Kind};

/// The most stores that a load is checked against.
const MOST_STORES: usize = 128;
/// The most blocks that may lie between the two.
const MOST_BLOCKS: usize = 64;

pub struct Unchanged<'a> {
    code: &'a Code,
    predecessors: Vec<Vec<u32>>,
    /// The instructions that may write memory, in order.
    writers: Vec<u32>,
    /// For a load and another block, whether nothing has changed whenever that block begins.
    on_entry: RefCell<FxHashMap<(u32, u32), bool>>,
}

impl<'a> Unchanged<'a> {
    pub fn new(code: &'a Code) -> Self {
        let writes = |&at: &u32| code.at(at).is(Kind::STORE) || code.at(at).has_hidden_effects();
        let writers = (0..code.instructions.len() as u32).filter(writes).collect();
        Unchanged { code, predecessors: code.predecessors(), writers, on_entry: RefCell::default() }
    }

    /// Whether what `load` read is still there in `block`, in front of the instruction `end`.
    pub fn holds(&self, session: &mut Session, load: u32, block: u32, end: u32) -> bool {
        if self.code.at(load).block == block {
            return load < end && self.spares(session, load, std::iter::once(load..end));
        }
        let known = self.on_entry.borrow().get(&(load, block)).copied();
        let holds = known.unwrap_or_else(|| {
            self.between(load, block).is_some_and(|ranges| self.spares(session, load, ranges.into_iter()))
        });
        self.on_entry.borrow_mut().insert((load, block), holds);
        let start = self.code.blocks[block as usize].instructions.start;
        holds && self.spares(session, load, std::iter::once(start..end))
    }

    /// The instructions that may run after the latest run of `load` and before `block` begins.
    fn between(&self, load: u32, block: u32) -> Option<Vec<Range<u32>>> {
        let own = self.code.at(load).block;
        let mut ranges = Vec::new();
        ranges.push(load..self.code.block_of(load).instructions.end);
        let mut seen = FxHashSet::from_iter([own]);
        let mut pending = self.predecessors[block as usize].clone();
        while let Some(earlier) = pending.pop() {
            if seen.insert(earlier) {
                ranges.push(self.code.blocks[earlier as usize].instructions.clone());
                pending.extend(&self.predecessors[earlier as usize]);
            }
            if seen.len() > MOST_BLOCKS {
                return None;
            }
        }
        Some(ranges)
    }

    /// Whether nothing in these ranges may write what `load` reads.
    fn spares(&self, session: &mut Session, load: u32, ranges: impl Iterator<Item = Range<u32>>) -> bool {
        let position = |at: u32| self.writers.partition_point(|&writer| writer < at);
        let writers: Vec<&[u32]> =
            ranges.map(|it| &self.writers[position(it.start)..position(it.end)]).collect();
        let is_harmless =
            |&writer: &u32| !self.code.at(writer).is(Kind::FIXED) && !session.may_alias(writer, load);
        writers.iter().map(|it| it.len()).sum::<usize>() <= MOST_STORES
            && writers.into_iter().flatten().all(is_harmless)
    }
}
