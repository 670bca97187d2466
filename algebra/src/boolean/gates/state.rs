//! The registers of a reversible circuit as truth tables, and the gates on them.

use crate::boolean::{State, Table};

/// `x[target] ^= the AND of the registers in controls`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Gate {
    pub target: usize,
    pub controls: State,
}

impl Gate {
    pub fn all(bits: usize) -> Vec<Self> {
        let gates =
            (0..1 << bits).flat_map(|controls| (0..bits).map(move |target| Self { target, controls }));
        gates.filter(|gate| gate.controls >> gate.target & 1 == 0).collect()
    }

    pub fn ands(self) -> usize {
        self.controls.count_ones().saturating_sub(1) as usize
    }
}

/// The truth tables of the inputs: bit `v` of a table is its value on the input `v`.
pub(super) const INPUTS: [u32; 5] = [0xaaaa_aaaa, 0xcccc_cccc, 0xf0f0_f0f0, 0xff00_ff00, 0xffff_0000];

/// What each register holds. The tables of a map on fewer than five bits repeat, and the unused ones are zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Tables(pub [u32; 5]);

impl Tables {
    pub fn identity(bits: usize) -> Self {
        Self(std::array::from_fn(|register| if register < bits { INPUTS[register] } else { 0 }))
    }

    pub fn of(table: &Table) -> Self {
        let images = || table.images().iter().cycle().zip(0..32);
        Self(std::array::from_fn(|register| {
            images().map(|(image, input)| u32::from(image >> register & 1) << input).sum()
        }))
    }

    /// The AND of some of the tables.
    #[inline(always)]
    pub fn product(&self, controls: State) -> u32 {
        let Self(tables) = self;
        (0..5).fold(!0, |product, register| {
            product & (tables[register] | u32::from(controls >> register & 1).wrapping_sub(1))
        })
    }

    #[inline(always)]
    pub fn then(self, gate: Gate) -> Self {
        let Self(mut tables) = self;
        tables[gate.target] ^= self.product(gate.controls);
        Self(tables)
    }

    /// The map that applies `gate` first, which exchanges pairs of bits in every table.
    #[inline(always)]
    pub fn after(self, gate: Gate) -> Self {
        let (Self(tables), distance) = (self, 1 << gate.target);
        let lower = Self(INPUTS).product(gate.controls) & !INPUTS[gate.target];
        Self(tables.map(|table| {
            let differs = (table ^ table >> distance) & lower;
            table ^ differs ^ differs << distance
        }))
    }

    /// One state for all that differ only in the order of the registers, if `permute` makes them equal.
    #[inline(always)]
    pub fn canonical(self, permute: bool) -> Self {
        let Self(mut tables) = self;
        if permute {
            // A sorting network, in falling order so that the unused tables stay last.
            for [a, b] in [[0, 1], [3, 4], [2, 4], [2, 3], [0, 3], [0, 2], [1, 4], [1, 3], [1, 2]] {
                (tables[a], tables[b]) = (tables[a].max(tables[b]), tables[a].min(tables[b]));
            }
        }
        Self(tables)
    }

    /// The tables of at most four bits in one word.
    pub fn packed(self) -> u64 {
        let Self(tables) = self;
        tables[..4].iter().rev().fold(0, |word, &table| word << 16 | u64::from(table as u16))
    }

    pub fn unpacked(word: u64) -> Self {
        Self(std::array::from_fn(|register| {
            if register < 4 { u32::from((word >> (16 * register)) as u16) * 0x1_0001 } else { 0 }
        }))
    }
}
