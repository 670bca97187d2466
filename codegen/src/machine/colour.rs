//! Suggests a physical register for every live range.
//!
//! LLVM's allocator takes long ranges first, which leaves holes that short ones do not fit: in code that needs
//! every register it spills although a perfect assignment exists. This finds one, taking ranges in the order of
//! the code; a range that finds no register ejects those in its way, which grow dearer to eject each time.
//! This is priority-based colouring with eviction, as in LLVM's greedy allocator, in the order of a linear scan.
//! The result is only a hint. The allocator still checks everything, so a wrong one can cost but not break.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::idle::{IdleRanges, merged};
use super::liveness::Liveness;
use super::narrow::{self, Saving};
use super::session::Session;
use super::snapshot::{Access, Class, Instruction, Kind};

/// How often a range may be ejected before it waits for whatever is left in the end.
const EJECTIONS: u32 = 12;
/// How often, on average, a range may be placed. After that none is ejected.
const PLACEMENTS: usize = 4;

/// The owner of points that no virtual register can have.
const RESERVED: u32 = u32::MAX;

#[derive(Default)]
struct LiveRange {
    points: Vec<Range<u32>>,
    /// Virtual registers, and units of physical ones, whose register would save a copy or an encoding's byte.
    partners: Vec<u32>,
    units: Vec<u32>,
    ejections: u32,
    /// The savings that it takes part in.
    savings: Vec<usize>,
    /// The position of its register in its class.
    chosen: Option<usize>,
}

/// A span of one register unit that a live range owns.
struct Segment {
    end: u32,
    owner: u32,
}

/// Which live range has which register unit when, as in LLVM's class of this name.
struct LiveRegMatrix<'a> {
    liveness: &'a Liveness,
    classes: BTreeMap<u32, Class>,
    ranges: Vec<LiveRange>,
    /// The units of the registers that Thumb-2's short encodings can name; empty on other targets.
    low_units: Vec<u32>,
    /// The units of those of its integer registers that the function would have to save, and can do without.
    needless_units: Vec<u32>,
    savings: Vec<Saving>,
    /// For each register unit, the spans that are taken: by their start.
    taken: Vec<BTreeMap<u32, Segment>>,
}

/// A live range gets a low register if that shortens an instruction every so many points.
const DENSE: u32 = 8;

/// How often `compact` goes over all live ranges.
const COMPACTIONS: usize = 4;

/// With `compacts`, more time is spent on Thumb-2's short encodings.
pub fn run(session: &mut Session, compacts: bool) {
    let liveness = Liveness::new(session);
    let idle = IdleRanges::new(&liveness, false);
    let mut matrix = LiveRegMatrix::new(session, &liveness, &idle);
    let start = |matrix: &LiveRegMatrix, register: u32| {
        Some((matrix.ranges[register as usize].points.first()?.start, register))
    };
    let mut waiting: BTreeSet<_> =
        (0..matrix.ranges.len() as u32).filter_map(|register| start(&matrix, register)).collect();
    let mut budget = PLACEMENTS * waiting.len();
    let mut left = Vec::new();
    while let Some((_, register)) = waiting.pop_first() {
        if budget == 0 || matrix.ranges[register as usize].ejections >= EJECTIONS {
            left.push(register);
            continue;
        }
        budget -= 1;
        let ejected = matrix.place(register);
        waiting.extend(ejected.into_iter().filter_map(|other| start(&matrix, other)));
    }
    for register in left {
        if matrix.best(register).is_some_and(|(_, blockers)| blockers.is_empty()) {
            matrix.place(register);
        }
    }
    for _ in 0..if compacts { COMPACTIONS } else { 0 } {
        (0..matrix.ranges.len() as u32).for_each(|register| matrix.compact(register));
    }
    // Some targets would rather split a range that crosses blocks than be the first to use a callee-saved
    // register, and the pieces have no hint. So the ranges within one block go first.
    let mut crosses = vec![false; matrix.ranges.len()];
    idle.all.iter().for_each(|range| crosses[range.register as usize] |= range.crosses);
    for (register, range) in (0..).zip(&matrix.ranges) {
        if let Some(chosen) = range.chosen {
            session.suggest(register, matrix.class(register).numbers[chosen], !crosses[register as usize]);
        }
    }
}

