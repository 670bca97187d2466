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
use std::sync::Arc;

use crate::machine::accesses::FAR;

/// How many more times per call an input may be observed, for the rounding in estimated frequencies.
const SLACK: f64 = 0.25;
/// The same as a share of the original's count.
const RELATIVE_SLACK: f64 = 0.02;
/// What an observation counts for, however rare it is.
const RAREST: f64 = 1e-3;
/// A count that no code exceeds. It is small enough not to swallow a rare one in a sum.
const UNBOUNDED: f64 = 1e8;

/// A way in which the time that code takes depends on a value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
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

impl Channel {
    /// Whether it matters how often an input is observed, and not only that it is.
    pub(crate) fn is_counted(self) -> bool {
        matches!(self, Channel::Branch | Channel::Division)
    }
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
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub(crate) enum Origin {
    /// A register unit on entry.
    Register { unit: u32, name: Arc<str> },
    /// The arguments on the stack.
    Stack,
    /// The contents of an object, by the way to it from the arguments and globals.
    Memory(Arc<str>),
    /// What a callee or an assembly statement gives.
    Result(Arc<str>),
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

impl Ord for Input {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        (&self.origin, self.bytes.start, self.bytes.end).cmp(&(
            &other.origin,
            other.bytes.start,
            other.bytes.end,
        ))
    }
}

impl PartialOrd for Input {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

/// `[p+8]` is what the pointer at offset 8 of `p` points to. This gives `p` and 8.
pub(crate) fn holder_of(path: &str) -> Option<(&str, i64)> {
    let (holder, offset) = path.strip_prefix('[')?.strip_suffix(']')?.rsplit_once('+')?;
    Some((holder, offset.parse().ok()?))
}

/// An object's path in words.
fn object_name(path: &str) -> String {
    if let Some(number) = path.strip_prefix('%').and_then(|number| number.parse::<u32>().ok()) {
        return format!("what argument {} points to", number + 1);
    }
    if let Some((holder, offset)) = holder_of(path) {
        return format!("what the pointer at byte {offset} of {} points to", object_name(holder));
    }
    match path.strip_prefix('@') {
        Some(global) => global.to_owned(),
        None if path.starts_with("local") => "a local variable".to_owned(),
        None => "memory".to_owned(),
    }
}

impl fmt::Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Range { start, end } = self.bytes;
        match &self.origin {
            Origin::Register { name, .. } => write!(f, "the argument in {name}"),
            Origin::Stack => write!(f, "the argument at byte {start} of the stack"),
            Origin::Memory(path) if start < 0 || end >= FAR => f.write_str(&object_name(path)),
            Origin::Memory(path) => write!(f, "bytes {start} to {} of {}", end - 1, object_name(path)),
            Origin::Result(name) if name.is_empty() => f.write_str("the result of an indirect call"),
            Origin::Result(name) => write!(f, "the result of {name}"),
        }
    }
}

/// How an input is observed through one channel.
#[derive(Clone, Debug)]
pub(crate) struct Sighting {
    /// How often per call.
    pub count: f64,
    /// Whether that happens in a loop, so that the count may be LLVM's guess.
    pub is_in_loop: bool,
    /// The opcode or the callee that observes it first.
    pub by: Arc<str>,
}

/// Internal: what each function that may be called tells, by its name.
#[doc(hidden)]
pub type Callees = BTreeMap<String, Leakage>;

/// Internal: an input that some code shows and its original does not.
#[doc(hidden)]
#[derive(Clone, PartialEq, Eq, Debug, thiserror::Error)]
#[error("{channel} would depend on data that the original keeps from its timing: {instruction} on {input}")]
pub struct Leak {
    pub channel: Channel,
    pub input: String,
    pub instruction: String,
}

/// The inputs that reach each channel.
#[derive(Clone, Debug, Default)]
pub struct Leakage {
    /// Those in loops are kept apart from the others.
    sightings: BTreeMap<(Channel, Input, bool), Sighting>,
    /// The pointer arguments that the code follows, which their accesses give away in full.
    pointers: BTreeSet<Input>,
    /// The inputs that its result depends on.
    results: Vec<Input>,
}

impl Leakage {
    pub(crate) fn observe(&mut self, channel: Channel, input: &Input, sighting: &Sighting) {
        let none = || Sighting { count: 0.0, ..sighting.clone() };
        let known = self.sightings.entry((channel, input.clone(), sighting.is_in_loop)).or_insert_with(none);
        known.count += sighting.count.max(RAREST);
    }

    pub(crate) fn follow(&mut self, pointer: &Input) {
        self.pointers.insert(pointer.clone());
    }

    pub(crate) fn set_results(&mut self, inputs: Vec<Input>) {
        self.results = inputs;
    }

    pub(crate) fn sightings(&self) -> impl Iterator<Item = (Channel, &Input, &Sighting)> {
        self.sightings.iter().map(|((channel, input, _), sighting)| (*channel, input, sighting))
    }

