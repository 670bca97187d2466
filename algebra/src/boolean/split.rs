//! One level of a Beneš network: the problem that `colouring` and `equations` both solve.

use super::State;

/// A bijection to be split at one register: input `i` is at `ends[0][i]` and must reach `ends[1][i]`.
pub(super) struct Split<'a> {
    pub ends: [&'a [State]; 2],
    pub register: usize,
}

impl Split<'_> {
    /// The input at each state, at either end.
    pub fn inputs_at(&self) -> [Vec<usize>; 2] {
        self.ends.map(|states| {
            let mut inputs = vec![0; states.len()];
            states.iter().enumerate().for_each(|(input, &state)| inputs[usize::from(state)] = input);
            inputs
        })
    }

    /// The state of the other registers, as a number of n − 1 bits.
    pub fn others(&self, state: State) -> usize {
        let low = (1 << self.register) - 1;
        usize::from(state & low | state >> 1 & !low)
    }

    pub fn bit(&self, state: State) -> bool {
        state >> self.register & 1 == 1
    }
}
