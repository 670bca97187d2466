//! Internal: the registers of straight code under Belady's rule, for estimates. When they run out, the value whose
//! next use is furthest away is evicted.

/// The next use of a value that has none.
pub const NEVER: u32 = u32::MAX;

/// What the registers hold as the code runs. Values are numbered from zero.
pub struct RegisterFile {
    /// For each value, the positions that will read it, the next one last.
    future: Vec<Vec<u32>>,
    /// How many registers each value takes.
    sizes: Vec<usize>,
    /// Which values are in memory too, so that evicting them takes no store.
    pub is_saved: Vec<bool>,
    held: Vec<usize>,
}

impl RegisterFile {
    /// Empty registers. `reads` gives each value that is read with the position that reads it, in their order.
    pub fn new(sizes: Vec<usize>, reads: impl DoubleEndedIterator<Item = (usize, u32)>) -> Self {
        let mut future = vec![Vec::new(); sizes.len()];
        for (value, position) in reads.rev() {
            future[value].push(position);
        }
        RegisterFile { future, is_saved: vec![false; sizes.len()], sizes, held: Vec::new() }
    }

    /// The positions that will still read a value, the next one last.
    pub fn future(&self, value: usize) -> &[u32] {
        &self.future[value]
    }

    pub fn next_use(&self, value: usize) -> u32 {
        self.future[value].last().copied().unwrap_or(NEVER)
    }

    pub fn holds(&self, value: usize) -> bool {
        self.held.contains(&value)
    }

    /// The registers in use.
    pub fn taken(&self) -> usize {
        self.held.iter().map(|&value| self.sizes[value]).sum()
    }

    /// Gives a value registers, whether or not there are any.
    pub fn hold(&mut self, value: usize) {
        self.held.push(value);
    }

    /// Passes a value's next use.
    pub fn read(&mut self, value: usize) {
        self.future[value].pop();
    }

    /// Frees the registers of what nothing will read, and says whether there were any.
    pub fn free_dead(&mut self) -> bool {
        let before = self.held.len();
        self.held.retain(|&value| !self.future[value].is_empty());
        self.held.len() < before
    }

    /// The value that would be evicted next.
    pub fn victim(&self) -> Option<usize> {
        self.held.iter().copied().max_by_key(|&value| self.next_use(value))
    }

    /// Evicts values until so many registers suffice, and gives the stores that this takes.
    pub fn evict_down_to(&mut self, registers: usize) -> usize {
        let mut stores = 0;
        while self.taken() > registers
            && let Some(furthest) = (0..self.held.len()).max_by_key(|&at| self.next_use(self.held[at]))
        {
            let victim = self.held.swap_remove(furthest);
            if !std::mem::replace(&mut self.is_saved[victim], true) {
                stores += self.sizes[victim];
            }
        }
        stores
    }
}
