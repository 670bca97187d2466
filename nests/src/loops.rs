//! Which loop each block of a function is in.

use insitu_codegen::ir::{BasicBlock, Function, NoUnroll, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

/// How many instructions are searched for the loads behind one store.
const MOST_SEARCHED: usize = 64;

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
    /// loop of theirs reads two elements and writes one.
    pub fn likely_transforms(&self, function: Function) -> FxHashSet<BasicBlock> {
        let looks_like_one = |block: &BasicBlock| {
            let instructions = block.instructions();
            let count = |opcode| instructions.iter().filter(|each: &&Value| each.is(opcode)).count();
            self.depth(*block) >= 2 && count(Opcode::Load) >= 2 && count(Opcode::Store) >= 1
        };
        function.blocks().into_iter().filter(looks_like_one).filter_map(|block| self.nest(block)).collect()
    }
}

/// The blocks from the first loop to the last, found without asking LLVM for an analysis.
pub fn cyclic_blocks(function: Function) -> Vec<BasicBlock> {
    let order = function.reverse_postorder();
    let rank: FxHashMap<BasicBlock, usize> = order.iter().copied().zip(0..).collect();
    let loops = order.iter().enumerate().flat_map(|(last, block)| {
        let headers = block.successors().into_iter().map(|next| rank[&next]);
        headers.filter(move |&first| first <= last).map(move |first| first..last + 1)
    });
    loops
        .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))
        .map_or(Vec::new(), |span| order[span].to_vec())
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
    let instructions = cyclic_blocks(function).into_iter().flat_map(BasicBlock::instructions);
    instructions
        .filter(|&each| is(each, Opcode::Store, ["llvm.masked.store", "llvm.masked.scatter"]))
        .any(mixes)
}
