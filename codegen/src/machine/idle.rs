//! The live ranges of a whole function, cut into idle ranges at every access.
//!
//! An idle range that reaches the end of a block goes on in the successors, so it is one piece on all paths: a value
//! is in its register either throughout an idle range or not at all, and no edge ever needs code of its own. Idle ranges that
//! follow one another without a write between them hold the same value and form a *web*.

use std::ops::Range;

use insitu_algebra::order::evict::{self, Demand, Eviction};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::liveness::Liveness;
use super::snapshot::{Access, Block, Class, Kind};

/// How many sweeps choose the evictions of a bank.
const SWEEPS: u32 = 12;

#[derive(Clone, Debug, Default)]
pub struct IdleRange {
    pub register: u32,
    pub web: u32,
    pub spans: Vec<Range<u32>>,
    /// The instructions that write the value, which this idle range follows.
    pub writers: Vec<u32>,
    /// The instructions that read it at the idle range's ends.
    pub readers: Vec<u32>,
    /// Whether it passes from one block to another.
    pub crosses: bool,
    /// Whether it ends in a phi.
    pub merges: bool,
}

pub struct IdleRanges {
    pub all: Vec<IdleRange>,
    /// The idle range of a register before and after an instruction.
    before: FxHashMap<(u32, u32), u32>,
    after: FxHashMap<(u32, u32), u32>,
    /// Each instruction's reading point; its writing point is the next. Hotter blocks come first.
    pub point: Vec<u32>,
    /// The registers needed at each point, for each bank.
    pub pressure: Vec<Vec<i16>>,
}

/// What evicting an idle range costs.
#[derive(Clone, Copy)]
pub struct Price {
    pub store: u32,
    pub restore: u32,
}

/// Each live register's piece at the start and at the end of a block.
struct BlockEnds {
    entering: FxHashMap<u32, u32>,
    leaving: FxHashMap<u32, u32>,
}

impl IdleRanges {
    /// With `whole_crossings`, all of a register's idle ranges that cross blocks count as one.
    pub fn new(liveness: &Liveness, whole_crossings: bool) -> Self {
        let code = &liveness.code;
        // Eviction serves earlier points first, so the hottest block gets the first choice of registers.
        let mut hottest: Vec<usize> = (0..code.blocks.len()).collect();
        hottest.sort_by(|&a, &b| code.blocks[b].frequency.total_cmp(&code.blocks[a].frequency));
        let mut point = vec![0; code.instructions.len()];
        for (index, reading) in
            hottest.iter().flat_map(|&block| code.blocks[block].instructions.clone()).zip((0..).step_by(2))
        {
            point[index as usize] = reading;
        }
        let pressure = vec![vec![0; 2 * point.len()]; liveness.banks.all.len()];
        let mut idle = IdleRanges {
            all: Vec::new(),
            before: FxHashMap::default(),
            after: FxHashMap::default(),
            point,
            pressure,
        };
        let ends: Vec<_> = (0..code.blocks.len()).map(|block| idle.cut_block(liveness, block)).collect();

        let mut joined = UnionFind::<u32>::new(idle.all.len());
        for (block, BlockEnds { leaving, .. }) in code.blocks.iter().zip(&ends) {
            for (register, &entering) in
                block.successors.iter().flat_map(|&next| &ends[next as usize].entering)
            {
                joined.union(leaving[register], entering);
            }
        }
        let mut first = FxHashMap::default();
        for (index, piece) in (0..).zip(&idle.all).filter(|(_, piece)| whole_crossings && piece.crosses) {
            joined.union(*first.entry(piece.register).or_insert(index), index);
        }
        idle.join(&joined);
        idle.count(liveness);
        idle
    }

    /// The points of a block.
    pub fn points(&self, block: &Block) -> Range<u32> {
        let start = block.instructions.clone().next().map_or(0, |first| self.point[first as usize]);
        start..start + 2 * block.instructions.len() as u32
    }

