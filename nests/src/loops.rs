//! Which loop each block of a function is in.

use insitu_codegen::ir::{BasicBlock, Function, NoUnroll, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

/// How many instructions are searched for the loads behind one store.
const MOST_SEARCHED: usize = 64;

/// So many loops in a row look like the layers of a transform.
const FEWEST_UNROLLED_LAYERS: usize = 4;

/// No loop of a transform of 4,096 elements runs more often.
const MOST_TRIPS: usize = 1 << 15;

/// Where a block lies, seen from the block at which a trace starts.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Level {
    /// In the same loops, so that it runs at most once in the trace.
    Same,
    /// In a further loop.
    Inner,
    /// Outside the start's loop, or at the beginning of its next iteration.
    Outside,
}

struct Loop {
    header: BasicBlock,
    parent: Option<usize>,
    /// The instructions that it executes, as far as constant trip counts tell.
    work: usize,
    trips: Option<usize>,
    /// Whether a pragma forbids unrolling it.
    is_kept: bool,
}

pub struct Loops {
    loops: Vec<Loop>,
    innermost: FxHashMap<BasicBlock, usize>,
}

impl Loops {
    pub fn new(function: Function) -> Self {
        let mut all = Loops { loops: Vec::new(), innermost: FxHashMap::default() };
        for (index, found) in function.natural_loops().into_iter().enumerate() {
            let header = found.blocks[0];
            let is_kept = found.no_unroll() == Some(NoUnroll::Pragma);
            let trips = found.trips.map(|trips| trips as usize);
            let work = match trips.unwrap_or(1) {
                runs @ ..=MOST_TRIPS => runs * header.instructions().len(),
                _ => usize::MAX,
            };
            all.loops.push(Loop {
                header,
                parent: all.innermost.get(&header).copied(),
                work,
                trips,
                is_kept,
            });
            all.innermost.extend(found.blocks.into_iter().map(|block| (block, index)));
        }
        for inner in (0..all.loops.len()).rev() {
            if let Some(parent) = all.loops[inner].parent {
                let (work, outer) = (all.loops[inner].work, &mut all.loops[parent]);
                outer.work = outer.work.max(work.saturating_mul(outer.trips.unwrap_or(1)));
            }
        }
        all
    }

    /// The loops around a block, from the innermost.
    fn around(&self, block: BasicBlock) -> impl Iterator<Item = usize> {
        std::iter::successors(self.innermost.get(&block).copied(), |&inner| self.loops[inner].parent)
    }

    /// What the innermost loop around a block executes, as far as that is known without a trace.
    pub fn least_work(&self, block: BasicBlock) -> usize {
        self.innermost.get(&block).map_or(0, |&inner| self.loops[inner].work)
    }

    /// Whether a pragma asks that the innermost loop around a block be kept as it is.
    pub fn is_kept(&self, block: BasicBlock) -> bool {
        self.innermost.get(&block).is_some_and(|&inner| self.loops[inner].is_kept)
    }

    pub fn depth(&self, block: BasicBlock) -> usize {
        self.around(block).count()
    }

    /// The blocks of the loop that has this header, in the function's order.
    pub fn blocks_of(&self, header: BasicBlock) -> Vec<BasicBlock> {
        let mut blocks = header.function().blocks();
        blocks.retain(|&block| self.around(block).any(|around| self.loops[around].header == header));
        blocks
    }

    /// The header of the outermost loop around a block.
    pub fn nest(&self, block: BasicBlock) -> Option<BasicBlock> {
        self.around(block).last().map(|outermost| self.loops[outermost].header)
    }

    pub fn level(&self, block: BasicBlock, start: BasicBlock) -> Level {
        let own = self.innermost.get(&start).copied();
        let is_outside = own.is_some_and(|own| {
            self.loops[own].header == block || self.around(block).all(|other| other != own)
        });
        match block == start || self.innermost.get(&block).copied() == own {
            _ if is_outside && block != start => Level::Outside,
            true => Level::Same,
            false => Level::Inner,
        }
    }

    /// The headers of the nests that look like transforms, and whose refusal therefore deserves a remark: an inner
    /// loop of theirs reads two elements and writes one. Where LLVM has unrolled the outer loop, several loops in a
    /// row write two.
    pub fn likely_transforms(&self, function: Function) -> FxHashSet<BasicBlock> {
        let (mut nests, mut layers) = (FxHashSet::default(), Vec::new());
        for block in function.blocks() {
            let instructions = block.instructions();
            let count = |opcode| instructions.iter().filter(|each| each.is(opcode)).count();
            match (self.depth(block), count(Opcode::Load), count(Opcode::Store)) {
                (2.., 2.., 1..) => nests.extend(self.nest(block)),
                (1, 2.., 2..) => layers.extend(self.nest(block)),
                _ => {}
            }
        }
        if nests.is_empty() && layers.len() >= FEWEST_UNROLLED_LAYERS {
            nests.insert(layers[0]);
        }
        nests
    }
}

/// The blocks that lie in a loop. Most functions are told to have none without an analysis.
pub fn blocks_in_loops(function: Function) -> FxHashSet<BasicBlock> {
    let loops = if function.blocks().len() > 1 { function.natural_loops() } else { Vec::new() };
    loops.into_iter().flat_map(|found| found.blocks).collect()
}

/// Whether a function is worth tracing: a loop of it stores what it computes from two elements or more. Most
/// functions fail this test.
pub fn may_hold_transform(function: Function) -> bool {
    let is = |each: Value, opcode, masked: [&str; 2]| {
        each.is(opcode) || each.intrinsic().is_some_and(|name| masked.contains(&name.as_str()))
    };
    let mixes = |store: Value| {
        let (mut seen, mut pending, mut elements) = (FxHashSet::default(), vec![store.operand(0)], 0);
        while let Some(value) = pending.pop().filter(|_| elements < 2 && seen.len() < MOST_SEARCHED) {
            if value.opcode().is_none() || !seen.insert(value) {
                continue;
            }
            if is(value, Opcode::Load, ["llvm.masked.load", "llvm.masked.gather"]) {
                elements += value.ty().lanes().unwrap_or(1);
            } else {
                pending.extend(value.operands());
            }
        }
        elements >= 2 || seen.len() == MOST_SEARCHED
    };
    let instructions = blocks_in_loops(function).into_iter().flat_map(BasicBlock::instructions);
    instructions
        .filter(|&each| is(each, Opcode::Store, ["llvm.masked.store", "llvm.masked.scatter"]))
        .any(mixes)
}
