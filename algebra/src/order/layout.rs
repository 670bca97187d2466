//! One order of a graph together with its evictions, and the price of rearranging a window of it.
//!
//! An eviction belongs to a value's k-th idle range, whichever nodes bound that idle range. Rearranging a window
//! therefore leaves the pressure outside it as it was, and costs time in proportion to the window alone.

use super::evict::{Demand, IdleRange, evict};
use super::graph::{Edges, MAX_BANKS};

/// A number of registers for each bank.
pub(super) type Counts = [i16; MAX_BANKS];

/// The same in one word, 16 bits a bank, so that one addition serves all banks. No count is ever negative.
type PackedCounts = u64;

/// What a point costs: `crowding` for each register over the limit, growing with the excess, and one for
/// each register in use.
#[derive(Clone, Copy)]
pub(super) struct PressureCost {
    pub limits: Counts,
    pub crowding: i32,
}

impl PressureCost {
    /// The price of a node that needs `reading` registers and then `writing`.
    #[inline]
    fn price(&self, mut reading: PackedCounts, mut writing: PackedCounts) -> i64 {
        let mut price = 0;
        for limit in self.limits {
            let needed = i64::from((reading as u16).max(writing as u16));
            let excess = (needed - i64::from(limit)).max(0);
            price += needed + i64::from(self.crowding) * excess * (excess + 1);
            (reading, writing) = (reading >> 16, writing >> 16);
            if reading | writing == 0 {
                break;
            }
        }
        price
    }
}

pub(super) struct Layout<'a> {
    edges: &'a Edges<'a>,
    pub order: Vec<u32>,
    pressure_cost: PressureCost,
    /// The registers that each value takes.
    weights: Vec<PackedCounts>,
    /// Each value's first idle range. It has one before each use and one after the last.
    first_gap: Vec<u32>,
    /// The registers that each idle range gives up: none if the value stays in its register.
    released: Vec<PackedCounts>,
    /// The registers that each node's results take, and those of them that are given up at once.
    results: Vec<(PackedCounts, PackedCounts)>,
    /// The idle range that ends at each use.
    gap_of_use: Vec<u32>,
    /// The registers in use on the way into each position.
    entering: Vec<PackedCounts>,
    /// What each position costs.
    prices: Vec<i64>,
    /// Scratch: each value's next idle range while a window is replayed.
    cursor: Vec<u32>,
}

impl<'a> Layout<'a> {
    pub fn new(edges: &'a Edges<'a>, order: Vec<u32>) -> Self {
        let values = &edges.graph.values;
        let weights = values.iter().map(|value| PackedCounts::from(value.weight) << (16 * value.bank));
        let first_gap = (0..values.len() as u32).map(|value| edges.readers.range(value).start as u32 + value);
        Layout {
            edges,
            pressure_cost: PressureCost { limits: [0; MAX_BANKS], crowding: 0 },
            weights: weights.collect(),
            first_gap: first_gap.collect(),
            released: vec![0; edges.uses.total() + values.len()],
            results: vec![(0, 0); order.len()],
            gap_of_use: vec![0; edges.uses.total()],
            entering: vec![0; order.len()],
            prices: vec![0; order.len()],
            cursor: vec![0; values.len()],
            order,
        }
    }

    /// The demand on one bank, with two points per position (reading and writing), and the number that each
    /// of its idle ranges has here.
    fn demand(&self, bank: usize) -> (Demand, Vec<u32>) {
        let values = &self.edges.graph.values;
        let points = 2 * self.order.len() as u32;
        let (mut demand, mut numbers) = (Demand::default(), Vec::new());
        let mut changes = vec![0i16; points as usize + 1];
        let mut gap = |value: u32, number: u32, span: std::ops::Range<u32>| {
            let facts = values[value as usize];
            if !span.is_empty() {
                demand.spans.push((numbers.len() as u32, span));
                let (store, restore) = (facts.store.into(), facts.restore.into());
                demand.gaps.push(IdleRange { value, weight: facts.weight.into(), store, restore });
                numbers.push(number);
            }
        };
        let in_bank = |value: &&u32| usize::from(values[**value as usize].bank) == bank;
        let mut next_gap = self.first_gap.clone();
        let mut born = vec![0; values.len()];
        let mut idle_since = vec![0; values.len()];
        for (reading, &node) in (0..).step_by(2).zip(&self.order) {
            for &value in self.edges.uses.of(node).iter().filter(in_bank) {
                gap(value, next_gap[value as usize], idle_since[value as usize]..reading);
                next_gap[value as usize] += 1;
                idle_since[value as usize] = reading + 1;
            }
            for &value in self.edges.defs.of(node).iter().filter(in_bank) {
                (born[value as usize], idle_since[value as usize]) = (reading + 1, reading + 2);
            }
        }
        for (value, facts) in values.iter().enumerate().filter(|(_, facts)| usize::from(facts.bank) == bank) {
            if facts.live_out {
                gap(value as u32, next_gap[value], idle_since[value]..points);
            }
            changes[born[value] as usize] += i16::from(facts.weight);
            changes[if facts.live_out { points } else { idle_since[value] } as usize] -=
                i16::from(facts.weight);
        }
        let running = changes[..points as usize].iter().scan(0, |needed, change| {
            *needed += change;
            Some(*needed)
        });
        demand.pressure = running.collect();
        (demand, numbers)
    }

