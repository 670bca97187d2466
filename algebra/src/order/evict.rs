//! Choosing which values leave their registers, and when.
//!
//! Code is a row of points, each needing some registers. Between two of its uses a value has an *idle range*,
//! during which it may be kept elsewhere at a price. Wherever too many registers are needed, a sweep evicts the
//! idle range that relieves the most crowded points ahead for its price: Belady's rule, with costs. Evictions
//! that later ones made needless are then taken back. A value is stored once however often it is evicted, so the
//! sweep is repeated with the price of each store spread over the evictions that shared it.

use std::collections::BinaryHeap;
use std::ops::Range;

#[allow(deprecated)]
pub use crate::deprecated::Gap;

/// The cost of one memory access. Cheaper ways to get a value back cost a fraction of it.
pub const ACCESS: u16 = 16;

/// Merits whose bits differ by less than this, about one per cent, count as equal.
const NEARLY_EQUAL: u32 = 1 << 17;

/// A stretch during which a value is live but not used.
#[derive(Clone, Debug)]
pub struct IdleRange {
    /// The value's number.
    pub value: u32,
    /// The registers that it takes.
    pub weight: u16,
    /// The cost of saving the value, paid once for all its idle ranges.
    pub store: u32,
    /// The cost of bringing it back after this idle range.
    pub restore: u32,
}

/// The demand for one bank of registers.
#[derive(Clone, Debug, Default)]
pub struct Demand {
    /// The registers needed at each point when nothing is evicted. Earlier points are served first.
    pub pressure: Vec<i16>,
    /// The idle ranges that may be evicted.
    pub gaps: Vec<IdleRange>,
    /// The points that each idle range covers, by the idle range's index. Across branches an idle range has
    /// several spans.
    pub spans: Vec<(u32, Range<u32>)>,
}

/// A choice of idle ranges.
#[derive(Clone, Debug)]
pub struct Eviction {
    /// Whether each idle range is evicted.
    pub evicted: Vec<bool>,
    /// The registers needed at each point after that. It exceeds the limit only where no idle range could help.
    pub pressure: Vec<i16>,
    /// The cost of all stores and restores.
    pub cost: u64,
}

/// Finds a cheap choice of idle ranges that leaves at most `limit` registers in use, as the best of `sweeps` tries.
pub fn evict(demand: &Demand, limit: u16, sweeps: u32) -> Eviction {
    let none =
        Eviction { evicted: vec![false; demand.gaps.len()], pressure: demand.pressure.clone(), cost: 0 };
    let limit = limit.min(i16::MAX as u16) as i16;
    if demand.pressure.iter().all(|&needed| needed <= limit) {
        return none;
    }
    let solver = Solver::new(demand, limit);
    let mut shares = vec![1.0; solver.values];
    let mut best: Option<Eviction> = None;
    for attempt in 0..sweeps.max(1) {
        let mut choice = none.clone();
        solver.sweep(&mut choice, &shares, attempt);
        let counts = solver.take_back(&mut choice);
        for (share, count) in shares.iter_mut().zip(counts) {
            *share = 0.5 * *share + 0.5 / (count as f32 + if count == 0 { 1.0 } else { 0.5 });
        }
        if best.as_ref().is_none_or(|best| choice.cost < best.cost) {
            best = Some(choice);
        }
    }
    best.unwrap_or(none)
}

struct Solver<'a> {
    demand: &'a Demand,
    limit: i16,
    values: usize,
    /// The spans by their first point.
    by_start: Vec<(u32, Range<u32>)>,
    /// The spans by idle range, and where each idle range's begin.
    by_gap: Vec<Range<usize>>,
    first_span: Vec<usize>,
    /// The number of crowded points before each point.
    crowded_before: Vec<u32>,
}

impl<'a> Solver<'a> {
    fn new(demand: &'a Demand, limit: i16) -> Self {
        let mut crowded_before = vec![0];
        for (point, &needed) in demand.pressure.iter().enumerate() {
            crowded_before.push(crowded_before[point] + u32::from(needed > limit));
        }
        let mut spans = demand.spans.clone();
        spans.sort_by_key(|(gap, _)| *gap);
        let mut first_span = vec![0; demand.gaps.len() + 1];
        spans.iter().for_each(|(gap, _)| first_span[*gap as usize + 1] += 1);
        (1..first_span.len()).for_each(|gap| first_span[gap] += first_span[gap - 1]);
        let by_gap = spans.iter().map(|(_, span)| span.start as usize..span.end as usize).collect();
        spans.retain(|(_, span)| crowded_before[span.end as usize] > crowded_before[span.start as usize]);
        spans.sort_by_key(|(_, span)| span.start);
        let values = demand.gaps.iter().map(|gap| gap.value as usize + 1).max().unwrap_or(0);
        Solver { demand, limit, values, by_start: spans, by_gap, first_span, crowded_before }
    }

