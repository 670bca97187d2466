//! One order of a graph together with its evictions, and the price of rearranging a window of it.
//!
//! An eviction belongs to a value's k-th gap, whichever nodes bound that gap. Rearranging a window therefore
//! leaves the pressure outside it as it was, and costs time in proportion to the window alone.

use super::evict::{Demand, Gap, evict};
use super::graph::{Edges, MAX_BANKS};

/// A number of registers for each bank.
pub(super) type Counts = [i16; MAX_BANKS];

#[inline]
fn add(counts: &mut Counts, change: Counts) {
    (0..MAX_BANKS).for_each(|bank| counts[bank] += change[bank]);
}

#[inline]
fn subtract(counts: &mut Counts, change: Counts) {
    (0..MAX_BANKS).for_each(|bank| counts[bank] -= change[bank]);
}

/// What a point costs: `crowding` for each register over the limit, growing with the excess, and one for
/// each register in use.
#[derive(Clone, Copy)]
pub(super) struct Tariff {
    pub limits: Counts,
    pub crowding: i32,
}

impl Tariff {
    #[inline]
    fn price(&self, pressure: Counts) -> i64 {
        let (mut in_use, mut crowded) = (0, 0);
        for (needed, limit) in pressure.into_iter().zip(self.limits) {
            let excess = i32::from((needed - limit).clamp(0, 1000));
            in_use += i32::from(needed);
            crowded += excess * (excess + 1);
        }
        i64::from(in_use + self.crowding * crowded)
    }
}

pub(super) struct Layout<'a> {
    edges: &'a Edges<'a>,
    pub order: Vec<u32>,
    tariff: Tariff,
    /// The registers that each value takes.
    weights: Vec<Counts>,
    /// Each value's first gap. It has one before each use and one after the last.
    first_gap: Vec<u32>,
    /// The registers that each gap gives up: none if the value stays in its register.
    released: Vec<Counts>,
    /// The gap that ends at each use.
    gap_of_use: Vec<u32>,
    /// The registers in use on the way into each position.
    entering: Vec<Counts>,
    /// What each position costs.
    prices: Vec<i64>,
    /// Scratch: each value's next gap while a window is replayed.
    cursor: Vec<u32>,
}

impl<'a> Layout<'a> {
    pub fn new(edges: &'a Edges<'a>, order: Vec<u32>) -> Self {
        let values = &edges.graph.values;
        let weights = values.iter().map(|value| {
            std::array::from_fn(|bank| if bank == value.bank.into() { value.weight.into() } else { 0 })
        });
        let first_gap = (0..values.len() as u32).map(|value| edges.readers.range(value).start as u32 + value);
        Layout {
            edges,
            tariff: Tariff { limits: [0; MAX_BANKS], crowding: 0 },
            weights: weights.collect(),
            first_gap: first_gap.collect(),
            released: vec![[0; MAX_BANKS]; edges.uses.total() + values.len()],
            gap_of_use: vec![0; edges.uses.total()],
            entering: vec![[0; MAX_BANKS]; order.len()],
            prices: vec![0; order.len()],
            cursor: vec![0; values.len()],
            order,
        }
    }

    /// The demand on one bank, with two points per position (reading and writing), and the number that each
    /// of its gaps has here.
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
                demand.gaps.push(Gap { value, weight: facts.weight.into(), store, restore });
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

    /// Chooses evictions as if each bank had `slack` more registers, and prices the order by `tariff`.
    /// Gives the cost of the evictions and each bank's peak after them.
    pub fn settle(&mut self, slack: u16, tariff: Tariff) -> (u64, Counts) {
        let graph = self.edges.graph;
        let (mut cost, mut peaks) = (0, [0; MAX_BANKS]);
        self.released.fill([0; MAX_BANKS]);
        for (bank, registers) in graph.banks.iter().enumerate() {
            let (demand, numbers) = self.demand(bank);
            let choice = evict(&demand, registers.limit.saturating_add(slack), 2);
            for (index, gap) in demand.gaps.iter().enumerate().filter(|(index, _)| choice.evicted[*index]) {
                self.released[numbers[index] as usize] = self.weights[gap.value as usize];
            }
            cost += choice.cost;
            peaks[bank] = choice.pressure.iter().copied().max().unwrap_or(0);
        }
        let mut entering = [0; MAX_BANKS];
        for (value, facts) in graph.values.iter().enumerate() {
            let first = self.first_gap[value] as usize;
            if !facts.live_out {
                self.released[first + self.edges.readers.of(value as u32).len()] = self.weights[value];
            }
            if self.edges.definer[value].is_none() {
                add(&mut entering, self.weights[value]);
                subtract(&mut entering, self.released[first]);
            }
        }
        self.entering[0] = entering;
        self.cursor.clone_from(&self.first_gap);
        self.reprice(tariff);
        (cost, peaks)
    }

    /// Prices the order and its present evictions by another tariff.
    pub fn reprice(&mut self, tariff: Tariff) {
        self.tariff = tariff;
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

    /// Sets the cursor of each value that a window reads to its gap at the window's start.
    fn rewind(&mut self, start: usize, length: usize) {
        for &node in self.order[start..start + length].iter().rev() {
            let gaps = &self.gap_of_use[self.edges.uses.range(node)];
            for (&value, &gap) in self.edges.uses.of(node).iter().zip(gaps) {
                self.cursor[value as usize] = gap;
            }
        }
    }

    fn replay<const KEEP: bool>(&mut self, start: usize, window: &[u32]) -> i64 {
        let mut pressure = self.entering[start];
        let mut total = 0;
        for (position, &node) in (start..).zip(window) {
            let entering = pressure;
            let mut reading = pressure;
            for (index, &value) in self.edges.uses.range(node).zip(self.edges.uses.of(node)) {
                let gap = self.cursor[value as usize];
                self.cursor[value as usize] = gap + 1;
                add(&mut reading, self.released[gap as usize]);
                add(&mut pressure, self.released[gap as usize]);
                subtract(&mut pressure, self.released[gap as usize + 1]);
                if KEEP {
                    self.gap_of_use[index] = gap;
                }
            }
            let mut writing = pressure;
            for &value in self.edges.defs.of(node) {
                add(&mut writing, self.weights[value as usize]);
                add(&mut pressure, self.weights[value as usize]);
                subtract(&mut pressure, self.released[self.first_gap[value as usize] as usize]);
            }
            let price = self.tariff.price(std::array::from_fn(|bank| reading[bank].max(writing[bank])));
            total += price;
            if KEEP {
                (self.order[position], self.entering[position], self.prices[position]) =
                    (node, entering, price);
            }
        }
        total
    }
}
