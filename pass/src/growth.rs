//! Internal: the terms of the rule on growth. The pass holds a function to it, and `insitu cc` a whole object.

/// By how much a function may grow without being much faster.
pub const FREE_GROWTH: f64 = 1.25;
/// How much faster it must be to grow more.
pub const SPEED_FOR_GROWTH: f64 = 1.25;
/// Within the free growth, the share of bytes that a share of the time buys.
pub const BYTES_FOR_TIME: f64 = 4.0;
/// The share of bytes that is not counted.
pub const NEGLIGIBLE_GROWTH: f64 = 0.03;
