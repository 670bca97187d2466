//! The control-flow graph of the blocks that lie on a path from entry to return, with dominators and loops.
//!
//! Blocks that end in a panic or an abort are left out: no call that returns passes through them. Blocks are
//! numbered in reverse postorder, so in a reducible graph exactly the back edges do not lead to a higher number.
//!
//! LLVM's dominators and loops are those of the whole graph, in which a bounds check is a way out of its loop. So
//! they are computed here. Dominators are found as in Cooper, Harvey and Kennedy's "A Simple, Fast Dominance Algorithm", of which a
//! reducible graph needs one round.

use insitu_codegen::ir::{BasicBlock, Function, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

/// A natural loop.
pub struct Loop {
    pub header: usize,
    /// The source of the last back edge; the only one in a normalised function.
    pub latch: usize,
    /// The block in front of the header.
    pub preheader: usize,
    pub parent: Option<usize>,
    /// The blocks in order, those of inner loops too.
    pub blocks: Vec<usize>,
}

/// The graph of a function.
#[derive(Default)]
pub struct Cfg {
    pub blocks: Vec<BasicBlock>,
    numbers: FxHashMap<BasicBlock, usize>,
    pub successors: Vec<Vec<usize>>,
    pub predecessors: Vec<Vec<usize>>,
    /// The immediate dominator of each block; the entry's is itself.
    pub dominator: Vec<usize>,
    /// Outer loops come before their inner ones.
    pub loops: Vec<Loop>,
    pub innermost: Vec<Option<usize>>,
}

/// The first instruction, from this one on, that is no phi.
pub fn after_phis(instruction: Value) -> Value {
    std::iter::successors(Some(instruction), |at| at.next())
        .find(|at| !at.is(Opcode::Phi))
        .expect("a block has a terminator")
}

/// The blocks from which a return can be reached.
fn returning(function: Function) -> FxHashSet<BasicBlock> {
    let mut predecessors: FxHashMap<_, Vec<_>> = FxHashMap::default();
    let mut pending = Vec::new();
    for block in function.blocks() {
        block.successors().into_iter().for_each(|next| predecessors.entry(next).or_default().push(block));
        pending.extend(block.terminator().filter(|last| last.is(Opcode::Return)).map(|_| block));
    }
    let mut found = FxHashSet::default();
    while let Some(block) = pending.pop() {
        if found.insert(block) {
            pending.extend(predecessors.get(&block).into_iter().flatten());
        }
    }
    found
}

impl Cfg {
    /// The graph of a function with a body. It is empty if the function never returns.
    pub fn new(function: Function) -> Self {
        let blocks = function.reverse_postorder_among(returning(function));
        let count = blocks.len();
        let mut cfg = Cfg {
            numbers: blocks.iter().copied().zip(0..).collect(),
            successors: vec![Vec::new(); count],
            predecessors: vec![Vec::new(); count],
            innermost: vec![None; count],
            blocks,
            ..Cfg::default()
        };
        for from in 0..count {
            for next in cfg.blocks[from].successors() {
                if let Some(to) = cfg.number(next).filter(|to| !cfg.successors[from].contains(to)) {
                    cfg.successors[from].push(to);
                    cfg.predecessors[to].push(from);
                }
            }
        }
        (0..count).for_each(|block| cfg.add_dominator(block));
        (0..count).for_each(|block| cfg.add_loop(block));
        cfg
    }

    fn add_dominator(&mut self, block: usize) {
        let meet = |mut a: usize, mut b: usize| {
            while a != b {
                (a, b) = (self.dominator[a.max(b)], a.min(b));
            }
            a
        };
        let found = self.predecessors[block].iter().copied().filter(|&from| from < block).reduce(meet);
        self.dominator.push(found.unwrap_or(0));
    }

    fn add_loop(&mut self, header: usize) {
        let mut pending: Vec<_> =
            self.predecessors[header].iter().copied().filter(|&from| from >= header).collect();
        let Some(&latch) = pending.last() else { return };
        let mut inside = FxHashSet::from_iter([header]);
        while let Some(block) = pending.pop() {
            if inside.insert(block) {
                pending.extend(&self.predecessors[block]);
            }
        }
        let mut blocks = Vec::from_iter(inside);
        blocks.sort_unstable();
        let parent = self.innermost[header];
        blocks.iter().for_each(|&block| self.innermost[block] = Some(self.loops.len()));
        self.loops.push(Loop { header, latch, preheader: self.dominator[header], parent, blocks });
    }

    /// The number of a block, unless it is left out.
    pub fn number(&self, block: BasicBlock) -> Option<usize> {
        self.numbers.get(&block).copied()
    }

    /// The number of an instruction's block.
    pub fn block_of(&self, value: Value) -> Option<usize> {
        self.number(value.block()?)
    }

    /// All instructions in order.
    pub fn instructions(&self) -> Vec<Value> {
        self.blocks.iter().flat_map(|block| block.instructions()).collect()
    }

    /// The last instruction of a block.
    pub fn terminator(&self, block: usize) -> Value {
        self.blocks[block].terminator().expect("every block is complete")
    }

    /// Whether every path to `block` passes through `earlier`.
    pub fn dominates(&self, earlier: usize, mut block: usize) -> bool {
        while block > earlier {
            block = self.dominator[block];
        }
        block == earlier
    }

    /// Whether an instruction runs in every call that returns.
    pub fn always_runs(&self, instruction: Value) -> bool {
        let last = self.successors.iter().position(Vec::is_empty);
        self.block_of(instruction).zip(last).is_some_and(|(block, last)| self.dominates(block, last))
    }

    /// The loops around a block, from the innermost.
    pub fn nest(&self, block: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(self.innermost[block], |&inner| self.loops[inner].parent)
    }

    /// Whether a block belongs to a loop.
    pub fn contains(&self, cycle: usize, block: usize) -> bool {
        self.nest(block).any(|around| around == cycle)
    }

    /// The loop that a block is the header of.
    pub fn headed_by(&self, block: usize) -> Option<usize> {
        self.innermost[block].filter(|&cycle| self.loops[cycle].header == block)
    }

    /// The blocks from which a loop is left on the way to a return.
    pub fn exiting(&self, cycle: usize) -> Vec<usize> {
        let leaves = |&block: &usize| self.successors[block].iter().any(|&next| !self.contains(cycle, next));
        self.loops[cycle].blocks.iter().copied().filter(leaves).collect()
    }

    /// The value that a phi takes when control comes from `from`.
    pub fn incoming(&self, phi: Value, from: usize) -> Value {
        let found = phi
            .incoming()
            .into_iter()
            .find_map(|(value, block)| (block == self.blocks[from]).then_some(value));
        found.expect("a phi has a value for each predecessor")
    }

    /// Which blocks can run after `block` has ended.
    pub fn after(&self, block: usize) -> Vec<bool> {
        let mut reached = vec![false; self.blocks.len()];
        let mut pending = self.successors[block].clone();
        while let Some(next) = pending.pop() {
            if !std::mem::replace(&mut reached[next], true) {
                pending.extend(&self.successors[next]);
            }
        }
        reached
    }

    /// Whether the graph is reducible, has one return, and each loop has one latch and a block in front of it.
    pub fn is_canonical(&self) -> bool {
        let simple = |cycle: &Loop| {
            self.predecessors[cycle.header].len() == 2
                && self.dominates(cycle.header, cycle.latch)
                && self.successors[cycle.preheader].len() == 1
        };
        let plain = |block| matches!(self.terminator(block).opcode(), Some(Opcode::Br | Opcode::Return));
        self.loops.iter().all(simple)
            && (0..self.blocks.len()).all(plain)
            && self.successors.iter().filter(|next| next.is_empty()).count() == 1
    }
}