impl<'a> LiveRegMatrix<'a> {
    fn new(session: &mut Session, liveness: &'a Liveness, idle: &IdleRanges) -> Self {
        let code = &liveness.code;
        let mut ranges: Vec<LiveRange> = code.classes.iter().map(|_| LiveRange::default()).collect();
        let mut classes = BTreeMap::new();
        idle.occupied(liveness, |register, span| {
            if let Some(place) = liveness.banks.bank_use(register) {
                classes.entry(place.class).or_insert_with(|| session.class(place.class));
                ranges[register as usize].points.push(span);
            }
        });
        ranges.iter_mut().for_each(|range| range.points = merged(std::mem::take(&mut range.points)));
        let (copies, others): (Vec<&Instruction>, Vec<_>) =
            code.instructions.iter().partition(|each| each.is(Kind::COPY));
        for copy in copies {
            for register in copy.reads().chain(copy.writes()) {
                ranges[register as usize].partners.extend(copy.reads().chain(copy.writes()));
                ranges[register as usize].units.extend(copy.units(Access::empty(), false));
            }
        }
        for instruction in others.into_iter().filter(|each| !each.is(Kind::LOAD)) {
            instruction
                .writes()
                .for_each(|register| ranges[register as usize].partners.extend(instruction.reads()));
        }

        let savings = narrow::savings(session, code);
        for (index, saving) in savings.iter().enumerate() {
            saving.registers.iter().for_each(|&register| ranges[register as usize].savings.push(index));
        }
        let low = session.class_named("tGPR").filter(|_| !savings.is_empty());
        let low_units = low.map_or_else(Vec::new, |class| class.registers.concat());

        let integers =
            liveness.banks.all.iter().position(|bank| bank.integer).filter(|_| !low_units.is_empty());
        let needless_units = integers.map_or_else(Vec::new, |bank| {
            let class = &liveness.banks.all[bank].class;
            class.registers[idle.needed(liveness, bank).min(class.registers.len())..].concat()
        });

        let units = classes
            .values()
            .flat_map(|class| class.registers.iter().flatten())
            .max()
            .map_or(0, |&unit| unit + 1);
        let mut fixed = vec![Vec::new(); units as usize];
        let saved: Vec<u32> = classes
            .values()
            .flat_map(|class| {
                class.registers.iter().rev().take(class.callee_saved as usize).flatten().copied()
            })
            .collect();
        let clobbered: Vec<u32> = (0..units).filter(|unit| !saved.contains(unit)).collect();
        idle.physical(liveness, |point, live, at_call| {
            for &unit in live.iter().chain(clobbered.iter().filter(|_| at_call)).filter(|&&unit| unit < units)
            {
                fixed[unit as usize].push(point..point + 1);
            }
        });
        let reserve = |spans| {
            merged(spans)
                .into_iter()
                .map(|span| (span.start, Segment { end: span.end, owner: RESERVED }))
                .collect()
        };
        LiveRegMatrix {
            liveness,
            classes,
            ranges,
            low_units,
            needless_units,
            savings,
            taken: fixed.into_iter().map(reserve).collect(),
        }
    }

    fn class(&self, register: u32) -> &Class {
        &self.classes[&self.liveness.banks.bank_use(register).expect("a live range has a class").class]
    }

    fn units(&self, register: u32) -> &[u32] {
        self.ranges[register as usize].chosen.map_or(&[], |chosen| &self.class(register).registers[chosen])
    }

    /// The owners of whatever overlaps a live range in the given units.
    fn blockers(&self, range: &LiveRange, units: &[u32]) -> Vec<u32> {
        let mut blockers = Vec::new();
        for (&unit, span) in units.iter().flat_map(|unit| range.points.iter().map(move |span| (unit, span))) {
            let before = self.taken[unit as usize].range(..span.end).rev();
            blockers.extend(
                before.map(|(_, segment)| segment).take_while(|it| it.end > span.start).map(|it| it.owner),
            );
        }
        blockers.sort_unstable();
        blockers.dedup();
        blockers
    }

