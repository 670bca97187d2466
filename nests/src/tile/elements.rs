//! Divides the memory of a trace into elements: the largest pieces that every access takes whole.

use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::refusal::Reason;
use crate::trace::{Address, Event, Place};

/// How often cuts are passed along copies before that is given up.
const MOST_ROUNDS: usize = 8;

/// The smallest piece of memory that any processor protects by itself: the granule of a memory tag. Fewer bytes than
/// that between two accesses can be read without a fault.
const GRANULE: i64 = 16;

/// What a nest does with the memory at one base.
#[derive(Clone, Debug, Default)]
pub struct Extent {
    /// From the first byte that it accesses to the last.
    pub offsets: Range<i64>,
    /// The stretches of those bytes in which it skips no granule, in order.
    runs: Vec<Range<i64>>,
    pub is_written: bool,
    /// The best alignment that any access promises, and the offset of that access.
    alignment: u32,
    aligned_offset: i64,
}

impl Extent {
    /// The alignment of the address at `offset`, and of those at multiples of `step` from it.
    pub fn alignment(&self, offset: i64, step: i64) -> u32 {
        1 << (i64::from(self.alignment) | (offset - self.aligned_offset) | step).trailing_zeros()
    }

    /// Promises no more alignment than `other` does.
    pub fn weaken(&mut self, other: &Extent) {
        self.alignment = self.alignment.min(other.alignment(self.aligned_offset, 0));
    }

    /// Whether these bytes can be read wherever the source's accesses do not fault.
    pub fn is_readable(&self, bytes: Range<i64>) -> bool {
        let next = self.runs.partition_point(|run| run.end < bytes.end);
        self.runs.get(next).is_some_and(|run| run.start <= bytes.start)
    }

    fn join_runs(&mut self) {
        self.runs.sort_unstable_by_key(|run| run.start);
        self.runs.dedup_by(|later, run| {
            let continues = later.start - run.end < GRANULE;
            if continues {
                run.end = run.end.max(later.end);
            }
            continues
        });
    }

    fn add(&mut self, place: Place, writes: bool) {
        let new = place.offsets();
        self.runs.push(new.clone());
        let old = if self.offsets.is_empty() { &new } else { &self.offsets };
        self.offsets = old.start.min(new.start)..old.end.max(new.end);
        self.is_written |= writes;
        if place.alignment > self.alignment {
            (self.alignment, self.aligned_offset) = (place.alignment, new.start);
        }
    }
}

pub struct Elements {
    /// The addresses at which an element begins or ends.
    cuts: FxHashSet<Address>,
    pub extents: Vec<Extent>,
}

impl Elements {
    /// Bytes that are only copied or filled are cut into words of `word` bytes.
    pub fn new(events: &[Event], bases: usize, word: u32) -> Result<Self, Reason> {
        let mut elements = Elements { cuts: FxHashSet::default(), extents: vec![Extent::default(); bases] };
        let (mut copies, mut bulk) = (Vec::new(), Vec::new());
        for event in events {
            match *event {
                Event::Load(place, _) => elements.add(place, false),
                Event::Store(place, _) => elements.add(place, true),
                Event::Fill(place, _) => {
                    elements.add(place, true);
                    bulk.push(place);
                }
                Event::Copy { to, from } => {
                    elements.add(to, true);
                    elements.add(from, false);
                    copies.push((to, from));
                    bulk.push(to);
                }
                Event::Discard(_) => {}
            }
        }
        elements.extents.iter_mut().for_each(Extent::join_runs);
        for _ in 0..MOST_ROUNDS {
            let before = elements.cuts.len();
            for &(to, from) in copies.iter().chain(copies.iter().rev()) {
                elements.pass_on(from, to);
                elements.pass_on(to, from);
            }
            if elements.cuts.len() == before {
                bulk.iter().for_each(|&place| elements.cut_into_words(place, word));
            }
            if elements.cuts.len() == before {
                return Ok(elements);
            }
        }
        Err(Reason::MixedWidths)
    }

    fn add(&mut self, place: Place, writes: bool) {
        self.cuts.extend([place.address, place.address.plus(place.bytes.into())]);
        self.extents[place.address.base as usize].add(place, writes);
    }

    fn pass_on(&mut self, from: Place, to: Place) {
        let distances =
            (1..from.bytes.into()).filter(|&distance| self.cuts.contains(&from.address.plus(distance)));
        let cuts: Vec<_> = distances.map(|distance| to.address.plus(distance)).collect();
        self.cuts.extend(cuts);
    }

    fn cut_into_words(&mut self, place: Place, word: u32) {
        let pieces: Vec<_> =
            self.pieces(place).filter(|piece| !matches!(piece.bytes, 1 | 2 | 4 | 8)).collect();
        for piece in pieces {
            let step = 1 << (piece.bytes | word).trailing_zeros();
            self.cuts
                .extend((0..piece.bytes).step_by(step).map(|distance| piece.address.plus(distance.into())));
        }
    }

    /// The elements of an access, from the lowest.
    pub fn pieces(&self, place: Place) -> impl Iterator<Item = Place> {
        let is_cut =
            move |&end: &u32| end == place.bytes || self.cuts.contains(&place.address.plus(end.into()));
        (1..=place.bytes).filter(is_cut).scan(0, move |start, end| {
            let start = std::mem::replace(start, end);
            Some(Place { address: place.address.plus(start.into()), bytes: end - start, ..place })
        })
    }
}
