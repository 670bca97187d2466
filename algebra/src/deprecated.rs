//! Earlier names of public items. Each is exported from the module that it stood in.

/// The earlier name of [`IntegersMod`](crate::ring::IntegersMod).
#[deprecated(note = "use `ring::IntegersMod`")]
pub type Modular = crate::ring::IntegersMod;

/// The earlier name of [`Position`](crate::read::Position).
#[deprecated(note = "use `read::Position`")]
pub type Place = crate::read::Position;

/// The earlier name of [`IdleRange`](crate::order::evict::IdleRange).
#[deprecated(note = "use `order::evict::IdleRange`")]
pub type Gap = crate::order::evict::IdleRange;

/// The earlier name of [`CostedCircuit`](crate::word::CostedCircuit).
#[deprecated(note = "use `word::CostedCircuit`")]
pub type Candidate = crate::word::CostedCircuit;
