//! Packs evicted values into the cells of an array.
//!
//! A value that the function itself loads from a cell, or stores to it, takes that cell first, which saves a load and a
//! store. Each other value takes the cell that fits it most tightly. One that finds none ejects the few that are in
//! its way, if those find room elsewhere.

use std::collections::BTreeMap;

use super::cells::Cells;
use super::checker::CellEffect;
use super::spilled::{SpillLocation, SpilledValue};

/// How many values may be ejected at once, and how long a chain of ejections may be.
const MOST_EJECTED: usize = 8;
const LONGEST_CHAIN: u32 = 4;

/// How many cells may be looked at for ejections, for each value.
const WORK_PER_VALUE: usize = 2000;

struct Packer<'a> {
    cells: &'a Cells,
    values: &'a [&'a SpilledValue],
    /// For each value, the cells that are free throughout its life: its own first, then the tightest.
    options: Vec<Vec<usize>>,
    /// The values in each cell.
    occupants: Vec<Vec<usize>>,
    work: usize,
}

/// The cells of the values that find one, by web.
pub fn pack(cells: &Cells, mut values: Vec<&SpilledValue>) -> BTreeMap<u32, SpillLocation> {
    values.sort_by_key(|value| value.start());
    let values = &values[..];
    let occupants = vec![Vec::new(); cells.all.len()];
    let mut packer =
        Packer { cells, values, options: Vec::new(), occupants, work: WORK_PER_VALUE * values.len() };
    packer.options = values.iter().map(|value| packer.options_of(value)).collect();
    let mut waiting: Vec<usize> = (0..values.len()).collect();
    waiting.sort_by_key(|&value| {
        !packer.options[value].first().is_some_and(|&cell| packer.is_own(values[value], cell))
    });
    for chain in 0..=LONGEST_CHAIN {
        waiting.retain(|&value| !packer.place(value, chain, &mut Vec::new()));
    }
    let placed = (0..)
        .zip(&packer.occupants)
        .flat_map(|(number, occupants)| occupants.iter().map(move |&value| (value, number)));
    placed.map(|(value, number)| (values[value].web, SpillLocation::Cell { number })).collect()
}

impl Packer<'_> {
    fn is_own(&self, value: &SpilledValue, cell: usize) -> bool {
        value.sites.iter().any(|&at| self.cells.effects[cell][at as usize] != CellEffect::None)
    }

    fn options_of(&self, value: &SpilledValue) -> Vec<usize> {
        let all = &self.cells.all;
        let end = value.points.iter().map(|span| span.end).max().unwrap_or(0);
        let mut options: Vec<usize> =
            (0..all.len()).filter(|&cell| value.fits(all[cell].usage, &all[cell].taken)).collect();
        let next_taken = |cell: usize| (end..all[cell].taken.len()).find(|&point| all[cell].taken[point]);
        options
            .sort_by_cached_key(|&cell| (!self.is_own(value, cell), next_taken(cell).unwrap_or(usize::MAX)));
        options
    }

    /// The occupants of a cell that are in a value's way.
    fn rivals(&self, value: usize, cell: usize) -> Vec<usize> {
        self.occupants[cell]
            .iter()
            .copied()
            .filter(|&other| self.values[value].overlaps(self.values[other]))
            .collect()
    }

    /// Finds a cell for a value, with a chain of at most so many ejections. Those in `moving` are not ejected again.
    /// If there is none, nothing changes.
    fn place(&mut self, value: usize, chain: u32, moving: &mut Vec<usize>) -> bool {
        let options = self.options[value].clone();
        if let Some(&cell) = options.iter().find(|&&cell| self.rivals(value, cell).is_empty()) {
            self.occupants[cell].push(value);
            return true;
        }
        moving.push(value);
        let is_placed = chain > 0
            && options.iter().any(|&cell| {
                let rivals = self.rivals(value, cell);
                if self.work == 0
                    || rivals.len() > MOST_EJECTED
                    || rivals.iter().any(|it| moving.contains(it))
                {
                    return false;
                }
                self.work = self.work.saturating_sub(options.len());
                let before = self.occupants.clone();
                self.occupants[cell].retain(|other| !rivals.contains(other));
                self.occupants[cell].push(value);
                let is_done = rivals.into_iter().all(|rival| self.place(rival, chain - 1, moving));
                if !is_done {
                    self.occupants = before;
                }
                is_done
            });
        moving.pop();
        is_placed
    }
}