    /// Cuts one block's live ranges into pieces.
    fn cut_block(&mut self, liveness: &Liveness, index: usize) -> BlockEnds {
        let (code, block) = (&liveness.code, &liveness.code.blocks[index]);
        let Range { start, end } = self.points(block);
        let mut open = FxHashMap::default();
        for register in liveness.live_out[index].ones() {
            let merges = !block.successors.iter().any(|&next| liveness.live_in[next as usize][register]);
            let spans = std::iter::once(start..end).collect();
            open.insert(register as u32, self.all.len() as u32);
            self.all.push(IdleRange {
                register: register as u32,
                spans,
                crosses: true,
                merges,
                ..IdleRange::default()
            });
        }
        let leaving = open.clone();
        for (at, instruction) in code.numbered(block.instructions.clone()).rev() {
            let reading = self.point[at as usize];
            for register in instruction.writes() {
                if let Some(piece) = open.remove(&register) {
                    self.all[piece as usize].spans[0].start = reading + 2;
                    self.all[piece as usize].writers.push(at);
                    self.after.insert((at, register), piece);
                }
            }
            for register in instruction.reads().filter(|_| !instruction.is(Kind::PHI)) {
                if self.before.contains_key(&(at, register)) {
                    continue;
                }
                if let Some(piece) = open.insert(register, self.all.len() as u32) {
                    self.all[piece as usize].spans[0].start = reading + 1;
                    self.after.insert((at, register), piece);
                }
                self.before.insert((at, register), self.all.len() as u32);
                self.all.push(IdleRange {
                    register,
                    spans: std::iter::once(start..reading).collect(),
                    readers: vec![at],
                    ..IdleRange::default()
                });
            }
        }
        open.values().for_each(|&piece| self.all[piece as usize].crosses = true);
        BlockEnds { entering: open, leaving }
    }

    /// Merges the pieces into idle ranges, and numbers the webs.
    fn join(&mut self, joined: &UnionFind<u32>) {
        let mut numbers = FxHashMap::default();
        let mut number_of_piece = Vec::new();
        for (index, piece) in (0..).zip(std::mem::take(&mut self.all)) {
            let number = *numbers.entry(joined.find(index)).or_insert(self.all.len() as u32);
            number_of_piece.push(number);
            let Some(range) = self.all.get_mut(number as usize) else {
                self.all.push(piece);
                continue;
            };
            range.spans.extend(piece.spans);
            range.writers.extend(piece.writers);
            range.readers.extend(piece.readers);
            range.merges |= piece.merges;
        }
        self.before
            .values_mut()
            .chain(self.after.values_mut())
            .for_each(|range| *range = number_of_piece[*range as usize]);
        let mut webs = UnionFind::<u32>::new(self.all.len());
        for range in 0..self.all.len() as u32 {
            for next in self.sequels(range) {
                webs.union(range, next);
            }
        }
        (0..).zip(&mut self.all).for_each(|(index, range)| range.web = webs.find(index));
    }

    /// Calls `cover` with spans that together are the points at which each virtual register is live.
    pub fn occupied(&self, liveness: &Liveness, mut cover: impl FnMut(u32, Range<u32>)) {
        self.all
            .iter()
            .for_each(|range| range.spans.iter().for_each(|span| cover(range.register, span.clone())));
        for &(at, register) in self.before.keys() {
            cover(register, self.point[at as usize]..self.point[at as usize] + 1);
        }
        for (instruction, &reading) in liveness.code.instructions.iter().zip(&self.point) {
            for register in instruction.writes() {
                let early = instruction.accesses(register, Access::EARLY)
                    && !instruction.accesses(register, Access::READ);
                cover(register, reading + u32::from(!early)..reading + 2);
            }
        }
    }

    /// Calls `visit` with each point, the physical register units live there, and whether a call returns there.
    pub fn physical(&self, liveness: &Liveness, mut visit: impl FnMut(u32, &[u32], bool)) {
        let code = &liveness.code;
        for block in &code.blocks {
            let mut live = code.units_leaving(block);
            for (at, instruction) in code.numbered(block.instructions.clone()).rev() {
                live.extend(instruction.units(Access::WRITE, false));
                visit(self.point[at as usize] + 1, &live, instruction.is(Kind::CALL));
                instruction.step_units_back(&mut live);
                visit(self.point[at as usize], &live, false);
            }
        }
    }

    fn count(&mut self, liveness: &Liveness) {
        let mut changes = vec![vec![0; 2 * self.point.len() + 1]; self.pressure.len()];
        self.occupied(liveness, |register, span| {
            if let Some(usage) = liveness.banks.bank_use(register) {
                changes[usize::from(usage.bank)][span.start as usize] += i32::from(usage.weight);
                changes[usize::from(usage.bank)][span.end as usize] -= i32::from(usage.weight);
            }
        });
        for (pressure, changes) in self.pressure.iter_mut().zip(changes) {
            let mut needed = 0;
            for (point, change) in pressure.iter_mut().zip(changes) {
                needed += change;
                *point = needed.min(i16::MAX.into()) as i16;
            }
        }
    }

