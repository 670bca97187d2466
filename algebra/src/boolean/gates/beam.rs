//! Beam search for a circuit, guided by the Reed–Muller form as in the method of Gupta, Agrawal and Jha.
//!
//! Gates are peeled off either end of the map until the identity is left. States of equal cost compete, and those
//! with the fewest monomials in the map and in its inverse go on. Each run has a wider beam than the one before.

use rand::{RngExt, SeedableRng};
use rustc_hash::FxHashSet;

use super::state::{Gate, INPUTS, Tables};
use crate::Search;
use crate::boolean::Table;
use crate::search::Random;

/// The widest beam, which bounds the memory.
const WIDEST: usize = 1 << 15;

/// What is left of the map, and how it was reached.
#[derive(Clone, Copy)]
struct Node {
    map: Tables,
    inverse: Tables,
    score: u32,
    /// An index into the nodes that were expanded.
    parent: usize,
    gate: Gate,
    is_first: bool,
}

/// The monomials of the tables, each weighed by its degree. The Möbius transform gives them.
#[inline(always)]
fn monomials(Tables(tables): Tables, slope: u32) -> u32 {
    /// The monomials of at least degree 2, 3 and 4.
    const DEGREES: [u32; 3] = [0xfffe_fee8, 0xfee8_e880, 0xe880_8000];
    let count = |table: u32| {
        let form = (0..5).fold(table, |form, bit| form ^ (form << (1 << bit) & INPUTS[bit]));
        2 * form.count_ones() + slope * DEGREES.iter().map(|degree| (form & degree).count_ones()).sum::<u32>()
    };
    tables.map(count).iter().sum()
}

fn cost(gate: Gate) -> usize {
    1 + gate.ands()
}

pub(super) fn circuit(table: &Table, search: &Search) -> Option<Vec<Gate>> {
    let (mut random, mut work) = (Random::seed_from_u64(search.seed), search.work);
    let root = Node {
        map: Tables::of(table),
        inverse: Tables::of(&table.inverse().ok()?),
        score: 0,
        parent: 0,
        gate: Gate { target: 0, controls: 0 },
        is_first: false,
    };
    let (mut best, mut width) = (None::<Vec<Gate>>, 16);
    let total = |gates: &Vec<Gate>| gates.iter().copied().map(cost).sum::<usize>();
    while work > 0 {
        let bound = best.as_ref().map_or(120, total);
        best = run(root, table.bits(), width, bound, search.permute, &mut random, &mut work).or(best);
        width = WIDEST.min(width + width / 2);
    }
    best
}

/// A circuit that costs less than `bound`, if this run finds one.
fn run(
    root: Node,
    bits: usize,
    width: usize,
    bound: usize,
    permute: bool,
    random: &mut Random,
    work: &mut u64,
) -> Option<Vec<Gate>> {
    let (gates, identity, slope) = (Gate::all(bits), Tables::identity(bits), random.random_range(0..=4));
    // The nodes that wait at each cost, and the score that a further one must be below.
    let (mut levels, mut limits) = (vec![Vec::new(); bound + bits], vec![u32::MAX; bound + bits]);
    let (mut expanded, mut seen) = (Vec::<Node>::new(), FxHashSet::default());
    levels[0].push(root);
    *work = work.saturating_sub(10_000);
    for spent in 0..bound {
        let mut level = std::mem::take(&mut levels[spent]);
        level.sort_by_key(|node| node.score);
        let start = expanded.len();
        expanded
            .extend(level.into_iter().filter(|node| seen.insert(node.map.canonical(permute))).take(width));
        for (parent, node) in expanded.iter().enumerate().skip(start) {
            if node.map.canonical(permute) == identity.canonical(permute) {
                return Some(assemble(&expanded, parent));
            }
            *work = work.saturating_sub(100 * gates.len() as u64);
            if *work == 0 {
                return None;
            }
            for (&gate, is_first) in gates.iter().flat_map(|gate| [(gate, false), (gate, true)]) {
                let (map, inverse) = if is_first {
                    (node.map.after(gate), node.inverse.then(gate))
                } else {
                    (node.map.then(gate), node.inverse.after(gate))
                };
                // Unless outputs may move, each register must also come to hold its own input.
                let strays = || {
                    (0..bits)
                        .filter(|&bit| {
                            let Tables(tables) = map;
                            (tables[bit] ^ tables[bit] >> (1 << bit)) & 1 == 0
                        })
                        .count() as u32
                };
                let score = (monomials(map, slope)
                    + monomials(inverse, slope)
                    + if permute { 0 } else { 6 * strays() })
                    << 8;
                let (level, limit) = (&mut levels[spent + cost(gate)], &mut limits[spent + cost(gate)]);
                if score < *limit {
                    level.push(Node {
                        map,
                        inverse,
                        score: score | random.random_range(0..256),
                        parent,
                        gate,
                        is_first,
                    });
                    if level.len() >= 8 * width {
                        level.sort_by_key(|node| node.score);
                        level.truncate(4 * width);
                        *limit = level[4 * width - 1].score;
                    }
                }
            }
        }
    }
    None
}

/// The gates on the way to a node whose map only permutes the registers.
fn assemble(expanded: &[Node], end: usize) -> Vec<Gate> {
    let Tables(tables) = expanded[end].map;
    let register = |output: usize| INPUTS.iter().position(|&input| input == tables[output]).unwrap_or(output);
    let path =
        std::iter::successors(Some(end), |&node| Some(expanded[node].parent)).take_while(|&node| node != 0);
    let (mut first, mut last) = (Vec::new(), Vec::new());
    for Node { gate, is_first, .. } in path.map(|node| expanded[node]) {
        let controls = (0..5).map(|bit| (gate.controls >> bit & 1) << register(bit)).sum();
        if is_first { first.push(gate) } else { last.push(Gate { target: register(gate.target), controls }) }
    }
    first.into_iter().rev().chain(last).collect()
}
