//! Beam search for a short way from a matrix down to a permutation.
//!
//! Each level keeps the cheapest matrices, not seen before, that one more addition of rows or columns reaches.
//! Ties fall at random. With a width of 1 this is a greedy descent. On a matrix without structure the cost
//! soon stops falling, and elimination finishes the cheapest matrix reached.

use std::collections::HashSet;
use std::hash::{BuildHasherDefault, Hasher};

use rand::Rng;

use super::circuit::{Additions, Circuit, Gate};
use super::tableau::{Addition, Line, Overlaps, Shapes, Tableau, score};
use crate::monitor::Meter;
use crate::search::Random;

/// The settings of one beam search.
#[derive(Clone, Copy, Debug)]
pub(super) struct Beam {
    pub width: usize,
    pub shapes: Shapes,
}

/// A matrix of the beam.
#[derive(Clone)]
struct State<W, const N: usize> {
    cost: i32,
    tableau: Tableau<W, N>,
}

/// A matrix one addition away from one of the last level.
#[derive(Clone, Copy)]
struct Child {
    cost: i32,
    tie: u32,
    parent: u32,
    addition: Addition,
}

/// The hasher for fingerprints, which are hashes already.
#[derive(Default)]
struct Unchanged(u64);

impl Hasher for Unchanged {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |hash, &byte| hash.rotate_left(8) ^ u64::from(byte));
    }
}

impl Beam {
    /// A circuit for the matrix of `gates` on `wires` wires, 128 at most, if one of at most `bound` gates is found.
    pub fn within(
        self,
        bound: usize,
        wires: usize,
        gates: &[Gate],
        random: &mut Random,
        meter: &mut Meter,
    ) -> Option<Circuit> {
        match wires {
            ..=16 => self.descend(Tableau::<u16, 16>::new(wires, gates), bound, random, meter),
            17..=32 => self.descend(Tableau::<u32, 32>::new(wires, gates), bound, random, meter),
            33..=64 => self.descend(Tableau::<u64, 64>::new(wires, gates), bound, random, meter),
            _ => self.descend(Tableau::<u128, 128>::new(wires, gates), bound, random, meter),
        }
    }

    fn descend<W: Line, const N: usize>(
        self,
        start: Tableau<W, N>,
        bound: usize,
        random: &mut Random,
        meter: &mut Meter,
    ) -> Option<Circuit> {
        let mut overlaps = [Overlaps::new(), Overlaps::new()];
        let mut seen = HashSet::with_capacity_and_hasher(64, BuildHasherDefault::<Unchanged>::default());
        seen.insert(start.fingerprint());
        let mut level = vec![State { cost: start.cost(&self.shapes), tableau: start }];
        let (mut best, mut best_depth) = (level[0].clone(), 0);
        let mut history: Vec<Vec<(u32, Addition)>> = Vec::new();
        while best.cost > 0 && history.len() < best_depth + 8 && !meter.is_spent() {
            if level.iter().all(|state| history.len() + state.tableau.lower_bound() > bound) {
                return None;
            }
            let children = self.children(&level, &mut overlaps, random, meter);
            let (mut next, mut steps) = (Vec::with_capacity(self.width), Vec::with_capacity(self.width));
            for child in children {
                let mut tableau = level[child.parent as usize].tableau.clone();
                tableau.apply(child.addition);
                if seen.insert(tableau.fingerprint()) {
                    next.push(State { cost: child.cost, tableau });
                    steps.push((child.parent, child.addition));
                    if next.len() == self.width {
                        break;
                    }
                }
            }
            if next.is_empty() {
                break;
            }
            level = next;
            history.push(steps);
            if level[0].cost < best.cost {
                (best, best_depth) = (level[0].clone(), history.len());
            }
        }
        Some(assemble(&history[..best_depth], best.tableau.finish(meter)))
            .filter(|circuit| circuit.len() <= bound)
    }

    /// The cheapest children of a level, in order: enough to fill the next one although many coincide.
    fn children<W: Line, const N: usize>(
        self,
        level: &[State<W, N>],
        overlaps: &mut [Overlaps<N>; 2],
        random: &mut Random,
        meter: &mut Meter,
    ) -> Vec<Child> {
        let keep = 4 * self.width + 4;
        let spread = if self.width == 1 { 0 } else { self.shapes.unit() };
        let order = |child: &Child| (child.cost, child.tie);
        let (mut children, mut found, mut limit) = (Vec::new(), Vec::new(), i32::MAX / 2);
        for (parent, State { cost, tableau }) in (0..).zip(level) {
            score(tableau, &self.shapes, limit - cost, spread, overlaps, &mut found);
            meter.spend(tableau.work());
            children.extend(found.drain(..).map(|(change, addition)| Child {
                cost: cost + change,
                tie: random.next_u32(),
                parent,
                addition,
            }));
            if children.len() > 2 * keep {
                limit = children.select_nth_unstable_by_key(keep, order).1.cost + 1;
                children.truncate(keep);
            }
        }
        children.sort_unstable_by_key(order);
        children
    }
}

/// The circuit that undoes the way to the first matrix of the last level, around `rest`, that matrix's circuit.
fn assemble(history: &[Vec<(u32, Addition)>], rest: Circuit) -> Circuit {
    let mut additions = Additions::default();
    let mut node = 0;
    for steps in history.iter().rev() {
        let (parent, addition) = steps[node as usize];
        additions[usize::from(addition.side)].push(addition.gate);
        node = parent;
    }
    additions.iter_mut().for_each(|side| side.reverse());
    Circuit::around(&additions, rest)
}
