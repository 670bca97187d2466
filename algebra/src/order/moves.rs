//! Random changes to an order that keep it valid.
//!
//! A move takes a short run of nodes up or down, and drags along whatever depends on it.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

use super::graph::Edges;

/// A run has up to 2 to the power of this many nodes, and moves that far.
const RUN_BITS: u64 = 3;
const DISTANCE_BITS: u64 = 6;
const LONGEST: usize = (1 << RUN_BITS) + (1 << DISTANCE_BITS);

pub(super) struct Mover<'a> {
    edges: &'a Edges<'a>,
    random: Xoshiro256PlusPlus,
    /// The number of the last move that had to drag each node.
    dragged_in: Vec<u64>,
    moves: u64,
    window: [u32; LONGEST],
    dragged: [u32; LONGEST],
}

impl<'a> Mover<'a> {
    pub fn new(edges: &'a Edges<'a>) -> Self {
        let (random, dragged_in) = (Xoshiro256PlusPlus::seed_from_u64(0), vec![0; edges.graph.nodes.len()]);
        Mover { edges, random, dragged_in, moves: 0, window: [0; LONGEST], dragged: [0; LONGEST] }
    }

    /// A position in `order` and a rearrangement of the nodes from there on, unless the move drawn is void.
    pub fn propose(&mut self, order: &[u32]) -> Option<(usize, &[u32])> {
        let bits = self.random.next_u64();
        // Short moves are the most frequent: a scale is drawn first, then a size below it.
        let size =
            |bits: u64, most: u64| 1 + ((bits >> 8) as usize & ((1 << ((bits & 0xff) % (most + 1))) - 1));
        let run = size(bits, RUN_BITS);
        let length = (run + size(bits >> 16, DISTANCE_BITS)).min(order.len());
        if run >= length {
            return None;
        }
        // Windows may start before the order and end after it, so that its ends are moved as often as its middle.
        let start = (((bits >> 33) * (order.len() + length - 1) as u64) >> 31) as usize;
        let start = start.saturating_sub(length - 1).min(order.len() - length);
        let nodes = &order[start..start + length];
        let is_up = bits >> 32 & 1 == 1;
        let changed = if is_up { self.drag::<true>(nodes, run) } else { self.drag::<false>(nodes, run) };
        (changed > 0).then(|| (if is_up { start + length - changed } else { start }, &self.window[..changed]))
    }

    /// Rearranges `nodes` so that the first `run` of them move to the end, or with `UP` the last `run` to the front.
    /// Those at the far end that are dragged along stay in place. Gives the number of the others, which the window
    /// then holds.
    fn drag<const UP: bool>(&mut self, nodes: &[u32], run: usize) -> usize {
        self.moves += 1;
        let neighbours = if UP { &self.edges.predecessors } else { &self.edges.successors };
        let (mut passed, mut dragged, mut changed) = (0, 0, 0);
        for index in 0..nodes.len() {
            let node = nodes[if UP { nodes.len() - 1 - index } else { index }];
            if index < run || self.dragged_in[node as usize] == self.moves {
                neighbours.of(node).iter().for_each(|&other| self.dragged_in[other as usize] = self.moves);
                self.dragged[dragged] = node;
                dragged += 1;
            } else {
                self.window[passed] = node;
                (passed, changed) = (passed + 1, index + 1);
            }
        }
        self.window[passed..changed].copy_from_slice(&self.dragged[..changed - passed]);
        if UP {
            self.window[..changed].reverse();
        }
        changed
    }

    /// An exponentially distributed number. The logarithm is interpolated between powers of two, since
    /// libm's differs between machines.
    pub fn exponential(&mut self) -> f64 {
        let bits = self.random.next_u32() | 1;
        let fraction = f64::from(bits << bits.leading_zeros() << 1) / 4_294_967_296.0;
        (f64::from(bits.leading_zeros() + 1) - fraction) * std::f64::consts::LN_2
    }
}