    pub(crate) fn pointers(&self) -> impl Iterator<Item = &Input> {
        self.pointers.iter()
    }

    pub(crate) fn results(&self) -> &[Input] {
        &self.results
    }

    /// Internal: the same, but what is observed in a loop is observed any number of times. Only so can LLVM's
    /// guess at a loop's trips be compared with code whose trips are known.
    #[doc(hidden)]
    pub fn with_unbounded_loops(&self) -> Leakage {
        let mut unbounded = self.clone();
        for sighting in unbounded.sightings.values_mut().filter(|sighting| sighting.is_in_loop) {
            sighting.count = sighting.count.max(UNBOUNDED);
        }
        unbounded
    }

    /// Internal: the branches and divisions outside loops, whose counts no guess at a loop's trips affects.
    #[doc(hidden)]
    pub fn outside_loops(&self) -> Leakage {
        let mut outside = self.clone();
        outside.sightings.retain(|(channel, _, is_in_loop), _| channel.is_counted() && !is_in_loop);
        outside
    }

    /// Internal: the same, but for the inputs that other code shows.
    #[doc(hidden)]
    pub fn without_inputs_of(&self, other: &Leakage) -> Leakage {
        let mut rest = self.clone();
        rest.sightings.retain(|(_, input, _), _| other.sightings().all(|(_, shown, _)| shown != input));
        rest
    }

    /// A channel through which this code tells more than `original` does.
    pub fn beyond(&self, original: &Leakage) -> Option<Channel> {
        self.leak_beyond(original).map(|leak| leak.channel)
    }

    /// Internal: the first input about which this code tells more than `original` does.
    #[doc(hidden)]
    pub fn leak_beyond(&self, original: &Leakage) -> Option<Leak> {
        // At each offset of an origin, by how much the number of observations per call changes.
        let mut changes: BTreeMap<(Channel, &Origin, i32), Counts> = BTreeMap::new();
        let mut add = |channel, input: &'_ Input, origin, own: f64, original: f64| {
            for (at, sign) in [(input.bytes.start, 1.0), (input.bytes.end, -1.0)] {
                let change = changes.entry((channel, origin, at)).or_default();
                change.own += sign * own;
                change.original += sign * original;
            }
        };
        for (channel, input, sighting) in self.sightings() {
            add(channel, input, &input.origin, sighting.count, 0.0);
        }
        for (channel, input, sighting) in original.sightings() {
            add(channel, input, &input.origin, 0.0, sighting.count);
            // Strength reduction moves a loop's bound from its test into its addresses.
            if channel == Channel::Branch && matches!(input.origin, Origin::Register { .. } | Origin::Stack) {
                add(Channel::Address, input, &input.origin, 0.0, sighting.count);
            }
        }
        let (mut counts, mut current) = (Counts::default(), None);
        for ((channel, origin, at), change) in changes {
            if current.replace((channel, origin)) != Some((channel, origin)) {
                counts = Counts::default();
            }
            counts = Counts { own: counts.own + change.own, original: counts.original + change.original };
            let holds_byte = |input: &Input| input.origin == *origin && input.bytes.contains(&at);
            if counts.exceeds(channel)
                && !original.pointers().any(holds_byte)
                && let Some((_, input, sighting)) =
                    self.sightings().find(|it| it.0 == channel && holds_byte(it.1))
            {
                return Some(Leak {
                    channel,
                    input: input.to_string(),
                    instruction: sighting.by.to_string(),
                });
            }
        }
        None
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
        let is_observed = |count: f64| count > RAREST / 2.0;
        is_observed(self.own)
            && (!is_observed(self.original)
                || channel.is_counted() && self.own > self.original * (1.0 + RELATIVE_SLACK) + SLACK)
    }
}

#[cfg(test)]
mod tests {
    use super::Channel::*;
    use super::*;

    fn leakage(observations: &[(Channel, Range<i32>, f64)]) -> Leakage {
        let mut leakage = Leakage::default();
        for (channel, bytes, frequency) in observations {
            let input = Input { origin: Origin::Memory("%1".into()), bytes: bytes.clone() };
            let sighting = Sighting { count: *frequency, is_in_loop: *frequency > 1.0, by: "JCC_1".into() };
            leakage.observe(*channel, &input, &sighting);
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
    fn a_leak_names_the_input_and_the_instruction() {
        let leak = leakage(&[(Branch, 4..8, 1.0)]).leak_beyond(&Leakage::default()).unwrap();
        assert!(leak.to_string().ends_with(": JCC_1 on bytes 4 to 7 of what argument 2 points to"));
    }

    #[test]
    fn only_a_count_from_a_loop_is_unbounded() {
        let original = leakage(&[(Division, 0..4, 32.0), (Division, 4..8, 1.0)]).with_unbounded_loops();
        assert_eq!(leakage(&[(Division, 0..4, 4096.0)]).beyond(&original), None);
        assert_eq!(leakage(&[(Division, 4..8, 2.0)]).beyond(&original), Some(Division));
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