    /// Chooses evictions as if each bank had `slack` more registers, and prices the order by `pressure_cost`.
    /// Gives the cost of the evictions and each bank's peak after them.
    pub fn settle(&mut self, slack: u16, pressure_cost: PressureCost) -> (u64, Counts) {
        let graph = self.edges.graph;
        let (mut cost, mut peaks) = (0, [0; MAX_BANKS]);
        self.released.fill(0);
        for (bank, registers) in graph.banks.iter().enumerate() {
            let (demand, numbers) = self.demand(bank);
            let choice =
                evict(&demand, registers.limit.saturating_add(slack), if slack == 0 { 2 } else { 1 });
            for (index, gap) in demand.gaps.iter().enumerate().filter(|(index, _)| choice.evicted[*index]) {
                self.released[numbers[index] as usize] = self.weights[gap.value as usize];
            }
            cost += choice.cost;
            peaks[bank] = choice.pressure.iter().copied().max().unwrap_or(0);
        }
        let mut entering = 0;
        self.results.fill((0, 0));
        for (value, facts) in graph.values.iter().enumerate() {
            let first = self.first_gap[value] as usize;
            if !facts.live_out {
                self.released[first + self.edges.readers.of(value as u32).len()] = self.weights[value];
            }
            if let Some(node) = self.edges.definer[value] {
                let (defined, unused) = &mut self.results[node as usize];
                (*defined, *unused) = (*defined + self.weights[value], *unused + self.released[first]);
            } else {
                entering += self.weights[value] - self.released[first];
            }
        }
        self.entering[0] = entering;
        self.reprice(pressure_cost);
        (cost, peaks)
    }

    /// Prices the order and its present evictions by another pressure_cost.
    pub fn reprice(&mut self, pressure_cost: PressureCost) {
        self.pressure_cost = pressure_cost;
        self.cursor.clone_from(&self.first_gap);
        self.replay::<true>(0, &self.order.clone());
    }

    /// The price of the whole order.
    pub fn price(&self) -> i64 {
        self.prices.iter().sum()
    }

    /// Puts `window`, a rearrangement of the nodes from `start` on, in their place if that raises the price
    /// by at most `tolerance`.
    pub fn try_window(&mut self, start: usize, window: &[u32], tolerance: i64) -> bool {
        let old: i64 = self.prices[start..start + window.len()].iter().sum();
        self.rewind(start, window.len());
        let accepted = self.replay::<false>(start, window) - old <= tolerance;
        if accepted {
            self.rewind(start, window.len());
            self.replay::<true>(start, window);
        }
        accepted
    }

    /// Sets the cursor of each value that a window reads to its idle range at the window's start.
    fn rewind(&mut self, start: usize, length: usize) {
        for &node in self.order[start..start + length].iter().rev() {
            let gaps = &self.gap_of_use[self.edges.uses.range(node)];
            for (&value, &gap) in self.edges.uses.of(node).iter().zip(gaps) {
                self.cursor[value as usize] = gap;
            }
        }
    }

    fn replay<const KEEP: bool>(&mut self, start: usize, window: &[u32]) -> i64 {
        let (edges, pressure_cost) = (self.edges, self.pressure_cost);
        let (cursor, released) = (&mut self.cursor[..], &self.released[..]);
        let mut pressure = self.entering[start];
        let mut total = 0;
        for (position, &node) in (start..).zip(window) {
            let (entering, mut reading, mut freed) = (pressure, pressure, 0);
            for (index, &value) in edges.uses.of(node).iter().enumerate() {
                let gap = cursor[value as usize];
                cursor[value as usize] = gap + 1;
                reading += released[gap as usize];
                freed += released[gap as usize + 1];
                if KEEP {
                    self.gap_of_use[edges.uses.range(node).start + index] = gap;
                }
            }
            let (defined, unused) = self.results[node as usize];
            let writing = reading - freed + defined;
            pressure = writing - unused;
            let price = pressure_cost.price(reading, writing);
            total += price;
            if KEEP {
                (self.order[position], self.entering[position], self.prices[position]) =
                    (node, entering, price);
            }
        }
        total
    }
}
