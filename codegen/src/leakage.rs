//! What the timing of finished machine code may tell about its inputs, and whether other code tells more.
//!
//! This is the constant-time model of Almeida et al., *Verifying Constant-Time Implementations* (2016): an
//! observer sees branches, addresses and the operands of instructions whose time varies. Nobody tells the
//! compiler which inputs are secret, so every input that the original keeps from that observer is taken to be.
//!
//! Each channel is compared by itself, since a table look-up is harmless on a core without a cache, where a
//! branch is not. Branches and divisions are also counted for each input. Otherwise one test of a result that
//! depends on everything, such as an authentication tag, would allow any number of branches on the key.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::Range;

/// How many more times per call an input may be observed, for the rounding in estimated frequencies.
const SLACK: f64 = 0.25;
/// The same as a share of the original's count.
const RELATIVE_SLACK: f64 = 0.02;

/// A way in which the time that code takes depends on a value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Channel {
    /// A branch, or the condition of a predicated access to memory.
    Branch,
    /// A division, remainder or square root, as an instruction or as a call.
    Division,
    /// Any other call that the back end makes into the run-time library, whose code is not known.
    LibraryCall,
    /// The address of a load or store.
    Address,
}

impl fmt::Display for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Channel::Branch => "a branch",
            Channel::Division => "a division",
            Channel::LibraryCall => "a library call",
            Channel::Address => "an address",
        })
    }
}

/// Where inputs come from, named alike in every compilation of a function.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub(crate) enum Origin {
    /// A register unit on entry.
    Register(u32),
    /// The arguments on the stack.
    Stack,
    /// The contents of an object.
    Memory(u32),
    /// What a callee or an assembly statement gives.
    Result(u64),
}

/// Some bytes of an origin.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub(crate) struct Input {
    pub origin: Origin,
    pub bytes: Range<i32>,
}

impl Input {
    pub fn whole(origin: Origin) -> Self {
        Input { origin, bytes: 0..1 }
    }
}

/// The inputs that reach each channel.
#[derive(Clone, Debug, Default)]
pub struct Leakage {
    /// At each offset of an origin, by how much the number of observations per call changes.
    steps: BTreeMap<(Channel, Origin), BTreeMap<i32, f64>>,
    /// The pointer arguments that the code follows, which their accesses give away in full.
    pointers: BTreeSet<(Origin, i32)>,
}

impl Leakage {
    /// Notes that an input is observed this often per call.
    pub(crate) fn observe(&mut self, channel: Channel, input: &Input, frequency: f64) {
        let steps = self.steps.entry((channel, input.origin)).or_default();
        // An observation that is rare still counts.
        let count = frequency.max(1e-3);
        *steps.entry(input.bytes.start).or_default() += count;
        *steps.entry(input.bytes.end).or_default() -= count;
    }

    pub(crate) fn follow(&mut self, pointer: &Input) {
        self.pointers.insert((pointer.origin, pointer.bytes.start));
    }

    /// A channel through which this code tells more than `original` does.
    pub fn beyond(&self, original: &Leakage) -> Option<Channel> {
        let exceeding = self.steps.iter().find(|&(&(channel, origin), steps)| {
            // Strength reduction moves a loop's bound from its test into its addresses.
            let is_argument = matches!(origin, Origin::Register(_) | Origin::Stack);
            let also = (channel == Channel::Address && is_argument).then_some(Channel::Branch);
            let mut changes: BTreeMap<i32, Counts> = BTreeMap::new();
            steps.iter().for_each(|(&at, step)| changes.entry(at).or_default().own += step);
            let allowed =
                [channel].into_iter().chain(also).filter_map(|it| original.steps.get(&(it, origin)));
            allowed.flatten().for_each(|(&at, step)| changes.entry(at).or_default().original += step);
            let mut counts = Counts::default();
            changes.into_iter().any(|(at, change)| {
                counts = Counts { own: counts.own + change.own, original: counts.original + change.original };
                counts.exceeds(channel) && !original.pointers.contains(&(origin, at))
            })
        });
        exceeding.map(|(&(channel, _), _)| channel)
    }
}

/// How often one byte of input is observed per call.
#[derive(Clone, Copy, Default)]
struct Counts {
    own: f64,
    original: f64,
}

impl Counts {
    fn exceeds(self, channel: Channel) -> bool {
        let is_observed = |count: f64| count > 5e-4;
        let is_counted = matches!(channel, Channel::Branch | Channel::Division);
        is_observed(self.own)
            && (!is_observed(self.original)
                || is_counted && self.own > self.original * (1.0 + RELATIVE_SLACK) + SLACK)
    }
}

#[cfg(test)]
mod tests {
    use super::Channel::*;
    use super::*;

    fn leakage(observations: &[(Channel, Range<i32>, f64)]) -> Leakage {
        let mut leakage = Leakage::default();
        for (channel, bytes, frequency) in observations {
            leakage.observe(*channel, &Input { origin: Origin::Memory(1), bytes: bytes.clone() }, *frequency);
        }
        leakage
    }

    #[test]
    fn a_public_member_does_not_give_its_neighbours_away() {
        let original = leakage(&[(Branch, 0..4, 9.0)]);
        assert_eq!(leakage(&[(Branch, 0..4, 9.0)]).beyond(&original), None);
        assert_eq!(leakage(&[(Branch, 4..8, 1.0)]).beyond(&original), Some(Branch));
        assert_eq!(leakage(&[(Branch, 0..8, 0.0)]).beyond(&original), Some(Branch));
    }

    #[test]
    fn one_channel_does_not_open_another() {
        let original = leakage(&[(Address, 0..64, 16.0)]);
        assert_eq!(leakage(&[(Address, 8..12, 99.0)]).beyond(&original), None);
        assert_eq!(leakage(&[(Division, 8..12, 1.0)]).beyond(&original), Some(Division));
    }

    #[test]
    fn one_test_of_a_result_allows_no_second() {
        let original = leakage(&[(Branch, 0..64, 1.0)]);
        assert_eq!(leakage(&[(Branch, 0..64, 1.0), (Branch, 4..8, 1.0)]).beyond(&original), Some(Branch));
    }
}