    pub fn after(&self, instruction: u32, register: u32) -> Option<u32> {
        self.after.get(&(instruction, register)).copied()
    }

    /// The idle ranges in which the same value lives on after this one.
    pub fn sequels(&self, range: u32) -> impl Iterator<Item = u32> {
        let range = &self.all[range as usize];
        range.readers.iter().filter_map(|&reader| {
            self.after(reader, range.register)
                .filter(|&next| !self.all[next as usize].writers.contains(&reader))
        })
    }

    /// How many registers of a class are out of the allocator's hands at each point: those that carry
    /// arguments and results, and at a call all that it may overwrite.
    pub fn held(&self, liveness: &Liveness, class: &Class) -> Vec<i16> {
        let mut held = vec![0; 2 * self.point.len()];
        let unsaved = class.registers.len() - class.callee_saved as usize;
        self.physical(liveness, |point, live, at_call| {
            held[point as usize] = class.overlap(live).max(if at_call { unsaved } else { 0 }) as i16;
        });
        held
    }

    /// How many registers of a bank are needed at each point, those out of the allocator's hands included.
    pub fn in_use(&self, liveness: &Liveness, bank: usize) -> Vec<i16> {
        let held = self.held(liveness, &liveness.banks.all[bank].class);
        held.iter().zip(&self.pressure[bank]).map(|(held, needed)| held.saturating_add(*needed)).collect()
    }

    /// How many registers of a bank the function has without saving more than it must.
    pub fn needed(&self, liveness: &Liveness, bank: usize) -> usize {
        let free = liveness.banks.all[bank].size().free;
        self.in_use(liveness, bank).into_iter().fold(free as i16, i16::max) as usize
    }

    /// Chooses the idle ranges to evict from one bank, among those that have a price, so that `spare` registers stay free. The result's flags are for
    /// all idle ranges.
    pub fn evict(&self, liveness: &Liveness, bank: usize, spare: u16, prices: &[Option<Price>]) -> Eviction {
        let limit = liveness.banks.all[bank].limit() - spare;
        let mut demand = Demand { pressure: self.in_use(liveness, bank), ..Demand::default() };
        for ((index, range), price) in (0..).zip(&self.all).zip(prices) {
            let usage =
                liveness.banks.bank_use(range.register).filter(|usage| usize::from(usage.bank) == bank);
            let Price { store, restore } = price.unwrap_or(Price { store: 0, restore: 0 });
            demand.gaps.push(evict::IdleRange {
                value: range.web,
                weight: usage.map_or(0, |usage| usage.weight.into()),
                store,
                restore,
            });
            if usage.is_some() && price.is_some() {
                demand.spans.extend(range.spans.iter().map(|span| (index, span.clone())));
            }
        }
        evict::evict(&demand, limit, SWEEPS)
    }

    /// The price of keeping each idle range in a spill slot.
    pub fn spill_prices(&self, liveness: &Liveness) -> Vec<Price> {
        let total = |at: &[u32]| at.iter().map(|&at| weighted(liveness, at, evict::ACCESS)).sum::<u32>();
        let mut stores = vec![0; self.all.len()];
        self.all.iter().for_each(|range| stores[range.web as usize] += total(&range.writers));
        let price = |range: &IdleRange| Price {
            store: stores[range.web as usize].max(1),
            restore: total(&range.readers)
                + if range.merges { total(&range.writers).max(evict::ACCESS.into()) } else { 0 },
        };
        self.all.iter().map(price).collect()
    }
}

/// A cost at an instruction, weighted by how hot it is. Code size and time both matter, and frequencies are
/// mostly guesses, so the weight is the frequency to the power of 3/4.
pub fn weighted(liveness: &Liveness, instruction: u32, cost: u16) -> u32 {
    let root = liveness.code.block_of(instruction).frequency.clamp(0.25, 1e6).sqrt();
    (f64::from(cost) * root * root.sqrt()) as u32
}

/// Sorts spans and joins those that touch.
pub fn merged<T: Ord + Copy>(mut spans: Vec<Range<T>>) -> Vec<Range<T>> {
    spans.retain(|span| !span.is_empty());
    spans.sort_by_key(|span| span.start);
    spans.dedup_by(|next, kept| {
        next.start <= kept.end && {
            kept.end = kept.end.max(next.end);
            true
        }
    });
    spans
}