    /// The best register for a live range, and who is in it.
    fn best(&self, register: u32) -> Option<(usize, Vec<u32>)> {
        let range = &self.ranges[register as usize];
        let end = range.points[0].end;
        let length: u32 = range.points.iter().map(|span| span.end - span.start).sum();
        let wants_low =
            range.savings.iter().filter(|&&it| self.savings[it].needs_low()).count() as u32 * DENSE >= length;
        let offers = self.class(register).registers.iter().enumerate().filter_map(|(index, units)| {
            let blockers = self.blockers(range, units);
            let price = |&owner: &u32| Some(u64::from(self.ranges.get(owner as usize)?.ejections + 1));
            let price: u64 = blockers.iter().map(price).sum::<Option<_>>()?;
            let shares = |others: &[u32]| others.iter().any(|unit| units.contains(unit));
            let partner =
                range.partners.iter().position(|&other| shares(self.units(other))).unwrap_or(usize::MAX);
            // Of two free registers, the one that is wanted again sooner is of less use to others.
            let wanted =
                self.taken[units[0] as usize].range(end..).next().map_or(u32::MAX, |(&start, _)| start);
            let is_misplaced = !self.low_units.is_empty() && shares(&self.low_units) != wants_low;
            let rank = (
                price,
                !shares(&range.units),
                shares(&self.needless_units),
                is_misplaced,
                partner,
                wanted,
                index,
            );
            Some((rank, blockers))
        });
        offers.min().map(|((.., index), blockers)| (index, blockers))
    }

    /// Gives a live range its best register, and returns those that it ejected.
    fn place(&mut self, register: u32) -> Vec<u32> {
        let Some((index, blockers)) = self.best(register) else { return Vec::new() };
        for &other in &blockers {
            self.mark(other, false);
            self.ranges[other as usize].chosen = None;
            self.ranges[other as usize].ejections += 1;
        }
        self.ranges[register as usize].chosen = Some(index);
        self.mark(register, true);
        blockers
    }

    /// How many of the savings that these live ranges take part in are made.
    fn made(&self, group: &[u32]) -> usize {
        let all: BTreeSet<usize> =
            group.iter().flat_map(|&it| &self.ranges[it as usize].savings).copied().collect();
        let unit = |register| self.units(register).first().copied();
        all.into_iter().filter(|&saving| self.savings[saving].is_made(unit, &self.low_units)).count()
    }

    /// The live ranges that must change places if `register` moves to the register at position `other` of its
    /// class: a Kempe chain. There is none if it is long or meets a physical register.
    fn chain(&self, register: u32, own: usize, other: usize) -> Option<Vec<u32>> {
        const LONGEST: usize = 8;
        let class = self.class(register);
        let mut chain = vec![register];
        let mut done = 0;
        while let Some(&member) = chain.get(done) {
            let range = self.ranges.get(member as usize).filter(|_| chain.len() <= LONGEST)?;
            let to = &class.registers[if self.units(member) == class.registers[own] { other } else { own }];
            if !self.class(member).registers.contains(to) {
                return None;
            }
            let blockers = self.blockers(range, to);
            chain.extend(blockers.into_iter().filter(|it| !chain.contains(it)).collect::<Vec<_>>());
            done += 1;
        }
        Some(chain)
    }

    /// Moves a live range to each other register in turn, and keeps the moves that lose no saving.
    fn compact(&mut self, register: u32) {
        let range = &self.ranges[register as usize];
        if range.chosen.is_none() || self.made(&[register]) == range.savings.len() {
            return;
        }
        let registers = self.class(register).registers.clone();
        for other in 0..registers.len() {
            let Some(own) = self.ranges[register as usize].chosen.filter(|&own| own != other) else {
                continue;
            };
            let Some(chain) = self.chain(register, own, other) else { continue };
            let before = self.made(&chain);
            let swap = |matrix: &mut Self| {
                for &member in &chain {
                    let to = &registers[if matrix.units(member) == registers[own] { other } else { own }];
                    matrix.ranges[member as usize].chosen =
                        matrix.class(member).registers.iter().position(|it| it == to);
                }
            };
            swap(self);
            let is_kept = self.made(&chain) >= before;
            swap(self);
            if is_kept {
                chain.iter().for_each(|&member| self.mark(member, false));
                swap(self);
                chain.iter().for_each(|&member| self.mark(member, true));
            }
        }
    }

    fn mark(&mut self, register: u32, taken: bool) {
        for unit in self.units(register).to_vec() {
            for span in &self.ranges[register as usize].points {
                match taken {
                    true => self.taken[unit as usize]
                        .insert(span.start, Segment { end: span.end, owner: register }),
                    false => self.taken[unit as usize].remove(&span.start),
                };
            }
        }
    }
}
