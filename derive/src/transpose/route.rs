//! The way back through a function: which blocks the reverse sweep visits, and how it finds out where control
//! came from.
//!
//! No path is recorded. Where paths join, the branches since the join's immediate dominator are asked again,
//! along forward edges only: an inner loop is seen in its last iteration. Loops and conditionals with nothing
//! to transpose are stepped over.

use std::collections::BTreeMap;

use insitu_codegen::ir::{Opcode, Value};

use crate::cfg::Cfg;

/// Where a replay goes next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Next {
    /// It ends with this answer.
    Goal(usize),
    /// It asks the branch of this block.
    Test(usize),
}

/// The branches that tell which of some edges was taken.
#[derive(Clone)]
pub struct Decision {
    pub first: Next,
    /// For each block that is asked, what follows a true and a false condition.
    pub tests: BTreeMap<usize, [Next; 2]>,
}

impl Decision {
    /// Decides among the edges that `goal` names, starting at the first of `blocks`.
    fn new(cfg: &Cfg, blocks: std::ops::Range<usize>, goal: impl Fn(usize, usize) -> Option<usize>) -> Self {
        let (mut after, mut all_tests) = (BTreeMap::new(), BTreeMap::new());
        // From the last block to the first, `after` learns what a replay does next once it is in that block. A
        // branch whose two ways lead to the same thing is not asked.
        for block in blocks.clone().rev() {
            let follow =
                |&next: &usize| goal(block, next).map(Next::Goal).or_else(|| after.get(&next).copied());
            let ways: Vec<_> = cfg.successors[block].iter().filter_map(follow).collect();
            match ways[..] {
                [then, otherwise] if then != otherwise => {
                    all_tests.insert(block, [then, otherwise]);
                    after.insert(block, Next::Test(block));
                }
                [only, ..] => after.extend([(block, only)]),
                [] => {}
            }
        }
        let mut decision = Decision { first: after[&blocks.start], tests: BTreeMap::new() };
        let mut pending = vec![decision.first];
        while let Some(next) = pending.pop() {
            if let Next::Test(block) = next
                && decision.tests.insert(block, all_tests[&block]).is_none()
            {
                pending.extend(all_tests[&block]);
            }
        }
        decision
    }

    /// Which predecessor, by its index, led to a block that heads no loop.
    pub fn of_join(cfg: &Cfg, join: usize) -> Self {
        let goal = |from, to| cfg.predecessors[join].iter().position(|&block| block == from && to == join);
        Self::new(cfg, cfg.dominator[join]..join, goal)
    }

    /// Whether an iteration of a loop is followed by another (0) or is the last (1).
    pub fn of_iteration(cfg: &Cfg, cycle: usize) -> Self {
        let (header, blocks) = (cfg.loops[cycle].header, &cfg.loops[cycle].blocks);
        let goal = |_, to| if to == header { Some(0) } else { (!cfg.contains(cycle, to)).then_some(1) };
        Self::new(cfg, header..blocks[blocks.len() - 1] + 1, goal)
    }

    /// The conditions that may be asked.
    pub fn conditions(&self, cfg: &Cfg) -> Vec<Value> {
        self.tests.keys().map(|&block| cfg.terminator(block).operand(0)).collect()
    }
}

/// How the reverse sweep leaves a block.
pub enum Back {
    /// It is the entry.
    End,
    /// By the counter of this loop, to its latch or out of it.
    Loop(usize),
    /// To the immediate dominator, since nothing has to be done in between.
    Skip,
    /// To the predecessor that a replay finds.
    Replay(Decision),
}

/// The way back through one function.
pub struct Route {
    /// For each loop, whether it runs backwards.
    pub reversed: Vec<bool>,
    /// The blocks that are visited.
    pub visited: BTreeMap<usize, Back>,
    /// For each block, the visited block that stands for it on the tape: itself, unless it is stepped over.
    pub anchor: Vec<usize>,
}

impl Route {
    /// Finds the route, given which instructions the reverse sweep has work for.
    pub fn new(cfg: &Cfg, has_work: impl Fn(Value) -> bool) -> Self {
        let busy: Vec<_> =
            cfg.blocks.iter().map(|block| block.instructions().into_iter().any(&has_work)).collect();
        let reversed = cfg.loops.iter().map(|cycle| cycle.blocks.iter().any(|&block| busy[block])).collect();
        let mut route = Route { reversed, visited: BTreeMap::new(), anchor: (0..cfg.blocks.len()).collect() };
        route.anchor = (0..cfg.blocks.len()).map(|block| route.landing(cfg, block)).collect();
        let mut pending = vec![Self::start(cfg)];
        while let Some(block) = pending.pop() {
            if route.visited.contains_key(&block) {
                continue;
            }
            let has_linear_phi = cfg.blocks[block]
                .instructions()
                .into_iter()
                .any(|value| value.is(Opcode::Phi) && has_work(value));
            let idle = (!has_linear_phi).then(|| idle_region(cfg, block, &busy)).flatten();
            let back = match (cfg.headed_by(block), idle) {
                _ if block == 0 => Back::End,
                (Some(cycle), _) => Back::Loop(cycle),
                (None, Some(region)) => {
                    region.into_iter().for_each(|inside| {
                        route.anchor[inside] = route.anchor[inside].min(cfg.dominator[block])
                    });
                    Back::Skip
                }
                (None, None) => Back::Replay(Decision::of_join(cfg, block)),
            };
            match back {
                Back::Skip => pending.push(cfg.dominator[block]),
                _ => pending.extend(cfg.predecessors[block].iter().map(|&from| route.landing(cfg, from))),
            }
            route.visited.insert(block, back);
        }
        // An anchor may itself lie in a region that is stepped over. It has a lower number, so it is final by now.
        (0..cfg.blocks.len()).for_each(|block| route.anchor[block] = route.anchor[route.anchor[block]]);
        route
    }

    /// The block that returns.
    pub fn start(cfg: &Cfg) -> usize {
        cfg.successors.iter().position(Vec::is_empty).expect("a prepared function returns")
    }

    /// Where the reverse sweep goes on when control came from `block`: there, or in front of the loops around
    /// it that do not run backwards.
    pub fn landing(&self, cfg: &Cfg, block: usize) -> usize {
        cfg.nest(block)
            .filter(|&cycle| !self.reversed[cycle])
            .last()
            .map_or(block, |cycle| cfg.loops[cycle].preheader)
    }
}

/// The blocks between a block and its immediate dominator, if both are in one loop and none between has work.
fn idle_region(cfg: &Cfg, join: usize, busy: &[bool]) -> Option<Vec<usize>> {
    let top = cfg.dominator[join];
    if cfg.innermost[top] != cfg.innermost[join] || cfg.headed_by(join).is_some() {
        return None;
    }
    let (mut region, mut pending) = (Vec::new(), cfg.predecessors[join].clone());
    while let Some(block) = pending.pop() {
        if block != top && !region.contains(&block) {
            if busy[block] {
                return None;
            }
            region.push(block);
            pending.extend(&cfg.predecessors[block]);
        }
    }
    Some(region)
}
