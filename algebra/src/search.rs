//! The settings that every randomised search takes.

/// How long a search runs and what it may return. Equal settings give equal results on every machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Search {
    /// The budget, in elementary steps of roughly a nanosecond each. Any value, zero too, is allowed.
    pub work: u64,
    /// The seed of the random choices.
    pub seed: u64,
    /// Whether outputs may end in any register. Otherwise output `i` ends in register `i`.
    pub permute: bool,
}

/// A fast generator whose output is the same on every machine.
pub(crate) type Random = rand::rngs::Xoshiro256PlusPlus;