    fn spans(&self, gap: usize) -> &[Range<usize>] {
        &self.by_gap[self.first_span[gap]..self.first_span[gap + 1]]
    }

    fn set(&self, choice: &mut Eviction, gap: usize, evicted: bool) {
        let weight = self.demand.gaps[gap].weight as i16;
        let change = if evicted { -weight } else { weight };
        choice.evicted[gap] = evicted;
        for span in self.spans(gap) {
            choice.pressure[span.clone()].iter_mut().for_each(|needed| *needed += change);
        }
    }

    /// The crowded points that an idle range covers from `point` on.
    fn reach(&self, gap: usize, point: usize) -> u32 {
        let crowded = |span: &Range<usize>| {
            self.crowded_before[span.end.max(point)] - self.crowded_before[span.start.max(point)]
        };
        self.spans(gap).iter().map(crowded).sum()
    }

    fn sweep(&self, choice: &mut Eviction, shares: &[f32], attempt: u32) {
        let mut stored = vec![false; self.values];
        let mut waiting = self.by_start.iter().peekable();
        // An idle range's merit only falls as the sweep goes on, so an old one is a bound, and is renewed on
        // demand.
        let mut active = BinaryHeap::new();
        for point in 0..choice.pressure.len() {
            while choice.pressure[point] > self.limit {
                let merit = |index: usize| {
                    let gap = &self.demand.gaps[index];
                    let share = if stored[gap.value as usize] { 0.0 } else { shares[gap.value as usize] };
                    let price = gap.restore as f32 + gap.store as f32 * share + 0.25;
                    let relief = self.reach(index, point) * u32::from(gap.weight);
                    // Positive floats are ordered as their bits are.
                    (relief as f32 * jitter(index, attempt) / price).to_bits()
                };
                while let Some((gap, span)) = waiting.next_if(|(_, span)| span.start as usize <= point) {
                    if span.end as usize > point {
                        active.push((merit(*gap as usize), *gap as usize, span.end as usize));
                    }
                }
                let Some((bound, gap, end)) = active.pop() else { break };
                if end <= point || choice.evicted[gap] {
                    continue;
                }
                let now = merit(gap);
                if now < bound && active.peek().is_some_and(|&(next, ..)| next > now + NEARLY_EQUAL) {
                    active.push((now, gap, end));
                    continue;
                }
                stored[self.demand.gaps[gap].value as usize] |= self.demand.gaps[gap].store > 0;
                self.set(choice, gap, true);
            }
        }
    }

    /// Undoes the evictions that are not needed, dearest first, and counts the stored ones left per value.
    fn take_back(&self, choice: &mut Eviction) -> Vec<u32> {
        let gaps = &self.demand.gaps;
        let mut counts = vec![0; self.values];
        let mut chosen: Vec<usize> = (0..gaps.len()).filter(|&gap| choice.evicted[gap]).collect();
        chosen.iter().for_each(|&gap| counts[gaps[gap].value as usize] += u32::from(gaps[gap].store > 0));
        let price = |gap: &IdleRange| gap.restore + gap.store / counts[gap.value as usize].max(1);
        chosen.sort_by_key(|&gap| std::cmp::Reverse(price(&gaps[gap])));
        counts.fill(0);
        for index in chosen {
            let gap = &gaps[index];
            let room = self.limit - gap.weight as i16;
            let fits =
                |span: &Range<usize>| choice.pressure[span.clone()].iter().all(|&needed| needed <= room);
            if self.spans(index).iter().all(fits) {
                self.set(choice, index, false);
                continue;
            }
            let count = &mut counts[gap.value as usize];
            choice.cost += u64::from(gap.restore + if *count == 0 { gap.store } else { 0 });
            *count += u32::from(gap.store > 0);
        }
        counts
    }
}

/// A factor near one that makes the later sweeps differ from each other.
fn jitter(gap: usize, attempt: u32) -> f32 {
    if attempt < 2 {
        return 1.0;
    }
    let mixed = (gap as u32 ^ attempt.wrapping_mul(0x85EB_CA6B)).wrapping_mul(0x9E37_79B9);
    1.0 + (mixed >> 24) as f32 / 640.0
}
